//! The steps of the run before, as a guide for this one.
//!
//! Near the solution, shooting repeats one period with ever smaller changes. Taking the same steps each time makes
//! the period map smooth, so that Newton's method closes it to far below the error of a step. It saves the
//! rejected steps too. A *stretch* runs from one corner or event to the next.

use crate::numerics::matrix::{distance, norm};
use crate::stepper::nearly_closes;

/// Runs whose first states differ by less than this share take the same steps.
const ALIKE: f64 = 3e-3;
/// The most steps that are remembered.
const CAPACITY: usize = 1 << 20;

#[derive(Default)]
struct Run {
    from: f64,
    state: Vec<f64>,
    steps: Vec<f64>,
    /// What began each stretch, and its first step.
    stretches: Vec<(Option<usize>, usize)>,
}

#[derive(Default)]
pub struct Guide {
    before: Run,
    now: Run,
    alike: bool,
    closed: bool,
    distrusted: bool,
    /// The steps of `before` that are still to be followed in this stretch.
    ahead: std::ops::Range<usize>,
}

impl Guide {
    /// The next run is to another tolerance.
    pub fn distrust(&mut self) {
        self.distrusted = true;
    }

    pub fn start(&mut self, from: f64, state: &[f64]) {
        std::mem::swap(&mut self.before, &mut self.now);
        let near = self.closed || distance(state, &self.before.state) <= ALIKE * norm(state);
        self.alike = !std::mem::take(&mut self.distrusted) && near;
        if self.before.from != from {
            self.before.stretches.clear();
        }
        self.now.from = from;
        state.clone_into(&mut self.now.state);
        self.now.steps.clear();
        self.now.stretches.clear();
    }

    pub fn finish(&mut self, state: &[f64]) {
        self.closed = nearly_closes(&self.now.state, state);
    }

    /// Begins a stretch at a switching condition's event or else at a corner.
    pub fn begin(&mut self, cause: Option<usize>) {
        let (index, before) = (self.now.stretches.len(), &self.before);
        self.ahead = 0..0;
        if self.now.steps.len().max(index) < CAPACITY {
            self.now.stretches.push((cause, self.now.steps.len()));
            if let Some(&(_, first)) =
                before.stretches.get(index).filter(|stretch| self.alike && stretch.0 == cause)
            {
                self.ahead = first..before.stretches.get(index + 1).map_or(before.steps.len(), |next| next.1);
            }
        }
    }

    /// The next step to take, while it is followed.
    pub fn next(&mut self) -> Option<f64> {
        self.ahead.next().map(|index| self.before.steps[index])
    }

    /// Stops following until the next stretch.
    pub fn leave(&mut self) {
        self.ahead = 0..0;
    }

    pub fn note(&mut self, step: f64) {
        if self.now.steps.len() < CAPACITY {
            self.now.steps.push(step);
        }
    }
}
