//! Rust closures as functions that a guest can call.
//!
//! No panic leaves this module: one must never unwind through compiled code.

use super::call::{self, Aside, wrong_count};
use super::convert::{Reader, Writer};
use super::outcome::Binding;
use super::{Arguments, Callee, Error, ErrorKind, FromGuest, Handle, Ticket, ToGuest, Vm};
use crate::runtime::{Fault, Machine, Stop, Value};
use serde::Deserialize;
use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

impl Vm {
    /// Defines a function for the modules that are added from now on. It replaces any built-in of the same name.
    ///
    /// [`Module::capabilities`](super::Module::capabilities) lists the names that a module calls, and [`HostFunction`]
    /// says which closures will do.
    ///
    /// ```
    /// # use cairn_vm::{Caller, Handle, Module, Vm};
    /// let mut vm = Vm::default();
    /// vm.define("shout", |text: String| Ok(text.to_uppercase()));
    /// vm.define("twice", |caller: &mut Caller, function: Handle, start: f64| {
    ///     let once: f64 = caller.call(&function, (start,))?;
    ///     caller.call::<f64>(&function, (once,))
    /// });
    /// let source = r#"fun square(x) { return x * x; } var loud = shout("hey"); var big = twice(square, 3);"#;
    /// vm.run(&Module::load(source)?, ())?;
    /// assert_eq!(vm.get::<&str>("loud")?, "HEY");
    /// assert_eq!(vm.get::<f64>("big")?, 81.0);
    /// # Ok::<(), cairn_vm::Error>(())
    /// ```
    pub fn define<Signature>(&mut self, name: &str, function: impl HostFunction<Signature>) {
        let own_name = Box::<str>::from(name);
        let body = move |machine: &mut Machine, arguments: &[Value]| {
            // Only its own charge says how long a host function takes, so fuel cannot be left to bring the next look.
            machine.check_time()?;
            let mut caller =
                Caller { machine, arguments, name: &own_name, stop: None, may_restart: true, paused: None };
            let result = catch_unwind(AssertUnwindSafe(|| function.invoke(&mut caller)));
            match result.unwrap_or_else(|panic| Err(panicked(&own_name, &*panic))) {
                Ok(value) if caller.stop.is_none() && caller.paused.is_none() => Ok(value),
                result => caller.conclude(result),
            }
        };
        self.machine.host_functions.insert(name.to_owned(), Rc::new(body));
    }
}

#[cold]
fn panicked(function: &str, panic: &(dyn Any + Send)) -> Error {
    let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    Error::host(format!("the host function `{function}` panicked: {}", message.unwrap_or("no message")))
}

/// What a host function can ask of the guest that called it.
pub struct Caller<'a> {
    machine: &'a mut Machine,
    arguments: &'a [Value],
    name: &'a str,
    /// A limit that was met during this call.
    stop: Option<Binding>,
    /// Whether the guest has done nothing during this call, so that the call can be made again.
    may_restart: bool,
    paused: Option<Ticket>,
}

impl fmt::Debug for Caller<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Caller").field("function", &self.name).finish_non_exhaustive()
    }
}

