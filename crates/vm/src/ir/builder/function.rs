//! Records one function's stack code: its variables, labels, handlers and moves between stack positions.
//!
//! Depths are unknown until the whole function has been seen, so recorded instructions name registers symbolically.

use super::breadth;
use crate::ir::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// What to do where paths meet with different numbers of operands. A back edge with too few is always refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Joins {
    /// Keep the least number, and drop the surplus from the top.
    DropSurplus,
    Refuse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Label(pub(super) u32);

/// A parameter, a local, or a position on the operand stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variable(pub(super) u32);

/// Marks a symbolic register as a stack position counted from the bottom.
pub(super) const FROM_BOTTOM: u32 = 1 << 30;
/// Marks one as a stack position counted from the first operand that its instruction takes.
pub(super) const FROM_OPERANDS: u32 = 1 << 31;

pub(super) const fn at(position: u32) -> Register {
    Register(FROM_OPERANDS | position)
}

pub(super) const fn operand(position: u32) -> Operand {
    Operand::Register(at(position))
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Targets are still labels.
    Run(Instruction),
    /// Pushes a copy of the top operand, or the constant if there is none.
    TopOr(ConstantId),
    EnterTry(Label),
    ExitTry,
}

#[derive(Clone, Copy)]
pub(super) struct Recorded {
    pub action: Action,
    pub takes: u32,
    pub leaves: u32,
    pub cost: u32,
    pub origin: Origin,
}

pub(crate) struct FunctionBuilder {
    pub(super) id: FunctionId,
    pub(super) joins: Joins,
    pub(super) initial: ConstantId,
    pub(super) parameters: u32,
    /// The first register after the parameters and the closure.
    pub(super) first_local: u32,
    /// The registers given out so far. The operand stack will start after them.
    pub(super) variables: u32,
    pub(super) recorded: Vec<Recorded>,
    pub(super) labels: Vec<Option<u32>>,
    pub(super) names: Vec<(Variable, String, Range<u32>)>,
    /// The first thing that went wrong, reported when the function is defined.
    pub(super) problem: Option<Refusal>,
    /// How many more operands the module may reorder.
    pub(super) reorderings: usize,
    locals: FxHashMap<u32, Variable>,
    origin: Origin,
    /// The cost of a source instruction that has begun, but has recorded nothing yet.
    unrecorded: Option<u32>,
    /// How many steps the source instruction has recorded.
    breadth: u32,
}

impl FunctionBuilder {
    pub(super) fn new(
        id: FunctionId,
        function: &Function,
        joins: Joins,
        initial: ConstantId,
        reorderings: usize,
    ) -> Self {
        let parameters = function.parameters.min(limits::FUNCTION_REGISTERS as u32 + 1);
        let first_local = parameters + u32::from(function.captures > 0);
        Self {
            id,
            joins,
            initial,
            parameters,
            first_local,
            variables: first_local,
            recorded: Vec::new(),
            labels: Vec::new(),
            names: Vec::new(),
            problem: None,
            reorderings,
            locals: FxHashMap::default(),
            origin: Origin::default(),
            unrecorded: None,
            breadth: 0,
        }
    }

    /// Starts a source instruction; `line` is 0 if unknown. Bind a label that points at it before this call.
    pub fn begin(&mut self, instruction: u32, line: u32, cost: u32) {
        self.settle_cost();
        self.origin = Origin { instruction, line };
        (self.unrecorded, self.breadth) = (Some(cost), 0);
        self.reorderings += limits::REORDERED_PER_INSTRUCTION;
    }

    /// Adds to the source instruction's cost, for a run that gets as far as what is recorded next.
    pub fn charge(&mut self, cost: u32) {
        *self.unrecorded.get_or_insert(0) += cost;
    }

    pub(super) fn settle_cost(&mut self) {
        if self.unrecorded.is_some() {
            self.run(0, 0, Instruction::Nothing {});
        }
    }

    fn refuse(&mut self, message: &str) {
        self.problem.get_or_insert_with(|| self.origin.locate(Refusal::new(message)));
    }

    fn record(&mut self, takes: u32, leaves: u32, action: Action) {
        self.breadth = self.breadth.saturating_add(1);
        let cost = self.unrecorded.take().unwrap_or(0) + u32::from(self.breadth > breadth::FREE);
        if self.recorded.len() >= limits::FUNCTION_INSTRUCTIONS {
            self.refuse("the function has too many instructions");
        } else {
            self.recorded.push(Recorded { action, takes, leaves, cost, origin: self.origin });
        }
    }

    pub(super) fn run(&mut self, takes: u32, leaves: u32, instruction: Instruction) {
        self.record(takes, leaves, Action::Run(instruction));
    }

    /// The index must be below the function's number of parameters.
    pub fn parameter(&self, index: u32) -> Variable {
        Variable(if index < self.parameters { index } else { FROM_BOTTOM - 1 })
    }

    /// The variable that the front end knows by this number. Only numbers that are asked for take up a register.
    pub fn local(&mut self, number: u32) -> Variable {
        if let Some(&variable) = self.locals.get(&number) {
            return variable;
        }
        let variable = self.temporary();
        self.locals.insert(number, variable);
        variable
    }

