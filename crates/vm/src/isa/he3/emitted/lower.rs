//! Lowers a module of the emitted format.

use super::instruction::{Instruction, OPCODES};
use super::module::{self, MAIN, Method, Module, sys_method};
use crate::ir::{
    Checks, ClassDefinition, ClassId, Comparison, Constant, FunctionBuilder, FunctionId, Joins, Kind, Kinds, Operator,
    Refusal, Role, Rules, UnaryOperator,
};
use crate::isa::he3::code::{DIVISION, MethodId, Target, TargetLabels};
use crate::isa::he3::runtime::{Demands, INSTANCE, Tables, Test, TypeId, Wrapper, library};
use crate::runtime::{Builtin, Program};

const RULES: Rules = Rules {
    mixed_operators: &[Operator::Add],
    mixed_order: true,
    mixed_equality: true,
    comparable: Some(Kinds::of(&[Kind::Bool, Kind::String])),
    unset_stays_in_variables: true,
    ..Rules::STRICT
};

/// `lines` has those of the instructions, if they are known.
pub(in crate::isa::he3) fn lower(module: &Module, lines: &[u32], optimize: bool) -> Result<Program, Refusal> {
    let mut tables = Tables::new(RULES, optimize, &module.literals);
    let entry = module.entry.as_ref().map(|method| lower_method(module, method, lines, &mut tables)).transpose()?;
    tables.finish(entry, Demands::default())
}

fn lower_method(module: &Module, method: &Method, lines: &[u32], tables: &mut Tables) -> Result<FunctionId, Refusal> {
    let builder = &mut tables.builder;
    let function = builder.declare_function(&method.name, 0, 0);
    let name = builder.name("Object");
    let placeholder = builder.class(ClassDefinition::new(name, INSTANCE));
    let mut code = builder.function(function, Joins::DropSurplus, Constant::Nil);
    let labels = TargetLabels::new(method.code.iter().filter_map(|instruction| instruction.target()), &mut code);
    let mut body = Body { constants: &module.constants, tables, code, labels, placeholder };

    let mut follows_test = false;
    for (index, &instruction) in (0..).zip(&method.code) {
        body.labels.bind(index, &mut body.code);
        body.code.begin(index, lines.get(index as usize).copied().unwrap_or(0), OPCODES[instruction.row()].cost);
        body.instruction(instruction, follows_test && !body.labels.has(index));
        follows_test = gives_bool(instruction);
    }
    // The end of the code is a `RETURN` that costs nothing.
    let end = method.code.len() as u32;
    body.labels.bind(end, &mut body.code);
    body.code.begin(end, lines.last().copied().unwrap_or(0), 0);
    body.instruction(Instruction::Return, false);
    body.tables.builder.define(body.code)?;
    Ok(function)
}

fn gives_bool(instruction: Instruction) -> bool {
    use Instruction::*;
    let compares = matches!(instruction, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual);
    compares || matches!(instruction, And | Or | Not | OptionIsSome | ResultIsOk)
}

struct Body<'b, 'a> {
    constants: &'b [module::Constant],
    tables: &'b mut Tables<'a>,
    code: FunctionBuilder,
    labels: TargetLabels,
    /// The class of what `NEW_OBJECT` makes.
    placeholder: ClassId,
}

