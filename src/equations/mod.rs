//! The circuit's equations, `f(x, t) + dq(x)/dt = 0`, and the sources that drive them.

pub mod corners;
pub mod gates;
pub mod mna;
pub mod shape;
pub mod tree;
pub mod unknowns;
