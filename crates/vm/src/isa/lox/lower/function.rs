//! One function's instructions as operations of the shared builder.
//!
//! A slot that holds a parameter is that parameter, and every other slot is a position on the builder's stack. The slot
//! of a variable that needs a cell holds the cell, from the push that makes it; operations never see it there.

use std::collections::BTreeSet;

use super::Tables;
use super::stack::Entry;
use super::variables::{FunctionVariables, Held};
use crate::ir::{
    self, Checks, Comparison, FunctionBuilder, Joins, Label, Missing, Operator, Refusal, Store, UnaryOperator, Variable,
};
use crate::isa::lox::instruction::{Instruction, Layout, Op};
use crate::isa::lox::program::{Capture, Function, SlotNames};

struct Lowering<'a, 'program> {
    tables: &'a mut Tables<'program>,
    code: FunctionBuilder,
    function: &'program Function,
    variables: FunctionVariables<'program>,
    slot_names: SlotNames<'program>,
    labels: Vec<Label>,
    /// The slots below this are parameters.
    first_stacked: u32,
}

/// An instruction that can be reached, with the stack before and after it.
#[derive(Clone, Copy)]
struct Site {
    instruction: Instruction,
    position: usize,
    before: Entry,
    after: Entry,
}

pub(super) fn lower_function(tables: &mut Tables<'_>, index: usize) -> Result<(), Refusal> {
    let function = &tables.program.functions[index];
    let variables = tables.variables.in_function(index);
    let mut code = tables.module.function(tables.function(index), Joins::Refuse, ir::Constant::Nil);
    let labels = function.code.iter().map(|_| code.label()).collect();
    let first_stacked = if variables.stacks.consumes_parameters { 0 } else { u32::from(function.arity) + 1 };
    let slot_names = SlotNames::of(function);
    let mut lowering = Lowering { tables, code, function, variables, slot_names, labels, first_stacked };

    lowering.prologue();
    for (position, &instruction) in function.code.iter().enumerate() {
        let Some((before, after)) = variables.stacks.around(position) else { continue };
        lowering.code.bind(lowering.labels[position]);
        lowering.code.begin(position as u32, instruction.line, instruction.op.row().cost);
        lowering.instruction(Site { instruction, position, before, after });
    }
    for local in &function.local_names {
        let (variable, name) = (lowering.slot(local.slot.into()), lowering.tables.program.strings.text(local.name));
        lowering.code.name_variable(variable, name, local.range.clone());
    }
    if function.local_names.is_empty() {
        lowering.number_slots();
    }
    let code = lowering.code;
    tables.module.define(code)
}

impl Lowering<'_, '_> {
    fn slot(&self, slot: u32) -> Variable {
        match slot.checked_sub(self.first_stacked) {
            Some(position) => self.code.stack_position(position),
            None => self.code.parameter(slot),
        }
    }

    /// Names the parameters, and the other slots that instructions use, by their numbers.
    fn number_slots(&mut self) {
        let used = self.function.code.iter().filter(|code| code.op.layout() == Layout::Slot).map(|code| code.operand);
        for slot in used.chain(1..=self.function.arity.into()).collect::<BTreeSet<_>>() {
            self.code.name_variable(self.slot(slot), format!("local{slot}"), 0..u32::MAX);
        }
    }

    fn push(&mut self, constant: ir::Constant) {
        self.code.push(self.tables.module.constant(constant));
    }

    /// Puts the parameters where the instructions expect them.
    fn prologue(&mut self) {
        let stacks = self.variables.stacks;
        for slot in 0..=u32::from(self.function.arity) {
            let (parameter, in_cell) =
                (self.code.parameter(slot), self.variables.in_cell(stacks.slot(stacks.initial, slot)));
            if !in_cell && !stacks.consumes_parameters {
                continue;
            }
            self.code.begin(0, self.function.code[0].line, 0);
            self.code.load(parameter);
            if in_cell {
                self.code.new_cell();
            }
            if !stacks.consumes_parameters {
                self.code.store(parameter);
            }
        }
    }

