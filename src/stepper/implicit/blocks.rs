//! Sparse LU factors of a matrix of 3 by 3 blocks, one row and column of each for each point of a step.
//!
//! The points are solved together, each with its own slopes, because a junction's conductance can change a
//! millionfold within a step. The order of the pivots is chosen by Markowitz's rule and kept as a list of
//! operations, for as long as no pivot turns out small.

use std::ops::Range;

use crate::numerics::matrix::vectorised;

/// Three numbers and a zero, or four, which fill one vector register.
pub type Lanes = [f64; 4];
/// By columns.
pub type Block = [Lanes; 3];

/// What a block can multiply.
pub trait Side: Copy {
    fn times(&self, block: &Block) -> Self;
    fn subtract(&mut self, part: &Self);
}

#[inline(always)]
pub fn lanes(value: impl Fn(usize) -> f64) -> Lanes {
    [value(0), value(1), value(2), value(3)]
}

/// One column.
impl Side for Lanes {
    #[inline(always)]
    fn times(&self, [a, b, c]: &Block) -> Self {
        lanes(|k| a[k] * self[0] + b[k] * self[1] + c[k] * self[2])
    }

    #[inline(always)]
    fn subtract(&mut self, part: &Self) {
        *self = lanes(|k| self[k] - part[k]);
    }
}

impl Side for Block {
    #[inline(always)]
    fn times(&self, block: &Block) -> Self {
        [self[0].times(block), self[1].times(block), self[2].times(block)]
    }

    #[inline(always)]
    fn subtract(&mut self, part: &Self) {
        self.iter_mut().zip(part).for_each(|(own, part)| own.subtract(part));
    }
}

/// `N` columns, by rows.
#[derive(Clone, Copy)]
pub struct Rows<const N: usize>(pub [[f64; N]; 3]);

impl<const N: usize> Side for Rows<N> {
    #[inline(always)]
    fn times(&self, [a, b, c]: &Block) -> Self {
        let ([x, y, z], mut result) = (&self.0, self.0);
        for (i, row) in result.iter_mut().enumerate() {
            for (k, sum) in row.iter_mut().enumerate() {
                *sum = a[i] * x[k] + b[i] * y[k] + c[i] * z[k];
            }
        }
        Self(result)
    }

    #[inline(always)]
    fn subtract(&mut self, part: &Self) {
        self.0.as_flattened_mut().iter_mut().zip(part.0.as_flattened()).for_each(|(own, part)| *own -= part);
    }
}

/// How far the rest of a pivot's row may outweigh it: when it is chosen, and when it is used again.
const CHOSEN_GROWTH: f64 = 1e3;
const KEPT_GROWTH: f64 = 1e7;

struct Pivot {
    row: usize,
    column: usize,
    entry: usize,
    upper: Range<usize>,
    lower: Range<usize>,
}

/// An order of elimination for one pattern of entries.
#[derive(Default)]
pub struct Plan {
    pivots: Vec<Pivot>,
    /// The rest of each pivot's row as (entry, column), and of its column as (entry, row).
    upper: Vec<(usize, usize)>,
    lower: Vec<(usize, usize)>,
    /// The entry that each product of a lower and an upper one is taken from.
    targets: Vec<u32>,
    /// The entries, with those that fill in.
    size: usize,
}

