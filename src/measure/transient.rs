//! The figures of a transient, gathered into a report as it runs.

use indexmap::IndexMap;
use serde::Serialize;

use super::cards::{Cards, Extent};
use super::expression::Expression;
use super::fourier::{Analyser, Series};
use super::part::{Part, Tables};
use super::report::{Analysis, SCHEMA, Statistics};
use super::traces::Quantity;
use super::window::{Needs, Reading, Window};
use crate::analysis::transient::{Counts, Origin, Run, Settings};
use crate::circuit::{Circuit, Formula, Function, GROUND, Probe};
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::segment::Segment;

#[derive(Clone, Debug, Serialize)]
pub struct TransientReport {
    pub schema: u32,
    pub analysis: Analysis,
    pub title: String,
    pub dialect: Option<String>,
    pub converged: bool,
    pub start: f64,
    pub stop: f64,
    pub initial: Origin,
    pub probes: IndexMap<String, ProbeFigures>,
    /// The probes that are a node's voltage, again by the node's name.
    pub nodes: IndexMap<String, ProbeFigures>,
    pub measures: IndexMap<String, f64>,
    pub fourier: Vec<Series>,
    pub solver: Counts,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct ProbeFigures {
    #[serde(rename = "final")]
    pub last: f64,
    #[serde(flatten)]
    pub statistics: Statistics,
}

fn expression(circuit: &Circuit, quantity: Quantity) -> Expression {
    let formula = match quantity {
        Quantity::Probe(probe) => Formula::Probe(probe),
        Quantity::Power(id) => {
            let product =
                |port: [Probe; 2]| Formula::Call(Function::Multiply, port.map(Formula::Probe).into());
            let sum = circuit.ports(id).map(product).reduce(|a, b| Formula::Call(Function::Add, vec![a, b]));
            sum.unwrap_or(Formula::Constant(0.0))
        }
    };
    Expression::new(&formula, &[])
}

/// Plays a run as often as its measures need. `output` sees each segment from the start of output on, once, and
/// `between` is called as in [`Run::play`].
pub fn measure(
    circuit: &Circuit,
    run: &mut Run,
    probes: &[(String, Quantity)],
    output: &mut dyn FnMut(&Segment),
    between: &mut dyn FnMut(f64) -> Result<()>,
) -> Result<TransientReport> {
    let Settings { start, stop, .. } = run.settings;
    let (directives, mut warnings) = (&circuit.directives, Vec::new());
    let follow = |&(_, quantity): &(String, Quantity)| {
        let needs = Needs { integral: true, square: true, range: true };
        (
            Window::new(expression(circuit, quantity), [start, stop], needs),
            Reading::new(expression(circuit, quantity), stop),
        )
    };
    let mut followed: Vec<_> = probes.iter().map(follow).collect();
    let mut analysers: Vec<_> = directives
        .fourier
        .iter()
        .flat_map(|card| Analyser::of_card(card, [start, stop], &mut warnings))
        .collect();
    let mut cards = Cards::new(&directives.measures, Extent { start, stop, period: None });
    let mut tables = Tables::default();

    if cards.plan().is_some() {
        run.lead_in(&mut |segment| cards.lead_in(segment));
    }
    let observer = &mut |segment: &Segment| {
        tables.forget();
        for (window, reading) in &mut followed {
            window.count(segment, 0.0, &mut tables);
            reading.count(segment, 0.0);
        }
        cards.count(segment, 0.0, &mut tables);
        analysers.iter_mut().for_each(|analyser| analyser.count(segment, 0.0));
        if Part::of(segment, 0.0, [start, f64::INFINITY]).is_some() {
            output(segment);
        }
    };
    let played = run.play(stop, observer, between)?;
    while let Some(reach) = cards.plan() {
        run.lead_in(&mut |segment| cards.lead_in(segment));
        let observer = &mut |segment: &Segment| {
            tables.forget();
            cards.count(segment, 0.0, &mut tables);
        };
        run.play(reach, observer, between)?;
    }

    warnings.extend(played.warnings);
    if tables.undersampled() || followed.iter().any(|(window, _)| window.expression.unresolved) {
        let message = "some ringing is too fast and too long to follow: peaks may be higher than reported, and waveforms may alias";
        warnings.push(Diagnostic::warning(message).help("shorten the run, or give what rings some loss"));
    }
    let figures = || {
        let figures = |(window, reading): &(Window, Reading)| ProbeFigures {
            last: reading.value,
            statistics: window.totals.statistics(),
        };
        probes.iter().zip(followed.iter().map(figures))
    };
    let nodes = figures().filter_map(|(probe, figures)| match probe.1 {
        Quantity::Probe(Probe::Voltage(node, GROUND)) => {
            Some((circuit.nodes[node].name.to_string(), figures))
        }
        _ => None,
    });
    Ok(TransientReport {
        schema: SCHEMA,
        analysis: Analysis::Transient,
        title: circuit.title.clone(),
        dialect: circuit.dialect.clone(),
        converged: true,
        start,
        stop,
        initial: run.origin,
        probes: figures().map(|(probe, figures)| (probe.0.to_lowercase(), figures)).collect(),
        nodes: nodes.collect(),
        measures: cards.finish(&mut warnings),
        fourier: analysers.into_iter().map(|analyser| analyser.finish(&mut warnings)).collect(),
        solver: played.counts,
        warnings,
    })
}
