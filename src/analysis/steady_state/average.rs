//! A circuit that runs at a rate of its own beside its sources, as a self-oscillating amplifier does, has no period.
//!
//! It has means all the same. It is run for twice as many periods of the sources each time, until the mean of each
//! state in a period scatters about a level that stays put. The last such run then stands in for a period.

use super::map::Cycle;
use super::periodic::Solution;
use super::shooting::Orbit;
use super::turns::Turns;
use crate::device::{Action, Network};
use crate::interrupt;
use crate::numerics::extremes::Range;
use crate::numerics::matrix::distance;
use crate::stepper::drive::Drive;
use crate::stepper::record::Record;
use crate::stepper::segment::Segment;
use crate::stepper::{Simulator, State, Trajectory};

/// A switch that moves more often than this in each cycle of the fastest source takes its time from none.
const FREE_FLIPS: f64 = 4.5;
/// The periods in each run. The first only lets the start die away.
const RUNS: [usize; 10] = [1, 4, 8, 16, 32, 64, 128, 256, 512, 1024];
/// A run is long enough with this many segments or periods, and too long to keep with more segments than that.
const ENOUGH: [usize; 2] = [20_000, 128];
const MAX_SEGMENTS: usize = 1_500_000;
/// A state drifts where the means of a run's halves are this many deviations apart; on a ramp they are 2.8 or more.
const DRIFT: f64 = 2.0;
/// A period cuts the circuit's own cycle anywhere, which moves a mean by about this many events' share of the state's
/// range, and by this share at most. That is no drift, however slowly the cut moves.
const CUT: [f64; 2] = [4.0, 0.02];
/// The longest multiple of the period that is recognised as a repeat.
const LONGEST_REPEAT: usize = 8;
/// A change below this share of what changes is none, and one below that share of the whole state is rounding.
const STILL: f64 = 1e-7;
const LEAST: f64 = 1e-10;

/// Whether something other than the sources sets the pace in the period from `state`.
pub fn runs_free(network: &Network, drive: &Drive, period: f64, state: &State) -> bool {
    let (mut flips, most) = (vec![0.0; network.conditions.len()], FREE_FLIPS * period / drive.time_scale);
    let mut count = |_, flipped: &[usize], _: &[bool]| {
        flipped.iter().filter(|&&index| network.conditions[index].action == Action::Commanded).any(|&index| {
            flips[index] += 1.0;
            flips[index] > most
        })
    };
    let mut stepper = Simulator::new(network, drive.clone());
    !Turns::of(network).phases.is_empty()
        || (network.conditions.iter().any(|condition| condition.action == Action::Commanded)
            && stepper
                .advance_until(&mut state.clone(), [0.0, period], false, &mut |_| {}, &mut count)
                .is_ok_and(|trajectory| trajectory.stopped.is_some()))
}

/// The mean of some samples, and their standard deviation.
pub fn scatter(samples: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = samples.len() as f64;
    let mean = samples.clone().sum::<f64>() / count;
    (mean, (samples.map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt())
}

/// Whether a state's means in successive periods stay put, or move by no more than `floor`.
fn is_stationary(means: &[f64], floor: f64) -> bool {
    let (first, second) = means.split_at(means.len() / 2);
    let [a, b] = [first, second].map(|half| scatter(half.iter().copied()));
    (a.0 - b.0).abs() <= DRIFT * a.1.min(b.1) + floor
}

/// Runs on from `state`. `None` where the circuit repeats after all, or has not settled within `budget` segments.
pub fn find(
    network: &Network,
    drive: &Drive,
    period: f64,
    state: &mut State,
    budget: usize,
) -> Option<Solution> {
    let (mut stepper, turns) = (Simulator::new(network, drive.clone()), Turns::of(network));
    let (mut periods, mut spent) = (0, 0);
    for count in RUNS {
        let (start, mut record, mut ends) = (state.clone(), Record::default(), Vec::new());
        let mut whole = Trajectory { relative_error: stepper.relative_error, ..Trajectory::default() };
        let mut levels = vec![(vec![0.0; count], Range::EMPTY); state.values.len()];
        for index in 0..count {
            let mut observer = |segment: &Segment| {
                record.push(segment);
                for ((means, range), value) in levels.iter_mut().zip(segment.final_state()) {
                    means[index] += value * segment.duration / period;
                    range.include(value);
                }
            };
            let (times, mut end) = ([index, index + 1].map(|index| index as f64 * period), state.clone());
            let part = stepper.advance(&mut end, times, false, &mut observer).ok()?;
            interrupt::count_periods(1);
            (whole.events, whole.size) = (whole.events + part.events, whole.size.max(part.size));
            whole.approximations.add(part.approximations);
            turns.reduce(&mut end);
            ends.push(std::mem::replace(state, end));
            if record.is_full() || record.len() / (index + 1) * count > MAX_SEGMENTS {
                return None;
            }
        }
        (periods, spent) = (periods + count, spent + record.len());
        let same = |end: &State| distance(&end.values, &state.values) <= STILL * whole.size;
        if ends.iter().rev().take(LONGEST_REPEAT).any(same) {
            return None;
        }
        let cut = CUT[1].min(CUT[0] * count as f64 / whole.events as f64);
        let settled = |(index, (means, range)): (usize, &(Vec<f64>, Range))| {
            turns.phases.iter().any(|phase| phase.0 == index)
                || is_stationary(
                    means,
                    cut * (range.max - range.min) + STILL * range.peak() + LEAST * whole.size,
                )
        };
        let long = count > RUNS[0] && (record.len() >= ENOUGH[0] || count >= ENOUGH[1]);
        if long && levels.iter().enumerate().all(settled) {
            return Some(Solution {
                orbit: Orbit::open(start, state.clone(), whole),
                cycle: Cycle::Timed(period),
                repeats: count,
                period: count as f64 * period,
                periods,
                topologies: stepper.topologies_built(),
                drive: stepper.drive,
                record,
                wave_error: None,
                samples: None,
            });
        } else if long && spent > budget {
            break;
        }
    }
    None
}
