//! `cairn bounds` and `cairn check --fuel --memory`: no run exceeds a bound, and the bounds are close.

mod aliased;
mod assembled;
mod dice;
mod lox;

use std::path::Path;

use libtest_mimic::Trial;
use serde_json::Value;

use crate::cases::{self, Case};
use crate::expectation::status;
use crate::support::{Folder, Outcome, TIERS, cairn, repository};

const FIGURES: [&str; 3] = ["fuel", "stack_bytes", "heap_bytes"];
/// Where a generated program is stopped. Any other runs to its end.
const GENERATED_FUEL: u64 = 300_000;
/// The flags of `run` that `bounds` takes too, and whether each has a value.
const LOAD_FLAGS: [(&str, bool); 3] = [("--isa", true), ("--dialect", true), ("--strict-spec", false)];

pub fn tests() -> Vec<Trial> {
    let mut tests = trials![
        ordinary_loops_are_bounded_closely,
        the_bounds_of_streams_are_close,
        counted_loops_and_calls_are_bounded_closely,
        reasons_name_the_cycle_or_the_loop,
        keleusma_without_a_bound_is_refused_unless_asked,
        keleusma_loops_may_depend_on_arguments_and_sizes,
        check_accepts_exactly_what_is_proved,
        sizes_are_assumed_and_can_be_enforced,
        long_call_chains_are_analysed,
        large_programs_are_analysed,
        keleusma_loops_over_its_own_arrays_nest_deeply,
        json_gives_places_as_objects,
    ];
    tests.push(generated("lox", "lox", lox::Generator::program));
    tests.push(generated("aliased", "lox", aliased::program));
    tests.extend(
        assembled::DIALECTS.iter().map(|dialect| generated(dialect.name, "cairn", |seed| dialect.program(seed))),
    );
    tests.extend(cases::all().into_iter().map(|case| {
        Trial::test(format!("bounds::{}", case.name()), move || {
            let compared = compare_case(&case);
            let must_have_bounds = case.name().ends_with(".kel.bin") && case.name().contains("corpus");
            assert!(!must_have_bounds || compared.is_some(), "a compiled Keleusma program has no bound");
            Ok(())
        })
    }));
    tests
}

/// The report on one file of a run, unless it is refused at load.
fn bounds_of(folder: &Path, file: &str, arguments: &[String]) -> Option<Value> {
    let load_flags = LOAD_FLAGS.into_iter().filter_map(|(flag, has_value)| {
        let at = arguments.iter().position(|argument| argument.split('=').next() == Some(flag))?;
        arguments.get(at..=at + usize::from(has_value && arguments[at] == flag))
    });
    let outcome = cairn(["bounds", "--json", file]).arguments(load_flags.flatten()).within(folder).run();
    if outcome.stdout.is_empty() {
        assert!([status::REFUSED, status::UNREADABLE].contains(&outcome.status), "{outcome}");
        return None;
    }
    let bounds: Value = serde_json::from_slice(&outcome.stdout).expect("the report is JSON");
    outcome.expect_status(if FIGURES.iter().all(|&figure| bounds[figure].is_u64()) { 0 } else { status::REFUSED });
    Some(bounds)
}

