//! Lowers the ops of one chunk. Every index and target in them has been checked.

use std::collections::{BTreeSet, HashMap};

use super::Shared;
use super::resume::{FirstLocal, Globals};
use super::tables::variant_name;
use crate::ir::*;
use crate::isa::keleusma::op::{Op, Role as OperandRole};
use crate::isa::keleusma::program::{self, Chunk};
use crate::isa::keleusma::{family, library};

/// The values that cannot hold a string.
const SCALARS: Kinds = Kinds::of(&[Kind::Nil, Kind::Bool, Kind::Int, Kind::Float]);

/// The lowered form of an op that looks something up in the module's tables.
#[derive(Clone, Copy)]
enum Resolved {
    Push(ConstantId),
    Build(ClassId, u32),
    Test(TypeId),
    /// With the type to check first, if the engine would otherwise find the field on a value that is no struct.
    Field(NameId, Option<TypeId>),
}

struct Lowering<'a, 'b> {
    shared: &'b mut Shared<'a>,
    chunk: &'a Chunk,
    code: FunctionBuilder,
    /// The label of each op that is jumped to; the last entry is the end of the chunk.
    labels: Vec<Option<Label>>,
    stream: Label,
    unit: ConstantId,
    first_local: FirstLocal,
    resolved: HashMap<Op, Resolved>,
}

pub(super) fn lower(shared: &mut Shared<'_>, id: FunctionId, lines: &[u32]) -> Result<(), Refusal> {
    let chunk = &shared.program.chunks[id.index()];
    let mut code = shared.tables.module.function(id, Joins::DropSurplus, Constant::Nil);
    let mut labels = vec![None; chunk.ops.len() + 1];
    for (role, target) in chunk.ops.iter().flat_map(|op| op.operands()) {
        if role == OperandRole::Target {
            labels[target as usize].get_or_insert_with(|| code.label());
        }
    }
    let (stream, unit) = (code.label(), shared.tables.module.constant(Constant::Nil));
    let first_local = shared.resumes.first_local(id);
    let mut lowering = Lowering { shared, chunk, code, labels, stream, unit, first_local, resolved: HashMap::new() };
    lowering.body(lines)?;
    let code = lowering.code;
    shared.tables.module.define(code)
}

impl Lowering<'_, '_> {
    fn body(&mut self, lines: &[u32]) -> Result<(), Refusal> {
        let line = |index: usize| lines.get(index).copied().unwrap_or(0);
        if let FirstLocal::Global(globals) = self.first_local {
            self.code.begin(0, line(0), 0);
            self.code.load(self.code.parameter(0));
            self.record_input(globals);
            self.code.pop(1);
        }
        for (index, &op) in self.chunk.ops.iter().enumerate() {
            self.labels[index].inspect(|&label| self.code.bind(label));
            if op == Op::Stream {
                self.code.bind(self.stream);
            }
            let origin = Origin { instruction: index as u32, line: line(index) };
            self.code.begin(origin.instruction, origin.line, op.row().cost);
            self.op(index, op).map_err(|refusal| origin.locate(refusal))?;
        }
        self.labels[self.chunk.ops.len()].inspect(|&label| self.code.bind(label));
        self.code.top_or(self.unit);
        self.code.return_value();
        Ok(())
    }

