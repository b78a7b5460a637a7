//! `cairn debug`, with its commands from a pipe.

use libtest_mimic::Trial;

use super::{expect_in_order, for_corpus, manual_block, manual_folder, with_case};
use crate::cases::Case;
use crate::expectation::status;
use crate::support::{Folder, Outcome, cairn};

pub fn tests() -> Vec<Trial> {
    let mut tests = trials![
        the_manual_s_session_is_true,
        a_fault_keeps_its_frames_in_each_instruction_set,
        steps_go_by_line_and_an_empty_line_repeats,
        variables_have_their_names,
        a_loop_is_not_a_call,
        mutual_recursion_is_folded,
        tasks_can_be_looked_into,
        a_stream_stops_in_each_iteration,
        the_program_can_run_again,
        mistakes_are_explained,
        the_operand_stack_is_shown,
        slots_without_names_have_their_numbers,
        a_condition_chooses_the_stop,
        a_false_condition_leaves_a_step_as_it_was,
        breakpoints_can_be_brief_or_off,
        a_line_can_be_of_one_file,
        a_swapped_in_module_has_its_listing,
    ];
    tests.extend(for_corpus("debugger", changes_nothing));
    tests
}

fn debug(file: &str, commands: &str) -> Outcome {
    cairn(["debug", &format!("tests/corpus/{file}")]).input(commands).run()
}

fn debug_lox(source: &str, commands: &str) -> Outcome {
    let folder = Folder::new();
    folder.write("a.lox", source);
    cairn(["debug", "a.lox"]).input(commands).within(&folder).run()
}

/// Stepping and looking leave the output, the status and the fuel as they are.
fn changes_nothing(case: &Case) {
    let mut plain = with_case(&["run", "--stats"], case).run();
    let folder = Folder::new();
    let input = folder.write("input", case.sibling(".in").unwrap_or_default());
    let commands =
        "si 3\nlocals\noperands\nglobals\ntasks\nbt\nlist\nstep 2\nnext\n".repeat(5) + &"continue\n".repeat(50);
    let mut debugged =
        with_case(&["debug", "--stats", "--input", &input.to_string_lossy()], case).input(commands).run();
    assert!((debugged.status, &debugged.stdout) == (plain.status, &plain.stdout), "{debugged}\n{plain}");
    assert!(!debugged.stderr.contains("not at hand"), "{debugged}");
    debugged.stderr.truncate(debugged.stderr.find("The program has ended").unwrap_or(debugged.stderr.len()));
    let fuel = |outcome: &mut Outcome| outcome.take_stats().map(|stats| stats["fuel"].clone());
    if plain.status == 0 {
        assert_eq!(fuel(&mut debugged), fuel(&mut plain));
    }
}

fn the_manual_s_session_is_true() {
    let session = manual_block("(cairn) ");
    let (commands, replies): (Vec<_>, Vec<_>) =
        session.split_inclusive('\n').partition(|line| line.starts_with("(cairn) "));
    let outcome = cairn(["debug", "fib.lox"]).input(commands.concat().replace("(cairn) ", ""));
    let folder = manual_folder();
    let outcome = outcome.within(&folder).run().expect_status(status::FAULT).expect_stdout("55\n");
    assert_eq!(outcome.stderr, replies.concat());
}

fn a_fault_keeps_its_frames_in_each_instruction_set() {
    let cases: [(_, &[_]); 5] = [
        ("casm/err_type.casm", &["operands: int, str", "=> 4     lt", "#1   main+7 at line 3", "b = \""]),
        ("keleusma/err_div_zero.kel.bin", &["division by zero", "=> 2     Div", "#1   main+13", "arg1 = 0  (int)"]),
        ("he3/specified/fail_divide_zero.helium3", &["=> 2     DIV", "#1   Program.main+4", "arg0 = 12  (Int64)"]),
        ("wir/err_operand_types.wir.json", &["operands: int, real", "=> 6     add", "#1   main+17", "a = 1  (int)"]),
        ("lox/extended/index_not_integer.loxc", &["operands: list, double", "=> 17    LOAD_INDEX", "#0   script+17"]),
    ];
    for (file, expected) in cases {
        expect_in_order(&debug(file, "r\nbt\ni locals\n").expect_status(status::FAULT).stderr, expected);
    }
    let outcome = debug("he3/specified/fail_divide_zero.helium3", "b share+2\nr\nfinish\nb *6\nc\n").expect_status(0);
    expect_in_order(&outcome.stderr, &["Breakpoint 1, Program.share+2", "result = 4", "Breakpoint 2, Program.main+6"]);
}