/// Runs a program on every tier under the limits that its bounds give, and holds each figure against its bound.
/// `arguments` start with its file. Gives the bound on fuel and the fuel that was used, if every figure has a bound.
fn compare(folder: &Path, arguments: &[String], input: &[u8], most_fuel: u64) -> Option<(u64, u64)> {
    let position = |flag: &str| arguments.iter().position(|argument| argument.split('=').next() == Some(flag));
    // Bounds are for a module that runs alone.
    if position("--capsule").is_some() {
        return None;
    }
    let mut bounds = bounds_of(folder, &arguments[0], arguments)?;
    if let Some(other) = position("--swap").and_then(|at| bounds_of(folder, &arguments[at + 1], arguments)) {
        for figure in FIGURES {
            bounds[figure] = bounds[figure].as_u64().zip(other[figure].as_u64()).map(|(old, new)| old.max(new)).into();
        }
        bounds["memory_bytes"] = Value::Null;
    }
    // Without a bound on the stack there is none on anything else, and so nothing to compare.
    bounds["stack_bytes"].as_u64()?;
    let fuel = bounds["fuel"].as_u64().filter(|&fuel| fuel < most_fuel);
    let memory = bounds["memory_bytes"].as_u64().filter(|&bytes| bytes < 1 << 30);
    let limits = [("--fuel", fuel.unwrap_or(most_fuel)), ("--memory", memory.unwrap_or(1 << 30))];
    let limits = limits.into_iter().filter(|(flag, _)| position(flag).is_none());
    let mut flags: Vec<_> = limits.map(|(flag, limit)| format!("{flag}={limit}")).collect();
    let has_own_limits = flags.len() < 2 || position("--timeout").is_some();
    flags.extend(["--unbounded", "--enforce-bounds"].into_iter().filter(|it| position(it).is_none()).map(String::from));
    let mut used = None;
    for tier in TIERS {
        let command = cairn(["run", "--stats", "--tier", tier]).arguments(&flags).arguments(arguments);
        let mut run = command.input(input).within(folder).run();
        let Some(stats) = run.take_stats() else {
            assert!([status::REFUSED, status::DENIED].contains(&run.status), "{run}");
            return None;
        };
        let observed = |figure: &str| stats.get(format!("max_iteration_{figure}")).unwrap_or(&stats[figure]).as_u64();
        for figure in FIGURES.into_iter().filter(|&figure| bounds[figure].is_u64()) {
            assert!(observed(figure) <= bounds[figure].as_u64(), "{figure}: {stats} exceeds {bounds}\n{run}");
        }
        let may_stop = has_own_limits || fuel.and(memory).is_none();
        assert!(run.status != status::STOPPED || may_stop, "stopped within {bounds}\n{run}");
        used = observed("fuel");
    }
    bounds["fuel"].as_u64().zip(used).filter(|_| bounds["heap_bytes"].is_u64())
}

fn compare_case(case: &Case) -> Option<(u64, u64)> {
    compare(&case.folder, &case.arguments(), &case.sibling(".in").unwrap_or_default(), u64::MAX)
}

/// The bound on fuel over the fuel used.
fn looseness(case: &Case) -> f64 {
    let (bound, used) = compare_case(case).unwrap_or_else(|| panic!("{} has no bound", case.name()));
    bound as f64 / used as f64
}

fn generated(name: &str, extension: &'static str, program: impl Fn(u64) -> String + Send + 'static) -> Trial {
    Trial::test(format!("bounds::generated_programs_stay_within_their_bounds::{name}"), move || {
        let seeds = std::env::var("CAIRN_BOUNDS_SEEDS").map_or(100, |seeds| seeds.parse().expect("a number of seeds"));
        let (folder, mut bounded) = (Folder::new(), 0);
        for seed in 0..seeds {
            let (source, arguments) = (program(seed), [format!("seed_{seed}.{extension}")]);
            folder.write(&arguments[0], &source);
            let check = || {
                assert!(bounds_of(folder.as_ref(), &arguments[0], &[]).is_some(), "it is refused");
                compare(folder.as_ref(), &arguments, b"4\n-1\n30\n", GENERATED_FUEL)
            };
            let compared = std::panic::catch_unwind(check).map_err(|_| format!("seed {seed}:\n{source}"))?;
            bounded += u64::from(compared.is_some());
        }
        assert!(bounded > seeds / 8 && bounded < seeds, "{bounded} of {seeds} programs have bounds");
        Ok(())
    })
}

fn ordinary_loops_are_bounded_closely() {
    let crowd: String =
        (0..100).map(|nth| format!("var i{nth} = 0; while (i{nth} < 9) i{nth} = i{nth} + 1;")).collect();
    let calls = format!("fun f(n) {{ while (n > 0) n = n - 1; }} {0} f(5000); {0}", "f(2);".repeat(40));
    let programs = [
        "for (var i = 0; i != 100; i = i + 2) {}",
        "for (var i = 100; i != 0; i = i - 5) {}",
        "var n = 10; for (var i = 0; i + 1 < n * 2; i = i + 1) {}",
        "for (var i = 0; i < 9; i = i + 1) { fun get() { return i; } print get(); }",
        "fun outer() { var i = 0; fun count() { while (i < 9) i = i + 1; } count(); } outer();",
        "class C { init() { this.i = 0; } run() { while (this.i < 9) this.i = this.i + 1; } } C().run();",
        "var sum = 0; for (var i = 0; i < 9; i = i + 1) sum = sum + 2; for (var i = 0; i < sum; i = i + 1) {}",
        "fun add(s) { return s + \"x\"; } var s = \"\"; for (var i = 0; i < 99; i = i + 1) s = add(s); print s;",
        "var s = \"\"; fun add() { s = s + \"x\"; } for (var i = 0; i < 99; i = i + 1) add(); print s;",
        "fun fill() { var l = list(); for (var i = 0; i < 9; i = i + 1) append(l, i); return l; }
        for (var i = 0; i < 9; i = i + 1) { var l = fill(); for (var j = 0; j < len(l); j = j + 1) {} }",
        &crowd,
        &calls,
    ];
    let folder = Folder::new();
    for program in programs {
        folder.write("program.lox", program);
        let compared = compare(folder.as_ref(), &["program.lox".into(), "--dialect=book".into()], b"", u64::MAX);
        assert!(compared.is_some_and(|(bound, used)| bound <= used + used / 4), "{program}: {compared:?}");
    }
}

