//! The circuit with a silent source at each place where a small signal is to enter. Its steady state is unchanged.

use num_complex::Complex64;

use super::{Port, test_source};
use crate::circuit::{Circuit, ElementId, GROUND, Kind, Node, Output, Probe};

/// The sources that sound together, each with its phasor.
pub type Chord = Vec<(ElementId, Complex64)>;

pub struct Tones {
    pub circuit: Circuit,
    /// The elements from this one on are tones.
    pub first: ElementId,
    /// One for each source with an `AC` value.
    pub input: Chord,
    /// Each current source with an `AC` value, whose tone flows beside it.
    pub beside: Chord,
    pub port: Option<PortTone>,
    /// The source at which the loop is measured, a tone in series with it, and one into its first node.
    pub feedback: Option<([Probe; 2], [ElementId; 2])>,
}

pub struct PortTone {
    pub tone: ElementId,
    pub voltage: Probe,
    /// The current in the port's own element, which is not part of what that sees.
    pub own: Option<Probe>,
    pub output: Output,
}

impl Tones {
    /// With a `feedback` source, that must be the only one with an `AC` value.
    pub fn new(original: &Circuit, port: Option<Port>, feedback: Option<ElementId>) -> Self {
        let mut circuit = original.clone();
        let (mut input, mut beside, mut series) = (Chord::new(), Chord::new(), Vec::new());
        for (id, element) in original.elements.iter().enumerate() {
            let Kind::Source(source) = &element.kind else { continue };
            if source.ac != Complex64::ZERO && source.output == Output::Voltage {
                let tone = in_series(&mut circuit, id);
                series.push((id, tone));
                input.push((tone, source.ac));
            } else if source.ac != Complex64::ZERO {
                input.push((test_source(&mut circuit, element.nodes, Output::Current, 0.0), source.ac));
                beside.push((id, source.ac));
            }
        }
        let port = port.map(|port| {
            let ([a, b], own) = match port {
                Port::Element(id) => (original.elements[id].nodes, Some(id)),
                Port::Nodes(nodes) => (nodes, None),
            };
            let is_stiff = |&id: &ElementId| {
                matches!(&original.elements[id].kind, Kind::Source(source) if source.output == Output::Voltage)
            };
            let (tone, output) = match own.filter(is_stiff) {
                Some(id) => {
                    let known = series.iter().find(|known| known.0 == id);
                    (known.map_or_else(|| in_series(&mut circuit, id), |known| known.1), Output::Voltage)
                }
                None => (test_source(&mut circuit, [b, a], Output::Current, 0.0), Output::Current),
            };
            PortTone { tone, voltage: Probe::Voltage(a, b), own: own.map(Probe::Current), output }
        });
        let feedback = feedback.zip(input.first()).map(|(id, series)| {
            let into = [GROUND, original.elements[id].nodes[0]];
            (
                super::feedback::probes(original, id),
                [series.0, test_source(&mut circuit, into, Output::Current, 0.0)],
            )
        });
        Self { circuit, first: original.elements.len(), input, beside, port, feedback }
    }
}

/// Puts a voltage source between an element and its second node.
fn in_series(circuit: &mut Circuit, id: ElementId) -> ElementId {
    let (element, inner) = (&mut circuit.elements[id], circuit.nodes.len());
    let outer = std::mem::replace(&mut element.nodes[1], inner);
    circuit.nodes.push(Node {
        name: format!("{}:{inner}", element.name.to_lowercase()).into(),
        span: element.span.clone(),
    });
    test_source(circuit, [inner, outer], Output::Voltage, 0.0)
}
