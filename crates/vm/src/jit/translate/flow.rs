//! Walks the blocks of one function, and ends the unit's paths.

use super::guards::Attempt;
use super::loops::Header;
use super::merge::Path;
use super::state::{Known, Slot};
use super::{Analysis, LARGEST_UNIT, Translator};
use crate::ir::flow::reverse_postorder;
use crate::ir::{Instruction, Kind, Operand};
use crate::jit::exit::Reason;
use crate::jit::helpers;
use crate::runtime::code::Site;
use crate::runtime::memory::VALUE_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::rc::Rc;

/// The paths of one function that are waiting for their blocks' turn.
pub(super) struct Walk {
    analysis: Rc<Analysis>,
    arriving: Vec<Vec<Path>>,
    /// For each block that has had its turn, its header if it is a loop's.
    visited: Vec<Option<Option<Header>>>,
    /// For an inlined function, the paths that have returned, with the result in the frame's first slot.
    returned: Vec<Path>,
}

/// The answer to a test.
#[derive(Clone, Copy)]
pub(super) enum Answer {
    Known(bool),
    /// Whether a byte that is 0 or 1 is the second field.
    Is(Value, bool),
}

impl Answer {
    /// The answer to "is it `expected`?".
    pub fn is(self, expected: bool) -> Self {
        match self {
            Self::Known(answer) => Self::Known(answer == expected),
            Self::Is(value, sense) => Self::Is(value, sense == expected),
        }
    }
}

