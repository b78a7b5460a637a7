//! Round trips of the corpus, and damage that assembly text cannot express.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::file::File;
use crate::assembly::Listing;
use crate::ir::{Function, Refusal};

fn corpus() -> Vec<(PathBuf, Vec<u8>)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let folders = ["tests/corpus/he3", "tests/corpus/he3/specified", "bench/programs/he3"];
    let paths =
        folders.iter().flat_map(|folder| root.join(folder).read_dir().unwrap()).map(|entry| entry.unwrap().path());
    let compiled = paths.filter(|path| path.extension().is_some_and(|extension| extension == "helium3"));
    let files: Vec<_> = compiled.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect();
    assert!(files.len() > 40, "only {} files were found", files.len());
    files
}

fn assemble(text: &str) -> Result<Vec<u8>, Refusal> {
    Ok(File::assemble(&Listing::parse(text)?)?.encode())
}

fn disassemble(bytes: &[u8]) -> Result<String, Refusal> {
    Ok(File::decode(bytes)?.disassemble()?.to_string())
}

fn specified(body: &str) -> Vec<u8> {
    assemble(&format!(".cairn he3 1\n.class Program\n.field count Int64\n.method main static\n{body}")).unwrap()
}

fn emitted(format: &str, body: &str) -> Vec<u8> {
    assemble(&format!(".cairn he3 1\n.format {format}\n.method main\n{body}")).unwrap()
}

fn word_at(bytes: &[u8], offset: usize) -> usize {
    u32::from_le_bytes(bytes[offset..][..4].try_into().unwrap()) as usize
}

fn patched(bytes: &[u8], offset: usize, patch: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[offset..][..patch.len()].copy_from_slice(patch);
    bytes
}

#[track_caller]
fn assert_refused(bytes: &[u8], cause: &str) {
    let refusal = disassemble(bytes).expect_err("the file was accepted").to_string();
    assert!(refusal.contains(cause), "`{cause}` is not in: {refusal}");
}

#[test]
fn the_corpus_disassembles_and_assembles_to_the_same_text() {
    for (path, bytes) in corpus() {
        let text = disassemble(&bytes).unwrap_or_else(|refusal| panic!("{}: {refusal}", path.display()));
        let again = assemble(&text).and_then(|bytes| disassemble(&bytes));
        assert_eq!(again, Ok(text), "{}", path.display());
    }
}

#[test]
fn the_reassembled_corpus_lowers_to_the_same_steps_and_fuel() {
    let steps = |bytes: &[u8]| {
        let program = File::decode(bytes).unwrap().lower(true).unwrap();
        let describe = |function: &Function| {
            let steps =
                function.steps.iter().map(|step| (step.instruction.name(), step.instruction.target(), step.cost));
            format!("{} {:?}", function.name, steps.collect::<Vec<_>>())
        };
        // Text groups the methods by their types, so their order may change.
        program.module.functions.iter().map(describe).collect::<BTreeSet<_>>()
    };
    for (path, bytes) in corpus() {
        assert_eq!(steps(&assemble(&disassemble(&bytes).unwrap()).unwrap()), steps(&bytes), "{}", path.display());
    }
}

#[test]
fn emitted_code_is_written_back_as_the_compiler_wrote_it() {
    let code = |bytes: &[u8]| bytes[word_at(bytes, 64)..][..word_at(bytes, 68)].to_vec();
    for (path, bytes) in corpus().into_iter().filter(|(_, bytes)| word_at(bytes, 24) == 108) {
        assert_eq!(code(&File::decode(&bytes).unwrap().encode()), code(&bytes), "{}", path.display());
    }
}

#[test]
fn a_damaged_file_is_refused_or_still_survives_a_round_trip() {
    let (mut refused, mut accepted) = (0, 0);
    for (path, bytes) in corpus().into_iter().filter(|(_, bytes)| bytes.len() < 3000).step_by(4) {
        for offset in (0..bytes.len()).step_by(7) {
            assert!(File::decode(&bytes[..offset]).is_err(), "{} cut at {offset}", path.display());
            let damaged = patched(&bytes, offset, &[bytes[offset] ^ 1 << (offset % 8)]);
            let Ok(text) = File::decode(&damaged).and_then(|file| file.lower(true)).and_then(|_| disassemble(&damaged))
            else {
                refused += 1;
                continue;
            };
            accepted += 1;
            let again = assemble(&text).and_then(|bytes| disassemble(&bytes));
            assert_eq!(again, Ok(text), "{} changed at {offset}", path.display());
        }
    }
    assert!(refused > 100 && accepted > 100, "{refused} were refused and {accepted} accepted");
}

