//! Fuel for work that grows with the program, where a table gives an instruction one price whatever its size.
//!
//! Without it, a file could make one unit of fuel stand for a million moves. All of it is priced before optimisation
//! and is part of a step's own cost, so the tiers and the bounds need know nothing of it.

use crate::ir::*;

/// How many variables, fields or steps a table's price covers. Each further one costs one more.
pub(super) const FREE: u32 = 256;

/// Adds what it costs to fill a large object, and to copy or swap a task's variables.
pub(super) fn surcharge(module: &mut Module) {
    let beyond = |count: usize| u32::try_from(count).unwrap_or(u32::MAX).saturating_sub(FREE);
    let switching = beyond(module.globals.iter().filter(|global| global.scope == Scope::Task).count());
    let largest_frame = module.functions.iter().map(|function| function.registers).max().unwrap_or(0);
    for function in &mut module.functions {
        for step in &mut function.steps {
            let extra = match step.instruction {
                Instruction::NewObject { class, fields, .. } if fields.count == 0 => {
                    let class = module.classes.get(class.index()).filter(|class| class.layout == Layout::Fixed);
                    class.map_or(0, |class| beyond(class.fields.len()))
                }
                Instruction::Fork { .. } => switching.saturating_add(beyond(function.registers as usize)),
                Instruction::Spawn { .. } => switching.saturating_add(beyond(largest_frame as usize)),
                Instruction::Await { .. } | Instruction::Pass {} => switching,
                Instruction::CallNative { import, .. }
                    if module.imports.get(import.index()).is_some_and(|import| import.role == Role::SwitchingCall) =>
                {
                    switching
                }
                _ => 0,
            };
            step.cost.begin = step.cost.begin.saturating_add(extra);
        }
    }
}
