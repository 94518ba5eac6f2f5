//! The steady state of a period with too many cycles to solve them all.
//!
//! Newton's method closes the period that [`following`](super::following) crosses. The last cycle of each step is then
//! kept as a sample, and an integral over the period is `sum w_k f_k`, with `f_k` that over sample `k`. The weights are
//! those with which the steps would have added up `f` as one more state, so every charge and flux balances.

use std::cell::Cell;

use nalgebra::DVector;

use super::following::{Division, Envelope, Follower, Lost, Node, blend, ends, lagrange};
use super::map::Cycle;
use super::newton::{Dense, Linearisation};
use super::periodic::Solution;
use super::shooting::Orbit;
use super::turns::Turns;
use crate::analysis::initial;
use crate::analysis::operating_point::OperatingPoint;
use crate::analysis::period::Timebase;
use crate::device::{Input, Network};
use crate::numerics::matrix::Matrix;
use crate::stepper::drive::{Drive, Timing};
use crate::stepper::record::Record;
use crate::stepper::segment::Segment;
use crate::stepper::{Simulator, State, Trajectory};

/// The fewest steps in a period of a slow source. A sine's peak is then missed by 0.12% at most.
const FEWEST_STEPS: usize = 64;
/// Sampling starts where a period's coarse segments, times the states and this overhead, are more than that. Plain
/// shooting then takes over a second.
const COSTLY: [usize; 2] = [10, 600_000];
/// The first period from rest is taken to have at least one in this many of the segments that the last will have.
const IDLE_START: usize = 4;
/// The most entries in the sensitivities, were every cycle solved.
const MAX_ENTRIES: usize = 1 << 28;
/// The error of a step of many cycles, as a share of each state's range.
const TOLERANCE: f64 = 4e-4;
/// Far from the solution that may be this many times as large, and the error within a cycle that many.
const COARSE: [f64; 2] = [15.0, 50.0];
/// Coarse periods end once Newton's step is below this share of the ranges. Below that, it is taken on trust.
const NEAR: [f64; 2] = [0.3, 0.05];
/// Where unstable cycles magnify that step on the way, it is left out, and the period must close to this share itself.
const CLOSED: f64 = 3e-3;
/// A step toward the solution spans this many times more periods after a success, and fewer after a setback.
const PACE: f64 = 8.0;
const MAX_PERIODS: usize = 30;
/// Following is given up where it solves more than this share of the cycles, once the start is over.
const WORTHWHILE: f64 = 0.8;
/// How often the cycle is doubled, for a circuit that divides its clock.
const MAX_DOUBLINGS: usize = 3;

/// The cycles that stand for a period. Its record holds them end to end, with no gaps in time.
pub struct Samples {
    pub cycle: f64,
    /// Sample `k` leads up to node `k + 1`.
    nodes: Vec<Node>,
    /// How many cycles each stands for.
    pub weights: Vec<f64>,
    /// In how many of them a disturbance grows quickly.
    pub unstable: usize,
    /// Whether [`Self::play`] has had to leave a cycle out.
    pub broken: Cell<bool>,
}

impl Samples {
    /// The cycles in the period.
    pub fn count(&self) -> usize {
        self.nodes[self.nodes.len() - 1].end
    }

    /// The cycle that a sample is.
    pub fn number(&self, sample: usize) -> usize {
        self.nodes[sample + 1].end - 1
    }

    /// The sample at a time in the record, which repeats.
    pub fn at(&self, time: f64) -> usize {
        (time / self.cycle) as usize % self.weights.len()
    }

    /// For each sample, the cycles that it has a share in, and those shares, by interpolation that is `lower` orders
    /// below that of the steps.
    pub fn shares(&self, lower: usize) -> Vec<Vec<(usize, f64)>> {
        let mut shares = vec![Vec::new(); self.weights.len()];
        for (last, node) in self.nodes.iter().enumerate().skip(1) {
            let first = (last - node.order.saturating_sub(lower)).max(1);
            for end in self.nodes[last - 1].end + 1..=node.end {
                let weights = lagrange(ends(&self.nodes[first..=last]), end);
                shares[first - 1..]
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(own, share)| own.push((end - 1, share)));
            }
        }
        shares
    }

    /// Solves and shows every cycle that reaches into a window of the period, from the last node before it.
    pub fn play(&self, mut stepper: Simulator, [from, to]: [f64; 2], observer: &mut dyn FnMut(&Segment)) {
        let first = self.nodes.partition_point(|node| node.end as f64 * self.cycle < from).saturating_sub(1);
        let mut state = self.nodes[first].state.clone();
        for pair in self.nodes[first..].windows(2).take_while(|pair| pair[0].end as f64 * self.cycle <= to) {
            let times = [pair[0].end, pair[1].end].map(|number| number as f64 * self.cycle);
            if stepper.advance(&mut state, times, false, observer).is_err() {
                self.broken.set(true);
                state = pair[1].state.clone();
            }
        }
    }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Parts the sources into fast and slow at the widest gap, where that leaves room for steps of several cycles.
