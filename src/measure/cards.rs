//! `.meas` cards, worked out in passes over a run.
//!
//! Each pass serves every measure whose inputs are known, so one pass is enough unless a measure needs a time
//! or a level that another finds. A run that repeats is never played for long: a window is some whole periods,
//! which are multiplied, and a remainder; and the crossings of one period give all the others.

use indexmap::IndexMap;

use super::crossings::{Crossings, Hit, Keep};
use super::expression::Expression;
use super::part::{ALL_TIME, SAME_TIME, Tables};
use super::window::{Needs, Reading, Totals, Window};
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{Crossing, Formula, Instant, Measure, Measurement, Statistic};
use crate::device::Network;
use crate::diagnostic::Diagnostic;
use crate::stepper::segment::Segment;
use crate::units::engineering;

/// A formula that reads `time` does not repeat. It is followed through at most this many segments of a steady state.
const MAX_REPLAYED: f64 = 2e5;
/// A time this close to a limit, as a share of it, is at the limit.
const ROUNDING: f64 = 1e-9;

/// The time that measures can see.
#[derive(Clone, Copy)]
pub struct Extent {
    /// Stand in for the ends that a card leaves out. The stop of a steady state may be infinite.
    pub start: f64,
    pub stop: f64,
    /// Where the waveforms repeat for ever: the period, and how many can be played.
    pub period: Option<(f64, f64)>,
}

/// Why a measure has no value yet.
enum Lack {
    Waiting,
    Failed(String),
}

type Outcome<T> = Result<T, Lack>;

fn fail<T>(reason: impl Into<String>) -> Outcome<T> {
    Err(Lack::Failed(reason.into()))
}

enum Task {
    Window(Window),
    Reading(Reading),
    Crossings(Box<Crossings>),
}

/// A task is known by its measure, and by its place among that measure's tasks.
type Key = (usize, usize);

struct Job {
    key: Key,
    task: Task,
    /// The whole periods that are skipped to reach it, in seconds.
    delay: f64,
    done: bool,
}

pub struct Cards<'c> {
    measures: &'c [Measure],
    extent: Extent,
    /// `None` until known, and NaN for a failure.
    results: Vec<Option<f64>>,
    jobs: Vec<Job>,
    warnings: Vec<(usize, Diagnostic)>,
}

impl<'c> Cards<'c> {
    pub fn new(measures: &'c [Measure], extent: Extent) -> Self {
        Self { measures, extent, results: vec![None; measures.len()], jobs: Vec::new(), warnings: Vec::new() }
    }

    /// Takes in the last pass and sets up the next. Gives the time that it must reach, if one is needed.
    /// Each pass finishes at least one task, so their number is bounded.
    pub fn plan(&mut self) -> Option<f64> {
        self.jobs.iter_mut().for_each(|job| job.done = true);
        for index in 0..self.measures.len() {
            if self.results[index].is_some() {
                continue;
            }
            self.results[index] = match self.work_out(index) {
                Err(Lack::Waiting) => None,
                Ok(value) if value.is_finite() => Some(value + 0.0),
                Ok(value) if value.is_nan() => self.failure(index, "its formula is undefined"),
                Ok(_) => self.failure(index, "it is infinite, as at an impulse or a division by zero"),
                Err(Lack::Failed(reason)) => self.failure(index, &reason),
            };
        }
        let reach = |job: &Job| match &job.task {
            Task::Window(window) => window.bounds[1] - job.delay,
            Task::Reading(reading) => reading.time * (1.0 + 4.0 * SAME_TIME) - job.delay,
            Task::Crossings(crossings) => crossings.bounds[1] - job.delay,
        };
        self.jobs.iter().filter(|job| !job.done).map(reach).reduce(f64::max)
    }

    /// Counts a segment that is moved later by `delay`.
    pub fn count(&mut self, segment: &Segment, delay: f64, tables: &mut Tables) {
        for job in self.jobs.iter_mut().filter(|job| !job.done) {
            match &mut job.task {
                Task::Window(window) => window.count(segment, delay + job.delay, tables),
                Task::Reading(reading) => reading.count(segment, delay + job.delay),
                Task::Crossings(crossings) => crossings.count(segment, delay + job.delay),
            }
        }
    }

