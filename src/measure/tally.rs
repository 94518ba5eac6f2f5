//! Running integrals and extremes of many voltages and currents, segment by segment.

use rustc_hash::FxHashMap;

use super::integrals::Gram;
use super::report::Statistics;
use crate::circuit::{Circuit, ElementId, Kind, Probe};
use crate::device::{Network, Sense};
use crate::numerics::extremes::{Extremes, Range};
use crate::numerics::matrix::{Matrix, dot};
use crate::stepper::jump::Jump;
use crate::stepper::segment::Segment;

/// An impulse is real where it outweighs the peak value held for this share of the period. Below that lie
/// rounding, and what a very small resistance drops while it passes another's impulse.
const SMALLEST_IMPULSE: f64 = 1e-9;

/// This many slots are searched sooner than they are hashed.
const FEW: usize = 32;

/// A multiple of one of the tally's signals.
#[derive(Clone, Copy)]
pub struct Tap {
    slot: usize,
    scale: f64,
}

/// The integral of the product of two taps.
#[derive(Clone, Copy)]
pub struct Product(usize);

/// Whose energy a product is, which decides its share in the heat of a jump.
#[derive(Clone, Copy)]
pub enum Owner {
    Element(ElementId),
    Branch(usize),
    Nobody,
}

struct Slot {
    sense: Sense,
    integral: f64,
    square: f64,
    range: Range,
    impulses: Range,
    /// At the end of the segment before.
    before: f64,
    /// The same for the segment in hand.
    end: f64,
}

struct Pair {
    owner: Owner,
    taps: [Tap; 2],
    total: f64,
    /// The shares of the segment in hand, and of the jump at its start.
    last: [f64; 2],
}

#[derive(Default)]
pub struct Tally {
    pub with_extremes: bool,
    slots: Vec<Slot>,
    /// The places of the slots past the first few.
    later: FxHashMap<Sense, usize>,
    pairs: Vec<Pair>,
    signals: Matrix<f64>,
    weighed: Matrix<f64>,
    functions: Vec<f64>,
    gram: Gram,
    extremes: Extremes,
}

/// A voltage and its opposite share a slot.
fn canonical(sense: Sense) -> (Sense, f64) {
    match sense {
        Sense::Probe(Probe::Voltage(a, b)) if a < b => (Probe::Voltage(b, a).into(), -1.0),
        sense => (sense, 1.0),
    }
}

impl Tally {
    /// With room for a voltage and a current of this many elements.
    pub fn for_elements(count: usize) -> Self {
        Self { slots: Vec::with_capacity(2 * count), pairs: Vec::with_capacity(count), ..Self::default() }
    }

    fn find(&self, sense: Sense) -> Option<usize> {
        self.slots
            .iter()
            .take(FEW)
            .position(|slot| slot.sense == sense)
            .or_else(|| self.later.get(&sense).copied())
    }

    pub fn tap(&mut self, sense: impl Into<Sense>) -> Tap {
        let (sense, scale) = canonical(sense.into());
        let slot = self.find(sense).unwrap_or_else(|| {
            self.later.extend((self.slots.len() >= FEW).then_some((sense, self.slots.len())));
            let impulses = Range { min: 0.0, max: 0.0 };
            self.slots.push(Slot {
                sense,
                integral: 0.0,
                square: 0.0,
                range: Range::EMPTY,
                impulses,
                before: 0.0,
                end: 0.0,
            });
            self.slots.len() - 1
        });
        Tap { slot, scale }
    }

    /// An element's voltage and current.
    pub fn port(&mut self, circuit: &Circuit, id: ElementId) -> [Tap; 2] {
        let voltage = self.tap(circuit.elements[id].voltage());
        match circuit.elements[id].kind {
            Kind::Resistor(ohms) if ohms != 0.0 => [voltage, Tap { scale: voltage.scale / ohms, ..voltage }],
            _ => [voltage, self.tap(Probe::Current(id))],
        }
    }

    /// The energy that goes in at each of a transistor's leads. Other elements have none.
    pub fn leads(&mut self, circuit: &Circuit, id: ElementId) -> Vec<Product> {
        let product = |port: [Probe; 2]| {
            let taps = port.map(|probe| self.tap(probe));
            self.product(taps, Owner::Nobody)
        };
        circuit.ports(id).skip(1).map(product).collect()
    }

    pub fn sum(&self, products: &[Product]) -> f64 {
        products.iter().map(|&product| self.total(product)).sum()
    }

    /// The energy that goes in at a voltage and a current.
    pub fn product(&mut self, taps: [Tap; 2], owner: Owner) -> Product {
        self.pairs.push(Pair { taps, owner, total: 0.0, last: [0.0; 2] });
        Product(self.pairs.len() - 1)
    }

