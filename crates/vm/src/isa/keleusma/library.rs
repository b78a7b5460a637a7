//! The natives of Keleusma 0.1, and the check that `Yield` makes of its value.
//!
//! Every string that a native gives is dynamic. Transcendental functions come from `libm`, as the original VM's do,
//! so that they agree with it to the bit on every platform.

use smallvec::SmallVec;

use super::language::Semantics;
use super::{family, prices};
use crate::ir::price::Price;
use crate::ir::{Checks, Kind, Kinds, Operator};
use crate::runtime::{Builtin, Language, Machine, Shortcut, Stop, Str, Value, View, fuel_for_bytes};

/// Not a name that source text can spell.
pub(super) const YIELD_CHECK: &str = "check yielded value";

/// The cost of `Yield` covers this many items, so that ordinary outputs cost what Keleusma's table says.
pub(super) const FREE_ITEMS: usize = 256;

/// A native that takes floats, or ints in their place.
macro_rules! numeric {
    ($name:literal, |$($parameter:ident),+| $result:expr) => {{
        const COUNT: usize = [$(stringify!($parameter)),+].len();
        Builtin::new($name, COUNT, COUNT, |_, arguments| {
            let [$($parameter),+] = floats($name, arguments)?;
            Ok($result.into())
        }).costing(Price::FLOAT)
    }};
}

static LIBRARY: &[Builtin] = &[
    Builtin::new(YIELD_CHECK, 1, 1, check_yielded).costing(prices::CHECK_YIELDED),
    Builtin::new("println", 1, 1, println).costing(Price::PRINT),
    Builtin::new("to_string", 1, 1, |machine, arguments| machine.stringify(arguments[0])).costing(Price::TO_TEXT),
    Builtin::new("length", 1, 1, |machine, arguments| Ok((machine.length(arguments[0])? as i64).into()))
        .costing(prices::LENGTH)
        .with_shortcut(Shortcut::Length { of: Kinds::only(Kind::Array), as_float: false }),
    Builtin::new("concat", 2, 2, concat).costing(prices::CONCAT),
    Builtin::new("slice", 3, 3, slice).costing(prices::SLICE),
    numeric!("math::sqrt", |x| x.sqrt()).with_shortcut(Shortcut::SquareRoot),
    numeric!("math::floor", |x| x.floor()).with_shortcut(Shortcut::Floor),
    numeric!("math::ceil", |x| x.ceil()).with_shortcut(Shortcut::Ceiling),
    numeric!("math::abs", |x| x.abs()).with_shortcut(Shortcut::Absolute),
    numeric!("math::round", |x| x.round()),
    numeric!("math::log2", |x| libm::log2(x)),
    numeric!("math::sin", |x| libm::sin(x)),
    numeric!("math::cos", |x| libm::cos(x)),
    numeric!("math::pow", |base, exponent| libm::pow(base, exponent)),
    numeric!("math::min", |a, b| libm::fmin(a, b)),
    numeric!("math::max", |a, b| libm::fmax(a, b)),
    numeric!("math::clamp", |value, low, high| clamp(value, low, high)),
    numeric!("math::lerp", |from, to, fraction| from + (to - from) * fraction),
    Builtin::new("audio::midi_to_freq", 1, 1, |_, arguments| {
        let semitones = int("audio::midi_to_freq", arguments[0])?.wrapping_sub(69);
        Ok((440.0 * libm::pow(2.0, semitones as f64 / 12.0)).into())
    })
    .costing(Price::FLOAT),
    numeric!("audio::freq_to_midi", |frequency| {
        (69.0 + 12.0 * libm::log2(positive("audio::freq_to_midi", frequency)? / 440.0)).round() as i64
    })
    .costing(Price::INT),
    numeric!("audio::db_to_linear", |decibels| libm::pow(10.0, decibels / 20.0)),
    numeric!("audio::linear_to_db", |level| 20.0 * libm::log10(positive("audio::linear_to_db", level)?)),
];

pub(super) fn find(name: &str) -> Option<&'static Builtin> {
    LIBRARY.iter().find(|builtin| builtin.name == name)
}

fn wrong_type(native: &str, expected: &str, found: Value) -> Stop {
    Stop::fault(format!("type error: `{native}` needs {expected}, not {}", Semantics.type_name(found)))
}

