//! The DC operating point: a topology in which every guard holds, with capacitors open and inductors shorted.
//!
//! They become resistances of `1 / (sigma C)` and `sigma L` for a tiny `sigma`. That is the circuit after an
//! age from rest, so a node that only capacitors reach holds no charge, and a loop of inductors no flux.
//! A value that still depends on `sigma` grows for ever, and there is no operating point.
//!
//! The search for the topology is depth first and never returns to one. From each it tries to flip all the
//! switching conditions that object, then each of them alone by least index, and as a last resort the others.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::circuit::{Kind, Output, Probe};
use crate::device::{Action, Branch, Input, Law, Network, Sense, Terms};
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::stepper::State;
use crate::stepper::drive::Drive;
use crate::stepper::exact::mna::names;
use crate::stepper::implicit::Levels;

/// Per second. The first suits time constants up to days; the second is for gains that it would make singular.
const SIGMAS: [f64; 2] = [1e-15, 1e-7];
/// Rounding noise in a guard or a source, relative to the size of its terms.
const NOISE: f64 = 1e-12;
/// An initial condition is held through this many ohms, or across this many siemens.
const HOLD: f64 = 1e-10;
/// A hold that misses by more volts than this has lost to a source.
const OVERRULED: f64 = 1e-5;
/// More amperes than this flow only where nothing limits them.
const SHORTED: f64 = 1e8;
/// Topologies that are tried, besides some for each switching condition.
const MAX_TOPOLOGIES: usize = 2000;
/// A value below this many volts or amperes has not grown for an age.
const NEGLIGIBLE: f64 = 1e-3;

pub struct OperatingPoint<'c> {
    /// The circuit as DC sees it. Its first branches are those of the real network.
    network: Network<'c>,
    inputs: Vec<f64>,
    /// Each voltage that is held, with its value.
    held: Vec<(Probe, f64)>,
    levels: Levels,
    pub switch_states: Vec<bool>,
}

/// The network with its capacitors and inductors as resistances, and with the `holds` as sources.
fn resistive<'c>(real: &Network<'c>, sigma: f64, holds: &[(Probe, f64)]) -> Network<'c> {
    let mut network = real.clone();
    for branch in &mut network.branches {
        match branch.law {
            Law::Capacitor { capacitance, .. } => branch.law = Law::Resistor(1.0 / (sigma * capacitance)),
            Law::Inductor { inductance, .. } | Law::Winding { inductance, .. } => {
                branch.law = Law::Resistor(sigma * inductance)
            }
            _ => {}
        }
    }
    for &(probe, _) in holds {
        let source = |output| Law::Source { output, input: network.inputs.len() };
        match probe {
            Probe::Voltage(from, to) => {
                let inner = network.node_count;
                let element = network
                    .branches
                    .iter()
                    .find(|branch| branch.nodes.contains(&from))
                    .map_or(0, |branch| branch.element);
                network.node_count += 1;
                network.branches.push(Branch { nodes: [from, inner], element, law: Law::Resistor(HOLD) });
                network.branches.push(Branch { nodes: [inner, to], element, law: source(Output::Voltage) });
            }
            Probe::Lead(..) => {}
            Probe::Current(element) => {
                let coil = |branch: &Branch| {
                    branch.element == element
                        && matches!(
                            branch.law,
                            Law::Inductor { .. } | Law::Winding { .. } | Law::Nonlinear(_)
                        )
                };
                if let Some(index) = real.branches.iter().position(coil) {
                    let nodes = network.branches[index].nodes;
                    network.branches[index].law = source(Output::Current);
                    network.branches.push(Branch { nodes, element, law: Law::Resistor(HOLD.recip()) });
                }
            }
        }
        network.inputs.push(Input::Unit);
    }
    network
}

/// The voltages and currents that `.ic` and `ic=` give. A later one replaces an earlier.
pub fn initial_conditions(network: &Network) -> Vec<(Probe, f64)> {
    let own = network.circuit.elements.iter().enumerate().filter_map(|(id, element)| match &element.kind {
        Kind::Capacitor(part) => Some((element.voltage(), part.initial_voltage?)),
        Kind::Inductor(part) => Some((Probe::Current(id), part.initial_current?)),
        Kind::Storage(part) if part.output == Output::Current => Some((element.voltage(), part.initial?)),
        Kind::Storage(part) => Some((Probe::Current(id), part.initial?)),
        _ => None,
    });
    let mut holds: Vec<(Probe, f64)> = Vec::new();
    for hold in network.circuit.initial_conditions.iter().copied().chain(own) {
        holds.retain(|other| other.0 != hold.0);
        holds.push(hold);
    }
    holds
}

