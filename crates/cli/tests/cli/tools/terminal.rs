//! What a person at a terminal gets: diagnostics, colour and Ctrl-C.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use libtest_mimic::Trial;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{expect_in_order, manual_block, manual_folder};
use crate::support::{Folder, Invocation, cairn};

pub fn tests() -> Vec<Trial> {
    let mut tests = trials![
        the_manual_s_diagnostic_is_true,
        compiled_files_show_their_instructions,
        refusals_show_their_lines,
        a_fault_in_a_capsule_shows_the_capsule,
        colour_is_ours_alone,
        control_c_breaks_in,
        binary_files_stay_off_the_screen,
    ];
    if cfg!(target_os = "linux") {
        tests.extend(trials![the_debugger_edits_lines_and_takes_a_piped_program]);
    }
    tests
}

/// A `cairn` whose output goes to a terminal.
struct Terminal {
    child: Child,
    keyboard: File,
    chunks: Receiver<Vec<u8>>,
    shown: Vec<u8>,
}

impl Terminal {
    /// Its standard input is a pipe.
    fn open(invocation: Invocation, no_colour: &str) -> Self {
        Self::open_with(invocation, no_colour, |_| Stdio::piped())
    }

    fn open_with(mut invocation: Invocation, no_colour: &str, input: fn(OwnedFd) -> Stdio) -> Self {
        let ends = nix::pty::openpty(None, None).expect("a terminal");
        // Unlike the originals, the copies are closed in the processes that other tests start.
        let [ours, theirs] = [ends.master, ends.slave].map(|end| end.try_clone().expect("a second handle"));
        let command = invocation.command.env("NO_COLOR", no_colour).env("TERM", "xterm");
        let [output, keys, keyboard] = [&theirs, &theirs, &ours].map(|end| end.try_clone().expect("a second handle"));
        let child = command.stdin(input(keys)).stdout(output).stderr(theirs).spawn().expect("cairn starts");
        let (sender, chunks) = mpsc::channel();
        std::thread::spawn(move || {
            let (mut screen, mut buffer) = (File::from(ours), [0; 4096]);
            while let Ok(length @ 1..) = screen.read(&mut buffer)
                && sender.send(buffer[..length].to_vec()).is_ok()
            {}
        });
        Self { child, keyboard: keyboard.into(), chunks, shown: Vec::new() }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.shown).replace("\r\n", "\n")
    }

    /// Gives false at the end, and fails at a hang.
    fn read_more(&mut self) -> bool {
        match self.chunks.recv_timeout(Duration::from_secs(120)) {
            Ok(chunk) => self.shown.extend(chunk),
            Err(mpsc::RecvTimeoutError::Disconnected) => return false,
            Err(mpsc::RecvTimeoutError::Timeout) => panic!("nothing more came after\n{}", self.text()),
        }
        true
    }

    fn wait_for(&mut self, text: &str) {
        while !self.text().contains(text) {
            assert!(self.read_more(), "{}", self.text());
        }
    }

    fn finish(mut self) -> String {
        drop(self.child.stdin.take());
        while self.read_more() {}
        self.text()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn plain(invocation: Invocation) -> String {
    Terminal::open(invocation, "1").finish()
}

fn the_manual_s_diagnostic_is_true() {
    let folder = manual_folder();
    assert_eq!(plain(cairn(["run", "fib.lox"]).within(&folder)), "55\n".to_owned() + &manual_block("error: "));
}

fn compiled_files_show_their_instructions() {
    let cases: [(_, &[_]); 6] = [
        ("casm/err_type.casm", &["3 | load b", "4 | lt", "^^ the operands are int and str", "backtrace:"]),
        ("casm/err_depth.casm", &["5 | call forever 1", "more times", "in function main"]),
        ("keleusma/err_div_zero.kel.bin", &["division by zero", "1 | GetLocal 1", "2 | Div", "^^^", "function share"]),
        ("he3/fail_operand_type.helium3", &["5 | PUSH_CONSTANT 2", "^^^ the operands are String and Int64"]),
        ("wir/err_operand_types.wir.json", &["5 | vrg b", "6 | add", "^^^ the operands are int and real"]),
        ("lox/extended/index_not_integer.loxc", &["17 | LOAD_INDEX", "the operands are list and double", "line 4"]),
    ];
    for (file, expected) in cases {
        expect_in_order(&plain(cairn(["run", &format!("tests/corpus/{file}")])), expected);
    }
}

fn refusals_show_their_lines() {
    let folder = Folder::new();
    folder.write("a.lox", "var é = 1;\nprint 1 +;\nprint (");
    folder.write("a.cairn", ".cairn casm 1\n.function main\n  push_itn 1\n");
    expect_in_order(&plain(cairn(["check", "a.lox"]).within(&folder)), &["1 | var é", "all errors:", "[line 2]"]);
    let shown = plain(cairn(["asm", "a.cairn", "-o", "a.casm"]).within(&folder));
    expect_in_order(&shown, &["push_int", "a.cairn:3:3", "3 |   push_itn 1\n  |   ^^^^^^^^\n"]);
    folder.write("b.cairn", ".cairn casm 1\n.function main\n.line 1\n  add\n  ret\n");
    let shown = plain(cairn(["asm", "b.cairn", "-o", "b.casm"]).within(&folder));
    expect_in_order(&shown, &["warning: stack underflow", "b.cairn:4:3", "4 |   add"]);
}

fn a_fault_in_a_capsule_shows_the_capsule() {
    let folder = Folder::new();
    folder.write("library.lox", "fun negate(x) { return -x; }");
    folder.write("main.lox", "negate(nil);");
    let shown = plain(cairn(["run", "--capsule=library.lox", "main.lox"]).within(&folder));
    expect_in_order(&shown, &["library.lox:1", "return -x;", "the operand is nil"]);
}

fn colour_is_ours_alone() {
    let folder = Folder::new();
    folder.write("a.lox", "print -\"\u{1b}]0;title\u{7}\";");
    let coloured = Terminal::open(cairn(["run", "a.lox"]).within(&folder), "").finish();
    assert!(coloured.contains("\u{1b}[") && coloured.contains("title") && !coloured.contains("\u{1b}]"), "{coloured}");
    assert!(!plain(cairn(["run", "a.lox"]).within(&folder)).contains(['\u{1b}', '\u{7}']));
}

fn control_c_breaks_in() {
    let folder = Folder::new();
    folder.write("a.lox", "var turns = 0;\nprint \"begun\";\nwhile (true) { turns = turns + 1; }\n");
    for (command, typed, expected) in [
        ("debug", "run\nprint turns\n", ["Interrupted in script at a.lox:3", "turns = "]),
        ("profile", "", ["error: interrupted", "script:3"]),
    ] {
        let mut terminal = Terminal::open(cairn([command, "a.lox"]).within(&folder), "1");
        terminal.child.stdin.as_mut().expect("a pipe").write_all(typed.as_bytes()).expect("the commands are written");
        terminal.wait_for("begun");
        kill(Pid::from_raw(terminal.child.id() as i32), Signal::SIGINT).expect("the signal is sent");
        expect_in_order(&terminal.finish(), &expected);
    }
}

fn binary_files_stay_off_the_screen() {
    let shown = plain(cairn(["asm", "examples/keleusma/thermostat.cairn", "-o", "-"]));
    assert!(shown.starts_with("error: the file is binary") && !shown.contains("KELE"), "{shown}");
}

fn the_debugger_edits_lines_and_takes_a_piped_program() {
    let mut invocation = cairn(["debug"]);
    invocation.command = Command::new("setsid");
    let line = "printf 'var a = 6 * 7;\\nprint a;' | \"$0\" debug -";
    let invocation = invocation.arguments(["--ctty", "--wait", "sh", "-c", line, env!("CARGO_BIN_EXE_cairn")]);
    let mut terminal = Terminal::open_with(invocation, "1", Stdio::from);
    // Ctrl-A goes to the start of the line, and Ctrl-P recalls the last one.
    for (keys, reply) in [("2\x01b \r", "Breakpoint 1 in"), ("r\r", "1, "), ("\x10\r", "1, "), ("p a\r", "a = 42")] {
        terminal.wait_for("(cairn) ");
        terminal.shown.clear();
        terminal.keyboard.write_all(keys.as_bytes()).expect("the keys are typed");
        terminal.wait_for(reply);
        let start = terminal.shown.windows(reply.len()).position(|part| part == reply.as_bytes());
        terminal.shown.drain(..start.unwrap_or(0));
    }
    terminal.wait_for("(cairn) ");
    terminal.keyboard.write_all(b"q\r").expect("the keys are typed");
    terminal.finish();
}
