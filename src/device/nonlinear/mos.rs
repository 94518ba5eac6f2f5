//! SPICE's four-terminal MOSFET: a channel, the gate's capacitances, and a junction from the bulk to each end.

use std::sync::Arc;

use super::diode::Junction;
use super::junction::{Depletion, band_gap};
use super::mos_channel::{Channel, OXIDE};
use super::transistor::{Body, FourthPin, TransistorCard, TransistorModel};
use super::{Limit, Model, meyer};
use crate::circuit::Kind;
use crate::circuit::Transistor;
use crate::circuit::fitted::{Fit, Levels, USUAL_CURRENT, tangent};
use crate::circuit::models::{DiodeModel, Geometry, INFINITE, UNSET, given_or, model};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

model! {
    /// Levels 1, 2 and 3.
    MosModel {
        level: Positive = 1.0,
        l: Positive = 1e-4,
        w: Positive = 1e-4,
        vto | vt0: Any = UNSET,
        kp: NonNegative = UNSET,
        gamma: NonNegative = UNSET,
        phi: Positive = UNSET,
        lambda: Any = 0.0,
        rd: NonNegative = UNSET,
        rs: NonNegative = UNSET,
        rg: NonNegative = 0.0,
        rb: NonNegative = 0.0,
        rds: ZeroIsDefault = INFINITE,
        rsh: NonNegative = 0.0,
        is: NonNegative = 1e-14,
        js: NonNegative = 0.0,
        n: Positive = 1.0,
        tt: NonNegative = 0.0,
        cbd: NonNegative = UNSET,
        cbs: NonNegative = UNSET,
        cj: NonNegative = 0.0,
        mj: NonNegative = 0.5,
        cjsw: NonNegative = 0.0,
        mjsw: NonNegative = UNSET,
        pb: Positive = 0.8,
        fc: Fraction = 0.5,
        cgso: NonNegative = 0.0,
        cgdo: NonNegative = 0.0,
        cgbo: NonNegative = 0.0,
        tox: ZeroIsDefault = UNSET,
        uo | u0: Positive = 600.0,
        nsub: NonNegative = 0.0,
        nss: Any = 0.0,
        tpg: Any = 1.0,
        ld: Any = 0.0,
        wd: Any = 0.0,
        xl: Any = 0.0,
        xw: Any = 0.0,
        nfs: NonNegative = 0.0,
        xj: NonNegative = 0.0,
        delta: NonNegative = 0.0,
        vmax: NonNegative = 0.0,
        theta: NonNegative = 0.0,
        eta: Any = 0.0,
        kappa: NonNegative = 0.2,
        ucrit: NonNegative = 1e4,
        uexp: NonNegative = 0.0,
        tnom | t_measured: Any = UNSET,
    }
}

impl MosModel {
    fn drawn(&self, geometry: &Geometry) -> [f64; 2] {
        [given_or(geometry.l, self.l), given_or(geometry.w, self.w)]
    }

    /// The length and width of the channel, from those drawn.
    pub fn effective_size(&self, [length, width]: [f64; 2]) -> [f64; 2] {
        [length - 2.0 * self.ld + self.xl, width - 2.0 * self.wd + self.xw]
    }
}

impl TransistorCard for MosModel {
    const LETTER: u8 = b'm';
    const TYPES: &[&str] = &["nmos", "pmos"];
    const LEVELS: Option<(u8, &str)> =
        Some((3, "MOSFET levels 1, 2 and 3 are, and VDMOS; look for such a model"));
    const BY_LEVEL: &[(&str, &[u8])] = &[
        ("lambda", &[1, 2]),
        ("nfs xj delta", &[2, 3]),
        ("vmax theta eta kappa", &[3]),
        ("ucrit uexp", &[2]),
    ];
    const FOURTH_PIN: FourthPin = FourthPin::Bulk;
}

/// A channel, and how many of it there are.
struct Parallel(Channel, f64);

impl Model<3, 1> for Parallel {
    #[inline(always)]
    fn at<L: Lanes>(&self, voltages: [Dual<L, 3>; 3]) -> [[Dual<L, 3>; 2]; 1] {
        [[self.1 * self.0.at(voltages).current, Dual::zero()]]
    }
}

