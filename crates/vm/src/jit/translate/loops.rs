//! What holds at the header of a loop.
//!
//! A first pass assumes that whatever held on entry holds throughout, and notes what the back edges really bring. The
//! next keeps only what both have. It also goes the other way: where the back edges know a kind or a shape that the
//! entry does not, it guards for that once, on entry, which takes the guard out of the loop. What is known of the back
//! edges only weakens from pass to pass, so the passes end.

use super::guards::Attempt;
use super::merge::{Carried, Fact, Meeting};
use super::state::{Held, Place};
use super::{Speculation, Translator};
use crate::jit::exit::Reason;
use crate::jit::helpers;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use rustc_hash::FxHashMap;

/// After this many passes, nothing at all is assumed at a header.
const MOST_PASSES: usize = 8;

/// A loop, by its activation and the position of its header.
type Key = (usize, usize);

#[derive(Default)]
pub(super) struct Loops {
    /// What every back edge has brought in every pass.
    brought: FxHashMap<Key, Vec<(Carried, Fact)>>,
    passes: usize,
    must_repeat: bool,
}

impl Loops {
    /// Says whether the pass that has just ended is good.
    pub fn end_pass(&mut self) -> bool {
        self.passes += usize::from(self.must_repeat);
        !std::mem::take(&mut self.must_repeat)
    }
}

pub(super) struct Header {
    key: Key,
    meeting: Meeting,
}

