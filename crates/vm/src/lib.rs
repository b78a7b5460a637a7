//! Cairn runs the bytecode of Keleusma, He³, Brane WIR, Lox and CASM on one engine. It verifies each file as it loads
//! it, and keeps each run inside its limits of work, time and memory.
//!
//! ```
//! use cairn_vm::{Config, Error, ErrorKind, Module, Vm};
//!
//! fn main() -> Result<(), Error> {
//!     let module = Module::load(
//!         r#"
//!         fun total(item, count) { return price(item) * count; }
//!         fun forever() { while (true) {} }
//!         "#,
//!     )?;
//!
//!     let mut config = Config::default();
//!     config.fuel = Some(100_000);
//!     config.memory = 16 << 20;
//!     let mut vm = Vm::new(&config);
//!     vm.define("price", |item: String| match item.as_str() {
//!         "tea" => Ok(2.5),
//!         _ => Err(Error::host(format!("there is no {item}"))),
//!     });
//!     vm.run(&module, ())?;
//!
//!     let total: f64 = vm.call("total", ("tea", 4))?;
//!     assert_eq!(total, 10.0);
//!
//!     let error = vm.call::<f64>("total", ("coffee", 1)).unwrap_err();
//!     assert_eq!(error.to_string(), "there is no coffee (function total, instruction 2, line 2)");
//!
//!     let error = vm.call::<()>("forever", ()).unwrap_err();
//!     assert_eq!(error.kind(), ErrorKind::OutOfFuel);
//!     Ok(())
//! }
//! ```
//!
//! # The parts
//!
//! - A [`Module`] is a verified program. Load it once and share it between threads.
//! - A [`Vm`] holds all that a run changes. It is cheap to make, and touches nothing outside itself until its
//!   [`Config`] grants that, or the host connects a stream or [defines](Vm::define) a function.
//! - [`Vm::call`] runs a function to its end. [`Vm::run`] and [`Vm::start`] come back with an [`Outcome`] instead, from
//!   which a run can go on: with more fuel, the next input, or the answer to a call that the host put off.
//! - Values cross as any type that `serde` knows ([`ToGuest`] has the table), as a [`Value`] when their type is not
//!   known beforehand, or as a [`Handle`] when they should stay where they are.
//!
//! # Features
//!
//! Both are on by default. `jit` compiles hot code to machine code, and `system` provides the capabilities that reach
//! files, the network, programs and the environment.

mod api;
mod assembly;
mod bounds;
mod interp;
mod ir;
mod isa;
#[cfg(feature = "jit")]
mod jit;
#[cfg(test)]
mod proofs;
mod runtime;
#[cfg(feature = "system")]
mod system;

pub use api::*;
pub use isa::Dialect;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingManual;

#[cfg(doctest)]
#[doc = include_str!("../docs/streams.md")]
struct StreamsManual;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
