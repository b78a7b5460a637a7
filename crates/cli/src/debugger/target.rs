//! Places as they are typed, and what they stand for in the programs.

use super::breakpoints::Site;
use super::view::View;
use cairn_vm::Place;
use cairn_vm::inspect::{Location, Pause};
use std::path::Path;

/// How far below a line without code its breakpoint may go.
const FURTHEST_LINE: u32 = 50;

#[derive(Clone, Debug)]
pub enum Target {
    At(Location),
    /// A line of one file.
    InFile(String, u32),
    /// An instruction of the selected frame's function, or else the frame's own.
    Instruction(Option<u32>),
}

impl Target {
    /// Gives `None` for no text.
    pub fn parse(text: &str) -> Result<Option<Self>, String> {
        let numbered = |mark| text.rsplit_once(mark).and_then(|(name, number)| Some((name, number.parse().ok()?)));
        let line = numbered(':').or_else(|| Some(("", text.parse().ok()?)));
        Ok(Some(match (numbered('*'), numbered('+'), line) {
            _ if text.is_empty() => return Ok(None),
            (Some(("", index)), ..) => Self::Instruction(Some(index)),
            (_, Some((name, index)), _) => {
                Self::At(Location::Instruction(name.trim_start_matches('*').to_owned(), index))
            }
            (.., Some((_, 0))) => return Err("lines count from 1".to_owned()),
            (.., Some(("", line))) => Self::At(Location::Line(line)),
            (.., Some((file, line))) => Self::InFile(file.to_owned(), line),
            _ => Self::At(Location::Function(text.to_owned())),
        }))
    }

    pub fn resolve(self, selected: Result<&Place, String>, view: &View, pause: &Pause<'_>) -> Result<Site, String> {
        let (location, file) = match self {
            Self::At(location) => (location, None),
            Self::InFile(name, line) => (Location::Line(line), file_named(&name, view, pause)?),
            Self::Instruction(index) => {
                let place = selected?;
                let function = place.function().unwrap_or_default().to_owned();
                (Location::Instruction(function, index.or(place.instruction()).unwrap_or(0)), None)
            }
        };
        let candidates = match location {
            Location::Line(line) => (line..=line.saturating_add(FURTHEST_LINE)).map(Location::Line).collect(),
            _ => vec![location.clone()],
        };
        let site = |location| {
            let mut places = pause.places(&location);
            places.retain(|place| file.is_none() || file.as_deref() == view.file_name(place));
            (!places.is_empty()).then(|| Site { location, file: file.clone(), places })
        };
        candidates.into_iter().find_map(site).ok_or_else(|| why_not_found(location, pause))
    }
}

/// The whole name of the file that this is, or is the end of. A function's name, as the profiler writes it, gives `None`.
fn file_named(name: &str, view: &View, pause: &Pause<'_>) -> Result<Option<String>, String> {
    let names = || view.files.iter().map(|file| file.name.as_str());
    match names().find(|&whole| whole == name).or_else(|| names().find(|whole| Path::new(whole).ends_with(name))) {
        None if pause.places(&Location::Function(name.to_owned())).is_empty() => {
            let known = names().collect::<Vec<_>>().join(", ");
            Err(format!("there is no file `{}` here, only {known}", name.escape_debug()))
        }
        found => Ok(found.map(str::to_owned)),
    }
}

fn why_not_found(location: Location, pause: &Pause<'_>) -> String {
    match location {
        Location::Line(_) if pause.functions().iter().all(|place| place.line().is_none()) => {
            "this file has no lines; give FUNCTION or FUNCTION+INSTRUCTION".to_owned()
        }
        Location::Line(line) => format!("there is no code on or after line {line}"),
        Location::Instruction(name, index) if !pause.places(&Location::Function(name.clone())).is_empty() => {
            format!("`{}` has no instruction {index} that can run", name.escape_debug())
        }
        Location::Function(name) | Location::Instruction(name, _) => {
            format!("there is no function `{}`; `info functions` lists them", name.escape_debug())
        }
        _ => "there is no such place".to_owned(),
    }
}
