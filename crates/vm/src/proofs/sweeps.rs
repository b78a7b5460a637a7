//! Stopping a run at every place where it can stop: for fuel, from which it goes on, and for memory.

use super::cases::{Setup, each_case, showing};
use super::observe::{is_repeatable, observe_on};
use super::samples::{self, Sample};
use crate::{Config, Dialect, ErrorKind, Module, Stats, Tier, Vm};

/// The test programs that end soon and always do the same, for each instruction set.
fn short_programs() -> Vec<Vec<(Sample, Module)>> {
    let loaded = samples::all().into_iter().filter_map(|sample| sample.load().map(|module| (sample, module)));
    let mut groups: Vec<Vec<_>> = Module::instruction_sets().map(|_| Vec::new()).collect();
    for (sample, module) in loaded.filter(|(_, module)| is_repeatable(module)) {
        let (run, stats) = Setup::interpreted(Some(3000)).feed(&module, &sample.inputs());
        let is_stopped = run.ending.is(ErrorKind::OutOfFuel) || run.ending.is(ErrorKind::OutOfMemory);
        if !is_stopped && stats.peak_bytes < 4 << 20 {
            let group = Module::instruction_sets().position(|name| name == module.instruction_set()).unwrap();
            groups[group].push((sample, module));
        }
    }
    groups
}

/// With one unit of fuel at a time, a run stops at every check that it meets.
fn assert_resumes_exactly(setup: Setup, module: &Module, inputs: &[crate::Value]) {
    let (unbroken, _) = Setup::interpreted(None).feed(module, inputs);
    let (mut vm, mut stops) = (Setup { fuel: Some(0), ..setup }.vm(), 0);
    let resumed = observe_on(&mut vm, module, inputs, |vm| {
        stops += 1;
        vm.add_fuel(1);
        // Each iteration of a stream starts with no fuel again, and may owe for the jump back to its start.
        stops <= 2 * unbroken.fuel + 100
    });
    setup.assert_same(&unbroken, &resumed);
}

#[test]
fn every_test_program_resumes_exactly_in_the_interpreter() {
    for (sample, module) in short_programs().iter().flatten() {
        showing(&sample.name, || assert_resumes_exactly(Setup::interpreted(None), module, &sample.inputs()));
    }
}

#[test]
fn every_tier_resumes_exactly() {
    let groups = short_programs();
    each_case(6, |random| {
        for group in &groups {
            let (sample, module) = &group[random.below(group.len())];
            for setup in Setup::interpreted(None).on_every_tier().into_iter().skip(1) {
                showing(&sample.name, || assert_resumes_exactly(setup, module, &sample.inputs()));
            }
        }
    });
}

/// Compiled code leaves the last of its fuel to the interpreter, so this gives it enough to get going each time.
#[test]
fn hot_code_stops_in_the_same_places_on_every_tier() {
    each_case(3, |random| {
        let source = super::lox::source(random, Dialect::Variant, 100);
        showing(&source, || {
            let module = Module::load(&source).unwrap();
            let stops = |setup: Setup| {
                let (mut vm, mut stops) = (setup.vm(), Vec::new());
                let run = observe_on(&mut vm, &module, &[], |vm| {
                    stops.push((vm.stats().fuel, vm.suspension().map(|stop| stop.backtrace().to_string())));
                    vm.set_fuel(stops.len() as u64);
                    stops.len() < 700
                });
                (run, stops)
            };
            let setups = Setup::interpreted(Some(0)).on_every_tier();
            let (expected, expected_stops) = stops(setups[0]);
            for &setup in &setups[1..] {
                let (found, found_stops) = stops(setup);
                expected_stops.iter().zip(&found_stops).for_each(|(one, other)| assert_eq!(one, other, "{setup:?}"));
                setup.assert_same(&expected, &found);
            }
        });
    });
}

#[test]
fn every_stop_for_memory_is_clean() {
    let (groups, after) = (short_programs(), Module::load("var all = [1, 2]; print all[1];").unwrap());
    let mut stops = 0;
    each_case(5, |random| {
        for group in &groups {
            let (sample, module) = &group[random.below(group.len())];
            let (inputs, tiers) = (sample.inputs(), Setup::interpreted(None).on_every_tier());
            let (whole, stats) = tiers[0].feed(module, &inputs);
            let step = stats.peak_bytes / 60 + 1;
            for memory in (random.below(step)..stats.peak_bytes + step).step_by(step) {
                let setup = Setup { memory, ..if random.one_in(8) { random.pick(&tiers) } else { tiers[0] } };
                showing(&format_args!("{} with {setup:?}", sample.name), || {
                    let mut vm = setup.vm();
                    let found = observe_on(&mut vm, module, &inputs, |_| false);
                    if found.ending.is(ErrorKind::OutOfMemory) {
                        stops += 1;
                        assert!(whole.output.starts_with(&found.output) && found.fuel <= whole.fuel, "{found:?}");
                    } else {
                        setup.assert_same(&whole, &found);
                    }
                    let next = observe_on(&mut vm, &after, &[], |_| false);
                    assert!(next.output == "2\n" || next.ending.is(ErrorKind::OutOfMemory), "afterwards, {next:?}");
                    // An exit cannot collect to make room for the objects that compiled code did without.
                    let Stats { peak_bytes, jit_exits, .. } = vm.stats();
                    assert!(peak_bytes <= memory || jit_exits > 0, "it held {peak_bytes} bytes");
                });
            }
        }
    });
    assert!(stops > 0);
}

#[test]
fn the_frames_of_compiled_code_stay_under_the_cap() {
    let module = Module::load("fun again() { again(); } again();").unwrap();
    for &tier in Tier::ALL {
        let mut vm = Vm::new(&Config { tier, memory: 300_000, depth: usize::MAX, ..Config::default() });
        assert_eq!(vm.run(&module, ()).unwrap_err().kind(), ErrorKind::OutOfMemory);
        assert!(vm.stats().peak_bytes <= 300_000, "{tier:?} held {} bytes", vm.stats().peak_bytes);
    }
}
