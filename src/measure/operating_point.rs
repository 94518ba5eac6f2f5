//! The figures of a DC operating point, under the names that a steady state gives them.

use indexmap::IndexMap;
use serde::Serialize;

use super::report::{Analysis, ElementFigures, SCHEMA, Statistics};
use super::traces::Quantity;
use crate::analysis::operating_point::OperatingPoint;
use crate::circuit::{Circuit, GROUND, Kind, Probe};
use crate::device::{Network, Sense};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug, Serialize)]
pub struct DcReport {
    pub schema: u32,
    pub analysis: Analysis,
    pub title: String,
    pub dialect: Option<String>,
    pub converged: bool,
    pub nodes: IndexMap<String, Statistics>,
    pub elements: IndexMap<String, ElementFigures>,
    /// For each switch and diode.
    pub conducting: IndexMap<String, bool>,
    /// What `--probe` asked for.
    pub probes: IndexMap<String, f64>,
    pub warnings: Vec<Diagnostic>,
}

pub fn value(circuit: &Circuit, point: &OperatingPoint, quantity: Quantity) -> f64 {
    match quantity {
        Quantity::Probe(probe) => point.value(probe),
        Quantity::Power(id) => {
            circuit
                .ports(id)
                .map(|[voltage, current]| point.value(voltage) * point.value(current))
                .sum::<f64>()
                + 0.0
        }
    }
}

pub fn report(network: &Network, point: &OperatingPoint) -> DcReport {
    let circuit = network.circuit;
    let steady = |probe: Probe| {
        let value = point.value(probe);
        Statistics { avg: value, rms: value.abs(), min: value, max: value }
    };
    let nodes = circuit.nodes.iter().enumerate().skip(1);
    let elements = || circuit.elements.iter().enumerate();
    let figures = elements().map(|(id, element)| {
        let (voltage, current) = (steady(element.voltage()), steady(Probe::Current(id)));
        let mut power = value(circuit, point, Quantity::Power(id));
        for link in network.links.iter().filter(|link| link.element == id) {
            let [a, b] = link.line.far;
            power += point.value(Probe::Voltage(a, b)) * point.value(Sense::BranchCurrent(link.branches[1]));
        }
        (element.name.to_lowercase(), ElementFigures { power, voltage, current })
    });
    let devices =
        elements().filter(|(_, element)| element.is_switch() || matches!(element.kind, Kind::IdealDiode(_)));
    DcReport {
        schema: SCHEMA,
        analysis: Analysis::OperatingPoint,
        title: circuit.title.clone(),
        dialect: circuit.dialect.clone(),
        converged: true,
        nodes: nodes.map(|(id, node)| (node.name.to_string(), steady(Probe::Voltage(id, GROUND)))).collect(),
        elements: figures.collect(),
        conducting: devices
            .filter_map(|(id, element)| {
                Some((element.name.to_lowercase(), point.switch_states[network.condition_of(id)?]))
            })
            .collect(),
        probes: IndexMap::new(),
        warnings: Vec::new(),
    }
}
