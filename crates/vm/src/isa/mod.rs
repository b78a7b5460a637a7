//! The front ends: one folder for each instruction set, and one line in [`FRONT_ENDS`].

mod casm;
pub(crate) mod encoding;
mod he3;
mod keleusma;
mod lox;
mod reader;
mod table;
mod wir;

pub(crate) use table::Opcode;

use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime::Program;

/// Every instruction set.
pub(crate) static FRONT_ENDS: &[&dyn FrontEnd] = &[
    // Keleusma
    &keleusma::Keleusma,
    // He³
    &he3::He3,
    // CASM
    &casm::Casm,
    // WIR
    &wir::BraneWir,
    // Lox
    &lox::Lox,
];

/// Which of two readings to give a source file that has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Lox as *Crafting Interpreters* defines it.
    Book,
    /// Lox with integers, `echo` and `switch`, as cpp-lox defines it.
    Variant,
}

/// How a front end is to read a file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// Detected if absent.
    pub dialect: Option<Dialect>,
    pub strict_spec: bool,
    /// Passed to the builder. A debugger turns it off.
    pub optimize: bool,
    /// The text was typed at a prompt, so a lone expression prints its value.
    pub interactive: bool,
}

/// How sure a front end is that some content is its own. Detection takes the surest, and then goes by the extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Likeness {
    No,
    /// It could be, as any text could be source and any JSON could be a broken program.
    Possible,
    /// It has the magic number or the telling keys, even if it turns out to be malformed.
    Certain,
}

/// A source language that Cairn does not compile.
#[derive(Clone, Copy)]
pub(crate) struct ForeignSource {
    /// The language's name, such as `Crush`.
    pub language: &'static str,
    /// Lower case, without the dot.
    pub extension: &'static str,
    /// How to get bytecode from it, such as "compile it with …".
    pub advice: &'static str,
    /// Whether text with some other extension, which is not a valid program of any front end, looks like this source.
    pub resembles: fn(&[u8]) -> bool,
}

/// One instruction set. Text reaches it as UTF-8 without a byte-order mark, and no input is over the file limit.
pub(crate) trait FrontEnd: Sync {
    /// Lower case, as `--isa` and the first line of assembly text spell it.
    fn name(&self) -> &'static str;

    /// How its files' names end, in lower case with the dot: `.kel.bin`.
    fn extensions(&self) -> &'static [&'static str];

    fn recognize(&self, content: &[u8]) -> Likeness;

    fn foreign_source(&self) -> Option<ForeignSource> {
        None
    }

    /// The capabilities of its own that a host can grant, each with a 32-bit number as its scope.
    fn numbered_capabilities(&self) -> &'static [&'static str] {
        &[]
    }

    fn load(&self, content: &[u8], reading: Reading) -> Result<Program, Refusal>;

    /// The instruction tables, each with a title. Most instruction sets have one.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference pages from them"))]
    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])>;

    /// For each function of the module that `load` gives, in order, the row of the table for each of its source
    /// instructions, by the index passed to the builder's `begin`. A function that the front end made up has none.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test finds the rows that no program executes"))]
    fn opcodes(&self, content: &[u8], reading: Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal>;

    fn disassemble(&self, content: &[u8], reading: Reading) -> Result<Listing, Refusal>;

    /// The bytes of the instruction set's own container. The code need not be such as `load` accepts.
    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal>;

    /// As `load`, for the file that `assemble` made of this text. A refusal has the line of the text, and so has each
    /// instruction that the text gives no other. The default is for a container that keeps those lines itself.
    fn load_assembled(&self, file: &[u8], _text: &Listing, reading: Reading) -> Result<Program, Refusal> {
        self.load(file, reading)
    }

    /// Whether its own VM refuses a program that has recursion or a loop without a bound.
    fn requires_bounds(&self) -> bool {
        false
    }

    /// Whether the content is source text, so that the lines of its instructions are its own.
    fn is_source(&self, _content: &[u8]) -> bool {
        false
    }

    /// Whether text typed at a prompt is the start of a program that more lines could complete.
    fn is_incomplete(&self, _content: &[u8], _reading: Reading) -> bool {
        false
    }
}
