//! Meyer's gate capacitances, which share the oxide's among source, drain and bulk.
//!
//! They are no derivatives of a charge: each passes `C(vgs, vds, vbs) dv/dt`. So each is a fixed capacitor, beside
//! a branch that passes the right multiple of that one's current.

use super::dual::Dual;
use super::mos_channel::Channel;
use super::transistor::Body;
use super::{Curve, Limit};
use crate::circuit::NodeId;
use crate::device::Sense;

/// The least saturation voltage, as in ngspice. It keeps the shares continuous where drain and source trade places.
const LEAST_SATURATION: f64 = 0.025;

/// The shares of the oxide's capacitance at the source, the drain and the bulk.
fn shares(channel: &Channel, [vgs, vds, vbs]: [Dual<3>; 3]) -> [Dual<3>; 3] {
    let bias = channel.at([vgs, vds, vbs]);
    let depth = (vgs - vds.min(0.0) - bias.threshold) / channel.phi;
    let inverted = (2.0 / 3.0 * (1.0 + 2.0 * depth)).max(0.0).min(2.0 / 3.0);
    let saturation = bias.saturation.max(LEAST_SATURATION);
    let left = (saturation - vds.max(-vds)).max(0.0);
    let [near, far] =
        [left, saturation].map(|part| inverted * (1.0 - (part / (saturation + left)).squared()));
    let bulk = (-depth).max(0.0).min(1.0);
    if vds.value >= 0.0 { [near, far, bulk] } else { [far, near, bulk] }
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
    for (index, (other, overlap)) in others.into_iter().enumerate().filter(|(_, other)| other.0 != gate) {
        let (fixed, sensed) = (overlap + oxide / 2.0, Sense::BranchCurrent(body.network.branches.len()));
        body.network.add_capacitance(body.id, [gate, other], fixed);
        if oxide == 0.0 {
            continue;
        }
        let controls = [controls[0], controls[1], controls[2], (sensed, Limit::None)];
        let curve = Curve::current(controls, move |[vgs, vds, vbs, current]| {
            let share = shares(&channel, Dual::variables(&[vgs.value, vds.value, vbs.value]))[index];
            let [a, b, c] = share.slopes;
            let share = Dual { value: share.value, slopes: [a, b, c, 0.0] };
            [(share - 0.5) * (oxide / fixed) * current, Dual::ZERO]
        });
        body.network.add_curve(body.id, [gate, other], Curve { resistive: false, ..curve }, 0.0);
    }
}
