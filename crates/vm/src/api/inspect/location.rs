//! Where a debugger can stop, and which steps those places are.

use crate::ir::Function;

/// A place at which to stop. A function is named as errors name it, or by what follows the last `.` or `::` in that.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Location {
    /// Each call of the function.
    Function(String),
    /// The first instruction on the line, in each function that has one.
    Line(u32),
    /// An instruction of the function, counted as by [`Place::instruction`](crate::Place::instruction).
    Instruction(String, u32),
}

impl Location {
    /// The positions of the steps that it stands for in a function.
    pub(super) fn positions(&self, function: &Function) -> Vec<usize> {
        let is_named = |name: &str| function.name == name || function.name.rsplit(['.', ':']).next() == Some(name);
        let origin = |position: &usize| function.steps[*position].origin;
        let mut starts = instruction_starts(function);
        match self {
            Self::Function(name) if is_named(name) => starts.take(1).collect(),
            Self::Line(line) => starts.find(|at| origin(at).line == *line).into_iter().collect(),
            Self::Instruction(name, index) if is_named(name) => {
                starts.filter(|at| origin(at).instruction == *index).collect()
            }
            Self::Function(_) | Self::Instruction(..) => Vec::new(),
        }
    }
}

/// The steps at which a source instruction begins. A function's prologue, which costs nothing, comes before the first.
pub(super) fn instruction_starts(function: &Function) -> impl Iterator<Item = usize> {
    let steps = if function.hidden { &[][..] } else { &function.steps };
    let mut next = 0;
    steps.chunk_by(|one, other| one.origin.instruction == other.origin.instruction).map(move |run| {
        let first = next;
        next += run.len();
        first + run.iter().position(|step| step.cost.begin > 0).unwrap_or(0)
    })
}
