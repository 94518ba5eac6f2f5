//! A formula of voltages and currents, followed through the parts of a run.
//!
//! A linear formula is one signal, and a quadratic one is a sum of products of signals: both have closed-form
//! integrals. Any other is known only by its values, which are taken on a grid that follows every live mode.

use super::part::Part;
use crate::circuit::{Formula, Function, Probe};
use crate::numerics::extremes::Range;
use crate::numerics::matrix::{Matrix, add_scaled, dot};
use crate::numerics::roots;

/// The most that a mode turns between two points of the grid. A product turns twice as far.
const RADIANS: f64 = 0.4;
const MAX_POINTS: usize = 100_000;
/// Intervals in a part at the least; more where the formula reads `time`, which no mode follows.
const FEWEST_INTERVALS: f64 = 4.0;
const FEWEST_TIMED_INTERVALS: f64 = 64.0;
/// A panel of the quadrature is halved until that changes its mean by less than this share of the largest value.
const QUADRATURE_TOLERANCE: f64 = 1e-10;
/// A step in the formula is closed in on by this many halvings.
const MAX_HALVINGS: usize = 36;
/// Halvings in one interval of the grid. A few steps or kinks need far fewer.
const HALVING_BUDGET: usize = 2000;
/// Lobatto's five-point Gauss rule on 0 to 1. It includes the ends, so a step near one cannot hide.
const GAUSS: [(f64, f64); 5] = [
    (0.0, 1.0 / 20.0),
    (0.172_673_164_646_011_43, 49.0 / 180.0),
    (0.5, 16.0 / 45.0),
    (0.827_326_835_353_988_6, 49.0 / 180.0),
    (1.0, 1.0 / 20.0),
];

/// A step in a probe below this share of its largest value, or below this many volts or amperes, is the solver's error.
const SMALLEST_STEP: [f64; 2] = [1e-3, 1e-6];

#[derive(Clone, Copy)]
enum Leaf {
    One,
    Value(Probe),
    /// Over time.
    Rate(Probe),
}

/// A sum of leaves with weights.
type Linear = Vec<(Leaf, f64)>;

pub enum Form {
    /// The one signal.
    Linear,
    /// The sum of the products of the signals in pairs.
    Products,
    /// A formula, with a signal for each probe.
    Other(Formula),
}

pub struct Expression {
    pub form: Form,
    pub reads_time: bool,
    factors: Vec<Linear>,
    /// A row for each factor, in the part in hand.
    pub signals: Matrix<f64>,
    /// Whether it varied too fast to follow somewhere.
    pub unresolved: bool,
    /// The largest magnitude that the quadrature has met.
    largest: f64,
    /// For each rate: its probe at the end of the part before, and the largest that it has been there.
    ends: Vec<[f64; 2]>,
    work: Vec<f64>,
}

/// The formula with earlier measures put in and constants folded.
fn folded(formula: &Formula, measured: &[f64]) -> Formula {
    match formula {
        Formula::Measured(index) => Formula::Constant(measured.get(*index).copied().unwrap_or(f64::NAN)),
        Formula::Call(function, arguments) => {
            let arguments: Vec<_> = arguments.iter().map(|argument| folded(argument, measured)).collect();
            let constant = arguments.iter().all(|argument| matches!(argument, Formula::Constant(_)));
            let call = Formula::Call(*function, arguments);
            if constant { Formula::Constant(call.evaluate(&mut |_| f64::NAN)) } else { call }
        }
        leaf => leaf.clone(),
    }
}

fn scaled(linear: Linear, factor: f64) -> Linear {
    linear.into_iter().map(|(probe, weight)| (probe, factor * weight)).collect()
}

/// The formula as a sum of products of `degree` linear factors each, where it is one. `degree` is 1 or 2.
fn factors(formula: &Formula, degree: usize) -> Option<Vec<Linear>> {
    use Formula::{Call, Constant};
    use Function::{Add, Divide, Multiply, Subtract};
    let times = |formula: &Formula, factor: f64| {
        let scale = |(index, linear)| if index % degree == 0 { scaled(linear, factor) } else { linear };
        Some(factors(formula, degree)?.into_iter().enumerate().map(scale).collect::<Vec<_>>())
    };
    let padded = |term| [vec![term], vec![(Leaf::One, 1.0)]][..degree].to_vec();
    let list = match formula {
        Constant(value) => padded((Leaf::One, *value)),
        Formula::Probe(probe) => padded((Leaf::Value(*probe), 1.0)),
        Formula::Rate(probe) => padded((Leaf::Rate(*probe), 1.0)),
        Call(function, arguments) => match (function, &arguments[..]) {
            (Add, [a, b]) => [times(a, 1.0)?, times(b, 1.0)?].concat(),
            (Subtract, [a, b]) => [times(a, 1.0)?, times(b, -1.0)?].concat(),
            (Multiply, [Constant(factor), other] | [other, Constant(factor)]) => times(other, *factor)?,
            (Divide, [other, Constant(divisor)]) => times(other, divisor.recip())?,
            (Multiply, [a, b]) if degree == 2 => [factors(a, 1)?, factors(b, 1)?].concat(),
            _ => return None,
        },
        _ => return None,
    };
    Some(if degree == 1 { vec![list.concat()] } else { list })
}

