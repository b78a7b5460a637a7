//! Programs in which one instruction stands for much work: fuel pays for it, or it takes no longer than a small one.

use crate::support::{Capture, configs};
use cairn_vm::{Config, ErrorKind, Handle, LoadOptions, Module, Outcome, Tier, Vm};

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// The output and the fuel, which are the same on every tier, with and without the optimiser, and within any bound.
#[track_caller]
fn run(text: &str) -> (String, u64) {
    let mut results = Vec::new();
    for unoptimized in [false, true] {
        let mut options = LoadOptions::default();
        options.unoptimized = unoptimized;
        let module = Module::load_with(text.replace('|', "\n"), &options).unwrap();
        for &tier in Tier::ALL {
            let mut config = Config::default();
            (config.tier, config.memory) = (tier, 16 << 20);
            let mut vm = Vm::new(&config);
            let output = Capture::output_of(&mut vm);
            assert_eq!(vm.run(&module, ()).unwrap(), Outcome::Finished);
            results.push((output.text(), vm.stats().fuel));
        }
        assert!(unoptimized || module.bounds().fuel.is_none_or(|bound| bound >= results[0].1));
    }
    results.dedup();
    assert_eq!(results.len(), 1, "{results:?}");
    results.remove(0)
}

/// Checks that each repeat of some work costs at least one for each of a hundred more parts.
#[track_caller]
fn expect_paid(program: impl Fn(usize, usize) -> String) {
    let once = |parts| run(&program(parts, 2)).1 - run(&program(parts, 1)).1;
    let (narrow, wide) = (once(300), once(400));
    assert!(wide >= narrow + 100, "it costs {narrow}, and then {wide}");
}

#[test]
fn a_call_pays_for_many_variables() {
    expect_paid(|parts, repeats| {
        let (reads, calls) = (each(parts, |n| format!("LOAD_LOCAL {n}|CALL Sys.print|")), "CALL f|".repeat(repeats));
        let function = format!(".method f static|.locals {parts}|PUSH false|JMPT all|RETURN|all:|{reads}RETURN");
        format!(".cairn he3 1|.class C|{function}|.method main static|{calls}RETURN")
    });
}

#[test]
fn a_new_object_pays_for_many_fields() {
    expect_paid(|parts, repeats| {
        let (fields, news) = (each(parts, |n| format!(".field f{n} Int64|")), "NEW C|POP|".repeat(repeats));
        format!(".cairn he3 1|.class C|{fields}.method main static|{news}RETURN")
    });
}

#[test]
fn a_new_task_pays_for_a_large_frame() {
    expect_paid(|parts, repeats| {
        let (pushes, spawns) = ("PUSH 1|".repeat(parts), "SPAWN f|POP|".repeat(repeats));
        format!(".cairn he3 1|.class C|.method f static|{pushes}RETURN|.method main static|{spawns}RETURN")
    });
}

#[test]
fn a_branch_pays_for_many_variables() {
    for are_shared in [false, true] {
        expect_paid(|parts, repeats| {
            let variables = each(parts, |n| format!(".variable v{n} int|"));
            let reads = each(if are_shared { parts } else { 0 }, |n| format!("vrg v{n}|pop|"));
            let stores = each(parts, |n| format!("vrd v{n}|int 1|vrs v{n}|"));
            let pars = each(repeats, |n| format!("par [b{n}] m{n}|b{n}:|stp|m{n}:|join None|"));
            let (inner, outer) = if are_shared { (&*pars, "") } else { ("", &*pars) };
            format!(".cairn wir 1|{variables}.function f [] void|{reads}{inner}ret|.main|{stores}fnc f|cll|{outer}stp")
        });
    }
}

#[test]
fn a_roll_pays_for_many_operands() {
    expect_paid(|parts, repeats| {
        let (pushes, rolls) = ("push_null|".repeat(parts + 1), format!("roll {parts}|").repeat(repeats));
        format!(".cairn casm 1|.function main|{pushes}{rolls}ret")
    });
}