    /// Looks at a segment that leads up to time 0.
    pub fn lead_in(&mut self, segment: &Segment) {
        for job in self.jobs.iter_mut().filter(|job| !job.done) {
            if let Task::Crossings(crossings) = &mut job.task {
                crossings.lead_in(segment);
            }
        }
    }

    /// The results by name, once no more passes are needed.
    pub fn finish(mut self, warnings: &mut Vec<Diagnostic>) -> IndexMap<String, f64> {
        self.warnings.sort_by_key(|warning| warning.0);
        warnings.extend(self.warnings.into_iter().map(|warning| warning.1));
        let results = self.results.iter().map(|result| result.unwrap_or(f64::NAN));
        self.measures.iter().map(|measure| measure.name.clone()).zip(results).collect()
    }

    fn warn(&mut self, index: usize, text: &str) {
        let Measure { name, span, .. } = &self.measures[index];
        self.warnings.push((index, Diagnostic::warning(format!("measure `{name}` {text}")).at(span)));
    }

    fn failure(&mut self, index: usize, reason: &str) -> Option<f64> {
        self.warn(index, &format!("failed: {reason}"));
        Some(f64::NAN)
    }

    fn work_out(&mut self, index: usize) -> Outcome<f64> {
        let measures = self.measures;
        match &measures[index].measurement {
            Measurement::Param(formula) => self.number(formula),
            Measurement::When(instant) => self.time((index, 0), instant),
            Measurement::Interval { trigger, target } => {
                let (trigger, target) = (self.time((index, 0), trigger), self.time((index, 1), target));
                Ok(-trigger? + target?)
            }
            Measurement::Find { of, at: Instant::Crossing(crossing) } if !self.expression(of)?.reads_time => {
                Ok(self.crossing((index, 0), crossing, Some(of))?.value)
            }
            Measurement::Find { of, at } => {
                let time = self.time((index, 0), at)?;
                self.reading((index, 1), of, time)
            }
            Measurement::Statistic { statistic, of, from, to } => {
                let [from, to] = [(0, from), (1, to)]
                    .map(|(place, end)| end.as_ref().map(|end| self.time((index, place), end)));
                self.statistic(index, *statistic, of, from.transpose()?, to.transpose()?)
            }
        }
    }

    /// The results so far, if they include all that a formula needs.
    fn inputs(&self, formula: &Formula) -> Outcome<Vec<f64>> {
        let mut lack = None;
        formula.evaluate(&mut |leaf| {
            if let &Formula::Measured(index) = leaf {
                match self.results[index] {
                    None => lack = lack.take().or(Some(Lack::Waiting)),
                    Some(value) if value.is_nan() => {
                        lack = Some(Lack::Failed(format!("it needs `{}`", self.measures[index].name)))
                    }
                    Some(_) => {}
                }
            }
            0.0
        });
        lack.map_or_else(|| Ok(self.results.iter().map(|result| result.unwrap_or(f64::NAN)).collect()), Err)
    }

    fn number(&self, formula: &Formula) -> Outcome<f64> {
        let inputs = self.inputs(formula)?;
        Ok(formula.evaluate(&mut |leaf| {
            if let Formula::Measured(index) = leaf { inputs[*index] } else { f64::NAN }
        }))
    }

    fn expression(&self, formula: &Formula) -> Outcome<Expression> {
        Ok(Expression::new(formula, &self.inputs(formula)?))
    }

    fn time(&mut self, key: Key, instant: &Instant) -> Outcome<f64> {
        match instant {
            Instant::At(formula) => match self.number(formula)? {
                time if time.is_finite() => Ok(time),
                _ => fail("its time is undefined"),
            },
            Instant::Crossing(crossing) => Ok(self.crossing(key, crossing, None)?.time),
        }
    }

    /// A task once it has had its pass. It is set up, to start at time `from`, if it is new.
    fn task(&mut self, key: Key, from: f64, task: Task) -> Outcome<&Task> {
        let Some(place) = self.jobs.iter().position(|job| job.key == key) else {
            let delay = self.extent.period.map_or(0.0, |(period, _)| period * (from / period).floor());
            self.jobs.push(Job { key, task, delay, done: false });
            return Err(Lack::Waiting);
        };
        Some(&self.jobs[place]).filter(|job| job.done).map(|job| &job.task).ok_or(Lack::Waiting)
    }

