//! A body's edges as basic blocks.
//!
//! A step is an instruction or the link that ends an edge. `ret` means one thing in a function's own thread and
//! another in a parallel branch, so code that both can reach gets a block for each. Block 0 is the entry, and
//! every block can be reached from it.

use crate::ir::{Origin, Refusal, limits};
use crate::isa::wir::table::{Instruction, Link, Merge, Target};
use crate::isa::wir::workflow::Body;

#[derive(Clone, Copy)]
pub(in crate::isa::wir) enum Action<'a> {
    Instruction(&'a Instruction),
    Link(&'a Link),
}

#[derive(Clone, Copy)]
pub(in crate::isa::wir) struct Step<'a> {
    pub action: Action<'a>,
    pub line: u32,
    edge: u32,
}

/// How a block ends. Its last step is the one that does this, unless it just goes on.
pub(in crate::isa::wir) enum Exit {
    Goto(usize),
    Test {
        if_true: Way,
        if_false: Way,
    },
    Call {
        next: usize,
    },
    /// A `par` together with the `join` at the step `join`.
    Fork {
        branches: Vec<usize>,
        join: usize,
        strategy: Merge,
        next: usize,
    },
    Return,
    Stop,
}

/// One outcome of a test.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::isa::wir) enum Way {
    To(usize),
    EndThread,
    EndRun,
}

impl Exit {
    fn successors_mut(&mut self) -> Vec<&mut usize> {
        match self {
            Self::Goto(next) | Self::Call { next } => vec![next],
            Self::Test { if_true, if_false } => [if_true, if_false]
                .into_iter()
                .filter_map(|way| if let Way::To(next) = way { Some(next) } else { None })
                .collect(),
            Self::Fork { branches, next, .. } => branches.iter_mut().chain([next]).collect(),
            Self::Return | Self::Stop => Vec::new(),
        }
    }
}

pub(in crate::isa::wir) struct Block {
    pub in_branch: bool,
    /// Whether one step alone leads here.
    pub has_one_way_in: bool,
    /// Never empty.
    pub steps: Vec<usize>,
    pub exit: Exit,
}

impl Block {
    pub fn last_step(&self) -> usize {
        self.steps[self.steps.len() - 1]
    }
}

pub(in crate::isa::wir) struct Graph<'a> {
    pub name: &'a str,
    pub steps: Vec<Step<'a>>,
    pub blocks: Vec<Block>,
    body: &'a Body,
    edge_starts: Vec<usize>,
}

impl<'a> Graph<'a> {
    pub fn new(name: &'a str, body: &'a Body, strict: bool) -> Result<Self, Refusal> {
        let mut steps = Vec::new();
        for (edge, index) in body.edges.iter().zip(0..) {
            let instructions =
                edge.instructions.iter().map(|(instruction, line)| (Action::Instruction(instruction), *line));
            let actions = instructions.chain([(Action::Link(&edge.link), edge.line)]);
            steps.extend(actions.map(|(action, line)| Step { action, line, edge: index }));
        }
        if !(1..=limits::FUNCTION_INSTRUCTIONS).contains(&steps.len()) {
            let problem = if steps.is_empty() { "has no edges" } else { "has too many instructions" };
            let refusal = Refusal::new(format!("the body {problem}")).in_function(name);
            return Err(body.path.iter().fold(refusal, Refusal::at_path));
        }
        let mut graph = Self { name, steps, blocks: Vec::new(), body, edge_starts: body.edge_starts() };
        graph.blocks = graph.find_blocks(strict)?;
        Ok(graph)
    }

    pub fn locate(&self, step: usize, refusal: Refusal) -> Refusal {
        let Step { action, line, edge } = self.steps[step];
        let refusal = Origin { instruction: step as u32, line }.locate(refusal.in_function(self.name));
        match (&self.body.path, action) {
            (None, _) => refusal,
            (Some(path), Action::Link(_)) => refusal.at_path(format!("{path}[{edge}]")),
            (Some(path), _) => refusal.at_path(format!("{path}[{edge}].i[{}]", step - self.edge_starts[edge as usize])),
        }
    }

