//! One body's blocks and instructions, replayed beside the analysis so that each knows its operands' facts.

use super::calls::Method;
use super::tables::Tables;
use crate::ir::{
    Checks, ClassId, Comparison, Constant, FunctionBuilder, FunctionId, Label, Operator, Refusal, UnaryOperator,
    Variable, limits,
};
use crate::isa::wir::analysis::{Action, Analysis, Block, Exit, Fact, Frame, Graph, Place, Way, sort};
use crate::isa::wir::catalog::Pattern;
use crate::isa::wir::language::Operation;
use crate::isa::wir::table::{Instruction, Link, Merge, OPCODES};
use crate::isa::wir::types::Plain;
use crate::isa::wir::workflow::Class;

/// A `par` of more branches keeps them in an array. In registers, each branch would get a copy of them all.
const MOST_BRANCHES_IN_REGISTERS: usize = 16;
/// What each branch beyond those costs.
const BRANCH_COST: u32 = 10;

pub(super) struct BodyLowering<'a, 'w> {
    pub tables: &'a mut Tables<'w>,
    pub analysis: &'a mut Analysis<'w>,
    pub graph: &'w Graph<'w>,
    pub code: FunctionBuilder,
    /// `None` for the workflow's own graph.
    pub function: Option<u32>,
    pub body: usize,
    /// The variables that live in the registers of parameters.
    pub in_parameters: std::collections::HashMap<u32, Variable>,
    /// The method whose receiver is on top of the stack, between a `prj` and its `cll`.
    pub method: Option<Method>,
    /// Where every `ret` goes, with its value in the variable, if there are cells to restore.
    epilogue: Option<(Label, Variable)>,
    /// What a new branch must clear.
    flags: Vec<Variable>,
    /// How many such stores there are so far, which is a product of two counts in the file.
    resets: usize,
    labels: Vec<Label>,
}

