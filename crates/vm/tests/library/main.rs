//! Every test of the library's public interface, in one executable.

mod breadth;
mod calls;
mod host_functions;
mod loading;
mod outcomes;
mod real_time;
mod streams;
mod support;
mod swaps;
mod values;