fn divide(network: &Network, base: &Timebase, multiple: usize) -> Option<Division> {
    let repeats = |(index, input): (usize, &Input)| match *input {
        Input::Source(id) => match base.timings[id] {
            Timing::Periodic(own) => Some(((base.period / own).round() as usize, index)),
            _ => None,
        },
        _ => None,
    };
    let mut sources: Vec<_> = network.inputs.iter().enumerate().filter_map(repeats).collect();
    sources.sort_unstable();
    let split = |at: usize| {
        let (slow, fast) = sources.split_at(at);
        let cycles = fast.iter().fold(0, |common, source| gcd(common, source.0));
        let count = (cycles % multiple == 0).then_some(cycles / multiple)?;
        let longest = count / (FEWEST_STEPS * slow[at - 1].0);
        let slow = slow.iter().map(|source| source.1).collect();
        (longest > 2).then(|| Division { cycle: base.period / count as f64, count, slow, longest })
    };
    (1..sources.len()).filter_map(split).max_by_key(|division| division.longest)
}

/// `None` where plain shooting is cheap or the circuit has no smooth envelope. `near` is the start of a like period
/// that was sampled, and `coarseness` a factor on the error of the steps of many cycles.
pub fn solve(
    network: &Network,
    drive: &dyn Fn() -> Drive,
    base: &Timebase,
    near: Option<State>,
    coarseness: f64,
) -> Option<Solution> {
    let (states, mut division) = (network.states.len(), divide(network, base, 1)?);
    let stepper = || Simulator::new(network, drive());
    let suits = stepper().relative_error > 0.0
        && network.links.is_empty()
        && Turns::of(network).phases.is_empty()
        && (1..MAX_ENTRIES).contains(&(states * states * division.count));
    if !suits {
        return None;
    }
    let near = near.filter(|near| near.fits(network));
    let mut start = near.clone().unwrap_or_else(|| initial::from_conditions(network));
    let fewest = if near.is_some() { 0 } else { COSTLY[1] / (states + COSTLY[0]) };
    let (mut doublings, mut released) = (0, false);
    for _ in 0..MAX_DOUBLINGS + 2 {
        let mut follower = Follower::new(stepper(), division.clone());
        follower.stepper.stepper().ok()?.scale_tolerance(COARSE[1]);
        match follower.follow(&start, COARSE[0] * TOLERANCE, division.count) {
            Ok(first) if IDLE_START * first.segments > fewest => {
                let closed = close(&mut follower, first, coarseness * TOLERANCE, fewest)?;
                return keep(follower, closed, base.period);
            }
            Err(Lost::Alternates) => {
                doublings += 1;
                division = divide(network, base, 1 << doublings)?;
            }
            Err(Lost::AtStart) if !std::mem::replace(&mut released, true) => {
                start = OperatingPoint::released(network, &follower.stepper.drive).ok()?.state(network);
            }
            _ => break,
        }
    }
    None
}

fn monodromy(envelope: &Envelope) -> Matrix<f64> {
    let last = &envelope.sensitivities[envelope.nodes.len() - 1];
    Matrix::from_fn(last.nrows(), last.ncols(), |i, j| last[(i, j)])
}

