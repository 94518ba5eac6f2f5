//! A circuit's steady state, from options to report and traces.

mod waveforms;

use std::cell::Cell;

use crate::analysis::period::{self, Timebase};
use crate::analysis::steady_state::map::Cycle;
use crate::analysis::steady_state::periodic::{self, Solution};
use crate::analysis::steady_state::shooting::MARGINAL;
use crate::analysis::steady_state::trend::Trend;
use crate::analysis::steady_state::{autonomous, sampled, subharmonic, verify};
use crate::circuit::{Circuit, ElementId, LATE};
use crate::device::{Network, refuse_measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::period::{Selection, Wanted, measure};
use crate::measure::reflection::{self, Reflections};
use crate::measure::report::{Analysis, Report, SCHEMA, SolverCounts, Stability, Subharmonic, Verification};
use crate::measure::{cards, caveats, fourier};
use crate::stepper::State;
use crate::stepper::drive::{Drive, Timing};

#[derive(Clone, Debug)]
pub struct Options {
    /// The fundamental, where it should not be the common frequency of the sources.
    pub frequency: Option<f64>,
    pub loads: Vec<ElementId>,
    pub supplies: Vec<ElementId>,
    pub harmonics: usize,
    /// The band that `thd_in_band` counts.
    pub bandwidth: Option<f64>,
    /// Whether to solve them all, even in a period with so many that a sample would be taken.
    pub every_cycle: bool,
    pub verify: bool,
}

/// How many are reported unless more or fewer are asked for.
pub const HARMONICS: u16 = 10;
/// An oscillator's `Q=` values are worked out again at its own frequency, until that moves by less than this.
const FREQUENCY_TOLERANCE: f64 = 1e-9;
const MAX_FREQUENCY_ROUNDS: usize = 20;
/// A stepped period is found again where its power balance is worse than this, or a mode decays by less than that in it.
const BALANCE: f64 = 3e-5;
const SLOW_DECAY: f64 = 1e-4;
/// A sampled period is found again where its powers are less certain than this, with that share of the error.
const RESAMPLING: [f64; 2] = [1e-2, 0.1];

const GAP: &str = "a cycle between the samples has no solution";

impl Default for Options {
    fn default() -> Self {
        Self {
            frequency: None,
            loads: Vec::new(),
            supplies: Vec::new(),
            harmonics: HARMONICS.into(),
            bandwidth: None,
            every_cycle: false,
            verify: false,
        }
    }
}

impl Options {
    /// Everything that the report can hold.
    pub fn wanted(&self) -> Wanted {
        Wanted {
            loads: self.loads.clone(),
            supplies: self.supplies.clone(),
            harmonics: self.harmonics,
            bandwidth: self.bandwidth,
            nodes: Selection::All,
            elements: Selection::All,
            switches: true,
            lines: true,
            budget: true,
            stability: true,
            multiplier: true,
            extremes: true,
            traces: true,
            every_cycle: self.every_cycle,
        }
    }

    /// Input, output and efficiency.
    pub fn power_only(&self) -> Wanted {
        Wanted {
            harmonics: 0,
            nodes: Selection::Only(Vec::new()),
            elements: Selection::Only(Vec::new()),
            switches: false,
            budget: false,
            stability: false,
            multiplier: false,
            extremes: false,
            traces: false,
            ..self.wanted()
        }
    }
}

pub struct SteadyState<'c> {
    pub report: Report,
    network: Network<'c>,
    solution: Solution,
}

/// Where the search for a similar circuit's steady state can start.
#[derive(Clone)]
pub struct Seed {
    trend: Trend,
    switch_states: Vec<bool>,
    cycle: Cycle,
    period: f64,
    sampled: bool,
}

/// A period that closes, before it is measured.
struct Found<'c> {
    network: Network<'c>,
    solution: Solution,
    fundamental: f64,
    reflections: Vec<Reflections>,
}

pub fn lasting_drive(network: &Network, time_scale: f64, timings: &[Timing]) -> Drive {
    let mut drive = Drive::new(network, time_scale, |id| timings[id]);
    drive.hold_time(LATE);
    drive
}

