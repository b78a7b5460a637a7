//! Builds a module's tables together with the language that will interpret them.

use std::collections::HashMap;

use indexmap::IndexSet;

use super::language::Semantics;
use super::{Demands, Hierarchy, TypeId};
use crate::ir::{
    self, ClassDefinition, ClassId, Constant, ConstantId, Family, FunctionBuilder, FunctionId, Kind, Kinds,
    ModuleBuilder, Refusal, Role, Rules,
};
use crate::isa::he3::code::Literal;
use crate::runtime::{Builtin, Program};

/// The built-in objects. Each but `None` holds one value. The discriminant is its class's family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::isa::he3) enum Wrapper {
    Some = 1,
    None,
    Ok,
    Err,
    Box,
}

impl Wrapper {
    pub const fn family(self) -> Family {
        Family(self as u8)
    }

    const fn name(self) -> &'static str {
        match self {
            Self::Some => "Some",
            Self::None => "None",
            Self::Ok => "Ok",
            Self::Err => "Err",
            Self::Box => "Box",
        }
    }
}

/// A set of values that code tests or checks for. The variant also decides the words for a failed check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::isa::he3) enum Test {
    /// Values of one kind, under this name.
    Kind(Kind, &'static str),
    /// The objects that `NEW` or `NEW_OBJECT` makes.
    Made,
    Wrapper(Wrapper),
    NoneOrNull,
    Instance(TypeId),
    /// What `CAST` lets pass.
    Castable(TypeId),
    /// What a field or an element of the type takes.
    Storable(TypeId),
    /// What `UNBOX` takes.
    Boxed(TypeId),
    /// What `CALLI` takes as its receiver.
    Implementing(TypeId),
}

impl Test {
    pub const NULL: Self = Self::Kind(Kind::Nil, "null");

    /// The kinds that always pass, and those about which the language is asked.
    fn kinds(self) -> (Kinds, Kinds) {
        let (null, objects) = (Kinds::only(Kind::Nil), Kinds::only(Kind::Object));
        let instances = |id: TypeId| match (id, id.primitive()) {
            (TypeId::OBJECT, _) => (Kinds::ALL.without(Kinds::NOTHING), Kinds::NONE),
            (TypeId::STRING, _) => (Kinds::only(Kind::String), Kinds::NONE),
            (_, primitive) => (primitive.map_or(Kinds::NONE, Kinds::only), objects),
        };
        match self {
            Self::Kind(kind, _) => (Kinds::only(kind), Kinds::NONE),
            Self::Made | Self::Wrapper(_) | Self::Boxed(_) | Self::Implementing(_) => (Kinds::NONE, objects),
            Self::NoneOrNull => (null, objects),
            Self::Instance(id) => instances(id),
            Self::Storable(id) if let Some(kind) = id.primitive() => (Kinds::only(kind), Kinds::NONE),
            Self::Castable(id) | Self::Storable(id) => (instances(id).0.union(Kinds::NOTHING), instances(id).1),
        }
    }

    fn name(self, hierarchy: &Hierarchy) -> &str {
        match self {
            Self::Kind(_, name) => name,
            Self::Made => "an object",
            Self::Wrapper(wrapper) => wrapper.name(),
            Self::NoneOrNull => "None",
            Self::Instance(id) | Self::Castable(id) | Self::Storable(id) | Self::Boxed(id) | Self::Implementing(id) => {
                hierarchy.name(id)
            }
        }
    }
}

pub(in crate::isa::he3) struct Tables<'a> {
    pub builder: ModuleBuilder,
    pub hierarchy: Hierarchy,
    /// A test's position here is both its type's id and its tag.
    tests: IndexSet<Test>,
    wrappers: HashMap<(Wrapper, TypeId), ClassId>,
    literals: &'a [String],
    /// The literals that are constants already, so that a long one is not hashed at each use.
    constants: HashMap<u32, ConstantId>,
}

impl<'a> Tables<'a> {
    pub fn new(rules: Rules, optimize: bool, literals: &'a [String]) -> Self {
        let (hierarchy, tests, wrappers, constants) = Default::default();
        Self { builder: ModuleBuilder::new(rules, optimize), hierarchy, tests, wrappers, literals, constants }
    }

    pub fn test(&mut self, test: Test) -> ir::TypeId {
        let (position, is_new) = self.tests.insert_full(test);
        if !is_new {
            return ir::TypeId(position as u32);
        }
        let (accepts, asks) = test.kinds();
        let name = test.name(&self.hierarchy).chars().take(100).collect();
        self.builder.type_id(ir::Type { name, accepts, asks, converts: None, tag: position as u32 })
    }

    /// The class of the wrappers whose type is `id`.
    pub fn wrapper(&mut self, wrapper: Wrapper, id: TypeId) -> ClassId {
        *self.wrappers.entry((wrapper, id)).or_insert_with(|| {
            let mut class = ClassDefinition::new(self.builder.name(wrapper.name()), wrapper.family());
            if wrapper != Wrapper::None {
                // No field of a program's own has a dot in its name.
                class.fields.push((self.builder.name(".value"), self.builder.constant(Constant::Nil)));
            }
            let class = self.builder.class(class);
            self.hierarchy.classes.insert(class, id);
            class
        })
    }

    /// `value → wrapper`, or `→ None`.
    pub fn wrap(&mut self, code: &mut FunctionBuilder, wrapper: Wrapper, id: TypeId) {
        let class = self.wrapper(wrapper, id);
        match wrapper {
            Wrapper::None => self.push(code, Constant::Object(class, Vec::new())),
            _ => code.new_object(class, 1),
        }
    }

    pub fn push(&mut self, code: &mut FunctionBuilder, constant: Constant) {
        code.push(self.builder.constant(constant));
    }

    pub fn push_literal(&mut self, code: &mut FunctionBuilder, Literal(index): Literal) {
        let text = &self.literals[index as usize];
        code.push(*self.constants.entry(index).or_insert_with(|| self.builder.constant(Constant::string(text))));
    }

    /// `arguments… → result`
    pub fn call(&mut self, code: &mut FunctionBuilder, builtin: &Builtin, role: Role) {
        code.call_native(self.builder.import(builtin.name, role), builtin.least_arguments as u32);
    }

    pub fn trap(&mut self, code: &mut FunctionBuilder, message: &str) {
        self.push(code, Constant::string(message));
        code.trap();
    }

    pub fn finish(mut self, entry: Option<FunctionId>, demands: Demands) -> Result<Program, Refusal> {
        self.hierarchy.finish();
        let language = Semantics { hierarchy: self.hierarchy, tests: self.tests.into_iter().collect(), demands };
        Ok(Program { module: self.builder.finish(entry)?, language: Box::new(language) })
    }
}
