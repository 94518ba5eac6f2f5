//! Envelope following: a long period in implicit steps of many cycles (Petzold; Kundert, White and
//! Sangiovanni-Vincentelli).
//!
//! Seen once a cycle, the state moves slowly. A step solves only its last cycle, from `z` to `y = P(z)`, and asks that
//! `z` lie on the polynomial through `y` and the ends `y_j` of the steps before:
//!
//! `z = a P(z) + sum a_j y_j`
//!
//! This is a backward differentiation formula, and for a step of one cycle it is plain integration. One Newton
//! iteration, with the matrix `I - a dP/dz`, corrects the extrapolated `z`. The size of that correction gives the local
//! truncation error.

use nalgebra::{DMatrix, DVector};

use crate::device::{Action, Law};
use crate::numerics::extremes::Range;
use crate::numerics::matrix::{Matrix, norm};
use crate::numerics::schur::Schur;
use crate::stepper::segment::Segment;
use crate::stepper::{Simulator, State};

/// Higher orders are unstable for a filter that rings.
const ORDER: usize = 3;
/// The least and the most that a step's length is multiplied by, and the share taken of what its error allows.
const GROWTH: [f64; 2] = [0.25, 2.0];
const SAFETY: f64 = 0.8;
/// A state's scale is its range, plus these shares of its own peak and of the whole state.
const FLOORS: [f64; 2] = [0.02, 1e-7];
/// A junction stores a thousand times as much when it conducts as when it blocks, where a little charge is many volts.
/// So in a step, a device's charge has at most this many times its present peak as its scale.
const PRESENT: f64 = 10.0;
/// Ranges are read at one segment in this many.
const GLIMPSE: usize = 4;
/// A cycle from an extrapolated state is given up after this many times the attempts of the hardest so far.
const TRIAL_FACTOR: usize = 4;
/// A mode that grows by more than this in a cycle would be damped by long steps, so it may move only by that in one.
const UNSTABLE: [f64; 2] = [1e-3, 0.3];
/// Such a mode is looked for where a vector still grows after this many cycles.
const POWERS: usize = 32;
/// A switch that alternates for this many cycles divides the clock.
const ALTERNATIONS: usize = 16;

/// How a period divides into cycles.
#[derive(Clone)]
pub struct Division {
    pub cycle: f64,
    pub count: usize,
    /// The inputs that do not repeat in a cycle.
    pub slow: Vec<usize>,
    /// The most cycles in a step.
    pub longest: usize,
}

/// The end of a step.
pub struct Node {
    /// In cycles from time 0.
    pub end: usize,
    pub state: State,
    /// How many nodes before it share its polynomial.
    pub order: usize,
}

/// One period.
pub struct Envelope {
    /// The first is its start.
    pub nodes: Vec<Node>,
    /// The derivative of each node's state by the first's.
    pub sensitivities: Vec<DMatrix<f64>>,
    /// About the segments that all its cycles would take.
    pub segments: usize,
    /// The cycles in which a disturbance grows too quickly for any to be skipped.
    pub unstable: usize,
}

pub enum Lost {
    /// The switches repeat only every other cycle.
    Alternates,
    /// The very first cycle has no solution.
    AtStart,
    /// A later one has none, or too few can be skipped.
    OnTheWay,
}

/// The weight of each node in the polynomial through them all, at `x` cycles.
pub fn lagrange(nodes: impl Iterator<Item = usize> + Clone, x: usize) -> Vec<f64> {
    let factor = |own: usize, other: usize| (x as f64 - other as f64) / (own as f64 - other as f64);
    let others = |own: usize| nodes.clone().filter(move |&other| other != own);
    nodes.clone().map(|own| others(own).map(|other| factor(own, other)).product()).collect()
}

pub fn ends(nodes: &[Node]) -> impl Iterator<Item = usize> + Clone {
    nodes.iter().map(|node| node.end)
}

pub fn blend(nodes: &[Node], weights: &[f64]) -> DVector<f64> {
    let terms = nodes.iter().zip(weights);
    terms.map(|(node, &weight)| DVector::from_column_slice(&node.state.values) * weight).sum()
}

/// The most cycles that a step may span without hiding a mode that grows.
fn stable_length(jacobian: &DMatrix<f64>) -> f64 {
    let power = |vector: DVector<f64>| (0..POWERS).fold(vector, |vector, _| jacobian * vector);
    let early = power(DVector::from_fn(jacobian.nrows(), |k, _| (k as f64).cos()));
    if early.norm() * (1.0 + UNSTABLE[0]).powi(POWERS as i32) >= power(early).norm() {
        return f64::INFINITY;
    }
    let size = jacobian.nrows();
    let leading = Schur::largest_eigenvalue(Matrix::from_fn(size, size, |i, j| jacobian[(i, j)]));
    if leading.norm() > 1.0 + UNSTABLE[0] { UNSTABLE[1] / (leading - 1.0).norm() } else { f64::INFINITY }
}