/// The warning for formulas that read `time` other than through a source.
fn held_time(circuit: &Circuit) -> Result<Vec<Diagnostic>> {
    let message = || format!("`time` stands still in a steady state, at {LATE} s");
    Ok(circuit.held_time()?.iter().map(|element| Diagnostic::warning(message()).at(&element.span)).collect())
}

/// The share of their usual error that steps may have, where the circuit magnifies that error.
fn sharpening(solution: &Solution, report: &Report) -> Option<f64> {
    // Steps damp a tank a little, which shows where its Q is very high. That loss goes as their error to the 5/4.
    let imbalance = caveats::imbalance(solution, report).filter(|&imbalance| imbalance > BALANCE);
    let for_balance = imbalance.map(|imbalance| (0.1 * BALANCE / imbalance).powf(0.8).max(3e-4));
    let slow = (MARGINAL..SLOW_DECAY).contains(&(1.0 - solution.orbit.multiplier()));
    for_balance.into_iter().chain(slow.then_some(0.02)).reduce(f64::min)
}

impl<'c> Found<'c> {
    fn driven(circuit: &'c Circuit, base: &Timebase, wanted: &Wanted, seed: Option<&Seed>) -> Result<Self> {
        let mut network = Network::new(circuit, Some(base.switching))?;
        let reflections = reflection::prepare(&mut network, base.fundamental);
        let (may_skip, skipped) = (Cell::new(!wanted.traces && wanted.harmonics == 0), Cell::new(false));
        let drive = || {
            let mut drive = lasting_drive(&network, base.shortest, &base.timings);
            if !wanted.traces {
                drive.square_gates(&network, |id, node| {
                    wanted.elements.includes(id) || wanted.nodes.includes(node)
                });
            }
            skipped.set(may_skip.get() && drive.skip_sliver());
            drive
        };
        let solve = |drive: &dyn Fn() -> Drive, start: Option<State>| {
            let resumed =
                start.and_then(|start| periodic::resume(&network, drive(), Cycle::Timed(base.period), start));
            resumed.map_or_else(|| periodic::solve(&network, drive(), base.period), Ok)
        };
        let sampled = (!wanted.every_cycle && reflections.is_empty() && seed.is_none_or(|seed| seed.sampled))
            .then(|| sampled::solve(&network, &drive, base, seed.map(Seed::start), 1.0));
        let mut solution = sampled.flatten().map_or_else(|| solve(&drive, seed.map(Seed::start)), Ok)?;
        // An initial condition that lasts must hold at the true time 0.
        if skipped.get() && solution.orbit.conserved().is_some() {
            may_skip.set(false);
            solution = solve(&drive, None)?;
        }
        if !reflections.is_empty() {
            solution = reflection::balance(&network, &reflections, base.fundamental, solution, solve)?;
        }
        Ok(Self { network, solution, fundamental: base.fundamental, reflections })
    }

    fn oscillating(circuit: &'c Circuit, timings: &[Timing], mut seed: Option<Seed>) -> Result<Option<Self>> {
        refuse_measured_loads(circuit, "a circuit with no periodic source")?;
        let follows_frequency = circuit.has_open_quality();
        for _ in 0..MAX_FREQUENCY_ROUNDS {
            // At an infinite frequency, a Q adds no loss.
            let assumed = seed.as_ref().map_or(f64::INFINITY, |seed| seed.period.recip());
            let mut network = Network::new(circuit, Some(assumed))?;
            network.with_markers = true;
            let held = |network: &Network, time_scale: f64| lasting_drive(network, time_scale, timings);
            let start = autonomous::Start::prepare(&mut network, &held);
            let drive = |time_scale: f64| lasting_drive(&network, time_scale, timings);
            let section = seed.filter(|seed| matches!(seed.cycle, Cycle::Section { .. }));
            let resumed = section
                .and_then(|seed| periodic::resume(&network, drive(seed.period), seed.cycle, seed.start()));
            let Some(solution) = resumed
                .map_or_else(|| autonomous::seek(&network, &drive, &start), |found| Ok(Some(found)))?
            else {
                return Ok(None);
            };
            let fundamental = solution.repeats as f64 / solution.period;
            if !follows_frequency || (assumed / fundamental - 1.0).abs() < FREQUENCY_TOLERANCE {
                return Ok(Some(Self { network, solution, fundamental, reflections: Vec::new() }));
            }
            seed = Some(Seed::of(&solution, None));
        }
        Err(Diagnostic::no_solution("the frequency and the losses that `Q=` sets do not settle together")
            .help("add `Qfreq=` to say where each Q was measured"))
    }
}

