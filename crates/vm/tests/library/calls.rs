//! Calling the guest, its globals, handles, and using a machine again after an error.

use crate::support::{allocations_during, bytes_left_by, configs, machines, module, started};
use cairn_vm::{Caller, Config, ErrorKind, Handle, Module, Tier, Value, Vm};

#[test]
fn the_types_cross_threads() {
    fn is_shared<T: Send + Sync>() {}
    is_shared::<(Module, Config, Handle, Value, cairn_vm::Error, cairn_vm::Interrupter, cairn_vm::Ticket)>();

    let module = Module::load("fun double(x) { return 2 * x; }").unwrap();
    let threads = [1, 2, 3].map(|number| {
        let mut vm = Vm::default();
        vm.run(&module, ()).unwrap();
        std::thread::spawn(move || vm.call::<i32>("double", (number,)).unwrap())
    });
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [2, 4, 6]);
}

#[test]
fn a_global_comes_before_a_function_of_its_name() {
    for mut vm in machines("fun f() { return 1; } fun g() { return 2; } f = g;", |_| {}) {
        assert_eq!(vm.call::<i32>("f", ()).unwrap(), 2);
    }
}

#[test]
fn a_module_function_needs_no_run() {
    for config in configs() {
        let mut vm = Vm::new(&config);
        vm.add(&module("tests/corpus/keleusma/vending.kel.bin")).unwrap();
        assert_eq!(vm.call::<i64>("price", (1,)).unwrap(), 85);
        vm.add(&module("examples/wir/primes.cairn")).unwrap();
        assert_eq!(vm.call::<i64>("count_primes", (2, 20)).unwrap(), 8);
    }
}

