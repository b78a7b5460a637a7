//! Everything that a running guest consists of, and the general meaning of every instruction.
//!
//! [`Machine::step`] can run any instruction, slowly. The interpreter and the JIT add only fast paths, and come back
//! to it for whatever they do not handle, so the tiers cannot disagree about a rare case.

mod assumption;
mod class;
pub(crate) mod code;
mod collection;
mod control;
mod fault;
mod guest;
mod host_classes;
mod instance;
mod language;
pub(crate) mod lookups;
mod machine;
pub(crate) mod memory;
mod meter;
mod operations;
mod pins;
mod real_time;
mod replacement;
mod scheduler;
mod scratch;
mod text;
mod value;

pub(crate) use crate::ir::charges::{fuel_for_bytes, fuel_for_comparing};
pub(crate) use class::{Class, Shape};
pub(crate) use code::Code;
pub(crate) use control::exit_status;
pub(crate) use fault::*;
pub(crate) use guest::Continuation;
pub(crate) use instance::{GlobalCell, HostFunction, Instance, Native, NativeBody, Program};
pub(crate) use language::*;
pub(crate) use machine::*;
pub(crate) use memory::{Activation, Array, Bound, Closure, Gc, Map, Name, Object, Str, ValueCell};
pub(crate) use operations::{Prepared, quick};
pub(crate) use pins::Pin;
pub(crate) use real_time::Needs;
pub(crate) use replacement::Replacement;
pub(crate) use scheduler::{Task, Ticket};
pub(crate) use text::{Parts, Text};
pub(crate) use value::{Value, View};
