//! The derivatives of the state with respect to the initial one: those of the steps themselves.
//!
//! The steps' factors go on a tape. Playing it takes a change in the initial state to the end, which is all that GMRES
//! needs (Telichevesky, Kundert and White, 1995). For the whole Jacobian, it is played on every column and emptied
//! whenever it has grown. Fast modes soon die, and the columns then span so little that a few stand for them all.
//!
//! After an event whose time depends on the state, the steps move with that time, and the derivatives are those at
//! the moving time. They come back to the clock at the next corner of a source. So the huge rates just after a
//! switch has closed never enter.

use std::rc::Rc;

use super::method::{STAGES, TABLES};
use super::newton::Newton;
use super::reduction::{Reduction, transform};
use crate::device::nonlinear::Tangent;
use crate::device::{Input, Network, Sense};
use crate::equations::mna::{Form, Mna, values};
use crate::numerics::legendre::{self, TERMS};
use crate::numerics::matrix::{Matrix, add_scaled, dot, norm};
use crate::numerics::simd::algebra::{Block, add_product, complex_product, product};
use crate::numerics::simd::{Lanes, Quad, with_lanes};
use crate::stepper::Trajectory;

/// The columns that are followed together.
const COLUMNS: usize = 4;
/// The bytes at which a tape is emptied: what stays in the processor's cache, and the most that is kept whole.
const SHORT_TAPE: usize = 128 << 10;
const LONGEST_TAPE: usize = 192 << 20;

/// The columns are looked at after this many steps, and whenever those have grown by half. What they hold below this
/// size is rounding.
const FIRST_LOOK: usize = 24;
const EXTINCT: f64 = 1e-13;

struct Step {
    reduction: Rc<Reduction>,
    factors: Vec<Block>,
    /// The slopes of the charges, flow by flow.
    capacitances: Vec<Quad>,
    /// The share of it that was used.
    span: f64,
    /// Where inputs may change: all the slopes, and the inputs' own if the steps are shifted.
    tangents: Vec<Tangent>,
    drifts: Vec<Quad>,
    waves: Option<Box<Waves>>,
}

enum Operation {
    Step(Step),
    /// The steps move to where a form, with this slope, is zero. The state has this velocity.
    Event(Form, f64, Vec<f64>),
    /// They come back to the clock.
    Corner(Vec<f64>),
}

/// In a cell of the lines' mesh, the Legendre terms of the waves that arrive are further causes, and those of the waves
/// that leave are further effects. For each term: its values at a step's stages, and what each stage adds to it.
struct Waves {
    arriving: [Quad; TERMS],
    leaving: [Quad; TERMS],
}

struct Tape {
    operations: Vec<Operation>,
    bytes: usize,
    /// For each end of a line: the input that arrives there, and the form of what leaves.
    ends: Vec<(usize, Form)>,
}

/// The derivatives with respect to `N` causes.
struct Columns<const N: usize> {
    /// Of each state variable, and then of each term of each wave that leaves.
    effects: Vec<[f64; N]>,
    /// Of the time.
    shift: [f64; N],
    /// The end and the first term of the wave that the causes are.
    wave: Option<(usize, usize)>,
}

impl Tape {
    #[inline(always)]
    fn play<L: Lanes, const N: usize>(&self, columns: &mut Columns<N>) {
        let (mut work, mut at) = (<[Vec<[Quad; N]>; 3]>::default(), Quad::ZERO);
        for operation in &self.operations {
            let (velocity, mut delay) = match operation {
                Operation::Step(step @ Step { span, .. }) => {
                    self.step::<L, N>(columns, step, &mut work);
                    at = if *span == 1.0 { Quad([0.0, 0.0, 0.0, 1.0]) } else { TABLES.without_start(*span) };
                    continue;
                }
                Operation::Event(guard, slope, velocity) => {
                    let mut delay = [0.0; N];
                    for (delay, change) in delay.iter_mut().zip(values::<L, N>(guard, &work[2])) {
                        *delay = -change.store().dot(&at) / slope;
                    }
                    (velocity, delay)
                }
                Operation::Corner(velocity) => (velocity, columns.shift.map(|shift| -shift)),
            };
            columns
                .effects
                .iter_mut()
                .zip(velocity)
                .for_each(|(state, &rate)| add_scaled(state, rate, &delay));
            add_scaled(&mut delay, 1.0, &columns.shift);
            columns.shift = delay;
        }
    }

