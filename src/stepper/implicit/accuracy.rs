//! How large each quantity is, and how far a step's cubics may be from it.
//!
//! A step's ends are of fifth order, but measurements see the cubics between them, so those are what is judged.
//! Their error shows in how they turn where one joins the last.

use super::layout::Layout;
use super::method::{Cubic, Triple, slope_at};
use crate::circuit::{Kind, Output};
use crate::device::{Law, Network};

/// The error allowed in a cubic, as a share of its quantity's scale.
pub const TOLERANCE: f64 = 4e-5;
/// A step shorter than this many time scales weighs less in every figure, and may be this many times as far out.
const SHORT_STEP: f64 = 1.0 / 32.0;
const MAX_TOLERANCE_FACTOR: f64 = 12.0;
/// Past this, steps fail more often than they save.
const LOOSEST: f64 = 5e-3;
/// No voltage's or current's scale is below this share of the largest that lasts.
const FLOOR: f64 = 0.02;
/// Nor below these volts and amperes.
const LEAST: [f64; 2] = [1e-3, 1e-6];
/// A cubic's largest error, as a share of its turn at the start, and failing that of its highest term.
const OF_TURN: f64 = 0.1;
const OF_HIGHEST: f64 = 0.05;

struct Watched {
    slot: usize,
    unit: usize,
    /// A source, a capacitor's voltage or an inductor's current, which has no spikes.
    steady: bool,
    /// Other currents are sums of those that are judged, or rates of change.
    judged: bool,
    /// Whether it belongs to something with gain, which could sustain an oscillation.
    active: bool,
    /// Its slope where the last step ended.
    slope: f64,
    /// The integral of its magnitude.
    area: f64,
}

pub struct Accuracy {
    watched: Vec<Watched>,
    /// For each slot its largest magnitude, and last for each unit the floor. The first counts the run before too.
    sizes: [Vec<f64>; 2],
    elapsed: f64,
    /// The length of the last step, or zero after a discontinuity.
    last_step: f64,
    tolerance: f64,
    /// A factor on the tolerance.
    pub tolerance_factor: f64,
    /// The last [`Self::error`], among active quantities alone.
    pub active_error: f64,
}

impl Accuracy {
    pub fn new(network: &Network, layout: &Layout) -> Self {
        let active = active_slots(network, layout);
        let watch = |&(slot, unit): &(usize, Output)| {
            let steady = match (layout.owners.get(slot).map(|&branch| &network.branches[branch].law), unit) {
                (None, _) => slot < layout.rates,
                (Some(Law::Capacitor { .. }), unit) => unit == Output::Voltage,
                (Some(Law::Inductor { .. } | Law::Winding { .. }), unit) => unit == Output::Current,
                (Some(Law::Nonlinear(curve)), unit) => curve.store.is_some() && unit != curve.output,
                _ => false,
            };
            let judged = steady || unit == Output::Voltage || slot >= layout.inputs;
            Watched { slot, unit: unit as usize, steady, judged, active: active[slot], slope: 0.0, area: 0.0 }
        };
        Self {
            watched: layout.units.iter().map(watch).collect(),
            sizes: [0; 2].map(|_| vec![0.0; layout.width + 2]),
            elapsed: 0.0,
            last_step: 0.0,
            tolerance: TOLERANCE * network.coarseness,
            tolerance_factor: 1.0,
            active_error: 0.0,
        }
    }

    /// Starts another run, and forgets all but the last.
    pub fn start_again(&mut self) {
        self.sizes.swap(0, 1);
        self.sizes[1].fill(0.0);
        self.watched.iter_mut().for_each(|watched| watched.area = 0.0);
        self.elapsed = 0.0;
    }

    /// The scale of the quantity in a slot, which now has about this value.
    #[inline]
    pub fn scale(&self, slot: usize, unit: Output, value: f64) -> f64 {
        self.scale_in(slot, unit as usize, value)
    }

