//! The interpreter as a debugger or a profiler runs it: a second copy of the loop, which shows each instruction to an
//! observer first. An ordinary run never comes here, and so pays nothing.
//!
//! The machine must have [`Machine::is_observed`] set, and no compiler.

use super::forms::run_one_form;
use super::handlers::{Cursor, Leave};
use crate::runtime::{Code, Event, Machine, Stop};

/// The run, just before an instruction. Of the machine, the newest frame's position and the meter are out of date.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub machine: &'a Machine,
    pub code: &'a Code,
    pub position: usize,
    /// What has been used so far.
    pub fuel: u64,
}

pub(crate) trait Observer {
    /// Whether to show it only the instructions that a jump, a call, a return or an extra charge of fuel comes before, and
    /// the first after the general path. It hears of the others through [`Observer::fall_through`].
    const SKIPS_STRETCHES: bool = false;

    /// The run has gone straight on by this many instructions from the one that was last shown, at their own cost.
    fn fall_through(&mut self, _count: usize) {}

    /// Sees each instruction once, or again if a stop made it start again. If it wants the whole machine there, it says
    /// so and gets a [`Observer::halt`].
    fn wants_halt(&mut self, moment: Moment<'_>) -> bool;

    fn halt(&mut self, _machine: &mut Machine) -> Result<(), Stop> {
        Ok(())
    }

    /// Hears of anything that may have changed the frames or the task other than by a plain call or return.
    fn settle(&mut self, machine: &Machine);

    /// Sees a stop while its frames are intact, and may withdraw one from which the run can go on.
    fn review(&mut self, _machine: &mut Machine, stop: Stop) -> Result<(), Stop> {
        Err(stop)
    }
}

/// Runs fast forms for as long as they will do, and says whether it is the observer that has ended that.
#[inline(never)]
fn run_shown<O: Observer>(machine: &mut Machine, observer: &mut O) -> (Leave, bool) {
    let mut cursor = Cursor::new(machine);
    while !observer.wants_halt(cursor.moment()) {
        let mut count = 0;
        let is_done = loop {
            let straight_on = cursor.straight_on();
            let is_done = run_one_form(&mut cursor).is_some();
            if !is_done || !O::SKIPS_STRETCHES || cursor.progress() != straight_on {
                break is_done;
            }
            count += 1;
        };
        observer.fall_through(count);
        if !is_done {
            return (cursor.leave(), false);
        }
    }
    (cursor.leave(), true)
}

/// As [`super::run`].
pub(crate) fn run_observed(machine: &mut Machine, observer: &mut impl Observer) -> Result<Event, Stop> {
    let mut result = machine.satisfy();
    loop {
        if let Err(stop) = result {
            observer.settle(machine);
            match observer.review(machine, stop) {
                Ok(()) => {
                    result = machine.satisfy();
                    continue;
                }
                Err(stop) => result = machine.recover(stop),
            }
        }
        observer.settle(machine);
        if let Some(event) = result? {
            return Ok(event);
        }
        let (leave, halts) = run_shown(machine, observer);
        result = match leave {
            Leave::Poll => super::poll(machine).map(|()| None),
            Leave::Stopped => Err(super::native_stop(machine)),
            Leave::General if halts => observer.halt(machine).and_then(|()| super::step(machine)),
            Leave::General => super::step(machine),
        };
    }
}
