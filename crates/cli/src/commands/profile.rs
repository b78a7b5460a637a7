//! `cairn profile`.
//!
//! Compiled code counts no calls, so the counting is done in the interpreter. What the JIT does is then seen in a
//! second, silent run on the same input, unless the program has been granted something that it could change.

use crate::failure::{self, Failure};
use crate::flags::RunFlags;
use crate::input::Input;
use crate::output;
use crate::profile::{self, Recording, flamegraph, folded, tables};
use crate::program::{ListedFile, ProgramFile, display_name, is_standard_stream};
use crate::prompt;
use crate::session::{Program, Session};
use cairn_vm::{ErrorKind, Tier};
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const EXAMPLES: &str = "\
The profile goes to standard error, also after a fault, a limit or Ctrl-C.
The counts come from the interpreter. To see the JIT, the program is then run again in silence on the same input, \
unless it could change something outside itself or you give `--tier interp`.

Examples:
  cairn profile slow.lox
  cairn profile --flamegraph slow.svg --folded slow.txt slow.casm
  cairn profile filter.kel.bin < samples.jsonl > /dev/null";

const PROFILE: &str = "Profile";

/// Run a program, and show where its calls, fuel and memory went and what the JIT did
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Profile {
    /// Write each stack of calls with its fuel, one to a line; `-` is standard output
    #[arg(long, value_name = "FILE", help_heading = PROFILE)]
    folded: Option<PathBuf>,

    /// Draw the stacks as an SVG picture
    #[arg(long, value_name = "FILE", help_heading = PROFILE)]
    flamegraph: Option<PathBuf>,

    /// How many rows each table has at most
    #[arg(long, value_name = "N", default_value = "20", help_heading = PROFILE)]
    top: usize,

    /// Count nothing: run once at full speed, and show only what the JIT did
    #[arg(long, conflicts_with_all = ["folded", "flamegraph"], help_heading = PROFILE)]
    compiler_only: bool,

    #[command(flatten)]
    flags: RunFlags,
}

/// A file that is opened before the run, so that a bad path costs no profile, and overwritten only after it.
struct Destination<'a> {
    path: &'a Path,
}

impl<'a> Destination<'a> {
    fn check(path: &'a Path, programs: &[Program]) -> Result<Self, Failure> {
        let real = path.canonicalize().ok();
        if real.is_some() && programs.iter().any(|program| program.file.path.canonicalize().ok() == real) {
            return Err(Failure::usage(format!(
                "{} is the program, so it cannot take the profile",
                display_name(path)
            )));
        }
        let destination = Self { path };
        if !is_standard_stream(path) {
            destination.attempt(File::options().append(true).create(true).open(path))?;
        }
        Ok(destination)
    }

    fn attempt<T>(&self, result: io::Result<T>) -> Result<T, Failure> {
        result.map_err(|error| Failure::unwritable(&display_name(self.path), &error))
    }

    fn write(&self, text: &str) -> Result<(), Failure> {
        if is_standard_stream(self.path) {
            return output::print(text.as_bytes());
        }
        self.attempt(File::create(self.path).and_then(|mut file| file.write_all(text.as_bytes())))
    }
}

/// What the second run needs to know of the first.
struct FirstRun {
    /// `None` if it was too long to keep.
    input: Option<Vec<u8>>,
    fuel: u64,
    time: Duration,
    /// Whether it was stopped by the clock or the user, at a place where a faster run would not stop.
    was_cut_short: bool,
}