impl<'a, 'w> BodyLowering<'a, 'w> {
    pub fn new(
        tables: &'a mut Tables<'w>,
        analysis: &'a mut Analysis<'w>,
        graphs: &'w [Graph<'w>],
        function: Option<u32>,
        mut code: FunctionBuilder,
    ) -> Self {
        let body = function.and_then(|id| analysis.bodies[id as usize]).unwrap_or(0);
        let graph = &graphs[body];
        let labels = graph.blocks.iter().map(|_| code.label()).collect();
        let in_parameters = Default::default();
        Self {
            tables,
            analysis,
            graph,
            code,
            function,
            body,
            in_parameters,
            method: None,
            epilogue: None,
            flags: Vec::new(),
            resets: 0,
            labels,
        }
    }

    pub fn lower(mut self) -> Result<(), Refusal> {
        self.prologue();
        for (index, block) in self.graph.blocks.iter().enumerate() {
            let Some(mut frame) = self.analysis.entries[self.body][index].take() else { continue };
            self.code.bind(self.labels[index]);
            for (position, &step) in block.steps.iter().enumerate() {
                self.begin(step);
                let lowered = match self.graph.steps[step].action {
                    Action::Instruction(instruction) => self.instruction(instruction, block, position, &frame),
                    Action::Link(Link::Node { task, result, .. }) => self.task(*task, result.as_deref(), &frame),
                    Action::Link(_) => Ok(()),
                };
                let replayed = lowered.and_then(|()| self.analysis.step(self.body, index, step, &mut frame));
                replayed.map_err(|refusal| self.graph.locate(step, refusal))?;
            }
            self.exit(index, block, &frame).map_err(|refusal| self.graph.locate(block.last_step(), refusal))?;
        }
        if let Some((label, result)) = self.epilogue {
            self.code.bind(label);
            self.restore_cells();
            self.code.load(result);
            self.code.return_value();
        }
        self.tables.module.define(self.code)
    }

    fn begin(&mut self, step: usize) {
        let row = match self.graph.steps[step].action {
            Action::Instruction(instruction) => instruction.row(),
            Action::Link(link) => link.row(),
        };
        self.code.begin(step as u32, self.graph.steps[step].line, OPCODES[row].cost);
    }

    /// A function finds its arguments on the stack. It checks them itself, so that every way to call it is covered.
    fn prologue(&mut self) {
        self.code.begin(0, self.graph.steps[0].line, 0);
        if let Some(function) = self.function {
            for (pattern, index) in
                self.analysis.catalog.functions[function as usize].parameters.clone().into_iter().zip(0..)
            {
                self.code.load(self.code.parameter(index));
                self.check(self.analysis.fact(Place::Parameter { function, index }), pattern);
            }
        }
        self.place_variables();
        self.flags = self.doubtful_flags();
        if self.has_cells_to_restore() {
            self.epilogue = Some((self.code.label(), self.code.temporary()));
        }
    }

    pub fn push(&mut self, constant: Constant) {
        self.tables.push(constant, &mut self.code);
    }

    pub fn trap(&mut self, message: &str) {
        self.tables.trap(message, &mut self.code);
    }

    /// Checks the top of the stack, unless it surely fits.
    pub fn check(&mut self, fact: Fact, pattern: Pattern) {
        if !fact.surely_fits(pattern, &self.analysis.catalog) {
            self.code.check(self.tables.check_type(pattern, &self.analysis.catalog));
        }
    }

    /// Checks one operand for each pattern, the last on top.
    pub fn check_each(&mut self, facts: &[Fact], patterns: &[Pattern]) {
        for (above, (&fact, &pattern)) in facts.iter().zip(patterns).rev().enumerate() {
            if !fact.surely_fits(pattern, &self.analysis.catalog) {
                self.code.pick(above as u32);
                self.check(fact, pattern);
                self.code.pop(1);
            }
        }
    }

    fn instruction(
        &mut self,
        instruction: &Instruction,
        block: &Block,
        position: usize,
        frame: &Frame,
    ) -> Result<(), Refusal> {
        use Instruction::*;
        let strict = self.tables.strict;
        let checks = Checks { overflow: strict, infinity: strict, ..Checks::NONE };
        // The least int divided by -1 has no result in either reading.
        let division = Checks { overflow: true, ..checks };
        match instruction {
            Cast { to } => {
                let pattern = self.analysis.catalog.pattern(to);
                if !frame.top(1)?[0].survives_cast(pattern, &self.analysis.catalog) {
                    self.code.cast(self.tables.cast_type(pattern, &self.analysis.catalog));
                }
            }
            Pop => self.code.pop(1),
            PopMarker | Branch { .. } | BranchNot { .. } => {}
            DynamicPop => self.code.pop(frame.markers.last().map_or(0, |height| frame.stack.len() - height) as u32),
            Not => self.code.unary(UnaryOperator::Not),
            Negate => self.code.unary(if strict { UnaryOperator::CheckedNegate } else { UnaryOperator::Negate }),
            And => self.code.binary(Operator::And, Checks::NONE),
            Or => self.code.binary(Operator::Or, Checks::NONE),
            Add => self.code.binary(Operator::Add, checks),
            Subtract => self.code.binary(Operator::Subtract, checks),
            Multiply => self.code.binary(Operator::Multiply, checks),
            Divide => self.code.binary(if strict { Operator::FloorDivide } else { Operator::Divide }, division),
            Modulo => {
                // The engine would take two reals. It refuses every other mismatch by itself.
                if frame.top(2)?.iter().all(|operand| operand.sorts() & sort::REAL != 0) {
                    self.check(frame.top(1)?[0], Pattern::plain(Plain::Int));
                }
                self.code.binary(if strict { Operator::FloorRemainder } else { Operator::Remainder }, division);
            }
            Equal => self.code.compare(Comparison::Equal, true),
            NotEqual => self.code.compare(Comparison::Equal, false),
            Less => self.code.compare(Comparison::Less, true),
            LessOrEqual => self.code.compare(Comparison::LessEqual, true),
            Greater => self.code.compare(Comparison::Greater, true),
            GreaterOrEqual => self.code.compare(Comparison::GreaterEqual, true),
            Array { length, element } => {
                let pattern = self.analysis.catalog.pattern(element);
                self.array(frame.top(*length as usize)?, pattern);
            }
            ArrayIndex { .. } => self.code.get_index(),
            Instance { class } => {
                let fields: Vec<Pattern> =
                    self.analysis.catalog.classes[*class as usize].fields.iter().map(|field| field.1).collect();
                let is_data = self.tables.workflow.classes[*class as usize].name == Class::DATA;
                self.check_each(
                    frame.top(fields.len())?,
                    if is_data { const { &[Pattern::plain(Plain::Str)] } } else { &fields },
                );
                self.code
                    .new_object(if is_data { self.tables.data_class } else { ClassId(*class) }, fields.len() as u32);
            }
            Project { name } => {
                let is_called = matches!(
                    self.graph.next_action(&block.steps[position + 1..]),
                    Some(Action::Link(Link::Call { .. }))
                );
                self.project(name, frame.top(1)?[0], is_called);
            }
            Declare { variable } | Undeclare { variable } | Get { variable } | Set { variable } => {
                let state = self.analysis.scopes.bodies[self.body].before(block.steps[position], block.in_branch);
                match instruction {
                    Declare { .. } => self.declare(*variable, state, block.in_branch),
                    Undeclare { .. } => self.undeclare(*variable, state, block.in_branch),
                    Get { .. } => self.get(*variable, state),
                    _ => self.set(*variable, state, frame.top(1)?[0]),
                }
            }
            Boolean { value } => self.push(Constant::Bool(*value)),
            Integer { value } => self.push(Constant::Int(*value)),
            Real { value } => self.push(Constant::float(*value)),
            Text { value } => self.push(Constant::string(value)),
            Function { function } => {
                self.tables.mentioned.insert(*function);
                self.push(Constant::Function(FunctionId(*function)));
            }
        }
        Ok(())
    }

    fn array(&mut self, elements: &[Fact], pattern: Pattern) {
        let all = elements.iter().fold(Fact::default(), |all, &element| all.or(element));
        let is_free = elements.len() == 1 && pattern == Pattern::ANY;
        self.code.new_array(elements.len() as u32);
        if !is_free && !all.surely_agree(pattern, &self.analysis.catalog) {
            let tag = self.tables.tag(pattern);
            self.tables.operation(Operation::CheckElements, tag, &mut self.code);
        }
    }

    fn exit(&mut self, index: usize, block: &Block, frame: &Frame) -> Result<(), Refusal> {
        match &block.exit {
            Exit::Goto(next) => self.go(index, Way::To(*next)),
            &Exit::Test { if_true, if_false } => {
                let true_is_below = if_true == Way::To(index + 1);
                let (far, near) = if true_is_below { (if_false, if_true) } else { (if_true, if_false) };
                let label = if let Way::To(far) = far { self.labels[far] } else { self.code.label() };
                self.code.jump_if(!true_is_below, label);
                if let Way::To(_) = far {
                    self.go(index, near);
                } else {
                    self.leap(near);
                    self.code.bind(label);
                    self.go(index, far);
                }
            }
            Exit::Call { next } => {
                if self.call(*next, frame)? {
                    self.go(index, Way::To(*next));
                }
            }
            Exit::Fork { branches, join, strategy, next } => {
                self.fork(branches)?;
                self.begin(*join);
                self.join(frame.stack.len() as u32, branches.len() as u32, *strategy);
                self.go(index, Way::To(*next));
            }
            Exit::Return => self.leave(block.in_branch, frame.stack.last().copied(), frame.stack.len() as u32),
            Exit::Stop => self.go(index, Way::EndThread),
        }
        Ok(())
    }

    /// The end of the block `from`. Blocks are laid out in order, so the next one needs no jump.
    fn go(&mut self, from: usize, way: Way) {
        if way != Way::To(from + 1) {
            self.leap(way);
        }
    }

    fn leap(&mut self, way: Way) {
        match way {
            Way::To(next) => self.code.jump(self.labels[next]),
            Way::EndThread | Way::EndRun => {
                self.push(Constant::Nil);
                if way == Way::EndRun { self.code.halt() } else { self.code.end_task() }
            }
        }
    }

    fn leave(&mut self, in_branch: bool, top: Option<Fact>, mut depth: u32) {
        match (self.function.filter(|_| !in_branch), top) {
            (None, Some(_)) => {}
            (Some(function), _) if self.tables.workflow.functions[function as usize].returns_value() => {
                let pattern = self.analysis.catalog.functions[function as usize].result;
                let Some(top) = top else {
                    return self.trap("type error: the function must return a value, but returns nothing");
                };
                self.check(top, pattern);
            }
            _ => {
                self.push(Constant::Nil);
                depth += 1;
            }
        }
        match self.epilogue {
            _ if in_branch => self.code.end_task(),
            None => self.code.return_value(),
            Some((label, result)) => {
                self.code.store(result);
                self.code.pop(depth - 1);
                self.code.jump(label);
            }
        }
    }

    /// `→ tasks…`, or an array of them if they are many.
    fn fork(&mut self, branches: &[usize]) -> Result<(), Refusal> {
        if branches.len() <= MOST_BRANCHES_IN_REGISTERS {
            return branches.iter().try_for_each(|&branch| self.start_branch(branch));
        }
        self.code.new_array(0);
        for (earlier, &branch) in branches.iter().enumerate() {
            self.code.charge(if earlier < MOST_BRANCHES_IN_REGISTERS { 0 } else { BRANCH_COST });
            self.start_branch(branch)?;
            self.code.append();
        }
        Ok(())
    }

    /// `→ task`
    fn start_branch(&mut self, branch: usize) -> Result<(), Refusal> {
        if self.flags.is_empty() {
            self.code.fork(self.labels[branch]);
            return Ok(());
        }
        // A branch has declared nothing itself.
        self.resets += self.flags.len();
        if self.resets > limits::FUNCTION_INSTRUCTIONS {
            return Err(Refusal::new("the function has too many instructions"));
        }
        let (start, after) = (self.code.label(), self.code.label());
        self.code.fork(start);
        self.code.jump(after);
        self.code.bind(start);
        for flag in self.flags.clone() {
            self.push(Constant::Unset);
            self.code.store(flag);
        }
        self.code.jump(self.labels[branch]);
        self.code.bind(after);
        Ok(())
    }

    /// `array of tasks → merged?`, where `depth` operands lie below.
    fn join_array(&mut self, depth: u32, count: u32, strategy: Merge) {
        let tasks = self.code.stack_position(depth);
        self.code.new_array(0);
        for position in 0..count {
            self.code.load(tasks);
            self.push(Constant::Int(position.into()));
            self.code.get_index();
            self.code.await_task();
            self.code.append();
        }
        self.code.store(tasks);
        match strategy {
            Merge::None => self.code.pop(1),
            Merge::First | Merge::FirstBlocking | Merge::Last => {
                self.push(Constant::Int(if strategy == Merge::Last { i64::from(count) - 1 } else { 0 }));
                self.code.get_index();
            }
            Merge::Sum | Merge::Product | Merge::Max | Merge::Min | Merge::All => {
                self.tables.operation(Operation::Merge, strategy as u32, &mut self.code);
            }
        }
    }

    /// `tasks… → merged?`, where `depth` operands lie below.
    fn join(&mut self, depth: u32, count: u32, strategy: Merge) {
        if count as usize > MOST_BRANCHES_IN_REGISTERS {
            return self.join_array(depth, count, strategy);
        }
        for position in depth..depth + count {
            let slot = self.code.stack_position(position);
            self.code.load(slot);
            self.code.await_task();
            self.code.store(slot);
        }
        match strategy {
            Merge::None => self.code.pop(count),
            Merge::First | Merge::FirstBlocking => self.code.pop(count - 1),
            Merge::Last => {
                self.code.store_keeping(self.code.stack_position(depth));
                self.code.pop(count - 1);
            }
            Merge::Sum | Merge::Product | Merge::Max | Merge::Min | Merge::All => {
                self.code.new_array(count);
                self.tables.operation(Operation::Merge, strategy as u32, &mut self.code);
            }
        }
    }
}
