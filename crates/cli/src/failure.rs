//! Everything that can go wrong: its wording on standard error, and its exit status.

use crate::program::{ListedFile, ProgramFile};
use crate::{diagnostic, output, prompt};
use annotate_snippets::Level;
use cairn_vm::inspect::Listing;
use cairn_vm::{Error, ErrorKind};
use std::io::{self, IsTerminal};

/// The exit statuses.
pub mod status {
    pub const USAGE: u8 = 2;
    pub const REFUSED: u8 = 65;
    pub const UNREADABLE: u8 = 66;
    pub const FAULT: u8 = 70;
    pub const UNWRITABLE: u8 = 74;
    pub const STOPPED: u8 = 75;
    pub const DENIED: u8 = 77;
}

pub enum Failure {
    Engine {
        error: Error,
        /// The program that was being loaded or run.
        file: Option<String>,
        /// Whether to name it even where the language prescribes a report that does not.
        always_name_file: bool,
        /// The code of the file in which the error's place is, if a terminal is to show it.
        listing: Option<Box<Listing>>,
    },
    /// One of the command line's own.
    Other { status: u8, message: String },
    /// Whoever reads the output has seen enough. It ends the command quietly and successfully.
    ClosedPipe,
}

/// Reports a failure, and gives the exit status either way.
pub fn conclude(result: Result<u8, Failure>) -> u8 {
    result.unwrap_or_else(|failure| {
        let status = failure.status();
        if status != 0 {
            output::report(&failure.describe());
        }
        status
    })
}

impl Failure {
    pub fn new(status: u8, message: impl Into<String>) -> Self {
        Self::Other { status, message: message.into() }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(status::USAGE, message)
    }

    pub fn unreadable(name: &str, error: &io::Error) -> Self {
        Self::new(status::UNREADABLE, format!("cannot read {name}: {error}"))
    }

    pub fn unwritable(name: &str, error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::new(status::UNWRITABLE, format!("cannot write {name}: {error}")),
        }
    }

    /// The failure of one of this many files.
    pub fn among(mut self, files: usize) -> Self {
        if let Self::Engine { always_name_file, .. } = &mut self {
            *always_name_file = files > 1;
        }
        self
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::Engine { error, .. } => match error.kind() {
                ErrorKind::Usage => status::USAGE,
                ErrorKind::Refused => status::REFUSED,
                ErrorKind::Interrupted => prompt::INTERRUPTED,
                ErrorKind::Denied => status::DENIED,
                ErrorKind::OutOfFuel | ErrorKind::OutOfMemory | ErrorKind::TimedOut => status::STOPPED,
                ErrorKind::Output(io::ErrorKind::BrokenPipe) => 0,
                ErrorKind::Output(_) => status::UNWRITABLE,
                _ => status::FAULT,
            },
            Self::Other { status, .. } => *status,
            Self::ClosedPipe => 0,
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Engine { error, file, listing, .. } if io::stderr().is_terminal() => {
                let message = format!("{}{}", error.message(), advice(error));
                diagnostic::render(Level::ERROR, error, &message, file.as_deref(), listing.as_deref())
            }
            Self::Engine { error, file, always_name_file, .. } => {
                let file = file.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
                match error.report() {
                    Some(report) if *always_name_file => format!("error: {file}refused\n{report}"),
                    Some(report) => report.to_owned(),
                    _ if error.backtrace().frames().is_empty() => format!("error: {file}{error}{}", advice(error)),
                    _ => format!("error: {file}{}{}\n{}", error.message(), advice(error), error.backtrace()),
                }
            }
            Self::Other { message, .. } => format!("error: {message}"),
            Self::ClosedPipe => String::new(),
        }
    }
}

/// Reports a refusal that does not stop the command.
pub fn warn(error: &Error, file: &ProgramFile) {
    output::report(&match io::stderr().is_terminal() {
        true => {
            let ListedFile { name, listing } = file.listed();
            diagnostic::render(Level::WARNING, error, error.message(), Some(&name), Some(&listing))
        }
        false => format!("warning: {}: {error}", file.name()),
    });
}

/// Names the flag behind a stop.
fn advice(error: &Error) -> &'static str {
    match error.kind() {
        ErrorKind::OutOfFuel => " (see --fuel)",
        ErrorKind::TimedOut => " (see --timeout)",
        ErrorKind::OutOfMemory => " (see --memory)",
        _ => "",
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine { error, file: None, always_name_file: false, listing: None }
    }
}
