//! The largest network that the dense algebra is given. Time goes as the cube of these counts, and memory as
//! their square: at the limits, one topology of the switches takes up to a minute and some hundreds of megabytes.

use super::Network;
use crate::diagnostic::{Diagnostic, Result};

const STATES: usize = 1000;
const NODES: usize = 3000;
const BRANCHES: usize = 10_000;
const CONDITIONS: usize = 2000;
const INPUTS: usize = 1000;
/// A period holds two topologies for each switching condition, and each takes some tens of bytes for every pair of these.
const CONDITIONS_TIMES_SIZE_SQUARED: usize = 60_000_000;

pub fn check(network: &Network) -> Result<()> {
    let size = network.states.len() + network.conditions.len();
    let most_conditions = if network.is_smooth() {
        CONDITIONS
    } else {
        CONDITIONS.min(CONDITIONS_TIMES_SIZE_SQUARED / size.max(1).pow(2))
    };
    let counts = [
        (network.states.len(), STATES, "capacitors and inductors"),
        (network.node_count, NODES, "nodes"),
        (network.branches.len(), BRANCHES, "branches"),
        (network.conditions.len(), CONDITIONS, "switches, diodes and comparisons"),
        (network.conditions.len(), most_conditions, "switches, diodes and comparisons for its size"),
        (network.inputs.len(), INPUTS, "sources and line ends"),
    ];
    let Some((count, most, what)) = counts.into_iter().find(|(count, most, _)| count > most) else {
        return Ok(());
    };
    Err(Diagnostic::bad_input(format!("the circuit has {count} {what}, and the limit is {most}"))
        .help("simulate a part of it, or write a long ladder as a transmission line"))
}
