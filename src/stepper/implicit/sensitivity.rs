//! The derivatives of the state with respect to the initial one: those of the steps themselves.
//!
//! The steps' factors go on a tape. Playing it takes a change in the initial state to the end, which is all that GMRES
//! needs (Telichevesky, Kundert and White, 1995). For the whole Jacobian, it is played on every column and emptied
//! whenever it has grown.
//!
//! After an event whose time depends on the state, the steps move with that time, and the derivatives are those at
//! the moving time. They come back to the clock at the next corner of a source. So the huge rates just after a
//! switch has closed never enter.

use std::ops::Range;
use std::rc::Rc;

use super::method::{STAGES, TABLES};
use super::newton::Newton;
use super::reduction::{Reduction, transform};
use crate::device::nonlinear::Tangent;
use crate::device::{Input, Network, Sense};
use crate::equations::mna::{Form, Mna, values};
use crate::numerics::legendre::{self, TERMS};
use crate::numerics::matrix::{Matrix, add_scaled};
use crate::numerics::simd::algebra::{Block, add_product, complex_product, product};
use crate::numerics::simd::{Lanes, Quad, with_lanes};
use crate::stepper::Trajectory;

/// The columns that are followed together.
const COLUMNS: usize = 4;
/// The bytes at which a tape is emptied: what stays in the processor's cache, and the most that is kept whole.
const SHORT_TAPE: usize = 128 << 10;
const LONGEST_TAPE: usize = 128 << 20;

enum Operation {
    /// Its ranges of the tape's factors, tangents and inputs' slopes, and the share of it that was used.
    Step(Rc<Reduction>, [Range<usize>; 3], f64, Option<Box<Waves>>),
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

#[derive(Default)]
pub struct Tape {
    operations: Vec<Operation>,
    factors: Vec<Block>,
    tangents: Vec<Tangent>,
    drifts: Vec<Quad>,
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
    fn bytes(&self) -> usize {
        size_of_val(&self.factors[..]) + size_of_val(&self.tangents[..]) + size_of_val(&self.operations[..])
    }

    fn clear(&mut self) {
        self.operations.clear();
        self.factors.clear();
        self.tangents.clear();
        self.drifts.clear();
    }

    #[inline(always)]
    fn play<L: Lanes, const N: usize>(&self, columns: &mut Columns<N>) {
        let (mut work, mut at) = (<[Vec<[Quad; N]>; 3]>::default(), Quad::ZERO);
        for operation in &self.operations {
            let (velocity, mut delay) = match operation {
                Operation::Step(reduction, ranges, span, waves) => {
                    self.step::<L, N>(columns, (reduction, ranges, *span), waves.as_deref(), &mut work);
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
        (reduction, [factors, tangents, drifts], span): (&Reduction, &[Range<usize>; 3], f64),
        waves: Option<&Waves>,
        [sides, work, stages]: &mut [Vec<[Quad; N]>; 3],
    ) {
        let (mna, tables, tangents) = (&reduction.mna, &*TABLES, &self.tangents[tangents.clone()]);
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
            for (input, drift) in stages[inputs.clone()].iter_mut().zip(&self.drifts[drifts.clone()]) {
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
        reduction.solve::<L, N>(&self.factors[factors.clone()], [sides, work, stages]);
        for flow in &mna.flows {
            let (Some(slot), mut charges) = (flow.charge, zero) else { continue };
            for (form, [_, slope]) in
                mna.controls[flow.controls.clone()].iter().zip(&tangents[flow.tangent + 1..])
            {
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
    pub tape: Rc<Tape>,
    /// Empty while the tape is being kept whole.
    columns: Vec<Columns<COLUMNS>>,
    states: usize,
    /// When the cell of the lines' mesh starts and ends, in one.
    cell: Option<[f64; 2]>,
    /// Whether the steps are off the clock, and whether they have been, which the terms of the waves do not allow for.
    pub shifted: bool,
    moved: bool,
}

impl Sensitivity {
    /// `tape` is one that nothing else holds. With `whole`, it is kept in place of the Jacobian if it fits.
    pub fn new(network: &Network, mna: &Mna, tape: Rc<Tape>, cell: Option<[f64; 2]>, whole: bool) -> Self {
        let mut own =
            Self { tape, columns: Vec::new(), states: mna.states.len(), cell, shifted: false, moved: false };
        let end = |(index, input): (usize, &Input)| match *input {
            Input::Wave(end) if cell.is_some() => {
                Some((index, mna.read(network, Sense::Outgoing(end), |own| own.direct.clone())))
            }
            _ => None,
        };
        own.recording().clear();
        own.recording().ends = network.inputs.iter().enumerate().filter_map(end).collect();
        if !whole || cell.is_some() {
            own.begin_columns();
        }
        own
    }

    fn recording(&mut self) -> &mut Tape {
        Rc::get_mut(&mut self.tape).expect("a tape is shared only once it is finished")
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
        self.recording().clear();
    }

    /// Follows the share `span` of a step from `time`. `drifts` are the inputs' slopes, where the steps are shifted.
    pub fn step(&mut self, newton: &Newton, time: f64, span: f64, drifts: impl Iterator<Item = Quad>) {
        let Some(reduction) = newton.reduction.clone() else { return };
        if self.columns.is_empty() && self.tape.bytes() > LONGEST_TAPE {
            self.begin_columns();
        }
        if !self.columns.is_empty() && self.tape.bytes() > SHORT_TAPE {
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
        let tape = self.recording();
        let before = [tape.factors.len(), tape.tangents.len(), tape.drifts.len()];
        tape.factors.extend_from_slice(&newton.factors);
        tape.tangents.extend_from_slice(&newton.factored);
        tape.drifts.extend(drifts);
        let ranges =
            [before[0]..tape.factors.len(), before[1]..tape.tangents.len(), before[2]..tape.drifts.len()];
        tape.operations.push(Operation::Step(reduction, ranges, span, waves));
    }

    /// Moves to the time at which a guard with this `slope` is zero. `velocity` is the states' rate of change.
    pub fn follow_event(&mut self, mna: &Mna, condition: usize, slope: f64, velocity: Vec<f64>) {
        let guard = &mna.guards[condition];
        let is_wave = |slot: usize| self.tape.ends.iter().any(|end| mna.unknowns.inputs + end.0 == slot);
        if self.shifted || guard.iter().any(|term| term.0 < mna.unknowns.inputs || is_wave(term.0)) {
            (self.shifted, self.moved) = (true, true);
            self.recording().operations.push(Operation::Event(guard.clone(), slope, velocity));
        }
    }

    /// Comes back to the clock.
    pub fn stand_still(&mut self, velocity: Vec<f64>) {
        self.shifted = false;
        self.recording().operations.push(Operation::Corner(velocity));
    }

    pub fn finish(&mut self, trajectory: &mut Trajectory) {
        let states = self.states;
        if self.columns.is_empty() {
            let tape = self.tape.clone();
            trajectory.monodromy = Some(Rc::new(move |vector: &mut [f64]| {
                super::newton::count(8);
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
        trajectory.jacobian = Matrix::from_fn(states, states, entry);
        trajectory.of_cell = (self.cell.is_some() && !self.moved)
            .then(|| Matrix::from_fn(size, size, |cause, effect| entry(effect, cause)));
    }
}
