//! Joins the states of paths that meet.

use super::Translator;
use super::state::{Held, Known, Place, Slot, State, payload_type};
use super::virtuals::Virtual;
use crate::ir::Kind;
use crate::runtime::{self, Gc, Shape};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, Value};

/// A path whose last block has not been ended, because that depends on the paths that it will meet.
pub(super) struct Path {
    pub block: Block,
    pub state: State,
}

/// What is true of a value on a path, apart from which machine register holds it.
#[derive(Clone, Copy)]
pub(super) struct Fact {
    pub kind: Option<Kind>,
    pub constant: Option<runtime::Value>,
    pub shape: Option<Gc<Shape>>,
    pub is_saved: bool,
    /// Whether only the frame has it.
    pub is_in_frame: bool,
}

impl Fact {
    pub fn of_slot(slot: Slot) -> Option<Self> {
        match slot {
            Slot::Dead => None,
            Slot::InFrame { kind, shape } => {
                Some(Self { kind, constant: None, shape, is_saved: true, is_in_frame: true })
            }
            Slot::Held { known, is_saved } => Some(Self { is_saved, ..Self::of(known) }),
        }
    }

    pub fn of(Known { held, shape }: Known) -> Self {
        Self { kind: held.kind(), constant: held.constant(), shape, is_saved: false, is_in_frame: false }
    }

    /// What is true on both paths. A value stays in its frame if that takes no stores and one path has it only there.
    pub fn join(self, other: Self) -> Self {
        let is_saved = self.is_saved && other.is_saved;
        Self {
            kind: self.kind.filter(|_| self.kind == other.kind),
            constant: self.constant.filter(|&own| other.constant.is_some_and(|other| own.is(other))),
            shape: self.shape.filter(|_| self.shape == other.shape),
            is_saved,
            is_in_frame: is_saved && (self.is_in_frame || other.is_in_frame),
        }
    }

    /// Whether everything that this says about the value itself follows from the other.
    pub fn follows_from(self, other: Self) -> bool {
        let joined = self.join(other);
        joined.kind == self.kind && joined.shape == self.shape && joined.constant.is_some() == self.constant.is_some()
    }
}

/// Something that is carried from block to block.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Carried {
    Slot(usize),
    Remembered(Place),
}

impl State {
    pub(super) fn fact(&self, carried: Carried) -> Option<Fact> {
        match carried {
            Carried::Slot(index) => Fact::of_slot(self.slot(index)),
            Carried::Remembered(place) => self.recall(place).map(Fact::of),
        }
    }

    pub(super) fn held(&self, carried: Carried) -> Option<Held> {
        match carried {
            Carried::Slot(index) => match self.slot(index) {
                Slot::Held { known, .. } => Some(known.held),
                _ => None,
            },
            Carried::Remembered(place) => self.recall(place).map(|known| known.held),
        }
    }

    pub(super) fn carried(&self) -> impl Iterator<Item = Carried> {
        (0..self.slots.len())
            .map(Carried::Slot)
            .chain(self.remembered.iter().map(|&(place, _)| Carried::Remembered(place)))
    }
}

/// A block where paths meet, and what each must bring.
pub(super) struct Meeting {
    pub block: Block,
    /// With each fact, the value if every path has the same one, so that it needs no parameter.
    pub facts: Vec<(Carried, Fact, Option<Held>)>,
    pub virtuals: Vec<Virtual>,
    /// The fuel if every path has the same.
    pub fuel: Option<Value>,
    pub spent: i64,
}

