//! Finds the stack depth and the handler at each recorded instruction, and gives its operands real registers.
//!
//! One pass in reverse postorder is enough: it sees every forward edge into an instruction before the instruction,
//! and a back edge may not change what was settled.

use super::breadth;
use super::function::{Action, FROM_BOTTOM, FROM_OPERANDS, FunctionBuilder, Joins, Label, Recorded};
use crate::ir::flow::reverse_postorder;
use crate::ir::*;
use indexmap::IndexSet;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    depth: u32,
    handler: Option<HandlerId>,
}

/// A handler, with the state in which it was entered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Try {
    target: usize,
    outside: State,
    nesting: u32,
}

struct Placement<'a> {
    code: &'a FunctionBuilder,
    states: Vec<Option<State>>,
    settled: Vec<bool>,
    tries: IndexSet<Try>,
}

pub(super) fn place(mut code: FunctionBuilder, function: &mut Function, notes_operands: bool) -> Result<(), Refusal> {
    code.settle_cost();
    if let Some(problem) = code.problem.take() {
        return Err(problem);
    }
    if code.variables as usize > limits::FUNCTION_REGISTERS {
        return Err(Refusal::new("the function has too many variables"));
    }
    if code.recorded.is_empty() {
        return Err(Refusal::new("the code runs off the end of the function"));
    }
    let count = code.recorded.len();
    let mut placement =
        Placement { code: &code, states: vec![None; count], settled: vec![false; count], tries: IndexSet::new() };
    placement.find_states()?;
    placement.emit(function)?;
    if notes_operands {
        let prologue = (code.first_local..code.variables).map(|_| 0);
        let depths = prologue.chain(placement.states.iter().flatten().map(|state| state.depth));
        function.operands = depths.map(|depth| code.variables..code.variables + depth).collect();
    }
    Ok(())
}

