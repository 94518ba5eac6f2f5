//! What `tune` and `optimize` share: the values to adjust, and what becomes of the result.

use std::path::PathBuf;

use clap::Args;
use indexmap::IndexMap;
use serde::Serialize;

use super::deck::{DeckArguments, Loaded, SteadyStateArguments};
use super::outputs::{Outputs, ProbeArguments, WaveformOutputArguments};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::report::{Report, SCHEMA};
use crate::netlist::{Knob, parse_value};
use crate::output::destination::Destination;
use crate::output::study::reading;
use crate::output::summary::Summary;
use crate::output::waveforms::Signal;
use crate::output::{console, text, tuning};
use crate::simulation::{Options, SteadyState};
use crate::study::Figure;
use crate::study::adjustment::Adjustment;
use crate::study::turn_on::with_load_of;

#[derive(Args)]
pub struct AdjustArguments {
    #[command(flatten)]
    deck: DeckArguments,
    /// The elements or .params to change, each with optional bounds, as in C1,C2=400p:900p
    #[arg(long, value_name = "NAME[=LOW:HIGH]", value_delimiter = ',', required = true)]
    adjust: Vec<String>,
    /// Write a copy of the deck with the new values and those of --set; `-` is standard output
    #[arg(long, value_name = "DECK")]
    out: Option<PathBuf>,
    /// The same, but into the deck itself
    #[arg(long, conflicts_with = "out")]
    write: bool,
    #[command(flatten)]
    steady_state: SteadyStateArguments,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: WaveformOutputArguments,
}

/// A search that is ready to run: everything that could be refused beforehand has been.
pub struct Job<'a> {
    arguments: &'a AdjustArguments,
    pub loaded: Loaded,
    pub options: Options,
    pub adjustments: Vec<Adjustment>,
    outputs: Outputs,
    probes: Vec<Signal>,
    copy: Option<Destination>,
}

#[derive(Serialize)]
struct Json<'a> {
    schema: u32,
    converged: bool,
    values: IndexMap<String, f64>,
    report: &'a Report,
}

impl AdjustArguments {
    /// A value without bounds stays within a factor `reach` of its start.
    pub fn prepare(&self, reach: f64) -> Result<Job<'_>> {
        let mut loaded = self.deck.load()?;
        let Loaded { deck, circuit, settings, inputs, .. } = &loaded;
        let (mut adjustments, mut warnings) = (Vec::<Adjustment>::new(), Vec::new());
        for text in &self.adjust {
            let (name, bounds) =
                text.split_once('=').map_or((&**text, None), |(name, rest)| (name, Some(rest)));
            let knob = deck.knob(name)?;
            if adjustments.iter().any(|earlier| earlier.knob == knob) {
                return Err(Diagnostic::bad_input(format!("--adjust names `{}` twice", deck.name(knob))));
            }
            let bounds = bounds.map(|bounds| {
                let malformed =
                    || Diagnostic::bad_input(format!("`{text}` needs two bounds, as in {name}=LOW:HIGH"));
                let (low, high) =
                    bounds.split_once(':').filter(|ends| !ends.1.contains(':')).ok_or_else(malformed)?;
                Ok::<_, Diagnostic>((parse_value(low, &mut warnings)?, parse_value(high, &mut warnings)?))
            });
            adjustments.push(Adjustment::new(deck, circuit, knob, bounds.transpose()?, reach)?);
        }
        let outputs = self.outputs.check(inputs)?;
        let copy = match &self.out {
            Some(path) if same_file(path, &self.deck.path) => {
                let error = Diagnostic::bad_input(format!("`{}` is the deck itself", path.display()));
                return Err(error.help("to change it in place, give --write and no --out"));
            }
            Some(path) => Some(Destination::new(path, inputs)?),
            None => self.write.then(|| Destination::new(&self.deck.path, &[])).transpose()?,
        };
        if let Some(copy) = &copy {
            let mut others = outputs.csv.iter().chain(outputs.plot.as_ref().map(|plot| &plot.destination));
            if outputs.json && copy.is_standard_output() || others.any(|other| other.collides_with(copy)) {
                return Err(Diagnostic::bad_input(
                    "--out cannot share its destination with --json, --csv or --plot",
                ));
            }
            let mut knobs: Vec<_> = adjustments.iter().map(|adjustment| adjustment.knob).collect();
            let only_set: Vec<_> =
                settings.iter().map(|set| set.0).filter(|knob| !knobs.contains(knob)).collect();
            knobs.extend(only_set);
            warnings.extend(deck.check_writable(&knobs)?);
        }
        let (options, probes) = (self.steady_state.options(circuit)?, self.probes.signals(circuit)?);
        // A search takes differences, which the error of sampling would swamp.
        let options = Options { every_cycle: true, ..options };
        console::complain(&warnings);
        loaded.warnings.append(&mut warnings);
        Ok(Job { arguments: self, loaded, options, adjustments, outputs, probes, copy })
    }
}

