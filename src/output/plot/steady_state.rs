//! The picture of a steady state: each switch with a close-up of its turn-on, the load, the spectrum and the
//! loss budget.

use super::bars::{loss_budget, spectrum};
use super::palette::{BLUE, INK, MUTED, VERMILION, faded};
use super::waveform::{View, panels_by_unit};
use super::{Axis, Colour, Figure, Mark, Panel, Point, Row, Shape, extent};
use crate::circuit::{ElementId, Kind, Probe};
use crate::measure::envelope::Envelopes;
use crate::measure::report::SwitchFigures;
use crate::measure::traces::Quantity;
use crate::output::summary::{Summary, denoised, peak, slope};
use crate::output::waveforms::{Signal, quantities};
use crate::simulation::SteadyState;
use crate::units::{engineering, percent, significant};

const MAX_SWITCHES: usize = 4;
/// With more switching events than this in a period, one period is crowded enough.
const FEW_EVENTS: usize = 100;
/// More on-times than this would shade the whole panel.
const MAX_SHADED: usize = 100;
/// The close-up shows this share of the off-time before the turn-on, and half as long after it.
const CLOSE_UP: f64 = 0.25;
/// A voltage that stays within this share of its value at turn-on has no trough to look at.
const FLAT_APPROACH: f64 = 0.05;
const CLOSED: Colour = faded(MUTED, 0.11);

pub fn figure(summary: &Summary, state: &SteadyState, probes: &[Signal]) -> Figure {
    let report = summary.report;
    let periods = if report.solver.events > FEW_EVENTS { 1 } else { 2 };
    let scene = Scene { summary, state, period: state.period(), periods };
    let mut subtitle = format!("{} at {}", summary.kind(), engineering(report.frequency, "Hz"));
    if report.converged && !report.stability.stable {
        subtitle += ". UNSTABLE: the real circuit leaves this orbit";
    }
    let mut last_row = Vec::new();
    let mut rows = if probes.is_empty() {
        if report.switches.len() > MAX_SWITCHES {
            subtitle += &format!(". The {MAX_SWITCHES} of {} switches that lose most", report.switches.len());
        }
        last_row.extend(summary.load().map(|load| scene.load(load)));
        scene.switch_rows()
    } else {
        scene.probe_rows(probes)
    };
    last_row.extend(summary.load().map(|_| spectrum(summary)));
    last_row.push(loss_budget(summary));
    rows.push(Row::new(310.0, last_row));
    let headlines = vec![
        ("input".into(), engineering(summary.real_power(report.power.input), "W")),
        ("output".into(), engineering(report.power.output, "W")),
        ("efficiency".into(), percent(report.power.efficiency, 1)),
    ];
    Figure { title: summary.title().into(), subtitle, headlines, rows }
}

struct Scene<'a> {
    summary: &'a Summary<'a>,
    state: &'a SteadyState<'a>,
    period: f64,
    /// How many are shown. With two, a turn-on at time zero is seen from both sides.
    periods: i32,
}

