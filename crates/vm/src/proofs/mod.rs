//! Tests that hold the whole engine to its promises, mostly on generated programs. `tests/README.md` says how to run
//! more cases, repeat one, and rewrite the expected files.

mod aliases;
mod cases;
mod casm;
mod checksum;
mod golden;
mod lox;
mod models;
mod mutation;
mod observe;
mod phases;
mod samples;
mod shortcuts;
mod stack;
mod sweeps;
mod tables;
mod tangles;
mod temporaries;
mod verifier;
