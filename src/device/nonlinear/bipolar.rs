//! The bipolar transistor of Gummel and Poon, as SPICE has it.
//!
//! ```text
//! If = Is (exp(vbe / NF Vt) - 1)       Ir = Is (exp(vbc / NR Vt) - 1)
//! qb = (1 + (1 + 4 If / IKF + 4 Ir / IKR)^NK) / 2 (1 - vbc / VAF - vbe / VAR)
//! collector to emitter    (If - Ir) / qb
//! base to emitter         If / BF + leakage,    charge  depletion + TF' If / qb
//! base to collector       Ir / BR + leakage,    charge  depletion + TR Ir
//! ```

use std::f64::consts::PI;

use super::dual::Dual;
use super::junction::{Depletion, Shockley, Temperature, storage};
use super::transistor::Body;
use super::{Curve, LEAKAGE, Limit};
use crate::circuit::NodeId;
use crate::circuit::models::{BipolarModel, given_or};

/// The transistor counts as on above this collector current, in amperes.
const ON_CURRENT: f64 = 1e-4;
/// The Early effect is followed until it has left this share of the base.
const PUNCH_THROUGH: f64 = 1e-3;

/// The inner transistor at its temperature and size. Each pair is for the emitter's junction, then the collector's.
#[derive(Clone, Copy)]
struct Core {
    transport: [Shockley; 2],
    leakage: [Shockley; 2],
    gains: [f64; 2],
    /// The reciprocals of the knee currents, and of the Early voltages.
    knees: [f64; 2],
    early: [f64; 2],
    knee_exponent: f64,
}

impl Core {
    fn new(model: &BipolarModel, size: f64, temperature: Temperature) -> Self {
        let (activation, growth) =
            (temperature.activation(model.eg, model.xti), temperature.ratio().powf(model.xtb));
        let law = |saturation: f64, emission: f64| Shockley {
            saturation: size * saturation,
            scale: emission * temperature.thermal_voltage(),
        };
        Self {
            transport: [model.nf, model.nr].map(|emission| law(model.is * activation.exp(), emission)),
            leakage: [(model.ise, model.ne), (model.isc, model.nc)].map(|(saturation, emission)| {
                law(saturation * (activation / emission).exp() / growth, emission)
            }),
            gains: [model.bf * growth, model.br * growth],
            knees: [model.ikf, model.ikr].map(|knee| (size * knee).recip()),
            early: [model.var, model.vaf].map(f64::recip),
            knee_exponent: model.nk,
        }
    }

    /// `If`, `Ir` and `qb`.
    #[inline]
    fn transport<const N: usize>(&self, vbe: Dual<N>, vbc: Dual<N>) -> [Dual<N>; 3] {
        let (forward, reverse) = (self.transport[0].current(vbe), self.transport[1].current(vbc));
        let injection = (1.0 + 4.0 * (self.knees[0] * forward + self.knees[1] * reverse)).max(f64::EPSILON);
        let width = (1.0 - self.early[0] * vbe - self.early[1] * vbc).max(PUNCH_THROUGH);
        [forward, reverse, 0.5 * (1.0 + injection.powf(self.knee_exponent)) / width]
    }

    /// The base current through one junction, given its transport current.
    #[inline]
    fn base<const N: usize>(&self, side: usize, voltage: Dual<N>, transport: Dual<N>) -> Dual<N> {
        transport / self.gains[side] + self.leakage[side].current(voltage) + LEAKAGE * voltage
    }
}

/// What is left of the base's spreading resistance where its current, as a share of `IRB`, crowds to the edge.
fn crowding(share: Dual<3>) -> Dual<3> {
    let share = share.max(1e-9);
    let z = 6.0 * share.sqrt() / (1.0 + (1.0 + 144.0 / (PI * PI) * share).sqrt());
    let tangent = z.value.tan();
    let tangent = z.chain((tangent, 1.0 + tangent * tangent));
    3.0 * (tangent - z) / (z * tangent.squared())
}

fn add_depletion(body: &mut Body, from: NodeId, to: NodeId, layer: Depletion) {
    if layer.capacitance > 0.0 {
        let mut curve = Curve::current([body.control(from, to, Limit::None)], move |[voltage]| {
            [Dual::ZERO, layer.charge(voltage)]
        });
        curve.typical[1] = layer.capacitance;
        body.network.add_curve(body.id, body.pair(from, to), curve, layer.capacitance);
    }
}

