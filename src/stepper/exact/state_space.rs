//! The state-space model of one topology, in modal form.
//!
//! With `s = K e + J u` from the MNA system and `(V, Lambda, W)` from the modes,
//!
//! ```text
//! d = W (s - J u)        d' = Lambda d + W J f        f = sigma u - u'
//! s = Re(V d) + J u      e = Re(V (sigma - Lambda) d) + (1 - Re(V W)) J f
//! ```
//!
//! Going from `s` to `d` and back projects out the instantaneous modes. That is the jump which conserves charge
//! and flux. The *channels* are `(d, u, f)`, and every voltage and current is the real part of a linear form in them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::guard::Guard;
use super::mna::MnaSystem;
use super::modes::Modes;
use crate::device::{Network, Sense, Terms};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{Complex, Matrix, add_scaled, dot, mixed_dot, real_dot};

/// Rounding noise in a state or a guard, relative to the size of all that goes into it.
pub const NOISE: f64 = 64.0 * f64::EPSILON;
/// The topologies kept are dropped once they take about this many bytes.
const CACHE_BYTES: usize = 64 << 20;
/// But never fewer are kept than one period is likely to meet, or each period would build them all again.
const KEPT_FOR_EACH_CONDITION: usize = 3;
/// Past this many bytes of the forms that measurements ask for, each is worked out again when it is needed.
const FORM_BYTES: usize = 16 << 20;

/// A voltage, a current or a guard.
pub struct Form {
    /// One for each channel.
    pub weights: Vec<Complex>,
    /// Its form in `e`. Over a jump `ds` in the state, it integrates to `-excitation . ds`.
    pub excitation: Vec<f64>,
}

pub struct StateSpace {
    pub switch_states: Vec<bool>,
    pub(in crate::stepper) mna: MnaSystem,
    pub(in crate::stepper) modes: Modes,
    /// `[K J]`, with the test voltages' columns.
    pub(in crate::stepper) states: Matrix<f64>,
    /// `W J`, a row for each mode.
    pub(in crate::stepper) forcing: Matrix<Complex>,
    /// `(1 - Re(V W)) J`, a row for each input; empty where no mode is instantaneous.
    pub(in crate::stepper) following: Matrix<f64>,
    /// For each fast mode the length of its row of `W`; zero for the others.
    pub(in crate::stepper) fast_noise: Vec<f64>,
    /// The length of each column of `J`.
    pub(in crate::stepper) input_gains: Vec<f64>,
    pub(in crate::stepper) guards: Vec<Guard>,
    pub(in crate::stepper) inputs: usize,
    measured: RefCell<Measured>,
}

#[derive(Default)]
struct Measured {
    forms: FxHashMap<Sense, Form>,
    work: Vec<f64>,
    /// The bytes that are left for forms, among all the topologies of a cache.
    room: Rc<Cell<usize>>,
}

impl Form {
    fn bytes(&self) -> usize {
        size_of::<(Sense, Self)>() + size_of_val(&self.weights[..]) + size_of_val(&self.excitation[..])
    }
}

/// A mode that decays this much faster than sigma magnifies noise in the state, as `Roff` does a stray current.
const FAST: f64 = 100.0;

impl StateSpace {
    pub fn new(network: &Network, switch_states: &[bool], sigma: f64) -> Result<Self> {
        let mna = MnaSystem::new(network, switch_states, sigma)?;
        let (size, inputs) = (network.states.len(), network.inputs.len());
        let states = mna.states(network);
        let modes = Modes::new(Matrix::from_fn(size, size, |i, j| sigma * states[(i, j)]), sigma)
            .ok_or_else(|| {
                Diagnostic::no_solution("the natural modes of the circuit could not be found")
                    .help("look for a value or a gain that is far out of range")
            })?;
        let mut forcing = Matrix::zeros(modes.count(), inputs);
        for mode in 0..modes.count() {
            for (state, &weight) in modes.left.row(mode).iter().enumerate() {
                add_scaled(forcing.row_mut(mode), weight, &states.row(state)[size..]);
            }
        }
        let following = Matrix::from_fn(if modes.constrained { inputs } else { 0 }, size, |input, state| {
            let moving =
                (0..modes.count()).map(|mode| (modes.right[(state, mode)] * forcing[(mode, input)]).re);
            states[(state, size + input)] - moving.sum::<f64>()
        });
        let lengths: Vec<f64> = (0..modes.count())
            .map(|k| modes.left.row(k).iter().map(Complex::norm_sqr).sum::<f64>().sqrt())
            .collect();
        let fast = |(rate, &length): (&Complex, &f64)| if rate.re < -FAST * sigma { length } else { 0.0 };
        let mut topology = Self {
            switch_states: switch_states.to_vec(),
            fast_noise: modes.rates.iter().zip(&lengths).map(fast).collect(),
            input_gains: (size..size + inputs)
                .map(|k| (0..size).map(|state| states[(state, k)].powi(2)).sum::<f64>().sqrt())
                .collect(),
            guards: Vec::new(),
            measured: RefCell::default(),
            mna,
            modes,
            states,
            forcing,
            following,
            inputs,
        };
        topology.check_index(network)?;
        let mut work = Vec::new();
        topology.guards = (0..switch_states.len())
            .map(|condition| {
                topology.form_of(network, &mut work, |terms| network.guard(condition, switch_states, terms))
            })
            .map(|form| Guard::new(network, &topology, form, &lengths))
            .collect();
        Ok(topology)
    }