    /// The last time that has waveforms. Far into a steady state, rounding loses the phase.
    fn end(&self) -> f64 {
        self.extent.period.map_or(self.extent.stop, |(period, _)| period / ROUNDING)
    }

    fn outside<T>(&self, what: String) -> Outcome<T> {
        fail(format!("{what} is outside the run, from 0 to {}", engineering(self.end(), "s")))
    }

    fn check_playable(&self, [from, to]: [f64; 2]) -> Outcome<()> {
        match self.extent.period {
            Some((period, most)) if to - from > most * period => {
                fail("it reads `time` over too many periods of a steady state; `tran` can follow it")
            }
            _ => Ok(()),
        }
    }

    fn reading(&mut self, key: Key, of: &Formula, time: f64) -> Outcome<f64> {
        if !(0.0..=self.end() * (1.0 + ROUNDING)).contains(&time) {
            return self.outside(engineering(time, "s"));
        }
        let reading = Reading::new(self.expression(of)?, time.min(self.end()));
        match self.task(key, time, Task::Reading(reading))? {
            Task::Reading(reading) => Ok(reading.value),
            _ => Err(Lack::Waiting),
        }
    }

    fn statistic(
        &mut self,
        index: usize,
        statistic: Statistic,
        of: &Formula,
        from: Option<f64>,
        to: Option<f64>,
    ) -> Outcome<f64> {
        let Extent { start, stop, period } = self.extent;
        let repeats = period.filter(|_| self.expression(of).is_ok_and(|expression| !expression.reads_time));
        let first = from.unwrap_or(if to.is_some_and(|to| to <= start) { 0.0 } else { start });
        let whole_period = repeats.is_some() && from.is_none() && statistic != Statistic::Integral;
        let last = to.unwrap_or(match period {
            Some((period, _)) if whole_period || stop <= first || stop.is_infinite() => first + period,
            _ => stop,
        });
        let window = format!("its window, from {} to {},", engineering(first, "s"), engineering(last, "s"));
        let bounds = [first.max(0.0), last.min(self.end())];
        if bounds[1] - bounds[0] <= 4.0 * SAME_TIME * bounds[1].abs() {
            return if last <= first && first < self.end() {
                fail(format!("{window} is empty"))
            } else {
                self.outside(window)
            };
        }
        let pieces = match repeats {
            Some((period, _)) => {
                let whole = ((bounds[1] - bounds[0]) / period + ROUNDING).floor();
                let rest = [bounds[0] + whole * period, bounds[1]];
                [
                    ([0.0, period], whole),
                    (rest, f64::from(whole == 0.0 || rest[1] - rest[0] > ROUNDING * period)),
                ]
            }
            None => self.check_playable(bounds).map(|()| [(bounds, 1.0), (bounds, 0.0)])?,
        };
        let needs = Needs {
            integral: matches!(statistic, Statistic::Average | Statistic::Integral),
            square: statistic == Statistic::Rms,
            range: matches!(statistic, Statistic::Min | Statistic::Max | Statistic::PeakToPeak),
        };
        let (mut totals, mut waiting, mut unresolved) = (Totals::NONE, false, false);
        for (place, (bounds, times)) in pieces.into_iter().enumerate().filter(|(_, piece)| piece.1 > 0.0) {
            let window = Window::new(self.expression(of)?, bounds, needs);
            match self.task((index, 2 + place), bounds[0], Task::Window(window)) {
                Ok(Task::Window(window)) => {
                    totals.add(&window.totals, times);
                    unresolved |= window.expression.unresolved;
                }
                _ => waiting = true,
            }
        }
        if waiting {
            return Err(Lack::Waiting);
        } else if unresolved {
            return fail("its formula has a pole, or varies too fast to follow");
        }
        if first < 0.0 || last > self.end() * (1.0 + ROUNDING) {
            let [from, to] = bounds.map(|time| engineering(time, "s"));
            self.warn(index, &format!("reaches outside the run; it is taken from {from} to {to}"));
        }
        if totals.skips_impulses() {
            self.warn(index, "leaves out impulses, which only sums and products can hold");
        }
        let figures = totals.statistics();
        Ok(match statistic {
            Statistic::Average => figures.avg,
            Statistic::Integral => totals.integral,
            Statistic::Rms => figures.rms,
            Statistic::Min => figures.min,
            Statistic::Max => figures.max,
            Statistic::PeakToPeak => figures.max - figures.min,
        })
    }