const COUNTER: &str = "\
class Point { init(x) { this.x = x; this.items = [1, [2, 3]]; } }
fun counter(count) {
  fun add(by) {
    count = count + by;
    return count;
  }
  return add;
}
var add = counter(10);

var point = Point(add(1));
add(2);
print add(3);
";

fn steps_go_by_line_and_an_empty_line_repeats() {
    let outcome = debug_lox(COUNTER, "b 10\nr\nn\ns\n\n\nn\n").expect_status(0);
    let lines = outcome.stderr.lines().filter_map(|line| line.strip_prefix("=> ")?.split(' ').next());
    assert_eq!(lines.collect::<Vec<_>>(), ["11", "12", "4", "5", "12", "13"], "{outcome}");
}

fn variables_have_their_names() {
    let outcome =
        debug_lox(COUNTER, "b add\nr\nc\nlocals\np point\np point.items[1][0]\nup\nglobals\np by\np point.y\n");
    let expected = ["count = 11", "by = 2", "  .x = 11", "point.items[1][0] = 2", "#1   script at a.lox:12"];
    expect_in_order(&outcome.stderr, &expected);
    expect_in_order(&outcome.stderr, &["counter = <fn counter>", "no variable `by`", "`point` has no `y`"]);
    let outcome = debug_lox("var text = \"\u{1b}[2J\";\nnil();", "r\np text\nlist\n");
    assert!(outcome.stderr.contains("[2J") && !outcome.stderr.contains('\u{1b}'), "{outcome}");
}

fn a_loop_is_not_a_call() {
    let source = "fun down(n) {\n  while (n > 0)\n    n = n - 1;\n}\ndown(3);\ndown(3);\n";
    let outcome = debug_lox(source, &format!("b down\nb 3\n{}i b\n", "c\n".repeat(9)));
    expect_in_order(&outcome.stderr, &["has ended", "(hits: 2)", "(hits: 6)"]);
}

fn mutual_recursion_is_folded() {
    let outcome = debug_lox("fun a() { b(); }\nfun b() { a(); }\na();", "run\nbacktrace\n");
    expect_in_order(&outcome.stderr, &["#0   a", "#1   b", "the same 2 calls 49998 more times", "#99999 script"]);
}

fn tasks_can_be_looked_into() {
    let outcome = debug("casm/tasks.casm", "b tick\nr\ninfo threads\np name\ntask 2\np name\nfinish\n");
    let expected = [
        "[task 1]",
        "  0   waiting in main",
        "* 1   running in tick",
        "\"x\"",
        "[task 2]",
        "\"y\"",
        "only the running",
    ];
    expect_in_order(&outcome.stderr, &expected);
}

fn a_stream_stops_in_each_iteration() {
    let outcome = debug(
        "keleusma/pid.kel.bin",
        "b main\nr\n{\"$tuple\": [20.0, 0.0]}\np c.ready\nc\n{\"$tuple\": [20.0, 6.0]}\np c.ready\n",
    )
    .expect_status(0);
    expect_in_order(&outcome.stderr, &["Breakpoint 1, main", "c.ready = 0", "Breakpoint 1, main", "c.ready = 1"]);
}

fn the_program_can_run_again() {
    let outcome =
        debug_lox("print 1;\nprint 2;\n", "b 2\nr\nr\nc\nc\nr\n").expect_status(0).expect_stdout("1\n1\n2\n1\n");
    expect_in_order(&outcome.stderr, &["has ended with status 0", "not running", "Breakpoint 1,"]);
}

fn mistakes_are_explained() {
    let outcome =
        debug("keleusma/err_div_zero.kel.bin", "bt\nfly\nb 3\nb nobody\nb share+99\ndelete 4\nstep x\ninfo\n");
    let expected =
        ["not running", "no command `fly`", "no lines", "no function `nobody`", "no instruction 99", "no breakpoint 4"];
    expect_in_order(&outcome.expect_status(0).expect_in_stderr("`x` is not a number").stderr, &expected);
    cairn(["debug", "-"]).run().expect_status(status::USAGE);
}

