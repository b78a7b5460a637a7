//! Decides which function to analyse next, and for which of its calls.
//!
//! The first few calls of a function each get a context of their own. The others share a few more, by how large their
//! numbers are. A caller waits on an explicit stack while its callees are analysed, and is analysed again if what it
//! learned from them grows.

use super::{Event, Walk, World};
use crate::bounds::domain::*;
use crate::ir::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use smallvec::SmallVec;
use std::collections::VecDeque;
use std::hash::Hasher;

/// The most contexts of one function that belong to a single call.
const MOST_OWN_CONTEXTS: u32 = 16;
/// The most that are shared by calls with numbers of like size. Any other call gets the one that is left.
const MOST_ALIKE_CONTEXTS: u32 = 16;
/// The most instructions in all such contexts together, beyond as many as the module has.
const MOST_COPIED_STEPS: usize = 20_000;
/// How often what a context gives may grow before limits are given up. A recursive one has no such patience.
const PATIENCE: u8 = 24;

/// A function, or the part of it that a forked task runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::bounds) struct Body {
    pub function: FunctionId,
    /// The first block.
    pub start: u32,
}

impl Body {
    pub fn of(function: FunctionId) -> Self {
        Self { function, start: 0 }
    }
}

/// The contexts that must be analysed before a step can be.
pub(in crate::bounds) struct Wait(pub Vec<ContextId>);

/// What a context or its callees may store to, of the things that a caller follows.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::bounds) struct Written {
    /// One bit for each followed global.
    pub followed: u64,
    /// The marks of what may be shadowed.
    pub marks: u64,
}

impl Written {
    pub const EVERYTHING: Self = Self { followed: u64::MAX, marks: u64::MAX };

    pub fn and(self, other: Self) -> Self {
        Self { followed: self.followed | other.followed, marks: self.marks | other.marks }
    }
}

/// Which calls of a body a context is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Callers {
    One(ContextId, u32),
    /// By a hash of the sizes of their numbers.
    Alike(u64),
    Rest,
}

impl Callers {
    /// Numbers are alike if they have as many bits.
    fn alike(arguments: &[Possible]) -> Self {
        let mut hasher = FxHasher::default();
        for numbers in arguments.iter().map(Possible::numbers) {
            hasher.write_u32(if numbers.is_empty() { 0 } else { (numbers.magnitude() as u64).leading_zeros() });
        }
        Self::Alike(hasher.finish())
    }
}

/// How a context can end: with a value, followed by those of the followed globals. It is empty if it never does.
pub(in crate::bounds) type Outcome = Vec<Possible>;

pub(in crate::bounds) struct Context {
    pub body: Body,
    /// The followed globals, and then the first registers.
    pub arguments: Vec<Possible>,
    pub returned: Outcome,
    pub thrown: Outcome,
    pub written: Written,
    pub events: Vec<Event>,
    callers: SmallVec<[ContextId; 2]>,
    is_stale: bool,
    is_running: bool,
    growths: u8,
}

#[derive(Default)]
pub(in crate::bounds) struct Contexts {
    pub all: Vec<Context>,
    by_callers: FxHashMap<(Callers, Body), ContextId>,
    /// Each caller with each of its callees.
    calls: FxHashSet<(ContextId, ContextId)>,
    /// How many contexts a function has, apart from the one for the rest of its calls.
    copies: FxHashMap<FunctionId, u32>,
    /// How many more instructions those may have.
    copyable_steps: usize,
    stale: VecDeque<ContextId>,
    analyses: u32,
}

impl std::ops::Index<ContextId> for Contexts {
    type Output = Context;

    fn index(&self, id: ContextId) -> &Context {
        &self.all[id.0 as usize]
    }
}

impl Contexts {
    pub fn new(module_steps: usize) -> Self {
        Self { copyable_steps: MOST_COPIED_STEPS + module_steps, ..Self::default() }
    }

    fn get(&mut self, id: ContextId) -> &mut Context {
        &mut self.all[id.0 as usize]
    }

    fn add(&mut self, body: Body, arguments: Vec<Possible>) -> ContextId {
        let (returned, thrown, written, events, callers, growths) = Default::default();
        let (is_stale, is_running) = (true, false);
        self.all.push(Context {
            body,
            arguments,
            returned,
            thrown,
            written,
            events,
            callers,
            is_stale,
            is_running,
            growths,
        });
        ContextId(self.all.len() as u32 - 1)
    }

    fn disturb(&mut self, id: ContextId) {
        if !std::mem::replace(&mut self.get(id).is_stale, true) {
            self.stale.push_back(id);
        }
    }

    fn for_call(
        &mut self,
        own: Callers,
        alike: Callers,
        body: Body,
        steps: usize,
        arguments: &[Possible],
    ) -> ContextId {
        let copies = self.copies.entry(body.function).or_default();
        let fits = |most: u32| *copies < most && steps <= self.copyable_steps;
        let exists = |callers| self.by_callers.contains_key(&(callers, body));
        let callers = if exists(own) || fits(MOST_OWN_CONTEXTS) {
            own
        } else if exists(alike) || fits(MOST_OWN_CONTEXTS + MOST_ALIKE_CONTEXTS) {
            alike
        } else {
            Callers::Rest
        };
        if let Some(&known) = self.by_callers.get(&(callers, body)) {
            return known;
        }
        if callers != Callers::Rest {
            (*copies, self.copyable_steps) = (*copies + 1, self.copyable_steps - steps);
        }
        let id = self.add(body, arguments.to_vec());
        self.by_callers.insert((callers, body), id);
        id
    }