    /// The first of `steps` that does more than go on.
    pub fn next_action(&self, steps: &[usize]) -> Option<Action<'a>> {
        let mut actions = steps.iter().map(|&step| self.steps[step].action);
        actions.find(|action| !matches!(action, Action::Link(Link::Linear { .. } | Link::Loop { .. })))
    }

    /// Works on nodes: a step, plus the number of steps if it runs in a parallel branch.
    fn find_blocks(&self, strict: bool) -> Result<Vec<Block>, Refusal> {
        let count = self.steps.len();
        let mut ways_in = vec![0_u32; 2 * count];
        let mut leads = vec![false; 2 * count];
        let mut pending = vec![0];
        (ways_in[0], leads[0]) = (1, true);
        while let Some(node) = pending.pop() {
            let mut exit = self.exit(node, strict)?;
            let goes_on = matches!(exit, Exit::Goto(_));
            for &mut next in exit.successors_mut() {
                ways_in[next] += 1;
                leads[next] |= !goes_on || ways_in[next] > 1;
                if ways_in[next] == 1 {
                    pending.push(next);
                }
            }
        }

        let leaders: Vec<usize> = (0..2 * count).filter(|&node| leads[node]).collect();
        let block = |&leader: &usize| {
            let (mut steps, mut exit) = (vec![leader % count], self.exit(leader, strict)?);
            while let Exit::Goto(next) = exit
                && !leads[next]
            {
                steps.push(next % count);
                exit = self.exit(next, strict)?;
            }
            for next in exit.successors_mut() {
                *next = leaders.partition_point(|leader| leader < next);
            }
            Ok(Block { in_branch: leader >= count, has_one_way_in: ways_in[leader] == 1, steps, exit })
        };
        leaders.iter().map(block).collect()
    }

    /// Where one node leads, in nodes.
    fn exit(&self, node: usize, strict: bool) -> Result<Exit, Refusal> {
        let step = node % self.steps.len();
        let thread = node - step;
        let to = |target: &Target| self.edge_start(step, *target).map(|start| thread + start);
        Ok(match self.steps[step].action {
            Action::Instruction(branch @ (Instruction::Branch { label } | Instruction::BranchNot { label })) => {
                let index = self.steps[step].edge as usize;
                let (edge, start) = (&self.body.edges[index], self.edge_starts[index]);
                let taken = match edge.branch_target(step - start, *label) {
                    None if strict => Way::EndRun,
                    target => Way::To(thread + start + target.unwrap_or(edge.instructions.len())),
                };
                match branch {
                    Instruction::Branch { .. } => Exit::Test { if_true: taken, if_false: Way::To(node + 1) },
                    _ => Exit::Test { if_true: Way::To(node + 1), if_false: taken },
                }
            }
            Action::Instruction(_) => Exit::Goto(node + 1),
            Action::Link(link) => match link {
                Link::Linear { next } | Link::Loop { condition: next, .. } | Link::Node { next, .. } => {
                    Exit::Goto(to(next)?)
                }
                Link::Join { strategy, next } => {
                    self.check_merge(step, *strategy, 0)?;
                    Exit::Goto(to(next)?)
                }
                Link::Branch { if_true, if_false, .. } => Exit::Test {
                    if_true: Way::To(to(if_true)?),
                    if_false: if_false.as_ref().map(to).transpose()?.map_or(Way::EndThread, Way::To),
                },
                Link::Call { next } => Exit::Call { next: to(next)? },
                Link::Parallel { branches, join } => self.fork(step, thread, branches, *join)?,
                Link::Return => Exit::Return,
                Link::Stop => Exit::Stop,
            },
        })
    }

    fn fork(&self, step: usize, thread: usize, branches: &[Target], join: Target) -> Result<Exit, Refusal> {
        let join = self.edge_start(step, join)?;
        let Action::Link(&Link::Join { strategy, next }) = self.steps[join].action else {
            return Err(self.locate(step, Refusal::new("a `par` must go to a `join`")));
        };
        self.check_merge(join, strategy, branches.len())?;
        let branches = branches.iter().map(|&branch| Ok(self.steps.len() + self.edge_start(step, branch)?));
        let branches = branches.collect::<Result<_, Refusal>>()?;
        Ok(Exit::Fork { branches, join, strategy, next: thread + self.edge_start(join, next)? })
    }

    fn check_merge(&self, join: usize, strategy: Merge, branches: usize) -> Result<(), Refusal> {
        if branches == 0 && strategy != Merge::None {
            return Err(
                self.locate(join, Refusal::new(format!("a `join` by {} has no branches to merge", strategy.name())))
            );
        }
        Ok(())
    }

    fn edge_start(&self, from: usize, target: Target) -> Result<usize, Refusal> {
        usize::try_from(target).ok().and_then(|index| self.edge_starts.get(index)).copied().ok_or_else(|| {
            let message = format!("there is no edge {target} to go to: the last is {}", self.edge_starts.len() - 1);
            self.locate(from, Refusal::new(message))
        })
    }
}
