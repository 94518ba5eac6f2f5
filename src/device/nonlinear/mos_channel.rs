//! The channel current of SPICE's MOSFET, levels 1 to 3 (Vladimirescu and Liu, *The Simulation of MOS Integrated
//! Circuits Using SPICE2*, 1980).
//!
//! Level 1 is the square law of Shichman and Hodges. Level 2 integrates the bulk charge along the channel, and
//! level 3 fits it with a straight line. Both add short and narrow channels, falling mobility and weak inversion.

use std::f64::consts::FRAC_PI_2;

use super::junction::{Temperature, band_gap, thermal_voltage};
use super::mos::MosModel;
use crate::circuit::models::given_or;
use crate::numerics::simd::dual::Dual;
use crate::numerics::simd::{Lanes, Plain};

const ELECTRON: f64 = 1.602_176_634e-19;
/// Permittivities, in farads a metre.
const VACUUM: f64 = 8.854_214_871e-12;
const SILICON: f64 = 11.7 * VACUUM;
pub const OXIDE: f64 = 3.9 * VACUUM;
/// Silicon's intrinsic carriers, in a cubic metre.
const INTRINSIC: f64 = 1.45e16;

type Number<L> = Dual<L, 3>;

/// A channel at its temperature and size, in SI units and for the N type.
#[derive(Clone, Copy)]
pub struct Channel {
    model: MosModel,
    pub length: f64,
    pub width: f64,
    /// For each square metre.
    pub oxide: f64,
    pub phi: f64,
    gamma: f64,
    /// The threshold, less the body's share.
    built_in: f64,
    beta: f64,
    mobility: f64,
    /// The depletion layer's depth for each root of a volt.
    depth: f64,
    thermal: f64,
}

/// What the channel does at one bias.
pub struct Bias<L> {
    pub current: Number<L>,
    pub threshold: Number<L>,
    /// The drain voltage at which the current saturates.
    pub saturation: Number<L>,
}

impl Channel {
    /// `size` is the drawn length and width. What the model leaves out follows from its process parameters.
    pub fn new(model: &MosModel, size: [f64; 2], polarity: f64, temperature: Temperature) -> Self {
        let [length, width] = model.effective_size(size);
        let oxide = OXIDE / given_or(model.tox, if model.level == 1.0 { f64::INFINITY } else { 1e-7 });
        let doping = if oxide > 0.0 { 1e6 * model.nsub } else { 0.0 };
        let (mut phi, mut gamma, mut threshold) = (given_or(model.phi, 0.6), given_or(model.gamma, 0.0), 0.0);
        let gap = band_gap(temperature.nominal);
        if doping > INTRINSIC {
            // Only level 3 moves the intrinsic carriers from their number at 300 K.
            let warmth = if model.level == 3.0 { temperature.nominal / 300.0 } else { 1.0 };
            let thermal = thermal_voltage(temperature.nominal);
            let fermi =
                thermal * (2.0 * (doping / INTRINSIC).ln() - 3.0 * warmth.ln()) - gap * (warmth - 1.0);
            phi = given_or(model.phi, fermi.max(0.1));
            gamma = given_or(model.gamma, (2.0 * SILICON * ELECTRON * doping).sqrt() / oxide);
            let gate = if model.tpg == 0.0 { 3.2 } else { 3.25 + gap * (1.0 - polarity * model.tpg) / 2.0 };
            let flat_band = gate - (3.25 + (gap + polarity * phi) / 2.0) - 1e4 * model.nss * ELECTRON / oxide;
            threshold = flat_band + polarity * (gamma * phi.sqrt() + phi);
        }
        let (moved, slowing) = (temperature.potential(phi), temperature.ratio().powf(-1.5));
        let shift = polarity * (gap - band_gap(temperature.actual)) + moved - phi;
        let gain = given_or(model.kp, if oxide > 0.0 { 1e-4 * model.uo * oxide } else { 2e-5 });
        Self {
            model: *model,
            length,
            width,
            oxide,
            phi: moved,
            gamma,
            built_in: polarity * given_or(model.vto, threshold) - gamma * phi.sqrt() + shift / 2.0,
            beta: slowing * gain * width / length,
            mobility: slowing * 1e-4 * model.uo,
            depth: if doping > INTRINSIC { (2.0 * SILICON / (ELECTRON * doping)).sqrt() } else { 0.0 },
            thermal: temperature.thermal_voltage(),
        }
    }