    /// Controlled sources can chain differentiators, which would need the inputs' second derivatives.
    fn check_index(&self, network: &Network) -> Result<()> {
        let size = self.size();
        for input in 0..self.following.rows {
            let column = self.following.row(input);
            let scale = (0..size).map(|state| self.states[(state, size + input)].abs()).sum::<f64>();
            let again =
                |state: &usize| dot(self.states.row(*state), column).abs() * self.sigma() > 1e-6 * scale;
            if let Some(state) = (0..size).find(again) {
                let element = network.element_of_state(state);
                return Err(Diagnostic::bad_input(format!("`{}` differentiates a derivative", element.name))
                    .at(&element.span)
                    .help("give it a series resistance if it is a capacitor, or a parallel one if it is an inductor"));
            }
        }
        Ok(())
    }

    fn form_of(&self, network: &Network, work: &mut Vec<f64>, terms: impl FnOnce(Terms)) -> Form {
        let (excitation, direct) = self.mna.evaluate(network, work, terms).split_at(self.size());
        let count = self.modes.count();
        let mut weights = vec![Complex::ZERO; count + 2 * self.inputs];
        let (modal, driven) = weights.split_at_mut(count);
        self.modal_weights(excitation, modal);
        driven.iter_mut().zip(&direct[..self.inputs]).for_each(|(weight, &value)| weight.re = value);
        for input in 0..self.following.rows {
            driven[self.inputs + input].re = dot(excitation, self.following.row(input));
        }
        Form { weights, excitation: excitation.to_vec() }
    }

