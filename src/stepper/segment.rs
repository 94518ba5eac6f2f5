//! One stretch of a trajectory between events, in closed form. This is all that measurements see of the engine.

use std::ops::Range;
use std::rc::Rc;

use super::drive::Shape;
use super::exact::flow::Flow;
use super::exact::mna::{LOOP_RESISTANCE, names};
use super::exact::state_space::StateSpace;
use super::implicit::{Quartic, Quartics};
use super::jump::Jump;
use crate::circuit::{ElementId, Probe};
use crate::device::{Action, Law, Marker, Network, Sense};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::crossing::{Outcome, Search};
use crate::numerics::matrix::{Complex, magnitude, mixed_dot, real_dot};
use crate::numerics::moments::weighted_moments;
use crate::numerics::signal::{Basis, MAX_TERMS};

/// More voltage than this across a loop of closed ideal switches is a short circuit, not a shared current.
const SHORTED_VOLTAGE: f64 = 1e-4;

/// A marker flips this many volts past its threshold, or this share of it, so that it does not flutter at rest.
const MARKER_NOISE: f64 = 1e-7;

pub struct Segment<'a> {
    pub start: f64,
    pub duration: f64,
    /// Its signals run from `x = 0` to this.
    pub span: f64,
    pub network: &'a Network<'a>,
    /// The jumps at its start.
    pub jumps: &'a [Jump],
    pub(super) course: Course<'a>,
}

/// How a segment was solved.
#[derive(Clone, Copy)]
pub(super) enum Course<'a> {
    Exact(Modal<'a>),
    Implicit(Quartics<'a>),
}

#[derive(Clone, Copy)]
pub(super) struct Modal<'a> {
    pub topology: &'a Rc<StateSpace>,
    pub flow: &'a Flow,
    /// What it takes to solve it again: the drive's interval, the offset into that, and the state's size.
    pub origin: (f64, f64, f64),
    pub amplitudes: &'a [Complex],
    pub shapes: &'a [Shape],
}

