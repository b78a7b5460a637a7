//! `cairn debug`.

use crate::debugger::{Console, Ending};
use crate::failure::Failure;
use crate::flags::RunFlags;
use crate::input::Input;
use crate::output;
use crate::program::{ProgramFile, display_name, is_standard_stream};
use crate::prompt::{self, Prompt, SharedInput};
use crate::session::Session;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const EXAMPLES: &str = "\
The commands are gdb's; `help` lists them. The debugger writes to standard error.

Examples:
  cairn debug hello.lox
  cairn debug --input samples.jsonl filter.kel.bin
  printf 'run\\nbacktrace\\ninfo locals\\n' | cairn debug crashes.casm";

/// Run a program under a debugger, with breakpoints, steps and variables
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Debug {
    /// The program's standard input [default: shared with the commands, a line at a time]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,

    #[command(flatten)]
    flags: RunFlags,
}

fn lock(console: &Mutex<Console>) -> MutexGuard<'_, Console> {
    console.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Debug {
    /// Gives the status of the latest run that came to an end.
    pub fn execute(mut self) -> Result<u8, Failure> {
        self.flags.load.unoptimized = true;
        let piped = self.piped_program()?;
        let prompt = if piped.is_some() { Prompt::on_terminal() } else { Prompt::new() };
        let read = |path: &Path| match &piped {
            Some(file) if is_standard_stream(path) => Ok(file.clone()),
            _ => ProgramFile::read(path),
        };
        let mut is_new_to_user = prompt.is_interactive();
        let (console, mut status) = (Arc::new(Mutex::new(Console::new(prompt))), 0);
        loop {
            let mut session = Session::new(&self.flags);
            lock(&console).forget_run();
            session.on_module = Box::new(|file| lock(&console).add_file(file.listed()));
            let (programs, input) = (session.load_through(read)?, self.input()?);
            if std::mem::take(&mut is_new_to_user) {
                output::report("`break` sets a breakpoint, `run` or `start` begins, and `help` lists the commands.");
                if self.input.is_none() && programs.iter().any(|program| program.module.is_stream()) {
                    output::report("This is a stream: where there is no prompt, type a JSON value, or Ctrl-D to end.");
                }
            }
            prompt::interrupt_on_control_c(session.vm.interrupter());
            let shared = console.clone();
            session.vm.debug(move |pause| lock(&shared).converse(pause));
            if lock(&console).ending().is_some() {
                return Ok(status);
            }

            let result = session.run_loaded(&programs, input);
            let ending = lock(&console).ending();
            match (ending, result) {
                (None, result) => {
                    // The debugger has shown an error at which it stopped.
                    let was_shown = |failure: &Failure| lock(&console).has_shown(failure);
                    status = session.close(result.or_else(|it| if was_shown(&it) { Ok(it.status()) } else { Err(it) }));
                    lock(&console).report_end(status);
                }
                (Some(Ending::Restart), _) => _ = session.close(Ok(0)),
                (Some(Ending::Quit), Err(failure)) if lock(&console).has_shown(&failure) => {
                    return Ok(session.close(Ok(failure.status())));
                }
                (Some(Ending::Quit), _) => return Ok(session.close(Ok(0))),
            }
        }
    }

    /// The program that is given as `-`, which is read once for all runs.
    fn piped_program(&self) -> Result<Option<ProgramFile>, Failure> {
        if self.input.as_deref().is_some_and(is_standard_stream) {
            return Err(Failure::usage("--input needs a file; without it the program shares standard input"));
        }
        match self.flags.capsules.iter().chain([&self.flags.file]).find(|path| is_standard_stream(path)) {
            Some(_) if !io::stderr().is_terminal() => {
                Err(Failure::usage("with the program on standard input, the debugger needs a terminal for commands"))
            }
            path => path.map(|path| ProgramFile::read(path)).transpose(),
        }
    }

    fn input(&self) -> Result<Input, Failure> {
        let Some(path) = &self.input else { return Ok(Input::from_reader(SharedInput, None)) };
        let file = File::open(path).map_err(|error| Failure::unreadable(&display_name(path), &error))?;
        Ok(Input::from_reader(file, None))
    }
}