    /// A new variable. Each one enlarges the frame, so reuse a few rather than make one for each instruction.
    pub fn temporary(&mut self) -> Variable {
        self.variables += 1;
        Variable(self.variables - 1)
    }

    /// A position on the operand stack, counted from its bottom. Using it where the stack is not that deep is refused.
    pub fn stack_position(&self, position: u32) -> Variable {
        Variable(FROM_BOTTOM | position.min(FROM_BOTTOM - 1))
    }

    /// Tells debuggers a variable's name over a range of source instructions. They look through a cell by themselves.
    pub fn name_variable(&mut self, variable: Variable, name: impl Into<String>, instructions: Range<u32>) {
        self.names.push((variable, name.into(), instructions));
    }

    /// Names the locals by their numbers, if the front end has named no variable but parameters.
    pub(super) fn name_locals(&mut self) {
        if self.names.iter().all(|(variable, ..)| variable.0 < self.parameters) {
            let mut locals: Vec<_> = self.locals.iter().map(|(&number, &variable)| (number, variable)).collect();
            locals.sort_unstable_by_key(|&(number, _)| number);
            self.names
                .extend(locals.into_iter().map(|(number, variable)| (variable, format!("local{number}"), 0..u32::MAX)));
        }
    }

    /// `→ value`
    pub fn push(&mut self, constant: ConstantId) {
        self.run(0, 1, Instruction::Move { output: at(0), source: Operand::Constant(constant) });
    }

    /// `→ value`
    pub fn load(&mut self, variable: Variable) {
        self.run(0, 1, Instruction::Move { output: at(0), source: Operand::Register(Register(variable.0)) });
    }

    /// `value →`
    pub fn store(&mut self, variable: Variable) {
        self.run(1, 0, Instruction::Move { output: Register(variable.0), source: operand(0) });
    }

    /// `value → value`
    pub fn store_keeping(&mut self, variable: Variable) {
        self.run(1, 1, Instruction::Move { output: Register(variable.0), source: operand(0) });
    }

    /// Drops `count` operands.
    pub fn pop(&mut self, count: u32) {
        self.run(count, 0, Instruction::Nothing {});
    }

    /// Pushes a copy of the operand that has `above` others above it: 0 duplicates the top.
    pub fn pick(&mut self, above: u32) {
        let takes = above.min(limits::FUNCTION_REGISTERS as u32) + 1;
        self.run(takes, takes + 1, Instruction::Move { output: at(takes), source: operand(0) });
    }

    /// Pushes a copy of the top operand or, where the stack is empty, the constant.
    pub fn top_or(&mut self, constant: ConstantId) {
        self.record(0, 1, Action::TopOr(constant));
    }

    /// Replaces the top `takes` operands by a selection of them, numbered from the deepest: `(2, &[1, 0])` swaps,
    /// `(2, &[1])` drops the one under the top, and `(2, &[1, 0, 1])` tucks a copy of the top under both.
    pub fn arrange(&mut self, takes: u32, selection: &[u32]) {
        if takes > limits::REORDERED_OPERANDS || selection.iter().any(|&source| source >= takes) {
            return self.refuse("too many operands are reordered at once");
        }
        // Going through spare positions makes the order of the moves irrelevant; the optimiser shortens the way.
        let spare = takes.max(selection.len() as u32);
        let moves = || (0..).zip(selection.iter().copied()).filter(|(position, source)| position != source);
        match self.reorderings.checked_sub(moves().count()) {
            Some(left) => self.reorderings = left,
            None => return self.refuse("the program reorders too many operands for its size"),
        }
        for (nth, (_, source)) in (0..).zip(moves()) {
            self.run(takes, takes, Instruction::Move { output: at(spare + nth), source: operand(source) });
        }
        for (nth, (position, _)) in (0..).zip(moves()) {
            self.run(takes, takes, Instruction::Move { output: at(position), source: operand(spare + nth) });
        }
        self.run(takes, selection.len() as u32, Instruction::Nothing {});
    }

    /// `a b → b a`
    pub fn swap(&mut self) {
        self.arrange(2, &[1, 0]);
    }

    /// Moves the operand that has `above` others above it to the top.
    pub fn roll(&mut self, above: u32) {
        let above = above.min(limits::REORDERED_OPERANDS);
        self.arrange(above + 1, &(1..=above).chain([0]).collect::<Vec<_>>());
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Makes the label point at whatever is recorded next. Labels that nothing jumps to cost nothing.
    pub fn bind(&mut self, label: Label) {
        self.settle_cost();
        self.labels[label.0 as usize] = Some(self.recorded.len() as u32);
    }

    /// From here, a throw goes to the label, with today's operands and then the thrown value on the stack.
    /// Where paths meet, only the handlers that they have in common stay.
    pub fn enter_try(&mut self, handler: Label) {
        self.record(0, 0, Action::EnterTry(handler));
    }

    /// Drops the function's newest handler, if it has one.
    pub fn exit_try(&mut self) {
        self.record(0, 0, Action::ExitTry);
    }
}
