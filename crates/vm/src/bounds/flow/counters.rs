//! Finds what holds at the start of every pass through a loop, and how often the loop can repeat.
//!
//! A counter is a variable that every pass advances once, by at least some amount and without wrapping. If it enters
//! at `first` or above and is at most `last` whenever the loop repeats, that happens at most `(last - first) / amount`
//! times. The test that keeps it below `last` needs no recognising: it has narrowed the counter's range on the way.

use crate::bounds::domain::*;
use crate::ir::Kind;
use crate::ir::flow::RegisterSet;
use std::collections::BTreeMap;

/// From this pass on, a variable that grows without a suggested limit loses its limits.
const PLAIN_PASSES: u32 = 3;
/// From this pass on, any variable does.
const MOST_PASSES: u32 = 10;
/// A string that grows faster than by addition is followed pass by pass, in an outermost loop that is this short.
const MOST_UNROLLED: u64 = 64;

/// Totals are worked out in loops that nest no deeper, since each level doubles the passes that it takes.
const MOST_TOTALLED: usize = 8;

pub(super) enum Verdict {
    Again,
    /// `last` is what the counter can be after all the repeats.
    Settled {
        repeats: Count,
        last: Possible,
    },
}

pub(super) struct Counting {
    pub header: u32,
    /// What is taken to hold at the start of a pass.
    pub start: Frame,
    entry: Frame,
    /// Which of how many registers matter. Whatever is believed of the others is never read.
    live: Option<(RegisterSet, usize)>,
    /// The variables that a pass may change, each with its values at the start of one.
    varying: BTreeMap<usize, Possible>,
    /// What the tests that leave the loop compare variables with, as of the start of the pass.
    limits: Vec<(usize, Floats)>,
    counter: Option<usize>,
    passes: u32,
    /// How many loops are around this one, if totals are to be worked out at all.
    depth: Option<usize>,
}

/// How often a counter can rise by the step, and what it is once it has.
fn repeats_upward(first: Possible, last: Possible, step: f64) -> Option<(Count, Possible)> {
    if first.may_be(Kind::Int) {
        let (first, last, step) = (first.ints.low, last.ints.high, step as i128);
        let repeats = (last - first).max(0).checked_div(step).filter(|_| first.abs().max(last.abs()) <= 1 << 63)?;
        let reached = Ints { low: first + repeats * step, ..Ints::ANY };
        return Some((Count(repeats.try_into().ok()?), Possible::ints(reached)));
    }
    let (first, last) = (first.floats, last.floats);
    let ends = Floats { low: first.low, high: last.high, ..first.join(last) };
    if ends.is_exact() && step.fract() == 0.0 {
        let repeats = ((ends.high - ends.low).max(0.0) as u64).checked_div(step as u64)?;
        let reached = Floats { low: ends.low + repeats as f64 * step, ..Floats::ANY };
        return Some((Count(repeats), Possible::floats(reached)));
    }
    // The factor covers the rounding of this very division.
    let repeats = ((ends.high - ends.low).max(0.0) / step * (1.0 + 1e-9)).floor();
    (ends.is_finite() && repeats < Floats::EXACT).then_some((Count(repeats as u64), Possible::ANYTHING))
}

fn mirrored(value: Possible) -> Possible {
    Possible { ints: value.ints.mirrored(), floats: value.floats.mirrored(), ..value }
}

/// All that a value can become in so many passes, if each adds an amount in the drift's range.
fn accumulated(first: Possible, after: Possible, drift: Drift, repeats: Count) -> Option<Possible> {
    let repeats = repeats.known()? as f64;
    let (low, high) = (drift.low.min(0.0) * repeats, drift.high.max(0.0) * repeats);
    if low.abs().max(high) >= Floats::EXACT {
        return None;
    }
    match first.kinds.single()? {
        Kind::Int => Some(Possible::ints(Ints::between(first.ints.low + low as i128, first.ints.high + high as i128))),
        Kind::Float if first.floats.is_exact() && after.floats.is_exact() => {
            Some(Possible::floats(Floats::whole(first.floats.low + low.floor(), first.floats.high + high.ceil())))
        }
        Kind::String => Some(Possible::string(first.text + high as u64)),
        _ => None,
    }
}

impl Counting {
    pub fn new(header: u32, entry: &Frame, live: Option<(RegisterSet, usize)>) -> Self {
        let (varying, limits, counter, passes, depth) = Default::default();
        Self { header, start: entry.clone(), entry: entry.clone(), live, varying, limits, counter, passes, depth }
    }

