//! The Rust functions that compiled code calls.
//!
//! Compiled code passes only addresses that it was built with, which its unit keeps alive, and values and frames of
//! the machine that is running it. While it runs, nothing else holds a reference to that machine that it will use.

#![allow(unsafe_code)]

use super::exit::{Exit, Fill, MOST_VIRTUAL_FIELDS, MOST_VIRTUAL_OBJECTS, NativeCall, Recipe, Unwound};
use crate::ir::{Instruction, Kind, Kinds, Step};
use crate::runtime::code::Site;
use crate::runtime::lookups::Lookup;
use crate::runtime::{Activation, Code, Machine, Map, Object, Prepared, Stop, Str, Value, quick};
use smallvec::SmallVec;
use std::cell::{Cell, RefCell, UnsafeCell};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// The fuel between two looks at the clock in compiled code.
pub(super) const SLICE: i64 = 1 << 20;

/// What [`general`] gives, unless it is the address of a function's code to call.
pub(super) const WENT_ON: usize = 0;
pub(super) const JUMPED: usize = 1;
pub(super) const MUST_LEAVE: usize = 2;

/// What a search of a map gives if the key is not there, and if only the general path can tell.
pub(super) const ABSENT: i64 = -1;
pub(super) const UNSEARCHED: i64 = -2;

/// What compiled code and its helpers share. It is part of the compiler, which never moves.
pub(super) struct Link {
    machine: NonNull<Machine>,
    /// The result of a helper that was called with all registers preserved, which leaves no room for a return value.
    pub succeeded: Cell<u64>,
    pub unwound: RefCell<Vec<Unwound>>,
    /// The innermost exit, or nothing if a function that is not compiled was called.
    pub exit: Cell<Option<NonNull<Exit>>>,
    pub stop: Cell<Option<Stop>>,
    /// Whether the general path has left before its instruction, rather than after.
    pub is_unstarted: Cell<bool>,
    /// What is left of compiled code's slice of fuel.
    pub slice_left: Cell<i64>,
    /// The address of a function that leaves at once, for calls of code that is not compiled.
    pub uncompiled: Cell<usize>,
    /// Where an exit's code puts the fields of the objects that are to be made.
    pub virtual_fields: [UnsafeCell<MaybeUninit<Value>>; MOST_VIRTUAL_FIELDS],
}

impl Link {
    pub fn new(machine: &mut Machine) -> Self {
        let (succeeded, unwound, exit, stop, is_unstarted, uncompiled) = Default::default();
        let (slice_left, virtual_fields) = (Cell::new(SLICE), [const { UnsafeCell::new(MaybeUninit::uninit()) }; _]);
        Self {
            machine: machine.into(),
            succeeded,
            unwound,
            exit,
            stop,
            is_unstarted,
            slice_left,
            uncompiled,
            virtual_fields,
        }
    }

    #[expect(clippy::mut_from_ref, reason = "see the module's comment")]
    #[inline(always)]
    fn machine(&self) -> &mut Machine {
        // SAFETY: the machine is boxed, outlives its compiler, and is lent to compiled code while that runs.
        unsafe { &mut *self.machine.as_ptr() }
    }

    #[inline(always)]
    fn activation(exit: &Exit, base: *mut Value) -> Activation {
        let frame = exit.innermost;
        // SAFETY: a unit's prologue has made room for all its frames, and the stack moves only between instructions.
        unsafe { Activation::new(frame.code.get(), base.wrapping_add(frame.offset), frame.position) }
    }
}

/// The value at a place where an exit's code has stored what the fill says it has.
///
/// # Safety
/// The place must be such a one.
#[inline(always)]
unsafe fn completed(place: *const Value, fill: Fill, objects: &[Value]) -> Value {
    // SAFETY: the caller's promise.
    unsafe {
        match fill {
            Fill::Stored => Value::load(place),
            Fill::Kind(kind) => Value::from_parts(kind, place.byte_add(Value::BITS_OFFSET).cast::<u64>().read()),
            Fill::Value(value) => value,
            Fill::Object(nth) => objects[nth],
        }
    }
}

