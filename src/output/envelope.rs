//! An envelope's report as text, and its waveforms and spectrum as CSV.

use std::io::{self, Write};

use super::response::{hertz, level};
use super::shortened;
use super::summary::{title, with_dialect};
use super::table::{columns, paragraphs, row};
use super::waveforms::CsvWriter;
use crate::analysis::envelope::history::History;
use crate::circuit::Circuit;
use crate::measure::keying::spectrum::Spectrum;
use crate::measure::keying::{EnvelopeReport, Stress};
use crate::measure::losses::VISIBLE;
use crate::units::{engineering, percent};

const SCREEN_WIDTH: usize = 80;
const NAME_WIDTH: usize = 19;
const MOST_ROWS: usize = 10;
/// Below this share of the peak output, the efficiency is that of leakage, and is left out.
const NO_POWER: f64 = 1e-4;

pub fn seconds(time: f64) -> String {
    engineering(time, "s")
}

pub fn description(report: &EnvelopeReport) -> String {
    format!("Envelope of {} at {}, over {}", report.probe, hertz(report.carrier), seconds(report.stop))
}

pub fn spelling(circuit: &Circuit, name: &str) -> String {
    circuit.find_element(name).map_or(name, |id| &circuit.elements[id].name).into()
}

/// Of the side that the carrier reaches.
pub fn efficiency(report: &EnvelopeReport, history: &History, row: usize) -> f64 {
    let (input, output) = (history.input[row], history.output[row]);
    if input > 0.0 && output > NO_POWER * report.power.peak_output { output / input } else { f64::NAN }
}

/// When a switch closes on a voltage.
pub fn zero_voltage(stress: &Stress) -> String {
    match stress.zvs_lost[..] {
        [] => "kept".into(),
        [[from, to]] => format!("lost {} to {}", seconds(from), seconds(to)),
        [[from, _], .., [_, to]] => format!("lost at times, {} to {}", seconds(from), seconds(to)),
    }
}

/// `unit` is that of the probe.
pub fn text(circuit: &Circuit, report: &EnvelopeReport, unit: &str) -> String {
    let (amplitude, power, solver) = (&report.amplitude, &report.power, &report.solver);
    let heading = vec![
        shortened(title(&report.title), SCREEN_WIDTH),
        with_dialect(description(report), &report.dialect),
    ];
    let [top, peak, last] =
        [amplitude.top, amplitude.peak, amplitude.last].map(|value| engineering(value, unit));
    let [rise, fall] = [report.rise_time, report.fall_time].map(|time| time.map_or("none".into(), seconds));
    let [output, input, most] =
        [power.output, power.input, power.peak_output].map(|watts| engineering(watts, "W"));
    let loads: Vec<String> = power.loads.iter().map(|name| spelling(circuit, name)).collect();
    let [occupied, wide] = [report.spectrum.occupied_bandwidth, report.spectrum.bandwidth_60db].map(hertz);
    let efficiency = match power.efficiency {
        _ if power.input <= 0.0 => ": no supply is counted; name one with --supply".into(),
        share if share > 1.0 + VISIBLE => ", which is less than the output: see the warning".into(),
        share => format!(", for an efficiency of {}", percent(share, 2)),
    };
    let figures = [
        row(["Amplitude", &format!("top {top}, peak {peak}, final {last}")]),
        row(["10% to 90%", &format!("rise {rise}, fall {fall}")]),
        row([
            "Output",
            &format!("{output} mean and {most} peak, into {}", shortened(&loads.join(", "), NAME_WIDTH)),
        ]),
        row(["Input", &format!("{input} mean{efficiency}")]),
        row(["Bandwidth", &format!("{occupied} occupied (99%), {wide} at -60 dB")]),
    ];
    let switches = report.switches.iter().map(|(name, stress)| {
        let [peak, closing] = [stress.peak_voltage, stress.v_on].map(|volts| engineering(volts, "V"));
        vec![
            shortened(&spelling(circuit, name), NAME_WIDTH),
            peak,
            seconds(stress.peak_time),
            closing,
            zero_voltage(stress),
        ]
    });
    let mut sidebands: Vec<_> = report.sidebands.iter().collect();
    sidebands.sort_by(|a, b| a.offset.total_cmp(&b.offset));
    let sidebands =
        sidebands.iter().map(|side| vec![hertz(side.offset), dbc(side.lower_dbc), dbc(side.upper_dbc)]);
    let mut sidebands = table(">>>", row(["Sidebands", "Lower", "Upper"]), sidebands);
    if report.reference_offset != 0.0 && !sidebands.is_empty() {
        let at = hertz(report.carrier + report.reference_offset);
        sidebands.push(format!("The carrier is suppressed: 0 dBc is the strongest line, at {at}"));
    }
    let clicks = report.spectrum.clicks.iter().map(|click| vec![hertz(click.offset), dbc(click.dbc)]);
    let split = if solver.split_at.is_empty() {
        String::new()
    } else {
        format!(", split at {}", solver.split_at.join(", "))
    };
    let counts = format!(
        "Solver: cycles {}, solved exactly {}, linearisations {}{split}",
        solver.cycles, solver.exact_cycles, solver.linearisations
    );
    paragraphs(&[
        heading,
        columns("<<", &figures),
        table("<>>><", row(["Switch", "Peak", "at", "Turn-on", "Zero-voltage switching"]), switches),
        sidebands,
        table(">>", row(["Beyond", "Highest"]), clicks),
        vec![counts],
    ])
}

fn dbc(decibels: f64) -> String {
    level(decibels).replace("dB", "dBc")
}

/// Nothing where there are no rows.
fn table(alignment: &str, header: Vec<String>, rows: impl Iterator<Item = Vec<String>>) -> Vec<String> {
    let rows: Vec<_> = std::iter::once(header).chain(rows.take(MOST_ROWS)).collect();
    if rows.len() > 1 { columns(alignment, &rows) } else { Vec::new() }
}

/// At most `points` rows, evenly spaced.
pub fn csv(
    report: &EnvelopeReport,
    history: &History,
    points: usize,
    sink: &mut dyn Write,
) -> io::Result<()> {
    let own = ["amplitude", "phase", "power.input", "power.output", "power.efficiency"].map(String::from);
    let switches = report
        .switches
        .keys()
        .flat_map(|name| ["peak_voltage", "v_on"].map(|figure| format!("switches.{name}.{figure}")));
    let mut table = CsvWriter::with_header(sink, "time", own.into_iter().chain(switches))?;
    let count = history.phasors.len();
    (0..count).step_by(count.div_ceil(points)).try_for_each(|row| {
        let (amplitude, phase) = history.phasors[row].to_polar();
        let mut values = vec![
            amplitude,
            phase.to_degrees(),
            history.input[row],
            history.output[row],
            efficiency(report, history, row),
        ];
        values.extend(history.switches.iter().flat_map(|switch| switch.1[row]));
        table.row(history.time(row), &values)
    })
}

pub fn spectrum_csv(spectrum: &Spectrum, sink: &mut dyn Write) -> io::Result<()> {
    let mut table = CsvWriter::with_header(sink, "offset", std::iter::once("dbc".into()))?;
    spectrum.points().try_for_each(|(offset, level)| table.row(offset, &[level]))
}
