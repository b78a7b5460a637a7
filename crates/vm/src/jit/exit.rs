//! The one way out of compiled code.
//!
//! At an exit, compiled code stores only the payloads that it holds in machine registers. The rest of what makes up
//! its frames, which is known when it is compiled, is in an [`Exit`] and is filled in here. Each compiled caller has
//! saved everything before its call, and adds an exit of its own as the callee returns to it.

use crate::ir::{Kind, Register, Window};
use crate::runtime::code::{CodeRef, Site};
use crate::runtime::{Code, Entered, Gc, Machine, Native, Shape, Stop, Value};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// A guard failed. The interpreter goes on from that instruction or one just before, and records what was new.
    Guard,
    /// The instruction had never run when it was compiled.
    Unexplored,
    /// What was assumed for a whole loop did not hold on entering it.
    LoopEntry,
    /// The instruction is one that only the interpreter runs, or memory has run out.
    Planned,
    /// A fuel check has stopped the run before the instruction.
    Check,
    /// A function cannot start as compiled code, and does not have its frame yet.
    Call,
    /// The instruction took the general path, and either stopped there or found this code obsolete.
    General,
    /// The callee has left.
    Caller,
}

impl Reason {
    /// Whether compiling again, knowing more, would help.
    pub fn is_misspeculation(self) -> bool {
        matches!(self, Self::Guard | Self::Unexplored | Self::LoopEntry)
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Guard => "a value was not of the kind, shape or range that had been seen",
            Self::Unexplored => "the instruction had not run before it was compiled",
            Self::LoopEntry => "a loop started with other kinds of values than before",
            Self::Planned => "a yield, a throw, a task or the end of the run",
            Self::Check => "the end of fuel or time, or an interrupt",
            Self::Call => "a call needed more stack",
            Self::General => "a fault, a pause, a change to a global or a class, or a rare case that became common",
            Self::Caller => "a function that it called left compiled code",
        }
    }
}

/// A function that is running, inlined or not.
#[derive(Clone, Copy)]
pub(super) struct ExitFrame {
    pub code: CodeRef,
    /// Where its registers start, from the start of the unit's own.
    pub offset: usize,
    pub position: usize,
}

/// How a value is completed.
#[derive(Clone, Copy)]
pub(super) enum Fill {
    /// The code has stored all of it.
    Stored,
    /// The code has stored the payload.
    Kind(Kind),
    Value(Value),
    /// One of the exit's objects.
    Object(usize),
}

/// How often an instruction takes the general path between two looks at its feedback.
const STEPS_BETWEEN_LOOKS: u64 = 64;

/// The most objects that one exit makes, and the most fields that they have together.
pub(super) const MOST_VIRTUAL_OBJECTS: usize = 8;
pub(super) const MOST_VIRTUAL_FIELDS: usize = 32;

/// An object that compiled code did without, and that the interpreter needs.
pub(super) struct Recipe {
    pub shape: Gc<Shape>,
    pub fields: Vec<Fill>,
}

pub(super) struct Exit {
    pub reason: Reason,
    pub unit: Rc<Tally>,
    /// Outermost first, and never empty.
    pub frames: Vec<ExitFrame>,
    pub innermost: ExitFrame,
    /// Set if the instruction is the call of a known native.
    pub native: Option<NativeCall>,
    pub fills: Vec<(usize, Fill)>,
    /// Each refers only to earlier ones.
    pub objects: Vec<Recipe>,
    /// What to take from the fuel that the code hands over.
    pub spent: i64,
    /// The instructions whose guards lead here, or the one that takes the general path.
    pub guarded: RefCell<Vec<Guarded>>,
    /// The instruction at which it is reported.
    pub blamed: Cell<(CodeRef, usize)>,
    /// How often it has been taken.
    pub count: Cell<u64>,
    pub general_steps: Cell<u64>,
}

/// What a unit shares with its exits.
pub(super) struct Tally {
    /// Where the unit is entered.
    pub entry: (CodeRef, usize),
    /// How often its speculation has failed.
    pub failures: Cell<u64>,
    /// Whether it was compiled before there was feedback.
    pub is_cold: bool,
    /// How many more times it may take the general path for cases that were not known when it was compiled.
    pub patience: Cell<i64>,
}

impl Tally {
    /// Whether the feedback has outgrown the unit, although none of its guards has failed.
    #[inline]
    pub fn is_stale(&self) -> bool {
        self.patience.get() < 0
    }
}

