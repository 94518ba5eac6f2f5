//! How a switch's loss divides where its transitions are followed step by step, as a transistor's are.
//!
//! It *conducts* from the first time to the last, in each on-time, that its voltage is down to twice the usual
//! drop plus a little of its peak. The heat in its main path outside those times, and near them, is switching loss.

use super::tally::{Owner, Product, Tally, Tap};
use crate::circuit::ElementId;
use crate::device::{Network, Sense};
use crate::stepper::segment::Segment;

/// The share of the peak voltage below which a transition counts as over.
const SETTLED: f64 = 0.02;

struct Phase {
    on: bool,
    duration: f64,
    /// The magnitude of the voltage half way through, and the current at the end.
    voltage: f64,
    current: f64,
    heat: f64,
}

pub struct Transitions {
    port: [Tap; 2],
    path: Vec<Product>,
    phases: Vec<Phase>,
}

impl Transitions {
    pub fn new(network: &Network, element: ElementId, tally: &mut Tally) -> Self {
        let path = match network.valve(element) {
            Some(valve) => valve.resistors.iter().copied().chain([valve.channel]).collect(),
            None => vec![network.ports[element].start],
        };
        let meter = |branch: usize| {
            let taps = [tally.tap(network.voltage_of(branch)), tally.tap(Sense::BranchCurrent(branch))];
            tally.product(taps, Owner::Branch(branch))
        };
        let path = path.into_iter().map(meter).collect();
        Self { port: tally.port(network.circuit, element), path, phases: Vec::new() }
    }

    pub fn count(&mut self, segment: &Segment, tally: &Tally, on: bool) {
        let at = |tap: Tap, x: f64| {
            let (signal, scale) = tally.signal(tap);
            scale * segment.basis().evaluate(signal, x * segment.span).0
        };
        let heat = self.path.iter().map(|&product| tally.last(product)[0]).sum();
        let (voltage, current) = (at(self.port[0], 0.5).abs(), at(self.port[1], 1.0));
        self.phases.push(Phase { on, duration: segment.duration, voltage, current, heat });
    }

    /// The energy lost in transitions, and the largest current at the end of conduction. While it is off, only
    /// the heat within `window` of an on-time counts.
    pub fn totals(&self, peak: f64, window: f64) -> (f64, f64) {
        let count = self.phases.len();
        let begins = |&k: &usize| self.phases[k].on && !self.phases[(k + count - 1) % count].on;
        let Some(first) = (0..count).find(begins) else { return (0.0, f64::NAN) };
        let phases: Vec<&Phase> = self.phases[first..].iter().chain(&self.phases[..first]).collect();
        let (mut lost, mut current) = (0.0, 0.0_f64);
        for span in phases.chunk_by(|a, b| a.on == b.on) {
            let kept = if span[0].on { conduction(span, peak) } else { middle(span, window) };
            lost += span[..kept.start].iter().chain(&span[kept.end..]).map(|phase| phase.heat).sum::<f64>();
            if span[0].on && span[kept.end - 1].current.abs() > current.abs() {
                current = span[kept.end - 1].current;
            }
        }
        (lost, current)
    }
}

/// The part of an on-time in which it conducts.
fn conduction(span: &[&Phase], peak: f64) -> std::ops::Range<usize> {
    let mut sorted = span.to_vec();
    sorted.sort_by(|a, b| a.voltage.total_cmp(&b.voltage));
    let mut left = span.iter().map(|phase| phase.duration).sum::<f64>() / 2.0;
    let median = sorted.iter().find(|phase| {
        left -= phase.duration;
        left <= 0.0
    });
    let level = 2.0 * median.map_or(0.0, |phase| phase.voltage) + SETTLED * peak;
    let low = |phase: &&Phase| phase.voltage <= level;
    span.iter().position(low).unwrap_or(0)..span.iter().rposition(low).map_or(span.len(), |last| last + 1)
}

/// An off-time without the `window` at each end.
fn middle(span: &[&Phase], window: f64) -> std::ops::Range<usize> {
    let within = |phases: &mut dyn Iterator<Item = &&Phase>| {
        let ends = phases.scan(0.0, |time, phase| {
            *time += phase.duration;
            Some(*time)
        });
        ends.take_while(|&time| time <= window).count()
    };
    let start = within(&mut span.iter());
    start..span.len() - within(&mut span[start..].iter().rev())
}
