//! Analyses: small drivers over the steppers.

pub mod envelope;
pub mod initial;
pub mod operating_point;
pub mod period;
pub mod period_map;
pub mod rounding;
pub mod small_signal;
pub mod steady_state;
pub mod transient;
