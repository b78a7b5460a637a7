//! Lines from a person, with editing and history, or from a pipe; and Ctrl-C while a guest runs.

use crate::output;
use cairn_vm::Interrupter;
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor};
use std::io::{self, BufRead, IsTerminal, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once, PoisonError};

/// The status with which a shell reports Ctrl-C.
pub const INTERRUPTED: u8 = 130;

static INTERRUPTER: Mutex<Option<Interrupter>> = Mutex::new(None);
/// Whether Ctrl-C has been pressed since the last prompt.
static WAS_PRESSED: AtomicBool = AtomicBool::new(false);
/// Whether the guest is waiting for a line of [`SharedInput`].
static IS_READING: AtomicBool = AtomicBool::new(false);

/// Makes Ctrl-C interrupt a guest. One that is waiting for input does not notice, so a second press ends the process.
pub fn interrupt_on_control_c(interrupter: Interrupter) {
    static HANDLER: Once = Once::new();
    *INTERRUPTER.lock().unwrap_or_else(PoisonError::into_inner) = Some(interrupter);
    WAS_PRESSED.store(false, Ordering::Relaxed);
    HANDLER.call_once(|| {
        // Without a handler, Ctrl-C still ends the process.
        let _ = ctrlc::set_handler(|| {
            if WAS_PRESSED.swap(true, Ordering::Relaxed) {
                std::process::exit(INTERRUPTED.into());
            }
            INTERRUPTER.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Interrupter::interrupt);
            if io::stderr().is_terminal() {
                // This ends the line on which the terminal has echoed the key.
                output::report("");
            }
            if IS_READING.load(Ordering::Relaxed) {
                output::report("The program is waiting for input: type a line, or Ctrl-C again to leave Cairn.");
            }
        });
    });
}

pub enum Typed {
    Line(String),
    /// Ctrl-C at the prompt.
    Cancelled,
    End,
}

/// It shows prompts only on a terminal.
pub struct Prompt(Option<DefaultEditor>);

impl Prompt {
    pub fn new() -> Self {
        if io::stdin().is_terminal() { Self::on_terminal() } else { Self(None) }
    }

    /// Reads from the process's terminal, wherever standard input comes from.
    pub fn on_terminal() -> Self {
        // Standard output is the guest's, and may lead elsewhere.
        let config = Config::builder().auto_add_history(true).behavior(Behavior::PreferTerm).build();
        Self(DefaultEditor::with_config(config).ok())
    }

    pub fn is_interactive(&self) -> bool {
        self.0.is_some()
    }

    pub fn read(&mut self, prompt: &str) -> Typed {
        WAS_PRESSED.store(false, Ordering::Relaxed);
        let Some(editor) = &mut self.0 else { return read_piped() };
        match editor.readline(prompt) {
            Ok(line) => Typed::Line(line),
            Err(ReadlineError::Interrupted) => Typed::Cancelled,
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => Typed::Cancelled,
            Err(_) => Typed::End,
        }
    }
}

fn read_piped() -> Typed {
    let mut line = Vec::new();
    match io::stdin().lock().take(cairn_vm::Module::MOST_BYTES as u64).read_until(b'\n', &mut line) {
        Ok(0) | Err(_) => Typed::End,
        Ok(_) => {
            let line = String::from_utf8_lossy(&line);
            Typed::Line(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned())
        }
    }
}

/// Standard input for a guest that shares it with a [`Prompt`]: a read takes no more than one line.
pub struct SharedInput;

impl Read for SharedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut input = io::stdin().lock();
        IS_READING.store(true, Ordering::Relaxed);
        let available = input.fill_buf();
        IS_READING.store(false, Ordering::Relaxed);
        let mut line = available?.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let length = line.read(buffer)?;
        input.consume(length);
        Ok(length)
    }
}
