//! `.four`: the Fourier series of an expression over the last periods of a transient, or of a steady state.

use std::f64::consts::TAU;

use serde::Serialize;

use super::expression::{Expression, Form};
use super::part::Part;
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::Fourier;
use crate::device::Network;
use crate::diagnostic::Diagnostic;
use crate::numerics::matrix::{Complex, mixed_dot};
use crate::stepper::segment::Segment;
use crate::units::engineering;

/// As in SPICE.
const DEFAULT_HARMONICS: usize = 9;
/// The work grows with the count, and no table is read this far.
const MAX_HARMONICS: usize = 10_000;
/// The most cycles of the highest harmonic that a quadrature follows.
const MAX_CYCLES: f64 = 1e6;
/// The most segments of a steady state that one card goes through, past the three periods that any may touch.
const MAX_REPLAYED: f64 = 2e5;
/// A run this much short of a whole number of periods holds that number.
const ROUNDING: f64 = 1e-9;
/// A fundamental below this share of the largest term is rounding, and nothing is measured against it.
const NO_FUNDAMENTAL: f64 = 1e-10;

#[derive(Clone, Debug, Serialize)]
pub struct Series {
    pub output: String,
    pub frequency: f64,
    pub from: f64,
    pub to: f64,
    pub dc: f64,
    pub harmonics: Vec<Term>,
    /// Of the harmonics listed.
    pub thd: f64,
}

/// `amplitude cos(2 pi frequency t + phase)`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Term {
    pub n: usize,
    pub frequency: f64,
    pub amplitude: f64,
    pub phase: f64,
    pub dbc: f64,
}

pub struct Analyser {
    output: String,
    expression: Expression,
    frequency: f64,
    bounds: [f64; 2],
    /// The integral of the expression times `exp(-j n w t)`, from `n = 0`.
    integrals: Vec<Complex>,
    work: [Vec<Complex>; 2],
}

impl Analyser {
    /// One for each output of a card that fits a run from 0 to `stop`, whose output begins at `start`.
    pub fn of_card(card: &Fourier, [start, stop]: [f64; 2], warnings: &mut Vec<Diagnostic>) -> Vec<Self> {
        let held = |length: f64| (length * card.frequency * (1.0 + ROUNDING)).floor();
        let periods = card.periods.map_or(held(stop - start).max(1.0), |periods| periods as f64);
        let (count, length) = (card.harmonics.unwrap_or(DEFAULT_HARMONICS), periods / card.frequency);
        let analyser = |(output, formula): &(String, _)| {
            let expression = Expression::new(formula, &[]);
            let sampled = !matches!(expression.form, Form::Linear);
            let fault = if periods > held(stop) {
                format!("it needs {}, which is longer than the run", engineering(length, "s"))
            } else if count > MAX_HARMONICS || (sampled && periods * count as f64 > MAX_CYCLES) {
                "it asks for too many harmonics".into()
            } else if length < ROUNDING * stop {
                "its period is too short beside the run".into()
            } else {
                let (bounds, integrals) = ([(stop - length).max(0.0), stop], vec![Complex::ZERO; count + 1]);
                let (output, frequency) = (output.clone(), card.frequency);
                return Some(Self {
                    output,
                    expression,
                    frequency,
                    bounds,
                    integrals,
                    work: Default::default(),
                });
            };
            warnings.push(
                Diagnostic::warning(format!("`.four` of `{output}` is skipped: {fault}")).at(&card.span),
            );
            None
        };
        card.outputs.iter().filter_map(analyser).collect()
    }

    /// Counts a segment that is moved later by `delay`.
    pub fn count(&mut self, segment: &Segment, delay: f64) {
        let Some(part) = Part::of(segment, delay, self.bounds) else { return };
        let Self { expression, integrals, frequency, work: [ends, weights], .. } = self;
        let turn = |time: f64| Complex::cis(-TAU * (*frequency * time).fract());
        expression.load(&part);
        if matches!(expression.form, Form::Linear) {
            let jumps = part.starts_with_jump() && part.start > 0.0;
            let impulse = if jumps { expression.impulses(&part)[0] } else { 0.0 };
            for (n, integral) in integrals.iter_mut().enumerate() {
                part.transform(TAU * *frequency * n as f64, ends, weights);
                *integral += turn(part.start).powi(n as i32)
                    * (mixed_dot(weights, expression.signals.row(0)) + impulse);
            }
            return;
        }
        // The highest harmonic turns by less than a radian in a panel.
        let longest = (TAU * *frequency * integrals.len() as f64).recip();
        expression.quadrature(&part, longest, &mut |time, weight, value| {
            let (mut term, step) = (Complex::from(weight * value), turn(time));
            for integral in integrals.iter_mut() {
                *integral += term;
                term *= step;
            }
        });
    }

    pub fn finish(self, warnings: &mut Vec<Diagnostic>) -> Series {
        if self.expression.unresolved || self.integrals[0].is_nan() {
            let message = format!(
                "`.four` of `{}` is unreliable: it is undefined somewhere, or varies too fast",
                self.output
            );
            warnings.push(Diagnostic::warning(message));
        }
        let [from, to] = self.bounds;
        let phasors: Vec<Complex> =
            self.integrals.iter().map(|integral| integral * (2.0 / (to - from))).collect();
        let largest = phasors.iter().map(|phasor| phasor.norm()).fold(0.0, f64::max);
        let carrier =
            Some(phasors[1].norm()).filter(|&size| size > NO_FUNDAMENTAL * largest).unwrap_or(f64::NAN);
        let term = |n: usize| {
            let (amplitude, phase) = phasors[n].to_polar();
            let dbc = 20.0 * (amplitude / carrier).log10();
            Term { n, frequency: n as f64 * self.frequency, amplitude, phase: phase.to_degrees(), dbc }
        };
        Series {
            frequency: self.frequency,
            from,
            to,
            dc: phasors[0].re / 2.0,
            harmonics: (1..phasors.len()).map(term).collect(),
            thd: phasors[2..].iter().map(Complex::norm_sqr).sum::<f64>().sqrt() / carrier + 0.0,
            output: self.output,
        }
    }
}

/// The deck's series of a steady state that has always been running. Each is taken after one of its own periods.
pub fn of_steady_state(
    network: &Network,
    solution: &Solution,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<Series> {
    let mut series = Vec::new();
    for card in &network.circuit.directives.fourier {
        let [start, stop] = [1, 1 + card.periods.unwrap_or(1)].map(|periods| periods as f64 / card.frequency);
        let [first, last] = [(start / solution.period).floor() - 1.0, (stop / solution.period).ceil()];
        if (last - first - 3.0).max(0.0) * solution.segments() as f64 > MAX_REPLAYED {
            let warning =
                Diagnostic::warning("`.four` is skipped: it spans too many periods of the steady state");
            warnings.push(warning.at(&card.span));
            continue;
        }
        let mut analysers = Analyser::of_card(card, [start, stop], warnings);
        for round in first as i64..last as i64 {
            let delay = round as f64 * solution.period;
            solution.play_within(network, [start - delay, stop - delay], &mut |segment| {
                analysers.iter_mut().for_each(|own| own.count(segment, delay))
            });
        }
        series.extend(analysers.into_iter().map(|analyser| analyser.finish(warnings)));
    }
    series
}