    fn crossing(&mut self, key: Key, crossing: &Crossing, read: Option<&Formula>) -> Outcome<Hit> {
        let Extent { start, stop, period } = self.extent;
        let (watched, read) =
            (self.expression(&crossing.signal)?, read.map(|of| self.expression(of)).transpose()?);
        let repeats = period.filter(|_| !watched.reads_time).map(|period| period.0);
        let from = crossing.delay.max(start);
        let to = match period {
            _ if crossing.until.is_finite() => crossing.until.min(self.end()),
            Some(_) if repeats.is_some() && crossing.count.is_some() => self.end(),
            Some((period, _)) if stop <= from || stop.is_infinite() => from + period,
            _ => stop,
        };
        // The first of two periods only shows which side the second starts from.
        let (bounds, keep) = match repeats {
            Some(period) => ([0.0, 2.0 * period], Keep::All),
            None => self
                .check_playable([from, to])
                .map(|()| ([from, to], crossing.count.map_or(Keep::Last, Keep::Nth)))?,
        };
        let task = Task::Crossings(Box::new(Crossings::new(watched, read, crossing.edge, bounds, keep)));
        let Task::Crossings(found) = self.task(key, bounds[0], task)? else { return Err(Lack::Waiting) };
        if found.unresolved() {
            return fail("its signal varies too fast to follow");
        }
        let (hit, count) = match repeats {
            Some(period) => among_repeats(&found.hits, period, [from, to], crossing.count),
            None => (found.hits.first().copied(), found.count),
        };
        hit.ok_or_else(|| {
            Lack::Failed(match (count, crossing.count) {
                (0, _) | (_, None) => "its signal never crosses the level as asked".into(),
                (count, Some(wanted)) => format!("it asks for crossing {wanted}, and the run has {count}"),
            })
        })
    }
}

/// Crossing number `wanted` of a window, or the last, and how many it holds. `hits` are those of two periods.
fn among_repeats(
    hits: &[Hit],
    period: f64,
    [from, to]: [f64; 2],
    wanted: Option<usize>,
) -> (Option<Hit>, usize) {
    // A crossing at the very end of a period is seen at the start of the next, if rounding has it so.
    let cut = period * (1.0 - ROUNDING);
    let hits: Vec<_> = hits.iter().filter(|hit| (cut..cut + period).contains(&hit.time)).collect();
    let up_to =
        |time: f64| hits.iter().map(|hit| ((time - hit.time) / period + ROUNDING).floor() + 1.0).sum::<f64>();
    let (skipped, total) = (up_to(from), (up_to(to) - up_to(from)).max(0.0));
    let number = wanted.map_or(total, |wanted| wanted as f64);
    let hit = (1.0..=total).contains(&number).then(|| {
        let (index, count) = (skipped + number - 1.0, hits.len() as f64);
        let hit = hits[index.rem_euclid(count) as usize];
        Hit { time: hit.time + period * index.div_euclid(count), value: hit.value }
    });
    (hit, total as usize)
}

/// The deck's measures of a steady state that has always been running.
pub fn of_steady_state(
    network: &Network,
    solution: &Solution,
    warnings: &mut Vec<Diagnostic>,
) -> IndexMap<String, f64> {
    let (directives, period) = (&network.circuit.directives, solution.period);
    let [start, stop] =
        directives.transient.as_ref().map_or([0.0, ALL_TIME[1]], |card| [card.start, card.stop]);
    let playable = (MAX_REPLAYED / solution.segments() as f64).max(2.0);
    let mut cards =
        Cards::new(&directives.measures, Extent { start, stop, period: Some((period, playable)) });
    let mut tables = Tables::default();
    while let Some(reach) = cards.plan() {
        let mut count = |segment: &Segment, delay: f64| {
            tables.forget();
            cards.count(segment, delay, &mut tables);
        };
        solution.play_last(network, &mut |segment| count(segment, -period));
        for round in 0..(reach / period).ceil().max(1.0) as usize {
            solution.play(network, &mut |segment| count(segment, round as f64 * period));
        }
    }
    cards.finish(warnings)
}
