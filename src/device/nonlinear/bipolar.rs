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

use super::junction::{Depletion, Shockley, Temperature};
use super::transistor::Body;
use super::{LEAKAGE, Limit, Model, Nonlinear, Nonlinearity};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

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
    layers: [Depletion; 2],
    transit_times: [f64; 2],
    /// `XTF`, `ITF` and the reciprocal of `1.44 VTF`.
    slowing: [f64; 3],
}

impl Core {
    fn new(model: &BipolarModel, size: f64, layers: [Depletion; 2], temperature: Temperature) -> Self {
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
            layers,
            transit_times: [model.tf, model.tr],
            slowing: [model.xtf, size * model.itf, (1.44 * model.vtf).recip()],
        }
    }

    /// `If`, `Ir` and `1 / qb`.
    #[inline(always)]
    fn transport<L: Lanes, const N: usize>(&self, vbe: Dual<L, N>, vbc: Dual<L, N>) -> [Dual<L, N>; 3] {
        let (forward, reverse) = (self.transport[0].current(vbe), self.transport[1].current(vbc));
        let injection = (1.0 + 4.0 * (self.knees[0] * forward + self.knees[1] * reverse)).max(f64::EPSILON);
        let width = (1.0 - self.early[0] * vbe - self.early[1] * vbc).max(PUNCH_THROUGH);
        [forward, reverse, 2.0 * width / (1.0 + injection.powf(self.knee_exponent))]
    }

    /// The base current through one junction, given its transport current.
    #[inline(always)]
    fn base<L: Lanes, const N: usize>(
        &self,
        side: usize,
        voltage: Dual<L, N>,
        transport: Dual<L, N>,
    ) -> Dual<L, N> {
        transport / self.gains[side] + self.leakage[side].current(voltage) + LEAKAGE * voltage
    }
}

/// From collector to emitter, from base to emitter, and from base to collector.
impl Model<2, 3> for Core {
    #[inline(always)]
    fn at<L: Lanes>(&self, [vbe, vbc]: [Dual<L, 2>; 2]) -> [[Dual<L, 2>; 2]; 3] {
        let ([forward, reverse, share], [tf, tr], [xtf, itf, steepness]) =
            (self.transport(vbe, vbc), self.transit_times, self.slowing);
        let mut factor = share;
        if xtf > 0.0 {
            factor = share * (1.0 + xtf * (forward / (forward + itf)).squared() * (vbc * steepness).exp());
        }
        let stored = tf * forward.unless(forward.above(0.0), forward * factor);
        [
            [(forward - reverse) * share, Dual::zero()],
            [self.base(0, vbe, forward), self.layers[0].charge(vbe) + stored],
            [self.base(1, vbc, reverse), self.layers[1].charge(vbc) + tr * reverse],
        ]
    }
}

/// The base's resistance, which falls from `most` to `least` as the current rises.
struct Spreading {
    core: Core,
    least: f64,
    most: f64,
    knee: f64,
}

impl Model<3, 1> for Spreading {
    #[inline(always)]
    fn at<L: Lanes>(&self, [vbe, vbc, drop]: [Dual<L, 3>; 3]) -> [[Dual<L, 3>; 2]; 1] {
        let Self { ref core, least, most, knee } = *self;
        let [forward, reverse, mut left] = core.transport(vbe, vbc);
        if knee.is_finite() {
            // The base current, as a share of `IRB`, crowds to the edge.
            let share = ((core.base(0, vbe, forward) + core.base(1, vbc, reverse)) / knee).max(1e-9);
            let z = 6.0 * share.sqrt() / (1.0 + (1.0 + 144.0 / (PI * PI) * share).sqrt());
            let tangent = L::new(z.value.values().map(f64::tan));
            let tangent = z.chain((tangent, tangent * tangent + 1.0));
            left = 3.0 * (tangent - z) / (z * tangent.squared());
        }
        [[drop / (least + (most - least) * left).max(1e-6 * most), Dual::zero()]]
    }
}

impl Model<1, 1> for Depletion {
    #[inline(always)]
    fn at<L: Lanes>(&self, [voltage]: [Dual<L, 1>; 1]) -> [[Dual<L, 1>; 2]; 1] {
        [[Dual::zero(), self.charge(voltage)]]
    }
}

pub(super) fn add(mut body: Body, model: &BipolarModel) {
    let (temperature, size, id, outer) = (body.temperature(model.tnom), body.size(), body.id, body.gate);
    let layer = |capacitance: f64, potential, grading, fraction| {
        Depletion::new([size * capacitance, potential, grading], fraction, temperature)
    };
    let of_collector = |share: f64| layer(share * model.cjc, model.vjc, model.mjc, model.fc);
    let layers = [layer(model.cje, model.vje, model.mje, model.fc), of_collector(model.xcjc.min(1.0))];
    let core = Core::new(model, size, layers, temperature);
    let drift = |coefficient: f64| temperature.drift(coefficient, 0.0);
    let [collector, emitter] = body.ends([model.rc * drift(model.trc1), model.re * drift(model.tre1)]);
    let most = model.rb * drift(model.trb1);
    let least = given_or(model.rbm * drift(model.trm1), most);
    let varies = most > 0.0 && least != most;
    let base = if varies { body.network.add_node() } else { body.behind(outer, most) };
    let junctions = [(emitter, core.transport[0]), (collector, core.transport[1])]
        .map(|(node, law)| body.control(base, node, law.limit(f64::INFINITY)));
    if varies {
        let controls = [junctions[0], junctions[1], body.control(outer, base, Limit::Gentle)];
        let spreading = Spreading { core, least: least / size, most: most / size, knee: size * model.irb };
        let branch = (body.pair(outer, base), Nonlinear::current(size / most));
        body.network.add_nonlinear(id, Nonlinearity::new(controls, spreading), [branch]);
    }
    let junction = |side: usize| {
        Nonlinear::junction(
            layers[side].capacitance,
            core.transit_times[side],
            core.transport[side].saturation,
        )
    };
    let branches = [
        (body.pair(collector, emitter), Nonlinear::current(LEAKAGE)),
        (body.pair(base, emitter), junction(0)),
        (body.pair(base, collector), junction(1)),
    ];
    let channel = body.network.add_nonlinear(id, Nonlinearity::new(junctions, core), branches);
    let substrate = body.bulk.map(|node| (node, layer(model.cjs, model.vjs, model.mjs, 0.0)));
    for (node, layer) in [(outer, of_collector(1.0 - model.xcjc.min(1.0)))].into_iter().chain(substrate) {
        body.add_charge([node, collector], layer.capacitance, layer);
    }
    let Shockley { saturation, scale } = core.transport[0];
    body.finish(channel, junctions[0].0, scale * (ON_CURRENT / saturation.max(f64::MIN_POSITIVE)).ln_1p());
}
