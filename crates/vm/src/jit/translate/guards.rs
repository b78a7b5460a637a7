//! Guards, and where they go when they fail.
//!
//! A function that gives `None` has found that its path cannot go on, and has ended it.

use super::Translator;
use super::emit::Region;
use super::merge::Path;
use super::state::{Held, Known, State};
use crate::ir::{Kind, Kinds};
use crate::jit::exit::{Exit, Reason};
use crate::runtime::{Gc, Object, Shape};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::rc::Rc;

/// The most instructions that share one exit. If it is taken often and nothing is learnt, all of them are suspected.
const MOST_SHARING: usize = 10;

/// An exit that later guards can use too, for as long as nothing has had an effect: the interpreter then repeats the
/// instructions in between. That spares each guard its own stores, and the values that only those would need.
#[derive(Clone)]
pub(super) struct Restart {
    block: Block,
    exit: Rc<Exit>,
    /// The emitter's count when the exit's own instruction began.
    effects: usize,
}

impl PartialEq for Restart {
    fn eq(&self, other: &Self) -> bool {
        self.block == other.block
    }
}

/// What a failed guard means.
#[derive(Clone, Copy)]
enum Failure {
    /// A wrong guess, in an instruction that began after this many effects.
    Misspeculation {
        effects: usize,
    },
    Leaves(Reason),
    /// An ordinary event, which takes the general path and goes on.
    Tolerated,
}

/// Where the guards of one instruction go when they fail.
pub(super) struct Attempt {
    /// The state before the instruction began.
    pub before: State,
    failure: Failure,
    exit: Option<Block>,
    fallback: Option<Block>,
    /// Inside one of several cases, the start of the next, and whether anything goes there.
    next_case: Option<(Block, bool)>,
}

impl Attempt {
    pub fn new(before: State, effects: usize) -> Self {
        Self { before, failure: Failure::Misspeculation { effects }, exit: None, fallback: None, next_case: None }
    }

    pub fn leaving(before: State, reason: Reason) -> Self {
        Self { failure: Failure::Leaves(reason), ..Self::new(before, 0) }
    }

    /// The start of the general path, if some guard falls back on it.
    pub fn take_fallback(&mut self) -> Option<Path> {
        Some(Path { block: self.fallback.take()?, state: self.before.clone() })
    }
}