/// A linear form's value, and its rounding noise. A value that is only noise is zero.
fn evaluate(network: &Network, levels: &Levels, terms: impl FnOnce(Terms)) -> (f64, f64) {
    let [mut value, mut size, mut noise] = [0.0; 3];
    terms(&mut |sense, weight| {
        let own = levels.value(network, sense);
        [value, size, noise] =
            [value + weight * own[0], size + weight.abs() * own[1], noise + weight.abs() * own[2]];
    });
    (if value.abs() <= 1e-3 * NOISE * size + noise / 8.0 { 0.0 } else { value }, NOISE * size + noise)
}

/// The switching conditions whose guards fail, among the `markers` or among the others.
fn objectors(network: &Network, levels: &Levels, switch_states: &[bool], markers: bool) -> Vec<usize> {
    let objects = |&condition: &usize| {
        let (value, noise) =
            evaluate(network, levels, |terms| network.guard(condition, switch_states, terms));
        if network.conditions[condition].strict && switch_states[condition] {
            value <= noise
        } else {
            value < -noise
        }
    };
    let mut conditions: Vec<usize> = (0..switch_states.len())
        .filter(|&condition| network.conditions[condition].is_marker() == markers)
        .filter(objects)
        .collect();
    // Switches and comparators look last, so that a latch never sees what a diode is about to clamp.
    conditions.sort_by_key(|&condition| network.conditions[condition].action == Action::Commanded);
    conditions
}

fn find_topology(
    network: &Network,
    inputs: &[f64],
    start: &[bool],
    sigma: f64,
) -> Result<(Levels, Vec<bool>)> {
    let mut seen = FxHashSet::default();
    // Each entry is a topology tried, and the switching conditions to flip in it.
    let mut tried = vec![start.to_vec()];
    let mut pending = VecDeque::from([(0, Vec::new())]);
    let (mut failure, mut restless) = (None, vec![0_usize; start.len()]);
    while let Some((parent, flips)) =
        pending.pop_front().filter(|_| tried.len() < MAX_TOPOLOGIES + 10 * start.len())
    {
        let mut switch_states = tried[parent].clone();
        flips.iter().for_each(|&condition: &usize| switch_states[condition] ^= true);
        if !seen.insert(switch_states.clone()) {
            continue;
        }
        let index = tried.len();
        match Levels::solve(network, &switch_states, inputs, sigma) {
            Ok(levels) => {
                let conditions = objectors(network, &levels, &switch_states, false);
                let Some(&first) = conditions.first() else {
                    objectors(network, &levels, &switch_states, true)
                        .into_iter()
                        .for_each(|marker| switch_states[marker] ^= true);
                    return Ok((levels, switch_states));
                };
                conditions.iter().for_each(|&condition| restless[condition] += 1);
                conditions.iter().rev().for_each(|&condition| pending.push_front((index, vec![condition])));
                let commanded = |condition: usize| network.conditions[condition].action == Action::Commanded;
                pending.push_front((
                    index,
                    conditions.into_iter().filter(|&other| commanded(other) == commanded(first)).collect(),
                ));
            }
            Err(error) => failure = failure.or(Some(error)),
        }
        if pending.len() < MAX_TOPOLOGIES {
            pending.extend((0..switch_states.len()).map(|condition| (index, vec![condition])));
        }
        tried.push(switch_states);
    }
    let worst = (0..start.len())
        .rev()
        .filter(|&condition| restless[condition] > 0)
        .max_by_key(|&condition| restless[condition]);
    Err(failure.unwrap_or_else(|| {
        let element = network.element_of_condition(worst.unwrap_or(0));
        Diagnostic::no_solution(format!("no operating point: `{}` finds no state to rest in", element.name))
            .at(&element.span)
            .help("its output undoes its own input, as in an oscillator or a switching regulator")
    }))
}

