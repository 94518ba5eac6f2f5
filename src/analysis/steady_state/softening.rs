//! A start for a large circuit with many diodes, by way of the same circuit with softer ones.
//!
//! Far from the steady state, some diodes never conduct. The Jacobian is then nearly singular, and every trial period
//! meets new topologies, each of which is costly. With enough resistance in them they all conduct for a good part of
//! the period, and Newton's method converges. That resistance is taken away again in stages. Where a
//! [`PortMap`] can take the periods, those stages meet no topology at all.

use super::map::{Cycle, CycleMap};
use super::ports::PortMap;
use super::shooting::{Tolerance, newton};
use crate::device::{Law, Network};
use crate::stepper::State;
use crate::stepper::drive::Drive;

/// The first resistance, as a share of the circuit's largest resistor, which is likely its load.
const FIRST: f64 = 1e-3;
/// Each stage divides it by this. After one that fails, the factor is the root of what it was.
const FACTOR: f64 = 30.0;
/// Below this share of the first, a resistance makes no difference to the search.
const LAST: f64 = 1e-6;
const MAX_STAGES: usize = 12;
/// A stage only gives the next its start.
const ROUGH: Tolerance = Tolerance { residual: 1e-4, error: 1e-3 };

fn softened<'c>(network: &Network<'c>, resistance: f64) -> Option<Network<'c>> {
    let (mut soft, mut changed) = (network.clone(), false);
    for branch in &mut soft.branches {
        if let Law::Diode { model, .. } = &mut branch.law {
            let softer = resistance.min(model.off_resistance / FACTOR);
            changed |= softer > model.on_resistance;
            model.on_resistance = model.on_resistance.max(softer);
        }
    }
    changed.then_some(soft)
}

/// The steady state of the stiffest stage that was solved, and the periods that all stages took.
pub fn approach(network: &Network, drive: &Drive, cycle: Cycle, rest: &State) -> (Option<State>, usize) {
    let mut periods = 0;
    let mut by_ports = |soft: &Network, start: &State| {
        let Cycle::Timed(period) = cycle else { return None };
        let mut map = PortMap::new(soft, drive, period, ROUGH)?;
        let orbit = newton(&mut map, start.clone());
        periods += map.periods;
        orbit.ok()?.map(|orbit| State { values: orbit.fixed_point(), ..orbit.end })
    };
    let start = stiffen(network, rest, &mut by_ports).map(|start| by_ports(network, &start).unwrap_or(start));
    let mut exactly = |soft: &Network, start: &State| {
        let mut map = CycleMap::new(soft, drive.clone(), cycle);
        map.tolerance = ROUGH;
        let orbit = newton(&mut map, start.clone());
        periods += map.cycles;
        orbit.ok()?.map(|orbit| State { values: orbit.fixed_point(), ..orbit.end })
    };
    (start.or_else(|| stiffen(network, rest, &mut exactly)), periods)
}

/// `solve` finds a stage's steady state from a start.
fn stiffen(
    network: &Network,
    rest: &State,
    solve: &mut dyn FnMut(&Network, &State) -> Option<State>,
) -> Option<State> {
    let resistors = network.branches.iter().filter_map(|branch| match branch.law {
        Law::Resistor(resistance) if resistance.is_finite() => Some(resistance),
        _ => None,
    });
    let first = FIRST * resistors.fold(0.0, f64::max);
    let (mut solved, mut factor) = (None::<(f64, State)>, FACTOR);
    for _ in 0..MAX_STAGES {
        let (resistance, start) =
            solved.as_ref().map_or((first, rest), |(last, state)| (last / factor, state));
        let Some(soft) = softened(network, resistance).filter(|_| resistance >= LAST * first) else { break };
        match solve(&soft, start) {
            Some(state) => solved = Some((resistance, state)),
            None if solved.is_some() => factor = factor.sqrt(),
            None => break,
        }
    }
    solved.map(|(_, state)| state)
}
