//! The natives of cpp-lox, which both dialects have as globals that a program may redefine.
//!
//! A native that takes or gives whole numbers is generic over `BOOK`: in the book's dialect they are doubles.

mod collections;
mod environment;
mod prices;
mod values;

pub(super) use environment::start_clock;

use self::collections::{append, cap, clear, delete, get, has, keys, len, list, map, pop, values};
use self::environment::{clock, exit, input, memory, print, println, rand, randint, show_memory};
use self::values::{
    assert, del_property, get_property, has_property, hash, is_hashable, set_property, sqrt, to_double, to_int,
    to_string, type_of,
};
use crate::ir::price::Price;
use crate::ir::{Kind, Kinds};
use crate::isa::Dialect;
use crate::runtime::{Builtin, Shortcut, Stop, Value};

type Outcome = Result<Value, Stop>;

struct Library<const BOOK: bool>;

impl<const BOOK: bool> Library<BOOK> {
    const NATIVES: &'static [Builtin] = &[
        Builtin::new("print", 0, Builtin::ANY, print).costing(Price::PRINT),
        Builtin::new("println", 0, Builtin::ANY, println).costing(Price::PRINT),
        Builtin::new("input", 0, 0, input).costing(prices::INPUT),
        Builtin::new("exit", 1, 1, exit::<BOOK>).costing(Price::NEVER),
        Builtin::new("clock", 0, 0, clock::<BOOK>).costing(Price::FLOAT),
        Builtin::new("rand", 0, 0, rand).costing(Price::FLOAT),
        Builtin::new("randint", 2, 2, randint::<BOOK>).costing(prices::integer(BOOK)),
        Builtin::new("len", 1, 1, len::<BOOK>)
            .costing(prices::length(BOOK))
            .with_shortcut(Shortcut::Length { of: Kinds::of(&[Kind::String, Kind::Array, Kind::Map]), as_float: BOOK }),
        Builtin::new("cap", 1, 1, cap::<BOOK>).costing(prices::length(BOOK)),
        Builtin::new("list", 0, 3, list::<BOOK>).costing(prices::LIST),
        Builtin::new("map", 0, 0, map).costing(prices::MAP),
        Builtin::new("append", 2, 3, append).costing(prices::APPEND).with_shortcut(Shortcut::Append),
        Builtin::new("pop", 1, 1, pop).costing(prices::POP).with_shortcut(Shortcut::Pop),
        Builtin::new("delete", 2, 2, delete::<BOOK>).costing(prices::DELETE),
        Builtin::new("clear", 1, 1, clear).costing(prices::CLEAR),
        Builtin::new("has", 2, 2, has).costing(prices::HAS).with_shortcut(Shortcut::Has),
        Builtin::new("get", 2, 3, get).costing(prices::GET).with_shortcut(Shortcut::Get),
        Builtin::new("keys", 1, 1, keys).costing(Price::KEYS),
        Builtin::new("values", 1, 1, values).costing(Price::ITEMS),
        Builtin::new("to_int", 1, 1, to_int::<BOOK>)
            .costing(prices::to_int(BOOK))
            .with_shortcut(Shortcut::Truncate { as_float: BOOK }),
        Builtin::new("to_double", 1, 1, to_double).costing(prices::TO_DOUBLE),
        Builtin::new("to_string", 1, 1, to_string).costing(Price::TO_TEXT),
        Builtin::new("sqrt", 1, 1, sqrt).costing(Price::FLOAT).with_shortcut(Shortcut::SquareRoot),
        Builtin::new("type", 1, 1, type_of).costing(prices::TYPE),
        Builtin::new("hash", 1, 1, hash::<BOOK>).costing(prices::hash(BOOK)),
        Builtin::new("is_hashable", 1, 1, is_hashable).costing(Price::BOOL),
        Builtin::new("assert", 2, 2, assert).costing(Price::NIL),
        Builtin::new("has_property", 2, 2, has_property).costing(prices::HAS),
        Builtin::new("get_property", 2, 2, get_property).costing(prices::GET),
        Builtin::new("set_property", 3, 3, set_property).costing(prices::SET_PROPERTY),
        Builtin::new("del_property", 2, 2, del_property).costing(prices::DEL_PROPERTY),
        Builtin::new("sys__mem_get_bytes_allocated", 0, 0, |machine, _| Ok(whole::<BOOK>(memory(machine).allocated)))
            .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_bytes_freed", 0, 0, |machine, _| Ok(whole::<BOOK>(memory(machine).freed)))
            .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_net_bytes", 0, 0, |machine, _| Ok(whole::<BOOK>(memory(machine).live)))
            .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_next_gc", 0, 0, |machine, _| Ok(whole::<BOOK>(machine.heap.threshold() as i64)))
            .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_objects_created", 0, 0, |machine, _| {
            Ok(whole::<BOOK>(memory(machine).in_objects().allocated))
        })
        .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_objects_freed", 0, 0, |machine, _| {
            Ok(whole::<BOOK>(memory(machine).in_objects().freed))
        })
        .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_get_live_objects", 0, 0, |machine, _| {
            Ok(whole::<BOOK>(memory(machine).in_objects().live))
        })
        .costing(prices::integer(BOOK)),
        Builtin::new("sys__mem_display_gc_stats", 0, 0, show_memory).costing(Price::NIL),
    ];
}

pub(super) fn find(dialect: Dialect, name: &str) -> Option<&'static Builtin> {
    let natives = if dialect == Dialect::Book { Library::<true>::NATIVES } else { Library::<false>::NATIVES };
    natives.iter().find(|native| native.name == name)
}

fn whole<const BOOK: bool>(number: i64) -> Value {
    if BOOK { (number as f64).into() } else { number.into() }
}

fn as_whole<const BOOK: bool>(value: Value) -> Option<i64> {
    value.as_int().or_else(|| value.as_float().filter(|float| BOOK && float.fract() == 0.0).map(|float| float as i64))
}

/// `position` counts from 0, and the message from 1.
#[cold]
fn wrong_argument(native: &str, position: usize, expected: &str) -> Stop {
    Stop::fault(format!("Argument {} of {native}() must be {expected}.", position + 1))
}

fn integer<const BOOK: bool>(native: &str, arguments: &[Value], position: usize) -> Result<i64, Stop> {
    as_whole::<BOOK>(arguments[position]).ok_or_else(|| wrong_argument(native, position, "an integer"))
}
