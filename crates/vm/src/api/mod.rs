//! The public interface. Everything that is re-exported here must keep working for good.
//!
//! No pointer into a machine ever reaches the host: it gets copies, borrows that hold the [`Vm`] still, and
//! [`Handle`]s, which are checked.

mod access;
mod bounds;
mod call;
mod config;
mod convert;
mod detect;
mod error;
mod handle;
mod host;
#[cfg(test)]
mod inside;
pub mod inspect;
mod module;
mod outcome;
mod place;
mod real_time;
mod run;
mod stats;
mod streams;
mod swap;
mod value;
mod vm;

pub use bounds::{Assumptions, Bounds, FunctionBounds, HostCost, PathStage};
pub use call::Callee;
pub use config::{Config, Grant, Tier};
pub use convert::{Arguments, FromGuest, ToGuest};
pub use error::{Error, ErrorKind};
pub use handle::Handle;
pub use host::{Caller, HostFunction};
pub use module::{Capability, LoadOptions, Module, assemble, disassemble};
pub use outcome::{Outcome, Ticket};
pub use place::{Backtrace, Place};
pub use stats::Stats;
pub use value::Value;
pub use vm::{Interrupter, Vm};
