//! The waveforms of a steady state, for plots and files.

use super::SteadyState;
use crate::circuit::ElementId;
use crate::measure::traces::{Quantity, Sampler};
use crate::stepper::segment::Segment;

/// Samples in a period, at the least, and the most that a mode turns between two.
const SAMPLES: f64 = 1000.0;
const RADIANS: f64 = 0.15;

impl SteadyState<'_> {
    /// Gives `sink` the time and values of each sample of the segments that reach into a window of the period.
    pub fn sample(&self, quantities: &[Quantity], window: [f64; 2], sink: &mut dyn FnMut(f64, &[f64])) {
        self.sample_finely(quantities, window, self.period() / SAMPLES, sink);
    }

    /// The same, with at most `spacing` between samples, down to a hundredth of the usual.
    pub fn sample_finely(
        &self,
        quantities: &[Quantity],
        [from, to]: [f64; 2],
        spacing: f64,
        sink: &mut dyn FnMut(f64, &[f64]),
    ) {
        let spacing = spacing.max(self.period() / (100.0 * SAMPLES));
        let mut sampler = Sampler::new(self.network.circuit, quantities, spacing, RADIANS);
        self.solution.play_within(&self.network, [from, to], &mut |segment| {
            if segment.start <= to && segment.start + segment.duration >= from {
                sampler.sample(segment, sink);
            }
        });
    }

    /// The spans of time within the period for which a switch is closed, each with its voltage just before.
    pub fn closed_spans(&self, switch: ElementId) -> Vec<((f64, f64), f64)> {
        let (probe, mut signal) = (self.network.circuit.elements[switch].voltage(), Vec::new());
        let mut voltage = |segment: &Segment, x: f64| {
            signal.resize(segment.basis().width, 0.0);
            segment.signal(probe, &mut signal);
            segment.basis().evaluate(&signal, x).0
        };
        let (mut spans, mut closed, mut before) = (Vec::<((f64, f64), f64)>::new(), false, 0.0);
        self.solution.play_last(&self.network, &mut |segment| before = voltage(segment, segment.span));
        self.solution.play(&self.network, &mut |segment| {
            segment.edges(switch, closed, &mut |x, on| {
                let time = segment.start + x * segment.horizon();
                match spans.last_mut() {
                    Some((span, _)) if !on => span.1 = time,
                    _ => spans
                        .push(((time, self.period()), if x > 0.0 { voltage(segment, x) } else { before })),
                }
                closed = on;
            });
            before = voltage(segment, segment.span);
        });
        spans
    }
}
