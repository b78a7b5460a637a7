//! IR and feedback to Cranelift's IR, by abstract interpretation.
//!
//! The translator walks a function in reverse postorder with a [`State`]: for each register, what is known of its value
//! and where that value is. Guards add to what is known, so none is repeated. What holds at a loop's header depends on
//! its back edges, so the whole unit is translated again until those stop teaching anything new (see [`loops`]),
//! and until no object that was left unallocated turns out to escape (see [`virtuals`]).
//!
//! An instruction's fast path runs all its guards before it has any effect. So a failed guard can always start the
//! instruction again, either in the interpreter or on the general path without leaving (see [`guards`]).

mod arrays;
mod calls;
mod comparisons;
mod emit;
mod exits;
mod flow;
mod guards;
mod inlining;
mod instructions;
mod loops;
mod merge;
mod natives;
mod numbers;
mod objects;
mod state;
mod strings;
mod virtuals;

use super::backend::{Backend, unit_signature};
use super::exit::{ExitFrame, Tally};
use super::helpers::Link;
use super::policy::History;
use super::unit::UnitFacts;
use crate::ir::flow::RegisterSet;
use crate::ir::liveness::Liveness;
use crate::runtime::code::CodeRef;
use crate::runtime::{Code, Gc, GlobalCell, Machine};
use cranelift_codegen::ir::{self as clif, Block};
use emit::Emitter;
use guards::Attempt;
use loops::Loops;
use rustc_hash::FxHashMap;
use state::State;
use std::cell::Cell;
use std::rc::Rc;
use virtuals::Escapes;

/// The most instructions of a function that is inlined.
pub(super) const LARGEST_INLINED: usize = 100;
/// The most of Cranelift's instructions in one unit, which bounds the time and memory of compiling it.
const LARGEST_UNIT: usize = 25_000;
/// Keeping a copy of this many slots takes about as much memory as an instruction does.
const SLOTS_LIKE_AN_INSTRUCTION: usize = 16;
/// How many times cold code takes the general path, beyond once for each instruction, before it is warm.
const STEPS_UNTIL_WARM: usize = 40;
/// This many steps on the general path take about a tenth as long as compiling one of Cranelift's instructions.
const STEPS_LIKE_COMPILING: usize = 16;

/// How far the feedback is trusted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Speculation {
    /// There is little feedback yet. Instructions that have not run take the general path, until the code is warm.
    Cold,
    /// Instructions that have not run are exits, and so are failed guards.
    Bold,
}

pub(super) struct Request<'a> {
    pub code: &'a Code,
    pub position: usize,
    pub speculation: Speculation,
    /// Whether inlined calls must check the fuel.
    pub is_metered: bool,
    pub histories: &'a FxHashMap<CodeRef, History>,
}

pub(super) struct Translated {
    pub function: clif::Function,
    pub code: CodeRef,
    pub position: usize,
    pub facts: UnitFacts,
    pub assumed: Vec<Gc<GlobalCell>>,
}

/// What is worked out once for each function of a unit.
struct Analysis {
    liveness: Liveness,
    /// The registers that are live before each instruction.
    live: Vec<RegisterSet>,
}

/// What outlasts one pass over the unit.
#[derive(Default)]
struct Knowledge {
    analyses: FxHashMap<CodeRef, Rc<Analysis>>,
    /// Numbers each inlined call: by its caller's number, its position, and which of the site's cases it is.
    activations: FxHashMap<(usize, usize, usize), usize>,
    loops: Loops,
    escapes: Escapes,
}

/// A function that is being translated, inlined or not.
#[derive(Clone, Copy)]
struct Scope<'a> {
    code: &'a Code,
    /// Where its registers start among the unit's slots.
    offset: usize,
    position: usize,
    /// Tells apart the places where one function is inlined.
    activation: usize,
}

