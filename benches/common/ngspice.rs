//! Running a deck in ngspice.

use super::{Job, Result, with_cards};

/// In the mode that reads ideal diodes, with more `settings` for `.spiceinit`.
pub fn job(arguments: &str, deck: &str, settings: &str) -> Result<Job> {
    let settings = format!("set ngbehavior=lta\nset num_threads=1\n{settings}\n");
    Job::new("ngspice", arguments, &[("deck.cir", deck), (".spiceinit", &settings)])
}

/// A transient from rest.
#[derive(Clone, Copy)]
pub struct Transient {
    pub period: f64,
    pub periods: f64,
    /// The least number in a period.
    pub steps: f64,
    /// How many of the last periods are written to `deck.raw`.
    pub kept: f64,
}

impl Transient {
    /// It runs a quarter of a period longer, since ngspice may fail where it must stop on an edge.
    pub fn job(&self, deck: &str, more_cards: &str) -> Result<Job> {
        let step = self.period / self.steps;
        let stop = (self.periods + 0.25) * self.period;
        let start = (self.periods - self.kept - 0.25).max(0.0) * self.period;
        let deck = with_cards(deck, &format!("{more_cards}\n.tran {step:e} {stop:e} {start:e} {step:e} uic"));
        job("-b -r deck.raw deck.cir", &deck, "")
    }
}

/// The periods in which a mode with this Floquet multiplier falls to `share` of itself.
pub fn periods_to_settle(multiplier: f64, share: f64) -> f64 {
    (share.ln() / multiplier.ln()).ceil().max(1.0)
}
