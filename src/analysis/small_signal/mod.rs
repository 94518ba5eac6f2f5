//! The small-signal response: about the DC operating point here, and about a periodic orbit in `orbit`.
//!
//! [`SmallSignal`] is all that the measures and the outputs know of either.

mod band;
mod equations;
mod feedback;
pub mod orbit;
pub mod range;
pub mod tones;

use num_complex::Complex64;

use super::operating_point::OperatingPoint;
use super::period::{highest_frequency, switching_frequency};
use crate::circuit::{Circuit, Element, ElementId, GROUND, Kind, NodeId, Output, Probe, Source, Waveform};
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::phasor::OPEN;
use crate::stepper::drive::{Drive, Timing};
use equations::Bias;

/// Branches times frequencies: about ten minutes of work.
const MOST_WORK: usize = 300_000_000;
/// A port that takes less than this share of the current that its reference would is open, but for rounding.
const NO_CURRENT: f64 = 1e-14;

pub trait SmallSignal {
    /// The phasors of the `probes`, driven by the sources' `AC` values.
    fn response(&self, frequency: f64, probes: &[Probe]) -> Result<Vec<Complex64>>;
    /// The impedance at the port, with every source at rest.
    fn impedance(&self, frequency: f64) -> Result<Complex64>;
    /// The gain around the loop that passes through the feedback source.
    fn loop_gain(&self, frequency: f64) -> Result<Complex64>;
}

#[derive(Clone, Copy)]
pub enum Port {
    /// What the element sees: it is taken out, parasitics and all.
    Element(ElementId),
    /// Across the circuit as it stands.
    Nodes([NodeId; 2]),
}

pub struct AboutDc<'c> {
    circuit: &'c Circuit,
    /// The circuit with a test source at the port, and that source. Its resistance keeps an open or a shorted
    /// port from being singular.
    bridge: Option<(Circuit, ElementId)>,
    /// The circuit with a current into the first node of the feedback source, and that source.
    feedback: Option<(Circuit, ElementId)>,
    reference: f64,
    /// Where a `Q=` holds. Without one, it holds at each frequency, as it would for a sine there.
    fundamental: Option<f64>,
    bias: Bias,
    /// Each switch and diode, and whether it conducts.
    pub conducting: Vec<(ElementId, bool)>,
}

impl<'c> AboutDc<'c> {
    /// A port that is an element must be one without switching conditions. A `feedback` source must be the only one with an
    /// `AC` value, of 1.
    pub fn new(
        circuit: &'c Circuit,
        port: Option<Port>,
        feedback: Option<ElementId>,
        reference: f64,
        frequencies: &[f64],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        // At an infinite frequency a Q adds no loss, as at DC.
        let network = Network::new(circuit, Some(f64::INFINITY))?;
        let mut bias = Bias::default();
        if !network.conditions.is_empty() || !network.nonlinearities.is_empty() {
            let point =
                OperatingPoint::released(&network, &Drive::new(&network, 0.0, |_| Timing::AsWritten))?;
            bias = Bias::at(&network, &point);
            let acting = network.conditions.iter().position(|condition| !condition.is_marker());
            if let Some(condition) = acting.filter(|_| highest_frequency(circuit).is_some()) {
                let element = network.element_of_condition(condition);
                let message =
                    format!("`{}` and every other switching part is held as it is at time 0", element.name);
                let hint = "this is the response about the DC operating point, not about the running circuit";
                warnings.push(Diagnostic::warning(message).at(&element.span).help(hint));
            }
        }
        let switch_states = &bias.switch_states;
        if network.branches.len() * frequencies.len() > MOST_WORK {
            let message = format!(
                "{} branches at {} frequencies are too many",
                network.branches.len(),
                frequencies.len()
            );
            return Err(
                Diagnostic::bad_input(message).help(format!("the limit is {MOST_WORK} for their product"))
            );
        }
        let conducting = (0..circuit.elements.len()).filter_map(|id| {
            let is_on = |condition: usize| {
                network.branches[network.conditions[condition].branch].element == id
                    && switch_states[condition]
            };
            Some((id, (network.condition_of(id)?..switch_states.len()).take(2).any(is_on)))
        });
        Ok(Self {
            circuit,
            bridge: port.map(|port| bridge(circuit, port, reference)),
            feedback: feedback.map(|source| {
                let (mut shunted, into) = (circuit.clone(), [GROUND, circuit.elements[source].nodes[0]]);
                drive_only(&mut shunted, None);
                test_source(&mut shunted, into, Output::Current, 0.0);
                (shunted, source)
            }),
            reference,
            fundamental: switching_frequency(circuit, warnings),
            conducting: conducting.collect(),
            bias,
        })
    }