/// Makes the objects that compiled code did without. If memory has run out they are nil, and the run ends.
#[inline(never)]
fn make_objects(link: &Link, exit: &Exit) -> SmallVec<[Value; MOST_VIRTUAL_OBJECTS]> {
    let (mut objects, mut places) = (SmallVec::new(), link.virtual_fields.iter());
    for Recipe { shape, fields } in &exit.objects {
        // SAFETY: the code has stored the fields of all the objects there, in order.
        let field = |(&fill, place): (&Fill, &UnsafeCell<MaybeUninit<Value>>)| unsafe {
            completed(place.get().cast(), fill, &objects)
        };
        let fields: SmallVec<[_; MOST_VIRTUAL_FIELDS]> = fields.iter().zip(&mut places).map(field).collect();
        let object = Object::new_without_collecting(&mut link.machine().heap, *shape, &fields);
        if object.is_none() {
            link.stop.set(Some(Stop::OutOfMemory));
        }
        objects.push(object.map_or(Value::NIL, Value::from));
    }
    objects
}

/// Completes the frames of an exit, and queues them for the interpreter. It gives the fuel that remains.
pub(super) extern "C" fn record_exit(link: &Link, exit: &Exit, base: *mut Value, fuel: i64) -> i64 {
    let complete = |objects: &[Value]| {
        for &(slot, fill) in &exit.fills {
            // SAFETY: the slot is in one of the unit's frames, and the code has stored its part there.
            unsafe { completed(base.add(slot), fill, objects).store(base.add(slot)) };
        }
    };
    if exit.objects.is_empty() {
        complete(&[])
    } else {
        complete(&make_objects(link, exit))
    }
    let (mut unwound, first) = (link.unwound.borrow_mut(), link.machine().stack.index_of(base));
    if unwound.is_empty() {
        link.exit.set(Some(exit.into()));
    }
    exit.count.update(|count| count + 1);
    let frames = exit.frames.iter().rev();
    unwound.extend(frames.map(|frame| Unwound {
        code: frame.code,
        base: first + frame.offset,
        position: frame.position,
    }));
    fuel - exit.spent
}

pub(super) extern "C" fn record_uncompiled(link: &Link, code: &Code, base: *mut Value) {
    link.exit.set(None);
    link.unwound.borrow_mut().push(Unwound {
        code: code.into(),
        base: link.machine().stack.index_of(base),
        position: 0,
    });
}

/// Looks at the limits when the fuel has reached its floor, and covers the stack up to `end`.
pub(super) extern "C" fn poll(link: &Link, remaining: i64, end: *mut Value) {
    let machine = link.machine();
    (machine.meter.credit, machine.meter.position) = (remaining, 0);
    let may_go_on = remaining >= machine.meter.floor || machine.meter.poll(Some(SLICE)).is_ok();
    link.succeeded.set((may_go_on && machine.stack.cover(machine.stack.index_of(end))).into());
}

/// Gives a size class a new run, collecting if that is due.
pub(super) extern "C" fn refill(link: &Link, exit: &Exit, base: *mut Value, bytes: usize) {
    let machine = link.machine();
    machine.running = Some(Link::activation(exit, base));
    link.succeeded.set(machine.refill(bytes).is_ok().into());
    machine.running = None;
}

