//! `switchwave envelope DECK`: the slow change of a fast carrier, and the spectrum around it.

use std::path::PathBuf;

use clap::Args;

use super::deck::{self, DeckArguments, Loaded};
use super::outputs::{OutputArguments, Outputs, ProbeArguments};
use super::tran::SpanArguments;
use crate::analysis::envelope::{self, Outcome, Request, carrier};
use crate::analysis::transient;
use crate::circuit::{Circuit, GROUND, Kind, Probe};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::keying;
use crate::measure::traces::Quantity;
use crate::output::destination::Destination;
use crate::output::progress::Progress;
use crate::output::waveforms::{self, Signal};
use crate::output::{self, console, plot};
use crate::units;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    deck: DeckArguments,
    /// The carrier, as in 7MHz [default: the fastest source]
    #[arg(long, value_name = "F", value_parser = units::positive("Hz"), allow_hyphen_values = true, alias = "freq")]
    carrier: Option<f64>,
    #[command(flatten)]
    span: SpanArguments,
    /// Where output power is taken; repeatable [default: RL, RLOAD or the resistor with the most power]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    load: Vec<String>,
    /// Where input power is taken; repeatable [default: all independent sources]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    supply: Vec<String>,
    /// Offsets at which to measure sidebands, beside the slow sources' own, as in 120,100kHz
    #[arg(long, value_name = "F", value_parser = units::positive("Hz"), value_delimiter = ',', allow_hyphen_values = true)]
    sideband: Vec<f64>,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: OutputArguments,
    /// The most rows in the CSV
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(1..))]
    points: u32,
    /// Write the spectrum around the carrier as CSV
    #[arg(long, value_name = "FILE")]
    spectrum: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Loaded { circuit, mut warnings, inputs, .. } = arguments.deck.load()?;
    let outputs = arguments.outputs.check(&inputs)?;
    let spectrum_file = arguments.spectrum_file(&outputs, &inputs)?;
    let (settings, circuit) =
        (arguments.span.settings(&circuit, &mut warnings)?, &*transient::as_started(&circuit));
    let shown = warnings.len();
    let carrier = carrier::frequency(circuit, arguments.carrier, &mut warnings)?;
    let mut loads = deck::elements(circuit, &arguments.load, "--load")?;
    if loads.is_empty() {
        loads.extend(waveforms::usual_loads().iter().find_map(|name| circuit.find_element(name)));
    }
    let supplies = deck::elements(circuit, &arguments.supply, "--supply")?;
    let request = Request { carrier, settings, probe: Probe::Voltage(GROUND, GROUND), loads, supplies };
    let (signal, outcome) = follow(circuit, request, arguments.probes.signals(circuit)?)
        .map_err(|error| outputs.failure(error, &warnings))?;
    let (mut report, history, spectrum) =
        keying::measure(circuit, outcome, signal.name.to_lowercase(), &arguments.sideband);
    report.warnings.splice(..0, warnings);
    console::complain(&report.warnings[shown..]);
    outputs.print(&report, || output::envelope::text(circuit, &report, signal.unit()))?;
    if let Some(file) = &outputs.plot {
        file.write(&plot::envelope::figure(circuit, &report, &history, &spectrum, signal.unit()))?;
    }
    if let Some(file) = &spectrum_file {
        file.write(|sink| output::envelope::spectrum_csv(&spectrum, sink))?;
    }
    let points = arguments.points as usize;
    outputs
        .csv
        .iter()
        .try_for_each(|file| file.write(|sink| output::envelope::csv(&report, &history, points, sink)))
}

/// Fills in the request's load, by a run if it has none, and its probe. Then follows that.
fn follow(circuit: &Circuit, mut request: Request, mut signals: Vec<Signal>) -> Result<(Signal, Outcome)> {
    let run = |request: &Request| {
        let mut progress = Progress::new(request.settings.stop);
        envelope::follow(circuit, request, &mut |time| progress.reach(time))
    };
    if signals.len() > 1 || signals.iter().any(|signal| matches!(signal.quantity, Quantity::Power(_))) {
        return Err(Diagnostic::bad_input("--probe: an envelope is that of one voltage or one current"));
    }
    if request.loads.is_empty()
        && circuit.elements.iter().any(|element| matches!(element.kind, Kind::Resistor(_)))
    {
        let resistors = run(&request)?.history.loads;
        request.loads.extend(circuit.likely_load(resistors.into_iter()));
    }
    let across = request.loads.first().map(|&id| {
        let [a, b] = circuit.elements[id].nodes;
        Signal {
            name: waveforms::voltage_name(circuit, [a, b]),
            quantity: Quantity::Probe(Probe::Voltage(a, b)),
        }
    });
    let signal = signals.pop().or(across).ok_or_else(|| {
        Diagnostic::bad_input("the carrier reaches no load")
            .help("name one with --load, or a trace with --probe")
    })?;
    if let Quantity::Probe(probe) = signal.quantity {
        request.probe = probe;
    }
    Ok((signal, run(&request)?))
}

impl Arguments {
    fn spectrum_file(&self, outputs: &Outputs, inputs: &[PathBuf]) -> Result<Option<Destination>> {
        let Some(path) = &self.spectrum else { return Ok(None) };
        let file = Destination::new(path, inputs)?;
        let mut others = outputs.csv.iter().chain(outputs.plot.iter().map(|plot| &plot.destination));
        match file.is_standard_output() || others.any(|other| other.collides_with(&file)) {
            true => Err(Diagnostic::bad_input("--spectrum needs a file of its own")),
            false => Ok(Some(file)),
        }
    }
}
