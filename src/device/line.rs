//! A transmission line by the method of characteristics.
//!
//! Each end is `v = Z i + e`. The wave `e` that arrives there is the wave `w = v + Z i` that left the other end
//! one delay earlier, so to the rest of the circuit an end is a resistor and an input.

use std::f64::consts::TAU;

use super::lossy_line::{Filters, TOLERANCE};
use super::{Input, Law, Network};
use crate::circuit::{Element, ElementId, Line, LineLoss, NodeId};
use crate::diagnostic::Diagnostic;
use crate::units::engineering;

/// In a transient, a lossy line is cut into sections that each lose at most this many nepers.
const SECTION_LOSS: f64 = 0.025;
/// Its resistors must also sample the standing wave, whose crests and nodes lose differently.
const SECTIONS_PER_WAVELENGTH: f64 = 12.0;
const MAX_SECTIONS: u32 = 24;
/// More sections than this cost more than filters do.
const FEW_SECTIONS: f64 = 3.0;

/// A line between two ends, which are numbered `2 k` and `2 k + 1` for link `k`.
#[derive(Clone)]
pub struct Link {
    pub element: ElementId,
    pub line: Line,
    pub branches: [usize; 2],
}

pub fn add(network: &mut Network, id: ElementId, near: [NodeId; 2], line: Line) {
    let first = network.branches.len();
    for (side, nodes) in [near, line.far].into_iter().enumerate() {
        network.inputs.push(Input::Wave(2 * network.links.len() + side));
        network.add(id, nodes, Law::LineEnd { impedance: line.impedance, input: network.inputs.len() - 1 });
    }
    network.links.push(Link { element: id, line, branches: [first, first + 1] });
}

/// The series resistance and shunt conductance that stand for a line's loss, and how many sections carry them.
fn lumps(line: &Line, fundamental: Option<f64>) -> (f64, f64, f64) {
    let (resistance, conductance) = match line.loss {
        LineLoss::None => (0.0, 0.0),
        LineLoss::Distributed { resistance, conductance } => (resistance, conductance),
        LineLoss::Skin { nepers, frequency } => {
            (2.0 * line.impedance * nepers * (fundamental.unwrap_or(frequency) / frequency).sqrt(), 0.0)
        }
    };
    let nepers = (resistance / line.impedance + conductance * line.impedance) / 2.0;
    let wavelengths = line.delay * fundamental.unwrap_or(0.0);
    let mut count = (nepers / SECTION_LOSS).max(SECTIONS_PER_WAVELENGTH * wavelengths).ceil().max(1.0);
    if count > MAX_SECTIONS.into() {
        // Resistors a whole number of half waves apart would all sit at one phase of the standing wave.
        let aliasing = |count: &f64| (TAU * wavelengths / count).cos().abs();
        let counts = (MAX_SECTIONS * 2 / 3..=MAX_SECTIONS).rev().map(f64::from);
        count = counts.min_by(|a, b| aliasing(a).total_cmp(&aliasing(b))).unwrap_or(count);
    }
    (resistance, conductance, count)
}

fn filters(line: &Line, fundamental: Option<f64>) -> Option<Filters> {
    let (resistance, conductance, count) = lumps(line, fundamental);
    (count > FEW_SECTIONS).then(|| Filters::new(line, resistance, conductance))?
}

/// Adds a lossy line for a transient: as one delay between filters, or as lossless sections between resistors.
pub fn add_in_sections(network: &mut Network, id: ElementId, line: &Line, fundamental: Option<f64>) {
    if let Some(filters) = filters(line, fundamental) {
        return filters.add(network, id, line);
    }
    let (resistance, conductance, count) = lumps(line, fundamental);
    let [mut from, common] = network.circuit.elements[id].nodes;
    let section = Line { delay: line.delay / count, loss: LineLoss::None, ..*line };
    let half = || Law::Resistor(resistance / (2.0 * count));
    for index in 1..=count as usize {
        let last = index == count as usize;
        let near = [network.add_in_series(id, from, half()), common];
        let far = [network.add_node(), if last { line.far[1] } else { common }];
        add(network, id, near, Line { far, ..section });
        for nodes in [near, far].into_iter().filter(|_| conductance > 0.0) {
            network.add(id, nodes, Law::Resistor(2.0 * count / conductance));
        }
        from = if last { line.far[0] } else { network.add_node() };
        network.add(id, [far[0], from], half());
    }
}

/// Whether a line is too quick for a transient to follow its echoes, and has the one return that lumping needs.
pub fn is_lumped(near: [NodeId; 2], line: &Line, shortest_delay: f64) -> bool {
    line.delay < shortest_delay && near[1] == line.far[1]
}

/// Adds a line as its inductance in two halves, with its capacitance between them.
pub fn add_lumped(network: &mut Network, id: ElementId, line: &Line, fundamental: Option<f64>) {
    let (resistance, conductance, _) = lumps(line, fundamental);
    let [near, common] = network.circuit.elements[id].nodes;
    let middle = network.add_node();
    for end in [near, line.far[0]] {
        let inner = network.add_in_series(id, end, Law::Resistor(resistance / 2.0));
        let state = network.add_state(network.branches.len());
        network.add(
            id,
            [inner, middle],
            Law::Inductor { inductance: line.impedance * line.delay / 2.0, state },
        );
    }
    let state = network.add_state(network.branches.len());
    network.add(id, [middle, common], Law::Capacitor { capacitance: line.delay / line.impedance, state });
    if conductance > 0.0 {
        network.add(id, [middle, common], Law::Resistor(conductance.recip()));
    }
}

pub fn lump_warning(element: &Element, line: &Line) -> Diagnostic {
    let holds = engineering(0.01 / line.delay, "Hz");
    Diagnostic::warning(format!(
        "`{}` is too short for its echoes to be followed through so long a run, and stands as its inductance \
         and capacitance, which is within 1e-4 up to {holds}",
        element.name
    ))
    .at(&element.span)
    .help("the steady state keeps it a true delay, and so does a shorter run")
}

/// Says how [`add_in_sections`] departs from the line.
pub fn section_warning(
    network: &Network,
    id: ElementId,
    line: &Line,
    fundamental: Option<f64>,
) -> Diagnostic {
    let element = &network.circuit.elements[id];
    let (resistance, _, count) = lumps(line, fundamental);
    let how = match line.loss {
        LineLoss::Skin { frequency, .. } => format!(
            "has at every frequency, DC too, the loss that it has at {}: {} in series",
            engineering(fundamental.unwrap_or(frequency), "Hz"),
            engineering(resistance, "ohm")
        ),
        _ if filters(line, fundamental).is_some() => {
            format!("has its loss fitted by filters, to {TOLERANCE:.0e}")
        }
        _ => format!("has its loss lumped at {} points along it", count + 1.0),
    };
    Diagnostic::warning(format!("in a transient, `{}` {how}", element.name))
        .at(&element.span)
        .help("the steady state spreads the loss along the line, harmonic by harmonic")
}
