//! Numerical methods that know no circuit: dense and sparse algebra, roots, and signals in closed form.

pub mod broyden;
pub mod crossing;
pub mod extremes;
pub mod legendre;
pub mod matrix;
pub mod moments;
pub mod roots;
pub mod schur;
pub mod signal;
pub mod simd;
pub mod sparse;
