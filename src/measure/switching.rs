//! What a switch sees as it closes and opens, and how its loss divides.
//!
//! The switching loss is the energy that it dumps at its transitions: `C v^2 / 2` of the capacitance that it
//! discharges on closing, whatever its resistance, and the energy of an inductor that it interrupts.

use super::report::SwitchFigures;
use super::tally::{Owner, Product, Tally, Tap};
use super::transitions::Transitions;
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{ElementId, Kind};
use crate::device::Network;
use crate::numerics::matrix::magnitude;
use crate::stepper::segment::Segment;

/// A transient that is over in this share of the fastest source's period belongs to the transition.
const TRANSITION: f64 = 0.02;
/// A turn-on is at zero voltage up to this share of the switch's peak.
pub const ZERO_VOLTAGE: f64 = 0.02;

struct TurnOn {
    voltage: f64,
    slope: f64,
    /// Whether a diode across the switch was conducting.
    clamped: bool,
}

pub struct Watch {
    pub element: ElementId,
    /// When it is on and when it is off, if it is an ideal switch that is solved exactly.
    resistances: [f64; 2],
    /// Otherwise this divides its loss.
    transitions: Option<Transitions>,
    leads: Vec<Product>,
    port: [Tap; 2],
    energy: Product,
    /// The diodes and transistors across it, itself included.
    clamps: Vec<ElementId>,
    window: f64,
    /// Whether it was closed in the segment before, and what a turn-on at that one's end would see.
    before: (bool, f64, bool),
    /// The times at which it closes and opens, by turns.
    edges: Vec<f64>,
    /// The voltage and the time of a turn-on whose dump is still to be counted.
    discharging: Option<(f64, f64)>,
    opened_at: f64,
    turn_ons: Vec<TurnOn>,
    current_off: f64,
    closed_time: f64,
    dumped: f64,
}

impl Watch {
    pub fn new(network: &Network, element: ElementId, tally: &mut Tally, solution: &Solution) -> Self {
        let circuit = network.circuit;
        let port = tally.port(circuit, element);
        let [a, b] = circuit.elements[element].nodes;
        let across = |id: &ElementId| {
            let other = &circuit.elements[*id];
            matches!(other.kind, Kind::IdealDiode(_) | Kind::Diode(_) | Kind::Transistor(_))
                && (other.nodes == [a, b] || other.nodes == [b, a])
        };
        Self {
            element,
            resistances: match &circuit.elements[element].kind {
                Kind::Switch(model) => [model.on_resistance, model.off_resistance],
                _ => [0.0, f64::INFINITY],
            },
            transitions: (solution.orbit.trajectory.relative_error > 0.0)
                .then(|| Transitions::new(network, element, tally)),
            leads: tally.leads(circuit, element),
            port,
            energy: tally.product(port, Owner::Element(element)),
            clamps: (0..circuit.elements.len()).filter(across).collect(),
            window: TRANSITION * solution.drive.time_scale,
            before: (false, 0.0, false),
            edges: Vec::new(),
            discharging: None,
            opened_at: f64::NEG_INFINITY,
            turn_ons: Vec::new(),
            current_off: f64::NAN,
            closed_time: 0.0,
            dumped: 0.0,
        }
    }

    /// Notes how a segment ends, without counting it.
    pub fn look(&mut self, segment: &Segment, tally: &Tally) {
        self.note_end(segment, tally, segment.conducts(self.element));
    }

    fn note_end(&mut self, segment: &Segment, tally: &Tally, closed: bool) {
        let (signal, scale) = tally.signal(self.port[0]);
        let slope = if closed {
            0.0
        } else {
            scale * segment.basis().evaluate(signal, segment.span).1 / segment.horizon()
        };
        let is_curved =
            |id: ElementId| !matches!(segment.network.circuit.elements[id].kind, Kind::IdealDiode(_));
        self.before =
            (closed, slope, !closed && self.clamps.iter().any(|&id| is_curved(id) || segment.conducts(id)));
    }

