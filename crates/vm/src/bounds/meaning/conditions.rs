//! Comparisons, truth and type tests, and what each outcome tells about the operands.

use super::sizes::Measure;
use crate::bounds::domain::*;
use crate::bounds::flow::{Test, Walk, World};
use crate::ir::flow::Edge;
use crate::ir::{Comparison, Kind, Kinds, Module, Operand, Register, Rules, TypeId};

/// The values that do not fit a type, and those that do.
pub(super) fn by_type(module: &Module, value: Possible, type_id: TypeId) -> [Possible; 2] {
    let entry = &module.types[type_id.index()];
    [value.except(entry.accepts), value.only(entry.accepts.union(entry.asks))]
}

/// The values that are false, and those that are true.
pub(super) fn by_truth(rules: &Rules, value: Possible) -> [Possible; 2] {
    let truth = rules.truth;
    let either = truth.unless_empty.union(Kinds::only(Kind::Bool));
    let mut untrue = Possible { bools: [value.bools[0], false], ..value.only(truth.never.union(either)) };
    let mut true_ones = Possible { bools: [false, value.bools[1]], ..value.only(truth.always.union(either)) };
    if truth.unless_empty.without(truth.always.union(truth.never)).contains(Kind::Int) {
        (untrue.ints, true_ones.ints) = (value.ints.meet(Ints::exactly(0)), value.ints.without(0));
    }
    if truth.unless_empty.without(truth.always.union(truth.never)).contains(Kind::Float) {
        (untrue.floats, true_ones.floats) = (value.floats.meet(Floats::exactly(0.0)), value.floats.without(0.0));
    }
    [untrue.tidy(), true_ones.tidy()]
}

fn mirrored(value: Possible) -> Possible {
    Possible { ints: value.ints.mirrored(), floats: value.floats.mirrored(), ..value }
}

/// The values that are below the limit, or not above it. `or_nan` adds those for which the two are unordered.
fn below(rules: &Rules, value: Possible, limit: Possible, strict: bool, or_nan: bool) -> Possible {
    let (mixed, mut result) = (rules.mixed_order, value);
    let for_floats = if mixed { limit.numbers() } else { limit.floats };
    let mut int_ceiling = if limit.may_be(Kind::Int) { limit.ints.ceiling(strict) } else { Ints::NONE.high };
    if mixed && limit.may_be(Kind::Float) {
        // An int is compared as the nearest float, which only a small one is sure to equal.
        let is_small = limit.floats.high.abs() < Floats::EXACT && !(or_nan && limit.floats.nan);
        int_ceiling =
            int_ceiling.max(if is_small { limit.floats.ceiling(strict, true) as i128 } else { Ints::ANY.high });
    }
    result.ints =
        if int_ceiling < -(1 << 63) { Ints::NONE } else { value.ints.meet(Ints { high: int_ceiling, ..Ints::ANY }) };
    if for_floats.is_empty() {
        result.floats = Floats::NONE;
    } else if !(or_nan && for_floats.nan) {
        let high = for_floats.ceiling(strict, value.floats.whole);
        result.floats = value.floats.meet(Floats { high, nan: or_nan, ..Floats::ANY });
    }
    let strings = if rules.orders_strings { limit.kinds.intersection(Kinds::only(Kind::String)) } else { Kinds::NONE };
    result.only(Kinds::NUMBERS.union(strings))
}

fn equal_to(rules: &Rules, value: Possible, other: Possible) -> Possible {
    let alike = |group: Kinds| if other.kinds.overlaps(group) { group } else { Kinds::NONE };
    let kinds = other.kinds.union(alike(Kinds::NOTHING)).union(alike(Kinds::of(&[Kind::Map, Kind::Object])));
    let mut like = Possible { kinds, ..other };
    if rules.mixed_equality && other.kinds.overlaps(Kinds::NUMBERS) {
        let is_small = other.floats.is_empty() || other.floats.magnitude() < Floats::EXACT;
        like.ints = if is_small { other.ints.join(other.floats.to_ints()) } else { Ints::ANY };
        (like.kinds, like.floats) = (kinds.union(Kinds::NUMBERS), other.numbers());
    }
    value.meet(like)
}

fn different_from(rules: &Rules, mut value: Possible, other: Possible) -> Possible {
    match other.kinds.single() {
        Some(Kind::Nil | Kind::Unset) => return value.except(Kinds::NOTHING),
        Some(Kind::Bool) if other.bools != [true; 2] => value.bools[usize::from(other.bools[1])] = false,
        Some(kind @ (Kind::Int | Kind::Float)) => {
            let small = other.numbers().constant().filter(|number| number.abs() < Floats::EXACT);
            let Some(number) = small else { return value };
            if (kind == Kind::Int || rules.mixed_equality) && number.fract() == 0.0 {
                value.ints = value.ints.without(number as i128);
            }
            if kind == Kind::Float || rules.mixed_equality {
                value.floats = value.floats.without(number);
            }
        }
        _ => {}
    }
    value.tidy()
}

