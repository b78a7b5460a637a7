//! What the translator knows at one point of a unit, and how it reads and writes values.

use super::Translator;
use super::emit::{Address, Emitter, Region};
use super::guards::Restart;
use super::virtuals::Virtual;
use crate::ir::{Kind, Layout, Operand, Register};
use crate::runtime::memory::VALUE_BYTES;
use crate::runtime::{self, Gc, GlobalCell, Shape};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};

/// The most places in memory whose contents are remembered.
const MOST_REMEMBERED: usize = 24;

/// A value whose two parts are at hand.
#[derive(Clone, Copy, Debug)]
pub(super) enum Held {
    Constant(runtime::Value),
    /// A float is an `f64`; every other payload is an `i64`.
    Typed(Kind, Value),
    /// If it came from memory, `float` is a second load of its payload, which is dropped unless it is used.
    Any {
        kind: Value,
        bits: Value,
        float: Option<Value>,
    },
}

impl Held {
    pub fn kind(self) -> Option<Kind> {
        match self {
            Self::Constant(value) => Some(value.kind()),
            Self::Typed(kind, _) => Some(kind),
            Self::Any { .. } => None,
        }
    }

    pub fn constant(self) -> Option<runtime::Value> {
        if let Self::Constant(value) = self { Some(value) } else { None }
    }
}

impl PartialEq for Held {
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Constant(one), Self::Constant(other)) => one.is(other),
            (Self::Typed(kind, value), Self::Typed(other_kind, other)) => (kind, value) == (other_kind, other),
            (Self::Any { kind, bits, float }, Self::Any { kind: other_kind, bits: other, float: other_float }) => {
                (kind, bits, float) == (other_kind, other, other_float)
            }
            _ => false,
        }
    }
}

pub(super) fn payload_type(kind: Kind) -> Type {
    if kind == Kind::Float { F64 } else { I64 }
}

/// A value, with its shape if it is known to be an object of one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Known {
    pub held: Held,
    pub shape: Option<Gc<Shape>>,
}

impl From<Held> for Known {
    fn from(held: Held) -> Self {
        Self { held, shape: None }
    }
}

/// One register.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    /// Nothing will read it.
    Dead,
    /// Only its frame has the value.
    InFrame { kind: Option<Kind>, shape: Option<Gc<Shape>> },
    /// `is_saved` says whether its frame has the value too.
    Held { known: Known, is_saved: bool },
}

/// A place outside the frames.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Global(Gc<GlobalCell>),
    /// By its [`runtime::Object::location`].
    Field(Held, usize),
    Cell(Held),
    Capture(Held, u32),
}

#[derive(Clone)]
pub(super) struct State {
    /// The registers of the unit's frame, and of the inlined ones that overlap it.
    pub slots: Vec<Slot>,
    /// What some places are known to hold. Stores go straight through, so forgetting one is always safe.
    pub remembered: Vec<(Place, Known)>,
    /// The objects that have not been allocated, oldest first.
    pub virtuals: Vec<Virtual>,
    /// The latest exit for guards on the way here.
    pub restart: Option<Restart>,
    /// The fuel that remains is `fuel` less `spent`, so straight-line code only changes a constant.
    pub fuel: Value,
    pub spent: i64,
}

impl State {
    pub fn in_frame(slots: usize, fuel: Value) -> Self {
        let slots = vec![Slot::InFrame { kind: None, shape: None }; slots];
        Self { slots, remembered: Vec::new(), virtuals: Vec::new(), restart: None, fuel, spent: 0 }
    }

    pub fn slot(&self, index: usize) -> Slot {
        self.slots.get(index).copied().unwrap_or(Slot::Dead)
    }

    pub fn put(&mut self, index: usize, slot: Slot) {
        if index >= self.slots.len() {
            self.slots.resize(index + 1, Slot::Dead);
        }
        self.slots[index] = slot;
    }

    fn each_known(&mut self, change: impl Fn(&mut Known)) {
        for slot in &mut self.slots {
            if let Slot::Held { known, .. } = slot {
                change(known);
            }
        }
        self.remembered.iter_mut().for_each(|(_, known)| change(known));
        self.virtuals.iter_mut().flat_map(|object| &mut object.fields).for_each(|field| change(&mut field.known));
    }

