//! An error as a person at a terminal sees it: the code around its place, the operands' types, and the calls.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use cairn_vm::inspect::Listing;
use cairn_vm::{Error, ErrorKind, Place};
use std::ops::Range;

/// How many lines are shown on either side of the place, and how many instructions before it.
const NEARBY_LINES: usize = 1;
const NEARBY_INSTRUCTIONS: usize = 4;

/// Whether a terminal is to get colour.
fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) && std::env::var_os("TERM") != Some("dumb".into())
}

/// `message` is the error's own, with any advice.
pub fn render(level: Level<'_>, error: &Error, message: &str, file: Option<&str>, listing: Option<&Listing>) -> String {
    let excerpt = error.place().zip(listing).and_then(|(place, listing)| Excerpt::of(place, listing, message));
    let mut group = Group::with_title(level.primary_title(message));
    let has_source = excerpt.as_ref().is_some_and(|excerpt| excerpt.is_source);
    if let Some(Excerpt { text, first_number, span, is_source }) = excerpt {
        let label = match error.operands() {
            [] => None,
            [only] => Some(format!("the operand is {only}")),
            several => Some(format!("the operands are {}", several.join(" and "))),
        };
        let snippet = Snippet::source(text).line_start(first_number).fold(false).path(file.filter(|_| is_source));
        group = group.element(snippet.annotation(AnnotationKind::Primary.span(span).label(label)));
    }
    let place = file.map(str::to_owned).into_iter().chain(error.place().map(Place::to_string)).collect::<Vec<_>>();
    if !has_source && !place.is_empty() {
        group = group.element(Level::NOTE.no_name().message(format!("in {}", place.join(", "))));
    }
    let renderer = if wants_colour() { Renderer::styled() } else { Renderer::plain() };
    let mut report = renderer.render(&[group]) + "\n";

    // Only the report has every error that a compiler found.
    let all = error.report().filter(|_| error.kind() == ErrorKind::Refused);
    if let Some(all) = all.filter(|all| all.trim_end().contains('\n')) {
        report += "all errors:\n";
        report.extend(all.lines().map(|line| format!("  {line}\n")));
    }
    if error.backtrace().frames().len() > 1 {
        report += &format!("backtrace:\n{}", error.backtrace());
    }
    report
}

struct Excerpt {
    text: String,
    first_number: usize,
    /// What to underline.
    span: Range<usize>,
    /// Whether these are the file's own lines, rather than instructions.
    is_source: bool,
}

impl Excerpt {
    fn of(place: &Place, listing: &Listing, message: &str) -> Option<Self> {
        let source = listing.lines(place).zip(place.line());
        let (items, index, before) = match source {
            // The end of a file is on the line after its last.
            Some((lines, line)) => (lines, (line as usize).clamp(1, lines.len()) - 1, NEARBY_LINES),
            None => (listing.instructions(place)?, place.instruction()? as usize, NEARBY_INSTRUCTIONS),
        };
        let (item, first) = (items.get(index)?, index.saturating_sub(before));
        let start: usize = items[first..index].iter().map(|item| item.len() + 1).sum();
        let whole = item.len() - item.trim_start().len()..item.len();
        let span = source.and_then(|_| quoted_token(message, item)).unwrap_or(whole);
        Some(Self {
            text: items[first..items.len().min(index + NEARBY_LINES + 1)].join("\n"),
            first_number: first + usize::from(source.is_some()),
            span: start + span.start..start + span.end,
            is_source: source.is_some(),
        })
    }
}

/// Where the line has the first thing that the message quotes, if it has that once.
fn quoted_token(message: &str, line: &str) -> Option<Range<usize>> {
    let opening = message.match_indices(['\'', '`']).find(|&(at, _)| at == 0 || message[..at].ends_with(' '));
    let (at, quote) = opening?;
    let (token, _) = message[at + 1..].split_once(quote).filter(|(token, _)| !token.is_empty())?;
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let mut spans = line.match_indices(token).map(|(start, _)| start..start + token.len()).filter(|span| {
        !token.contains(is_word) || !line[..span.start].ends_with(is_word) && !line[span.end..].starts_with(is_word)
    });
    spans.next().filter(|_| spans.next().is_none())
}
