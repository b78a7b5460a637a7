//! The JIT: hot functions and loops become machine code, through Cranelift.
//!
//! A *unit* is the code for one entry point, a function's start or a loop's header, with small callees inlined. It
//! assumes that the future is like the interpreter's feedback, and guards that assumption. Whenever it cannot go on,
//! for whatever reason, it writes its live values to their frames and returns; so does each compiled caller; and the
//! interpreter carries on from plain frames (see [`exit`]). Nothing else ever leaves compiled code.

mod backend;
mod exit;
mod helpers;
mod native;
mod policy;
mod translate;
mod unit;

use crate::runtime::code::{CodeRef, Site};
use crate::runtime::memory::Marker;
use crate::runtime::{Activation, Code, Compiler, CompilerNote, Entered, Gc, GlobalCell, Machine, Stop};
use backend::Backend;
use helpers::Link;
use policy::{History, Policy};
use rustc_hash::FxHashMap;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use unit::{Status, Unit};

/// Gives a machine a compiler. If `eager`, it compiles each function at its first call, and again once it is warm.
/// Nothing is set up until something is compiled, so a short program pays nothing.
pub(crate) fn install(machine: &mut Machine, eager: bool) {
    machine.compiler = Some(Rc::new(Jit {
        backend: OnceCell::new(),
        link: Link::new(machine),
        policy: Policy::new(eager),
        entries: RefCell::default(),
        units: RefCell::default(),
        histories: RefCell::default(),
        active: Cell::new(0),
        metered: Cell::new(false),
        has_put_off: Cell::new(false),
        has_discarded: Cell::new(false),
    }));
}

struct Jit {
    /// `None` inside if this host cannot run generated code.
    backend: OnceCell<Option<Backend>>,
    link: Link,
    policy: Policy,
    /// The units in use, by where they are entered.
    entries: RefCell<FxHashMap<(CodeRef, usize), Rc<Unit>>>,
    /// Those, and the discarded ones that may still be running.
    units: RefCell<Vec<Rc<Unit>>>,
    histories: RefCell<FxHashMap<CodeRef, History>>,
    /// How many times compiled code has been entered and has not returned.
    active: Cell<usize>,
    /// Whether units check the fuel at inlined calls, which matters only if it can run out.
    metered: Cell<bool>,
    has_put_off: Cell<bool>,
    has_discarded: Cell<bool>,
}

impl Jit {
    fn backend(&self) -> Option<&Backend> {
        self.backend.get_or_init(|| backend::with_ample_stack(|| Backend::new(&self.link))).as_ref()
    }

    /// The unit for an instruction that is marked as an entry, compiled now if need be.
    fn unit_at(&self, machine: &mut Machine, code: &Code, position: usize) -> Option<Rc<Unit>> {
        let known = self.entries.borrow().get(&(code.into(), position)).cloned();
        if known.is_none() && machine.in_real_time && !self.policy.is_eager() {
            self.has_put_off.set(true);
            return None;
        }
        known.or_else(|| self.compile(machine, code, position))
    }

    #[cold]
    fn compile(&self, machine: &mut Machine, code: &Code, position: usize) -> Option<Rc<Unit>> {
        self.free_discarded();
        // Compiling takes time that fuel does not measure.
        machine.meter.poll_soon();
        let largest_frame = self.backend().map(Backend::largest_frame_log2);
        let mut histories = self.histories.borrow_mut();
        let compiled = self.backend().ok_or("this host cannot run generated code").and_then(|backend| {
            let request = self.policy.request(&histories, code, position, self.metered.get())?;
            backend::with_ample_stack(|| {
                let translated = translate::translate(machine, backend, &self.link, &request)?;
                self.policy.pay(machine, translated.facts.size).then(|| backend.compile(translated)).transpose()
            })
        });
        let Some(compiled) = compiled.transpose() else {
            withdraw_entry(code, position);
            return None;
        };
        let history = histories.entry(code.into()).or_default();
        let unit = match compiled {
            Ok(unit) => Rc::new(unit),
            Err(reason) => {
                history.declined = Some(reason);
                mark_entry(code, position, false);
                return None;
            }
        };
        machine.counters.compiled_functions += u64::from(history.compilations == 0);
        history.compilations += 1;
        self.policy.note_compiled(&unit);
        // Code that is waiting for a host function has budgeted the native stack for smaller frames, so it must leave.
        machine.discards += u64::from(self.backend().map(Backend::largest_frame_log2) != largest_frame);
        unit.assumed.iter().for_each(|global| global.assumed.set(true));
        if position == 0 {
            code.entry.set(unit.address());
        }
        self.entries.borrow_mut().insert((code.into(), position), unit.clone());
        self.units.borrow_mut().push(unit.clone());
        Some(unit)
    }

