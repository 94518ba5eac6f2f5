//! Shooting: solve `P(z) = z` for the period map `P`.
//!
//! Newton's step is `(I - M) dz = P(z) - z`, with `M = dP/dz` the monodromy matrix. The eigenvalues of `M` at the
//! solution are the Floquet multipliers.
//!
//! Plain Newton is tried first. Where it wanders, the search follows the circuit's own settling in steps of many
//! periods, as long as the linear model holds, and these grow into Newton's steps near the solution
//! (pseudo-transient continuation). Where that fails too, it integrates for a while and starts again.

use std::cell::OnceCell;

use nalgebra::{DMatrix, DVector};

use super::newton::{Dense, Linearisation};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{Complex, Matrix, distance, magnitude, norm};
use crate::stepper::{State, Trajectory};

/// The period closes when the residual and the remaining error are below these shares of the state's size.
#[derive(Clone, Copy)]
pub struct Tolerance {
    pub residual: f64,
    pub error: f64,
}

pub const EXACT: Tolerance = Tolerance { residual: 1e-12, error: 1e-9 };

impl Tolerance {
    /// For a stepper with this relative error. Steps repeat from one trial to the next, so a period closes far better
    /// than any one of them is taken.
    pub fn for_steps(error: f64) -> Self {
        Self { residual: EXACT.residual.max(error / 400.0), error: EXACT.error.max(error / 20.0) }
    }
}

/// Where rounding keeps the residual from falling further, this many times the tolerance is enough.
const STALLED: f64 = 3e3;
/// A residual may be this many times its tolerance where the error is as many times below its own.
const TRADE: f64 = 10.0;
/// One huge state, such as an integrator that has wound up, makes those tolerances too loose for the others. So each
/// must also close to this share of its own range, and the next period to this share of the whole.
const OWN_SHARE: f64 = 1e-3;
const NEXT_PERIOD: f64 = 1e-4;
/// Once this many trials have closed but for a doubt of up to this share of the state, no better one is awaited.
const NEAR_MISSES: usize = 4;
const MOST_DOUBT: f64 = 1e-2;
/// A coarse iteration may move a conserved quantity by this many times the error of a finished period.
const COARSE_DRIFT: f64 = 500.0;
/// The share of itself by which rounding may move a conserved quantity in a period.
const ROUNDING: f64 = 1e-13;
/// A state clearly misses by more than this many errors, while less than that share of its swing shows that it has one.
const CLEAR_MISS: [f64; 2] = [50.0, 0.5];
/// Plain Newton is given up after this many steps in a row that are no shorter than the shortest so far.
const NEWTON_PATIENCE: usize = 3;
const MAX_NEWTON_STEPS: usize = 30;
const MAX_CONTINUATION_STEPS: usize = 400;
/// A continuation step longer than this many periods is as good as Newton's, unless the state drifts.
const LONGEST_STEP: f64 = 1e6;
/// The lengths of the plain integrations between attempts.
const SETTLING_RUNS: [usize; 4] = [30, 300, 3000, 10_000];

/// A multiplier no further than this from 1 is 1.
pub const MARGINAL: f64 = 1e-8;
/// Two states are distinct where they differ by more than this share of their size.
const DISTINCT: f64 = 1e-7;

pub trait PeriodMap {
    /// Moves the state on by one period.
    fn advance(&mut self, state: &mut State, with_jacobian: bool) -> Result<Trajectory>;
    /// Whether the search has used all the work that it is allowed.
    fn exhausted(&self) -> bool;

    /// The map near the start of its last period, which was run with the Jacobian.
    fn linearise(&mut self, trajectory: &Trajectory) -> Box<dyn Linearisation> {
        Box::new(Dense::new(&trajectory.jacobian))
    }

    /// Whether its time goes into topologies, so that trials far from the solution cost the most.
    fn is_costly(&self) -> bool {
        false
    }

    /// Says that the next start is one that the circuit itself reaches, so its period must not be given up.
    fn expect_natural(&mut self) {}

    /// Looser for a map that is itself approximate.
    fn tolerance(&self) -> Tolerance {
        EXACT
    }
}

