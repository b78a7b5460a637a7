//! Operators, comparisons, truth and casts on values of any kinds.

use crate::ir::{self, ArithmeticError, Checks, Comparison, Kind, Operator, Rules, TypeId, UnaryOperator};
use crate::runtime::*;

impl From<ArithmeticError> for Stop {
    fn from(error: ArithmeticError) -> Self {
        match error {
            ArithmeticError::DivisionByZero => Fault::DivisionByZero.into(),
            ArithmeticError::Overflow => Fault::Overflow.into(),
        }
    }
}

pub(super) fn truth(rules: &Rules, value: Value) -> Result<bool, Stop> {
    let ir::Truth { always, never, unless_empty } = rules.truth;
    match value.view() {
        View::Bool(truth) => Ok(truth),
        _ if always.contains(value.kind()) => Ok(true),
        _ if never.contains(value.kind()) => Ok(false),
        _ if !unless_empty.contains(value.kind()) => Err(Fault::NotACondition(value).into()),
        View::Int(int) => Ok(int != 0),
        View::Float(float) => Ok(float != 0.0),
        View::String(string) => Ok(!string.is_empty()),
        View::Array(array) => Ok(!array.is_empty()),
        View::Map(map) => Ok(!map.is_empty()),
        _ => Ok(true),
    }
}

pub(super) fn unary(rules: &Rules, operator: UnaryOperator, operand: Value) -> Result<Value, Stop> {
    use UnaryOperator::*;
    Ok(match (operator, operand.view()) {
        (Not, _) => (!truth(rules, operand)?).into(),
        (Truth, _) => truth(rules, operand)?.into(),
        (Negate, View::Int(int)) => int.wrapping_neg().into(),
        (CheckedNegate, View::Int(int)) => int.checked_neg().ok_or(Fault::Overflow)?.into(),
        (Negate | CheckedNegate, View::Float(float)) => (-float).into(),
        (BitNot, View::Int(int)) => (!int).into(),
        (BitNot, View::Float(float)) if rules.bits_of_floats => (!(float as i64)).into(),
        (IntToFloat, View::Int(int)) => (int as f64).into(),
        (FloatToInt, View::Float(float)) => (float as i64).into(),
        (FloorToInt, View::Float(float)) => (float.floor() as i64).into(),
        (SignExtend(bits), View::Int(int)) => ir::sign_extend(int, bits).into(),
        (SignExtend(_), _) => operand,
        _ => return Err(Fault::Operand { operator, operand }.into()),
    })
}

impl Machine {
    /// A value's truth under the running module's rules.
    pub fn truth(&self, value: Value) -> Result<bool, Stop> {
        truth(self.instance().rules(), value)
    }

    pub fn binary(
        &mut self,
        rules: &Rules,
        operator: Operator,
        checks: Checks,
        left: Value,
        right: Value,
    ) -> Result<Value, Stop> {
        let refused = || Stop::from(Fault::Operands { operator, left, right });
        if operator.is_logical() {
            let (left, right) = (truth(rules, left)?, truth(rules, right)?);
            return Ok((operator.on_ints(checks, left.into(), right.into())? != 0).into());
        }
        if let (Some(left_float), Some(right_float)) = (left.as_number(), right.as_number()) {
            let whole = |value: Value, float: f64| value.as_int().unwrap_or(float as i64);
            let both_ints = left.kind() == Kind::Int && right.kind() == Kind::Int;
            if both_ints && operator != Operator::RealDivide || operator.is_bitwise() && rules.bits_of_floats {
                return Ok(operator.on_ints(checks, whole(left, left_float), whole(right, right_float))?.into());
            }
            if left.kind() != right.kind() && !rules.mixed_operators.contains(&operator) {
                return Err(refused());
            }
            return Ok(operator.on_floats(checks, left_float, right_float).ok_or_else(refused)??.into());
        }
        let joins = |kind| rules.joins.contains(kind);
        match (left.view(), right.view()) {
            _ if operator != Operator::Add => Err(refused()),
            (View::String(left), View::String(right)) if joins(Kind::String) || rules.joins_text => {
                let joined = self.join_strings(left, right.bytes())?;
                Ok(self.keep(joined).into())
            }
            (View::Array(left), View::Array(right)) if joins(Kind::Array) => {
                let item = |at| left.get(at).or_else(|| right.get(at - left.len())).unwrap_or(Value::NIL);
                Ok(self.array_of(left.len() + right.len(), item)?.into())
            }
            (View::String(left), _) if rules.joins_text => {
                let mut text = self.text();
                self.write_text(right, &mut text)?;
                let joined = self.join_strings(left, text.bytes()?)?;
                Ok(self.keep(joined).into())
            }
            (_, View::String(_)) if rules.joins_text => {
                let mut text = self.text();
                self.write_text(left, &mut text)?;
                self.write_text(right, &mut text)?;
                self.string(text.bytes()?)
            }
            _ => Err(refused()),
        }
    }

    /// Charges for the length of the result, which is not kept.
    #[inline]
    pub fn join_strings(&mut self, left: Str, right: &[u8]) -> Result<Str, Stop> {
        self.charge(fuel_for_bytes(left.len() + right.len()))?;
        left.join(self, right)
    }

    pub fn compare(&mut self, rules: &Rules, comparison: Comparison, left: Value, right: Value) -> Result<bool, Stop> {
        let refused = || Stop::from(Fault::Incomparable { left, right });
        let numbers = left.as_number().zip(right.as_number());
        if comparison == Comparison::Equal {
            let comparable = |kinds: ir::Kinds| left.kind() == right.kind() && kinds.contains(left.kind());
            let allowed = numbers.is_some() || rules.comparable.is_none_or(comparable);
            return if allowed { self.equal_under(rules, left, right) } else { Err(refused()) };
        }
        match (left.view(), right.view(), numbers) {
            (View::Int(left), View::Int(right), _) => Ok(comparison.holds(left, right)),
            (.., Some((one, other))) if left.kind() == right.kind() || rules.mixed_order => {
                Ok(comparison.holds(one, other))
            }
            (View::String(left), View::String(right), _) if rules.orders_strings => {
                self.charge(fuel_for_comparing(left.len().min(right.len())))?;
                Ok(comparison.holds(left.bytes(), right.bytes()))
            }
            _ => Err(refused()),
        }
    }

    pub(super) fn cast(&mut self, instance: &Instance, value: Value, type_id: TypeId) -> Result<Value, Stop> {
        let entry = &instance.module().types[type_id.index()];
        match entry.conversion() {
            _ if entry.accepts.contains(value.kind()) => Ok(value),
            Some((kind, operator)) if kind == value.kind() => unary(instance.rules(), operator, value),
            _ => instance.language().cast(self, value, type_id, entry),
        }
    }
}
