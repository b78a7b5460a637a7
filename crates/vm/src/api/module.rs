//! Loading, assembling and disassembling files.

use super::Error;
use super::detect::{self, AnyFrontEnd, Detected};
use super::place::{printable, printable_name};
use crate::ir::{self, Initial, Instruction, Refusal, Role, Store};
use crate::isa::{Dialect, Reading};
use crate::runtime::Program;
use std::fmt;
use std::sync::Arc;

/// How to read a file. Start from the default, which detects everything, and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// The file's name, whose extension settles what the content leaves open.
    pub file_name: Option<String>,
    /// One of [`Module::instruction_sets`], instead of detecting it.
    pub instruction_set: Option<String>,
    /// The dialect of Lox source, instead of detecting it.
    pub dialect: Option<Dialect>,
    /// Follows the written specification where the original VM's results depart from it.
    pub strict_spec: bool,
    /// Keeps every instruction and variable as the file has it, for the tools of [`inspect`](super::inspect). The
    /// program runs more slowly, with the same results and fuel.
    pub unoptimized: bool,
    /// The text was typed at a prompt, so a lone expression prints its value.
    pub interactive: bool,
    /// Accepts a Keleusma file although it has recursion or a loop without a bound, which its own VM would refuse.
    pub unbounded: bool,
}

impl LoadOptions {
    pub(super) fn reading(&self) -> Reading {
        Reading {
            dialect: self.dialect,
            strict_spec: self.strict_spec,
            optimize: !self.unoptimized,
            interactive: self.interactive,
        }
    }

    /// Has the right front end `read` a file.
    pub(super) fn read<T>(
        &self,
        content: &[u8],
        read: impl Fn(Detected<'_>) -> Result<T, Refusal>,
    ) -> Result<T, Error> {
        let chosen = self.instruction_set.as_deref().map(detect::named).transpose().map_err(Error::usage)?;
        detect::read(content, self, chosen, read).map_err(Error::refused)
    }
}

/// A verified program. It never changes, is cheap to clone, and can be shared between threads.
#[derive(Clone)]
pub struct Module {
    pub(super) program: Arc<Program>,
    pub(super) front_end: AnyFrontEnd,
}

impl Module {
    /// The size of the largest file that loads. A host need read no more of a file than this and one byte.
    pub const MOST_BYTES: usize = ir::limits::FILE_BYTES;

    /// Decodes and verifies a file of any instruction set, Lox source, or assembly text.
    ///
    /// Text may be UTF-8 or UTF-16, with or without a byte-order mark.
    pub fn load(content: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::load_with(content, &LoadOptions::default())
    }

    /// As [`Module::load`], with options.
    pub fn load_with(content: impl AsRef<[u8]>, options: &LoadOptions) -> Result<Self, Error> {
        options.read(content.as_ref(), |file| {
            let (front_end, program) = (file.front_end, file.load(options.reading())?);
            if front_end.requires_bounds() && !options.unbounded {
                super::bounds::require_termination(&program)?;
            }
            Ok(Self { program: Arc::new(program), front_end })
        })
    }

    /// The names of the instruction sets that Cairn runs.
    pub fn instruction_sets() -> impl Iterator<Item = &'static str> {
        crate::isa::FRONT_ENDS.iter().map(|front_end| front_end.name())
    }

    /// The name of this module's instruction set.
    pub fn instruction_set(&self) -> &'static str {
        self.front_end.name()
    }

    /// Whether its entry yields values and takes an input for each, through [`Vm::feed`](super::Vm::feed).
    pub fn is_stream(&self) -> bool {
        is_stream(&self.program.module)
    }

    /// How many arguments its entry takes.
    pub fn parameters(&self) -> usize {
        let hidden = self.program.module.rules.callee_is_argument.into();
        self.entry().map_or(0, |entry| (entry.parameters as usize).saturating_sub(hidden))
    }

    /// Every function outside itself that the program can call, in order of name.
    pub fn capabilities(&self) -> Vec<Capability> {
        let Program { module, language } = &*self.program;
        let mut defined = vec![false; module.globals.len()];
        for step in module.functions.iter().flat_map(|function| &function.steps) {
            if let Instruction::StoreGlobal { global, mode: Store::Define, .. } = step.instruction {
                defined[global.index()] = true;
            }
        }
        // A built-in can be called, or saved, before the program defines a global of the same name.
        let globals = module.globals.iter().zip(defined).filter(|(global, defined)| {
            global.initial == Initial::NativeOfSameName && (!defined || language.builtin(&global.name).is_some())
        });
        let imports = module.imports.iter().filter(|import| import.role != Role::Operation);
        let mut names: Vec<_> =
            imports.map(|import| &import.name).chain(globals.map(|(global, _)| &global.name)).collect();
        names.sort_unstable();
        names.dedup();
        let describe = |name: &String| {
            let builtin = language.builtin(name);
            let grant = builtin.and_then(|builtin| builtin.needs);
            Capability { name: printable_name(name), is_built_in: builtin.is_some(), grant }
        };
        names.into_iter().map(describe).collect()
    }

    /// The engine's own instructions for this module, as text for people. Its form may change in any release.
    pub fn ir(&self) -> String {
        printable(self.program.module.to_string())
    }

    fn entry(&self) -> Option<&ir::Function> {
        let module = &self.program.module;
        module.entry.map(|entry| &module.functions[entry.index()])
    }
}

pub(super) fn is_stream(module: &ir::Module) -> bool {
    let mut steps = module.entry.iter().flat_map(|entry| &module.functions[entry.index()].steps);
    steps.any(|step| matches!(step.instruction, Instruction::Yield { .. } | Instruction::BeginIteration {}))
}

impl fmt::Debug for Module {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Module").field("instruction_set", &self.instruction_set()).finish_non_exhaustive()
    }
}

/// A function outside a [`Module`] that its program can call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capability {
    /// The name under which a host can [define](super::Vm::define) it.
    pub name: String,
    /// Whether Cairn provides it unless the host does.
    pub is_built_in: bool,
    /// The capability that must be [granted](super::Grant) for Cairn's own version, such as `fs.read`.
    pub grant: Option<&'static str>,
}

/// A file as assembly text, in its own instruction set.
pub fn disassemble(content: impl AsRef<[u8]>, options: &LoadOptions) -> Result<String, Error> {
    let listing = options.read(content.as_ref(), |file| file.disassemble(options.reading()))?;
    Ok(listing.to_string())
}

/// Assembly text as a file in its instruction set's own container. The file is not verified until it is loaded.
pub fn assemble(text: impl AsRef<[u8]>) -> Result<Vec<u8>, Error> {
    let assembled = detect::prepare(text.as_ref()).and_then(|text| detect::assemble(&text));
    assembled.map(|(.., file)| file).map_err(Error::refused)
}
