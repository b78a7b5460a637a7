//! `cairn asm`.

use crate::failure::{self, Failure};
use crate::output;
use crate::program::{self, ProgramFile};
use cairn_vm::Module;
use std::fs;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cairn asm filter.cairn -o filter.kel.bin
  cairn disasm hello.lox | cairn asm - -o hello.loxc";

/// Turn assembly text into a file of its instruction set's own format
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Asm {
    /// The assembly text; `-` is standard input
    file: PathBuf,

    /// The file to write; `-` is standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
}

impl Asm {
    pub fn execute(self) -> Result<u8, Failure> {
        let file = ProgramFile::read(&self.file)?;
        let bytes = cairn_vm::assemble(&file.content).map_err(|error| file.blame(error))?;
        let name = || program::display_name(&self.output);
        if program::is_standard_stream(&self.output) {
            if bytes.contains(&0) && io::stdout().is_terminal() {
                return Err(Failure::usage("the file is binary, and standard output is a terminal; give `-o` a name"));
            }
            output::print(&bytes)?;
        } else if fs::canonicalize(&self.output).is_ok_and(|output| fs::canonicalize(&self.file).ok() == Some(output)) {
            return Err(Failure::usage(format!("writing {} would replace the assembly text itself", name())));
        } else {
            fs::write(&self.output, bytes).map_err(|error| Failure::unwritable(&name(), &error))?;
        }
        // Such a file may be just what is wanted, as a test for some other VM.
        if let Err(refusal) = Module::load(&file.content) {
            failure::warn(&refusal, &file);
            output::report("note: the file is written, but `cairn run` would refuse it");
        }
        Ok(0)
    }
}
