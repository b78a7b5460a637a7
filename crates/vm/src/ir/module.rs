//! A lowered program: its functions, and the tables that their instructions index.

use super::*;
use std::ops::Range;

#[derive(Debug)]
pub(crate) struct Module {
    pub rules: Rules,
    pub functions: Vec<Function>,
    /// What a run calls. A module without one is a library, and running it does nothing.
    pub entry: Option<FunctionId>,
    pub constants: Vec<Constant>,
    /// The names of fields, methods and classes.
    pub names: Vec<Box<[u8]>>,
    pub globals: Vec<Global>,
    pub imports: Vec<Import>,
    pub classes: Vec<ClassDefinition>,
    pub types: Vec<Type>,
}

impl Module {
    pub fn makes_typed_arrays(&self) -> bool {
        let mut steps = self.functions.iter().flat_map(|function| &function.steps);
        steps.any(|step| matches!(step.instruction, Instruction::NewTypedArray { .. }))
    }
}

/// A constant may refer only to earlier ones. Each is made once, when its module joins a `Vm`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Constant {
    Nil,
    Unset,
    Bool(bool),
    Int(i64),
    /// The bits, so that NaN equals itself and the two zeros differ. See [`Constant::float`].
    Float(u64),
    String(Box<[u8]>),
    /// A function with no captures.
    Function(FunctionId),
    Native(ImportId),
    Array(Vec<ConstantId>),
    /// An object with the fields that `NewObject` would take.
    Object(ClassId, Vec<ConstantId>),
}

impl Constant {
    pub fn float(value: f64) -> Self {
        Self::Float(value.to_bits())
    }

