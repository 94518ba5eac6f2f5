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
use std::sync::Arc;

use super::diode::Junction;
use super::transistor::{Body, TransistorCard, TransistorModel};
use super::{Limit, Model};
use crate::circuit::Transistor;
use crate::circuit::fitted::{Fit, Levels, USUAL_CURRENT, tangent};
use crate::circuit::models::{DiodeModel, Geometry, INFINITE, UNSET, given_or, model};
use crate::numerics::simd::dual::Dual;
use crate::numerics::simd::{Lanes, elementary};

model! {
    /// LTspice's vertical power MOSFET.
    VdmosModel {
        vto | vt0 | vth0: Any = 0.0,
        kp: NonNegative = 1.0,
        lambda: Any = 0.0,
        theta: NonNegative = 0.0,
        mtriode: Positive = 1.0,
        ksubthres: NonNegative = UNSET,
        subshift: Any = 0.0,
        rd: NonNegative = 0.0,
        rs: NonNegative = 0.0,
        rg: NonNegative = 0.0,
        rds: ZeroIsDefault = INFINITE,
        cgs: NonNegative = 0.0,
        cgdmin: NonNegative = 0.0,
        cgdmax: NonNegative = 0.0,
        a: Positive = 1.0,
        is: NonNegative = 1e-14,
        n: Positive = 1.0,
        rb: NonNegative = 0.0,
        tt: NonNegative = 0.0,
        cjo | cj0: NonNegative = 0.0,
        vj: Positive = 0.8,
        m: NonNegative = 0.5,
        fc: Fraction = 0.5,
        bv: Any = INFINITE,
        ibv: ZeroIsDefault = 1e-10,
        nbv: ZeroIsDefault = 1.0,
        eg: NonNegative = 1.11,
        xti: Any = 3.0,
        tcvth: Any = 0.0,
        vtotc: Any = 0.0,
        mu | bex: Any = -1.5,
        texp0: Any = UNSET,
        trd1: Any = 0.0,
        trd2: Any = 0.0,
        trg1: Any = 0.0,
        trg2: Any = 0.0,
        trs1: Any = 0.0,
        trs2: Any = 0.0,
        trb1: Any = 0.0,
        trb2: Any = 0.0,
        tksubthres1: Any = 0.0,
        tksubthres2: Any = 0.0,
        tnom: Any = UNSET,
    }
}

impl TransistorCard for VdmosModel {
    const LETTER: u8 = b'm';
    const TYPES: &[&str] = &["vdmos"];
    const LEVELS: Option<(u8, &str)> = None;
}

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

impl TransistorModel for VdmosModel {
    fn add(&self, mut body: Body, _: &Geometry) {
        let (temperature, size) = (body.temperature(self.tnom), body.size());
        let drift = match self.texp0.is_nan() {
            true => temperature.drift(self.trd1, self.trd2),
            false => temperature.ratio().powf(self.texp0),
        };
        let [drain, source] = body.ends([self.rd * drift, self.rs * temperature.drift(self.trs1, self.trs2)]);
        let gate = body.behind(body.gate, self.rg * temperature.drift(self.trg1, self.trg2));
        body.shunt(self.rds);

        let threshold =
            body.polarity * (self.vto + self.vtotc * temperature.rise()) - self.tcvth * temperature.rise();
        let gain = size * self.kp * temperature.ratio().powf(self.mu);
        let softness = given_or(self.ksubthres, DEFAULT_SOFTNESS)
            * temperature.drift(self.tksubthres1, self.tksubthres2);
        let VdmosModel { lambda, theta, mtriode, subshift, a, .. } = *self;
        let controls =
            [body.control(gate, source, Limit::Gate(threshold)), body.control(drain, source, Limit::Channel)];
        let channel = Channel { threshold: threshold + subshift, softness, gain, lambda, theta, mtriode };
        let channel = body.add_channel([drain, source], controls, channel);
        body.network.add_capacitance(body.id, [gate, source], size * self.cgs);
        let swing = size * (self.cgdmax - self.cgdmin) / (1.0 + FRAC_PI_2);
        let middle = size * self.cgdmax - swing;
        body.add_charge([gate, drain], middle, Miller { middle, swing, a });

        let VdmosModel { is, n, tt, cjo, vj, m, fc, ibv, nbv, eg, xti, .. } = *self;
        let bv = if self.bv == 0.0 { f64::INFINITY } else { self.bv.abs() };
        let diode = DiodeModel { is, n, tt, cjo, vj, m, fc, bv, ibv, nbv, eg, xti, ..DiodeModel::default() };
        let anode = body.behind(body.source, self.rb * temperature.drift(self.trb1, self.trb2));
        let nodes = body.pair(anode, body.drain);
        Junction::new(&diode, [1.0, size], temperature).add(body.network, body.id, nodes);
        body.finish(channel, controls[0].0, threshold);
    }

    fn fit(&self, levels: Levels, part: &Transistor) -> Fit {
        let threshold = part.polarity * self.vto;
        // The mean of `pi/2 - atan(x)` from 0 to `a V`, which is how the gate-drain capacitance falls.
        let x = self.a * levels.swing;
        let fall = x.recip().atan() + (x * x).ln_1p() / (2.0 * x);
        let shared = self.cgdmin + (self.cgdmax - self.cgdmin).max(0.0) * fall / (1.0 + FRAC_PI_2);
        Fit {
            switch: Some([self.rd + self.rs + levels.channel(self.kp * self.mtriode, threshold), threshold]),
            junction: Some(tangent([self.is, self.n, self.rb], USUAL_CURRENT, self.bv)),
            output_capacitance: levels.junction(self.cjo, self.vj, self.m) + shared,
            input: [self.cgs + shared, self.rg],
        }
    }

    fn without_body_diode(&self) -> Option<Arc<dyn TransistorModel>> {
        Some(Arc::new(Self { is: 0.0, ..*self }))
    }
}
