//! Lowers a checked module of the specified format. This file declares its classes, statics and functions.
//!
//! The engine finds members by name, where He³ has ids and signatures. So each field gets a name of its own, and so
//! does each pair of method name and signature, and no field is named like a method.

mod method;

use std::collections::HashMap;

use indexmap::IndexSet;

use super::instruction::{Instruction, TypeId};
use super::intrinsic::{OPTION, RESULT};
use super::module::{Method, Type};
use super::names::{shortened, unique_names};
use super::program::Program;
use crate::ir::{
    ClassDefinition, ClassId, Constant, ConstantId, FunctionId, Global, GlobalId, Initial, Joins, Kinds, Missing,
    NameId, Operator, Refusal, Rules, Scheduling, Scope, Truth, limits,
};
use crate::isa::he3::runtime::{INSTANCE, Tables, TypeEntry};
use crate::runtime;

const RULES: Rules = Rules {
    mixed_operators: &[Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide, Operator::Remainder],
    mixed_order: true,
    mixed_equality: true,
    truth: Truth::lenient(Kinds::NUMBERS),
    scheduling: Scheduling::Queue,
    faults_stay_in_task: true,
    unset_stays_in_variables: true,
    ..Rules::STRICT
};

/// The method by which `BOX` and `UNBOX` copy a record. No member of a program's own has a dot in its name.
const COPY: &str = ".copy";

/// The fields of all objects and the arguments of all methods. Inheritance and counts let a small file claim many.
const MOST_SLOTS: usize = limits::MODULE_INSTRUCTIONS / 2;

#[derive(Clone, Copy)]
enum Storage {
    Member(NameId),
    Static(GlobalId),
}

struct Lowering<'a> {
    program: &'a Program,
    tables: Tables<'a>,
    /// Where each field of the field table lives.
    fields: Vec<Storage>,
    /// The name under which each method of the method table is dispatched, unless it is static.
    selectors: Vec<Option<NameId>>,
    functions: Vec<FunctionId>,
    classes: HashMap<TypeId, ClassId>,
    option: TypeId,
    result: TypeId,
    /// How many domains the running task has entered. It exists once an instruction needs it.
    entered_domains: Option<GlobalId>,
    slots: usize,
}

pub(in crate::isa::he3) fn lower(program: &Program, optimize: bool) -> Result<runtime::Program, Refusal> {
    let module = &program.module;
    let type_named =
        |name| module.types.iter().find(|entry| entry.name == name).map_or(TypeId::OBJECT, |entry| entry.id);
    let mut lowering = Lowering {
        program,
        tables: Tables::new(RULES, optimize, &module.literals),
        fields: Vec::new(),
        selectors: Vec::new(),
        functions: Vec::new(),
        classes: HashMap::new(),
        option: type_named(OPTION),
        result: type_named(RESULT),
        entered_domains: None,
        slots: 0,
    };
    lowering.declare_members();
    lowering.declare_classes()?;
    for (method, function) in module.methods.iter().zip(lowering.functions.clone()) {
        lowering.count_slots(method.arguments() as usize)?;
        if method.code.is_empty() {
            lowering.define_missing(method, function)?;
        } else {
            method::lower(&mut lowering, method, function)?;
        }
    }
    let entry = module.entry.map(|entry| lowering.functions[program.method_index(entry)]);
    lowering.tables.finish(entry, module.demands)
}

