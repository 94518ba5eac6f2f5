//! `switchwave ac DECK`: gain, phase, loop gain and the impedance at a port, against frequency.

mod respond;

use clap::Args;
use num_complex::Complex64;

use super::deck::{self, DeckArguments, Loaded};
use super::outputs::{Outputs, ProbeArguments, WaveformOutputArguments};
use crate::analysis::small_signal::range::{Grid, Overrides};
use crate::analysis::small_signal::{Port, drive_only};
use crate::circuit::{Circuit, ElementId, GROUND, Kind, Output, Probe};
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::response::Response;
use crate::measure::traces::Quantity;
use crate::output::raw::{Axis, RawWriter};
use crate::output::waveforms::{self, Signal};
use crate::output::{self, console, plot};
use crate::{netlist, units};
use respond::respond;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    deck: DeckArguments,
    #[command(flatten)]
    request: Request,
    #[command(flatten)]
    probes: ProbeArguments,
    #[command(flatten)]
    outputs: WaveformOutputArguments,
}

/// By default, what the deck asks for.
#[derive(Args, Default)]
pub struct Request {
    /// The lowest frequency [default: that of .ac, or else from the circuit's values]
    #[arg(long, value_name = "F", value_parser = frequency, allow_hyphen_values = true, alias = "start")]
    from: Option<f64>,
    /// The highest frequency
    #[arg(long, value_name = "F", value_parser = frequency, allow_hyphen_values = true, alias = "stop")]
    to: Option<f64>,
    /// How many frequencies in all
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    points: Option<u32>,
    /// How they are spaced
    #[arg(long, value_parser = ["lin", "log"])]
    scale: Option<String>,
    /// These frequencies only, as in 3.5MHz,7MHz
    #[arg(long, value_name = "F", value_parser = frequency, value_delimiter = ',', allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["from", "to", "points", "scale"])]
    freq: Vec<f64>,
    /// The one source to drive [default: those with an AC value, or else the only source]
    #[arg(long, value_name = "NAME")]
    input: Option<String>,
    /// Where impedance is taken: an element, which is taken out, or nodes, as in 'v(a,b)' [default: the input]
    #[arg(long, value_name = "NAME")]
    port: Option<String>,
    /// The reference for SWR and the Smith chart [default: 50]
    #[arg(long, value_name = "OHMS", value_parser = units::positive("Ω"), allow_hyphen_values = true)]
    z0: Option<f64>,
    /// Give the loop gain and its margins at this voltage source in the feedback path
    #[arg(long = "loop", value_name = "VNAME", conflicts_with_all = ["input", "envelope"])]
    feedback: Option<String>,
    /// Give the change in each trace's amplitude at the carrier, as for supply modulation
    #[arg(long)]
    envelope: bool,
    /// What the signal is small beside [default: the orbit if the circuit switches, or else the DC point]
    #[arg(long, value_parser = ["dc", "orbit"])]
    about: Option<String>,
    /// The orbit's fundamental, and the carrier of --envelope [default: from the sources]
    #[arg(long, value_name = "F", value_parser = units::positive("Hz"), allow_hyphen_values = true, alias = "carrier")]
    fundamental: Option<f64>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Loaded { circuit, warnings, inputs, .. } = arguments.deck.load()?;
    let outputs = arguments.outputs.check(&inputs)?;
    let signals = arguments.probes.signals(&circuit)?;
    simulate(circuit, &arguments.request, signals, &outputs, warnings)
}

/// The `warnings` have been shown already.
pub fn simulate(
    mut circuit: Circuit,
    request: &Request,
    mut signals: Vec<Signal>,
    outputs: &Outputs,
    mut warnings: Vec<Diagnostic>,
) -> Result<()> {
    let shown = warnings.len();
    let feedback = request.feedback(&circuit)?;
    let sources = match feedback {
        Some(id) => {
            drive_only(&mut circuit, None);
            drive_only(&mut circuit, Some(id));
            vec![(id, Complex64::ONE)]
        }
        None => request.drive(&mut circuit, &signals, &mut warnings)?,
    };
    let port = match &request.port {
        Some(name) => Some(port(&circuit, name.trim())?),
        None => (feedback.is_none() && !request.envelope).then(|| Port::Element(sources[0].0)),
    };
    if signals.is_empty() && !sources.is_empty() && feedback.is_none() {
        signals = default_signals(&circuit, sources[0].0);
    }
    let (response, grid) = respond(&circuit, request, &sources, (port, feedback), &signals, &mut warnings)
        .map_err(|error| outputs.failure(error, &warnings))?;
    console::complain(&warnings[shown..]);
    let response = Response { warnings, ..response };
    outputs.print(&response, || output::response::text(&circuit, &response))?;
    if let Some(file) = &outputs.plot {
        file.write(&plot::bode::figure(&circuit, &response, &grid))?;
    }
    if let Some(file) = &outputs.raw {
        let mut writer = RawWriter::new(file, Axis::Frequency);
        for (index, &frequency) in response.frequency.iter().enumerate() {
            let traces = signals.iter().map(|signal| &response.traces[&signal.name.to_lowercase()]);
            writer.row(
                frequency,
                &traces.flat_map(|trace| [trace.re[index], trace.im[index]]).collect::<Vec<_>>(),
            );
        }
        writer.finish(&circuit.title, &signals)?;
    }
    outputs.csv.iter().try_for_each(|file| file.write(|sink| output::response::csv(&response, sink)))
}