    /// Pushes the value of a slot.
    fn read(&mut self, stack: Entry, slot: u32) {
        self.code.load(self.slot(slot));
        if self.variables.in_cell(self.variables.stacks.slot(stack, slot)) {
            self.code.load_cell();
        }
    }

    fn instruction(&mut self, site: Site) {
        let op = site.instruction.op;
        let reads_cell = !matches!(op, Op::PopTop | Op::CloseUpvalue)
            && self.variables.stacks.operands(site.before, site.instruction).any(|entry| self.variables.in_cell(entry));
        if reads_cell {
            self.operation_on_cells(site)
        } else {
            self.operation(site)
        }
        if site.instruction.effect().pushes && op != Op::Closure && self.variables.in_cell(site.after) {
            self.code.new_cell();
        }
    }

    /// Runs an instruction on copies of its operands, since some are variables in cells: `var a = b or c;` tests `a`.
    fn operation_on_cells(&mut self, site: Site) {
        let (op, effect) = (site.instruction.op, site.instruction.effect());
        let depth = self.variables.stacks.depth(site.before);
        (depth - effect.peeks - effect.pops..depth).for_each(|slot| self.read(site.before, slot));
        match op {
            Op::DupTop => {}
            Op::JumpIfFalse | Op::JumpIfTrue => {
                self.code.jump_if(op == Op::JumpIfTrue, self.labels[site.instruction.index()])
            }
            Op::PopJumpIfFalse => {
                self.code.arrange(2, &[1]);
                self.operation(site);
            }
            _ if effect.pushes => {
                self.operation(site);
                self.code.store(self.slot(depth - effect.pops));
                self.code.pop(effect.pops - 1);
            }
            _ => {
                self.operation(site);
                self.code.pop(effect.peeks + effect.pops);
            }
        }
    }

    fn operation(&mut self, site: Site) {
        let Site { instruction, .. } = site;
        let count = u32::from(instruction.count);
        let (code, tables) = (&mut self.code, &mut *self.tables);
        let mut name = || tables.name(self.function.name_in(instruction));
        let label = || self.labels[instruction.index()];
        match instruction.op {
            Op::LoadConstant | Op::LoadConstantLong => {
                code.push(tables.literal(self.function.constants[instruction.index()]))
            }
            Op::Nil => self.push(ir::Constant::Nil),
            Op::Uninitialized => self.push(ir::Constant::Unset),
            Op::True => self.push(ir::Constant::Bool(true)),
            Op::False => self.push(ir::Constant::Bool(false)),
            Op::Zero => self.push(ir::Constant::Int(0)),
            Op::One => self.push(ir::Constant::Int(1)),
            Op::MinusOne => self.push(ir::Constant::Int(-1)),
            Op::PopTop | Op::CloseUpvalue => code.pop(1),
            Op::DupTop => code.pick(0),

            Op::Negate => code.unary(UnaryOperator::Negate),
            Op::Not => code.unary(UnaryOperator::Not),
            Op::Add => code.binary(Operator::Add, Checks::NONE),
            Op::Subtract => code.binary(Operator::Subtract, Checks::NONE),
            Op::Multiply => code.binary(Operator::Multiply, Checks::NONE),
            Op::Divide => code.binary(Operator::RealDivide, Checks::NONE),
            Op::Equal => code.compare(Comparison::Equal, true),
            Op::Greater => code.compare(Comparison::Greater, true),
            Op::Less => code.compare(Comparison::Less, true),

            Op::JumpIfFalse => code.jump_if_keeping(false, label()),
            Op::JumpIfTrue => code.jump_if_keeping(true, label()),
            Op::PopJumpIfFalse => code.jump_if(false, label()),
            Op::JumpForward | Op::JumpBackward => code.jump(label()),
            Op::Return => code.return_value(),

            Op::DefineGlobal => code.store_global(ir::GlobalId(instruction.operand), Store::Define),
            Op::LoadGlobal => code.load_global(ir::GlobalId(instruction.operand), true),
            Op::StoreGlobal => {
                code.pick(0);
                code.store_global(ir::GlobalId(instruction.operand), Store::Assign);
            }
            Op::LoadLocal => self.load_local(site),
            Op::StoreLocal => self.store_local(site),
            Op::LoadUpvalue => self.load_upvalue(instruction.operand),
            Op::StoreUpvalue => {
                code.load_capture(instruction.operand);
                code.store_cell();
            }
            Op::Closure => self.closure(site),

            Op::Class => code.new_class(name()),
            Op::Inherit => code.inherit(),
            Op::Method => code.define_method(name()),
            Op::LoadProperty => code.get_field(name(), Missing::Fault),
            Op::LoadPropertySafe => code.get_field(name(), Missing::NilForAnything),
            Op::StoreProperty => {
                code.set_field(name());
                code.arrange(2, &[1]);
            }
            Op::LoadSuper => {
                code.find_method(name());
                code.bind_method();
            }

            Op::Call => code.call_first(count + 1),
            Op::Invoke => code.invoke(name(), count + 1),
            Op::SuperInvoke => {
                code.find_method(name());
                code.call_top(count + 1);
            }
            Op::Print => {
                code.call_native(tables.print(), 1);
                code.pop(1);
            }

            Op::List => code.new_array(count),
            Op::ListAppend => code.append(),
            Op::Map => self.map(count),
            Op::MapAdd => {
                code.pick(2);
                code.check(tables.map_type());
                code.pop(1);
                code.set_index();
                code.pop(2);
            }
            Op::LoadIndex => code.get_index(),
            Op::StoreIndex => {
                code.set_index();
                code.arrange(3, &[2]);
            }
        }
    }

