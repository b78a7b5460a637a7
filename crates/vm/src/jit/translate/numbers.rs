//! Arithmetic. The results must be those of [`crate::ir::Operator`]'s own functions.

use super::Translator;
use super::flow::Answer;
use super::state::{Held, Known};
use crate::ir::{Checks, Kind, Kinds, Operand, Operator, Reciprocal, Register, UnaryOperator};
use crate::jit::helpers;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

impl Translator<'_> {
    /// The pairs of kinds that the operands may be taken to have and that pass a test. If others have been met too,
    /// they go to the general path.
    pub(super) fn pairs(
        &mut self,
        left: Known,
        right: Known,
        has_fast_path: impl Fn(Kind, Kind) -> bool,
    ) -> Vec<(Kind, Kind)> {
        let (lefts, rights) = (self.likely_kinds(left, 0), self.likely_kinds(right, 1));
        let all = lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)));
        let (pairs, others): (Vec<_>, Vec<_>) = all.partition(|&(left, right)| has_fast_path(left, right));
        if !others.is_empty() {
            self.tolerate();
        }
        pairs
    }

    pub(super) fn require_pair(&mut self, left: Known, right: Known, kinds: (Kind, Kind)) -> Option<(Held, Held)> {
        let typed = self.require_kind(left, kinds.0)?;
        let right = if right.held == left.held { typed } else { right };
        Some((typed.held, self.require_kind(right, kinds.1)?.held))
    }

    /// A number of either kind as a float.
    pub(super) fn float(&mut self, number: Held) -> Value {
        match number {
            Held::Typed(Kind::Int, int) => self.emit.ins().fcvt_from_sint(F64, int),
            Held::Constant(constant) => self.emit.ins().f64const(constant.as_number().unwrap_or_default()),
            _ => self.emit.payload(number, Kind::Float),
        }
    }

    pub(super) fn unary(&mut self, output: Register, operator: UnaryOperator, operand: Operand) -> Option<()> {
        use UnaryOperator::*;
        let value = self.read(operand);
        let takes = match operator {
            Not | Truth => {
                let truth = self.truth(value, 0)?;
                return self.write_answer(output, truth.is(operator == Truth));
            }
            Negate | CheckedNegate => Kinds::NUMBERS,
            BitNot | IntToFloat => Kinds::only(Kind::Int),
            FloatToInt | FloorToInt => Kinds::only(Kind::Float),
            SignExtend(_) => Kinds::ALL,
        };
        let kinds = self.likely_kinds(value, 0);
        if !kinds.is_within(takes) {
            self.tolerate();
        }
        let cases: Vec<_> = kinds.intersection(takes).iter().collect();
        self.cases(
            &cases,
            |this, &kind| this.require_kind(value, kind),
            |this, _, value| this.unary_on(output, operator, value),
        )
    }

    /// The operand's kind is known, and is one that the operator takes.
    pub(super) fn unary_on(&mut self, output: Register, operator: UnaryOperator, value: Known) -> Option<()> {
        use UnaryOperator::*;
        let kind = value.held.kind()?;
        let operand = self.emit.payload(value.held, kind);
        let (kind, result) = match (operator, kind) {
            (Negate | CheckedNegate, Kind::Float) => (kind, self.emit.ins().fneg(operand)),
            (Negate | CheckedNegate, _) => {
                if operator == CheckedNegate {
                    self.guard_that(IntCC::NotEqual, operand, i64::MIN);
                }
                (kind, self.emit.ins().ineg(operand))
            }
            (BitNot, _) => (kind, self.emit.ins().bnot(operand)),
            (IntToFloat, _) => (Kind::Float, self.float(value.held)),
            (FloatToInt, _) => (Kind::Int, self.emit.ins().fcvt_to_sint_sat(I64, operand)),
            (FloorToInt, _) if self.emit.backend.rounds_floats() => {
                let floor = self.emit.ins().floor(operand);
                (Kind::Int, self.emit.ins().fcvt_to_sint_sat(I64, floor))
            }
            (SignExtend(bits), Kind::Int) => {
                let shifted = self.emit.ins().ishl_imm_u(operand, 64 - i64::from(bits));
                (kind, self.emit.ins().sshr_imm_u(shifted, 64 - i64::from(bits)))
            }
            (SignExtend(_), _) => return self.write(output, value),
            (Not | Truth | FloorToInt, _) => return self.decline(),
        };
        self.write(output, Held::Typed(kind, result))
    }

    pub(super) fn binary(
        &mut self,
        output: Register,
        operator: Operator,
        checks: Checks,
        left: Operand,
        right: Operand,
    ) -> Option<()> {
        let (left, right, instance) = (self.read(left), self.read(right), self.scope().code.instance);
        if operator.is_logical() {
            let mut bits = [self.base; 2];
            for (nth, value) in [left, right].into_iter().enumerate() {
                let truth = self.truth(value, nth)?;
                bits[nth] = self.answer_bits(truth);
            }
            let result = self.on_ints(operator, checks, bits[0], Held::Typed(Kind::Int, bits[1]));
            return self.write(output, Held::Typed(Kind::Bool, result));
        }
        let rules = instance.rules();
        let joins = operator == Operator::Add && (rules.joins.contains(Kind::String) || rules.joins_text);
        let pairs = self.pairs(left, right, |left, right| match (left, right) {
            (Kind::Int, Kind::Int) => true,
            (Kind::Float, Kind::Float) => !operator.is_bitwise(),
            (Kind::Int, Kind::Float) | (Kind::Float, Kind::Int) => {
                !operator.is_bitwise() && rules.mixed_operators.contains(&operator)
            }
            (Kind::String, Kind::String) => joins,
            _ => false,
        });
        self.cases(
            &pairs,
            |this, &kinds| this.require_pair(left, right, kinds),
            |this, &kinds, (left, right)| {
                let result = match kinds {
                    (Kind::String, _) => Held::Typed(Kind::String, this.join(left, right)),
                    (Kind::Int, Kind::Int) if operator != Operator::RealDivide => {
                        let left = this.emit.bits_of(left);
                        Held::Typed(Kind::Int, this.on_ints(operator, checks, left, right))
                    }
                    _ => {
                        let (left, right) = (this.float(left), this.float(right));
                        Held::Typed(Kind::Float, this.on_floats(operator, checks, left, right))
                    }
                };
                this.write(output, result)
            },
        )
    }

    fn answer_bits(&mut self, answer: Answer) -> Value {
        match answer {
            Answer::Known(answer) => self.emit.int(answer.into()),
            Answer::Is(condition, sense) => {
                let widened = self.emit.widen(condition);
                if sense { widened } else { self.emit.ins().bxor_imm_u(widened, 1) }
            }
        }
    }

    fn on_ints(&mut self, operator: Operator, checks: Checks, left: Value, held_right: Held) -> Value {
        use Operator::*;
        let right = self.emit.bits_of(held_right);
        if checks.overflow && matches!(operator, ShiftLeft | ShiftRight | ShiftRightUnsigned) {
            self.guard_that(IntCC::UnsignedLessThan, right, 64);
        }
        let (result, overflowed) = match operator {
            Add if checks.overflow => self.emit.ins().sadd_overflow(left, right),
            Subtract if checks.overflow => self.emit.ins().ssub_overflow(left, right),
            Multiply if checks.overflow => self.emit.ins().smul_overflow(left, right),
            Add => return self.emit.ins().iadd(left, right),
            Subtract => return self.emit.ins().isub(left, right),
            Multiply => return self.emit.ins().imul(left, right),
            Divide | RealDivide | Remainder | FloorDivide | FloorRemainder => {
                return self.divide(operator, left, held_right);
            }
            BitAnd | And => return self.emit.ins().band(left, right),
            BitOr | Or => return self.emit.ins().bor(left, right),
            BitXor | Xor => return self.emit.ins().bxor(left, right),
            ShiftLeft => return self.emit.ins().ishl(left, right),
            ShiftRight => return self.emit.ins().sshr(left, right),
            ShiftRightUnsigned => return self.emit.ins().ushr(left, right),
        };
        self.guard(overflowed, false);
        result
    }

    fn divide(&mut self, operator: Operator, dividend: Value, divisor: Held) -> Value {
        let constant = divisor.constant().and_then(|constant| constant.as_int());
        let divisor = self.emit.bits_of(divisor);
        let quotient = match constant.zip(constant.and_then(Reciprocal::of)) {
            Some((constant, Reciprocal { shift, .. })) if constant.count_ones() == 1 => {
                let sign = self.emit.ins().sshr_imm_u(dividend, 63);
                let bias = self.emit.ins().ushr_imm_u(sign, 63 - i64::from(shift));
                let biased = self.emit.ins().iadd(dividend, bias);
                self.emit.ins().sshr_imm_u(biased, i64::from(shift) + 1)
            }
            Some((_, Reciprocal { multiplier, shift })) => {
                let multiplier = self.emit.int(multiplier);
                let high = self.emit.ins().smulhi(dividend, multiplier);
                let corrected = self.emit.ins().iadd(high, dividend);
                let shifted = self.emit.ins().sshr_imm_u(corrected, i64::from(shift));
                let sign = self.emit.ins().sshr_imm_u(dividend, 63);
                self.emit.ins().isub(shifted, sign)
            }
            None => {
                // The processor traps on 0, and on -1 with the least dividend. There is no handler for that.
                let nudged = self.emit.add(divisor, 1);
                self.guard_that(IntCC::UnsignedGreaterThan, nudged, 1);
                if operator == Operator::Remainder {
                    return self.emit.ins().srem(dividend, divisor);
                }
                self.emit.ins().sdiv(dividend, divisor)
            }
        };
        let product = self.emit.ins().imul(quotient, divisor);
        let remainder = self.emit.ins().isub(dividend, product);
        let (truncated, floored) = match operator {
            Operator::FloorDivide => (quotient, self.emit.add(quotient, -1)),
            Operator::FloorRemainder => (remainder, self.emit.ins().iadd(remainder, divisor)),
            Operator::Remainder => return remainder,
            _ => return quotient,
        };
        let signs = self.emit.ins().bxor(remainder, divisor);
        let (differ, is_inexact) =
            (self.emit.compare(IntCC::SignedLessThan, signs, 0), self.emit.compare(IntCC::NotEqual, remainder, 0));
        let rounded_up = self.emit.ins().band(differ, is_inexact);
        self.emit.ins().select(rounded_up, floored, truncated)
    }

    fn on_floats(&mut self, operator: Operator, checks: Checks, left: Value, right: Value) -> Value {
        if checks.zero_divisor && !matches!(operator, Operator::Add | Operator::Subtract | Operator::Multiply) {
            let zero = self.emit.ins().f64const(0.0);
            let is_zero = self.emit.ins().fcmp(FloatCC::Equal, right, zero);
            self.guard(is_zero, false);
        }
        let result = match operator {
            Operator::Add => self.emit.ins().fadd(left, right),
            Operator::Subtract => self.emit.ins().fsub(left, right),
            Operator::Multiply => self.emit.ins().fmul(left, right),
            Operator::Remainder | Operator::FloorRemainder => {
                let arguments = [left, right].map(|float| self.emit.reinterpret(I64, float));
                let bits = self.emit.call_helper(helpers::remainder as *const (), &arguments);
                self.emit.reinterpret(F64, bits)
            }
            _ => self.emit.ins().fdiv(left, right),
        };
        if checks.infinity {
            let (size, infinity) = (self.emit.ins().fabs(result), self.emit.ins().f64const(f64::INFINITY));
            let is_finite = self.emit.ins().fcmp(FloatCC::LessThan, size, infinity);
            self.guard(is_finite, true);
        }
        result
    }

    /// A fuel check that the general path makes only to find out whether the fuel has run out.
    pub(super) fn guard_fuel(&mut self) {
        if self.request.is_metered {
            self.guard_that(IntCC::SignedGreaterThanOrEqual, self.state.fuel, self.state.spent);
        }
    }
}
