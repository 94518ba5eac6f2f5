//! The exact stepper: a linear circuit between events, solved in closed form.
//!
//! `response` solves one topology's MNA system, `modes` finds its natural modes and `topology` joins the two into a
//! state-space model. `flow` gives the solution over one interval, `settle` finds the topology that follows an
//! event, and `stepper` repeats that through time.

pub(super) mod discharge;
pub mod equations;
pub(super) mod flow;
mod guard;
mod modes;
mod pace;
pub mod response;
mod sensitivity;
mod settle;
mod stepper;
pub(super) mod topology;

pub(super) use stepper::Exact;

/// The shift `sigma` of the resolvent, in units of the fastest source's frequency. A larger shift resolves
/// faster modes, and costs the slow ones that many rounding errors in each period.
const SHIFT: f64 = 30.0;
