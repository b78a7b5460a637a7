//! What the profile calls a function, so that no two that differ look alike.

use crate::program::ListedFile;
use cairn_vm::Place;
use std::collections::{BTreeMap, BTreeSet};

/// For each function, given by a place at its start: its name and, where another has that name, its line or its file.
pub fn labels(starts: &[&Place], files: &[ListedFile]) -> Vec<String> {
    let file = |place: &Place| files.get(place.module()?).map(|file| file.name.as_str());
    let mut namesakes = BTreeMap::<_, (BTreeSet<_>, BTreeSet<_>)>::new();
    for place in starts {
        let (lines, files) = namesakes.entry(place.function()).or_default();
        lines.insert(place.line());
        files.insert(file(place));
    }
    let label = |place: &&Place| {
        let (lines, files) = &namesakes[&place.function()];
        let line = place.line().filter(|_| lines.len() > files.len());
        let mut label = place.function().unwrap_or_default().to_owned();
        label.extend(line.map(|line| format!(":{line}")));
        label.extend(file(place).filter(|_| files.len() > 1).map(|name| format!(" of {name}")));
        label
    };
    starts.iter().map(label).collect()
}
