//! One run of a program and its capsules on a `Vm` that is connected to the standard streams.

use crate::failure::{self, Failure};
use crate::flags::RunFlags;
use crate::input::Input;
use crate::output::{self, GuestErrors};
use crate::program::{ProgramFile, is_standard_stream};
use crate::stream::Inputs;
use crate::swap::Versions;
use cairn_vm::{Error, Module, Outcome, Place, Value, Vm};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// A program that has been loaded and added to the session's `Vm`.
#[derive(Clone)]
pub struct Program {
    pub file: ProgramFile,
    pub module: Module,
}

pub struct Session<'a> {
    pub flags: &'a RunFlags,
    pub vm: Vm,
    pub deadline: Option<Instant>,
    /// Hears of each file whose module the `Vm` is given, in the order that [`Place::module`] counts.
    pub on_module: Box<dyn FnMut(&ProgramFile) + 'a>,
}

impl<'a> Session<'a> {
    /// The time of `--timeout` starts here.
    pub fn new(flags: &'a RunFlags) -> Self {
        let mut vm = Vm::new(&flags.config());
        vm.set_output(output::for_guest());
        vm.set_error_output(GuestErrors);
        vm.set_timeout(flags.timeout);
        let deadline = flags.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Self { flags, vm, deadline, on_module: Box::new(|_| {}) }
    }

    /// Loads the capsules and then the program itself, so that none runs unless all of them can.
    pub fn load(&mut self) -> Result<Vec<Program>, Failure> {
        self.load_through(ProgramFile::read)
    }

    /// As `load`, with another way to get the files.
    pub fn load_through(
        &mut self,
        read: impl Fn(&Path) -> Result<ProgramFile, Failure>,
    ) -> Result<Vec<Program>, Failure> {
        let flags = self.flags;
        let load = |path: &PathBuf| {
            let file = read(path)?;
            let module = file.load(&flags.load).map_err(|failure| failure.among(flags.capsules.len() + 1))?;
            self.vm.add(&module).map_err(|error| file.blame(error))?;
            (self.on_module)(&file);
            Ok(Program { file, module })
        };
        flags.capsules.iter().chain([&flags.file]).map(load).collect()
    }

    /// As `load`, from the files of a session that loaded them for a tool.
    pub fn reload_optimized(&mut self, programs: &[Program]) -> Result<Vec<Program>, Error> {
        let load = |Program { file, .. }: &Program| {
            let mut options = file.options(&self.flags.load);
            options.unoptimized = false;
            let module = Module::load_with(&file.content, &options)?;
            self.vm.add(&module).map(|()| Program { file: file.clone(), module })
        };
        programs.iter().map(load).collect()
    }

    /// Loads and runs everything, and gives the exit status. A capsule with a status other than 0 ends the run.
    pub fn run(&mut self) -> Result<u8, Failure> {
        let programs = self.load()?;
        self.run_loaded(&programs, Input::new(self.deadline))
    }

    /// Runs what `load` gave.
    pub fn run_loaded(&mut self, programs: &[Program], input: Input) -> Result<u8, Failure> {
        if let Some(capsule) = programs.iter().rev().skip(1).find(|capsule| capsule.module.is_stream()) {
            return Err(Failure::usage(format!("{} is a stream, so it cannot be a capsule", capsule.file.name())));
        }
        programs.last().map_or(Ok(()), |program| self.flags.swaps.check(program))?;
        // Standard input has one reader: either the stream's feeder or the guest.
        let mut inputs = None;
        if programs.last().is_some_and(|program| program.module.is_stream()) {
            if is_standard_stream(&self.flags.file) {
                output::report("note: standard input held the program, so the stream's inputs cannot come from there");
            }
            inputs = Some(Inputs::new(input, self.flags.memory));
        } else {
            self.vm.set_input(input);
        }
        for program in programs {
            let status = match &mut inputs {
                Some(inputs) if program.module.is_stream() => self.run_stream(program, inputs)?,
                _ => {
                    let outcome = self.vm.run(&program.module, ());
                    outcome.and_then(|outcome| self.status_of(outcome)).map_err(|error| {
                        // It may lie in a capsule's function that this program called.
                        let owner = error.place().and_then(Place::module).and_then(|index| programs.get(index));
                        owner.unwrap_or(program).file.blame(error)
                    })?
                }
            };
            if status != 0 {
                return Ok(status);
            }
        }
        Ok(0)
    }

    /// Feeds a stream until it or its input ends, and prints what it yields.
    fn run_stream(&mut self, program: &Program, inputs: &mut Inputs) -> Result<u8, Failure> {
        let mut versions = Versions::new(&self.flags.swaps, &self.flags.load, program.clone());
        versions.request_if_due(&mut self.vm)?;
        self.announce(&mut versions);
        let takes_input = versions.running(&self.vm).module.parameters() > 0;
        let mut first = None;
        if takes_input {
            let Some(input) = self.next_input(inputs, &mut versions)? else { return Ok(0) };
            first = Some(input);
        }
        let module = &versions.running(&self.vm).module;
        let mut outcome = self.vm.run(module, &first.as_slice()[..module.parameters().min(takes_input.into())]);
        loop {
            let file = &versions.running(&self.vm).file;
            let blame = |error| inputs.blame(file, error);
            match outcome.map_err(blame)? {
                Outcome::Yielded => self.vm.print_value().map_err(blame)?,
                last => return self.status_of(last).map_err(blame),
            }
            versions.note_output(&mut self.vm)?;
            let Some(input) = self.next_input(inputs, &mut versions)? else { return Ok(0) };
            outcome = self.vm.feed(&input);
        }
    }

    /// Does all that must not come between an input and its output, and then waits for that input.
    fn next_input(&mut self, inputs: &mut Inputs, versions: &mut Versions) -> Result<Option<Value>, Failure> {
        loop {
            versions.watch(&mut self.vm)?;
            self.announce(versions);
            self.vm.prepare()?;
            if versions.patience().map_or(Ok(true), |patience| inputs.wait(&mut self.vm, patience))? {
                return inputs.next(&mut self.vm);
            }
        }
    }

    fn announce(&mut self, versions: &mut Versions) {
        versions.given.drain(..).for_each(|file| (self.on_module)(&file));
    }

    /// The exit status of a run that is not to go on.
    pub fn status_of(&mut self, outcome: Outcome) -> Result<u8, Error> {
        match (outcome, self.vm.suspension()) {
            (Outcome::Exited(status), _) => Ok(status as u8),
            (_, Some(stop)) => Err(stop),
            (_, None) => self.vm.deliver_result().map(|status| status as u8),
        }
    }

    /// Writes what is left of the output, and then any failure. It gives the exit status.
    pub fn conclude(&mut self, result: Result<u8, Failure>) -> u8 {
        failure::conclude(match (result, self.vm.flush().map_err(Failure::from)) {
            (Ok(_), Err(unwritten)) if unwritten.status() != 0 => Err(unwritten),
            (result, _) => result,
        })
    }

    /// As `conclude`, and then writes any statistics.
    pub fn close(mut self, result: Result<u8, Failure>) -> u8 {
        let status = self.conclude(result);
        if self.flags.stats {
            output::report(&serde_json::to_string(&self.vm.stats()).expect("numbers are JSON"));
        }
        status
    }
}
