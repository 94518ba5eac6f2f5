//! Sparse LU factors, with the symbolic work done once.
//!
//! An [`Ordering`] is a sequence of pivots with the list of operations that it implies. It serves for any values in
//! the same pattern until a pivot turns out small, and for entries of any [`Algebra`]. The elimination has two
//! phases, so that the first can be done once while the entries of the second, the *core*, change again and again.

mod markowitz;

use std::ops::Range;

use super::matrix::Complex;

/// How far the rest of a pivot's row, and also of its column, may outweigh it when an ordering is used again.
const KEPT_GROWTH: f64 = 1e8;

/// Entries that are matrices of `K` columns.
pub trait Algebra<const K: usize> {
    type Column: Copy;

    fn product(entry: &[Self::Column; K], column: &Self::Column) -> Self::Column;
    fn add_product(sum: &mut Self::Column, entry: &[Self::Column; K], column: &Self::Column);
    fn negated_inverse(entry: &[Self::Column; K]) -> [Self::Column; K];
    /// A norm, which is not a number where a part is not.
    fn size(entry: &[Self::Column; K]) -> f64;
}

impl Algebra<1> for Complex {
    type Column = Self;

    fn product([entry]: &[Self; 1], column: &Self) -> Self {
        entry * column
    }

    fn add_product(sum: &mut Self, [entry]: &[Self; 1], column: &Self) {
        *sum += entry * column;
    }

    fn negated_inverse([entry]: &[Self; 1]) -> [Self; 1] {
        [-entry.finv()]
    }

    fn size([entry]: &[Self; 1]) -> f64 {
        entry.l1_norm()
    }
}

pub struct Pivot {
    pub row: usize,
    pub column: usize,
    entry: usize,
    upper: Range<usize>,
    lower: Range<usize>,
    targets: usize,
}

#[derive(Clone, Copy)]
pub enum Phase {
    First,
    Core,
}

/// It solves `A x + b = 0`.
#[derive(Default)]
pub struct Ordering {
    pivots: Vec<Pivot>,
    /// The first pivot of the core.
    split: usize,
    /// The rest of each pivot's row as (entry, column), and of its column as (entry, row).
    upper: Vec<(u32, u32)>,
    lower: Vec<(u32, u32)>,
    /// The entry that each product of a lower and an upper one is added to.
    targets: Vec<u32>,
    /// The entry that holds each place of the pattern.
    pub entries: Vec<u32>,
    /// How many entries there are with the fill, and how many of those, the first, are the core's.
    pub size: usize,
    pub core_size: usize,
}

impl Ordering {
    pub fn pivots(&self, phase: Phase) -> &[Pivot] {
        match phase {
            Phase::First => &self.pivots[..self.split],
            Phase::Core => &self.pivots[self.split..],
        }
    }

    /// Turns the entries of one phase into their factors, and says whether all the pivots were large enough.
    #[inline(always)]
    pub fn factor<A: Algebra<K>, const K: usize>(
        &self,
        phase: Phase,
        entries: &mut [[A::Column; K]],
    ) -> bool {
        let mut sound = true;
        for pivot in self.pivots(phase) {
            let inverse = A::negated_inverse(&entries[pivot.entry]);
            entries[pivot.entry] = inverse;
            let (upper, lower) = (&self.upper[pivot.upper.clone()], &self.lower[pivot.lower.clone()]);
            let (scale, mut growth) = (A::size(&inverse), 0.0);
            for &(right, _) in upper {
                let entry = &mut entries[right as usize];
                for column in entry.iter_mut() {
                    *column = A::product(&inverse, column);
                }
                growth += A::size(entry);
            }
            if growth > KEPT_GROWTH {
                growth = 0.0;
                for &(left, _) in lower {
                    growth += scale * A::size(&entries[left as usize]);
                }
            }
            sound &= growth <= KEPT_GROWTH && scale.is_finite();
            let mut targets = self.targets[pivot.targets..].iter();
            for &(left, _) in lower {
                let left = entries[left as usize];
                for (&(right, _), &target) in upper.iter().zip(&mut targets) {
                    let mut sum = entries[target as usize];
                    for (sum, column) in sum.iter_mut().zip(&entries[right as usize]) {
                        A::add_product(sum, &left, column);
                    }
                    entries[target as usize] = sum;
                }
            }
        }
        sound
    }

