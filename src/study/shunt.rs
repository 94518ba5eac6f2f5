//! Whether a switch cannot be tuned because it has too much capacitance of its own.
//!
//! The adjustable capacitors across it are set to their least. If the other values then cannot bring its voltage down
//! to zero, there is far too much. If they can, the turn-on's miss `r(x)` is extended to a capacitance `c` that may be
//! negative, as `r(x) + c dr/dC`, and a root with `c < 0` shows that some would have to go.

use std::f64::consts::TAU;

use super::roots::{self, ROUGH};
use super::tune::Tuning;
use super::turn_on::{Scope, across};
use crate::analysis::period::highest_frequency;
use crate::circuit::{Circuit, ElementId, Kind};
use crate::diagnostic::Diagnostic;
use crate::measure::report::Report;
use crate::netlist::Deck;
use crate::netlist::advice::list;

/// A search that has shrunk a capacitor by `e` to this power is running it out.
const SHRUNK: f64 = 1.4;
/// The test capacitor, as a share of the capacitance that suits the stage's power.
const TEST_SHARE: f64 = 0.1;
/// A turn-on that stays above this share of the switch's RMS voltage does not come near zero.
const CLEAR: f64 = 0.05;
/// The coordinates that are tried on either side of the start, and the last steps about the best of them.
const SCAN: [f64; 6] = [0.1, 0.2, 0.4, 0.7, 1.2, 2.0];
const FINE: [f64; 3] = [0.05, 0.025, 0.012];

pub struct Shunts {
    /// The adjustments that change the capacitance across the switch, each with its coordinate for the least.
    knobs: Vec<(usize, f64)>,
    /// The capacitance that they leave then.
    least: f64,
    /// The parts across the switch whose capacitance stays.
    fixed: Vec<ElementId>,
    /// `P / (ω V²)`, which is about what a tuned stage has in all.
    scale: f64,
}

fn capacitance(circuit: &Circuit, id: ElementId) -> f64 {
    if let Kind::Capacitor(part) = circuit.elements[id].kind { part.capacitance } else { 0.0 }
}

/// Where the voltage at turn-on is least, by a scan of each unknown in turn, and its least and greatest values. The
/// scan ends where it reaches zero.
fn lowest_turn_on(unknowns: usize, mut voltage: impl FnMut(&[f64]) -> Option<f64>) -> (Vec<f64>, f64, f64) {
    let mut best = vec![0.0; unknowns];
    let mut lowest = voltage(&best).unwrap_or(f64::INFINITY);
    let mut highest = lowest;
    for at in 0..unknowns {
        let wide = SCAN.iter().map(|&step| (step, false));
        for (step, is_fine) in wide.chain(SCAN[..3].iter().rev().chain(&FINE).map(|&step| (step, true))) {
            let middle = if is_fine { best[at] } else { 0.0 };
            for coordinate in [middle + step, middle - step] {
                if lowest <= 0.0 {
                    return (best, lowest, highest);
                }
                let mut x = best.clone();
                x[at] = coordinate;
                let Some(found) = voltage(&x) else { continue };
                highest = highest.max(found);
                if found < lowest {
                    (best, lowest) = (x, found);
                }
            }
        }
    }
    (best, lowest, highest)
}

impl Shunts {
    /// `None` where nothing across the switch has a capacitance that the tuning leaves alone.
    pub fn find(tuning: &Tuning, deck: &Deck, circuit: &Circuit, report: &Report) -> Option<Self> {
        let mut fixed = across(circuit, report, tuning.switch);
        fixed.retain(|&id| {
            let kind = &circuit.elements[id].kind;
            matches!(kind, Kind::Capacitor(_) | Kind::Storage(_) | Kind::Diode(_) | Kind::Transistor(_))
        });
        let (parts, mut knobs, mut smallest) = (fixed.clone(), Vec::new(), circuit.clone());
        let starts: Vec<_> = tuning.adjustments.iter().map(|own| (own.knob, own.start)).collect();
        deck.rebind(&mut smallest, &starts).ok()?;
        let total = |circuit: &Circuit| parts.iter().map(|&id| capacitance(circuit, id)).sum::<f64>();
        for (at, adjustment) in tuning.adjustments.iter().enumerate() {
            for end in <[f64; 2]>::from(adjustment.range()) {
                let mut moved = smallest.clone();
                let value = adjustment.value(end).clamp(adjustment.low, adjustment.high);
                if deck.rebind(&mut moved, &[(adjustment.knob, value)]).is_err() {
                    continue;
                }
                fixed.retain(|&id| capacitance(&moved, id) == capacitance(&smallest, id));
                if total(&moved) < total(&smallest) {
                    knobs.push((at, end));
                    smallest = moved;
                }
            }
        }
        let least = parts.iter().filter(|id| !fixed.contains(id)).map(|&id| capacitance(&smallest, id)).sum();
        let volts = report.elements.get(&circuit.elements[tuning.switch].name.to_lowercase())?.voltage.rms;
        let omega = TAU * highest_frequency(circuit).unwrap_or(report.frequency);
        let scale = report.power.input.max(report.power.output) / (omega * volts * volts);
        (!fixed.is_empty() && scale.is_normal()).then_some(Self { knobs, least, fixed, scale })
    }