/// Runs one instruction on the general path. Its operands are in their frame, and the meter's credit is current.
pub(super) extern "C" fn general(link: &Link, exit: &Exit, base: *mut Value) -> usize {
    let (machine, frame) = (link.machine(), Link::activation(exit, base));
    let (code, discards) = (frame.code(), machine.discards);
    let Step { instruction, cost, .. } = *code.step(frame.position);
    if exit.note_general_step() {
        machine.meter.credit += i64::from(cost.begin);
        link.is_unstarted.set(true);
        return MUST_LEAVE;
    }
    if (code.site(frame.position).has(Site::MEGAMORPHIC) || matches!(instruction, Instruction::Invoke { .. }))
        && let Some(lookup) = Lookup::for_instruction(frame)
    {
        machine.lookups.insert(lookup);
    }
    machine.begin(frame);
    let result = match instruction {
        Instruction::Call { .. } | Instruction::Invoke { .. } | Instruction::CallNative { .. } => {
            machine.prepare_call(frame).map(|prepared| match prepared {
                Prepared::Done => WENT_ON,
                Prepared::Enter(closure) => {
                    closure.code().entry.update(|entry| if entry == 0 { link.uncompiled.get() } else { entry });
                    std::ptr::from_ref(closure.code()) as usize
                }
            })
        }
        _ => machine.evaluate(frame).map(|jumped| if jumped { JUMPED } else { WENT_ON }),
    };
    machine.end(&result);
    conclude(link, discards, result)
}

/// Calls the native that the instruction is known to reach, as [`general`] would.
pub(super) extern "C" fn native(link: &Link, exit: &Exit, base: *mut Value) -> usize {
    let Some(NativeCall { native, arguments, output, begun }) = exit.native else { return general(link, exit, base) };
    let (machine, frame) = (link.machine(), Link::activation(exit, base));
    let discards = machine.discards;
    let result = machine.call_known_native(frame, begun, native, frame.window(arguments));
    conclude(link, discards, result.map(|result| frame.set(output, result)).map(|()| WENT_ON))
}

#[inline(always)]
fn conclude(link: &Link, discards: u64, result: Result<usize, Stop>) -> usize {
    let machine = link.machine();
    match result {
        // Only an instruction that goes on to the next can discard code.
        Ok(WENT_ON) if machine.discards != discards => MUST_LEAVE,
        Ok(outcome) => outcome,
        Err(stop) => {
            link.stop.set(Some(stop));
            MUST_LEAVE
        }
    }
}

fn value(kind: Kind, bits: u64) -> Value {
    // SAFETY: compiled code passes the two parts of one value.
    unsafe { Value::from_parts(kind, bits) }
}

/// 0 or 1, or 2 if only the general path can tell.
pub(super) extern "C" fn equal(identity: u64, left: Kind, left_bits: u64, right: Kind, right_bits: u64) -> usize {
    quick::equal(Kinds::from_bits(identity as u16), value(left, left_bits), value(right, right_bits))
        .map_or(2, usize::from)
}

/// 0 or 1, or 2 if only the general path can tell.
pub(super) extern "C" fn equal_strings(left: Str, right: Str) -> usize {
    quick::equal_strings(left, right).map_or(2, usize::from)
}

pub(super) extern "C" fn join(link: &Link, left: Str, right: Str) -> usize {
    left.try_join(&mut link.machine().heap, right).map_or(0, Str::address)
}

/// The offset of a key's entry, or [`ABSENT`], or [`UNSEARCHED`].
pub(super) extern "C" fn find_in_map(_: &Link, keys: u64, map: Map, kind: Kind, bits: u64) -> i64 {
    let Some(key) = quick::free_key(Kinds::from_bits(keys as u16), value(kind, bits)) else { return UNSEARCHED };
    map.position(key).map_or(ABSENT, |position| (position * Map::ENTRY_BYTES) as i64)
}

/// As [`find_in_map`], but it adds the key if it can.
pub(super) extern "C" fn find_or_add_in_map(link: &Link, keys: u64, map: Map, kind: Kind, bits: u64) -> i64 {
    let Some(key) = quick::free_key(Kinds::from_bits(keys as u16), value(kind, bits)) else { return UNSEARCHED };
    map.find_or_add(&mut link.machine().heap, key).map_or(ABSENT, |position| (position * Map::ENTRY_BYTES) as i64)
}

/// Takes and gives the bits of floats.
pub(super) extern "C" fn remainder(left: u64, right: u64) -> u64 {
    (f64::from_bits(left) % f64::from_bits(right)).to_bits()
}