/// A step that has been solved, but not judged.
struct Trial {
    node: Node,
    jacobian: DMatrix<f64>,
    /// `(I - a dP/dz)^-1 dP/dz`, and the `a_j`.
    gain: DMatrix<f64>,
    weights: Vec<f64>,
    /// The local truncation error.
    error: DVector<f64>,
    ranges: Vec<Range>,
    segments: usize,
}

pub struct Follower<'n> {
    pub stepper: Simulator<'n>,
    pub division: Division,
    /// Cycles solved so far.
    pub cycles: usize,
    /// What counts as large in each state.
    scales: Vec<f64>,
    /// How much of an error in each is still there a cycle or two later. That of a parasitic's is next to none.
    memories: Vec<f64>,
    /// The most attempts at a step that a cycle has needed.
    hardest: usize,
}

impl<'n> Follower<'n> {
    pub fn new(stepper: Simulator<'n>, division: Division) -> Self {
        let zeros = vec![0.0; stepper.network.states.len()];
        Self { stepper, division, cycles: 0, scales: zeros.clone(), memories: zeros, hardest: 0 }
    }

    /// A change as a share of the scales: of the whole, or of any state that remembers it.
    pub fn share(&self, change: &DVector<f64>) -> f64 {
        self.share_of(change, &self.scales)
    }

    fn share_of(&self, change: &DVector<f64>, scales: &[f64]) -> f64 {
        let whole = change.norm() / norm(&self.scales).max(f64::MIN_POSITIVE);
        let each = change.iter().zip(scales).zip(&self.memories);
        let largest =
            each.map(|((change, scale), memory)| memory * change.abs() / scale).fold(whole, f64::max);
        if whole.is_nan() { f64::INFINITY } else { largest }
    }

    fn error(&self, trial: &Trial) -> f64 {
        let (network, floor) = (self.stepper.network, FLOORS[1] * norm(&trial.node.state.values));
        let scale = |(k, &branch): (usize, &usize)| match network.branches[branch].law {
            Law::Nonlinear(_) => self.scales[k].min(PRESENT * trial.ranges[k].peak() + floor),
            _ => self.scales[k],
        };
        self.share_of(&trial.error, &network.states.iter().enumerate().map(scale).collect::<Vec<_>>())
    }

    /// Whether every driven switch and comparator is the same in both.
    pub fn agree(&self, a: &State, b: &State) -> bool {
        let mut conditions = self.stepper.network.conditions.iter().enumerate();
        conditions.all(|(k, own)| own.action != Action::Commanded || a.switch_states[k] == b.switch_states[k])
    }

    /// The first cycle from this one on in which a slow source has a corner.
    fn next_corner(&self, number: usize) -> usize {
        let (drive, Division { cycle, count, slow, .. }) = (&self.stepper.drive, &self.division);
        let near = 8.0 * drive.resolution(*count as f64 * cycle);
        let corners = slow.iter().map(|&input| drive.level(input, number as f64 * cycle - near).1);
        corners.map(|time| ((time + near) / cycle) as usize).fold(*count, usize::min).max(number)
    }

    /// Solves the step from the last of `past`, through all of which the predictor goes.
    fn step(&mut self, past: &[Node], length: usize) -> Option<Trial> {
        let (last, used) = (&past[past.len() - 1], &past[usize::from(past.len() > 1)..]);
        let end = last.end + length;
        let predicted = blend(past, &lagrange(ends(past), end));
        let mut weights = lagrange(ends(used).chain([end]), end - 1);
        let own = weights.pop()?;
        let known = blend(used, &weights);
        let start = &known + &predicted * own;
        let mut state = State { values: start.as_slice().to_vec(), ..last.state.clone() };

        let (mut ranges, mut segments) = (vec![Range::EMPTY; start.len()], 0);
        let mut observer = |segment: &Segment| {
            if segments % GLIMPSE == 0 {
                ranges.iter_mut().zip(segment.final_state()).for_each(|(range, value)| range.include(value));
            }
            segments += 1;
        };
        let allowance = if length == 1 { usize::MAX } else { TRIAL_FACTOR * self.hardest };
        *self.stepper.stepper().ok()?.allowance()? = allowance;
        self.cycles += 1;
        let times = [end - 1, end].map(|number| number as f64 * self.division.cycle);
        let outcome = self.stepper.advance(&mut state, times, true, &mut observer);
        let left = std::mem::replace(self.stepper.stepper().ok()?.allowance()?, usize::MAX);
        let jacobian = DMatrix::from_row_slice(start.len(), start.len(), &outcome.ok()?.jacobian.data);
        self.hardest = self.hardest.max(allowance - left);

        let gain = match length {
            1 => jacobian.clone(),
            _ => (DMatrix::identity(start.len(), start.len()) - &jacobian * own).lu().solve(&jacobian)?,
        };
        let miss = DVector::from_column_slice(&state.values) - &predicted;
        let correction = &gain * &miss * own;
        state.values.iter_mut().zip(&correction).for_each(|(value, change)| *value += change);
        let error = (miss + correction) * (length as f64 / (end - past[0].end) as f64);
        let node = Node { end, state, order: used.len() };
        Some(Trial { node, jacobian, gain, weights, error, ranges, segments })
    }

