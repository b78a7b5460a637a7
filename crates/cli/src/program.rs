//! Reading a program's file.

use crate::failure::{Failure, status};
use crate::flags::LoadFlags;
use cairn_vm::inspect::Listing;
use cairn_vm::{Error, LoadOptions, Module};
use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A path as messages show it. Whoever supplied a file may have named it too, so control codes are escaped.
pub fn display_name(path: &Path) -> String {
    let escape = |character: char| match character.is_control() {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    };
    path.to_string_lossy().chars().map(escape).collect()
}

/// A file as the tools show it. They keep a list of these, which [`cairn_vm::Place::module`] indexes.
pub struct ListedFile {
    pub name: String,
    pub listing: Listing,
}

#[derive(Clone)]
pub struct ProgramFile {
    pub path: PathBuf,
    pub content: Vec<u8>,
    /// How it was first loaded, so that its listing reads it the same way.
    loaded_with: OnceCell<LoadOptions>,
}

impl ProgramFile {
    /// Reads no more than it takes to know that a file is over the limit, so an endless one is refused too.
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let most = Module::MOST_BYTES as u64 + 1;
        let mut file = Self { path: path.to_owned(), content: Vec::new(), loaded_with: OnceCell::new() };
        if !is_standard_stream(path) && path.metadata().is_ok_and(|metadata| metadata.len() >= most) {
            let (name, limit) = (file.name(), Module::MOST_BYTES >> 20);
            return Err(Failure::new(
                status::REFUSED,
                format!("{name}: the file is over the size limit of {limit} MiB"),
            ));
        }
        let read = if is_standard_stream(path) {
            io::stdin().take(most).read_to_end(&mut file.content)
        } else {
            File::open(path).and_then(|source| {
                file.content.reserve_exact(source.metadata()?.len().min(most) as usize);
                source.take(most).read_to_end(&mut file.content)
            })
        };
        read.map_err(|error| Failure::unreadable(&file.name(), &error))?;
        Ok(file)
    }

    pub fn name(&self) -> String {
        if is_standard_stream(&self.path) { "standard input".to_owned() } else { display_name(&self.path) }
    }

    pub fn options(&self, flags: &LoadFlags) -> LoadOptions {
        let mut options = flags.options();
        options.file_name = Some(self.path.to_string_lossy().into_owned());
        options
    }

    pub fn load(&self, flags: &LoadFlags) -> Result<Module, Failure> {
        self.loaded_with.get_or_init(|| self.options(flags));
        Module::load_with(&self.content, &self.options(flags)).map_err(|error| self.blame(error))
    }

    /// An error that came of loading or running this file.
    pub fn blame(&self, error: Error) -> Failure {
        self.blame_as(self.name(), error)
    }

    /// As `blame`, with other words for the file.
    pub fn blame_as(&self, name: String, error: Error) -> Failure {
        let listing = (error.place().is_some() && io::stderr().is_terminal()).then(|| Box::new(self.listing()));
        Failure::Engine { error, file: Some(name), always_name_file: false, listing }
    }

    pub fn listed(&self) -> ListedFile {
        ListedFile { name: self.name(), listing: self.listing() }
    }

    fn listing(&self) -> Listing {
        Listing::new(&self.content, self.loaded_with.get().unwrap_or(&LoadOptions::default()))
    }
}