    /// Records what a guard has shown, for every copy of the value.
    pub fn learn(&mut self, old: Held, new: Known) {
        self.each_known(|known| *known = if known.held == old { new } else { *known });
    }

    /// Forgets the shapes that pass the test, since some object that had one may have changed.
    pub fn forget_shapes(&mut self, may_change: impl Fn(Gc<Shape>) -> bool) {
        self.each_known(|known| known.shape = known.shape.filter(|&shape| !may_change(shape)));
        for slot in &mut self.slots {
            if let Slot::InFrame { shape, .. } = slot {
                *shape = shape.filter(|&shape| !may_change(shape));
            }
        }
    }

    /// Forgets whatever unknown code may change.
    pub fn forget_heap(&mut self) {
        self.remembered.clear();
        self.forget_shapes(|shape| shape.class.layout != Layout::Fixed);
    }

    pub fn recall(&self, place: Place) -> Option<Known> {
        self.remembered.iter().find(|(known, _)| *known == place).map(|&(_, known)| known)
    }

    pub fn remember(&mut self, place: Place, known: Known) {
        self.remembered.retain(|&(other, _)| other != place);
        if self.remembered.len() == MOST_REMEMBERED {
            let oldest = self.remembered.iter().position(|(place, _)| !matches!(place, Place::Global(_)));
            self.remembered.remove(oldest.unwrap_or(0));
        }
        self.remembered.push((place, known));
    }
}

impl Emitter<'_> {
    pub fn kind_of(&mut self, held: Held) -> Value {
        match held {
            Held::Any { kind, .. } => kind,
            Held::Typed(kind, _) => self.kind(kind),
            Held::Constant(value) => self.kind(value.kind()),
        }
    }

    /// The payload as an `i64`, whatever the kind.
    pub fn bits_of(&mut self, held: Held) -> Value {
        match held {
            Held::Constant(value) => self.int(value.bits() as i64),
            Held::Typed(Kind::Float, float) => self.reinterpret(I64, float),
            Held::Typed(_, bits) | Held::Any { bits, .. } => bits,
        }
    }

    /// The payload of a value that is known to have this kind.
    pub fn payload(&mut self, held: Held, kind: Kind) -> Value {
        match held {
            _ if kind != Kind::Float => self.bits_of(held),
            Held::Constant(value) => self.ins().f64const(f64::from_bits(value.bits())),
            Held::Typed(_, float) | Held::Any { float: Some(float), .. } => float,
            Held::Any { bits, .. } => self.reinterpret(F64, bits),
        }
    }

    /// The same value, now that its kind is known.
    pub fn as_kind(&mut self, held: Held, kind: Kind) -> Held {
        match (held, kind) {
            (Held::Any { .. }, Kind::Nil) => Held::Constant(runtime::Value::NIL),
            (Held::Any { .. }, _) => Held::Typed(kind, self.payload(held, kind)),
            _ => held,
        }
    }

    pub fn load_value(&mut self, address: Address, kind: Option<Kind>) -> Held {
        let payload = address.plus(runtime::Value::BITS_OFFSET);
        match kind {
            Some(kind) => Held::Typed(kind, self.load(payload_type(kind), payload)),
            None => Held::Any {
                kind: self.load(I32, address),
                bits: self.load(I64, payload),
                float: Some(self.load(F64, payload)),
            },
        }
    }

    pub fn store_payload(&mut self, address: Address, held: Held) {
        let payload = if let Held::Typed(_, payload) = held { payload } else { self.bits_of(held) };
        self.store(address.plus(runtime::Value::BITS_OFFSET), payload);
    }

    /// `old` is what the place is known to hold, if anything, which may spare the store of the kind.
    pub fn store_value(&mut self, address: Address, held: Held, old: Option<Kind>) {
        if old.is_none() || old != held.kind() {
            let kind = self.kind_of(held);
            self.store(address, kind);
        }
        self.store_payload(address, held);
    }
}