impl Seed {
    fn start(&self) -> State {
        State { values: self.trend.next(), switch_states: self.switch_states.clone() }
    }

    fn of(solution: &Solution, before: Option<&Self>) -> Self {
        Self {
            trend: Trend::new(&solution.orbit.fixed_point(), before.map(|seed| &seed.trend)),
            switch_states: solution.orbit.start.switch_states.clone(),
            cycle: solution.cycle,
            period: solution.period / solution.repeats as f64,
            sampled: solution.samples.is_some(),
        }
    }
}

impl<'c> SteadyState<'c> {
    /// The steady state at the period of the sources, or where none repeats, the circuit's own oscillation.
    pub fn solve(circuit: &'c Circuit, options: &Options) -> Result<Self> {
        Ok(Self::solve_for(circuit, options.frequency, &options.wanted(), None)?.verified(options))
    }

    /// The same, with only some figures, and from a neighbour's seed where there is one.
    pub fn solve_for(
        circuit: &'c Circuit,
        frequency: Option<f64>,
        wanted: &Wanted,
        seed: Option<&Seed>,
    ) -> Result<Self> {
        let mut warnings = held_time(circuit)?;
        let found = match Timebase::find(circuit, frequency, &mut warnings)? {
            Some(base) => {
                let found = Found::driven(circuit, &base, wanted, seed)?;
                return Ok(
                    Self::measured(found, wanted, warnings.clone())?.resampled(&base, wanted, warnings)
                );
            }
            None => {
                Found::oscillating(circuit, &period::held(circuit, |_| true, &mut warnings), seed.cloned())?
                    .ok_or_else(|| {
                    Diagnostic::no_solution("no source is periodic, and the circuit does not oscillate")
                        .help("drive it with a PULSE that has a period, a SIN or a repeating PWL")
                })?
            }
        };
        Self::measured(found, wanted, warnings)
    }

    /// The circuit's own oscillation, with every source held still. `None` where it comes to rest.
    pub fn oscillation(circuit: &'c Circuit, options: &Options) -> Result<Option<Self>> {
        let mut warnings = held_time(circuit)?;
        let found = Found::oscillating(circuit, &period::held(circuit, |_| true, &mut warnings), None)?;
        found
            .map(|found| Ok(Self::measured(found, &options.wanted(), warnings)?.verified(options)))
            .transpose()
    }

