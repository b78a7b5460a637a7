//! Text to a listing, in one pass and without recursion.

use super::operand::{QUIET_NAN, word_length};
use super::{HEADER, Kind, Listing, Operand, VERSION, suggest};
use crate::ir::{Refusal, limits};

/// The instruction set that `bytes` name, if they open like assembly text. Nothing after the header is looked at.
pub(crate) fn instruction_set_of(bytes: &[u8]) -> Option<&str> {
    let mut bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii_start();
    while bytes.starts_with(b";") {
        bytes = bytes[memchr::memchr2(b'\n', b'\r', bytes)?..].trim_ascii_start();
    }
    let rest = bytes.strip_prefix(HEADER.as_bytes())?;
    if !rest.first().is_none_or(u8::is_ascii_whitespace) {
        return None;
    }
    let name = rest.trim_ascii_start().split(|byte| byte.is_ascii_whitespace() || *byte == b';').next()?;
    str::from_utf8(name).ok()
}

impl Listing {
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let mut parser = Parser { rest: text.strip_prefix('\u{feff}').unwrap_or(text), line: 1 };
        let mut listing = Self::new(&parser.header()?);
        listing.header_line = parser.line;
        while parser.reach_statement() {
            let line = parser.line;
            let (kind, name) = parser.statement_name()?;
            let operands = if kind == Kind::Label { Vec::new() } else { parser.operands()? };
            listing.push(kind, name, operands).line = line;
        }
        Ok(listing)
    }
}

struct Parser<'a> {
    rest: &'a str,
    line: u32,
}

/// A list whose `]` has not come yet.
struct OpenList {
    /// The items so far of the list or statement around it.
    outer: Vec<Operand>,
    key: Option<String>,
    line: u32,
}

impl<'a> Parser<'a> {
    fn refuse(&self, message: impl Into<String>) -> Refusal {
        Refusal::new(message).on_line(self.line)
    }

    fn unexpected(&self, expected: &str) -> Refusal {
        match self.rest.split_ascii_whitespace().next().filter(|_| !self.at_line_end()) {
            Some(found) => self.refuse(format!("expected {expected}, found `{}`", suggest::excerpt(found))),
            None => self.refuse(format!("expected {expected} before the end of the line")),
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    fn take_until(&mut self, stop: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(stop).unwrap_or(self.rest.len()))
    }

    fn eat(&mut self, expected: char) -> bool {
        self.rest.strip_prefix(expected).inspect(|rest| self.rest = rest).is_some()
    }

    fn at_line_end(&self) -> bool {
        self.rest.is_empty() || self.rest.starts_with('\n')
    }

    /// Skips blanks and a comment, within the line.
    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\r']);
        if self.eat(';') {
            self.take_until(|character| character == '\n');
        }
    }

    /// Skips blanks, comments and line ends, and says whether anything follows.
    fn reach_statement(&mut self) -> bool {
        self.skip_blanks();
        while self.eat('\n') {
            self.line = self.line.saturating_add(1);
            self.skip_blanks();
        }
        !self.rest.is_empty()
    }

    fn header(&mut self) -> Result<String, Refusal> {
        self.reach_statement();
        let opening = self.take_until(|character| character.is_ascii_whitespace());
        let operands = if opening == HEADER { self.operands()? } else { Vec::new() };
        match &operands[..] {
            // Whatever a newer header adds, its version is the cause to report.
            [_, Operand::Integer(version), ..] if *version > VERSION => Err(self.refuse(format!(
                "the assembly syntax is version {version}, and this release reads up to version {VERSION}"
            ))),
            [Operand::Word(name), Operand::Integer(1..)] => Ok(name.clone()),
            _ => Err(self.refuse(format!(
                "assembly text must open with `{HEADER} NAME {VERSION}`: its instruction set and syntax version"
            ))),
        }
    }

    fn statement_name(&mut self) -> Result<(Kind, &'a str), Refusal> {
        let is_directive = self.eat('.');
        let name = self.take(word_length(self.rest));
        if name.is_empty() {
            return Err(self.unexpected(if is_directive { "a directive" } else { "a mnemonic, directive or label" }));
        }
        if !is_directive && self.eat(':') {
            return Ok((Kind::Label, name));
        }
        self.expect_separator()?;
        Ok((if is_directive { Kind::Directive } else { Kind::Instruction }, name))
    }

    fn expect_separator(&self) -> Result<(), Refusal> {
        if self.rest.chars().next().is_none_or(ends_token) { Ok(()) } else { Err(self.unexpected("a space")) }
    }