impl Lowering<'_> {
    fn declare_members(&mut self) {
        let program = self.program;
        let (fields, methods) = (&program.module.fields, &program.module.methods);
        let instance_methods = methods.iter().filter(|method| !method.is_static);
        let selectors: IndexSet<_> = instance_methods.map(|method| (&method.name, &method.signature)).collect();

        let plain = |name: &str| shortened(name).replace('.', "_");
        let field_names = fields.iter().map(|field| match field.is_static {
            true => format!("{}.{}", shortened(program.type_name(field.owner)), plain(&field.name)),
            false => plain(&field.name),
        });
        let names = field_names.chain(selectors.iter().map(|(name, _)| plain(name)));
        let mut field_names = unique_names(names.map(|name| ((), name)));
        let selector_names = field_names.split_off(fields.len());

        for (field, name) in fields.iter().zip(field_names) {
            let storage = if field.is_static {
                let initial = Initial::Constant(self.zero(field.value_type));
                Storage::Static(self.tables.builder.global(Global {
                    name,
                    scope: Scope::Module,
                    initial,
                    constant: false,
                }))
            } else {
                Storage::Member(self.tables.builder.name(name))
            };
            self.fields.push(storage);
        }
        for method in methods {
            let selector = selectors.get_index_of(&(&method.name, &method.signature)).filter(|_| !method.is_static);
            let builder = &mut self.tables.builder;
            self.selectors.push(selector.map(|index| builder.name(&selector_names[index])));
            self.functions.push(builder.declare_function(program.method_name(method), method.arguments(), 0));
        }
    }

    /// What a field or an element of this type holds at first.
    fn zero(&mut self, id: TypeId) -> ConstantId {
        self.tables.builder.constant(match id {
            TypeId::INT64 => Constant::Int(0),
            TypeId::FLOAT64 => Constant::float(0.0),
            TypeId::BOOLEAN => Constant::Bool(false),
            _ => Constant::Nil,
        })
    }

    fn declare_classes(&mut self) -> Result<(), Refusal> {
        let program = self.program;
        let mut members: HashMap<TypeId, Members> = HashMap::new();
        for (index, field) in program.module.fields.iter().enumerate() {
            if let Storage::Member(name) = self.fields[index] {
                members.entry(field.owner).or_default().fields.push((name, self.zero(field.value_type)));
            }
        }
        for (index, method) in program.module.methods.iter().enumerate() {
            let owner = members.entry(method.owner).or_default();
            owner.methods.extend(self.selectors[index].map(|name| (name, self.functions[index])));
            for instruction in &method.code {
                if let Instruction::New(id) = instruction {
                    members.entry(*id).or_default().is_instantiated = true;
                }
            }
        }

        for entry in &program.module.types {
            // A parent must be declared before its children.
            let lineage = std::iter::successors(Some(entry), |entry| program.declared_type(entry.parent?));
            let undeclared: Vec<_> = lineage.take_while(|entry| !self.classes.contains_key(&entry.id)).collect();
            for entry in undeclared.into_iter().rev() {
                self.declare_class(entry, &mut members)?;
            }
        }
        Ok(())
    }

    fn declare_class(&mut self, entry: &Type, members: &mut HashMap<TypeId, Members>) -> Result<(), Refusal> {
        let inherited = entry.parent.and_then(|parent| Some((parent, members.get(&parent)?)));
        let is_record = entry.is_record || inherited.is_some_and(|(_, parent)| parent.is_record);
        let fields_above =
            inherited.and_then(|(id, parent)| if parent.fields.is_empty() { parent.fields_above } else { Some(id) });
        let own = members.entry(entry.id).or_default();
        (own.is_record, own.fields_above) = (is_record, fields_above);

        let mut class = ClassDefinition::new(self.tables.builder.name(&entry.name), INSTANCE);
        class.parent = entry.parent.map(|parent| self.classes[&parent]);
        class.methods = std::mem::take(&mut own.methods);
        let methods = class.methods.iter().map(|&(name, _)| name).collect();
        let mut copy = None;
        // Only a class that has objects needs its whole layout, which in a deep hierarchy is far larger than its entry.
        if own.is_instantiated {
            let owners = std::iter::successors(members.get(&entry.id), |owner| members.get(&owner.fields_above?));
            class.fields =
                owners.collect::<Vec<_>>().into_iter().rev().flat_map(|owner| &owner.fields).copied().collect();
            self.count_slots(class.fields.len())?;
            if is_record {
                let function = self.tables.builder.declare_function(format!("{}{COPY}", shortened(&entry.name)), 1, 0);
                class.methods.push((self.tables.builder.name(COPY), function));
                copy = Some((function, class.fields.clone()));
            }
        }

        let id = self.tables.builder.class(class);
        self.classes.insert(entry.id, id);
        let hierarchy = &mut self.tables.hierarchy;
        hierarchy.classes.insert(id, entry.id);
        let Type { parent, is_interface, .. } = *entry;
        hierarchy.declare(entry.id, TypeEntry { name: entry.name.clone(), parent, is_interface, methods })?;
        copy.map_or(Ok(()), |(function, fields)| self.define_copy(function, id, &fields))
    }

    fn count_slots(&mut self, count: usize) -> Result<(), Refusal> {
        self.slots = self.slots.saturating_add(count);
        if self.slots > MOST_SLOTS {
            return Err(Refusal::new(format!(
                "the module has over {MOST_SLOTS} parameters and fields, inherited ones included"
            )));
        }
        Ok(())
    }

    fn define_copy(
        &mut self,
        function: FunctionId,
        class: ClassId,
        fields: &[(NameId, ConstantId)],
    ) -> Result<(), Refusal> {
        let mut code = self.tables.builder.function(function, Joins::Refuse, Constant::Nil);
        code.begin(0, 0, fields.len() as u32);
        for &(name, _) in fields {
            code.load(code.parameter(0));
            code.get_field(name, Missing::Fault);
        }
        code.new_object(class, fields.len() as u32);
        code.return_value();
        self.tables.builder.hide(function);
        self.tables.builder.define(code)
    }

    /// A method without code faults when it is called.
    fn define_missing(&mut self, method: &Method, function: FunctionId) -> Result<(), Refusal> {
        let mut code = self.tables.builder.function(function, Joins::Refuse, Constant::Nil);
        code.begin(0, 0, 0);
        self.tables.trap(&mut code, &format!("method not found: {} has no code", self.program.method_name(method)));
        self.tables.builder.hide(function);
        self.tables.builder.define(code)
    }
}

/// What one type declares itself, and what it is known to inherit.
#[derive(Default)]
struct Members {
    fields: Vec<(NameId, ConstantId)>,
    methods: Vec<(NameId, FunctionId)>,
    is_instantiated: bool,
    /// Whether it or an ancestor is a record.
    is_record: bool,
    /// The nearest ancestor that has fields.
    fields_above: Option<TypeId>,
}
