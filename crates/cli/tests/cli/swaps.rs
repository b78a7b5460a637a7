//! `--swap` and `--watch`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use libtest_mimic::Trial;

use crate::support::{Folder, TIERS, cairn};

pub fn tests() -> Vec<Trial> {
    trials![
        a_refused_swap_is_reported_and_the_stream_goes_on,
        a_fault_names_the_new_file,
        after_no_outputs,
        wrong_usage,
        watching
    ]
}

/// A stream that keeps a total of its inputs, and yields that with its own name.
fn version(name: &str) -> String {
    let body = format!("GetData total|GetLocal 0|Add|SetData total|Const \"{name}\"|GetData total|NewTuple 2");
    format!(".cairn keleusma 1|.data total|.loop main parameters=1|Stream|{body}|Yield|Pop|Reset|").replace('|', "\n")
}

fn a_refused_swap_is_reported_and_the_stream_goes_on() {
    let folder = Folder::new();
    folder.write("old.cairn", version("old"));
    folder.write("cut.cairn", version("new").replace("Reset", ""));
    folder.write("plain.lox", "print 1;");
    folder.write("broken.lox", "print;");
    for tier in TIERS {
        for file in ["cut.cairn", "plain.lox", "broken.lox", "missing.cairn"] {
            let arguments = ["run", "old.cairn", "--tier", tier, "--swap", file, "--swap-after", "1"];
            let outcome = cairn(arguments).within(&folder).input("1\n2\n3\n").run();
            let outcome = outcome.expect_status(0).expect_stdout("(old, 1)\n(old, 3)\n(old, 6)\n");
            outcome.expect_in_stderr(file).expect_in_stderr("the swap is refused");
        }
    }
}

fn a_fault_names_the_new_file() {
    let folder = Folder::new();
    folder.write("old.cairn", version("old"));
    folder.write("new.cairn", version("new").replace("Add", "Div"));
    let outcome = cairn(["run", "old.cairn", "--swap", "new.cairn", "--swap-after", "2"]).within(&folder);
    let outcome = outcome.input("1\n7\n2\n0\n").run().expect_status(70);
    outcome.expect_stdout("(old, 1)\n(old, 8)\n(new, 4)\n").expect_in_stderr("new.cairn, on input line 4");
}

fn after_no_outputs() {
    let folder = Folder::new();
    folder.write("old.cairn", version("old"));
    folder.write("new.cairn", version("new"));
    let outcome = cairn(["run", "old.cairn", "--swap", "new.cairn", "--swap-after", "0"]).within(&folder);
    outcome.input("1\n2\n").run().expect_status(0).expect_stdout("(new, 1)\n(new, 3)\n");
}

fn wrong_usage() {
    let folder = Folder::new();
    folder.write("old.cairn", version("old"));
    folder.write("plain.lox", "print 1;");
    for (arguments, cause) in [
        ("old.cairn --swap old.cairn", "--swap-after"),
        ("old.cairn --swap-after 1", "--swap"),
        ("old.cairn --swap - --swap-after 1", "standard input"),
        ("plain.lox --swap old.cairn --swap-after 1", "needs a stream"),
        ("plain.lox --watch", "needs a stream"),
        ("- --watch", "ordinary file"),
    ] {
        let outcome = cairn(["run"]).arguments(arguments.split(' ')).within(&folder).input(version("piped")).run();
        outcome.expect_status(2).expect_stdout("").expect_in_stderr(cause);
    }
}

fn watching() {
    let folder = Folder::new();
    let path = folder.write("live.cairn", version("first"));
    // The timeout ends the run, and with it any wait below, if a change goes unnoticed.
    let mut command = cairn(["run", "live.cairn", "--watch", "--timeout", "2m"]).within(&folder).command;
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("cairn");
    let mut input = child.stdin.take().expect("a pipe");
    let mut outputs = BufReader::new(child.stdout.take().expect("a pipe")).lines();
    let mut notes = BufReader::new(child.stderr.take().expect("a pipe")).lines().map_while(Result::ok);
    let mut expect = |note: Option<&str>, output: &str| {
        assert!(note.is_none_or(|note| notes.any(|line| line.contains(note))), "expected the note {note:?}");
        writeln!(input, "1").expect("the input is written");
        assert_eq!(outputs.next().expect("a line").expect("text"), output);
    };
    expect(None, "(first, 1)");

    fs::write(&path, &version("second")[..60]).expect("half a file is written");
    expect(Some("refused"), "(first, 2)");
    fs::write(&path, version("second")).expect("the whole file is written");
    expect(Some("has changed"), "(second, 3)");

    fs::remove_file(&path).expect("the file is removed");
    expect(Some("cannot read"), "(second, 4)");
    fs::rename(folder.write("saved", version("third")), &path).expect("the file is replaced");
    expect(Some("has changed"), "(third, 5)");

    drop(input);
    assert!(child.wait().expect("cairn ends").success());
}
