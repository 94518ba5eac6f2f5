//! A source made of straight lines: PULSE and PWL.

use super::gates::{band, staircase};
use super::shape::Shape;
use crate::circuit::Pulse;

/// Straight lines through the `lead` points, then through the `cycle` again and again.
#[derive(Clone)]
pub struct Corners {
    lead: Vec<(f64, f64)>,
    /// Times count from the cycle's start, and run from 0 to `period`.
    cycle: Vec<(f64, f64)>,
    origin: f64,
    period: f64,
    cycles: f64,
}

impl Corners {
    pub fn of_pulse(pulse: &Pulse) -> Self {
        let top = pulse.rise + pulse.width;
        let mut cycle = vec![
            (0.0, pulse.initial),
            (pulse.rise, pulse.pulsed),
            (top, pulse.pulsed),
            (top + pulse.fall, pulse.initial),
        ];
        if !pulse.period.is_finite() {
            let finite = cycle.iter().filter(|point| point.0.is_finite());
            return Self::of_points(
                &finite.map(|&(t, value)| (t + pulse.delay, value)).collect::<Vec<_>>(),
                None,
            );
        }
        // The pulse is cut off where the next one starts.
        let kept = cycle.iter().take_while(|point| point.0 <= pulse.period).count();
        let (t0, v0) = cycle[kept - 1];
        let last = cycle.get(kept).map_or(v0, |&(t1, v1)| v0 + (v1 - v0) * (pulse.period - t0) / (t1 - t0));
        cycle.truncate(kept);
        cycle.push((pulse.period, last));
        let lead = vec![(pulse.delay, pulse.initial)];
        Self { lead, cycle, origin: pulse.delay, period: pulse.period, cycles: pulse.cycles }
    }

    pub fn of_points(points: &[(f64, f64)], repeat_from: Option<usize>) -> Self {
        let first = repeat_from.unwrap_or(points.len() - 1);
        let origin = points[first].0;
        let cycle: Vec<(f64, f64)> = points[first..].iter().map(|&(t, value)| (t - origin, value)).collect();
        let period = cycle[cycle.len() - 1].0;
        let cycles = if period > 0.0 { f64::INFINITY } else { 0.0 };
        Self { lead: points[..=first].to_vec(), cycle, origin, period, cycles }
    }

    /// Makes it one that has always been repeating, with this period.
    pub fn repeat_for_ever(&mut self, period: f64) {
        let stretch = period / self.period;
        self.cycle.iter_mut().for_each(|point| point.0 = (point.0 * stretch).min(period));
        self.origin = (self.origin * stretch).rem_euclid(period) - period;
        (self.period, self.cycles) = (period, f64::INFINITY);
        self.lead.clear();
    }

    /// Puts steps in place of ramps, where they cross the sorted `levels`.
    pub fn square_off(&mut self, levels: &[f64]) {
        self.lead = staircase(&self.lead, levels);
        self.cycle = staircase(&self.cycle, levels);
        // A cycle that has always run may as well begin at its first step, which saves a corner.
        if let ([], &[(_, first), (step, _), .., (_, last)]) = (&self.lead[..], &self.cycle[..])
            && band(levels, first) == band(levels, last)
        {
            self.cycle.remove(0);
            self.cycle.iter_mut().for_each(|point| point.0 -= step);
            self.cycle.last_mut().into_iter().for_each(|point| point.0 = self.period);
            self.hasten(-step);
        }
    }

    /// For one that has always been repeating: the first time from 0 on at which a cycle begins.
    pub fn phase(&self) -> Option<f64> {
        self.lead.is_empty().then(|| self.origin.rem_euclid(self.period))
    }

    /// Moves one that has always been repeating earlier.
    pub fn hasten(&mut self, time: f64) {
        self.origin = (self.origin.rem_euclid(self.period) - time).rem_euclid(self.period) - self.period;
    }

    /// The level at time 0, before any step there.
    pub fn before_start(&self) -> f64 {
        // A cycle that began earlier may have a step that rounding has put beside 0.
        let probe = 8.0 * f64::EPSILON * self.origin.min(0.0) - f64::MIN_POSITIVE;
        self.at(0.0, probe).0.powers[0]
    }

    /// The line from `t` that holds at `probe`, and the time at which it ends.
    pub fn at(&self, t: f64, probe: f64) -> (Shape, f64) {
        if probe < self.origin {
            return piece(&self.lead, 0.0, t, probe)
                .unwrap_or((Shape::constant(self.cycle[0].1), self.origin));
        }
        let count = if self.cycles > 0.0 { ((probe - self.origin) / self.period).floor() } else { 0.0 };
        // Rounding can put the probe just past the end of the cycle that division found.
        let running = [count, count + 1.0].into_iter().take_while(|&count| count < self.cycles);
        running
            .filter_map(|count| piece(&self.cycle, self.origin + count * self.period, t, probe))
            .next()
            .unwrap_or((Shape::constant(self.cycle[self.cycle.len() - 1].1), f64::INFINITY))
    }
}

/// The line through `points`, moved later by `base`, that holds at `probe`. `None` after the last point.
fn piece(points: &[(f64, f64)], base: f64, t: f64, probe: f64) -> Option<(Shape, f64)> {
    let next = points.partition_point(|point| base + point.0 <= probe);
    let &(end, target) = points.get(next)?;
    let (start, from) = points[next.saturating_sub(1)];
    let (start, end) = (base + start, base + end);
    let level =
        if t > start && from != target { from + (target - from) * (t - start) / (end - start) } else { from };
    Some((Shape::ramp(level, (target - level) / (end - t)), end))
}