    fn op(&mut self, index: usize, op: Op) -> Result<(), Refusal> {
        match op {
            Op::PushUnit => self.code.push(self.unit),
            Op::PushTrue | Op::PushFalse => self.push(Constant::Bool(op == Op::PushTrue)),
            Op::GetLocal(local) => self.get_local(local),
            Op::SetLocal(local) => self.set_local(local),
            Op::GetData(slot) => self.code.load_global(GlobalId(slot.into()), false),
            Op::SetData(slot) => self.code.store_global(GlobalId(slot.into()), Store::Overwrite),

            Op::Add => self.arithmetic(Operator::Add),
            Op::Sub => self.arithmetic(Operator::Subtract),
            Op::Mul => self.arithmetic(Operator::Multiply),
            Op::Div => self.arithmetic(Operator::Divide),
            Op::Mod => self.arithmetic(Operator::Remainder),
            Op::Neg => {
                self.code.unary(UnaryOperator::Negate);
                self.narrow();
            }
            Op::CmpEq => self.code.compare(Comparison::Equal, true),
            Op::CmpNe => self.code.compare(Comparison::Equal, false),
            Op::CmpLt => self.code.compare(Comparison::Less, true),
            Op::CmpGt => self.code.compare(Comparison::Greater, true),
            // NaN orders as equal.
            Op::CmpLe => self.code.compare(Comparison::Greater, false),
            Op::CmpGe => self.code.compare(Comparison::Less, false),
            Op::Not => self.code.unary(UnaryOperator::Not),
            Op::IntToFloat => self.code.unary(UnaryOperator::IntToFloat),
            Op::FloatToInt => self.code.unary(UnaryOperator::FloatToInt),

            Op::If(target) => self.code.jump_if(false, self.label(target)),
            Op::BreakIf(target) => self.code.jump_if(true, self.label(target)),
            Op::Else(target) | Op::EndLoop(target) | Op::Break(target) => self.code.jump(self.label(target)),
            Op::EndIf | Op::Loop(_) => {}
            Op::Stream => self.code.begin_iteration(),
            Op::Reset => self.reset(),
            Op::Yield => self.yield_value(),
            Op::Return => self.code.return_value(),
            Op::Call(callee, count) => {
                let callee = self.shared.tables.module.constant(Constant::Function(FunctionId(callee.into())));
                self.code.call_constant(callee, count.into());
            }
            Op::CallNative(native, count) => {
                let Shared { program, tables, natives, .. } = self.shared;
                let native = usize::from(native);
                let declare = || tables.module.import(&program.natives[native], Role::Call);
                self.code.call_native(*natives[native].get_or_insert_with(declare), count.into());
            }

            Op::Pop if index >= 2 && self.is_pattern_test(index - 2) => {}
            Op::Pop => self.code.pop(1),
            Op::Dup => self.code.pick(0),
            Op::WrapSome => self.code.arrange(1, &[0]),
            Op::NewArray(count) => self.code.new_array(count.into()),
            Op::GetIndex => self.code.get_index(),
            Op::GetTupleField(position) => self.code.get_slot(family::TUPLE, position.into()),
            Op::GetEnumField(position) => self.code.get_slot(family::VARIANT, position.into()),
            Op::Len => self.code.length(),
            Op::Trap(message) => {
                self.op(index, Op::Const(message))?;
                self.code.trap();
            }
            _ => self.op_with_lookup(index, op)?,
        }
        Ok(())
    }

    fn op_with_lookup(&mut self, index: usize, op: Op) -> Result<(), Refusal> {
        let resolved = match self.resolved.get(&op) {
            Some(&known) => known,
            None => self.resolve(op)?,
        };
        self.resolved.insert(op, resolved);
        match resolved {
            Resolved::Push(constant) => self.code.push(constant),
            Resolved::Build(class, fields) => self.code.new_object(class, fields),
            Resolved::Test(type_id) => {
                if !self.shared.strict_spec && !self.is_pattern_test(index) {
                    self.code.pick(0);
                }
                self.code.is(type_id);
            }
            Resolved::Field(name, guard) => {
                guard.inspect(|&any_struct| self.code.check(any_struct));
                self.code.get_field(name, Missing::Fault);
            }
        }
        Ok(())
    }

    fn resolve(&mut self, op: Op) -> Result<Resolved, Refusal> {
        let (chunk, tables) = (self.chunk, &mut self.shared.tables);
        let text = |index| chunk.text(index).unwrap_or_default();
        let mut build = |family, name: &str, count: u8| {
            let class = tables.numbered_class(family, name, count.into())?;
            Ok(match count {
                // Values have no identity, so one object serves every time.
                0 => Resolved::Push(tables.module.constant(Constant::Object(class, Vec::new()))),
                _ => Resolved::Build(class, count.into()),
            })
        };
        match op {
            Op::NewTuple(count) => build(family::TUPLE, "", count),
            Op::NewEnum(name, variant, count) => {
                build(family::VARIANT, &variant_name(text(name), text(variant)), count)
            }
            Op::PushFunc(function) => build(family::FUNCTION, &function.to_string(), 0),
            Op::MakeClosure(function, count) => build(family::FUNCTION, &function.to_string(), count),
            Op::PushNone => tables.constant(&program::Constant::None).map(Resolved::Push),
            Op::Const(index) => tables.constant(&chunk.constants[usize::from(index)]).map(Resolved::Push),
            Op::NewStruct(template) => {
                let template = &chunk.templates[usize::from(template)];
                let class = tables.class(family::STRUCT, &template.name, &template.fields)?;
                Ok(Resolved::Build(class, template.fields.len() as u32))
            }
            Op::IsStruct(name) => tables.named_type(family::STRUCT, text(name)).map(Resolved::Test),
            Op::IsEnum(name, variant) => {
                tables.named_type(family::VARIANT, &variant_name(text(name), text(variant))).map(Resolved::Test)
            }
            Op::GetField(name) => {
                // The fields of tuples and variants are named by their positions.
                let is_position = text(name).starts_with(|first: char| first.is_ascii_digit());
                Ok(Resolved::Field(tables.module.name(text(name)), is_position.then(|| tables.any_struct())))
            }
            _ => Err(Refusal::new(format!("`{}` is not allowed", op.row().mnemonic))),
        }
    }

