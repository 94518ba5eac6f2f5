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
use super::dual::Dual;
use super::transistor::Body;
use super::{Curve, Limit};
use crate::circuit::models::{DiodeModel, VdmosModel, given_or};

/// In volts, where the model gives no `ksubthres`.
const DEFAULT_SOFTNESS: f64 = 0.1;
/// `exp` of less than minus this is lost beside 1.
const LOST: f64 = 36.0;

/// `max(x, 0)`, rounded over a `width`.
#[inline]
fn soft_ramp(x: Dual<2>, width: f64) -> Dual<2> {
    if x.value.abs() >= LOST * width {
        return x.max(0.0);
    }
    let growth = (x.value / width).exp();
    x.chain((width * growth.ln_1p(), growth / (1.0 + growth)))
}

/// The integrals of `tanh` above zero and of `atan` below, with those functions.
#[inline]
fn gate_drain_shape(x: f64) -> (f64, f64) {
    if x > 0.0 {
        let decay = (-2.0 * x).exp();
        (x + decay.ln_1p() - LN_2, (1.0 - decay) / (1.0 + decay))
    } else {
        let angle = x.atan();
        (x * angle - (x * x).ln_1p() / 2.0, angle)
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
    let channel = Curve::current(controls, move |[vgs, vds]| {
        let (sign, overdrive) = (1f64.copysign(vds.value), vgs - vds.min(0.0) - threshold);
        let drive = soft_ramp(overdrive - subshift, softness);
        let drop = (sign * mtriode * vds).min(drive);
        let gain = sign * gain * (1.0 + lambda * vds).max(0.0) / (1.0 + theta * vgs.max(0.0));
        [gain * drop * (drive - 0.5 * drop), Dual::ZERO]
    });
    let channel = body.network.add_curve(body.id, body.pair(drain, source), channel, 0.0);

    body.network.add_capacitance(body.id, [gate, source], size * model.cgs);
    let swing = size * (model.cgdmax - model.cgdmin) / (1.0 + FRAC_PI_2);
    let middle = size * model.cgdmax - swing;
    let mut miller = Curve::current([body.control(gate, drain, Limit::None)], move |[vgd]| {
        let (integral, shape) = gate_drain_shape(a * vgd.value);
        [Dual::ZERO, middle * vgd + swing * vgd.chain((integral / a, shape))]
    });
    if middle > 0.0 {
        miller.typical[1] = middle;
        body.network.add_curve(body.id, body.pair(gate, drain), miller, middle);
    }

    let VdmosModel { is, n, tt, cjo, vj, m, fc, ibv, nbv, eg, xti, .. } = *model;
    let bv = if model.bv == 0.0 { f64::INFINITY } else { model.bv.abs() };
    let diode = DiodeModel { is, n, tt, cjo, vj, m, fc, bv, ibv, nbv, eg, xti, ..DiodeModel::default() };
    let anode = body.behind(body.source, model.rb * temperature.drift(model.trb1, model.trb2));
    let nodes = body.pair(anode, body.drain);
    Junction::new(&diode, [1.0, size], temperature).add(body.network, body.id, nodes);
    body.finish(channel, controls[0].0, threshold);
}
