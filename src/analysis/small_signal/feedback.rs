//! Loop gain at a voltage source in the feedback path, by double injection (Tian and others, 2001).
//!
//! With `Y` the admittances between the source's two nodes `a` and `b`, the gain is
//! `T = (Yab + Yba) / (Yaa + Ybb)`. It does not depend on which way round the source stands, nor on how one side
//! loads the other. Where one side does not load the other, it is `-v(return) / v(forward)` for a sine in series.

use num_complex::Complex64;

use crate::circuit::{Circuit, ElementId, GROUND, Probe};

/// The voltage at `a` and the current from `a` to `b`.
pub fn probes(circuit: &Circuit, source: ElementId) -> [Probe; 2] {
    [Probe::Voltage(circuit.elements[source].nodes[0], GROUND), Probe::Current(source)]
}

/// From the [`probes`]' answers to a volt in the source, and to an ampere into `a`.
pub fn loop_gain(to_voltage: &[Complex64], to_current: &[Complex64]) -> Complex64 {
    let determinant = to_voltage[0] * to_current[1] - to_voltage[1] * to_current[0];
    let closed = to_voltage[0] + to_current[1] - 2.0 * determinant;
    closed / (1.0 - closed)
}