/// Follows the circuit's own settling from the end of its `first` period, in steps that grow into Newton's.
///
/// Each period chooses its own steps, which makes the period map rough. So the last of Newton's steps is not tried,
/// but moves every node along its sensitivity, which closes the period on the steps that it has.
/// `None` also where the period has under `fewest` segments.
fn close(follower: &mut Follower, mut first: Envelope, tolerance: f64, fewest: usize) -> Option<Envelope> {
    let budget = (WORTHWHILE * follower.division.count as f64) as usize;
    let mut start = first.nodes.pop()?.state;
    let (mut fine, mut periods, mut before) = (false, 1.0, None::<DVector<f64>>);
    let mut fallback = None;
    for _ in 0..MAX_PERIODS {
        follower.stepper.stepper().ok()?.scale_tolerance(if fine { 1.0 } else { COARSE[1] });
        let allowed = if fine { tolerance } else { COARSE[0] * TOLERANCE };
        let Ok(mut envelope) = follower.follow(&start, allowed, budget) else {
            (start, periods, fine) = (fallback.take()?, 1.0 / PACE, false);
            continue;
        };
        let end = envelope.nodes.last()?.state.clone();
        let residual = DVector::from_fn(end.values.len(), |k, _| end.values[k] - start.values[k]);
        let linear = Dense::new(&monodromy(&envelope));
        let newton = linear.step(&residual, f64::INFINITY)?;
        let distance = follower.share(&newton);
        let changes: Vec<_> = envelope.sensitivities.iter().map(|own| own * &newton).collect();
        let gentle = changes.iter().all(|change| follower.share(change) < NEAR[0]);
        if fine && distance < NEAR[1] && follower.agree(&start, &end) {
            for (node, change) in envelope.nodes.iter_mut().zip(changes).filter(|_| gentle) {
                node.state.values.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
            }
            if gentle || follower.share(&residual) < CLOSED {
                return Some(envelope);
            }
        }
        let worse = before.is_some_and(|before| follower.share(&residual) > follower.share(&before));
        periods = if worse { (periods / PACE).max(1.0 / PACE) } else { periods * PACE };
        fine = distance < NEAR[0];
        if fine && envelope.segments < fewest {
            return None;
        }
        let step = match (fine, gentle) {
            (true, true) => newton,
            (true, false) if envelope.unstable > 0 => residual.clone(),
            _ => linear.step(&residual, periods)? * (1.0 + periods.recip()),
        };
        start.values.iter_mut().zip(&step).for_each(|(value, change)| *value += change);
        start.switch_states.clone_from(&end.switch_states);
        (before, fallback) = (Some(residual), Some(end));
    }
    None
}

/// Solves the samples for the record. Each has the cycle before it run too, in which whatever interpolation has got
/// wrong in the fast states dies away, so that it shows as no spike.
fn keep(follower: Follower, envelope: Envelope, period: f64) -> Option<Solution> {
    let (Follower { mut stepper, division: Division { cycle, count, .. }, cycles, .. }, nodes) =
        (follower, &envelope.nodes);
    let (mut weights, mut adjoint) = (vec![0.0; nodes.len() - 1], vec![0.0; nodes.len()]);
    adjoint[nodes.len() - 1] = 1.0;
    for (last, node) in nodes.iter().enumerate().skip(1).rev() {
        let mut terms = lagrange(ends(&nodes[last - node.order..=last]), node.end - 1);
        let weight = adjoint[last] / (1.0 - terms.pop()?);
        adjoint[last - node.order..].iter_mut().zip(terms).for_each(|(own, term)| *own += weight * term);
        weights[last - 1] = weight;
    }

    let mut whole = Trajectory {
        relative_error: stepper.relative_error,
        jacobian: monodromy(&envelope),
        ..Trajectory::default()
    };
    let (mut record, mut events) = (Record::default(), 0.0);
    let times = |end: usize| [end - 1, end].map(|number| number as f64 * cycle);
    let mut state = nodes[nodes.len() - 2].state.clone();
    stepper
        .advance(&mut state, [nodes[nodes.len() - 2].end as f64 * cycle, period], false, &mut |_| {})
        .ok()?;
    let start = state.clone();
    for (last, node) in nodes.iter().enumerate().skip(1) {
        if node.end > nodes[last - 1].end + 1 {
            let used = &nodes[last - node.order..=last];
            state.values = blend(used, &lagrange(ends(used), node.end - 2)).as_slice().to_vec();
            stepper.advance(&mut state, times(node.end - 1), false, &mut |_| {}).ok()?;
        }
        let skipped = (node.end - last) as f64 * cycle;
        let mut observer = |segment: &Segment| record.push(&segment.delayed(-skipped));
        let part = stepper.advance(&mut state, times(node.end), false, &mut observer).ok()?;
        events += weights[last - 1] * part.events as f64;
        whole.size = whole.size.max(part.size);
        whole.approximations.add(part.approximations);
    }
    whole.events = events.round() as usize;
    let mut nodes = envelope.nodes;
    nodes[0].state = start;
    (!record.is_full()).then(|| Solution {
        orbit: Orbit::closed(nodes[0].state.clone(), whole),
        cycle: Cycle::Timed(period),
        repeats: 1,
        period,
        periods: (cycles + 2 * weights.len()).div_ceil(count),
        topologies: stepper.topologies_built(),
        drive: stepper.drive,
        record,
        wave_error: None,
        samples: Some(Samples {
            cycle,
            nodes,
            weights,
            unstable: envelope.unstable,
            broken: Cell::new(false),
        }),
    })
}
