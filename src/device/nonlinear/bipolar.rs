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
use super::transistor::{Body, FourthPin, TransistorCard, TransistorModel};
use super::{LEAKAGE, Limit, Model, Nonlinear, Nonlinearity};
use crate::circuit::Transistor;
use crate::circuit::fitted::{Fit, Levels, THERMAL_VOLTAGE, tangent};
use crate::circuit::models::{Geometry, INFINITE, UNSET, given_or, model};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

/// A fitted switch has its base at this current, and this resistance besides `RC` and `RE`.
const BASE_CURRENT: f64 = 0.01;
const SATURATION_RESISTANCE: f64 = 0.2;

model! {
    /// Gummel and Poon's.
    BipolarModel {
        is: NonNegative = 1e-16,
        bf: Positive = 100.0,
        nf: Positive = 1.0,
        vaf | va: ZeroIsDefault = INFINITE,
        ikf | ik: ZeroIsDefault = INFINITE,
        ise: NonNegative = 0.0,
        ne: Positive = 1.5,
        br: Positive = 1.0,
        nr: Positive = 1.0,
        var | vb: ZeroIsDefault = INFINITE,
        ikr: ZeroIsDefault = INFINITE,
        isc: NonNegative = 0.0,
        nc: Positive = 2.0,
        nk | nkf: Positive = 0.5,
        rb: NonNegative = 0.0,
        rbm: NonNegative = UNSET,
        irb: ZeroIsDefault = INFINITE,
        re: NonNegative = 0.0,
        rc: NonNegative = 0.0,
        cje: NonNegative = 0.0,
        vje | pe: Positive = 0.75,
        mje | me: NonNegative = 0.33,
        cjc: NonNegative = 0.0,
        vjc | pc: Positive = 0.75,
        mjc | mc: NonNegative = 0.33,
        xcjc: NonNegative = 1.0,
        cjs | ccs: NonNegative = 0.0,
        vjs | ps: Positive = 0.75,
        mjs | ms: NonNegative = 0.0,
        fc: Fraction = 0.5,
        tf: NonNegative = 0.0,
        xtf: NonNegative = 0.0,
        vtf: ZeroIsDefault = INFINITE,
        itf: NonNegative = 0.0,
        tr: NonNegative = 0.0,
        eg: NonNegative = 1.11,
        xti | pt: Any = 3.0,
        xtb: Any = 0.0,
        trb1: Any = 0.0,
        trc1: Any = 0.0,
        tre1: Any = 0.0,
        trm1: Any = 0.0,
        tnom | t_measured | tref: Any = UNSET,
    }
}

impl TransistorCard for BipolarModel {
    const LETTER: u8 = b'q';
    const TYPES: &[&str] = &["npn", "pnp", "lpnp"];
    const LEVELS: Option<(u8, &str)> = Some((1, "only the Gummel-Poon transistor is"));
    const FOURTH_PIN: FourthPin = FourthPin::Substrate("cjs ccs");
}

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

impl TransistorModel for BipolarModel {
    fn add(&self, mut body: Body, _: &Geometry) {
        let (temperature, size, id, outer) = (body.temperature(self.tnom), body.size(), body.id, body.gate);
        let layer = |capacitance: f64, potential, grading, fraction| {
            Depletion::new([size * capacitance, potential, grading], fraction, temperature)
        };
        let of_collector = |share: f64| layer(share * self.cjc, self.vjc, self.mjc, self.fc);
        let layers = [layer(self.cje, self.vje, self.mje, self.fc), of_collector(self.xcjc.min(1.0))];
        let core = Core::new(self, size, layers, temperature);
        let drift = |coefficient: f64| temperature.drift(coefficient, 0.0);
        let [collector, emitter] = body.ends([self.rc * drift(self.trc1), self.re * drift(self.tre1)]);
        let most = self.rb * drift(self.trb1);
        let least = given_or(self.rbm * drift(self.trm1), most);
        let varies = most > 0.0 && least != most;
        let base = if varies { body.network.add_node() } else { body.behind(outer, most) };
        let junctions = [(emitter, core.transport[0]), (collector, core.transport[1])]
            .map(|(node, law)| body.control(base, node, law.limit(f64::INFINITY)));
        if varies {
            let controls = [junctions[0], junctions[1], body.control(outer, base, Limit::Gentle)];
            let spreading = Spreading { core, least: least / size, most: most / size, knee: size * self.irb };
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
        let substrate = body.bulk.map(|node| (node, layer(self.cjs, self.vjs, self.mjs, 0.0)));
        for (node, layer) in [(outer, of_collector(1.0 - self.xcjc.min(1.0)))].into_iter().chain(substrate) {
            body.add_charge([node, collector], layer.capacitance, layer);
        }
        let Shockley { saturation, scale } = core.transport[0];
        body.finish(
            channel,
            junctions[0].0,
            scale * (ON_CURRENT / saturation.max(f64::MIN_POSITIVE)).ln_1p(),
        );
    }

    fn fit(&self, levels: Levels, _: &Transistor) -> Fit {
        let base = tangent([self.is / self.bf, self.nf, self.rb + self.re], BASE_CURRENT, 0.0);
        let shared = levels.junction(self.cjc, self.vjc, self.mjc);
        let switch =
            [self.rc + self.re + SATURATION_RESISTANCE, base.forward_voltage + THERMAL_VOLTAGE / 10.0];
        Fit {
            switch: Some(switch),
            junction: Some(base),
            output_capacitance: shared,
            input: [self.cje + shared, self.rb],
        }
    }

    fn is_bipolar(&self) -> bool {
        true
    }
}
