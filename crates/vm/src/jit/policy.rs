//! What to compile, when, and when to give up on it.
//!
//! The interpreter takes a sample each time it has used a slice of fuel, so heat is in proportion to time spent and
//! costs its fast paths nothing. Every decision follows from fuel, never from the clock, so runs are repeatable.

use super::exit::Reason;
use super::native::Departure;
use super::translate::{LARGEST_INLINED, Request, Speculation};
use super::unit::Unit;
use super::{Jit, mark_entry};
use crate::runtime::code::{CodeRef, Site};
use crate::runtime::{Activation, Code, CompilerNote, Machine};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::Cell;
use std::rc::Rc;

/// The samples after which a function is hot, and the more for each of its instructions. By then interpreting it has
/// taken over half as long as compiling it will.
const HOT: i32 = 30;
const HOT_FOR_EACH_INSTRUCTION: i32 = 4;
/// The further samples after which a hot function that has not been called again is entered in its loop.
const STUCK_IN_LOOP: i32 = 6;
/// The samples that a function waits after an entry of it has proved unprofitable.
pub(super) const COOLING_OFF: i32 = 400;
/// A prime, so that the exits that count do not fall in step with a loop.
const EXITS_LIKE_A_SAMPLE: u64 = 3;
/// The most instructions of a function, with no loop and no call, that is compiled only for compiled callers.
const LARGEST_BRIEF: usize = 30;
/// Heat stops here, so that sums and small multiples of it fit.
const MOST_HEAT: u32 = 1 << 26;
/// How many callers share in a sample, since they might inline the function.
const WARMED_CALLERS: usize = 5;

// Compiling is paid for out of an allowance, so that no program is much slower than if it were only interpreted.
// In its units, the interpreter takes from four to eight for a slice of fuel.
/// What each sample adds: little at first, and more once the program has shown that it is not a short one.
const EARNED_AT_FIRST: i64 = 3;
const EARNED_LATER: i64 = 6;
const FIRST_SAMPLES: u32 = 4000;
/// The fuel in compiled code that adds one: about the time that it has saved.
const COMPILED_FUEL_TO_EARN: u64 = 1500;
/// What it costs to start the code generator, to compile any unit, and for each of Cranelift's instructions.
const COST_OF_STARTING: i64 = 700;
const COST_OF_UNIT: i64 = 100;
const COST_OF_INSTRUCTION: i64 = 3;
/// What may be spent before it has been earned.
const OVERDRAFT: i64 = 1000;

/// The most machine code that one machine holds.
const MOST_CODE_BYTES: usize = 8 << 20;
/// The most instructions and registers of a function that is compiled.
const LARGEST_FUNCTION: usize = 10_000;
const MOST_REGISTERS: u32 = 400;

/// An entry is dropped if this many entries in a row average less fuel than it costs to go in and out.
const ENTRIES_JUDGED: u32 = 256;
const FUEL_LIKE_AN_ENTRY: i64 = 60;
const FUEL_LIKE_AN_EXIT: i64 = 250;

