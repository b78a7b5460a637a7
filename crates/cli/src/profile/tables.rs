//! A profile as tables of text. Numbers come first in a row, so that a long name disturbs nothing.

use super::labels::labels;
use crate::program::ListedFile;
use cairn_vm::inspect::{CompilerNote, FunctionProfile, Profile};
use cairn_vm::{Place, Vm};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The most characters of code that a row quotes.
const QUOTED: usize = 60;

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}

/// The first `numbers` columns are set to the right.
fn table<const N: usize>(
    head: [&str; N],
    numbers: usize,
    rows: impl ExactSizeIterator<Item = [String; N]>,
    top: usize,
) -> String {
    let left_out = rows.len().saturating_sub(top);
    let rows: Vec<_> = std::iter::once(head.map(str::to_owned)).chain(rows.take(top)).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count().min(40)).max().unwrap_or(0));
    let mut text = String::new();
    for row in rows {
        let cell = |(column, (cell, width)): (usize, (&String, usize))| {
            if column < numbers { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
        };
        text += row.iter().zip(widths).enumerate().map(cell).collect::<String>().trim_end();
        text.push('\n');
    }
    if left_out > 0 {
        text += &format!("  … and {left_out} more (see --top)\n");
    }
    text
}

/// The line if there is one, or else the instruction; and the file if there are several.
fn spot(place: &Place, line: Option<u32>, files: &[ListedFile]) -> String {
    let function = place.function().unwrap_or_default();
    let file = place.module().and_then(|module| files.get(module)).filter(|_| files.len() > 1);
    let file = file.map(|file| format!(" of {}", file.name)).unwrap_or_default();
    match line {
        Some(line) => format!("{function}:{line}{file}"),
        None => format!("{function}+{}{file}", place.instruction().unwrap_or(0)),
    }
}

fn quote(place: &Place, line: Option<u32>, files: &[ListedFile]) -> Option<String> {
    let listing = &files.get(place.module()?)?.listing;
    let text = match line {
        Some(line) => listing.lines(place)?.get(line as usize - 1)?.trim(),
        None => listing.instructions(place)?.get(place.instruction()? as usize)?,
    };
    Some(text.char_indices().nth(QUOTED).map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end])))
}

pub fn counts(profile: &Profile, names: &[String], files: &[ListedFile], top: usize) -> String {
    let sum = |figure: fn(&FunctionProfile) -> u64| profile.functions.iter().map(figure).sum::<u64>();
    let (fuel, calls, bytes) = (sum(|it| it.own_fuel), sum(|it| it.calls), sum(|it| it.heap_bytes));

    let mut functions: Vec<_> = profile.functions.iter().zip(names).collect();
    functions.sort_by_key(|(function, _)| Reverse(function.own_fuel));
    let by_function = functions.iter().map(|&(function, name)| {
        let FunctionProfile { calls, own_fuel, total_fuel, heap_bytes, .. } = *function;
        let (own, total, name) = (percent(own_fuel, fuel), percent(total_fuel, fuel), name.clone());
        [calls.to_string(), own_fuel.to_string(), own, total_fuel.to_string(), total, heap_bytes.to_string(), name]
    });

    // A file that is all on one line says more by instruction.
    let instructions = profile.functions.iter().flat_map(|function| &function.instructions);
    let mut lines = instructions.filter_map(|(place, _)| place.line());
    let has_lines = lines.next().is_some_and(|first| lines.any(|line| line != first));
    let line_of = |place: &Place| place.line().filter(|_| has_lines);
    let mut spots = BTreeMap::new();
    for (index, (function, _)) in functions.iter().enumerate() {
        for (place, fuel) in &function.instructions {
            spots.entry((index, line_of(place).ok_or(place.instruction()))).or_insert((place, 0)).1 += fuel;
        }
    }
    let mut spots: Vec<_> = spots.into_values().collect();
    spots.sort_by_key(|&(_, fuel)| Reverse(fuel));
    let unit = if has_lines { "line" } else { "instruction" };
    let by_spot = spots.iter().map(|&(place, own)| {
        let (spot, code) = (spot(place, line_of(place), files), quote(place, line_of(place), files));
        [own.to_string(), percent(own, fuel), spot, code.unwrap_or_default()]
    });

    format!(
        "Profile, counted in the interpreter: {fuel} fuel, {calls} calls, {bytes} bytes allocated\n\n{}\n{}",
        table(["calls", "own fuel", "", "total fuel", "", "bytes", "function"], 6, by_function, top),
        table(["own fuel", "", unit, ""], 2, by_spot, top),
    )
}

/// `run` says which run the `Vm` has done.
pub fn compiler(vm: &Vm, run: &str, files: &[ListedFile], top: usize) -> String {
    let (notes, stats) = (vm.compiler_notes(), vm.stats());
    if notes.is_empty() {
        return format!("\nJIT, {run}: nothing was compiled.");
    }
    let (mut exits, outcomes): (Vec<_>, Vec<_>) = notes.iter().partition(|note| note.place.instruction().is_some());
    let share = percent(stats.jit_fuel, stats.fuel);
    let mut text = format!("\nJIT, {run}: {share} of the fuel was used in compiled code\n\n");

    let outcome = |note: &&CompilerNote| match note.count {
        0 => format!("not compiled: {}", note.reason),
        1 => note.reason.to_owned(),
        count => format!("{} {count} times", note.reason),
    };
    let mut functions: Vec<_> = outcomes.chunk_by(|one, other| one.place == other.place).collect();
    functions.sort_by_key(|notes| Reverse(notes.iter().map(|note| note.count).max()));
    let names = labels(&functions.iter().map(|notes| &notes[0].place).collect::<Vec<_>>(), files);
    let row = |(name, notes): (String, &[_])| [name, notes.iter().map(outcome).collect::<Vec<_>>().join(", ")];
    text += &table(["function", "outcome"], 0, names.into_iter().zip(functions).map(row), top);

    if !exits.is_empty() {
        exits.sort_by_key(|note| Reverse(note.count));
        let row = |note: &CompilerNote| {
            [note.count.to_string(), spot(&note.place, note.place.line(), files), note.reason.to_owned()]
        };
        text += &format!("\n{}", table(["times", "left compiled code at", "why"], 1, exits.into_iter().map(row), top));
    }
    text
}
