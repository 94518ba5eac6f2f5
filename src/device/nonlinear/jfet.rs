//! The junction FET of Shichman and Hodges: a square law, and a junction from the gate to each end.
//!
//! ```text
//! u = max(vgs - Vto, 0)        w = min(vds, u)        i = beta (1 + lambda vds) w (2 u - w)
//! ```

use super::diode::Junction;
use super::transistor::Body;
use super::{Limit, Model};
use crate::circuit::models::{DiodeModel, JfetModel};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

struct Channel {
    threshold: f64,
    beta: f64,
    lambda: f64,
}

impl Model<2, 1> for Channel {
    #[inline(always)]
    fn at<L: Lanes>(&self, [vgs, vds]: [Dual<L, 2>; 2]) -> [[Dual<L, 2>; 2]; 1] {
        let (reversed, drive) = (vds.below(0.0), (vgs - vds.min(0.0) - self.threshold).max(0.0));
        let (across, drop) = (vds.negated(reversed), vds.negated(reversed).min(drive));
        [[
            (self.beta * (1.0 + self.lambda * across) * drop * (2.0 * drive - drop)).negated(reversed),
            Dual::zero(),
        ]]
    }
}

pub(super) fn add(mut body: Body, model: &JfetModel) {
    let (temperature, size) = (body.temperature(model.tnom), body.size());
    let ([drain, source], gate) = (body.ends([model.rd, model.rs]), body.gate);
    let threshold = model.vto + (model.vtotc - model.tcv) * temperature.rise();
    let heating = 1.01f64.powf(model.betatce * temperature.rise()) * temperature.ratio().powf(model.bex);
    let (beta, lambda) = (size * model.beta * heating, model.lambda);
    let controls =
        [body.control(gate, source, Limit::Gate(threshold)), body.control(drain, source, Limit::Channel)];
    let channel = body.add_channel([drain, source], controls, Channel { threshold, beta, lambda });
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
