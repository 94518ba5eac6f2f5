//! A load that is known by its reflection at some frequencies, as a network analyser measures it.

use num_complex::Complex64;

/// A frequency this close to an end of the range, as a share of it, has the value there. Periods get rounded.
const MARGIN: f64 = 1e-3;
/// A sweep that ends this many times above its start says, by its first point, what the load is at DC.
const WIDE: f64 = 10.0;

#[derive(Debug)]
pub struct OnePort {
    /// The resistance against which the reflections are taken. Positive.
    pub reference: f64,
    /// At least one frequency and S11. The frequencies increase.
    pub points: Vec<(f64, Complex64)>,
}

impl OnePort {
    pub fn range(&self) -> [f64; 2] {
        [self.points[0].0, self.points[self.points.len() - 1].0]
    }

    /// S11, on a straight line between the nearest points. `None` where the measurement says nothing.
    pub fn reflection(&self, frequency: f64) -> Option<Complex64> {
        let [low, high] = self.range();
        if frequency == 0.0 && high >= WIDE * low {
            return Some(self.points[0].1.re.clamp(-1.0, 1.0).into());
        } else if !(low * (1.0 - MARGIN)..=high * (1.0 + MARGIN)).contains(&frequency) {
            return None;
        }
        let next = self.points.partition_point(|point| point.0 < frequency);
        let [(below, from), (above, to)] =
            [next.saturating_sub(1), next.min(self.points.len() - 1)].map(|at| self.points[at]);
        Some(if above > below { from + (to - from) * ((frequency - below) / (above - below)) } else { from })
    }
}