fn the_operand_stack_is_shown() {
    let outcome = debug("keleusma/err_div_zero.kel.bin", "r\noperands\np stack1\n");
    expect_in_order(&outcome.stderr, &["=> 2     Div\n   stack: ", " | 0\n", "stack0 = ", "stack1 = 0", "stack1 = 0"]);
    debug("wir/err_operand_types.wir.json", "r\n").expect_in_stderr("stack: 1 | 2.0\n");
    // What a caller has passed on is the callee's.
    let outcome = debug_lox("fun f(a) {\n  return a;\n}\nprint 7 + f(8);", "b f\nr\nup\noperands\n");
    assert!(outcome.stderr.ends_with("stack0 = 7  (double)\n"), "{outcome}");
}

fn slots_without_names_have_their_numbers() {
    let folder = Folder::new();
    let body = "LOAD_CONSTANT 20\nLOAD_LOCAL 2\nRETURN";
    folder.write(
        "a.cairn",
        format!(".cairn lox 1\n.script\nCLOSURE f\nLOAD_CONSTANT 10\nCALL 1\nRETURN\n.function f parameters=1\n{body}"),
    );
    let outcome = cairn(["debug", "a.cairn"]).input("b f\nr\np local2\nn\nlocals\n").within(&folder).run();
    expect_in_order(&outcome.stderr, &["no variable `local2`", "local1 = 10  (int)\nlocal2 = 20"]);
    debug("casm/methods.cvm1", "b pour\n").expect_in_stderr("Breakpoint 1 in Tank::pour");
}

const LOOP: &str = "\
fun twice(n) {
  return 2 * n;
}
var name = \"a b\";
for (var i = 1234560; i < 1234570; i = i + 1)
  twice(i);
print name;
";

fn a_condition_chooses_the_stop() {
    let commands = "b 2 if n == 1234567\nb 2 if n<=1234560\nb 7 if name == \"a b\"\nb 7 if name != name\n\
                    display n\nr\nc\nc\ni b\nb 2 if n\nd\nb 2 if m > 0\nr\n";
    let outcome = debug_lox(LOOP, commands);
    let stops = ["Breakpoint 2, ", "n = 1234560", "Breakpoint 1, ", "n = 1234567", "Breakpoint 3, "];
    expect_in_order(&outcome.stderr, &stops);
    let counts = ["if n == 1234567  (hits: 1)", "(hits: 1)", "(hits: 1)", "(hits: 0)"];
    expect_in_order(&outcome.stderr, &counts);
    expect_in_order(&outcome.stderr, &["one comparison", "in the condition, there is no variable `m`"]);
}

fn a_false_condition_leaves_a_step_as_it_was() {
    let lines = |breakpoints: &str| {
        let outcome = debug_lox(LOOP, &format!("{breakpoints}tbreak 6\nr\nn\nn\ns\nfinish\nn\n"));
        outcome.stderr.lines().filter(|line| line.starts_with(['=', 'r'])).map(str::to_owned).collect::<Vec<_>>()
    };
    let plain = lines("");
    assert_eq!(plain.len(), 7, "{plain:?}");
    assert_eq!(lines("b 2 if n < 0\nb 6 if i < 0\n"), plain);
}

fn breakpoints_can_be_brief_or_off() {
    let outcome = debug_lox(LOOP, "tbreak twice\nb 6\ndisable 2\nr\nuntil 7\ni b\nenable\nr\nc\nhelp u\n");
    let expected = ["Temporary breakpoint 1, twice", "\nscript at a.lox:7", "(disabled, hits: 0)", "2, script"];
    expect_in_order(&outcome.stderr, &expected);
    expect_in_order(&outcome.stderr, &["Breakpoint 2, script", "Breakpoint 2, script", "Go on to a place"]);
}

fn a_line_can_be_of_one_file() {
    let folder = Folder::new();
    folder.write("lib/first.lox", "print 1;\n");
    folder.write("second.lox", "print 2;\n");
    let commands = "b third.lox:1\nb first.lox:1\nd\nb second.lox:1\nr\n";
    let outcome = cairn(["debug", "--capsule=lib/first.lox", "second.lox"]).input(commands).within(&folder).run();
    let expected = ["no file `third.lox`", "1 in script at lib/first.lox:1\n", "2, script at second.lox:1"];
    expect_in_order(&outcome.expect_stdout("1\n").stderr, &expected);
}

fn a_swapped_in_module_has_its_listing() {
    let (folder, flags) = super::swap_folder();
    let outcome = cairn(["debug", "--input=inputs"]).arguments(flags).input("b main\nr\nc\nlist\n");
    expect_in_order(
        &outcome.within(&folder).run().stderr,
        &["main at old.cairn:3", "main at new.cairn:3", "Const 222"],
    );
}
