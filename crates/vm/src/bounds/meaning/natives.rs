//! Calls of built-ins and host functions, by the prices that they declare.

use super::sizes::Measure;
use crate::bounds::domain::*;
use crate::bounds::flow::{Event, Walk, World};
use crate::bounds::layout;
use crate::bounds::reason::Cause;
use crate::ir::price::{Argument, FREE_NAME_BYTES, Gives, Price, Size, Work};
use crate::ir::{Kind, Kinds, Window};

fn nth(arguments: &[Possible], position: Argument) -> Possible {
    arguments.get(position).copied().unwrap_or(Possible::NOTHING)
}

fn int_or_zero(arguments: &[Possible], position: Argument) -> Ints {
    arguments.get(position).map_or(Ints::exactly(0), |argument| argument.ints)
}

fn whole_numbers(ints: Ints, kinds: Kinds) -> Possible {
    Possible { kinds, ints, floats: ints.to_floats(), ..Possible::NOTHING }.tidy()
}

impl World<'_> {
    /// The recursion here, and in [`Walk::given`], is as deep as a declaration, which no guest writes.
    fn size(&mut self, size: Size, arguments: &[Possible]) -> Count {
        match size {
            Size::Fixed(count) => Count(count),
            Size::Length(position) => self.length_of(nth(arguments, position)),
            Size::Bytes(position) => nth(arguments, position).text,
            Size::Items(position) => self.measure(nth(arguments, position), Measure::Memory).items,
            Size::Depth(position) => self.measure(nth(arguments, position), Measure::Memory).depth,
            Size::Number(position) => match nth(arguments, position) {
                text if text.may_be(Kind::String) => Count::UNKNOWN,
                number => number.ints.join(number.floats.to_ints()).most().max(Count(number.bools[1].into())),
            },
            Size::Distance(one, other) => {
                let [one, other] = [one, other].map(|position| int_or_zero(arguments, position));
                Ints::between(0, (one.high - other.low).max(other.high - one.low)).most()
            }
            Size::Name => self.longest_name.max(Count(FREE_NAME_BYTES)),
            Size::Text(position) => self.text_of(nth(arguments, position)).bytes,
            Size::AllText => arguments.iter().map(|&argument| self.text_of(argument).bytes + 1).sum(),
            Size::Input => self.input().text,
            Size::Beyond(&size, free) => {
                let size = self.size(size, arguments);
                size.known().map_or(size, |size| Count(size.saturating_sub(free)))
            }
            Size::Sum(sizes) => sizes.iter().map(|&size| self.size(size, arguments)).sum(),
            Size::Product(sizes) => sizes.iter().fold(Count(1), |product, &size| product * self.size(size, arguments)),
        }
    }
}

impl<'m> Walk<'m> {
    /// Notes, for a call that can reach only this native, what the counting of growth needs to know.
    pub(super) fn begin_native(&mut self, world: &World<'m>, native: u32, arguments: Window) {
        let Some((_, Some(price))) = world.natives.get_index(native as usize) else { return };
        if matches!(price.gives, Gives::Array(..) | Gives::Map) {
            self.events.push(Event::Make(self.position));
        }
        let adds_elsewhere = |work: &Work| matches!(work, Work::Push(1.., _) | Work::Insert(1.., ..));
        if arguments.count > 0 && !price.work.iter().any(adds_elsewhere) {
            self.subject = self.frame.get(arguments.first as usize).identity;
        }
    }

    pub(super) fn call_native(&mut self, world: &mut World<'m>, native: u32, arguments: &[Possible]) -> Possible {
        match world.natives.get_index(native as usize) {
            Some((_, &Some(price))) => self.pay(world, &price, arguments),
            entry => {
                self.give_up(Cause::Undeclared(entry.map_or("", |((name, _), _)| name).chars().take(100).collect()))
            }
        }
    }

