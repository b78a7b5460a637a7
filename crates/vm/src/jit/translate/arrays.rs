//! Arrays and maps, and indexing.

use super::Translator;
use super::emit::{Address, Region};
use super::state::{Held, Known};
use crate::ir::{Kind, Kinds, Operand, Register, TextUnit, Window};
use crate::jit::helpers;
use crate::runtime::code::Site;
use crate::runtime::memory::VALUE_BYTES;
use crate::runtime::{Array, Map, Name};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I16, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

impl Translator<'_> {
    fn array_field(&mut self, array: Value, offset: usize) -> Value {
        self.emit.load(I64, Region::Container.at(array, offset))
    }

    fn item(&mut self, array: Value, position: Value) -> Address {
        let items = self.array_field(array, Array::ITEMS_OFFSET);
        let offset = self.emit.ins().imul_imm_u(position, VALUE_BYTES as i64);
        Region::Item.at(self.emit.ins().iadd(items, offset), 0)
    }

    pub(super) fn new_array(&mut self, output: Register, items: Window) -> Option<()> {
        let Some(capacity) = Array::inline_capacity(items.count as usize) else { return self.decline() };
        let items = self.read_window(items)?;
        let array = self.allocate(Array::HEADER_BYTES + capacity * VALUE_BYTES)?;
        let header = [
            (Array::LENGTH_OFFSET, self.emit.int(items.len() as i64)),
            (Array::ITEMS_OFFSET, self.emit.add(array, Array::HEADER_BYTES as i64)),
            (Array::CAPACITY_OFFSET, self.emit.int(capacity as i64)),
            (Array::FRESH_TAIL.0, self.emit.int(Array::FRESH_TAIL.1 as i64)),
        ];
        header.into_iter().for_each(|(offset, value)| self.emit.store(Region::Container.at(array, offset), value));
        for (position, item) in items.into_iter().enumerate() {
            self.emit.store_value(
                Region::Item.at(array, Array::HEADER_BYTES + position * VALUE_BYTES),
                item.held,
                None,
            );
        }
        self.write(output, Held::Typed(Kind::Array, array))
    }

    pub(super) fn new_map(&mut self, output: Register) -> Option<()> {
        let (map, empty) = (self.allocate(Map::BYTES)?, self.emit.ins().iconst(I32, 0));
        for offset in [Map::LENGTH_OFFSET, Map::CAPACITY_OFFSET] {
            self.emit.store(Region::Container.at(map, offset), empty);
        }
        self.emit.store(Region::Container.at(map, Map::ENTRIES_OFFSET), map);
        self.write(output, Held::Typed(Kind::Map, map))
    }

    fn guard_element(&mut self, array: Value, value: Known) {
        if self.scope().code.instance.has_typed_arrays {
            let accepts = self.emit.load(I16, Region::Container.at(array, Array::ACCEPTS_OFFSET));
            let (accepts, kind) = (self.emit.ins().uextend(I32, accepts), self.emit.kind_of(value.held));
            let is_accepted = self.test_kind(kind, accepts);
            self.guard(is_accepted, true);
        }
    }

    pub(super) fn append(&mut self, array: Known, value: Known) -> Option<()> {
        let array = self.require(array, Kind::Array)?;
        self.tolerate();
        self.guard_element(array, value);
        let (length, capacity) =
            (self.array_field(array, Array::LENGTH_OFFSET), self.array_field(array, Array::CAPACITY_OFFSET));
        let has_room = self.emit.ins().icmp(IntCC::UnsignedLessThan, length, capacity);
        self.guard(has_room, true);
        let (item, longer) = (self.item(array, length), self.emit.add(length, 1));
        self.emit.store_value(item, value.held, None);
        self.emit.store(Region::Container.at(array, Array::LENGTH_OFFSET), longer);
        Some(())
    }

    pub(super) fn pop(&mut self, array: Known) -> Option<Held> {
        let array = self.require(array, Kind::Array)?;
        let length = self.array_field(array, Array::LENGTH_OFFSET);
        self.guard(length, true);
        let shorter = self.emit.add(length, -1);
        self.emit.store(Region::Container.at(array, Array::LENGTH_OFFSET), shorter);
        let item = self.item(array, shorter);
        Some(self.emit.load_value(item, None))
    }

    /// The length of the instruction's nth operand, for the kinds where that takes no counting.
    pub(super) fn length(
        &mut self,
        value: Known,
        nth: usize,
        uncounted: Kinds,
        mut then: impl FnMut(&mut Self, Value) -> Option<()>,
    ) -> Option<()> {
        let kinds = self.likely_kinds(value, nth);
        if !kinds.is_within(uncounted) {
            self.tolerate();
        }
        let cases: Vec<_> = kinds.intersection(uncounted).iter().collect();
        self.cases(
            &cases,
            |this, &kind| this.require(value, kind),
            |this, &kind, address| {
                let length = match kind {
                    Kind::Array => this.array_field(address, Array::LENGTH_OFFSET),
                    Kind::String => this.string_length(address),
                    _ => this.map_length(address),
                };
                then(this, length)
            },
        )
    }

    fn map_length(&mut self, map: Value) -> Value {
        let length = self.emit.load(I32, Region::Container.at(map, Map::LENGTH_OFFSET));
        self.emit.widen(length)
    }

    /// An index of a known kind as a position, which is not yet known to be in range.
    fn position(&mut self, index: Held) -> Value {
        let Held::Typed(Kind::Float, float) = index else {
            let whole = index
                .constant()
                .and_then(|index| index.as_float())
                .map(|float| if float.fract() == 0.0 { float as i64 } else { -1 });
            return match whole {
                Some(whole) => self.emit.int(whole),
                None => self.emit.bits_of(index),
            };
        };
        // Adding 2^52 leaves a small whole number in the low bits, and any other number far out of range or inexact.
        const MAGIC: f64 = (1u64 << 52) as f64;
        let magic = self.emit.ins().f64const(MAGIC);
        let shifted = self.emit.ins().fadd(float, magic);
        let rounded = self.emit.ins().fsub(shifted, magic);
        let is_inexact = self.emit.ins().fcmp(FloatCC::OrderedNotEqual, rounded, float);
        self.guard(is_inexact, false);
        let bits = self.emit.reinterpret(I64, shifted);
        self.emit.add(bits, -(MAGIC.to_bits() as i64))
    }

    fn item_in_range(&mut self, array: Value, index: Held) -> Address {
        let (position, length) = (self.position(index), self.array_field(array, Array::LENGTH_OFFSET));
        let is_in_range = self.emit.ins().icmp(IntCC::UnsignedLessThan, position, length);
        self.guard(is_in_range, true);
        self.item(array, position)
    }

    /// What [`helpers::find_in_map`] gives or, if `adds`, [`helpers::find_or_add_in_map`].
    pub(super) fn search_map(&mut self, map: Value, key: Held, keys: Kinds, adds: bool) -> Value {
        let (link, keys) = (self.emit.link_address(), self.emit.int(keys.bits().into()));
        let arguments = [link, keys, map, self.emit.kind_of(key), self.emit.bits_of(key)];
        let helper = if adds { helpers::find_or_add_in_map as *const () } else { helpers::find_in_map as *const () };
        self.emit.call_helper(helper, &arguments)
    }

    /// The value of the entry at an offset.
    pub(super) fn entry_value(&mut self, map: Value, offset: Value) -> Address {
        let entries = self.emit.load(I64, Region::Container.at(map, Map::ENTRIES_OFFSET));
        Region::Item.at(self.emit.ins().iadd(entries, offset), Map::ENTRY_VALUE_OFFSET)
    }

    /// The value of a key that a map has or, if `adds`, that it can be given.
    fn map_value(&mut self, map: Value, key: Held, keys: Kinds, adds: bool) -> Address {
        self.tolerate();
        let offset = self.search_map(map, key, keys, adds);
        self.guard_that(IntCC::SignedGreaterThanOrEqual, offset, 0);
        self.entry_value(map, offset)
    }

    /// As `map_value` for a name, trying first the position at which the site last found it.
    pub(super) fn map_field(&mut self, map: Value, name: Name, adds: bool) -> Address {
        let (key, guess) = (self.constant(name.string().into()).held, self.site().guess.get());
        let (search, found) = (self.emit.cold_block(), self.emit.block());
        let (value, length) = (self.emit.parameter(found, I64), self.map_length(map));
        let is_long_enough = self.emit.compare(IntCC::UnsignedGreaterThan, length, guess.into());
        self.emit.go_on_if(is_long_enough, true, search);
        let entries = self.emit.load(I64, Region::Container.at(map, Map::ENTRIES_OFFSET));
        let entry = self.emit.add(entries, i64::from(guess) * Map::ENTRY_BYTES as i64);
        let actual = self.emit.load_value(Region::Item.at(entry, 0), None);
        for (part, wanted) in [
            (self.emit.bits_of(actual), name.string().address() as i64),
            (self.emit.kind_of(actual), Kind::String as i64),
        ] {
            let is_same = self.emit.compare(IntCC::Equal, part, wanted);
            self.emit.go_on_if(is_same, true, search);
        }
        self.emit.jump(found, &[entry]);
        self.emit.switch_to(search);
        let searched = self.map_value(map, key, Kinds::ALL, adds);
        self.emit.jump(found, &[searched.base]);
        self.emit.switch_to(found);
        Region::Item.at(value, Map::ENTRY_VALUE_OFFSET)
    }

    /// The pairs of container and index that have a fast path. A map's has no index kind.
    fn index_cases(&mut self, container: Known, index: Known, containers: Kinds) -> Vec<(Kind, Option<Kind>)> {
        let indexing = self.scope().code.instance.rules().indexing;
        let numbers = if indexing.whole_floats { Kinds::NUMBERS } else { Kinds::only(Kind::Int) };
        let (kinds, indices) = (self.likely_kinds(container, 0), self.likely_kinds(index, 1).intersection(numbers));
        if !kinds.is_within(containers) || self.site().has(Site::UNUSUAL) {
            self.tolerate();
        }
        let mut cases = Vec::new();
        for kind in kinds.intersection(containers).iter() {
            match kind {
                Kind::Map => cases.push((kind, None)),
                _ => cases.extend(indices.iter().map(|index| (kind, Some(index)))),
            }
        }
        cases
    }

    fn require_indexing(
        &mut self,
        container: Known,
        index: Known,
        kinds: (Kind, Option<Kind>),
    ) -> Option<(Value, Held)> {
        let container = self.require(container, kinds.0)?;
        Some((container, kinds.1.map_or(Some(index), |kind| self.require_kind(index, kind))?.held))
    }

    pub(super) fn get_index(&mut self, output: Register, container: Operand, index: Operand) -> Option<()> {
        let (container, index, indexing) =
            (self.read(container), self.read(index), self.scope().code.instance.rules().indexing);
        let strings = indexing.strings.map_or(Kinds::NONE, |_| Kinds::only(Kind::String));
        let cases = self.index_cases(container, index, Kinds::of(&[Kind::Array, Kind::Map]).union(strings));
        self.cases(
            &cases,
            |this, &kinds| this.require_indexing(container, index, kinds),
            |this, &(kind, _), (container, index)| {
                let item = match kind {
                    Kind::Array => this.item_in_range(container, index),
                    Kind::Map => this.map_value(container, index, indexing.map_keys, false),
                    _ => {
                        let position = this.position(index);
                        let character = this.character(container, position, indexing.strings == Some(TextUnit::Bytes));
                        return this.write(output, character);
                    }
                };
                let value = this.emit.load_value(item, None);
                this.write(output, value)
            },
        )
    }

    pub(super) fn set_index(&mut self, container: Operand, index: Operand, value: Operand) -> Option<()> {
        let (container, index, value) = (self.read(container), self.read(index), self.read(value));
        let keys = self.scope().code.instance.rules().indexing.map_keys;
        let cases = self.index_cases(container, index, Kinds::of(&[Kind::Array, Kind::Map]));
        self.cases(
            &cases,
            |this, &kinds| this.require_indexing(container, index, kinds),
            |this, &(kind, _), (container, index)| {
                let item = if kind == Kind::Array {
                    this.guard_element(container, value);
                    this.item_in_range(container, index)
                } else {
                    this.map_value(container, index, keys, true)
                };
                this.emit.store_value(item, value.held, None);
                Some(())
            },
        )
    }

    pub(super) fn length_as(&mut self, length: Value, as_float: bool) -> Held {
        if as_float {
            Held::Typed(Kind::Float, self.emit.ins().fcvt_from_sint(F64, length))
        } else {
            Held::Typed(Kind::Int, length)
        }
    }
}
