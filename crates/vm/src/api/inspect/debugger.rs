//! Decides where a run under a debugger stops.

use super::location::instruction_starts;
use super::{Location, Pause, Variable};
use crate::api::Error;
use crate::api::place::FunctionKey;
use crate::interp::{Moment, Observer};
use crate::ir::Instruction;
use crate::runtime::{Code, Machine, Stop};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// Why a debugger has been called.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cause {
    /// It has just been attached.
    Attached,
    /// The guest has come to the breakpoint at this index of [`Pause::set_breakpoints`].
    Breakpoint(usize),
    /// The guest has gone as far as the debugger asked.
    Stepped,
    /// The call that was to [finish](Resume::Finish) has returned this.
    Returned(Variable),
    /// An [`Interrupter`](crate::Interrupter) broke in.
    Interrupted,
    /// The guest has faulted or reached a limit. When the debugger goes on, the error takes its course.
    Failed(Error),
}

/// How a debugger wants the guest to go on. Breakpoints and errors stop it in any case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resume {
    /// For as long as it will.
    Continue,
    /// To another line, call or task. In a module with no lines, or only one, to the next instruction.
    Step,
    /// As `Step`, but not stopping in the calls that it makes, or in other tasks.
    Next,
    /// To the next instruction.
    StepInstruction,
    /// As `StepInstruction`, but not stopping in a call that it makes, or in other tasks.
    NextInstruction,
    /// Until the running task has left its call at this index of [`Pause::frames`].
    Finish(usize),
    /// As it was last told to, and as if it had not stopped here. This is for a breakpoint whose condition does not hold.
    AsBefore,
    /// Not at all: the run comes back as interrupted, or with the error at which it had stopped.
    Quit,
}

/// What is known of one step.
#[derive(Clone, Copy, Default)]
struct Mark {
    starts_instruction: bool,
    /// Whether its module has lines to step by.
    has_lines: bool,
    breakpoint: Option<u32>,
    /// Whether the breakpoint is for calls, and not for a loop that comes back to the function's start.
    is_for_calls: bool,
}

/// Where the guest was when it was told to go on.
#[derive(Clone, Copy, Default)]
struct Start {
    task: u64,
    depth: usize,
    line: u32,
    /// For [`Resume::Finish`], the position of the call in the frame below.
    call: usize,
}

