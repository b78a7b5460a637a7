//! Finding a guest's function, and calling it.

use super::access::find_global;
use super::convert::{ArgumentList, Arguments, Reader};
use super::{Error, ErrorKind, FromGuest, Handle, Vm};
use crate::interp;
use crate::runtime::{Closure, Event, Gc, Instance, Machine, Stop, Value, View};

/// A guest's function, given by its name or by a [`Handle`] from [`Vm::function`], which saves looking it up.
#[expect(private_bounds, reason = "it seals the trait")]
pub trait Callee: Resolve {}

pub(super) trait Resolve {
    fn resolve(self, machine: &mut Machine) -> Result<Value, Error>;
}

impl Callee for &Handle {}

impl Resolve for &Handle {
    #[inline]
    fn resolve(self, machine: &mut Machine) -> Result<Value, Error> {
        self.value_in(machine)
    }
}

impl Callee for &str {}

impl Resolve for &str {
    fn resolve(self, machine: &mut Machine) -> Result<Value, Error> {
        let global = find_global(machine, self).map(|(cell, _)| cell.value.get());
        if let Some(function) = global.filter(|value| matches!(value.view(), View::Function(_) | View::Bound(_))) {
            return Ok(function);
        }
        let mut codes = machine.instances.iter().rev().flat_map(|instance| instance.codes());
        let code = codes.find(|code| code.captures == 0 && !code.function().hidden && code.function().name == self);
        let (instance, id) = code.map(|code| (code.instance, code.id)).ok_or_else(|| no_such_function(self))?;
        let closure = machine.as_overhead(|machine| Closure::new(machine, instance.code(id), &[]));
        closure.map(Value::from).map_err(|stop| Error::unplaced(machine, stop))
    }
}

impl Callee for &String {}

impl Resolve for &String {
    fn resolve(self, machine: &mut Machine) -> Result<Value, Error> {
        self.as_str().resolve(machine)
    }
}

fn no_such_function(name: &str) -> Error {
    Error::usage(format!("there is no function `{name}`"))
}

/// What to do about fewer arguments than parameters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Missing {
    Refused,
    Nil,
}

/// Starts a run, on a machine that has none, with a call of a function or of a bound method.
#[inline(always)]
pub(super) fn begin(
    machine: &mut Machine,
    callee: Value,
    arguments: impl Arguments,
    missing: Missing,
) -> Result<Closure, Error> {
    let mut list = ArgumentList::new();
    let function = match machine.keep(callee).view() {
        View::Function(function) => {
            if function.code().instance.rules().callee_is_argument {
                list.push(callee);
            }
            function
        }
        View::Bound(bound) => {
            list.push(bound.receiver());
            bound.method()
        }
        _ => return Err(Error::usage(format!("a host can call only functions, not this {}", callee.kind().name()))),
    };
    let (code, hidden) = (function.code(), list.len());
    arguments.write_all(machine, code.instance, &mut list)?;
    let parameters = code.parameters as usize;
    if list.len() != parameters {
        if list.len() > parameters || missing == Missing::Refused {
            return Err(wrong_count(&code.function().name, parameters.saturating_sub(hidden), list.len() - hidden));
        }
        list.resize(parameters, Value::NIL);
    }
    machine.start(function, &list).map_err(|stop| Error::unplaced(machine, stop))?;
    Ok(function)
}

#[cold]
pub(super) fn wrong_count(function: &str, expected: usize, found: usize) -> Error {
    let plural = if expected == 1 { "" } else { "s" };
    Error::usage(format!("`{function}` takes {expected} argument{plural}, but is given {found}"))
}

/// Calls a function on a machine that has no run, and gives its result with its module. Whatever would suspend the run
/// is an error. `notice` hears of a stop before it is put into words.
#[inline(always)]
pub(super) fn complete(
    machine: &mut Machine,
    callee: impl Callee,
    arguments: impl Arguments,
    notice: impl FnOnce(&Stop),
) -> Result<(Value, Gc<Instance>), Error> {
    let callee = callee.resolve(machine)?;
    let instance = begin(machine, callee, arguments, Missing::Refused)?.code().instance;
    match interp::try_to_finish(machine) {
        Ok(value) => Ok((value, instance)),
        Err(unfinished) => finish(machine, unfinished, notice).map(|value| (value, instance)),
    }
}

#[inline(never)]
fn finish(machine: &mut Machine, run: interp::Unfinished, notice: impl FnOnce(&Stop)) -> Result<Value, Error> {
    match run.run(machine) {
        Ok(Event::Finished(value)) => Ok(value),
        Ok(Event::Waiting(_)) => Err(Error::stopped(machine, Stop::Deferred)),
        Ok(_) => {
            Err(Error::new(ErrorKind::Suspended, "the guest yielded in a call that must run to its end").at(machine))
        }
        Err(stop) => {
            notice(&stop);
            Err(Error::stopped(machine, stop))
        }
    }
}

/// A machine whose run has been set aside for another. It is put back even if the host's own code panics meanwhile.
pub(super) struct Aside<'a>(pub &'a mut Machine);

impl<'a> Aside<'a> {
    pub fn new(machine: &'a mut Machine) -> Result<Self, Error> {
        machine.begin_nested_run().map_err(|stop| Error::unplaced(machine, stop))?;
        Ok(Self(machine))
    }
}

impl Drop for Aside<'_> {
    fn drop(&mut self) {
        self.0.end_nested_run();
    }
}

impl Vm {
    /// Calls a guest's function and gives its result.
    ///
    /// The call must run to its end: running out of fuel or time, an interrupt, a yield or a pause is an error, and
    /// ends it. To go on after those, use [`Vm::start`]. A run that is suspended stays so, and can go on afterwards.
    ///
    /// ```
    /// # use cairn_vm::{Module, Vm};
    /// let mut vm = Vm::default();
    /// vm.run(&Module::load(r#"fun greet(name) { return "Hello, " + name; }"#)?, ())?;
    /// let greeting: &str = vm.call("greet", ("Ada",))?;
    /// assert_eq!(greeting, "Hello, Ada");
    /// # Ok::<(), cairn_vm::Error>(())
    /// ```
    #[inline]
    pub fn call<'a, R: FromGuest<'a>>(
        &'a mut self,
        callee: impl Callee,
        arguments: impl Arguments,
    ) -> Result<R, Error> {
        let result = if self.suspended.is_some() {
            let result = complete(Aside::new(&mut self.machine)?.0, callee, arguments, |_| {});
            result.map_err(|error| self.reported(error))
        } else {
            complete(&mut self.machine, callee, arguments, |_| {}).map_err(|error| self.fail(error))
        };
        let (value, instance) = result?;
        Reader::convert(&mut self.machine, instance, value).map_err(|error| error.about("the result"))
    }

    /// Finds a function once, for many calls: the global of this name if it holds one, or else a module's function.
    pub fn function(&mut self, name: &str) -> Result<Handle, Error> {
        let function = name.resolve(&mut self.machine)?;
        let handle = Handle::new(&mut self.machine, function);
        self.machine.release_kept();
        Ok(handle)
    }
}
