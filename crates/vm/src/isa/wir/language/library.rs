//! The built-in functions, and the parts of instructions that the engine has no instruction for.

use super::{Wir, prices};
use crate::ir::{ArithmeticError, Checks, Operator};
use crate::isa::wir::catalog::Pattern;
use crate::isa::wir::table::Merge;
use crate::isa::wir::types::Plain;
use crate::runtime::{Array, Builtin, Fault, Instance, Machine, Stop, Value, View, fuel_for_bytes};

/// Each takes a value and a number, and gives a value.
#[derive(Clone, Copy)]
pub(in crate::isa::wir) enum Operation {
    /// Checks a new array against the tag of its element type.
    CheckElements,
    /// Merges an array of branches' values by the strategy with that number.
    Merge,
    /// Makes a task's result a value of the type with that tag.
    Receive,
}

impl Operation {
    /// A task's import always has a dot, and these have none.
    pub const fn name(self) -> &'static str {
        match self {
            Self::CheckElements => "check elements",
            Self::Merge => "merge",
            Self::Receive => "receive",
        }
    }
}

pub(super) static LIBRARY: [Builtin; 6] = [
    Builtin::new("print", 1, 1, |machine, arguments| print(machine, arguments[0], b"")).costing(prices::PRINT),
    Builtin::new("println", 1, 1, |machine, arguments| print(machine, arguments[0], b"\n")).costing(prices::PRINT),
    Builtin::new("commit_result", 2, 2, commit_result),
    Builtin::new(Operation::CheckElements.name(), 2, 2, check_elements).costing(prices::CHECK_ELEMENTS),
    Builtin::new(Operation::Merge.name(), 2, 2, merge).costing(prices::MERGE),
    Builtin::new(Operation::Receive.name(), 2, 2, receive),
];

#[cfg(feature = "system")]
use crate::isa::wir::packages::commit_result;

#[cfg(not(feature = "system"))]
fn commit_result(_: &mut Machine, _: &[Value]) -> Result<Value, Stop> {
    Err(Stop::fault("commit_result needs a host function of that name, or the feature `system`"))
}

/// The language of the module that has called a built-in.
pub(in crate::isa::wir) fn running(instance: &Instance) -> Result<&Wir, Stop> {
    instance.language_as().ok_or_else(|| Stop::fault("a WIR built-in is called from another instruction set"))
}

fn print(machine: &mut Machine, text: Value, end: &[u8]) -> Result<Value, Stop> {
    let text = text.as_string().ok_or(Fault::Expected { what: "str", found: text })?;
    machine.charge(fuel_for_bytes(text.len()))?;
    machine.print_all(&[text.bytes(), end])?;
    Ok(Value::NIL)
}

fn array(value: Value) -> Result<Array, Stop> {
    Ok(value.as_array().ok_or(Fault::Expected { what: "an array", found: value })?)
}

/// The entry of a table that an operation's number picks.
fn pick<T: Copy>(table: &[T], number: Value) -> Result<T, Stop> {
    let entry = number.as_int().and_then(|number| table.get(usize::try_from(number).ok()?));
    Ok(*entry.ok_or(Fault::Expected { what: "an index", found: number })?)
}

fn check_elements(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let instance = machine.instance();
    let wir = running(&instance)?;
    let (elements, declared) = (array(arguments[0])?, pick(&wir.patterns, arguments[1])?);
    let Some((odd, shared)) = wir.odd_element(machine, elements, declared)? else { return Ok(arguments[0]) };
    // The specification gives the type of the array, where the compiler gives that of its elements.
    match declared.element() {
        Some(element) if wir.odd_element(machine, elements, element)?.is_none() => Ok(arguments[0]),
        _ => Err(wir.mismatch("in an array", shared, odd)),
    }
}

fn receive(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let instance = machine.instance();
    let wir = running(&instance)?;
    wir.receive(machine, arguments[0], pick(&wir.patterns, arguments[1])?, 0)
}

fn merge(machine: &mut Machine, arguments: &[Value]) -> Result<Value, Stop> {
    let instance = machine.instance();
    let wir = running(&instance)?;
    let (values, strategy) = (array(arguments[0])?, pick(Merge::EVERY, arguments[1])?);
    let mismatch =
        |expected, found| wir.mismatch(&format!("from each branch of a join by {}", strategy.name()), expected, found);
    if let Some((odd, shared)) = wir.odd_element(machine, values, Pattern::ANY)? {
        return Err(mismatch(shared, odd));
    }
    let checks = Checks { overflow: wir.strict, infinity: wir.strict, ..Checks::NONE };
    let operator = if strategy == Merge::Sum { Operator::Add } else { Operator::Multiply };
    let first = values.get(0).unwrap_or(Value::NIL);
    let (mut ints, mut reals) = (values.iter().filter_map(Value::as_int), values.iter().filter_map(Value::as_float));
    let overflow = |_: ArithmeticError| Fault::Overflow;
    Ok(match (strategy, first.view()) {
        (Merge::All, View::Nil) => return Err(mismatch(Pattern::plain(Plain::NonVoid), first)),
        (Merge::All, _) => arguments[0],
        (Merge::Max, View::Int(_)) => ints.fold(i64::MIN, i64::max).into(),
        (Merge::Min, View::Int(_)) => ints.fold(i64::MAX, i64::min).into(),
        (Merge::Max, View::Float(_)) => {
            reals.fold(f64::NEG_INFINITY, |most, real| if real > most { real } else { most }).into()
        }
        (Merge::Min, View::Float(_)) => {
            reals.fold(f64::INFINITY, |least, real| if real < least { real } else { least }).into()
        }
        (_, View::Int(_)) => {
            let start = i64::from(strategy == Merge::Product);
            ints.try_fold(start, |total, int| operator.on_ints(checks, total, int)).map_err(overflow)?.into()
        }
        (_, View::Float(_)) => {
            let start = f64::from(strategy == Merge::Product);
            reals
                .try_fold(start, |total, real| operator.on_floats(checks, total, real).unwrap_or(Ok(f64::NAN)))
                .map_err(overflow)?
                .into()
        }
        _ => return Err(mismatch(Pattern::plain(Plain::Numeric), first)),
    })
}
