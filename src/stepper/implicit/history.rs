//! What the steps were like the last time that the circuit came this way.
//!
//! A switching circuit meets the same kinks in every cycle. The steps that crossed them last time say how long a step
//! can be without being rejected, and their values are a far better predictor for Newton's method than extrapolation.
//! A *stretch* runs from one corner or event to the next, and is known by its place in the cycle and its topology.

use rustc_hash::FxHashMap;

use super::method::{STAGES, TABLES};
use crate::numerics::simd::algebra::Block;
use crate::numerics::simd::{Lanes, Plain, Quad};

/// The most values that are kept: of one stretch, and in all.
const CAPACITY: [usize; 2] = [1 << 21, 1 << 22];

struct Step {
    /// From the stretch's start.
    start: f64,
    size: f64,
    /// The size that would have met a tolerance factor of 1.
    ideal: f64,
}

#[derive(Default)]
struct Stretch {
    steps: Vec<Step>,
    /// Each control's values at the stages, step after step.
    controls: Vec<Quad>,
}

#[derive(Default)]
pub struct History {
    stretches: FxHashMap<u64, Stretch>,
    values: usize,
    /// The stretch in hand: its name and its start, as it was last time, and as it is now.
    key: u64,
    start: f64,
    before: Stretch,
    now: Stretch,
    /// The first step of `before` that is not yet past.
    cursor: usize,
    /// Whether it predicted the last step better than extrapolation did.
    pub trusted: bool,
}

impl History {
    /// Begins a stretch at this offset into an interval.
    pub fn begin(&mut self, key: u64, start: f64) {
        if self.values > CAPACITY[1] {
            (self.stretches, self.values) = Default::default();
        }
        let done = std::mem::replace(&mut self.now, std::mem::take(&mut self.before));
        self.values += done.controls.len() + done.steps.len();
        self.stretches.insert(self.key, done);
        self.before = self.stretches.remove(&key).unwrap_or_default();
        self.values -= self.before.controls.len() + self.before.steps.len();
        self.now.steps.clear();
        self.now.controls.clear();
        (self.key, self.start, self.cursor, self.trusted) = (key, start, 0, true);
    }

    pub fn note(&mut self, offset: f64, [size, ideal]: [f64; 2], controls: &[Quad]) {
        if self.now.controls.len() + self.now.steps.len() < CAPACITY[0] {
            self.now.steps.push(Step { start: offset - self.start, size, ideal });
            self.now.controls.extend_from_slice(controls);
        }
        let past = |step: &&Step| step.start + 1.001 * step.size < offset - self.start + size;
        self.cursor += self.before.steps[self.cursor..].iter().take_while(past).count();
    }

    /// The longest step from `offset` that overlaps none which had to be shorter, where they are all `factor` times as long.
    pub fn longest_step(&self, offset: f64, factor: f64) -> Option<f64> {
        let (time, mut longest) = (offset - self.start, None::<f64>);
        for step in self.before.steps[self.cursor..]
            .iter()
            .filter(|step| self.trusted && step.start + 0.95 * step.size > time)
        {
            let (gap, ideal) = (step.start - time, factor * step.ideal);
            match longest {
                Some(longest) if longest <= gap => break,
                _ => longest = Some(longest.unwrap_or(ideal).min(ideal.max(gap))),
            }
        }
        longest
    }

    /// Gives the blocks that take earlier steps' controls to a guess at the changes in this one, each with those controls.
    pub fn predictor<'h>(&'h self, offset: f64, size: f64, blocks: &mut [(Block, &'h [Quad]); 5]) -> usize {
        let (steps, mut index, mut count) = (&self.before.steps, self.cursor, 0);
        let (width, now) = (self.before.controls.len() / steps.len().max(1), offset - self.start);
        let (times, mut covered) = (Plain::load(&STAGES) * size + now, f64::NEG_INFINITY);
        // Each turn covers the start or a stage.
        for time in [now].into_iter().chain(times.values()) {
            if time < covered {
                continue;
            }
            let end = |index: usize| {
                steps
                    .get(index)
                    .map(|step| step.start + step.size * if index + 1 < steps.len() { 1.001 } else { 1.5 })
            };
            while end(index).is_some_and(|end| end <= time) {
                index += 1;
            }
            let Some((step, end)) = steps.get(index).zip(end(index)) else { return 0 };
            let within = Plain::splat(covered).below(times).and(times.below(Plain::splat(end)));
            let mut block = TABLES.changes(None, (times - step.start) * step.size.recip());
            let start =
                if count == 0 { TABLES.without_start((now - step.start) / step.size) } else { Quad::ZERO };
            block
                .iter_mut()
                .zip(start.0)
                .for_each(|(column, start)| *column = (within.and(Plain::load(column)) - start).store());
            (blocks[count], count, covered) =
                ((block, &self.before.controls[index * width..][..width]), count + 1, end);
        }
        count
    }
}
