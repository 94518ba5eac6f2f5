//! Standard output and standard error, without the panics of `println!`.

use std::io::{self, Write};

use serde::Serialize;

use super::{printable, progress};
use crate::diagnostic::{Diagnostic, Result};

/// Writes `text` to standard output.
pub fn print(text: &str) -> Result<()> {
    progress::finish();
    let mut stdout = io::stdout().lock();
    stream_outcome(stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()), "standard output")
}

/// Writes `value` to standard output as JSON. Numbers that are not finite become `null`.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_string_pretty(value)
        .map_err(|error| Diagnostic::bad_input(format!("cannot write JSON: {error}")))?;
    print(&(json + "\n"))
}

/// Writes errors or warnings to standard error.
pub fn complain<'a>(diagnostics: impl IntoIterator<Item = &'a Diagnostic>) {
    for diagnostic in diagnostics {
        let text: String = diagnostic.to_string().lines().map(|line| printable(line) + "\n").collect();
        // If standard error fails there is nowhere left to say so.
        progress::aside(|| _ = io::stderr().write_all(text.as_bytes()));
    }
}

/// A reader that stops early, as `head` does, has had all that it wants: that is no failure.
pub(super) fn stream_outcome(outcome: io::Result<()>, name: &str) -> Result<()> {
    match outcome {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(cannot_write(name, &error)),
        _ => Ok(()),
    }
}

pub fn cannot_write(name: &str, error: &io::Error) -> Diagnostic {
    // What follows the cause is an error number, and perhaps the name of a temporary file.
    let text = error.to_string();
    let cause = text.split(" (os error").next().unwrap_or(&text).to_lowercase();
    Diagnostic::bad_input(format!("cannot write {name}: {cause}"))
}