/// One period from a trial state. The map's last period is always that of the orbit returned.
pub struct Orbit {
    pub start: State,
    pub end: State,
    pub trajectory: Trajectory,
    linear: Box<dyn Linearisation>,
    tolerance: Tolerance,
    /// Without the part that is only rounding or leakage in a conserved quantity.
    residual: DVector<f64>,
    /// Whether a quantity that nothing restores changes from period to period.
    drifts: bool,
    newton_step: Option<DVector<f64>>,
    leading: OnceCell<Complex>,
    damped: OnceCell<bool>,
    closed: bool,
}

pub enum NoOrbit {
    /// The state changes by this in every period, without end.
    Drift(Vec<f64>),
    /// The search ended at this state, with this residual.
    Wanders(State, Vec<f64>),
    Failed(Diagnostic),
}

pub type Search = std::result::Result<Orbit, NoOrbit>;

impl From<Diagnostic> for NoOrbit {
    fn from(error: Diagnostic) -> Self {
        Self::Failed(error)
    }
}

/// Whether a `change` in the conserved quantities, which `basis` spans, is more than the steps' relative `error`,
/// leakage and rounding explain.
fn is_drift(
    change: &DVector<f64>,
    basis: &DMatrix<f64>,
    linear: &dyn Linearisation,
    (start, trajectory): (&State, &Trajectory),
    error: f64,
) -> bool {
    // A quantity that swings and comes back, as a flux does, misses by the error of the steps.
    let swing: f64 = basis.row_iter().zip(&trajectory.swings).map(|(row, swing)| row.norm() * swing).sum();
    // An integrator that a step has thrown far out must not hide behind its own level.
    let state = DVector::from_column_slice(&start.values);
    let [level, leakage] = [&state, &linear.predict(&state)].map(|own| basis.tr_mul(own).norm());
    let own = if trajectory.nonlinear { level * level } else { 0.0 };
    let rest = (trajectory.size.powi(2) - own).max(0.0).sqrt();
    let explained = (error * swing).max(EXACT.error * rest).max(2.0 * leakage + ROUNDING * level);
    // Beside a huge state, what passes for leakage can be a clear miss for a small one that swings.
    let main = change.iamax();
    let misses =
        |swing: &f64| (CLEAR_MISS[0] * error * swing..CLEAR_MISS[1] * swing).contains(&change[main].abs());
    change.norm() > explained || trajectory.swings.get(main).is_some_and(misses)
}

impl Orbit {
    fn new(map: &mut dyn PeriodMap, start: State) -> Result<Self> {
        let mut end = start.clone();
        let trajectory = map.advance(&mut end, true)?;
        let mut linear = map.linearise(&trajectory);
        let mut residual = DVector::from_fn(start.values.len(), |k, _| end.values[k] - start.values[k]);
        let error = map.tolerance().error * if trajectory.coarse { COARSE_DRIFT } else { 1.0 };
        // A miss that is only the error of the steps must not throw a mode that next to nothing restores.
        linear.conserve(&|direction, change| {
            let swing: f64 =
                direction.iter().zip(&trajectory.swings).map(|(weight, swing)| weight.abs() * swing).sum();
            (change * OWN_SHARE * trajectory.size..=error * swing).contains(&direction.dot(&residual).abs())
        });
        let mut drifts = false;
        if let Some(basis) = linear.conserved() {
            let drift = basis * basis.tr_mul(&residual);
            drifts = is_drift(&drift, basis, &*linear, (&start, &trajectory), error);
            if !drifts {
                residual -= drift;
            }
        }
        let newton_step = linear.step(&residual, f64::INFINITY).filter(|_| !drifts);
        Ok(Self {
            start,
            end,
            trajectory,
            linear,
            tolerance: map.tolerance(),
            residual,
            drifts,
            newton_step,
            leading: OnceCell::new(),
            damped: OnceCell::new(),
            closed: true,
        })
    }

    /// A run that does not close, and has no multipliers.
    pub fn open(start: State, end: State, trajectory: Trajectory) -> Self {
        Self {
            start,
            end,
            trajectory,
            linear: Box::new(Dense::new(&Matrix::default())),
            tolerance: EXACT,
            residual: DVector::zeros(0),
            drifts: false,
            newton_step: None,
            leading: OnceCell::from(Complex::from(f64::NAN)),
            damped: OnceCell::from(false),
            closed: false,
        }
    }

