//! `cairn profile`.

use std::fs;

use libtest_mimic::Trial;

use super::{expect_in_order, for_corpus, manual_block, manual_folder, with_case};
use crate::cases::Case;
use crate::expectation::status;
use crate::support::{Folder, Outcome, cairn};

pub fn tests() -> Vec<Trial> {
    let mut tests = trials![
        the_manual_s_table_is_true,
        calls_and_totals_are_exact,
        allocation_goes_to_its_function,
        names_stay_text_in_a_picture,
        a_bad_destination_loses_nothing,
        each_line_has_its_own_fuel,
        namesakes_are_told_apart,
        a_swapped_in_module_has_its_listing,
    ];
    if cfg!(feature = "jit") {
        tests.extend(trials![
            the_compiler_is_seen_in_a_silent_run,
            a_program_with_effects_runs_once,
            the_second_run_shows_nothing_and_gets_the_same_input,
            the_second_run_ends_where_the_first_was_stopped
        ]);
    }
    tests.extend(for_corpus("profiler", adds_up_to_a_plain_run));
    tests
}

/// The rows of the table whose head has this text, as words.
fn rows<'a>(outcome: &'a Outcome, head: &str) -> Vec<Vec<&'a str>> {
    let table = outcome.stderr.lines().skip_while(|line| !line.starts_with("  ") || !line.contains(head)).skip(1);
    table.take_while(|line| !line.is_empty()).map(|line| line.split_whitespace().collect()).collect()
}

/// A function's calls, own fuel, total fuel and bytes.
fn figures(outcome: &Outcome, function: &str) -> [u64; 4] {
    let rows = rows(outcome, "total fuel");
    let row = rows.iter().find(|row| row[6] == function).unwrap_or_else(|| panic!("no {function}\n{outcome}"));
    [0, 1, 3, 5].map(|column| row[column].parse().expect("a number"))
}

fn adds_up_to_a_plain_run(case: &Case) {
    let mut plain = with_case(&["run", "--stats", "--tier=interp"], case).run();
    let folder = Folder::new();
    let path = folder.write("folded", "");
    let command = ["profile", "--stats", "--top=100000", "--folded", &path.to_string_lossy()];
    let mut profiled = with_case(&command, case).run().expect_status(plain.status);
    assert!(profiled.stdout == plain.stdout, "{profiled}\n{plain}");
    if !profiled.stderr.contains("Profile") {
        return assert!(matches!(plain.status, status::REFUSED | status::DENIED), "{profiled}");
    }
    let (fuel, stats) =
        (plain.take_stats().expect("statistics")["fuel"].clone(), profiled.take_stats().expect("statistics"));

    let sum =
        |rows: &[Vec<&str>], at: usize| rows.iter().map(|row| row[at].parse::<u64>().expect("a number")).sum::<u64>();
    let functions = rows(&profiled, "total fuel");
    let unit = if profiled.stderr.contains("  line\n") { "  line" } else { "  instruction" };
    let folded = fs::read_to_string(path).expect("the stacks are written");
    let stacks: Vec<Vec<_>> = folded.lines().map(|line| line.rsplitn(2, ' ').collect()).collect();
    for counted in [sum(&functions, 1), sum(&rows(&profiled, unit), 0), sum(&stacks, 0)] {
        assert_eq!(fuel, counted, "{profiled}");
    }
    assert_eq!(stats["heap_bytes"], sum(&functions, 5), "{profiled}");
}

fn the_manual_s_table_is_true() {
    let folder = manual_folder();
    let outcome =
        cairn(["profile", "fib.lox"]).within(&folder).run().expect_status(status::FAULT).expect_stdout("55\n");
    assert_eq!(figures(&outcome.expect_in_stderr(&manual_block("  own fuel")), "fib")[0], 178);
}

fn calls_and_totals_are_exact() {
    let source = "fun leaf() { return 1; }
        fun even(n) { leaf(); if (n > 0) odd(n - 1); }
        fun odd(n) { if (n > 0) even(n - 1); }
        for (var i = 0; i < 1000; i = i + 1) even(9);";
    let outcome = cairn(["profile", "--tier=interp", "-"]).input(source).run().expect_status(0);
    let [leaf, even, odd, script] = ["leaf", "even", "odd", "script"].map(|name| figures(&outcome, name));
    assert_eq!([leaf[0], even[0], odd[0], script[0]], [5000, 5000, 5000, 1]);
    assert_eq!([leaf[2], even[2], script[2]], [leaf[1], leaf[1] + even[1] + odd[1], even[2] + script[1]]);
    assert_eq!(odd[2], odd[1] + (even[1] + leaf[1]) / 5 * 4);

    let tasks = cairn(["profile", "tests/corpus/casm/tasks.casm"]).run().expect_status(0);
    let [calls, own, total, _] = figures(&tasks, "tick");
    assert!(calls >= 2 && own == total, "{tasks}");
}

fn allocation_goes_to_its_function() {
    let source = "fun make() { return [1, 2, 3]; } fun count(list) { return list[0]; }
        for (var i = 0; i < 1000; i = i + 1) count(make());";
    let outcome = cairn(["profile", "--tier=interp", "-"]).input(source).run().expect_status(0);
    assert!(figures(&outcome, "make")[3] >= 48_000 && figures(&outcome, "count")[3] == 0, "{outcome}");
}