fn the_bounds_of_streams_are_close() {
    let is_stream = |case: &Case| {
        case.name().contains("corpus") && case.sibling_text(".kel").is_some_and(|source| source.contains("loop main"))
    };
    let streams = cases::all().into_iter().filter(is_stream);
    let mut ratios: Vec<_> = streams.map(|case| (looseness(&case), case.name())).collect();
    for name in ["biquad", "callee_cost"] {
        assert!(ratios.iter().any(|(ratio, own)| own.contains(name) && *ratio <= 1.1), "{ratios:?}");
    }
    ratios.sort_by(|one, other| one.0.total_cmp(&other.0));
    assert!(ratios[ratios.len() / 2].0 <= 1.5, "{ratios:?}");
}

fn counted_loops_and_calls_are_bounded_closely() {
    for name in ["counted_lox.lox", "counted_casm.cairn", "counted_he3.cairn", "counted_wir.cairn"] {
        let case = Case::at(&repository().join("tests/programs/bounds").join(name)).expect("a case");
        assert!(looseness(&case) <= 2.0, "{name}: {}", looseness(&case));
    }
    // Too long to run here, but it is known to use more than half of the upper figure.
    let outcome = cairn(["bounds", "--json", "bench/programs/wir/loop.wir.json"]).within(repository()).run();
    assert!((1_500_000_000..2_000_000_000).contains(&fuel_of(outcome)));
}

fn fuel_of(outcome: Outcome) -> u64 {
    let bounds: Value = serde_json::from_slice(&outcome.expect_status(0).stdout).expect("the report is JSON");
    bounds["fuel"].as_u64().expect("a bound")
}

/// Runs a command on a program, which is Keleusma assembly if it starts with a dot, and Lox otherwise.
fn on(program: &str, arguments: &[&str], input: &str) -> Outcome {
    let folder = Folder::new();
    let file = match program.starts_with('.') {
        true => folder.write("program.cairn", format!(".cairn keleusma 1\n{}\n", program.replace("; ", "\n"))),
        false => folder.write("program.lox", program),
    };
    cairn(arguments).arguments([file]).input(input).run()
}

fn reasons_name_the_cycle_or_the_loop() {
    let reason = |program: &str, text: &str| {
        _ = on(program, &["bounds"], "").expect_status(status::REFUSED).expect_in_stderr(text)
    };
    reason("fun a(n) { if (n > 0) b(n - 1); } fun b(n) { a(n); } a(3);", "a -> b -> a");
    reason("fun spin() {\n while (clock() > 0) {} } spin();", "function spin, instruction 0, line 2");
    let loops = [
        "for (var i = 0; i < 9; i = i + 1) if (clock() > 0) i = i - 1;",
        "for (var i = 0; i < 9; i = i + 1) if (clock() > 0) i = i + 1;",
        "for (var i = 0; i < 9; i = i + 1) { fun reset() { i = 0; } reset(); }",
        "var i = 0; fun reset() { i = 0; } while (i < 9) { reset(); i = i + 1; }",
        "for (var i = 0; i != 9; i = i + 2) {}",
        "for (var i = 0; i < 100000000000000000; i = i + 1) {}",
        "for (var i = 1; i < 2; i = i + 0.00000000000000000001) {}",
        "for (var i = 2251799813685248; i < 2251799813685249; i = i + 0.01) {}",
        "class C { run(c) { this.i = 0; while (this.i < 9) { c.i = 0; this.i = this.i + 1; } } } var c = C(); c.run(c);",
        "for (var i = 0; i <= 0 / 0; i = i + 1) {}",
        "var l = list(1); for (var i = 0; i < len(l); i = i + 1) append(l, i);",
    ];
    for program in loops {
        _ = on(program, &["bounds", "--dialect", "book"], "")
            .expect_status(status::REFUSED)
            .expect_in_stderr("a loop has no bound");
    }
    reason(&("for (var i = 0; i < 1000000000; i = i + 1) ".repeat(3) + "{}"), "too large for 64 bits");
    reason(
        "var s = \"x\"; fun add() { s = s + s; } for (var i = 0; i < 99; i = i + 1) add();",
        "size has no known limit",
    );
    reason("var l = list(); append(l, l); print l;", "size has no known limit");
}

