//! The figures of a keyed or modulated carrier: its levels and edges, its switches' stress, and its spectrum.

mod edges;
mod modulation;
pub mod spectrum;

use indexmap::IndexMap;
use serde::Serialize;

use super::losses::VISIBLE;
use super::report::SCHEMA;
use super::switching::ZERO_VOLTAGE;
use crate::analysis::envelope::history::History;
use crate::analysis::envelope::{Counts, Outcome, carrier};
use crate::circuit::{Circuit, GROUND, Kind, Wiring};
use crate::diagnostic::Diagnostic;
use crate::netlist::advice::list;
use crate::numerics::matrix::magnitude;
use crate::units::engineering;
use edges::Edges;
use modulation::{Modulation, Sideband};
use spectrum::{Spectrum, SpectrumFigures};

/// A turn-on is not judged while the switch's peak is below this share of its worst.
const IDLE: f64 = 0.05;
/// The most spans without zero-voltage switching that are listed. The last takes in all the rest.
const MOST_SPANS: usize = 20;
/// A sideband at twice a source's frequency is listed if it is above this, in dBc.
const FAINTEST: f64 = -140.0;

#[derive(Serialize)]
pub struct EnvelopeReport {
    pub schema: u32,
    pub analysis: &'static str,
    pub title: String,
    pub dialect: Option<String>,
    pub converged: bool,
    pub carrier: f64,
    pub start: f64,
    pub stop: f64,
    /// Whose envelope it is.
    pub probe: String,
    pub amplitude: Amplitude,
    pub rise_time: Option<f64>,
    pub fall_time: Option<f64>,
    pub power: Power,
    pub switches: IndexMap<String, Stress>,
    pub spectrum: SpectrumFigures,
    pub sidebands: Vec<Sideband>,
    /// The offset of the line that is 0 dBc in them: the carrier, unless another is stronger.
    pub reference_offset: f64,
    pub solver: Counts,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Serialize)]
pub struct Amplitude {
    pub peak: f64,
    /// The level that it holds while it is high, or failing one its peak.
    pub top: f64,
    #[serde(rename = "final")]
    pub last: f64,
}

/// Means over the run, for the whole circuit.
#[derive(Serialize)]
pub struct Power {
    pub input: f64,
    pub output: f64,
    pub efficiency: f64,
    pub peak_output: f64,
    pub loads: Vec<String>,
}

#[derive(Serialize)]
pub struct Stress {
    pub peak_voltage: f64,
    pub peak_time: f64,
    /// The highest just before a turn-on, positive in the direction that the switch blocks.
    pub v_on: f64,
    pub zvs: bool,
    /// The spans of time in which it closes on a voltage.
    pub zvs_lost: Vec<[f64; 2]>,
}

/// `offsets` are the sidebands that were asked for. Those of the slow sources are added.
pub fn measure(
    circuit: &Circuit,
    outcome: Outcome,
    probe: String,
    offsets: &[f64],
) -> (EnvelopeReport, History, Spectrum) {
    let Outcome { history, counts, mut warnings } = outcome;
    let amplitudes: Vec<f64> = history.phasors.iter().map(|&phasor| magnitude(phasor)).collect();
    let tones = modulation::tones(circuit, history.period);
    let (edges, name) =
        (Edges::new(&amplitudes, !tones.is_empty()), |id: usize| circuit.elements[id].name.to_lowercase());
    let modulation = Modulation::new(&history, edges.steady(), tones);
    let spectrum = match (!edges.is_burst).then(|| modulation.last_periods()).flatten() {
        Some((period, window)) => Spectrum::of_periods(&history, period, &window),
        None => Spectrum::new(&history, edges.is_burst),
    };
    let strongest = modulation.strongest(spectrum.peak());
    let (input, output) = (history.supplied, history.loads.iter().map(|load| load.1).sum::<f64>());
    let mut sidebands = Vec::new();
    for (offset, floor) in sideband_offsets(circuit, &history, offsets) {
        match (modulation.sideband(offset, strongest.map(|line| line.1)), offsets.contains(&offset)) {
            (Some(sideband), _) if sideband.lower_dbc.max(sideband.upper_dbc) >= floor => sidebands.push(sideband),
            (None, true) => warnings.push(
                Diagnostic::warning(format!("the sidebands at {} cannot be measured", engineering(offset, "Hz")))
                    .help("the carrier must stay on for a period of the modulation, and they must be well below its frequency"),
            ),
            _ => {}
        }
    }
    if edges.peak <= 1e-9 * carrier::largest_level(circuit) {
        warnings
            .push(Diagnostic::warning(format!("{probe} holds no carrier")).help("see --carrier and --probe"));
    }
    warnings.extend(odd_efficiency(circuit, input, output));
    let report = EnvelopeReport {
        schema: SCHEMA,
        analysis: "envelope",
        title: circuit.title.clone(),
        dialect: circuit.dialect.clone(),
        converged: true,
        carrier: history.period.recip(),
        start: history.time(0),
        stop: counts.cycles as f64 * history.period,
        probe,
        amplitude: Amplitude { peak: edges.peak, top: edges.top, last: amplitudes[amplitudes.len() - 1] },
        rise_time: edges.rise.map(|[low, high]| (high - low) * history.spacing()),
        fall_time: edges.fall.map(|[high, low]| (low - high) * history.spacing()),
        power: Power {
            input: input / history.duration(),
            output: output / history.duration(),
            efficiency: if input > 0.0 { output / input } else { f64::NAN },
            peak_output: history.output.iter().copied().fold(0.0, f64::max),
            loads: history.loads.iter().map(|load| name(load.0)).collect(),
        },
        switches: history.switches.iter().map(|(id, rows)| (name(*id), stress(&history, rows))).collect(),
        spectrum: spectrum.figures(),
        sidebands,
        reference_offset: strongest.map_or(0.0, |line| line.0),
        solver: counts,
        warnings,
    };
    (report, history, spectrum)
}

