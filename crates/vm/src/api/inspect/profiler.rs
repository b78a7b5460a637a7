//! Counts a run's calls, fuel and allocation.
//!
//! A straight stretch of instructions is noted only at its two ends. After each stretch it reads the meter, and gives the
//! last instruction whatever the others do not account for, so its figures add up to the meter's. All else is brought up
//! to date only when the frames change. A stop may take fuel back, so differences wrap.

use super::{CallStack, FunctionProfile, Profile};
use crate::api::Place;
use crate::api::place::FunctionKey;
use crate::interp::{Moment, Observer};
use crate::ir::Step;
use crate::runtime::{Code, Machine, Program};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::mem::replace;
use std::sync::Arc;

const DEEPEST_STACK: usize = 256;
const MOST_STACKS: usize = 100_000;

struct Function {
    key: FunctionKey,
    program: Arc<Program>,
    /// Where its steps start in [`Profiler::tallies`].
    first_step: usize,
    calls: u64,
    total_fuel: u64,
    heap_bytes: u64,
    /// If the running task is in it, the fuel since which its total has not been counted.
    since: Option<u64>,
}

/// What is known of one step.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// The cost of all the steps before it in its function.
    reached: u64,
    /// The stretches that began here, less those that ended here. The sum up to a step is how often it fell through.
    stretches: u64,
    /// What it used as the end of a stretch.
    fuel: u64,
}

fn cost_of_passing(step: &Step) -> u64 {
    u64::from(step.cost.begin) + u64::from(step.cost.next)
}

#[derive(Clone, Copy)]
struct Call {
    function: usize,
    stack: usize,
}

/// The profiler's picture of one task's frames.
#[derive(Default)]
struct Frames {
    calls: Vec<Call>,
    /// The index of each function's outermost call, in order.
    outermost: Vec<usize>,
}

#[derive(Default)]
pub(in crate::api) struct Profiler {
    functions: Vec<Function>,
    function_indices: FxHashMap<FunctionKey, usize>,
    stacks: Vec<CallStack>,
    /// What a call of a function from a stack comes to.
    callees: FxHashMap<(Option<usize>, FunctionKey), Call>,
    tallies: Vec<Tally>,
    /// The index there of the latest step, and of the first of the running function.
    step: usize,
    first_step: usize,
    /// The meter at the latest step.
    fuel: u64,
    /// The meter and the bytes allocated when the frames last changed.
    settled: (u64, u64),
    task: u64,
    frames: Frames,
    waiting: FxHashMap<u64, Frames>,
}

fn allocated(machine: &Machine) -> u64 {
    machine.heap.total_bytes() - machine.counters.overhead_bytes
}

impl Profiler {
    pub(super) fn new(machine: &Machine) -> Self {
        let fuel = machine.meter.used();
        // Until there is a step, the latest is one that belongs to no function.
        Self { tallies: vec![Tally::default()], fuel, settled: (fuel, allocated(machine)), ..Self::default() }
    }

    pub(super) fn end_run(&mut self, machine: &Machine) {
        self.settle(machine);
        self.waiting.clear();
    }

    #[inline(always)]
    fn charge_step(&mut self, fuel: u64) {
        let sum = &mut self.tallies[self.step].fuel;
        *sum = sum.wrapping_add(fuel.wrapping_sub(replace(&mut self.fuel, fuel)));
    }

    /// Gives the newest call what has been used since the frames last changed.
    #[inline]
    fn charge_call(&mut self, machine: &Machine) {
        let bytes = allocated(machine);
        let (old_fuel, old_bytes) = replace(&mut self.settled, (self.fuel, bytes));
        if let Some(call) = self.frames.calls.last() {
            let own_fuel = &mut self.stacks[call.stack].own_fuel;
            *own_fuel = own_fuel.wrapping_add(self.fuel.wrapping_sub(old_fuel));
            self.functions[call.function].heap_bytes += bytes.saturating_sub(old_bytes);
        }
    }

    fn stop_total(&mut self, function: usize) {
        let function = &mut self.functions[function];
        let since = function.since.take().unwrap_or(self.fuel);
        function.total_fuel = function.total_fuel.wrapping_add(self.fuel.wrapping_sub(since));
    }

    #[inline]
    fn push(&mut self, code: &Code, is_call: bool) {
        let caller = self.frames.calls.last().map(|call| call.stack);
        let known = self.callees.get(&(caller, FunctionKey::of(code))).copied();
        let call = known.unwrap_or_else(|| self.new_call(caller, code));
        let function = &mut self.functions[call.function];
        function.calls += u64::from(is_call);
        if function.since.is_none() {
            function.since = Some(self.fuel);
            self.frames.outermost.push(self.frames.calls.len());
        }
        self.first_step = function.first_step;
        self.frames.calls.push(call);
    }

    #[inline]
    fn pop_to(&mut self, depth: usize) {
        while let Some(index) = self.frames.outermost.pop_if(|index| *index >= depth) {
            self.stop_total(self.frames.calls[index].function);
        }
        self.frames.calls.truncate(depth);
        self.first_step = self.frames.calls.last().map_or(0, |call| self.functions[call.function].first_step);
    }

