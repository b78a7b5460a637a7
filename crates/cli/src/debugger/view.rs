//! How the debugger shows places, code, calls and values.

use crate::program::ListedFile;
use cairn_vm::Place;
use cairn_vm::inspect::Variable;
use std::ops::Range;

/// A file's lines, or a function's instructions.
pub struct Code<'a> {
    pub items: &'a [String],
    /// The index of the place's own.
    pub index: usize,
    first_number: usize,
}

impl Code<'_> {
    pub fn has_lines(&self) -> bool {
        self.first_number == 1
    }

    pub fn is_same(&self, other: &Self) -> bool {
        std::ptr::eq(self.items, other.items)
    }

    /// The items in the range that there are, numbered, with an arrow at one.
    pub fn show(&self, range: Range<usize>, arrow: Option<usize>) -> String {
        let items = self.items.iter().enumerate().take(range.end).skip(range.start);
        let line = |(index, item)| {
            format!("{:2} {:<5} {item}\n", if Some(index) == arrow { "=>" } else { "" }, index + self.first_number)
        };
        items.map(line).collect()
    }
}

#[derive(Default)]
pub struct View {
    pub files: Vec<ListedFile>,
}

impl View {
    fn file(&self, place: &Place) -> Option<&ListedFile> {
        self.files.get(place.module()?)
    }

    pub fn file_name(&self, place: &Place) -> Option<&str> {
        self.file(place).map(|file| file.name.as_str())
    }

    pub fn is_in_source(&self, place: &Place) -> bool {
        self.file(place).is_some_and(|file| file.listing.is_source())
    }

    pub fn instructions(&self, place: &Place) -> Option<Code<'_>> {
        let items = self.file(place)?.listing.instructions(place)?;
        Some(Code { items, index: place.instruction()? as usize, first_number: 0 })
    }

    /// The source if it is at hand, or else the instructions.
    pub fn code(&self, place: &Place) -> Option<Code<'_>> {
        match self.file(place)?.listing.lines(place).zip(place.line()) {
            Some((items, line)) => Some(Code { items, index: line as usize - 1, first_number: 1 }),
            None => self.instructions(place),
        }
    }

    /// Such as `fib at fib.lox:3`, or `main+12 at line 4`. Either part is good for `break`.
    pub fn place(&self, place: &Place) -> String {
        let (function, instruction) = (place.function().unwrap_or_default(), place.instruction().unwrap_or(0));
        let of_file = self.file_name(place).filter(|_| self.files.len() > 1).map(|name| format!(" of {name}"));
        let of_file = of_file.unwrap_or_default();
        match (self.file(place).filter(|file| file.listing.lines(place).is_some()), place.line()) {
            (Some(file), Some(line)) => format!("{function} at {}:{line}", file.name),
            (_, Some(line)) => format!("{function}+{instruction}{of_file} at line {line}"),
            (_, None) => format!("{function}+{instruction}{of_file}"),
        }
    }

    /// The one line or instruction that is at the place.
    pub fn excerpt(&self, place: &Place, with_instruction: bool) -> String {
        let one =
            |code: Code<'_>, is_marked: bool| code.show(code.index..code.index + 1, is_marked.then_some(code.index));
        match (self.code(place), self.instructions(place)) {
            (Some(source), Some(instructions)) if with_instruction && source.has_lines() => {
                one(source, false) + &one(instructions, true)
            }
            (code, _) => code.map(|code| one(code, true)).unwrap_or_default(),
        }
    }

    /// Numbers the calls, and writes each run that repeats only once.
    pub fn backtrace(&self, frames: &[Place]) -> String {
        const LONGEST_CYCLE: usize = 8;
        let (mut text, mut first) = (String::new(), 0);
        while let Some(rest) = frames.get(first..).filter(|rest| !rest.is_empty()) {
            let repeats = |length| rest.chunks_exact(length).take_while(|cycle| **cycle == rest[..length]).count();
            let mut cycles = (1..=LONGEST_CYCLE).map(|length| (length, repeats(length)));
            let (length, count) = cycles.find(|&(_, count)| count > 3).unwrap_or((1, 1));
            text.extend(
                (first..first + length).map(|number| format!("#{number:<3} {}\n", self.place(&frames[number]))),
            );
            match (length, count - 1) {
                (_, 0) => {}
                (1, more) => text += &format!("     … the same {more} more times\n"),
                (_, more) => text += &format!("     … the same {length} calls {more} more times\n"),
            }
            first += length * count;
        }
        text
    }
}

pub fn variable(variable: &Variable) -> String {
    let Variable { name, type_name, text, fields, .. } = variable;
    let note = if type_name.is_empty() { String::new() } else { format!("  ({type_name})") };
    let mut shown = format!("{name} = {text}{note}\n");
    // Some languages' text for an object has its fields already.
    if !text.ends_with([')', '}']) {
        shown.extend(fields.iter().map(|field| format!("  .{} = {}\n", field.name, field.text)));
    }
    shown
}

/// The top of an operand stack on one line, unless it is empty.
pub fn stack(operands: &[Variable]) -> String {
    const MOST: usize = 6;
    const WIDEST: usize = 30;
    let (below, top) = operands.split_at(operands.len().saturating_sub(MOST));
    let brief = |Variable { text, .. }: &Variable| match text.char_indices().nth(WIDEST) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.clone(),
    };
    let items: Vec<_> = below.first().map(|_| "…".to_owned()).into_iter().chain(top.iter().map(brief)).collect();
    if items.is_empty() { String::new() } else { format!("   stack: {}\n", items.join(" | ")) }
}

pub fn variables(variables: &[Variable], if_none: &str) -> String {
    if variables.is_empty() { if_none.to_owned() } else { variables.iter().map(variable).collect() }
}