    pub fn string(text: impl AsRef<[u8]>) -> Self {
        Self::String(text.as_ref().into())
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Nil => Kind::Nil,
            Self::Unset => Kind::Unset,
            Self::Bool(_) => Kind::Bool,
            Self::Int(_) => Kind::Int,
            Self::Float(_) => Kind::Float,
            Self::String(_) => Kind::String,
            Self::Function(_) => Kind::Function,
            Self::Native(_) => Kind::Native,
            Self::Array(_) => Kind::Array,
            Self::Object(..) => Kind::Object,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Global {
    pub name: String,
    pub scope: Scope,
    pub initial: Initial,
    /// Whether it refuses every store after its definition.
    pub constant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// One for the whole `Vm`, shared by name with other modules. The first module to name it initialises it.
    Shared,
    /// The module's own. The host reaches it by name, and a hot swap carries it over by name.
    Module,
    /// The module's own, and no business of the host or a debugger.
    Hidden,
    /// One for each task.
    Task,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Initial {
    /// It holds Unset, and is not defined.
    Undefined,
    /// The host function or built-in with the global's name, if there is one; else as `Undefined`.
    NativeOfSameName,
    Constant(ConstantId),
}

/// A function that the host or the front end's library provides, found by name when the module joins a `Vm`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Import {
    pub name: String,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// A call in the source program. It is a fuel check, and a host function of the same name takes precedence.
    Call,
    /// As `Call`, but the caller then waits its turn among the tasks, so that slow calls overlap.
    SwitchingCall,
    /// Part of a source instruction's meaning that the front end implements. The host neither sees nor replaces it.
    Operation,
}

/// A class that is known at load.
#[derive(Clone, Debug)]
pub(crate) struct ClassDefinition {
    pub name: NameId,
    pub family: Family,
    /// Where to look next for a method. It must come earlier in the table. Fields are not inherited.
    pub parent: Option<ClassId>,
    /// The receiver is a method's first parameter. Of two methods with one name, the first counts.
    pub methods: Vec<(NameId, FunctionId)>,
    /// Each field with the value that it has when `NewObject` is given none. A name finds the first that has it.
    pub fields: Vec<(NameId, ConstantId)>,
    pub layout: Layout,
    pub equality: Equality,
    pub binding: Binding,
}

impl ClassDefinition {
    /// A class with a fixed layout, no members and identity.
    pub fn new(name: NameId, family: Family) -> Self {
        let (layout, equality, binding) = (Layout::Fixed, Equality::Identity, Binding::Hidden);
        Self { name, family, parent: None, methods: Vec::new(), fields: Vec::new(), layout, equality, binding }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    /// An object has exactly the declared fields, in order, from the start.
    Fixed,
    /// An object starts empty and gains declared fields in the order in which they are first set.
    Sealed,
    /// As `Sealed`, but it takes any field.
    Open,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Equality {
    /// An object equals only itself.
    Identity,
    /// It equals an object whose class has the same family and name, with equal fields in the same order.
    NameAndFields,
    /// It equals any map, or object with this equality, that has equal fields in any order.
    Fields,
}

/// What `GetField` gives for the name of a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binding {
    /// It does not see methods.
    Hidden,
    Unbound,
    Bound,
}

/// A set of values, for `Is`, `Check`, `Cast` and typed arrays.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Type {
    /// How messages name it.
    pub name: String,
    /// The kinds that always fit.
    pub accepts: Kinds,
    /// The kinds about which the module's language is asked. Its answer for an object is cached by shape.
    pub asks: Kinds,
    /// How `Cast` converts a number of the other kind: `IntToFloat`, `FloatToInt` or `FloorToInt`.
    /// The language performs every other conversion.
    pub converts: Option<UnaryOperator>,
    /// The front end's own number for it.
    pub tag: u32,
}

impl Type {
    pub fn of(name: impl Into<String>, accepts: Kinds) -> Self {
        Self { name: name.into(), accepts, asks: Kinds::NONE, converts: None, tag: 0 }
    }

    /// The kind that `converts` takes, with the operator.
    pub fn conversion(&self) -> Option<(Kind, UnaryOperator)> {
        let operator = self.converts?;
        Some((if operator == UnaryOperator::IntToFloat { Kind::Int } else { Kind::Float }, operator))
    }
}

/// A frame holds the parameters, then the closure if there are captures, then variables and operands.
#[derive(Debug)]
pub(crate) struct Function {
    pub name: String,
    pub parameters: u32,
    pub captures: u32,
    pub registers: u32,
    pub steps: Vec<Step>,
    pub handlers: Vec<Handler>,
    pub variables: Vec<NamedVariable>,
    /// For a debugger, the registers that hold the operand stack before each step. An optimised function has none.
    pub operands: Vec<Range<u32>>,
    /// Whether the front end made it up, so that backtraces leave it out and the host cannot call it by name.
    pub hidden: bool,
}

impl Function {
    /// The register in which a call puts the function value itself. Nothing writes to it.
    pub fn closure_register(&self) -> Option<Register> {
        (self.captures > 0).then_some(Register(self.parameters))
    }

    /// Where a throw from this step lands, if it can throw and has a handler.
    pub fn handler_of(&self, step: &Step) -> Option<Handler> {
        step.handler.filter(|_| step.instruction.can_throw()).map(|handler| self.handlers[handler.index()])
    }

    /// Points at the source instruction behind a step.
    pub fn locate(&self, position: usize, refusal: Refusal) -> Refusal {
        let refusal = refusal.in_function(&self.name);
        match self.steps.get(position) {
            Some(step) => step.origin.locate(refusal),
            None => refusal,
        }
    }
}

/// An instruction, with what is known about it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub instruction: Instruction,
    pub cost: Cost,
    pub origin: Origin,
    pub handler: Option<HandlerId>,
}

/// The fuel of the source instructions that a step stands for, split by when they begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cost {
    /// Charged even if the step faults.
    pub begin: u32,
    /// Charged on going on to the next step.
    pub next: u32,
    /// Charged on jumping to the target.
    pub taken: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    /// The position in the source function's list of instructions.
    pub instruction: u32,
    /// Zero where the file has no lines.
    pub line: u32,
}

impl Origin {
    pub fn locate(self, refusal: Refusal) -> Refusal {
        let refusal = refusal.at_instruction(self.instruction);
        if self.line == 0 { refusal } else { refusal.on_line(self.line) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Handler {
    pub target: Target,
    /// Receives the value that was thrown.
    pub register: Register,
}

/// What a debugger shows. The register is reliable only in a module that was not optimised.
#[derive(Clone, Debug)]
pub(crate) struct NamedVariable {
    pub name: String,
    pub register: Register,
    /// The source instructions at which it exists.
    pub instructions: Range<u32>,
}
