//! The junction FET of Shichman and Hodges: a square law, and a junction from the gate to each end.
//!
//! ```text
//! u = max(vgs - Vto, 0)        w = min(vds, u)        i = beta (1 + lambda vds) w (2 u - w)
//! ```

use super::diode::Junction;
use super::dual::Dual;
use super::transistor::Body;
use super::{Curve, Limit};
use crate::circuit::models::{DiodeModel, JfetModel};

pub(super) fn add(mut body: Body, model: &JfetModel) {
    let (temperature, size) = (body.temperature(model.tnom), body.size());
    let ([drain, source], gate) = (body.ends([model.rd, model.rs]), body.gate);
    let threshold = model.vto + (model.vtotc - model.tcv) * temperature.rise();
    let heating = 1.01f64.powf(model.betatce * temperature.rise()) * temperature.ratio().powf(model.bex);
    let (beta, lambda) = (size * model.beta * heating, model.lambda);
    let controls =
        [body.control(gate, source, Limit::Gate(threshold)), body.control(drain, source, Limit::Channel)];
    let channel = Curve::current(controls, move |[vgs, vds]| {
        let (sign, drive) = (1f64.copysign(vds.value), (vgs - vds.min(0.0) - threshold).max(0.0));
        let drop = (sign * vds).min(drive);
        [sign * beta * (1.0 + lambda * sign * vds) * drop * (2.0 * drive - drop), Dual::ZERO]
    });
    let channel = body.network.add_curve(body.id, body.pair(drain, source), channel, 0.0);
    for (node, cjo) in [(source, model.cgs), (drain, model.cgd)] {
        let JfetModel { is, n, isr, nr, pb: vj, m, fc, eg, xti, .. } = *model;
        let diode = DiodeModel { is, n, isr, nr, cjo, vj, m, fc, eg, xti, ..DiodeModel::default() };
        let nodes = body.pair(gate, node);
        let mut junction = Junction::new(&diode, [1.0, size], temperature);
        // `ISR` is PSpice's own.
        junction.as_pspice = true;
        junction.add(body.network, body.id, nodes);
    }
    body.finish(channel, controls[0].0, threshold);
}
