//! Choosing pivots by Markowitz's rule: among those that are large enough, one that makes the least fill.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::{Ordering, Pivot};
use crate::numerics::matrix::Complex;

/// How far the rest of a pivot's row, and also of its column, may outweigh it.
const GROWTH: f64 = 1e3;
/// An entry below this share of all that was added to it is rounding in what should be zero.
const CANCELLED: f64 = 4e-15;
/// A pivot that would fill more of the core than this is left to the core.
const CORE_FILL: usize = 16;

struct Entry {
    /// Its row and its column.
    lines: [usize; 2],
    value: Complex,
    terms: f64,
}

/// A row or a column.
#[derive(Clone, Default)]
struct Line {
    /// It may still list entries that have been eliminated.
    entries: Vec<usize>,
    count: usize,
    done: bool,
    in_core: bool,
}

#[derive(Default)]
struct Elimination {
    entries: Vec<Entry>,
    by_place: FxHashMap<[usize; 2], usize>,
    /// The rows, and the columns.
    lines: [Vec<Line>; 2],
    /// Rows as (count, when it was queued, index). Taking the oldest first interleaves operations that are independent.
    queue: BinaryHeap<Reverse<(usize, usize, usize)>>,
    /// When each row was last queued.
    queued: Vec<usize>,
    clock: usize,
    ordering: Ordering,
}

impl Entry {
    fn size(&self) -> f64 {
        if self.value.l1_norm() > CANCELLED * self.terms { self.value.l1_norm() } else { 0.0 }
    }
}

impl Elimination {
    fn add(&mut self, lines: [usize; 2], value: Complex, terms: f64) -> usize {
        let index = *self.by_place.entry(lines).or_insert(self.entries.len());
        if index == self.entries.len() {
            self.entries.push(Entry { lines, value: Complex::ZERO, terms: 0.0 });
            for (all, line) in self.lines.iter_mut().zip(lines) {
                all[line].entries.push(index);
                all[line].count += 1;
            }
        }
        self.entries[index].value += value;
        self.entries[index].terms += terms;
        index
    }

    /// The entries that are left in a row (side 0) or a column (side 1), each with the line that crosses there.
    fn live(&self, side: usize, line: usize) -> impl Iterator<Item = (usize, &Line)> {
        let crossing =
            move |&entry: &usize| (entry, &self.lines[1 - side][self.entries[entry].lines[1 - side]]);
        self.lines[side][line].entries.iter().map(crossing).filter(|(_, other)| !other.done)
    }

    fn largest(&self, side: usize, line: usize) -> f64 {
        self.live(side, line).map(|(entry, _)| self.entries[entry].size()).fold(0.0, f64::max)
    }

    /// The best pivot in a row.
    fn candidate(&self, row: usize, outside_core: bool) -> Option<usize> {
        let largest = self.largest(0, row);
        let in_core =
            |side: usize, line: usize| self.live(side, line).filter(|(_, other)| other.in_core).count();
        let mut best: Option<((usize, bool), usize)> = None;
        for (entry, crossing) in self.live(0, row) {
            let (size, column) = (self.entries[entry].size(), self.entries[entry].lines[1]);
            let cost = (crossing.count, column != row);
            if size > 0.0
                && best.is_none_or(|best| cost < best.0)
                && (GROWTH * size >= largest || GROWTH * size >= self.largest(1, column))
                && !(outside_core && (crossing.in_core || in_core(0, row) * in_core(1, column) > CORE_FILL))
            {
                best = Some((cost, entry));
            }
        }
        best.map(|best| best.1)
    }

    fn enqueue(&mut self, row: usize) {
        self.clock += 1;
        self.queued[row] = self.clock;
        self.queue.push(Reverse((self.lines[0][row].count, self.clock, row)));
    }