    /// Whether the compiler's `IsEnum; If; Pop` starts here. The original VM leaks the tested value when the test
    /// fails; here the test takes it on both edges. Nothing can jump into the three, as no block ends among them.
    fn is_pattern_test(&self, index: usize) -> bool {
        matches!(self.chunk.ops[index..], [Op::IsEnum(..) | Op::IsStruct(_), Op::If(_), Op::Pop, ..])
    }

    fn label(&self, target: u32) -> Label {
        self.labels[target as usize].expect("every target was given a label")
    }

    fn push(&mut self, constant: Constant) {
        self.code.push(self.shared.tables.module.constant(constant));
    }

    fn arithmetic(&mut self, operator: Operator) {
        let divides = matches!(operator, Operator::Divide | Operator::Remainder);
        self.code.binary(operator, Checks { zero_divisor: divides && self.shared.strict_spec, ..Checks::NONE });
        self.narrow();
    }

    fn narrow(&mut self) {
        self.shared.narrow_word.inspect(|&bits| self.code.unary(UnaryOperator::SignExtend(bits)));
    }

    fn variable(&mut self, local: u16) -> Variable {
        match local < self.chunk.parameters.into() {
            true => self.code.parameter(local.into()),
            false => self.code.local(local.into()),
        }
    }

    fn get_local(&mut self, local: u16) {
        if let (0, FirstLocal::Global(globals)) = (local, self.first_local) {
            return self.code.load_global(globals.parameter, false);
        }
        let variable = self.variable(local);
        self.code.load(variable);
    }

    fn set_local(&mut self, local: u16) {
        if let (0, FirstLocal::Global(globals)) = (local, self.first_local) {
            return self.code.store_global(globals.parameter, Store::Overwrite);
        }
        let variable = self.variable(local);
        self.code.store(variable);
    }

    /// `input → input`
    fn record_input(&mut self, globals: Globals) {
        for global in [globals.parameter, globals.latest_input] {
            self.code.pick(0);
            self.code.store_global(global, Store::Overwrite);
        }
    }

    fn yield_value(&mut self) {
        let module = &mut self.shared.tables.module;
        let checked = self.code.label();
        self.code.pick(0);
        self.code.is(module.type_id(Type::of("a scalar", SCALARS)));
        self.code.jump_if(true, checked);
        self.code.pick(0);
        self.code.call_native(module.import(library::YIELD_CHECK, Role::Operation), 1);
        self.code.pop(1);
        self.code.bind(checked);

        self.code.yield_value();
        self.shared.resumes.globals.inspect(|&globals| self.record_input(globals));
        if let FirstLocal::LatestInput = self.first_local {
            self.code.store_keeping(self.code.parameter(0));
        }
    }

    /// The jump leads to `Stream` itself, which is therefore paid for in each iteration, and drops the operands.
    fn reset(&mut self) {
        let read =
            self.chunk.ops.iter().filter_map(|op| if let &Op::GetLocal(local) = op { Some(local) } else { None });
        for local in read.collect::<BTreeSet<_>>() {
            match (local, self.first_local) {
                (0, FirstLocal::LatestInput) => continue,
                (0, FirstLocal::Global(globals)) => self.code.load_global(globals.latest_input, false),
                _ => self.code.push(self.unit),
            }
            self.set_local(local);
        }
        self.code.end_iteration();
        self.code.jump(self.stream);
    }
}
