//! The start and end of a run, and the runs inside it when a host function calls back into the guest.

use super::{Need, Scheduler, State, fill};
use crate::runtime::memory::{self, Marker, Stack};
use crate::runtime::*;

/// How deep host functions and the guest may call one another.
const MOST_NESTED_RUNS: usize = 16;

/// A run that is inside a host function, which has called back into the guest.
pub(in crate::runtime) struct Suspended {
    stack: Stack,
    scheduler: Scheduler,
    running: Option<Activation>,
    end_of_running: Option<usize>,
    position: u32,
    /// The per-task globals, which an inner run that is cut short may leave hidden, or as another task had them.
    globals: Vec<Value>,
    kept: Vec<Value>,
    kept_managed: Vec<memory::AnyGc>,
}

impl Suspended {
    pub fn trace(&self, marker: &mut Marker) {
        marker.live_bytes += self.stack.owned_bytes();
        self.stack.trace(marker, self.end_of_running);
        self.scheduler.trace(marker);
        self.kept.iter().chain(&self.globals).for_each(|&value| marker.value(value));
        self.kept_managed.iter().for_each(|&object| marker.any(object));
    }
}

impl Machine {
    /// Drops whatever run there was, and starts one that calls a function with exactly its parameters.
    #[inline]
    pub fn start(&mut self, function: Closure, arguments: &[Value]) -> Result<(), Stop> {
        self.abandon();
        let code = function.code();
        if arguments.len() != code.parameters as usize {
            return Err(Fault::Arity {
                callee: function.into(),
                expected: code.parameters as usize,
                found: arguments.len(),
            }
            .into());
        }
        code.instance.language().admit_call(&code.instance, code.id, arguments)?;
        if !self.stack.has_room(code.slots as usize, 1) {
            arguments.iter().chain([&function.into()]).for_each(|&value| _ = self.keep(value));
            self.grow_stack(code.slots as usize, 1)?;
        }
        self.before_call(code);
        fill(self.stack.push(code, 0, 0), function, arguments);
        self.meter.move_to(0);
        self.release_kept();
        Ok(())
    }

    /// Drops the run's frames and tasks. Globals stay.
    #[inline(always)]
    pub fn abandon(&mut self) {
        self.stack.clear();
        if self.scheduler.current.is_some() || self.scheduler.deferred.is_some() || !self.scheduler.answers.is_empty() {
            self.abandon_tasks();
        }
        if !matches!(self.scheduler.need, Need::Nothing) {
            self.scheduler.need = Need::Nothing;
        }
        (self.running, self.iteration_start) = (None, self.iteration_start.filter(|_| self.is_nested()));
    }

    #[cold]
    fn abandon_tasks(&mut self) {
        self.counters.ended_stack_bytes += self.scheduler.suspended_stack_bytes();
        // A handle may outlive the run, and must not lead back to these tasks' turns.
        for task in std::mem::take(&mut self.scheduler).unfinished.into_values() {
            task.state.replace(State::Ended(Ok(Value::NIL)));
            task.waiters.take();
        }
    }

    #[inline]
    pub fn is_nested(&self) -> bool {
        !self.outer_runs.is_empty()
    }

    /// Sets the current run aside, from inside a native call, so that another can start.
    pub fn begin_nested_run(&mut self) -> Result<(), Stop> {
        if self.outer_runs.len() >= MOST_NESTED_RUNS {
            return Err(Stop::fault(format!(
                "host functions and the guest call one another more than {MOST_NESTED_RUNS} deep"
            )));
        }
        let suspended = Suspended {
            end_of_running: self.end_of_running(),
            stack: std::mem::take(&mut self.stack),
            scheduler: std::mem::take(&mut self.scheduler),
            running: self.running.take(),
            position: self.meter.position as u32,
            globals: self.task_globals.iter().map(|(cell, _)| cell.value.get()).collect(),
            kept: std::mem::take(&mut self.kept),
            kept_managed: std::mem::take(&mut self.kept_managed),
        };
        self.outer_runs.push(suspended);
        Ok(())
    }

    /// Drops the inner run, and goes back to the native call. The fuel that it used is never refunded.
    pub fn end_nested_run(&mut self) {
        let was_cut_short = self.stack.depth() > 0;
        self.abandon();
        if let Some(outer) = self.outer_runs.pop() {
            if was_cut_short {
                self.task_globals.iter().zip(outer.globals).for_each(|((cell, _), value)| cell.value.set(value));
            }
            (self.stack, self.scheduler, self.running) = (outer.stack, outer.scheduler, outer.running);
            (self.kept, self.kept_managed) = (outer.kept, outer.kept_managed);
            self.meter.move_to(outer.position);
            self.meter.surcharge = 0;
        }
    }
}
