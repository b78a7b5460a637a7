//! The `conv` capabilities. Unlike `cast`, they trim strings, and give null for what they cannot convert.

use std::str::FromStr;

use super::arguments;
use super::prices;
use crate::ir::Kind;
use crate::ir::price::Price;
use crate::isa::casm::language::kind_name;
use crate::runtime::{Builtin, Machine, Shortcut, Stop, Value, View};

pub(super) const BUILTINS: &[Builtin] = &[
    Builtin::new("conv.chr", 1, 1, character).costing(prices::CHARACTER),
    Builtin::new("conv.ord", 1, 1, code_point).costing(prices::PARSE),
    Builtin::new("conv.to_str", 1, 1, |machine, given| Ok(arguments::string(machine, given[0])?.into()))
        .costing(Price::TO_TEXT),
    Builtin::new("conv.to_int", 1, 1, to_int)
        .costing(prices::TO_INT)
        .with_shortcut(Shortcut::Truncate { as_float: false }),
    Builtin::new("conv.to_float", 1, 1, to_float).costing(prices::PARSE),
    Builtin::new("conv.to_bool", 1, 1, to_bool).costing(prices::TO_BOOL),
    Builtin::new("conv.parse_int", 2, 2, parse_int).costing(prices::PARSE),
    Builtin::new("conv.parse_float", 1, 1, |machine, given| parse::<f64>(machine, given[0])).costing(prices::PARSE),
    Builtin::new("conv.type_of", 1, 1, |machine, given| match given[0].kind() {
        Kind::String => machine.string("string"),
        kind => machine.string(kind_name(kind)),
    })
    .costing(prices::TYPE_NAME),
];

fn character(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let code = arguments::exact_int(given[0])?;
    let character = u32::try_from(code).ok().and_then(char::from_u32);
    let character = character.ok_or_else(|| Stop::fault(format!("conv.chr: no character has the code {code}")))?;
    machine.string(character.encode_utf8(&mut [0; 4]))
}

fn code_point(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let character: Option<char> = arguments::parsed(machine, given[0])?;
    let character = character.ok_or_else(|| arguments::expected("a string of one character", given[0]))?;
    Ok(i64::from(u32::from(character)).into())
}

fn parse<T: FromStr + Into<Value>>(machine: &mut Machine, value: Value) -> Result<Value, Stop> {
    Ok(arguments::text(machine, value)?.trim().parse().map_or(Value::NIL, T::into))
}

fn to_int(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    match given[0].view() {
        View::Int(_) => Ok(given[0]),
        View::Float(float) => Ok((float as i64).into()),
        View::String(_) => parse::<i64>(machine, given[0]),
        View::Nil => Ok(0.into()),
        _ => Ok(Value::NIL),
    }
}

fn to_float(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    match given[0].view() {
        View::String(_) => parse::<f64>(machine, given[0]),
        View::Nil => Ok(0.0.into()),
        _ => Ok(given[0].as_number().map_or(Value::NIL, Value::from)),
    }
}

fn to_bool(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    match given[0].view() {
        View::Bool(_) => Ok(given[0]),
        View::Object(record) => Ok(i64::from(record.len() > 0).into()),
        _ => Ok(i64::from(machine.truth(given[0])?).into()),
    }
}

fn parse_int(machine: &mut Machine, given: &[Value]) -> Result<Value, Stop> {
    let radix = if given[1].is_nil() { 10 } else { arguments::integer(machine, given[1])? };
    if !(2..=36).contains(&radix) {
        return Err(Stop::fault(format!("conv.parse_int: the radix must be from 2 to 36, not {radix}")));
    }
    let digits = arguments::text(machine, given[0])?;
    Ok(i64::from_str_radix(digits.trim(), radix as u32).map_or(Value::NIL, Value::from))
}
