//! Counts how much a run can add to its containers and its strings, from how often each step that adds can run.

use super::Pricing;
use crate::bounds::domain::{ContextId, Count, Site};
use crate::bounds::flow::{Event, World};
use rustc_hash::FxHashMap;

/// The most that a run adds to what grows.
pub(in crate::bounds) struct Growth {
    /// For each step that makes containers, the items that are added to any one of them, where that is known.
    pub items: FxHashMap<Site, Count>,
    /// The bytes that are added to all strings of unknown length.
    pub text: Count,
}

/// A context's body, or a loop in it.
#[derive(Clone, Copy)]
struct Level {
    /// The position of its first event, which tells it from any other.
    start: usize,
    repeats: Count,
    /// How often it is entered in a run.
    entered: Count,
    /// How often the current block runs each time.
    passes: Count,
}

impl Pricing {
    /// Gives nothing if some step is not understood, since that may add to anything.
    pub fn growth(&self, world: &World<'_>, root: ContextId) -> Option<Growth> {
        let mut runs = FxHashMap::from_iter([(root, Count(1))]);
        // What is added to a step's containers all together, and to one of them while it is the newest.
        let (mut to_all, mut to_newest) = (FxHashMap::<Site, Count>::default(), FxHashMap::<Site, Count>::default());
        let mut text = Count::ZERO;
        for &id in self.order.iter().rev() {
            let entered = runs.get(&id).copied().filter(|_| self.depth(world, id).is_ok()).unwrap_or(Count::UNKNOWN);
            let mut level = Level { start: usize::MAX, repeats: Count::ZERO, entered, passes: Count(1) };
            let mut outer: Vec<Level> = Vec::new();
            // For each step that has made a container: how deep it lies, in which level, and what has been added.
            let mut made = FxHashMap::<u32, (usize, usize, Count)>::default();
            for (start, event) in world.contexts[id].events.iter().enumerate() {
                let times = level.entered * level.passes;
                match *event {
                    Event::Block { in_last_pass, .. } => level.passes = level.repeats + u64::from(in_last_pass),
                    Event::Loop { repeats } => {
                        let inner = Level { start, repeats, entered: times, passes: Count::ZERO };
                        outer.push(std::mem::replace(&mut level, inner));
                    }
                    Event::EndLoop => level = outer.pop().unwrap_or(level),
                    Event::Call { ref callees, .. } => {
                        callees.iter().for_each(|&callee| *runs.entry(callee).or_default() += times);
                    }
                    Event::Make(position) => _ = made.insert(position, (outer.len(), level.start, Count::ZERO)),
                    Event::Grow { site, is_newest } => {
                        let levels = || outer.iter().chain([&level]);
                        let is_open = |depth, start| levels().nth(depth).is_some_and(|level| level.start == start);
                        let shared = to_all.entry(site).or_default();
                        match made.get_mut(&site.1) {
                            Some((depth, start, added)) if is_newest && is_open(*depth, *start) => {
                                *added += levels().skip(*depth + 1).fold(Count(1), |all, level| all * level.passes);
                                let most = to_newest.entry(site).or_default();
                                *most = (*most).max(*added);
                            }
                            _ => *shared += times,
                        }
                    }
                    Event::Lengthen(added) => text += times * added,
                    Event::Unknown { .. } => return None,
                    Event::Spend { .. } | Event::Input | Event::Edge { .. } => {}
                }
            }
        }
        let to_one = |(site, shared): (Site, Count)| (site, shared + to_newest.get(&site).copied().unwrap_or_default());
        let items = to_all.into_iter().map(to_one).filter(|(_, added)| added.known().is_some()).collect();
        Some(Growth { items, text })
    }
}
