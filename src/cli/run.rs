//! `switchwave run DECK`: the periodic steady state, its report, picture and waveforms.
//!
//! A deck with no periodic source gets its `.tran`, `.ac` or `.op` card, or else its own oscillation, or else DC.

use clap::Args;

use super::deck::{DeckArguments, Loaded, SteadyStateArguments, element};
use super::op::{self, Moment};
use super::outputs::{Outputs, ProbeArguments, WaveformOutputArguments};
use super::{ac, tran};
use crate::analysis::period::highest_frequency;
use crate::analysis::transient::Settings;
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::report::Report;
use crate::output::raw::{Axis, RawWriter};
use crate::output::summary::Summary;
use crate::output::waveforms::{self, CsvWriter, Signal};
use crate::output::{console, plot, text, tuning};
use crate::simulation::{Options, SteadyState};
use crate::study::advice::{Advice, advise, hardest_switch, is_due};
use crate::study::turn_on::check_switch;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    deck: DeckArguments,
    #[command(flatten)]
    steady_state: SteadyStateArguments,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: WaveformOutputArguments,
    /// Integrate the period again with a Runge-Kutta method, and report the difference
    #[arg(long)]
    verify: bool,
    /// Seek the circuit's own oscillation, whatever its sources and analysis cards
    #[arg(long, conflicts_with = "freq")]
    autonomous: bool,
    /// Add the sensitivities behind the tuning advice, and put both in the JSON
    #[arg(long, conflicts_with = "autonomous")]
    advise: bool,
    /// The switch to advise on [default: the one that loses most at turn-on]
    #[arg(long, value_name = "NAME", conflicts_with = "autonomous")]
    switch: Option<String>,
}

#[derive(serde::Serialize)]
struct Advised<'a> {
    #[serde(flatten)]
    report: &'a Report,
    /// Absent unless asked for, and `null` where there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<Option<Advice>>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Loaded { deck, circuit, warnings, inputs, .. } = arguments.deck.load()?;
    let outputs = arguments.outputs.check(&inputs)?;
    let probes = arguments.probes.signals(&circuit)?;
    let options = Options { verify: arguments.verify, ..arguments.steady_state.options(&circuit)? };
    let switch = arguments.switch.as_ref().map(|name| element(&circuit, name, "--switch")).transpose()?;

    let driven =
        !arguments.autonomous && (options.frequency.is_some() || highest_frequency(&circuit).is_some());
    let driven = driven && (circuit.directives.transient.is_none() || circuit.held_time().is_ok());
    let cards = Some(&circuit.directives).filter(|_| !driven && !arguments.autonomous);
    if let Some(card) = cards.and_then(|cards| cards.transient.as_ref()) {
        let settings = Settings { start: card.start, stop: card.stop, uic: card.uic };
        return tran::simulate(&circuit, settings, probes, &outputs, without_period(&options, warnings));
    } else if cards.is_some_and(|cards| cards.ac.is_some()) {
        let warnings = without_period(&options, warnings);
        return ac::simulate(circuit, &ac::Request::default(), probes, &outputs, warnings);
    } else if cards.is_some_and(|cards| cards.operating_point) {
        return op::solve(&circuit, Moment::Start, &probes, &outputs, without_period(&options, warnings));
    }
    let found = match driven {
        true => SteadyState::solve(&circuit, &options).map(Some),
        false => SteadyState::oscillation(&circuit, &options),
    };
    let Some(mut state) = found.map_err(|error| outputs.failure(error, &warnings))? else {
        return op::solve(&circuit, Moment::Settled, &probes, &outputs, without_period(&options, warnings));
    };
    state.measure_cards();
    if !probes.is_empty() && outputs.plot.is_none() && outputs.csv.is_none() && outputs.raw.is_none() {
        state
            .report
            .warnings
            .push(Diagnostic::warning("--probe has no effect without --plot, --csv or --raw"));
    }
    console::complain(&state.report.warnings);
    state.report.warnings.splice(..0, warnings);

    let summary = Summary { circuit: &circuit, report: &state.report };
    switch.map_or(Ok(()), |switch| check_switch(&circuit, &state.report, switch))?;
    // Advice takes many more solves, so it is worked out only where it is shown.
    let advice = || {
        let (report, asked) = (&state.report, arguments.advise || switch.is_some());
        let switch = switch.or_else(|| hardest_switch(&circuit, report)).filter(|_| !arguments.autonomous)?;
        // Most converters are meant to switch hard.
        let amplifier = summary.dc_output().is_none();
        let due =
            || report.converged && report.sampled.is_none() && amplifier && is_due(&circuit, report, switch);
        (asked || due()).then(|| advise(&deck, &circuit, &options, report, switch))?
    };
    let json = Advised { report: &state.report, advice: (arguments.advise && outputs.json).then(advice) };
    outputs.print(&json, || {
        text::report(&summary) + &tuning::advice(&summary, &deck, advice().as_ref(), arguments.advise)
    })?;
    write_files(&outputs, &summary, &state, probes)
}

/// The picture and the waveforms of a steady state.
pub fn write_files(
    outputs: &Outputs,
    summary: &Summary,
    state: &SteadyState,
    probes: Vec<Signal>,
) -> Result<()> {
    if let Some(file) = &outputs.plot {
        file.write(&plot::steady_state::figure(summary, state, &probes))?;
    }
    let signals = if probes.is_empty() {
        waveforms::default_signals(summary.circuit, &state.report.load)
    } else {
        probes
    };
    let (quantities, period) = (waveforms::quantities(&signals), [0.0, state.period()]);
    if let Some(file) = &outputs.raw {
        let mut writer = RawWriter::new(file, Axis::Time);
        state.sample(&quantities, period, &mut |time, values| writer.row(time, values));
        writer.finish(&summary.circuit.title, &signals)?;
    }
    if let Some(file) = &outputs.csv {
        file.write(|sink| {
            let (mut writer, mut written) = (CsvWriter::new(sink, &signals)?, Ok(()));
            state.sample(&quantities, period, &mut |time, values| {
                if written.is_ok() {
                    written = writer.row(time, values);
                }
            });
            written
        })?;
    }
    state.check_replays()
}

/// Adds and shows a warning for flags that only a steady state has a use for.
fn without_period(options: &Options, mut warnings: Vec<Diagnostic>) -> Vec<Diagnostic> {
    if options.verify
        || options.bandwidth.is_some()
        || !options.loads.is_empty()
        || !options.supplies.is_empty()
    {
        warnings.push(Diagnostic::warning(
            "--load, --supply, --bandwidth and --verify have no effect without a periodic steady state",
        ));
        console::complain(warnings.last());
    }
    warnings
}
