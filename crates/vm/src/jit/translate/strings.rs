//! Strings: their lengths and characters, joining them, and comparing them.

use super::Translator;
use super::emit::Region;
use super::flow::Answer;
use super::state::Held;
use crate::ir::charges::{BYTES_PER_FUEL, fuel_for_comparing};
use crate::ir::{Kind, sizes};
use crate::jit::helpers;
use crate::runtime::Str;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

const WORD_BYTES: usize = 8;
/// The longest constant that is compared inline. No string this short is buffered.
const INLINE_TEXT_BYTES: usize = 2 * WORD_BYTES;

const _: () = assert!(fuel_for_comparing(INLINE_TEXT_BYTES) == 0 && INLINE_TEXT_BYTES < sizes::BUFFERED_FROM);

impl Translator<'_> {
    pub(super) fn string_length(&mut self, string: Value) -> Value {
        let length = self.emit.load(I32, Region::Header.at(string, Str::LENGTH_OFFSET));
        self.emit.widen(length)
    }

    pub(super) fn join(&mut self, left: Held, right: Held) -> Value {
        const { assert!(BYTES_PER_FUEL.is_power_of_two()) };
        self.tolerate();
        let (left, right) = (self.emit.bits_of(left), self.emit.bits_of(right));
        let lengths = [left, right].map(|string| self.string_length(string));
        let length = self.emit.ins().iadd(lengths[0], lengths[1]);
        let charge = self.emit.ins().ushr_imm_u(length, i64::from(BYTES_PER_FUEL.ilog2()));
        self.state.fuel = self.emit.ins().isub(self.state.fuel, charge);
        self.guard_fuel();
        let link = self.emit.link_address();
        let joined = self.emit.call_helper(helpers::join as *const (), &[link, left, right]);
        self.guard(joined, true);
        joined
    }

    /// One byte of a string as a string, as [`crate::runtime::Machine::quick_character`] gives it.
    pub(super) fn character(&mut self, string: Value, position: Value, any_bytes: bool) -> Held {
        self.tolerate();
        let length = self.string_length(string);
        let is_in_range = self.emit.ins().icmp(IntCC::UnsignedLessThan, position, length);
        self.guard(is_in_range, true);
        let flags = self.emit.load(I8, Region::Header.at(string, Str::FLAGS_OFFSET));
        if !any_bytes {
            let is_ascii = self.emit.ins().band_imm_u(flags, i64::from(Str::KNOWN_ASCII));
            self.guard(is_ascii, true);
        }
        let is_buffered = self.emit.ins().band_imm_u(flags, i64::from(Str::BUFFERED));
        let buffer = self.emit.load(I64, Region::Header.at(string, Str::BYTES_OFFSET));
        let holder = self.emit.ins().select(is_buffered, buffer, string);
        let address = self.emit.ins().iadd(holder, position);
        let byte = self.emit.load(I8, Region::Header.at(address, Str::BYTES_OFFSET));
        let (byte, table) = (self.emit.widen(byte), self.emit.address(self.machine.one_byte_strings.as_ptr()));
        let offset = self.emit.ins().imul_imm_u(byte, size_of::<Option<Str>>() as i64);
        let entry = self.emit.ins().iadd(table, offset);
        let character = self.emit.load(I64, Region::Engine.at(entry, 0));
        self.guard(character, true);
        Held::Typed(Kind::String, character)
    }

    /// Strings of different lengths are told apart without a call.
    pub(super) fn equal_strings(&mut self, left: Held, right: Held) -> Answer {
        for (string, other) in [(left, right), (right, left)] {
            let constant = other.constant().and_then(|constant| constant.as_string());
            if let Some(text) = constant.map(Str::bytes).filter(|text| text.len() <= INLINE_TEXT_BYTES) {
                return Answer::Is(self.has_text(string, text), true);
            }
        }
        self.tolerate();
        let strings = [left, right].map(|string| self.emit.bits_of(string));
        let (done, call) = (self.emit.block(), self.emit.block());
        let (result, no) = (self.emit.parameter(done, I64), self.emit.int(0));
        let lengths = strings.map(|string| self.string_length(string));
        let differ = self.emit.ins().icmp(IntCC::NotEqual, lengths[0], lengths[1]);
        self.emit.ins().brif(differ, done, &[no.into()], call, &[]);
        self.emit.switch_to(call);
        let answer = self.emit.call_helper(helpers::equal_strings as *const (), &strings);
        self.guard_that(IntCC::UnsignedLessThan, answer, 2);
        self.emit.jump(done, &[answer]);
        self.emit.switch_to(done);
        Answer::Is(self.emit.compare(IntCC::NotEqual, result, 0), true)
    }

    /// Whether a string is a short text, as a byte, with no branches.
    fn has_text(&mut self, string: Held, text: &[u8]) -> Value {
        let string = self.emit.bits_of(string);
        let length = self.string_length(string);
        let mut is_same = self.emit.compare(IntCC::Equal, length, text.len() as i64);
        // A string of another length may have no bytes, so its header is read in their place.
        let bytes = self.emit.add(string, Str::BYTES_OFFSET as i64);
        let start = self.emit.ins().select(is_same, bytes, string);
        for (nth, piece) in text.chunks(WORD_BYTES).enumerate() {
            let word = self.emit.load(I64, Region::Header.at(start, nth * WORD_BYTES));
            let masked = self.emit.ins().band_imm_u(word, (u64::MAX >> (8 * (WORD_BYTES - piece.len()))) as i64);
            let wanted = piece.iter().rfold(0, |word, &byte| word << 8 | i64::from(byte));
            let matches = self.emit.compare(IntCC::Equal, masked, wanted);
            is_same = self.emit.ins().band(is_same, matches);
        }
        is_same
    }
}