impl Scene<'_> {
    fn time_axis(&self) -> Axis {
        Axis::linear("Time", "s", (0.0, f64::from(self.periods) * self.period))
    }

    /// The start of each period shown, and of the one before, which a close-up may reach into.
    fn period_starts(&self) -> impl Iterator<Item = f64> + Clone {
        (-1..=self.periods).map(|count| f64::from(count) * self.period)
    }

    fn curves(&self, quantities: &[Quantity]) -> Vec<Vec<Point>> {
        let window = [0.0, self.state.period()];
        let mut envelopes = Envelopes::new(quantities.len(), window);
        self.state.sample(quantities, window, &mut |time, values| envelopes.add(time, values));
        let repeated = |curve: &Vec<Point>| {
            let period = |start| curve.iter().map(move |&(time, value)| (start + time, value));
            self.period_starts().flat_map(period).collect()
        };
        envelopes.finish().iter().map(repeated).collect()
    }

    /// An element's voltage in full detail, against the time from `moment`, for `reach` on either side.
    fn voltage_around(&self, element: ElementId, moment: f64, reach: f64) -> Vec<Point> {
        let quantity = [Quantity::Probe(self.summary.circuit.elements[element].voltage())];
        let (period, mut curve) = (self.state.period(), Vec::new());
        for centre in [moment + period, moment, moment - period] {
            if centre + reach > 0.0 && centre - reach < period {
                let keep = &mut |time: f64, values: &[f64]| curve.push((time - centre, values[0]));
                self.state.sample(&quantity, [centre - reach, centre + reach], keep);
            }
        }
        scaled(curve, self.summary.polarity(element))
    }

    fn voltage_and_current(&self, element: ElementId) -> [Vec<Point>; 2] {
        let probes = [self.summary.circuit.elements[element].voltage(), Probe::Current(element)];
        self.curves(&probes.map(Quantity::Probe)).try_into().unwrap_or_default()
    }

    fn name(&self, element: ElementId) -> &str {
        &self.summary.circuit.elements[element].name
    }

    /// Boxes behind the waveforms, of which the first is in the legend.
    fn shading(&self, spans: &[(f64, f64)], name: &str) -> Vec<Mark> {
        let spans = if spans.len() > MAX_SHADED { &[] } else { spans };
        let repeated =
            self.period_starts().flat_map(|at| spans.iter().map(move |span| (at + span.0, at + span.1)));
        let shade = |(index, span)| if index == 0 { shade(span).named(name) } else { shade(span) };
        repeated.enumerate().map(shade).collect()
    }

    fn probe_rows(&self, probes: &[Signal]) -> Vec<Row> {
        let mut panels =
            panels_by_unit(probes, self.curves(&quantities(probes)), &self.time_axis(), View::of);
        if let [(switch, _)] = self.summary.main_switches(1)[..] {
            let (spans, name) =
                (on_times(self.summary, self.state, switch).0, format!("{} closed", self.name(switch)));
            for panel in &mut panels {
                panel.marks.splice(..0, self.shading(&spans, &name));
            }
        }
        for probe in probes {
            let (Quantity::Probe(Probe::Current(id)) | Quantity::Power(id)) = probe.quantity else {
                continue;
            };
            let is_its_panel = |panel: &&mut Panel| panel.marks.iter().any(|mark| mark.is_named(&probe.name));
            if peak(&self.summary.figures(id).current).is_infinite()
                && let Some(panel) = panels.iter_mut().find(is_its_panel)
            {
                let separator = if panel.note.is_empty() { "" } else { "; " };
                panel.note += &format!("{separator}{} holds an impulse, which is not drawn", probe.name);
            }
        }
        let height = if panels.len() == 1 { 380.0 } else { 270.0 };
        panels.into_iter().map(|panel| Row::new(height, [panel])).collect()
    }

    /// A row for each switch. A circuit without any shows what its main supply delivers.
    fn switch_rows(&self) -> Vec<Row> {
        let switches = self.summary.main_switches(MAX_SWITCHES);
        if switches.is_empty() {
            return self.supply().map(|panel| Row::new(340.0, [panel])).into_iter().collect();
        }
        let height = if switches.len() == 1 { 380.0 } else { 280.0 };
        // Where a close-up would show only a flat line, the inductor's current says more.
        let mut inductor = self.inductor();
        let row = |&(switch, figures): &(ElementId, &SwitchFigures)| {
            let sign = self.summary.polarity(switch);
            let [voltage, current] = self.voltage_and_current(switch).map(|curve| scaled(curve, sign));
            let (spans, turn_ons) = on_times(self.summary, self.state, switch);
            let beside = match self.close_up(switch, figures, &turn_ons, &spans) {
                Some((close_up, flat)) if flat => inductor.take().or(Some(close_up)),
                close_up => close_up.map(|(panel, _)| panel),
            };
            let mut panel = self.element_panel("Switch", switch, voltage, current);
            panel.marks.splice(..0, self.shading(&spans, "closed"));
            if figures.zvs.is_some() && spans.len() <= MAX_SHADED {
                let closings = || spans.iter().zip(&turn_ons);
                let mut dots = self.period_starts().flat_map(|at| {
                    closings().map(move |(span, &voltage)| turn_on_dot((at + span.0, voltage)))
                });
                let name =
                    format!("turn-on at {}", significant(self.summary.turn_on(switch, figures).0, "V", 3));
                panel.marks.extend(dots.next().map(|dot| dot.named(&name)).into_iter().chain(dots));
            }
            Row { height, panels: [(2.0, panel)].into_iter().chain(beside.map(|p| (1.0, p))).collect() }
        };
        switches.iter().map(row).collect()
    }

    /// The current in the inductor that stores the most, of those that are no transformer's windings.
    fn inductor(&self) -> Option<Panel> {
        let circuit = self.summary.circuit;
        let coupled = |id| circuit.couplings.iter().any(|coupling| coupling.inductors.contains(&id));
        let energies = circuit.elements.iter().enumerate().filter_map(|(id, element)| match element.kind {
            Kind::Inductor(inductor) if !coupled(id) => {
                Some((id, inductor.inductance * self.summary.figures(id).current.rms.powi(2)))
            }
            _ => None,
        });
        let (id, _) = energies.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let ([_, current], figures) = (self.voltage_and_current(id), self.summary.figures(id).current);
        let y = Axis::around("Current", "A", extent(current.iter().map(|point| point.1).chain([0.0])));
        let mut panel = Panel::new(format!("Inductor {}", self.name(id)), self.time_axis(), y);
        let [mean, swing] = [denoised(figures.avg, figures.rms), figures.max - figures.min]
            .map(|value| engineering(value, "A"));
        panel.note = format!("{mean} mean, {swing} p-p");
        panel.marks.push(Mark::curve(current, VERMILION));
        Some(panel)
    }

    fn supply(&self) -> Option<Panel> {
        let supplies =
            self.summary.report.supply.iter().filter_map(|name| self.summary.circuit.find_element(name));
        let absorbed = |element: &ElementId| self.summary.figures(*element).power;
        let supply = supplies.min_by(|a, b| absorbed(a).total_cmp(&absorbed(b)))?;
        let [voltage, current] = self.voltage_and_current(supply);

        Some(self.element_panel("Delivered by", supply, voltage, scaled(current, -1.0)))
    }

    fn element_panel(
        &self,
        role: &str,
        element: ElementId,
        voltage: Vec<Point>,
        current: Vec<Point>,
    ) -> Panel {
        let view = View::of(&current, "A");
        let [left, right] =
            Axis::pair([("Voltage", "V", View::of(&voltage, "V").range), ("Current", "A", view.range)]);
        let figures = self.summary.figures(element);
        let peak_current = match peak(&figures.current) {
            peak if peak.is_infinite() => "the current holds an impulse, which is not drawn".into(),
            peak => (view.remark("the current", "A", &right))
                .unwrap_or_else(|| format!("peak current {}", engineering(peak, "A"))),
        };
        let mut panel = Panel::new(format!("{role} {}", self.name(element)), self.time_axis(), left);
        panel.note = format!("Peak voltage {}; {peak_current}", engineering(peak(&figures.voltage), "V"));
        panel.right = Some(right);
        panel.marks = vec![
            Mark::curve(current, VERMILION).named("current").on_right_axis(),
            Mark::curve(voltage, BLUE).named("voltage"),
        ];
        panel
    }

    /// The voltage around the turn-on that the report describes: the trough that a builder tunes by. With
    /// it comes whether the voltage is flat there.
    fn close_up(
        &self,
        switch: ElementId,
        figures: &SwitchFigures,
        turn_ons: &[f64],
        spans: &[(f64, f64)],
    ) -> Option<(Panel, bool)> {
        let zvs = figures.zvs?;
        let (v_on, slope_on) = self.summary.turn_on(switch, figures);
        let mismatch = |index: &usize| (turn_ons[*index] - v_on).abs();
        let index = (0..spans.len()).min_by(|a, b| mismatch(a).total_cmp(&mismatch(b)))?;
        let (closes, opens) = spans[index];
        let opened = if index == 0 { spans.last()?.1 - self.period } else { spans[index - 1].1 };
        let before = CLOSE_UP * (closes - opened);
        let x = Axis::linear("Time from turn-on", "s", (-before, before / 2.0));
        let curve = self.voltage_around(switch, closes, before);
        let shown = curve.iter().filter(|point| (x.low..=x.high).contains(&point.0)).map(|point| point.1);
        let entry = value_before(&curve, x.low, self.period);
        let y = Axis::around("Voltage", "V", extent(shown.chain([0.0, entry, v_on])));
        let mut approach = curve.iter().filter(|point| (x.low..-before / 100.0).contains(&point.0));
        let level = |voltage: f64| (voltage - v_on).abs() < FLAT_APPROACH * v_on.abs();
        let flat = !zvs && level(entry) && approach.all(|point| level(point.1));

        let verdict = if zvs { "zero voltage" } else { "not at zero voltage" };
        let mut panel = Panel::new(format!("{} turn-on: {verdict}", self.name(switch)), x, y);

        panel.note = format!(
            "{}, slope {}; loses {}",
            significant(v_on, "V", 3),
            slope(slope_on),
            significant(denoised(figures.switching_loss, self.summary.report.power.input), "W", 3),
        );
        panel.marks = vec![shade((0.0, opens - closes)), Mark::curve(curve, BLUE), turn_on_dot((0.0, v_on))];
        Some((panel, flat))
    }

    fn load(&self, load: ElementId) -> Panel {
        let [voltage, _] = self.voltage_and_current(load);
        let y = Axis::around("Voltage", "V", View::of(&voltage, "V").range);
        let mut panel = Panel::new(format!("Load {}", self.name(load)), self.time_axis(), y);
        panel.note = self.summary.load_level().unwrap_or_default();
        panel.marks.push(Mark::curve(voltage, BLUE));
        panel
    }
}

