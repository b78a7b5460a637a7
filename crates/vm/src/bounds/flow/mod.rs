//! Follows control through functions and calls until what is known stops growing.
//!
//! The result for each context is a list of [`Event`]s: the blocks and edges that can run, what each costs, and how
//! often each loop can repeat.

mod counters;
mod nesting;
mod overrides;
mod shadows;
mod solver;
mod walk;
mod world;

pub(super) use nesting::{Nesting, Route};
pub(super) use shadows::{Shadowed, Stored, has_loop};
pub(super) use solver::{Body, Outcome, Wait, Written};
pub(super) use walk::{Event, Test, Walk};
pub(super) use world::{Settings, World};