    pub(super) fn pay(&mut self, world: &mut World<'m>, price: &Price, arguments: &[Possible]) -> Possible {
        self.spend(Count(price.fuel), Count(price.bytes));
        let nth = |position| nth(arguments, position);
        for &work in price.work {
            match work {
                Work::Fuel(size) => self.charge(world.size(size, arguments)),
                Work::Scan(size) => self.charge(world.size(size, arguments).fuel_for_bytes()),
                Work::Allocate(size) => self.allocate(world.size(size, arguments)),
                Work::Write(position) => self.charge(world.text_of(nth(position)).fuel()),
                Work::WriteAll => {
                    arguments.iter().for_each(|&argument| self.charge(world.text_of(argument).fuel()));
                    let together = world.size(Size::AllText, arguments);
                    world.longest_text = world.longest_text.max(together);
                }
                Work::Stringify => {
                    let others = arguments.iter().map(|argument| argument.except(Kinds::only(Kind::String)));
                    others
                        .filter(|other| !other.is_nothing())
                        .for_each(|other| self.allocate(layout::string(world.text_of(other).bytes)));
                }
                Work::CopyOut => {
                    for &argument in arguments {
                        let names = world.measure(argument, Measure::Memory).items * world.longest_name;
                        self.charge(world.measure(argument, Measure::Memory).fuel() + names.fuel_for_bytes() + 2);
                    }
                }
                Work::Duplicate(position) => {
                    let extent = world.measure(nth(position), Measure::Memory);
                    self.spend(extent.items * 2 + 1, extent.bytes + extent.items * layout::added_field(extent.items));
                }
                Work::Reshape(position) => {
                    let fields = world.length_of(nth(position));
                    self.allocate((fields + 1) * layout::added_field(fields) * 2);
                }
                Work::Search(container, wanted) => {
                    let container = nth(container).only(super::sizes::CONTAINERS);
                    let items = world.items_of(container);
                    let each = world.equality_fuel(items, nth(wanted)).max(world.equality_fuel(nth(wanted), items));
                    self.charge(world.length_of(container) * each);
                }
                Work::Push(array, item) => {
                    let item = self.given(world, item, arguments, 0);
                    self.push(world, nth(array), item);
                }
                Work::Replace(array, item) => {
                    let item = self.given(world, item, arguments, 0);
                    Self::replace(world, nth(array), item);
                }
                Work::Insert(_, _, value) if value >= arguments.len() => {}
                Work::Insert(container, key, value) => self.insert(world, nth(container), nth(key), nth(value)),
            }
        }
        self.given(world, price.gives, arguments, 0)
    }

    fn given(&mut self, world: &mut World<'m>, gives: Gives, arguments: &[Possible], level: u8) -> Possible {
        match gives {
            Gives::Never => Possible::NOTHING,
            Gives::Scalar(kinds) => Possible::ANYTHING.only(kinds),
            Gives::UpTo(size, kinds) => whole_numbers(Ints::up_to(world.size(size, arguments)), kinds),
            Gives::Rounded(position, kinds) => {
                let value = nth(arguments, position);
                let numbers = value.numbers();
                if !value.kinds.is_within(Kinds::NUMBERS) || !numbers.is_finite() {
                    return Possible::ANYTHING.only(kinds);
                }
                let floats = Floats { low: numbers.low.floor(), high: numbers.high.ceil(), ..numbers };
                Possible { kinds, ints: value.ints.join(numbers.to_ints()), floats, ..Possible::NOTHING }.tidy()
            }
            Gives::Argument(position) => nth(arguments, position),
            Gives::ItemOf(position) => world.items_of(nth(arguments, position)),
            Gives::InnerItemOf(position) => {
                let items = world.items_of(nth(arguments, position));
                world.items_of(items)
            }
            Gives::Between(one, other) => {
                Possible::ints(int_or_zero(arguments, one).join(int_or_zero(arguments, other)))
            }
            Gives::PartOfString(position) => {
                let whole = nth(arguments, position).only(Kinds::only(Kind::String));
                self.allocate(if whole.is_nothing() { Count::ZERO } else { layout::string(whole.text) });
                whole
            }
            Gives::Merged(one, other) => {
                let (one, other) = (nth(arguments, one), nth(arguments, other));
                let (length, both) = (world.length_of(one) + world.length_of(other), world.join(one, other));
                let place = self.new_plain(world, What::Map, layout::MAP);
                let length_as_int = Possible::ints(Ints::up_to(length));
                for (part, value) in [
                    (Part::Keys, world.keys_of(both)),
                    (Part::Items, world.items_of(both)),
                    (Part::Length, length_as_int),
                ] {
                    world.store.write(place, part, value);
                }
                self.allocate(length * layout::GROWN_ENTRY);
                world.store.value(place)
            }
            Gives::KeyOf(position) => world.keys_of(nth(arguments, position)),
            Gives::String(size) => {
                let length = self.string_length(world, arguments, |world, arguments| world.size(size, arguments));
                let length = length.min(world.store.sets.strings.limit());
                world.longest_text = world.longest_text.max(length);
                self.allocate(layout::string(length));
                Possible::string(length)
            }
            Gives::Array(length, &items) => {
                let (length, before) = (world.size(length, arguments), std::mem::take(&mut self.spent));
                let first_event = self.events.len();
                let items = self.given(world, items, arguments, level + 1);
                // What was spent on one item is spent on each. An amount with an event of its own is too large to say.
                let is_huge = self.events.len() > first_event;
                let (fuel, bytes) = std::mem::replace(&mut self.spent, before);
                self.spend(fuel * length, if is_huge { Count::UNKNOWN } else { bytes * length });
                self.new_array(world, level, length, items)
            }
            Gives::Map => {
                let place = self.new_plain(world, What::Map, layout::MAP);
                world.store.value(place)
            }
            Gives::Data(size) => {
                let size = world.size(size, arguments);
                self.allocate(world.data_bytes(size));
                world.data(size)
            }
            Gives::Either(choices) => choices.iter().fold(Possible::NOTHING, |all, &choice| {
                let choice = self.given(world, choice, arguments, level);
                world.join(all, choice)
            }),
        }
    }
}