fn floats<const N: usize>(native: &str, arguments: &[Value]) -> Result<[f64; N], Stop> {
    let mut floats = [0.0; N];
    for (float, &argument) in floats.iter_mut().zip(arguments) {
        *float = argument.as_number().ok_or_else(|| wrong_type(native, "a number", argument))?;
    }
    Ok(floats)
}

fn int(native: &str, argument: Value) -> Result<i64, Stop> {
    argument.as_int().ok_or_else(|| wrong_type(native, "an int", argument))
}

fn string(native: &str, argument: Value) -> Result<Str, Stop> {
    argument.as_string().ok_or_else(|| wrong_type(native, "a string", argument))
}

/// NaN passes, as it does in the original VM.
fn positive(native: &str, value: f64) -> Result<f64, Stop> {
    if value <= 0.0 {
        return Err(Stop::fault(format!("native error: `{native}` needs a number above 0, not {value}")));
    }
    Ok(value)
}

/// Unlike `f64::clamp`, this takes bounds that are NaN or in the wrong order.
fn clamp(value: f64, low: f64, high: f64) -> f64 {
    match value {
        _ if value < low => low,
        _ if value > high => high,
        _ => value,
    }
}

fn println(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let mut line = machine.text();
    machine.write_text(arguments[0], &mut line)?;
    line.push("\n");
    machine.print(line.bytes()?)?;
    Ok(Value::NIL)
}

fn concat(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let (left, right) = (string("concat", arguments[0])?, string("concat", arguments[1])?);
    let instance = machine.instance();
    machine.binary(instance.rules(), Operator::Add, Checks::NONE, left.into(), right.into())
}

fn slice(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let (whole, from, to) = (string("slice", arguments[0])?, int("slice", arguments[1])?, int("slice", arguments[2])?);
    let length = machine.length(whole.into())?;
    if from < 0 || from > to || to > length as i64 {
        return Err(Stop::fault(format!("native error: `slice` cannot take {from}..{to} of {length} characters")));
    }
    let bytes = whole.bytes();
    // Where the two lengths differ, counting the characters has paid for this search.
    let offset = |character: i64| match length == bytes.len() {
        true => character as usize,
        false => (0..bytes.len()).filter(|&at| bytes[at] & 0xC0 != 0x80).nth(character as usize).unwrap_or(bytes.len()),
    };
    let part = &bytes[offset(from)..offset(to)];
    machine.charge(fuel_for_bytes(part.len()))?;
    machine.string(part)
}

/// Faults if the value holds a string that was made at run time. Like the original VM, it does not look at captures.
fn check_yielded(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    /// A composite that is open or remembered, with the slack of the collection that holds it.
    const BYTES_PER_COMPOSITE: usize = 64;

    let mut open = machine.scratch.open.lend();
    // Past the free items, a shared part is searched only once.
    let mut remembered = machine.scratch.seen.lend();
    let mut item = arguments[0];
    for count in 0_usize.. {
        let is_composite = match item.view() {
            View::String(string) if !string.is_literal() => {
                let text = machine.instance().brief_text(item);
                return Err(Stop::fault(format!(
                    "a dynamic string cannot be yielded: \"{text}\" was made at run time"
                )));
            }
            View::Array(_) => true,
            View::Object(object) => object.class().family != family::FUNCTION,
            _ => false,
        };
        if count > FREE_ITEMS {
            machine.charge(1)?;
            machine.require_room((open.len() + remembered.len()) * BYTES_PER_COMPOSITE)?;
        }
        if is_composite && (count <= FREE_ITEMS || remembered.insert(item.bits())) {
            open.push((item, 0));
        }
        match next_item(&mut open) {
            Some(next) => item = next,
            None => break,
        }
    }
    Ok(Value::NIL)
}

/// The next item of the innermost open composite that has one left. Those that have none are closed.
fn next_item(open: &mut SmallVec<[(Value, usize); 16]>) -> Option<Value> {
    loop {
        let (composite, position) = open.last_mut()?;
        let item = match composite.view() {
            View::Array(array) => array.get(*position),
            View::Object(object) => object.slot(*position),
            _ => None,
        };
        *position += 1;
        if item.is_some() {
            return item;
        }
        open.pop();
    }
}