#[test]
fn malformed_specified_containers_are_refused() {
    let bytes = specified("JMP end\nend: PUSH_STR \"s\"\nRETURN");
    let [types, methods, fields, code] = [32, 40, 48, 96].map(|offset| word_at(&bytes, offset) + 4);
    let (jump, push) = (code + 8, code + 16);
    let cases: &[(usize, &[u8], &str)] = &[
        (8, &[2], "unsupported version 2.0"),
        (12, &[4], "neither executable nor library"),
        (24, &[100], "a header of 100 bytes is obsolete"),
        (36, &[0xFF; 4], "the type table (4294967295 bytes"),
        (64, &[196, 0, 0, 0, 4], "has imports"),
        (104, &[9], "there is no method 9"),
        (112, &[1], "has dependencies"),
        (types - 4, &[0xFF; 4], "4294967295 entries of the type table are promised"),
        (types + 4, &[0xFF; 4], "does not end inside the string data"),
        (types + 8, &[99], "there is no type 99"),
        (fields + 4, &[2], "String cannot have members"),
        (fields + 12, &[0], "there is no type 0"),
        (fields + 24, &[1], "has a default value"),
        (methods + 16, &[11], "does not follow a record"),
        (methods + 32, &[99], "there is no type 99"),
        (code - 4, &[2], "has 2 records, but 1 methods have code"),
        (jump, &[0x09], "unknown opcode 0x09 (function main, instruction 0, byte"),
        (jump, &[0x06], "POP has 1 operand words, but takes 0"),
        (jump, &[0x01], "too few operand words"),
        (jump + 1, &[0x01], "JMP cannot have the flags 0x01"),
        (jump + 1, &[0x02], "JMP cannot have the flags 0x02"),
        (jump + 1, &[0x08], "JMP cannot have the flags 0x08"),
        (jump + 4, &[4], "does not land on an instruction"),
        (jump + 4, &[12], "past the last instruction"),
        (push + 4, &[99], "there is no string 99"),
        (push, &[0x30, 0, 1, 0, 99], "there is no field 99"),
    ];
    for &(offset, patch, cause) in cases {
        assert_refused(&patched(&bytes, offset, patch), cause);
    }
}

#[test]
fn harmless_flags_and_ignored_tables_change_nothing() {
    let bytes = specified("PUSH_I64 1\nYIELD\nRETURN");
    let code = word_at(&bytes, 96) + 12;
    let cases: [(usize, &[u8]); 5] =
        [(code + 1, &[0x05]), (code + 13, &[0x0C]), (56, &[0xFF; 8]), (72, &[0xFF; 24]), (108, &[0xFF; 4])];
    for (offset, patch) in cases {
        assert_eq!(disassemble(&patched(&bytes, offset, patch)).unwrap(), disassemble(&bytes).unwrap());
    }
}

#[test]
fn malformed_emitted_containers_are_refused() {
    for format in ["emitted", "emitted-object"] {
        let bytes = emitted(format, "PUSH_CONSTANT 1\nJUMP end\nend:");
        let [constants, methods] = [32, 48].map(|offset| word_at(&bytes, offset) + 4);
        let junk = word_at(&bytes, 64);
        let cases: &[(usize, &[u8], &str)] = &[
            (72, &[99], "the entry method 99 is not declared"),
            (constants, &[5], "unknown tag 5"),
            (methods + 20, &[19], "odd size 19"),
            (junk + 10, &[0x1A], "unknown opcode 0x1a (function main, instruction 0, byte"),
            (junk + 10, &[0x40], "BIT_AND (0x40) has no defined behaviour"),
            (junk + 11, &[1], "there is no constant 1"),
            (junk + 15, &[0x06], "the data ends inside an operand"),
            (junk + 16, &[0xF5], "does not land on an instruction"),
        ];
        for &(offset, patch, cause) in cases {
            assert_refused(&patched(&bytes, offset, patch), cause);
        }
        assert_eq!(disassemble(&patched(&bytes, junk, &[0xAB; 10])).unwrap(), disassemble(&bytes).unwrap());
    }
}

#[test]
fn overlapping_strings_cannot_inflate_a_file() {
    let long = "x".repeat(20_000);
    let pushes: String = (0..100).map(|number| format!("PUSH \"{number}\"\n")).collect();
    let mut bytes = specified(&format!("PUSH \"{long}\"\n{pushes}RETURN"));
    let first = word_at(&bytes, 24) + 8;
    for entry in 1..=100 {
        bytes.copy_within(first..first + 12, first + 12 * entry);
    }
    assert_refused(&bytes, "the strings expand");
}

/// A chain of classes, each with ten fields, of which every `stride`th has objects.
fn chain(depth: usize, stride: usize) -> Vec<u8> {
    let fields: String = (0..10).map(|field| format!(".field f{field} Int64\n")).collect();
    let classes = (1..=depth).rev().map(|level| format!(".class C{level} parent=C{}\n{fields}", level - 1));
    let objects = (0..=depth).step_by(stride).map(|level| format!("NEW C{level}\nPOP\n"));
    specified(&format!("{}RETURN\n{}.class C0", objects.collect::<String>(), classes.collect::<String>()))
}

#[test]
fn a_deep_hierarchy_loads_unless_its_layouts_multiply() {
    let load = |bytes: Vec<u8>| File::decode(&bytes).and_then(|file| file.lower(true)).map(drop);
    assert_eq!(load(chain(1000, 1000)), Ok(()));
    assert!(load(chain(1000, 1)).unwrap_err().message.contains("inherited ones included"));
    assert!(load(chain(1001, 1001)).unwrap_err().message.contains("type C1001: it has more than 1000 ancestors"));
}
