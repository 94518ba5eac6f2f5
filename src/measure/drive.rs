//! What the driver of each transistor supplies.
//!
//! A gate's network is all that is wired to it, up to the transistor's own drain and source and up to the supply
//! rails. Its sources are the driver. Where one of them is a rail that feeds other parts too, the network's share of
//! it is what the network takes. The gate's own `v i` would not do: charge that the drain pushes through the gate
//! makes it negative.

use crate::circuit::{Circuit, Element, ElementId, GROUND, Kind, NodeId, Output, Waveform, Wiring};

/// A resistance or an inductance below these, on a drain or a source, is one of its leads.
const LEAD_OHMS: f64 = 1.0;
const LEAD_HENRIES: f64 = 1e-7;

fn is_lead(element: &Element) -> bool {
    match &element.kind {
        Kind::Resistor(ohms) => ohms.abs() < LEAD_OHMS,
        Kind::Inductor(part) => part.inductance < LEAD_HENRIES,
        Kind::Source(source) => {
            source.output == Output::Voltage && matches!(source.waveform, Waveform::Constant(0.0))
        }
        _ => false,
    }
}

/// The node that an element holds at a steady voltage.
fn rail(element: &Element) -> Option<NodeId> {
    let Kind::Source(source) = &element.kind else { return None };
    let is_steady = source.output == Output::Voltage && matches!(source.waveform, Waveform::Constant(_));
    (is_steady && element.nodes.contains(&GROUND)).then(|| element.nodes[0].max(element.nodes[1]))
}

/// The elements between a transistor's gate and its other pins or the rails.
fn gate_network(circuit: &Circuit, wiring: &Wiring, rails: &[bool], id: ElementId) -> Vec<ElementId> {
    let Some(gate) = circuit.elements[id].leads().next() else { return Vec::new() };
    let (mut pins, mut next) = (circuit.elements[id].nodes.to_vec(), 0);
    while let Some(&pin) = pins.get(next) {
        let parts = wiring.at[pin].iter().map(|&part| &circuit.elements[part]);
        for node in parts.filter(|part| pin != GROUND && is_lead(part)).flat_map(|lead| lead.nodes) {
            if node != gate && !pins.contains(&node) {
                pins.push(node);
            }
        }
        next += 1;
    }
    wiring.reach(vec![gate], |node| !rails[node] && !pins.contains(&node))
}

/// The drive of each of the `switches`, which come with the power into their gates. `taken` is what each element
/// absorbs. A driver of several gates is shared evenly between them.
pub fn powers(
    circuit: &Circuit,
    switches: &[(ElementId, f64)],
    taken: &[f64],
    loads: &[ElementId],
) -> Vec<f64> {
    let (elements, wiring) = (&circuit.elements, Wiring::new(circuit));
    let mut rails = vec![false; circuit.nodes.len()];
    elements.iter().filter_map(rail).for_each(|node| rails[node] = node != GROUND);
    let mut networks: Vec<_> =
        switches.iter().map(|&(id, _)| gate_network(circuit, &wiring, &rails, id)).collect();
    // A gate that is fed from the output has no driver apart from the amplifier itself.
    networks.iter_mut().filter(|parts| loads.iter().any(|load| parts.contains(load))).for_each(Vec::clear);
    let mut drives = vec![false; elements.len()];
    networks.iter().flatten().for_each(|&id| drives[id] = true);
    let is_source = |id: ElementId| matches!(elements[id].kind, Kind::Source(_) | Kind::Controlled(..));
    let is_shared = |node: NodeId| {
        let idles =
            |id: ElementId| rail(&elements[id]).is_some() || matches!(elements[id].kind, Kind::Capacitor(_));
        wiring.at[node].iter().any(|&id| !drives[id] && !idles(id))
    };
    // For each switch: whether its sources are counted, or else what they feed; and the elements that count.
    let counted = networks.into_iter().map(|mut parts| {
        let touched: Vec<_> =
            parts.iter().flat_map(|&id| elements[id].nodes).filter(|&node| rails[node]).collect();
        let by_sources = !parts.is_empty() && !touched.iter().any(|&node| is_shared(node));
        parts.extend(
            touched.iter().flat_map(|&node| &wiring.at[node]).filter(|&&id| rail(&elements[id]).is_some()),
        );
        parts.retain(|&id| is_source(id) == by_sources);
        parts.sort_unstable();
        parts.dedup();
        (by_sources, parts)
    });
    let (counted, mut sharers): (Vec<_>, _) = (counted.collect(), vec![0.0; elements.len()]);
    counted.iter().flat_map(|(_, parts)| parts).for_each(|&id| sharers[id] += 1.0);
    let drive = |((by_sources, parts), &(_, gate)): (&(bool, Vec<ElementId>), &(ElementId, f64))| {
        let absorbed: f64 = parts.iter().map(|&id| taken[id] / sharers[id]).sum();
        if *by_sources { 0.0 - absorbed } else { gate + absorbed }
    };
    counted.iter().zip(switches).map(drive).collect()
}
