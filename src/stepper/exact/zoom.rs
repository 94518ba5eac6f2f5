//! Following a discharge that is quicker than any mode which the usual shift resolves.
//!
//! Through an `Ron` of microohms a capacitor empties in 1e-18 s. Taken as a jump, that says nothing of how the
//! resistances share the heat, or of a diode that conducts for a part of it. So the stepper goes over to topologies
//! whose shift `sigma` is far larger, in which the discharge is a mode like any other, until it has died. Their slow modes
//! have few digits, but hardly move in that time.

use super::modes::INSTANTANEOUS;
use super::stepper::Exact;
use crate::device::{Law, Network};
use crate::numerics::matrix::dot;

/// The factor on the shift.
pub const ZOOM: f64 = 1e8;
/// It lasts for this many of the longest time constant that the usual shift leaves out.
const LIFETIME: f64 = 30.0;
/// Capacitors in series and resistances in parallel can be this much quicker than the least of each.
const MARGIN: f64 = 1e-3;

/// Whether some resistance is so small that a capacitor might jump through it.
pub fn may_be_needed(network: &Network, sigma: f64) -> bool {
    let (mut ohms, mut farads) = (f64::INFINITY, f64::INFINITY);
    for branch in &network.branches {
        let (least, own) = match branch.law {
            Law::Resistor(resistance) => (&mut ohms, resistance),
            Law::Switch { ref model, .. } => (&mut ohms, model.on_resistance),
            Law::Diode { ref model, .. } => (&mut ohms, model.on_resistance),
            Law::Capacitor { capacitance, .. } => (&mut farads, capacitance),
            _ => continue,
        };
        *least = if own > 0.0 { own.min(*least) } else { *least };
    }
    MARGIN * ohms * farads * sigma < INSTANTANEOUS
}

impl Exact<'_> {
    /// The topologies in use.
    pub(super) fn level(&self) -> usize {
        usize::from(self.zoomed > 0.0)
    }

    /// Goes over to the larger shift if the jump in hand moves charge, and says whether it did.
    pub(super) fn zoom_in(&mut self) -> bool {
        if !std::mem::take(&mut self.may_zoom) {
            return false;
        }
        let (network, change) = (self.network, &self.settling.change);
        let charges =
            network.states.iter().zip(change).filter(|(at, _)| network.branches[**at].law.holds_charge());
        if charges.map(|(_, own)| own * own).sum::<f64>() < MARGIN * dot(change, change) {
            self.may_zoom = true;
            return false;
        }
        self.zoomed = LIFETIME * INSTANTANEOUS / self.caches[0].sigma;
        self.size_inputs();
        true
    }

    /// Lets a time pass. Whatever is left when the zoom ends is a jump, so that it cannot go on for ever.
    pub(super) fn elapse(&mut self, duration: f64) {
        self.may_zoom = self.stiff && self.zoomed == 0.0;
        if self.zoomed > 0.0 {
            self.zoomed = (self.zoomed - duration).max(0.0);
            self.size_inputs();
        }
    }
}
