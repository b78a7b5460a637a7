//! Stopping a run, and going on with it.

use crate::support::{Capture, configs, machines, module};
use cairn_vm::{Config, ErrorKind, Interrupter, Module, Outcome, Vm};
use std::io::{self, BufReader, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

const SPIN: &str = "var go = true; fun spin() {\nwhile (go) {}\nreturn 7; } fun one() { return 1; }";

/// The output and the fuel of a whole program, given this much fuel at a time.
fn sliced(config: &Config, module: &Module, slice: Option<u64>) -> (String, u64) {
    let mut vm = Vm::new(config);
    let output = Capture::output_of(&mut vm);
    vm.set_fuel(slice);
    let mut outcome = vm.run(module, ()).unwrap();
    while outcome == Outcome::OutOfFuel {
        vm.add_fuel(slice.unwrap());
        outcome = vm.resume().unwrap();
    }
    vm.deliver_result().unwrap();
    (output.text(), vm.stats().fuel)
}

#[test]
fn a_sliced_run_equals_an_unbroken_one() {
    let lox =
        Module::load(r#"var s = ""; for (var i = 0; i < 40; i = i + 1) { s = s + "abcdefgh"; print s; }"#).unwrap();
    for module in [lox, module("examples/casm/rally.cairn"), module("examples/he3/shapes.cairn")] {
        let unbroken = sliced(&Config::default(), &module, None);
        assert!(!unbroken.0.is_empty());
        for config in configs() {
            [1, 7, 100].into_iter().for_each(|slice| assert_eq!(sliced(&config, &module, Some(slice)), unbroken));
        }
    }
}

#[test]
fn another_thread_interrupts_and_the_run_goes_on() {
    for mut vm in machines(SPIN, |_| {}) {
        let interrupter = vm.interrupter();
        let thread = std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(20));
            interrupter.interrupt();
        });
        assert_eq!(vm.start("spin", ()).unwrap(), Outcome::Interrupted);
        thread.join().unwrap();
        let error = vm.suspension().unwrap();
        assert_eq!((error.kind(), error.place().unwrap().line()), (ErrorKind::Interrupted, Some(2)));

        vm.set_fuel(100_000);
        assert_eq!(vm.resume().unwrap(), Outcome::OutOfFuel, "the interrupt is over");
        vm.set_fuel(None);
        vm.set("go", false).unwrap();
        assert_eq!((vm.resume().unwrap(), vm.value::<i32>().unwrap()), (Outcome::Finished, 7));
        assert!(vm.suspension().is_none());
    }
}

#[test]
fn a_run_goes_on_after_its_time_and_after_other_calls() {
    for mut vm in machines(SPIN, |_| {}) {
        vm.set_timeout(Duration::from_millis(5));
        assert_eq!(vm.start("spin", ()).unwrap(), Outcome::TimedOut);
        assert_eq!(vm.call::<()>("spin", ()).unwrap_err().kind(), ErrorKind::TimedOut);
        vm.set_timeout(None);
        assert_eq!(vm.call::<i32>("one", ()).unwrap(), 1);
        vm.set("go", false).unwrap();
        assert_eq!((vm.resume().unwrap(), vm.value::<i32>().unwrap()), (Outcome::Finished, 7));
    }
}

#[test]
fn a_wait_for_input_ends_with_the_time_and_loses_nothing() {
    struct Slow(std::sync::mpsc::Receiver<&'static str>);
    impl Read for Slow {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.recv_timeout(Duration::from_millis(1)).map_err(|_| io::ErrorKind::TimedOut)?.as_bytes().read(buffer)
        }
    }
    for mut vm in machines("fun ask() { return input(); }", |_| {}) {
        let (sender, receiver) = std::sync::mpsc::channel();
        vm.set_input(BufReader::new(Slow(receiver)));
        vm.set_timeout(Duration::from_millis(5));
        sender.send("half a").unwrap();
        assert_eq!(vm.start("ask", ()).unwrap(), Outcome::TimedOut);
        vm.set_timeout(None);
        sender.send(" line\n").unwrap();
        assert_eq!((vm.resume().unwrap(), vm.value::<&str>().unwrap()), (Outcome::Finished, "half a line"));
    }
}

/// Fuel cannot tell how long a host's function or stream takes, so not one more use of it may begin.
#[test]
fn an_interrupt_comes_before_the_next_use_of_the_host() {
    const USES: u32 = 3000;
    #[derive(Clone)]
    struct Host(Arc<AtomicU32>, Interrupter);
    impl Host {
        fn serve(&self) {
            if self.0.fetch_add(1, Ordering::Relaxed) + 1 == USES {
                self.1.interrupt();
            }
        }
    }
    impl Write for Host {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.serve();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    impl Read for Host {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.serve();
            "\n".as_bytes().read(buffer)
        }
    }
    for statement in ["ask();", "print 1;", "input();"] {
        let module = Module::load(format!("for (var i = 0; i < {}; i = i + 1) {statement}", USES + 5)).unwrap();
        for config in configs() {
            let (mut vm, uses) = (Vm::new(&config), Arc::new(AtomicU32::new(0)));
            let host = Host(uses.clone(), vm.interrupter());
            vm.set_output(host.clone());
            vm.set_input(BufReader::new(host.clone()));
            vm.define("ask", move || {
                host.serve();
                Ok(())
            });
            assert_eq!((vm.run(&module, ()).unwrap(), uses.load(Ordering::Relaxed)), (Outcome::Interrupted, USES));
            assert_eq!((vm.resume().unwrap(), uses.load(Ordering::Relaxed)), (Outcome::Finished, USES + 5));
        }
    }
}

#[test]
fn a_call_that_is_cut_short_leaves_a_workflow_its_variables() {
    let workflow = ".cairn wir 1|.variable v int|.task ask [] int package=kit version=\"1\"|\
        .function show [] void|vrg v|cst str|fnc print|cll|ret|\
        .function hide [] void|vrd v|int 2|vrs v|fnc show|cll|again:|lin again|\
        .function branch [] void|par [b] m|b:|int 3|vrs v|again:|lin again|m:|join None|ret|\
        .main|vrd v|int 1|vrs v|nod ask|pop|fnc show|cll|bol false|brc.edge never done|never:|fnc branch|cll|done:|stp";
    let module = Module::load(workflow.replace('|', "\n")).unwrap();
    for config in configs() {
        let mut vm = Vm::new(&config);
        let output = Capture::output_of(&mut vm);
        vm.define("kit.ask", |caller: &mut cairn_vm::Caller| {
            caller.pause();
            Ok(())
        });
        let Outcome::Waiting(ticket) = vm.run(&module, ()).unwrap() else { panic!("not waiting") };
        for function in ["branch", "hide"] {
            vm.set_fuel(1000);
            assert_eq!(vm.call::<()>(function, ()).unwrap_err().kind(), ErrorKind::OutOfFuel);
        }
        vm.set_fuel(None);
        vm.answer(ticket, Ok(0)).unwrap();
        assert_eq!((vm.resume().unwrap(), &*output.text()), (Outcome::Finished, "21"));
    }
}
