//! Standard output and standard error. Nothing here panics when one of them is closed, as `print!` does.

use crate::failure::Failure;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

/// Whether the guest has left a line of standard error unfinished.
static IS_MID_LINE: AtomicBool = AtomicBool::new(false);

/// Whether reports are dropped.
static IS_SILENT: AtomicBool = AtomicBool::new(false);

/// Writes a command's own output.
pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut output = io::stdout().lock();
    output.write_all(bytes).and_then(|()| output.flush()).map_err(|error| Failure::unwritable("the output", &error))
}

/// Writes whole lines to standard error.
pub fn report(text: &str) {
    if IS_SILENT.load(Ordering::Relaxed) {
        return;
    }
    let start = if IS_MID_LINE.swap(false, Ordering::Relaxed) { "\n" } else { "" };
    // There is nowhere left to say that this failed.
    let _ = io::stderr().write_all(format!("{start}{}\n", text.trim_end_matches('\n')).as_bytes());
}

/// Does something without its reports.
pub fn silently<T>(action: impl FnOnce() -> T) -> T {
    IS_SILENT.store(true, Ordering::Relaxed);
    let result = action();
    IS_SILENT.store(false, Ordering::Relaxed);
    result
}

/// The guest's standard output: a line at a time for a person, and in blocks for a file or a pipe.
pub fn for_guest() -> BufWriter<io::Stdout> {
    let output = io::stdout();
    BufWriter::with_capacity(if output.is_terminal() { 0 } else { 32 << 10 }, output)
}

/// The guest's standard error.
pub struct GuestErrors;

impl Write for GuestErrors {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(&last) = bytes.last() {
            IS_MID_LINE.store(last != b'\n', Ordering::Relaxed);
        }
        // A run goes on when nobody reads its diagnostics.
        let _ = io::stderr().write_all(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
