//! Sources that only drive gates, and whose own waveform nobody looks at.
//!
//! Such a source matters only when it crosses a threshold. Steps at those times switch the circuit as its ramps
//! would, in half as many segments or fewer.

use crate::circuit::{ElementId, Formula, GROUND, Kind, NodeId, Output, Probe};
use crate::device::Network;

/// A source that does nothing else: the node that only it reaches, and the voltages at which a switch moves.
pub fn thresholds(network: &Network, id: ElementId) -> Option<(NodeId, Vec<f64>)> {
    let element = &network.circuit.elements[id];
    let [plus, minus] = element.nodes;
    let is_leaf = |&node: &NodeId| {
        node != GROUND && network.branches.iter().filter(|branch| branch.nodes.contains(&node)).count() == 1
    };
    let is_voltage = matches!(&element.kind, Kind::Source(source) if source.output == Output::Voltage);
    let leaf = element.nodes.into_iter().find(is_leaf).filter(|_| is_voltage)?;
    let mut levels = Vec::new();
    for other in &network.circuit.elements {
        match &other.kind {
            Kind::Switch(switch) if sees(switch.control, leaf) => {
                let sign = match switch.control {
                    control if control == Probe::Voltage(plus, minus) => 1.0,
                    control if control == Probe::Voltage(minus, plus) => -1.0,
                    _ => return None,
                };
                levels.extend([-1.0, 1.0].map(|side| sign * (switch.threshold + side * switch.hysteresis)));
            }
            Kind::Controlled(_, formula) if !reads(formula, leaf) => {}
            Kind::Resistor(_) | Kind::Capacitor(_) | Kind::Inductor(_) | Kind::Source(_) | Kind::Line(_) => {}
            Kind::Switch(_) | Kind::IdealDiode(_) => {}
            _ => return None,
        }
    }
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    Some((leaf, levels))
}

fn sees(probe: Probe, node: NodeId) -> bool {
    matches!(probe, Probe::Voltage(a, b) if a == node || b == node)
}

fn reads(formula: &Formula, node: NodeId) -> bool {
    match formula {
        Formula::Probe(probe) => sees(*probe, node),
        Formula::Call(_, arguments) => arguments.iter().any(|argument| reads(argument, node)),
        _ => false,
    }
}

/// The same for two values that no level lies between.
pub fn band(levels: &[f64], value: f64) -> i32 {
    levels.iter().map(|&level| i32::from(value > level) - i32::from(value < level)).sum()
}

/// Steps that lie on the same side of each of the sorted `levels` as the lines through `points` do.
pub fn staircase(points: &[(f64, f64)], levels: &[f64]) -> Vec<(f64, f64)> {
    let mut steps = Vec::with_capacity(points.len() + 4);
    let mut hold = |time: f64, value: f64| match steps.last() {
        None => steps.push((time, value)),
        Some(&(_, held)) if band(levels, held) != band(levels, value) => {
            steps.extend([(time, held), (time, value)])
        }
        _ => {}
    };
    // The value at each end counts too: it is what holds before the first point and after the last.
    points.first().into_iter().for_each(|&(time, value)| hold(time, value));
    for pair in points.windows(2) {
        let [(start, from), (end, to)] = [pair[0], pair[1]];
        let (mut time, mut value) = (start, from);
        for index in 0..levels.len() {
            let level = levels[if to > from { index } else { levels.len() - 1 - index }];
            if (level - from) * (to - level) > 0.0 {
                hold(time, (value + level) / 2.0);
                (time, value) = (start + (end - start) * (level - from) / (to - from), level);
            }
        }
        hold(time, (value + to) / 2.0);
    }
    points.last().into_iter().for_each(|&(time, value)| hold(time, value));
    steps.extend(points.last().zip(steps.last()).map(|(last, held)| (last.0, held.1)));
    steps
}

#[cfg(test)]
mod tests {
    use crate::netlist::{Deck, LoadOptions};
    use crate::simulation::{Options, SteadyState};

    #[test]
    fn steps_in_place_of_a_gates_ramps_change_no_power() {
        let gates = [
            "VG g 0 PULSE(0 1 1u 2u 3u 1u 10u)",
            "VG g 0 PULSE(0 1 0 10n 10n 1u 10u)",
            "VG g 0 PULSE(0 1 0 10n 10n 1u 10u)\nV2 b 0 PULSE(0 9 2u 1u 1u 1u 5u)\nRB b out 10",
            "VG g 0 PULSE(0 1 0 10n 10n 1u 10u)\nV2 b 0 PULSE(-9 9 0.1u 0 0 5u 10u)\nLB b 0 1m\nRL2 b out 10",
            "VG 0 g PULSE(0 -1 7u 2u 3u 1u 10u)",
            "VG g 0 PULSE(1 0 0 5u 5u 0 10u)",
            "VG g 0 PWL(0 0 1u 0.5 3u 0.5 4u 1 6u 0.4 7u 0.9 10u 0) r=0",
            "VG g 0 PULSE(0 1 0 2u 3u 1u 10u)\nE1 e 0 g 0 5\nRE e out 100",
            "VG g 0 PULSE(0 1 0 2u 3u 1u 10u)\nRG g out 100",
        ];
        for (gate, model) in
            gates.iter().flat_map(|gate| ["Vt=0", "Vt=0.5", "Vt=0.5 Vh=0.2"].map(|model| (gate, model)))
        {
            let text = format!(
                "t\nV1 in 0 10\nS1 in out g 0 A\nS2 out 0 g 0 B\nC1 out 0 100n\nRL out 0 20\n{gate}\n\
                 .model A SW(Ron=5 {model})\n.model B SW(Ron=30 Vt=0.8)"
            );
            let circuit = Deck::parse("test", &text, &LoadOptions::default()).unwrap().circuit(&[]).unwrap();
            let options = Options::default();
            let [ramps, steps] = [options.wanted(), options.power_only()].map(|wanted| {
                SteadyState::solve_for(&circuit, None, &wanted, None).unwrap().report.power.output
            });
            assert!((steps / ramps - 1.0).abs() < 1e-10, "{text}");
        }
    }
}