/// The on-times within a period, with one that runs across the period's end in one piece, and the voltage
/// just before each.
pub fn on_times(summary: &Summary, state: &SteadyState, switch: ElementId) -> (Vec<(f64, f64)>, Vec<f64>) {
    let mut spans = state.closed_spans(switch);
    if let [((start, end), _), .., (last, _)] = &mut spans[..]
        && denoised(*start + state.period() - last.1, state.period()) == 0.0
    {
        last.1 = state.period() + *end;
        spans.remove(0);
    }
    spans.into_iter().map(|(span, voltage)| (span, summary.polarity(switch) * voltage)).unzip()
}

fn scaled(curve: Vec<Point>, factor: f64) -> Vec<Point> {
    curve.into_iter().map(|(time, value)| (time, factor * value)).collect()
}

fn turn_on_dot(at: Point) -> Mark {
    Mark::new(Shape::Dot(at, 4.5), INK)
}

fn shade((start, end): (f64, f64)) -> Mark {
    Mark::new(Shape::Box((start, f64::NEG_INFINITY), (end, f64::INFINITY)), CLOSED)
}

/// A curve's value as `time` is approached from the left. `period` sets the scale of rounding in time.
fn value_before(curve: &[Point], time: f64, period: f64) -> f64 {
    let index = curve.partition_point(|point| point.0 < time - 8.0 * f64::EPSILON * period);
    match (curve.get(index.wrapping_sub(1)), curve.get(index)) {
        (Some(a), Some(b)) => a.1 + (b.1 - a.1) * ((time - a.0) / (b.0 - a.0)).min(1.0),
        (a, b) => a.or(b).map_or(0.0, |point| point.1),
    }
}