impl Expression {
    /// `measured` holds the results of the earlier measures.
    pub fn new(formula: &Formula, measured: &[f64]) -> Self {
        let formula = folded(formula, measured);
        let (mut reads_time, mut leaves) = (false, Vec::new());
        formula.evaluate(&mut |leaf| {
            match *leaf {
                Formula::Probe(probe) => leaves.push(Leaf::Value(probe)),
                Formula::Rate(probe) => leaves.push(Leaf::Rate(probe)),
                _ => reads_time = true,
            }
            0.0
        });
        let has_rates = leaves.iter().any(|leaf| matches!(leaf, Leaf::Rate(_)));
        let (factors, form) = (factors(&formula, 1).map(|list| (list, Form::Linear)))
            .or_else(|| Some((factors(&formula, 2).filter(|_| !has_rates)?, Form::Products)))
            .unwrap_or_else(|| {
                (leaves.iter().map(|&leaf| vec![(leaf, 1.0)]).collect(), Form::Other(formula))
            });
        let (signals, work) = Default::default();
        Self { form, reads_time, factors, signals, unresolved: false, largest: 0.0, ends: Vec::new(), work }
    }

    /// Makes a part the one in hand.
    pub fn load(&mut self, part: &Part) {
        self.signals.reset(self.factors.len(), part.basis().width);
        self.work.resize(part.basis().width, 0.0);
        for (row, factor) in self.factors.iter().enumerate() {
            let signal = self.signals.row_mut(row);
            for &(leaf, weight) in factor {
                match leaf {
                    Leaf::Value(probe) if factor.len() == 1 && weight == 1.0 => part.signal(probe, signal),
                    Leaf::Value(probe) => {
                        part.signal(probe, &mut self.work);
                        add_scaled(signal, weight, &self.work);
                    }
                    Leaf::Rate(probe) => {
                        let mut slope = vec![0.0; signal.len()];
                        part.signal(probe, &mut self.work);
                        part.basis().differentiate(&self.work, &mut slope);
                        add_scaled(signal, weight / part.segment.horizon(), &slope);
                    }
                    Leaf::One => signal[0] += weight,
                }
            }
        }
    }

    /// What each factor passes in no time, at the start of a part.
    pub fn impulses(&self, part: &Part) -> Vec<f64> {
        let passed = |&(leaf, weight): &(Leaf, f64)| match leaf {
            Leaf::Value(probe) => weight * part.segment.impulse(probe.into()),
            _ => 0.0,
        };
        self.factors.iter().map(|factor| factor.iter().map(passed).sum()).collect()
    }

    /// The impulse in its rates at the start of a part: the weighted steps of their probes since the part before.
    pub fn step_to(&mut self, part: &Part) -> f64 {
        let rates = self.factors.iter().flatten().filter_map(|&(leaf, weight)| match leaf {
            Leaf::Rate(probe) => Some((probe, weight)),
            _ => None,
        });
        let mut impulse = 0.0;
        for (index, (probe, weight)) in rates.enumerate() {
            part.signal(probe, &mut self.work);
            let [first, last] = [0.0, part.span].map(|x| part.basis().evaluate(&self.work, x).0);
            if index == self.ends.len() {
                self.ends.push([first, 0.0]);
            }
            let [before, largest] = self.ends[index];
            let largest = largest.max(first.abs()).max(last.abs());
            if (first - before).abs() > SMALLEST_STEP[1].max(SMALLEST_STEP[0] * largest) {
                impulse += weight * (first - before);
            }
            self.ends[index] = [last, largest];
        }
        impulse
    }

    /// Each factor's value.
    pub fn factors_at(&mut self, part: &Part, x: f64) -> impl Iterator<Item = f64> {
        part.basis().functions(x, &mut self.work);
        (0..self.signals.rows).map(|row| dot(self.signals.row(row), &self.work))
    }

    pub fn value(&mut self, part: &Part, x: f64) -> f64 {
        part.basis().functions(x, &mut self.work);
        let factor = |row: usize| dot(self.signals.row(row), &self.work);
        match &self.form {
            Form::Linear => factor(0),
            Form::Products => {
                (0..self.signals.rows).step_by(2).map(|row| factor(row) * factor(row + 1)).sum()
            }
            Form::Other(formula) => {
                // Probes are met in the order in which they were listed.
                let mut rows = 0..;
                formula.evaluate(&mut |leaf| match leaf {
                    Formula::Time => part.time(x),
                    _ => rows.next().map_or(f64::NAN, factor),
                })
            }
        }
    }

