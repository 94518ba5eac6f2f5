//! What is read off each cycle of the carrier.
//!
//! The readings up to the powers scale with the state, so a linearised cycle gives them too. The carrier's phasor is
//! read in two parts, weighted by a rising and by a falling ramp. Those of neighbouring cycles add up to a triangular
//! window, which keeps a sideband's image and the harmonics out to second order.

use std::f64::consts::TAU;

use crate::circuit::{Circuit, ElementId, Probe};
use crate::numerics::extremes::{Extremes, Range};
use crate::numerics::matrix::Complex;
use crate::stepper::segment::Segment;

/// Where each reading stands in a cycle's row.
#[derive(Clone)]
pub struct Layout {
    pub probe: Probe,
    /// The sources that stand for the slow side. Each has its mean current.
    pub ports: Vec<ElementId>,
    /// Each has its peak voltage, and its voltage as it closes, positive in the direction that it blocks.
    pub switches: Vec<ElementId>,
    /// Together they have the input power.
    pub supplies: Vec<ElementId>,
    /// Each has its power.
    pub loads: Vec<ElementId>,
}

impl Layout {
    pub const CURRENTS: usize = 4;

    pub fn first_switch(&self) -> usize {
        Self::CURRENTS + self.ports.len()
    }

    /// The place of the input power, which the loads' follow.
    pub fn first_power(&self) -> usize {
        self.first_switch() + 2 * self.switches.len()
    }

    pub fn width(&self) -> usize {
        self.first_power() + 1 + self.loads.len()
    }

    /// The rising and the falling part of the phasor.
    pub fn phasors(row: &[f64]) -> [Complex; 2] {
        [Complex::new(row[0], row[1]), Complex::new(row[2], row[3])]
    }
}

#[derive(Clone)]
struct Stress {
    range: Range,
    /// At the turn-ons.
    closing: Range,
    /// In the cycle's first segment.
    began_closed: Option<bool>,
    /// Where it was open in the segment before, the voltage at that one's end.
    open_at: Option<f64>,
}

const UNSTRESSED: Stress =
    Stress { range: Range::EMPTY, closing: Range::EMPTY, began_closed: None, open_at: None };

pub struct Gauge<'c> {
    circuit: &'c Circuit,
    pub layout: Layout,
    period: f64,
    start: f64,
    with_powers: bool,
    row: Vec<f64>,
    stresses: Vec<Stress>,
    /// Of each port's current in this cycle.
    mean_squares: Vec<f64>,
    /// The most alternating current that each port has carried, as an RMS value.
    pub ripples: Vec<f64>,
    extremes: Extremes,
    work: [Vec<f64>; 2],
}

/// The energy that an element takes during a segment.
pub fn energy(circuit: &Circuit, id: ElementId, segment: &Segment, work: &mut [Vec<f64>; 2]) -> f64 {
    circuit.ports(id).map(|pair| segment.product_integral(pair, work)).sum()
}

impl<'c> Gauge<'c> {
    pub fn new(circuit: &'c Circuit, layout: Layout, period: f64) -> Self {
        Self {
            circuit,
            period,
            start: 0.0,
            with_powers: false,
            row: vec![0.0; layout.width()],
            stresses: vec![UNSTRESSED; layout.switches.len()],
            mean_squares: vec![0.0; layout.ports.len()],
            ripples: vec![0.0; layout.ports.len()],
            extremes: Extremes::default(),
            work: Default::default(),
            layout,
        }
    }

    pub fn begin(&mut self, start: f64, with_powers: bool) {
        (self.start, self.with_powers) = (start, with_powers);
        self.row.fill(0.0);
        self.mean_squares.fill(0.0);
        self.stresses.fill(UNSTRESSED);
    }

    pub fn count(&mut self, segment: &Segment) {
        let (layout, period, offset) =
            (&self.layout, self.period, (segment.start - self.start) / self.period);
        let turn = Complex::from_polar(2.0 / period, -TAU * offset);
        let [whole, first] = segment.fourier_moments(layout.probe, period.recip(), &mut self.work[0]);
        let rising = turn * (whole * offset + first / period);
        let falling = turn * whole - rising;
        self.row
            .iter_mut()
            .zip([rising.re, rising.im, falling.re, falling.im])
            .for_each(|(sum, part)| *sum += part);
        for (index, &port) in layout.ports.iter().enumerate() {
            let [charge] = segment.fourier_moments(Probe::Current(port), 0.0, &mut self.work[0]);
            self.row[Layout::CURRENTS + index] -= charge.re / period;
        }
        self.count_stresses(segment);
        if self.with_powers {
            self.count_powers(segment);
        }
    }

    fn count_stresses(&mut self, segment: &Segment) {
        let (basis, signal) = (segment.basis(), &mut self.work[0]);
        if !self.stresses.is_empty() {
            self.extremes.update(basis, segment.span);
        }
        for (stress, &switch) in self.stresses.iter_mut().zip(&self.layout.switches) {
            let closed = segment.conducts(switch);
            segment.signal(self.circuit.elements[switch].voltage(), signal);
            self.extremes.widen(basis, signal, &mut stress.range);
            stress.began_closed.get_or_insert(closed);
            stress.open_at.into_iter().filter(|_| closed).for_each(|voltage| stress.closing.include(voltage));
            stress.open_at = (!closed).then(|| basis.evaluate(signal, segment.span).0);
        }
    }

    fn count_powers(&mut self, segment: &Segment) {
        let (layout, first) = (&self.layout, self.layout.first_power());
        let mut power = |id: &ElementId| energy(self.circuit, *id, segment, &mut self.work) / self.period;
        self.row[first] -= layout.supplies.iter().map(&mut power).sum::<f64>();
        self.row[first + 1..].iter_mut().zip(&layout.loads).for_each(|(sum, load)| *sum += power(load));
        for (sum, &port) in self.mean_squares.iter_mut().zip(&layout.ports) {
            *sum += segment.product_integral([Probe::Current(port); 2], &mut self.work) / self.period;
        }
    }

    /// The cycle's row.
    pub fn finish(&mut self) -> &[f64] {
        let places = self.row[self.layout.first_switch()..].chunks_exact_mut(2);
        for (stress, place) in self.stresses.iter_mut().zip(places) {
            // One that closes just as the cycle begins will do so again as it ends.
            let at_end = stress.open_at.filter(|_| stress.began_closed == Some(true));
            at_end.into_iter().for_each(|voltage| stress.closing.include(voltage));
            let closing =
                if stress.range.max >= -stress.range.min { stress.closing.max } else { -stress.closing.min };
            place.copy_from_slice(&[stress.range.peak(), if closing.is_finite() { closing } else { 0.0 }]);
        }
        for ((ripple, square), mean) in
            self.ripples.iter_mut().zip(&self.mean_squares).zip(&self.row[Layout::CURRENTS..])
        {
            *ripple = ripple.max((square - mean * mean).max(0.0).sqrt());
        }
        &self.row
    }
}
