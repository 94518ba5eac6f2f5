//! From waveforms to figures.

pub mod average;
pub mod cards;
pub mod caveats;
mod crossings;
pub mod envelope;
mod expression;
pub mod fourier;
mod harmonics;
mod integrals;
pub mod keying;
mod lines;
pub mod margins;
pub mod operating_point;
mod part;
pub mod period;
mod power;
pub mod reflection;
pub mod report;
pub mod response;
pub mod standing_wave;
pub mod switching;
mod tally;
pub mod traces;
pub mod transient;
mod transitions;
mod window;