    /// Whether Newton's method fails from the start. With no capacitor across the switch to run out, the other values
    /// must also leave its voltage clear of zero, since a distant root is then no rarity.
    pub fn run_out(&self, tuning: &Tuning, mut scope: Scope) -> bool {
        let (start, precision) = (vec![0.0; tuning.adjustments.len()], scope.precision);
        let futile = |x: &[f64]| self.knobs.iter().any(|&(at, end)| x[at] * end.signum() > SHRUNK);
        let equations = &mut |point: &[f64]| Some(tuning.look(&mut scope, point)?.1);
        roots::newton(equations, &start, &futile, precision).is_none()
            && (!self.knobs.is_empty()
                || lowest_turn_on(start.len(), |point| Some(equations(point)?[0])).1 > CLEAR)
    }

    /// Whether the capacitance is too large even with none added.
    pub fn is_excessive(&self, tuning: &Tuning, mut scope: Scope) -> bool {
        let mut loaded = scope.with_capacitor(tuning.switch, TEST_SHARE * self.scale);
        let is_free = |at: &usize| self.knobs.iter().all(|knob| knob.0 != *at);
        let free: Vec<usize> = (0..tuning.adjustments.len()).filter(is_free).collect();
        let miss = |scope: &mut Scope, x: &[f64]| {
            let mut point = vec![0.0; tuning.adjustments.len()];
            let places = free.iter().copied().zip(x.iter().copied());
            places.chain(self.knobs.iter().copied()).for_each(|(at, coordinate)| point[at] = coordinate);
            Some(tuning.look(scope, &point)?.1)
        };
        let (mut start, lowest, highest) = lowest_turn_on(free.len(), |x| Some(miss(&mut scope, x)?[0]));
        if lowest > CLEAR {
            return highest - lowest > CLEAR && self.least < TEST_SHARE * self.scale;
        }
        // The last unknown is `c`, in units of the scale.
        start.push(0.0);
        let mut equations = |x: &[f64]| {
            let pairs = miss(&mut scope, x)?.into_iter().zip(miss(&mut loaded, x)?);
            Some(pairs.map(|(bare, more)| bare + x[free.len()] * (more - bare) / TEST_SHARE).collect())
        };
        let root = roots::newton(&mut equations, &start, &|_| false, ROUGH);
        root.is_some_and(|root| root[free.len()] * self.scale + self.least < 0.0)
    }

    /// Adds the cause and the remedies to the `failure` of a search.
    pub fn explain(&self, failure: &str, tuning: &Tuning, deck: &Deck, circuit: &Circuit) -> Diagnostic {
        let name = |&(at, _): &(usize, f64)| deck.name(tuning.adjustments[at].knob);
        let even = match self.knobs.is_empty() {
            true => String::new(),
            false => format!(", even with no {}", list(self.knobs.iter().map(name))),
        };
        let parts = list(self.fixed.iter().map(|&id| &*circuit.elements[id].name));
        let message = format!("{failure}: the capacitance of {parts} is too large for this load{even}");
        Diagnostic::no_solution(message).at(&circuit.elements[tuning.switch].span).help(
            "lower the resistance that the switch sees or the frequency, cancel some of the capacitance with a \
             smaller feed choke, or choose a smaller transistor; `optimize` finds the best that these parts can do",
        )
    }
}
