//! The `cairn` command. It uses only the public interface of `cairn-vm`.
//!
//! Each subcommand is a file in `commands/`. Those that run a program take [`flags::RunFlags`] and drive a
//! [`session::Session`]. Whatever goes wrong is a [`failure::Failure`], which knows its wording and its exit status.

mod commands;
mod debugger;
mod diagnostic;
mod failure;
mod flags;
mod input;
mod output;
mod profile;
mod program;
mod prompt;
mod session;
mod stream;
mod swap;
mod units;
mod watch;

use clap::FromArgMatches;
use commands::Command;
use std::io::{self, IsTerminal};
use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(failure::conclude(parse().execute()))
}

/// Unoptimised, the parser needs nearly all of a small native stack, so it then gets a thread of its own.
fn parse() -> Command {
    let on_thread = cfg!(debug_assertions).then(|| std::thread::Builder::new().spawn(parse_here).ok()?.join().ok());
    on_thread.flatten().unwrap_or_else(parse_here)
}

/// Help is wrapped for a terminal, and keeps a line to each flag for `grep`.
fn parse_here() -> Command {
    let parser = Command::parser_for(std::env::args_os().nth(1).as_deref());
    let parser = if io::stdout().is_terminal() { parser } else { parser.term_width(0) };
    Command::from_arg_matches(&parser.get_matches()).unwrap_or_else(|error| error.exit())
}
