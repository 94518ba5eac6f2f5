//! ngspice's `.control` block. Its analyses and measures are read as the cards of the same names, and a `let` as a
//! name for a formula. Nothing in it is ever executed.

use super::advice::list;
use super::builder::{Builder, Statement};
use super::cursor::Word;
use super::tape::Term;
use crate::circuit::Formula;
use crate::diagnostic::{Diagnostic, Result};

/// The commands that mean the same as a dot card.
const CARDS: [&str; 8] = [".tran", ".op", ".ac", ".meas", ".measure", ".fourier", ".option", ".options"];
/// These only start or end the run.
const IMPLIED: [&str; 4] = ["run", "quit", "exit", "end"];
/// What follows one of these may be about another circuit than the deck's.
const CHANGES: [&str; 4] = ["alter", "altermod", "alterparam", "source"];
const ANALYSES: [&str; 4] = ["run", "tran", "ac", "op"];
const INSTEAD: &str = "change a value with --set, or step it with `sweep`";

fn unsupported(change: Word) -> Diagnostic {
    change.error(format!("{change} is not supported, and would change the circuit")).help(INSTEAD)
}

/// The keyword of a dot card, or of the card that a command stands for.
pub fn keyword(name: Word<'_>) -> &str {
    CARDS.into_iter().find(|card| card[1..] == *name.text()).unwrap_or(name.text())
}

pub fn is_command(name: &str) -> bool {
    name.eq_ignore_ascii_case("let") || CARDS.iter().any(|card| card[1..].eq_ignore_ascii_case(name))
}

impl<'a> Builder<'a> {
    /// The commands that are read, in order.
    pub fn commands(&mut self) -> Result<Vec<Statement<'a>>> {
        let (mut read, mut analyses, mut change) = (Vec::new(), Vec::new(), None);
        for (name, cursor) in std::mem::take(&mut self.library.commands) {
            // Only the first analysis of each kind is used, so a change after that is harmless.
            if ANALYSES.contains(&name.text()) && !analyses.contains(&name.text()) {
                analyses.push(name.text());
                if let Some(change) = change {
                    return Err(unsupported(change));
                }
            }
            if is_command(name.text()) {
                read.push(Statement { name, cursor, scope: 0, syntax: "" });
            } else if CHANGES.contains(&name.text()) || name.text() == "set" && cursor.peek() == "temp" {
                change = change.or(Some(name));
                let message =
                    format!("{name} is skipped, so every result is for the circuit as it is written");
                self.warn(name.warning(message).help(INSTEAD));
            } else if !IMPLIED.contains(&name.text()) && name.letter().is_ascii_alphabetic() {
                self.skipped_commands.push(name);
            }
        }
        change.filter(|_| analyses.is_empty()).map_or(Ok(read), |change| Err(unsupported(change)))
    }

    /// Reads a dot card or a command. A command may use what only ngspice's interpreter knows, so one that cannot
    /// be read does not stop the run.
    pub fn card_or_command(&mut self, card: Statement<'a>) -> Result<()> {
        let name = card.name;
        self.in_command = name.letter() != b'.';
        let read = if name.text() == "let" { self.vector(card) } else { self.directive(card) };
        match (read, std::mem::take(&mut self.in_command)) {
            (Err(error), true) if !name.text().starts_with("option") => {
                self.inputs.clear();
                self.spend(self.circuit.elements.len(), name)?;
                match name.text() {
                    "let" => self.skipped_commands.push(name),
                    _ => self.warn(error.demoted(&format!("{name} is skipped"))),
                }
                Ok(())
            }
            (read, _) if matches!(name.text(), ".control" | ".backanno" | ".title") => read,
            (read, _) => read.map(|()| self.list(card)),
        }
    }

    /// `let name = expression`. One that works on the results of measures is a measure itself.
    fn vector(&mut self, mut card: Statement<'a>) -> Result<()> {
        let name = card.cursor.key().ok_or_else(|| card.lacks("a name"))?;
        let word = card.cursor.rest();
        let term = self.compile(word, card.scope, &[]);
        self.vectors.remove(name.text());
        let (term, mut measured, mut varies) = (term?, false, false);
        term.for_each_operand(&mut |operand| match operand {
            Term::Leaf(Formula::Measured(_)) => measured = true,
            Term::Leaf(_) => varies = true,
            _ => {}
        });
        if measured && !varies {
            let measurement = self.worked_out(word, &card)?;
            return self.add_measure(name, measurement);
        }
        self.vectors.insert(name.text(), term);
        Ok(())
    }

    pub fn warn_of_skipped_commands(&mut self) {
        let Some(&first) = self.skipped_commands.first() else { return };
        let mut names: Vec<_> = self.skipped_commands.iter().map(|name| name.text()).collect();
        names.sort_unstable();
        names.dedup();
        let warning = first.warning(format!("in `.control`, these commands are skipped: {}", list(names)));
        self.warn(warning.help(
            "analyses, `meas`, `fourier` and a `let` that is a plain formula are read; nothing is executed",
        ));
    }
}
