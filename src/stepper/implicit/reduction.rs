//! The factors of a step's Jacobian, `G + C D / h` with the nonlinear devices' stamps.
//!
//! The linear part is the same at every stage, so it is eliminated in complex pairs, once for each step size. What
//! is left is the *core*. There each stage has its own slopes, because a junction's conductance can change a
//! millionfold within a step, so its entries are 4 by 4 blocks.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::method::{IDENTITY, Method, TABLES};
use crate::device::nonlinear::Tangent;
use crate::equations::mna::{Mna, values};
use crate::numerics::matrix::Complex;
use crate::numerics::simd::algebra::{Block, Blocks, Pairs, complex_product, product};
use crate::numerics::simd::{Lanes, Quad, with_lanes};
use crate::numerics::sparse::{Ordering, Phase};

/// The orderings that are kept for each topology.
const ORDERINGS: usize = 6;
/// The reductions kept are dropped once they take this many bytes.
const CACHE_BYTES: usize = 64 << 20;
/// The bits that a step size on the grid lacks. There are four such sizes in an octave.
const OFF_GRID: u64 = (1 << 50) - 1;

/// The largest step size, up to this one, whose reduction is worth keeping.
pub fn on_grid(step: f64) -> f64 {
    f64::from_bits(step.to_bits() & !OFF_GRID)
}

pub struct Reduction {
    pub mna: Rc<Mna>,
    pub ordering: Rc<Ordering>,
    pub method: Method,
    pairs: Vec<[Quad; 1]>,
    /// The core without its stamps.
    core: Vec<Block>,
}

impl Reduction {
    /// `shunt` is the conductance of `gmin` stepping. Also says whether the ordering suits.
    fn new(mna: &Rc<Mna>, ordering: Rc<Ordering>, method: &Method, shunt: f64) -> (Rc<Self>, bool) {
        let (mut pairs, mut core) =
            (vec![[Quad::ZERO]; ordering.size], Vec::with_capacity(ordering.core_size));
        let sound = with_lanes!(L => {
            let (real, eigenvalues) = (L::new([1.0, 0.0, 1.0, 0.0]), L::load(&method.eigenvalues));
            for (entry, &place) in mna.entries[..mna.square].iter().zip(&ordering.entries) {
                pairs[place as usize] = [eigenvalues.mul_add(L::splat(entry.stored), real * entry.direct).store()];
            }
            for &(entry, weight) in mna.shunts.iter().filter(|_| shunt > 0.0) {
                let [pair] = &mut pairs[ordering.entries[entry] as usize];
                *pair = (L::load(pair) + real * (shunt * weight)).store();
            }
            let (sound, [a, b, c, d]) = (ordering.factor::<Pairs<L>, 1>(Phase::First, &mut pairs), &TABLES.blocks);
            for [pair] in &pairs[..ordering.core_size] {
                let mut block = Block::default();
                for (k, column) in block.iter_mut().enumerate() {
                    *column = product::<L>(&[a[k], b[k], c[k], d[k]], pair).store();
                }
                core.push(block);
            }
            sound
        });
        (Rc::new(Self { mna: mna.clone(), ordering, method: *method, pairs, core }), sound)
    }

    /// Stamps the core and factors it. Says whether the ordering suits.
    fn factor(&self, tangents: &[Tangent], factors: &mut Vec<Block>) -> bool {
        factors.clone_from(&self.core);
        with_lanes!(L => {
            for (entry, stamps) in self.mna.stamps.iter().take_while(|stamps| stamps.0 < self.mna.square) {
                let [direct, stored] = values::<L, 2>(stamps, tangents);
                let (block, stored) = (&mut factors[self.ordering.entries[*entry] as usize], stored.values());
                for (k, column) in block.iter_mut().enumerate() {
                    let own = L::load(&IDENTITY[k]).mul_add(direct, L::load(column));
                    *column = L::load(&self.method.rates[k]).mul_add(L::splat(stored[k]), own).store();
                }
            }
            self.ordering.factor::<Blocks<L>, 4>(Phase::Core, factors)
        })
    }

    /// Adds what changes in the inputs do through the linear part, to sides that are in pairs. So are the `inputs`.
    #[inline(always)]
    pub fn add_inputs<L: Lanes, const N: usize>(&self, inputs: &[[Quad; N]], sides: &mut [[Quad; N]]) {
        let (real, eigenvalues) = (L::new([1.0, 0.0, 1.0, 0.0]), L::load(&self.method.eigenvalues));
        for entry in &self.mna.entries[self.mna.square..] {
            let factor = eigenvalues.mul_add(L::splat(entry.stored), real * entry.direct);
            for (side, input) in
                sides[entry.row].iter_mut().zip(&inputs[entry.slot - self.mna.unknowns.inputs])
            {
                *side = (L::load(side) + complex_product(factor, L::load(input))).store();
            }
        }
    }

    /// Takes sides that are in pairs to those of the core, by stages.
    #[inline(always)]
    pub fn reduce<L: Lanes, const N: usize>(&self, sides: &mut [[Quad; N]], result: &mut [[Quad; N]]) {
        self.ordering.forward::<Pairs<L>, 1, N>(Phase::First, &self.pairs, sides, result);
        let to_stages = &TABLES.to_stages;
        for pivot in self.ordering.pivots(Phase::Core) {
            transform::<L, N>(to_stages, &mut sides[pivot.row]);
        }
    }

