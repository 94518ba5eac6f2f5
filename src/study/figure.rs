//! One number of the report, named by its dotted path in the JSON: `power.output`, `nodes.d.max`,
//! `elements.l2.current.rms`, `harmonics.1.dbc` or `harmonics[1].dbc`. True is 1 and false is 0.

use crate::circuit::{Circuit, ElementId, Kind, NodeId};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::period::{Selection, Wanted};
use crate::measure::report::{ElementFigures, Harmonic, LineFigures, Report, Statistics, SwitchFigures};
use crate::netlist::advice::{did_you_mean, list};
use crate::simulation::Options;

/// The work grows with the count, and no report is read this far.
const MAX_HARMONICS: usize = 10_000;

/// A name, a unit and the way to the value.
type Field<T> = (&'static str, &'static str, fn(&T) -> f64);

const WHOLE: &[Field<Report>] = &[
    ("frequency", "Hz", |report| report.frequency),
    ("power.input", "W", |report| report.power.input),
    ("power.output", "W", |report| report.power.output),
    ("power.efficiency", "%", |report| report.power.efficiency),
    ("power.balance", "", |report| report.power.balance),
    ("thd", "%", |report| report.thd),
    ("thd_in_band", "%", |report| report.thd_in_band.unwrap_or(f64::NAN)),
    ("q_frequency", "Hz", |report| report.q_frequency.unwrap_or(f64::NAN)),
    ("stability.multiplier", "", |report| report.stability.multiplier),
    ("stability.stable", "", |report| report.stability.stable.into()),
    ("solver.periods", "", |report| report.solver.periods as f64),
    ("solver.events", "", |report| report.solver.events as f64),
    ("solver.topologies", "", |report| report.solver.topologies as f64),
];
const NODE: &[Field<Statistics>] = &[
    ("avg", "V", |node| node.avg),
    ("rms", "V", |node| node.rms),
    ("min", "V", |node| node.min),
    ("max", "V", |node| node.max),
];
const ELEMENT: &[Field<ElementFigures>] = &[
    ("power", "W", |element| element.power),
    ("voltage.avg", "V", |element| element.voltage.avg),
    ("voltage.rms", "V", |element| element.voltage.rms),
    ("voltage.min", "V", |element| element.voltage.min),
    ("voltage.max", "V", |element| element.voltage.max),
    ("current.avg", "A", |element| element.current.avg),
    ("current.rms", "A", |element| element.current.rms),
    ("current.min", "A", |element| element.current.min),
    ("current.max", "A", |element| element.current.max),
];
const HARMONIC: &[Field<Harmonic>] = &[
    ("n", "", |harmonic| harmonic.n as f64),
    ("frequency", "Hz", |harmonic| harmonic.frequency),
    ("amplitude", "V", |harmonic| harmonic.amplitude),
    ("phase", "°", |harmonic| harmonic.phase),
    ("power", "W", |harmonic| harmonic.power),
    ("dbc", "dBc", |harmonic| harmonic.dbc),
];
const SWITCH: &[Field<SwitchFigures>] = &[
    ("v_on", "V", |switch| switch.v_on),
    ("slope_on", "V/s", |switch| switch.slope_on),
    ("i_off", "A", |switch| switch.i_off),
    ("zvs", "", |switch| switch.zvs.map_or(f64::NAN, f64::from)),
    ("duty", "%", |switch| switch.duty),
    ("conduction_loss", "W", |switch| switch.conduction_loss),
    ("switching_loss", "W", |switch| switch.switching_loss),
    ("drive_power", "W", |switch| switch.drive_power),
    ("gate_power", "W", |switch| switch.gate_power),
];
const LINE: &[Field<LineFigures>] = &[
    ("forward_power", "W", |line| line.forward_power),
    ("reflected_power", "W", |line| line.reflected_power),
    ("swr", "", |line| line.swr),
    ("z_in.re", "Ω", |line| line.z_in.re),
    ("z_in.im", "Ω", |line| line.z_in.im),
    ("loss_db", "dB", |line| line.loss_db),
];
const GROUPS: [&str; 7] = ["nodes", "elements", "switches", "lines", "harmonics", "losses", "measures"];

#[derive(Clone, Debug)]
pub struct Figure {
    /// In lower case, with dots only.
    pub path: String,
    /// An SI unit, or `%` for a fraction that people read as a percentage, or nothing.
    pub unit: &'static str,
    /// The node, element or measure, as the report spells it.
    key: String,
    place: Place,
}

#[derive(Clone, Copy, Debug)]
enum Place {
    Whole(fn(&Report) -> f64),
    Node(NodeId, fn(&Statistics) -> f64),
    Element(ElementId, fn(&ElementFigures) -> f64),
    Harmonic(usize, fn(&Harmonic) -> f64),
    Switch(fn(&SwitchFigures) -> f64),
    Line(fn(&LineFigures) -> f64),
    Loss,
    Measure,
}

