//! The periodic steady state, by shooting.

pub mod autonomous;
pub mod average;
mod following;
mod krylov;
pub(super) mod lines;
pub mod map;
mod newton;
pub mod onset;
pub mod periodic;
mod ports;
mod refinement;
pub mod sampled;
pub mod shooting;
mod softening;
pub mod subharmonic;
pub mod trend;
mod turns;
pub mod verify;