    #[inline]
    fn scale_in(&self, slot: usize, unit: usize, value: f64) -> f64 {
        let sizes = &self.sizes[0];
        larger(sizes[slot], value.abs()) + sizes[sizes.len() - 2 + unit] + LEAST[unit]
    }

    pub fn peak(&self, slot: usize) -> f64 {
        self.sizes[0][slot]
    }

    /// Takes in the values over a time `duration`.
    pub fn note(&mut self, point: &[Triple], duration: f64, time_scale: f64) {
        self.elapsed += duration;
        let (mut lasting, per_second) = ([0.0; 2], self.elapsed.max(time_scale).recip());
        let [both, own] = &mut self.sizes;
        let mut raise = |slot: usize, size: f64| {
            (both[slot], own[slot]) = (larger(both[slot], size), larger(own[slot], size))
        };
        for watched in &mut self.watched {
            let size = point[watched.slot][2].abs();
            watched.area += size * duration;
            raise(watched.slot, size);
            lasting[watched.unit] =
                larger(lasting[watched.unit], if watched.steady { size } else { watched.area * per_second });
        }
        (0..2).for_each(|unit| raise(point.len() + unit, FLOOR * lasting[unit]));
    }

    /// The error allowed in a step of this length, as a share of each scale.
    pub fn tolerance(&self, step: f64, time_scale: f64) -> f64 {
        (self.tolerance
            * self.tolerance_factor
            * (SHORT_STEP * time_scale / step).sqrt().clamp(1.0, MAX_TOLERANCE_FACTOR))
        .min(LOOSEST)
    }

    /// A step's largest error, as a multiple of what is allowed.
    pub fn error(&mut self, cubics: &[Cubic], noise: &[f64], step: f64, time_scale: f64) -> f64 {
        let tolerance = self.tolerance(step, time_scale);
        let (mut worst, mut of_active) = (0.0, 0.0);
        for &Watched { slot, unit, slope, active, .. } in self.watched.iter().filter(|watched| watched.judged)
        {
            let cubic = cubics[slot];
            let (turn, highest) = (OF_TURN * (cubic[1] - slope * step).abs(), OF_HIGHEST * cubic[3].abs());
            // After a longer step, the turn may be that one's fault.
            let error = match step {
                _ if self.last_step == 0.0 => highest,
                _ if step < 0.3 * self.last_step => turn.min(highest),
                _ => turn,
            };
            let allowed = tolerance * self.scale_in(slot, unit, cubic.iter().sum()) + noise[slot];
            worst = larger(worst, error / allowed);
            of_active = if active { larger(of_active, error / allowed) } else { of_active };
        }
        self.active_error = of_active;
        worst
    }

    /// Notes how a step ends, where the share `span` of it is used.
    pub fn accept(&mut self, cubics: &[Cubic], step: f64, span: f64) {
        let rate = step.recip();
        self.watched
            .iter_mut()
            .for_each(|watched| watched.slope = rate * slope_at(cubics[watched.slot], span));
        self.last_step = step;
    }

    /// The next step will not join the last smoothly.
    pub fn break_off(&mut self) {
        self.last_step = 0.0;
    }
}

/// For each slot, whether it is a transistor's or a formula's output, or in the voltage of a linear part with gain.
fn active_slots(network: &Network, layout: &Layout) -> Vec<bool> {
    let mut active = vec![false; layout.width];
    for (index, branch) in network.branches.iter().enumerate() {
        match (&branch.law, &network.circuit.elements[branch.element].kind) {
            (Law::Nonlinear(_), Kind::Diode(_)) | (Law::Resistor(0.0..), _) => {}
            (Law::Nonlinear(_), _) => active[layout.places[index].flow] = true,
            (Law::Controlled(..) | Law::Resistor(_), _) => {
                layout.add(network, &[], network.voltage_of(index), 1.0, &mut |slot, _| active[slot] = true)
            }
            _ => {}
        }
    }
    active
}

/// `max`, without its care over NaN.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
