//! Closures that fail, panic, charge, call back and pause.

use crate::support::{Capture, configs, machines, on_a_small_stack};
use cairn_vm::{Assumptions, Caller, Error, ErrorKind, Handle, HostCost, Module, Outcome, Value, Vm};
use std::error::Error as _;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};

fn pause(caller: &mut Caller) -> Result<(), Error> {
    caller.pause();
    Ok(())
}

fn define_apply(vm: &mut Vm) {
    vm.define("apply", |caller: &mut Caller, function: Handle| caller.call::<Value>(&function, ()));
}

#[test]
fn arguments_are_typed_and_counted() {
    let source = r#"
        fun good() { return repeat("ab", 2, nil) + join(1, "x", true); }
        fun wrong() { return repeat("ab", 2.5, nil); }
        fun few() { return repeat("ab"); }"#;
    let prepare = |vm: &mut Vm| {
        vm.define("repeat", |text: String, count: usize, end: Option<String>| {
            Ok(text.repeat(count) + &end.unwrap_or_default())
        });
        vm.define("join", |caller: &mut Caller| Ok(format!("{:?}", caller.arguments::<Vec<Value>>()?)));
    };
    for mut vm in machines(source, prepare) {
        assert_eq!(vm.call::<&str>("good", ()).unwrap(), r#"abab[Float(1.0), String("x"), Bool(true)]"#);
        let error = vm.call::<()>("wrong", ()).unwrap_err();
        assert_eq!(error.message(), "argument 2 of `repeat`: invalid type: floating point `2.5`, expected usize");
        assert_eq!(error.place().unwrap().line(), Some(3));
        assert_eq!(vm.call::<()>("few", ()).unwrap_err().message(), "`repeat` takes 3 arguments, but is given 1");
    }
}

#[test]
fn a_host_function_replaces_a_built_in() {
    for mut vm in machines("var now = clock();", |vm| vm.define("clock", || Ok(12))) {
        assert_eq!(vm.get::<i32>("now").unwrap(), 12);
    }
}

#[test]
fn an_error_keeps_its_source_and_every_frame_through_callbacks() {
    let source = "fun inner() { parse(\"x\"); }\nfun outer() { apply(inner); }";
    let prepare = |vm: &mut Vm| {
        define_apply(vm);
        vm.define("parse", |text: String| text.parse::<i32>().map_err(Error::host));
    };
    for mut vm in machines(source, prepare) {
        let error = vm.call::<()>("outer", ()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Host);
        assert!(error.source().unwrap().is::<std::num::ParseIntError>());
        let functions: Vec<_> = error.backtrace().frames().iter().map(|frame| frame.function().unwrap()).collect();
        assert_eq!(functions, ["inner", "outer"]);
    }
}

#[test]
fn a_closure_keeps_state_without_a_lock_and_goes_with_its_machine() {
    let (sender, receiver) = mpsc::channel();
    let (mut vm, count) = (Vm::default(), std::cell::Cell::new(0));
    vm.define("tick", move || sender.send(count.replace(count.get() + 1)).map_err(Error::host));
    std::thread::spawn(move || vm.run(&Module::load("tick(); tick();").unwrap(), ()).unwrap());
    assert_eq!(receiver.iter().collect::<Vec<_>>(), [0, 1]);
}

#[test]
fn a_panic_in_a_hot_loop_is_an_error() {
    let source = "fun count(to) { for (var i = 0; i < to; i = i + 1) check(i); return to; }";
    let prepare =
        |vm: &mut Vm| vm.define("check", |number: u32| if number < 20_000 { Ok(()) } else { panic!("too many") });
    for mut vm in machines(source, prepare) {
        let error = vm.call::<()>("count", (30_000,)).unwrap_err();
        assert_eq!((error.kind(), error.message()), (ErrorKind::Host, "the host function `check` panicked: too many"));
        assert_eq!(vm.call::<u32>("count", (100,)).unwrap(), 100);
    }
}

#[test]
fn a_panic_in_the_output_is_an_error() {
    struct Broken;
    impl std::io::Write for Broken {
        fn write(&mut self, _: &[u8]) -> std::io::Result<usize> {
            panic!("no paper")
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    for mut vm in machines("fun say() { print 1; }", |vm| vm.set_output(Broken)) {
        assert!(matches!(vm.call::<()>("say", ()).unwrap_err().kind(), ErrorKind::Output(_)));
    }
}

#[test]
fn a_call_that_cannot_pay_is_made_again_and_charged_once() {
    let done = Arc::new(AtomicU32::new(0));
    let prepare = |vm: &mut Vm| {
        let done = done.clone();
        vm.define("work", move |caller: &mut Caller| {
            caller.charge(1000)?;
            Ok(done.fetch_add(1, Ordering::Relaxed))
        });
    };
    for mut vm in machines("fun f() { return work(); }", prepare) {
        done.store(0, Ordering::Relaxed);
        let before = vm.stats().fuel;
        vm.call::<()>("f", ()).unwrap();
        let unbroken = vm.stats().fuel - before;

        vm.set_fuel(400);
        assert_eq!(vm.start("f", ()).unwrap(), Outcome::OutOfFuel);
        vm.add_fuel(400);
        assert_eq!(vm.resume().unwrap(), Outcome::OutOfFuel);
        vm.add_fuel(400);
        assert_eq!(vm.resume().unwrap(), Outcome::Finished);
        assert_eq!((vm.value::<u32>().unwrap(), vm.stats().fuel - before), (1, 2 * unbroken));
    }
}

#[test]
fn a_stop_in_a_callback_stays_in_force() {
    let source = r#"
        var calls = 0;
        fun spin() { calls = calls + 1; while (true) {} }
        fun hoard() { var s = "x"; while (true) s = s + s; }
        fun ignoring(f) { return ignore(f); }
        fun passing_on(f) { return apply(f); }"#;
    for mut config in configs() {
        config.memory = 1 << 20;
        let mut vm = crate::support::started(&config, source, |vm| {
            define_apply(vm);
            vm.define("ignore", |caller: &mut Caller, function: Handle| {
                let kinds = [(); 2].map(|()| caller.call::<()>(&function, ()).unwrap_err().kind());
                Ok(format!("{kinds:?}"))
            });
        });
        let [spin, hoard] = ["spin", "hoard"].map(|name| vm.function(name).unwrap());

        vm.set_fuel(1000);
        assert_eq!(vm.start("ignoring", (&spin,)).unwrap(), Outcome::OutOfFuel);
        vm.set_fuel(1000);
        assert_eq!(vm.resume().unwrap(), Outcome::Finished);
        assert_eq!(vm.value::<&str>().unwrap(), "[OutOfFuel, OutOfFuel]");

        assert_eq!(vm.start("passing_on", (&spin,)).unwrap(), Outcome::OutOfFuel);
        vm.set_fuel(None);
        assert_eq!(vm.resume().unwrap_err().kind(), ErrorKind::OutOfFuel);
        assert_eq!(vm.get::<u32>("calls").unwrap(), 2, "no callback ran twice");

        assert_eq!(vm.start("ignoring", (&hoard,)).unwrap_err().kind(), ErrorKind::OutOfMemory);
    }
}

#[test]
fn callbacks_nest_to_a_limit_on_a_small_stack() {
    on_a_small_stack(|| {
        for mut vm in machines("var depth = 0; fun dive() { depth = depth + 1; apply(dive); }", define_apply) {
            let error = vm.call::<()>("dive", ()).unwrap_err();
            assert!(error.message().contains("more than 16 deep"), "{error:?}");
            assert_eq!((vm.get::<usize>("depth").unwrap(), error.backtrace().frames().len()), (17, 17));
        }
    });
}

#[test]
fn a_paused_call_is_answered_or_failed_later() {
    let prepare = |vm: &mut Vm| {
        define_apply(vm);
        vm.define("ask", pause);
    };
    for mut vm in machines("fun f() { return ask() + ask(); } fun g() { apply(f); }", prepare) {
        let Outcome::Waiting(first) = vm.start("f", ()).unwrap() else { panic!("not waiting") };
        assert_eq!(vm.resume().unwrap(), Outcome::Waiting(first));
        vm.answer(first, Ok("left ")).unwrap();
        assert_eq!(vm.answer(first, Ok("again")).unwrap_err().kind(), ErrorKind::Usage);
        let Outcome::Waiting(second) = vm.resume().unwrap() else { panic!("not waiting") };
        assert_eq!(Vm::default().answer(second, Ok(())).unwrap_err().kind(), ErrorKind::Usage);
        vm.answer(second, Ok("right")).unwrap();
        assert_eq!((vm.resume().unwrap(), vm.value::<&str>().unwrap()), (Outcome::Finished, "left right"));

        let Outcome::Waiting(dropped) = vm.start("f", ()).unwrap() else { panic!("not waiting") };
        let Outcome::Waiting(ticket) = vm.start("f", ()).unwrap() else { panic!("not waiting") };
        assert_eq!(vm.answer(dropped, Ok(1)).unwrap_err().kind(), ErrorKind::Usage);
        vm.answer(ticket, Err::<(), _>(Error::host("no reply"))).unwrap();
        let error = vm.resume().unwrap_err();
        assert_eq!(
            (error.kind(), error.message(), error.place().unwrap().function()),
            (ErrorKind::Host, "no reply", Some("f"))
        );

        assert_eq!(vm.call::<()>("f", ()).unwrap_err().kind(), ErrorKind::Suspended);
        assert_eq!(vm.start("g", ()).unwrap_err().kind(), ErrorKind::Suspended);
    }
}

#[test]
fn workflow_tasks_overlap_and_are_answered_in_any_order() {
    #[derive(serde::Serialize)]
    struct Span {
        low: i64,
        high: i64,
    }
    let branch = |number| format!("b{number}:\nint {number}\nnod widen\nfnc report\ncll\nint 0\nret\n");
    let workflow = format!(
        ".cairn wir 1\n.class Span [high=int, low=int]\n.task widen [x=int] Span package=kit version=\"1.0.0\"
        .function report [Span] void\ncst str\nfnc println\ncll\nret
        .main\npar [b1, b2, b3] merge\n{}{}{}merge:\njoin None\nstp",
        branch(1),
        branch(2),
        branch(3),
    );
    let module = Module::load(workflow).unwrap();
    for config in configs() {
        let (mut vm, (sender, cluster)) = (Vm::new(&config), mpsc::channel());
        let output = Capture::output_of(&mut vm);
        vm.define("kit.widen", move |caller: &mut Caller, x: i64| {
            sender.send((caller.pause(), x)).map_err(Error::host)
        });
        assert!(matches!(vm.run(&module, ()).unwrap(), Outcome::Waiting(_)));
        let jobs: Vec<_> = cluster.try_iter().collect();
        assert_eq!(jobs.len(), 3);
        jobs.into_iter().rev().for_each(|(ticket, x)| vm.answer(ticket, Ok(Span { low: -x, high: x })).unwrap());
        assert_eq!(vm.resume().unwrap(), Outcome::Finished);
        let lines: Vec<_> = (1..=3).map(|x| format!("Span {{ high := {x}, low := -{x} }}\n")).collect();
        assert_eq!(output.text(), lines.concat());
    }
}

#[test]
fn a_declared_cost_bounds_a_host_function() {
    let module = Module::load(r#"for (var i = 0; i < 10; i = i + 1) fetch(i) + "!";"#).unwrap();
    let mut assumptions = Assumptions::default();
    assumptions.declare("fetch", HostCost::new(1000, 100));
    let bounds = module.bounds_assuming(&assumptions);
    for config in configs() {
        let mut vm = Vm::new(&config);
        vm.define("fetch", |caller: &mut Caller| caller.charge(1000).map(|()| "x".repeat(100)));
        assert_eq!(vm.run(&module, ()).unwrap(), Outcome::Finished);
        let used = vm.stats();
        assert!(used.fuel > 10_000 && (used.fuel..2 * used.fuel).contains(&bounds.fuel.unwrap()), "{bounds:?}");
        assert!(used.heap_bytes <= bounds.heap_bytes.unwrap());
    }
}
