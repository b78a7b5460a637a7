//! `cairn disasm` and `cairn asm` undo one another.

use libtest_mimic::Trial;

use super::{expect_in_order, for_corpus, with_case};
use crate::cases::Case;
use crate::expectation::status;
use crate::support::{Folder, cairn};

pub fn tests() -> Vec<Trial> {
    let mut tests = trials![
        every_error_has_its_line_of_the_text,
        a_refusal_has_the_line_of_the_text_and_not_of_the_source,
        code_that_would_be_refused_is_written_with_a_warning,
        comments_may_come_first,
        the_wrong_kind_of_file_is_explained,
        a_class_s_fields_follow_its_parent_s,
    ];
    tests.extend(for_corpus("assembly", comes_back_the_same));
    tests
}

/// For each format, three lines that open a program, and then how to push null, negate and return.
const FORMATS: [[&str; 4]; 7] = [
    ["keleusma 1\n\n.fn main", "PushUnit", "Neg", "Return"],
    ["he3 1\n.class A\n.method main static", "PUSH_NULL", "NEG", "RETURN"],
    ["he3 1\n.format emitted\n.method main", "PUSH_NULL", "NEG", "RETURN"],
    ["casm 1\n\n.function main", "push_null", "neg", "ret"],
    ["casm 1\n.format cvm1\n.function main", "push_null", "neg", "ret"],
    ["wir 1\n\n.main", "bol true", "neg", "stp"],
    ["lox 1\n\n.script", "NIL", "NEGATE", "RETURN"],
];

/// Its line 5 takes more operands than there are.
fn underflowing([head, push, _, end]: [&str; 4]) -> String {
    let add = match push {
        "PushUnit" => "Add",
        "push_null" | "bol true" => "add",
        _ => "ADD",
    };
    let first = if push == "NIL" { "POP_TOP" } else { push };
    format!(".cairn {head}\n{first}\n{add}\n{end}\n")
}

fn every_error_has_its_line_of_the_text() {
    for format @ [head, push, negate, end] in FORMATS {
        let faulting = format!(".cairn {head}\n{push}\n{negate}\n{end}\n");
        cairn(["run", "-"]).input(faulting).run().expect_status(status::FAULT).expect_in_stderr("line 5");
        cairn(["run", "-"]).input(underflowing(format)).run().expect_status(status::REFUSED).expect_in_stderr("line 5");
    }
}

fn a_refusal_has_the_line_of_the_text_and_not_of_the_source() {
    for text in [".cairn casm 1\n.function main\n.line 77\nadd\nret", ".cairn lox 1\n.script\n.line 77\nADD\nRETURN"] {
        cairn(["check", "-"]).input(text).run().expect_status(status::REFUSED).expect_in_stderr("line 4");
    }
}

fn code_that_would_be_refused_is_written_with_a_warning() {
    for format in FORMATS {
        let outcome = cairn(["asm", "-", "-o", "-"]).input(underflowing(format)).run().expect_status(0);
        expect_in_order(&outcome.stderr, &["warning: ", "stack underflow", "line 5", "would refuse"]);
        cairn(["check", "-"]).input(outcome.stdout).run().expect_status(status::REFUSED).expect_in_stderr("underflow");
    }
}

fn comments_may_come_first() {
    let text = "; A licence.\n\n.cairn keleusma 1\n.fn main\nConst 7\nReturn\n";
    cairn(["run", "-"]).input(text).run().expect_status(0).expect_stdout("7\n");
}

fn the_wrong_kind_of_file_is_explained() {
    let compiled = cairn(["asm", "tests/corpus/keleusma/pid.kel.bin", "-o", "-"]).run();
    compiled.expect_status(status::REFUSED).expect_in_stderr("not assembly text");
    let misspelt = cairn(["asm", "-", "-o", "-"]).input("; Mine.\n.cairn lax 1\n").run();
    expect_in_order(&misspelt.expect_status(status::REFUSED).stderr, &["no instruction set `lax`", "line 2"]);
    let stream =
        cairn(["run", "-"]).input(".cairn keleusma 1\n.yield main parameters=1\nGetLocal 0\nYield\nReturn").run();
    stream.expect_status(0).expect_in_stderr("standard input held the program");
}

/// Cairn ignores these figures of He³'s specified format, so only the bytes can show them.
fn a_class_s_fields_follow_its_parent_s() {
    let text = ".cairn he3 1\n.library\n.class C parent=B\n.field c Int64\n.class B parent=A\n.field b Int64\n\
                .class A\n.field a Int64\n.field shared Int64 static\n";
    let file = cairn(["asm", "-", "-o", "-"]).input(text).run().expect_status(0).stdout;
    let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().expect("four bytes")) as usize;
    let column = |table, width: usize, column: usize| {
        [0, 1, 2].map(|row: usize| word(word(table) + 4 + 4 * (row * width + column)))
    };
    let (sizes, offsets) = (column(32, 9, 3), column(48, 7, 4));
    assert_eq!((sizes, offsets), ([24, 16, 8], [16, 8, 0]));
}

fn without_comments(text: &[u8]) -> Vec<String> {
    let code = |line: &str| line.split_once("  ; ").map_or(line, |(code, _)| code).trim_end().to_owned();
    String::from_utf8_lossy(text).lines().map(code).collect()
}

fn comes_back_the_same(case: &Case) {
    let (folder, arguments) = (Folder::new(), case.arguments());
    let text = cairn(["disasm", &arguments[0]]).within(&case.folder).run().expect_status(0).stdout;
    let file = cairn(["asm", "-", "-o", "-"]).input(text.clone()).run().expect_status(0).stdout;
    let path = folder.write("again", file);
    let second_text = cairn(["disasm", "again"]).within(&folder).run().expect_status(0).stdout;
    // Comments have the names of the variables in source, which no compiled file keeps.
    if case.suffix == ".lox" {
        assert_eq!(without_comments(&second_text), without_comments(&text));
    } else {
        assert_eq!(String::from_utf8_lossy(&second_text), String::from_utf8_lossy(&text));
    }

    let original = with_case(&["run"], case).run();
    let again = cairn(["run"]).arguments([path]).arguments(&arguments[1..]).within(&case.folder);
    let again = again.input(case.sibling(".in").unwrap_or_default()).run().expect_status(original.status);
    assert!(again.stdout == original.stdout, "{again}\n{original}");
}