    /// The forward substitution of one phase, for `N` right-hand sides, which it uses up.
    #[inline(always)]
    pub fn forward<A: Algebra<K>, const K: usize, const N: usize>(
        &self,
        phase: Phase,
        factors: &[[A::Column; K]],
        sides: &mut [[A::Column; N]],
        result: &mut [[A::Column; N]],
    ) {
        for pivot in self.pivots(phase) {
            let (scaled, inverse) = (&mut result[pivot.column], &factors[pivot.entry]);
            for (scaled, side) in scaled.iter_mut().zip(&sides[pivot.row]) {
                *scaled = A::product(inverse, side);
            }
            for &(left, row) in &self.lower[pivot.lower.clone()] {
                for (side, scaled) in sides[row as usize].iter_mut().zip(&*scaled) {
                    A::add_product(side, &factors[left as usize], scaled);
                }
            }
        }
    }

    /// The back substitution of one phase. That of the core comes first.
    #[inline(always)]
    pub fn backward<A: Algebra<K>, const K: usize, const N: usize>(
        &self,
        phase: Phase,
        factors: &[[A::Column; K]],
        result: &mut [[A::Column; N]],
    ) {
        for pivot in self.pivots(phase).iter().rev() {
            let mut sum = result[pivot.column];
            // The unknown that was found last is needed last.
            for &(right, column) in self.upper[pivot.upper.clone()].iter().rev() {
                for (sum, known) in sum.iter_mut().zip(&result[column as usize]) {
                    A::add_product(sum, &factors[right as usize], known);
                }
            }
            result[pivot.column] = sum;
        }
    }
}

/// Solves `A x + b = 0` once. Each of the `terms` is added at its (row, column). Fails with an undetermined unknown.
pub fn solve(terms: &[((usize, usize), Complex)], sides: &[Complex]) -> Result<Vec<Complex>, usize> {
    let ordering = Ordering::choose(sides.len(), terms, Default::default())?;
    let (mut factors, mut result) =
        (vec![[Complex::ZERO]; ordering.size], vec![[Complex::ZERO]; sides.len()]);
    ordering.entries.iter().zip(terms).for_each(|(&entry, term)| factors[entry as usize][0] += term.1);
    let mut sides: Vec<[Complex; 1]> = sides.iter().map(|&side| [side]).collect();
    for phase in [Phase::First, Phase::Core] {
        ordering.factor::<Complex, 1>(phase, &mut factors);
        ordering.forward::<Complex, 1, 1>(phase, &factors, &mut sides, &mut result);
    }
    for phase in [Phase::Core, Phase::First] {
        ordering.backward::<Complex, 1, 1>(phase, &factors, &mut result);
    }
    Ok(result.into_flattened())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second difference of `k (n + 1 - k) / 2` is -1.
    #[test]
    fn a_long_chain_is_solved_with_little_fill() {
        let order = 10_000;
        let neighbours = (1..order).flat_map(|k| [(k, k - 1), (k - 1, k)]).map(|place| (place, Complex::ONE));
        let terms: Vec<_> = (0..order).map(|k| ((k, k), Complex::from(-2.0))).chain(neighbours).collect();
        let solution = solve(&terms, &vec![Complex::ONE; order]).unwrap();
        assert!((solution[4999].re / (5000.0 * 5001.0 / 2.0) - 1.0).abs() < 1e-7);
        assert!(Ordering::choose(order, &terms, Default::default()).unwrap().size < 2 * terms.len());
    }

    #[test]
    fn rows_that_cancel_but_for_rounding_are_singular() {
        let terms =
            [((0, 0), 0.1), ((0, 1), 0.3), ((1, 0), 0.7), ((1, 1), 2.1)].map(|(at, x)| (at, x.into()));
        assert!(solve(&terms, &[Complex::ONE; 2]).is_err());
    }
}
