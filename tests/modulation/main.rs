//! Signals that ride on a switching circuit: the small signal about its orbit, and the envelope of its carrier.

#[path = "../common/mod.rs"]
pub mod common;

mod envelope;
mod orbit;
mod sampled;
