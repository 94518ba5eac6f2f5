//! The stepper for circuits with curved branches: Radau IIA of order 5, on the equations in charge form.
//!
//! `layout` chooses the unknowns and `system` writes one topology's equations. `stages` solves them at the three
//! points of a `method`, with the sparse factors of `blocks`. `step` finds a length that `accuracy` accepts, `events`
//! finds the guards that it crosses, `restart` crosses a discontinuity, and `stepper` repeats all that through time.

mod accuracy;
mod blocks;
mod cubics;
mod damping;
mod dc;
mod events;
mod guide;
mod layout;
mod method;
mod restart;
mod sensitivity;
mod stages;
mod step;
mod stepper;
mod system;
mod waves;

pub use accuracy::TOLERANCE;
pub use cubics::{Cubics, Kept};
pub use dc::Levels;
pub use restart::Impulses;
pub use stepper::Integrator;
