//! The forms of arithmetic and comparisons.

use super::{Choice, register};
use crate::interp::forms::Form::{self, *};
use crate::interp::handlers::outcomes;
use crate::ir::{Checks, Comparison, Kind, Kinds, Operand, Operator, Reciprocal, UnaryOperator};

const INT: Kinds = Kinds::only(Kind::Int);
const FLOAT: Kinds = Kinds::only(Kind::Float);

impl Choice<'_> {
    pub(super) fn unary(&mut self, operator: UnaryOperator, operand: Operand) -> Option<Form> {
        self.input(operand)?;
        match operator {
            UnaryOperator::Not | UnaryOperator::Truth => {
                self.operation.small = (operator == UnaryOperator::Truth).into();
                self.truth(operand, Truth)
            }
            UnaryOperator::Negate | UnaryOperator::CheckedNegate => {
                Some(if self.kinds[0].contains(Kind::Float) { NegateFloat } else { NegateInt })
            }
            UnaryOperator::IntToFloat => Some(IntToFloat),
            UnaryOperator::FloatToInt => Some(FloatToInt),
            UnaryOperator::SignExtend(bits) => {
                self.operation.small = bits.into();
                Some(SignExtend)
            }
            UnaryOperator::BitNot | UnaryOperator::FloorToInt => None,
        }
    }

    /// Whether both operands have only been floats, counting a constant int that the rules would convert.
    fn on_floats(&self, operands: [Operand; 2], mixes: bool) -> bool {
        let is_float = |nth: usize| self.kinds[nth] == FLOAT;
        let converts = |nth: usize| mixes && self.kinds[nth] == INT && register(operands[nth]).is_none();
        is_float(0) && (is_float(1) || converts(1)) || converts(0) && is_float(1)
    }

    /// Whether the operands have only been numbers, every pairing of which the rules allow.
    fn on_numbers(&self, mixes: bool) -> bool {
        let either = self.kinds[0].union(self.kinds[1]);
        either.is_within(Kinds::NUMBERS) && (mixes || either.single().is_some())
    }

    /// Sets the operands of a common form, and picks the one for where the right operand is.
    fn typed(
        &mut self,
        left: Operand,
        right: Operand,
        kind: Kind,
        [in_register, in_constant]: [Form; 2],
    ) -> Option<Form> {
        self.input(left)?;
        let constant = self.constant(right);
        self.operation.wide = match constant {
            Some(constant) if kind == Kind::Float => constant.as_number()?.to_bits(),
            Some(constant) => constant.bits(),
            None => self.place(right),
        };
        Some(if constant.is_some() { in_constant } else { in_register })
    }

    pub(super) fn binary(&mut self, operator: Operator, checks: Checks, left: Operand, right: Operand) -> Option<Form> {
        let mixes = self.rules.mixed_operators.contains(&operator);
        let commutes = matches!(
            operator,
            Operator::Add | Operator::Multiply | Operator::BitAnd | Operator::BitOr | Operator::BitXor
        );
        let (first, second) = if commutes && register(left).is_none() { (right, left) } else { (left, right) };
        let common = if self.kinds == [INT, INT] {
            self.binary_on_ints(operator, checks, first, second)
        } else if self.on_floats([left, right], mixes) && !checks.infinity {
            self.binary_on_floats(operator, first, second)
        } else {
            None
        };
        if common.is_some() {
            return common;
        }
        if self.on_numbers(mixes) && !operator.is_logical() {
            self.operation.fuel = i32::from(self.kinds[0].bits()) | i32::from(self.kinds[1].bits()) << 16;
            self.operation.pair = std::ptr::from_ref(&self.code.step(self.position).instruction) as u64;
            return self.operands(left, right).map(|_| OtherNumbers);
        }
        let joins = operator == Operator::Add && (self.rules.joins.contains(Kind::String) || self.rules.joins_text);
        let has_met_strings = self.kinds.iter().all(|kinds| kinds.contains(Kind::String));
        let numbers = self.kinds[0].intersection(self.kinds[1]).intersection(Kinds::NUMBERS);
        self.operation.pair = numbers.bits().into();
        let form = if numbers.is_empty() || checks.infinity { JoinStrings } else { AddOrJoin };
        self.operands(left, right).filter(|_| joins && has_met_strings).map(|_| form)
    }

    fn binary_on_ints(&mut self, operator: Operator, checks: Checks, left: Operand, right: Operand) -> Option<Form> {
        let forms = match (operator, checks.overflow) {
            (Operator::Add, false) => [AddInts, AddInt],
            (Operator::Add, true) => [CheckedAddInts, CheckedAddInt],
            (Operator::Subtract, false) => [SubtractInts, SubtractInt],
            (Operator::Subtract, true) => [CheckedSubtractInts, CheckedSubtractInt],
            (Operator::Multiply, false) => [MultiplyInts, MultiplyInt],
            (Operator::Multiply, true) => [CheckedMultiplyInts, CheckedMultiplyInt],
            (Operator::Divide, _) => [DivideInts, DivideInt],
            (Operator::Remainder, _) => [RemainderInts, RemainderInt],
            (Operator::BitAnd, _) => [AndInts, AndInt],
            (Operator::BitOr, _) => [OrInts, OrInt],
            (Operator::BitXor, _) => [XorInts, XorInt],
            (Operator::ShiftLeft, _) => [ShiftLeftInts, ShiftLeftInt],
            (Operator::ShiftRight, _) => [ShiftRightInts, ShiftRightInt],
            _ => return None,
        };
        let form = self.typed(left, right, Kind::Int, forms)?;
        if matches!(form, DivideInt | RemainderInt) {
            let Reciprocal { multiplier, shift } = Reciprocal::of(self.operation.wide as i64)?;
            (self.operation.pair, self.operation.small) = (multiplier as u64, shift);
        }
        Some(form)
    }

    fn binary_on_floats(&mut self, operator: Operator, left: Operand, right: Operand) -> Option<Form> {
        let (forms, constant_first) = match operator {
            Operator::Add => ([AddFloats, AddFloat], AddFloat),
            Operator::Subtract => ([SubtractFloats, SubtractFloat], SubtractFromFloat),
            Operator::Multiply => ([MultiplyFloats, MultiplyFloat], MultiplyFloat),
            Operator::Divide | Operator::FloorDivide | Operator::RealDivide => {
                ([DivideFloats, DivideFloat], DivideIntoFloat)
            }
            _ => return None,
        };
        match register(left) {
            Some(_) => self.typed(left, right, Kind::Float, forms),
            None => self.typed(right, left, Kind::Float, [constant_first; 2]),
        }
    }

    fn mixes_in(&self, comparison: Comparison) -> bool {
        if comparison == Comparison::Equal { self.rules.mixed_equality } else { self.rules.mixed_order }
    }

    fn any_numbers(
        &mut self,
        comparison: Comparison,
        left: Operand,
        right: Operand,
        expected: bool,
        form: Form,
    ) -> Option<Form> {
        let [lefts, rights] = self.kinds.map(|kinds| kinds.bits() >> Kind::Int as u16 & 3);
        self.operation.small = outcomes(comparison, expected) | lefts << 4 | rights << 6;
        self.operands(left, right).map(|_| form)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: Operand,
        right: Operand,
        expected: bool,
    ) -> Option<Form> {
        if self.on_numbers(self.mixes_in(comparison)) {
            return self.any_numbers(comparison, left, right, expected, CompareNumbers);
        }
        (self.operation.small, self.operation.pair) = (expected.into(), self.instance.identity_kinds.bits().into());
        self.operands(left, right).filter(|_| comparison == Comparison::Equal).map(|_| CompareAny)
    }

    pub(super) fn jump_compare(
        &mut self,
        written: Comparison,
        left: Operand,
        right: Operand,
        expected: bool,
    ) -> Option<Form> {
        use Comparison::*;
        let mixes = self.mixes_in(written);
        let (comparison, first, second) = match register(left) {
            Some(_) => (written, left, right),
            None => (written.mirrored(), right, left),
        };
        // Two registers can change places, so fewer forms serve them.
        let registers = register(second).is_some();
        if self.kinds == [INT, INT] {
            let (forms, swaps) = match (comparison, expected) {
                (Equal, true) => ([IfIntsEqual, IfIntEqual], false),
                (Equal, false) => ([IfIntsNotEqual, IfIntNotEqual], false),
                (Less, true) | (GreaterEqual, false) => ([IfIntsGreater, IfIntLess], true),
                (LessEqual, true) | (Greater, false) => ([IfIntsGreaterEqual, IfIntLessEqual], true),
                (Greater, true) | (LessEqual, false) => ([IfIntsGreater, IfIntGreater], false),
                (GreaterEqual, true) | (Less, false) => ([IfIntsGreaterEqual, IfIntGreaterEqual], false),
            };
            let (first, second) = if swaps && registers { (second, first) } else { (first, second) };
            return self.typed(first, second, Kind::Int, forms);
        }
        if self.on_floats([left, right], mixes) {
            let forms = match (comparison, expected) {
                (Equal, true) => [IfFloatsEqual, IfFloatEqual],
                (Equal, false) => [UnlessFloatsEqual, UnlessFloatEqual],
                (Less, true) => [IfFloatsLess, IfFloatLess],
                (Less, false) => [UnlessFloatsLess, UnlessFloatLess],
                (LessEqual, true) => [IfFloatsLessEqual, IfFloatLessEqual],
                (LessEqual, false) => [UnlessFloatsLessEqual, UnlessFloatLessEqual],
                (Greater, true) => [IfFloatsLess, IfFloatGreater],
                (Greater, false) => [UnlessFloatsLess, UnlessFloatGreater],
                (GreaterEqual, true) => [IfFloatsLessEqual, IfFloatGreaterEqual],
                (GreaterEqual, false) => [UnlessFloatsLessEqual, UnlessFloatGreaterEqual],
            };
            let swaps = registers && matches!(comparison, Greater | GreaterEqual);
            let (first, second) = if swaps { (second, first) } else { (first, second) };
            return self.typed(first, second, Kind::Float, forms);
        }
        if self.on_numbers(mixes) {
            return self.any_numbers(written, left, right, expected, IfNumbers);
        }
        let identity = self.instance.identity_kinds;
        self.input(first).filter(|_| comparison == Equal)?;
        (self.operation.first, self.operation.wide) = (identity.bits().into(), self.place(second));
        Some(match self.constant(second) {
            Some(constant) if constant.is_nil() && identity.contains(Kind::Nil) => IfNil,
            Some(_) => IfEqualConstant,
            None => IfEqual,
        })
    }
}
