//! Hot swap from the command line: `--swap` and `--watch`.
//!
//! A version that cannot be read, is refused or is no stream is reported, and the running one goes on.

use crate::failure::Failure;
use crate::flags::LoadFlags;
use crate::output;
use crate::program::{ProgramFile, is_standard_stream};
use crate::session::Program;
use crate::units;
use crate::watch::Watcher;
use cairn_vm::Vm;
use std::path::PathBuf;
use std::time::Duration;

const STREAMS: &str = "Streams";

#[derive(clap::Args)]
pub struct SwapFlags {
    /// Replace the stream by this one at a Reset, keeping its data slots by name
    #[arg(long, value_name = "FILE", requires = "swap_after", help_heading = STREAMS)]
    swap: Option<PathBuf>,

    /// Ask for that swap after this many yielded values
    #[arg(long, value_name = "N", value_parser = units::count::<u64>, requires = "swap", help_heading = STREAMS)]
    swap_after: Option<u64>,

    /// Swap the stream whenever its file changes
    #[arg(long, conflicts_with = "swap", help_heading = STREAMS)]
    watch: bool,
}

impl SwapFlags {
    /// Fails if the flags make no sense for this program.
    pub fn check(&self, program: &Program) -> Result<(), Failure> {
        let (flag, file) = (if self.watch { "--watch" } else { "--swap" }, &program.file);
        if (self.watch || self.swap.is_some()) && !program.module.is_swappable() {
            return Err(Failure::usage(format!("{flag} needs a stream with a Reset, and {} is not one", file.name())));
        }
        if self.swap.as_deref().is_some_and(is_standard_stream) {
            return Err(Failure::usage("--swap needs a file, since standard input holds the stream's inputs"));
        }
        if self.watch && (is_standard_stream(&file.path) || !file.path.is_file()) {
            return Err(Failure::usage(format!("--watch needs an ordinary file, and {} is not one", file.name())));
        }
        Ok(())
    }
}

/// Which version of a stream is running, and where the next ones come from.
pub struct Versions<'a> {
    load: &'a LoadFlags,
    running: Program,
    /// The version that the latest request was for, and the count of swaps before it.
    requested: Option<(Program, u64)>,
    /// The file of `--swap`, and the outputs still to come before it is asked for.
    planned: Option<(PathBuf, u64)>,
    watcher: Option<Watcher>,
    /// The versions that the `Vm` has been given and has counted, until someone takes them.
    pub given: Vec<ProgramFile>,
}

impl<'a> Versions<'a> {
    pub fn new(flags: &SwapFlags, load: &'a LoadFlags, running: Program) -> Self {
        let planned = flags.swap.clone().zip(flags.swap_after);
        let watcher = flags.watch.then(|| Watcher::new(&running.file));
        Self { load, running, requested: None, planned, watcher, given: Vec::new() }
    }

    pub fn running(&mut self, vm: &Vm) -> &Program {
        if let Some((program, _)) = self.requested.take_if(|(_, swaps)| vm.swaps() > *swaps) {
            self.running = program;
        }
        &self.running
    }

    /// Counts an output, and asks for the swap of `--swap` if its time has come.
    pub fn note_output(&mut self, vm: &mut Vm) -> Result<(), Failure> {
        self.planned.iter_mut().for_each(|(_, outputs)| *outputs = outputs.saturating_sub(1));
        self.request_if_due(vm)
    }

    /// Asks for the swap of `--swap` if no more outputs are to come before it.
    pub fn request_if_due(&mut self, vm: &mut Vm) -> Result<(), Failure> {
        if let Some((path, _)) = self.planned.take_if(|(_, outputs)| *outputs == 0) {
            vm.flush()?;
            self.request(vm, ProgramFile::read(&path));
        }
        Ok(())
    }

    /// How long to wait for input before looking at the file again, if it is watched.
    pub fn patience(&self) -> Option<Duration> {
        self.watcher.as_ref().map(|_| Watcher::INTERVAL)
    }

    /// Asks for a swap if the file that is watched has changed.
    pub fn watch(&mut self, vm: &mut Vm) -> Result<(), Failure> {
        if let Some(file) = self.watcher.as_mut().and_then(Watcher::new_version) {
            vm.flush()?;
            if let Some(name) = self.request(vm, file) {
                output::report(&format!("note: {name} has changed; the new version starts with the next iteration"));
            }
        }
        Ok(())
    }

    /// Gives the file's name if it is accepted.
    fn request(&mut self, vm: &mut Vm, file: Result<ProgramFile, Failure>) -> Option<String> {
        self.running(vm);
        let swaps = vm.swaps();
        let accepted = file.and_then(|file| {
            let module = file.load(self.load).map_err(|failure| failure.among(2))?;
            self.given.extend(module.is_swappable().then(|| file.clone()));
            vm.swap(&module).map_err(|error| file.blame(error))?;
            Ok(Program { file, module })
        });
        match accepted {
            Ok(program) => Some(self.requested.insert((program, swaps)).0.file.name()),
            Err(failure) => {
                output::report(&failure.describe());
                output::report("note: the swap is refused, and the running version goes on");
                None
            }
        }
    }
}
