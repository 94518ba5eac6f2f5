//! The local truncation error of a step, and the size of each quantity that it is judged against.
//!
//! A step's end is of seventh order, but measurements see the quartic on the way, so that is what is judged. Its error
//! shows in how it turns where it joins the last, and in how slowly its Legendre terms fall, which a kink near its end
//! does not hide from. The slots are taken four at a time.

use super::method::{TABLES, Tables};
use crate::circuit::{Kind, Output};
use crate::device::{Input, Law, Network};
use crate::equations::unknowns::Unknowns;
use crate::numerics::simd::{Lanes, Quad, with_lanes};

/// The error allowed in a quartic, as a share of its quantity's scale.
pub const TOLERANCE: f64 = 4e-5;
/// A step shorter than this many time scales weighs less in every figure, and may be this many times as far out.
const SHORT_STEP: f64 = 1.0 / 32.0;
const SHORTEST_FACTOR: f64 = 8.0;
/// Past this, steps fail more often than they save.
const LOOSEST: f64 = 1e-2;
/// No voltage's or current's scale is below this share of the largest that lasts.
const FLOOR: f64 = 0.02;
/// Nor below these volts and amperes.
const LEAST: [f64; 2] = [1e-3, 1e-6];
/// A device's current is judged against at least this share of the largest in any device: until it first conducts it
/// has no scale of its own.
const DEVICE_FLOOR: f64 = 5e-3;
/// A quartic's largest error, as a share of its turn at the start, and of its next Legendre term.
const OF_TURN: f64 = 0.05;
const OF_NEXT: f64 = 0.5;

/// For each slot.
pub struct Scales {
    /// The largest magnitude in this run and the one before.
    pub peaks: Vec<f64>,
    /// Infinite for what is not judged, such as a current that is a sum of others or a rate of change.
    pub floors: Vec<f64>,
}

impl Scales {
    pub fn of(&self, slot: usize) -> f64 {
        self.peaks[slot] + self.floors[slot]
    }

    /// Whether an error is within a share of the scale of a quantity that now has this value.
    #[inline(always)]
    pub fn allow<L: Lanes>(&self, slot: usize, value: L, error: L, share: f64) -> bool {
        error.abs().below((value.abs().max(L::splat(self.peaks[slot])) + self.floors[slot]) * share).all()
    }
}

/// Four slots.
#[derive(Clone, Copy, Default)]
struct Group {
    /// How many of its own units stand for a volt, and for an ampere. Neither, where it is not judged.
    units: [Quad; 2],
    /// 1 for a source, a capacitor's voltage or an inductor's current, which has no spikes.
    steady: Quad,
    /// 1 for the current of a junction or a channel.
    device: Quad,
    /// In this run: its extremes, and the integral of its magnitude.
    range: [Quad; 2],
    area: Quad,
}

pub struct Accuracy {
    pub scales: Scales,
    groups: Vec<Group>,
    /// Each slot's rate of change at the start of the step in hand.
    pub slopes: Vec<f64>,
    /// The rounding noise in each slot, or zero.
    pub noise: Vec<f64>,
    /// The largest voltage and current that last, and the largest in a device: as the floors have them, and in this run.
    lasting: [[f64; 3]; 2],
    elapsed: f64,
    /// The size of the last step, or zero after a discontinuity.
    pub last_step: f64,
    tolerance: f64,
    pub tolerance_factor: f64,
}

/// The sum of four slots' changes, with a weight for each stage.
#[inline(always)]
pub fn weighed<L: Lanes>([a, b, c, d]: [L; 4], Quad(weights): &Quad) -> L {
    b.mul_add(L::splat(weights[1]), a * weights[0]) + d.mul_add(L::splat(weights[3]), c * weights[2])
}

#[inline(always)]
pub fn by_stage<L: Lanes>([[a], [b], [c], [d]]: &[[Quad; 1]; 4]) -> [L; 4] {
    L::transpose([L::load(a), L::load(b), L::load(c), L::load(d)])
}

#[inline(always)]
pub fn four(list: &mut [f64], group: usize) -> &mut [f64; 4] {
    &mut list.as_chunks_mut().0[group]
}

