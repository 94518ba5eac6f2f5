//! One step as measurements see it: a cubic for each slot.

use std::ops::Range;
use std::rc::Rc;
use std::sync::LazyLock;

use super::layout::LEAST_RESISTANCE;
use super::method::{Cubic, value_at};
use super::system::System;
use crate::device::{Law, Network, Sense};
use crate::numerics::matrix::Complex;
use crate::numerics::signal::{Basis, Group};

static BASIS: LazyLock<Basis> = LazyLock::new(|| Basis {
    groups: vec![Group { exponent: Complex::ZERO, offset: 0, terms: 4 }],
    width: 4,
});

#[derive(Clone, Copy)]
pub struct Cubics<'a> {
    pub(super) system: &'a Rc<System>,
    pub switch_states: &'a Rc<[bool]>,
    pub(super) slots: &'a [Cubic],
}

/// A step in a record, whose cubics lie in a list that all share.
pub struct Kept {
    system: Rc<System>,
    switch_states: Rc<[bool]>,
    slots: Range<usize>,
}

impl Cubics<'_> {
    pub fn basis(&self) -> &'static Basis {
        &BASIS
    }

    pub fn signal(&self, network: &Network, sense: Sense) -> Cubic {
        self.system.read(network, sense, self.slots)
    }

    pub fn state_at(&self, x: f64) -> Vec<f64> {
        self.slots[self.system.layout.states..].iter().map(|&cubic| value_at(cubic, x)).collect()
    }

    /// The switches and diodes of no resistance that have more than `voltage` across them at `x`.
    pub fn shorted(&self, network: &Network, x: f64, voltage: f64) -> Vec<usize> {
        let is_shorted = |branch: &usize| {
            matches!(network.branches[*branch].law, Law::Switch { .. } | Law::Diode { .. })
                && (self.system.layout.places[*branch].current)
                    .is_some_and(|slot| value_at(self.slots[slot], x).abs() * LEAST_RESISTANCE > voltage)
        };
        network.conditions.iter().map(|condition| condition.branch).filter(is_shorted).collect()
    }

    pub fn keep(&self, list: &mut Vec<Cubic>) -> Kept {
        list.extend_from_slice(self.slots);
        let slots = list.len() - self.slots.len()..list.len();
        Kept { system: self.system.clone(), switch_states: self.switch_states.clone(), slots }
    }
}

impl Kept {
    pub fn cubics<'a>(&'a self, list: &'a [Cubic]) -> Cubics<'a> {
        Cubics { system: &self.system, switch_states: &self.switch_states, slots: &list[self.slots.clone()] }
    }
}