fn same_file(a: &std::path::Path, b: &std::path::Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

impl Job<'_> {
    /// Passes on an error of the search, and tells a reader of JSON.
    pub fn failure(&self, error: Diagnostic) -> Diagnostic {
        self.outputs.failure(error, &self.loaded.warnings)
    }

    /// Reports on the circuit with the values `found`, and how they changed `figures`.
    pub fn finish(
        self,
        found: &[(Knob, f64)],
        figures: &[&Figure],
        mut warnings: Vec<Diagnostic>,
    ) -> Result<()> {
        let Loaded { deck, circuit: before, settings, .. } = &self.loaded;
        let settings = [settings, found].concat();
        let circuit = deck.circuit(&settings)?;
        let mut options = self.options.clone();
        let mut wanted = options.wanted();
        figures.iter().for_each(|figure| figure.want(&mut wanted));
        options.harmonics = wanted.harmonics;
        let solve = |circuit, options: &Options| {
            SteadyState::solve(circuit, options).map(|mut state| {
                state.measure_cards();
                state
            })
        };
        let old = solve(before, &options).ok().map(|state| state.report);
        let options = old.as_ref().map_or(options.clone(), |old| with_load_of(old, before, &options));
        let mut state = solve(&circuit, &options).map_err(|error| self.failure(error))?;

        let path = &self.arguments.deck.path;
        if let Some(copy) = &self.copy {
            let original = std::fs::read(path).map_err(|error| {
                Diagnostic::bad_input(format!("cannot read `{}` again: {error}", path.display()))
            })?;
            let bytes = deck.rewrite(&original, &settings)?;
            let elsewhere = self.arguments.out.as_ref().filter(|_| !copy.is_standard_output());
            if let Some(out) = elsewhere.filter(|out| !deck.reads_back(out, &bytes, &settings)) {
                let message = format!("`{}` will not find the files that the deck includes", out.display());
                warnings.push(Diagnostic::warning(message).help("copy them beside it"));
            }
            copy.write(|sink| sink.write_all(&bytes))?;
        }
        state.report.warnings.append(&mut warnings);
        console::complain(&state.report.warnings);
        state.report.warnings.splice(..0, self.loaded.warnings.iter().cloned());

        let (report, summary) = (&state.report, Summary { circuit: &circuit, report: &state.report });
        let values = found.iter().map(|&(knob, value)| (deck.name(knob).to_lowercase(), value)).collect();
        let change = |figure: &&Figure| {
            let show = |report: &Report| reading(figure, figure.read(report));
            [figure.path.clone(), old.as_ref().map_or("-".into(), show), show(report)]
        };
        if !self.copy.as_ref().is_some_and(Destination::is_standard_output) {
            self.outputs.print(&Json { schema: SCHEMA, converged: true, values, report }, || {
                let mut figures: Vec<_> = figures.iter().map(change).collect();
                figures.dedup();
                tuning::changes(deck, before, found, &figures) + &text::report(&summary)
            })?;
        }
        super::run::write_files(&self.outputs, &summary, &state, self.probes)
    }
}
