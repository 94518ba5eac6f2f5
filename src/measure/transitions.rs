//! How a switch's loss divides where its transitions are followed step by step, as a transistor's are.
//!
//! It *conducts* from the first time to the last, in each on-time, that its voltage is down to twice the usual
//! drop plus a little of its peak. The heat in its main path outside those times, and near them, is switching loss.

use super::tally::{Owner, Product, Tally, Tap};
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{ElementId, Probe};
use crate::device::{Network, Sense};
use crate::numerics::legendre::TABLES;
use crate::numerics::signal::{MAX_TERMS, horner};
use crate::stepper::segment::Segment;

/// The share of the peak voltage below which a transition counts as over.
const SETTLED: f64 = 0.02;
/// The end of a transition is sought among this many pieces of a step, and then on a straight line.
const PIECES: u8 = 16;

/// One step. Few are looked at closely, and those are played again.
struct Step {
    end: f64,
    /// The magnitude of the voltage half way through.
    voltage: f64,
    /// The heat in all the steps so far.
    heat: f64,
}

pub struct Transitions {
    port: [Sense; 2],
    voltage: Tap,
    path: Vec<([Sense; 2], Product)>,
    steps: Vec<Step>,
}

type Orbit<'a> = (&'a Network<'a>, &'a Solution);

impl Transitions {
    pub fn new(network: &Network, element: ElementId, tally: &mut Tally) -> Self {
        let path = match network.conduction(element) {
            Some(own) => own.resistors.iter().copied().chain([own.channel]).collect(),
            None => vec![network.ports[element].start],
        };
        let meter = |branch: usize| {
            let senses = [network.voltage_of(branch), Sense::BranchCurrent(branch)];
            let taps = senses.map(|sense| tally.tap(sense));
            (senses, tally.product(taps, Owner::Branch(branch)))
        };
        let (path, port) = (
            path.into_iter().map(meter).collect(),
            [network.circuit.elements[element].voltage(), Probe::Current(element)],
        );
        Self { port: port.map(Sense::from), voltage: tally.tap(port[0]), path, steps: Vec::new() }
    }

    pub fn count(&mut self, segment: &Segment, tally: &Tally) {
        let heat = self.path.iter().map(|own| tally.last(own.1)[0]).sum::<f64>()
            + self.steps.last().map_or(0.0, |step| step.heat);
        let voltage = horner(tally.signal(self.voltage).0, 0.5 * segment.span).0.abs();
        self.steps.push(Step { end: segment.start + segment.duration, voltage, heat });
    }

    /// Steps are numbered on through later periods.
    fn end(&self, step: usize) -> f64 {
        (step / self.steps.len()) as f64 * self.steps[self.steps.len() - 1].end
            + self.steps[step % self.steps.len()].end
    }

    fn start(&self, step: usize) -> f64 {
        step.checked_sub(1).map_or(0.0, |before| self.end(before))
    }

    /// The step that reaches a time.
    fn step_at(&self, time: f64) -> usize {
        let period = self.end(self.steps.len() - 1);
        let turns = (time / period).floor();
        turns as usize * self.steps.len()
            + self.steps.partition_point(|step| step.end < time - turns * period)
    }

    /// A quantity within a step, as a function of time.
    fn signal(&self, (network, solution): Orbit, step: usize, sense: Sense) -> impl Fn(f64) -> f64 + use<> {
        let (index, start, mut signal, mut width) =
            (step % self.steps.len(), self.start(step), [0.0; MAX_TERMS], 0);
        solution.record.play(network, &solution.drive, index..index + 1, &mut |segment| {
            width = segment.basis().width;
            segment.signal(sense, &mut signal[..width]);
        });
        let duration = (self.end(step) - start).max(f64::MIN_POSITIVE);
        move |time| horner(&signal[..width], ((time - start) / duration).clamp(0.0, 1.0)).0
    }