/// A Keleusma loop that counts local 1 from 0 by a step, until a test against what `limit` pushes.
fn counting(limit: &str, test: &str, step: i64) -> String {
    let advance = format!("GetLocal 1; Const {step}; Add; SetLocal 1");
    format!("Const 0; SetLocal 1; Loop; GetLocal 1; {limit}; {test}; BreakIf; {advance}; EndLoop; GetLocal 1; Return")
}

fn keleusma_without_a_bound_is_refused_unless_asked() {
    let to_argument = counting("GetLocal 0", "CmpGe", 1);
    let wrapping = counting("Const 9223372036854775807", "CmpGt", 1);
    let functions = [
        ("GetLocal 0; Call unused 1; Return", "unused -> unused"),
        (&to_argument, "a loop has no bound"),
        (&wrapping, "a loop has no bound"),
        (&counting("Const 5", "CmpGe", 0), "a loop has no bound"),
    ];
    for (body, cause) in functions {
        let program = format!(".fn main; Const 7; Return; .fn unused parameters=1; {body}");
        on(&program, &["run"], "")
            .expect_status(status::REFUSED)
            .expect_in_stderr(cause)
            .expect_in_stderr("--unbounded");
        on(&program, &["run", "--unbounded"], "").expect_status(0).expect_stdout("7\n");
    }
}

fn keleusma_loops_may_depend_on_arguments_and_sizes() {
    let callee = |limit| format!(".fn count parameters=1; {}", counting(limit, "CmpGe", 1));
    let around = |body: String, local: u32| {
        let (test, advance) = (format!("GetLocal {local}; Const 2; CmpGe"), format!("GetLocal {local}; Const 1; Add"));
        format!("Const 0; SetLocal {local}; Loop; {test}; BreakIf; {body}{advance}; SetLocal {local}; EndLoop; ")
    };
    let programs = [
        (format!(".fn main; Const 7; Call count 1; Return; {}", callee("GetLocal 0")), "7\n"),
        (format!(".fn main; Const [4, 5]; Call count 1; Return; {}", callee("GetLocal 0; Len")), "2\n"),
        (format!(".fn main; Const 7; Return; {}", callee("GetLocal 0; Len")), "7\n"),
        (
            format!(".fn main; Const 7; Return; .fn nested; {}Const 0; Return", (0..150).fold(String::new(), around)),
            "7\n",
        ),
        (format!(".fn main; Const 7; Return; {}", callee("Const 9223372036854775807")), "7\n"),
    ];
    for (program, output) in programs {
        on(&program, &["run"], "").expect_status(0).expect_stdout(output);
    }
}

fn check_accepts_exactly_what_is_proved() {
    let program = "for (var i = 0; i < 100; i = i + 1) list(1000);";
    let fuel = fuel_of(on(program, &["bounds", "--json"], ""));
    on(program, &["check", "--fuel", &fuel.to_string(), "--memory", "4MiB"], "").expect_status(0);
    on(program, &["check", "--fuel", &(fuel - 1).to_string()], "")
        .expect_status(status::REFUSED)
        .expect_in_stderr("fuel");
    on(program, &["check", "--memory", "16KiB"], "").expect_status(status::REFUSED).expect_in_stderr("memory");
    on("while (true) {}", &["check", "--fuel", "1000"], "").expect_status(status::REFUSED).expect_in_stderr("loop");
}

