//! Compiled code must follow a program whose hot paths change, and not leave them to the general path.

use super::cases::{COMPILES, Setup};
use crate::{Module, Tier};

/// A vector is allocated unless both the code that makes it and the code that reads it are on fast paths. So the bytes
/// that a phase allocates say how long it waited for them.
#[test]
fn a_branch_that_becomes_hot_late_is_compiled_too() {
    let branches: String = (0..12).map(|nth| format!("if (phase == {nth}) return V(i + {nth}).x;\n")).collect();
    let source = format!(
        "class V {{ init(x) {{ this.x = x; }} }}\n\
         fun step(phase, i) {{\n{branches}}}\n\
         fun run(phase, rounds) {{ for (var i = 0; i < rounds; i = i + 1) step(phase, i); }}\n\
         for (var phase = 0; phase < 11; phase = phase + 1) run(phase, 300);"
    );
    let module = Module::load(source).unwrap();
    for setup in Setup::interpreted(None).on_every_tier().into_iter().filter(|setup| setup.tier != Tier::Interpreter) {
        let mut vm = setup.vm();
        vm.run(&module, ()).unwrap();
        vm.call::<()>("run", (11, 50_000)).unwrap();
        let before = vm.stats().heap_bytes;
        vm.call::<()>("run", (11, 10_000)).unwrap();
        let bytes = vm.stats().heap_bytes - before;
        assert!(!COMPILES || bytes < 10_000, "{setup:?} still allocates {bytes} bytes");
    }
}