    /// Counts a segment that stands for `weight` like it.
    pub fn count(&mut self, segment: &Segment, tally: &Tally, weight: f64) {
        let (mut closed, slope, clamped) = self.before;
        let [smooth, sudden] = tally.last(self.energy);
        self.closed_time += weight * f64::from(closed) * segment.duration;
        segment.edges(self.element, closed, &mut |x, on| {
            let (time, tap) = (segment.start + x * segment.horizon(), self.port[usize::from(!on)]);
            let ((signal, scale), left) = (tally.signal(tap), (segment.span - x) * segment.horizon());
            let rate = || {
                segment.rate(
                    segment.network.circuit.elements[self.element].voltage(),
                    tally.signal(self.port[0]),
                    x,
                )
            };
            let (value, slope) = if x > 0.0 {
                (scale * segment.basis().evaluate(signal, x).0, rate())
            } else {
                (tally.before(tap), slope)
            };
            if on {
                self.discharging = Some((value, time));
                self.turn_ons.push(TurnOn { voltage: value, slope, clamped: clamped || x > 0.0 });
            } else {
                self.opened_at = time;
                if self.current_off.is_nan() || value.abs() > self.current_off.abs() {
                    self.current_off = value;
                }
            }
            self.closed_time += weight * if on { left } else { -left };
            self.edges.extend(self.transitions.is_some().then_some(time));
            closed = on;
        });
        if closed {
            // The segments before the one that takes the voltage down only turn diodes off.
            let (signal, _) = tally.signal(self.port[0]);
            self.discharging.take_if(|_| self.transitions.is_some());
            let done = |&mut (voltage, since): &mut (f64, f64)| {
                segment.basis().evaluate(signal, segment.span).0.abs() < voltage.abs() / 2.0
                    || segment.start + segment.duration > since + self.window
            };
            if let Some((voltage, _)) = self.discharging.take_if(done) {
                let capacitance =
                    segment.discharged_capacitance(self.element, self.resistances[0], self.window);
                self.dumped += capacitance * voltage * voltage / 2.0;
            }
        } else {
            let window_left = self.opened_at + self.window - segment.start;
            if window_left > 0.0 && self.transitions.is_none() {
                self.dumped += if segment.duration < 0.05 * self.window {
                    smooth
                } else {
                    self.fast_energy(segment, tally)
                };
            }
        }
        self.dumped += weight * sudden;
        if let Some(transitions) = &mut self.transitions {
            transitions.count(segment, tally);
        }
        self.note_end(segment, tally, closed);
    }

    /// What the open switch takes from the fast modes alone.
    fn fast_energy(&self, segment: &Segment, tally: &Tally) -> f64 {
        let mut signal = tally.signal(self.port[0]).0.to_vec();
        for group in &segment.basis().groups {
            if -group.exponent.re * self.window < segment.horizon() || magnitude(group.exponent) == 0.0 {
                signal[group.offset..][..group.width()].fill(0.0);
            }
        }
        tally.square(&signal) / self.resistances[1]
    }

    pub fn turn_on_count(&self) -> usize {
        self.turn_ons.len()
    }

    /// All but the drive, which is not the switch's own.
    pub fn figures(&self, tally: &Tally, network: &Network, solution: &Solution) -> SwitchFigures {
        let period = solution.period;
        let range = tally.range(self.port[0]);
        let blocking = if range.max >= -range.min { 1.0 } else { -1.0 };
        let soft = |turn_on: &TurnOn| {
            turn_on.voltage.abs() <= ZERO_VOLTAGE * range.peak()
                || (turn_on.clamped && blocking * turn_on.voltage < 0.0)
        };
        let worst = self.turn_ons.iter().max_by(|a, b| a.voltage.abs().total_cmp(&b.voltage.abs()));
        let total = tally.total(self.energy) + tally.sum(&self.leads);
        let (gradual, i_off) = self.transitions.as_ref().map_or((0.0, self.current_off), |own| {
            own.totals((network, solution), (&self.edges, self.before.0), range.peak(), self.window)
        });
        let dumped = (self.dumped + gradual).min(total).max(0.0);
        SwitchFigures {
            v_on: worst.map_or(f64::NAN, |turn_on| turn_on.voltage),
            slope_on: worst.map_or(f64::NAN, |turn_on| turn_on.slope),
            i_off,
            zvs: worst.map(|_| self.turn_ons.iter().all(soft)),
            duty: self.closed_time / period,
            conduction_loss: (total - dumped) / period,
            switching_loss: dumped / period,
            drive_power: 0.0,
            gate_power: self.leads.first().map_or(0.0, |&gate| tally.total(gate) / period),
        }
    }
}
