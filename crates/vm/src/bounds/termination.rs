//! The check at load for instruction sets that forbid recursion and loops without a bound.

use super::Library;
use super::domain::{Count, Possible};
use super::flow::{Event, Settings, World, has_loop};
use super::pricing::{Link, callees_first};
use super::reason::{Cause, Reason};
use crate::ir::{Constant, Function, FunctionId, Instruction, Module, Operand, Refusal};

/// The calls of each function whose callee is a constant, whether or not they can be reached.
pub(super) fn direct_calls(module: &Module) -> Vec<Vec<Link>> {
    let calls = |(function, id): (&Function, u32)| {
        let link = |(step, position): (&crate::ir::Step, u32)| {
            let Instruction::Call { callee: Operand::Constant(callee), .. } = step.instruction else { return None };
            let Constant::Function(callee) = module.constants[callee.index()] else { return None };
            Some(Link { callee: callee.index(), site: (FunctionId(id), position) })
        };
        function.steps.iter().zip(0..).filter_map(link).collect()
    };
    module.functions.iter().zip(0..).map(calls).collect()
}

fn unbounded_loop(world: &mut World<'_>) -> Option<Reason> {
    for index in 0..world.contexts.all.len() {
        let function = world.contexts.all[index].body.function;
        let (nesting, code) = (world.nesting(function), &world.module.functions[function.index()]);
        if let Some(position) = nesting.tangle {
            return Some(Reason { cause: Cause::Tangle, site: Some((function, position)) });
        }
        for pair in world.contexts.all[index].events.windows(2) {
            if let [Event::Block { block, .. }, Event::Loop { repeats: Count::UNKNOWN }] = *pair
                && !nesting.is_stream(code, block)
            {
                return Some(Reason { cause: Cause::Loop, site: Some((function, nesting.start(block))) });
            }
        }
    }
    None
}

/// Most loops run between constants, which a look at their own function shows in one quick pass.
fn check_each_alone(module: &Module, library: &dyn Library) -> Option<Reason> {
    let mut world = World::new(module, library, Settings { isolated: true, ..Settings::default() });
    for (function, id) in module.functions.iter().zip(0..).filter(|(function, _)| has_loop(function)) {
        let filled = function.parameters as usize + usize::from(function.captures > 0);
        if world.solve(FunctionId(id), vec![Possible::ANYTHING; filled]).is_none() {
            return Some(Reason { cause: Cause::TooComplex, site: Some((FunctionId(id), 0)) });
        }
    }
    unbounded_loop(&mut world)
}

/// Refuses recursion and loops without a bound, in any function, and nothing else. A loop that depends on the size of
/// an input or a data slot has a bound.
pub(crate) fn require_termination(module: &Module, library: &dyn Library, assumed_size: u64) -> Result<(), Refusal> {
    let mut cycle = None;
    callees_first(&direct_calls(module), |node| FunctionId(node as u32), |_, reason| _ = cycle.get_or_insert(reason));
    let reason = cycle.or_else(|| {
        let doubt = check_each_alone(module, library)?;
        let settings = Settings { assumed_size: Count(assumed_size), trusts_slots: true, ..Settings::default() };
        let mut world = World::new(module, library, settings);
        let is_solved =
            module.entry.is_none_or(|entry| world.solve_run(entry).is_some()) && world.solve_uncalled().is_some();
        if is_solved { unbounded_loop(&mut world) } else { Some(Reason { cause: Cause::TooComplex, ..doubt }) }
    });
    reason.map_or(Ok(()), |reason| Err(reason.explain(module)))
}
