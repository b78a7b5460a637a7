//! Comparisons, equality and truth.

use super::Translator;
use super::flow::Answer;
use super::state::{Held, Known};
use crate::ir::{Comparison, Kind, Kinds, Operand};
use crate::jit::helpers;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};

impl Translator<'_> {
    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: Operand,
        right: Operand,
        mut then: impl FnMut(&mut Self, Answer) -> Option<()>,
    ) -> Option<()> {
        let (left, right, instance) = (self.read(left), self.read(right), self.scope().code.instance);
        let either = self.likely_kinds(left, 0).union(self.likely_kinds(right, 1));
        let rules = instance.rules();
        let mixes = if comparison == Comparison::Equal { rules.mixed_equality } else { rules.mixed_order };
        if comparison == Comparison::Equal
            && !(either.is_within(Kinds::NUMBERS) && (mixes || either.single().is_some()))
        {
            let answer = self.equal(left, right, either)?;
            return then(self, answer);
        }
        let pairs = self.pairs(left, right, |left, right| {
            Kinds::of(&[left, right]).is_within(Kinds::NUMBERS) && (mixes || left == right)
        });
        self.cases(
            &pairs,
            |this, &kinds| this.require_pair(left, right, kinds),
            |this, &kinds, (left, right)| {
                let (on_ints, on_floats) = match comparison {
                    Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
                    Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
                    Comparison::LessEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
                    Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
                    Comparison::GreaterEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
                };
                let holds = if kinds == (Kind::Int, Kind::Int) {
                    let (left, right) = (this.emit.bits_of(left), this.emit.bits_of(right));
                    this.emit.ins().icmp(on_ints, left, right)
                } else {
                    let (left, right) = (this.float(left), this.float(right));
                    this.emit.ins().fcmp(on_floats, left, right)
                };
                then(this, Answer::Is(holds, true))
            },
        )
    }

    /// Equality of values that are not both numbers. `either` holds the kinds that they are likely to have.
    fn equal(&mut self, left: Known, right: Known, either: Kinds) -> Option<Answer> {
        let identity = self.scope().code.instance.identity_kinds;
        let is_nil = |value: Known| value.held.constant().is_some_and(|constant| constant.is_nil());
        if identity.contains(Kind::Nil) && (is_nil(left) || is_nil(right)) {
            return Some(match if is_nil(left) { right.held } else { left.held } {
                Held::Any { kind, .. } => Answer::Is(self.is_of_kinds(kind, Kinds::NOTHING), true),
                other => Answer::Known(other.kind().is_some_and(|kind| Kinds::NOTHING.contains(kind))),
            });
        }
        if identity.is_empty() {
            return self.decline();
        }
        if either == Kinds::only(Kind::String) {
            let (left, right) = self.require_pair(left, right, (Kind::String, Kind::String))?;
            return Some(self.equal_strings(left, right));
        }
        // The feedback of an equality that is not on numbers may be incomplete, so nothing here is a speculation.
        self.tolerate();
        let parts = [left.held, right.held].map(|held| [self.emit.kind_of(held), self.emit.bits_of(held)]);
        if let Some(nth) = (0..2).find(|&nth| self.likely_kinds([left, right][nth], nth).is_within(identity)) {
            self.require_kinds([left, right][nth], identity)?;
            self.require_kinds([right, left][nth], Kinds::all_but(Kind::Unset))?;
            let same = [0, 1].map(|part| self.emit.ins().icmp(IntCC::Equal, parts[0][part], parts[1][part]));
            return Some(Answer::Is(self.emit.ins().band(same[0], same[1]), true));
        }
        let arguments = [self.emit.int(identity.bits().into()), parts[0][0], parts[0][1], parts[1][0], parts[1][1]];
        let answer = self.emit.call_helper(helpers::equal as *const (), &arguments);
        self.guard_that(IntCC::UnsignedLessThan, answer, 2);
        Some(Answer::Is(self.emit.compare(IntCC::NotEqual, answer, 0), true))
    }

    /// The truth of the instruction's nth operand.
    pub(super) fn truth(&mut self, value: Known, nth: usize) -> Option<Answer> {
        let truth = self.scope().code.instance.rules().truth;
        let (kinds, by_bits) = (self.likely_kinds(value, nth), truth.by_bits());
        if kinds == Kinds::only(Kind::Float) && truth.unless_empty.contains(Kind::Float) {
            let (float, zero) = (self.require(value, Kind::Float)?, self.emit.ins().f64const(0.0));
            return Some(Answer::Is(self.emit.ins().fcmp(FloatCC::Equal, float, zero), false));
        }
        // If the kind alone decides for all but bools, no guard is needed and none can fail.
        let is_total = truth.always.union(truth.never) == Kinds::all_but(Kind::Bool);
        let value = match value.held {
            Held::Any { kind, .. } if is_total && !kinds.contains(Kind::Bool) && kinds.single().is_none() => {
                self.guard_that(IntCC::NotEqual, kind, Kind::Bool as i64);
                return Some(Answer::Is(self.is_of_kinds(kind, truth.never), false));
            }
            Held::Any { .. } if kinds.single().is_some() && kinds.is_within(truth.always.union(by_bits)) => {
                self.require_kinds(value, kinds)?
            }
            Held::Any { kind, bits, .. } if is_total => {
                let (always, has_bits) =
                    (self.is_of_kinds(kind, truth.always), self.emit.compare(IntCC::NotEqual, bits, 0));
                return Some(Answer::Is(self.emit.ins().bor(always, has_bits), true));
            }
            _ => value,
        };
        match value.held {
            Held::Constant(constant) if constant.kind() == Kind::Bool => Some(Answer::Known(constant.bits() != 0)),
            held if held.kind().is_some_and(|kind| truth.always.contains(kind)) => Some(Answer::Known(true)),
            held if held.kind().is_some_and(|kind| truth.never.contains(kind)) => Some(Answer::Known(false)),
            _ if !kinds.overlaps(by_bits) => self.decline(),
            held => {
                if !kinds.is_within(by_bits) {
                    self.tolerate();
                }
                self.require_kinds(value, by_bits)?;
                let bits = self.emit.bits_of(held);
                Some(Answer::Is(self.emit.compare(IntCC::NotEqual, bits, 0), true))
            }
        }
    }
}
