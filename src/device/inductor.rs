//! Inductors and their coupling.
//!
//! An inductor is `Rser` and `L` in series, with `Rpar` and `Cpar` across both. `Q` puts `w L Q` across `L`,
//! which adds no DC resistance.
//!
//! Coupled inductors obey `v = L i'`. With `L = F F'` from a pivoted Cholesky factorisation, their states are
//! `s = F' i` and `v = F s'`. At k = 1 the factorisation ends early, and there are fewer states than windings.

use super::passive::quality_omega;
use super::{Law, Network};
use crate::circuit::{Coupling, ElementId, Inductor};
use crate::diagnostic::{Diagnostic, Result};

/// A leakage `1 - k^2` below this is rounding in a coupling that was meant to be perfect.
const NO_LEAKAGE: f64 = 1e-13;
/// What may be left of the coupling matrix after factorising it, before it counts as unphysical.
const INDEFINITE: f64 = 1e-11;

/// Their coupling is factorised as one dense matrix.
const MAX_WINDINGS: usize = 1000;

/// Returns how many of its branches meet its first node.
pub fn add(
    network: &mut Network,
    id: ElementId,
    model: &Inductor,
    fundamental: Option<f64>,
) -> Result<usize> {
    let element = &network.circuit.elements[id];
    let [mut from, to] = element.nodes;
    let first = network.branches.len();
    if model.parallel_resistance.is_finite() {
        network.add(id, element.nodes, Law::Resistor(model.parallel_resistance));
    }
    if model.parallel_capacitance != 0.0 {
        let state = network.add_state(network.branches.len());
        network.add(id, element.nodes, Law::Capacitor { capacitance: model.parallel_capacitance, state });
    }
    let mut width = None;
    if model.series_resistance != 0.0 {
        from = network.add_in_series(id, from, Law::Resistor(model.series_resistance));
        width = Some(network.branches.len() - first);
    }
    let inductance = model.inductance;
    if let Some(quality) = model.quality.as_ref().filter(|_| inductance != 0.0) {
        let resistance = quality_omega(element, quality, fundamental)? * inductance * quality.q;
        network.add(id, [from, to], Law::Resistor(resistance));
    }
    let law = if inductance == 0.0 {
        Law::Resistor(0.0)
    } else if network.circuit.couplings.iter().any(|coupling| coupling.inductors.contains(&id)) {
        Law::Winding { inductance, factors: Vec::new() }
    } else {
        Law::Inductor { inductance, state: network.add_state(network.branches.len()) }
    };
    network.add(id, [from, to], law);
    Ok(width.unwrap_or(network.branches.len() - first))
}

/// Gives the windings their states, once every element has been added.
pub fn couple(network: &mut Network) -> Result<()> {
    let is_winding = |index: &usize| matches!(network.branches[*index].law, Law::Winding { .. });
    let windings: Vec<usize> = (0..network.branches.len()).filter(is_winding).collect();
    let count = windings.len();
    if count > MAX_WINDINGS {
        return Err(Diagnostic::bad_input(format!(
            "the circuit has {count} coupled inductors, and the limit is {MAX_WINDINGS}"
        ))
        .help("simulate a part of it"));
    }
    network.windings.clone_from(&windings);
    let elements: Vec<ElementId> = windings.iter().map(|&branch| network.branches[branch].element).collect();
    let place = |element: ElementId| elements.iter().position(|&other| other == element);
    let mut rest = vec![0.0; count * count];
    rest.iter_mut().step_by(count + 1).for_each(|entry| *entry = 1.0);
    let couplings = &network.circuit.couplings;
    for coupling in couplings {
        if let [Some(a), Some(b)] = coupling.inductors.map(place) {
            rest[a * count + b] = coupling.coefficient;
            rest[b * count + a] = coupling.coefficient;
        }
    }
    for _ in 0..count {
        let diagonal = |index: usize| rest[index * (count + 1)];
        let pivot =
            (0..count).fold(0, |best, index| if diagonal(index) > diagonal(best) { index } else { best });
        if diagonal(pivot) < NO_LEAKAGE {
            break;
        }
        let column: Vec<f64> =
            (0..count).map(|row| rest[row * count + pivot] / diagonal(pivot).sqrt()).collect();
        let state = network.add_state(windings[pivot]);
        for (row, &entry) in column.iter().enumerate().filter(|(_, entry)| **entry != 0.0) {
            if let Law::Winding { inductance, factors } = &mut network.branches[windings[row]].law {
                factors.push((state, entry * inductance.sqrt()));
            }
            rest[row * count..][..count].iter_mut().zip(&column).for_each(|(x, other)| *x -= entry * other);
        }
        for other in 0..count {
            rest[pivot * count + other] = 0.0;
            rest[other * count + pivot] = 0.0;
        }
    }
    let Some(at) = rest.iter().position(|entry| entry.abs() > INDEFINITE) else { return Ok(()) };
    let involved = |coupling: &&Coupling| coupling.inductors.contains(&elements[at / count]);
    let error = Diagnostic::bad_input(
        "these couplings cannot exist together: they would store negative energy",
    )
    .help(
        "windings that are tightly coupled to one winding are coupled to each other too; give every pair a K",
    );
    Err(couplings.iter().find(involved).map_or(error.clone(), |coupling| error.at(&coupling.span)))
}

impl Network<'_> {
    /// A winding's voltage in terms of those that hold the states, as (branch, ratio), given its `factors`.
    pub fn turns(&self, factors: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let (mut rest, mut ratios) = (vec![0.0; self.states.len()], Vec::new());
        factors.iter().for_each(|&(state, factor)| rest[state] = factor);
        // A winding's last factor is that of its own state.
        for (state, &branch) in self.states.iter().enumerate().rev() {
            if let Law::Winding { factors, .. } = &self.branches[branch].law
                && let Some(&(_, own)) = factors.last().filter(|_| rest[state] != 0.0)
            {
                let ratio = rest[state] / own;
                factors.iter().for_each(|&(earlier, factor)| rest[earlier] -= ratio * factor);
                ratios.push((branch, ratio));
            }
        }
        ratios
    }
}
