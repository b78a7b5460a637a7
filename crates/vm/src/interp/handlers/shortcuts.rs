//! The common cases of built-ins that have a [`Shortcut`]. Their operands are those of any call.

use super::data::find_in_map;
use super::{Cursor, halves, kinds};
use crate::ir::Kind;
use crate::runtime::memory::VALUE_BYTES;
use crate::runtime::{Array, Map, Shortcut, Str, Value, quick};

impl<const LINK: u8> Cursor<'_, LINK> {
    /// The first argument of a native with a shortcut, which is in `second`. Unless `wide` is 0, the callee must be
    /// the native there. The high half of `pair` is the shortcut's own.
    #[inline(always)]
    fn shortcut_argument(&self) -> Option<Value> {
        let native = self.this().wide;
        let is_native = native == 0 || self.callee().kind() == Kind::Native && self.callee().bits() == native;
        (is_native && self.fuel >= i64::from(self.this().fuel)).then(|| self.input())
    }

    #[inline(always)]
    fn argument(&self, position: u32) -> Value {
        self.get(self.this().second + position * VALUE_BYTES as u32)
    }

    /// The shortcut's own half is 1 if the number is wanted as a float.
    #[inline(always)]
    fn give_whole(&mut self, number: i64) -> Option<()> {
        if halves(&self.this().pair)[1] == 1 { self.give(number as f64) } else { self.give(number) }
    }

    /// `small` is the kind, whose length takes no counting.
    #[inline(always)]
    pub fn call_length(&mut self) -> Option<()> {
        let value = self.shortcut_argument().filter(|value| value.kind() as u16 == self.this().small)?;
        let length =
            value.as_array().map(Array::len).or(value.as_string().map(Str::len)).or(value.as_map().map(Map::len));
        self.give_whole(length? as i64)
    }

    #[inline(always)]
    pub fn call_append(&mut self) -> Option<()> {
        let (array, value) = (self.shortcut_argument()?.as_array()?, self.argument(1));
        if array.try_push(value) { self.give(Value::NIL) } else { None }
    }

    #[inline(always)]
    pub fn call_pop(&mut self) -> Option<()> {
        self.give(self.shortcut_argument()?.as_array()?.pop_unkept()?)
    }

    /// `small` is 0 for the square root, 1 for the floor, 2 for the ceiling, and 3 for the absolute value.
    #[inline(always)]
    pub fn call_on_float(&mut self) -> Option<()> {
        let float = self.shortcut_argument()?.as_float()?;
        self.give(match self.this().small {
            0 => float.sqrt(),
            1 => float.floor(),
            2 => float.ceil(),
            _ => float.abs(),
        })
    }

    #[inline(always)]
    pub fn call_truncate(&mut self) -> Option<()> {
        let float = self.shortcut_argument()?.as_float()?;
        if float.abs() < Shortcut::TOO_LARGE_TO_TRUNCATE { self.give_whole(float as i64) } else { None }
    }

    /// The map, and the key's position in it. The shortcut's own half holds the kinds of the keys.
    #[inline(always)]
    fn search(&self) -> Option<(Map, Option<usize>)> {
        let map = self.shortcut_argument()?.as_map()?;
        let key = quick::free_key(kinds(halves(&self.this().pair)[1]), self.argument(1))?;
        Some((map, find_in_map(None, map, key)))
    }

    #[inline(always)]
    pub fn call_has(&mut self) -> Option<()> {
        self.give(self.search()?.1.is_some())
    }

    #[inline(always)]
    pub fn call_get(&mut self) -> Option<()> {
        self.give(match self.search()? {
            (map, Some(position)) => map.entry(position)?.1,
            _ if self.this().small == 3 => self.argument(2),
            _ => Value::NIL,
        })
    }

    #[inline(always)]
    pub fn call_character(&mut self) -> Option<()> {
        let (string, position) = (self.shortcut_argument()?.as_string()?, self.argument(1).as_int()?);
        self.give(self.machine.quick_character(string, position as usize, false)?)
    }
}