    #[inline(always)]
    fn step<L: Lanes, const N: usize>(
        &self,
        Columns { effects, shift, wave }: &mut Columns<N>,
        &Step { ref reduction, ref factors, ref capacitances, span, ref tangents, ref drifts, ref waves }: &Step,
        [sides, work, stages]: &mut [Vec<[Quad; N]>; 3],
    ) {
        let (mna, tables, waves, mut slopes) =
            (&reduction.mna, &*TABLES, waves.as_deref(), capacitances.iter());
        let (inputs, zero) = (mna.unknowns.inputs..mna.unknowns.flows, [Quad::ZERO; N]);
        sides.clear();
        sides.resize(inputs.start, zero);
        work.resize(inputs.end, zero);
        stages.resize(mna.unknowns.width, zero);
        let rate = complex_product(L::load(&reduction.method.eigenvalues), L::load(&tables.unit));
        for (rows, state) in mna.charging.iter().zip(&*effects) {
            for &(row, weight) in rows {
                for (side, state) in sides[row].iter_mut().zip(state.iter()) {
                    *side = (rate * -weight).mul_add(L::splat(*state), L::load(side)).store();
                }
            }
        }
        stages[inputs.clone()].fill(zero);
        if !drifts.is_empty() || wave.is_some() {
            for (input, drift) in stages[inputs.clone()].iter_mut().zip(drifts) {
                *input = shift.map(|shift| Quad(drift.0.map(|drift| drift * shift)));
            }
            if let Some((waves, (end, first))) = waves.zip(*wave) {
                stages[inputs.start + self.ends[end].0].copy_from_slice(&waves.arriving[first..first + N]);
            }
            for (input, stages) in work[inputs.clone()].iter_mut().zip(&stages[inputs.clone()]) {
                *input = *stages;
                transform::<L, N>(&tables.to_pairs, input);
            }
            reduction.add_inputs::<L, N>(&work[inputs], sides);
            for (entry, stamps) in mna.stamps.iter().skip_while(|stamps| stamps.0 < mna.square) {
                let ([direct, stored], entry) = (values::<L, 2>(stamps, tangents), &mna.entries[*entry]);
                for (side, input) in sides[entry.row].iter_mut().zip(&stages[entry.slot]) {
                    let flow = add_product(
                        direct * L::load(input),
                        &reduction.method.rates,
                        &(stored * L::load(input)).store(),
                    );
                    *side = (L::load(side) + product::<L>(&tables.to_pairs, &flow.store())).store();
                }
            }
        }
        reduction.solve::<L, N>(factors, [sides, work, stages]);
        for flow in &mna.flows {
            let (Some(slot), mut charges) = (flow.charge, zero) else { continue };
            for (form, slope) in mna.controls[flow.controls.clone()].iter().zip(&mut slopes) {
                for (charge, control) in charges.iter_mut().zip(values::<L, N>(form, stages)) {
                    *charge = control.mul_add(L::load(slope), L::load(charge)).store();
                }
            }
            stages[slot] = charges;
        }
        let (states, leaving) = effects.split_at_mut(mna.states.len());
        let [weights, _] = tables.at(span);
        for (form, state) in mna.states.iter().zip(states) {
            for (state, stages) in state.iter_mut().zip(values::<L, N>(form, stages)) {
                *state = if span == 1.0 {
                    stages.values()[3]
                } else {
                    *state + (stages - *state).store().dot(&weights)
                };
            }
        }
        for (terms, ((_, form), waves)) in
            leaving.chunks_mut(TERMS).zip(self.ends.iter().zip(waves.iter().cycle()))
        {
            let wave = values::<L, N>(form, stages);
            for (term, weights) in terms.iter_mut().zip(&waves.leaving) {
                for (term, wave) in term.iter_mut().zip(wave) {
                    *term += wave.store().dot(weights);
                }
            }
        }
    }
}

pub struct Sensitivity {
    tape: Tape,
    /// Empty while the tape is being kept whole.
    columns: Vec<Columns<COLUMNS>>,
    states: usize,
    /// The Jacobian is the columns times this, once fewer stand for them all.
    mixture: Option<Matrix<f64>>,
    /// The steps so far, and after how many the columns are next looked at.
    steps: [usize; 2],
    /// When the cell of the lines' mesh starts and ends, in one.
    cell: Option<[f64; 2]>,
    /// Whether the steps are off the clock, and whether they have been, which the terms of the waves do not allow for.
    pub shifted: bool,
    moved: bool,
}

