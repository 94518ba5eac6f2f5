//! `switchwave op DECK`: the DC operating point.

use clap::Args;

use super::deck::{DeckArguments, Loaded};
use super::outputs::{Outputs, ProbeArguments, WaveformOutputArguments};
use crate::analysis::operating_point::OperatingPoint;
use crate::analysis::period;
use crate::circuit::Circuit;
use crate::device::{Network, refuse_measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::operating_point::{report, value};
use crate::output::raw::{Axis, RawWriter};
use crate::output::waveforms::{self, CsvWriter, Signal};
use crate::output::{self, console};
use crate::stepper::drive::{Drive, Timing};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    deck: DeckArguments,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: WaveformOutputArguments,
}

/// Which values the sources have.
#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    Start,
    /// Long after the start, once no oscillation has been found.
    Settled,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Loaded { circuit, warnings, inputs, .. } = arguments.deck.load()?;
    let outputs = arguments.outputs.check(&inputs)?;
    solve(&circuit, Moment::Start, &arguments.probes.signals(&circuit)?, &outputs, warnings)
}

/// Finds an operating point and writes all its outputs. The `warnings` have been shown.
pub fn solve(
    circuit: &Circuit,
    moment: Moment,
    probes: &[Signal],
    outputs: &Outputs,
    mut warnings: Vec<Diagnostic>,
) -> Result<()> {
    refuse_measured_loads(circuit, "an operating point")?;
    // At an infinite frequency a Q adds no loss, as at DC.
    let network = Network::new(circuit, Some(f64::INFINITY))?;
    let shown = warnings.len();
    let (drive, description) = match moment {
        Moment::Start => (Drive::new(&network, 0.0, |_| Timing::AsWritten), "DC operating point"),
        Moment::Settled => {
            let timings = period::held(circuit, |_| true, &mut warnings);
            (
                crate::simulation::lasting_drive(&network, 0.0, &timings),
                "DC operating point: no oscillation was found",
            )
        }
    };
    if outputs.plot.is_some() {
        warnings.push(Diagnostic::warning("an operating point has no picture, so --plot is ignored"));
    }
    if let Some(measure) = circuit.directives.measures.first() {
        warnings.push(
            Diagnostic::warning("an operating point has no waveforms, so `.meas` is ignored")
                .at(&measure.span),
        );
    }
    console::complain(&warnings[shown..]);
    let point =
        OperatingPoint::released(&network, &drive).map_err(|error| outputs.failure(error, &warnings))?;
    let mut report = report(&network, &point);
    report.probes = probes
        .iter()
        .map(|probe| (probe.name.to_lowercase(), value(circuit, &point, probe.quantity)))
        .collect();
    report.warnings = warnings;
    outputs.print(&report, || output::operating_point::report(circuit, &report, probes, description))?;
    let signals = if probes.is_empty() {
        waveforms::default_signals(circuit, &waveforms::usual_loads())
    } else {
        probes.into()
    };
    let values: Vec<f64> = signals.iter().map(|signal| value(circuit, &point, signal.quantity)).collect();
    if let Some(file) = &outputs.raw {
        let mut writer = RawWriter::new(file, Axis::None);
        writer.row(0.0, &values);
        writer.finish(&circuit.title, &signals)?;
    }
    outputs
        .csv
        .iter()
        .try_for_each(|file| file.write(|sink| CsvWriter::new(sink, &signals)?.row(0.0, &values)))
}
