//! Objects that are never allocated.
//!
//! A new object starts as *virtual*: its fields are part of the state, and a *stand-in* takes the place of its address.
//! Only the loads and stores of its fields, and exits, know about that. Any other code uses the stand-in as it would an
//! address, and that use is how an escape is found: the pass is then repeated, with the object allocated. So forgetting
//! a virtual object is always safe, and no other part of the translator can miss an escape.

use super::Translator;
use super::merge::Meeting;
use super::state::{Held, Known, Slot, State};
use crate::ir::Kind;
use crate::jit::exit::{MOST_VIRTUAL_FIELDS, MOST_VIRTUAL_OBJECTS};
use crate::runtime::{Gc, Object, Shape};
use cranelift_codegen::ir::Value;
use rustc_hash::FxHashSet;

/// After this many passes that find an escape, every object is allocated.
const MOST_PASSES: usize = 4;

#[derive(Clone)]
pub(super) struct Virtual {
    pub stand_in: Value,
    pub shape: Gc<Shape>,
    /// Any virtual object among them is older than this one, so they can be made in order.
    pub fields: Vec<Field>,
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    stored: Held,
    /// The same, with what guards have shown since.
    pub known: Known,
}

impl From<Known> for Field {
    fn from(known: Known) -> Self {
        Self { stored: known.held, known }
    }
}

impl Virtual {
    pub fn is(&self, held: Held) -> bool {
        held == Held::Typed(Kind::Object, self.stand_in)
    }

    fn is_unchanged_in(&self, other: &Self) -> bool {
        let same_fields = self.fields.iter().zip(&other.fields).all(|(own, other)| own.stored == other.stored);
        self.stand_in == other.stand_in && self.shape == other.shape && same_fields
    }

    /// Whether all that is known of it is known of the other too. A loop can have a second entry, so its back edges
    /// need not have passed the guards that its first did.
    fn follows_from(&self, other: &Self) -> bool {
        let follows = |(own, other): (&Field, &Field)| {
            [own.stored, other.known.held].contains(&own.known.held)
                && own.known.shape.is_none_or(|shape| other.known.shape == Some(shape))
        };
        self.is_unchanged_in(other) && self.fields.iter().zip(&other.fields).all(follows)
    }

    /// What is true of it on this path and another, unless the two have stored different things.
    pub fn join(mut self, other: &State) -> Option<Self> {
        let other = other.virtuals.iter().find(|other| self.is_unchanged_in(other))?;
        for (field, _) in self.fields.iter_mut().zip(&other.fields).filter(|(own, other)| own.known != other.known) {
            field.known = field.stored.into();
        }
        Some(self)
    }
}

impl State {
    pub(super) fn virtual_object(&self, held: Held) -> Option<&Virtual> {
        self.virtuals.iter().find(|object| object.is(held))
    }

    /// A virtual object's shape is always known, since nothing else can change it.
    pub(super) fn with_virtual_shape(&self, known: Known) -> Known {
        self.virtual_object(known.held).map_or(known, |object| Known { shape: Some(object.shape), ..known })
    }

    /// Those that some register leads to, oldest first.
    pub(super) fn live_virtuals(&self) -> Vec<&Virtual> {
        let mut live: Vec<&Virtual> = Vec::new();
        for object in self.virtuals.iter().rev() {
            let in_slot = |slot: &Slot| matches!(slot, Slot::Held { known, .. } if object.is(known.held));
            let in_field = |outer: &&Virtual| outer.fields.iter().any(|field| object.is(field.stored));
            if self.slots.iter().any(in_slot) || live.iter().any(in_field) {
                live.push(object);
            }
        }
        live.reverse();
        live
    }

    /// Whether a collection may be left unaware of the value.
    pub(super) fn needs_no_root(&self, held: Held) -> bool {
        let is_plain = |held: Held| held.constant().is_some() || held.kind().is_some_and(|kind| !kind.is_on_heap());
        let mut rootless: Vec<&Virtual> = Vec::new();
        for object in &self.virtuals {
            let is_safe = |held| is_plain(held) || rootless.iter().any(|inner| inner.is(held));
            if object.fields.iter().all(|field| is_safe(field.known.held)) {
                rootless.push(object);
            }
        }
        is_plain(held) || rootless.iter().any(|object| object.is(held))
    }
}

/// An instruction that makes objects, by its activation and position.
type Origin = (usize, usize);

