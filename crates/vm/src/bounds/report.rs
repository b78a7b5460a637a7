//! Runs the analysis on a whole module, and gathers its figures.

use super::Library;
use super::domain::{ContextId, Count, Possible};
use super::flow::{Settings, World};
use super::layout;
use super::pricing::{Amount, Figure, Passage, Pricing, callees_first, most};
use super::reason::{self, Cause, Reason};
use super::termination::direct_calls;
use crate::ir::{Function, FunctionId, GlobalId, Module, Place};

/// How often the analysis starts again with what it has proved about the growth of containers and strings.
const MOST_REFINEMENTS: usize = 4;
const MOST_REASONS: usize = 20;
const MOST_STAGES: usize = 50;
/// The classes that a machine keeps for the host's records, beyond those in use.
const KEPT_CLASSES: u64 = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Figures {
    pub fuel: Option<u64>,
    pub stack_bytes: Option<u64>,
    pub heap_bytes: Option<u64>,
    /// Why the figures that are absent are.
    pub reasons: Vec<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Report {
    /// One iteration of a stream with whatever leads up to the first, or else the whole run.
    pub run: Figures,
    pub is_stream: bool,
    pub has_inputs: bool,
    /// The most bytes that are alive at once, apart from the linked module.
    pub live_bytes: Option<u64>,
    pub longest_text: Option<u64>,
    pub depth: Option<u64>,
    /// For each function, its figures and whether the entry can reach it.
    pub functions: Vec<(Figures, bool)>,
    /// From the entry inward: what each stage is, where, and its fuel.
    pub costliest_path: Vec<(String, Place, u64)>,
}

/// The parameters other than the one that holds the callee itself.
fn host_parameters(module: &Module, function: &Function) -> u32 {
    function.parameters.saturating_sub(module.rules.callee_is_argument.into())
}

impl World<'_> {
    fn solve_from_host(
        &mut self,
        function: FunctionId,
        global: fn(&mut Self, GlobalId) -> Possible,
    ) -> Option<ContextId> {
        let mut arguments: Vec<_> = self.followed.clone().into_iter().map(|id| global(self, id)).collect();
        let code = &self.module.functions[function.index()];
        let supplied = host_parameters(self.module, code);
        // That first parameter is a method's receiver, of which nothing is known unless the function is the entry.
        let first = if self.module.entry == Some(function) { self.function(function) } else { Possible::ANYTHING };
        arguments.extend((supplied..code.parameters).map(|_| first));
        arguments.extend((0..supplied).map(|_| self.input()));
        arguments.extend(code.closure_register().map(|_| Possible::ANYTHING));
        self.solve(function, arguments)
    }

    pub(super) fn solve_run(&mut self, entry: FunctionId) -> Option<ContextId> {
        self.solve_from_host(entry, Self::initial)
    }

    /// Analyses the functions that nothing has reached as if the host called them, callers first.
    pub(super) fn solve_uncalled(&mut self) -> Option<Vec<ContextId>> {
        let (mut is_reached, mut roots, mut seen) = (vec![false; self.module.functions.len()], Vec::new(), 0);
        let order = callees_first(&direct_calls(self.module), |node| FunctionId(node as u32), |_, _| {});
        for function in order.into_iter().rev() {
            self.contexts.all[seen..].iter().for_each(|context| is_reached[context.body.function.index()] = true);
            seen = self.contexts.all.len();
            if !is_reached[function] {
                roots.push(self.solve_from_host(FunctionId(function as u32), Self::ever)?);
            }
        }
        Some(roots)
    }
}

/// One analysis of a run.
struct Attempt<'m> {
    world: World<'m>,
    root: Option<ContextId>,
    pricing: Pricing,
    run: Figure,
}

impl<'m> Attempt<'m> {
    fn new(module: &'m Module, library: &'m dyn Library, settings: Settings) -> Option<Self> {
        let mut world = World::new(module, library, settings);
        let root = match module.entry {
            Some(entry) => Some(world.solve_run(entry)?),
            None => None,
        };
        let pricing = Pricing::of(&mut world, root.as_slice());
        let run = root.map_or(Figure::ZERO, |root| {
            let entry = &module.functions[world.contexts[root].body.function.index()];
            let (shapes, inputs) = (world.shaped.len() as u64 * layout::SHAPE, host_parameters(module, entry).into());
            pricing.with_stack(&world, root).then(Figure { heap: Ok(shapes), inputs: Ok(inputs), ..Figure::ZERO })
        });
        if let Some(&result) = root.and_then(|root| world.contexts[root].returned.first()) {
            world.text_of(result);
        }
        Some(Self { world, root, pricing, run })
    }

    fn is_complete(&self) -> bool {
        self.run.fuel.is_ok()
            && self.run.heap.is_ok()
            && self.world.retained.max(self.world.longest_text).known().is_some()
    }

    /// Settings under which another analysis may prove more.
    fn refined(&self) -> Option<Settings> {
        let World { settings, has_inputs, wants_growth, .. } = &self.world;
        let root = self.root.filter(|_| !self.is_complete())?;
        let (growth, added_text) = self
            .pricing
            .growth(&self.world, root)
            .map_or((Default::default(), Count::UNKNOWN), |it| (it.items, it.text));
        let strings = &self.world.store.sets.strings;
        let longest_string = (strings.longest_known + added_text).known().map(Count);
        let has_sizes = self.pricing.reasons.iter().any(|reason| matches!(reason.cause, Cause::Size | Cause::Loop));
        if *wants_growth && growth.len() > settings.growth.len() {
            Some(Settings { growth, ..settings.clone() })
        } else if strings.has_lost_length && settings.longest_string.is_none() && longest_string.is_some() {
            Some(Settings { longest_string, ..settings.clone() })
        } else if *has_inputs && !settings.trusts_slots && (has_sizes || self.run.fuel.is_ok()) {
            Some(Settings { trusts_slots: true, ..settings.clone() })
        } else {
            None
        }
    }