impl Figure {
    pub fn parse(text: &str, circuit: &Circuit) -> Result<Self> {
        let mut path = text.trim().to_lowercase();
        if let Some(rest) = path.strip_prefix("harmonics[") {
            path = format!("harmonics.{}", rest.replacen(']', "", 1));
        }
        let index = path.strip_prefix("harmonics.").and_then(|rest| rest.split('.').next()?.parse().ok());
        let mut found = None;
        each_figure(circuit, index.filter(|&index| index < MAX_HARMONICS), |words, unit, place| {
            if found.is_none() && spells(words, &path) {
                found = Some(Self { path: path.clone(), unit, key: words[1].into(), place });
            }
        });
        found.ok_or_else(|| {
            Diagnostic::bad_input(format!("the report has no figure `{}`", text.trim()))
                .help(hint(&path, circuit))
        })
    }

    /// Fails where a flag that this figure needs is missing.
    pub fn check(&self, options: &Options) -> Result<()> {
        match self.path == "thd_in_band" && options.bandwidth.is_none() {
            true => Err(Diagnostic::bad_input("`thd_in_band` needs a band").help("add --bandwidth 20kHz")),
            false => Ok(()),
        }
    }

    /// Adds what must be measured for this figure.
    pub fn want(&self, wanted: &mut Wanted) {
        let select = |selection: &mut Selection, index| match selection {
            Selection::Only(list) if !list.contains(&index) => list.push(index),
            _ => {}
        };
        match self.place {
            Place::Whole(_) if self.path.starts_with("thd") => wanted.harmonics = wanted.harmonics.max(1),
            Place::Whole(_) if self.path.starts_with("stability.") => {
                (wanted.stability, wanted.multiplier) = (true, true)
            }
            Place::Whole(_) => {}
            Place::Node(id, _) => select(&mut wanted.nodes, id),
            Place::Element(id, _) => select(&mut wanted.elements, id),
            Place::Harmonic(index, _) => wanted.harmonics = wanted.harmonics.max(index + 1),
            Place::Switch(_) => wanted.switches = true,
            Place::Line(_) => wanted.lines = true,
            Place::Loss => wanted.budget = true,
            Place::Measure => {}
        }
        wanted.extremes |= self.path.ends_with(".min") || self.path.ends_with(".max");
    }

    /// Whether it is the result of a `.meas` card, which a steady state works out only when told to.
    pub fn is_measure(&self) -> bool {
        matches!(self.place, Place::Measure)
    }

    /// Whether it is true or false.
    pub fn is_flag(&self) -> bool {
        self.path == "stability.stable"
            || matches!(self.place, Place::Switch(_)) && self.path.ends_with(".zvs")
    }

    /// Not finite where the figure is undefined, or was not wanted.
    pub fn read(&self, report: &Report) -> f64 {
        let key = &self.key;
        let value = match self.place {
            Place::Whole(read) => Some(read(report)),
            Place::Node(_, read) => report.nodes.get(key).map(read),
            Place::Element(_, read) => report.elements.get(key).map(read),
            Place::Harmonic(index, read) => report.harmonics.get(index).map(read),
            Place::Switch(read) => report.switches.get(key).map(read),
            Place::Line(read) => report.lines.get(key).map(read),
            Place::Loss => {
                let is_within = |name: &str| name.strip_prefix(key).is_some_and(|rest| rest.starts_with(':'));
                let own =
                    report.losses.iter().filter(|loss| loss.element == *key || is_within(&loss.element));
                Some(own.map(|loss| loss.power).sum::<f64>() + 0.0)
            }
            Place::Measure => report.measures.get(key).copied(),
        };
        value.unwrap_or(f64::NAN)
    }
}

/// A path's group, key and field. Those that it lacks are empty.
type Words<'w> = [&'w str; 3];