    /// The heat from time 0 on.
    fn heat(&self, orbit: Orbit, time: f64) -> f64 {
        let (step, count) = (self.step_at(time), self.steps.len());
        let (mut heat, end) = (
            (step / count) as f64 * self.steps[count - 1].heat + self.steps[step % count].heat,
            self.end(step),
        );
        for (senses, _) in &self.path {
            let [voltage, current] = senses.map(|sense| self.signal(orbit, step, sense));
            let power = |&(x, weight): &(f64, f64)| {
                weight * voltage(time + x * (end - time)) * current(time + x * (end - time))
            };
            heat -= (end - time) * TABLES.gauss.iter().map(power).sum::<f64>();
        }
        heat
    }

    /// Going from one time toward another, the first at which the voltage is down to `level`.
    fn first_low(&self, orbit: Orbit, [from, to]: [f64; 2], level: f64) -> Option<f64> {
        let (first, last) = (self.step_at(from), self.step_at(to));
        (0..=first.abs_diff(last)).map(|k| if from < to { first + k } else { first - k }).find_map(|step| {
            let [near, far] = [from, to].map(|time| time.clamp(self.start(step), self.end(step)));
            let (voltage, piece) = (self.signal(orbit, step, self.port[0]), (far - near) / f64::from(PIECES));
            let excess = |k: u8| voltage(near + f64::from(k) * piece).abs() - level;
            let low = (0..=PIECES).find(|&k| excess(k) <= 0.0).filter(|_| piece != 0.0)?;
            Some(
                near + piece
                    * (f64::from(low)
                        + if low > 0 { excess(low) / (excess(low - 1) - excess(low)) } else { 0.0 }),
            )
        })
    }

    /// The part of an on-time in which it conducts.
    fn conduction(&self, orbit: Orbit, [on, off]: [f64; 2], peak: f64) -> [f64; 2] {
        let sample = |step: usize| {
            (self.steps[step % self.steps.len()].voltage, self.end(step).min(off) - self.start(step).max(on))
        };
        let mut samples: Vec<(f64, f64)> = (self.step_at(on)..=self.step_at(off)).map(sample).collect();
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = (off - on) / 2.0;
        let median = samples.iter().find(|sample| {
            left -= sample.1;
            left <= 0.0
        });
        let level = 2.0 * median.map_or(0.0, |sample| sample.0) + SETTLED * peak;
        [[on, off], [off, on]].map(|span| self.first_low(orbit, span, level).unwrap_or(span[0]))
    }

    /// The energy lost in transitions, and the largest current at the end of conduction, given the times of its
    /// edges and whether it ends the period `on`. While it is off, only the heat within `window` of an on-time counts.
    pub fn totals(&self, orbit: Orbit, (edges, on): (&[f64], bool), peak: f64, window: f64) -> (f64, f64) {
        let (period, first) = (self.end(self.steps.len() - 1), usize::from(on) + edges.len() % 2);
        let edge = |k: usize| edges[(first + k) % edges.len()] + ((first + k) / edges.len()) as f64 * period;
        let (mut lost, mut current) = (0.0, f64::NAN);
        for [on, off, next] in (0..edges.len() / 2).map(|cycle| [0, 1, 2].map(|k| edge(2 * cycle + k))) {
            let ([start, end], reach) =
                (self.conduction(orbit, [on, off], peak), window.min((next - off) / 2.0));
            let heat = |from: f64, to: f64| self.heat(orbit, to) - self.heat(orbit, from);
            let weighed = |from: f64, to: f64| orbit.1.weight((from + to) / 2.0) * heat(from, to);
            lost += weighed(on, start) + weighed(end, off + reach) + weighed(next - reach, next);
            let own = self.signal(orbit, self.step_at(end - 1e-12 * period), self.port[1])(end);
            current = if current.abs() >= own.abs() { current } else { own };
        }
        (lost, current)
    }
}
