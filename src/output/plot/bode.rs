//! The picture of a frequency response: gain and phase, and the port's impedance, SWR and Smith chart.

use super::palette::{BLUE, GREEN, INK, SERIES, VERMILION, faded};
use super::{Anchor, Axis, Colour, Figure, Mark, Panel, Point, Row, Shape, extent, smith};
use crate::analysis::small_signal::range::Grid;
use crate::circuit::Circuit;
use crate::measure::margins::LoopGain;
use crate::measure::response::{PortFigures, Response, Trace};
use crate::output::response::{hertz, input, level, loop_title, margins, port, span};
use crate::phasor::{ratio, rectangular, reflection};
use crate::units::engineering;

/// The gain is drawn to this many decibels below its peak, and over at least the smaller range.
const GAIN_RANGES: [f64; 2] = [120.0, 0.1];
/// A phase that turns further than this many degrees, as along a long line, is drawn wrapped.
const MOST_UNWRAPPED: f64 = 900.0;
/// The impedance is drawn within this factor of its typical value, so that a pole or a zero cannot flatten the rest.
const IMPEDANCE_RANGE: f64 = 1e4;

pub fn figure(circuit: &Circuit, response: &Response, grid: &Grid) -> Figure {
    let range = extent(grid.frequencies.iter().copied());
    let axis = if grid.logarithmic { Axis::logarithmic } else { Axis::linear };
    let sweep = Sweep { response, grid, x: axis("Frequency", "Hz", range) };
    let mut headlines = Vec::new();
    let mut rows = Vec::new();
    if let Some(gain) = &response.loop_gain {
        headlines.extend(margins(gain).into_iter().filter(|_| grid.is_sweep));
        rows.extend(sweep.loop_gain(loop_title(circuit, gain), gain).map(|panel| Row::new(320.0, [panel])));
    }
    if let Some((name, trace)) = response.traces.first() {
        headlines.push((format!("Peak of {name}"), level(trace.peak.gain_db)));
        rows.push(Row::new(320.0, [sweep.gain(input(circuit, response)), sweep.phase()]));
    }
    if let Some(figures) = &response.port {
        let best = &figures.best_match;
        headlines.extend(
            best.swr.is_finite().then(|| (format!("SWR at {}", hertz(best.frequency)), ratio(best.swr))),
        );
        rows.push(Row::new(
            440.0,
            [sweep.impedance(port(circuit, figures), figures), sweep.smith_chart(figures)],
        ));
    }
    Figure { title: response.title.clone(), subtitle: span(response), headlines, rows }
}

struct Sweep<'a> {
    response: &'a Response,
    grid: &'a Grid,
    x: Axis,
}

