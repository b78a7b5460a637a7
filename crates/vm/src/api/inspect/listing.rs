//! A file as people read it: its own lines where those are its source, and its instructions as text.

use crate::api::place::printable_name;
use crate::api::{LoadOptions, Place, detect};
use crate::assembly;
use std::collections::HashMap;

/// The most bytes that are kept of one line or instruction.
const LONGEST_LINE: usize = 400;

/// A file's lines and instructions, to show around a [`Place`]. They are free of control codes, and long ones are cut.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// Empty for a binary file.
    lines: Vec<String>,
    /// Whether the lines that instructions have are these, rather than those of what the file was compiled from.
    has_own_lines: bool,
    is_source: bool,
    /// The instructions of the functions of each name.
    bodies: HashMap<String, Vec<Vec<String>>>,
    /// For each function of the module, how many before it have its name.
    namesakes: Vec<usize>,
}

fn shortened(text: &str) -> String {
    let end = text.floor_char_boundary(LONGEST_LINE);
    printable_name(&text[..end]) + if end < text.len() { "…" } else { "" }
}

impl Listing {
    /// Reads as much as it can of a file, which need not be one that loads.
    pub fn new(content: impl AsRef<[u8]>, options: &LoadOptions) -> Self {
        let Ok(content) = detect::prepare(content.as_ref()) else { return Self::default() };
        let mut this = Self::default();
        if !content.contains(&0) {
            this.lines = String::from_utf8_lossy(&content).lines().map(shortened).collect();
        }
        let read = options.read(&content, |file| {
            let listing = file.disassemble(options.reading())?;
            Ok((listing, file.load(options.reading()).ok(), file.front_end.is_source(file.content)))
        });
        let is_assembly = assembly::instruction_set_of(&content).is_some();
        let Ok((listing, program, is_source)) = read else { return Self { has_own_lines: is_assembly, ..this } };

        let gives_lines = || this.lines.iter().any(|line| line.trim_start().starts_with(".line"));
        this.has_own_lines = is_source || is_assembly && (program.is_none() || !gives_lines());
        this.is_source = is_source;
        for (name, instructions) in listing.bodies() {
            let instructions = instructions.iter().map(|text| shortened(text)).collect();
            this.bodies.entry(printable_name(name)).or_default().push(instructions);
        }
        let mut counts = HashMap::new();
        for function in program.iter().flat_map(|program| &program.module.functions) {
            this.namesakes.push(*counts.entry(&function.name).and_modify(|count| *count += 1).or_insert(0));
        }
        this
    }

    /// Whether the file is source that Cairn compiles, rather than instructions in any form.
    pub fn is_source(&self) -> bool {
        self.is_source
    }

    /// All of the file's lines, if the place has a line and it is one of them.
    pub fn lines(&self, place: &Place) -> Option<&[String]> {
        let is_own = self.has_own_lines || place.instruction().is_none();
        (is_own && place.line()? as usize <= self.lines.len() + 1 && !self.lines.is_empty()).then_some(&self.lines)
    }

    /// The instructions of the place's function, as [`disassemble`](crate::disassemble) writes them.
    pub fn instructions(&self, place: &Place) -> Option<&[String]> {
        match self.bodies.get(place.function()?)?.as_slice() {
            [only] => Some(only),
            several => several.get(*self.namesakes.get(place.1?.id.index())?).map(Vec::as_slice),
        }
    }
}

/// Whether text that was typed at a prompt is the start of a program that more lines could complete.
pub fn is_incomplete(text: &str, options: &LoadOptions) -> bool {
    let answer =
        options.read(text.as_bytes(), |file| Ok(file.front_end.is_incomplete(file.content, options.reading())));
    answer.unwrap_or(false)
}
