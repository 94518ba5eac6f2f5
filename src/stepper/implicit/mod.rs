//! The implicit stepper, for nonlinear devices and for large circuits: Radau IIA of order 7 on the sparse MNA system.
//!
//! `method` holds the coefficients. `reduction` eliminates the linear part, and `newton` solves what is left at the
//! four stages of a step, in earnest with `continuation`. `step` finds a step size that `accuracy`, `ringing` and
//! `features` accept, `events` finds the guards that it crosses, `restart` crosses a discontinuity, and `stepper`
//! repeats all that through time. `sensitivity` differentiates the steps.

mod accuracy;
mod continuation;
mod events;
mod features;
mod guide;
mod history;
mod method;
mod newton;
mod quartics;
mod reduction;
mod restart;
mod ringing;
mod sensitivity;
mod step;
mod stepper;

pub use accuracy::TOLERANCE;
pub use continuation::Levels;
pub use method::Quartic;
pub use quartics::{Kept, Quartics};
pub use restart::Impulses;
pub use stepper::Implicit;
