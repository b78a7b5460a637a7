//! Which registers hold a value that some path will still read.

use super::flow::{Edge, Graph, RegisterSet};
use super::{Function, Instruction, Refusal};

pub(crate) struct Liveness {
    pub graph: Graph,
    at_start: Vec<RegisterSet>,
}

impl Liveness {
    pub fn of(function: &Function) -> Result<Self, Refusal> {
        let graph = Graph::of(function);
        let mut at_start = graph.sets(function)?;
        graph.settle(function, || {
            let mut changed = false;
            for &block in graph.order.iter().rev() {
                let start = graph.blocks[block as usize].steps.start;
                let live = live_before(function, &graph, &at_start, start);
                changed |= live != at_start[block as usize];
                at_start[block as usize] = live;
            }
            changed
        })?;
        Ok(Self { graph, at_start })
    }

    /// What is live on arriving at a step. It takes time in proportion to the rest of the step's block.
    pub fn before(&self, function: &Function, position: usize) -> RegisterSet {
        live_before(function, &self.graph, &self.at_start, position)
    }

    /// What is live on arriving at each step.
    #[cfg(feature = "jit")]
    pub fn before_each(&self, function: &Function) -> Vec<RegisterSet> {
        let mut sets = vec![RegisterSet::empty(function); function.steps.len()];
        for block in &self.graph.blocks {
            let last = block.steps.end - 1;
            sets[last] = self.before(function, last);
            for position in (block.steps.start..last).rev() {
                sets[position] = sets[position + 1].clone();
                Self::step_back(function.steps[position].instruction, &mut sets[position]);
            }
        }
        sets
    }

    /// What the block's successors need. If its last step can throw, that step's output may be needed unchanged.
    pub fn after_block(&self, function: &Function, block: usize) -> RegisterSet {
        let mut live = RegisterSet::empty(function);
        for &(_, successor) in &self.graph.blocks[block].successors {
            live.add(&self.at_start[successor as usize]);
        }
        live
    }

    /// Turns what is live after an instruction into what is live before it.
    pub fn step_back(instruction: Instruction, live: &mut RegisterSet) {
        if let Some(output) = instruction.output() {
            live.remove(output.index());
        }
        instruction.each_read(|register| live.insert(register));
    }

    /// Adds what a handler needs to what is live before the last step of a block.
    pub fn add_handler(&self, function: &Function, block: usize, live: &mut RegisterSet) {
        add_handler(function, &self.graph, &self.at_start, block, live);
    }
}

fn add_handler(function: &Function, graph: &Graph, at_start: &[RegisterSet], block: usize, live: &mut RegisterSet) {
    if let Some(handler) = function.handler_of(&function.steps[graph.blocks[block].steps.end - 1]) {
        let mut needed = at_start[graph.block_of[handler.target.index()] as usize].clone();
        needed.remove(handler.register.index());
        live.add(&needed);
    }
}

fn live_before(function: &Function, graph: &Graph, at_start: &[RegisterSet], position: usize) -> RegisterSet {
    let index = graph.block_of[position] as usize;
    let block = &graph.blocks[index];
    let mut live = RegisterSet::empty(function);
    for &(edge, successor) in &block.successors {
        if edge != Edge::Thrown {
            live.add(&at_start[successor as usize]);
        }
    }
    for (nth, step) in function.steps[position..block.steps.end].iter().rev().enumerate() {
        Liveness::step_back(step.instruction, &mut live);
        if nth == 0 {
            add_handler(function, graph, at_start, index, &mut live);
        }
    }
    live
}
