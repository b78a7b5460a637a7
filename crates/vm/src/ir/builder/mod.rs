//! The one way from stack code to registers.
//!
//! A front end fills a [`ModuleBuilder`]'s tables, and describes each function to a [`FunctionBuilder`] as code for a
//! generic stack machine. It need not know stack depths, nor which of its code is reachable:
//!
//! ```text
//! let id = module.declare_function("double", 1, 0);
//! let mut code = module.function(id, Joins::DropSurplus, Constant::Nil);
//! code.begin(0, line, 1);  code.load(code.parameter(0));
//! code.begin(1, line, 1);  code.push(module.constant(Constant::Int(2)));
//! code.begin(2, line, 2);  code.binary(Operator::Multiply, Checks::NONE);
//! code.begin(3, line, 2);  code.return_value();
//! module.define(code)?;
//! module.finish(Some(id))?
//! ```
//!
//! The code is first translated as it stands, one register for each stack position and a copy for each push. Only
//! then does the optimiser remove copies, so the translation itself cannot confuse a variable with an earlier read.

mod breadth;
mod function;
mod operations;
mod placement;

pub(crate) use function::{FunctionBuilder, Joins, Label, Variable};

use super::*;
use indexmap::IndexSet;

/// Equal constants, names, imports and types get the same id.
pub(crate) struct ModuleBuilder {
    module: Module,
    constants: IndexSet<Constant>,
    names: IndexSet<Box<[u8]>>,
    imports: IndexSet<Import>,
    types: IndexSet<Type>,
    instructions: usize,
    reorderings: usize,
    optimize: bool,
}

impl ModuleBuilder {
    /// Without `optimize`, every variable stays in its register and every source instruction keeps a step.
    pub fn new(rules: Rules, optimize: bool) -> Self {
        let module = Module {
            rules,
            functions: Vec::new(),
            entry: None,
            constants: Vec::new(),
            names: Vec::new(),
            globals: Vec::new(),
            imports: Vec::new(),
            classes: Vec::new(),
            types: Vec::new(),
        };
        let (constants, names, imports, types) = Default::default();
        Self {
            module,
            constants,
            names,
            imports,
            types,
            instructions: 0,
            reorderings: limits::REORDERED_IN_MODULE,
            optimize,
        }
    }

    pub fn constant(&mut self, constant: Constant) -> ConstantId {
        ConstantId(self.constants.insert_full(constant).0 as u32)
    }

    pub fn name(&mut self, name: impl AsRef<[u8]>) -> NameId {
        let known = self.names.get_index_of(name.as_ref());
        NameId(known.unwrap_or_else(|| self.names.insert_full(name.as_ref().into()).0) as u32)
    }

    pub fn import(&mut self, name: &str, role: Role) -> ImportId {
        ImportId(self.imports.insert_full(Import { name: name.to_owned(), role }).0 as u32)
    }

    pub fn type_id(&mut self, entry: Type) -> TypeId {
        TypeId(self.types.insert_full(entry).0 as u32)
    }

    /// Globals, classes and functions are numbered from 0 in the order in which they are added.
    pub fn global(&mut self, global: Global) -> GlobalId {
        self.module.globals.push(global);
        GlobalId(self.module.globals.len() as u32 - 1)
    }

    pub fn class(&mut self, class: ClassDefinition) -> ClassId {
        self.module.classes.push(class);
        ClassId(self.module.classes.len() as u32 - 1)
    }

    /// Gives a function its id, so that code can refer to it. It must be defined before the module is finished.
    pub fn declare_function(&mut self, name: impl Into<String>, parameters: u32, captures: u32) -> FunctionId {
        let (steps, handlers, variables, operands, hidden) = Default::default();
        let name = name.into();
        let function =
            Function { name, parameters, captures, registers: 0, steps, handlers, variables, operands, hidden };
        self.module.functions.push(function);
        FunctionId(self.module.functions.len() as u32 - 1)
    }

    /// Marks a function as one that the front end made up.
    pub fn hide(&mut self, function: FunctionId) {
        self.module.functions[function.index()].hidden = true;
    }

    /// Starts the body of a declared function. Its variables hold `initial` until they are stored to.
    pub fn function(&mut self, id: FunctionId, joins: Joins, initial: Constant) -> FunctionBuilder {
        let initial = self.constant(initial);
        FunctionBuilder::new(id, &self.module.functions[id.index()], joins, initial, self.reorderings)
    }

    pub fn define(&mut self, mut code: FunctionBuilder) -> Result<(), Refusal> {
        if !self.optimize {
            code.name_locals();
        }
        self.reorderings = code.reorderings;
        let function = &mut self.module.functions[code.id.index()];
        placement::place(code, function, !self.optimize).map_err(|refusal| refusal.in_function(&function.name))?;
        self.instructions += function.steps.len();
        if self.instructions > limits::MODULE_INSTRUCTIONS {
            let limit = limits::MODULE_INSTRUCTIONS;
            return Err(Refusal::new(format!("the program has more than {limit} instructions")));
        }
        Ok(())
    }

    pub fn finish(self, entry: Option<FunctionId>) -> Result<Verified, Refusal> {
        let mut module = Module {
            entry,
            constants: self.constants.into_iter().collect(),
            names: self.names.into_iter().collect(),
            imports: self.imports.into_iter().collect(),
            types: self.types.into_iter().collect(),
            ..self.module
        };
        breadth::surcharge(&mut module);
        if self.optimize {
            module.functions.iter().try_for_each(|function| verify::check_indices(&module, function))?;
            let mut functions = std::mem::take(&mut module.functions);
            functions.iter_mut().try_for_each(|function| optimize::optimize(&module, function))?;
            module.functions = functions;
        }
        Verified::new(module)
    }
}
