//! Runs that can stop and go on.

use super::call::{self, Missing};
use super::convert::{Reader, Writer};
use super::vm::{LATEST_FUNCTION, LATEST_INPUT, LATEST_VALUE};
use super::{Arguments, Callee, Error, ErrorKind, FromGuest, Module, Outcome, Ticket, ToGuest, Vm};
use crate::interp;
use crate::runtime::{Closure, Event, Stop, Value};
use std::sync::atomic::Ordering;

impl Vm {
    /// Runs a module's entry, first [adding](Vm::add) the module if need be. It drops any run that is suspended.
    ///
    /// Arguments that are left out are nil. A module without an entry finishes at once.
    pub fn run(&mut self, module: &Module, arguments: impl Arguments) -> Result<Outcome, Error> {
        self.abandon();
        let instance = self.instance_of(module)?;
        let Some(entry) = instance.module().entry else { return Ok(Outcome::Finished) };
        self.stream.is_prepared = self.stream.is_prepared && module.is_stream();
        self.answer_input(|vm| {
            let entry =
                vm.for_host(|machine| machine.as_overhead(|machine| Closure::new(machine, instance.code(entry), &[])))?;
            let begun = vm.machine.as_overhead(|machine| call::begin(machine, entry.into(), arguments, Missing::Nil));
            vm.go(begun)
        })
    }

    /// Starts a call that can stop and go on. It drops any run that is suspended.
    ///
    /// ```
    /// # use cairn_vm::{Module, Outcome, Vm};
    /// let mut vm = Vm::default();
    /// vm.run(&Module::load("fun fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }")?, ())?;
    /// vm.set_fuel(1000);
    /// let mut outcome = vm.start("fib", (15,))?;
    /// while outcome == Outcome::OutOfFuel {
    ///     vm.add_fuel(1000);
    ///     outcome = vm.resume()?;
    /// }
    /// assert_eq!(vm.value::<u32>()?, 610);
    /// # Ok::<(), cairn_vm::Error>(())
    /// ```
    pub fn start(&mut self, callee: impl Callee, arguments: impl Arguments) -> Result<Outcome, Error> {
        let callee = callee.resolve(&mut self.machine)?;
        self.abandon();
        let begun = call::begin(&mut self.machine, callee, arguments, Missing::Refused);
        self.go(begun)
    }

    /// Goes on with a run that ran out of fuel or time, was interrupted, or is waiting for an answer.
    pub fn resume(&mut self) -> Result<Outcome, Error> {
        match self.suspended {
            None => Err(Error::usage("there is no run to resume")),
            Some(Outcome::Yielded) => Err(Error::usage("the guest has yielded, so it goes on when it is fed an input")),
            Some(_) => self.go_on(),
        }
    }

    /// Goes on with a run that has yielded, giving it its next input.
    ///
    /// If the input cannot be converted, the guest is still waiting for one.
    #[inline]
    pub fn feed(&mut self, input: impl ToGuest) -> Result<Outcome, Error> {
        let (Some(Outcome::Yielded), Some(instance)) = (self.suspended, self.running_instance()) else {
            return Err(Error::usage("the guest has not yielded, so it takes no input"));
        };
        self.answer_input(|vm| {
            let input = vm.machine.as_overhead(|machine| Writer::convert(machine, instance, &input));
            vm.machine.release_kept();
            vm.machine.pinned[LATEST_INPUT] = input?;
            vm.enforce_sizes(&[vm.machine.pinned[LATEST_INPUT]])?;
            vm.machine.resume_with(vm.machine.pinned[LATEST_INPUT]);
            vm.go_on()
        })
    }

    /// Gives a [paused](super::Caller::pause) call its result, or fails it. The guest sees it once it is [resumed](Vm::resume).
    ///
    /// Calls may be answered in any order, each once.
    pub fn answer(&mut self, ticket: Ticket, result: Result<impl ToGuest, Error>) -> Result<(), Error> {
        if ticket.machine != self.machine.serial || !self.machine.awaits(ticket.call) {
            return Err(Error::usage("no call of this run is waiting with this ticket"));
        }
        let instance = self.machine.instance();
        let reply = match result {
            Ok(value) => Writer::convert(&mut self.machine, instance, &value).map(Ok),
            Err(error) => Ok(Err(error.into_cause())),
        };
        self.machine.release_kept();
        self.machine.answer(ticket.call, reply?);
        Ok(())
    }

