//! Tells which instruction set a file is in: by its content where that is certain, and otherwise by its name.

use super::LoadOptions;
use crate::assembly::{self, Listing};
use crate::ir::{Refusal, limits};
use crate::isa::{FRONT_ENDS, ForeignSource, FrontEnd, Likeness, Reading, encoding};
use crate::runtime::Program;
use std::borrow::Cow;
use std::ffi::OsStr;
use std::path::Path;

pub(super) type AnyFrontEnd = &'static dyn FrontEnd;

fn front_ends() -> impl Iterator<Item = AnyFrontEnd> {
    FRONT_ENDS.iter().copied()
}

pub(super) fn named(name: &str) -> Result<AnyFrontEnd, String> {
    front_ends().find(|front_end| front_end.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let known: Vec<_> = front_ends().map(FrontEnd::name).collect();
        format!("there is no instruction set `{name}`; there are {}", known.join(", "))
    })
}

fn within_limit(content: &[u8]) -> Result<(), Refusal> {
    if content.len() > limits::FILE_BYTES {
        return Err(Refusal::new(format!("the file is over the size limit of {} MiB", limits::FILE_BYTES >> 20)));
    }
    Ok(())
}

/// The content as front ends take it.
pub(super) fn prepare(content: &[u8]) -> Result<Cow<'_, [u8]>, Refusal> {
    within_limit(content)?;
    let content = encoding::normalize(content)?;
    within_limit(&content)?;
    Ok(content)
}

/// A file, with the front end that is to read it.
#[derive(Clone, Copy)]
pub(super) struct Detected<'a> {
    pub front_end: AnyFrontEnd,
    pub content: &'a [u8],
    /// What it has just been assembled from, if anything.
    pub text: Option<&'a Listing>,
}

impl Detected<'_> {
    pub fn load(self, reading: Reading) -> Result<Program, Refusal> {
        match self.text {
            Some(text) => self.front_end.load_assembled(self.content, text, reading),
            None => self.front_end.load(self.content, reading),
        }
    }

    pub fn disassemble(self, reading: Reading) -> Result<Listing, Refusal> {
        self.front_end.disassemble(self.content, reading)
    }
}

/// Turns assembly text that has been prepared into a file.
pub(super) fn assemble(text: &[u8]) -> Result<(AnyFrontEnd, Listing, Vec<u8>), Refusal> {
    if text.contains(&0) && assembly::instruction_set_of(text).is_none() {
        return Err(Refusal::new(
            "the file is binary, not assembly text; `cairn disasm` makes that of a compiled file",
        ));
    }
    let text = &*encoding::line_feeds(text);
    let listing = Listing::parse(encoding::utf8(text)?)?;
    let front_end =
        named(&listing.instruction_set).map_err(|message| Refusal::new(message).on_line(listing.header_line))?;
    let file = front_end.assemble(&listing)?;
    within_limit(&file)?;
    Ok((front_end, listing, file))
}

/// Finds the front end for a file, and has it `read` the content. Where several are possible, the first that can read
/// it is the one.
pub(super) fn read<T>(
    content: &[u8],
    options: &LoadOptions,
    chosen: Option<AnyFrontEnd>,
    read: impl Fn(Detected<'_>) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    let content = &*prepare(content)?;
    let name = options.file_name.as_deref().unwrap_or_default().to_lowercase();
    let read_assembly = || {
        let (front_end, text, file) = assemble(content)?;
        match chosen.filter(|chosen| chosen.name() != front_end.name()) {
            Some(chosen) => {
                Err(Refusal::new(format!("this is assembly for {}, not {}", front_end.name(), chosen.name())))
            }
            None => read(Detected { front_end, content: &file, text: Some(&text) }),
        }
    };
    let read = |front_end, content| read(Detected { front_end, content, text: None });
    if assembly::instruction_set_of(content).is_some() {
        return read_assembly();
    }
    if let Some(front_end) = chosen {
        return read(front_end, content);
    }

    let owns_name = |front_end: &AnyFrontEnd| front_end.extensions().iter().any(|extension| name.ends_with(extension));
    let verdicts: Vec<_> = front_ends().map(|front_end| (front_end, front_end.recognize(content))).collect();
    let with =
        |wanted| verdicts.iter().filter(move |(_, likeness)| *likeness == wanted).map(|(front_end, _)| *front_end);
    let certain = with(Likeness::Certain).find(owns_name).or_else(|| with(Likeness::Certain).next());
    if let Some(front_end) = certain.or_else(|| with(Likeness::Possible).find(owns_name)) {
        return read(front_end, content);
    }

    let foreign = || front_ends().filter_map(FrontEnd::foreign_source).filter(|_| !content.contains(&0));
    let extension = Path::new(&name).extension().and_then(OsStr::to_str);
    if let Some(source) = foreign().find(|source| Some(source.extension) == extension) {
        return Err(advise(source));
    }
    let (owner, is_assembly) = (front_ends().find(owns_name), extension == Some("cairn"));
    // Nothing at all is valid source, but under another format's name it is a file that was cut short.
    if content.trim_ascii().is_empty() && extension.is_some() {
        return Err(Refusal::new("the file is empty"));
    }
    let mut last_refusal = None;
    for front_end in with(Likeness::Possible) {
        match read(front_end, content) {
            Ok(result) => return Ok(result),
            Err(refusal) => last_refusal = Some((front_end, refusal)),
        }
    }
    match (foreign().find(|source| (source.resembles)(content)), owner) {
        _ if is_assembly => read_assembly(),
        (Some(source), _) => Err(advise(source)),
        (None, Some(owner)) => read(owner, content),
        (None, None) if extension == Some("json") || opens_as_json(content) => Err(unknown_json(content)),
        (None, None) => Err(unknown(last_refusal)),
    }
}

fn advise(source: ForeignSource) -> Refusal {
    Refusal::new(format!("this is {} source, and Cairn runs its bytecode; {}", source.language, source.advice))
}

fn opens_as_json(content: &[u8]) -> bool {
    match content.trim_ascii_start() {
        [b'{', rest @ ..] => rest.trim_ascii_start().starts_with(b"\""),
        text => text.starts_with(b"["),
    }
}

/// The refusal for what is meant as JSON, but that no front end claims.
fn unknown_json(content: &[u8]) -> Refusal {
    match serde_json::from_slice::<serde::de::IgnoredAny>(content) {
        Ok(_) => Refusal::new("the file is JSON, but not a program in any format that Cairn knows"),
        Err(error) => Refusal::new(format!("the file is not valid JSON: {error}")),
    }
}

fn unknown(attempt: Option<(AnyFrontEnd, Refusal)>) -> Refusal {
    if let Some((front_end, refusal)) = attempt {
        let message = format!("the file has no mark of its format, and as {} it fails: ", front_end.name());
        return Refusal { message: message + &refusal.message, ..refusal };
    }
    let known: Vec<_> = front_ends().flat_map(FrontEnd::extensions).copied().collect();
    Refusal::new(format!("the file is in no format that Cairn knows; it reads {} and .cairn", known.join(", ")))
}
