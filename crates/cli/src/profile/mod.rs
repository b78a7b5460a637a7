//! The forms in which `cairn profile` gives a profile, and the record of input that its second run needs.

mod flamegraph;
mod labels;
pub mod tables;

pub use flamegraph::flamegraph;

use crate::program::ListedFile;
use cairn_vm::inspect::Profile;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

/// The label of each of the profile's functions, which the forms below take as `names`.
pub fn names(profile: &Profile, files: &[ListedFile]) -> Vec<String> {
    labels::labels(&profile.functions.iter().map(|function| &function.place).collect::<Vec<_>>(), files)
}

/// A line of `caller;callee fuel` for each stack that used any.
pub fn folded(profile: &Profile, names: &[String]) -> String {
    let mut text = String::new();
    for stack in profile.stacks.iter().filter(|stack| stack.own_fuel > 0) {
        let chain = std::iter::successors(Some(stack), |stack| Some(&profile.stacks[stack.caller?]));
        let mut calls: Vec<_> = chain.map(|stack| names[stack.function].replace(';', ":")).collect();
        calls.reverse();
        text += &format!("{} {}\n", calls.join(";"), stack.own_fuel);
    }
    text
}

/// All that has been read from a source, until that is too much.
#[derive(Clone)]
pub struct Recording(Arc<Mutex<Option<Vec<u8>>>>);

impl Default for Recording {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Some(Vec::new()))))
    }
}

impl Recording {
    const MOST_BYTES: usize = 64 << 20;

    pub fn of<R: Read>(&self, source: R) -> impl Read + use<R> {
        Recorded { source, recording: self.clone() }
    }

    pub fn finish(self) -> Option<Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

struct Recorded<R> {
    source: R,
    recording: Recording,
}

impl<R: Read> Read for Recorded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.source.read(buffer)?;
        let mut record = self.recording.0.lock().unwrap_or_else(PoisonError::into_inner);
        record.take_if(|bytes| bytes.len() + length > Recording::MOST_BYTES);
        record.iter_mut().for_each(|bytes| bytes.extend_from_slice(&buffer[..length]));
        Ok(length)
    }
}
