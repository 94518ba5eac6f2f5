//! One step as measurements see it: a quartic for each quantity.

use std::rc::Rc;
use std::sync::LazyLock;

use super::method::{Quartic, TABLES};
use crate::device::{Law, Network, Sense};
use crate::equations::mna::{Mna, value, values};
use crate::equations::unknowns::LEAST_RESISTANCE;
use crate::numerics::matrix::Complex;
use crate::numerics::signal::{Basis, Group, horner};
use crate::numerics::simd::algebra::product;
use crate::numerics::simd::{Lanes, Quad, with_lanes};

pub(super) static BASIS: LazyLock<Basis> = LazyLock::new(|| Basis {
    groups: vec![Group { exponent: Complex::ZERO, offset: 0, terms: 5 }],
    width: 5,
});

#[derive(Clone, Copy)]
pub struct Quartics<'a> {
    pub(super) mna: &'a Rc<Mna>,
    pub switch_states: &'a Rc<[bool]>,
    /// For each slot: its value and its rate of change at the start, and its changes by the stages.
    pub(super) start: &'a [f64],
    pub(super) slopes: &'a [f64],
    pub(super) change: &'a [[Quad; 1]],
    /// The step's size, and the share of it that was used.
    pub(super) extent: [f64; 2],
}

/// A step in a record.
pub struct Kept {
    mna: Rc<Mna>,
    switch_states: Rc<[bool]>,
    /// The start, and then the slopes.
    start: Vec<f64>,
    change: Vec<[Quad; 1]>,
    extent: [f64; 2],
}

impl Kept {
    pub fn new(step: &Quartics) -> Self {
        let (start, change) = ([step.start, step.slopes].concat(), step.change.to_vec());
        Self {
            mna: step.mna.clone(),
            switch_states: step.switch_states.clone(),
            start,
            change,
            extent: step.extent,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.start[..]) + size_of_val(&self.change[..])
    }

    pub fn quartics(&self) -> Quartics<'_> {
        let (start, slopes) = self.start.split_at(self.change.len());
        Quartics {
            mna: &self.mna,
            switch_states: &self.switch_states,
            start,
            slopes,
            change: &self.change,
            extent: self.extent,
        }
    }
}

impl Quartics<'_> {
    pub fn basis(&self) -> &'static Basis {
        &BASIS
    }

    /// Of one form plus the rate of change of another, over the part of the step that was used.
    fn of_forms(&self, direct: &[(usize, f64)], stored: &[(usize, f64)]) -> Quartic {
        let ([step, span], tables) = (self.extent, &*TABLES);
        with_lanes!(L => {
            let (mut start, [mut change]) = (value(direct, self.start), values::<L, 1>(direct, self.change));
            if !stored.is_empty() {
                let (rate, [stored]) = (value(stored, self.slopes), values::<L, 1>(stored, self.change));
                (start, change) = (start + rate, change + product::<L>(&tables.derivative, &stored.store()) * step.recip() - rate);
            }
            let spans = L::new([span, span * span, span * span * span, span * span * span * span]);
            let [a, b, c, d] = (product::<L>(&tables.powers, &change.store()) * spans).values();
            [start, a, b, c, d]
        })
    }

    pub fn signal(&self, network: &Network, sense: Sense) -> Quartic {
        self.mna.read(network, sense, |reading| self.of_forms(&reading.direct, &reading.stored))
    }

    /// A voltage's rate of change, which is an order more accurate than the slope of its quartic.
    pub fn rate(&self, network: &Network, voltage: Sense) -> Quartic {
        self.mna.read(network, voltage, |reading| self.of_forms(&[], &reading.direct))
    }

    pub fn final_state(&self) -> Vec<f64> {
        self.mna.states.iter().map(|form| horner(&self.of_forms(form, &[]), 1.0).0).collect()
    }

    /// The switches and diodes of no resistance that have more than `voltage` across them.
    pub fn shorted(&self, network: &Network, voltage: f64) -> Vec<usize> {
        let is_shorted = |&branch: &usize| {
            let huge = |slot: usize| {
                (self.start[slot] + self.change[slot][0].0[3]).abs() * LEAST_RESISTANCE > voltage
            };
            self.mna.unknowns.places[branch].current.is_some_and(huge)
                && matches!(network.branches[branch].law, Law::Switch { .. } | Law::Diode { .. })
        };
        network
            .conditions
            .iter()
            .filter(|own| !own.is_marker())
            .map(|own| own.branch)
            .filter(is_shorted)
            .collect()
    }
}
