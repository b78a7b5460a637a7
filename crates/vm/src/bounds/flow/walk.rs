//! One analysis of one context: its blocks in order, and each loop again and again until it settles.

use super::counters::{Counting, Verdict};
use super::shadows::ShadowList;
use super::{Nesting, Outcome, Route, Wait, World, Written};
use crate::bounds::domain::*;
use crate::bounds::reason::Cause;
use crate::ir::flow::Edge;
use crate::ir::{Comparison, Function, FunctionId, Operand, Register, Window};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

/// Among how many recently used variables a test looks for copies of its operands.
const RECENT: usize = 16;

/// What a run of a context can do. A block's events are together, and come after those of all its predecessors.
pub(in crate::bounds) enum Event {
    /// The last pass through a loop is the one after as many repeats as it can have. Often only its test can run.
    Block {
        block: u32,
        in_last_pass: bool,
    },
    Spend {
        fuel: Count,
        bytes: Count,
        position: u32,
    },
    Unknown {
        cause: Cause,
        position: u32,
    },
    /// One of the contexts is called, with its frame from the register on. Without a register it is a new task.
    Call {
        callees: SmallVec<[ContextId; 2]>,
        base: Option<u32>,
        position: u32,
    },
    /// The step at this position gives a container that is sure to be new.
    Make(u32),
    /// Adds an item to something that a step made. It `is_newest` if it is what that step last gave in this very call.
    Grow {
        site: Site,
        is_newest: bool,
    },
    /// Makes a string of unknown length, which is at most this much longer than one that exists.
    Lengthen(Count),
    /// The host supplies a value.
    Input,
    Edge {
        target: u32,
        fuel: u32,
    },
    /// The block before is a header, and the events up to the matching `EndLoop` are one pass.
    Loop {
        repeats: Count,
    },
    EndLoop,
}

/// A comparison whose result is in a variable.
#[derive(Clone, Copy)]
pub(in crate::bounds) struct Test {
    pub comparison: Comparison,
    pub left: Fact,
    pub right: Fact,
    /// The result for which the variable is true.
    pub expected: bool,
}

/// The function outside any loop, or the pass through a loop that is under way.
#[derive(Default)]
struct Level {
    /// The blocks that have been reached but not analysed, by rank.
    pending: BTreeMap<u32, (u32, Frame)>,
    counting: Option<Counting>,
    back: Option<Frame>,
    exits: Vec<(u32, Frame)>,
    first_event: usize,
    /// The event of each block so far in this pass, with the counter if it has not been advanced there.
    blocks: Vec<(usize, Possible)>,
}

pub(in crate::bounds) struct Walk<'m> {
    pub context: ContextId,
    pub function: &'m Function,
    pub position: u32,
    pub frame: Frame,
    pub events: Vec<Event>,
    pub returned: Outcome,
    pub thrown: Outcome,
    pub written: Written,
    pub shadows: Rc<ShadowList>,
    pub shadow_marks: Vec<u64>,
    /// Which value the step's first operand is, or a native's first argument.
    pub subject: Symbol,
    pub tests: FxHashMap<Symbol, Test>,
    /// The fuel and bytes of the block so far.
    pub spent: (Count, Count),
    /// The ways out of the block that its last step has found.
    pub departures: SmallVec<[(Edge, Frame); 1]>,
    pub nesting: Rc<Nesting>,
    id: FunctionId,
    analysis: u32,
    block: Option<u32>,
    levels: Vec<Level>,
    /// Loops that have settled. One that is entered again starts from what it has found.
    settled: FxHashMap<u32, Counting>,
    recent: VecDeque<u32>,
}

impl<'m> Walk<'m> {
    pub fn new(world: &mut World<'m>, context: ContextId, analysis: u32) -> Self {
        let body = world.contexts[context].body;
        let (function, nesting) = (&world.module.functions[body.function.index()], world.nesting(body.function));
        let (registers, followed) = (function.registers as usize, world.followed.len());
        let (shadows, shadow_marks) = (world.shadows.of_function(body.function), Vec::new());
        let mut frame = Frame::new(registers + followed + shadows.len());
        let variables = (registers..registers + followed).chain(0..registers);
        for (variable, &value) in variables.zip(&world.contexts[context].arguments) {
            frame.set(variable, Fact::new(value, Symbol::Entry(variable as u32)));
        }
        let (position, block, levels) = (nesting.start(body.start), None, vec![Level::default()]);
        let (events, returned, thrown, written, tests, spent, departures, settled, recent) = Default::default();
        let id = body.function;
        #[rustfmt::skip]
        let mut walk = Self {
            context, function, position, frame, events, returned, thrown, written, tests, spent, departures, nesting, id,
            analysis, block, levels, settled, recent, shadows, shadow_marks, subject: Symbol::Anonymous,
        };
        world.store.current = (context, position, analysis);
        walk.begin_shadows(world);
        match walk.nesting.tangle {
            None => walk.deliver(world, body.start, walk.frame.clone()),
            Some(position) => {
                walk.events = vec![Event::Block { block: body.start, in_last_pass: true }];
                walk.events.push(Event::Unknown { cause: Cause::Tangle, position });
                (walk.returned, walk.written) = (vec![Possible::ANYTHING; 1 + followed], Written::EVERYTHING);
            }
        }
        walk
    }

