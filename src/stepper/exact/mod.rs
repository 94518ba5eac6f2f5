//! The exact stepper: a linear circuit between events, solved in closed form.
//!
//! `mna` solves one topology's MNA system, `modes` finds its natural modes and `state_space` joins the two into a
//! state-space model. `flow` gives the solution over one interval, `settle` finds the topology that follows an
//! event, and `stepper` repeats that through time.

pub mod equations;
pub(super) mod flow;
mod guard;
pub mod mna;
mod modes;
mod pace;
mod sensitivity;
mod settle;
pub(super) mod state_space;
mod stepper;
mod zoom;

pub(super) use stepper::Exact;

/// The shift `sigma` of the resolvent, in units of the fastest source's frequency. A larger shift resolves
/// faster modes, and costs the slow ones that many rounding errors in each period.
const SHIFT: f64 = 30.0;

/// Whether a network is linear between events, and small enough. Time goes as the cube of these counts, and memory as
/// their square: a period holds two topologies for each switching condition.
pub(super) fn suits(network: &crate::device::Network) -> bool {
    let (states, conditions) = (network.states.len(), network.conditions.len());
    network.nonlinearities.is_empty()
        && states <= 400
        && network.node_count.max(network.inputs.len()) <= 1000
        && network.branches.len() <= 10_000
        && conditions * (states + conditions).pow(2) <= 60_000_000
}