pub(super) fn add(mut body: Body, model: &BipolarModel) {
    let (temperature, size, id) = (body.temperature(model.tnom), body.size(), body.id);
    let core = Core::new(model, size, temperature);
    let drift = |coefficient: f64| temperature.drift(coefficient, 0.0);
    let [collector, emitter] = body.ends([model.rc * drift(model.trc1), model.re * drift(model.tre1)]);
    let most = model.rb * drift(model.trb1);
    let least = given_or(model.rbm * drift(model.trm1), most);
    let varies = most > 0.0 && least != most;
    let base = if varies { body.network.add_node() } else { body.behind(body.gate, most) };
    let junctions = [(emitter, core.transport[0]), (collector, core.transport[1])]
        .map(|(node, law)| body.control(base, node, law.limit(f64::INFINITY)));
    if varies {
        let (controls, knee) =
            ([junctions[0], junctions[1], body.control(body.gate, base, Limit::None)], model.irb);
        let mut spreading = Curve::current(controls, move |[vbe, vbc, drop]| {
            let [forward, reverse, charge] = core.transport(vbe, vbc);
            let left = match knee.is_finite() {
                true => crowding((core.base(0, vbe, forward) + core.base(1, vbc, reverse)) / (size * knee)),
                false => 1.0 / charge,
            };
            [size * drop / (least + (most - least) * left).max(1e-6 * most), Dual::ZERO]
        });
        spreading.typical[0] = size / most;
        body.network.add_curve(id, body.pair(body.gate, base), spreading, 0.0);
    }

    let channel = Curve::current(junctions, move |[vbe, vbc]| {
        let [forward, reverse, charge] = core.transport(vbe, vbc);
        [(forward - reverse) / charge, Dual::ZERO]
    });
    let channel = body.network.add_curve(id, body.pair(collector, emitter), channel, 0.0);

    let layer = |capacitance: f64, potential, grading, fraction| {
        Depletion::new([size * capacitance, potential, grading], fraction, temperature)
    };
    let BipolarModel { tf, xtf, vtf, itf, tr, fc, .. } = *model;
    let depletion = layer(model.cje, model.vje, model.mje, fc);
    let mut curve = Curve::current(junctions, move |[vbe, vbc]| {
        let [forward, _, charge] = core.transport(vbe, vbc);
        let mut stored = tf * forward;
        if tf > 0.0 && forward.value > 0.0 {
            let slowing = xtf * (forward / (forward + size * itf)).squared() * (vbc / (1.44 * vtf)).exp();
            stored = stored * (1.0 + slowing) / charge;
        }
        [core.base(0, vbe, forward), depletion.charge(vbe) + stored]
    });
    curve.typical[1] = depletion.capacitance;
    if depletion.capacitance == 0.0 {
        curve.least = -tf * core.transport[0].saturation;
    }
    body.network.add_curve(id, body.pair(base, emitter), curve, storage(depletion.capacitance, tf));

    let inner = model.xcjc.min(1.0);
    let depletion = layer(inner * model.cjc, model.vjc, model.mjc, fc);
    let mut curve = Curve::current([junctions[1]], move |[vbc]| {
        let reverse = core.transport[1].current(vbc);
        [core.base(1, vbc, reverse), depletion.charge(vbc) + tr * reverse]
    });
    curve.typical[1] = depletion.capacitance;
    if depletion.capacitance == 0.0 {
        curve.least = -tr * core.transport[1].saturation;
    }
    body.network.add_curve(id, body.pair(base, collector), curve, storage(depletion.capacitance, tr));

    let outer = body.gate;
    add_depletion(&mut body, outer, collector, layer((1.0 - inner) * model.cjc, model.vjc, model.mjc, fc));
    if let Some(substrate) = body.bulk {
        add_depletion(&mut body, substrate, collector, layer(model.cjs, model.vjs, model.mjs, 0.0));
    }
    let Shockley { saturation, scale } = core.transport[0];
    body.finish(channel, junctions[0].0, scale * (ON_CURRENT / saturation.max(f64::MIN_POSITIVE)).ln_1p());
}