impl Sensitivity {
    /// With `whole`, the tape is kept in place of the Jacobian if it fits.
    pub fn new(network: &Network, mna: &Mna, cell: Option<[f64; 2]>, whole: bool) -> Self {
        let end = |(index, input): (usize, &Input)| match *input {
            Input::Wave(end) if cell.is_some() => {
                Some((index, mna.read(network, Sense::Outgoing(end), |own| own.direct.clone())))
            }
            _ => None,
        };
        let tape = Tape {
            operations: Vec::new(),
            bytes: 0,
            ends: network.inputs.iter().enumerate().filter_map(end).collect(),
        };
        let mut own = Self {
            tape,
            columns: Vec::new(),
            states: mna.states.len(),
            mixture: None,
            steps: [0, FIRST_LOOK],
            cell,
            shifted: false,
            moved: false,
        };
        if !whole || cell.is_some() {
            own.begin_columns();
        }
        own
    }

    fn begin_columns(&mut self) {
        let (states, ends) = (self.states, self.tape.ends.len());
        let unit = |first: usize, row: usize| {
            std::array::from_fn(|column| f64::from(row == first + column && row < states))
        };
        let columns = |(first, wave)| Columns {
            effects: (0..states + ends * TERMS).map(|row| unit(first, row)).collect(),
            shift: [0.0; COLUMNS],
            wave,
        };
        let of_waves =
            (0..ends * TERMS).step_by(COLUMNS).map(|term| (states, Some((term / TERMS, term % TERMS))));
        self.columns = (0..states.max(1))
            .step_by(COLUMNS)
            .map(|first| (first, None))
            .chain(of_waves)
            .map(columns)
            .collect();
    }

    fn flush(&mut self) {
        for columns in &mut self.columns {
            with_lanes!(L => self.tape.play::<L, COLUMNS>(columns));
        }
        self.tape.operations.clear();
        self.tape.bytes = 0;
    }