    /// With no bias on the body.
    pub fn threshold(&self) -> f64 {
        self.at::<Plain>([Number::zero(); 3]).threshold.value.values()[0]
    }

    /// Whichever end is lower acts as the source. The current is that into the drain.
    #[inline(always)]
    pub fn at<L: Lanes>(&self, [vgs, vds, vbs]: [Number<L>; 3]) -> Bias<L> {
        let (reversed, lower) = (vds.below(0.0), vds.min(0.0));
        let [vgs, vds, vbs] = [vgs - lower, vds.negated(reversed), vbs - lower];
        let bias = match self.model.level as u8 {
            1 => self.level_1(vgs, vds, vbs),
            2 => self.level_2(vgs, vds, vbs),
            _ => self.level_3(vgs, vds, vbs),
        };
        Bias { current: bias.current.negated(reversed), ..bias }
    }

    #[inline(always)]
    fn level_1<L: Lanes>(&self, vgs: Number<L>, vds: Number<L>, vbs: Number<L>) -> Bias<L> {
        let mut threshold = Number::<L>::from(self.built_in);
        if self.gamma != 0.0 {
            let forward = (self.phi.sqrt() * (1.0 - vbs / (2.0 * self.phi))).max(0.0);
            threshold = threshold + self.gamma * (self.phi - vbs).sqrt().unless(vbs.above(0.0), forward);
        }
        let saturation = (vgs - threshold).max(0.0);
        let drop = vds.min(saturation);
        let current = self.beta * (1.0 + self.model.lambda * vds) * drop * (saturation - 0.5 * drop);
        Bias { current, threshold, saturation }
    }

    /// `sqrt(phi - v)`, kept above zero where the junction is forward biased.
    #[inline(always)]
    fn root<L: Lanes>(&self, voltage: Number<L>) -> Number<L> {
        (self.phi - voltage)
            .sqrt()
            .unless(voltage.above(0.0), self.phi.sqrt() / (1.0 + voltage / (2.0 * self.phi)))
    }

    /// The share of the surface potential that a narrow channel adds to the threshold.
    fn narrowness(&self) -> f64 {
        self.model.delta * FRAC_PI_2 * SILICON / (self.oxide * self.width)
    }

    /// The voltage in which the current of weak inversion grows by `e`, given the bulk's share of the gate's swing.
    #[inline(always)]
    fn weak_scale<L: Lanes>(&self, bulk: Number<L>) -> Number<L> {
        self.thermal * (1.0 + 1e4 * ELECTRON * self.model.nfs / self.oxide + bulk)
    }

    #[inline(always)]
    fn level_2<L: Lanes>(&self, vgs: Number<L>, vds: Number<L>, vbs: Number<L>) -> Bias<L> {
        let (model, length, narrow) = (&self.model, self.length, self.narrowness() / 2.0);
        let (near, far, eta) = (self.root(vbs), self.root(vbs - vds), 1.0 + narrow);
        let built_in = self.built_in + narrow * (self.phi - vbs);
        let (mut gamma, mut gamma_slope) = (Number::<L>::from(self.gamma), Number::zero());
        if model.xj > 0.0 {
            let spread = 2.0 * self.depth / model.xj;
            let (a, b) = ((1.0 + spread * near).sqrt(), (1.0 + spread * far).sqrt());
            gamma = gamma * (1.0 - model.xj / (2.0 * length) * (a + b - 2.0));
            gamma_slope = self.gamma * self.depth / (4.0 * length) * (1.0 / (a * near) + 1.0 / (b * far));
        }
        let scale = self.weak_scale(gamma / (2.0 * near) - gamma_slope * near + narrow);
        let threshold = built_in + gamma * near + if model.nfs > 0.0 { scale } else { Number::zero() };
        let gate = vgs.max(threshold);
        let (drive, body) = ((gate - built_in) / eta, gamma / eta);
        let pinch = body * (body - (body.squared() + 4.0 * (drive + self.phi - vbs)).sqrt());
        let saturation = (drive + 0.5 * pinch).max(0.0);
        let drop = vds.min(saturation);
        let end = self.root(vbs - drop);
        let bulk = gamma * (end.squared() * end - near.squared() * near) / 1.5;
        let mut current = self.beta * ((gate - built_in - 0.5 * eta * drop) * drop - bulk);
        let critical = 100.0 * model.ucrit * SILICON / self.oxide;
        let excess = vgs - threshold;
        current = current.unless(excess.above(critical), current * (critical / excess).powf(model.uexp));
        let mut shortening = length * model.lambda * vds;
        if model.lambda <= 0.0 {
            let excess = 0.25 * (vds - saturation);
            shortening = self.depth * (excess + (1.0 + excess.squared()).sqrt()).sqrt();
        }
        let least = if self.depth > 0.0 { self.depth * model.pb.sqrt() } else { 0.25e-6 };
        let left = length - shortening;
        let left = left.unless(left.below(least), least / (2.0 - left / least));
        self.weakened(Bias { current: current * length / left, threshold, saturation }, vgs, scale)
    }

