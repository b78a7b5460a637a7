//! Operators and casts.

use super::conditions::by_truth;
use crate::bounds::domain::*;
use crate::bounds::flow::{Test, Walk, World};
use crate::bounds::layout;
use crate::bounds::reason::Cause;
use crate::ir::{Checks, Kind, Kinds, Operand, Operator, Register, Rules, TypeId, UnaryOperator};

fn converted(operator: UnaryOperator, value: Possible) -> Possible {
    match operator {
        UnaryOperator::IntToFloat => Possible::floats(value.ints.to_floats()),
        _ => Possible::ints(value.floats.to_ints()),
    }
}

fn on_numbers(rules: &Rules, operator: Operator, checks: Checks, left: Possible, right: Possible) -> Possible {
    let (mut ints, mut floats) = (Ints::NONE, Floats::NONE);
    let mut add_floats = |left: Floats, right: Floats| {
        if !left.is_empty() && !right.is_empty() && !operator.is_bitwise() {
            floats = floats.join(left.apply(operator, right));
        }
    };
    add_floats(left.floats, right.floats);
    if rules.mixed_operators.contains(&operator) {
        add_floats(left.ints.to_floats(), right.floats);
        add_floats(left.floats, right.ints.to_floats());
    }
    if operator == Operator::RealDivide {
        add_floats(left.ints.to_floats(), right.ints.to_floats());
    } else {
        let takes_floats = operator.is_bitwise() && rules.bits_of_floats;
        let [left, right] =
            [left, right].map(|side| if takes_floats { side.ints.join(side.floats.to_ints()) } else { side.ints });
        if !left.is_empty() && !right.is_empty() {
            ints = left.apply(operator, checks, right);
        }
    }
    Possible { kinds: Kinds::NUMBERS, ints, floats, ..Possible::NOTHING }.tidy()
}

/// How far a sum or a difference lies from what `from` drifts from, if it has the same kind and cannot have wrapped.
fn drifted(from: &Fact, amount: Possible, result: Possible, (operator, checks): (Operator, Checks)) -> Option<Drift> {
    let kind = from.value.kinds.single().filter(|&kind| result.kinds == Kinds::only(kind))?;
    let step = match kind {
        Kind::Int if checks.overflow || from.value.ints.exact(operator, amount.ints)?.is_closed() => {
            amount.ints.to_floats()
        }
        Kind::Float if result.floats.is_finite() => amount.numbers(),
        Kind::String => Floats::whole(0.0, result.text.known()?.checked_sub(from.value.text.0)? as f64),
        _ => return None,
    };
    let step = if operator == Operator::Subtract { step.mirrored() } else { step };
    let before = from.drift;
    let sum = Floats { low: before.low + step.low, high: before.high + step.high, ..step };
    let size = sum.magnitude().max(step.magnitude());
    // Far enough from zero, a small step is rounded away. The error then exceeds it, and nothing counts as progress.
    let is_whole = from.value.floats.whole && step.whole && before.low.fract() == 0.0 && before.high.fract() == 0.0;
    let is_exact = kind != Kind::Float || is_whole && result.floats.is_exact();
    let error = if is_exact { 0.0 } else { result.floats.magnitude().max(size) * 4.0 * f64::EPSILON };
    let additions = before.additions.saturating_add(1);
    (size < Floats::EXACT).then_some(Drift {
        base: before.base,
        low: sum.low - error,
        high: sum.high + error,
        additions,
    })
}

impl World<'_> {
    /// If `Add` can give a string: its length, and the fuel for writing the operand that is none.
    fn joined_text(&mut self, left: Possible, right: Possible) -> Option<(Count, Count)> {
        let (rules, strings) = (&self.module.rules, Kinds::only(Kind::String));
        let are_strings = left.may_be(Kind::String) && right.may_be(Kind::String);
        let joins_strings = rules.joins.overlaps(strings) || rules.joins_text;
        let mut most = (are_strings && joins_strings).then(|| (left.text + right.text, Count::ZERO));
        for (string, other) in [(left, right), (right, left)] {
            if rules.joins_text && string.may_be(Kind::String) && other.kinds != strings {
                let (own, text) = (self.text_of(string.only(strings)), self.text_of(other.except(strings)));
                let (length, writing) = most.unwrap_or_default();
                most = Some((length.max(own.bytes + text.bytes), writing.max(text.fuel())));
            }
        }
        most
    }
}

