//! The named values of one stopped call.

use crate::ir::NamedVariable;
use crate::runtime::{Activation, Value};
use std::collections::HashSet;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub activation: Activation,
    /// Whether a callee's frame lies over the top of this one.
    pub is_calling: bool,
}

impl Frame {
    /// The registers of the operand stack, if they are known.
    fn stack(self) -> Option<Range<usize>> {
        let (code, position) = (self.activation.code(), self.activation.position);
        let stack = code.function().operands.get(position)?;
        let overwritten = code.step(position).instruction.overwrites_from().filter(|_| self.is_calling);
        Some(stack.start as usize..overwritten.unwrap_or(usize::MAX).min(stack.end as usize))
    }

    pub fn operands(self) -> impl Iterator<Item = (String, Value)> {
        let registers = self.stack().unwrap_or_default().enumerate();
        registers.map(move |(number, register)| (format!("stack{number}"), self.activation.get(register)))
    }

    /// Outer variables come before those that shadow them.
    pub fn locals(self) -> Vec<(String, Value)> {
        let frame = self.activation;
        let (code, function) = (frame.code(), frame.code().function());
        let closure = function.closure_register().and_then(|register| frame.get(register.index()).as_function());
        let captures =
            closure.map_or(&[][..], |closure| closure.captures()).iter().enumerate().map(|(index, &value)| {
                let name = code.instance.language().capture_name(code.id, index);
                (name.map_or_else(|| format!("capture{index}"), str::to_owned), value)
            });

        let instruction = code.step(frame.position).origin.instruction;
        let end = self.stack().map_or(usize::MAX, |stack| stack.end);
        let exists =
            |variable: &&NamedVariable| variable.instructions.contains(&instruction) && variable.register.index() < end;
        let named = function.variables.iter().filter(exists).filter(|variable| !variable.name.is_empty());
        let mut registers: Vec<_> = named.map(|variable| (variable.register.index(), variable.name.clone())).collect();
        let taken: HashSet<_> = registers.iter().map(|&(register, _)| register).collect();
        let first = usize::from(code.instance.rules().callee_is_argument);
        let unnamed = (first..function.parameters as usize).enumerate().filter(|(_, at)| !taken.contains(at));
        registers.extend(unnamed.map(|(number, at)| (at, format!("arg{number}"))));
        registers.sort_by_key(|&(register, _)| register);
        captures.chain(registers.into_iter().map(|(register, name)| (name, frame.get(register)))).collect()
    }
}