impl Request {
    fn feedback(&self, circuit: &Circuit) -> Result<Option<ElementId>> {
        let Some(name) = &self.feedback else { return Ok(None) };
        let id = deck::element(circuit, name, "--loop")?;
        let element = &circuit.elements[id];
        let cause = match &element.kind {
            Kind::Source(source) if source.output == Output::Voltage && !element.nodes.contains(&GROUND) => {
                return Ok(Some(id));
            }
            Kind::Source(source) if source.output == Output::Voltage => "has one end at ground",
            _ => "is not a voltage source",
        };
        Err(Diagnostic::bad_input(format!("--loop: `{}` {cause}", element.name))
            .at(&element.span)
            .help("put a source of 0 V in series with the feedback, as in `VLOOP out sense 0`"))
    }

    fn grid(&self, circuit: &Circuit, switching: Option<f64>) -> Result<Grid> {
        if !self.freq.is_empty() {
            return Ok(Grid::list(self.freq.clone()));
        }
        let logarithmic = self.scale.as_ref().map(|scale| scale == "log");
        Grid::new(
            circuit,
            Overrides {
                start: self.from,
                stop: self.to,
                points: self.points.map(f64::from),
                logarithmic,
                switching,
            },
        )
    }

    /// Gives the circuit its input, and returns the sources that drive it. Only a bare `--port` needs none.
    fn drive(
        &self,
        circuit: &mut Circuit,
        signals: &[Signal],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<(ElementId, Complex64)>> {
        let all = sources(circuit);
        match (&self.input, &all[..]) {
            (Some(name), _) => match deck::element(circuit, name, "--input")? {
                id if all.iter().any(|source| source.0 == id) => drive_only(circuit, Some(id)),
                _ => return Err(Diagnostic::bad_input(format!("--input: `{name}` is not a V or I source"))),
            },
            _ if all.iter().any(|source| source.1 != Complex64::ZERO) => {}
            (None, &[(only, _)]) => {
                let element = &circuit.elements[only];
                let message = format!("`{}` has no `AC` value, and is driven with `AC 1`", element.name);
                warnings.push(Diagnostic::warning(message).at(&element.span));
                drive_only(circuit, Some(only));
            }
            _ if self.port.is_some() && signals.is_empty() => {}
            _ => {
                return Err(Diagnostic::bad_input("no source has an `AC` value").help(
                    "add `AC 1` to one, name one with --input, or ask for an impedance alone with --port",
                ));
            }
        }
        Ok(sources(circuit).into_iter().filter(|source| source.1 != Complex64::ZERO).collect())
    }
}

/// Each with its `AC` value.
fn sources(circuit: &Circuit) -> Vec<(ElementId, Complex64)> {
    let kinds = circuit.elements.iter().map(|element| &element.kind).enumerate();
    kinds
        .filter_map(|(id, kind)| if let Kind::Source(source) = kind { Some((id, source.ac)) } else { None })
        .collect()
}

fn port(circuit: &Circuit, name: &str) -> Result<Port> {
    let refuse = |cause: &str| {
        let hint = "name a resistor, capacitor, inductor or source, or two nodes as in 'v(a,b)'";
        Err(Diagnostic::bad_input(format!("--port: `{name}` {cause}")).help(hint))
    };
    let is_nodes = name.contains(['(', ','])
        || circuit.find_element(name).is_none() && circuit.find_node(name).is_some();
    if !is_nodes {
        let id = deck::element(circuit, name, "--port")?;
        return match circuit.elements[id].kind {
            Kind::Resistor(_)
            | Kind::Measured(_)
            | Kind::Capacitor(_)
            | Kind::Inductor(_)
            | Kind::Source(_) => Ok(Port::Element(id)),
            _ => refuse("cannot be taken out of the circuit"),
        };
    }
    match netlist::parse_probe(&if name.contains('(') { name.into() } else { format!("v({name})") }, circuit)?
    {
        Probe::Voltage(a, b) if a != b => Ok(Port::Nodes([a, b])),
        _ => refuse("is not two different nodes"),
    }
}

/// The voltage at the load or at `out`, or failing those at every node but the input's own.
fn default_signals(circuit: &Circuit, input: ElementId) -> Vec<Signal> {
    let load = waveforms::usual_loads().iter().find_map(|name| circuit.find_element(name));
    let across = load.map(|id| match circuit.elements[id].nodes {
        [GROUND, node] => [node, GROUND],
        nodes => nodes,
    });
    let source = &circuit.elements[input];
    let is_stiff = matches!(&source.kind, Kind::Source(own) if own.output == Output::Voltage && own.series_resistance == 0.0);
    let is_fixed = |node: &usize| is_stiff && source.nodes.contains(node) && source.nodes.contains(&GROUND);
    let pairs = match across.or(circuit.find_node("out").map(|node| [node, GROUND])) {
        Some(pair) => vec![pair],
        None => (1..circuit.nodes.len()).filter(|node| !is_fixed(node)).map(|node| [node, GROUND]).collect(),
    };
    let signal = |[a, b]: [usize; 2]| Signal {
        name: waveforms::voltage_name(circuit, [a, b]),
        quantity: Quantity::Probe(Probe::Voltage(a, b)),
    };
    pairs.into_iter().map(signal).collect()
}

fn frequency(text: &str) -> std::result::Result<f64, String> {
    Some(units::parse_quantity(text, "Hz")?)
        .filter(|&hertz| hertz >= 0.0)
        .map(f64::abs)
        .ok_or("it cannot be negative".into())
}
