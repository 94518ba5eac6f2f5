//! The picture of an envelope: amplitude, phase, power and switch voltage against time, and the spectrum.

use super::palette::{BLUE, GREEN, VERMILION, faded};
use super::{Anchor, Axis, Figure, Mark, Panel, Point, Row, Shape, extent};
use crate::analysis::envelope::history::History;
use crate::circuit::Circuit;
use crate::measure::envelope::Envelopes;
use crate::measure::keying::EnvelopeReport;
use crate::measure::keying::spectrum::Spectrum;
use crate::output::envelope::{description, efficiency, seconds, spelling, zero_voltage};
use crate::output::response::hertz;
use crate::output::summary::title;
use crate::units::engineering;

/// The phase is drawn where the amplitude is above this share of its peak, and over at least these degrees.
const AUDIBLE: f64 = 0.01;
const LEAST_PHASE: f64 = 1.0;
/// How far down the two spectra go, in decibels.
const DEPTHS: [f64; 2] = [-90.0, -140.0];
/// Steps in each decade of the far spectrum, in each of which the highest level is drawn.
const STEPS_PER_DECADE: f64 = 120.0;

/// `unit` is that of the probe.
pub fn figure(
    circuit: &Circuit,
    report: &EnvelopeReport,
    history: &History,
    spectrum: &Spectrum,
    unit: &str,
) -> Figure {
    let view = View { report, history, time: Axis::linear("Time", "s", (report.start, report.stop)) };
    let edges = [("Rise", report.rise_time), ("Fall", report.fall_time)];
    let mut headlines = vec![("Peak output".into(), engineering(report.power.peak_output, "W"))];
    headlines.extend(edges.into_iter().filter_map(|(name, time)| Some((name.into(), seconds(time?)))));
    headlines.push(("Occupied".into(), hertz(report.spectrum.occupied_bandwidth)));
    let mut middle = Row::new(270.0, [view.power()]);
    middle.panels.extend(view.switch(circuit).map(|panel| (1.0, panel)));
    let rows = vec![
        Row { height: 300.0, panels: vec![(2.0, view.amplitude(unit)), (1.0, view.phase())] },
        middle,
        Row::new(320.0, [near(report, spectrum), far(report, spectrum)]),
    ];
    Figure { title: title(&report.title).into(), subtitle: description(report), headlines, rows }
}

struct View<'a> {
    report: &'a EnvelopeReport,
    history: &'a History,
    time: Axis,
}

fn heights(curve: &[Point]) -> (f64, f64) {
    extent(curve.iter().map(|point| point.1))
}

impl View<'_> {
    /// Rows that have no value are left out.
    fn curve(&self, value: impl Fn(usize) -> f64) -> Vec<Point> {
        let mut reduced = Envelopes::new(1, [self.report.start, self.report.stop]);
        let rows =
            (0..self.history.phasors.len()).map(|row| (row, value(row))).filter(|row| row.1.is_finite());
        rows.for_each(|(row, value)| reduced.add(self.history.time(row), &[value]));
        reduced.finish().swap_remove(0)
    }

    fn amplitude(&self, unit: &str) -> Panel {
        let axis = Axis::around("Amplitude", unit, (0.0, self.report.amplitude.peak));
        let mut panel = Panel::new(format!("Amplitude of {}", self.report.probe), self.time.clone(), axis);
        panel.marks.push(Mark::curve(self.curve(|row| self.history.phasors[row].norm()), BLUE));
        panel
    }

    fn phase(&self) -> Panel {
        // Measured from the mean, so that a phase near 180 degrees does not wrap.
        let mean: num_complex::Complex64 = self.history.phasors.iter().sum();
        let curve = self.curve(|row| match self.history.phasors[row] {
            phasor if phasor.norm() > AUDIBLE * self.report.amplitude.peak => {
                ((phasor * mean.conj()).arg() + mean.arg()).to_degrees()
            }
            _ => f64::NAN,
        });
        let (low, high) = heights(&curve);
        let axis = Axis::around("Phase", "°", (low.min(high - LEAST_PHASE), high));
        let mut panel = Panel::new("Phase", self.time.clone(), axis);
        panel.marks.push(Mark::curve(curve, BLUE));
        panel
    }

    fn power(&self) -> Panel {
        let [input, output] =
            [&self.history.input, &self.history.output].map(|watts| self.curve(|row| watts[row]));
        let range = extent([0.0, heights(&input).1, heights(&output).1]);
        let mut panel = Panel::new("Power", self.time.clone(), Axis::around("Power", "W", range));
        if !self.report.solver.split_at.is_empty() {
            panel.note = format!("Input is taken at {}", self.report.solver.split_at.join(", "));
        }
        panel.right = Some(Axis::around("Efficiency", "%", (0.0, 100.0)));
        let share = self.curve(|row| 100.0 * efficiency(self.report, self.history, row));
        panel.marks.extend([
            Mark::curve(share, GREEN).named("efficiency").on_right_axis(),
            Mark::curve(input, VERMILION).named("input"),
            Mark::curve(output, BLUE).named("output"),
        ]);
        panel
    }

    /// The switch with the highest voltage.
    fn switch(&self, circuit: &Circuit) -> Option<Panel> {
        let all = self.report.switches.iter().zip(&self.history.switches);
        let ((name, stress), (_, rows)) =
            all.max_by(|a, b| a.0.1.peak_voltage.total_cmp(&b.0.1.peak_voltage))?;
        let [peak, closing] = [0, 1].map(|k| self.curve(|row| rows[row][k]));
        let axis = Axis::around("Voltage", "V", (heights(&closing).0.min(0.0), stress.peak_voltage));
        let mut panel =
            Panel::new(format!("Voltage across {}", spelling(circuit, name)), self.time.clone(), axis);
        panel.note = format!("Zero-voltage switching {}", zero_voltage(stress));
        let shade = |&[from, to]: &[f64; 2]| {
            Mark::new(Shape::Box((from, f64::NEG_INFINITY), (to, f64::INFINITY)), faded(VERMILION, 0.12))
        };
        panel.marks.extend(stress.zvs_lost.iter().map(shade));
        panel.marks.extend([
            Mark::curve(peak, BLUE).named("peak"),
            Mark::curve(closing, VERMILION).named("at turn-on"),
        ]);
        Some(panel)
    }
}