/// The cause of an efficiency that is undefined or outside 0 to 1, given the energies in and out.
fn odd_efficiency(circuit: &Circuit, input: f64, output: f64) -> Option<Diagnostic> {
    if output < -VISIBLE * input.abs() {
        return Some(Diagnostic::warning("the load delivers power").help("name the load with --load"));
    } else if output <= input.max(0.0) * (1.0 + VISIBLE) {
        return None;
    }
    let wiring = Wiring::new(circuit);
    let could_supply = circuit.elements.iter().enumerate().filter(|&(id, element)| {
        matches!(element.kind, Kind::Source(_) | Kind::Controlled(..))
            && !circuit.is_usual_supply(id)
            && circuit.accounts.is_electrical(id)
            && element.nodes.iter().all(|&node| node == GROUND || wiring.at[node].len() > 1)
    });
    let names: Vec<&str> = could_supply.map(|(_, element)| &*element.name).collect();
    let lead = "the output is more than the input, so the efficiency means nothing";
    Some(match names.first() {
        Some(first) => Diagnostic::warning(format!(
            "{lead}: {} may deliver power that is not counted",
            list(names.clone())
        ))
        .help(format!("name every supply, as in --supply {first}")),
        None => Diagnostic::warning(format!("{lead}: stored energy is spent, or some supply is not counted"))
            .help("see --supply, --start and the initial conditions"),
    })
}

/// Those asked for, and each slow source's frequency with its double, which a rectifier or a bridge makes of it.
/// Each comes with the level from which it is listed.
fn sideband_offsets(circuit: &Circuit, history: &History, asked: &[f64]) -> Vec<(f64, f64)> {
    let slow = circuit.elements.iter().filter(|element| !carrier::is_fast(element, history.period));
    let own = slow.filter_map(carrier::period_of).map(f64::recip);
    let always = asked.iter().copied().chain(own.clone()).map(|offset| (offset, f64::NEG_INFINITY));
    let mut offsets: Vec<(f64, f64)> = Vec::new();
    for (offset, floor) in always.chain(own.map(|offset| (2.0 * offset, FAINTEST))) {
        if offsets.iter().all(|other| (other.0 / offset - 1.0).abs() > 1e-9) {
            offsets.push((offset, floor));
        }
    }
    // A double that may be too faint to list must not move those that were asked for from their places.
    let rank = |&(offset, floor): &(f64, f64)| (!asked.is_empty() && floor.is_finite(), offset);
    offsets.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    offsets
}

fn stress(history: &History, rows: &[[f64; 2]]) -> Stress {
    let worst = (0..rows.len()).max_by(|&a, &b| rows[a][0].total_cmp(&rows[b][0])).unwrap_or(0);
    let is_hard = |[peak, closing]: [f64; 2]| peak > IDLE * rows[worst][0] && closing > ZERO_VOLTAGE * peak;
    let mut spans: Vec<[usize; 2]> = Vec::new();
    for row in (0..rows.len()).filter(|&row| is_hard(rows[row])) {
        let is_full = spans.len() == MOST_SPANS;
        match spans.last_mut() {
            Some(span) if span[1] == row || is_full => span[1] = row + 1,
            _ => spans.push([row, row + 1]),
        }
    }
    Stress {
        peak_voltage: rows[worst][0],
        peak_time: history.time(worst),
        v_on: rows.iter().map(|row| row[1]).fold(f64::NEG_INFINITY, f64::max),
        zvs: spans.is_empty(),
        zvs_lost: spans.iter().map(|span| span.map(|row| history.time(row))).collect(),
    }
}