    fn measured(found: Found<'c>, wanted: &Wanted, warnings: Vec<Diagnostic>) -> Result<Self> {
        let Found { network, mut solution, mut fundamental, reflections } = found;
        let (closed, named) = (solution.orbit.is_closed(), || Wanted { budget: true, ..wanted.clone() });
        let wanted = if closed { wanted } else { &Wanted { stability: false, multiplier: false, ..named() } };
        let title = if wanted.budget { network.circuit.title.clone() } else { String::new() };
        let dialect = network.circuit.dialect.clone().filter(|_| wanted.budget);
        let mut report =
            Report { schema: SCHEMA, title, dialect, converged: true, warnings, ..Report::default() };
        if matches!(solution.cycle, Cycle::Section { .. }) {
            report.analysis = Analysis::Oscillation;
        }
        let mut other = None;
        if wanted.stability
            && !solution.orbit.is_stable()
            && solution.samples.is_none()
            && network.links.is_empty()
            && reflections.is_empty()
        {
            other = subharmonic::find_other(&network, &solution);
            if let Some(stable) = other.take_if(|other| other.repeats == solution.repeats) {
                if matches!(stable.cycle, Cycle::Section { .. }) {
                    fundamental *= solution.period / stable.period;
                }
                solution = Solution { periods: solution.periods + stable.periods, ..stable };
            }
        }
        report.frequency = if closed { fundamental / solution.repeats as f64 } else { fundamental };
        let stepped = solution.orbit.trajectory.relative_error > 0.0;
        let blank =
            (stepped && closed && network.links.is_empty() && reflections.is_empty()).then(|| report.clone());
        measure(&network, &solution, wanted, &mut report)?;
        if let Some(blank) = blank
            && solution.samples.is_none()
            && let Some(coarseness) = sharpening(&solution, &report)
            && let Some(sharper) = periodic::sharpen(&network, &solution, coarseness)
        {
            fundamental *= solution.period / sharper.period;
            (report, solution) =
                (Report { frequency: fundamental / sharper.repeats as f64, ..blank }, sharper);
            measure(&network, &solution, wanted, &mut report)?;
        }
        let matters = wanted.multiplier || (wanted.stability && !solution.orbit.is_damped());
        let multiplier = if matters { solution.orbit.multiplier() } else { f64::NAN };
        let subharmonic = other.map(|other| Subharmonic {
            periods: other.repeats / solution.repeats,
            frequency: other.period.recip(),
            multiplier: other.orbit.multiplier(),
            stable: other.orbit.is_stable(),
        });
        report.stability =
            Stability { multiplier, stable: wanted.stability && solution.orbit.is_stable(), subharmonic };
        let events = solution.orbit.trajectory.events;
        report.solver = SolverCounts {
            periods: solution.periods,
            events,
            steps: stepped.then(|| solution.segments()),
            topologies: solution.topologies,
            wave_error: solution.wave_error.map(|error| error.rms),
        };
        caveats::check_balance(&solution, &report)?;
        reflection::explain(&network, &reflections, &solution, fundamental, &mut report);
        caveats::add(&network, &solution, &mut report);
        Ok(Self { report, network, solution })
    }

    /// Takes more samples where those in hand leave the powers too uncertain.
    fn resampled(self, base: &Timebase, wanted: &Wanted, warnings: Vec<Diagnostic>) -> Self {
        let again = || {
            self.report.sampled.filter(|sampling| sampling.uncertainty > RESAMPLING[0])?;
            let network = Network::new(self.network.circuit, Some(base.switching)).ok()?;
            let (drive, start) = (|| self.solution.drive.clone(), self.solution.orbit.start.clone());
            let solution = sampled::solve(&network, &drive, base, Some(start), RESAMPLING[1])?;
            let found = Found { network, solution, fundamental: base.fundamental, reflections: Vec::new() };
            Self::measured(found, wanted, warnings).ok()
        };
        again().unwrap_or(self)
    }

    fn verified(mut self, options: &Options) -> Self {
        if options.verify {
            let check = verify::integrate_again(&self.network, &self.solution);
            let (difference, steps) =
                check.as_ref().map_or((f64::NAN, 0), |check| (check.difference, check.steps));
            self.report.verify = Some(Verification { difference, steps, too_stiff: check.is_none() });
        }
        self
    }

    /// `before` is the seed that this one was solved from.
    pub fn seed(&self, before: Option<&Seed>) -> Seed {
        Seed::of(&self.solution, before)
    }

    /// Fills in the report's results of `.meas` and `.four`.
    pub fn measure_cards(&mut self) {
        self.report.measures =
            cards::of_steady_state(&self.network, &self.solution, &mut self.report.warnings);
        self.report.fourier =
            fourier::of_steady_state(&self.network, &self.solution, &mut self.report.warnings);
        if self.check_replays().is_err() {
            self.report.measures.values_mut().for_each(|value| *value = f64::NAN);
            self.report.fourier.clear();
            self.report
                .warnings
                .push(Diagnostic::warning(format!("`.meas` and `.four` have no results: {GAP}")));
        }
    }

    /// Fails where a sampled period, in being solved again in full, has left a gap in what was read from it.
    pub fn check_replays(&self) -> Result<()> {
        match self.solution.samples.as_ref().is_some_and(|samples| samples.broken.get()) {
            true => {
                Err(Diagnostic::no_solution(format!("the waveforms have a gap: {GAP}"))
                    .help("try --every-cycle"))
            }
            false => Ok(()),
        }
    }

    pub(crate) fn orbit(&self) -> (&Network<'c>, &Solution) {
        (&self.network, &self.solution)
    }

    pub fn period(&self) -> f64 {
        self.solution.period
    }
}