/// Shows `visit` every figure of this circuit, with its unit, and those of the `harmonics`.
fn each_figure(
    circuit: &Circuit,
    harmonics: impl IntoIterator<Item = usize>,
    mut visit: impl FnMut(Words, &'static str, Place),
) {
    for &(path, unit, read) in WHOLE {
        visit(["", "", path], unit, Place::Whole(read));
    }
    for (id, node) in circuit.nodes.iter().enumerate().skip(1) {
        for &(field, unit, read) in NODE {
            visit(["nodes", &node.name, field], unit, Place::Node(id, read));
        }
    }
    for (id, element) in circuit.elements.iter().enumerate() {
        let key = element.name.to_lowercase();
        for &(field, unit, read) in ELEMENT {
            visit(["elements", &key, field], unit, Place::Element(id, read));
        }
        for &(field, unit, read) in SWITCH.iter().filter(|_| element.is_switch()) {
            visit(["switches", &key, field], unit, Place::Switch(read));
        }
        for &(field, unit, read) in LINE.iter().filter(|_| matches!(element.kind, Kind::Line(_))) {
            visit(["lines", &key, field], unit, Place::Line(read));
        }
        visit(["losses", &key, ""], "W", Place::Loss);
    }
    let mut instances: Vec<_> = circuit.elements.iter().filter_map(|element| element.instance()).collect();
    instances.dedup();
    for instance in instances {
        visit(["losses", &instance.to_lowercase(), ""], "W", Place::Loss);
    }
    for measure in &circuit.directives.measures {
        visit(["measures", &measure.name, ""], "", Place::Measure);
    }
    for index in harmonics {
        let key = index.to_string();
        for &(field, unit, read) in HARMONIC {
            visit(["harmonics", &key, field], unit, Place::Harmonic(index, read));
        }
    }
}

fn spells(words: Words, path: &str) -> bool {
    let mut words = words.into_iter().filter(|word| !word.is_empty());
    let rest = words.next().and_then(|first| path.strip_prefix(first));
    rest.and_then(|rest| words.try_fold(rest, |rest, word| rest.strip_prefix('.')?.strip_prefix(word)))
        == Some("")
}

/// What follows a path that stops short, or the nearest spelling, or what could stand at the first wrong word.
fn hint(path: &str, circuit: &Circuit) -> String {
    let mut all = Vec::new();
    // Two harmonics stand for the rest.
    each_figure(circuit, 0..2, |words, _, _| {
        all.push(words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join("."))
    });
    let paths = || all.iter().map(String::as_str);
    let choices = |stem: &str| {
        let mut next: Vec<_> = paths()
            .filter_map(|path| path.strip_prefix(stem)?.strip_prefix('.')?.split('.').next())
            .collect();
        next.dedup();
        (!next.is_empty()).then(|| format!("after `{stem}.` comes one of {}", list(next)))
    };
    let ending: Vec<_> = paths().filter(|known| known.ends_with(&format!(".{path}"))).collect();
    choices(path)
        .or_else(|| (ending.len() == 1).then(|| format!("did you mean `{}`?", ending[0])))
        .or_else(|| did_you_mean(path, paths()))
        .or_else(|| path.rmatch_indices('.').find_map(|(end, _)| choices(&path[..end])))
        .unwrap_or_else(|| {
            format!("a path is as in `run --json`: `power.output`, or one of {}", list(GROUPS))
        })
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::simulation::SteadyState;
    use crate::study::Evaluator;

    const CARDS: &str = "V1 in 0 10\nL1 in d 10u\nC1 d 0 1n\nRL d 0 50\nS1 d 0 g 0 M\n\
        VG g 0 PULSE(0 1 0 1n 1n 0.4u 1u)\n.model M SW(Ron=1 Vt=0.5)\n.meas tran top max v(d)";

    fn leaves(path: &str, value: &Value, found: &mut Vec<(String, f64)>) {
        let mut below =
            |key: &str, value| leaves(format!("{path}.{key}").trim_start_matches('.'), value, found);
        match value {
            Value::Object(map) => map.iter().for_each(|(key, value)| below(key, value)),
            Value::Array(list) => {
                list.iter().enumerate().for_each(|(at, value)| below(&at.to_string(), value))
            }
            Value::Number(number) => found.push((path.into(), number.as_f64().unwrap())),
            Value::Bool(truth) => found.push((path.into(), (*truth).into())),
            _ => {}
        }
    }

    #[test]
    fn each_number_of_the_json_report_is_a_figure_and_is_the_same_when_measured_alone() {
        let deck = crate::netlist::testing::deck(CARDS);
        let circuit = deck.circuit(&[]).unwrap();
        let options = Options { harmonics: 4, ..Options::default() };
        let mut state = SteadyState::solve(&circuit, &options).unwrap();
        state.measure_cards();
        let mut found = Vec::new();
        leaves("", &serde_json::to_value(&state.report).unwrap(), &mut found);
        found.retain(|(path, _)| !["schema", "converged"].contains(&&**path) && !path.starts_with("losses."));
        found.push(("losses.S1".into(), state.report.elements["s1"].power));
        found.push(("harmonics[3].dbc".into(), state.report.harmonics[3].dbc));
        assert!(found.len() > 100);
        for (path, expected) in found {
            let figure = Figure::parse(&path, &circuit).unwrap_or_else(|error| panic!("{error}"));
            let report = Evaluator::new(&deck, circuit.clone(), &options, [&figure]).evaluate(&[]).unwrap();
            let alone = figure.read(&report);
            assert!(
                (alone - expected).abs() <= 1e-12 * expected.abs().max(1.0),
                "{path}: {alone} {expected}"
            );
        }
    }

    #[test]
    fn a_wrong_path_gets_the_nearest_or_the_choices() {
        let circuit = crate::netlist::testing::circuit(CARDS);
        for (path, hint) in [
            ("power.eficiency", "mean `power.efficiency`"),
            ("efficiency", "mean `power.efficiency`"),
            ("nodes.d", "`avg`, `rms`, `min` and `max`"),
            ("nodes.nowhere.max", "`in`, `d` and `g`"),
            ("harmonics.10000.dbc", "harmonics."),
            ("", "`power.output`"),
        ] {
            let error = Figure::parse(path, &circuit).unwrap_err().one_line();
            assert!(error.contains(hint), "{error}");
        }
    }
}
