//! What `sweep`, `monte-carlo` and `load-pull` share: their flags, and the way from points to a table.

use std::io;
use std::path::Path;

use clap::Args;

use super::deck::{Loaded, SteadyStateArguments};
use super::outputs::{OutputArguments, Outputs};
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::measure::report::Report;
use crate::output::console;
use crate::output::destination::Destination;
use crate::output::progress::Progress;
use crate::output::study::Findings;
use crate::simulation::{Options, SteadyState};
use crate::study::batch::{Points, Row, Study, block_size};
use crate::study::digest::Digest;
use crate::study::manifest::{Identity, MAX_SHARDS, Manifest, fingerprint};
use crate::study::store::Store;
use crate::study::{Evaluator, Figure, Requirement, table};

const POWER: [&str; 4] = ["power.input", "power.output", "power.efficiency", "power.balance"];
const MAX_JOBS: i64 = 4096;

#[derive(Args)]
pub struct StudyArguments {
    /// A figure for the table besides the powers, by its path in the JSON report, as in nodes.d.max; repeatable
    #[arg(long, value_name = "PATH", value_delimiter = ',')]
    report: Vec<String>,
    /// A limit that a point must meet to pass, as in 'power.output>=7'; repeatable
    #[arg(long, value_name = "LIMIT")]
    require: Vec<String>,
    #[command(flatten)]
    steady_state: SteadyStateArguments,
    #[command(flatten)]
    outputs: OutputArguments,
    /// How many threads [default: one for each processor]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_JOBS))]
    jobs: Option<u16>,
    /// Solve only part K of N, counted from 1, for `switchwave merge` to join
    #[arg(long, value_name = "K/N", value_parser = shard, conflicts_with = "plot")]
    shard: Option<(u64, u64)>,
    /// Keep the rows that the table has, and add the rest
    #[arg(long)]
    resume: bool,
    /// Start every point as a single run does, never from its neighbour
    #[arg(long)]
    cold: bool,
}

fn shard(text: &str) -> std::result::Result<(u64, u64), String> {
    let numbers =
        text.split_once('/').and_then(|(k, n)| Some((k.trim().parse().ok()?, n.trim().parse().ok()?)));
    let sound = numbers.filter(|&(k, n)| (1..=n).contains(&k) && n <= MAX_SHARDS);
    sound.ok_or_else(|| format!("expected K/N, such as 1/8, with K from 1 to N and N at most {MAX_SHARDS}"))
}

/// A deck with its flags checked.
pub struct Session<'a> {
    arguments: &'a StudyArguments,
    pub loaded: &'a Loaded,
    pub options: Options,
    pub outputs: Outputs,
    /// With the deck's own values.
    pub nominal: Result<Report>,
}

impl StudyArguments {
    /// `warnings` are about the command's own flags.
    pub fn session<'a>(&'a self, loaded: &'a mut Loaded, warnings: Vec<Diagnostic>) -> Result<Session<'a>> {
        console::complain(&warnings);
        loaded.warnings.extend(warnings);
        let outputs = self.outputs.check(&loaded.inputs)?;
        if (self.resume || self.shard.is_some()) && outputs.csv.as_ref().and_then(Destination::file).is_none()
        {
            return Err(Diagnostic::bad_input("--resume and --shard need --csv to name a regular file")
                .help("a table is kept with a second file beside it, which says what it is a table of"));
        }
        let options = self.steady_state.options(&loaded.circuit)?;
        let nominal = SteadyState::solve(&loaded.circuit, &options).map(|mut state| {
            state.measure_cards();
            state.report
        });
        Ok(Session { arguments: self, loaded, options, outputs, nominal })
    }
}

impl<'a> Session<'a> {
    /// Sends the table to standard output, unless some output has been asked for.
    pub fn default_to_table(&mut self) -> Result<()> {
        if !self.outputs.json && self.outputs.plot.is_none() && self.outputs.csv.is_none() {
            self.outputs.csv = Some(Destination::new(Path::new("-"), &[])?);
        }
        Ok(())
    }