#[test]
fn mistakes_of_the_host_are_named() {
    let mut vm = started(&Config::default(), r#"fun f(a) { return "x"; } var n = 1;"#, |_| {});
    let number: Handle = vm.get("n").unwrap();
    let errors = [
        (vm.call::<()>("g", ()), ErrorKind::Usage, "there is no function `g`"),
        (vm.call::<()>("f", ()), ErrorKind::Usage, "`f` takes 1 argument, but is given 0"),
        (vm.call::<()>(&number, ()), ErrorKind::Usage, "a host can call only functions, not this float"),
        (vm.call::<()>("f", (u64::MAX,)), ErrorKind::Conversion, "argument 1: 18446744073709551615 does not fit"),
        (vm.call::<u8>("f", (1,)).map(drop), ErrorKind::Conversion, "the result: invalid type: string \"x\""),
        (vm.set("m", 1), ErrorKind::Usage, "there is no global or data slot `m`"),
        (vm.resume().map(drop), ErrorKind::Usage, "there is no run to resume"),
        (vm.feed(1).map(drop), ErrorKind::Usage, "the guest has not yielded"),
        (Vm::default().call::<()>(&number, ()), ErrorKind::Usage, "the handle belongs to another Vm"),
        (Vm::default().read::<()>(&number), ErrorKind::Usage, "the handle belongs to another Vm"),
        (Vm::default().value::<()>(), ErrorKind::Usage, "nothing has run"),
    ];
    for (result, kind, message) in errors {
        let error = result.unwrap_err();
        assert!(error.kind() == kind && error.message().starts_with(message), "{error:?}");
    }
}

#[test]
fn hot_code_sees_a_global_that_the_host_changes() {
    let source = "var rate = 2; fun sum() { var s = 0; for (var i = 0; i < 20000; i = i + 1) s = s + rate; return s; }";
    for mut vm in machines(source, |_| {}) {
        assert_eq!(vm.call::<i32>("sum", ()).unwrap(), 40_000);
        vm.set("rate", 3).unwrap();
        assert_eq!((vm.call::<i32>("sum", ()).unwrap(), vm.get::<i32>("rate").unwrap()), (60_000, 3));
    }
}

#[test]
fn a_constant_stays_constant() {
    let mut vm = started(&Config::default(), "const limit = 3; echo limit;", |_| {});
    assert_eq!(vm.set("limit", 4).unwrap_err().kind(), ErrorKind::Usage);
    assert_eq!(vm.get::<i32>("limit").unwrap(), 3);
}

#[test]
fn handles_keep_closures_objects_and_methods() {
    let source = "
        fun counter() { var n = 0; fun next() { n = n + 1; return n; } return next; }
        class Tally { init() { this.n = 0; } add(k) { this.n = this.n + k; return this.n; } }
        fun tally() { return Tally(); }
        fun adder(tally) { return tally.add; }";
    for mut vm in machines(source, |_| {}) {
        let next: Handle = vm.call("counter", ()).unwrap();
        let tally: Handle = vm.call("tally", ()).unwrap();
        let add: Handle = vm.call("adder", (&tally,)).unwrap();
        for round in 1..=3 {
            vm.call::<Handle>("tally", ()).unwrap();
            assert_eq!(vm.call::<i32>(&next, ()).unwrap(), round);
            assert_eq!(vm.call::<i32>(&add, (10,)).unwrap(), 10 * round);
        }
        let expected = Value::Struct { name: "Tally".into(), fields: vec![("n".into(), Value::Float(30.0))] };
        assert_eq!(vm.read::<Value>(&tally).unwrap(), expected);
    }
}

#[test]
fn a_dropped_handle_lets_its_value_go() {
    let mut config = Config::default();
    config.memory = 2 << 20;
    let mut vm = started(&config, "fun big() { return list(5000, 0); }", |_| {});
    (0..200).for_each(|_| drop(vm.call::<Handle>("big", ()).unwrap()));
    let kept: Result<Vec<Handle>, _> = (0..200).map(|_| vm.call("big", ())).collect();
    assert_eq!(kept.unwrap_err().kind(), ErrorKind::OutOfMemory);
    // No new handle is needed for that.
    vm.run(&Module::load("var most = list(100000, 0);").unwrap(), ()).unwrap();
}

#[test]
fn a_handle_that_is_given_away_lasts_through_its_call() {
    for mut vm in machines("fun make() { return [7]; } fun first(a, b) { return a[0]; }", |_| {}) {
        let (list, name) = (vm.call::<Handle>("make", ()).unwrap(), String::from("first"));
        assert_eq!(vm.call::<i32>(&name, (list, vec![1])).unwrap(), 7);
    }
}

#[test]
fn a_machine_outlives_each_kind_of_failure() {
    let source = r#"
        fun fault() { return nil + 1; }
        fun recurse() { return 1 + recurse(); }
        fun hoard() { var s = "x"; while (true) s = s + s; }
        fun quit() { exit(3); }
        fun work() { return len(list(30000, 0)); }"#;
    for mut config in configs() {
        config.memory = 1 << 20;
        let mut vm = started(&config, source, |_| {});
        let failures = [
            ("fault", ErrorKind::Fault),
            ("recurse", ErrorKind::OutOfMemory),
            ("hoard", ErrorKind::OutOfMemory),
            ("quit", ErrorKind::Exited(3)),
        ];
        for (function, kind) in failures {
            let error = vm.call::<()>(function, ()).unwrap_err();
            assert_eq!((error.kind(), error.place().unwrap().function()), (kind, Some(function)));
            assert_eq!(vm.call::<i32>("work", ()).unwrap(), 30_000, "after {function}");
        }
    }
}

#[test]
fn a_backtrace_folds_recursion() {
    let source = "fun ping() { pong(); }\nfun pong() { ping(); }\nfun main() { ping(); }";
    for mut config in configs() {
        config.depth = 1000;
        let error = started(&config, source, |_| {}).call::<()>("main", ()).unwrap_err();
        let backtrace = error.backtrace();
        assert_eq!(backtrace.frames().len() + backtrace.omitted(), 1000);
        assert_eq!(backtrace.frames().last().unwrap().line(), Some(3));
        assert_eq!(backtrace.to_string().lines().count(), 9, "{backtrace}");
    }
}

#[test]
fn an_error_carries_no_control_codes() {
    let mut vm = started(&Config::default(), "fun f() { assert(false, \"a\x1b[2J\u{9b}\r\u{202e}b\"); }", |_| {});
    let error = vm.call::<()>("f", ()).unwrap_err();
    for text in [error.to_string(), format!("{error:?}"), error.report().unwrap().to_owned()] {
        assert!(text.contains(r"a\u{1b}[2J\u{9b}\r\u{202e}b"), "{text:?}");
    }
}

#[test]
fn calls_in_both_directions_ask_the_system_for_nothing() {
    let mut config = Config::default();
    config.tier = Tier::Interpreter;
    let source = r#"fun f(x) { return measure("four", x) > 4 ? "long" : "short"; }"#;
    let measure = |caller: &mut Caller| caller.arguments().map(|(text, x): (&str, f64)| text.len() as f64 + x);
    let mut vm = started(&config, source, |vm| vm.define("measure", measure));
    let function = vm.function("f").unwrap();
    let mut round = || {
        assert_eq!(vm.call::<&str>(&function, (1,)).unwrap(), "long");
        assert_eq!(vm.call::<&str>("f", (0,)).unwrap(), "short");
    };
    round();
    assert_eq!(allocations_during(|| (0..1000).for_each(|_| round())), 0);
}

#[test]
fn dropping_a_machine_frees_everything() {
    let source = "class A { m() { return this; } } var a = A(); for (var i = 0; i < 30000; i = i + 1) a.f = a.m();";
    for config in configs().filter(|config| !config.gc_stress) {
        let run = || drop(started(&config, source, |vm| vm.define("unused", || Ok(()))));
        // The first run also sets up what the whole process shares.
        run();
        assert_eq!(bytes_left_by(run), 0);
    }
}
