//! The junction FET of Shichman and Hodges: a square law, and a junction from the gate to each end.
//!
//! ```text
//! u = max(vgs - Vto, 0)        w = min(vds, u)        i = beta (1 + lambda vds) w (2 u - w)
//! ```

use super::diode::Junction;
use super::transistor::{Body, TransistorCard, TransistorModel};
use super::{Limit, Model};
use crate::circuit::Transistor;
use crate::circuit::fitted::{Fit, LEAST_OVERDRIVE, Levels, OFF_RESISTANCE};
use crate::circuit::models::{DiodeModel, Geometry, UNSET, model};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

model! {
    JfetModel {
        vto | vt0: Any = -2.0,
        beta: NonNegative = 1e-4,
        lambda: Any = 0.0,
        rd: NonNegative = 0.0,
        rs: NonNegative = 0.0,
        is: NonNegative = 1e-14,
        n: Positive = 1.0,
        isr: NonNegative = 0.0,
        nr: Positive = 2.0,
        cgs: NonNegative = 0.0,
        cgd: NonNegative = 0.0,
        pb: Positive = 1.0,
        m: NonNegative = 0.5,
        fc: Fraction = 0.5,
        eg: NonNegative = 1.11,
        xti: Any = 0.0,
        vtotc: Any = 0.0,
        tcv: Any = 0.0,
        betatce: Any = 0.0,
        bex: Any = 0.0,
        tnom | t_measured: Any = UNSET,
    }
}

impl TransistorCard for JfetModel {
    const LETTER: u8 = b'j';
    const TYPES: &[&str] = &["njf", "pjf"];
    const LEVELS: Option<(u8, &str)> = Some((1, "only Shichman and Hodges's JFET is"));
}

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

impl TransistorModel for JfetModel {
    fn add(&self, mut body: Body, _: &Geometry) {
        let (temperature, size) = (body.temperature(self.tnom), body.size());
        let ([drain, source], gate) = (body.ends([self.rd, self.rs]), body.gate);
        let threshold = self.vto + (self.vtotc - self.tcv) * temperature.rise();
        let heating = 1.01f64.powf(self.betatce * temperature.rise()) * temperature.ratio().powf(self.bex);
        let (beta, lambda) = (size * self.beta * heating, self.lambda);
        let controls =
            [body.control(gate, source, Limit::Gate(threshold)), body.control(drain, source, Limit::Channel)];
        let channel = body.add_channel([drain, source], controls, Channel { threshold, beta, lambda });
        for (node, cjo) in [(source, self.cgs), (drain, self.cgd)] {
            let JfetModel { is, n, isr, nr, pb: vj, m, fc, eg, xti, .. } = *self;
            let diode = DiodeModel { is, n, isr, nr, cjo, vj, m, fc, eg, xti, ..DiodeModel::default() };
            let nodes = body.pair(gate, node);
            let mut junction = Junction::new(&diode, [1.0, size], temperature);
            // `ISR` is PSpice's own.
            junction.as_pspice = true;
            junction.add(body.network, body.id, nodes);
        }
        body.finish(channel, controls[0].0, threshold);
    }

    fn fit(&self, levels: Levels, _: &Transistor) -> Fit {
        let pinch_off = self.vto.abs().max(LEAST_OVERDRIVE);
        let resistance = self.rd + self.rs + (2.0 * self.beta * pinch_off).recip().min(OFF_RESISTANCE);
        let shared = levels.junction(self.cgd, self.pb, self.m);
        Fit {
            switch: Some([resistance, self.vto]),
            junction: None,
            output_capacitance: shared,
            input: [self.cgs + shared, 0.0],
        }
    }
}
