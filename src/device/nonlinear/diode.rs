//! The junction diode: `Rs` in series with
//!
//! ```text
//! i = knee(Is (exp(v / N Vt) - 1) + recombination) - breakdown        q = depletion + TT i
//! ```

use super::junction::{Depletion, Shockley, Temperature};
use super::{LEAKAGE, Model, Nonlinear, Nonlinearity, across};
use crate::circuit::models::{DiodeModel, given_or};
use crate::circuit::{Diode, ElementId, NodeId};
use crate::device::Network;
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

/// Each brings the breakdown's onset some digits closer.
const ONSET_ROUNDS: usize = 25;

/// A junction at its temperature and size.
#[derive(Clone, Copy)]
pub(super) struct Junction {
    ideal: Shockley,
    recombination: Shockley,
    knee: f64,
    pub as_pspice: bool,
    /// The steep one and the soft one, each with the reverse voltage at which it starts.
    breakdowns: [(Shockley, f64); 2],
    pub depletion: Depletion,
    /// A second layer, such as a MOSFET's sidewall.
    pub sidewall: Option<Depletion>,
    transit_time: f64,
}

impl Junction {
    /// `area` scales all but `IBV`, and `copies` all.
    pub fn new(model: &DiodeModel, [area, copies]: [f64; 2], temperature: Temperature) -> Self {
        let (size, thermal) = (area * copies, temperature.thermal_voltage());
        let law = |saturation: f64, emission: f64| Shockley {
            saturation: size * saturation * (temperature.activation(model.eg, model.xti) / emission).exp(),
            scale: emission * thermal,
        };
        let ideal = law(model.is, model.n);
        let voltage = model.bv * temperature.drift(model.tbv1, model.tbv2) - model.tcv * temperature.rise();
        let avalanche = Shockley { scale: given_or(model.nbv, model.n) * thermal, ..ideal };
        let soft = Shockley { saturation: size * model.ibvl, scale: model.nbvl * thermal };
        Self {
            ideal,
            recombination: law(model.isr, model.nr),
            knee: size * model.ikf * temperature.drift(model.tikf, 0.0),
            as_pspice: false,
            breakdowns: [
                (avalanche, onset(avalanche, voltage, copies * model.ibv, thermal)),
                (soft, voltage),
            ],
            depletion: Depletion::new([size * model.cjo, model.vj, model.m], model.fc, temperature),
            sidewall: None,
            transit_time: model.tt,
        }
    }

    /// Adds it between an anode and a cathode.
    pub fn add(self, network: &mut Network, id: ElementId, nodes: [NodeId; 2]) {
        let (avalanche, onset) = self.breakdowns[0];
        let limit = self.ideal.limit(onset + avalanche.critical());
        let capacitance = self.depletion.capacitance + self.sidewall.map_or(0.0, |layer| layer.capacitance);
        let mut branch = Nonlinear::junction(capacitance, self.transit_time, self.ideal.saturation);
        if !self.as_pspice && onset.is_finite() {
            branch.least = f64::NEG_INFINITY;
        }
        network.add_nonlinear(id, Nonlinearity::new([(across(nodes), limit)], self), [(nodes, branch)]);
    }
}

impl Model<1, 1> for Junction {
    #[inline(always)]
    fn at<L: Lanes>(&self, [voltage]: [Dual<L, 1>; 1]) -> [[Dual<L, 1>; 2]; 1] {
        let mut current = self.ideal.current(voltage);
        if self.recombination.saturation > 0.0 {
            let across = if self.as_pspice { voltage } else { voltage.max(0.0) };
            current = current + self.recombination.current(across) * self.depletion.generation(across);
        }
        if self.knee.is_finite() {
            let share = current.max(0.0) / self.knee;
            current = current / if self.as_pspice { (1.0 + share).sqrt() } else { 1.0 + share.sqrt() };
        }
        let (forward, [(steep, onset), (soft, knee)]) = (current, &self.breakdowns);
        if voltage.below(-onset).any() {
            current = current - steep.current((-voltage - *onset).max(0.0));
        }
        if soft.saturation > 0.0 && knee.is_finite() {
            let grown = (-(voltage.min(0.0) + *knee) / soft.scale).exp();
            current = current - soft.saturation * (grown - (-knee / soft.scale).exp());
        }
        let mut charge = self.depletion.charge(voltage)
            + self.transit_time * if self.as_pspice { forward } else { current };
        if let Some(sidewall) = &self.sidewall {
            charge = charge + sidewall.charge(voltage);
        }
        [[current + LEAKAGE * voltage, charge]]
    }
}

/// The onset at which a breakdown passes `current` at `voltage`, by SPICE's rule.
fn onset(law: Shockley, voltage: f64, current: f64, thermal: f64) -> f64 {
    if !voltage.is_finite() || law.saturation == 0.0 || current < law.saturation * voltage / thermal {
        return voltage;
    }
    let closer =
        |onset: f64, _| voltage - law.scale * (current / law.saturation + 1.0 - onset / thermal).ln();
    (0..ONSET_ROUNDS).fold(0.0, closer).max(0.0)
}

pub fn add(network: &mut Network, id: ElementId, diode: &Diode) {
    let Diode { model, instance, as_pspice } = *diode;
    let temperature = Temperature::of(network.circuit, &instance, model.tnom);
    let [anode, cathode] = network.circuit.elements[id].nodes;
    let resistance = model.rs * temperature.drift(model.trs1, model.trs2) / (instance.area * instance.m);
    let anode = network.behind(id, anode, resistance);
    let mut junction = Junction::new(&model, [instance.area, instance.m], temperature);
    junction.as_pspice = as_pspice;
    junction.add(network, id, [anode, cathode]);
}