    fn eliminate(&mut self, entry: usize) {
        let [row, column] = self.entries[entry].lines;
        (self.lines[0][row].done, self.lines[1][column].done) = (true, true);
        let [upper, lower] = [(0, row), (1, column)].map(|(side, line)| {
            let place = |(entry, _): (usize, _)| (entry as u32, self.entries[entry].lines[1 - side] as u32);
            self.live(side, line).map(place).collect::<Vec<_>>()
        });
        let (inverse, targets) = (-self.entries[entry].value.finv(), self.ordering.targets.len());
        upper.iter().for_each(|&(_, other)| self.lines[1][other as usize].count -= 1);
        for &(left, below) in &lower {
            self.lines[0][below as usize].count -= 1;
            for &(right, other) in &upper {
                let (left, right) = (&self.entries[left as usize], &self.entries[right as usize]);
                let value = left.value * inverse * right.value;
                // What is only rounding passes on no more than that.
                let doubt = (left.terms * right.size()).max(left.size() * right.terms) * inverse.l1_norm();
                let target = self.add([below as usize, other as usize], value, doubt);
                self.ordering.targets.push(target as u32);
            }
            self.enqueue(below as usize);
        }
        let append = |list: &mut Vec<_>, more: &[_]| {
            list.extend_from_slice(more);
            list.len() - more.len()..list.len()
        };
        let (upper, lower) =
            (append(&mut self.ordering.upper, &upper), append(&mut self.ordering.lower, &lower));
        self.ordering.pivots.push(Pivot { row, column, entry, upper, lower, targets });
    }

    /// Each turn takes a row from the queue, and only an elimination adds any.
    fn run(&mut self, outside_core: bool) {
        (0..self.queued.len()).for_each(|row| self.enqueue(row));
        while let Some(Reverse((_, queued, row))) = self.queue.pop() {
            let Line { done, in_core, .. } = self.lines[0][row];
            if !(done || queued != self.queued[row] || (outside_core && in_core))
                && let Some(entry) = self.candidate(row, outside_core)
            {
                self.eliminate(entry);
            }
        }
    }
}

impl Ordering {
    /// For a matrix that is the sum of `terms`, each at its (row, column). The rows and the columns of the
    /// `core` are left to its phase. Fails with a column that nothing determines.
    pub fn choose(
        order: usize,
        terms: &[((usize, usize), Complex)],
        core: [Vec<usize>; 2],
    ) -> Result<Self, usize> {
        let lines = [0; 2].map(|_| vec![Line::default(); order]);
        let mut work = Elimination { lines, queued: vec![0; order], ..Elimination::default() };
        work.by_place.reserve(2 * terms.len());
        let add =
            |&((row, column), value): &(_, Complex)| work.add([row, column], value, value.l1_norm()) as u32;
        let entries = terms.iter().map(add).collect();
        for (lines, own) in work.lines.iter_mut().zip(core) {
            own.into_iter().for_each(|line| lines[line].in_core = true);
        }
        work.run(true);
        let split = work.ordering.pivots.len();
        let is_left = |entry: &Entry| (0..2).all(|side| !work.lines[side][entry.lines[side]].done);
        let mut in_core: Vec<bool> = work.entries.iter().map(is_left).collect();
        work.run(false);
        if let Some(column) = work.lines[1].iter().position(|column| !column.done) {
            return Err(column);
        }
        in_core.resize(work.entries.len(), true);
        let core_size = in_core.iter().filter(|&&in_core| in_core).count();
        let mut next = [core_size as u32, 0];
        let number = |&in_core: &bool| {
            next[usize::from(in_core)] += 1;
            next[usize::from(in_core)] - 1
        };
        let numbers: Vec<u32> = in_core.iter().map(number).collect();
        let mut ordering = Self { split, entries, size: numbers.len(), core_size, ..work.ordering };
        let Self { pivots, upper, lower, targets, entries, .. } = &mut ordering;
        let lists = upper.iter_mut().chain(lower).map(|place| &mut place.0).chain(targets).chain(entries);
        lists.for_each(|entry| *entry = numbers[*entry as usize]);
        pivots.iter_mut().for_each(|pivot| pivot.entry = numbers[pivot.entry] as usize);
        Ok(ordering)
    }
}