impl Translator<'_> {
    /// From here on, a failed guard of this instruction is an ordinary event rather than a wrong guess.
    pub(super) fn tolerate(&mut self) {
        self.attempt.failure = Failure::Tolerated;
    }

    /// Where to go if the instruction's fast path does not apply.
    pub(super) fn miss(&mut self) -> Block {
        if let Some((block, is_used)) = &mut self.attempt.next_case {
            *is_used = true;
            return *block;
        }
        let block = match (self.attempt.failure, self.attempt.exit) {
            (Failure::Tolerated, _) => {
                let block = self.attempt.fallback.unwrap_or_else(|| self.emit.cold_block());
                return *self.attempt.fallback.insert(block);
            }
            (_, Some(block)) => block,
            (Failure::Leaves(reason), None) => self.exit_block(&self.attempt.before.clone(), reason),
            (Failure::Misspeculation { effects }, None) => self.restart(effects),
        };
        *self.attempt.exit.insert(block)
    }

    /// The exit for the current instruction's guards: an earlier one if that will do.
    fn restart(&mut self, effects: usize) -> Block {
        let has_room = |restart: &Restart| restart.exit.guarded.borrow().len() < MOST_SHARING;
        let earlier =
            self.attempt.before.restart.clone().filter(|restart| restart.effects == effects && has_room(restart));
        let restart = earlier.unwrap_or_else(|| {
            let before = self.attempt.before.clone();
            let exit = self.exit_record(&before, Reason::Guard, None);
            Restart { block: self.exit_block_for(&before, &exit), exit, effects }
        });
        restart.exit.add_guarded(self.scope().code, self.scope().position);
        self.state.restart.insert(restart).block
    }

    /// Says that the current case is the one, so that its later guards do not try the others.
    pub(super) fn commit_to_case(&mut self) -> Option<(Block, bool)> {
        self.attempt.next_case.take()
    }

    /// Ends the path: the fast path cannot apply.
    pub(super) fn fail<T>(&mut self) -> Option<T> {
        let miss = self.miss();
        self.emit.jump(miss, &[]);
        None
    }

    /// Ends the path by running the instruction on the general path, as what usually happens here.
    pub(super) fn decline<T>(&mut self) -> Option<T> {
        self.tolerate();
        if self.attempt.fallback.is_none() {
            self.attempt.fallback = Some(self.emit.block());
        }
        self.fail()
    }

    pub(super) fn guard(&mut self, condition: Value, expected: bool) {
        let miss = self.miss();
        self.emit.go_on_if(condition, expected, miss);
    }

    pub(super) fn guard_that(&mut self, condition: IntCC, value: Value, constant: i64) {
        let holds = self.emit.compare(condition, value, constant);
        self.guard(holds, true);
    }

    /// Tries each case in turn. `select` guards for one, and `body` does the rest.
    pub(super) fn cases<Case, Selected>(
        &mut self,
        cases: &[Case],
        mut select: impl FnMut(&mut Self, &Case) -> Option<Selected>,
        mut body: impl FnMut(&mut Self, &Case, Selected) -> Option<()>,
    ) -> Option<()> {
        if cases.is_empty() {
            return self.decline();
        }
        let mut paths = Vec::new();
        for (nth, case) in cases.iter().enumerate() {
            let next = (nth + 1 < cases.len()).then(|| (self.emit.block(), self.state.clone()));
            self.attempt.next_case = next.as_ref().map(|&(block, _)| (block, false));
            let selected = select(self, case);
            let goes_on = self.commit_to_case().is_some_and(|(_, is_used)| is_used);
            selected.and_then(|selected| body(self, case, selected));
            paths.extend(self.take_path());
            match next.filter(|_| goes_on) {
                Some((block, state)) => self.resume(Path { block, state }),
                None => break,
            }
        }
        self.merge(paths)
    }

    pub(super) fn require_kind(&mut self, value: Known, kind: Kind) -> Option<Known> {
        let Held::Any { kind: actual, .. } = value.held else {
            return if value.held.kind() == Some(kind) { Some(value) } else { self.fail() };
        };
        self.guard_that(IntCC::Equal, actual, kind as i64);
        let known = self.emit.as_kind(value.held, kind).into();
        self.state.learn(value.held, known);
        Some(known)
    }

    /// The payload of a value that must have this kind.
    pub(super) fn require(&mut self, value: Known, kind: Kind) -> Option<Value> {
        let held = self.require_kind(value, kind)?.held;
        Some(self.emit.payload(held, kind))
    }

    /// Nonzero if a kind is in a set, which is a word of 32 bits.
    pub(super) fn test_kind(&mut self, kind: Value, set: Value) -> Value {
        let shifted = self.emit.ins().ushr(set, kind);
        self.emit.ins().band_imm_u(shifted, 1)
    }

    /// Whether the kind of a value is in a set, as a byte.
    pub(super) fn is_of_kinds(&mut self, kind: Value, kinds: Kinds) -> Value {
        match (kinds.single(), Kinds::ALL.without(kinds).single()) {
            (Some(only), _) => self.emit.compare(IntCC::Equal, kind, only as i64),
            (_, Some(excluded)) => self.emit.compare(IntCC::NotEqual, kind, excluded as i64),
            _ => {
                let set = self.emit.ins().iconst(I32, i64::from(kinds.bits()));
                let bit = self.test_kind(kind, set);
                self.emit.compare(IntCC::NotEqual, bit, 0)
            }
        }
    }

    pub(super) fn require_kinds(&mut self, value: Known, kinds: Kinds) -> Option<Known> {
        match (value.held, kinds.single()) {
            (_, Some(kind)) => return self.require_kind(value, kind),
            (Held::Any { kind, .. }, _) if !kinds.is_empty() => {
                let is_allowed = self.is_of_kinds(kind, kinds);
                self.guard(is_allowed, true);
            }
            (held, _) if held.kind().is_some_and(|kind| kinds.contains(kind)) => {}
            _ => return self.fail(),
        }
        Some(value)
    }

    /// The address of an object's shape.
    pub(super) fn shape_of(&mut self, object: Known) -> Value {
        let address = self.emit.bits_of(object.held);
        self.emit.load(I64, Region::Header.at(address, Object::SHAPE_OFFSET))
    }

    /// Whether a shape is one of some, as a byte, with no branches.
    pub(super) fn is_one_of(&mut self, actual: Value, shapes: &[Gc<Shape>]) -> Value {
        let mut any = None;
        for shape in shapes {
            self.facts.managed.push(shape.erased());
            let is_this = self.emit.compare(IntCC::Equal, actual, shape.address() as i64);
            any = Some(any.map_or(is_this, |any| self.emit.ins().bor(any, is_this)));
        }
        any.unwrap_or_else(|| self.emit.ins().iconst(I8, 0))
    }

    /// An object that must have one of the shapes.
    pub(super) fn require_shapes(&mut self, value: Known, shapes: &[Gc<Shape>]) -> Option<Known> {
        let object = self.require_kind(value, Kind::Object)?;
        if let Some(shape) = object.shape {
            return if shapes.contains(&shape) { Some(object) } else { self.fail() };
        }
        let actual = self.shape_of(object);
        let is_one = self.is_one_of(actual, shapes);
        self.guard(is_one, true);
        let known = Known { shape: (shapes.len() == 1).then(|| shapes[0]), ..object };
        self.state.learn(object.held, known);
        Some(known)
    }
}