impl Profile {
    pub fn execute(mut self) -> Result<u8, Failure> {
        if self.folded.is_some() && self.folded == self.flamegraph {
            return Err(Failure::usage("--folded and --flamegraph need a file each"));
        }
        self.flags.load.unoptimized = !self.compiler_only;
        let given = RefCell::new(Vec::new());
        let mut session = Session::new(&self.flags);
        session.on_module = Box::new(|file| given.borrow_mut().push(file.clone()));
        let programs = session.load()?;
        let destination = |path| Destination::check(path, &programs);
        let folded_file = self.folded.as_deref().map(destination).transpose()?;
        let picture_file = self.flamegraph.as_deref().map(destination).transpose()?;
        prompt::interrupt_on_control_c(session.vm.interrupter());
        if !self.compiler_only {
            session.vm.start_profile();
        }

        let (recording, began) = (Recording::default(), Instant::now());
        let input = Input::from_reader(recording.of(io::stdin()), session.deadline);
        let result = session.run_loaded(&programs, input);
        let was_cut_short = matches!(&result, Err(Failure::Engine { error, .. })
            if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::TimedOut | ErrorKind::Output(_)));
        let first =
            FirstRun { input: recording.finish(), fuel: session.vm.stats().fuel, time: began.elapsed(), was_cut_short };
        let status = session.conclude(result);

        let files: Vec<_> = given.take().iter().map(ProgramFile::listed).collect();
        let Some(profile) = session.vm.profile() else {
            output::report(&tables::compiler(&session.vm, "in this run", &files, self.top));
            return Ok(session.close(Ok(status)));
        };
        let names = profile::names(&profile, &files);
        output::report(&tables::counts(&profile, &names, &files, self.top));
        let written = [
            folded_file.map(|file| file.write(&folded(&profile, &names))),
            picture_file.map(|file| file.write(&flamegraph(&profile, &names))),
        ];
        let unwritten = written.into_iter().flatten().map(|result| failure::conclude(result.map(|()| 0))).max();
        output::report(&match cfg!(feature = "jit") && self.flags.tier != Tier::Interpreter {
            true => self.observe_compiler(&programs, &files, first).unwrap_or_else(|reason| {
                format!("\nJIT: not seen. The program was not run again, since {reason}; use --compiler-only.")
            }),
            false => "\nJIT: off.".to_owned(),
        });
        Ok(session.close(Ok(if status == 0 { unwritten.unwrap_or(0) } else { status })))
    }

    /// Runs the programs again as `cairn run` would, but with no output, and gives the JIT's table or why there is none.
    fn observe_compiler(&self, programs: &[Program], files: &[ListedFile], first: FirstRun) -> Result<String, &str> {
        /// Compiling takes time that the first run did not need.
        const GRACE: Duration = Duration::from_secs(2);
        let flags = &self.flags;
        let changes_nothing = |grant: String| ["fs.read=", "env=", "he3."].iter().any(|start| grant.starts_with(start));
        let is_pure = flags.grants.iter().map(ToString::to_string).all(changes_nothing);
        if !is_pure || !flags.packages.is_empty() || flags.data.is_some() {
            return Err("it may change things outside itself");
        }
        let input = Input::from_reader(io::Cursor::new(first.input.ok_or("its input was too long to keep")?), None);

        let mut session = Session::new(flags);
        let programs = session.reload_optimized(programs).map_err(|_| "it did not load again")?;
        session.vm.set_output(io::sink());
        session.vm.set_error_output(io::sink());
        session.vm.set_timeout((first.time + GRACE).min(flags.timeout.unwrap_or(Duration::MAX)));
        if first.was_cut_short {
            session.vm.set_fuel(first.fuel.min(flags.fuel.unwrap_or(u64::MAX)));
        }
        prompt::interrupt_on_control_c(session.vm.interrupter());
        // The first run has reported how it ends.
        let _ = output::silently(|| session.run_loaded(&programs, input));

        let fuel = session.vm.stats().fuel;
        let run = match fuel.abs_diff(first.fuel) > first.fuel / 100 {
            true => format!("in a second, silent run, which used {fuel} fuel instead"),
            false => "in a second, silent run on the same input".to_owned(),
        };
        Ok(tables::compiler(&session.vm, &run, files, self.top))
    }
}
