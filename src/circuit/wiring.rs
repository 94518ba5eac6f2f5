//! What is connected to what.

use super::{Circuit, Element, ElementId, GROUND, Kind, NodeId, Probe};

/// For each node, the elements whose current flows through it. A gate or a control pin is not among them.
pub struct Wiring<'c> {
    circuit: &'c Circuit,
    pub at: Vec<Vec<ElementId>>,
}

impl<'c> Wiring<'c> {
    pub fn new(circuit: &'c Circuit) -> Self {
        let mut at = vec![Vec::new(); circuit.nodes.len()];
        for (id, element) in circuit.elements.iter().enumerate() {
            element.ends().flatten().for_each(|node| at[node].push(id));
        }
        Self { circuit, at }
    }

    /// The elements that are reached from `nodes` through wires and couplings. No path leads through ground or
    /// through a node that is not `open`.
    pub fn reach(&self, nodes: Vec<NodeId>, open: impl Fn(NodeId) -> bool) -> Vec<ElementId> {
        self.spread(nodes, open, |_, _| {})
    }

    /// The same, where each element may add more nodes to go on from.
    fn spread(
        &self,
        mut nodes: Vec<NodeId>,
        open: impl Fn(NodeId) -> bool,
        further: impl Fn(&Element, &mut Vec<NodeId>),
    ) -> Vec<ElementId> {
        let (mut seen, mut found) = (rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(node) = nodes.pop() {
            if node == GROUND || !open(node) || !seen.insert(node) {
                continue;
            }
            for &id in &self.at[node] {
                let element = &self.circuit.elements[id];
                found.push(id);
                nodes.extend(element.ends().flatten());
                further(element, &mut nodes);
                if matches!(element.kind, Kind::Inductor(_)) {
                    let pairs = self.circuit.couplings.iter().map(|coupling| coupling.inductors);
                    let windings = pairs.filter(|pair| pair.contains(&id)).flatten();
                    nodes.extend(windings.flat_map(|winding| self.circuit.elements[winding].nodes));
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The elements that act on some switch's control, directly or through formulas.
    pub fn drivers(&self) -> Vec<ElementId> {
        let elements = &self.circuit.elements;
        let sensed = |probe: Probe| match probe {
            Probe::Voltage(a, b) => [a, b],
            Probe::Current(id) | Probe::Lead(id, _) => elements[id].nodes,
        };
        let controls = elements.iter().flat_map(|element| match &element.kind {
            Kind::Switch(switch) => sensed(switch.control),
            Kind::Transistor(transistor) => [transistor.gate, GROUND],
            _ => [GROUND; 2],
        });
        let inputs = |element: &Element, nodes: &mut Vec<NodeId>| {
            if let Some(formula) = element.formula() {
                formula.for_each_probe(&mut |probe| nodes.extend(sensed(probe)));
            }
        };
        self.spread(controls.collect(), |_| true, inputs)
    }
}
