//! `cairn repl`, with its input from a pipe.

use libtest_mimic::Trial;

use super::{expect_in_order, manual_block};
use crate::support::{TIERS, cairn};

pub fn tests() -> Vec<Trial> {
    trials![
        the_manual_s_session_is_true,
        state_outlives_errors,
        the_dialect_can_be_chosen,
        an_empty_line_ends_a_statement
    ]
}

fn the_manual_s_session_is_true() {
    let session = manual_block("> ");
    let (typed, printed): (Vec<_>, Vec<_>) =
        session.split_inclusive('\n').partition(|line| line.starts_with(['>', '.']));
    let typed: String = typed.iter().map(|line| &line[2..]).collect();
    cairn(["repl"]).input(typed).run().expect_status(0).expect_stdout(&printed.concat());
}

fn state_outlives_errors() {
    let typed = "var a = 1;\nclass A {\n\n  get() { return a; }\n}\nvar = 2;\na = 3; nil();\nA().get()\n\
        fun f() { f(); }\nf();\nprint \"two\nlines\";\nprint (a";
    for tier in TIERS {
        let outcome =
            cairn(["repl", "--tier", tier]).input(typed).run().expect_status(0).expect_stdout("3\ntwo\nlines\n");
        expect_in_order(
            &outcome.stderr,
            &["Expect variable name.", "Can only call", "Stack overflow.", "Error at end"],
        );
    }
}

fn the_dialect_can_be_chosen() {
    cairn(["repl"]).input("var echo = 7;\necho / 2\n").run().expect_stdout("3.5\n");
    cairn(["repl", "--dialect=variant"]).input("echo 6 * 7;\n").run().expect_stdout("42\n");
}

fn an_empty_line_ends_a_statement() {
    let outcome = cairn(["repl"]).input("var a = 6\n\nfun f() {\n\nreturn a\n\n* 7; }\nprint f()\n\n").run();
    assert_eq!(outcome.expect_stdout("42\n").stderr, "");
}