impl<'c> OperatingPoint<'c> {
    /// With the sources as `drive` has them just before time 0, and the search starting from the topology `start`.
    pub fn find(real: &Network<'c>, drive: &Drive, holds: &[(Probe, f64)], start: &[bool]) -> Result<Self> {
        let mut shapes = Vec::new();
        drive.before_start(&mut shapes);
        let levels = shapes.iter().map(|shape| {
            let (value, swing) = (shape.derivatives()[0], shape.waves[0].0.norm());
            if value.abs() < NOISE * swing { 0.0 } else { value }
        });
        let inputs: Vec<f64> = levels.chain(holds.iter().map(|hold| hold.1)).collect();
        let attempt = |sigma: f64| {
            let network = resistive(real, sigma, holds);
            let (levels, switch_states) = find_topology(&network, &inputs, start, sigma)?;
            let held = holds.iter().copied().filter(|hold| matches!(hold.0, Probe::Voltage(..))).collect();
            let point = Self { network, inputs: inputs.clone(), held, levels, switch_states };
            point.check(real, holds, 1e3 * sigma).map(|()| point)
        };
        attempt(SIGMAS[0]).or_else(|error: Diagnostic| match error.severity() {
            Severity::BadInput => attempt(SIGMAS[1]),
            _ => Err(error),
        })
    }

    /// With nothing held. Initial conditions only choose where the search starts, and so the state of a latch.
    pub fn released(real: &Network<'c>, drive: &Drive) -> Result<Self> {
        let (holds, start) = (initial_conditions(real), real.initial_switch_states());
        let held = (!holds.is_empty()).then(|| Self::find(real, drive, &holds, &start).ok()).flatten();
        Self::find(real, drive, &[], &held.map_or(start, |point| point.switch_states))
    }

    pub fn value(&self, sense: impl Into<Sense>) -> f64 {
        evaluate(&self.network, &self.levels, |terms| terms(sense.into(), 1.0)).0
    }

    /// The state of the real network.
    pub fn state(&self, real: &Network) -> State {
        let value = |state| real.state_value(state, &|sense, _| self.value(sense));
        State {
            values: (0..real.states.len()).map(value).collect(),
            switch_states: self.switch_states.clone(),
        }
    }

    /// The voltages that could not be held, because a source sets them.
    pub fn overruled(&self) -> impl Iterator<Item = Probe> {
        self.held
            .iter()
            .filter(|(probe, volts)| (self.value(*probe) - volts).abs() > OVERRULED)
            .map(|hold| hold.0)
    }

    /// Fails where something is infinite. It is solved again with this larger `sigma`.
    fn check(&self, real: &Network, holds: &[(Probe, f64)], sigma: f64) -> Result<()> {
        let younger = &resistive(real, sigma, holds);
        let earlier = Levels::solve(younger, &self.switch_states, &self.inputs, sigma)?;
        for (index, branch) in real.branches.iter().enumerate() {
            let (sense, what, hint) = match branch.law {
                Law::Capacitor { .. } => (
                    Probe::Voltage(branch.nodes[0], branch.nodes[1]).into(),
                    "voltage across",
                    "a DC current charges it, and has no other path",
                ),
                Law::Inductor { .. } | Law::Winding { .. } => (
                    Sense::BranchCurrent(index),
                    "current in",
                    "a source or an initial condition holds a DC voltage across it, with no resistance in the loop",
                ),
                _ => continue,
            };
            let value = self.value(sense).abs();
            let before = evaluate(younger, &earlier, |terms| terms(sense, 1.0)).0.abs();
            let forced = matches!(sense, Sense::BranchCurrent(_))
                && value * HOLD > OVERRULED
                && self.overruled().next().is_some();
            if forced || (value > NEGLIGIBLE && value > 2.0 * before) {
                let element = &real.circuit.elements[branch.element];
                let message =
                    format!("no operating point: the {what} `{}` grows without limit", element.name);
                return Err(Diagnostic::no_solution(message).at(&element.span).help(hint));
            }
        }
        let is_shorted = |&branch: &usize| {
            let lossless = matches!(
                real.branches[branch].law,
                Law::Resistor(0.0)
                    | Law::Switch { .. }
                    | Law::Diode { .. }
                    | Law::Source { .. }
                    | Law::Controlled(..)
                    | Law::LineEnd { .. }
            );
            lossless && self.value(Sense::BranchCurrent(branch)).abs() > SHORTED
        };
        let shorted: Vec<usize> = (0..real.branches.len()).filter(is_shorted).collect();
        let Some(&first) = shorted.first() else { return Ok(()) };
        Err(Diagnostic::no_solution(format!(
            "no operating point: {} form a short circuit",
            names(real, &shorted)
        ))
        .at(&real.circuit.elements[real.branches[first].element].span)
        .help("the current is infinite; give the loop some resistance"))
    }
}
