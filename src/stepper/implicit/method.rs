//! Radau IIA with four stages, one for each lane of a vector (Hairer and Wanner, *Solving Ordinary Differential
//! Equations II*, sections IV.5 and IV.8).
//!
//! A quantity is the quartic through its value at the start and its changes `Z` by the four stages. Its rates of change
//! there are `D Z / h`. With `D = T L T^-1`, the linear equations for `W = T^-1 Z` fall into two complex systems.
//! Backward Euler is the same with `D = 1`, and all stages at the end.

use std::sync::LazyLock;

use crate::numerics::matrix::Complex;
use crate::numerics::simd::algebra::{Block, Blocks, complex_product, product};
use crate::numerics::simd::{Lanes, Plain, Quad};
use crate::numerics::sparse::Algebra;

/// The roots of `35 x^4 - 80 x^3 + 60 x^2 - 16 x + 1`.
pub const STAGES: Quad = Quad([0.08858795951270394, 0.4094668644407347, 0.787659461760847, 1.0]);
/// Two of the roots of `z^4 - 16 z^3 + 120 z^2 - 480 z + 840`. The others are their conjugates.
const EIGENVALUES: Quad = Quad([3.212806896871534, 4.773087433276642, 4.787193103128466, 1.5674764168952082]);

/// The coefficients of a polynomial in the share of the step that has passed, lowest power first.
pub type Quartic = [f64; 5];

pub struct Tables {
    /// From `Z` to the powers 1 to 4.
    pub powers: Block,
    pub derivative: Block,
    /// What each stage weighs in the slope at the start, in the derivatives 1 to 4 half way, and in the Legendre terms 2 to 4.
    pub start_slope: Quad,
    pub middle: Block,
    pub legendre: [Quad; 3],
    /// `T`, its inverse, and that of a constant 1.
    pub to_stages: Block,
    pub to_pairs: Block,
    pub unit: Quad,
    /// What each of the four parts of a pair of complex numbers is as a block.
    pub blocks: [Block; 4],
}

pub const IDENTITY: Block = [
    Quad([1.0, 0.0, 0.0, 0.0]),
    Quad([0.0, 1.0, 0.0, 0.0]),
    Quad([0.0, 0.0, 1.0, 0.0]),
    Quad([0.0, 0.0, 0.0, 1.0]),
];

fn times(a: &Block, b: Block) -> Block {
    b.map(|column| product::<Plain>(a, &column).store())
}

fn inverse(block: &Block) -> Block {
    Blocks::<Plain>::negated_inverse(block).map(|column| Quad(column.0.map(|entry| -entry)))
}

pub static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let at_stages = |function: &dyn Fn(f64) -> f64| Quad(STAGES.0.map(function));
    // Each column is the quartic that is 1 at one stage, and 0 at the others and at the start.
    let powers = [0, 1, 2, 3].map(|own| {
        let [a, b, c] = [1, 2, 3].map(|other| STAGES.0[own ^ other]);
        let x = STAGES.0[own];
        Quad(
            [-a * b * c, a * b + b * c + c * a, -a - b - c, 1.0]
                .map(|term| term / (x * (x - a) * (x - b) * (x - c))),
        )
    });
    // An eigenvector is the quartic `p` for which `z p - p'` is the polynomial whose roots are the stages.
    let eigenvector = |z: Complex, x: f64| {
        let derivatives = [
            (((35.0 * x - 80.0) * x + 60.0) * x - 16.0) * x + 1.0,
            ((140.0 * x - 240.0) * x + 120.0) * x - 16.0,
            (420.0 * x - 480.0) * x + 120.0,
            840.0 * x - 480.0,
            840.0,
        ];
        derivatives.iter().rev().fold(Complex::ZERO, |sum, term| (sum + term) / z)
    };
    let to_stages = [0, 1, 2, 3].map(|part| {
        let z = Complex::new(EIGENVALUES.0[part & 2], EIGENVALUES.0[part | 1]);
        at_stages(&|x| if part % 2 == 0 { eigenvector(z, x).re } else { -eigenvector(z, x).im })
    });
    let to_pairs = inverse(&to_stages);
    let turned =
        |part: Quad| to_pairs.map(|column| complex_product(Plain::load(&part), Plain::load(&column)).store());
    let weights = |on_powers: [f64; 4]| Quad(powers.map(|column| column.dot(&Quad(on_powers))));
    Tables {
        start_slope: weights([1.0, 0.0, 0.0, 0.0]),
        middle: [[1.0, 1.0, 0.75, 0.5], [0.0, 2.0, 3.0, 3.0], [0.0, 0.0, 6.0, 12.0], [0.0, 0.0, 0.0, 24.0]]
            .map(weights),
        legendre: [[0.0, 1.0 / 6.0, 0.25, 2.0 / 7.0], [0.0, 0.0, 0.05, 0.1], [0.0, 0.0, 0.0, 1.0 / 70.0]]
            .map(weights),
        derivative: times(
            &[1, 2, 3, 4].map(|power| at_stages(&|x| f64::from(power) * x.powi(power - 1))),
            powers,
        ),
        unit: product::<Plain>(&to_pairs, &Quad::splat(1.0)).store(),
        blocks: IDENTITY.map(|part| times(&to_stages, turned(part))),
        powers,
        to_stages,
        to_pairs,
    }
});