#[derive(Default)]
pub(super) struct Escapes {
    origins: FxHashSet<Origin>,
    passes: usize,
    /// The stand-ins of this pass, oldest first.
    stand_ins: Vec<(Value, Origin)>,
    /// Each stand-in that has been stored in a virtual object, after that object's own.
    nested: Vec<(Value, Value)>,
}

impl Escapes {
    /// Says whether the pass that has just ended is good, given which values its instructions use.
    pub fn end_pass(&mut self, is_used: impl Fn(Value) -> bool) -> bool {
        let mut escaped = FxHashSet::default();
        for (stand_in, origin) in self.stand_ins.drain(..).rev() {
            // What an object holds escapes with it, and seeing that now saves a pass.
            if is_used(stand_in)
                || self.nested.iter().any(|(outer, inner)| *inner == stand_in && escaped.contains(outer))
            {
                escaped.insert(stand_in);
                self.origins.insert(origin);
            }
        }
        self.nested.clear();
        self.passes += usize::from(!escaped.is_empty());
        escaped.is_empty()
    }
}

impl Translator<'_> {
    /// A new virtual object, unless it is known to escape or there are too many.
    pub(super) fn make_virtual(&mut self, shape: Gc<Shape>, fields: &[Known]) -> Option<Known> {
        let (origin, escapes) = ((self.scope().activation, self.scope().position), &self.knowledge.escapes);
        if escapes.passes >= MOST_PASSES || escapes.origins.contains(&origin) {
            return None;
        }
        self.state.virtuals = self.state.live_virtuals().into_iter().cloned().collect();
        let slots: usize = self.state.virtuals.iter().map(|object| object.shape.inline_slots()).sum();
        if self.state.virtuals.len() == MOST_VIRTUAL_OBJECTS || slots + shape.inline_slots() > MOST_VIRTUAL_FIELDS {
            return None;
        }
        let stand_in = self.emit.int(0);
        self.facts.managed.push(shape.erased());
        self.knowledge.escapes.stand_ins.push((stand_in, origin));
        fields.iter().for_each(|field| self.note_nested(stand_in, field.held));
        self.state.virtuals.push(Virtual {
            stand_in,
            shape,
            fields: fields.iter().copied().map(Field::from).collect(),
        });
        Some(Known { held: Held::Typed(Kind::Object, stand_in), shape: Some(shape) })
    }

    fn note_nested(&mut self, outer: Value, field: Held) {
        self.knowledge.escapes.nested.extend(self.state.virtual_object(field).map(|inner| (outer, inner.stand_in)));
    }

    /// The field at a [`Object::location`], if the object is virtual.
    pub(super) fn virtual_field(&self, object: Held, location: usize) -> Option<Known> {
        let object = self.state.virtual_object(object)?;
        let field = object.fields.get(Object::inline_slot_at(location)?)?;
        Some(self.state.with_virtual_shape(field.known))
    }

    /// Stores to a field of a virtual object, which may add it. It gives `None` if the object must be real.
    pub(super) fn store_virtual_field(
        &mut self,
        object: Held,
        location: usize,
        value: Known,
        grown: Option<Gc<Shape>>,
    ) -> Option<()> {
        let nth = self.state.virtuals.iter().position(|candidate| candidate.is(object))?;
        let slot = Object::inline_slot_at(location)?;
        let Virtual { stand_in, shape, .. } = self.state.virtuals[nth];
        self.note_nested(stand_in, value.held);
        if let Some(younger) = self.state.virtuals[nth..].iter().find(|younger| younger.is(value.held)) {
            self.escape(younger.stand_in);
        }
        let stored = &mut self.state.virtuals[nth];
        stored.shape = grown.unwrap_or(shape);
        stored.fields.resize(stored.shape.len(), value.into());
        stored.fields[slot] = value.into();
        self.facts.managed.extend(grown.map(Gc::erased));
        Some(())
    }

    /// Has an object allocated in the next pass, by using its stand-in.
    fn escape(&mut self, stand_in: Value) {
        self.emit.add(stand_in, 1);
    }

    /// At the end of a loop's body: whichever virtual objects of its header have changed, or moved, must be real.
    pub(super) fn require_unchanged(&mut self, header: &Meeting) {
        for object in &header.virtuals {
            let has_moved = header.facts.iter().any(|&(carried, _, shared)| {
                shared.is_some_and(|held| object.is(held)) && self.state.held(carried) != shared
            });
            if has_moved || !self.state.virtuals.iter().any(|now| object.follows_from(now)) {
                self.escape(object.stand_in);
            }
        }
    }
}
