//! One period of every travelling wave, as a polynomial in each cell of a mesh, and the delay as a linear map.
//!
//! The wave that arrives is the one that left, shifted by the delay modulo the period and projected back on the
//! mesh. The cost therefore does not depend on the length of the line. Projection can lose energy but never
//! make it. Terms are scaled so that their squares add up to twice the energy, as the states' do.

use std::cell::LazyCell;
use std::ops::Range;
use std::rc::Rc;

use super::loss::{Loss, Table};
use crate::device::Network;
use crate::numerics::legendre::{self, Series, TABLES, TERMS};
use crate::numerics::matrix::{add_scaled, dot};

/// An overlap shorter than this share of the period is rounding.
pub const SLIVER: f64 = 1e-11;

#[derive(Clone, Copy)]
pub struct Edge {
    pub time: f64,
    /// Whether a wave has a corner here, which its echo will have too.
    pub corner: bool,
}

/// The part of a cell that one earlier cell arrives in.
pub struct Overlap {
    pub source: usize,
    /// Where it lies in the cell, and in the source, from 0 to 1.
    pub here: [f64; 2],
    pub there: [f64; 2],
    /// Row `k` is what term `k` of the source gives.
    matrix: [Series; TERMS],
}

pub struct Delay {
    pub time: f64,
    overlaps: Vec<Overlap>,
    by_cell: Vec<Range<usize>>,
    pub loss: Option<Loss>,
}

pub struct Mesh {
    /// From 0 to the period.
    pub edges: Vec<Edge>,
    pub delays: Vec<Delay>,
    /// The places among the waves whose values are needed before a period has worked them out. They are
    /// unknowns of the shooting, after the states.
    carried: Vec<usize>,
    pub states: usize,
    /// The length of the cells that it was refined from.
    pub first_length: f64,
}

/// A series for each end of each line (fastest), in each cell.
pub type Waves = Vec<Series>;

impl Delay {
    fn new(edges: &[Edge], delay: f64) -> Self {
        let cells = edges.len() - 1;
        let period = edges[cells].time;
        let back = period - delay.rem_euclid(period);
        let (mut overlaps, mut by_cell) =
            (Vec::<Overlap>::with_capacity(2 * cells), Vec::with_capacity(cells));
        // Edge `k` of two periods laid end to end, as it arrives.
        let arrival = |k: usize| edges[k % cells].time + (k / cells) as f64 * period - back;
        let mut first = 0;
        for cell in edges.windows(2) {
            let (start, end, begin) = (cell[0].time, cell[1].time, overlaps.len());
            first = (first..2 * cells).find(|&k| arrival(k + 1) > start).unwrap_or(2 * cells);
            for source in (first..2 * cells).take_while(|&k| arrival(k) < end) {
                let (from, to) = (arrival(source), arrival(source + 1));
                let both = [start.max(from), end.min(to)];
                if both[1] - both[0] > 1e-3 * SLIVER * period {
                    let (here, there) =
                        (both.map(|t| (t - start) / (end - start)), both.map(|t| (t - from) / (to - from)));
                    // Cells of one length overlap alike.
                    let twin = overlaps.iter().rev().take(4).find(|other| other.is_like(here, there));
                    overlaps.push(match twin {
                        Some(twin) => Overlap { source: source % cells, ..*twin },
                        None => Overlap::new(source % cells, here, there),
                    });
                }
            }
            by_cell.push(begin..overlaps.len());
        }
        Self { time: delay, overlaps, by_cell, loss: None }
    }

    pub fn overlaps(&self, cell: usize) -> &[Overlap] {
        &self.overlaps[self.by_cell[cell].clone()]
    }
}

pub fn between([low, high]: [f64; 2], x: f64) -> f64 {
    low + x * (high - low)
}

impl Overlap {
    fn new(source: usize, here: [f64; 2], there: [f64; 2]) -> Self {
        let share = ((here[1] - here[0]) * (there[1] - there[0])).sqrt();
        let mut matrix = [[0.0; TERMS]; TERMS];
        for (x, weight) in TABLES.gauss {
            let arriving = legendre::functions::<TERMS>(between(here, x));
            for (row, leaving) in matrix.iter_mut().zip(legendre::functions::<TERMS>(between(there, x))) {
                add_scaled(row, share * weight * leaving, &arriving);
            }
        }
        Self { source, here, there, matrix }
    }

    fn is_like(&self, here: [f64; 2], there: [f64; 2]) -> bool {
        (0..2).all(|k| (self.here[k] - here[k]).abs() + (self.there[k] - there[k]).abs() < 1e-12)
    }

    #[inline(always)]
    pub fn add(&self, source: &Series, gain: f64, sum: &mut Series) {
        let mut own = [0.0; TERMS];
        for (row, term) in self.matrix.iter().zip(source) {
            own = std::array::from_fn(|k| own[k] + term * row[k]);
        }
        *sum = std::array::from_fn(|k| sum[k] + gain * own[k]);
    }
}

