//! Arithmetic and comparisons.
//!
//! The right operand of the common forms is a register in `wide`, or the bits of a constant there.

use super::{CONSTANT, Cursor, kinds};
use crate::ir::{self, Checks, Comparison, Kind, Operator};
use crate::runtime::{Value, fuel_for_bytes, quick};

/// The operand of a less common form, which may be either a register or a constant and so fits neither field.
pub(in crate::interp) struct Source;

impl Source {
    /// In `small`: the operand in `second` is the right one, and the constant the left.
    pub const SWAPPED: u16 = 1 << 15;
    /// In `small`: `wide` is the address of a constant, not a register.
    pub const CONSTANT: u16 = 1 << 14;
}

/// The outcomes of comparing two numbers for which a test passes: one bit each for unordered, less, equal, greater.
pub(in crate::interp) fn outcomes(comparison: Comparison, expected: bool) -> u16 {
    let passes = |left: f64| u16::from(comparison.holds(left, 0.0) == expected);
    passes(f64::NAN) | passes(-1.0) << 1 | passes(0.0) << 2 | passes(1.0) << 3
}

/// Any operator on any two numbers. The operator, its checks and the kinds that have been seen are the site's.
#[inline(never)]
fn on_numbers(operator: Operator, checks: Checks, left: Value, right: Value) -> Option<Value> {
    match (left.as_int(), right.as_int()) {
        (Some(left), Some(right)) if operator != Operator::RealDivide => {
            Some(operator.on_ints(checks, left, right).ok()?.into())
        }
        _ => Some(operator.on_floats(checks, left.as_number()?, right.as_number()?)?.ok()?.into()),
    }
}