impl Translator<'_> {
    fn may_assume_on_entry(&self) -> bool {
        let (scope, histories) = (self.scope(), self.request.histories);
        let has_failed =
            histories.get(&scope.code.into()).is_some_and(|history| history.unreliable_loops.contains(&scope.position));
        !has_failed && self.request.speculation == Speculation::Bold
    }

    /// Goes from the state on entry into the loop that starts at the current instruction.
    pub(super) fn enter_loop(&mut self) -> Header {
        let key = (self.scope().activation, self.scope().position);
        let gives_up = self.knowledge.loops.passes >= MOST_PASSES;
        let brought = self.knowledge.loops.brought.get(&key).cloned().filter(|_| !gives_up);
        brought.as_deref().inspect(|brought| self.assume_all(brought));
        let mut facts = Vec::new();
        for carried in self.state.carried() {
            let Some(entry) = self.state.fact(carried) else { continue };
            if let Some(held) = self.virtual_in(carried) {
                facts.push((carried, Fact { shape: None, ..entry }, Some(held)));
                continue;
            }
            let back = brought
                .as_ref()
                .map(|brought| brought.iter().find(|(other, _)| *other == carried).map(|&(_, fact)| fact));
            let fact = match back {
                _ if gives_up => Fact { kind: None, constant: None, shape: None, ..entry },
                None => entry,
                // Where the value is kept is the loop's choice, since the entry runs only once.
                Some(Some(back)) => Fact { is_saved: back.is_saved, is_in_frame: back.is_in_frame, ..entry.join(back) },
                Some(None) => continue,
            };
            if matches!(carried, Carried::Slot(_))
                || matches!(carried, Carried::Remembered(Place::Global(_))) && fact.kind.is_some()
            {
                facts.push((carried, fact, None));
            }
        }
        // A loop is hot even if it is entered by a rare path.
        self.emit.is_cold = false;
        let virtuals = self.state.live_virtuals().into_iter().cloned().collect();
        let meeting = Meeting { block: self.emit.block(), facts, virtuals, fuel: None, spent: 0 };
        self.go_to(&meeting);
        self.open(&meeting);
        Header { key, meeting }
    }

    /// Ends the current path by coming, from an outer loop, to the inner one at which the unit was entered. That looks
    /// like a back edge, but must not cost the inner loop what its own back edges know.
    pub(super) fn enter_loop_again(&mut self, header: &Header) {
        let loops = &mut self.knowledge.loops;
        match loops.brought.get(&header.key).cloned() {
            Some(brought) => self.assume_all(&brought),
            None if loops.passes == 0 => {
                loops.must_repeat = true;
                self.emit.suspend();
                return;
            }
            None => {}
        }
        self.repeat_loop(header);
    }

    fn assume_all(&mut self, brought: &[(Carried, Fact)]) {
        if self.may_assume_on_entry() {
            let outer = std::mem::replace(&mut self.attempt, Attempt::leaving(self.state.clone(), Reason::LoopEntry));
            brought.iter().for_each(|&(carried, fact)| self.assume(carried, fact));
            self.attempt = outer;
        }
    }

    /// The stand-in that a register holds, if it holds one.
    fn virtual_in(&self, carried: Carried) -> Option<Held> {
        let held = self.state.held(carried).filter(|_| matches!(carried, Carried::Slot(_)));
        held.filter(|&held| self.state.virtual_object(held).is_some())
    }

    /// Guards for whatever the back edges know of a value and the entry neither knows nor contradicts.
    fn assume(&mut self, carried: Carried, back: Fact) {
        if self.virtual_in(carried).is_some() {
            return;
        }
        let entry = self.state.fact(carried);
        let Some(kind) = back.kind.filter(|&kind| entry.and_then(|entry| entry.kind).is_none_or(|known| known == kind))
        else {
            return;
        };
        let shape = back.shape.filter(|_| entry.is_none_or(|entry| entry.shape.is_none()));
        // A constant on the back edge says nothing about the first time round.
        if back.constant.is_some() || shape.is_none() && entry.is_some_and(|entry| entry.kind.is_some()) {
            return;
        }
        let value = match carried {
            Carried::Slot(index) if entry.is_some() => self.read_slot(index),
            Carried::Remembered(Place::Global(global)) => self.global_value(global),
            _ => return,
        };
        if let Some(value) = self.require_kind(value, kind) {
            shape.and_then(|shape| self.require_shapes(value, &[shape]));
        }
    }

    /// Ends the current path with a jump back to a loop's header.
    pub(super) fn repeat_loop(&mut self, header: &Header) {
        self.require_unchanged(&header.meeting);
        let is_carried =
            |carried: &Carried| matches!(carried, Carried::Slot(_) | Carried::Remembered(Place::Global(_)));
        let state = &self.state;
        let loops = &mut self.knowledge.loops;
        match loops.brought.get_mut(&header.key) {
            Some(brought) => {
                brought.retain_mut(|(carried, fact)| state.fact(*carried).map(|now| *fact = fact.join(now)).is_some())
            }
            None => {
                let facts =
                    state.carried().filter(is_carried).filter_map(|carried| Some((carried, state.fact(carried)?)));
                loops.brought.insert(header.key, facts.collect());
                loops.must_repeat |= loops.passes < MOST_PASSES;
            }
        }
        let holds =
            |&(carried, fact, _): &(Carried, Fact, _)| state.fact(carried).is_some_and(|now| fact.follows_from(now));
        if header.meeting.facts.iter().all(holds) {
            self.go_to(&header.meeting);
        } else {
            loops.must_repeat = true;
            self.emit.suspend();
        }
    }

    /// A fuel check before the current instruction, which is also where the clock and interrupts are looked at.
    pub(super) fn poll(&mut self) {
        let remaining = self.remaining();
        (self.state.fuel, self.state.spent) = (remaining, 0);
        let floor = self.emit.engine(&raw const self.machine.meter.floor);
        let floor = self.emit.load(I64, floor);
        let is_fine = self.emit.ins().icmp(IntCC::SignedGreaterThanOrEqual, remaining, floor);
        let (slow, next, base) = (self.emit.cold_block(), self.emit.block(), self.base);
        self.emit.branch(is_fine, next, slow);
        let exit = self.exit_block(&self.state.clone(), Reason::Check);
        self.emit.switch_to(slow);
        let succeeded = self.emit.call_preserving(helpers::poll as *const (), [remaining, base, base]);
        self.emit.branch(succeeded, next, exit);
        self.emit.switch_to(next);
    }
}