/// How rates of change follow from changes, in one step.
#[derive(Clone, Copy)]
pub struct Method {
    pub step: f64,
    pub stages: Quad,
    /// `D / h`, and the same as a pair of complex numbers.
    pub rates: Block,
    pub eigenvalues: Quad,
}

impl Method {
    #[inline]
    fn new(step: f64, stages: Quad, [a, b, c, d]: Block, eigenvalues: Quad) -> Self {
        let scaled = |quad: Quad| (Plain::load(&quad) * step.recip()).store();
        Self {
            step,
            stages,
            rates: [scaled(a), scaled(b), scaled(c), scaled(d)],
            eigenvalues: scaled(eigenvalues),
        }
    }

    pub fn radau(step: f64) -> Self {
        Self::new(step, STAGES, TABLES.derivative, EIGENVALUES)
    }

    pub fn euler(step: f64) -> Self {
        Self::new(step, Quad::splat(1.0), IDENTITY, Quad([1.0, 0.0, 1.0, 0.0]))
    }
}

impl Tables {
    #[inline(always)]
    pub fn quartic(&self, start: f64, change: &Quad) -> Quartic {
        let [a, b, c, d] = product::<Plain>(&self.powers, change).values();
        [start, a, b, c, d]
    }

    /// What each stage's change weighs in a sum of the powers 1 to 4.
    #[inline(always)]
    pub fn weights(&self, on_powers: [f64; 4]) -> Quad {
        let ([a, b, c, d], on_powers) = (&self.powers, Quad(on_powers));
        Quad([a.dot(&on_powers), b.dot(&on_powers), c.dot(&on_powers), d.dot(&on_powers)])
    }

    /// The same in the change by `x`, and in the slope there.
    #[inline(always)]
    pub fn at(&self, x: f64) -> [Quad; 2] {
        let value = if x == 1.0 { IDENTITY[3] } else { self.weights([x, x * x, x * x * x, x * x * x * x]) };
        [value, self.weights([1.0, 2.0 * x, 3.0 * x * x, 4.0 * x * x * x])]
    }

    /// What each stage's value weighs at `x`, in the cubic through those alone.
    #[inline(always)]
    pub fn without_start(&self, x: f64) -> Quad {
        let (weights, stages) = (self.weights([1.0, x, x * x, x * x * x]), Plain::load(&STAGES));
        (Plain::load(&weights) * stages).store()
    }

    /// The same at four places: the block from the stages' values to those there, less the value at `from`.
    #[inline(always)]
    pub fn changes<L: Lanes>(&self, from: Option<f64>, places: L) -> Block {
        let (square, before, mut block) =
            (places * places, from.map_or(Quad::ZERO, |x| self.without_start(x)), Block::default());
        for (stage, Quad([a, b, c, d])) in self.powers.iter().enumerate() {
            block[stage] = (square.mul_add(places * *d + *c, places * *b + *a) * STAGES.0[stage]
                - before.0[stage])
                .store();
        }
        block
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quartic_is_differentiated_exactly_by_stages_and_by_pairs() {
        let (tables, change) = (&*TABLES, Quad(STAGES.0.map(|x| x.powi(4) - 2.0 * x)));
        let pairs = complex_product(Plain::load(&EIGENVALUES), product(&tables.to_pairs, &change)).store();
        for rates in [product::<Plain>(&tables.derivative, &change), product(&tables.to_stages, &pairs)] {
            for (rate, x) in rates.values().into_iter().zip(STAGES.0) {
                assert!((rate - (4.0 * x.powi(3) - 2.0)).abs() < 1e-13, "{rate} at {x}");
            }
        }
    }
}
