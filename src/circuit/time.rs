//! Formulas that read `time`, in a steady state.
//!
//! What repeats in `time` has become a source when the deck was read. What is left is held at a late time, which is
//! right only where the formula has come to rest by then, as a soft start has.

use super::{Circuit, Element, Formula, Function, GROUND, Kind, Math, NodeId, Output, Probe};
use crate::diagnostic::{Diagnostic, Result};

/// What formulas read as `time` in a steady state: after every start-up delay.
pub const LATE: f64 = 1e5;
/// Multiples of that, in no simple ratio, at which a formula must have one value.
const LATER: [f64; 4] = [1.0, 1.0372193, 1.6180339, 3.3027756];
/// Times at which it shows how large it gets.
const EARLY: [f64; 5] = [0.0, 1e-9, 1e-6, 1e-3, 1.0];
/// The share of that by which it may still move.
const AT_REST: f64 = 1e-4;
/// The circuit's own quantities are tried at about these values.
const LEVELS: [f64; 4] = [0.3, -0.8, 7.0, 150.0];

impl Element {
    pub fn formula(&self) -> Option<&Formula> {
        match &self.kind {
            Kind::Controlled(_, formula) => Some(formula),
            Kind::Storage(storage) => Some(&storage.formula),
            _ => None,
        }
    }
}

fn reads_time(formula: &Formula) -> bool {
    match formula {
        Formula::Call(_, arguments) => arguments.iter().any(reads_time),
        leaf => *leaf == Formula::Time,
    }
}

/// The nodes whose voltages are formulas of `time`, and so pass it on.
struct Clocks<'c>(Vec<(NodeId, &'c Formula)>);

impl Clocks<'_> {
    fn value(&self, formula: &Formula, time: f64, level: f64) -> f64 {
        let potential = |node: NodeId| match self.0.iter().find(|clock| clock.0 == node) {
            Some((_, formula)) => Clocks(Vec::new()).value(formula, time, level),
            None if node == GROUND => 0.0,
            None => level * (1.0 + (node as f64).sin() / 2.0),
        };
        formula.evaluate(&mut |leaf| match *leaf {
            Formula::Probe(Probe::Voltage(a, b)) => potential(a) - potential(b),
            Formula::Time => time,
            _ => level,
        })
    }

    /// Whether every late value passes a test.
    fn always(&self, formula: &Formula, test: impl Fn(f64) -> bool) -> bool {
        LEVELS.iter().all(|&level| LATER.iter().all(|later| test(self.value(formula, later * LATE, level))))
    }

    fn moves(&self, formula: &Formula) -> bool {
        LEVELS.iter().any(|&level| {
            let late = LATER.map(|later| self.value(formula, later * LATE, level));
            let early = EARLY.map(|time| self.value(formula, time, level).abs());
            let size = early.into_iter().filter(|size| size.is_finite()).fold(late[0].abs(), f64::max);
            let overflows = late[0].is_infinite() && early[0].is_finite();
            overflows || late.iter().any(|value| (value - late[0]).abs() > AT_REST * size)
        })
    }

    /// Whether it goes round for ever, as a chirp does. Behind a comparison, a few samples could miss that.
    fn turns(&self, formula: &Formula) -> bool {
        use Math::{Ceil, Cos, Floor, Round, Sin, Tan, Trunc};
        let Formula::Call(function, arguments) = formula else { return false };
        match (function, &arguments[..]) {
            (Function::Math(Sin | Cos | Tan | Floor | Ceil | Round | Trunc), [x]) => {
                self.moves(x) || self.turns(x)
            }
            (Function::Math(Math::Power), [Formula::Constant(base), x]) if *base < 0.0 => {
                self.moves(x) || self.turns(x)
            }
            (Function::If, [condition, yes, no]) => {
                self.turns(condition)
                    || (self.turns(yes) && !self.always(condition, |value| value <= 0.5))
                    || (self.turns(no) && !self.always(condition, |value| value > 0.5))
            }
            (Function::Multiply, [a, b]) => match [a, b].map(|factor| self.turns(factor)) {
                [true, false] => !self.always(b, |value| value == 0.0),
                [false, true] => !self.always(a, |value| value == 0.0),
                [both, _] => both,
            },
            _ => arguments.iter().any(|argument| self.turns(argument)),
        }
    }
}

impl Circuit {
    /// The first element that reads `time`. Fails where one never comes to rest, so that there is no steady state.
    pub fn held_time(&self) -> Result<Option<&Element>> {
        let mut readers = self.elements.iter().filter(|element| element.formula().is_some_and(reads_time));
        let Some(first) = readers.clone().next() else { return Ok(None) };
        let grounded = |element: &Element| {
            matches!(element.kind, Kind::Controlled(Output::Voltage, _)) && element.nodes[1] == GROUND
        };
        let sources = readers.by_ref().filter(|element| grounded(element));
        let clocks =
            Clocks(sources.filter_map(|source| Some((source.nodes[0], source.formula()?))).collect());
        for element in &self.elements {
            let Some(formula) = element.formula() else { continue };
            // A node that only other formulas read may count the time for them.
            let only_read = || {
                let touches = |other: &&Element| {
                    other.ends().flatten().chain(other.leads()).any(|node| node == element.nodes[0])
                };
                grounded(element) && reads_time(formula) && self.elements.iter().filter(touches).count() == 1
            };
            if clocks.turns(formula) || (clocks.moves(formula) && !only_read()) {
                let message = format!(
                    "no steady state: `{}` neither repeats in `time` nor comes to rest",
                    element.name
                );
                return Err(Diagnostic::no_solution(message).at(&element.span).help(
                    "`tran` can follow it; a formula repeats where `sin`, `cos`, `floor` or `mod` takes a constant \
                     times `time`, plus anything bounded; for a frequency that varies, write `sin(2*pi*idt(f))`",
                ));
            }
        }
        Ok(Some(first))
    }
}
