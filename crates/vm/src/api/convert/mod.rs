//! Values on their way between the host and a guest.
//!
//! `serde` drives both directions, straight from and to the guest's heap, so nothing is built in between and the system
//! is asked for no memory beyond what the host's own types need. Both directions recurse, as far as [`Depth`] allows.

mod reader;
mod writer;

pub(super) use reader::Reader;
pub(super) use writer::Writer;

use super::{Error, Handle};
use crate::runtime::{Gc, Instance, Machine, Value};
use serde::{Deserialize, Serialize};

/// How deep a conversion has gone.
///
/// The frames of the host's own `serde` code lie between ours and may be of any size, so counting levels cannot by
/// itself keep a guest's data from overflowing the native stack. The stack's use is measured too.
#[derive(Clone, Copy, Default)]
struct Depth {
    levels: u32,
    /// The low bits of an address near the stack's top, when the conversion went down its first level.
    origin: u32,
}

impl Depth {
    const MOST_LEVELS: u32 = 128;
    const MOST_STACK_BYTES: u32 = 128 << 10;

    fn deeper(self) -> Result<Self, Error> {
        let here = std::ptr::from_ref(std::hint::black_box(&self)).addr() as u32;
        let origin = if self.levels == 0 { here } else { self.origin };
        if self.levels == Self::MOST_LEVELS
            || origin.wrapping_sub(here).cast_signed().unsigned_abs() > Self::MOST_STACK_BYTES
        {
            return Err(Error::conversion(format!(
                "the value is nested more than {} deep, or contains itself",
                self.levels
            )));
        }
        Ok(Self { levels: self.levels + 1, origin })
    }
}

/// A value that a guest can be given: a [`Handle`], or any type that `serde` can serialize.
///
/// | Rust | Guest |
/// |---|---|
/// | `()`, `None` | Nil. `Some(x)` is just `x` |
/// | `bool`, integers, floats | The same. In a language that has only floats, integers become floats |
/// | `&str`, `String`, `char`, bytes | A string |
/// | A slice, `Vec` or set | An array |
/// | A tuple, or `[T; N]` (`serde` sees no difference) | A tuple if the language has them, else an array |
/// | A map | A map, if the language has them |
/// | A struct | A struct or an instance with those fields; a map where fields are looked up in maps |
/// | An enum | The variant `Type::Variant` if the language has them, else `"Variant"` or the map `{"Variant": …}` |
///
/// A value may nest 128 deep, or as deep as fits in 128 KiB of native stack, which in a debug build is about 40.
#[expect(private_bounds, reason = "it seals the trait")]
pub trait ToGuest: Write {}

pub(super) trait Write {
    fn write(&self, writer: &mut Writer<'_>) -> Result<Value, Error>;
}

impl<T: Serialize> ToGuest for T {}

impl<T: Serialize> Write for T {
    #[inline]
    fn write(&self, writer: &mut Writer<'_>) -> Result<Value, Error> {
        self.serialize(writer)
    }
}

impl ToGuest for Handle {}

impl Write for Handle {
    fn write(&self, writer: &mut Writer<'_>) -> Result<Value, Error> {
        self.value_in(writer.machine).map(|value| writer.machine.keep(value))
    }
}

impl ToGuest for &Handle {}

impl Write for &Handle {
    fn write(&self, writer: &mut Writer<'_>) -> Result<Value, Error> {
        Handle::write(self, writer)
    }
}

/// A value that a guest can give: a [`Handle`], or any type that `serde` can deserialize.
///
/// The table of [`ToGuest`] holds in this direction too. Also, a float that is whole converts to an integer, any value
/// converts to `()`, and a `&str` borrows the guest's own string for as long as `'a`.
///
/// Conversion fails for a value that nests too deep, as one that contains itself does, and for one whose
/// shared parts make its copy larger than the memory cap. Functions, classes and tasks convert only to a `Handle`.
#[expect(private_bounds, reason = "it seals the trait")]
pub trait FromGuest<'a>: Read<'a> {}

pub(super) trait Read<'a>: Sized {
    fn read(reader: &Reader, machine: &mut Machine, value: Value) -> Result<Self, Error>;
}

impl<'a, T: Deserialize<'a>> FromGuest<'a> for T {}

impl<'a, T: Deserialize<'a>> Read<'a> for T {
    #[inline(always)]
    fn read(reader: &Reader, _: &mut Machine, value: Value) -> Result<Self, Error> {
        T::deserialize(reader.root(value))
    }
}

impl FromGuest<'_> for Handle {}

impl Read<'_> for Handle {
    fn read(_: &Reader, machine: &mut Machine, value: Value) -> Result<Self, Error> {
        Ok(Self::new(machine, value))
    }
}

/// The arguments of a call: `()`, a tuple of up to eight [`ToGuest`] values such as `(1,)` or `("a", 2.5)`, or a slice.
#[expect(private_bounds, reason = "it seals the trait")]
pub trait Arguments: WriteAll {}

pub(super) type ArgumentList = smallvec::SmallVec<[Value; 9]>;

pub(super) trait WriteAll {
    fn write_all(self, machine: &mut Machine, instance: Gc<Instance>, list: &mut ArgumentList) -> Result<(), Error>;
}

#[inline]
fn argument(writer: &mut Writer<'_>, position: usize, value: &impl ToGuest) -> Result<Value, Error> {
    value.write(writer).map_err(|error| error.about(format_args!("argument {}", position + 1)))
}

impl Arguments for () {}

impl WriteAll for () {
    #[inline]
    fn write_all(self, _: &mut Machine, _: Gc<Instance>, _: &mut ArgumentList) -> Result<(), Error> {
        Ok(())
    }
}

impl<T: ToGuest> Arguments for &[T] {}

impl<T: ToGuest> WriteAll for &[T] {
    fn write_all(self, machine: &mut Machine, instance: Gc<Instance>, list: &mut ArgumentList) -> Result<(), Error> {
        let mut writer = Writer::new(machine, instance);
        for (position, value) in self.iter().enumerate() {
            list.push(argument(&mut writer, position, value)?);
        }
        Ok(())
    }
}

macro_rules! tuple_of_arguments {
    ($($position:tt $type:ident)*) => {
        impl<$($type: ToGuest),*> Arguments for ($($type,)*) {}

        impl<$($type: ToGuest),*> WriteAll for ($($type,)*) {
            #[inline]
            fn write_all(
                self,
                machine: &mut Machine,
                instance: Gc<Instance>,
                list: &mut ArgumentList,
            ) -> Result<(), Error> {
                let mut writer = Writer::new(machine, instance);
                $(list.push(argument(&mut writer, $position, &self.$position)?);)*
                Ok(())
            }
        }
    };
}

tuple_of_arguments!(0 A);
tuple_of_arguments!(0 A 1 B);
tuple_of_arguments!(0 A 1 B 2 C);
tuple_of_arguments!(0 A 1 B 2 C 3 D);
tuple_of_arguments!(0 A 1 B 2 C 3 D 4 E);
tuple_of_arguments!(0 A 1 B 2 C 3 D 4 E 5 F);
tuple_of_arguments!(0 A 1 B 2 C 3 D 4 E 5 F 6 G);
tuple_of_arguments!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H);