impl TransistorModel for MosModel {
    fn add(&self, mut body: Body, geometry: &Geometry) {
        let (temperature, size) = (body.temperature(self.tnom), body.size());

        let channel = Channel::new(self, self.drawn(geometry), body.polarity, temperature);
        let [drain, source] = body
            .ends([given_or(self.rd, self.rsh * geometry.nrd), given_or(self.rs, self.rsh * geometry.nrs)]);
        let gate = body.behind(body.gate, self.rg);
        let bulk = body.behind(body.bulk.unwrap_or(body.source), self.rb);
        body.shunt(self.rds);

        let threshold = channel.threshold();
        let controls = [
            body.control(gate, source, Limit::Gate(threshold)),
            body.control(drain, source, Limit::Channel),
            body.control(bulk, source, Limit::Gentle),
        ];
        let branch = body.add_channel([drain, source], controls, Parallel(channel, size));
        let overlaps = [
            (source, size * self.cgso * channel.width),
            (drain, size * self.cgdo * channel.width),
            (bulk, size * self.cgbo * channel.length),
        ];
        meyer::add(&mut body, channel, controls, gate, overlaps);

        // The saturation current follows the band gap alone.
        let gaps = band_gap(temperature.nominal) * temperature.ratio() - band_gap(temperature.actual);
        let heating = (gaps / (self.n * temperature.thermal_voltage())).exp();
        let tied = matches!(&body.network.circuit.elements[body.id].kind, Kind::Transistor(own) if own.body.is_none_or(|node| node == body.source));
        let (shorted, by_area) = (
            [false, tied && source == body.source && self.rb == 0.0],
            self.js > 0.0 && geometry.ad > 0.0 && geometry.r#as > 0.0,
        );
        let sides =
            [(drain, self.cbd, geometry.ad, geometry.pd), (source, self.cbs, geometry.r#as, geometry.ps)];
        // A junction that the card shorts does nothing.
        let sides = sides.into_iter().zip(shorted).filter(|side| !side.1);
        for ((node, capacitance, area, perimeter), _) in sides {
            let diode = DiodeModel {
                is: heating * if by_area { self.js * area } else { self.is },
                n: self.n,
                tt: self.tt,
                cjo: given_or(capacitance, self.cj * area),
                vj: self.pb,
                m: self.mj,
                fc: self.fc,
                eg: 0.0,
                xti: 0.0,
                ..DiodeModel::default()
            };
            let mut junction = Junction::new(&diode, [1.0, size], temperature);
            let grading = given_or(self.mjsw, if self.level == 1.0 { 0.5 } else { 0.33 });
            let sidewall = [size * self.cjsw * perimeter, self.pb, grading];
            junction.sidewall = Some(Depletion::new(sidewall, self.fc, temperature));
            let nodes = body.pair(bulk, node);
            junction.add(body.network, body.id, nodes);
        }
        body.finish(branch, controls[0].0, threshold);
    }

    fn fit(&self, levels: Levels, Transistor { geometry, polarity, .. }: &Transistor) -> Fit {
        let [length, width] = self.effective_size(self.drawn(geometry));
        // Only level 1 goes without an oxide, and `UO` is in square centimetres.
        let oxide = OXIDE / given_or(self.tox, if self.level > 1.0 { 1e-7 } else { f64::INFINITY });
        let gain =
            given_or(self.kp, if oxide > 0.0 { 1e-4 * self.uo * oxide } else { 2e-5 }) * width / length;
        let (threshold, shared) = (polarity * given_or(self.vto, 0.0), self.cgdo * width);
        let contacts =
            given_or(self.rd, self.rsh * geometry.nrd) + given_or(self.rs, self.rsh * geometry.nrs);
        Fit {
            switch: Some([contacts + levels.channel(gain, threshold), threshold]),
            junction: Some(tangent([self.is, self.n, self.rb], USUAL_CURRENT, 0.0)),
            output_capacitance: levels.junction(given_or(self.cbd, self.cj * geometry.ad), self.pb, self.mj)
                + shared,
            input: [(self.cgso + oxide * length) * width + shared, self.rg],
        }
    }

    fn without_body_diode(&self) -> Option<Arc<dyn TransistorModel>> {
        Some(Arc::new(Self { is: 0.0, js: 0.0, ..*self }))
    }

    fn has_channel(&self, geometry: &Geometry) -> bool {
        !self.effective_size(self.drawn(geometry)).iter().any(|&side| side <= 0.0)
    }
}
