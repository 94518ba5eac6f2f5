//! `switchwave tran DECK`: a transient, its report, picture and waveforms.

use std::cell::{Cell, RefCell};
use std::io::{self, Write};

use clap::Args;

use super::deck::{DeckArguments, Loaded};
use super::outputs::{Outputs, ProbeArguments, WaveformOutputArguments};
use crate::analysis::transient::{self, Run, Settings};
use crate::circuit::Circuit;
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::envelope::Envelopes;
use crate::measure::traces::Sampler;
use crate::measure::transient::{TransientReport, measure};
use crate::output::plot::{self, Point};
use crate::output::progress::Progress;
use crate::output::raw::{Axis, RawWriter};
use crate::output::waveforms::{self, CsvWriter, Signal};
use crate::output::{self, console};
use crate::stepper::segment::Segment;
use crate::units::{self, engineering};

/// The card's step sets the spacing of rows, within these shares of the run.
const SPACINGS: [f64; 2] = [1e-5, 1e-3];
/// The most that a mode turns between two samples: a peak between them is then missed by 0.5%.
const RADIANS: f64 = 0.2;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    deck: DeckArguments,
    #[command(flatten)]
    span: SpanArguments,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: WaveformOutputArguments,
}

// The arguments of every command that follows a deck through time.
#[derive(Args)]
pub struct SpanArguments {
    /// When to stop, as in 30ms [default: from .tran]
    #[arg(long, value_name = "T", value_parser = units::positive("s"), allow_hyphen_values = true)]
    stop: Option<f64>,
    /// When output begins [default: from .tran, or 0]
    #[arg(long, value_name = "T", value_parser = |text: &str| units::parse_quantity(text, "s"), allow_hyphen_values = true)]
    start: Option<f64>,
    /// Start from .ic and ic=, and otherwise from rest, instead of from the operating point
    #[arg(long)]
    uic: bool,
}

impl SpanArguments {
    /// A warning that this adds has been shown.
    pub fn settings(&self, circuit: &Circuit, warnings: &mut Vec<Diagnostic>) -> Result<Settings> {
        let card = circuit.directives.transient.as_ref();
        let stop = self.stop.or(card.map(|card| card.stop)).ok_or_else(|| {
            Diagnostic::bad_input("the run has no stop time")
                .help("give one with --stop, or add a card such as `.tran 10m`")
        })?;
        let start = match (self.start, card) {
            (Some(start), _) if (0.0..stop).contains(&start) => start,
            (Some(_), _) => {
                return Err(Diagnostic::bad_input(format!(
                    "--start must be from 0 to before the stop time, {}",
                    engineering(stop, "s")
                )));
            }
            (None, Some(card)) if card.start >= stop => {
                warnings.push(
                    Diagnostic::warning("--stop is not after this card's start time, so output begins at 0")
                        .at(&card.span),
                );
                console::complain(warnings.last());
                0.0
            }
            (None, card) => card.map_or(0.0, |card| card.start),
        };
        let uic = self.uic || card.is_some_and(|card| card.uic);
        Ok(Settings { start, stop, uic })
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Loaded { circuit, mut warnings, inputs, .. } = arguments.deck.load()?;
    let outputs = arguments.outputs.check(&inputs)?;
    let probes = arguments.probes.signals(&circuit)?;
    let settings = arguments.span.settings(&circuit, &mut warnings)?;
    simulate(&circuit, settings, probes, &outputs, warnings)
}

/// Runs a transient and writes all its outputs. The `warnings` have been shown.
pub fn simulate(
    circuit: &Circuit,
    settings: Settings,
    probes: Vec<Signal>,
    outputs: &Outputs,
    mut warnings: Vec<Diagnostic>,
) -> Result<()> {
    let circuit = &*transient::as_started(circuit);
    let shown = warnings.len();
    let network = transient::network(circuit, settings.stop, &mut warnings)?;
    let run = Run::new(&network, settings, &mut warnings)?;
    console::complain(&warnings[shown..]);
    let chosen = |default: Vec<Signal>| if probes.is_empty() { default } else { probes.clone() };
    let listed = chosen(waveforms::main_signals(circuit));
    let drawn = if outputs.plot.is_some() { listed.clone() } else { Vec::new() };
    let exported = chosen(waveforms::default_signals(circuit, &waveforms::usual_loads()));
    let raw = RefCell::new(outputs.raw.as_ref().map(|file| RawWriter::new(file, Axis::Time)));
    let mut job = Job { circuit, run, listed, drawn, exported, raw };

    let mut outcome = None;
    if let Some(file) = &outputs.csv {
        let written = file.write(|sink| match outcome.insert(job.export(sink)?) {
            Ok(_) => Ok(()),
            Err(_) => Err(io::Error::other("the run failed")),
        });
        if !matches!(outcome, Some(Err(_))) {
            written?;
        }
        // A reader of standard output that stops early has had all that was asked for.
        if outcome.is_none() && file.is_standard_output() && outputs.plot.is_none() && outputs.raw.is_none() {
            return Ok(());
        }
    }
    let outcome = outcome.unwrap_or_else(|| job.play(None, &|| Ok(())));
    if let Some(raw) = job.raw.take().filter(|raw| outcome.is_ok() || raw.has_failed()) {
        raw.finish(&circuit.title, &job.exported)?;
    }
    let (mut report, curves) = outcome.map_err(|error| outputs.failure(error, &warnings))?;
    console::complain(&report.warnings);
    report.warnings.splice(..0, warnings);
    outputs.print(&report, || output::transient::report(&report, &job.listed))?;
    outputs
        .plot
        .as_ref()
        .map_or(Ok(()), |file| file.write(&plot::transient::figure(&report, &job.drawn, curves)))
}

struct Job<'c> {
    circuit: &'c Circuit,
    run: Run<'c>,
    /// The traces for the report, the picture and the CSV.
    listed: Vec<Signal>,
    drawn: Vec<Signal>,
    exported: Vec<Signal>,
    raw: RefCell<Option<RawWriter<'c>>>,
}

