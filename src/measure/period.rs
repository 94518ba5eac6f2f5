//! The figures of one period, gathered into a report.

use super::harmonics::{self, Spectrum};
use super::power::Meters;
use super::report::{ElementFigures, Report};
use super::sampled;
use super::switching::Watch;
use super::tally::{Owner, Tally};
use super::{drive, lines, quality};
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{ElementId, GROUND, Kind, Probe};
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};

/// What to measure, besides the power budget.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// Empty for the default choice.
    pub loads: Vec<ElementId>,
    pub supplies: Vec<ElementId>,
    pub harmonics: usize,
    /// The band that `thd_in_band` counts, where any harmonic is wanted.
    pub bandwidth: Option<f64>,
    pub nodes: Selection,
    pub elements: Selection,
    pub switches: bool,
    pub lines: bool,
    /// The sorted losses, and the names of the loads and supplies.
    pub budget: bool,
    /// Whether to find if the orbit is stable, and where it is not, what the circuit does instead.
    pub stability: bool,
    /// Without this, a stable orbit's multiplier is undefined.
    pub multiplier: bool,
    /// Without this, each `min` and `max` is undefined.
    pub extremes: bool,
    /// Whether any waveform may be looked at afterwards. Without this, a gate's drive may have lost its ramps.
    pub traces: bool,
    /// Without this, the figures of a long and costly period come from a sample of its cycles.
    pub every_cycle: bool,
}

#[derive(Clone, Debug)]
pub enum Selection {
    All,
    Only(Vec<usize>),
}

impl Selection {
    pub fn includes(&self, index: usize) -> bool {
        match self {
            Self::All => true,
            Self::Only(list) => list.contains(&index),
        }
    }
}

