//! A flat circuit as plain data: nodes, elements and source waveforms, with every value a number.
//!
//! An element's voltage is `v(nodes[0]) - v(nodes[1])`, and its current flows into `nodes[0]`, through it
//! and out of `nodes[1]`. Their product is the power that it absorbs.

mod accounts;
pub mod cable;
mod directives;
pub mod fitted;
mod formula;
mod line;
pub mod models;
mod nonlinear;
mod one_port;
mod phase;
mod time;
mod waveform;
mod wiring;

use std::sync::Arc;

use crate::diagnostic::Span;
pub use crate::expression::{Function, Math};
pub use accounts::{Account, Accounts};
pub use directives::{
    AcSweep, Crossing, Directives, Edge, Fourier, Instant, Measure, Measurement, ROOM_TEMPERATURE, Spacing,
    Statistic, Step, Transient, ZERO_CELSIUS,
};
pub use formula::Formula;
pub use line::{Line, LineLoss};
pub use nonlinear::{Diode, Storage, Transistor};
pub use one_port::OnePort;
pub use time::LATE;
pub use waveform::{Exponential, PiecewiseLinear, Pulse, Sine, Waveform};
pub use wiring::Wiring;

/// An index into [`Circuit::nodes`].
pub type NodeId = usize;
/// An index into [`Circuit::elements`].
pub type ElementId = usize;
pub const GROUND: NodeId = 0;

#[derive(Clone, Debug, Default)]
pub struct Circuit {
    pub title: String,
    /// The simulator whose defaults were followed.
    pub dialect: Option<String>,
    /// Ground comes first.
    pub nodes: Vec<Node>,
    pub elements: Vec<Element>,
    pub couplings: Vec<Coupling>,
    /// From `.ic`.
    pub initial_conditions: Vec<(Probe, f64)>,
    pub directives: Directives,
    pub parameters: Parameters,
    pub accounts: Accounts,
}

/// The numbers behind the circuit, kept so that its deck can change a few without working out the rest.
#[derive(Clone, Debug, Default)]
pub struct Parameters {
    pub values: Vec<f64>,
    /// Which values were set from outside, and so no longer follow their expressions.
    pub pinned: Vec<bool>,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// In lower case. A node inside a subcircuit is `x1:name`.
    pub name: Arc<str>,
    /// Its first mention.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Element {
    /// As the user wrote it. An element inside a subcircuit is `X1:R1`.
    pub name: Arc<str>,
    /// The name on its card.
    pub span: Span,
    pub nodes: [NodeId; 2],
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    /// Ohms. Zero is a short, and negative values are allowed.
    Resistor(f64),
    Capacitor(Capacitor),
    Inductor(Inductor),
    /// V and I.
    Source(Source),
    /// E, F, G, H and B: the output equals the formula.
    Controlled(Output, Formula),
    /// S and W.
    Switch(Switch),
    IdealDiode(IdealDiode),
    Diode(Box<Diode>),
    /// M, Q and J.
    Transistor(Box<Transistor>),
    Storage(Storage),
    /// T and O.
    Line(Line),
    /// A resistor whose value is a Touchstone file.
    Measured(Arc<OnePort>),
}

/// What a source imposes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Voltage,
    Current,
}

/// A quantity that can be sensed, plotted or measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// The first node's voltage less the second's.
    Voltage(NodeId, NodeId),
    Current(ElementId),
    /// The current into a transistor's gate or base (1), or its body (2).
    Lead(ElementId, usize),
}

/// `Q=`, at `Qfreq=` or else at the switching frequency.
#[derive(Clone, Copy, Debug)]
pub struct Quality {
    pub q: f64,
    pub frequency: Option<f64>,
}

/// Parasitics that are absent are 0, or infinite for a parallel resistance.
#[derive(Clone, Copy, Debug)]
pub struct Capacitor {
    pub capacitance: f64,
    pub series_resistance: f64,
    pub series_inductance: f64,
    pub parallel_resistance: f64,
    pub quality: Option<Quality>,
    pub initial_voltage: Option<f64>,
}

