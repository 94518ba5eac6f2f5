//! Keeps time moving where events pile up, and ends a run where they never stop.

use super::settle::MAX_TOLERANCE_FACTOR;
use super::stepper::Exact;
use crate::diagnostic::{Diagnostic, Result};
use crate::units::engineering;

/// The most events in one time scale.
const MAX_EVENTS: usize = 200_000;

pub struct Pace {
    /// Events are counted from this time on.
    window: f64,
    events: usize,
    /// Events since the last segment of any length.
    pub stalled: usize,
    /// The switching condition that was held last.
    restless: Option<usize>,
}

impl Pace {
    pub fn new(start: f64) -> Self {
        Self { window: start, events: 0, stalled: 0, restless: None }
    }
}

impl Exact<'_> {
    /// Counts an event. Where events pile up at one instant, it loosens the tolerances, and then holds the switching condition.
    pub(super) fn keep_pace(&mut self, time: f64, trigger: Option<usize>, held: bool) -> Result<()> {
        let pace = &mut self.pace;
        if time > pace.window + self.time_scale {
            (pace.window, pace.events) = (time, 0);
        }
        // A search that ran out of steps has cost as much as many events.
        pace.events += if trigger.is_none() && !held { MAX_EVENTS / 8 } else { 1 };
        pace.stalled += 1;
        let again = pace.stalled > 2 && trigger.is_some() && trigger == pace.restless;
        if again || pace.stalled > 8 + 2 * self.network.conditions.len() {
            if again || self.tolerance_factor > MAX_TOLERANCE_FACTOR {
                self.muted.extend(trigger);
                pace.restless = trigger;
            } else {
                self.tolerance_factor *= 10.0;
            }
        }
        if pace.events <= MAX_EVENTS {
            return Ok(());
        }
        let error = Diagnostic::no_solution(format!(
            "more than {MAX_EVENTS} switching events within {}, from {} on",
            engineering(self.time_scale, "s"),
            engineering(pace.window, "s")
        ));
        Err(trigger.map_or(error.clone(), |condition| {
            let element = self.network.element_of_condition(condition);
            error
                .at(&element.span)
                .help(format!("`{}` chatters; give it hysteresis, or damp what rings", element.name))
        }))
    }
}