fn sizes_are_assumed_and_can_be_enforced() {
    let appends = ".data s.text; .loop main parameters=1; Stream; GetData s.text; CallNative to_string 1; GetLocal 0; Add; \
                   SetData s.text; Const 1; Yield; Pop; Reset";
    let fuel = |size| fuel_of(on(appends, &["bounds", "--json", "--assume-size", size], ""));
    assert!(fuel("10") < fuel("1000"));
    let (enforced, input) = (["run", "--enforce-bounds", "--assume-size", "10"], "\"abcd\"\n".repeat(5));
    on(appends, &["run", "--assume-size", "10"], &input).expect_status(0);
    on(appends, &enforced, &input).expect_status(status::FAULT).expect_stdout("1\n1\n1\n").expect_in_stderr("`s.text`");
    on(appends, &enforced, "[[1, 2, 3], \"abcdef\"]")
        .expect_status(status::FAULT)
        .expect_in_stderr("an input is larger");
    // The slot outgrows the size after the last input of the old module, which no later input would reveal.
    let folder = Folder::new();
    let grows = "Stream|Const 1|Yield|Pop|Const \"more than ten bytes\"|SetData s.text|Reset";
    folder.write(
        "old.cairn",
        format!(".cairn keleusma 1|.data s.text|.loop main parameters=1|{grows}").replace('|', "\n"),
    );
    let swapping = cairn(enforced).arguments(["old.cairn", "--swap", "old.cairn", "--swap-after", "1"]).within(&folder);
    swapping.input("1\n2\n").run().expect_status(status::FAULT).expect_stdout("1\n").expect_in_stderr("`s.text`");
    on("print input();", &enforced, "ten bytes.\n").expect_status(0);
    on("print input();", &enforced, "eleven bytes\n").expect_status(status::FAULT);
}

fn long_call_chains_are_analysed() {
    let link = |nth: usize| format!(".fn f{nth}; Call f{} 0; Return; ", nth + 1);
    let chain = |length: usize| (0..length).map(link).collect::<String>() + &format!(".fn f{length}; Const 1; Return");
    let fuel =
        |length| fuel_of(on(&format!(".fn main; Call f0 0; Return; {}", chain(length)), &["bounds", "--json"], ""));
    assert_eq!(fuel(20_000) - fuel(0), 20_000 * (fuel(1) - fuel(0)));
}

fn large_programs_are_analysed() {
    let repeated = |count, part: fn(usize) -> String| (0..count).map(part).collect::<String>();
    let programs = [
        "class Job { init(size) { this.size = size; } run() { for (var i = 0; i < this.size; i = i + 1) {} } }"
            .to_owned()
            + &repeated(100, |nth| format!("Job({}).run();", 1000 + nth)),
        "fun same(n) { return n; }".to_owned()
            + &repeated(100, |nth| format!("for (var i = 0; i < same({}); i = i + 1) {{}}", 1000 + nth)),
        repeated(500, |nth| {
            let class = format!("class C{nth} {{ init() {{ this.sum = 0; }} add() {{ this.sum = this.sum + 1; }} }}");
            format!(
                "{class} {{ var c = C{nth}(); for (var i = 0; i < 99; i = i + 1) c.add(); if (c.sum != 99) exit(1); }}"
            )
        }),
        repeated(1000, |nth| format!("var i{nth} = 0; while (i{nth} < 9) i{nth} = i{nth} + 1;")),
        "class P { init(x) { this.x = x; } }".to_owned() + &repeated(4000, |nth| format!("P({nth});")),
        "var all = list();".to_owned()
            + &repeated(2000, |nth| format!("class C{nth} {{ work() {{}} }} append(all, C{nth}());"))
            + "for (var i = 0; i < len(all); i = i + 1) all[i].work();",
    ];
    for program in programs {
        on(&program, &["bounds", "--json"], "").expect_status(0);
    }
}

/// The original VM accepts this, so a lack of time must not refuse it.
fn keleusma_loops_over_its_own_arrays_nest_deeply() {
    let around = |body: String, level: u32| {
        let (counter, end) = (2 * level + 1, 2 * level + 2);
        format!(
            "Const 0; SetLocal {counter}; Const 5; Dup; NewArray 2; Len; SetLocal {end}; \
            Loop; GetLocal {counter}; GetLocal {end}; CmpGe; BreakIf; {body}; \
            GetLocal {counter}; Const 1; Add; SetLocal {counter}; EndLoop"
        )
    };
    let nest = (0..40).fold("GetLocal 0; Const 1; Add; SetLocal 0".to_owned(), around);
    let program = format!(".fn main; Const 0; SetLocal 0; {nest}; GetLocal 0; Return");
    on(&program, &["check"], "").expect_status(0);
    assert!(fuel_of(on(&program, &["bounds", "--json"], "")) > 1 << 40);
}

fn json_gives_places_as_objects() {
    let outcome = on("fun idle() {}\nidle();", &["bounds", "--json"], "").expect_status(0);
    let bounds: Value = serde_json::from_slice(&outcome.stdout).expect("the report is JSON");
    let place = &bounds["costliest_path"][0]["place"];
    assert!(place["function"] == "script" && place["line"] == 2 && place["instruction"].is_u64(), "{bounds}");
}