impl<const LINK: u8> Cursor<'_, LINK> {
    #[inline(always)]
    fn right_int<const SOURCE: bool>(&self) -> Option<i64> {
        if SOURCE == CONSTANT { Some(self.this().wide as i64) } else { self.right().as_int() }
    }

    #[inline(always)]
    fn right_float<const SOURCE: bool>(&self) -> Option<f64> {
        let wide = self.this().wide;
        if SOURCE == CONSTANT { Some(f64::from_bits(wide)) } else { self.right().as_float() }
    }

    /// Both operands of a less common form, in their order. See [`Source`].
    #[inline(always)]
    pub(super) fn operands(&self) -> (Value, Value) {
        let (small, wide) = (self.this().small, self.this().wide);
        let other = if small & Source::CONSTANT != 0 {
            // SAFETY: chosen operands: the module's instance holds the constant.
            unsafe { Value::load(wide as *const Value) }
        } else {
            self.get(wide as u32)
        };
        if small & Source::SWAPPED != 0 { (other, self.input()) } else { (self.input(), other) }
    }

    #[inline(always)]
    pub fn ints<const SOURCE: bool>(&mut self, operator: Operator, overflow: bool) -> Option<()> {
        let (left, right) = (self.input().as_int()?, self.right_int::<SOURCE>()?);
        self.give(operator.on_ints(Checks { overflow, ..Checks::NONE }, left, right).ok()?)
    }

    /// The divisor in `wide` is above 1. `pair` is its reciprocal for [`ir::Reciprocal`], whose shift is `small`.
    #[inline(always)]
    pub fn divide_by_constant(&mut self, operator: Operator) -> Option<()> {
        let (dividend, this) = (self.input().as_int()?, self.this());
        let quotient = ir::Reciprocal { multiplier: this.pair as i64, shift: this.small }.divide(dividend);
        let remainder = dividend.wrapping_sub(quotient.wrapping_mul(this.wide as i64));
        self.give(if operator == Operator::Divide { quotient } else { remainder })
    }

    #[inline(always)]
    fn give_float(&mut self, operator: Operator, left: f64, right: f64) -> Option<()> {
        // Leaving every zero divisor to the general path serves the checked operator and the unchecked one alike.
        self.give(operator.on_floats(Checks { zero_divisor: true, ..Checks::NONE }, left, right)?.ok()?)
    }

    #[inline(always)]
    pub fn floats<const SOURCE: bool>(&mut self, operator: Operator) -> Option<()> {
        self.give_float(operator, self.input().as_float()?, self.right_float::<SOURCE>()?)
    }

    /// The constant is the left operand.
    #[inline(always)]
    pub fn constant_with_float(&mut self, operator: Operator) -> Option<()> {
        self.give_float(operator, f64::from_bits(self.this().wide), self.input().as_float()?)
    }

    /// `pair` is the address of the instruction, and `fuel` holds the kinds that each operand may have.
    #[inline(always)]
    pub fn other_numbers(&mut self) -> Option<()> {
        let ((left, right), allowed) = (self.operands(), self.this().fuel as u32);
        // SAFETY: chosen operands: the module holds the instruction.
        let ir::Instruction::Binary { operator, checks, .. } =
            (unsafe { *(self.this().pair as *const ir::Instruction) })
        else {
            return None;
        };
        if !kinds(allowed).contains(left.kind()) || !kinds(allowed >> 16).contains(right.kind()) {
            return None;
        }
        self.give(on_numbers(operator, checks, left, right)?)
    }

    #[inline(always)]
    pub fn join_strings(&mut self) -> Option<()> {
        #[inline(never)]
        fn join(heap: &mut crate::runtime::memory::Heap, left: Value, right: Value) -> Option<crate::runtime::Str> {
            left.as_string()?.try_join(heap, right.as_string()?)
        }
        let (left, right) = self.operands();
        // The charge is a fuel check, so it must not reach the floor. `fuel` is this instruction's position.
        let charge = fuel_for_bytes(left.as_string()?.len() + right.as_string()?.len()) as i64;
        if charge > 0 && self.fuel - charge < i64::from(self.this().fuel) {
            return None;
        }
        let joined = join(&mut self.machine.heap, left, right)?;
        self.fuel -= charge;
        self.give(joined)
    }

    /// As `join_strings`, and also two numbers of one of the kinds in `pair`.
    #[inline(always)]
    pub fn add_or_join(&mut self) -> Option<()> {
        let (left, right) = self.operands();
        if !kinds(self.this().pair).contains(left.kind()) {
            return self.join_strings();
        }
        match left.as_int() {
            Some(left) => self.give(left.checked_add(right.as_int()?)?),
            None => self.give(left.as_float()? + right.as_float()?),
        }
    }

    #[inline(always)]
    pub fn negate_int(&mut self) -> Option<()> {
        self.give(self.input().as_int()?.checked_neg()?)
    }

    #[inline(always)]
    pub fn on_float(&mut self, function: impl FnOnce(f64) -> f64) -> Option<()> {
        self.give(function(self.input().as_float()?))
    }

    #[inline(always)]
    pub fn int_to_float(&mut self) -> Option<()> {
        self.give(self.input().as_int()? as f64)
    }

    #[inline(always)]
    pub fn float_to_int(&mut self) -> Option<()> {
        self.give(self.input().as_float()? as i64)
    }

    /// `small` is the number of bits.
    #[inline(always)]
    pub fn sign_extend(&mut self) -> Option<()> {
        let value = self.input();
        self.give(value.as_int().map_or(value, |int| ir::sign_extend(int, self.this().small as u8).into()))
    }

    #[inline(always)]
    pub fn if_ints<const SOURCE: bool>(&mut self, comparison: Comparison, expected: bool) -> Option<()> {
        self.jump_if(comparison.holds(self.input().as_int()?, self.right_int::<SOURCE>()?) == expected)
    }

    #[inline(always)]
    pub fn if_floats<const SOURCE: bool>(&mut self, comparison: Comparison, expected: bool) -> Option<()> {
        self.jump_if(comparison.holds(self.input().as_float()?, self.right_float::<SOURCE>()?) == expected)
    }

    /// Compares any two numbers. The low bits of `small` are the [`outcomes`], and the next four say which of int and
    /// float the left operand and the right one may be.
    #[inline(always)]
    fn test_numbers(&self) -> Option<bool> {
        let ((left, right), small) = (self.operands(), self.this().small);
        let allowed = |shift: u16| kinds((small >> shift & 3) << Kind::Int as u16);
        if !allowed(4).contains(left.kind()) || !allowed(6).contains(right.kind()) {
            return None;
        }
        let order = match (left.as_int(), right.as_int()) {
            (Some(left), Some(right)) => Some(left.cmp(&right)),
            _ => left.as_number()?.partial_cmp(&right.as_number()?),
        };
        Some(small >> order.map_or(0, |order| order as i8 + 2) & 1 != 0)
    }

    #[inline(always)]
    pub fn compare_numbers(&mut self) -> Option<()> {
        self.give(self.test_numbers()?)
    }

    #[inline(always)]
    pub fn if_numbers(&mut self) -> Option<()> {
        self.jump_if(self.test_numbers()?)
    }

    /// `pair` holds the module's identity kinds.
    #[inline(always)]
    pub fn compare_any(&mut self) -> Option<()> {
        let (left, right) = self.operands();
        self.give(quick::equal(kinds(self.this().pair), left, right)? == self.expects())
    }

    /// `first` holds the module's identity kinds, and `wide` a register or the address of a constant.
    #[inline(always)]
    pub fn if_equal<const SOURCE: bool>(&mut self) -> Option<()> {
        let wide = self.this().wide;
        let right = if SOURCE == CONSTANT {
            // SAFETY: chosen operands: the module's instance holds the constant.
            unsafe { Value::load(wide as *const Value) }
        } else {
            self.get(wide as u32)
        };
        self.jump_if(quick::equal(kinds(self.this().first), self.input(), right)? == self.expects())
    }
}
