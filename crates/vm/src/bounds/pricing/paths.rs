//! The costliest path through one context, with each loop taken as often as it can repeat.

use super::{Amount, Figure, Passage, Pricing, ReasonId, Stage};
use crate::bounds::domain::{ContextId, Count, Site};
use crate::bounds::flow::{Event, Route, World};
use crate::bounds::layout;
use crate::bounds::reason::{Cause, Reason};
use crate::ir::Scope;
use rustc_hash::FxHashMap;

/// The cost from the start of a pass, or of the function, to some point.
#[derive(Clone, Copy)]
struct Distance {
    any_pass: Figure,
    /// Absent if the loop's last pass cannot get here.
    last_pass: Option<Figure>,
}

impl Distance {
    const ZERO: Self = Self { any_pass: Figure::ZERO, last_pass: Some(Figure::ZERO) };

    fn then(self, next: Figure) -> Self {
        Self { any_pass: self.any_pass.then(next), last_pass: self.last_pass.map(|last| last.then(next)) }
    }

    fn or(self, other: Option<Self>) -> Self {
        let Some(other) = other else { return self };
        let last_pass = self.last_pass.into_iter().chain(other.last_pass).reduce(Figure::or);
        Self { any_pass: self.any_pass.or(other.any_pass), last_pass }
    }
}

struct Level {
    header: Option<u32>,
    /// The distance of the header in the level around this one.
    entry: Distance,
    repeats: Count,
    pending: FxHashMap<u32, Distance>,
    back: Option<Distance>,
    exits: Vec<(u32, Distance)>,
    /// To wherever a run may end: a return, or a fault at any step.
    furthest: Distance,
}

impl Level {
    fn new(header: Option<u32>, entry: Distance, repeats: Count) -> Self {
        let (pending, back, exits) = Default::default();
        Self { header, entry, repeats, pending, back, exits, furthest: Distance::ZERO }
    }

    fn deliver(&mut self, route: Route, target: u32, distance: Distance) {
        match route {
            Route::Back => self.back = Some(distance.or(self.back)),
            Route::Within => _ = self.pending.insert(target, distance.or(self.pending.get(&target).copied())),
            Route::Out => self.exits.push((target, distance)),
        }
    }
}

impl Pricing {
    fn amount(&mut self, count: Count, cause: Cause, site: Site) -> Amount {
        count.known().ok_or_else(|| self.reason(Reason { cause, site: Some(site) }))
    }

    /// Makes a figure one stage, with its own costliest stage inside.
    fn staged(&mut self, figure: Figure, inside: Figure, what: Passage, site: Site) -> Figure {
        let Ok(fuel) = figure.fuel else { return figure };
        self.stages.push(Stage { site, what, fuel, inner: inside.heaviest.map(|(_, stage)| stage) });
        Figure { heaviest: Some((fuel, self.stages.len() as u32 - 1)), ..figure }
    }

    fn call(&mut self, world: &World<'_>, callee: ContextId, task_bytes: Option<Count>, site: Site) -> Figure {
        let figure = match (self.depth(world, callee), task_bytes) {
            (Err(cycle), _) => return Figure::all(Err(cycle)),
            // The callee has not been priced only if the caller is in a cycle with it, which is the caller's figure.
            (Ok(_), None) => self.figures.get(&callee).copied().unwrap_or(Figure::all(Err(ReasonId::TOO_LARGE))),
            (Ok(depth), Some(bytes)) => {
                let may_fail = u64::from(world.module.rules.faults_stay_in_task);
                let heap = Ok((bytes + layout::failure(Count(depth.frames), world.longest_name) * may_fail).0);
                self.with_stack(world, callee).then(Figure { heap, ..Figure::ZERO })
            }
        };
        self.staged(figure, figure, Passage::Call(world.contexts[callee].body.function), site)
    }

    /// The cost of a loop, from entering it to a point in some pass.
    fn repeated(&mut self, level: &Level, to: Distance, site: Site) -> Figure {
        let pass = level.back.map_or(Figure::ZERO, |back| back.any_pass);
        let repeats = self.amount(level.repeats, Cause::Loop, site);
        if repeats == Ok(0) {
            return to.any_pass;
        }
        let earlier = pass.times(repeats.map(|repeats| repeats - 1)).then(to.any_pass);
        let total = to.last_pass.map_or(earlier, |last| pass.times(repeats).then(last).or(earlier));
        self.staged(total, pass, Passage::Loop(level.repeats), site)
    }

    pub(super) fn costliest_path(&mut self, world: &mut World<'_>, id: ContextId) -> Figure {
        let function = world.contexts[id].body.function;
        let (nesting, world) = (world.nesting(function), &*world);
        let mut task_bytes = None;
        let (mut level, mut outer) = (Level::new(None, Distance::ZERO, Count::ZERO), Vec::new());
        let (mut current, mut distance) = (0, Distance::ZERO);
        for event in &world.contexts[id].events {
            match *event {
                Event::Block { block, in_last_pass } => {
                    (current, distance) = (block, level.pending.remove(&block).unwrap_or(Distance::ZERO));
                    distance.last_pass = distance.last_pass.filter(|_| in_last_pass);
                }
                Event::Spend { fuel, bytes, position } => {
                    let [fuel, heap] = [fuel, bytes].map(|count| self.amount(count, Cause::Size, (function, position)));
                    distance = distance.then(Figure { fuel, heap, ..Figure::ZERO });
                }
                Event::Unknown { ref cause, position } => {
                    distance =
                        distance.then(Figure::all(self.amount(Count::UNKNOWN, cause.clone(), (function, position))));
                }
                Event::Call { ref callees, base, position } => {
                    let globals = || world.module.globals.iter().filter(|global| global.scope == Scope::Task).count();
                    let bytes = base.is_none().then(|| {
                        *task_bytes.get_or_insert_with(|| Count::of(globals()) * layout::VALUE + layout::TASK)
                    });
                    let each = callees.iter().map(|&callee| self.call(world, callee, bytes, (function, position)));
                    distance = distance.then(each.reduce(Figure::or).unwrap_or(Figure::ZERO));
                }
                Event::Input => distance = distance.then(Figure { inputs: Ok(1), ..Figure::ZERO }),
                Event::Make(_) | Event::Grow { .. } | Event::Lengthen(_) => {}
                Event::Edge { target, fuel } => {
                    let arrival = distance.then(Figure { fuel: Ok(fuel.into()), ..Figure::ZERO });
                    level.deliver(nesting.route(level.header, target), target, arrival);
                }
                Event::Loop { repeats } => {
                    outer.push(std::mem::replace(&mut level, Level::new(Some(current), distance, repeats)));
                    continue;
                }
                Event::EndLoop => {
                    let Some(around) = outer.pop() else { continue };
                    let mut inner = std::mem::replace(&mut level, around);
                    let header = inner.header.unwrap_or(0);
                    let site = (function, nesting.start(header));
                    // Each pass through a stream has a fresh allowance, so one stands for them all.
                    if nesting.is_stream(&world.module.functions[function.index()], header) {
                        (inner.repeats, inner.furthest) = (Count::ZERO, inner.furthest.or(inner.back));
                    }
                    for &(target, exit) in &inner.exits {
                        let arrival = inner.entry.then(self.repeated(&inner, exit, site));
                        level.deliver(nesting.route(level.header, target), target, arrival);
                    }
                    distance = inner.entry.then(self.repeated(&inner, inner.furthest, site));
                }
            }
            level.furthest = level.furthest.or(Some(distance));
        }
        level.furthest.any_pass
    }
}