impl Placement<'_> {
    /// An unbound label points past the end.
    fn position_of(&self, label: Label) -> usize {
        self.code.labels[label.0 as usize].map_or(self.states.len(), |position| position as usize)
    }

    /// Where an instruction can jump to, and where it falls to.
    fn successors(&self, position: usize) -> [Option<usize>; 2] {
        match self.code.recorded[position].action {
            Action::Run(instruction) => [
                instruction.target().map(|label| self.position_of(Label(label.0))),
                instruction.falls_through().then_some(position + 1),
            ],
            Action::EnterTry(label) => [Some(self.position_of(label)), Some(position + 1)],
            Action::TopOr(_) | Action::ExitTry => [None, Some(position + 1)],
        }
    }

    fn find_states(&mut self) -> Result<(), Refusal> {
        let count = self.states.len();
        let successor = |at, nth| self.successors(at).into_iter().flatten().filter(|&next| next < count).nth(nth);
        let order = reverse_postorder(count, successor);
        self.states[0] = Some(State { depth: 0, handler: None });
        for position in order {
            let position = position as usize;
            self.settled[position] = true;
            if let Some(state) = self.states[position] {
                self.leave(position, state).map_err(|refusal| self.code.recorded[position].origin.locate(refusal))?;
            }
        }
        Ok(())
    }

    fn leave(&mut self, position: usize, before: State) -> Result<(), Refusal> {
        let Recorded { action, takes, leaves, .. } = self.code.recorded[position];
        let Some(rest) = before.depth.checked_sub(takes) else {
            let depth = before.depth;
            return Err(Refusal::new(format!("stack underflow: {takes} operands are needed, but there are {depth}")));
        };
        if rest as usize + leaves as usize > limits::FUNCTION_REGISTERS {
            return Err(Refusal::new("the operand stack is too deep"));
        }
        let mut fallen = State { depth: rest + leaves, ..before };
        let mut jumped = fallen;
        match action {
            Action::Run(Instruction::Fork { .. }) => jumped = State { depth: 0, handler: None },
            Action::EnterTry(label) => {
                let nesting = self.nesting(before.handler) + 1;
                if nesting > limits::HANDLER_NESTING {
                    return Err(Refusal::new("exception handlers are nested too deeply"));
                }
                let entry = Try { target: self.position_of(label), outside: before, nesting };
                fallen.handler = Some(HandlerId(self.tries.insert_full(entry).0 as u32));
                jumped.depth += 1;
            }
            Action::ExitTry => fallen.handler = self.outer(before.handler),
            Action::Run(_) | Action::TopOr(_) => {}
        }
        let [target, next] = self.successors(position);
        target.map_or(Ok(()), |target| self.arrive(target, jumped))?;
        next.map_or(Ok(()), |next| self.arrive(next, fallen))
    }

    fn nesting(&self, handler: Option<HandlerId>) -> u32 {
        handler.map_or(0, |handler| self.tries[handler.index()].nesting)
    }

    fn outer(&self, handler: Option<HandlerId>) -> Option<HandlerId> {
        handler.and_then(|handler| self.tries[handler.index()].outside.handler)
    }

    fn arrive(&mut self, position: usize, arriving: State) -> Result<(), Refusal> {
        let Some(&known) = self.states.get(position) else {
            return Err(Refusal::new("the code runs off the end of the function"));
        };
        let known = known.unwrap_or(arriving);
        let (mut one, mut other) = (known.handler, arriving.handler);
        while one != other {
            if self.nesting(one) > self.nesting(other) { one = self.outer(one) } else { other = self.outer(other) }
        }
        let joined = State { depth: known.depth.min(arriving.depth), handler: one };
        let (had, has) = (known.depth, arriving.depth);
        if had != has && (self.code.joins == Joins::Refuse || self.settled[position] && has < had) {
            return Err(Refusal::new(format!(
                "the stack depth differs where paths meet: {had} on one, {has} on another"
            )));
        }
        if self.settled[position] && joined != known {
            return Err(Refusal::new("a loop drops an exception handler that it started with"));
        }
        self.states[position] = Some(joined);
        Ok(())
    }

    fn emit(&self, function: &mut Function) -> Result<(), Refusal> {
        let code = self.code;
        let stack = code.variables;
        let origin = code.recorded[0].origin;
        let initialize = |register| Step {
            instruction: Instruction::Move { output: Register(register), source: Operand::Constant(code.initial) },
            cost: Cost { next: (register - code.first_local >= breadth::FREE).into(), ..Cost::default() },
            origin,
            handler: None,
        };
        let mut steps: Vec<Step> = (code.first_local..stack).map(initialize).collect();

        let mut next = steps.len() as u32;
        let mut placed = Vec::with_capacity(self.states.len());
        for state in &self.states {
            placed.push(Target(next));
            next += u32::from(state.is_some());
        }

        let mut registers = stack.max(1);
        steps.reserve_exact(next as usize - steps.len());
        for (recorded, state) in code.recorded.iter().zip(&self.states) {
            let Some(State { depth, handler }) = *state else { continue };
            let operands = stack + depth - recorded.takes;
            let mut instruction = match recorded.action {
                Action::Run(instruction) => instruction,
                Action::TopOr(constant) => {
                    let top = depth.checked_sub(1).map(|top| Operand::Register(Register(FROM_BOTTOM | top)));
                    Instruction::Move {
                        output: super::function::at(0),
                        source: top.unwrap_or(Operand::Constant(constant)),
                    }
                }
                Action::EnterTry(_) | Action::ExitTry => Instruction::Nothing {},
            };
            let mut missing = false;
            let mut resolve = |register: &mut u32, count: u32| {
                if *register & FROM_OPERANDS != 0 {
                    *register = operands + (*register ^ FROM_OPERANDS);
                } else if *register & FROM_BOTTOM != 0 {
                    missing |= *register ^ FROM_BOTTOM >= depth;
                    *register = stack + (*register ^ FROM_BOTTOM);
                } else {
                    missing |= *register >= stack;
                }
                registers = registers.max(*register + count);
            };
            instruction.visit(|_, part| match part {
                Part::Output(register) | Part::Input(Operand::Register(register)) => resolve(&mut register.0, 1),
                Part::Window(window) => resolve(&mut window.first, window.count),
                Part::Target(target) => *target = placed[self.position_of(Label(target.0))],
                _ => {}
            });
            if missing {
                return Err(recorded.origin.locate(Refusal::new("the variable does not exist here")));
            }
            let cost = Cost { begin: recorded.cost, ..Cost::default() };
            steps.push(Step { instruction, cost, origin: recorded.origin, handler });
        }

        for entry in &self.tries {
            let register = Register(stack + entry.outside.depth);
            registers = registers.max(register.0 + 1);
            function.handlers.push(Handler { target: placed[entry.target], register });
        }
        for (variable, name, instructions) in &code.names {
            let register = if variable.0 & FROM_BOTTOM == 0 { variable.0 } else { stack + (variable.0 ^ FROM_BOTTOM) };
            if register < registers {
                let (name, instructions) = (name.clone(), instructions.clone());
                function.variables.push(NamedVariable { name, register: Register(register), instructions });
            }
        }
        (function.steps, function.registers) = (steps, registers);
        Ok(())
    }
}