fn names_stay_text_in_a_picture() {
    let (folder, name) = (Folder::new(), r#""<b>&;\x1b""#);
    folder.write(
        "a.cairn",
        format!(".cairn casm 1\n.function main\ncall {name} 0\nret\n.function {name}\npush_int 0\nret\n"),
    );
    let outcome =
        cairn(["profile", "a.cairn", "--flamegraph=a.svg", "--folded=a.txt"]).within(&folder).run().expect_status(0);
    let [picture, folded] =
        ["a.svg", "a.txt"].map(|file| fs::read_to_string(folder.as_ref().join(file)).expect("it is written"));
    assert!(picture.contains("<title>&#60;b&#62;&#38;;") && !picture.contains("<b>"), "{picture}");
    assert!(folded.contains("main;<b>&:"), "{folded}");
    assert!(![picture, folded, outcome.stderr].concat().contains('\u{1b}'));
}

fn a_bad_destination_loses_nothing() {
    let folder = manual_folder();
    cairn(["profile", "fib.lox", "--folded=./fib.lox"]).within(&folder).run().expect_status(status::USAGE);
    assert_eq!(fs::read_to_string(folder.as_ref().join("fib.lox")).ok(), Some(manual_block("fun fib")));
    let outcome = cairn(["profile", "fib.lox", "--folded=no/such"]).within(&folder).run();
    outcome.expect_stdout("").expect_in_stderr("cannot write no/such");
    cairn(["profile", "fib.lox", "--folded=a", "--flamegraph=a"]).within(&folder).run().expect_status(status::USAGE);
}

fn the_compiler_is_seen_in_a_silent_run() {
    let source = "fun add(a, b) { return a + b; }
        for (var i = 0; i < 50000; i = i + 1) add(i, 1);
        print add(\"a\", \"b\");";
    for (flags, run) in [(&[][..], "second, silent run"), (&["--compiler-only"], "in this run")] {
        let outcome = cairn(["profile", "--tier=jit", "-"]).arguments(flags).input(source).run().expect_stdout("ab\n");
        expect_in_order(&outcome.stderr, &[run, "  add ", "compiled", "left compiled code at"]);
    }
}

fn a_program_with_effects_runs_once() {
    let folder = manual_folder();
    let outcome = cairn(["profile", "--allow=fs.write=.", "fib.lox"]).within(&folder).run();
    outcome.expect_in_stderr("not run again").expect_in_stderr("--compiler-only");
}

/// The loop is long enough to run in fast forms, and joining the strings costs one more for each 16 bytes.
fn each_line_has_its_own_fuel() {
    let text = format!(
        ".cairn casm 1\n.function main\npush_int 100\nstore n\nagain: push_str \"{}\"\ndup\nadd\npop\n\
         load n\npush_int 1\nsub\ndup\nstore n\njmp_if again\npush_null\nret",
        "x".repeat(32)
    );
    let outcome = cairn(["profile", "--tier=interp", "-"]).input(text).run().expect_status(0);
    let rows = rows(&outcome, "  line");
    let fuel = |line| rows.iter().find(|row| row[2] == format!("main:{line}")).map_or("0", |row| row[0]);
    let expected = ["1", "1", "100", "100", "600", "100", "100", "100", "200", "100", "100", "100", "1", "2"];
    assert_eq!((3..=16).map(fuel).collect::<Vec<_>>(), expected, "{outcome}");
}

fn namesakes_are_told_apart() {
    let source = "class A { init() {} }\nclass B { init() {} }\nA(); B();";
    let outcome = cairn(["profile", "--folded=-", "-"]).input(source).run().expect_status(0);
    expect_in_order(&String::from_utf8_lossy(&outcome.stdout), &["script ", "script;init:1 ", "script;init:2 "]);
}

fn a_swapped_in_module_has_its_listing() {
    let (folder, flags) = super::swap_folder();
    let outcome = cairn(["profile"]).arguments(flags).input("1\n2\n3\n").within(&folder).run();
    let outcome = outcome.expect_stdout("111\n222\n222\n").expect_in_stderr("main of old.cairn");
    outcome.expect_in_stderr("main:4 of new.cairn  Const 222");
}

fn the_second_run_shows_nothing_and_gets_the_same_input() {
    let (folder, flags) = super::swap_folder();
    folder.write("new.cairn", "no program");
    let outcome = cairn(["profile", "--tier=jit"]).arguments(flags).input("1\n2\n3\n").within(&folder).run();
    let outcome = outcome.expect_stdout("111\n111\n111\n").expect_in_stderr("silent run on the same input");
    assert_eq!(outcome.stderr.matches("the swap is refused").count(), 1, "{outcome}");
}

fn the_second_run_ends_where_the_first_was_stopped() {
    let outcome = cairn(["profile", "--stats", "--timeout=1s", "-"]).input("while (true) {}").run();
    let mut outcome = outcome.expect_status(status::STOPPED);
    let first = outcome.take_stats().and_then(|stats| stats["fuel"].as_u64()).expect("statistics");
    // On a busy machine its own time may run out sooner.
    let second = outcome.stderr.split_once("which used ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    assert!(outcome.stderr.contains("silent run") && second.is_none_or(|fuel: u64| fuel < first + 100), "{outcome}");
}