    /// Reads a segment's signals without counting it.
    pub fn look(&mut self, segment: &Segment) {
        let basis = segment.basis();
        self.signals.reset(self.slots.len(), basis.width);
        self.functions.resize(basis.width, 0.0);
        basis.functions(segment.span, &mut self.functions);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            segment.signal(slot.sense, self.signals.row_mut(index));
            slot.before = std::mem::replace(&mut slot.end, dot(self.signals.row(index), &self.functions));
        }
    }

    pub fn count(&mut self, segment: &Segment) {
        self.count_times(segment, 1.0);
    }

    /// Counts a segment that stands for `weight` like it.
    pub fn count_times(&mut self, segment: &Segment, weight: f64) {
        self.look(segment);
        let basis = segment.basis();
        self.gram.update(basis, segment.span, segment.horizon());
        self.weighed.reset(self.slots.len(), basis.width);
        if self.with_extremes {
            self.extremes.update(basis, segment.span);
        }
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let (signal, weighed) = (self.signals.row(index), self.weighed.row_mut(index));
            self.gram.weigh(signal, weighed);
            slot.integral += weight * weighed[0];
            slot.square += weight * dot(signal, weighed);
            if self.with_extremes {
                self.extremes.widen(basis, signal, &mut slot.range);
            }
        }
        for pair in &mut self.pairs {
            let [a, b] = pair.taps;
            pair.last = [a.scale * b.scale * dot(self.signals.row(a.slot), self.weighed.row(b.slot)), 0.0];
            pair.total += weight * pair.last[0];
        }
        segment.jumps.iter().for_each(|jump| self.count_jump(segment.network, jump, weight));
    }

    fn count_jump(&mut self, network: &Network, jump: &Jump, weight: f64) {
        let effects: Vec<(f64, f64)> =
            self.slots.iter().map(|slot| jump.effect(network, slot.sense)).collect();
        for (slot, &(impulse, _)) in self.slots.iter_mut().zip(&effects) {
            slot.integral += weight * impulse;
            slot.impulses.include(impulse);
        }
        let before =
            |probe: Probe| self.find(canonical(probe.into()).0).map_or(0.0, |slot| self.slots[slot].before);
        let heat = jump.heat(network, &before);
        let mut of_elements = vec![0.0; network.circuit.elements.len()];
        network.branches.iter().zip(&heat).for_each(|(branch, heat)| of_elements[branch.element] += heat);
        for pair in &mut self.pairs {
            let [(a, of_a), (b, of_b)] = pair.taps.map(|tap| (tap.scale, effects[tap.slot]));
            let own = match pair.owner {
                Owner::Element(id) => of_elements[id],
                Owner::Branch(branch) => heat[branch],
                Owner::Nobody => 0.0,
            };
            let energy = a * b * (of_a.0 * of_b.1 + of_a.1 * of_b.0) + own;
            pair.last[1] += energy;
            pair.total += weight * energy;
        }
    }

    /// A tap's signal in the segment in hand, and the factor to apply to it.
    pub fn signal(&self, tap: Tap) -> (&[f64], f64) {
        (self.signals.row(tap.slot), tap.scale)
    }

    /// The integral of a signal's square over the segment in hand.
    pub fn square(&self, signal: &[f64]) -> f64 {
        let mut weighed = vec![0.0; signal.len()];
        self.gram.weigh(signal, &mut weighed);
        dot(signal, &weighed)
    }

    /// A tap's value just before the segment in hand.
    pub fn before(&self, tap: Tap) -> f64 {
        tap.scale * self.slots[tap.slot].before
    }

    /// The most that a product could be, given its taps' RMS values.
    pub fn apparent(&self, product: Product) -> f64 {
        self.pairs[product.0]
            .taps
            .iter()
            .map(|tap| tap.scale.abs() * self.slots[tap.slot].square.max(0.0).sqrt())
            .product()
    }

    pub fn total(&self, product: Product) -> f64 {
        self.pairs[product.0].total
    }

    /// A product's shares of the segment in hand, and of the jump at its start.
    pub fn last(&self, product: Product) -> [f64; 2] {
        self.pairs[product.0].last
    }

    /// A tap's extremes, impulses apart.
    pub fn range(&self, tap: Tap) -> Range {
        let Range { min, max } = self.slots[tap.slot].range;
        let (a, b) = (tap.scale * min, tap.scale * max);
        if min <= max {
            Range { min: a.min(b), max: a.max(b) }
        } else {
            Range { min: f64::NAN, max: f64::NAN }
        }
    }

    pub fn undersampled(&self) -> bool {
        self.extremes.undersampled
    }

    /// An impulse makes the RMS value and one extreme infinite.
    pub fn statistics(&self, tap: Tap, period: f64) -> Statistics {
        let slot = &self.slots[tap.slot];
        let Range { mut min, mut max } = self.range(tap);
        let mut rms = (slot.square.max(0.0) / period).sqrt();
        if slot.impulses.peak() > 0.0 {
            let is_voltage = |slot: &Slot| matches!(slot.sense, Sense::Probe(Probe::Voltage(..)));
            let alike = self.slots.iter().filter(|other| is_voltage(other) == is_voltage(slot));
            let typical = alike.map(|other| (other.square / period).sqrt()).fold(0.0, f64::max);
            let threshold = SMALLEST_IMPULSE * period * slot.range.peak().max(rms).max(1e-3 * typical);
            for impulse in
                [slot.impulses.min, slot.impulses.max].into_iter().filter(|impulse| impulse.abs() > threshold)
            {
                rms = f64::INFINITY;
                *(if impulse * tap.scale > 0.0 { &mut max } else { &mut min }) =
                    (impulse * tap.scale).signum() * rms;
            }
        }
        // Adding zero turns a negative zero into a plain one.
        Statistics {
            avg: tap.scale * slot.integral / period + 0.0,
            rms: tap.scale.abs() * rms,
            min: min + 0.0,
            max: max + 0.0,
        }
    }
}