impl Mesh {
    pub fn new(network: &Network, edges: Vec<Edge>, first_length: f64) -> Self {
        let (cells, ends) = (edges.len() - 1, 2 * network.links.len());
        let mut carried = vec![false; cells * ends];
        let table = LazyCell::new(|| Rc::new(Table::new(&edges)));
        let mut delays = Vec::with_capacity(network.links.len());
        for (index, link) in network.links.iter().enumerate() {
            let loss = Loss::new(&link.line, edges[cells].time, || Rc::clone(&table));
            let delay = Delay { loss, ..Delay::new(&edges, link.line.delay) };
            for cell in 0..cells {
                let early = delay
                    .overlaps(cell)
                    .iter()
                    .map(|overlap| overlap.source)
                    .filter(|&source| source >= cell);
                for source in early.chain(delay.loss.is_some().then_some(cell)) {
                    carried[source * ends + 2 * index..][..2].fill(true);
                }
            }
            delays.push(delay);
        }
        drop(table);
        let carried = (0..carried.len()).filter(|&place| carried[place]).collect();
        Self { edges, delays, carried, states: network.states.len(), first_length }
    }

    pub fn cells(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn ends(&self) -> usize {
        2 * self.delays.len()
    }

    pub fn span(&self, cell: usize) -> [f64; 2] {
        [self.edges[cell].time, self.edges[cell + 1].time]
    }

    pub fn length(&self, cell: usize) -> f64 {
        self.edges[cell + 1].time - self.edges[cell].time
    }

    pub fn unknowns(&self) -> usize {
        self.states + TERMS * self.carried.len()
    }

    /// Writes the unknowns that follow the states.
    pub fn pack(&self, waves: &Waves, unknowns: &mut [f64]) {
        let slots = unknowns[self.states..].chunks_exact_mut(TERMS);
        slots.zip(&self.carried).for_each(|(slot, &place)| slot.copy_from_slice(&waves[place]));
    }

    /// Takes the unknowns through one period, and gives the outgoing waves. For each cell in turn, `cross` gets
    /// the states and then the arriving waves, and writes the states and the outgoing waves.
    #[inline(always)]
    pub fn sweep<E>(
        &self,
        unknowns: &mut [f64],
        mut cross: impl FnMut(usize, &[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<Waves, E> {
        let ends = self.ends();
        let mut waves = vec![[0.0; TERMS]; self.cells() * ends];
        let slots = unknowns[self.states..].chunks_exact(TERMS);
        slots.zip(&self.carried).for_each(|(slot, &place)| waves[place].copy_from_slice(slot));
        let mut corrections = Vec::new();
        for (index, loss) in
            self.delays.iter().enumerate().filter_map(|(index, delay)| Some((index, delay.loss.as_ref()?)))
        {
            corrections.resize(waves.len(), [0.0; TERMS]);
            loss.correct(&waves[2 * index..], &mut corrections[2 * index..], ends);
        }
        let mut buffers = vec![0.0; 2 * (self.states + ends * TERMS)];
        let (mut entry, mut exit) = buffers.split_at_mut(self.states + ends * TERMS);
        entry[..self.states].copy_from_slice(&unknowns[..self.states]);
        for cell in 0..self.cells() {
            for (end, slot) in entry[self.states..].as_chunks_mut().0.iter_mut().enumerate() {
                let delay = &self.delays[end / 2];
                let gain = delay.loss.as_ref().map_or(1.0, |loss| loss.gain);
                let mut arriving = corrections.get(cell * ends + end).copied().unwrap_or_default();
                for overlap in delay.overlaps(cell) {
                    overlap.add(&waves[overlap.source * ends + (end ^ 1)], gain, &mut arriving);
                }
                *slot = arriving;
            }
            cross(cell, entry, exit)?;
            for (end, outgoing) in exit[self.states..].as_chunks().0.iter().enumerate() {
                waves[cell * ends + end] = *outgoing;
            }
            std::mem::swap(&mut entry, &mut exit);
        }
        unknowns[..self.states].copy_from_slice(&entry[..self.states]);
        self.pack(&waves, unknowns);
        Ok(waves)
    }

    /// The same waves on another mesh.
    pub fn transfer(&self, waves: &Waves, to: &Self) -> Waves {
        let (ends, mut moved) = (self.ends(), Vec::with_capacity(to.cells() * self.ends()));
        for cell in 0..to.cells() {
            let span = to.span(cell);
            let source = self.edges.partition_point(|edge| edge.time <= between(span, 0.5)) - 1;
            let there = span.map(|t| (t - self.edges[source].time) / self.length(source));
            let overlap = (span != self.span(source)).then(|| Overlap::new(source, [0.0, 1.0], there));
            moved.extend(waves[source * ends..][..ends].iter().map(|series| {
                let Some(overlap) = &overlap else { return *series };
                let mut part = [0.0; TERMS];
                overlap.add(series, 1.0, &mut part);
                part
            }));
        }
        moved
    }

    /// The integral over the period of the square of one end's wave, less that of its mean.
    pub fn alternating_energy(&self, waves: &Waves, end: usize) -> f64 {
        let own = || waves[end..].iter().step_by(self.ends());
        let total: f64 = own().map(|series| dot(series, series)).sum();
        let integral: f64 =
            own().enumerate().map(|(cell, series)| series[0] * self.length(cell).sqrt()).sum();
        // A ripple this far below the mean is not worth following for its own sake.
        (total - integral * integral / self.edges[self.cells()].time).max(1e-6 * total)
    }
}