pub(super) type Callback = Box<dyn FnMut(&mut Pause<'_>) -> Resume + Send>;

pub(in crate::api) struct Debugger {
    callback: Callback,
    breakpoints: Vec<Location>,
    marks: FxHashMap<FunctionKey, Rc<[Mark]>>,
    /// For each module that has run, whether it has more than one line.
    has_lines: FxHashMap<u64, bool>,
    /// The function in which the latest instruction was, with its marks.
    latest: Option<(FunctionKey, Rc<[Mark]>)>,
    /// The task and depth at which the latest source instruction began.
    latest_frame: (u64, usize),
    task: u64,
    resume: Resume,
    start: Start,
    /// The breakpoint behind the halt that has been asked for.
    hit: Option<u32>,
    /// Whether that halt is also as far as the guest was told to go.
    is_there: bool,
}

impl Debugger {
    pub(super) fn attach(machine: &mut Machine, callback: Callback) -> Self {
        let (breakpoints, marks, has_lines, latest, latest_frame, task, start, hit, is_there) = Default::default();
        let resume = Resume::Continue;
        let mut debugger =
            Self { callback, breakpoints, marks, has_lines, latest, latest_frame, task, resume, start, hit, is_there };
        debugger.pause(machine, Cause::Attached);
        debugger
    }

    /// Says whether the debugger has given a new order.
    fn pause(&mut self, machine: &mut Machine, cause: Cause) -> bool {
        // The guest's next write meets the same failure, and reports it.
        let _ = machine.flush();
        let (began, was_interrupted) = (Instant::now(), matches!(cause, Cause::Interrupted));
        let mut pause = Pause { machine, cause, breakpoints: None };
        let resume = (self.callback)(&mut pause);
        if let Some(breakpoints) = pause.breakpoints {
            (self.breakpoints, self.marks, self.latest) = (breakpoints, FxHashMap::default(), None);
        }
        machine.meter.deadline = machine.meter.deadline.and_then(|deadline| deadline.checked_add(began.elapsed()));
        // An interrupt that comes while a breakpoint is passed over has yet to be seen.
        if resume != Resume::AsBefore || was_interrupted {
            machine.meter.interrupt.store(false, Ordering::Relaxed);
        }
        if resume == Resume::AsBefore {
            return false;
        }

        self.resume = resume;
        let line = machine.stack.top().map_or(0, |top| top.code().step(top.position).origin.line);
        self.start = Start { task: machine.task_number(), depth: machine.stack.depth(), line, call: 0 };
        if let Resume::Finish(index) = self.resume {
            let frames: Vec<_> = machine.stack.activations().collect();
            let mut visible = (0..frames.len()).rev().filter(|&at| !frames[at].code().function().hidden);
            let at = visible.nth(index).unwrap_or(0);
            (self.start.depth, self.start.call) = (at + 1, at.checked_sub(1).map_or(0, |below| frames[below].position));
        }
        true
    }

    fn pause_or_quit(&mut self, machine: &mut Machine, cause: Cause) -> Result<(), Stop> {
        let is_breakpoint = matches!(cause, Cause::Breakpoint(_));
        if self.resume != Resume::Quit && !self.pause(machine, cause) && is_breakpoint && self.is_there {
            self.pause(machine, self.arrival(machine));
        }
        if self.resume == Resume::Quit {
            self.resume = Resume::Continue;
            return Err(Stop::Interrupted);
        }
        Ok(())
    }

    #[inline]
    fn mark(&mut self, code: &Code, position: usize) -> Mark {
        let key = FunctionKey::of(code);
        match &self.latest {
            Some((latest, marks)) if *latest == key => marks[position],
            _ => {
                let marks = self.marks.entry(key).or_insert_with(|| {
                    let has_lines = *self.has_lines.entry(key.module).or_insert_with(|| has_several_lines(code));
                    marks_of(code, &self.breakpoints, has_lines)
                });
                self.latest.insert((key, marks.clone())).1[position]
            }
        }
    }

    /// Whether the guest has gone as far as it was told to.
    fn has_arrived(&self, moment: Moment<'_>, mark: Mark) -> bool {
        let (start, depth) = (self.start, moment.machine.stack.depth());
        let line = moment.code.step(moment.position).origin.line;
        let is_elsewhere = self.task != start.task || depth != start.depth || line != start.line || !mark.has_lines;
        let is_gone = || start.depth == 0 || start.task != self.task && moment.machine.task(start.task).is_none();
        let is_within = |deepest| self.task == start.task && depth <= deepest || is_gone();
        match self.resume {
            Resume::Continue | Resume::AsBefore => false,
            Resume::Quit => true,
            Resume::Finish(_) => is_within(start.depth.saturating_sub(1)) && !moment.code.function().hidden,
            _ if !mark.starts_instruction => false,
            Resume::StepInstruction => true,
            Resume::Step => is_elsewhere,
            Resume::NextInstruction => is_within(start.depth),
            Resume::Next => is_within(start.depth) && is_elsewhere,
        }
    }

    fn arrival(&self, machine: &Machine) -> Cause {
        self.returned(machine).map_or(Cause::Stepped, Cause::Returned)
    }

    /// The result of the call that was to finish, unless it threw or ended its task.
    fn returned(&self, machine: &Machine) -> Option<Variable> {
        let (top, start) = (machine.stack.top()?, self.start);
        let is_after_call =
            (self.task, machine.stack.depth() + 1, top.position) == (start.task, start.depth, start.call + 1);
        if !is_after_call || !matches!(self.resume, Resume::Finish(_)) {
            return None;
        }
        let output = top.code().step(start.call).instruction.output()?;
        Some(Variable::new(&top.code().instance, "result", top.get(output.index())))
    }
}

fn has_several_lines(code: &Code) -> bool {
    let steps = code.instance.module().functions.iter().flat_map(|function| &function.steps);
    let mut lines = steps.map(|step| step.origin.line).filter(|&line| line != 0);
    lines.next().is_some_and(|first| lines.any(|line| line != first))
}

fn marks_of(code: &Code, breakpoints: &[Location], has_lines: bool) -> Rc<[Mark]> {
    let function = code.function();
    let mut marks = vec![Mark { has_lines, ..Mark::default() }; function.steps.len()];
    instruction_starts(function).for_each(|position| marks[position].starts_instruction = true);
    // Each iteration of a stream is as good as a call.
    let iterates = function.steps.iter().any(|step| matches!(step.instruction, Instruction::BeginIteration {}));
    for (index, location) in (0..).zip(breakpoints) {
        let is_for_calls = matches!(location, Location::Function(_)) && !iterates;
        for position in location.positions(function) {
            if marks[position].breakpoint.is_none() || marks[position].is_for_calls && !is_for_calls {
                marks[position] = Mark { starts_instruction: true, has_lines, breakpoint: Some(index), is_for_calls };
            }
        }
    }
    marks.into()
}

impl Observer for Debugger {
    #[inline]
    fn wants_halt(&mut self, moment: Moment<'_>) -> bool {
        let mark = self.mark(moment.code, moment.position);
        let frame = (self.task, moment.machine.stack.depth());
        let has_looped = mark.starts_instruction && std::mem::replace(&mut self.latest_frame, frame) == frame;
        self.hit = mark.breakpoint.filter(|_| !(mark.is_for_calls && has_looped));
        self.is_there = self.resume != Resume::Continue && self.has_arrived(moment, mark);
        self.hit.is_some() || self.is_there
    }

    fn halt(&mut self, machine: &mut Machine) -> Result<(), Stop> {
        let cause = match self.hit.take() {
            Some(index) => Cause::Breakpoint(index as usize),
            None => self.arrival(machine),
        };
        // It is told from a real interrupt, which would stop here again.
        self.pause_or_quit(machine, cause).inspect_err(|_| self.resume = Resume::Quit)
    }

    fn settle(&mut self, machine: &Machine) {
        self.task = machine.task_number();
        if machine.stack.depth() == 0 {
            (self.latest_frame, self.start) = Default::default();
            if let Resume::Finish(_) = self.resume {
                self.resume = Resume::Step;
            }
        }
    }

    fn review(&mut self, machine: &mut Machine, stop: Stop) -> Result<(), Stop> {
        let error = match &stop {
            Stop::Interrupted => return self.pause_or_quit(machine, Cause::Interrupted),
            Stop::Fault(fault) => Error::failed(&machine.put_into_words(&machine.instance(), fault)),
            Stop::Failed(failure) => Error::failed(failure),
            Stop::OutOfFuel => Error::stopped(machine, Stop::OutOfFuel),
            Stop::TimedOut => Error::stopped(machine, Stop::TimedOut),
            Stop::OutOfMemory => Error::stopped(machine, Stop::OutOfMemory),
            _ => return Err(stop),
        };
        self.pause(machine, Cause::Failed(error));
        Err(stop)
    }
}