    /// Everything up to the first line end that is outside all lists.
    fn operands(&mut self) -> Result<Vec<Operand>, Refusal> {
        let mut open: Vec<OpenList> = Vec::new();
        let mut items = Vec::new();
        loop {
            self.skip_blanks();
            match open.last() {
                None if self.at_line_end() => return Ok(items),
                Some(list) if !self.reach_statement() => {
                    return Err(Refusal::new("this `[` is never closed").on_line(list.line));
                }
                _ => {}
            }
            let (key, value) = if self.eat(']') {
                let list = open.pop().ok_or_else(|| self.refuse("this `]` closes no list"))?;
                (list.key, Operand::List(std::mem::replace(&mut items, list.outer)))
            } else {
                match self.item()? {
                    (key, Some(value)) => (key, value),
                    (_, None) if open.len() == limits::NESTING => {
                        return Err(self.refuse(format!("lists nest more than {} deep", limits::NESTING)));
                    }
                    (key, None) => {
                        open.push(OpenList { outer: std::mem::take(&mut items), key, line: self.line });
                        continue;
                    }
                }
            };
            items.push(match key {
                Some(key) => Operand::pair(key, value),
                None => value,
            });
            self.expect_separator()?;
            self.skip_blanks();
            self.eat(',');
        }
    }

    /// An optional `key=`, and then a value, or `None` for the opening of a list.
    fn item(&mut self) -> Result<(Option<String>, Option<Operand>), Refusal> {
        if self.eat('[') {
            return Ok((None, None));
        }
        let first = self.atom()?;
        if !self.eat('=') {
            return Ok((None, Some(first)));
        }
        let key = match first {
            Operand::Word(word) => Some(word),
            Operand::Text(bytes) => String::from_utf8(bytes).ok(),
            _ => None,
        };
        let key = key.ok_or_else(|| self.refuse("a key must be a word or a UTF-8 string"))?;
        let value = if self.eat('[') { None } else { Some(self.atom()?) };
        Ok((Some(key), value))
    }

    fn atom(&mut self) -> Result<Operand, Refusal> {
        if self.eat('"') {
            return self.text().map(Operand::Text);
        }
        let word = &self.rest[..word_length(self.rest)];
        let is_number = |first: char| first.is_ascii_digit() || first == '-';
        if matches!(word, "inf" | "nan") || self.rest.starts_with(is_number) {
            let token = self.take_until(|character| ends_token(character) || character == '=');
            let malformed = || format!("`{}` is not a 64-bit integer or float", suggest::excerpt(token));
            return number(token).ok_or_else(|| self.refuse(malformed()));
        }
        if word.is_empty() {
            return Err(self.unexpected("an operand"));
        }
        Ok(Operand::Word(self.take(word.len()).to_owned()))
    }

    /// The rest of a string, after its opening quote.
    fn text(&mut self) -> Result<Vec<u8>, Refusal> {
        let mut bytes = Vec::new();
        loop {
            bytes.extend(self.take_until(|character| matches!(character, '"' | '\\' | '\n')).as_bytes());
            if self.eat('"') {
                return Ok(bytes);
            }
            if !self.eat('\\') {
                return Err(self.refuse("the string does not end on its line"));
            }
            self.escape(&mut bytes).ok_or_else(|| {
                self.refuse(r#"malformed escape; the escapes are \n, \r, \t, \0, \", \\, \xHH and \u{H…}"#)
            })?;
        }
    }

    fn escape(&mut self, bytes: &mut Vec<u8>) -> Option<()> {
        let mut characters = self.rest.chars();
        let letter = characters.next()?;
        self.rest = characters.as_str();
        match letter {
            'n' => bytes.push(b'\n'),
            'r' => bytes.push(b'\r'),
            't' => bytes.push(b'\t'),
            '0' => bytes.push(0),
            '"' | '\\' => bytes.push(letter as u8),
            'x' => {
                bytes.push(hexadecimal(self.rest.get(..2)?)? as u8);
                self.take(2);
            }
            'u' => {
                let (digits, rest) = self.rest.strip_prefix('{')?.split_once('}')?;
                let character = char::from_u32(hexadecimal(digits)?.try_into().ok()?)?;
                bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
                self.rest = rest;
            }
            _ => return None,
        }
        Some(())
    }
}

fn ends_token(character: char) -> bool {
    matches!(character, ' ' | '\t' | '\r' | '\n' | ',' | ';' | ']')
}

fn hexadecimal(digits: &str) -> Option<u64> {
    u64::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

fn number(token: &str) -> Option<Operand> {
    if let Some(digits) = token.strip_prefix("nan:0x") {
        return Some(f64::from_bits(hexadecimal(digits)?)).filter(|value| value.is_nan()).map(Operand::Float);
    }
    let (sign, magnitude) = token.strip_prefix('-').map_or((1, token), |magnitude| (-1, magnitude));
    if let Some(digits) = magnitude.strip_prefix("0x") {
        return i64::try_from(sign * i128::from(hexadecimal(digits)?)).ok().map(Operand::Integer);
    }
    match token {
        "nan" => Some(Operand::Float(f64::from_bits(QUIET_NAN))),
        "inf" => Some(Operand::Float(f64::INFINITY)),
        "-inf" => Some(Operand::Float(f64::NEG_INFINITY)),
        _ if token.contains(['.', 'e', 'E']) => {
            token.parse().ok().filter(|value: &f64| value.is_finite()).map(Operand::Float)
        }
        _ => token.parse().ok().map(Operand::Integer),
    }
}