    fn symbol(&self, variable: usize) -> Symbol {
        Symbol::Pass(self.header, variable as u32)
    }

    pub fn enter(&mut self, entry: Frame, depth: Option<usize>, sets: &mut Sets) {
        (self.start, self.entry, self.passes, self.depth) = (entry.clone(), entry, 0, depth);
        sets.work += self.varying.len() as u64;
        for (variable, value) in self.varying.clone() {
            self.assume(variable, sets.join(value, self.entry.get(variable).value));
        }
    }

    fn assume(&mut self, variable: usize, value: Possible) {
        self.varying.insert(variable, value);
        self.start.set(variable, Fact::new(value, self.symbol(variable)));
    }

    pub fn unadvanced_counter(&self, frame: &Frame) -> Option<Possible> {
        let (counter, fact) = self.counter.map(|counter| (counter, frame.get(counter)))?;
        (fact.identity == self.symbol(counter)).then_some(fact.value)
    }

    pub fn suggest(&mut self, drift: Drift, limit: Possible) {
        let limit = limit.numbers();
        if let Symbol::Pass(header, variable) = drift.base
            && header == self.header
            && !limit.is_empty()
        {
            self.limits.push((
                variable as usize,
                Floats { low: limit.low - drift.low, high: limit.high - drift.high, ..limit },
            ));
        }
    }

    /// How the variable at the end of a pass differs from itself at the start, if that is known.
    fn drift(&self, variable: usize, back: &Frame) -> Option<Drift> {
        let drift = back.get(variable).drift;
        (drift.base == self.symbol(variable) && self.start.get(variable).value.kinds.single().is_some())
            .then_some(drift)
    }

    /// A variable at the end of a pass. If it starts at one number and always takes one step, it skips those between,
    /// which is what lets a test for inequality stop it.
    fn aligned(&self, variable: usize, back: &Frame) -> Fact {
        let (fact, first) = (*back.get(variable), self.entry.get(variable).value.numbers());
        let is_regular = |drift: &Drift| drift.low == drift.high && drift.low.fract() == 0.0 && drift.low.abs() > 1.0;
        let numbers = fact.value.numbers();
        match (self.drift(variable, back).filter(is_regular), first.constant()) {
            (Some(drift), Some(origin)) if first.is_exact() && numbers.is_exact() => {
                let (origin, step, Ints { low, high }) = (origin as i128, drift.low.abs() as i128, numbers.to_ints());
                let (low, high) = (low + (origin - low).rem_euclid(step), high - (high - origin).rem_euclid(step));
                Fact { value: fact.value.within(Ints { low, high }), ..fact }
            }
            _ => fact,
        }
    }

    fn count_with(&self, variable: usize, back: &Frame) -> Option<(Count, Possible)> {
        let drift = self.drift(variable, back).filter(|drift| drift.additions == 1)?;
        let (first, last) = (self.entry.get(variable).value, back.get(variable).value);
        match first.kinds.single()? {
            Kind::Int | Kind::Float if drift.low > 0.0 => repeats_upward(first, last, drift.low),
            Kind::Int | Kind::Float if drift.high < 0.0 => {
                let (repeats, reached) = repeats_upward(mirrored(first), mirrored(last), -drift.high)?;
                Some((repeats, mirrored(reached)))
            }
            _ => None,
        }
    }

    /// Stretches a range that has grown to the nearest suggested limits. Any choice is sound, as it will be tested.
    fn stretched(&self, variable: usize, old: Possible, grown: Possible) -> Possible {
        let limits = || self.limits.iter().filter(|(own, _)| *own == variable).map(|&(_, limit)| limit);
        let (before, mut now) = (old.numbers(), grown.numbers());
        let margin = |end: f64| if end.abs() < Floats::EXACT { 0.0 } else { 2048.0 };
        if now.high > before.high {
            let nearest = limits().map(|limit| limit.high).filter(|&high| high >= now.high).reduce(f64::min);
            now.high = nearest.map_or(now.high, |high| high + margin(high));
        }
        if now.low < before.low {
            let nearest = limits().map(|limit| limit.low).filter(|&low| low <= now.low).reduce(f64::max);
            now.low = nearest.map_or(now.low, |low| low - margin(low));
        }
        let (low, high) = (now.low.floor(), now.high.ceil());
        let floats = if grown.floats.whole { Floats::whole(low, high) } else { now };
        // The casts saturate, so a limit near the end of the ints does not become an open end.
        let ints =
            if now.is_finite() { Ints::between((low as i64).into(), (high as i64).into()) } else { now.to_ints() };
        Possible { ints: grown.ints.join(ints), floats: grown.floats.join(floats), ..grown }.tidy()
    }

