//! Adds up what the analysis found: the deepest stack of each function, and the costliest path of each context.
//!
//! Stacks are taken for a whole function and not for each context, because compiled code is shared between calls and
//! may cover the frame of any callee that one of them has reached.

mod figure;
mod graph;
mod growth;
mod paths;

pub(super) use figure::{Amount, Figure, Passage, ReasonId, Stage, most};
pub(super) use graph::{Link, callees_first};

use super::domain::{ContextId, Count};
use super::flow::{Body, Event, World};
use super::layout;
use super::reason::{Cause, Reason};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

#[derive(Clone, Copy)]
pub(super) struct Depth {
    pub slots: u64,
    pub frames: u64,
}

pub(super) struct Pricing {
    /// The contexts that the roots can reach, callees first.
    pub order: Vec<ContextId>,
    pub figures: FxHashMap<ContextId, Figure>,
    pub reasons: IndexSet<Reason>,
    pub stages: Vec<Stage>,
    depths: FxHashMap<Body, Result<Depth, ReasonId>>,
}

fn calls(events: &[Event]) -> impl Iterator<Item = (ContextId, Option<u32>, u32)> {
    events.iter().flat_map(|event| {
        let call =
            if let Event::Call { callees, base, position } = event { Some((callees, *base, *position)) } else { None };
        call.into_iter()
            .flat_map(|(callees, base, position)| callees.iter().map(move |&callee| (callee, base, position)))
    })
}

impl Pricing {
    pub fn of(world: &mut World<'_>, roots: &[ContextId]) -> Self {
        let reasons = [Reason { cause: Cause::TooLarge, site: None }].into_iter().collect();
        let (order, figures, stages, depths) = Default::default();
        let mut pricing = Self { order, figures, reasons, stages, depths };

        let mut reached: IndexSet<ContextId, FxBuildHasher> = roots.iter().copied().collect();
        let mut bodies: IndexMap<Body, Vec<ContextId>, FxBuildHasher> = IndexMap::default();
        let mut next = 0;
        while let Some(&id) = reached.get_index(next) {
            bodies.entry(world.contexts[id].body).or_default().push(id);
            reached.extend(calls(&world.contexts[id].events).map(|(callee, ..)| callee));
            next += 1;
        }
        let calls_of = |contexts: &[ContextId]| -> Vec<_> {
            contexts.iter().flat_map(|&id| calls(&world.contexts[id].events)).collect()
        };
        let link = |body: &Body, (callee, _, position)| {
            Some(Link { callee: bodies.get_index_of(&world.contexts[callee].body)?, site: (body.function, position) })
        };
        let links = bodies
            .iter()
            .map(|(body, contexts)| calls_of(contexts).into_iter().filter_map(|call| link(body, call)).collect());
        let (keys, mut cycles): (Vec<Body>, _) = (bodies.keys().copied().collect(), FxHashMap::default());
        let closes = |node, reason| _ = cycles.entry(node).or_insert_with(|| pricing.reason(reason));
        for node in callees_first(&links.collect::<Vec<_>>(), |node| keys[node].function, closes) {
            let own = Depth {
                slots: layout::slots(world.module.functions[keys[node].function.index()].registers),
                frames: 1,
            };
            let deeper = |depth: Depth, (callee, base, _): (ContextId, Option<u32>, _)| {
                let callee = pricing.depths[&world.contexts[callee].body]?;
                let Some(base) = base else { return Ok(depth) };
                Ok(Depth {
                    slots: depth.slots.max(u64::from(base) + callee.slots),
                    frames: depth.frames.max(callee.frames + 1),
                })
            };
            let depth = cycles
                .get(&node)
                .map_or_else(|| calls_of(&bodies[node]).into_iter().try_fold(own, deeper), |&cycle| Err(cycle));
            pricing.depths.insert(keys[node], depth);
            pricing.order.extend(&bodies[node]);
        }
        for id in pricing.order.clone() {
            let figure = pricing.costliest_path(world, id);
            let figure = pricing.depth(world, id).map_or_else(|cycle| Figure::all(Err(cycle)), |_| figure);
            pricing.figures.insert(id, figure);
        }
        pricing
    }

    fn reason(&mut self, reason: Reason) -> ReasonId {
        ReasonId(self.reasons.insert_full(reason).0 as u32)
    }

    pub fn depth(&self, world: &World<'_>, id: ContextId) -> Result<Depth, ReasonId> {
        self.depths[&world.contexts[id].body]
    }

    /// What a context costs with a stack of its own.
    pub fn with_stack(&self, world: &World<'_>, id: ContextId) -> Figure {
        let depth = self.depth(world, id);
        let heap = depth.map(|depth| layout::stack(Count(depth.slots), Count(depth.frames)).0);
        let stack = Figure { heap, tasks: depth.map(|depth| depth.slots * layout::VALUE), ..Figure::ZERO };
        self.figures.get(&id).map_or(stack, |figure| figure.then(stack))
    }
}
