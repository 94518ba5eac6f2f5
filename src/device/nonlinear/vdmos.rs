//! The vertical power MOSFET of LTspice and ngspice.
//!
//! ```text
//! u = k ln(1 + exp((vgs - Vto) / k))         w = min(mtriode vds, u)
//! i = Kp (1 + lambda vds) / (1 + theta vgs) w (u - w / 2)
//! Cgd = middle + swing tanh(a vgd) above zero, and middle + swing atan(a vgd) below
//! ```
//!
//! `Cgs` is constant. The body diode, behind `Rb`, joins the outer source to the outer drain.

use std::f64::consts::{FRAC_PI_2, LN_2};

use super::diode::Junction;
use super::transistor::Body;
use super::{Limit, Model};
use crate::circuit::models::{DiodeModel, VdmosModel, given_or};
use crate::numerics::simd::dual::Dual;
use crate::numerics::simd::{Lanes, elementary};

/// In volts, where the model gives no `ksubthres`.
const DEFAULT_SOFTNESS: f64 = 0.1;
/// `exp` of less than minus this is lost beside 1.
const LOST: f64 = 36.0;

struct Channel {
    threshold: f64,
    softness: f64,
    gain: f64,
    lambda: f64,
    theta: f64,
    mtriode: f64,
}

impl Model<2, 1> for Channel {
    #[inline(always)]
    fn at<L: Lanes>(&self, [vgs, vds]: [Dual<L, 2>; 2]) -> [[Dual<L, 2>; 2]; 1] {
        let (reversed, overdrive) = (vds.below(0.0), vgs - vds.min(0.0) - self.threshold);
        let (mut drive, distance) = (overdrive.max(0.0), overdrive.value.abs() * self.softness.recip());
        let near = distance.below(L::splat(LOST));
        if near.any() {
            let decay = near.and(elementary::exp(-distance.min(L::splat(LOST))));
            let slope = overdrive.below(0.0).select(decay, L::splat(1.0)) / (decay + 1.0);
            drive = overdrive.chain((drive.value + elementary::ln_1p(decay) * self.softness, slope));
        }
        let drop = (self.mtriode * vds.negated(reversed)).min(drive);
        let mut gain = self.gain * (1.0 + self.lambda * vds).max(0.0);
        if self.theta != 0.0 {
            gain = gain / (1.0 + self.theta * vgs.max(0.0));
        }
        [[(gain * drop * (drive - 0.5 * drop)).negated(reversed), Dual::zero()]]
    }
}

/// The charge between gate and drain.
struct Miller {
    middle: f64,
    swing: f64,
    a: f64,
}

impl Model<1, 1> for Miller {
    #[inline(always)]
    fn at<L: Lanes>(&self, [vgd]: [Dual<L, 1>; 1]) -> [[Dual<L, 1>; 2]; 1] {
        let (x, above) = (vgd.value * self.a, vgd.above(0.0));
        let (mut decay, mut shape) = (x, x);
        if !above.all() {
            shape = elementary::atan(x);
        }
        if above.any() {
            decay = elementary::exp((x.abs() * -2.0).max(L::splat(-LOST)));
            shape = above.select((-decay + 1.0) / (decay + 1.0), shape);
        }
        let logarithm = elementary::ln(above.select(decay, x * x) + 1.0);
        let integral = above.select(x + logarithm - LN_2, x * shape - logarithm * 0.5);
        [[Dual::zero(), self.middle * vgd + self.swing * vgd.chain((integral * self.a.recip(), shape))]]
    }
}

pub(super) fn add(mut body: Body, model: &VdmosModel) {
    let (temperature, size) = (body.temperature(model.tnom), body.size());
    let drift = match model.texp0.is_nan() {
        true => temperature.drift(model.trd1, model.trd2),
        false => temperature.ratio().powf(model.texp0),
    };
    let [drain, source] = body.ends([model.rd * drift, model.rs * temperature.drift(model.trs1, model.trs2)]);
    let gate = body.behind(body.gate, model.rg * temperature.drift(model.trg1, model.trg2));
    body.shunt(model.rds);

    let threshold =
        body.polarity * (model.vto + model.vtotc * temperature.rise()) - model.tcvth * temperature.rise();
    let gain = size * model.kp * temperature.ratio().powf(model.mu);
    let softness =
        given_or(model.ksubthres, DEFAULT_SOFTNESS) * temperature.drift(model.tksubthres1, model.tksubthres2);
    let VdmosModel { lambda, theta, mtriode, subshift, a, .. } = *model;
    let controls =
        [body.control(gate, source, Limit::Gate(threshold)), body.control(drain, source, Limit::Channel)];
    let channel = Channel { threshold: threshold + subshift, softness, gain, lambda, theta, mtriode };
    let channel = body.add_channel([drain, source], controls, channel);
    body.network.add_capacitance(body.id, [gate, source], size * model.cgs);
    let swing = size * (model.cgdmax - model.cgdmin) / (1.0 + FRAC_PI_2);
    let middle = size * model.cgdmax - swing;
    body.add_charge([gate, drain], middle, Miller { middle, swing, a });

    let VdmosModel { is, n, tt, cjo, vj, m, fc, ibv, nbv, eg, xti, .. } = *model;
    let bv = if model.bv == 0.0 { f64::INFINITY } else { model.bv.abs() };
    let diode = DiodeModel { is, n, tt, cjo, vj, m, fc, bv, ibv, nbv, eg, xti, ..DiodeModel::default() };
    let anode = body.behind(body.source, model.rb * temperature.drift(model.trb1, model.trb2));
    let nodes = body.pair(anode, body.drain);
    Junction::new(&diode, [1.0, size], temperature).add(body.network, body.id, nodes);
    body.finish(channel, controls[0].0, threshold);
}