impl Accuracy {
    pub fn new(network: &Network, unknowns: &Unknowns) -> Self {
        let mut groups = vec![Group::default(); unknowns.width / 4];
        let mut judge = |slot: usize, unit: Output, size: f64, steady: bool| {
            let group = &mut groups[slot / 4];
            (group.units[unit as usize].0[slot % 4], group.steady.0[slot % 4]) = (size, f64::from(steady));
        };
        for (slot, &branch) in unknowns.owners.iter().enumerate() {
            let law = &network.branches[branch].law;
            let stores = matches!(
                law,
                Law::Capacitor { .. }
                    | Law::Inductor { .. }
                    | Law::Winding { .. }
                    | Law::Nonlinear(crate::device::nonlinear::Nonlinear { state: Some(_), .. })
            );
            if slot < unknowns.currents {
                judge(slot, Output::Voltage, 1.0, stores && law.holds_charge());
            } else if stores && !law.holds_charge() {
                judge(slot, Output::Current, 1.0, true);
            }
        }
        for (slot, input) in (unknowns.inputs..).zip(&network.inputs) {
            match *input {
                Input::Source(id) => {
                    if let Kind::Source(source) = &network.circuit.elements[id].kind {
                        judge(slot, source.output, 1.0, true);
                    }
                }
                Input::Wave(_) => judge(slot, Output::Voltage, 1.0, true),
                _ => {}
            }
        }
        for (branch, place) in network.branches.iter().zip(&unknowns.places) {
            let Law::Nonlinear(own) = branch.law else { continue };
            match place.charge.filter(|_| network.nonlinearities[own.device].equations.program().is_some()) {
                Some(slot) if own.output == Output::Current => {
                    judge(slot, Output::Voltage, own.typical[1], false)
                }
                Some(slot) => judge(slot, Output::Current, own.typical[1], false),
                None if own.typical[0] > 0.0 => judge(place.flow, own.output, 1.0, false),
                None => {}
            }
        }
        for device in network.nonlinearities.iter().filter(|device| device.equations.program().is_none()) {
            for slot in device.branches.clone().map(|branch| unknowns.places[branch].flow) {
                let group = &mut groups[slot / 4];
                group.device.0[slot % 4] = group.units[Output::Current as usize].0[slot % 4];
            }
        }
        let zeros = vec![0.0; unknowns.width];
        let mut accuracy = Self {
            scales: Scales { peaks: zeros.clone(), floors: zeros.clone() },
            groups,
            slopes: zeros.clone(),
            noise: zeros,
            lasting: Default::default(),
            elapsed: 0.0,
            last_step: 0.0,
            tolerance: TOLERANCE * network.coarseness,
            tolerance_factor: 1.0,
        };
        accuracy.start_again();
        accuracy
    }

    /// Starts another run, and forgets all but the last.
    pub fn start_again(&mut self) {
        for (slot, peak) in self.scales.peaks.iter_mut().enumerate() {
            let [low, high] = self.groups[slot / 4].range.map(|bound| bound.0[slot % 4]);
            *peak = high.max(-low).max(0.0);
        }
        let range = [f64::INFINITY, f64::NEG_INFINITY].map(Quad::splat);
        self.groups.iter_mut().for_each(|group| (group.range, group.area) = (range, Quad::ZERO));
        (self.lasting, self.elapsed) = ([self.lasting[1], [0.0; 3]], 0.0);
        self.set_floors();
    }

    fn set_floors(&mut self) {
        let floors = [0, 1].map(|unit| FLOOR * self.lasting[0][unit] + LEAST[unit]);
        for (slot, floor) in self.scales.floors.iter_mut().enumerate() {
            let [volts, amperes] = self.groups[slot / 4].units.map(|unit| unit.0[slot % 4]);
            let of_devices = self.groups[slot / 4].device.0[slot % 4] * DEVICE_FLOOR * self.lasting[0][2];
            *floor = if volts + amperes > 0.0 {
                (volts * floors[0] + amperes * floors[1]).max(of_devices)
            } else {
                f64::INFINITY
            };
        }
    }

    /// A slot's least and greatest values in this run.
    pub fn range(&self, slot: usize) -> [f64; 2] {
        self.groups[slot / 4].range.map(|bound| bound.0[slot % 4])
    }

    /// The error allowed in a step of this size, as a share of each scale.
    pub fn tolerance(&self, step: f64, time_scale: f64) -> f64 {
        let shortness = (SHORT_STEP * time_scale / step).sqrt().clamp(1.0, SHORTEST_FACTOR);
        (self.tolerance * self.tolerance_factor * shortness).min(LOOSEST)
    }

