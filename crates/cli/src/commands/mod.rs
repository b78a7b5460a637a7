//! The subcommands, one to a file. Each has its arguments, and an `execute` that gives the exit status.

mod asm;
mod bounds;
mod check;
mod completions;
mod debug;
mod disasm;
mod profile;
mod repl;
mod run;

use crate::failure::Failure;
use clap::{Args, CommandFactory, Parser};
use std::ffi::OsStr;

const EXAMPLES: &str = "\
Examples:
  cairn run hello.lox
  cairn run --timeout 2s --memory 64MiB plugin.casm
  cairn check downloads/*.helium3
  cairn disasm filter.kel.bin

Exit status:
   0  the program ran to its end (or it gives its own status)
   2  wrong usage
  65  a file was refused, or a stream's input is malformed
  66  a file cannot be read
  70  the program faulted
  74  the output cannot be written
  75  stopped by --fuel, --timeout or --memory
  77  a capability was not granted";

/// Runs Keleusma, He³, Brane WIR, Lox and CASM programs: verified, sandboxed and fast.
#[derive(Parser)]
#[command(name = "cairn", version, after_help = EXAMPLES)]
pub enum Command {
    Run(run::Run),
    Check(check::Check),
    Bounds(bounds::Bounds),
    Disasm(disasm::Disasm),
    Asm(asm::Asm),
    Debug(debug::Debug),
    Profile(profile::Profile),
    Repl(repl::Repl),
    Completions(completions::Completions),
}

impl Command {
    /// Describing every subcommand is a large part of starting up, so `run` is described alone when it is the one.
    pub fn parser_for(first_argument: Option<&OsStr>) -> clap::Command {
        match first_argument.and_then(OsStr::to_str) {
            Some("run") => clap::Command::new("cairn").subcommand(run::Run::augment_args(clap::Command::new("run"))),
            _ => Self::command(),
        }
    }

    pub fn execute(self) -> Result<u8, Failure> {
        match self {
            Self::Run(command) => command.execute(),
            Self::Check(command) => command.execute(),
            Self::Bounds(command) => command.execute(),
            Self::Disasm(command) => command.execute(),
            Self::Asm(command) => command.execute(),
            Self::Debug(command) => command.execute(),
            Self::Profile(command) => command.execute(),
            Self::Repl(command) => command.execute(),
            Self::Completions(command) => command.execute(),
        }
    }
}