    /// `excitation V (sigma - Lambda)`, added to zeros.
    fn modal_weights(&self, excitation: &[f64], weights: &mut [Complex]) {
        if let Some(right) = &self.modes.orthogonal {
            let mut real = vec![0.0; weights.len()];
            right.after(excitation, &mut real);
            weights.iter_mut().zip(real).for_each(|(weight, real)| weight.re = real);
        } else {
            for (state, &weight) in excitation.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                add_scaled(weights, weight, self.modes.right.row(state));
            }
        }
        let coupled: Vec<_> =
            self.modes.couplings.iter().map(|&(i, j, entry)| (j, weights[i] * entry)).collect();
        weights.iter_mut().zip(&self.modes.rates).for_each(|(weight, rate)| *weight *= self.sigma() - rate);
        coupled.into_iter().for_each(|(mode, share)| weights[mode] -= share);
    }

    /// Lends the form of a quantity, which is built when it is first asked for.
    pub(in crate::stepper) fn with_form<T>(
        &self,
        network: &Network,
        sense: Sense,
        visit: impl FnOnce(&Form) -> T,
    ) -> T {
        let Measured { forms, work, room } = &mut *self.measured.borrow_mut();
        if let Some(form) = forms.get(&sense) {
            return visit(form);
        }
        let form = self.form_of(network, work, |terms| terms(sense, 1.0));
        let result = visit(&form);
        if let Some(left) = room.get().checked_sub(form.bytes()) {
            room.set(left);
            forms.reserve(if forms.is_empty() { 14 } else { 1 });
            forms.insert(sense, form);
        }
        result
    }

    fn bytes(&self) -> usize {
        let complex = self.modes.left.data.len() + self.modes.right.data.len() + self.forcing.data.len();
        let guards = self.guards.iter().map(|guard| guard.form.bytes() + size_of_val(&guard.sizes[..]));
        size_of::<Self>()
            + self.mna.bytes()
            + size_of::<Complex>() * complex
            + size_of::<f64>() * (self.states.data.len() + self.following.data.len())
            + self.modes.orthogonal.as_ref().map_or(0, |right| size_of_val(&right.data[..]))
            + guards.sum::<usize>()
    }

    pub fn size(&self) -> usize {
        self.states.rows
    }

    pub fn sigma(&self) -> f64 {
        self.mna.sigma
    }

    /// Whether ideal switches close a loop that has no resistance.
    pub fn has_lossless_loop(&self) -> bool {
        !self.mna.short_circuit.is_empty()
    }

    /// Row `state` of `J`.
    #[inline]
    pub(in crate::stepper) fn direct(&self, state: usize) -> &[f64] {
        &self.states.row(state)[self.size()..][..self.inputs]
    }

    /// The channels for a state. `inputs` holds `u` and its derivatives.
    pub(in crate::stepper) fn enter(
        &self,
        state: &[f64],
        inputs: &[Vec<f64>; 3],
        free: &mut Vec<f64>,
        channels: &mut Vec<Complex>,
    ) {
        free.clear();
        free.extend(state.iter().enumerate().map(|(k, value)| value - dot(self.direct(k), &inputs[0])));
        channels.clear();
        channels.extend((0..self.modes.count()).map(|mode| mixed_dot(self.modes.left.row(mode), free)));
        self.extend_with_inputs(&inputs[0], &inputs[1], channels);
    }

    fn extend_with_inputs(&self, values: &[f64], slopes: &[f64], channels: &mut Vec<Complex>) {
        channels.extend(values.iter().map(|&value| Complex::from(value)));
        channels.extend(
            values.iter().zip(slopes).map(|(value, slope)| Complex::from(self.sigma() * value - slope)),
        );
    }

    /// The channels' rates of change.
    pub(in crate::stepper) fn slopes(
        &self,
        channels: &[Complex],
        inputs: &[Vec<f64>; 3],
        slopes: &mut Vec<Complex>,
    ) {
        let forced = &channels[self.modes.count() + self.inputs..];
        slopes.clear();
        slopes.extend(self.modes.rates.iter().enumerate().map(|(mode, rate)| {
            rate * channels[mode]
                + self.forcing.row(mode).iter().zip(forced).map(|(a, f)| a * f.re).sum::<Complex>()
        }));
        self.modes.couplings.iter().for_each(|&(i, j, entry)| slopes[i] += entry * channels[j]);
        self.extend_with_inputs(&inputs[1], &inputs[2], slopes);
    }

    /// The state for some channels, or its slope for theirs.
    pub(in crate::stepper) fn leave(&self, channels: &[Complex], state: &mut [f64]) {
        let (modal, inputs) = channels.split_at(self.modes.count());
        for (k, value) in state.iter_mut().enumerate() {
            let direct: f64 =
                self.direct(k).iter().zip(inputs).map(|(weight, input)| weight * input.re).sum();
            *value = real_dot(self.modes.right.row(k), modal) + direct;
        }
    }
}

/// The topologies met so far.
pub struct Cache {
    pub sigma: f64,
    known: FxHashMap<Vec<bool>, Rc<StateSpace>>,
    bytes: usize,
    form_room: Rc<Cell<usize>>,
    pub built: usize,
}

impl Cache {
    pub fn new(sigma: f64) -> Self {
        Self {
            sigma,
            known: FxHashMap::default(),
            bytes: 0,
            form_room: Rc::new(Cell::new(FORM_BYTES)),
            built: 0,
        }
    }

    pub fn get(&mut self, network: &Network, switch_states: &[bool]) -> Result<Rc<StateSpace>> {
        if let Some(topology) = self.known.get(switch_states) {
            return Ok(topology.clone());
        }
        if self.bytes > CACHE_BYTES && self.known.len() > KEPT_FOR_EACH_CONDITION * switch_states.len() {
            self.known.clear();
            self.bytes = 0;
            self.form_room.set(FORM_BYTES);
        }
        let mut topology = StateSpace::new(network, switch_states, self.sigma)?;
        topology.measured.get_mut().room = self.form_room.clone();
        self.bytes += topology.bytes();
        self.built += 1;
        let topology = Rc::new(topology);
        self.known.insert(switch_states.to_vec(), topology.clone());
        Ok(topology)
    }
}
