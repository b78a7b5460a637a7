//! The container and the assembly text, on the files that cpp-lox compiled.

use std::path::Path;

use super::compiler::{Mode, compile};
use super::container::{decode, encode};
use super::lower::lower;
use super::program::Program;
use super::text::{assemble, disassemble};
use crate::assembly::Listing;
use crate::ir::{Instruction, Refusal};
use crate::isa::Dialect;

fn corpus(extension: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/corpus/lox/extended");
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> =
        paths.filter(|path| path.extension().unwrap() == extension).map(|path| std::fs::read(path).unwrap()).collect();
    assert!(!files.is_empty());
    files
}

fn text_of(program: &Program) -> String {
    disassemble(program).unwrap().to_string()
}

fn program_of(text: &str) -> Result<Program, Refusal> {
    assemble(&Listing::parse(text)?, super::lower::check_stack)
}

/// Mends the checksum, so that the decoder gets as far as the damage.
fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let checksum = crc32fast::hash(&bytes[8..]);
    bytes[4..8].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

#[test]
fn a_compiled_file_is_encoded_as_cpp_lox_did_but_for_the_order_of_strings() {
    for bytes in corpus("loxc") {
        let program = decode(&bytes).unwrap();
        let encoded = encode(&program).unwrap();
        assert_eq!(encoded[8..32], bytes[8..32]);
        assert_eq!(text_of(&decode(&encoded).unwrap()), text_of(&program));
        assert!(program.functions.len() > 1 || encoded == bytes);
    }
}

#[test]
fn text_survives_assembly() {
    for bytes in corpus("loxc") {
        let text = text_of(&decode(&bytes).unwrap());
        let again = encode(&program_of(&text).unwrap()).unwrap();
        assert_eq!(text_of(&decode(&again).unwrap()), text);
        // The IR's text includes the fuel of every step.
        let ir_of = |bytes: &[u8]| lower(&decode(bytes).unwrap(), true).unwrap().to_string();
        assert_eq!(ir_of(&again), ir_of(&bytes));
    }
}

#[test]
fn the_corpus_is_detected_as_the_variant() {
    assert!(corpus("lox").iter().all(|source| super::dialect::detect(source) == Dialect::Variant));
}

#[test]
fn a_file_keeps_the_dialect_of_its_source() {
    for dialect in [Dialect::Book, Dialect::Variant] {
        let text = text_of(&compile(b"1;", dialect, Mode::File).unwrap());
        assert_eq!(decode(&encode(&program_of(&text).unwrap()).unwrap()).unwrap().dialect, dialect);
    }
}

#[test]
fn damage_is_refused_with_its_place() {
    let source = b"fun f(a) { var b; fun g() { b = a or 2.5; return g; } while (a) a.x(\"s\"); } const c = f;";
    let bytes = encode(&compile(source, Dialect::Variant, Mode::File).unwrap()).unwrap();
    for length in 0..bytes.len() {
        assert!(decode(&bytes[..length]).unwrap_err().place.offset.is_some());
    }
    for (position, change) in (8..bytes.len()).flat_map(|position| [1, 2, 0x20, 0xff].map(|change| (position, change)))
    {
        let mut damaged = bytes.clone();
        damaged[position] ^= change;
        assert!(decode(&damaged).is_err());
        match decode(&sealed(damaged)) {
            Ok(program) => {
                assert_eq!(text_of(&decode(&encode(&program).unwrap()).unwrap()), text_of(&program));
                assert!(lower(&program, true).err().is_none_or(|refusal| refusal.place.function.is_some()));
            }
            Err(refusal) => assert!(refusal.place.offset.is_some(), "{refusal}"),
        }
    }
}

#[test]
fn an_assembly_error_names_its_line() {
    for (body, line, message) in [
        ("NIL", 2, "code must follow"),
        (".function f\nNIL", 3, "there is no `.script`"),
        (".script\n.script", 3, "appears twice"),
        (".script\nPOPTOP", 3, "did you mean `POP_TOP`"),
        (".script\nLOAD_CONSTANT one", 3, "a number, a string"),
        (".script\nLOAD_UPVALUE 0", 3, "below `upvalues=0`"),
        (".script\ntop:\nNIL\nJUMP_FORWARD top", 5, "cannot jump backward"),
        (".script\nJUMP_FORWARD end\nend:", 3, "no instruction follows"),
        (".script\nCLOSURE f\n.function f upvalues=1", 3, "1 upvalues, but 0"),
        (".script\n.line 9\nNIL\nLOAD_LOCAL 2", 5, "names slot 2"),
        (".script\nRETURN\n.function f\nCLOSURE f", 5, "must stand below"),
        (".script\n.function f\n.function f", 4, "another function"),
    ] {
        let refusal = program_of(&format!(".cairn lox 1\n{body}\n")).unwrap_err();
        assert!(refusal.message.contains(message) && refusal.place.line == Some(line), "{body}: {refusal}");
    }
}

#[test]
fn only_a_variable_that_is_captured_and_assigned_gets_a_cell() {
    let cells = |source: &str| {
        let module = lower(&compile(source.as_bytes(), Dialect::Book, Mode::File).unwrap(), true).unwrap();
        let steps = module.functions.iter().flat_map(|function| &function.steps);
        steps.filter(|step| matches!(step.instruction, Instruction::NewCell { .. })).count()
    };
    assert_eq!(cells("fun f(a, b) { b = 1; fun g() { return a; } return g; }"), 0);
    assert_eq!(cells("fun f() { fun g() { return g; } return g; }"), 0);
    assert_eq!(cells("fun f(a) { fun g() { return a; } a = 1; return g; }"), 1);
    assert_eq!(cells("fun f(a) { fun g() { fun h() { a = 1; } return h; } return g; }"), 1);
    // Two variables that share a slot, one after the other.
    assert_eq!(cells("{ { var a; fun g() { a = 1; } f(g); } { var b; fun g() { return b; } f(g); } }"), 1);
}