    /// Puts orthonormal columns that span as much in place of those there are, if that saves any work.
    fn compress(&mut self) {
        let column =
            |k: usize| self.columns[k / COLUMNS].effects.iter().map(|row| row[k % COLUMNS]).collect();
        let (mut rest, mut basis, mut shares): (Vec<Vec<f64>>, Vec<Vec<f64>>, Vec<f64>) =
            ((0..COLUMNS * self.columns.len()).map(column).collect(), Vec::new(), Vec::new());
        // Gram and Schmidt's process, with the longest column first.
        while let Some((length, longest)) = rest
            .iter()
            .map(|own| (norm(own), own))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|own| own.0 > EXTINCT || own.0.is_nan())
        {
            if basis.len() + COLUMNS >= rest.len() {
                return;
            }
            let unit: Vec<f64> = longest.iter().map(|entry| entry / length).collect();
            for own in &mut rest {
                shares.push(dot(&unit, own));
                add_scaled(own, -shares[shares.len() - 1], &unit);
            }
            basis.push(unit);
        }
        let (before, count) =
            (self.mixture.take().unwrap_or_else(|| Matrix::identity(self.states)), rest.len());
        self.mixture = Some(Matrix::from_fn(basis.len(), self.states, |row, cause| {
            (0..before.rows).map(|k| shares[row * count + k] * before[(k, cause)]).sum()
        }));
        self.columns.truncate(basis.len().div_ceil(COLUMNS).max(1));
        for (group, columns) in self.columns.iter_mut().enumerate() {
            for (row, effect) in columns.effects.iter_mut().enumerate() {
                *effect = std::array::from_fn(|k| basis.get(group * COLUMNS + k).map_or(0.0, |own| own[row]));
            }
        }
    }

    /// Follows the share `span` of a step from `time`. `drifts` are the inputs' slopes, where the steps are shifted.
    pub fn step(&mut self, newton: &Newton, time: f64, span: f64, drifts: impl Iterator<Item = Quad>) {
        let Some(reduction) = newton.reduction.clone() else { return };
        if self.columns.is_empty() && self.tape.bytes > LONGEST_TAPE {
            self.begin_columns();
        }
        self.steps[0] += 1;
        if self.steps[0] > self.steps[1] && self.columns.len() > 1 && self.cell.is_none() && !self.shifted {
            self.steps[1] = 3 * self.steps[0] / 2;
            self.flush();
            self.compress();
        } else if !self.columns.is_empty() && self.tape.bytes > SHORT_TAPE {
            self.flush();
        }
        let (step, stages) = (reduction.method.step, reduction.method.stages);
        let waves = self.cell.map(|[start, end]| {
            let terms_at = |x: f64| legendre::functions::<TERMS>((time - start + x * step) / (end - start));
            let (arriving, mut leaving) = (stages.0.map(terms_at), [Quad::ZERO; TERMS]);
            // An instant adds nothing to an integral.
            for (x, weight) in legendre::TABLES.gauss.into_iter().filter(|_| stages == STAGES) {
                for (sum, term) in leaving.iter_mut().zip(terms_at(x * span)) {
                    add_scaled(
                        &mut sum.0,
                        term * weight * span * step / (end - start),
                        &TABLES.without_start(x * span).0,
                    );
                }
            }
            Box::new(Waves {
                arriving: std::array::from_fn(|term| Quad(arriving.map(|terms| terms[term]))),
                leaving,
            })
        });
        let stored = reduction.mna.flows.iter().filter(|flow| flow.charge.is_some());
        let mut capacitances = Vec::with_capacity(stored.clone().map(|flow| flow.controls.len()).sum());
        stored.for_each(|flow| {
            capacitances.extend(
                newton.factored[flow.tangent + 1..][..flow.controls.len()].iter().map(|slope| slope[1]),
            )
        });
        let tangents = if self.shifted || waves.is_some() { newton.factored.clone() } else { Vec::new() };
        self.tape.bytes += size_of::<Step>()
            + size_of_val(&newton.factors[..])
            + size_of_val(&capacitances[..])
            + size_of_val(&tangents[..]);
        let (factors, drifts) = (newton.factors.clone(), drifts.collect());
        self.tape.operations.push(Operation::Step(Step {
            reduction,
            factors,
            capacitances,
            span,
            tangents,
            drifts,
            waves,
        }));
    }

    /// Moves to the time at which a guard with this `slope` is zero. `velocity` is the states' rate of change.
    pub fn follow_event(&mut self, mna: &Mna, condition: usize, slope: f64, velocity: Vec<f64>) {
        let guard = &mna.guards[condition];
        let is_wave = |slot: usize| self.tape.ends.iter().any(|end| mna.unknowns.inputs + end.0 == slot);
        if self.shifted || guard.iter().any(|term| term.0 < mna.unknowns.inputs || is_wave(term.0)) {
            (self.shifted, self.moved) = (true, true);
            self.tape.operations.push(Operation::Event(guard.clone(), slope, velocity));
        }
    }

    /// Comes back to the clock.
    pub fn stand_still(&mut self, velocity: Vec<f64>) {
        self.shifted = false;
        self.tape.operations.push(Operation::Corner(velocity));
    }

    pub fn finish(mut self, trajectory: &mut Trajectory) {
        let states = self.states;
        if self.columns.is_empty() {
            let tape = self.tape;
            trajectory.monodromy = Some(Rc::new(move |vector: &mut [f64]| {
                let mut columns = Columns {
                    effects: vector.iter().map(|&entry| [entry]).collect(),
                    shift: [0.0],
                    wave: None,
                };
                with_lanes!(L => tape.play::<L, 1>(&mut columns));
                vector.copy_from_slice(columns.effects.as_flattened());
            }));
            return;
        }
        self.flush();
        let entry = |effect: usize, cause: usize| {
            let place =
                if cause < states { cause } else { cause - states + states.max(1).next_multiple_of(COLUMNS) };
            self.columns[place / COLUMNS].effects[effect][place % COLUMNS]
        };
        let size = self.columns[0].effects.len();
        trajectory.jacobian = Matrix::from_fn(states, states, |effect, cause| match &self.mixture {
            Some(mixture) => (0..mixture.rows).map(|k| entry(effect, k) * mixture[(k, cause)]).sum(),
            None => entry(effect, cause),
        });
        trajectory.of_cell = (self.cell.is_some() && !self.moved)
            .then(|| Matrix::from_fn(size, size, |cause, effect| entry(effect, cause)));
    }
}