    #[inline(always)]
    pub fn solve_core<L: Lanes, const N: usize>(
        &self,
        factors: &[Block],
        sides: &mut [[Quad; N]],
        result: &mut [[Quad; N]],
    ) {
        self.ordering.forward::<Blocks<L>, 4, N>(Phase::Core, factors, sides, result);
        self.ordering.backward::<Blocks<L>, 4, N>(Phase::Core, factors, result);
    }

    /// Completes `stages`, which has the core's unknowns, from the `result` of [`Self::reduce`].
    #[inline(always)]
    pub fn recover<L: Lanes, const N: usize>(&self, result: &mut [[Quad; N]], stages: &mut [[Quad; N]]) {
        let tables = &*TABLES;
        for pivot in self.ordering.pivots(Phase::Core) {
            result[pivot.column] = stages[pivot.column];
            transform::<L, N>(&tables.to_pairs, &mut result[pivot.column]);
        }
        self.ordering.backward::<Pairs<L>, 1, N>(Phase::First, &self.pairs, result);
        for pivot in self.ordering.pivots(Phase::First) {
            stages[pivot.column] = result[pivot.column];
            transform::<L, N>(&tables.to_stages, &mut stages[pivot.column]);
        }
    }

    /// From sides in pairs to all the unknowns by stages.
    #[inline(always)]
    pub fn solve<L: Lanes, const N: usize>(
        &self,
        factors: &[Block],
        [sides, work, stages]: [&mut [[Quad; N]]; 3],
    ) {
        self.reduce::<L, N>(sides, work);
        self.solve_core::<L, N>(factors, sides, stages);
        self.recover::<L, N>(work, stages);
    }
}

#[inline(always)]
pub fn transform<L: Lanes, const N: usize>(block: &Block, quads: &mut [Quad; N]) {
    for quad in quads {
        *quad = product::<L>(block, quad).store();
    }
}

/// The reductions made so far, by topology, method and step size.
#[derive(Default)]
pub struct Reductions {
    known: FxHashMap<(*const Mna, u64), Rc<Reduction>>,
    bytes: usize,
}

impl Reductions {
    /// Leaves the core's factors in `factors`, and gives their reduction: `last` if that still suits. Fails with an
    /// unknown that nothing determines.
    pub fn factor(
        &mut self,
        mna: &Rc<Mna>,
        (method, shunt): (&Method, f64),
        last: Option<&Rc<Reduction>>,
        tangents: &[Tangent],
        factors: &mut Vec<Block>,
    ) -> Result<Rc<Reduction>, usize> {
        let key = (
            Rc::as_ptr(mna),
            method.eigenvalues.0[0].to_bits() ^ method.eigenvalues.0[1].to_bits().rotate_left(32),
        );
        let keep = shunt == 0.0 && on_grid(method.step) == method.step;
        let known = last.or_else(|| if keep { self.known.get(&key) } else { None });
        if let Some(known) = known.filter(|known| known.factor(tangents, factors)) {
            return Ok(known.clone());
        }
        let mut orderings = mna.orderings.borrow_mut();
        let mut suits = |(index, ordering): (usize, &Rc<Ordering>)| {
            let (reduction, sound) = Reduction::new(mna, ordering.clone(), method, shunt);
            (sound && reduction.factor(tangents, factors)).then_some((index, reduction))
        };
        let (index, reduction) = match orderings.iter().enumerate().find_map(&mut suits) {
            Some(found) => found,
            None => {
                let (reduction, _) =
                    Reduction::new(mna, choose(mna, method, shunt, tangents)?.into(), method, shunt);
                reduction.factor(tangents, factors);
                orderings.truncate(ORDERINGS - 1);
                orderings.push(reduction.ordering.clone());
                (orderings.len() - 1, reduction)
            }
        };
        orderings[..=index].rotate_right(1);
        if self.bytes > CACHE_BYTES {
            *self = Self::default();
        }
        if keep {
            self.bytes +=
                size_of_val(&reduction.pairs[..]) + size_of_val(&reduction.core[..]) + size_of::<Reduction>();
            self.known.insert(key, reduction.clone());
        }
        Ok(reduction)
    }
}

/// An ordering for one of the two complex systems, with the slopes at the step's end.
fn choose(mna: &Mna, method: &Method, shunt: f64, tangents: &[Tangent]) -> Result<Ordering, usize> {
    let (order, rate) = (mna.unknowns.inputs, Complex::new(method.eigenvalues.0[0], method.eigenvalues.0[1]));
    let mut terms = mna.jacobian(rate, |tangent| tangents[tangent].map(|slope| slope.0[3]));
    mna.shunts.iter().for_each(|&(entry, weight)| terms[entry].1 += shunt * weight);
    terms.retain(|term| term.0.1 < order);
    let rows = mna.flows.iter().flat_map(|flow| &flow.rows).map(|term| term.0).collect();
    let columns = mna.controls.iter().flatten().map(|term| term.0).filter(|&slot| slot < order).collect();
    Ordering::choose(order, &terms, [rows, columns])
}