    /// Stops a unit from being entered. Its memory stays until no compiled code is running.
    fn discard_unit(&self, unit: &Unit) {
        if !unit.is_in_use() {
            return;
        }
        unit.assign_blame();
        unit.status.set(Status::Discarded);
        self.has_discarded.set(true);
        self.entries.borrow_mut().remove(&(unit.code, unit.position));
        let code = unit.code.get();
        if let Some(backend) = self.backend().filter(|_| unit.position == 0) {
            code.entry.set(backend.uncompiled());
        }
        // The interpreter gets time to learn before the function is hot again.
        if !self.policy.is_eager() {
            code.urgency.set(0);
            withdraw_entry(code, unit.position);
        }
    }

    fn free_discarded(&self) {
        if self.active.get() == 0 && self.has_discarded.take() {
            let mut histories = self.histories.borrow_mut();
            self.units.borrow_mut().retain(|unit| {
                if !unit.is_in_use() {
                    self.policy.note_freed(unit, &mut histories);
                }
                unit.is_in_use()
            });
            histories.retain(|code, _| !code.get().instance.retired.get());
        }
    }

    fn run(&self, machine: &mut Machine, frame: Activation, unit: &Unit, backend: &Backend) -> Result<Entered, Stop> {
        let fuel_before = machine.meter.used();
        self.active.update(|active| active + 1);
        let result = native::run(machine, &self.link, backend, unit, frame);
        self.active.update(|active| active - 1);
        let Some((entered, departure)) = result else { return Ok(Entered::Step) };

        let fuel = machine.meter.used().saturating_sub(fuel_before);
        if self.active.get() == 0 {
            machine.counters.compiled_fuel += fuel;
        }
        if self.policy.is_unprofitable(unit, fuel, departure.is_some()) {
            let code = unit.code.get();
            code.urgency.set(-policy::COOLING_OFF);
            withdraw_entry(code, unit.position);
        }
        if let Some(departure) = departure {
            machine.counters.compiled_exits += 1;
            self.learn_from(machine, departure);
        }
        entered
    }
}

/// Makes the interpreter offer its frame at an instruction, or stop doing so.
fn mark_entry(code: &Code, position: usize, is_entry: bool) {
    let site = code.site(position);
    if site.has(Site::ENTRY) != is_entry {
        if is_entry {
            site.note(Site::ENTRY)
        } else {
            site.forget(Site::ENTRY)
        }
        code.reset_operations();
    }
}

/// Unmarks an entry, so that it is marked again if its function stays hot.
fn withdraw_entry(code: &Code, position: usize) {
    code.site(position).forget(Site::TRIED);
    mark_entry(code, position, false);
}

impl Compiler for Jit {
    fn sample(&self, machine: &mut Machine) {
        self.warm_up(machine);
    }

    fn enter(&self, machine: &mut Machine) -> Result<Entered, Stop> {
        let frame = machine.stack.top().expect("a run has a frame");
        if machine.is_metered() && !self.metered.replace(true) {
            machine.discard_compiled(None);
            return Ok(Entered::Continue);
        }
        match self.unit_at(machine, frame.code(), frame.position).zip(self.backend.get().and_then(Option::as_ref)) {
            Some((unit, backend)) => self.run(machine, frame, &unit, backend),
            None => Ok(Entered::Step),
        }
    }

    fn first_call(&self, code: &Code) {
        if self.policy.is_eager() {
            // No instruction has a fast form yet.
            policy::entry_points(code).for_each(|position| code.site(position).note(Site::ENTRY));
        }
    }

    fn discard(&self, global: Option<Gc<GlobalCell>>) {
        let units = self.units.borrow();
        let affected = units.iter().filter(|unit| global.is_none_or(|global| unit.assumed.contains(&global)));
        affected.for_each(|unit| self.discard_unit(unit));
        // A function that was declined has a history and no unit.
        self.has_discarded.update(|has_discarded| has_discarded || global.is_none());
    }

    fn release(&self) {
        self.free_discarded();
    }

    fn is_behind(&self) -> bool {
        self.has_put_off.get() || self.has_discarded.get()
    }

    fn trace(&self, marker: &mut Marker) {
        for unit in self.units.borrow().iter() {
            // Once a discarded unit has stopped running it never runs again, and must not keep a large value alive.
            if !unit.is_in_use() && self.active.get() == 0 {
                unit.status.set(Status::Dead);
            }
            if unit.status.get() != Status::Dead {
                unit.trace(marker);
            }
        }
        self.histories.borrow().keys().for_each(|code| marker.managed(code.get().instance));
    }

    fn catch_up(&self, machine: &mut Machine) {
        self.free_discarded();
        // Leaving compiled code lists its frames.
        self.link.unwound.borrow_mut().reserve(machine.stack.frame_capacity());
        if self.has_put_off.take() {
            for instance in machine.instances.clone() {
                for code in instance.codes().iter().filter(|code| code.has_run()) {
                    let marked = (0..code.function().steps.len()).filter(|&at| code.site(at).has(Site::ENTRY));
                    for position in marked.filter(|&at| !self.entries.borrow().contains_key(&(code.into(), at))) {
                        self.compile(machine, code, position);
                    }
                }
            }
        }
    }

    fn report(&self) -> Vec<CompilerNote> {
        policy::report(&self.histories.borrow(), &self.units.borrow())
    }
}
