//! Seeds, and the many ways to run one program that must all give the same result.

use super::observe::{Ending, Observation, observe_on};
use crate::runtime::memory::Marker;
use crate::runtime::{Code, Compiler, CompilerNote, Entered, Gc, GlobalCell, Machine, Stop};
use crate::{Config, ErrorKind, Module, Stats, Tier, Value, Vm};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

/// The most fuel that a generated program gets.
pub const BUDGET: u64 = 400_000;
/// The limit on call depth, low enough for generated recursion to reach.
pub const DEPTH: usize = 40;

/// Whether this build makes machine code.
pub const COMPILES: bool = cfg!(all(feature = "jit", any(target_arch = "x86_64", target_arch = "aarch64")));

pub struct Random {
    source: fastrand::Rng,
    /// One bit for each alternative that [`Random::favoured`] avoids.
    avoided: u64,
    /// How many more choices it narrows, so that no taste for recursive alternatives makes a program endless.
    narrowed: u32,
}

impl Random {
    fn new(seed: u64) -> Self {
        let mut source = fastrand::Rng::with_seed(seed);
        let (one, other) = (source.u64(..), source.u64(..));
        Self { avoided: [0, one, one | other][source.u32(..3) as usize], source, narrowed: 300 }
    }

    /// As `below`, but most cases avoid many of the alternatives. A program with a little of everything has a call in
    /// every loop, which keeps the compiler from the assumptions that are most worth testing.
    pub fn favoured(&mut self, bound: usize) -> usize {
        self.narrowed = self.narrowed.saturating_sub(1);
        let avoided = if self.narrowed > 0 { self.avoided.rotate_left(bound as u32 * 7) } else { 0 };
        let left: Vec<_> = (0..bound).filter(|choice| avoided >> choice & 1 == 0).collect();
        if left.is_empty() { self.below(bound) } else { self.pick(&left) }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.source.u32(..bound as u32) as usize
    }

    /// Both ends are included.
    pub fn between(&mut self, least: i64, most: i64) -> i64 {
        self.source.i64(least..=most)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// Runs `count` cases, each from a seed of its own, and fails with the seeds of the first few that panic.
pub fn each_case(count: u64, mut case: impl FnMut(&mut Random)) {
    let (first, count) = (setting("CAIRN_SEED").unwrap_or(0), setting("CAIRN_CASES").unwrap_or(count));
    let fails = |&seed: &u64| {
        // With `--nocapture`, this names the seed of a case that kills the process.
        println!("seed {seed}");
        catch_unwind(AssertUnwindSafe(|| case(&mut Random::new(seed)))).is_err()
    };
    let failed: Vec<_> = (first..first + count).filter(fails).take(3).collect();
    assert!(failed.is_empty(), "seeds {failed:?} fail; repeat one with CAIRN_SEED={} CAIRN_CASES=1", failed[0]);
}

/// Prints the program if `check` panics, or beforehand if it is the only case.
pub fn showing(program: &dyn Display, check: impl FnOnce()) {
    let is_alone = setting("CAIRN_CASES") == Some(1);
    let show = || println!("--- program\n{program}\n--- end");
    if is_alone {
        show();
    }
    if let Err(panic) = catch_unwind(AssertUnwindSafe(check)) {
        if !is_alone {
            show();
        }
        std::panic::resume_unwind(panic);
    }
}

/// Where two outputs part.
pub fn difference(expected: &str, found: &str) -> String {
    let line = expected.lines().zip(found.lines()).take_while(|(one, other)| one == other).count();
    let [expected, found] = [expected, found].map(|text| text.lines().nth(line));
    format!("line {} of the output should be {expected:?}, not {found:?}", line + 1)
}

/// One way to run a program.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub tier: Tier,
    /// Whether the default tier takes each sample many times, and so does in a short run what it would in a long one.
    pub is_hasty: bool,
    pub fuel: Option<u64>,
    /// If set, a run that is out of fuel goes on with this much more.
    pub refill: Option<u64>,
    pub gc_stress: bool,
    pub memory: usize,
}

impl Setup {
    pub fn interpreted(fuel: Option<u64>) -> Self {
        Self { tier: Tier::Interpreter, is_hasty: false, fuel, refill: None, gc_stress: false, memory: 64 << 20 }
    }

    /// The same on each tier of this build, the interpreter first.
    pub fn on_every_tier(self) -> Vec<Self> {
        Tier::ALL.iter().map(|&tier| Self { tier, is_hasty: tier == Tier::Auto, ..self }).collect()
    }

