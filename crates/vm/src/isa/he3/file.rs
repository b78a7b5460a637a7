//! A He³ file in any of its three containers: telling them apart, and converting to and from bytes and text.

use super::container::{MODULE_MAGIC, OBJECT_MAGIC, word};
use super::emitted::{self, Container};
use super::specified::{self, Program};
use crate::assembly::{Listing, Operand};
use crate::ir::Refusal;
use crate::isa::reader::Reader;
use crate::isa::table::Opcode;

pub(super) const NAME: &str = "he3";

/// Where a module's header gives the offset of its string table. That table follows the header, so its offset
/// shows which header it is.
const STRING_TABLE_FIELD: usize = 24;

/// The operands of `.format`. The specified format has no container of the compiler's.
const FORMATS: [(&str, Option<Container>); 3] =
    [("specified", None), ("emitted", Some(Container::Module)), ("emitted-object", Some(Container::Object))];

pub(super) enum File {
    Specified(Program),
    Emitted(emitted::Module),
}

pub(super) fn has_magic(bytes: &[u8]) -> bool {
    bytes.starts_with(MODULE_MAGIC) || bytes.starts_with(OBJECT_MAGIC)
}

impl File {
    pub fn decode(bytes: &[u8]) -> Result<Self, Refusal> {
        if !has_magic(bytes) {
            return Err(Refusal::new("not a He³ file, which begins with `HELIUM3` or `BX01`").at_offset(0));
        }
        if bytes.starts_with(OBJECT_MAGIC) {
            return emitted::decode(bytes, Container::Object).map(Self::Emitted);
        }
        match word(&mut Reader::at(bytes, STRING_TABLE_FIELD), "the header")? as usize {
            offset if offset == Container::Module.header_size() => {
                emitted::decode(bytes, Container::Module).map(Self::Emitted)
            }
            specified::HEADER_SIZE.. => Program::check(specified::decode(bytes)?).map(Self::Specified),
            offset => {
                let message = format!("unsupported layout: a header of {offset} bytes is obsolete or damaged");
                Err(Refusal::new(message).at_offset(STRING_TABLE_FIELD))
            }
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Specified(program) => specified::encode(&program.module),
            Self::Emitted(module) => emitted::encode(module),
        }
    }

    pub fn lower(&self, optimize: bool) -> Result<crate::runtime::Program, Refusal> {
        match self {
            Self::Specified(program) => specified::lower(program, optimize),
            Self::Emitted(module) => emitted::lower(module, &[], optimize),
        }
    }

    /// The row of each instruction of each method. Lowering makes the methods its first functions, in this order.
    pub fn opcodes(&self) -> Vec<Vec<&'static Opcode>> {
        match self {
            Self::Specified(program) => {
                let methods = program.module.methods.iter();
                methods.map(|method| method.code.iter().map(|one| &specified::OPCODES[one.row()]).collect()).collect()
            }
            Self::Emitted(module) => {
                let methods = module.entry.iter();
                methods.map(|method| method.code.iter().map(|one| &emitted::OPCODES[one.row()]).collect()).collect()
            }
        }
    }

    pub fn assemble(listing: &Listing) -> Result<Self, Refusal> {
        let (container, statements) = match listing.statements.split_first() {
            Some((first, rest)) if first.is_directive("format") => {
                (first.read(|operands| operands.required("a format")?.choice(&FORMATS))?, rest)
            }
            _ => (None, &listing.statements[..]),
        };
        if let Some(late) = statements.iter().find(|statement| statement.is_directive("format")) {
            return Err(late.refuse("`.format` must come before everything else"));
        }
        match container {
            None => Program::check(specified::assemble(statements)?).map(Self::Specified),
            Some(container) => emitted::assemble(statements, container).map(Self::Emitted),
        }
    }

    pub fn disassemble(&self) -> Result<Listing, Refusal> {
        let mut listing = Listing::new(NAME);
        match self {
            Self::Specified(program) => specified::disassemble(program, &mut listing)?,
            Self::Emitted(module) => {
                let format = FORMATS.iter().find(|(_, container)| *container == Some(module.container));
                listing.directive("format", format.map(|(name, _)| Operand::name(name)));
                emitted::disassemble(module, &mut listing)?;
            }
        }
        Ok(listing)
    }
}