#[test]
fn deleting_the_last_field_pays_for_all() {
    expect_paid(|parts, repeats| {
        let deletions = r#"o.last = 1; del_property(o, "last");"#.repeat(repeats);
        format!("class A {{}} var o = A(); {} {deletions}", each(parts, |n| format!("o.f{n} = 1;")))
    });
}

/// A `par` whose branches give 1, 2 and so on, above an operand that must stay.
fn par(width: usize, strategy: &str) -> String {
    let labels = (0..width).map(|n| format!("b{n}")).collect::<Vec<_>>().join(", ");
    let branches = each(width, |n| format!("b{n}:|int {}|ret|", n + 1));
    let merged = if strategy == "None" { "" } else { "cst str|add|" };
    format!(r#".cairn wir 1|.main|str "="|par [{labels}] m|{branches}m:|join {strategy}|{merged}fnc print|cll|stp"#)
}

#[test]
fn a_wide_par_merges_as_a_narrow_one_does() {
    for width in [16, 17] {
        let all = format!("{:?}", (1..=width).collect::<Vec<_>>());
        let numbers = [("First", 1), ("Last", width), ("Min", 1), ("Max", width), ("Sum", (1..=width).sum())];
        let numbers = numbers.map(|(strategy, number)| (strategy, number.to_string()));
        for (strategy, merged) in numbers.into_iter().chain([("All", all), ("None", String::new())]) {
            assert_eq!(run(&par(width, strategy)).0, format!("={merged}"), "{width} by {strategy}");
        }
    }
}

#[test]
fn a_wide_par_takes_memory_and_fuel_by_its_width() {
    let (output, fuel) = run(&par(2000, "Sum"));
    assert!(output == "=2001000" && (20_000..60_000).contains(&fuel), "{output} for {fuel}");
}

#[test]
fn a_type_test_knows_ancestors_and_inherited_methods() {
    let types = ".interface I|.method a|.interface J parent=I|.method b|.class A|.method a|RETURN|.class B parent=A|\
        .method a|RETURN|.class C parent=A|.method b|RETURN|.class D|.method b|RETURN|.class E parent=D|.method a|RETURN|\
        .class F parent=C";
    let table = [("A", "AI"), ("B", "ABI"), ("C", "ACIJ"), ("D", "D"), ("E", "DEIJ"), ("F", "ACFIJ")];
    let (mut tests, mut expected) = (String::new(), String::new());
    for (class, fitting) in table {
        for wanted in "ABCDEFIJ".chars() {
            tests += &format!("NEW {class}|INSTANCEOF {wanted}|CALL Sys.println|");
            expected += &format!("{}\n", fitting.contains(wanted));
        }
    }
    assert_eq!(run(&format!(".cairn he3 1|{types}|.method main static|{tests}RETURN")).0, expected);
}

#[test]
fn an_interface_has_a_limit_on_its_methods() {
    let load = |count| {
        let methods = each(count, |n| format!(".method m{n}\n"));
        Module::load(format!(".cairn he3 1\n.library\n.interface I\n{methods}.interface J parent=I\n.method last\n"))
    };
    load(999).unwrap();
    let error = load(1000).unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.message().contains("J: it has more than 1000"), "{error}");
}

#[test]
fn a_host_can_pass_back_an_array_that_is_paired_with_itself() {
    let pairs = "vrg a\nvrg a\narr 2 any\nvrs a\n".repeat(60);
    let pair = format!(".function pair [] any\nvrd a\nint 1\nvrs a\n{pairs}vrg a\nret");
    let text = format!(".cairn wir 1\n.variable a any\n{pair}\n.function take [any] int\npop\nint 7\nret\n.main\nstp");
    let module = Module::load(text).unwrap();
    for config in configs() {
        let mut vm = Vm::new(&config);
        vm.add(&module).unwrap();
        let paired: Handle = vm.call("pair", ()).unwrap();
        assert_eq!(vm.call::<i32>("take", (paired,)).unwrap(), 7);
    }
}
