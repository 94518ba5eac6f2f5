//! Chooses what to linearise about, and sweeps that.

use num_complex::Complex64;

use super::Request;
use crate::analysis::period::highest_frequency;
use crate::analysis::small_signal::orbit::AboutOrbit;
use crate::analysis::small_signal::range::Grid;
use crate::analysis::small_signal::tones::Tones;
use crate::analysis::small_signal::{AboutDc, Port, SmallSignal};
use crate::circuit::{Circuit, ElementId, Probe};
use crate::device::{Action, Network, refuse_measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::report::SCHEMA;
use crate::measure::response::{self, OrbitFigures, Response};
use crate::measure::traces::Quantity;
use crate::measure::{margins, reflection};
use crate::output::waveforms::{self, Signal};
use crate::simulation::{Options, SteadyState};

const USUAL_REFERENCE: f64 = 50.0;
const HELD: &str = "--about dc gives the response with every switch held still";

/// Linearises the circuit and sweeps it. The response has no warnings of its own.
pub fn respond(
    circuit: &Circuit,
    request: &Request,
    sources: &[(ElementId, Complex64)],
    (port, feedback): (Option<Port>, Option<ElementId>),
    signals: &[Signal],
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Response, Grid)> {
    let z0 = request.z0.unwrap_or(USUAL_REFERENCE);
    let probes = signals.iter().map(probe).collect::<Result<Vec<_>>>()?;
    let name = |id: ElementId| circuit.elements[id].name.to_lowercase();
    let sweep = |small: &dyn SmallSignal, grid: &Grid, warnings: &mut Vec<Diagnostic>| -> Result<Response> {
        let input = if let [(_, phasor)] = *sources { phasor } else { Complex64::ONE };
        let traces = if probes.is_empty() {
            Vec::new()
        } else {
            response::traces(small, grid, &probes, input, warnings)?
        };
        let port_name = |port| match port {
            Port::Element(id) => name(id),
            Port::Nodes(nodes) => waveforms::voltage_name(circuit, nodes),
        };
        Ok(Response {
            schema: SCHEMA,
            analysis: "ac",
            about: "operating_point",
            title: circuit.title.clone(),
            dialect: circuit.dialect.clone(),
            converged: true,
            input: sources.iter().map(|&(id, _)| name(id)).collect(),
            conducting: Default::default(),
            frequency: grid.frequencies.clone(),
            traces: signals.iter().map(|signal| signal.name.to_lowercase()).zip(traces).collect(),
            port: port.map(|port| response::port(small, grid, port_name(port), z0, warnings)),
            loop_gain: feedback.map(|id| margins::loop_gain(small, grid, name(id), warnings)).transpose()?,
            orbit: None,
            warnings: Vec::new(),
        })
    };
    let tones = Tones::new(circuit, port, feedback);
    let Some(state) = request.orbit(&tones.circuit)? else {
        let grid = request.grid(circuit, None)?;
        reflection::explain_sweep(circuit, &grid.frequencies, warnings);
        let small = AboutDc::new(circuit, port, feedback, z0, &grid.frequencies, warnings)?;
        let conducting = small.conducting.iter().map(|&(id, on)| (name(id), on)).collect();
        return Ok((Response { conducting, ..sweep(&small, &grid, warnings)? }, grid));
    };
    let report = &state.report;
    if !report.converged {
        let message = "the circuit runs at a rate of its own and does not repeat, so it has no orbit";
        return Err(Diagnostic::no_solution(message)
            .help("make the sources DC, to linearise about its own oscillation"));
    }
    warnings.extend(report.warnings.iter().cloned());
    let switching = request.fundamental.or(highest_frequency(circuit)).unwrap_or(report.frequency);
    let (grid, carrier) = (request.grid(circuit, Some(switching))?, request.envelope.then_some(switching));
    let small = AboutOrbit::new(&tones, state.orbit(), carrier, &grid, &probes)?;
    let response = sweep(&small, &grid, warnings)?;
    warnings.extend(small.warnings());
    drop(small);
    let (multiplier, stable) = (report.stability.multiplier, report.stability.stable);
    let orbit = Some(OrbitFigures { frequency: report.frequency, multiplier, stable, carrier });
    Ok((Response { about: "orbit", orbit, ..response }, grid))
}

impl Request {
    /// The steady state to linearise about. `None` means the DC operating point.
    fn orbit<'c>(&self, circuit: &'c Circuit) -> Result<Option<SteadyState<'c>>> {
        let asked = self.envelope || self.fundamental.is_some() || self.about.as_deref() == Some("orbit");
        if self.about.as_deref() == Some("dc") {
            let conflict =
                Diagnostic::bad_input("--envelope and --fundamental need the orbit, not --about dc");
            return if asked { Err(conflict) } else { Ok(None) };
        }
        let is_driven = self.fundamental.or(highest_frequency(circuit)).is_some();
        let network = Network::new(circuit, Some(f64::INFINITY))?;
        let switches = network.conditions.iter().any(|condition| condition.action == Action::Commanded);
        if !(asked || switches || (is_driven && !circuit.is_linear())) {
            return Ok(None);
        }
        refuse_measured_loads(circuit, "a response about the orbit").map_err(|error| error.help(HELD))?;
        let options =
            Options { frequency: self.fundamental, harmonics: 1, every_cycle: true, ..Options::default() };
        match is_driven || asked {
            true => SteadyState::solve(circuit, &options).map(Some).map_err(|error| error.help(HELD)),
            // A circuit with no clock that will not oscillate steadily still has its DC point.
            false => Ok(SteadyState::oscillation(circuit, &options).ok().flatten()),
        }
    }
}

fn probe(signal: &Signal) -> Result<Probe> {
    match signal.quantity {
        Quantity::Probe(probe) => Ok(probe),
        _ => {
            Err(Diagnostic::bad_input(format!("--probe: `{}` is a power, which has no phasor", signal.name))
                .help("probe a voltage or a current"))
        }
    }
}
