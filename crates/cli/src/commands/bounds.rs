//! `cairn bounds`.

use crate::failure::{Failure, status};
use crate::flags::{LoadFlags, SizeFlag};
use crate::output;
use crate::program::ProgramFile;
use cairn_vm::{FunctionBounds, Module};
use std::fmt::Write;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cairn bounds filter.kel.bin
  cairn bounds --json --assume-size 1024 rules.lox";

/// The widest that the column of names gets.
const NAME_WIDTH: usize = 40;

/// Prove a program's worst-case fuel and memory, or say why there is no bound
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Bounds {
    /// The program; `-` is standard input
    file: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    size: SizeFlag,

    #[command(flatten)]
    load: LoadFlags,
}

impl Bounds {
    pub fn execute(self) -> Result<u8, Failure> {
        let file = ProgramFile::read(&self.file)?;
        // The report says more than a refusal at load would.
        let mut options = file.options(&self.load);
        options.unbounded = true;
        let module = Module::load_with(&file.content, &options).map_err(|error| file.blame(error))?;
        let bounds = module.bounds_assuming(&self.size.assumptions());
        let report = match self.json {
            true => serde_json::to_string(&bounds).expect("numbers and strings are JSON") + "\n",
            false => describe(&bounds),
        };
        output::print(report.as_bytes())?;
        if has_figures(&bounds) {
            return Ok(0);
        }
        Err(Failure::new(status::REFUSED, format!("{}: {}", file.name(), bounds.reasons.join("\n  "))))
    }
}

fn has_figures(bounds: &cairn_vm::Bounds) -> bool {
    bounds.fuel.and(bounds.stack_bytes).and(bounds.heap_bytes).is_some()
}

fn figure(bound: Option<u64>) -> String {
    bound.map_or("no bound".to_owned(), |bound| bound.to_string())
}

fn describe(bounds: &cairn_vm::Bounds) -> String {
    let mut text = format!("Worst case of {}:\n", if bounds.per_iteration { "one iteration" } else { "the whole run" });
    let totals = [
        ("fuel", bounds.fuel),
        ("stack bytes", bounds.stack_bytes),
        ("heap bytes", bounds.heap_bytes),
        ("enough --memory", bounds.memory_bytes),
        ("call depth", bounds.depth),
    ];
    totals.into_iter().for_each(|(label, bound)| _ = writeln!(text, "  {label:16} {:>12}", figure(bound)));

    let names = bounds.functions.iter().map(|function| function.name.chars().count());
    let width = names.max().unwrap_or(0).clamp("Function".len(), NAME_WIDTH);
    _ = writeln!(text, "\n{:width$}   {:>12} {:>12} {:>12}", "Function", "fuel", "stack bytes", "heap bytes");
    for FunctionBounds { name, reached, fuel, stack_bytes, heap_bytes, .. } in &bounds.functions {
        let [fuel, stack, heap] = [fuel, stack_bytes, heap_bytes].map(|&bound| figure(bound));
        let note = if *reached { "" } else { "  (not reached)" };
        _ = writeln!(text, "  {name:width$} {fuel:>12} {stack:>12} {heap:>12}{note}");
    }
    if !bounds.costliest_path.is_empty() {
        text += "\nCostliest path, with the fuel of each stage:\n";
    }
    for stage in &bounds.costliest_path {
        _ = writeln!(text, "  {:>12}  {} ({})", stage.fuel, stage.what, stage.place);
    }
    // Any other reason is the command's error.
    if bounds.memory_bytes.is_none() && has_figures(bounds) {
        bounds.reasons.iter().for_each(|reason| _ = writeln!(text, "\nNote: {reason}"));
    }
    text += "\nAssuming that:\n";
    bounds.assumptions.iter().for_each(|assumption| _ = writeln!(text, "  {assumption}"));
    text
}