    /// A period that was closed by other means, with its Jacobian.
    pub fn closed(start: State, trajectory: Trajectory) -> Self {
        let (linear, step) = (Box::new(Dense::new(&trajectory.jacobian)), DVector::zeros(start.values.len()));
        let (open, leading, damped) =
            (Self::open(start.clone(), start, trajectory), OnceCell::new(), OnceCell::new());
        Self { linear, newton_step: Some(step), leading, damped, closed: true, ..open }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    fn error(&self) -> f64 {
        self.newton_step.as_ref().map_or(f64::INFINITY, DVector::norm)
    }

    /// `factor` applies to both tolerances, and `on_error` to the error's as well.
    fn within(&self, factor: f64, on_error: f64) -> bool {
        let allowed = |share: f64, most: f64| (factor * share).min(most.max(share)) * self.trajectory.size;
        self.residual.norm() <= allowed(self.tolerance.residual, 1e-6)
            && self.error() <= on_error * allowed(self.tolerance.error, 1e-5)
    }

    /// Whether the period closes, given the residual of the trial before.
    fn closes(&self, before: f64) -> bool {
        let stalled = self.residual.norm() > 0.3 * before;
        self.repeats()
            && (self.within(if stalled { STALLED } else { 1.0 }, 1.0) || self.within(TRADE, TRADE.powi(-2)))
            && self
                .newton_step
                .as_ref()
                .is_some_and(|step| self.is_small_for_each(step, self.tolerance.error))
            && self.stays_closed()
    }

    /// Whether a change is small beside the range of each state, or else within `noise` of all that swings.
    fn is_small_for_each(&self, change: &DVector<f64>, noise: f64) -> bool {
        let Trajectory { swings, size, .. } = &self.trajectory;
        let floor = noise * norm(swings) + EXACT.residual * size;
        let ranges = self.start.values.iter().zip(swings).map(|(value, swing)| value.abs() + swing);
        ranges.zip(change).all(|(range, change)| change.abs() <= OWN_SHARE * range + floor)
    }

    /// Whether each state closes, in this period and the next. That one's residual is `M r`, and needs no run.
    fn stays_closed(&self) -> bool {
        if !self.trajectory.nonlinear {
            return true;
        }
        let next = &self.residual + self.linear.predict(&self.residual);
        // With what seemed to be rounding in a conserved quantity.
        let whole = DVector::from_fn(next.len(), |k, _| self.end.values[k] - self.start.values[k]);
        next.norm() <= NEXT_PERIOD.max(self.tolerance.error) * self.trajectory.size
            && [whole, next].iter().all(|change| self.is_small_for_each(change, self.tolerance.error))
    }

    /// Whether it closes as well as noise in the map allows, which a very slow mode magnifies.
    fn must_do(&self) -> bool {
        self.repeats()
            && self.residual.norm() <= TRADE * self.tolerance.residual * self.trajectory.size
            && self.doubt() <= MOST_DOUBT
            && self.stays_closed()
    }

    fn repeats(&self) -> bool {
        !self.trajectory.coarse && self.start.switch_states == self.end.switch_states
    }

    /// How far the start may yet be from the solution, as a share of the state.
    pub fn doubt(&self) -> f64 {
        self.error() / self.trajectory.size
    }

    fn moved(&self, step: &DVector<f64>) -> State {
        let values = self.start.values.iter().zip(step).map(|(value, change)| value + change).collect();
        State { values, switch_states: self.end.switch_states.clone() }
    }

    /// The start, moved by the little that Newton's method would still move it.
    pub fn fixed_point(&self) -> Vec<f64> {
        self.newton_step.as_ref().map_or_else(|| self.start.values.clone(), |step| self.moved(step).values)
    }

    /// The largest magnitude among the Floquet multipliers.
    pub fn multiplier(&self) -> f64 {
        magnitude(self.leading_multiplier())
    }

    pub fn leading_multiplier(&self) -> Complex {
        *self.leading.get_or_init(|| self.linear.leading_multiplier())
    }

    pub fn is_stable(&self) -> bool {
        self.is_damped() || self.multiplier() <= 1.0 + MARGINAL
    }

    /// Whether every mode dies away.
    pub fn is_damped(&self) -> bool {
        let bound = 1.0 - MARGINAL;
        *self.damped.get_or_init(|| self.linear.contracts(bound) || self.multiplier() <= bound)
    }

    /// Whether a state is not the one that this orbit starts from.
    pub fn differs_from(&self, state: &State) -> bool {
        distance(&self.start.values, &state.values)
            > DISTINCT.max(30.0 * self.tolerance.error) * self.trajectory.size
            || state.switch_states != self.start.switch_states
    }

    /// Weights on the states of a quantity that only the initial condition decides.
    pub fn conserved(&self) -> Option<Vec<f64>> {
        self.linear.conserved().map(|basis| basis.column(0).iter().copied().collect())
    }
}

/// Plain Newton, then continuation.
pub fn find_orbit(map: &mut dyn PeriodMap, guess: State) -> Search {
    match newton(map, guess.clone())? {
        Some(orbit) => Ok(orbit),
        None => continuation(map, guess),
    }
}

/// Goes on from where a search that wandered has ended. It has done the slow settling, which integration could
/// not afford.
pub fn persist(map: &mut dyn PeriodMap, mut search: Search) -> Search {
    for periods in SETTLING_RUNS {
        match search {
            Err(NoOrbit::Wanders(mut state, _)) if !map.exhausted() => {
                integrate(map, &mut state, periods)?;
                search = find_orbit(map, state);
            }
            _ => break,
        }
    }
    search
}

pub fn integrate(map: &mut dyn PeriodMap, state: &mut State, periods: usize) -> Result<()> {
    for _ in 0..periods {
        if map.exhausted() {
            break;
        }
        map.expect_natural();
        map.advance(state, false)?;
    }
    Ok(())
}

/// Fails only where the first period does: later trial states may be ones that the circuit never reaches.
pub fn newton(map: &mut dyn PeriodMap, guess: State) -> Result<Option<Orbit>> {
    let mut trial = Orbit::new(map, guess)?;
    let (mut before, mut shortest, mut setbacks) = (f64::INFINITY, f64::INFINITY, 0);
    for _ in 0..MAX_NEWTON_STEPS {
        if trial.closes(before) {
            return Ok(Some(trial));
        }
        setbacks = if trial.error() < 0.9 * shortest { 0 } else { setbacks + 1 };
        shortest = shortest.min(trial.error());
        if setbacks > if map.is_costly() { 1 } else { NEWTON_PATIENCE } || map.exhausted() {
            break;
        }
        before = trial.residual.norm();
        let next = trial.newton_step.as_ref().map_or_else(|| trial.end.clone(), |step| trial.moved(step));
        let Ok(next) = Orbit::new(map, next) else { break };
        trial = next;
    }
    Ok(None)
}

pub fn continuation(map: &mut dyn PeriodMap, guess: State) -> Search {
    let mut trial = Orbit::new(map, guess)?;
    let (mut periods, mut drifting, mut misses) = (4.0_f64, 0, 0);
    for _ in 0..MAX_CONTINUATION_STEPS {
        if map.exhausted() {
            break;
        }
        let length = if periods >= LONGEST_STEP && !trial.drifts { f64::INFINITY } else { periods };
        let plain = periods < 1.0;
        if plain {
            map.expect_natural();
        }
        // The step is taken from the period's end, so that fast modes always relax in full.
        let step = match trial.linear.step(&trial.residual, length).filter(|_| !plain) {
            Some(step) => step * (1.0 + length.recip()),
            None => trial.residual.clone(),
        };
        let next = match Orbit::new(map, trial.moved(&step)) {
            Ok(next) => next,
            Err(error) if plain => return Err(error.into()),
            Err(_) => {
                periods /= 8.0;
                continue;
            }
        };
        misses += usize::from(next.must_do());
        if next.closes(trial.residual.norm()) || misses == NEAR_MISSES {
            return Ok(next);
        }
        let surprise = &next.residual - &trial.residual - trial.linear.predict(&step);
        let correction = trial.linear.step(&surprise, length).map_or(f64::INFINITY, |step| step.norm());
        let nonlinearity = correction / step.norm().max(f64::MIN_POSITIVE);
        drifting =
            if next.drifts && periods >= LONGEST_STEP && nonlinearity < 1e-3 { drifting + 1 } else { 0 };
        if drifting == 3 {
            return Err(NoOrbit::Drift(next.residual.as_slice().to_vec()));
        }
        if nonlinearity < 1.0 || plain {
            trial = next;
            periods *= (0.5 / nonlinearity).clamp(if plain { 2.0 } else { 1.0 }, 16.0);
            periods = periods.min(LONGEST_STEP);
        } else {
            periods /= 4.0;
        }
    }
    Err(NoOrbit::Wanders(trial.end, trial.residual.as_slice().to_vec()))
}
