//! `--ideal`: each transistor and junction diode becomes the straight-line parts that are fitted to it.
//!
//! The swap is part of the element's binding, so a model's parameter can still be set and swept.

use super::builder::Builder;
use super::inner::capacitor;
use super::tape::Binding;
use crate::circuit::fitted::{Fit, Levels};
use crate::circuit::{Capacitor, Circuit, ElementId, Kind, Output, Probe, Switch, Waveform};
use crate::diagnostic::{Diagnostic, Result};
use crate::units::engineering;

const OFF_RESISTANCE: f64 = 1e9;
/// A drain behind a choke swings to twice the supply on average while it is off.
const SWING_OVER_SUPPLY: f64 = 2.0;
/// Stands in where the deck has no voltage source.
const LEAST_SUPPLY: f64 = 1.0;

/// The parts that an element has beside itself.
#[derive(Clone, Copy)]
struct Companions {
    output: ElementId,
    input: Option<ElementId>,
    junction: Option<ElementId>,
}

fn peak(waveform: &Waveform) -> f64 {
    match waveform {
        Waveform::Constant(level) => level.abs(),
        Waveform::Pulse(pulse) => pulse.initial.abs().max(pulse.pulsed.abs()),
        Waveform::Exponential(edge) => edge.initial.abs().max(edge.pulsed.abs()),
        Waveform::Sine(sine) => sine.offset.abs() + sine.amplitude.abs(),
        Waveform::PiecewiseLinear(line) => line.points.iter().map(|point| point.1.abs()).fold(0.0, f64::max),
    }
}

fn levels(circuit: &Circuit) -> Levels {
    let largest = |with_constant: bool| {
        let peaks = circuit.elements.iter().filter_map(|element| match &element.kind {
            Kind::Source(source) if source.output == Output::Voltage => Some(&source.waveform),
            _ => None,
        });
        peaks
            .filter(|own| with_constant || !matches!(own, Waveform::Constant(_)))
            .map(peak)
            .fold(0.0, f64::max)
    };
    Levels { swing: SWING_OVER_SUPPLY * largest(true).max(LEAST_SUPPLY), drive: largest(false) }
}

fn fit(kind: &Kind, levels: Levels) -> Option<Fit> {
    match kind {
        Kind::Diode(diode) => Some(levels.diode(diode)),
        Kind::Transistor(transistor) => Some(levels.transistor(transistor)),
        _ => None,
    }
}

impl Builder<'_> {
    /// `written` has each element's last binding.
    pub fn make_ideal(&mut self, written: &[usize]) -> Result<()> {
        let levels = levels(&self.circuit);
        for (id, &binding) in written.iter().enumerate() {
            let Some(fit) = fit(&self.circuit.elements[id].kind, levels) else { continue };
            let companions = self.companions(id, &fit)?;
            let element = &self.circuit.elements[id];
            let message = format!("--ideal: `{}` is {}", element.name, description(&fit));
            self.warn(Diagnostic::warning(message).at(&element.span));
            swap(&mut self.circuit, id, companions, levels);
            let Binding { write, .. } = &mut self.bindings[binding];
            let original = std::mem::replace(write, Box::new(|_, _| Ok(())));
            *write = Box::new(move |values, circuit| {
                original(values, circuit).map(|()| swap(circuit, id, companions, levels))
            });
        }
        Ok(())
    }

    fn companions(&mut self, id: ElementId, fit: &Fit) -> Result<Companions> {
        let ([drain, source], kind) =
            (self.circuit.elements[id].nodes, self.circuit.elements[id].kind.clone());
        let mut add = |role, nodes| self.add_inner(id, role, nodes, |_| Ok(Kind::Capacitor(capacitor(0.0))));
        let output = add("Cout", [drain, source])?;
        let Kind::Transistor(part) = kind else {
            return Ok(Companions { output, input: None, junction: None });
        };
        let [anode, cathode] =
            if part.model.is_bipolar() { [part.gate, source] } else { [part.body.unwrap_or(source), drain] };
        let junction = if part.polarity > 0.0 { [anode, cathode] } else { [cathode, anode] };
        let input = Some(add("Cin", [part.gate, source])?);
        Ok(Companions { output, input, junction: fit.junction.map(|_| add("D", junction)).transpose()? })
    }
}

fn swap(circuit: &mut Circuit, id: ElementId, companions: Companions, levels: Levels) {
    let element = &circuit.elements[id];
    let Some(fit) = fit(&element.kind, levels) else { return };
    let switch = match (&element.kind, fit.switch) {
        (Kind::Transistor(part), Some([on_resistance, threshold])) => {
            let (gate, source) = (part.gate, element.nodes[1]);
            let control =
                if part.polarity > 0.0 { Probe::Voltage(gate, source) } else { Probe::Voltage(source, gate) };
            let off_resistance = OFF_RESISTANCE;
            Some(Switch {
                control,
                on_resistance,
                off_resistance,
                threshold,
                hysteresis: 0.0,
                initially_closed: false,
                transition: 0.0,
            })
        }
        _ => None,
    };
    let input = Capacitor { series_resistance: fit.input[1], ..capacitor(fit.input[0]) };
    let parts = [
        (Some(companions.output), Some(Kind::Capacitor(capacitor(fit.output_capacitance)))),
        (companions.input, Some(Kind::Capacitor(input))),
        (companions.junction.or(Some(id)), fit.junction.map(Kind::IdealDiode)),
        (Some(id), switch.map(Kind::Switch)),
    ];
    for (id, kind) in parts.into_iter().filter_map(|(id, kind)| id.zip(kind)) {
        circuit.elements[id].kind = kind;
    }
}

fn description(fit: &Fit) -> String {
    let switch = fit.switch.map(|[ohms, volts]| {
        format!("a switch of {} that closes at {}", engineering(ohms, "Ω"), engineering(volts, "V"))
    });
    let diode = fit.junction.map(|diode| {
        format!(
            "a diode of {} and {}",
            engineering(diode.forward_voltage, "V"),
            engineering(diode.on_resistance, "Ω")
        )
    });
    let capacitors = [(fit.output_capacitance, "across it"), (fit.input[0], "at its input")].into_iter();
    let capacitors = capacitors
        .filter(|own| own.0 > 0.0)
        .map(|(farads, place)| format!("{} {place}", engineering(farads, "F")));
    switch.into_iter().chain(diode).chain(capacitors).collect::<Vec<_>>().join(", ")
}