fn level_axis(depth: f64) -> Axis {
    Axis::linear("Level", "dBc", (depth, 5.0))
}

fn near(report: &EnvelopeReport, spectrum: &Spectrum) -> Panel {
    let (occupied, widest) =
        (report.spectrum.occupied_bandwidth, spectrum.points().next_back().map_or(1.0, |last| last.0));
    let reach = report.spectrum.bandwidth_60db.min(20.0 * occupied).max(4.0 * spectrum.step).min(widest);
    let mut panel = Panel::new(
        "Spectrum near the carrier",
        Axis::linear("Offset", "Hz", (-reach, reach)),
        level_axis(DEPTHS[0]),
    );
    panel.note = format!("{} wide at −60 dB", hertz(report.spectrum.bandwidth_60db));
    let points = spectrum
        .points()
        .filter(|point| point.0.abs() <= reach)
        .map(|(offset, level)| (offset, level.max(2.0 * DEPTHS[0])));
    panel.marks.push(Mark::new(trace(spectrum, points.collect(), DEPTHS[0]), BLUE));
    panel
}

/// A curve through the points, or where they are lines, a stem up to each from below the `floor`.
fn trace(spectrum: &Spectrum, points: Vec<Point>, floor: f64) -> Shape {
    let stem = |&(offset, level): &Point| [(offset, 2.0 * floor), (offset, level), (offset, 2.0 * floor)];
    Shape::Line(if spectrum.is_lines() { points.iter().flat_map(stem).collect() } else { points }, 1.5)
}

/// The higher of the two sides.
fn far(report: &EnvelopeReport, spectrum: &Spectrum) -> Panel {
    let sides = spectrum.points().zip(spectrum.points().rev()).filter(|pair| pair.0.0 > 0.0);
    let mut curve: Vec<Point> = Vec::new();
    let step = |offset: f64| (offset.log10() * STEPS_PER_DECADE).floor();
    for point in sides.map(|(upper, lower)| (upper.0, upper.1.max(lower.1).max(2.0 * DEPTHS[1]))) {
        match curve.last_mut() {
            Some(last) if step(last.0) == step(point.0) => {
                *last = if point.1 > last.1 { point } else { *last }
            }
            _ => curve.push(point),
        }
    }
    let axis = Axis::logarithmic("Offset", "Hz", extent(curve.iter().map(|point| point.0)));
    let mut panel = Panel::new("Key clicks and sidebands", axis, level_axis(DEPTHS[1]));
    panel.marks.push(Mark::new(trace(spectrum, curve, DEPTHS[1]), BLUE));
    let lines =
        report.sidebands.iter().map(|sideband| (sideband.offset, sideband.lower_dbc.max(sideband.upper_dbc)));
    for (index, at) in lines.filter(|line| line.1 > DEPTHS[1]).enumerate() {
        let dot = Mark::new(Shape::Dot(at, 3.5), VERMILION);
        panel.marks.push(if index == 0 { dot.named("while the carrier is on") } else { dot });
        panel.marks.push(Mark::label(
            format!("{:.0}", at.1).replace('-', "−"),
            at,
            (0.0, 12.0),
            Anchor::Middle,
        ));
    }
    panel
}
