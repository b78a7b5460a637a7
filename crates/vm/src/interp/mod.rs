//! The interpreter.
//!
//! Every instruction starts on the runtime's general path, which records what it meets. From that feedback it gets a
//! fast form that handles exactly those cases, and anything new sends it back to the general path to be recorded. So
//! fast forms record nothing, and yet the JIT finds complete feedback.

mod choose;
mod forms;
mod fuse;
mod handlers;
mod observed;

pub(crate) use observed::{Moment, Observer, run_observed};

use crate::ir::Instruction;
use crate::runtime::code::Site;
use crate::runtime::{Entered, Event, Machine, Stop, Value};
use handlers::Leave;

/// Goes on with the machine's run until it has something for the host.
pub(crate) fn run(machine: &mut Machine) -> Result<Event, Stop> {
    let result = machine.satisfy();
    run_after(machine, result)
}

/// A run for which fast forms were not enough.
pub(crate) struct Unfinished(Leave);

impl Unfinished {
    /// As [`run`].
    pub fn run(self, machine: &mut Machine) -> Result<Event, Stop> {
        let result = run_until_disturbed(machine, self.0).map(Some);
        run_after(machine, result)
    }
}

/// Gives the result of a run that has just been started, if fast forms take it as far as its return. For a small
/// function, the general way out costs more than all the rest.
#[inline(always)]
pub(crate) fn try_to_finish(machine: &mut Machine) -> Result<Value, Unfinished> {
    let leave = forms::run_fast_forms(machine);
    if leave == Leave::General
        && machine.stack.depth() == 1
        && let Some(frame) = machine.stack.top()
        && let Instruction::Return { value } = frame.code().step(frame.position).instruction
        && let site = frame.code().site(frame.position)
        && site.has(Site::RAN)
        && !site.has(Site::ENTRY)
    {
        let value = frame.read(value);
        machine.meter.position = site.begun.into();
        machine.abandon();
        return Ok(value);
    }
    Err(Unfinished(leave))
}

fn run_after(machine: &mut Machine, mut result: Result<Option<Event>, Stop>) -> Result<Event, Stop> {
    loop {
        if let Some(event) = result.or_else(|stop| machine.recover(stop))? {
            return Ok(event);
        }
        let leave = forms::run_fast_forms(machine);
        result = run_until_disturbed(machine, leave).map(Some);
    }
}

fn run_until_disturbed(machine: &mut Machine, mut leave: Leave) -> Result<Event, Stop> {
    loop {
        match leave {
            Leave::General => match intercept_or_step(machine) {
                Ok(None) => {}
                Ok(Some(event)) => return Ok(event),
                Err(stop) => return Err(stop),
            },
            Leave::Stopped => return Err(native_stop(machine)),
            Leave::Poll => poll(machine)?,
        }
        leave = forms::run_fast_forms(machine);
    }
}

#[cold]
fn native_stop(machine: &mut Machine) -> Stop {
    machine.native_stop.take().expect("the native has left its stop")
}

#[cold]
fn poll(machine: &mut Machine) -> Result<(), Stop> {
    machine.meter.poll(None)?;
    if let Some(compiler) = machine.compiler.clone() {
        compiler.sample(machine);
    }
    Ok(())
}

#[inline]
fn intercept_or_step(machine: &mut Machine) -> Result<Option<Event>, Stop> {
    let frame = machine.stack.top().expect("a run has a frame");
    let site = frame.code().site(frame.position);
    if site.has(Site::ENTRY)
        && let Some(compiler) = machine.compiler.clone()
    {
        match compiler.enter(machine)? {
            Entered::Step => {}
            Entered::Continue => return Ok(None),
            Entered::Returned(value) => return machine.returned(value),
        }
    }
    step(machine)
}

/// Runs one instruction on the general path, and lets it learn from that.
#[inline]
fn step(machine: &mut Machine) -> Result<Option<Event>, Stop> {
    let frame = machine.stack.top().expect("a run has a frame");
    let (code, position, instance) = (frame.code(), frame.position, frame.code().instance);
    choose::fill_lookup(machine, frame);
    let (floor, collections) = (machine.meter.floor, machine.heap.collections);
    let learn = |machine: &Machine| {
        // A return can free a retired module, but only by collecting.
        let is_alive = machine.heap.collections == collections || machine.instances.contains(&instance);
        if is_alive && code.site(position).has(Site::CHANGED) {
            choose::specialize(machine, code, position);
        }
    };
    match machine.step() {
        Ok(None) => learn(machine),
        result => return result.inspect(|_| learn(machine)),
    }
    // A slice that ends on the general path is a sample too.
    if machine.meter.floor < floor
        && let Some(compiler) = machine.compiler.clone()
    {
        compiler.sample(machine);
    }
    Ok(None)
}