struct Translator<'a> {
    machine: &'a mut Machine,
    request: &'a Request<'a>,
    knowledge: &'a mut Knowledge,
    emit: Emitter<'a>,
    /// The unit's frame, and how many more frames there may be.
    base: clif::Value,
    depth: clif::Value,
    state: State,
    /// Outermost first.
    scopes: Vec<Scope<'a>>,
    /// The instruction that is being translated.
    attempt: Attempt,
    /// The block that records an exit and returns.
    epilogue: Option<Block>,
    /// The slots in the copies of states that paths and exits keep.
    copied_slots: usize,
    facts: UnitFacts,
    assumed: Vec<Gc<GlobalCell>>,
}

pub(super) fn translate(
    machine: &mut Machine,
    backend: &Backend,
    link: &Link,
    request: &Request<'_>,
) -> Result<Translated, &'static str> {
    let mut knowledge = Knowledge::default();
    knowledge.analysis(request.code).ok_or("its control flow is too tangled")?;
    loop {
        let (translated, has_no_escapes) = Translator::pass(machine, backend, link, request, &mut knowledge);
        if translated.facts.size > LARGEST_UNIT {
            return Err("it is too large");
        }
        if knowledge.loops.end_pass() && has_no_escapes {
            return Ok(translated);
        }
    }
}

impl Knowledge {
    fn analysis(&mut self, code: &Code) -> Option<Rc<Analysis>> {
        if let Some(analysis) = self.analyses.get(&code.into()) {
            return Some(analysis.clone());
        }
        let liveness = Liveness::of(code.function()).ok()?;
        let analysis = Rc::new(Analysis { live: liveness.before_each(code.function()), liveness });
        self.analyses.insert(code.into(), analysis.clone());
        Some(analysis)
    }
}

impl<'a> Translator<'a> {
    /// It also says whether every virtual object has stayed so.
    fn pass(
        machine: &'a mut Machine,
        backend: &'a Backend,
        link: &'a Link,
        request: &'a Request<'a>,
        knowledge: &'a mut Knowledge,
    ) -> (Translated, bool) {
        let Request { code, position, speculation, .. } = *request;
        let (emit, parameters) = Emitter::new(backend, link, unit_signature());
        let (failures, patience, is_cold) = (Cell::new(0), Cell::new(0), speculation == Speculation::Cold);
        let tally = Rc::new(Tally { entry: (code.into(), position), failures, is_cold, patience });
        let (exits, inlined, values) = Default::default();
        let (slots, managed) = (code.slots as usize, vec![code.instance.erased()]);
        let facts = UnitFacts { exits, slots, inlined_depth: 0, size: 0, tally, inlined, values, managed };
        let state = State::in_frame(slots, parameters[2]);
        let mut translator = Self {
            machine,
            request,
            knowledge,
            emit,
            base: parameters[1],
            depth: parameters[3],
            attempt: Attempt::new(state.clone(), 0),
            state,
            scopes: vec![Scope { code, offset: 0, position, activation: 0 }],
            epilogue: None,
            copied_slots: 0,
            facts,
            assumed: Vec::new(),
        };
        translator.unit();
        translator.facts.size = translator.size();
        let patience = match is_cold {
            true => STEPS_UNTIL_WARM + code.function().steps.len(),
            false => translator.facts.size * STEPS_LIKE_COMPILING,
        };
        translator.facts.tally.patience.set(patience as i64);
        let Self { emit, facts, assumed, knowledge, .. } = translator;
        let (function, is_used) = emit.finish();
        (Translated { function, code: code.into(), position, facts, assumed }, knowledge.escapes.end_pass(is_used))
    }

    /// What the unit has cost so far, in instructions.
    fn size(&self) -> usize {
        self.emit.function.dfg.num_insts() + self.copied_slots / SLOTS_LIKE_AN_INSTRUCTION
    }

    fn scope(&self) -> Scope<'a> {
        self.scopes[self.scopes.len() - 1]
    }

    fn frames(&self) -> Vec<ExitFrame> {
        let frame =
            |scope: &Scope<'_>| ExitFrame { code: scope.code.into(), offset: scope.offset, position: scope.position };
        self.scopes.iter().map(frame).collect()
    }
}
