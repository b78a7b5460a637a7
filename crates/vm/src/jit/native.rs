//! Makes machine code executable, and calls it.

#![allow(unsafe_code)]

use super::backend::{Backend, LEFT};
use super::exit::{self, Exit, Reason};
use super::helpers::Link;
use super::unit::Unit;
use crate::ir::Kind;
use crate::runtime::{Activation, Code, Entered, Machine, Stop, Value};
use memmap2::{Mmap, MmapMut};

/// The native stack that is left for helpers and for the host's functions, whatever compiled code does.
const STACK_RESERVE: usize = 96 << 10;
/// What compiled code may use where the size of the stack is unknown.
const ASSUMED_STACK: usize = 16 << 10;

/// Memory that is never writable and executable at once.
pub(super) fn executable(bytes: &[u8]) -> Option<Mmap> {
    let mut memory = MmapMut::map_anon(bytes.len()).ok()?;
    memory.copy_from_slice(bytes);
    // SAFETY: the range is that of the mapping.
    unsafe { wasmtime_internal_jit_icache_coherence::clear_cache(memory.as_ptr().cast(), memory.len()) }.ok()?;
    let memory = memory.make_exec().ok()?;
    wasmtime_internal_jit_icache_coherence::pipeline_flush_mt().ok().map(|()| memory)
}

/// What a unit returns.
#[repr(C)]
#[derive(Default)]
pub(super) struct Returned {
    pub kind: u64,
    pub bits: u64,
    pub remaining: i64,
}

type Trampoline = extern "C" fn(unit: usize, &Code, base: *mut Value, remaining: i64, depth: i64, &mut Returned);

/// How many more frames compiled code may stack up, as far as the native stack is concerned.
fn native_depth(backend: &Backend) -> usize {
    let usable = stacker::remaining_stack().map_or(ASSUMED_STACK, |left| left.saturating_sub(STACK_RESERVE) / 2);
    usable >> backend.largest_frame_log2()
}

/// How compiled code came to leave.
pub(super) enum Departure<'a> {
    By(&'a Exit),
    /// It called a function that is not compiled, which is now the newest frame.
    ForCallee,
}

/// Runs a unit in place of the newest frame, unless some limit is too near.
pub(super) fn run<'a>(
    machine: &mut Machine,
    link: &Link,
    backend: &Backend,
    unit: &'a Unit,
    frame: Activation,
) -> Option<(Result<Entered, Stop>, Option<Departure<'a>>)> {
    let (base, remaining) = (machine.stack.index_of(frame.base()), machine.meter.remaining());
    let depth = machine.limits.depth.saturating_sub(machine.stack.depth()).min(native_depth(backend));
    if remaining < 0 || depth < unit.facts.inlined_depth {
        return None;
    }
    let (slots, frames) = (base + unit.facts.slots, machine.stack.depth() + unit.facts.inlined_depth);
    if !machine.stack.cover(slots) || !machine.stack.has_room(slots, frames) {
        // The room is for inlined calls that may never be made, so the lack of it is no error.
        machine.grow_stack(slots, frames).ok()?;
        return Some((Ok(Entered::Continue), None));
    }

    // Leaving gives every function a frame, and cannot wait for a collection to make room for them.
    let depth = depth.min(machine.stack.frame_capacity() - machine.stack.depth());

    // Each tier has its own slice of fuel, so that the interpreter's samples measure only the interpreter.
    let interpreter_slice = (remaining - machine.meter.floor).max(-1);
    machine.meter.floor = (remaining - link.slice_left.get()).max(0);
    machine.stack.pop();
    let mut returned = Returned::default();
    // SAFETY: the backend made the trampoline with this signature.
    let trampoline = unsafe { std::mem::transmute::<usize, Trampoline>(backend.trampoline()) };
    // The unit reaches the machine through its address, which the optimiser must assume.
    std::hint::black_box(&mut *machine);
    trampoline(unit.address(), frame.code(), frame.base(), remaining, depth as i64, &mut returned);
    std::hint::black_box(&mut *machine);
    link.slice_left.set((returned.remaining - machine.meter.floor).min(super::helpers::SLICE));
    // If a poll failed, or is due, the interpreter's next check must be one too.
    let is_over = link.slice_left.get() < 0;
    if is_over {
        link.slice_left.set(super::helpers::SLICE);
    }
    machine.meter.floor = (returned.remaining - if is_over { -1 } else { interpreter_slice }).max(0);

    if returned.kind as u32 != LEFT {
        (machine.meter.credit, machine.meter.position) = (returned.remaining, 0);
        // SAFETY: a unit returns the two parts of one value.
        let value = unsafe { Value::from_parts(Kind::ALL[returned.kind as u32 as usize], returned.bits) };
        return Some((Ok(Entered::Returned(value)), None));
    }
    // SAFETY: units are freed only when the compiler is next asked to compile, or to discard everything.
    let exit = link.exit.take().map(|exit| unsafe { exit.as_ref() });
    let mut unwound = link.unwound.take();
    let reason = if link.is_unstarted.take() { Reason::Planned } else { exit.map_or(Reason::Call, |exit| exit.reason) };
    let entered = exit::resume(machine, &unwound, reason, returned.remaining, link.stop.take());
    unwound.clear();
    link.unwound.replace(unwound);
    Some((entered, Some(exit.map_or(Departure::ForCallee, Departure::By))))
}
