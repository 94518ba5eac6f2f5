//! Where the power comes from and where it goes.
//!
//! Each element's loss is integrated on its own, and ideal inductors and capacitors are credited with none. The
//! balance is therefore a check on the period's closure and on the integrals, not an identity.

use super::report::Power;
use super::tally::{Owner, Product, Tally};
use crate::circuit::{Element, ElementId, Kind, LineLoss, Probe};
use crate::device::{Law, Network, Sense, measured_loads};

/// A share of the input below which a power is not worth listing.
pub const NEGLIGIBLE: f64 = 1e-12;
/// The same share of the reactive power, where waves are followed by polynomials.
const NEGLIGIBLE_ON_LINES: f64 = 1e-8;
/// The share of the largest apparent power that counts as turned over, since errors grow with it too.
const REACTIVE_SHARE: f64 = 0.1;

pub struct Meters {
    /// (element, energy, whether the element keeps it): the resistors inside an L or a C keep theirs, while
    /// the element as a whole may pass its own on to a coupled winding.
    meters: Vec<(ElementId, Product, bool)>,
}

pub struct Budget {
    pub power: Power,
    pub loads: Vec<ElementId>,
    pub supplies: Vec<ElementId>,
    /// What each element turns into heat, or for a source, absorbs.
    pub taken: Vec<f64>,
    /// Powers below this are rounding in the reactive power.
    pub noise: f64,
    /// Whether the load was chosen by its power.
    pub load_is_a_guess: bool,
}

/// The load where none is named and the power need not decide.
pub fn named_load(network: &Network) -> Option<ElementId> {
    let by_name = network.circuit.elements.iter().position(Element::is_named_load);
    by_name.or_else(|| measured_loads(network.circuit).next().map(|(id, _)| id))
}

impl Meters {
    /// `named` are the loads and supplies that the user chose.
    pub fn new(network: &Network, tally: &mut Tally, named: impl Fn(ElementId) -> bool) -> Self {
        let circuit = network.circuit;
        // A phase gains energy with every turn, and gives none back.
        let phases = circuit.phases();
        let stores = |id: ElementId| {
            matches!(circuit.elements[id].kind, Kind::Capacitor(_) | Kind::Inductor(_) | Kind::Line(_))
                && phases.iter().all(|phase| phase.capacitor != id)
        };
        let mut meters = Vec::with_capacity(circuit.elements.len());
        // A source with a node to itself, as a gate's drive has, passes no current.
        let mut meeting = vec![0; network.node_count];
        network.branches.iter().flat_map(|branch| branch.nodes).for_each(|node| meeting[node] += 1);
        let idle = |id: ElementId| {
            let element = &circuit.elements[id];
            matches!(element.kind, Kind::Source(_)) && element.nodes.iter().any(|&node| meeting[node] == 1)
        };
        for id in (0..circuit.elements.len()).filter(|&id| !(stores(id) || idle(id)) || named(id)) {
            let port = tally.port(circuit, id);
            meters.push((id, tally.product(port, Owner::Element(id)), !stores(id)));
            meters.extend(tally.leads(circuit, id).into_iter().map(|energy| (id, energy, true)));
        }
        for (index, branch) in network.branches.iter().enumerate() {
            if stores(branch.element) && matches!(branch.law, Law::Resistor(_)) {
                let port = [
                    tally.tap(Probe::Voltage(branch.nodes[0], branch.nodes[1])),
                    tally.tap(Sense::BranchCurrent(index)),
                ];
                meters.push((branch.element, tally.product(port, Owner::Branch(index)), true));
            }
        }
        for link in network.links.iter().filter(|link| link.line.loss != LineLoss::None) {
            meters.extend(
                super::lines::meters(network, link, tally).map(|energy| (link.element, energy, true)),
            );
        }
        Self { meters }
    }

    pub fn budget(
        &self,
        network: &Network,
        tally: &Tally,
        period: f64,
        loads: &[ElementId],
        supplies: &[ElementId],
    ) -> Budget {
        let (circuit, elements) = (network.circuit, &network.circuit.elements);
        let mut taken = vec![0.0; elements.len()];
        self.meters
            .iter()
            .filter(|meter| meter.2)
            .for_each(|&(id, energy, _)| taken[id] += tally.total(energy) / period);
        let absorbed = |id: &ElementId| {
            self.meters.iter().find(|meter| meter.0 == *id).map_or(0.0, |meter| tally.total(meter.1) / period)
        };
        let (mut loads, mut load_is_a_guess) = (loads.to_vec(), false);
        if loads.is_empty() {
            loads.extend(named_load(network));
        }
        if loads.is_empty() {
            let resistors = (0..elements.len())
                .filter(|id| matches!(elements[*id].kind, Kind::Resistor(_)) && !supplies.contains(id));
            loads.extend(circuit.likely_load(resistors.map(|id| (id, taken[id]))));
            load_is_a_guess = !loads.is_empty();
        }
        let mut supplies = supplies.to_vec();
        if supplies.is_empty() {
            let sources = (0..elements.len()).filter(|&id| circuit.is_usual_supply(id));
            supplies.extend(sources.filter(|id| !loads.contains(id) && taken[*id] != 0.0));
        }
        let input = 0.0 - supplies.iter().map(absorbed).sum::<f64>();
        let output = loads.iter().map(absorbed).sum::<f64>() + 0.0;
        let apparent = self.meters.iter().map(|meter| tally.apparent(meter.1) / period).fold(0.0, f64::max);
        let noise = apparent * if network.links.is_empty() { NEGLIGIBLE } else { NEGLIGIBLE_ON_LINES };
        let unaccounted = 0.0 - taken.iter().sum::<f64>();
        let electrical = (0..elements.len()).filter(|&id| circuit.accounts.is_electrical(id));
        let ratio = |part: f64| if input > noise { part / input } else { f64::NAN };
        let power = Power {
            input,
            output,
            efficiency: ratio(output),
            balance: ratio(0.0 - electrical.map(|id| taken[id]).sum::<f64>()),
            unaccounted,
            turnover: taken.iter().map(|power| power.abs()).sum::<f64>() / 2.0 + REACTIVE_SHARE * apparent,
        };
        Budget { power, loads, supplies, taken, noise, load_is_a_guess }
    }
}