    /// A step's largest error as a multiple of what is allowed, among the slots with a weight of 1 if there are `weights`.
    pub fn error(
        &mut self,
        start: &mut [f64],
        change: &[[Quad; 1]],
        [step, tolerance]: [f64; 2],
        weights: Option<&[Quad]>,
    ) -> f64 {
        let Tables { start_slope, legendre: [second, third, fourth], .. } = &*TABLES;

        let (broken, shorter) = (self.last_step == 0.0, step < 0.3 * self.last_step);
        with_lanes!(L => {
            let mut worst = L::splat(0.0);
            for (group, change) in change.as_chunks().0.iter().enumerate() {
                let (change, slope) = (by_stage::<L>(change), four(&mut self.slopes, group));
                let (own, highest) = (weighed(change, start_slope), weighed(change, fourth).abs());
                let lower = weighed(change, third).abs().max((weighed(change, second).abs() * highest).sqrt());
                let mut turn = (own - L::new(*slope) * step).abs() * OF_TURN;
                if broken {
                    (turn, *slope) = (highest * OF_TURN, (own * step.recip()).values());
                } else if shorter {
                    // After a longer step, the turn may be that one's fault.
                    turn = turn.min(highest);
                }
                let mut error = ((highest / lower).min(L::splat(1.0)) * highest * OF_NEXT).max(turn);
                let peak = L::new(*four(&mut self.scales.peaks, group));
                let size = (L::new(*four(start, group)) + change[3]).abs().max(peak);
                let scale = size + L::new(*four(&mut self.scales.floors, group));
                let allowed = scale.mul_add(L::splat(tolerance), L::new(*four(&mut self.noise, group)));
                if let Some(weights) = weights {
                    error = error * L::load(&weights[group]);
                }
                worst = (error / allowed).max(worst);
            }
            worst.largest()
        })
    }

    /// Moves the start on by the share `span` of a step, and gives the largest magnitude there.
    pub fn accept(
        &mut self,
        start: &mut [f64],
        change: &[[Quad; 1]],
        [of_value, of_slope]: [Quad; 2],
        [duration, time_scale]: [f64; 2],
    ) -> f64 {
        self.elapsed += duration;
        let per_second = self.elapsed.max(time_scale).recip();
        let (largest, lasting) = with_lanes!(L => {
            let (mut largest, mut lasting) = (L::splat(0.0), [L::splat(0.0); 3]);
            for (index, (group, change)) in self.groups.iter_mut().zip(change.as_chunks().0).enumerate() {
                let (change, start, peak) = (by_stage::<L>(change), four(start, index), four(&mut self.scales.peaks, index));
                let value = L::new(*start) + weighed(change, &of_value);
                let (size, area) = (value.abs(), value.abs().mul_add(L::splat(duration), L::load(&group.area)));
                (*start, *peak, group.area) = (value.values(), size.max(L::new(*peak)).values(), area.store());
                *four(&mut self.slopes, index) = weighed(change, &of_slope).values();
                group.range = [value.min(L::load(&group.range[0])).store(), value.max(L::load(&group.range[1])).store()];
                let own = (size * L::load(&group.steady)).max(area * per_second);
                for (lasting, unit) in lasting.iter_mut().zip(&group.units) {
                    *lasting = (own * L::load(unit)).max(*lasting);
                }
                (largest, lasting[2]) = (largest.max(size), (size * L::load(&group.device)).max(lasting[2]));
            }
            (largest.largest(), [lasting[0].largest(), lasting[1].largest(), lasting[2].largest()])
        });
        let raised = |known: [f64; 3]| [0, 1, 2].map(|kind| known[kind].max(lasting[kind]));
        self.lasting[1] = raised(self.lasting[1]);
        if lasting.iter().zip(self.lasting[0]).any(|(&now, known)| now > 1.1 * known) {
            self.lasting[0] = raised(self.lasting[0]);
            self.set_floors();
        }
        largest
    }

    /// After a corner of a source, starts what may have stepped there from where the stages say it was.
    pub fn extrapolate_start(
        &self,
        start: &mut [f64],
        change: &mut [[Quad; 1]],
        slots: impl Iterator<Item = usize>,
    ) {
        let weights = TABLES.without_start(0.0);
        for slot in slots.filter(|&slot| self.scales.floors[slot].is_infinite()) {
            let step = change[slot][0].dot(&weights);
            (start[slot], change[slot]) =
                (start[slot] + step, [Quad(change[slot][0].0.map(|own| own - step))]);
        }
    }
}
