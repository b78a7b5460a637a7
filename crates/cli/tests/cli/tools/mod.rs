//! The tools: assembly, the debugger, the profiler, the prompt, and what a terminal gets.

mod assembly;
mod debugger;
mod profiler;
mod repl;
#[cfg(unix)]
mod terminal;

use libtest_mimic::Trial;

use crate::cases::{self, Case};
use crate::support::{Folder, Invocation, cairn, repository};

pub fn tests() -> Vec<Trial> {
    let mut tests: Vec<_> =
        [assembly::tests(), debugger::tests(), profiler::tests(), repl::tests()].into_iter().flatten().collect();
    #[cfg(unix)]
    tests.extend(terminal::tests());
    tests
}

/// A test for each file of the corpus that is a case by itself and does not take long.
fn for_corpus(tool: &str, test: fn(&Case)) -> Vec<Trial> {
    let is_plain = |case: &Case| case.folder.starts_with(repository().join("tests/corpus")) && case.suffix != ".args";
    let trial = |case: Case| {
        Trial::test(format!("tools::{tool}::{}", case.name()), move || {
            test(&case);
            Ok(())
        })
    };
    cases::all().into_iter().filter(is_plain).map(trial).collect()
}

/// `cairn COMMAND` for a case, with its flags and its input.
fn with_case(command: &[&str], case: &Case) -> Invocation {
    cairn(command).arguments(case.arguments()).input(case.sibling(".in").unwrap_or_default()).within(&case.folder)
}

/// The first fenced block of the manual's page that starts with this text.
fn manual_block(start: &str) -> String {
    let page = std::fs::read_to_string(repository().join("docs/tools.md")).expect("the page is read");
    let mut blocks = page.split("```").skip(1).step_by(2).filter_map(|block| Some(block.split_once('\n')?.1));
    blocks.find(|block| block.starts_with(start)).expect("the page has the block").to_owned()
}

/// A folder with the manual's `fib.lox`.
fn manual_folder() -> Folder {
    let folder = Folder::new();
    folder.write("fib.lox", manual_block("fun fib"));
    folder
}

/// A folder with two streams and their `inputs`, and the arguments that swap one for the other.
fn swap_folder() -> (Folder, [&'static str; 3]) {
    let folder = Folder::new();
    for (name, value) in [("old.cairn", "111"), ("new.cairn", "222\nDup\nPop")] {
        folder.write(
            name,
            format!(".cairn keleusma 1\n.loop main parameters=1\nStream\nConst {value}\nYield\nPop\nReset"),
        );
    }
    folder.write("inputs", "1\n2\n3\n");
    (folder, ["old.cairn", "--swap=new.cairn", "--swap-after=1"])
}

#[track_caller]
fn expect_in_order(text: &str, pieces: &[&str]) {
    pieces.iter().fold(text, |rest, piece| {
        rest.split_once(piece).unwrap_or_else(|| panic!("expected {piece:?} next in\n{text}")).1
    });
}