impl Sweep<'_> {
    /// A curve, or dots where the frequencies are a list. The first mark has the name.
    fn marks(&self, points: Vec<(f64, f64)>, colour: Colour, name: &str) -> Vec<Mark> {
        let mut marks = match self.grid.is_sweep {
            true => vec![Mark::curve(points, colour)],
            false => points.into_iter().map(|point| Mark::new(Shape::Dot(point, 4.0), colour)).collect(),
        };
        let first = marks.remove(0);
        marks.push(if name.is_empty() { first } else { first.named(name) });
        marks
    }

    fn against_frequency(&self, values: impl IntoIterator<Item = f64>) -> Vec<(f64, f64)> {
        self.grid.frequencies.iter().copied().zip(values).collect()
    }

    /// As many as there are colours.
    fn traces(&self) -> impl Iterator<Item = ((&String, &Trace), Colour)> {
        self.response.traces.iter().zip(SERIES)
    }

    fn gain(&self, title: String) -> Panel {
        let (low, high) = extent(self.traces().flat_map(|((_, trace), _)| trace.gain_db.iter().copied()));
        let low = low.clamp(high - GAIN_RANGES[0], high - GAIN_RANGES[1]);
        let mut panel = Panel::new(title, self.x.clone(), Axis::around("Gain", "dB", (low, high)));
        for ((name, trace), colour) in self.traces() {
            panel.marks.extend(self.marks(
                self.against_frequency(trace.gain_db.iter().copied()),
                colour,
                name,
            ));
        }
        let first = &self.response.traces[0];
        let edges: Vec<_> = first.half_power.into_iter().flatten().collect();
        let half = first.peak.gain_db - 10.0 * 2f64.log10();
        panel.marks.extend(edges.iter().map(|&edge| Mark::new(Shape::Dot((edge, half), 3.5), INK)));
        panel.note = match self.response.traces.len() {
            count if count > SERIES.len() => {
                format!("The first {} of {count} traces; choose with --probe", SERIES.len())
            }
            _ if edges.is_empty() => String::new(),
            _ => format!("3 dB down at {}", edges.into_iter().map(hertz).collect::<Vec<_>>().join(" and ")),
        };
        panel
    }

    fn phase(&self) -> Panel {
        let mut curves: Vec<_> =
            self.traces().map(|((_, trace), _)| self.against_frequency(unwrapped(&trace.phase))).collect();
        let range = |curves: &[Vec<(f64, f64)>]| extent(curves.iter().flatten().map(|point| point.1));
        if range(&curves).1 - range(&curves).0 > MOST_UNWRAPPED || !self.grid.is_sweep {
            curves = self
                .traces()
                .map(|((_, trace), _)| self.against_frequency(trace.phase.iter().copied()))
                .collect();
        }
        let (low, high) = range(&curves);
        let mut panel = Panel::new("Phase", self.x.clone(), Axis::degrees("Phase", (low, high)));
        for (curve, colour) in curves.into_iter().zip(SERIES) {
            panel.marks.extend(self.marks(curve, colour, ""));
        }
        panel
    }

    /// The gain and the phase, each with its margin as a bar from the level that it must keep clear of.
    fn loop_gain(&self, title: String, gain: &LoopGain) -> [Panel; 2] {
        let mut phase = unwrapped(&gain.phase);
        // The turn is chosen in which the margin is measured from -180 degrees.
        let frequencies = &self.grid.frequencies;
        let near = gain
            .crossover
            .map_or(0, |at| frequencies.partition_point(|&other| other < at).min(phase.len() - 1));
        let turns = ((phase[near] + 180.0) / 360.0).round();
        phase
            .iter_mut()
            .filter(|_| turns.is_finite() && gain.crossover.is_some())
            .for_each(|angle| *angle -= 360.0 * turns);
        let panel = |title: String,
                     values: &[f64],
                     level: f64,
                     bar: Option<(f64, f64)>,
                     axis: &dyn Fn(Point) -> Axis| {
            let mut panel =
                Panel::new(title, self.x.clone(), axis(extent(values.iter().copied().chain([level]))));
            panel
                .marks
                .push(Mark::new(Shape::Line(vec![(self.x.low, level), (self.x.high, level)], 1.0), INK));
            panel.marks.extend(self.marks(self.against_frequency(values.iter().copied()), BLUE, ""));
            panel.marks.extend(bar.map(|(at, height)| {
                Mark::new(Shape::Line(vec![(at, level), (at, level + height)], 3.0), VERMILION)
                    .named("margin")
            }));
            panel
        };
        let below = gain.phase_crossover.zip(gain.gain_margin_db.map(|margin| -margin));
        let above = gain.crossover.zip(gain.phase_margin);
        [
            panel(title, &gain.gain_db, 0.0, below, &|range| Axis::around("Gain", "dB", range)),
            panel("Phase".into(), &phase, -180.0, above, &|range| Axis::degrees("Phase", range)),
        ]
    }

    fn impedance(&self, title: String, port: &PortFigures) -> Panel {
        let values = || (0..port.re.len()).map(|index| port.impedance(index));
        let mut sizes: Vec<_> = values().map(|z| z.norm()).filter(|size| size.is_normal()).collect();
        sizes.sort_by(f64::total_cmp);
        let typical = sizes.get(sizes.len() / 2).copied().unwrap_or(port.z0);
        let (low, high) = extent(sizes.into_iter().chain([typical]));
        let range = (low.max(typical / IMPEDANCE_RANGE) / 1.2, high.min(typical * IMPEDANCE_RANGE) * 1.2);
        let mut panel = Panel::new(title, self.x.clone(), Axis::logarithmic("Magnitude", "Ω", range));
        let angles = self
            .against_frequency(values().map(|z| if z.is_finite() { z.arg().to_degrees() } else { f64::NAN }));
        panel.right =
            Some(Axis::degrees("Angle", extent(angles.iter().map(|point| point.1).chain([-90.0, 90.0]))));
        panel.marks.extend(self.marks(angles, VERMILION, "angle").into_iter().map(Mark::on_right_axis));
        panel.marks.extend(self.marks(self.against_frequency(values().map(|z| z.norm())), BLUE, "magnitude"));
        panel
    }

    fn smith_chart(&self, port: &PortFigures) -> Panel {
        let best = &port.best_match;
        let locus: Vec<_> =
            (0..port.re.len()).map(|index| reflection(port.impedance(index), port.z0.into())).collect();
        let title = format!("Smith chart, {}", engineering(port.z0, "Ω"));
        let mut panel = smith::chart(&title, port.z0, extent(locus.iter().map(|value| value.norm())).1);
        panel.marks.push(smith::swr_circle(1.0 / 3.0, faded(GREEN, 0.7)).named("SWR 2"));
        panel.marks.extend(self.marks(locus.iter().copied().map(smith::point).collect(), BLUE, ""));
        let last = locus.len() - 1;
        // The two labels go to opposite sides, since a sweep often ends where it began.
        for (index, rise) in
            [(0, 12.0), (last, -12.0)].into_iter().filter(|end| locus[end.0].is_finite()).take(last + 1)
        {
            let (at, text) = (smith::point(locus[index]), hertz(self.grid.frequencies[index]));
            let (offset, anchor) = if at.0 > 0.0 { (-8.0, Anchor::End) } else { (8.0, Anchor::Start) };
            panel.marks.extend([
                Mark::new(Shape::Dot(at, 3.5), BLUE),
                Mark::label(text, at, (offset, rise), anchor),
            ]);
        }
        if best.swr.is_finite() {
            panel.note = format!(
                "Best match {} at {}",
                rectangular(best.z, "Ω").replace('-', "−"),
                hertz(best.frequency)
            );
            panel.marks.push(smith::dot(reflection(best.z, port.z0.into()), GREEN).named("best match"));
        }
        panel
    }
}

/// Degrees, with whole turns added so that no step is more than half of one.
fn unwrapped(phases: &[f64]) -> Vec<f64> {
    let mut last = 0.0;
    let next = |&phase: &f64| {
        let continued = phase + 360.0 * ((last - phase) / 360.0).round();
        last = if continued.is_finite() { continued } else { last };
        continued
    };
    phases.iter().map(next).collect()
}