    fn load_local(&mut self, site: Site) {
        let slot = site.instruction.operand;
        self.read(site.before, slot);
        if self.tables.variables.marker_travels
            || self.variables.is_marked(self.variables.stacks.slot(site.before, slot))
        {
            let name = self.slot_names.find(slot as usize, site.position);
            self.code.check(self.tables.initialized_type(name));
        }
    }

    fn store_local(&mut self, site: Site) {
        let slot = site.instruction.operand;
        if self.variables.in_cell(self.variables.stacks.slot(site.before, slot)) {
            self.code.load(self.slot(slot));
            self.code.store_cell();
        } else {
            self.code.store_keeping(self.slot(slot));
        }
    }

    /// Pushes the value of an upvalue that has no cell, and otherwise the cell.
    fn load_capture(&mut self, index: u32) {
        match self.variables.upvalue(index as usize) {
            Held::Itself => self.code.load_own_closure(),
            Held::Cell | Held::Value => self.code.load_capture(index),
        }
    }

    fn load_upvalue(&mut self, index: u32) {
        self.load_capture(index);
        if self.variables.upvalue(index as usize) == Held::Cell {
            self.code.load_cell();
        }
    }

    fn closure(&mut self, site: Site) {
        let (inner, captures) = self.function.closure_in(site.instruction);
        let own_slot = self.variables.stacks.depth(site.before);
        // The closure may capture its own slot, so the cell must come first.
        let in_cell = self.variables.in_cell(site.after);
        if in_cell {
            self.push(ir::Constant::Nil);
            self.code.new_cell();
        }
        for &capture in captures {
            match capture {
                Capture::Slot(slot) if u32::from(slot) == own_slot && !in_cell => self.push(ir::Constant::Nil),
                Capture::Slot(slot) => self.code.load(self.slot(slot.into())),
                Capture::Upvalue(index) => self.load_capture(index.into()),
            }
        }
        self.code.new_closure(self.tables.function(inner), captures.len() as u32);
        if in_cell {
            self.code.pick(1);
            self.code.store_cell();
            self.code.pop(1);
        }
    }

    fn map(&mut self, pairs: u32) {
        let code = &mut self.code;
        code.new_map();
        for remaining in (1..=pairs).rev() {
            code.pick(0);
            // The key and then the value; each push moves the next one just as far from the top.
            code.pick(2 * remaining + 1);
            code.pick(2 * remaining + 1);
            code.set_index();
            code.pop(3);
        }
        code.arrange(2 * pairs + 1, &[2 * pairs]);
    }
}