/// What has happened to one function.
#[derive(Default)]
pub(super) struct History {
    pub compilations: u32,
    pub declined: Option<&'static str>,
    /// How many of its units the program has outgrown.
    failures: u32,
    is_warm: bool,
    /// The loops for which nothing is assumed on entry.
    pub unreliable_loops: FxHashSet<usize>,
    /// The exits of units that are gone, by position.
    exits: FxHashMap<(usize, &'static str), u64>,
}

pub(super) struct Policy {
    is_eager: bool,
    samples: Cell<u32>,
    /// What the samples so far have paid for, less what has been compiled.
    allowance: Cell<i64>,
    /// What the unit that was last put off would cost. Nothing else goes ahead of it.
    saving_for: Cell<i64>,
    code_bytes: Cell<usize>,
}

/// Where a function can be entered: its start, and wherever a backward jump lands.
pub(super) fn entry_points(code: &Code) -> impl Iterator<Item = usize> {
    let function = code.function();
    let loops = function
        .steps
        .iter()
        .enumerate()
        .filter_map(|(at, step)| step.instruction.target().filter(|target| target.index() <= at));
    std::iter::once(0).chain(loops.map(|target| target.index()))
}

/// The header of the innermost loop around an instruction.
fn enclosing_loop(frame: Activation) -> Option<usize> {
    let later = frame.code().function().steps.iter().skip(frame.position);
    later
        .filter_map(|step| step.instruction.target())
        .map(|target| target.index())
        .filter(|&target| target <= frame.position)
        .max()
}

fn hot_at(code: &Code) -> i32 {
    HOT + HOT_FOR_EACH_INSTRUCTION * code.function().steps.len() as i32
}

/// Whether a call of it is over before going into compiled code from the interpreter could pay.
fn is_brief(code: &Code) -> bool {
    let steps = &code.function().steps;
    steps.len() <= LARGEST_BRIEF
        && entry_points(code).nth(1).is_none()
        && !steps.iter().any(|step| step.instruction.can_throw())
}

/// The entry that a frame's function should get next, if it is hot.
fn wanted_entry(frame: Activation) -> Option<usize> {
    let code = frame.code();
    let beyond = Some(code.urgency.get() - hot_at(code)).filter(|&beyond| beyond >= 0 && !is_too_large(code))?;
    let is_untried = |&position: &usize| !code.site(position).has(Site::TRIED);
    let in_loop = || {
        let header = (beyond >= STUCK_IN_LOOP).then(|| enclosing_loop(frame))?.filter(is_untried);
        // Finding the loop takes time in proportion to the function, so a search in vain is not repeated at once.
        if header.is_none() {
            code.urgency.set(hot_at(code) - code.function().steps.len() as i32 / 16);
        }
        header
    };
    Some(0).filter(is_untried).filter(|_| !is_brief(code)).or_else(in_loop)
}

fn is_too_large(code: &Code) -> bool {
    code.function().steps.len() > LARGEST_FUNCTION || code.function().registers > MOST_REGISTERS
}

impl Policy {
    pub fn new(is_eager: bool) -> Self {
        Self {
            is_eager,
            allowance: Cell::new(-COST_OF_STARTING),
            saving_for: Cell::new(0),
            samples: Cell::new(0),
            code_bytes: Cell::new(0),
        }
    }

    pub fn is_eager(&self) -> bool {
        self.is_eager
    }

    pub fn request<'a>(
        &self,
        histories: &'a FxHashMap<CodeRef, History>,
        code: &'a Code,
        position: usize,
        is_metered: bool,
    ) -> Result<Request<'a>, &'static str> {
        let history = histories.get(&code.into());
        if code.instance.retired.get() {
            return Err("its module has been replaced");
        } else if is_too_large(code) {
            return Err("it is too large");
        } else if self.code_bytes.get() > MOST_CODE_BYTES {
            return Err("the limit on compiled code has been reached");
        }
        let is_cold = self.is_eager && history.is_none_or(|history| !history.is_warm);
        let speculation = if is_cold { Speculation::Cold } else { Speculation::Bold };
        history.and_then(|history| history.declined).map_or(Ok(()), Err)?;
        Ok(Request { code, position, speculation, is_metered, histories })
    }

    /// Each unit has pages of its own, and a record for each exit.
    fn bytes_of(unit: &Unit) -> usize {
        let exits = unit.facts.exits.iter().map(|exit| exit.owned_bytes());
        unit.machine_code.len().next_multiple_of(4096) + exits.sum::<usize>()
    }

    fn funds(&self, machine: &Machine) -> i64 {
        self.allowance.get() + (machine.counters.compiled_fuel / COMPILED_FUEL_TO_EARN) as i64
    }