impl Translator<'_> {
    /// Ends the current path, if there is one, so that it can be merged later.
    pub(super) fn take_path(&mut self) -> Option<Path> {
        let block = self.emit.suspend()?;
        self.copied_slots += self.state.slots.len();
        Some(Path { block, state: self.state.clone() })
    }

    pub(super) fn resume(&mut self, path: Path) {
        self.emit.switch_to(path.block);
        self.state = path.state;
    }

    /// Goes on from all the paths at once. It gives `None` if there are none.
    pub(super) fn merge(&mut self, mut paths: Vec<Path>) -> Option<()> {
        if paths.len() <= 1 {
            return paths.pop().map(|path| self.resume(path));
        }
        let is_cold = |path: &Path| self.emit.function.layout.is_cold(path.block);
        paths.sort_by_key(is_cold);
        let (first, all_cold) = (&paths[0].state, is_cold(&paths[0]));
        let mut facts = Vec::new();
        for carried in first.carried() {
            let joined = paths.iter().try_fold(first.fact(carried), |joined, path| {
                let fact = path.state.fact(carried)?;
                // A rare path reloads what it has put away, rather than make the common one do so.
                let fact = Fact { is_in_frame: fact.is_in_frame && (all_cold || !is_cold(path)), ..fact };
                Some(joined.map(|joined| joined.join(fact)))
            });
            let Some(fact) = joined.flatten() else { continue };
            let shared =
                first.held(carried).filter(|&held| paths.iter().all(|path| path.state.held(carried) == Some(held)));
            let is_worth_a_parameter = match carried {
                Carried::Slot(_) => true,
                Carried::Remembered(place) => matches!(place, Place::Global(_)) && fact.kind.is_some(),
            };
            if shared.is_some() || is_worth_a_parameter {
                facts.push((carried, fact, shared));
            }
        }
        let joined =
            |object: &Virtual| paths[1..].iter().try_fold(object.clone(), |object, path| object.join(&path.state));
        let virtuals = first.virtuals.iter().filter_map(joined).collect();
        let restart = first.restart.clone().filter(|_| paths.iter().all(|path| path.state.restart == first.restart));
        let same_fuel = paths.iter().all(|path| (path.state.fuel, path.state.spent) == (first.fuel, first.spent));
        let (fuel, spent) = (same_fuel.then_some(first.fuel), first.spent);
        self.emit.is_cold = all_cold;
        let meeting = Meeting { block: self.emit.block(), facts, virtuals, fuel, spent };
        for path in paths {
            self.resume(path);
            self.go_to(&meeting);
        }
        self.open(&meeting);
        self.state.restart = restart;
        Some(())
    }

    /// Ends the current path with a jump. What the meeting says of each value must follow from the state.
    pub(super) fn go_to(&mut self, meeting: &Meeting) {
        let mut arguments = Vec::new();
        for &(carried, fact, shared) in &meeting.facts {
            if let Carried::Slot(index) = carried
                && fact.is_saved
            {
                self.save(index);
            }
            if shared.is_some() || fact.constant.is_some() || fact.is_in_frame {
                continue;
            }
            let held = match carried {
                Carried::Slot(index) => self.read_slot(index).held,
                Carried::Remembered(_) => self.state.held(carried).expect("the fact follows from the state"),
            };
            match fact.kind {
                Some(kind) => arguments.push(self.emit.payload(held, kind)),
                None => arguments.extend([self.emit.kind_of(held), self.emit.bits_of(held)]),
            }
        }
        if meeting.fuel.is_none() {
            arguments.push(self.emit.add(self.state.fuel, meeting.spent - self.state.spent));
        }
        self.emit.jump(meeting.block, &arguments);
    }

    /// Starts the meeting's block, with the state that its paths bring.
    pub(super) fn open(&mut self, meeting: &Meeting) {
        let Meeting { block, fuel, spent, .. } = *meeting;
        self.emit.switch_to(block);
        self.state.slots.clear();
        self.state.remembered.clear();
        self.state.restart = None;
        self.state.virtuals.clone_from(&meeting.virtuals);
        for &(carried, Fact { kind, constant, shape, is_saved, is_in_frame }, shared) in &meeting.facts {
            let held = match (shared.or(constant.map(Held::Constant)), kind) {
                (Some(held), _) => Some(held),
                _ if is_in_frame => None,
                (_, Some(kind)) => Some(Held::Typed(kind, self.emit.parameter(block, payload_type(kind)))),
                (_, None) => Some(Held::Any {
                    kind: self.emit.parameter(block, I32),
                    bits: self.emit.parameter(block, I64),
                    float: None,
                }),
            };
            match (carried, held.map(|held| Known { held, shape })) {
                (Carried::Slot(index), Some(known)) => self.state.put(index, Slot::Held { known, is_saved }),
                (Carried::Slot(index), None) => self.state.put(index, Slot::InFrame { kind, shape }),
                (Carried::Remembered(place), known) => self.state.remembered.extend(known.map(|known| (place, known))),
            }
        }
        self.state.fuel = fuel.unwrap_or_else(|| self.emit.parameter(block, I64));
        self.state.spent = spent;
    }
}
