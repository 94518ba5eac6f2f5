//! A network's phasor equations at one frequency: the MNA system's Jacobian `G + j w C` at the operating point.
//!
//! The wave that arrives at a line's end, and the one that a measured load reflects, are further unknowns. Each is a
//! scattering parameter times the waves `v + Z0 i` that leave.

use std::f64::consts::TAU;
use std::rc::Rc;

use num_complex::Complex64;

use crate::analysis::operating_point::OperatingPoint;
use crate::circuit::{ElementId, Kind, Probe};
use crate::device::{Input, Network, Sense, measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::equations::mna::{Form, Mna};
use crate::equations::unknowns::{Purpose, Unknowns};
use crate::numerics::sparse;

/// What the operating point decides.
#[derive(Default)]
pub struct Bias {
    pub switch_states: Vec<bool>,
    /// The nonlinear devices' values and slopes, each with its element.
    tangents: Vec<(ElementId, [f64; 2])>,
}

impl Bias {
    pub fn at(network: &Network, point: &OperatingPoint) -> Self {
        let mut tangents = Vec::new();
        for device in &network.nonlinearities {
            let element = network.branches[device.branches.start].element;
            tangents.extend(
                device.at(&|sense, _| point.value(sense)).into_iter().map(|tangent| (element, tangent)),
            );
        }
        Self { switch_states: point.switch_states.clone(), tangents }
    }
}

/// The phasors of the `probes`. Fails with the voltage or current that nothing determines.
pub fn solve(mut network: Network, bias: &Bias, frequency: f64, probes: &[Probe]) -> Result<Vec<Complex64>> {
    let (circuit, s) = (network.circuit, Complex64::new(0.0, TAU * frequency));
    // Each wave as its input, and the terms that it equals.
    let mut waves: Vec<(usize, [(Sense, Complex64); 2])> = Vec::new();
    for (id, port) in measured_loads(circuit) {
        let reflection = port.reflection(frequency).unwrap_or_default();
        let terms = [
            (circuit.elements[id].voltage().into(), reflection),
            (Probe::Current(id).into(), reflection * port.reference),
        ];
        waves.push((network.add_reflections(id, 1), terms));
    }
    for (index, input) in network.inputs.iter().enumerate() {
        if let Input::Wave(end) = *input {
            let [reflected, passed] = network.links[end / 2].line.scattering(frequency);
            waves.push((index, [(Sense::Outgoing(end), reflected), (Sense::Outgoing(end ^ 1), passed)]));
        }
    }
    let unknowns = Rc::new(Unknowns::new(&network, s.im, Purpose::Phasors(&bias.switch_states))?);
    let mna = Mna::new(&network, &unknowns, &bias.switch_states);
    // An element that stands as the port has been taken out.
    let is_present = |own: &&(ElementId, _)| !matches!(circuit.elements[own.0].kind, Kind::Source(_));
    let tangents: Vec<[f64; 2]> = bias.tangents.iter().filter(is_present).map(|own| own.1).collect();
    let phasor_terms = |sense: Sense| -> Vec<(usize, Complex64)> {
        let mut terms = Vec::new();
        let mut add = |form: &Form, factor: Complex64, side: usize| {
            for &(slot, weight) in form {
                let is_own = |(flow, own): (&crate::equations::mna::Flow, usize)| {
                    own == slot || flow.charge == Some(slot)
                };
                let Some((flow, _)) =
                    mna.flows.iter().zip(unknowns.flows..).find(|&own| slot >= unknowns.flows && is_own(own))
                else {
                    terms.push((slot, factor * weight));
                    continue;
                };
                for (control, slope) in
                    mna.controls[flow.controls.clone()].iter().zip(&tangents[flow.tangent + 1..])
                {
                    terms.extend(control.iter().map(|term| (term.0, factor * weight * slope[side] * term.1)));
                }
            }
        };
        mna.read(&network, sense, |reading| {
            add(&reading.direct, Complex64::ONE, 0);
            add(&reading.stored, s, 1);
        });
        terms
    };
    // The inputs are unknowns too, each with a row that gives it.
    let mut terms = mna.jacobian(s, |tangent| tangents[tangent]);
    let mut sides = vec![Complex64::ZERO; unknowns.flows];
    for (row, input) in (unknowns.inputs..).zip(&network.inputs) {
        terms.push(((row, row), -Complex64::ONE));
        if let Input::Source(id) = *input
            && let Kind::Source(source) = &circuit.elements[id].kind
        {
            sides[row] = source.ac;
        }
    }
    for (input, (sense, factor)) in
        waves.into_iter().flat_map(|(input, terms)| terms.map(|term| (input, term)))
    {
        terms.extend(
            phasor_terms(sense)
                .into_iter()
                .map(|(slot, weight)| ((unknowns.inputs + input, slot), factor * weight)),
        );
    }
    let solution = sparse::solve(&terms, &sides)
        .map_err(|unknown| undetermined(&network, &unknowns, unknown, frequency))?;
    if !solution.iter().all(|value| value.is_finite()) {
        return Err(Diagnostic::no_solution("the response is too large to be a number"));
    }
    Ok(probes
        .iter()
        .map(|&probe| phasor_terms(probe.into()).iter().map(|&(slot, weight)| weight * solution[slot]).sum())
        .collect())
}

fn undetermined(network: &Network, unknowns: &Unknowns, unknown: usize, frequency: f64) -> Diagnostic {
    let of_input = || {
        let is_own = |law: &crate::device::Law| matches!(*law, crate::device::Law::LineEnd { input, .. } if input + unknowns.inputs == unknown);
        network.branches.iter().position(|branch| is_own(&branch.law)).unwrap_or(network.branches.len() - 1)
    };
    let element = &network.circuit.elements
        [network.branches[unknowns.owners.get(unknown).copied().unwrap_or_else(of_input)].element];
    let (what, span) = match unknowns.node(unknown).map(|node| network.circuit.nodes.get(node)) {
        Some(Some(node)) => (format!("voltage of node `{}`", node.name), &node.span),
        Some(None) => (format!("voltage inside `{}`", element.name), &element.span),
        None => (format!("current in `{}`", element.name), &element.span),
    };
    let hint = match frequency {
        0.0 => "at DC a capacitor is open and an inductor is a short; start the sweep above 0 Hz",
        _ => {
            "look for a resonance with no loss, a loop of shorts and voltage sources, or a feedback loop with a gain of exactly 1"
        }
    };
    Diagnostic::no_solution(format!("nothing determines or limits the {what}")).at(span).help(hint)
}