/// Fills in the report's measured figures. Its frequency must be set.
pub fn measure(network: &Network, solution: &Solution, wanted: &Wanted, report: &mut Report) -> Result<()> {
    let (circuit, period) = (network.circuit, solution.period);
    let mut tally = Tally::for_elements(circuit.elements.len());
    tally.with_extremes = wanted.extremes || wanted.switches;
    let meters =
        Meters::new(network, &mut tally, |id| wanted.loads.contains(&id) || wanted.supplies.contains(&id));
    let nodes: Vec<_> = (1..circuit.nodes.len())
        .filter(|&node| wanted.nodes.includes(node))
        .map(|node| (node, tally.tap(Probe::Voltage(node, GROUND))))
        .collect();
    let mut elements = Vec::new();
    let mut watches = Vec::new();
    for (id, element) in circuit.elements.iter().enumerate() {
        if wanted.elements.includes(id) {
            let port = tally.port(circuit, id);
            let mut energies = tally.leads(circuit, id);
            energies.push(tally.product(port, Owner::Element(id)));
            elements.push((element, port, energies));
        }
        if element.is_switch() && wanted.switches {
            watches.push(Watch::new(network, id, &mut tally, solution));
        }
    }
    let line_meters: Vec<_> =
        network.links.iter().map(|link| lines::meters(network, link, &mut tally)).collect();

    if !watches.is_empty() || solution.record.starts_with_jump() {
        solution.play_last(network, &mut |segment| {
            tally.look(segment);
            watches.iter_mut().for_each(|watch| watch.look(segment, &tally));
        });
    }
    let mut short_circuit = Ok(());
    solution.play_record(network, &mut |segment| {
        let weight = solution.weight(segment.start + segment.duration / 2.0);
        short_circuit = short_circuit.clone().and_then(|()| segment.check_short_circuit());
        tally.count_times(segment, weight);
        watches.iter_mut().for_each(|watch| watch.count(segment, &tally, weight));
    });
    short_circuit?;

    let name = |id: &ElementId| circuit.elements[*id].name.to_lowercase();
    let budget = meters.budget(network, &tally, period, &wanted.loads, &wanted.supplies);
    report.power = budget.power;
    if wanted.budget {
        report.losses = budget.losses(circuit, &mut report.warnings);
        report.load = budget.loads.iter().map(name).collect();
        report.supply = budget.supplies.iter().map(name).collect();
    }
    let statistics = |tap| tally.statistics(tap, period);
    report.nodes =
        nodes.iter().map(|&(node, tap)| (circuit.nodes[node].name.to_string(), statistics(tap))).collect();
    report.elements.reserve(elements.len());
    for (element, port, energies) in elements {
        let [voltage, current] = port.map(statistics);
        let figures = ElementFigures { power: tally.sum(&energies) / period + 0.0, voltage, current };
        report.elements.insert(element.name.to_lowercase(), figures);
    }
    let line_powers = line_meters.iter().map(|ends| ends.map(|energy| tally.total(energy) / period));
    for (link, [near, far]) in network.links.iter().zip(line_powers.clone()) {
        report.elements.entry(name(&link.element)).and_modify(|figures| figures.power = near + far);
    }
    if wanted.lines && !network.links.is_empty() {
        let powers: Vec<_> = line_powers.collect();
        let figures = lines::all(network, solution, report.frequency, &powers, &mut report.warnings);
        report.lines = network.links.iter().map(|link| name(&link.element)).zip(figures).collect();
    }
    report.switches = watches
        .iter()
        .map(|watch| (name(&watch.element), watch.figures(&tally, network, solution)))
        .collect();
    if watches.iter().any(|watch| matches!(circuit.elements[watch.element].kind, Kind::Transistor(_))) {
        let gates =
            watches.iter().zip(report.switches.values()).map(|(watch, own)| (watch.element, own.gate_power));
        let drives = drive::powers(circuit, &gates.collect::<Vec<_>>(), &budget.taken, &budget.loads);
        report.switches.values_mut().zip(drives).for_each(|(own, drive)| own.drive_power = drive);
    }
    report.q_frequency = network.quality_frequency.filter(|_| circuit.has_open_quality());
    let watched = solution.samples.as_ref().map_or(period, |own| own.weights.len() as f64 * own.cycle);
    report.warnings.extend(report.q_frequency.and_then(|at| quality::check(circuit, at, &watches, watched)));
    if tally.undersampled() {
        let message =
            "some ringing is too fast and too long to follow: its peaks may be higher than reported";
        report
            .warnings
            .push(Diagnostic::warning(message).help("give the stray inductances and capacitances some loss"));
    }

    if let Some(samples) = &solution.samples {
        sampled::explain(network, solution, samples, &budget, report);
    }
    (report.thd, report.thd_in_band, report.bandwidth) =
        (f64::NAN, wanted.bandwidth.map(|_| f64::NAN), wanted.bandwidth);
    if let Some(&first) = budget.loads.first().filter(|_| wanted.harmonics > 0) {
        let ports = budget.loads.iter().flat_map(|&id| [circuit.elements[id].voltage(), Probe::Current(id)]);
        let in_band = wanted
            .bandwidth
            .and_then(|band| harmonics::in_band(band, report.frequency, &mut report.warnings));
        let count = wanted.harmonics.max(in_band.unwrap_or(0));
        let mut spectrum = Spectrum::new(report.frequency, count, ports.clone().collect());
        let voltage = tally.tap(circuit.elements[first].voltage());
        let voltage = tally.statistics(voltage, period);
        // A band's many small harmonics need every cycle.
        if solution.samples.is_none() || in_band.is_some() {
            solution.play(network, &mut |segment| spectrum.count(segment));
            (report.harmonics, report.thd) = spectrum.of_loads(period, &voltage);
        }
        if let Some(count) = in_band.filter(|_| !report.thd.is_nan()) {
            report.thd_in_band = Some(harmonics::distortion(&report.harmonics[..count]));
        }
        report.harmonics.truncate(wanted.harmonics);
        if let Some(samples) = &solution.samples {
            sampled::harmonics(
                (network, solution, samples),
                (wanted.harmonics, ports.collect()),
                &voltage,
                report,
            );
        }
    }
    Ok(())
}