    /// Its values on the grid, at most `longest` apart in `x`.
    pub fn samples(&mut self, part: &Part, longest: f64) -> Vec<(f64, f64)> {
        let fewest = if self.reads_time { FEWEST_TIMED_INTERVALS } else { FEWEST_INTERVALS };
        let longest = longest.min(part.span / fewest);
        let mut points = Vec::new();
        self.unresolved |= !part.basis().grid(part.span, RADIANS, MAX_POINTS, &mut points);
        let inner = points.windows(2).flat_map(|pair| {
            let count = ((pair[1] - pair[0]) / longest).ceil().max(1.0);
            (0..count as usize).map(move |k| pair[0] + (pair[1] - pair[0]) * k as f64 / count)
        });
        inner.chain([part.span]).map(|x| (x, self.value(part, x))).collect()
    }

    /// Locates the peak of `sign` times the value beside sample `k`, if there is one that could pass `level`.
    pub fn peak(
        &mut self,
        part: &Part,
        samples: &[(f64, f64)],
        k: usize,
        sign: f64,
        level: f64,
    ) -> Option<(f64, f64)> {
        let (before, after) = (k.saturating_sub(1), (k + 1).min(samples.len() - 1));
        let drops = [before, after].map(|other| sign * (samples[k].1 - samples[other].1));
        // A peak between points rises above them by less than the bend there.
        let bend = drops[0] + drops[1];
        if !(drops[0] >= 0.0 && drops[1] >= 0.0 && bend > 0.0 && sign * (samples[k].1 - level) + bend > 0.0) {
            return None;
        }
        let (bracket, best) = ([samples[before].0, samples[after].0], (samples[k].0, sign * samples[k].1));
        let (x, height) = roots::peak(bracket, best, |x| sign * self.value(part, x));
        Some((x, sign * height))
    }

    /// Widens a range by the values over a part. Says whether they were all defined.
    pub fn widen(&mut self, part: &Part, range: &mut Range) -> bool {
        let samples = self.samples(part, f64::INFINITY);
        samples.iter().for_each(|sample| range.include(sample.1));
        for k in 0..samples.len() {
            for (sign, level) in [(1.0, range.max), (-1.0, range.min)] {
                self.peak(part, &samples, k, sign, level).into_iter().for_each(|peak| range.include(peak.1));
            }
        }
        samples.iter().all(|sample| !sample.1.is_nan())
    }

    /// Gives `node` the time, weight and value at each node of a converged quadrature over a part. No panel
    /// lasts more than `longest` seconds.
    pub fn quadrature(&mut self, part: &Part, longest: f64, node: &mut dyn FnMut(f64, f64, f64)) {
        let horizon = part.segment.horizon();
        let samples = self.samples(part, longest / horizon);
        let finite = samples.iter().map(|sample| sample.1.abs()).filter(|value| value.is_finite());
        self.largest = finite.fold(self.largest, f64::max);
        let mean = |values: &[f64; 5]| {
            values.iter().zip(GAUSS).map(|(value, (_, weight))| value * weight).sum::<f64>()
        };
        let mut pending = Vec::new();
        for pair in samples.windows(2) {
            let (start, width) = (pair[0].0, pair[1].0 - pair[0].0);
            pending.push((start, width, mean(&self.panel(part, start, width)), 0));
            let mut budget = HALVING_BUDGET;
            while let Some((start, width, whole, depth)) = pending.pop() {
                let half = width / 2.0;
                let halves = [start, start + half].map(|start| (start, self.panel(part, start, half)));
                let change = ((mean(&halves[0].1) + mean(&halves[1].1)) / 2.0 - whole).abs();
                let rough = change
                    > QUADRATURE_TOLERANCE * self.largest.max(whole.abs()) * f64::from(1 << depth.min(10));
                if rough && depth < MAX_HALVINGS && budget > 0 {
                    budget -= 1;
                    pending.extend(halves.map(|(start, values)| (start, half, mean(&values), depth + 1)));
                    continue;
                }
                // What is still rough after every halving is a step, unless it towers over the rest: a pole.
                self.unresolved |= rough && (budget == 0 || change > 1e3 * self.largest);
                for (start, values) in halves {
                    for (value, (place, weight)) in values.into_iter().zip(GAUSS) {
                        node(part.time(start + place * half), weight * half * horizon, value);
                    }
                }
            }
        }
    }

    fn panel(&mut self, part: &Part, start: f64, width: f64) -> [f64; 5] {
        GAUSS.map(|(place, _)| self.value(part, start + place * width))
    }
}