impl<'a> Segment<'a> {
    pub(super) fn modal(&self) -> Option<&Modal<'a>> {
        if let Course::Exact(modal) = &self.course { Some(modal) } else { None }
    }

    /// The same waveforms at a later time.
    pub fn delayed(&self, delay: f64) -> Self {
        Self { start: self.start + delay, ..*self }
    }

    pub fn basis(&self) -> &Basis {
        match &self.course {
            Course::Exact(modal) => &modal.flow.basis,
            Course::Implicit(quartics) => quartics.basis(),
        }
    }

    /// The state of each switching condition.
    pub fn switch_states(&self) -> &[bool] {
        match &self.course {
            Course::Exact(modal) => &modal.topology.switch_states,
            Course::Implicit(quartics) => quartics.switch_states,
        }
    }

    /// Seconds for each unit of `x`.
    pub fn horizon(&self) -> f64 {
        self.duration / self.span
    }

    /// Writes a probe's signal, which is as long as the basis is wide.
    pub fn signal(&self, probe: impl Into<Sense>, signal: &mut [f64]) {
        match &self.course {
            Course::Exact(Modal { topology, flow, .. }) => {
                signal.fill(0.0);
                topology.with_form(self.network, probe.into(), |form| flow.add_signal(&form.weights, signal));
            }
            Course::Implicit(quartics) => {
                signal.copy_from_slice(&quartics.signal(self.network, probe.into()))
            }
        }
    }

    /// A voltage's rate of change at `x`, given a signal that is a multiple of it.
    pub fn rate(&self, voltage: Probe, (signal, scale): (&[f64], f64), x: f64) -> f64 {
        match &self.course {
            Course::Exact(_) => scale * self.basis().evaluate(signal, x).1 / self.horizon(),
            Course::Implicit(quartics) => {
                self.basis().evaluate(&quartics.rate(self.network, voltage.into()), x).0
            }
        }
    }

    /// The integrals of a probe times `t^k exp(-j 2 pi frequency t)`, with `t` from the segment's start and `k` from 0.
    pub fn fourier_moments<const N: usize>(
        &self,
        probe: Probe,
        frequency: f64,
        work: &mut Vec<f64>,
    ) -> [Complex; N] {
        let (mut moments, horizon) = ([Complex::ZERO; N], self.horizon());
        work.resize(self.basis().width, 0.0);
        self.signal(probe, work);
        let exponent = Complex::new(0.0, -std::f64::consts::TAU * frequency * horizon);
        weighted_moments(self.basis(), work, self.span, exponent, &mut moments);
        moments.iter_mut().zip(1..).for_each(|(moment, power)| *moment *= horizon.powi(power));
        moments[0] += self.impulse(probe.into());
        moments
    }

    /// The integral of the product of two probes. It is quick where the first has few terms, as a source has.
    pub fn product_integral(&self, probes: [Probe; 2], work: &mut [Vec<f64>; 2]) -> f64 {
        let basis = self.basis();
        for (probe, signal) in probes.into_iter().zip(work.iter_mut()) {
            signal.resize(basis.width, 0.0);
            self.signal(probe, signal);
        }
        let mut sum = 0.0;
        for group in &basis.groups {
            let (real, imaginary) = group.parts(&work[0]);
            let term = |power: usize| Complex::new(real[power], imaginary.get(power).copied().unwrap_or(0.0));
            let Some(last) = (0..group.terms).rfind(|&power| term(power) != Complex::ZERO) else { continue };
            let mut moments = [Complex::ZERO; MAX_TERMS];
            weighted_moments(basis, &work[1], self.span, group.exponent, &mut moments[..=last]);
            sum += (0..=last).map(|power| (term(power) * moments[power]).re).sum::<f64>();
        }
        let effects =
            self.jumps.iter().map(|jump| probes.map(|probe| jump.effect(self.network, probe.into())));
        sum * self.horizon() + effects.map(|[a, b]| a.0 * b.1 + a.1 * b.0).sum::<f64>()
    }

    /// The largest magnitude among the rates of its modes.
    pub fn fastest_rate(&self) -> f64 {
        let rates = self.modal().into_iter().flat_map(|modal| &modal.topology.modes.rates);
        rates.map(|&rate| magnitude(rate)).fold(0.0, f64::max)
    }

    /// The state at its end.
    pub fn final_state(&self) -> Vec<f64> {
        let Modal { topology, flow, .. } = match &self.course {
            Course::Exact(modal) => modal,
            Course::Implicit(quartics) => return quartics.final_state(),
        };
        let (mut channels, mut state) = (Vec::new(), vec![0.0; topology.size()]);
        flow.channels_at(self.span, &mut channels, &mut Vec::new());
        topology.leave(&channels, &mut state);
        state
    }

    /// The charge or flux that a quantity passes in no time, at the start.
    pub fn impulse(&self, sense: Sense) -> f64 {
        self.jumps.iter().map(|jump| jump.effect(self.network, sense).0).sum()
    }

    /// A marker of an element that is not located as an event: the signal that is positive while it is on.
    fn margin(&self, element: ElementId) -> Option<(Quartic, f64)> {
        let condition = self.network.condition_of(element).filter(|_| !self.network.with_markers)?;
        let Action::Marker(Marker { sense, threshold, above }) = self.network.conditions[condition].action
        else {
            return None;
        };
        let (mut signal, sign) = (Quartic::default(), if above { 1.0 } else { -1.0 });
        self.signal(sense, &mut signal);
        signal[0] -= threshold;
        signal.iter_mut().for_each(|term| *term *= sign);
        Some((signal, MARKER_NOISE * (1.0 + threshold.abs())))
    }

    /// Whether an element ends it as a closed switch, a diode that conducts forward, or a transistor that is on.
    pub fn conducts(&self, element: ElementId) -> bool {
        match self.margin(element) {
            Some((signal, _)) => self.basis().evaluate(&signal, self.span).0 > 0.0,
            None => {
                self.network.condition_of(element).is_some_and(|condition| self.switch_states()[condition])
            }
        }
    }

    /// Visits each `x` at which an element starts or stops conducting, given whether it did before.
    pub fn edges(&self, element: ElementId, mut on: bool, visit: &mut dyn FnMut(f64, bool)) {
        let Some((margin, noise)) = self.margin(element) else {
            if self.conducts(element) != on {
                visit(0.0, !on);
            }
            return;
        };
        let mut x = 0.0;
        for _ in 0..margin.len() {
            let mut guard = margin.map(|term| if on { term } else { -term });
            guard[0] += noise;
            if guard[1..].iter().fold(guard[0], |least, term| least + term.min(0.0)) >= 0.0 {
                break;
            } else if x > 0.0 || guard[0] > 0.0 || on == (margin[0] > 0.0) {
                let Outcome::Crosses(next) =
                    Search::default().first(self.basis(), &guard, x, self.span, noise)
                else {
                    break;
                };
                x = next;
            }
            on = !on;
            visit(x, on);
        }
    }

    /// The capacitance that a closed switch discharges: it takes `C v^2 / 2` on closing at a voltage `v`, within
    /// about `window`. This is the energy of the fast modes in the answer to a step in series with it.
    pub fn discharged_capacitance(&self, element: ElementId, resistance: f64, window: f64) -> f64 {
        let network = self.network;
        let (Some(Modal { topology, .. }), Some(condition)) = (self.modal(), network.condition_of(element))
        else {
            return 0.0;
        };
        let (size, modes) = (topology.size(), &topology.modes);
        let test: Vec<f64> =
            (0..size).map(|state| topology.states[(state, size + topology.inputs + condition)]).collect();
        let fast = |mode: &usize| magnitude(modes.rates[*mode]) * window > 1.0 && modes.rates[*mode].re < 0.0;
        let currents: Vec<(Complex, Complex)> =
            topology.with_form(network, Probe::Current(element).into(), |form| {
                let current = |mode: usize| {
                    let rate = modes.rates[mode];
                    (
                        form.weights[mode]
                            * mixed_dot(modes.left.row(mode), &test)
                            * (1.0 - topology.sigma() / rate),
                        rate,
                    )
                };
                (0..modes.count()).filter(fast).map(current).collect()
            });
        // A fast current that builds up instead of dying away belongs to an inductance, and dumps nothing.
        if currents.iter().map(|(amplitude, rate)| -(amplitude / rate).re).sum::<f64>() <= 0.0 {
            return 0.0;
        }
        let pair = |(a, p): (Complex, Complex), (b, q): (Complex, Complex)| {
            -(a * b / (p + q) + a * b.conj() / (p + q.conj())).re
        };
        resistance * currents.iter().flat_map(|&a| currents.iter().map(move |&b| pair(a, b))).sum::<f64>()
    }

    /// The branches of a loop in which closed ideal switches short a source.
    fn shorted(&self, Modal { topology, flow, shapes, .. }: &Modal) -> Vec<usize> {
        if !topology.has_lossless_loop() {
            return Vec::new();
        }
        let (mut channels, modes) = (Vec::new(), topology.modes.count());
        flow.channels_at(self.span, &mut channels, &mut Vec::new());
        // A capacitor that is dumped through the loop draws as much for a moment, but not straight from the inputs.
        let shorted = |&branch: &usize| {
            topology.with_form(self.network, Sense::BranchCurrent(branch), |form| {
                let huge = |range: Range<usize>| {
                    real_dot(&form.weights[range.clone()], &channels[range]).abs() * LOOP_RESISTANCE
                        > SHORTED_VOLTAGE
                };
                let controlled = matches!(self.network.branches[branch].law, Law::Controlled(..));
                huge(0..channels.len()) && (controlled || huge(modes..modes + shapes.len()))
            })
        };
        let all = 0..self.network.branches.len();
        let drives = |&branch: &usize| {
            matches!(self.network.branches[branch].law, Law::Source { .. } | Law::Controlled(..))
        };
        if !all.clone().filter(drives).any(|branch| shorted(&branch)) {
            return Vec::new();
        }
        all.filter(shorted).collect()
    }

    /// Fails where closed ideal switches short a source.
    pub fn check_short_circuit(&self) -> Result<()> {
        let branches = match &self.course {
            Course::Exact(modal) => self.shorted(modal),
            Course::Implicit(quartics) => quartics.shorted(self.network, SHORTED_VOLTAGE),
        };
        if branches.is_empty() {
            return Ok(());
        }
        let element = &self.network.circuit.elements[self.network.branches[branches[0]].element];
        let time = crate::units::engineering(self.start, "s");
        Err(Diagnostic::no_solution(format!(
            "{} form a short circuit at {time}",
            names(self.network, &branches)
        ))
        .at(&element.span)
        .help("the current is infinite; add dead time, or give the loop some resistance"))
    }
}