impl Body<'_, '_> {
    fn instruction(&mut self, instruction: Instruction, top_is_bool: bool) {
        use Instruction::*;
        let code = &mut self.code;
        match instruction {
            PushNull => self.push(Constant::Nil),
            PushTrue => self.push(Constant::Bool(true)),
            PushFalse => self.push(Constant::Bool(false)),
            PushInt8(value) => self.push_int(value),
            PushInt16(value) => self.push_int(value),
            PushInt32(value) => self.push_int(value),
            PushInt64(value) => self.push_int(value),
            PushUnsigned8(value) => self.push_int(value),
            PushUnsigned16(value) => self.push_int(value),
            PushUnsigned32(value) => self.push_int(value),
            PushUnsigned64(value) => self.push_int(value as i64),
            PushFloat32(value) => self.push(Constant::float(value.into())),
            PushFloat64(value) => self.push(Constant::float(value)),
            PushConstant(index) => match self.constants[index.0 as usize] {
                module::Constant::Int(value) => self.push_int(value),
                module::Constant::Float(value) => self.push(Constant::float(value)),
                module::Constant::Bool(value) => self.push(Constant::Bool(value)),
                module::Constant::Text(literal) => self.tables.push_literal(code, literal),
                module::Constant::Null => self.push(Constant::Nil),
            },
            Pop | Match(_) => code.pop(1),
            Duplicate => code.pick(0),
            Swap => code.swap(),
            Nothing | MatchCase(_) | MatchWhen(_) => {}

            Add => code.binary(Operator::Add, Checks::NONE),
            Subtract => code.binary(Operator::Subtract, Checks::NONE),
            Multiply => code.binary(Operator::Multiply, Checks::NONE),
            Divide => code.binary(Operator::Divide, DIVISION),
            Remainder => code.binary(Operator::Remainder, DIVISION),
            Negate => code.unary(UnaryOperator::Negate),
            // Only addition takes a float with an int.
            Increment | Decrement => {
                self.push_int(if instruction == Increment { 1 } else { -1 });
                self.code.binary(Operator::Add, Checks::NONE);
            }

            Equal => code.compare(Comparison::Equal, true),
            NotEqual => code.compare(Comparison::Equal, false),
            Less => code.compare(Comparison::Less, true),
            LessOrEqual => code.compare(Comparison::LessEqual, true),
            Greater => code.compare(Comparison::Greater, true),
            GreaterOrEqual => code.compare(Comparison::GreaterEqual, true),
            And => code.binary(Operator::And, Checks::NONE),
            Or => code.binary(Operator::Or, Checks::NONE),
            Not => code.unary(UnaryOperator::Not),

            Jump(target) => code.jump(self.labels.of(target)),
            JumpIfTrue(target) | JumpIfFalse(target) if top_is_bool => {
                code.jump_if(matches!(instruction, JumpIfTrue(_)), self.labels.of(target));
            }
            JumpIfTrue(target) => self.jump_if_exactly(true, target),
            JumpIfFalse(target) => self.jump_if_exactly(false, target),
            JumpIfNull(target) | JumpIfNotNull(target) => {
                code.is(self.tables.test(Test::NULL));
                code.jump_if(matches!(instruction, JumpIfNull(_)), self.labels.of(target));
            }

            Call(0) => {
                self.print(&library::PRINT);
                self.push_int(0);
            }
            Call(_) | CallVirtual(_) => {
                code.check(self.tables.test(Test::Made));
                code.pop(1);
                self.push_int(0);
            }
            CallStatic(method) => self.call_static(method),
            Return => {
                code.top_or(self.tables.builder.constant(Constant::Nil));
                code.return_value();
            }

            // A local beyond the method's count is never stored to, so it stays null.
            LoadLocal(local) => {
                let variable = code.local(local.0);
                code.load(variable);
            }
            StoreLocal(local) => {
                let variable = code.local(local.0);
                code.store(variable);
            }
            NewObject(_) => code.new_object(self.placeholder, 0),
            LoadField(field) | StoreField(field) => {
                code.pop(if matches!(instruction, LoadField(_)) { 1 } else { 2 });
                self.tables.trap(code, &format!("there is no field {field}: objects of this format have none"));
            }

            OptionSome => self.tables.wrap(code, Wrapper::Some, TypeId::OBJECT),
            OptionNone => self.tables.wrap(code, Wrapper::None, TypeId::OBJECT),
            ResultOk => self.tables.wrap(code, Wrapper::Ok, TypeId::OBJECT),
            ResultErr => self.tables.wrap(code, Wrapper::Err, TypeId::OBJECT),
            OptionIsSome => code.is(self.tables.test(Test::Wrapper(Wrapper::Some))),
            ResultIsOk => code.is(self.tables.test(Test::Wrapper(Wrapper::Ok))),
            ResultUnwrap => {
                code.check(self.tables.test(Test::Wrapper(Wrapper::Ok)));
                code.get_slot(Wrapper::Ok.family(), 0);
            }
            OptionUnwrap => self.unwrap(Wrapper::Some, 0, |body| {
                body.tables.call(&mut body.code, &library::FAILED_UNWRAP, Role::Operation);
            }),
            OptionUnwrapOr => self.unwrap(Wrapper::Some, 1, |body| body.code.arrange(2, &[1])),
            ResultUnwrapOr => self.unwrap(Wrapper::Ok, 1, |body| body.code.arrange(2, &[1])),
        }
    }

    fn push(&mut self, constant: Constant) {
        self.tables.push(&mut self.code, constant);
    }

    fn push_int(&mut self, value: impl Into<i64>) {
        self.push(Constant::Int(value.into()));
    }

    /// Any value but a bool falls through.
    fn jump_if_exactly(&mut self, expected: bool, target: Target) {
        let (code, labels) = (&mut self.code, &self.labels);
        let (other, done) = (code.label(), code.label());
        code.pick(0);
        code.is(self.tables.test(Test::Kind(Kind::Bool, "Boolean")));
        code.jump_if(false, other);
        code.jump_if(expected, labels.of(target));
        code.jump(done);
        code.bind(other);
        code.pop(1);
        code.bind(done);
    }

    /// `string →`
    fn print(&mut self, builtin: &Builtin) {
        self.code.check(self.tables.test(Test::Instance(TypeId::STRING)));
        self.tables.call(&mut self.code, builtin, Role::Call);
        self.code.pop(1);
    }

    fn call_static(&mut self, method: MethodId) {
        match sys_method(method) {
            Some("print") => self.print(&library::PRINT),
            Some("println") => self.print(&library::PRINT_LINE),
            Some("currentTimeMillis") => self.tables.call(&mut self.code, &library::CURRENT_TIME_MILLIS, Role::Call),
            None if method != MAIN => {
                let hint =
                    if method.0 == 0 { ", which the compiler gives to any method that it cannot call" } else { "" };
                self.tables.trap(&mut self.code, &format!("method not found: id {}{hint}", method.0));
            }
            _ => self.push_int(0),
        }
    }

    /// Replaces a wrapper, and the `above` operands over it, by its payload. `otherwise` deals with any other value.
    fn unwrap(&mut self, wrapper: Wrapper, above: u32, otherwise: impl FnOnce(&mut Self)) {
        let code = &mut self.code;
        let (miss, done) = (code.label(), code.label());
        code.pick(above);
        code.is(self.tables.test(Test::Wrapper(wrapper)));
        code.jump_if(false, miss);
        code.pop(above);
        code.get_slot(wrapper.family(), 0);
        code.jump(done);
        code.bind(miss);
        otherwise(self);
        self.code.bind(done);
    }
}