#[inline(always)]
fn inverse([a, b, c]: &Block) -> Option<Block> {
    let cross = |u: &Lanes, v: &Lanes| {
        [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
    };
    let (x, y, z) = (cross(b, c), cross(c, a), cross(a, b));
    let scale = (a[0] * x[0] + a[1] * x[1] + a[2] * x[2]).recip();
    let column = |k: usize| [x[k], y[k], z[k], 0.0].map(|entry| entry * scale);
    scale.is_normal().then(|| [column(0), column(1), column(2)])
}

/// Adds the magnitudes in each row.
#[inline(always)]
fn add_sizes(sums: Lanes, [a, b, c]: &Block) -> Lanes {
    lanes(|k| sums[k] + a[k].abs() + b[k].abs() + c[k].abs())
}

impl Plan {
    /// Chooses the pivots for these values at these (row, column) places, and leaves the factors in `blocks`.
    /// Fails with a column that nothing determines.
    pub fn choose(order: usize, places: &[(usize, usize)], blocks: &mut Vec<Block>) -> Result<Self, usize> {
        let (mut rows, mut columns) = (vec![Vec::new(); order], vec![Vec::new(); order]);
        for (entry, &(row, column)) in places.iter().enumerate() {
            rows[row].push((entry, column));
            columns[column].push((entry, row));
        }
        let (mut plan, mut candidates) = (Self::default(), Vec::new());
        for _ in 0..order {
            candidates.clear();
            for (row, entries) in rows.iter().enumerate() {
                let cost = |column: usize| (entries.len() - 1) * (columns[column].len() - 1);
                candidates.extend(entries.iter().map(|&(entry, column)| (cost(column), row, column, entry)));
            }
            let mut best: Option<(f64, usize, usize, usize, Block)> = None;
            while let Some(cheapest) = (0..candidates.len()).min_by_key(|&k| candidates[k].0) {
                let (cost, row, column, entry) = candidates.swap_remove(cheapest);
                let Some(inverse) = inverse(&blocks[entry]) else { continue };
                let others = rows[row].iter().filter(|other| cost > 0 && other.0 != entry);
                let growth: f64 = others
                    .fold([0.0; 4], |sums, other| add_sizes(sums, &blocks[other.0].times(&inverse)))
                    .iter()
                    .sum();
                if growth.is_finite() && best.is_none_or(|best| growth < best.0) {
                    best = Some((growth, row, column, entry, inverse));
                }
                if growth <= CHOSEN_GROWTH {
                    break;
                }
            }
            let unsolved =
                || (0..order).find(|&column| plan.pivots.iter().all(|pivot| pivot.column != column));
            let (_, row, column, entry, inverse) = best.ok_or_else(|| unsolved().unwrap_or(0))?;
            let (mut upper, mut lower) =
                (std::mem::take(&mut rows[row]), std::mem::take(&mut columns[column]));
            upper.retain(|other| other.0 != entry);
            lower.retain(|other| other.0 != entry);
            blocks[entry] = inverse;
            for &(right, other) in &upper {
                blocks[right] = blocks[right].times(&inverse);
                columns[other].retain(|entry| entry.1 != row);
            }
            for &(left, below) in &lower {
                rows[below].retain(|entry| entry.1 != column);
                for &(right, other) in &upper {
                    let known = rows[below].iter().find(|entry| entry.1 == other).map(|entry| entry.0);
                    let target = known.unwrap_or_else(|| {
                        rows[below].push((blocks.len(), other));
                        columns[other].push((blocks.len(), below));
                        blocks.push(Block::default());
                        blocks.len() - 1
                    });
                    let part = blocks[right].times(&blocks[left]);
                    blocks[target].subtract(&part);
                    plan.targets.push(target as u32);
                }
            }
            let append = |list: &mut Vec<_>, more: Vec<_>| {
                list.extend_from_slice(&more);
                list.len() - more.len()..list.len()
            };
            let (upper, lower) = (append(&mut plan.upper, upper), append(&mut plan.lower, lower));
            plan.pivots.push(Pivot { row, column, entry, upper, lower });
        }
        plan.size = blocks.len();
        Ok(plan)
    }

    /// Turns the entries into their factors. `false` where a pivot is too small, which spoils them.
    pub fn factor(&self, blocks: &mut Vec<Block>) -> bool {
        blocks.resize(self.size, Block::default());
        vectorised(
            #[inline(always)]
            || self.eliminate(blocks),
        )
    }

    #[inline(always)]
    fn eliminate(&self, blocks: &mut [Block]) -> bool {
        let mut targets = self.targets.iter();
        for pivot in &self.pivots {
            let Some(inverse) = inverse(&blocks[pivot.entry]) else { return false };
            blocks[pivot.entry] = inverse;
            let (upper, mut growth) = (&self.upper[pivot.upper.clone()], [0.0; 4]);
            for &(right, _) in upper {
                blocks[right] = blocks[right].times(&inverse);
                growth = add_sizes(growth, &blocks[right]);
            }
            if growth[0] + growth[1] + growth[2] > KEPT_GROWTH && !pivot.lower.is_empty() {
                return false;
            }
            for &(left, _) in &self.lower[pivot.lower.clone()] {
                let left = blocks[left];
                for (&(right, _), &target) in upper.iter().zip(&mut targets) {
                    let part = blocks[right].times(&left);
                    blocks[target as usize].subtract(&part);
                }
            }
        }
        true
    }

    /// Solves with the factors, which uses up the `sides`.
    #[inline(always)]
    pub fn solve<S: Side>(&self, blocks: &[Block], sides: &mut [S], result: &mut [S]) {
        for pivot in &self.pivots {
            let scaled = sides[pivot.row].times(&blocks[pivot.entry]);
            result[pivot.column] = scaled;
            for &(left, row) in &self.lower[pivot.lower.clone()] {
                sides[row].subtract(&scaled.times(&blocks[left]));
            }
        }
        for pivot in self.pivots.iter().rev() {
            let mut sum = result[pivot.column];
            for &(right, column) in &self.upper[pivot.upper.clone()] {
                sum.subtract(&result[column].times(&blocks[right]));
            }
            result[pivot.column] = sum;
        }
    }
}
