//! `cairn repl`.

use crate::failure::{self, Failure};
use crate::flags;
use crate::input::Input;
use crate::output::{self, GuestErrors};
use crate::prompt::{self, Prompt, SharedInput, Typed};
use cairn_vm::inspect::{self, Listing};
use cairn_vm::{Config, Dialect, Error, LoadOptions, Module, Outcome, Place, Tier, Vm};

const EXAMPLES: &str = "\
A lone expression prints its value. Input that is not complete goes on over more lines,
and an empty line then stands for a last `;`.
Ctrl-C drops what you are typing or stops what is running, and Ctrl-D leaves.

Examples:
  cairn repl
  cairn repl --dialect variant";

/// Evaluate Lox as you type it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Repl {
    /// The dialect of Lox
    #[arg(long, value_name = "NAME", value_parser = flags::dialects(), default_value = "book")]
    dialect: Dialect,

    /// `interp` only interprets, `jit` compiles every function, and `auto` compiles what is hot
    #[arg(long, default_value = "auto")]
    tier: Tier,
}

struct Evaluator {
    vm: Vm,
    options: LoadOptions,
    /// The text of each module that the `Vm` has been given, since an error may lie in an earlier one.
    entries: Vec<String>,
}

impl Repl {
    pub fn execute(self) -> Result<u8, Failure> {
        let mut evaluator = Evaluator::new(&self);
        let mut prompt = Prompt::new();
        if prompt.is_interactive() {
            prompt::interrupt_on_control_c(evaluator.vm.interrupter());
            output::report(concat!("Cairn ", env!("CARGO_PKG_VERSION"), ", Lox. Ctrl-D leaves."));
        }
        let mut text = String::new();
        loop {
            let is_last = match prompt.read(if text.is_empty() { "> " } else { ". " }) {
                Typed::Line(line) => {
                    let is_forgotten = line.trim().is_empty() && evaluator.lacks_only_semicolon(&text);
                    text.extend([if is_forgotten { ";" } else { &line }, "\n"]);
                    false
                }
                Typed::Cancelled => {
                    text.clear();
                    continue;
                }
                Typed::End => true,
            };
            if text.trim().is_empty() {
                text.clear();
            } else if (is_last || !inspect::is_incomplete(&text, &evaluator.options))
                && let Some(status) = evaluator.evaluate(std::mem::take(&mut text))?
            {
                return Ok(status);
            }
            if is_last {
                return Ok(0);
            }
        }
    }
}

impl Evaluator {
    fn new(flags: &Repl) -> Self {
        let mut config = Config::default();
        config.tier = flags.tier;
        let mut vm = Vm::new(&config);
        vm.set_input(Input::from_reader(SharedInput, None));
        vm.set_output(output::for_guest());
        vm.set_error_output(GuestErrors);
        let mut options = LoadOptions::default();
        options.instruction_set = Some("lox".to_owned());
        (options.dialect, options.interactive) = (Some(flags.dialect), true);
        Self { vm, options, entries: Vec::new() }
    }

    fn lacks_only_semicolon(&self, text: &str) -> bool {
        !text.is_empty() && Module::load_with(format!("{text};"), &self.options).is_ok()
    }

    /// Gives the exit status if the guest asked to leave.
    fn evaluate(&mut self, text: String) -> Result<Option<u8>, Failure> {
        let outcome = Module::load_with(&text, &self.options).and_then(|module| {
            self.entries.push(text.clone());
            self.vm.run(&module, ())
        });
        self.vm.flush()?;
        match outcome {
            Ok(Outcome::Exited(status)) => return Ok(Some(status as u8)),
            Ok(_) => self.vm.suspension().into_iter().for_each(|stop| self.report(stop, &text)),
            Err(error) => self.report(error, &text),
        }
        Ok(None)
    }

    fn report(&self, error: Error, latest: &str) {
        let earlier = error.place().and_then(Place::module).and_then(|module| self.entries.get(module));
        let listing = Some(Box::new(Listing::new(earlier.map_or(latest, String::as_str), &self.options)));
        failure::conclude(Err(Failure::Engine {
            error,
            file: Some("input".to_owned()),
            always_name_file: false,
            listing,
        }));
    }
}