    /// What the latest run yielded or returned.
    #[inline]
    pub fn value<'a, T: FromGuest<'a>>(&'a mut self) -> Result<T, Error> {
        let instance = self.running_instance().ok_or_else(|| Error::usage("nothing has run, so there is no value"))?;
        let value = self.latest_value();
        Reader::convert(&mut self.machine, instance, value)
    }

    /// Why and where the run is suspended, for a host that will not let it go on. `None` if there is no such run.
    pub fn suspension(&self) -> Option<Error> {
        let stop = match self.suspended? {
            Outcome::OutOfFuel => Stop::OutOfFuel,
            Outcome::TimedOut => Stop::TimedOut,
            Outcome::Interrupted => Stop::Interrupted,
            _ => return Some(Error::new(ErrorKind::Suspended, "the guest is waiting for the host").at(&self.machine)),
        };
        Some(Error::stopped(&self.machine, stop))
    }

    fn go(&mut self, begun: Result<Closure, Error>) -> Result<Outcome, Error> {
        self.machine.pinned[LATEST_FUNCTION] = begun.map_err(|error| self.fail(error))?.into();
        self.enforce_sizes_at_start()?;
        self.go_on()
    }

    fn go_on(&mut self) -> Result<Outcome, Error> {
        self.suspended = None;
        let machine = &mut *self.machine;
        let event = match &mut self.tool {
            None => interp::run(machine),
            Some(tool) => tool.run(machine),
        };
        let outcome = match event {
            Ok(Event::Finished(value)) => {
                machine.pinned[LATEST_VALUE] = value;
                self.cancel_swap();
                return self.enforce_sizes(&[]).map(|()| Outcome::Finished);
            }
            Ok(Event::Yielded(value)) => {
                machine.pinned[LATEST_VALUE] = value;
                Outcome::Yielded
            }
            Ok(Event::Waiting(call)) => Outcome::Waiting(Ticket { machine: machine.serial, call }),
            Ok(Event::IterationEnded) => {
                self.finish_swap().map_err(|stop| self.fail(Error::unplaced(&self.machine, stop)))?;
                self.enforce_sizes_at_start()?;
                return self.go_on();
            }
            Err(Stop::OutOfFuel) => Outcome::OutOfFuel,
            Err(Stop::TimedOut) => Outcome::TimedOut,
            Err(Stop::Interrupted) => {
                machine.meter.interrupt.store(false, Ordering::Relaxed);
                Outcome::Interrupted
            }
            Err(Stop::Exit(status)) => {
                self.abandon();
                return Ok(Outcome::Exited(status));
            }
            Err(stop) => return Err(self.fail(Error::stopped(&self.machine, stop))),
        };
        self.suspended = Some(outcome);
        Ok(outcome)
    }

    /// Drops the run, if there is one, and the latest value.
    fn abandon(&mut self) {
        self.machine.measure_iteration();
        self.machine.abandon();
        if let Some(tool) = &mut self.tool {
            tool.end_run(&self.machine);
        }
        self.machine.pinned[LATEST_VALUE] = Value::NIL;
        self.machine.pinned[LATEST_FUNCTION] = Value::NIL;
        self.machine.pinned[LATEST_INPUT] = Value::NIL;
        self.cancel_swap();
        self.suspended = None;
    }

    /// Ends the run with an error, leaving the machine fit for the next.
    #[cold]
    pub(super) fn fail(&mut self, error: Error) -> Error {
        self.abandon();
        self.machine.release_kept();
        // After runaway recursion, the stack may be most of what the cap allows.
        self.freed_stack_bytes = self.freed_stack_bytes.max(self.machine.stack_bytes());
        self.machine.stack = Default::default();
        self.reported(error)
    }
}
