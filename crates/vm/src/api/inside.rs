//! What the engine's own tests may reach behind the public interface.

use super::{Error, LoadOptions, Module, Vm};
use crate::isa::{Opcode, Reading};
use crate::runtime::{Machine, Program};

impl Module {
    /// A module that no file stands behind.
    pub(crate) fn of_program(program: Program) -> Self {
        let mut module = Self::load("").expect("empty source is a program");
        module.program = program.into();
        module
    }

    /// Loads without the optimiser, and also gives each function's rows of the instruction table.
    pub(crate) fn load_literally(
        content: &[u8],
        options: &LoadOptions,
    ) -> Result<(Self, Vec<Vec<&'static Opcode>>), Error> {
        let reading = Reading { optimize: false, ..options.reading() };
        options.read(content, |file| {
            let mut module = Self::of_program(file.load(reading)?);
            module.front_end = file.front_end;
            Ok((module, file.front_end.opcodes(file.content, reading)?))
        })
    }
}

impl Vm {
    pub(crate) fn machine(&mut self) -> &mut Machine {
        &mut self.machine
    }
}
