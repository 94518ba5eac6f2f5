//! Meyer's gate capacitances, which share the oxide's among source, drain and bulk.
//!
//! They are no derivatives of a charge: each passes `C(vgs, vds, vbs) dv/dt`. So each is a fixed capacitor, beside
//! a branch that passes the right multiple of that one's current.

use super::mos_channel::Channel;
use super::transistor::Body;
use super::{Limit, Model, Nonlinear, Nonlinearity};
use crate::circuit::{GROUND, NodeId, Probe};
use crate::device::Sense;
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

/// The least saturation voltage, as in ngspice. It keeps the shares continuous where drain and source trade places.
const LEAST_SATURATION: f64 = 0.025;

struct Shares {
    channel: Channel,
    /// The oxide's capacitance over each fixed one.
    ratios: [f64; 3],
}

/// From the channel's controls, and the currents in the fixed capacitors at the source, the drain and the bulk.
impl Model<6, 3> for Shares {
    #[inline(always)]
    fn at<L: Lanes>(&self, controls: [Dual<L, 6>; 6]) -> [[Dual<L, 6>; 2]; 3] {
        let (vgs, vds) = (Dual::variable(controls[0].value, 0), Dual::variable(controls[1].value, 1));
        let bias = self.channel.at([vgs, vds, Dual::variable(controls[2].value, 2)]);
        let depth = (vgs - vds.min(0.0) - bias.threshold) / self.channel.phi;
        let inverted = (2.0 / 3.0 * (1.0 + 2.0 * depth)).max(0.0).min(2.0 / 3.0);
        let (saturation, reversed) = (bias.saturation.max(LEAST_SATURATION), vds.below(0.0));
        let left = (saturation - vds.negated(reversed)).max(0.0);
        let inverse = 1.0 / (saturation + left);
        let (near, far) = (
            inverted * (1.0 - (left * inverse).squared()),
            inverted * (1.0 - (saturation * inverse).squared()),
        );
        let shares = [near.unless(reversed, far), far.unless(reversed, near), (-depth).max(0.0).min(1.0)];
        let mut results = [[Dual::zero(); 2]; 3];
        for (index, share) in shares.into_iter().enumerate() {
            let mut wide = Dual { value: share.value, ..Dual::zero() };
            wide.slopes[..3].copy_from_slice(&share.slopes);
            results[index][0] = (wide - 0.5) * self.ratios[index] * controls[3 + index];
        }
        results
    }
}

/// `others` are the inner source, drain and bulk, each with its overlap capacitance. `controls` are the channel's.
pub fn add(
    body: &mut Body,
    channel: Channel,
    controls: [(Sense, Limit); 3],
    gate: NodeId,
    others: [(NodeId, f64); 3],
) {
    let oxide = body.size() * channel.oxide * channel.length * channel.width;
    let mut sensed = [(Probe::Voltage(GROUND, GROUND).into(), Limit::None); 3];
    for (sense, (other, overlap)) in sensed.iter_mut().zip(others).filter(|(_, other)| other.0 != gate) {
        sense.0 = Sense::BranchCurrent(body.network.branches.len());
        body.network.add_capacitance(body.id, [gate, other], overlap + oxide / 2.0);
    }
    if oxide > 0.0 {
        let shares = Shares { channel, ratios: others.map(|(_, overlap)| oxide / (overlap + oxide / 2.0)) };
        let device = Nonlinearity::new(
            std::array::from_fn(|k| if k < 3 { controls[k] } else { sensed[k - 3] }),
            shares,
        );
        body.network.add_nonlinear(
            body.id,
            device,
            others.map(|(other, _)| ([gate, other], Nonlinear::current(0.0))),
        );
    }
}
