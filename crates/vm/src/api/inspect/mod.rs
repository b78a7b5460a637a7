//! What tools need to see inside a program: its code around a [`Place`], a debugger's stops, and a profile.
//!
//! A `Vm` takes one tool, which sees the runs that [`Vm::run`] and [`Vm::start`] begin, but not a [`Vm::call`]. From then
//! on it only interprets. Load its modules as [`unoptimized`](super::LoadOptions::unoptimized), or variables and lines
//! are only approximate. A `Vm` without a tool pays nothing for any of this.
//!
//! ```
//! use cairn_vm::{LoadOptions, Module, Vm};
//!
//! let mut options = LoadOptions::default();
//! options.unoptimized = true;
//! let module = Module::load_with("fun twice(n) { return 2 * n; } twice(twice(1));", &options)?;
//!
//! let mut vm = Vm::default();
//! vm.start_profile();
//! vm.run(&module, ())?;
//! let profile = vm.profile().expect("it was started");
//! let twice = profile.functions.iter().find(|function| function.place.function() == Some("twice"));
//! assert_eq!(twice.map(|function| function.calls), Some(2));
//! # Ok::<(), cairn_vm::Error>(())
//! ```

mod debugger;
mod frame;
mod listing;
mod location;
mod pause;
mod profile;
mod profiler;
mod variable;

pub use debugger::{Cause, Resume};
pub use listing::{Listing, is_incomplete};
pub use location::Location;
pub use pause::Pause;
pub use profile::{CallStack, CompilerNote, FunctionProfile, Profile};
pub use variable::Variable;

use super::place::FunctionKey;
use super::{Place, Vm};
use crate::interp::{self, Observer};
use crate::runtime::{Code, Event, Machine, Stop};
use debugger::Debugger;
use profiler::Profiler;

pub(super) enum Tool {
    Debugger(Box<Debugger>),
    Profiler(Box<Profiler>),
}

impl Tool {
    #[inline(never)]
    pub fn run(&mut self, machine: &mut Machine) -> Result<Event, Stop> {
        match self {
            Self::Debugger(debugger) => interp::run_observed(machine, &mut **debugger),
            Self::Profiler(profiler) => interp::run_observed(machine, &mut **profiler),
        }
    }

    /// Hears that the machine's frames and tasks have been dropped.
    pub fn end_run(&mut self, machine: &Machine) {
        match self {
            Self::Debugger(debugger) => debugger.settle(machine),
            Self::Profiler(profiler) => profiler.end_run(machine),
        }
    }
}

impl Vm {
    /// Attaches a debugger, which is called whenever the guest stops and says how to go on. It is first called at once,
    /// with [`Cause::Attached`], so [add](Vm::add) the modules before. Time spent in it does not count toward a timeout.
    pub fn debug(&mut self, debugger: impl FnMut(&mut Pause<'_>) -> Resume + Send + 'static) {
        self.observe();
        self.tool = Some(Tool::Debugger(Box::new(Debugger::attach(&mut self.machine, Box::new(debugger)))));
    }

    /// Starts to count calls, fuel and allocation, from nothing.
    pub fn start_profile(&mut self) {
        self.observe();
        self.tool = Some(Tool::Profiler(Box::new(Profiler::new(&self.machine))));
    }

    /// What has been counted since [`Vm::start_profile`].
    pub fn profile(&self) -> Option<Profile> {
        if let Some(Tool::Profiler(profiler)) = &self.tool { Some(profiler.profile(&self.machine)) } else { None }
    }

    /// Which functions the JIT has compiled or declined, and where their code has been left. It needs no tool, and with
    /// one there is no JIT.
    pub fn compiler_notes(&self) -> Vec<CompilerNote> {
        let notes = self.machine.compiler.iter().flat_map(|compiler| compiler.report());
        let note = |note: crate::runtime::CompilerNote| CompilerNote {
            place: place_in(note.code.get(), note.position),
            count: note.count,
            reason: note.reason,
        };
        notes.map(note).collect()
    }

    fn observe(&mut self) {
        self.machine.discard_caches();
        (self.machine.compiler, self.machine.is_observed) = (None, true);
    }
}

/// The place of a step, or of a whole function.
fn place_in(code: &Code, position: Option<usize>) -> Place {
    Place::within(FunctionKey::of(code), &code.function().name, position.map(|position| code.step(position).origin))
}