    #[inline(always)]
    fn level_3<L: Lanes>(&self, vgs: Number<L>, vds: Number<L>, vbs: Number<L>) -> Bias<L> {
        let (model, length, narrow) = (&self.model, self.length, self.narrowness());
        let root = self.root(vbs);
        let mut gamma = Number::<L>::from(self.gamma);
        if model.xj > 0.0 && self.depth > 0.0 {
            // Dang's fit to the depletion layer at a cylindrical junction.
            let (layer, overlap) = (root * (self.depth / model.xj), model.ld / model.xj);
            let reach = 0.063_135_3 + layer * (0.801_329_2 - 0.011_107_77 * layer) + overlap;
            let lost = reach * (1.0 - (layer / (1.0 + layer)).squared()).sqrt() - overlap;
            gamma = gamma * (1.0 - model.xj / length * lost);
        }
        let (body, bulk) = (1.0 + gamma / (4.0 * root) + narrow, (gamma + narrow * root) * root);
        let strong = self.built_in - model.eta * 8.15e-22 / (self.oxide * length.powi(3)) * vds + bulk;
        let scale = self.weak_scale(bulk / (2.0 * root.squared()));
        let threshold = if model.nfs > 0.0 { strong + scale } else { strong };
        let overdrive = vgs.max(threshold) - strong;
        let slowing = 1.0 + model.theta * overdrive;
        let mut saturation = overdrive / body;
        // The drain voltage at which carriers would reach their top speed.
        let critical = (model.vmax > 0.0).then_some(length * model.vmax / self.mobility * slowing);
        if let Some(critical) = critical {
            saturation = saturation + critical - (saturation.squared() + critical.squared()).sqrt();
        }
        let drop = vds.min(saturation);
        let mut current = self.beta / slowing * drop * (overdrive - 0.5 * body * drop);
        let spread = model.kappa * self.depth * self.depth;
        let shortening = match critical {
            _ if spread == 0.0 => Number::zero(),
            Some(critical) => {
                let field = 0.5 * spread / length * critical * (critical + drop) / saturation;
                (field.squared() + spread * (vds - drop)).sqrt() - field
            }
            None => {
                (spread * (vds - drop + saturation / 8.0)).sqrt() * (drop / saturation).squared().squared()
            }
        };
        let shortening = Number::zero().unless(saturation.above(0.0), shortening);
        let shortening =
            shortening.unless(shortening.above(length / 2.0), length - length * length / (4.0 * shortening));
        if let Some(critical) = critical {
            current = current / (1.0 + drop / critical);
        }
        self.weakened(
            Bias { current: current / (1.0 - shortening / length), threshold, saturation },
            vgs,
            scale,
        )
    }

    /// Below the threshold, the current at the threshold dies away, or with no `NFS` is gone.
    #[inline(always)]
    fn weakened<L: Lanes>(&self, bias: Bias<L>, vgs: Number<L>, scale: Number<L>) -> Bias<L> {
        let weak = if self.model.nfs > 0.0 {
            bias.current * ((vgs - bias.threshold) / scale).exp()
        } else {
            Number::zero()
        };
        Bias { current: weak.unless(vgs.above(bias.threshold), bias.current), ..bias }
    }
}