    /// Pays for compiling a unit of this size, or starts saving for it.
    pub fn pay(&self, machine: &Machine, size: usize) -> bool {
        let cost = COST_OF_UNIT + size as i64 * COST_OF_INSTRUCTION - OVERDRAFT;
        let can_afford = self.is_eager || self.funds(machine) >= cost;
        self.saving_for.set(if can_afford { 0 } else { cost });
        // Translating takes about a tenth of the time.
        self.allowance.update(|allowance| allowance - (cost + OVERDRAFT) / if can_afford { 1 } else { 10 });
        can_afford
    }

    pub fn note_compiled(&self, unit: &Unit) {
        self.code_bytes.update(|bytes| bytes + Self::bytes_of(unit));
    }

    /// A discarded unit's functions may have been freed, so this looks only at those that still have a history.
    pub fn note_freed(&self, unit: &Unit, histories: &mut FxHashMap<CodeRef, History>) {
        self.code_bytes.update(|bytes| bytes - Self::bytes_of(unit));
        for exit in unit.taken_exits() {
            let (code, position) = exit.blamed.get();
            if let Some(history) = histories.get_mut(&code) {
                *history.exits.entry((position, exit.reason.describe())).or_default() += exit.count.get();
            }
        }
    }

    /// The failed speculations after which a unit is compiled again. At first they cost about a tenth as much as that.
    fn tolerated_exits(&self, unit: &Unit, failures: u32) -> u64 {
        match self.is_eager {
            // Nothing else holds this tier back from compiling.
            true => 3 << (failures / 2).min(40),
            false => (20 + unit.facts.size as u64 / 8) * u64::from(1 + failures),
        }
    }

    pub fn is_unprofitable(&self, unit: &Unit, fuel: u64, has_left: bool) -> bool {
        let (entries, profit) = unit.recent.get();
        let profit =
            profit + fuel.min(1 << 32) as i64 - FUEL_LIKE_AN_ENTRY - if has_left { FUEL_LIKE_AN_EXIT } else { 0 };
        let is_judged = entries + 1 == ENTRIES_JUDGED;
        unit.recent.set(if is_judged { (0, 0) } else { (entries + 1, profit) });
        is_judged && !self.is_eager && profit < 0
    }
}

impl Jit {
    /// Takes a sample. It needs no memory, since it also runs in real time.
    pub(super) fn warm_up(&self, machine: &Machine) {
        if self.policy.is_eager {
            return;
        }
        let samples = self.policy.samples.replace(self.policy.samples.get().saturating_add(1));
        let earned = if samples < FIRST_SAMPLES { EARNED_AT_FIRST } else { EARNED_LATER };
        self.policy.allowance.update(|allowance| allowance + earned);
        // The outermost hot function goes first, so that those it inlines may never need code of their own.
        let (mut chosen, mut is_inlinable) = (None, true);
        for (nth, frame) in machine.stack.activations().rev().take(1 + WARMED_CALLERS).enumerate() {
            let code = frame.code();
            code.heat.update(|heat| heat.saturating_add(1).min(MOST_HEAT));
            code.urgency.update(|urgency| urgency.saturating_add(1));
            if nth > 0 {
                code.site(frame.position).heat.update(|heat| heat.saturating_add(1));
            }
            if is_inlinable {
                chosen = wanted_entry(frame).map(|position| (code, position)).or(chosen);
            }
            is_inlinable &= code.function().steps.len() <= LARGEST_INLINED;
        }
        chosen.inspect(|&(code, position)| self.offer(machine, code, position));
    }

    /// Has an entry compiled when the interpreter next gets there.
    fn offer(&self, machine: &Machine, code: &Code, position: usize) {
        if self.policy.funds(machine) >= self.policy.saving_for.get() {
            code.site(position).note(Site::TRIED);
            code.urgency.set(hot_at(code));
            mark_entry(code, position, true);
        }
    }

    /// Compiled code has called the newest frame's function, which is not compiled. Each such call takes every
    /// compiled caller back to the interpreter, so it counts for much.
    fn note_missing_callee(&self, machine: &Machine) {
        let Some(code) = machine.stack.top().map(Activation::code).filter(|_| !self.policy.is_eager) else { return };
        let counts = machine.counters.compiled_exits.is_multiple_of(EXITS_LIKE_A_SAMPLE);
        code.urgency.update(|urgency| urgency.saturating_add(counts.into()));
        if !code.site(0).has(Site::TRIED) && code.urgency.get() >= hot_at(code) && !is_too_large(code) {
            self.offer(machine, code, 0);
        }
    }