    fn costliest_path(&self) -> Vec<(String, Place, u64)> {
        let module = self.world.module;
        let first = self.run.heaviest.filter(|_| self.run.fuel.is_ok()).map(|(_, stage)| stage);
        let stages = std::iter::successors(first, |&stage| self.pricing.stages[stage as usize].inner);
        let describe = |stage: u32| {
            let stage = self.pricing.stages[stage as usize];
            let what = match stage.what {
                Passage::Call(callee) => format!("a call of {}", reason::name(module, callee)),
                Passage::Loop(Count(1)) => "a loop that repeats at most once".into(),
                Passage::Loop(Count(repeats)) => format!("a loop that repeats at most {repeats} times"),
            };
            (what, reason::place(module, stage.site), stage.fuel)
        };
        stages.take(MOST_STAGES).map(describe).collect()
    }
}

fn figures(module: &Module, pricing: &Pricing, amounts: [Amount; 3]) -> Figures {
    let mut reasons: Vec<String> = Vec::new();
    for reason in amounts.into_iter().filter_map(Result::err) {
        let reason = pricing.reasons[reason.0 as usize].explain(module).to_string();
        if !reasons.contains(&reason) {
            reasons.push(reason);
        }
    }
    let [fuel, stack_bytes, heap_bytes] = amounts.map(Result::ok);
    Figures { fuel, stack_bytes, heap_bytes, reasons }
}

/// Fills in the functions that have no figures yet, each with the worst of its contexts.
fn tabulate(world: &World<'_>, pricing: &Pricing, table: &mut [Option<(Figures, bool)>], is_reached: bool) {
    let mut worst: Vec<Option<[Amount; 3]>> = vec![None; table.len()];
    for &id in pricing.order.iter().filter(|&&id| world.contexts[id].body.start == 0) {
        let (figure, all) = (pricing.figures[&id], &mut worst[world.contexts[id].body.function.index()]);
        let own = [figure.fuel, pricing.with_stack(world, id).tasks, figure.heap];
        *all = Some(all.map_or(own, |all| [0, 1, 2].map(|which| most(all[which], own[which]))));
    }
    for (row, worst) in table.iter_mut().zip(worst).filter(|(row, _)| row.is_none()) {
        *row = worst.map(|worst| (figures(world.module, pricing, worst), is_reached));
    }
}

/// The bounds of a module that runs alone, if no input and no data slot is larger than `assumed_size`.
pub(crate) fn analyze(module: &Module, library: &dyn Library, assumed_size: u64) -> Report {
    let too_complex = Reason { cause: Cause::TooComplex, site: None }.explain(module).to_string();
    let unknown = Figures { reasons: vec![too_complex], ..Figures::default() };
    let settings = Settings { assumed_size: Count(assumed_size), ..Settings::default() };
    let Some(mut attempt) = Attempt::new(module, library, settings) else {
        return Report {
            functions: vec![(unknown.clone(), false); module.functions.len()],
            run: unknown,
            ..Report::default()
        };
    };
    for _ in 0..MOST_REFINEMENTS {
        let Some(next) = attempt.refined().and_then(|settings| Attempt::new(module, library, settings)) else { break };
        attempt = next;
    }
    let costliest_path = attempt.costliest_path();
    let Attempt { mut world, root, pricing, run } = attempt;
    let mut totals = figures(module, &pricing, [run.fuel, run.tasks, run.heap]);
    if !totals.reasons.is_empty() {
        let others = pricing.reasons.iter().filter(|reason| !matches!(reason.cause, Cause::TooLarge | Cause::Size));
        let others = others.take(MOST_REASONS).map(|reason| reason.explain(module).to_string());
        let others: Vec<_> = others.filter(|reason| !totals.reasons.contains(reason)).collect();
        totals.reasons.extend(others);
    }
    // The host may still hold the last iteration's output.
    let kept_classes = Count(KEPT_CLASSES) * (layout::CLASS + layout::SHAPE);
    let inputs = world.data_bytes(Count(assumed_size)) * run.inputs.map_or(Count::UNKNOWN, Count);
    let made = inputs + run.heap.map_or(Count::UNKNOWN, Count);
    let mut report = Report {
        run: totals,
        is_stream: world.has_streams,
        has_inputs: world.has_inputs,
        live_bytes: if world.has_streams {
            made * 2 + world.retained + kept_classes
        } else {
            made + kept_classes * inputs.min(Count(1))
        }
        .known(),
        longest_text: world.longest_text.known(),
        depth: root
            .map_or(Some(0), |root| Some(pricing.depth(&world, root).ok()?.frames))
            .filter(|_| run.tasks.is_ok()),
        functions: Vec::new(),
        costliest_path,
    };
    let mut table = vec![None; module.functions.len()];
    tabulate(&world, &pricing, &mut table, true);
    // The limits on growth were proved for the run alone.
    world.settings.growth.clear();
    world.store.sets.strings.limit = None;
    if let Some(roots) = world.solve_uncalled() {
        let pricing = Pricing::of(&mut world, &roots);
        tabulate(&world, &pricing, &mut table, false);
    }
    report.functions = table.into_iter().map(|row| row.unwrap_or_else(|| (unknown.clone(), false))).collect();
    report
}
