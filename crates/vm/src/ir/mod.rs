//! The register instruction set that every front end lowers to.
//!
//! A front end describes its program to the [`ModuleBuilder`] as stack code. The builder assigns registers, the
//! optimiser removes the copies, and the verifier turns the result into a [`Verified`] module, the only kind that runs.

mod builder;
pub(crate) mod charges;
pub(crate) mod flow;
mod instruction;
mod kind;
pub(crate) mod limits;
pub(crate) mod liveness;
mod module;
mod operator;
mod optimize;
pub(crate) mod price;
mod refusal;
mod rules;
pub(crate) mod sizes;
mod text;
mod verify;

pub(crate) use builder::{FunctionBuilder, Joins, Label, ModuleBuilder, Variable};
pub(crate) use instruction::*;
pub(crate) use kind::{Kind, Kinds};
pub(crate) use module::*;
pub(crate) use operator::*;
pub(crate) use refusal::{Place, Refusal};
pub(crate) use rules::*;
pub(crate) use verify::Verified;