impl Translator<'_> {
    pub(super) fn unit(&mut self) {
        // How much room the unit needs is known only at the end, so its first block is written last.
        let (first, body) = (self.emit.suspend(), self.emit.block());
        let entry = self.state.clone();
        self.emit.switch_to(body);
        self.function();
        self.resume(Path { block: first.expect("a function starts in a block"), state: entry });
        if self.request.position == 0 {
            self.scopes[0].position = 0;
            self.prologue(body);
        } else {
            self.emit.jump(body, &[]);
        }
    }

    /// The checks of a call. The interpreter makes them itself before it enters a loop.
    fn prologue(&mut self, body: cranelift_codegen::ir::Block) {
        let exit = self.exit_block(&self.state.clone(), Reason::Call);
        let is_too_deep = self.emit.compare(IntCC::SignedLessThan, self.depth, self.facts.inlined_depth as i64);
        self.emit.go_on_if(is_too_deep, false, exit);
        let (slow, fuel) = (self.emit.cold_block(), self.state.fuel);
        let end = self.emit.add(self.base, (self.facts.slots * VALUE_BYTES) as i64);
        let limit = self.emit.engine(&raw const self.machine.stack.slot_limit);
        let limit = self.emit.load(I64, limit);
        let fits = self.emit.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.emit.go_on_if(fits, true, slow);
        let floor = self.emit.engine(&raw const self.machine.meter.floor);
        let floor = self.emit.load(I64, floor);
        let has_fuel = self.emit.ins().icmp(IntCC::SignedGreaterThanOrEqual, fuel, floor);
        self.emit.branch(has_fuel, body, slow);
        self.emit.switch_to(slow);
        let succeeded = self.emit.call_preserving(helpers::poll as *const (), [fuel, end, end]);
        self.emit.branch(succeeded, body, exit);
    }

    /// Translates the innermost scope's function from its current instruction, and gives the paths that return.
    pub(super) fn function(&mut self) -> Vec<Path> {
        let scope = self.scope();
        let analysis = self.knowledge.analysis(scope.code).expect("only functions with an analysis are translated");
        let graph = &analysis.liveness.graph;
        let count = graph.blocks.len();
        // Numbering the blocks from the entry makes it the root.
        let entry = graph.block_of[scope.position] as usize;
        let renumber = |block: usize| {
            if block == entry {
                0
            } else if block == 0 {
                entry
            } else {
                block
            }
        };
        let order = reverse_postorder(count, |block, nth| {
            Some(renumber(graph.blocks[renumber(block)].successors.get(nth)?.1 as usize))
        });
        let order: Vec<usize> = order.into_iter().map(|block| renumber(block as usize)).collect();
        let (mut is_seen, mut is_header) = (vec![false; count], vec![false; count]);
        for &block in &order {
            is_seen[block] = true;
            graph.blocks[block]
                .successors
                .iter()
                .for_each(|&(_, next)| is_header[next as usize] |= is_seen[next as usize]);
        }

        let (arriving, visited) = ((0..count).map(|_| Vec::new()).collect(), (0..count).map(|_| None).collect());
        let mut walk = Walk { analysis: analysis.clone(), arriving, visited, returned: Vec::new() };
        self.go_on_at(&mut walk, scope.position, false);
        for block in order {
            let steps = graph.blocks[block].steps.clone();
            let is_reached = self.merge(std::mem::take(&mut walk.arriving[block])).is_some();
            self.move_to(&walk, steps.start);
            walk.visited[block] = Some((is_reached && is_header[block]).then(|| self.enter_loop()));
            for position in steps.clone() {
                if self.emit.is_reachable() {
                    self.move_to(&walk, position);
                    self.step(&mut walk);
                }
            }
            if self.emit.is_reachable() {
                self.go_on_at(&mut walk, steps.end, false);
            }
        }
        walk.returned
    }

    /// Makes an instruction the current one, and drops the registers that are dead there.
    fn move_to(&mut self, walk: &Walk, position: usize) {
        let scope = self.scopes.last_mut().expect("there is a scope");
        scope.position = position;
        let (offset, live) = (scope.offset, &walk.analysis.live[position]);
        for (register, slot) in self.state.slots.iter_mut().skip(offset).enumerate() {
            if !live.contains(register) {
                *slot = Slot::Dead;
            }
        }
    }

    /// Ends the current path at the start of a block.
    fn go_on_at(&mut self, walk: &mut Walk, position: usize, checks_fuel: bool) {
        let from = self.scope().position;
        self.move_to(walk, position);
        if checks_fuel {
            self.poll();
        }
        let block = walk.analysis.liveness.graph.block_of[position] as usize;
        match &walk.visited[block] {
            None => walk.arriving[block].extend(self.take_path()),
            Some(Some(header)) if from < position => self.enter_loop_again(header),
            Some(Some(header)) => self.repeat_loop(header),
            // Nothing else reached the block, so it was not compiled.
            Some(None) => {
                let exit = self.exit_block(&self.state.clone(), Reason::Planned);
                self.emit.jump(exit, &[]);
            }
        }
        self.scopes.last_mut().expect("there is a scope").position = from;
    }

    fn step(&mut self, walk: &mut Walk) {
        let scope = self.scope();
        let (step, site) = (scope.code.step(scope.position), scope.code.site(scope.position));
        self.attempt = Attempt::new(self.state.clone(), self.emit.effects);
        if site.has(Site::UNRELIABLE) {
            self.tolerate();
        }
        self.state.spent += i64::from(step.cost.begin);
        if self.size() > LARGEST_UNIT {
            self.emit.suspend();
            return;
        }
        self.instruction(walk, step.instruction);
        if let Some(fallback) = self.attempt.take_fallback() {
            let mut paths = Vec::from_iter(self.take_path());
            self.resume(fallback);
            self.state.spent += i64::from(step.cost.begin);
            self.general(walk, step.instruction);
            paths.extend(self.take_path());
            self.merge(paths);
        }
        self.state.spent += i64::from(step.cost.next);
    }

    /// Ends the current path with the current instruction's jump.
    pub(super) fn jump(&mut self, walk: &mut Walk) {
        let scope = self.scope();
        let step = scope.code.step(scope.position);
        let target = step.instruction.target().expect("only a jump jumps").index();
        self.state.spent += i64::from(step.cost.taken);
        self.go_on_at(walk, target, target <= scope.position);
    }

    /// Jumps if the answer is yes. It gives `None` if it always is.
    pub(super) fn jump_if(&mut self, walk: &mut Walk, answer: Answer) -> Option<()> {
        match answer {
            Answer::Known(false) => return Some(()),
            Answer::Known(true) => self.jump(walk),
            Answer::Is(condition, sense) => {
                let (taken, next) = (self.emit.block(), self.emit.block());
                if sense {
                    self.emit.branch(condition, taken, next)
                } else {
                    self.emit.branch(condition, next, taken)
                }
                let state = self.state.clone();
                self.emit.switch_to(taken);
                self.jump(walk);
                self.resume(Path { block: next, state });
            }
        }
        self.emit.is_reachable().then_some(())
    }

    pub(super) fn return_value(&mut self, walk: &mut Walk, value: Known) {
        let offset = self.scope().offset;
        if self.scopes.len() > 1 {
            self.state.slots.truncate(offset);
            self.write_slot(offset, value);
            walk.returned.extend(self.take_path());
        } else {
            let results = [self.emit.kind_of(value.held), self.emit.bits_of(value.held), self.remaining()];
            self.emit.ins().return_(&results);
            self.emit.suspend();
        }
    }

    /// A throw to a handler in the same function is a jump. Any other needs the frames.
    pub(super) fn throw(&mut self, walk: &mut Walk, value: Operand) -> Option<()> {
        let scope = self.scope();
        let Some(handler) = scope.code.function().handler_of(scope.code.step(scope.position)) else {
            return self.leave(Reason::Planned);
        };
        let value = self.read(value);
        self.write(handler.register, value);
        self.go_on_at(walk, handler.target.index(), true);
        None
    }

    /// The general path of any instruction that the helper can run.
    fn general(&mut self, walk: &mut Walk, instruction: Instruction) {
        use Instruction::*;
        let outcome = self.call_general(None);
        let changes_nothing = matches!(
            instruction,
            Unary { .. }
                | Binary { .. }
                | Compare { .. }
                | Is { .. }
                | Check { .. }
                | JumpIf { .. }
                | JumpCompare { .. }
                | JumpIs { .. }
        ) || matches!(
            instruction,
            LoadGlobal { .. } | GetIndex { .. } | Length { .. } | GetField { .. } | GetSlot { .. }
        ) || matches!(
            instruction,
            Append { .. } | NewArray { .. } | NewMap { .. } | NewObject { .. } | Bind { .. } | BeginIteration {}
        );
        if !changes_nothing {
            self.state.forget_heap();
        }
        if let Call { output, arguments, .. } | Invoke { output, arguments, .. } = instruction {
            return self.finish_general_call(outcome, output, arguments);
        }
        if let Some(output) = instruction.output() {
            let kind = match instruction {
                Compare { .. } | Is { .. } => Some(Kind::Bool),
                Length { .. } => Some(Kind::Int),
                NewArray { .. } | NewTypedArray { .. } => Some(Kind::Array),
                NewMap { .. } => Some(Kind::Map),
                NewObject { .. } => Some(Kind::Object),
                _ => None,
            };
            self.state.put(self.scope().offset + output.index(), Slot::InFrame { kind, shape: None });
        }
        if instruction.target().is_some() {
            let jumped = self.emit.compare(IntCC::Equal, outcome, helpers::JUMPED as i64);
            self.jump_if(walk, Answer::Is(jumped, true));
        }
    }
}