    /// The figures are the powers, then `extra`, then those that the flags name.
    pub fn study(&self, points: &'a dyn Points, extra: &[String]) -> Result<Study<'a>> {
        let Loaded { deck, circuit, .. } = self.loaded;
        let mut figures: Vec<Figure> = Vec::new();
        let mut place = |figure: Figure| {
            figures.iter().position(|known| known.path == figure.path).unwrap_or_else(|| {
                figures.push(figure);
                figures.len() - 1
            })
        };
        for path in POWER.into_iter().chain(extra.iter().chain(&self.arguments.report).map(String::as_str)) {
            place(Figure::parse(path, circuit)?);
        }
        let mut requirements = Vec::new();
        for text in &self.arguments.require {
            let requirement = Requirement::parse(text, circuit)?;
            let at = place(requirement.figure.clone());
            requirements.push((requirement, at));
        }
        figures.iter().try_for_each(|figure| figure.check(&self.options))?;
        let mut evaluator = Evaluator::new(deck, circuit.clone(), &self.options, &figures);
        // A single run leaves an unstable orbit for a stable one, and warns of power that is booked oddly.
        (evaluator.wanted.stability, evaluator.wanted.budget) = (true, true);
        let block = if self.arguments.cold { 1 } else { block_size(points.count()) };
        let load = self.nominal.as_ref().map(|report| report.load.clone()).unwrap_or_default();
        let study = Study { points, figures, requirements, evaluator, block, load };
        match &self.nominal {
            // A fault in the deck that no value mends would fill a table with one message.
            Err(error) if error.severity() == Severity::BadInput => {
                let same = |index| {
                    study.block_of(index).iter().all(|row| row.error.as_deref() == Some(error.message()))
                };
                if same(0) && same(points.count() - 1) { Err(error.clone()) } else { Ok(study) }
            }
            _ => Ok(study),
        }
    }

    fn identity(&self, study: &Study) -> Identity {
        let (Loaded { deck, circuit, settings, .. }, options) = (self.loaded, &self.options);
        let name = |id: &usize| circuit.elements[*id].name.to_lowercase();
        let is_last = |at: usize| settings[at + 1..].iter().all(|later| later.0 != settings[at].0);
        let mut lines: Vec<_> = ((0..settings.len()).filter(|&at| is_last(at)).map(|at| settings[at]))
            .map(|(knob, value)| format!("set {}={value:e}", deck.name(knob).to_lowercase()))
            .collect();
        lines.sort();
        lines.push(format!("dialect {:?}", deck.dialect()).to_lowercase());
        lines.extend(options.frequency.map(|frequency| format!("freq {frequency:e}")));
        lines.extend(options.bandwidth.map(|bandwidth| format!("bandwidth {bandwidth:e}")));
        lines.extend(options.loads.iter().map(|id| format!("load {}", name(id))));
        lines.extend(options.supplies.iter().map(|id| format!("supply {}", name(id))));
        lines.extend(
            study.requirements.iter().map(|(requirement, _)| format!("require {}", requirement.text)),
        );
        Identity {
            deck: fingerprint(deck, circuit),
            settings: lines,
            grid: study.points.description(),
            columns: study.column_names(),
            points: study.points.count(),
            block: study.block,
        }
    }

    /// Solves the points and writes the table. `None` where its reader has gone, as `head` does.
    pub fn execute<'s>(
        &'s self,
        study: &'s Study,
        keep: &dyn Fn(u64) -> bool,
    ) -> Result<Option<Findings<'s>>> {
        let mut manifest = Manifest::new(self.identity(study), self.arguments.shard.unwrap_or((1, 1)));
        let (mut range, mut warnings) = (manifest.range(), Vec::new());
        let processors = || std::thread::available_parallelism().map_or(1, usize::from);
        let jobs = self.arguments.jobs.map_or_else(processors, usize::from);
        let (mut digest, mut rows, total) = (Digest::new(study), Vec::new(), range.end - range.start);
        let mut progress = Progress::counting(total);
        let mut observe = |row: Row| {
            digest.add(study, &row);
            progress.reach(digest.rows as f64);
            if keep(row.index) {
                rows.push(Row { warnings: Vec::new(), ..row });
            }
        };
        let mut stream = |sink: &mut dyn io::Write| {
            // A picture still needs every point.
            let unless_drawing = |error: io::Error| match error.kind() {
                io::ErrorKind::BrokenPipe if self.outputs.plot.is_some() => Ok(()),
                _ => Err(error),
            };
            writeln!(sink, "{}", table::header(&manifest.identity.columns))?;
            study.run(range.clone(), jobs, |rows, lines| {
                manifest.count(&rows);
                rows.into_iter().for_each(&mut observe);
                sink.write_all(lines).and_then(|()| sink.flush()).or_else(unless_drawing)
            })
        };
        match self.outputs.csv.as_ref().map(|csv| (csv, csv.file())) {
            None => stream(&mut io::sink()).map_err(|error| Diagnostic::no_solution(error.to_string()))?,
            Some((csv, None)) => csv.write(stream)?,
            Some((csv, Some(path))) => {
                let mut store = Store::open(path, csv.name(), &self.loaded.inputs, self.arguments.resume)?;
                match self.arguments.resume {
                    true => range.start = store.resume(study, &mut manifest, &mut warnings, &mut observe)?,
                    false => store.start(&manifest)?,
                }
                let outcome = study.run(range, jobs, |rows, lines| {
                    let warned = manifest.count(&rows);
                    rows.into_iter().for_each(&mut observe);
                    store.append(lines, &manifest, warned).map_err(io::Error::other)
                });
                outcome.map_err(|error| {
                    error.downcast().unwrap_or_else(|e| Diagnostic::no_solution(e.to_string()))
                })?;
                store.finish(&mut manifest)?;
            }
        }
        drop(progress);
        warnings.extend(manifest.diagnostics());
        console::complain(&warnings);
        warnings.splice(..0, self.loaded.warnings.iter().cloned());
        let nominal = self.nominal.as_ref().ok();
        Ok((digest.rows == total).then_some(Findings { study, digest, rows, warnings, nominal }))
    }
}
