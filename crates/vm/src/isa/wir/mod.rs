//! Brane's WIR: workflows as JSON graphs of edges, whose linear edges hold stack instructions.
//!
//! ```text
//! JSON ─ decode ─► Workflow ─ analysis ─ lower ─► IR, run with `language` and `packages`
//!      ◄ encode ─     ⇅ assemble, disassemble
//! ```

mod analysis;
mod assemble;
mod catalog;
mod decode;
mod disassemble;
mod encode;
mod hints;
mod json;
mod language;
mod lower;
#[cfg(feature = "system")]
mod packages;
mod table;
#[cfg(test)]
mod tests;
mod types;
mod workflow;

use super::{ForeignSource, FrontEnd, Likeness, Opcode, Reading};
use crate::assembly::Listing;
use crate::ir::Refusal;
use crate::runtime::Program;
use table::OPCODES;
use workflow::{Body, Edge};

pub(super) struct BraneWir;

impl FrontEnd for BraneWir {
    fn name(&self) -> &'static str {
        "wir"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &[".wir.json", ".wir"]
    }

    fn recognize(&self, content: &[u8]) -> Likeness {
        decode::recognize(&String::from_utf8_lossy(content))
    }

    fn foreign_source(&self) -> Option<ForeignSource> {
        Some(ForeignSource {
            language: "BraneScript",
            extension: "bs",
            advice: "compile it to WIR with Brane's compiler, `branec`",
            resembles: |content| {
                let text = String::from_utf8_lossy(content);
                let assigns = |line: &str| line.starts_with("let ") && line.contains(":=");
                text.lines()
                    .map(str::trim_start)
                    .any(|line| assigns(line) || line.starts_with("func ") || line.starts_with("println("))
            },
        })
    }

    fn load(&self, content: &[u8], reading: Reading) -> Result<Program, Refusal> {
        let (module, language) = lower::lower(&decode::decode(content)?, reading.strict_spec, reading.optimize)?;
        Ok(Program { module, language: Box::new(language) })
    }

    fn tables(&self) -> Vec<(&'static str, &'static [Opcode])> {
        vec![("Instructions and edges", OPCODES)]
    }

    fn opcodes(&self, content: &[u8], _: Reading) -> Result<Vec<Vec<&'static Opcode>>, Refusal> {
        let workflow = decode::decode(content)?;
        let of_edge = |edge: &Edge| {
            edge.instructions.iter().map(|(each, _)| each.row()).chain([edge.link.row()]).collect::<Vec<_>>()
        };
        let of_body = |body: &Body| body.edges.iter().flat_map(of_edge).map(|row| &OPCODES[row]).collect();
        let bodies = workflow.functions.iter().map(|function| function.body.as_ref()).chain([Some(&workflow.graph)]);
        Ok(bodies.map(|body| body.map(of_body).unwrap_or_default()).collect())
    }

    fn disassemble(&self, content: &[u8], _: Reading) -> Result<Listing, Refusal> {
        Ok(disassemble::disassemble(&decode::decode(content)?))
    }

    fn assemble(&self, listing: &Listing) -> Result<Vec<u8>, Refusal> {
        Ok(encode::encode(&assemble::assemble(listing)?))
    }
}