#[derive(Clone, Copy)]
pub(super) struct Guarded {
    pub code: CodeRef,
    pub position: usize,
    /// Its [`feedback_size`] when it was compiled.
    feedback: u32,
}

impl Exit {
    pub fn add_guarded(&self, code: &Code, position: usize) {
        self.guarded.borrow_mut().push(Guarded {
            code: code.into(),
            position,
            feedback: feedback_size(code, position),
        });
    }

    /// Counts a run of its instruction on the general path, and says whether the unit is now stale.
    ///
    /// That path is many times slower than the interpreter's fast forms, so a case that was rare or unknown when the
    /// unit was compiled must not stay on it.
    #[inline]
    pub fn note_general_step(&self) -> bool {
        let (unit, steps) = (&self.unit, self.general_steps.replace(self.general_steps.get() + 1));
        if unit.is_cold {
            unit.patience.update(|patience| patience - 1);
        } else if (steps + 1).is_multiple_of(STEPS_BETWEEN_LOOKS) && self.assign_blame() {
            unit.patience.update(|patience| patience - STEPS_BETWEEN_LOOKS as i64);
        }
        unit.is_stale()
    }

    /// Blames the first guarded instruction that has met something new, and says whether there is one. The unit must
    /// not be dead.
    pub fn assign_blame(&self) -> bool {
        let has_learnt = |guarded: &Guarded| feedback_size(guarded.code.get(), guarded.position) != guarded.feedback;
        let culprit = self.guarded.borrow().iter().copied().find(has_learnt);
        culprit.inspect(|culprit| self.blamed.set((culprit.code, culprit.position))).is_some()
    }

    pub fn owned_bytes(&self) -> usize {
        let objects: usize = self.objects.iter().map(|object| size_of::<Recipe>() + size_of_val(&*object.fields)).sum();
        size_of::<Self>()
            + size_of_val(&*self.frames)
            + size_of_val(&*self.fills)
            + objects
            + size_of_val(&**self.guarded.borrow())
    }
}

#[derive(Clone, Copy)]
pub(super) struct NativeCall {
    pub native: Gc<Native>,
    pub arguments: Window,
    pub output: Register,
    /// The call's [`Site::begun`].
    pub begun: u32,
}

/// A number that grows whenever an instruction's feedback does.
fn feedback_size(code: &Code, position: usize) -> u32 {
    let site = code.site(position);
    let kinds: u32 = site.kinds.get().iter().map(|kinds| kinds.bits().count_ones()).sum();
    let flags = [Site::RAN, Site::MEGAMORPHIC, Site::UNUSUAL].into_iter().filter(|&flag| site.has(flag));
    kinds + (flags.count() + code.seen(position).count()) as u32
}

/// A frame that has left compiled code, and is waiting to be put on the stack.
#[derive(Clone, Copy)]
pub(super) struct Unwound {
    pub code: CodeRef,
    /// The index of its first slot.
    pub base: usize,
    pub position: usize,
}

/// Gives the interpreter the frames that have left, which are listed innermost first.
/// `remaining` is the fuel at the innermost one's instruction, and `stop` is how that instruction failed, if it did.
pub(super) fn resume(
    machine: &mut Machine,
    unwound: &[Unwound],
    reason: Reason,
    remaining: i64,
    stop: Option<Stop>,
) -> Result<Entered, Stop> {
    let innermost = unwound[0];
    let framed = if reason == Reason::Call { &unwound[1..] } else { unwound };
    // Compiled code goes no deeper than the stack has room for.
    for frame in framed.iter().rev() {
        machine.stack.push(frame.code.get(), frame.base, frame.position);
    }
    let has_begun = matches!(reason, Reason::Call | Reason::General);
    let site = framed.first().map(|frame| frame.code.get().site(frame.position));
    machine.meter.position = site.map_or(0, |site| if has_begun { site.begun } else { site.reached }).into();
    machine.meter.credit = remaining + machine.meter.position;
    // The objects that the exits have made may be all that a loop allocates. A fault may hold values that no frame does.
    if machine.heap.collection_is_due(0) && !framed.is_empty() && !matches!(stop, Some(Stop::Fault(_))) {
        machine.reserve(0)?;
    }
    match (reason, stop) {
        (_, Some(stop)) => return Err(stop),
        (Reason::Call, _) => machine.enter(innermost.code.get(), innermost.base)?,
        (Reason::Check, _) => machine.meter.check()?,
        (Reason::General, _) => machine.advance(),
        _ => return Ok(Entered::Step),
    }
    Ok(Entered::Continue)
}