    #[cold]
    fn new_call(&mut self, caller: Option<usize>, code: &Code) -> Call {
        let key = FunctionKey::of(code);
        let function = *self.function_indices.entry(key).or_insert_with(|| {
            let (program, first_step) = (code.instance.program.clone(), self.tallies.len());
            self.tallies.extend(code.function().steps.iter().scan(0, |reached, step| {
                Some(Tally { reached: replace(reached, *reached + cost_of_passing(step)), ..Tally::default() })
            }));
            self.functions.push(Function {
                key,
                program,
                first_step,
                calls: 0,
                total_fuel: 0,
                heap_bytes: 0,
                since: None,
            });
            self.functions.len() - 1
        });
        let chain = || std::iter::successors(caller, |&stack| self.stacks[stack].caller);
        let is_full = self.stacks.len() >= MOST_STACKS || chain().count() >= DEEPEST_STACK;
        let existing = chain().find(|&stack| self.stacks[stack].function == function).or(caller.filter(|_| is_full));
        let stack = existing.unwrap_or_else(|| {
            self.stacks.push(CallStack { caller, function, own_fuel: 0 });
            self.stacks.len() - 1
        });
        if self.callees.len() < 4 * MOST_STACKS || existing.is_none() {
            self.callees.insert((caller, key), Call { function, stack });
        }
        Call { function, stack }
    }

    /// Follows a plain call or return.
    #[inline(never)]
    fn follow(&mut self, machine: &Machine, code: &Code) {
        self.charge_call(machine);
        match machine.stack.depth() {
            depth if depth > self.frames.calls.len() => self.push(code, true),
            depth => self.pop_to(depth),
        }
    }

    fn knows_top(&self, machine: &Machine) -> bool {
        let known = self.frames.calls.last().map(|call| self.functions[call.function].key);
        known == machine.stack.top().map(|frame| FunctionKey::of(frame.code()))
    }

    fn switch_task(&mut self, machine: &Machine) {
        let number = machine.task_number();
        let old = replace(&mut self.frames, self.waiting.remove(&number).unwrap_or_default());
        old.outermost.iter().for_each(|&index| self.stop_total(old.calls[index].function));
        if machine.task(self.task).is_some() {
            self.waiting.insert(self.task, old);
        }
        for &index in &self.frames.outermost {
            self.functions[self.frames.calls[index].function].since = Some(self.fuel);
        }
        self.task = number;
    }

    pub(super) fn profile(&self, machine: &Machine) -> Profile {
        let running = self.frames.calls.last().map(|call| call.function);
        let functions = self.functions.iter().enumerate().map(|(index, function)| {
            let Function { key, calls, mut heap_bytes, .. } = *function;
            if running == Some(index) {
                heap_bytes += allocated(machine).saturating_sub(self.settled.1);
            }
            let source = &function.program.module.functions[key.id.index()];
            let (mut by_instruction, mut passes) = (BTreeMap::new(), 0_u64);
            for (step, tally) in source.steps.iter().zip(&self.tallies[function.first_step..]) {
                passes = passes.wrapping_add(tally.stretches);
                let fuel = tally.fuel.wrapping_add(passes * cost_of_passing(step));
                by_instruction.entry(step.origin.instruction).or_insert((step.origin, 0)).1 += fuel;
            }
            let place = |origin| Place::within(key, &source.name, Some(origin));
            let used = by_instruction.into_values().filter(|&(_, fuel)| fuel > 0);
            let instructions: Vec<_> = used.map(|(origin, fuel)| (place(origin), fuel)).collect();
            FunctionProfile {
                place: place(source.steps[0].origin),
                calls,
                own_fuel: instructions.iter().map(|(_, fuel)| fuel).sum(),
                total_fuel: function
                    .total_fuel
                    .wrapping_add(self.fuel.wrapping_sub(function.since.unwrap_or(self.fuel))),
                heap_bytes,
                instructions,
            }
        });
        let mut stacks = self.stacks.clone();
        if let Some(call) = self.frames.calls.last() {
            let own_fuel = &mut stacks[call.stack].own_fuel;
            *own_fuel = own_fuel.wrapping_add(self.fuel.wrapping_sub(self.settled.0));
        }
        Profile { functions: functions.collect(), stacks }
    }
}

impl Observer for Profiler {
    const SKIPS_STRETCHES: bool = true;

    #[inline(always)]
    fn fall_through(&mut self, count: usize) {
        let first = &mut self.tallies[self.step];
        first.stretches = first.stretches.wrapping_add(1);
        let start = first.reached;
        self.step += count;
        let last = &mut self.tallies[self.step];
        last.stretches = last.stretches.wrapping_sub(1);
        self.fuel = self.fuel.wrapping_add(last.reached - start);
    }

    #[inline(always)]
    fn wants_halt(&mut self, moment: Moment<'_>) -> bool {
        self.charge_step(moment.fuel);
        if moment.machine.stack.depth() != self.frames.calls.len() {
            self.follow(moment.machine, moment.code);
        }
        self.step = self.first_step + moment.position;
        false
    }

    fn settle(&mut self, machine: &Machine) {
        self.charge_step(machine.meter.used());
        let (depth, has_switched) = (machine.stack.depth(), machine.task_number() != self.task);
        if has_switched || depth != self.frames.calls.len() || !self.knows_top(machine) {
            self.charge_call(machine);
            if has_switched {
                self.switch_task(machine);
            }
            self.pop_to(depth);
            // A hot swap puts a new entry in the old one's place.
            if depth == self.frames.calls.len() && !self.knows_top(machine) {
                self.pop_to(0);
            }
            let new: Vec<_> = machine.stack.activations().rev().take(depth - self.frames.calls.len()).collect();
            // A forked task starts in the middle of a function, which is no call.
            new.into_iter().rev().for_each(|frame| self.push(frame.code(), frame.position == 0));
        }
    }
}
