//! How far a switch is from closing at zero voltage and zero slope, as a circuit's values change.
//!
//! ```text
//! miss = [v_on, slope_on / ω] / v_rms
//! ```
//!
//! A diode across the switch holds the voltage flat wherever the trough would dip below zero, and then neither
//! figure tells which way to go. With that diode blocked the trough shows again. A trough that just touches zero
//! never turns the diode on, so both circuits are tuned by the same values.

use std::f64::consts::TAU;

use super::Evaluator;
use super::roots::Precision;
use crate::circuit::{Circuit, Element, ElementId, Kind, NodeId};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::period::Selection;
use crate::measure::report::Report;
use crate::netlist::{Deck, Knob, capacitor};
use crate::simulation::Options;

/// An element with less than this share of the switch's RMS voltage is a lead: a sensing source, a bond wire.
const LEAD: f64 = 0.1;

/// A turn-on, signed so that the voltage which the switch blocks is positive.
#[derive(Clone, Copy, Debug)]
pub struct TurnOn {
    pub voltage: f64,
    pub slope: f64,
    pub miss: [f64; 2],
    pub zvs: bool,
    pub power: f64,
    pub efficiency: f64,
}

impl TurnOn {
    /// `None` unless the switch closes, and the report holds its figures as a switch and as an element.
    pub fn of(report: &Report, key: &str) -> Option<Self> {
        let (switch, across) = (report.switches.get(key)?, report.elements.get(key)?.voltage);
        let sign = if -across.min > 2.0 * across.max { -1.0 } else { 1.0 };
        let (voltage, slope) = (sign * switch.v_on, sign * switch.slope_on);
        let miss = [voltage, slope / (TAU * report.frequency)].map(|volts| volts / across.rms);
        let (power, efficiency) = (report.power.output, report.power.efficiency);
        let turn_on = Self { voltage, slope, miss, zvs: switch.zvs?, power, efficiency };
        miss.iter().all(|entry| entry.is_finite()).then_some(turn_on)
    }
}

/// Watches one switch of a circuit.
#[derive(Clone)]
pub struct Scope<'d> {
    evaluator: Evaluator<'d>,
    key: String,
    blocked: Vec<ElementId>,
    /// What is left of the [`work`] allowed.
    pub allowance: usize,
    pub precision: Precision,
}

impl<'d> Scope<'d> {
    /// `report` is the full report of `circuit`.
    pub fn new(
        deck: &'d Deck,
        circuit: &Circuit,
        options: &Options,
        report: &Report,
        switch: ElementId,
    ) -> Self {
        let mut evaluator =
            Evaluator::new(deck, circuit.clone(), &with_load_of(report, circuit, options), []);
        evaluator.wanted.switches = true;
        evaluator.wanted.elements = Selection::Only(vec![switch]);
        let key = circuit.elements[switch].name.to_lowercase();
        Self { evaluator, key, blocked: Vec::new(), allowance: usize::MAX, precision: Precision::of(report) }
    }

    /// The same with the diodes across the switch blocked, if there are any.
    pub fn unclamped(&self, report: &Report, switch: ElementId) -> Option<Self> {
        let circuit = &self.evaluator.circuit;
        let mut blocked = across(circuit, report, switch);
        blocked.retain(|&id| block(&mut circuit.elements[id].kind.clone()));
        (!blocked.is_empty()).then(|| Self { blocked, ..self.clone() })
    }

    /// The same with one more capacitor across the switch.
    pub fn with_capacitor(&self, switch: ElementId, farads: f64) -> Self {
        let mut scope = self.clone();
        let elements = &mut scope.evaluator.circuit.elements;
        let (name, kind) = ("test capacitor".into(), Kind::Capacitor(capacitor(farads)));
        elements.push(Element { name, kind, ..elements[switch].clone() });
        scope.evaluator.seed = None;
        scope
    }

    /// `None` where there is no steady state or no turn-on, or the allowance is spent. Earlier settings stay.
    pub fn look(&mut self, settings: &[(Knob, f64)]) -> Option<TurnOn> {
        /// The intervals charged for a search that fails.
        const FAILURE: usize = 20_000;
        if self.allowance == 0 {
            return None;
        }
        self.evaluator.set(settings).ok()?;
        for &id in &self.blocked {
            block(&mut self.evaluator.circuit.elements[id].kind);
        }
        let report = self.evaluator.solve().ok().map(|state| state.report);
        let circuit = &self.evaluator.circuit;
        let spent = report.as_ref().map_or(FAILURE * circuit.elements.len(), |report| work(circuit, report));
        self.allowance = self.allowance.saturating_sub(spent);
        TurnOn::of(&report?, &self.key)
    }
}

/// What a solve cost, in intervals times elements: a measure that is the same on any machine.
pub fn work(circuit: &Circuit, report: &Report) -> usize {
    (report.solver.periods + 1)
        * (report.solver.steps.unwrap_or(report.solver.events) + 1)
        * circuit.elements.len()
}

/// Options under which the load stays the one in `report`, even if another resistor comes to take more power.
pub fn with_load_of(report: &Report, circuit: &Circuit, options: &Options) -> Options {
    let loads = report.load.iter().filter_map(|name| circuit.find_element(name)).collect();
    Options { loads, every_cycle: true, ..options.clone() }
}

/// Fails, with the reason, unless `switch` is a switch that closes in `report`.
pub fn check_switch(circuit: &Circuit, report: &Report, switch: ElementId) -> Result<()> {
    let element = &circuit.elements[switch];
    let error = match report.switches.get(&element.name.to_lowercase()) {
        Some(figures) if figures.zvs.is_some() => return Ok(()),
        Some(_) => Diagnostic::no_solution(format!("`{}` never turns on and off", element.name))
            .help("check that its drive crosses its threshold"),
        None => Diagnostic::bad_input(format!("`{}` is not a switch", element.name)),
    };
    Err(error.at(&element.span))
}

/// Keeps a diode, or a MOSFET's body diode, from conducting. Says whether the part has one.
fn block(kind: &mut Kind) -> bool {
    match kind {
        Kind::IdealDiode(diode) => *kind = Kind::Resistor(diode.off_resistance),
        Kind::Diode(diode) => (diode.model.is, diode.model.isr) = (0.0, 0.0),
        Kind::Transistor(transistor) => match transistor.model.without_body_diode() {
            Some(model) => transistor.model = model,
            None => return false,
        },
        _ => return false,
    }
    true
}

/// The switch, and all that lies across it directly or through leads.
pub fn across(circuit: &Circuit, report: &Report, switch: ElementId) -> Vec<ElementId> {
    let volts = |id: ElementId| {
        let figures = report.elements.get(&circuit.elements[id].name.to_lowercase());
        figures.map_or(f64::NAN, |figures| figures.voltage.rms)
    };
    let mut group: Vec<NodeId> = (0..circuit.nodes.len()).collect();
    for (id, element) in circuit.elements.iter().enumerate() {
        let conducts = matches!(
            element.kind,
            Kind::Resistor(_) | Kind::Measured(_) | Kind::Inductor(_) | Kind::Source(_)
        );
        if conducts && volts(id) < LEAD * volts(switch) {
            let [kept, merged] = element.nodes.map(|node| group[node]);
            group.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
        }
    }
    let ends = |id: ElementId| {
        let [a, b] = circuit.elements[id].nodes.map(|node| group[node]);
        (a.min(b), a.max(b))
    };
    (0..circuit.elements.len()).filter(|&id| ends(id) == ends(switch)).collect()
}