impl<'m> Walk<'m> {
    pub(super) fn unary(
        &mut self,
        world: &mut World<'m>,
        output: Register,
        operator: UnaryOperator,
        operand: Operand,
    ) -> bool {
        use UnaryOperator::*;
        let (rules, fact) = (&world.module.rules, self.read(world, operand));
        let value = fact.value;
        let result = match operator {
            Not | Truth => {
                let [untrue, is_true] = by_truth(rules, value).map(|side| !side.is_nothing());
                let bools = if operator == Not { [is_true, untrue] } else { [untrue, is_true] };
                let result = self.fresh(output.index(), Possible::bools(bools));
                match self.tests.get(&fact.identity).copied() {
                    Some(test) => self
                        .tests
                        .insert(result.identity, Test { expected: test.expected != (operator == Not), ..test }),
                    None => self.tests.remove(&result.identity),
                };
                return self.put(output.index(), result);
            }
            Negate | CheckedNegate => {
                let negated = || Ints::exactly(0).apply(Operator::Subtract, Checks::NONE, value.ints);
                let ints = if value.ints.is_empty() { Ints::NONE } else { negated() };
                Possible { ints, floats: value.floats.mirrored(), ..value }.only(Kinds::NUMBERS)
            }
            BitNot => Possible::ints(Ints::ANY),
            IntToFloat | FloatToInt | FloorToInt => converted(operator, value),
            SignExtend(bits) if value.ints.is_empty() || value.ints.fits(bits) => {
                return self.put(output.index(), fact);
            }
            SignExtend(_) => Possible { ints: Ints::ANY, ..value },
        };
        self.set(output, result)
    }

    pub(super) fn binary(
        &mut self,
        world: &mut World<'m>,
        output: Register,
        (operator, checks): (Operator, Checks),
        left: Operand,
        right: Operand,
    ) -> bool {
        let rules = &world.module.rules;
        let (mut left, mut right) = (self.read(world, left), self.read(world, right));
        if operator.is_logical() {
            return self.set(output, Possible::bools([true; 2]));
        }
        let mut result = on_numbers(rules, operator, checks, left.value, right.value);
        if operator == Operator::Add {
            let joined = self.join_values(world, left.value, right.value);
            result = world.join(result, joined);
        }
        // Whatever would have faulted is ruled out from here on.
        for (fact, other) in [(left, right), (right, left)] {
            let works = |&kind: &Kind| !rules.result_kinds(operator, Kinds::only(kind), other.value.kinds).is_empty();
            let kinds =
                fact.value.kinds.iter().filter(works).fold(Kinds::NONE, |all, kind| all.union(Kinds::only(kind)));
            self.learn(&fact, fact.value.only(kinds));
        }
        let text = result.text.min(world.store.sets.strings.limit());
        let mut fact = self.fresh(output.index(), Possible { text, ..result });
        let is_counted = |fact: &Fact| matches!(fact.drift.base, Symbol::Pass(..));
        if operator == Operator::Add && self.is_rather_counted(&right, &left) {
            std::mem::swap(&mut left, &mut right);
        }
        if matches!(operator, Operator::Add | Operator::Subtract) && is_counted(&left) {
            fact.drift = drifted(&left, right.value, result, (operator, checks)).unwrap_or(fact.drift);
        }
        self.put(output.index(), fact)
    }

    /// Whether a sum is better described as `one` advanced by `other` than the other way round.
    fn is_rather_counted(&self, one: &Fact, other: &Fact) -> bool {
        let output = self.function.steps[self.position as usize].instruction.output();
        let is_updated =
            |fact: &Fact| matches!(fact.drift.base, Symbol::Pass(_, variable) if Some(Register(variable)) == output);
        !matches!(other.drift.base, Symbol::Pass(..)) || is_updated(one) && !is_updated(other)
    }

    /// What `Add` gives for operands that are not two numbers.
    fn join_values(&mut self, world: &mut World<'m>, left: Possible, right: Possible) -> Possible {
        let (rules, mut result) = (&world.module.rules, Possible::NOTHING);
        if let Some((_, writing)) = world.joined_text(left, right) {
            let length = |world: &mut World<'m>, sides: &[Possible]| {
                world.joined_text(sides[0], sides[1]).map_or(Count::ZERO, |(length, _)| length)
            };
            result = Possible::string(self.string_length(world, &[left, right], length));
            let length = result.text.min(world.store.sets.strings.limit());
            self.spend(writing + length.fuel_for_bytes(), layout::string(length));
        }
        if !rules.joins.contains(Kind::Array) || !left.may_be(Kind::Array) || !right.may_be(Kind::Array) {
            return result;
        }
        let [left, right] = [left, right].map(|side| side.only(Kinds::only(Kind::Array)));
        let (length, both) = (world.length_of(left) + world.length_of(right), world.join(left, right));
        let items = world.items_of(both);
        self.charge(length);
        let array = self.new_array(world, 0, length, items);
        world.join(result, array)
    }

    pub(super) fn cast(&mut self, world: &mut World<'m>, output: Register, operand: Operand, type_id: TypeId) -> bool {
        let (entry, fact) = (&world.module.types[type_id.index()], self.read(world, operand));
        let (mut result, mut rest) = (fact.value.only(entry.accepts), fact.value.except(entry.accepts));
        if rest.is_nothing() {
            return self.put(output.index(), fact);
        }
        if let Some((kind, operator)) = entry.conversion() {
            (result, rest) = (world.join(result, converted(operator, rest)), rest.except(Kinds::only(kind)));
        }
        if !rest.is_nothing() {
            let made = match world.library.cast(entry) {
                Some(price) => self.pay(world, &price, &[rest]),
                None => self.give_up(Cause::Undeclared(format!("the cast to {}", entry.name))),
            };
            result = world.join(result, made.only(entry.accepts.union(entry.asks)));
        }
        self.set(output, result)
    }
}
