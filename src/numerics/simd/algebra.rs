//! The entries of a sparse matrix for the four stages of a step: pairs of complex numbers, and 4 by 4 blocks.

use std::marker::PhantomData;

use super::{Lanes, Quad};
use crate::numerics::sparse::Algebra;

/// By columns.
pub type Block = [Quad; 4];

/// Two complex numbers side by side, each with its real part first.
pub struct Pairs<L>(PhantomData<L>);

pub struct Blocks<L>(PhantomData<L>);

/// `sum + block * vector`.
#[inline(always)]
pub fn add_product<L: Lanes>(sum: L, [a, b, c, d]: &Block, Quad([w, x, y, z]): &Quad) -> L {
    let low = L::load(b).mul_add(L::splat(*x), L::load(a).mul_add(L::splat(*w), sum));
    low + L::load(d).mul_add(L::splat(*z), L::load(c) * *y)
}

#[inline(always)]
pub fn product<L: Lanes>([a, b, c, d]: &Block, Quad([w, x, y, z]): &Quad) -> L {
    L::load(b).mul_add(L::splat(*x), L::load(a) * *w) + L::load(d).mul_add(L::splat(*z), L::load(c) * *y)
}

#[inline(always)]
pub fn complex_product<L: Lanes>(a: L, b: L) -> L {
    let (real, imaginary) = (a.shuffle::<0b10_10_00_00>(), a.shuffle::<0b11_11_01_01>());
    (imaginary * L::new([-1.0, 1.0, -1.0, 1.0])).mul_add(b.neighbours(), real * b)
}

impl<L: Lanes> Algebra<1> for Pairs<L> {
    type Column = Quad;

    #[inline(always)]
    fn product([a]: &[Quad; 1], b: &Quad) -> Quad {
        complex_product(L::load(a), L::load(b)).store()
    }

    #[inline(always)]
    fn add_product(sum: &mut Quad, [a]: &[Quad; 1], b: &Quad) {
        *sum = (L::load(sum) + complex_product(L::load(a), L::load(b))).store();
    }

    #[inline(always)]
    fn negated_inverse([a]: &[Quad; 1]) -> [Quad; 1] {
        let (a, squares) = (L::load(a), L::load(a) * L::load(a));
        [(a * L::new([-1.0, 1.0, -1.0, 1.0]) / (squares + squares.neighbours())).store()]
    }

    #[inline(always)]
    fn size([a]: &[Quad; 1]) -> f64 {
        L::load(a).abs().total().values()[0]
    }
}

/// Lane `k` takes lanes `k ^ 1`, `k ^ 2` and `k ^ 3`. With `k` itself, these are always an even permutation.
#[inline(always)]
fn others<L: Lanes>(column: &Quad) -> [L; 3] {
    let column = L::load(column);
    [column.neighbours(), column.halves(), column.shuffle::<0b00_01_10_11>()]
}

#[inline(always)]
fn cross<L: Lanes>(a: [L; 3], b: [L; 3]) -> [L; 3] {
    [
        a[1].mul_add(b[2], -(a[2] * b[1])),
        a[2].mul_add(b[0], -(a[0] * b[2])),
        a[0].mul_add(b[1], -(a[1] * b[0])),
    ]
}

#[inline(always)]
fn dot<L: Lanes>(a: [L; 3], b: [L; 3]) -> L {
    a[2].mul_add(b[2], a[1].mul_add(b[1], a[0] * b[0]))
}

impl<L: Lanes> Algebra<4> for Blocks<L> {
    type Column = Quad;

    #[inline(always)]
    fn product(a: &Block, b: &Quad) -> Quad {
        product::<L>(a, b).store()
    }

    #[inline(always)]
    fn add_product(sum: &mut Quad, a: &Block, b: &Quad) {
        *sum = add_product(L::load(sum), a, b).store();
    }

    /// By cofactors, which no scaling of the rows or the columns can spoil.
    #[inline(always)]
    fn negated_inverse(block: &Block) -> Block {
        let (a, b, c, d) = (others::<L>(&block[0]), others(&block[1]), others(&block[2]), others(&block[3]));
        let (left, right) = (cross(a, b), cross(c, d));
        let rows = [dot(b, right), dot(a, right), dot(d, left), dot(c, left)];
        let scale = L::new([-1.0, 1.0, -1.0, 1.0]) / (rows[0] * L::load(&block[0])).total();
        let [w, x, y, z] = L::transpose(rows);
        [(w * scale).store(), (x * scale).store(), (y * scale).store(), (z * scale).store()]
    }

    #[inline(always)]
    fn size([a, b, c, d]: &Block) -> f64 {
        ((L::load(a).abs() + L::load(b).abs()) + (L::load(c).abs() + L::load(d).abs())).total().values()[0]
    }
}