    fn must_be_analysed(&self, id: ContextId) -> bool {
        self[id].is_stale && !self[id].is_running
    }

    /// Says which of a step's callees it must wait for, if any.
    pub fn require(&self, callees: &[ContextId]) -> Result<(), Wait> {
        let stale: Vec<_> = callees.iter().rev().copied().filter(|&id| self.must_be_analysed(id)).collect();
        if stale.is_empty() { Ok(()) } else { Err(Wait(stale)) }
    }
}

impl World<'_> {
    /// The context in which the walk's step calls a body. It may not be up to date: see [`Contexts::require`].
    pub fn enter(&mut self, walk: &Walk<'_>, body: Body, arguments: &[Possible]) -> ContextId {
        let steps = self.module.functions[body.function.index()].steps.len();
        let (own, alike) =
            (Callers::One(walk.context, walk.position), Callers::alike(&arguments[self.followed.len()..]));
        let id = self.contexts.for_call(own, alike, body, steps, arguments);
        if self.contexts.calls.insert((walk.context, id)) {
            self.contexts.get(id).callers.push(walk.context);
        }
        self.store.sets.work += arguments.len() as u64;
        for (position, &argument) in arguments.iter().enumerate() {
            if let Some(enlarged) = self.store.enlarged(None, self.contexts[id].arguments[position], argument) {
                self.contexts.get(id).arguments[position] = enlarged;
                self.contexts.disturb(id);
            }
        }
        let context = self.contexts.get(id);
        if context.is_running {
            context.growths = context.growths.max(PATIENCE);
        }
        id
    }

    /// Analyses a call of a function from outside, with all that it leads to. Gives nothing if the budget runs out.
    pub fn solve(&mut self, function: FunctionId, arguments: Vec<Possible>) -> Option<ContextId> {
        let root = self.contexts.add(Body::of(function), arguments);
        self.contexts.stale.push_back(root);
        let mut waiting = Vec::new();
        while let Some(next) = self.contexts.stale.pop_front() {
            if self.contexts[next].is_stale {
                waiting.push((self.start(next), Vec::new()));
            }
            while let Some((walk, callees)) = waiting.last_mut() {
                if let Some(callee) = callees.pop() {
                    if self.contexts.must_be_analysed(callee) {
                        waiting.push((self.start(callee), Vec::new()));
                    }
                    continue;
                }
                match walk.run(self) {
                    _ if self.is_exhausted() => return None,
                    Err(Wait(stale)) => *callees = stale,
                    Ok(()) => {
                        let id = walk.context;
                        self.finish(waiting.pop()?.0, waiting.last().map(|(caller, _)| caller.context));
                        // A callee that feeds on its own stores settles now, or each round would take its callers too.
                        if let Some((_, callees)) = waiting.last_mut()
                            && self.store.disturbed.swap_remove(&id)
                        {
                            self.contexts.disturb(id);
                            callees.push(id);
                        }
                    }
                }
            }
            // Waiting until now lets many changes to the heap share one new analysis of each reader.
            for reader in std::mem::take(&mut self.store.disturbed) {
                self.contexts.disturb(reader);
            }
        }
        Some(root)
    }
}

impl<'m> World<'m> {
    fn start(&mut self, id: ContextId) -> Box<Walk<'m>> {
        let context = self.contexts.get(id);
        (context.is_stale, context.is_running) = (false, true);
        self.contexts.analyses += 1;
        Box::new(Walk::new(self, id, self.contexts.analyses))
    }

    /// `caller` is about to use the outcome. It needs no new analysis unless it has used an earlier one.
    fn finish(&mut self, walk: Box<Walk<'m>>, caller: Option<ContextId>) {
        let context = self.contexts.get(walk.context);
        let is_first = context.events.is_empty();
        let written = context.written.and(walk.written);
        let mut has_grown = written != context.written;
        for (old, new) in [(&mut context.returned, walk.returned), (&mut context.thrown, walk.thrown)] {
            old.resize(old.len().max(new.len()), Possible::NOTHING);
            for (old, new) in old.iter_mut().zip(new) {
                let joined = self.store.sets.join(*old, new);
                has_grown |= joined != *old;
                *old = match context.growths.checked_sub(PATIENCE + 1) {
                    Some(times) => self.store.sets.widen_gently(*old, joined, times),
                    None => joined,
                };
            }
        }
        (context.written, context.events, context.is_running) = (written, walk.events, false);
        context.growths = context.growths.saturating_add(has_grown.into());
        if has_grown {
            let callers = context.callers.clone();
            self.store.sets.work += callers.len() as u64 / 4;
            callers.into_iter().filter(|&id| !is_first || Some(id) != caller).for_each(|id| self.contexts.disturb(id));
        }
    }
}