impl Translator<'_> {
    pub(super) fn slot_address(&self, index: usize) -> Address {
        Region::Frame.at(self.base, index * VALUE_BYTES)
    }

    /// Reads one of the unit's slots, loading it if need be.
    pub(super) fn read_slot(&mut self, index: usize) -> Known {
        match self.state.slot(index) {
            Slot::Held { known, .. } => self.state.with_virtual_shape(known),
            Slot::InFrame { kind, shape } => {
                let known = Known { held: self.emit.load_value(self.slot_address(index), kind), shape };
                self.state.put(index, Slot::Held { known, is_saved: true });
                known
            }
            Slot::Dead => unreachable!("liveness keeps every register that is read"),
        }
    }

    pub(super) fn read(&mut self, operand: Operand) -> Known {
        match operand {
            Operand::Register(register) => self.read_slot(self.scope().offset + register.index()),
            Operand::Constant(constant) => self.constant(self.scope().code.instance.constant(constant)),
        }
    }

    /// A value that is built into the code, which keeps it alive.
    pub(super) fn constant(&mut self, value: runtime::Value) -> Known {
        if value.kind().is_on_heap() {
            self.facts.values.push(value);
        }
        let shape = value.as_object().map(|object| object.shape());
        Known { held: Held::Constant(value), shape: shape.filter(|shape| shape.class.layout == Layout::Fixed) }
    }

    pub(super) fn write_slot(&mut self, index: usize, known: Known) {
        self.state.put(index, Slot::Held { known, is_saved: false });
    }

    /// It gives `Some`, so that a fast path can end with it.
    pub(super) fn write(&mut self, output: Register, known: impl Into<Known>) -> Option<()> {
        self.write_slot(self.scope().offset + output.index(), known.into());
        Some(())
    }

    /// Writes a comparison's result, which Cranelift gives as a byte.
    pub(super) fn write_bool(&mut self, output: Register, condition: Value) -> Option<()> {
        let widened = self.emit.widen(condition);
        self.write(output, Held::Typed(Kind::Bool, widened))
    }

    /// Makes sure that a slot's frame has its value.
    pub(super) fn save(&mut self, index: usize) {
        if let Slot::Held { known, is_saved: false } = self.state.slot(index) {
            self.emit.store_value(self.slot_address(index), known.held, None);
            self.state.put(index, Slot::Held { known, is_saved: true });
        }
    }

    /// Before a call: puts every value in its frame, where the collector and an exit find it, and lets go of the
    /// machine registers. Constants and virtual objects of plain values can wait, since an exit fills them in.
    pub(super) fn save_all(&mut self) {
        for index in 0..self.state.slots.len() {
            if let Slot::Held { known, .. } = self.state.slots[index]
                && known.held.constant().is_none()
                && !(self.state.virtual_object(known.held).is_some() && self.state.needs_no_root(known.held))
            {
                self.save(index);
                self.state.slots[index] = Slot::InFrame { kind: known.held.kind(), shape: known.shape };
            }
        }
    }

    /// The fuel that remains.
    pub(super) fn remaining(&mut self) -> Value {
        self.emit.add(self.state.fuel, -self.state.spent)
    }

    /// The contents of a place, loaded unless they are remembered.
    pub(super) fn load_place(&mut self, place: Place, address: impl FnOnce(&mut Self) -> Address) -> Known {
        self.state.recall(place).unwrap_or_else(|| {
            let address = address(self);
            let known = self.emit.load_value(address, None).into();
            self.state.remember(place, known);
            known
        })
    }

    /// Stores to a place, and forgets every other that may be the same one.
    pub(super) fn store_place(&mut self, place: Place, address: Address, value: Known) {
        self.emit.store_value(address, value.held, self.state.recall(place).and_then(|old| old.held.kind()));
        self.state.remembered.retain(|&(other, _)| match (place, other) {
            (Place::Field(_, location), Place::Field(_, other_location)) => location != other_location,
            (Place::Cell(_), Place::Cell(_)) => false,
            _ => true,
        });
        self.state.remember(place, value);
    }
}
