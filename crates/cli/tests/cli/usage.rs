//! Help, completions, and flags that make no sense.

use libtest_mimic::Trial;

use crate::expectation::status;
use crate::support::cairn;

pub fn tests() -> Vec<Trial> {
    trials![the_version_is_the_package_s, help_has_examples, completions_know_the_flags, bad_values_are_wrong_usage]
}

fn stdout_of(arguments: &[&str]) -> String {
    String::from_utf8(cairn(arguments).run().expect_status(0).stdout).expect("the output is text")
}

fn the_version_is_the_package_s() {
    assert_eq!(stdout_of(&["--version"]), format!("cairn {}\n", env!("CARGO_PKG_VERSION")));
}

fn help_has_examples() {
    for command in ["run", "check", "bounds", "disasm", "asm", "debug", "profile", "repl", "completions"] {
        assert!(stdout_of(&[command, "--help"]).contains(&format!("Examples:\n  cairn {command}")), "{command}");
    }
    assert!(stdout_of(&["--help"]).contains("Exit status:"));
    // `run` has a parser of its own, which must not drift from the whole one.
    assert_eq!(stdout_of(&["run", "--help"]), stdout_of(&["help", "run"]));
}

fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(stdout_of(&["completions", shell]).contains("gc-stress"), "{shell}");
    }
}

fn bad_values_are_wrong_usage() {
    let mut cases = vec![
        ("--allow=fs.reed=.", "fs.read"),
        ("--allow=env", "--allow env=NAME"),
        ("--allow=he3.level=high", "number"),
        ("--memory=lots", "64MiB"),
        ("--timeout=soon", "500ms"),
        ("--fuel=-1", "whole number"),
        ("--isa=z80", "keleusma"),
        ("--dialect=mine", "variant"),
        ("--tier=turbo", "interp"),
    ];
    if !cfg!(feature = "jit") {
        cases.push(("--tier=jit", "no JIT"));
    }
    for (flag, advice) in cases {
        cairn(["run", flag, "-"])
            .input("print 1;")
            .run()
            .expect_status(status::USAGE)
            .expect_stdout("")
            .expect_in_stderr(advice);
    }
}