impl Test {
    /// What the two operands can be, if the test comes out this way.
    fn operands(&self, rules: &Rules, truth: bool) -> [Possible; 2] {
        let (left, right, holds) = (self.left.value, self.right.value, truth == self.expected);
        let (strict, left_is_lower) = match self.comparison {
            Comparison::Equal if holds => return [equal_to(rules, left, right), equal_to(rules, right, left)],
            Comparison::Equal => return [different_from(rules, left, right), different_from(rules, right, left)],
            Comparison::Less => (holds, holds),
            Comparison::LessEqual => (!holds, holds),
            Comparison::Greater => (holds, !holds),
            Comparison::GreaterEqual => (!holds, !holds),
        };
        let (lower, upper) = if left_is_lower { (left, right) } else { (right, left) };
        let above = mirrored(below(rules, mirrored(upper), mirrored(lower), strict, !holds));
        let under = below(rules, lower, upper, strict, !holds);
        if left_is_lower { [under, above] } else { [above, under] }
    }
}

impl<'m> Walk<'m> {
    /// Takes both ways from a jump. `assume` learns from an outcome, and says whether it is possible.
    pub(super) fn branch(&mut self, jumps_if: bool, mut assume: impl FnMut(&mut Self, bool) -> bool) -> bool {
        let before = self.frame.clone();
        let can_jump = assume(self, jumps_if);
        let taken = std::mem::replace(&mut self.frame, before);
        self.departures.extend(can_jump.then_some((Edge::Taken, taken)));
        assume(self, !jumps_if)
    }

    fn assume(&mut self, rules: &Rules, test: &Test, truth: bool) -> bool {
        let [left, right] = test.operands(rules, truth);
        self.learn(&test.left, left) && self.learn(&test.right, right)
    }

    fn suggest_limits(&mut self, test: &Test) {
        self.suggest_limit(&test.left, test.right.value);
        self.suggest_limit(&test.right, test.left.value);
    }

    fn charge_for_test(&mut self, world: &mut World<'m>, test: &Test) {
        let (left, right) = (test.left.value, test.right.value);
        let is_equality = test.comparison == Comparison::Equal;
        self.charge(if is_equality {
            world.equality_fuel(left, right)
        } else {
            left.text.min(right.text).fuel_for_comparing()
        });
    }

    pub(super) fn compare(&mut self, world: &mut World<'m>, output: Register, test: Test) -> bool {
        self.charge_for_test(world, &test);
        let can_be = |truth| test.operands(&world.module.rules, truth).iter().all(|operand| !operand.is_nothing());
        let fact = self.fresh(output.index(), Possible::bools([false, true].map(can_be)));
        self.tests.insert(fact.identity, test);
        self.put(output.index(), fact)
    }

    pub(super) fn jump_compare(&mut self, world: &mut World<'m>, test: Test) -> bool {
        self.charge_for_test(world, &test);
        self.suggest_limits(&test);
        self.branch(true, |walk, truth| walk.assume(&world.module.rules, &test, truth))
    }

    pub(super) fn jump_if(&mut self, world: &World<'m>, condition: Operand, expected: bool) -> bool {
        let (rules, fact) = (&world.module.rules, self.read(world, condition));
        let (sides, test) = (by_truth(rules, fact.value), self.tests.get(&fact.identity).copied());
        match &test {
            Some(test) => self.suggest_limits(test),
            None => self.suggest_limit(&fact, Possible::ints(Ints::exactly(0))),
        }
        self.branch(expected, |walk, truth| {
            walk.learn(&fact, sides[usize::from(truth)]) && test.is_none_or(|test| walk.assume(rules, &test, truth))
        })
    }
}

impl World<'_> {
    /// Equality visits no more than the smaller operand holds.
    pub(super) fn equality_fuel(&mut self, left: Possible, right: Possible) -> Count {
        let records = Kinds::of(&[Kind::Map, Kind::Object]);
        let both_have_records = left.kinds.overlaps(records) && right.kinds.overlaps(records);
        let kinds = left.kinds.intersection(right.kinds).union(if both_have_records { records } else { Kinds::NONE });
        let [left, right] = [left, right].map(|side| {
            let extent = self.measure(side.only(kinds), Measure::Equality);
            extent.items + extent.bytes.fuel_for_comparing()
        });
        // Only the left operand's keys are looked up, and one of them may be missing from the right.
        if self.compares_keys { left } else { left.min(right) }
    }
}
