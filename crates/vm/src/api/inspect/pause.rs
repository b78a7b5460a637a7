//! A stopped guest, as a debugger sees it. Looking never runs guest code, allocates in its heap or uses its fuel.

use super::frame::Frame;
use super::location::instruction_starts;
use super::{Cause, Location, Variable, place_in};
use crate::api::{Error, Place};
use crate::ir::{Kind, Scope};
use crate::runtime::{Gc, Instance, Machine, Value};
use std::collections::HashSet;

/// A stopped guest. A frame is given by its task's number and its index in [`Pause::frames`].
pub struct Pause<'a> {
    pub(super) machine: &'a Machine,
    pub(super) cause: Cause,
    /// What is to replace the debugger's breakpoints.
    pub(super) breakpoints: Option<Vec<Location>>,
}

impl Pause<'_> {
    /// Why it has stopped.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }

    /// Replaces all the breakpoints. They also apply to modules that are added later.
    pub fn set_breakpoints(&mut self, breakpoints: Vec<Location>) {
        self.breakpoints = Some(breakpoints);
    }

    /// Where a breakpoint would stop, in the modules that have been added.
    pub fn places(&self, location: &Location) -> Vec<Place> {
        let codes = self.machine.instances.iter().flat_map(|instance| instance.codes());
        codes
            .flat_map(|code| location.positions(code.function()).into_iter().map(|at| place_in(code, Some(at))))
            .collect()
    }

    /// Where each function begins.
    pub fn functions(&self) -> Vec<Place> {
        let codes = self.machine.instances.iter().flat_map(|instance| instance.codes());
        codes.filter_map(|code| Some(place_in(code, Some(instruction_starts(code.function()).next()?)))).collect()
    }

    /// The number of the task that was running. The first is 0.
    pub fn task(&self) -> u64 {
        self.machine.task_number()
    }

    /// The numbers of the tasks that have not ended.
    pub fn tasks(&self) -> Vec<u64> {
        let mut numbers: Vec<_> = self.machine.tasks().map(|task| task.number).collect();
        if numbers.is_empty() && self.machine.stack.depth() > 0 {
            numbers.push(0);
        }
        numbers
    }

    /// A task's calls, innermost first. It is empty if nothing is running.
    pub fn frames(&self, task: u64) -> Vec<Place> {
        self.visible_frames(task)
            .map(|Frame { activation, .. }| place_in(activation.code(), Some(activation.position)))
            .collect()
    }

    /// A call's parameters, locals and captured variables. Those without a name are `arg0`, `local0`, `capture0` and so on.
    pub fn locals(&self, task: u64, frame: usize) -> Vec<Variable> {
        let Some(frame) = self.frame(task, frame) else { return Vec::new() };
        let describe = |(name, value): (String, Value)| Variable::new(&frame.activation.code().instance, &name, value);
        frame.locals().into_iter().map(describe).collect()
    }

    /// A call's operand stack from the bottom, named `stack0`, `stack1` and so on. A caller's lacks what it has passed on.
    /// It is empty unless the module was loaded as [`unoptimized`](crate::LoadOptions::unoptimized).
    pub fn operands(&self, task: u64, frame: usize) -> Vec<Variable> {
        let Some(frame) = self.frame(task, frame) else { return Vec::new() };
        let describe = |(name, value): (String, Value)| Variable::new(&frame.activation.code().instance, &name, value);
        frame.operands().map(describe).collect()
    }

    /// The globals and data slots that have a value, but for built-ins. Those that each task has are the running one's.
    pub fn globals(&self) -> Vec<Variable> {
        let is_own = |(name, value, _): &(&str, Value, _)| value.as_native().is_none_or(|native| native.name != *name);
        self.global_values()
            .filter(is_own)
            .map(|(name, value, instance)| Variable::new(&instance, name, value))
            .collect()
    }

    /// A local or an operand of a call, or else a global, followed by any number of `.field` and `[index]`.
    pub fn find(&self, task: u64, frame: usize, path: &str) -> Result<Variable, Error> {
        let frame = self.frame(task, frame);
        let locals: Vec<_> = frame.into_iter().flat_map(|frame| frame.operands().chain(frame.locals())).collect();
        let instance = frame.map(|frame| frame.activation.code().instance);
        let locals = locals.iter().rev().filter_map(|(name, value)| Some((&**name, *value, instance?)));
        // A name may itself have dots, as a data slot's does, so the longest one counts.
        let fits =
            |name: &str| path.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']));
        let candidates = locals.chain(self.global_values()).filter(|(name, ..)| fits(name));
        let (name, root, instance) = candidates.min_by_key(|(name, ..)| path.len() - name.len()).ok_or_else(|| {
            Error::usage(format!("there is no variable `{}` here", path.split(['.', '[']).next().unwrap_or(path)))
        })?;
        Variable::follow(&instance, root, path, name.len())
    }

    fn frame(&self, task: u64, index: usize) -> Option<Frame> {
        self.visible_frames(task).nth(index)
    }

    fn visible_frames(&self, task: u64) -> impl Iterator<Item = Frame> {
        let frames = match task == self.task() {
            true => self.machine.stack.activations().collect(),
            false => self.machine.task(task).and_then(|task| task.frames()).unwrap_or_default(),
        };
        let frames = frames.into_iter().rev().enumerate();
        let frames = frames.map(|(index, activation)| Frame { activation, is_calling: index > 0 });
        frames.filter(|frame| !frame.activation.code().function().hidden)
    }

    /// The newest module's come first.
    fn global_values(&self) -> impl Iterator<Item = (&str, Value, Gc<Instance>)> {
        let mut seen = HashSet::new();
        let declared = self.machine.instances.iter().rev().flat_map(|instance| {
            let visible = instance.globals().filter(|(global, _)| global.scope != Scope::Hidden);
            visible.map(|(global, cell)| (&*global.name, cell.value.get(), *instance))
        });
        let mut exported: Vec<_> = self.machine.shared_globals.iter().collect();
        exported.sort_unstable_by_key(|&(name, _)| name);
        let newest = self.machine.instances.last();
        let exported = exported.into_iter().filter_map(move |(name, cell)| Some((&**name, cell.value.get(), *newest?)));
        declared.chain(exported).filter(move |(name, value, _)| value.kind() != Kind::Unset && seen.insert(*name))
    }
}