impl Caller<'_> {
    /// All the arguments at once: a `Vec` for any number of them, or a tuple such as `(&str, f64)` to borrow strings.
    pub fn arguments<'a, T: Deserialize<'a>>(&'a mut self) -> Result<T, Error> {
        let (result, fuel) = Reader::measure_all(self.machine, self.machine.instance(), self.arguments);
        self.charge(fuel)?;
        result.map_err(|error| error.about(format_args!("the arguments of `{}`", self.name)))
    }

    #[inline(always)]
    fn argument<T: for<'a> FromGuest<'a>>(&mut self, position: usize) -> Result<T, Error> {
        let instance = self.machine.instance();
        let (result, fuel) = Reader::measure(self.machine, instance, self.arguments[position]);
        if fuel > 0 {
            self.charge(fuel)?;
        }
        result.map_err(|error| error.about(format_args!("argument {} of `{}`", position + 1, self.name)))
    }

    /// Charges the guest for the function's own work.
    ///
    /// It fails if the run must stop. Charge before doing anything and pass the error on: the run then comes back to
    /// the host, and makes the whole call again when it is resumed.
    #[inline]
    pub fn charge(&mut self, fuel: u64) -> Result<(), Error> {
        self.check_stop()?;
        if let Err(stop) = self.machine.charge(fuel) {
            self.stop = Binding::of(&stop);
        }
        self.check_stop()
    }

    /// Calls back into the guest, within the limits of the run.
    ///
    /// Nothing can suspend here, so a yield, a pause, or the end of fuel, time or memory is an error. A limit stays in
    /// force whatever the function then does: the run stops as soon as it returns, and if the run is resumed, the guest
    /// gets the function's result or error. Host functions and the guest may call one another 16 deep.
    pub fn call<'a, R: FromGuest<'a>>(
        &'a mut self,
        callee: impl Callee,
        arguments: impl Arguments,
    ) -> Result<R, Error> {
        self.check_stop()?;
        self.may_restart = false;
        let notice = |stop: &Stop| self.stop = Binding::of(stop);
        let result = call::complete(Aside::new(self.machine)?.0, callee, arguments, notice);
        let (value, instance) = self.note_memory(result)?;
        let (result, fuel) = Reader::measure(self.machine, instance, value);
        self.charge(fuel)?;
        result.map_err(|error| error.about("the result"))
    }

    /// Puts off this call's result. What the function returns is then ignored, unless it is an error.
    ///
    /// When the guest needs the result, the run comes back as [`Outcome::Waiting`](super::Outcome::Waiting), and the host
    /// gives it through [`Vm::answer`]. Where the language lets calls overlap, as WIR does tasks in parallel branches,
    /// the other branches run first, so several calls may be paused at once.
    pub fn pause(&mut self) -> Ticket {
        *self.paused.get_or_insert_with(|| Ticket { machine: self.machine.serial, call: self.machine.new_ticket() })
    }

    #[inline]
    fn check_stop(&self) -> Result<(), Error> {
        self.stop.map_or(Ok(()), |stop| Err(Error::unplaced(self.machine, stop.stop())))
    }

    /// Makes the memory cap binding, if this machine has met it.
    #[inline]
    fn note_memory<T>(&mut self, result: Result<T, Error>) -> Result<T, Error> {
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::OutOfMemory) {
            self.stop = Some(Binding::OutOfMemory);
        }
        result
    }

    #[inline]
    fn require_arguments(&self, expected: usize) -> Result<(), Error> {
        match self.arguments.len() {
            found if found == expected => Ok(()),
            found => Err(Error::new(ErrorKind::Fault, wrong_count(self.name, expected, found).message())),
        }
    }

    #[inline]
    fn give(&mut self, result: impl ToGuest) -> Result<Value, Error> {
        let instance = self.machine.instance();
        let value = Writer::convert(self.machine, instance, &result);
        self.note_memory(value).map_err(|error| error.about(format_args!("the result of `{}`", self.name)))
    }

    /// Ends a call that failed, met a limit or was paused.
    #[cold]
    fn conclude(self, result: Result<Value, Error>) -> Result<Value, Stop> {
        let failure = |error: Error| Stop::from(Fault::Host(error.into_cause()));
        match (self.stop, result, self.paused) {
            (Some(stop), _, _) if !stop.stop().can_resume() => Err(stop.stop()),
            (Some(stop), Err(_), _) if self.may_restart => Err(stop.stop()),
            (_, Ok(_), Some(ticket)) => {
                self.machine.meter.poll_soon();
                Err(self.machine.defer_to_host(ticket.call))
            }
            (None, result, _) => result.map_err(failure),
            // The call cannot be made again, so its result waits until the stop has been reported.
            (Some(stop), result, _) => {
                let (mut stop, result) = (Some(stop), result.map(|value| Handle::new(self.machine, value)));
                Err(self.machine.defer(Box::new(move |machine| match stop.take() {
                    Some(stop) => Err(stop.stop()),
                    None => result.clone().and_then(|handle| handle.value_in(machine)).map_err(failure),
                })))
            }
        }
    }
}

/// A closure that a guest can call: any `Fn(A, B, …) -> Result<R, Error>` that is `Send` and `'static`.
///
/// - A callback may enter it again, so it is not `FnMut`. It can keep state in a `Cell` or a `RefCell`.
/// - It has up to eight parameters, each a [`FromGuest`] type that does not borrow: `String` rather than `&str`.
///   Converting them costs the guest fuel by their size, and any other arguments are a fault.
/// - Before them it may take a [`&mut Caller`](Caller). With that alone it takes any arguments, which it can read, and
///   borrow, through [`Caller::arguments`].
/// - `R` is [`ToGuest`]. An error or a panic is a fault of the guest, and reaches the host with its backtrace.
#[expect(private_bounds, reason = "it seals the trait")]
pub trait HostFunction<Signature>: Invoke<Signature> + Send + 'static {}

impl<Signature, F: Invoke<Signature> + Send + 'static> HostFunction<Signature> for F {}

trait Invoke<Signature> {
    fn invoke(&self, caller: &mut Caller<'_>) -> Result<Value, Error>;
}

macro_rules! host_functions {
    ($count:literal: $($position:tt $type:ident)*) => {
        impl<Function, R: ToGuest, $($type: for<'a> FromGuest<'a>),*> Invoke<fn($($type),*) -> R> for Function
        where
            Function: Fn($($type),*) -> Result<R, Error>,
        {
            #[inline]
            fn invoke(&self, caller: &mut Caller<'_>) -> Result<Value, Error> {
                caller.require_arguments($count)?;
                let result = self($(caller.argument::<$type>($position)?),*)?;
                caller.give(result)
            }
        }

        impl<Function, R: ToGuest, $($type: for<'a> FromGuest<'a>),*> Invoke<(Caller<'static>, fn($($type),*) -> R)>
            for Function
        where
            Function: Fn(&mut Caller<'_>, $($type),*) -> Result<R, Error>,
        {
            #[inline]
            fn invoke(&self, caller: &mut Caller<'_>) -> Result<Value, Error> {
                if $count > 0 {
                    caller.require_arguments($count)?;
                }
                let _arguments = ($(caller.argument::<$type>($position)?,)*);
                let result = self(caller, $(_arguments.$position),*)?;
                caller.give(result)
            }
        }
    };
}

host_functions!(0:);
host_functions!(1: 0 A);
host_functions!(2: 0 A 1 B);
host_functions!(3: 0 A 1 B 2 C);
host_functions!(4: 0 A 1 B 2 C 3 D);
host_functions!(5: 0 A 1 B 2 C 3 D 4 E);
host_functions!(6: 0 A 1 B 2 C 3 D 4 E 5 F);
host_functions!(7: 0 A 1 B 2 C 3 D 4 E 5 F 6 G);
host_functions!(8: 0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H);