    /// Goes on until the context is done, or needs another first. The step that needed it is then tried again.
    pub fn run(&mut self, world: &mut World<'m>) -> Result<(), Wait> {
        while !world.is_exhausted() {
            if let Some(block) = self.block {
                self.advance(world, block)?;
            } else if let Some((_, (block, frame))) = self.level().pending.pop_first() {
                self.begin_block(block, frame);
                if self.nesting.is_header[block as usize] {
                    let mut counting = self.settled.remove(&block).unwrap_or_else(|| {
                        let live = self.nesting.live_at(self.function, block);
                        Counting::new(block, &self.frame, live.map(|live| (live, self.function.registers as usize)))
                    });
                    let depth = (!world.settings.isolated).then_some(self.levels.len() - 1);
                    counting.enter(self.frame.clone(), depth, &mut world.store.sets);
                    self.begin_pass(counting, self.events.len());
                }
            } else if self.levels.len() > 1 {
                self.end_pass(world);
            } else {
                break;
            }
        }
        Ok(())
    }

    fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("the outermost level is never left")
    }

    fn header(&self) -> Option<u32> {
        Some(self.levels.last()?.counting.as_ref()?.header)
    }

    fn begin_block(&mut self, block: u32, frame: Frame) {
        let (event, level) = (self.events.len(), self.level());
        if let Some(counter) = level.counting.as_ref().and_then(|counting| counting.unadvanced_counter(&frame)) {
            level.blocks.push((event, counter));
        }
        self.events.push(Event::Block { block, in_last_pass: true });
        (self.block, self.position, self.frame) = (Some(block), self.nesting.start(block), frame);
    }

    fn begin_pass(&mut self, counting: Counting, first_event: usize) {
        let (header, frame) = (counting.header, counting.start.clone());
        self.events.truncate(first_event);
        self.events.push(Event::Loop { repeats: Count::UNKNOWN });
        self.levels.push(Level { counting: Some(counting), first_event, ..Level::default() });
        self.begin_block(header, frame);
    }

    fn end_pass(&mut self, world: &mut World<'m>) {
        let Some(Level { counting: Some(mut counting), back, exits, first_event, blocks, .. }) = self.levels.pop()
        else {
            return;
        };
        let Verdict::Settled { repeats, last } = counting.end_pass(back.as_ref(), &mut world.store.sets) else {
            return self.begin_pass(counting, first_event);
        };
        self.events[first_event] = Event::Loop { repeats };
        for (event, counter) in blocks {
            if let Event::Block { in_last_pass, .. } = &mut self.events[event] {
                *in_last_pass = !counter.meet(last).is_nothing();
            }
        }
        self.events.push(Event::EndLoop);
        for (target, mut frame) in exits {
            counting.leave(&mut frame, back.as_ref(), repeats, &mut world.store.sets);
            self.deliver(world, target, frame);
        }
        self.settled.insert(counting.header, counting);
    }

    fn deliver(&mut self, world: &mut World<'m>, target: u32, mut frame: Frame) {
        let (route, rank) = (self.nesting.route(self.header(), target), self.nesting.rank[target as usize]);
        let level = self.level();
        let earlier = match route {
            Route::Out => return level.exits.push((target, frame)),
            Route::Back => level.back.take(),
            Route::Within => level.pending.remove(&rank).map(|(_, earlier)| earlier),
        };
        // What meets on the way back must not be taken for what met on the way in.
        let meeting = if route == Route::Back { !target } else { target };
        earlier.inspect(|earlier| frame.join(earlier, meeting, &mut world.store.sets));
        match route {
            Route::Back => level.back = Some(frame),
            _ => _ = level.pending.insert(rank, (target, frame)),
        }
    }

    /// Analyses the next step of a block.
    fn advance(&mut self, world: &mut World<'m>, block: u32) -> Result<(), Wait> {
        let (step, events, spent) = (&self.function.steps[self.position as usize], self.events.len(), self.spent);
        world.store.current = (self.context, self.position, self.analysis);
        world.store.sets.work += 1;
        self.subject = Symbol::Anonymous;
        let goes_on = self.step(world, step).inspect_err(|_| {
            self.events.truncate(events);
            self.spent = spent;
        })?;
        self.spent.0 += u64::from(step.cost.begin);
        let nesting = self.nesting.clone();
        let block = &nesting.graph.blocks[block as usize];
        if goes_on && self.position as usize + 1 < block.steps.end {
            self.spent.0 += u64::from(step.cost.next);
            self.position += 1;
            return Ok(());
        }
        let (fuel, bytes) = std::mem::take(&mut self.spent);
        self.events.push(Event::Spend { fuel, bytes, position: self.position });
        let onward = goes_on.then(|| (Edge::Next, self.frame.clone()));
        for (edge, frame) in std::mem::take(&mut self.departures).into_iter().chain(onward) {
            let Some(&(_, target)) = block.successors.iter().find(|(kind, _)| *kind == edge) else { continue };
            let fuel = match edge {
                Edge::Next => step.cost.next,
                Edge::Taken => step.cost.taken,
                Edge::Thrown => 0,
            };
            self.events.push(Event::Edge { target, fuel });
            self.deliver(world, target, frame);
        }
        self.block = None;
        Ok(())
    }

    pub fn site(&self) -> Site {
        (self.id, self.position)
    }

    /// Counts what the step takes beyond its own cost. What is unknown keeps its place, for the reason.
    pub fn spend(&mut self, fuel: Count, bytes: Count) {
        if fuel.max(bytes) > Count(1 << 40) {
            self.events.push(Event::Spend { fuel, bytes, position: self.position });
        } else {
            self.spent = (self.spent.0 + fuel, self.spent.1 + bytes);
        }
    }

    pub fn charge(&mut self, fuel: Count) {
        self.spend(fuel, Count::ZERO);
    }

    pub fn allocate(&mut self, bytes: impl Into<Count>) {
        self.spend(Count::ZERO, bytes.into());
    }

    /// Records that the step has no bound, and gives what it then produces.
    pub fn give_up(&mut self, cause: Cause) -> Possible {
        self.events.push(Event::Unknown { cause, position: self.position });
        Possible::ANYTHING
    }

    fn touch(&mut self, variable: usize) {
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(variable as u32);
    }

    pub fn get(&mut self, variable: usize) -> Fact {
        self.touch(variable);
        *self.frame.get(variable)
    }

    pub fn read(&mut self, world: &World<'m>, operand: Operand) -> Fact {
        match operand {
            Operand::Register(register) => self.get(register.index()),
            Operand::Constant(constant) => Fact::new(world.constants[constant.index()], Symbol::Anonymous),
        }
    }

    pub fn window(&self, world: &mut World<'m>, window: Window) -> SmallVec<[Possible; 4]> {
        world.store.sets.work += u64::from(window.count);
        window.range().map(|register| self.frame.get(register).value).collect()
    }

    /// A value that the step has just made.
    pub fn fresh(&self, variable: usize, value: Possible) -> Fact {
        Fact::new(value, Symbol::Step(self.position, variable as u32))
    }

    /// Writes a variable, and says whether there is any value to go on with.
    pub fn put(&mut self, variable: usize, fact: Fact) -> bool {
        self.touch(variable);
        self.frame
            .set(variable, if fact.identity == Symbol::Anonymous { self.fresh(variable, fact.value) } else { fact });
        !fact.value.is_nothing()
    }

    pub fn copy(&mut self, source: usize, variable: usize) -> bool {
        let fact = self.get(source);
        self.put(variable, fact)
    }

    pub fn set(&mut self, output: Register, value: Possible) -> bool {
        self.put(output.index(), self.fresh(output.index(), value))
    }

    /// Tells the recent copies of a value, and the numbers that keep step with it, what has been learned about it. Says
    /// whether that is possible at all.
    pub fn learn(&mut self, about: &Fact, known: Possible) -> bool {
        if known != about.value && about.identity != Symbol::Anonymous {
            for &variable in &self.recent {
                let fact = *self.frame.get(variable as usize);
                if fact.identity == about.identity {
                    self.frame.set(variable as usize, Fact { value: fact.value.meet(known), ..fact });
                } else if let Some(value) = fact.implied_by(about, known).filter(|&value| value != fact.value) {
                    self.frame.set(variable as usize, Fact { value, ..fact });
                }
            }
        }
        !known.is_nothing()
    }

    /// If the step can leave the loop, its test suggests how far a counter will go.
    pub fn suggest_limit(&mut self, counter: &Fact, limit: Possible) {
        let (Some(block), header) = (self.block, self.header()) else { return };
        let successors = &self.nesting.graph.blocks[block as usize].successors;
        if successors.iter().any(|&(_, target)| self.nesting.route(header, target) == Route::Out)
            && let Some(counting) = &mut self.level().counting
        {
            counting.suggest(counter.drift, limit);
        }
    }
}