type Finished = (TransientReport, Vec<Vec<Point>>);

impl Job<'_> {
    /// Plays the run into a CSV. A failure to write ends it.
    fn export(&mut self, sink: &mut dyn Write) -> io::Result<Result<Finished>> {
        let mut writer = CsvWriter::new(sink, &self.exported)?;
        let (mut written, failed) = (Ok(()), Cell::new(false));
        let rows = &mut |time, values: &[f64]| {
            if !failed.get() {
                written = writer.row(time, values);
                failed.set(written.is_err());
            }
        };
        let outcome = self.play(Some(rows), &|| {
            if failed.get() { Err(Diagnostic::bad_input("cannot write")) } else { Ok(()) }
        });
        written.map(|()| outcome)
    }

    fn play(&mut self, mut rows: Option<Rows>, check: &dyn Fn() -> Result<()>) -> Result<Finished> {
        let Settings { start, stop, .. } = self.run.settings;
        self.raw.get_mut().iter_mut().for_each(RawWriter::restart);
        let [least, most] = SPACINGS.map(|share| share * (stop - start));
        let step = self
            .circuit
            .directives
            .transient
            .as_ref()
            .and_then(|card| card.step)
            .map_or(most, |step| step.clamp(least, most));
        let [drawn, exported] = [&self.drawn, &self.exported].map(|signals| waveforms::quantities(signals));
        let mut for_picture = Sampler::new(self.circuit, &drawn, most, RADIANS);
        let mut for_table = Sampler::new(self.circuit, &exported, step, RADIANS);
        let mut envelopes = Envelopes::new(drawn.len(), [start, stop]);
        let output = &mut |segment: &Segment| {
            if !drawn.is_empty() {
                for_picture.sample(segment, &mut |time, values| envelopes.add(time, values));
            }
            let mut raw = self.raw.borrow_mut();
            if rows.is_some() || raw.is_some() {
                for_table.sample(segment, &mut |time, values| {
                    rows.iter_mut().for_each(|rows| rows(time, values));
                    raw.iter_mut().for_each(|raw| raw.row(time, values));
                });
            }
        };
        let probes: Vec<_> =
            self.listed.iter().map(|signal| (signal.name.clone(), signal.quantity)).collect();
        let mut progress = Progress::new(stop);
        let between = &mut |time| {
            progress.reach(time);
            match self.raw.borrow().as_ref().is_some_and(RawWriter::has_failed) {
                true => Err(Diagnostic::bad_input("cannot write")),
                false => check(),
            }
        };
        Ok((measure(self.circuit, &mut self.run, &probes, output, between)?, envelopes.finish()))
    }
}

/// Receives the time and values of each row.
type Rows<'a> = &'a mut dyn FnMut(f64, &[f64]);
