//! Brings a text file to UTF-8 without a byte-order mark, which is how front ends take it.

use crate::ir::Refusal;
use std::borrow::Cow;

/// The content as UTF-8 if it is marked as such or is UTF-16, and otherwise as it is.
pub(crate) fn normalize(content: &[u8]) -> Result<Cow<'_, [u8]>, Refusal> {
    // Without a mark, UTF-16 shows in its first character, which is ASCII in every text format.
    let unmarked = |unit| {
        let text = from_utf16(content, unit).ok().filter(|text| !text.contains(&0));
        text.map_or(Cow::Borrowed(content), Cow::Owned)
    };
    Ok(match content {
        [0xEF, 0xBB, 0xBF, text @ ..] => text.into(),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            return Err(Refusal::new("the file is in UTF-32; save it as UTF-8"));
        }
        [0xFF, 0xFE, text @ ..] => from_utf16(text, u16::from_le_bytes)?.into(),
        [0xFE, 0xFF, text @ ..] => from_utf16(text, u16::from_be_bytes)?.into(),
        [b'\t'..=b'~', 0, ..] => unmarked(u16::from_le_bytes),
        [0, b'\t'..=b'~', ..] => unmarked(u16::from_be_bytes),
        _ => content.into(),
    })
}

fn from_utf16(content: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, Refusal> {
    let (pairs, rest) = content.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let broken = |text: &str| Refusal::new("the file is not valid UTF-16").on_line(last_line(text.as_bytes()));
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let character = character.map_err(|_| broken(&text))?;
        text.push(character);
    }
    if rest.is_empty() { Ok(text.into_bytes()) } else { Err(broken(&text)) }
}

/// The text with each line ended by LF alone. A CR alone ends a line only in a file that has no LF, and whose
/// first CR is not in a string.
pub(crate) fn line_feeds(text: &[u8]) -> Cow<'_, [u8]> {
    let Some(first) = memchr::memchr(b'\r', text) else { return text.into() };
    if !text.contains(&b'\n') && memchr::memchr_iter(b'"', &text[..first]).count().is_multiple_of(2) {
        return text.iter().map(|&byte| if byte == b'\r' { b'\n' } else { byte }).collect();
    }
    (0..text.len()).filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| text[at]).collect()
}

/// The content as text, for a format that cannot hold other bytes.
pub(crate) fn utf8(content: &[u8]) -> Result<&str, Refusal> {
    str::from_utf8(content).map_err(|error| {
        let (before, rest) = content.split_at(error.valid_up_to());
        let message = format!("the byte {:#04x} is not UTF-8; save the file as UTF-8", rest[0]);
        Refusal::new(message).on_line(last_line(before))
    })
}

fn last_line(text: &[u8]) -> u32 {
    text.iter().filter(|&&byte| byte == b'\n').count() as u32 + 1
}