    pub fn end_pass(&mut self, back: Option<&Frame>, sets: &mut Sets) -> Verdict {
        let Some(back) = back else { return Verdict::Settled { repeats: Count::ZERO, last: Possible::ANYTHING } };
        self.passes += 1;
        let mut changed = self.start.differences(back, sets);
        if let Some((live, registers)) = &self.live {
            changed.retain(|&variable| variable >= *registers || live.contains(variable));
        }
        let counts = changed.iter().filter_map(|&variable| Some((variable, self.count_with(variable, back)?)));
        let is_tested = |variable: usize| self.limits.iter().any(|&(own, _)| own == variable);
        // One that no test limits may only seem to count, because its range has not finished growing.
        let best = counts.min_by_key(|&(variable, (repeats, _))| (!is_tested(variable), repeats));
        let counter = best.map(|(variable, _)| variable);
        let (repeats, last) = best.map_or((Count::UNKNOWN, Possible::ANYTHING), |(_, count)| count);
        // The blocks of this pass were told about the counter of the one before.
        let last = if std::mem::replace(&mut self.counter, counter) == counter { last } else { Possible::ANYTHING };
        let is_patient = self.passes < MOST_PASSES;
        let is_counted = counter.is_some_and(is_tested);
        let has_totals = self.depth.is_some_and(|depth| depth < MOST_TOTALLED);
        sets.work += (changed.len() * (1 + self.limits.len() / 8)) as u64;

        let mut updates = Vec::new();
        for variable in changed {
            let (before, after) = (*self.start.get(variable), self.aligned(variable, back));
            let total = self
                .drift(variable, back)
                .filter(|_| has_totals)
                .and_then(|drift| accumulated(self.entry.get(variable).value, after.value, drift, repeats));
            let grown = sets.join(before.value, total.map_or(after.value, |total| after.value.meet(total)));
            let is_unrolled = self.depth == Some(0)
                && repeats <= Count(MOST_UNROLLED)
                && Possible { text: grown.text, ..before.value } == grown;
            let value = if !self.varying.contains_key(&variable)
                && (before.identity, before.drift) != (after.identity, after.drift)
            {
                grown
            } else if grown == before.value || is_unrolled && u64::from(self.passes) > repeats.0 && total.is_none() {
                continue;
            } else if is_patient && is_tested(variable) {
                self.stretched(variable, before.value, grown)
            } else if let Some(total) = total.filter(|_| is_patient && is_counted) {
                sets.join(grown, total)
            } else if self.passes < PLAIN_PASSES || is_unrolled && u64::from(self.passes) <= MOST_UNROLLED {
                grown
            } else {
                sets.widen(before.value, grown)
            };
            updates.push((variable, value));
        }
        self.limits.clear();
        if updates.is_empty() {
            return Verdict::Settled { repeats, last };
        }
        updates.into_iter().for_each(|(variable, value)| self.assume(variable, value));
        Verdict::Again
    }

    /// Restates, for the loops around this one, how far a way out of it finds each variable from where it entered.
    pub fn leave(&self, frame: &mut Frame, back: Option<&Frame>, repeats: Count, sets: &mut Sets) {
        let Some((back, repeats)) = back.zip(repeats.known()) else { return };
        sets.work += self.varying.len() as u64;
        for &variable in self.varying.keys() {
            let (Some(pass), Some(rest)) = (self.drift(variable, back), self.drift(variable, frame)) else { continue };
            let (before, fact) = (self.entry.get(variable).drift, *frame.get(variable));
            let low = before.low + pass.low.min(0.0) * repeats as f64 + rest.low;
            let high = before.high + pass.high.max(0.0) * repeats as f64 + rest.high;
            if !fact.value.may_be(Kind::Float) && low.abs().max(high.abs()) < Floats::EXACT {
                let additions = before.additions.saturating_add(pass.additions.max(rest.additions).saturating_mul(2));
                frame.set(variable, Fact { drift: Drift { base: before.base, low, high, additions }, ..fact });
            }
        }
    }
}