/// Parasitics that are absent are 0, or infinite for a parallel resistance.
#[derive(Clone, Copy, Debug)]
pub struct Inductor {
    pub inductance: f64,
    pub series_resistance: f64,
    pub parallel_resistance: f64,
    pub parallel_capacitance: f64,
    pub quality: Option<Quality>,
    pub initial_current: Option<f64>,
}

/// One pair of a K card.
#[derive(Clone, Debug)]
pub struct Coupling {
    pub span: Span,
    pub inductors: [ElementId; 2],
    pub coefficient: f64,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub output: Output,
    pub waveform: Waveform,
    /// `Rser=` of a voltage source.
    pub series_resistance: f64,
    /// The phasor after `AC`; zero without one.
    pub ac: num_complex::Complex64,
}

/// Closes when the control rises above `threshold + hysteresis`, and opens below `threshold - hysteresis`.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub control: Probe,
    pub on_resistance: f64,
    pub off_resistance: f64,
    pub threshold: f64,
    /// Never negative.
    pub hysteresis: f64,
    pub initially_closed: bool,
    /// Zero where it changes at once. Otherwise it changes smoothly, and is fully on at `threshold + transition`.
    pub transition: f64,
}

/// Straight lines that meet at the knees.
#[derive(Clone, Copy, Debug)]
pub struct IdealDiode {
    pub on_resistance: f64,
    pub off_resistance: f64,
    pub forward_voltage: f64,
    /// Positive, and infinite where the diode never breaks down.
    pub reverse_voltage: f64,
    pub reverse_resistance: f64,
}

impl Circuit {
    pub fn find_node(&self, name: &str) -> Option<NodeId> {
        let name = name.to_lowercase();
        self.nodes.iter().position(|node| *node.name == name)
    }

    /// The voltages and currents whose products add up to the power that an element absorbs. The first are its own.
    pub fn ports(&self, id: ElementId) -> impl Iterator<Item = [Probe; 2]> {
        let element = &self.elements[id];
        let leads = element.leads().zip(1..);
        let others =
            leads.map(move |(node, lead)| [Probe::Voltage(node, element.nodes[1]), Probe::Lead(id, lead)]);
        std::iter::once([element.voltage(), Probe::Current(id)]).chain(others)
    }

    /// Whether its response is the same about every operating point.
    pub fn is_linear(&self) -> bool {
        self.elements.iter().all(|element| match &element.kind {
            Kind::Controlled(_, formula) | Kind::Storage(Storage { formula, .. }) => formula.is_affine(),
            Kind::Switch(_) | Kind::IdealDiode(_) | Kind::Diode(_) | Kind::Transistor(_) => false,
            _ => true,
        })
    }

    /// Whether some `Q=` has no `Qfreq=`.
    pub fn has_open_quality(&self) -> bool {
        self.elements.iter().any(|element| match &element.kind {
            Kind::Capacitor(Capacitor { quality, .. }) | Kind::Inductor(Inductor { quality, .. }) => {
                quality.is_some_and(|quality| quality.frequency.is_none())
            }
            _ => false,
        })
    }

    pub fn find_element(&self, name: &str) -> Option<ElementId> {
        let name = name.to_lowercase();
        self.elements.iter().position(|element| element.name.to_lowercase() == name)
    }
}

impl Element {
    /// The pairs of nodes that it joins: its own, and a line's far end.
    pub fn ends(&self) -> impl Iterator<Item = [NodeId; 2]> {
        let far = if let Kind::Line(line) = &self.kind { Some(line.far) } else { None };
        std::iter::once(self.nodes).chain(far)
    }

    /// A transistor's gate or base, and its body if it has one.
    pub fn leads(&self) -> impl Iterator<Item = NodeId> {
        let transistor = if let Kind::Transistor(transistor) = &self.kind { Some(transistor) } else { None };
        transistor.into_iter().flat_map(|transistor| std::iter::once(transistor.gate).chain(transistor.body))
    }

    /// Whether it has the figures of a switch.
    pub fn is_switch(&self) -> bool {
        matches!(self.kind, Kind::Switch(_) | Kind::Transistor(_))
    }

    pub fn voltage(&self) -> Probe {
        Probe::Voltage(self.nodes[0], self.nodes[1])
    }
}