    fn solve(&self, circuit: &Circuit, frequency: f64, probes: &[Probe]) -> Result<Vec<Complex64>> {
        let own = if frequency > 0.0 { frequency } else { f64::INFINITY };
        let network = Network::new(circuit, self.fundamental.or(Some(own)))?;
        equations::solve(network, &self.bias, frequency, probes)
    }
}

impl SmallSignal for AboutDc<'_> {
    fn response(&self, frequency: f64, probes: &[Probe]) -> Result<Vec<Complex64>> {
        self.solve(self.circuit, frequency, probes)
    }

    fn impedance(&self, frequency: f64) -> Result<Complex64> {
        let (circuit, source) =
            self.bridge.as_ref().ok_or_else(|| Diagnostic::bad_input("there is no port"))?;
        let values =
            self.solve(circuit, frequency, &[circuit.elements[*source].voltage(), Probe::Current(*source)])?;
        let (voltage, current) = (values[0], -values[1]);
        Ok(if current.norm() * self.reference < NO_CURRENT { OPEN } else { voltage / current })
    }

    fn loop_gain(&self, frequency: f64) -> Result<Complex64> {
        let (shunted, source) =
            self.feedback.as_ref().ok_or_else(|| Diagnostic::bad_input("there is no loop"))?;
        let probes = feedback::probes(self.circuit, *source);
        let [series, shunt] = [self.circuit, shunted].map(|circuit| self.solve(circuit, frequency, &probes));
        Ok(feedback::loop_gain(&series?, &shunt?))
    }
}

/// Makes `input` the only source with an `AC` value, of 1 unless it has one. With no input, all are at rest.
pub fn drive_only(circuit: &mut Circuit, input: Option<ElementId>) {
    for (id, element) in circuit.elements.iter_mut().enumerate() {
        match &mut element.kind {
            Kind::Source(source) if Some(id) != input => source.ac = Complex64::ZERO,
            Kind::Source(source) if source.ac == Complex64::ZERO => source.ac = Complex64::ONE,
            _ => {}
        }
    }
}

/// Adds a source with no DC value and an `AC` value of 1.
fn test_source(
    circuit: &mut Circuit,
    nodes: [NodeId; 2],
    output: Output,
    series_resistance: f64,
) -> ElementId {
    let source = Source { output, waveform: Waveform::Constant(0.0), series_resistance, ac: Complex64::ONE };
    let span = circuit.nodes[nodes[0].max(nodes[1])].span.clone();
    circuit.elements.push(Element {
        name: "the test source".into(),
        span,
        nodes,
        kind: Kind::Source(source),
    });
    circuit.elements.len() - 1
}

fn bridge(circuit: &Circuit, port: Port, reference: f64) -> (Circuit, ElementId) {
    let mut circuit = circuit.clone();
    drive_only(&mut circuit, None);
    let nodes = match port {
        Port::Element(id) => circuit.elements[id].nodes,
        Port::Nodes(nodes) => nodes,
    };
    let added = test_source(&mut circuit, nodes, Output::Voltage, reference);
    let Port::Element(id) = port else { return (circuit, added) };
    circuit.elements[id].kind = circuit.elements.remove(added).kind;
    (circuit, id)
}