    pub fn vm(self) -> Vm {
        let Self { tier, fuel, gc_stress, memory, .. } = self;
        let mut vm = Vm::new(&Config { tier, fuel, gc_stress, memory, depth: DEPTH, ..Config::default() });
        if self.is_hasty {
            let compiler = &mut vm.machine().compiler;
            *compiler = compiler.take().map(|compiler| Rc::new(Hasty(compiler)) as _);
        }
        vm
    }

    pub fn run(self, module: &Module) -> (Observation, Stats) {
        self.feed(module, &[])
    }

    pub fn feed(self, module: &Module, inputs: &[Value]) -> (Observation, Stats) {
        let mut vm = self.vm();
        let refuel = |vm: &mut Vm| self.refill.map(|fuel| vm.add_fuel(fuel)).is_some();
        (observe_on(&mut vm, module, inputs, refuel), vm.stats())
    }

    pub fn assert_same(self, expected: &Observation, found: &Observation) {
        assert!(expected.output == found.output, "{self:?}: {}", difference(&expected.output, &found.output));
        assert_eq!((&expected.ending, expected.fuel), (&found.ending, found.fuel), "{self:?}");
    }
}

struct Hasty(Rc<dyn Compiler>);

impl Compiler for Hasty {
    fn sample(&self, machine: &mut Machine) {
        (0..1000).for_each(|_| self.0.sample(machine));
    }

    fn enter(&self, machine: &mut Machine) -> Result<Entered, Stop> {
        self.0.enter(machine)
    }

    fn first_call(&self, code: &Code) {
        self.0.first_call(code);
    }

    fn discard(&self, global: Option<Gc<GlobalCell>>) {
        self.0.discard(global);
    }

    fn trace(&self, marker: &mut Marker) {
        self.0.trace(marker);
    }

    fn release(&self) {
        self.0.release();
    }

    fn is_behind(&self) -> bool {
        self.0.is_behind()
    }

    fn catch_up(&self, machine: &mut Machine) {
        self.0.catch_up(machine);
    }

    fn report(&self) -> Vec<CompilerNote> {
        self.0.report()
    }
}

/// Counts what a generator's programs did, so that one whose programs test nothing is noticed.
#[derive(Debug, Default)]
pub struct Tally {
    programs: u64,
    finished: u64,
    fuel: u64,
    /// On the default tier.
    compiled_fuel: u64,
    exits: u64,
}

impl Tally {
    /// Runs a program whole on every tier, and then in one more way on each. Gives the interpreter's result.
    pub fn compare_tiers(&mut self, module: &Module, random: &mut Random) -> Observation {
        let (whole, _) = Setup::interpreted(Some(BUDGET)).run(module);
        let is_cut = whole.ending.is(ErrorKind::OutOfFuel) || whole.fuel > BUDGET;
        // Code that is compiled without a limit has fewer checks.
        let plain = Setup::interpreted(is_cut.then_some(BUDGET));
        for setup in plain.on_every_tier().into_iter().skip(1) {
            let (found, stats) = setup.run(module);
            setup.assert_same(&whole, &found);
            if setup.tier == Tier::Auto {
                self.compiled_fuel += stats.jit_fuel;
                self.exits += stats.jit_exits;
            }
        }
        let part = 1 + random.below(whole.fuel as usize + 1) as u64;
        let (varied, is_whole) = match random.below(3) {
            0 if !is_cut => (Setup { fuel: Some(part), refill: Some(1 + part % 997), ..plain }, true),
            1 => (Setup { fuel: Some(part), ..plain }, false),
            _ => (Setup { fuel: Some(whole.fuel.min(60_000)), gc_stress: true, ..plain }, false),
        };
        let expected = if is_whole { whole.clone() } else { Setup::interpreted(varied.fuel).run(module).0 };
        for setup in varied.on_every_tier() {
            setup.assert_same(&expected, &setup.run(module).0);
        }
        self.programs += 1;
        self.finished += u64::from(!matches!(whole.ending, Ending::Error { .. }));
        self.fuel += whole.fuel;
        whole
    }

    pub fn assert_thorough(&self) {
        println!("{self:?}");
        if self.programs >= 10 {
            assert!(self.finished * 3 >= self.programs, "too few programs run to their end");
            assert!(!COMPILES || self.compiled_fuel * 8 >= self.fuel && self.exits > 0, "too little is compiled");
        }
    }
}