    fn alternates(&self, nodes: &[Node]) -> bool {
        let flips = |three: &[Node]| {
            !self.agree(&three[0].state, &three[1].state) && self.agree(&three[0].state, &three[2].state)
        };
        nodes.len() > ALTERNATIONS && nodes[nodes.len() - ALTERNATIONS..].windows(3).all(flips)
    }

    /// Follows one period, solving at most `budget` cycles. Each step may be out by `tolerance` of the scales, which are
    /// those of the period before until this one outgrows them.
    pub fn follow(&mut self, start: &State, tolerance: f64, budget: usize) -> Result<Envelope, Lost> {
        let size = start.values.len();
        let mut nodes = vec![Node { end: 0, state: start.clone(), order: 0 }];
        let (mut sensitivities, mut segments, mut unstable) = (vec![DMatrix::identity(size, size)], 0, 0);
        let (mut ranges, mut scales) = (vec![Range::EMPTY; size], vec![0.0; size]);
        // No polynomial reaches back past the node `smooth`, whose cycle is the first after a corner.
        let (mut wanted, mut smooth) = (1.0_f64, 1);
        crate::interrupt::count_periods(1);
        for _ in 0..budget {
            let (count, now) = (nodes.len(), nodes[nodes.len() - 1].end);
            let (corner, usable) = (self.next_corner(now), count.saturating_sub(smooth));
            let room = if usable < 2 { 1 } else { self.division.longest.min(corner - now).max(1) };
            let length = (wanted.round() as usize).clamp(1, room);
            let past = &nodes[count - usable.clamp(1, ORDER + 1)..];
            let Some(trial) = self.step(past, length) else {
                if length == 1 {
                    return Err(if now == 0 { Lost::AtStart } else { Lost::OnTheWay });
                }
                wanted = GROWTH[0] * length as f64;
                continue;
            };
            let jacobian = &trial.jacobian;
            for (k, memory) in self.memories.iter_mut().enumerate() {
                let twice = jacobian.row(k).tr_dot(&jacobian.column(k));
                *memory = jacobian[(k, k)].abs().max(twice.abs()).min(1.0);
            }
            let error = self.error(&trial) / tolerance;
            let factor = (SAFETY * error.powf(-1.0 / past.len() as f64)).clamp(GROWTH[0], GROWTH[1]);
            // A switch that has changed sides is traced to its cycle.
            let agrees = self.agree(&trial.node.state, &nodes[count - 1].state);
            let stable = stable_length(jacobian);
            let most = if agrees { stable } else { stable.min(length as f64 / 2.0) };
            wanted = most.min(factor * length as f64);
            if length > 1 && (error > 1.0 || length as f64 > most) {
                wanted = wanted.min(length as f64 - 1.0);
                continue;
            }

            let earlier = sensitivities[count - trial.node.order..].iter().zip(&trial.weights);
            sensitivities.push(trial.gain * earlier.map(|(own, &weight)| own * weight).sum::<DMatrix<f64>>());
            let floor = FLOORS[1] * norm(&trial.node.state.values);
            for (k, range) in ranges.iter_mut().enumerate() {
                [trial.ranges[k].min, trial.ranges[k].max].into_iter().for_each(|value| range.include(value));
                scales[k] = range.max - range.min + FLOORS[0] * range.peak() + floor;
                self.scales[k] = self.scales[k].max(scales[k]);
            }
            segments += length * trial.segments;
            unstable += usize::from(stable < 1.0);
            smooth = if corner == now { count + 1 } else { smooth };
            nodes.push(trial.node);
            if now + length == self.division.count {
                self.scales = scales;
                return Ok(Envelope { nodes, sensitivities, segments, unstable });
            } else if self.alternates(&nodes) {
                return Err(Lost::Alternates);
            }
        }
        Err(Lost::OnTheWay)
    }
}