    pub(super) fn learn_from(&self, machine: &mut Machine, departure: Departure<'_>) {
        let Departure::By(exit) = departure else { return self.note_missing_callee(machine) };
        if !exit.reason.is_misspeculation() && !exit.unit.is_stale() {
            return;
        }
        let unit = self.entries.borrow().get(&exit.unit.entry).cloned();
        let Some(unit) = unit.filter(|unit| Rc::ptr_eq(&unit.facts.tally, &exit.unit)) else {
            return;
        };
        let mut histories = self.histories.borrow_mut();
        let failures = histories.get(&unit.code).map_or(0, |history| history.failures);
        let tolerated = self.policy.tolerated_exits(&unit, failures);
        exit.unit.failures.update(|failures| failures + 1);
        if exit.unit.failures.get() < tolerated && !exit.unit.is_stale() {
            return;
        }
        for exit in unit.facts.exits.iter().filter(|exit| exit.count.get() * 4 >= tolerated) {
            let (code, position) = (exit.innermost.code, exit.innermost.position);
            match exit.reason {
                // The interpreter has learnt nothing from these exits, so the same guard would be compiled again.
                Reason::Guard if !exit.assign_blame() => {
                    for guarded in exit.guarded.borrow().iter() {
                        guarded.code.get().site(guarded.position).note(Site::UNRELIABLE);
                    }
                }
                Reason::LoopEntry if !machine.in_real_time => {
                    histories.entry(code).or_default().unreliable_loops.insert(position);
                }
                _ => {}
            }
        }
        if let Some(history) = histories.get_mut(&unit.code) {
            history.failures += u32::from(!exit.unit.is_cold);
            history.is_warm = true;
        }
        drop(histories);
        self.discard_unit(&unit);
        // A function that keeps changing waits longer each time, so that compiling takes ever less of the run.
        let code = unit.code.get();
        code.urgency
            .set(-(hot_at(code) / 2).saturating_mul(failures.try_into().unwrap_or(i32::MAX)).min(MOST_HEAT as i32));
    }
}

pub(super) fn report(histories: &FxHashMap<CodeRef, History>, units: &[Rc<Unit>]) -> Vec<CompilerNote> {
    let mut notes = Vec::new();
    let mut exits: FxHashMap<_, u64> = FxHashMap::default();
    for (&code, history) in histories {
        let note = |count, reason| CompilerNote { code, position: None, count, reason };
        notes.extend((history.compilations > 0).then(|| note(history.compilations.into(), "compiled")));
        notes.extend(history.declined.map(|reason| note(0, reason)));
        history
            .exits
            .iter()
            .for_each(|(&(position, reason), count)| *exits.entry((code, position, reason)).or_default() += count);
    }
    let mut inlined = FxHashSet::default();
    for unit in units.iter().filter(|unit| histories.contains_key(&unit.code)) {
        unit.assign_blame();
        for exit in unit.taken_exits() {
            let (code, position) = exit.blamed.get();
            if unit.is_in_use() || histories.contains_key(&code) {
                *exits.entry((code, position, exit.reason.describe())).or_default() += exit.count.get();
            }
        }
        inlined.extend(unit.facts.inlined.iter().copied().filter(|_| unit.is_in_use()));
    }
    notes.extend(inlined.into_iter().map(|code| CompilerNote { code, position: None, count: 1, reason: "inlined" }));
    notes.extend(exits.into_iter().map(|((code, at, reason), count)| CompilerNote {
        code,
        position: Some(at),
        count,
        reason,
    }));
    notes.sort_by_key(|note| (note.code.get().instance.serial, note.code.get().id, note.position, note.reason));
    notes
}
