//! Guest values that the host holds on to.

use super::Error;
use crate::runtime::{Machine, Pin, Value};
use std::sync::Arc;

/// A value that stays in its [`Vm`](super::Vm): a function, or an object whose identity matters.
///
/// Ask for one wherever a value comes from the guest. Call it, [read](super::Vm::read) it, or pass it back. It keeps
/// the value alive until it and its clones are dropped, and using it with another `Vm` is an error.
#[derive(Clone, Debug)]
pub struct Handle(Arc<Pin>);

impl Handle {
    pub(super) fn new(machine: &mut Machine, value: Value) -> Self {
        Self(machine.pin(value))
    }

    #[inline]
    pub(super) fn value_in(&self, machine: &Machine) -> Result<Value, Error> {
        machine.pinned_by(&self.0).ok_or_else(|| Error::usage("the handle belongs to another Vm"))
    }
}
