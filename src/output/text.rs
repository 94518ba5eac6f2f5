//! The steady-state report as text that fits one screen, however large the circuit.

use num_complex::Complex64;

use super::response::level;
use super::shortened;
use super::summary::{Reference, Summary, denoised, peak, slope, with_dialect};
use super::table::{columns, paragraphs, row, side_by_side};
use crate::circuit::Kind;
use crate::measure::losses::VISIBLE;
use crate::measure::report::{Average, Verification};
use crate::phasor::{ratio, rectangular};
use crate::units::{engineering, percent, significant};

const SCREEN_WIDTH: usize = 80;
/// Only `.four`, or a request for more harmonics than the usual ten, makes the report longer.
const SCREEN_HEIGHT: usize = 40;
const LOSS_ROWS: usize = 10;
const SWITCH_ROWS: usize = 4;
const LINE_ROWS: usize = 4;
const FEWEST_STRESS_ROWS: usize = 4;
/// What the widest table leaves for a name.
const NAME_WIDTH: usize = 10;
/// Multipliers this close to 1 belong to a mode that neither grows nor decays.
const NEUTRAL: f64 = 1e-9;

pub fn report(summary: &Summary) -> String {
    let mut blocks = vec![
        heading(summary),
        powers(summary),
        side_by_side(losses(summary), harmonics(summary), SCREEN_WIDTH),
        switches(summary),
        lines(summary),
        super::transient::measures(&summary.report.measures),
    ];
    let checks = checks(summary);
    let used: usize = blocks.iter().filter(|block| !block.is_empty()).map(|block| block.len() + 1).sum();
    // The table of stresses takes the lines that are left, less its head, its foot and a gap.
    let room = SCREEN_HEIGHT.saturating_sub(used + checks.len() + 3).max(FEWEST_STRESS_ROWS);
    blocks.push(stresses(summary, room));
    blocks.extend(summary.report.fourier.iter().map(super::transient::series));
    blocks.push(checks);
    paragraphs(&blocks)
}

fn heading(summary: &Summary) -> Vec<String> {
    let frequency = summary.report.frequency;
    let period = engineering(1.0 / frequency, "s");
    let quality = summary.report.q_frequency.filter(|at| (at / frequency - 1.0).abs() > 1e-6);
    let quality = quality.map_or(String::new(), |at| format!(", Q at {}", engineering(at, "Hz")));
    vec![
        shortened(summary.title(), SCREEN_WIDTH),
        with_dialect(
            format!("{} at {} (period {period}){quality}", summary.kind(), engineering(frequency, "Hz")),
            &summary.report.dialect,
        ),
    ]
}

/// Up to three names, and a count of the rest.
fn names(summary: &Summary, names: &[String]) -> String {
    let shown = if names.len() > 3 { 2 } else { names.len() };
    let list: Vec<_> = names[..shown].iter().map(|name| shortened(summary.spelling(name), 16)).collect();
    match names.len() - shown {
        0 => list.join(", "),
        rest => format!("{} and {rest} more", list.join(", ")),
    }
}

fn powers(summary: &Summary) -> Vec<String> {
    let report = summary.report;
    let watts = |power| engineering(power, "W");
    // The sources that give the most come first, so that a gate drive never hides the supply.
    let mut supplies = report.supply.clone();
    let absorbed = |name: &String| report.elements.get(&name.to_lowercase()).map_or(0.0, |e| e.power);
    supplies.sort_by(|a, b| absorbed(a).total_cmp(&absorbed(b)));
    let from = match supplies.len() {
        0 => "no supply; name one with --supply".into(),
        _ => format!("from {}", names(summary, &supplies)),
    };
    let into = match (summary.load_level(), report.load.len()) {
        (None, _) => "no load; name one with --load".into(),
        (Some(level), 1) => format!("into {}: {level}", names(summary, &report.load)),
        _ => format!("into {}", names(summary, &report.load)),
    };
    let lost = match report.power.efficiency {
        share if share < -VISIBLE => "the load delivers power: see the warning".into(),
        share if share > 1.0 + VISIBLE => "some power is not counted as input: see the warning".into(),
        _ => format!("{} lost", watts(summary.total_loss())),
    };
    let rows = [
        row(["Input", &watts(summary.real_power(report.power.input)), &from]),
        row(["Output", &watts(report.power.output), &into]),
        row(["Efficiency", &percent(report.power.efficiency, 2), &lost]),
    ];
    columns("<><", &rows).iter().map(|line| shortened(line, SCREEN_WIDTH)).collect()
}

fn losses(summary: &Summary) -> Vec<String> {
    let mut rows = vec![row(["Loss in", "Power", "Share"])];
    for (name, power) in summary.loss_budget(LOSS_ROWS) {
        let share = power / summary.total_loss();
        let share = if share < 0.01 { "<1 %".into() } else { percent(share, 0) };
        rows.push(row([&shortened(&name, NAME_WIDTH), &engineering(power, "W"), &share]));
    }
    if rows.len() == 1 { vec!["No losses".into()] } else { columns("<>>", &rows) }
}

fn harmonics(summary: &Summary) -> Vec<String> {
    let (reference, levels) = summary.spectrum();
    if summary.load().is_none() || levels.is_empty() {
        return Vec::new();
    }
    let kind = if summary.dc_output().is_some() { "Ripple" } else { "Harmonic" };
    let mut rows = vec![row([kind, "Peak", "Power", &reference.unit()])];
    let digits = levels.len().to_string().len();
    for (harmonic, level) in levels {
        let name = format!("{:>digits$} {:>9}", harmonic.n, engineering(harmonic.frequency, "Hz"));
        rows.push(match level {
            Some(level) => {
                let (amplitude, power) = (engineering(harmonic.amplitude, "V"), harmonic.power);
                row([&name, &amplitude, &engineering(power, "W"), &format!("{level:.1}")])
            }
            None => row([&name, "-", "-", "-"]),
        });
    }
    let mut lines = columns("<>>>", &rows);
    match summary.dc_output() {
        Some(voltage) => {
            let ripple = denoised(voltage.max - voltage.min, voltage.avg) / voltage.avg.abs();
            let decimals = if ripple < 1e-3 { 4 } else { 2 };
            lines.push(format!("Ripple {} of DC, peak to peak", percent(ripple, decimals)));
        }
        None if matches!(reference, Reference::Carrier | Reference::Volt) => {
            lines.extend(summary.distortion_in_band());
            lines.push(format!("THD {} over all frequencies", percent(summary.report.thd, 2)))
        }
        None if reference == Reference::Total => {
            lines.push("The output lies higher: raise --harmonics".into())
        }
        None => lines.push("No THD: the fundamental is cancelled".into()),
    }
    lines
}

fn switches(summary: &Summary) -> Vec<String> {
    let shown = summary.main_switches(SWITCH_ROWS);
    if shown.is_empty() {
        return Vec::new();
    }
    let mut rows = vec![row(["Switch", "Duty", "Turn-on", "Slope", "ZVS", "Conduction", "Switching"])];
    for &(id, switch) in &shown {
        let (voltage, rate, zvs) = match switch.zvs {
            Some(zvs) => {
                let (voltage, rate) = summary.turn_on(id, switch);
                (engineering(voltage, "V"), slope(rate), if zvs { "yes" } else { "no" })
            }
            None => ("-".into(), "-".into(), "-"),
        };
        let [conduction, switching] = [switch.conduction_loss, switch.switching_loss]
            .map(|loss| engineering(denoised(loss, summary.report.power.input), "W"));
        let name = shortened(&summary.circuit.elements[id].name, NAME_WIDTH);
        rows.push(row([&name, &percent(switch.duty, 1), &voltage, &rate, zvs, &conduction, &switching]));
    }
    let mut lines = with_remainder(columns("<>>>>>>", &rows), summary.report.switches.len() - shown.len());
    let drive: f64 = summary.report.switches.values().map(|switch| switch.drive_power).sum();
    if denoised(drive, 1e3 * summary.report.power.input) != 0.0 {
        lines.push(format!("Drive power that the gate and base drivers supply: {}", engineering(drive, "W")));
    }
    lines
}

fn lines(summary: &Summary) -> Vec<String> {
    let all = &summary.report.lines;
    if all.is_empty() {
        return Vec::new();
    }
    let mut rows = vec![row(["Line", "Forward", "Reflected", "SWR", "Input impedance", "Loss"])];
    for (name, line) in all.iter().take(LINE_ROWS) {
        let z_in = Complex64::new(line.z_in.re, line.z_in.im);
        let size = z_in.norm();
        rows.push(vec![
            shortened(summary.spelling(name), NAME_WIDTH),
            engineering(line.forward_power, "W"),
            engineering(denoised(line.reflected_power, line.forward_power), "W"),
            ratio(line.swr),
            rectangular(Complex64::new(denoised(z_in.re, 1e4 * size), denoised(z_in.im, 1e4 * size)), "Ω"),
            level(line.loss_db),
        ]);
    }
    with_remainder(columns("<>>>>>", &rows), all.len().saturating_sub(LINE_ROWS))
}

/// Switches and diodes come first, then the other parts by their volt-amperes.
fn stresses(summary: &Summary, room: usize) -> Vec<String> {
    let mut parts: Vec<_> = (summary.circuit.elements.iter().enumerate())
        .filter(|(_, element)| !matches!(element.kind, Kind::Source(_) | Kind::Controlled(..)))
        .filter(|&(id, _)| summary.circuit.accounts.is_electrical(id))
        .map(|(id, element)| {
            let figures = summary.figures(id);
            let passive = matches!(element.kind, Kind::Resistor(_) | Kind::Capacitor(_) | Kind::Inductor(_));
            let rating = (peak(&figures.voltage) * figures.current.rms).abs();
            (passive, rating, element, figures)
        })
        .collect();
    parts.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let shown = if parts.len() <= room + 1 { parts.len() } else { room };
    let stress =
        |value: f64, unit| if value.is_finite() { engineering(value, unit) } else { "impulse".into() };
    let mut rows = vec![row(["Stress on", "Peak V", "RMS V", "Peak I", "RMS I", "Mean I"])];
    for (_, _, element, figures) in &parts[..shown] {
        let (voltage, current) = (&figures.voltage, &figures.current);
        rows.push(vec![
            shortened(&element.name, 2 * NAME_WIDTH),
            stress(peak(voltage), "V"),
            stress(voltage.rms, "V"),
            stress(peak(current), "A"),
            stress(current.rms, "A"),
            // A capacitor passes no DC but its leakage; the rest is the solver's tolerance.
            match element.kind {
                Kind::Capacitor(capacitor) if capacitor.parallel_resistance.is_infinite() => stress(0.0, "A"),
                _ => stress(denoised(current.avg, 1e3 * current.rms), "A"),
            },
        ]);
    }
    with_remainder(columns("<>>>>>", &rows), parts.len() - shown)
}

fn with_remainder(mut lines: Vec<String>, hidden: usize) -> Vec<String> {
    if hidden > 0 {
        lines.push(format!("and {hidden} more; --json has them all"));
    }
    lines
}

fn checks(summary: &Summary) -> Vec<String> {
    let report = summary.report;
    let multiplier = report.stability.multiplier;
    let mut lines = vec![if let Some(Average { periods, uncertainty }) = report.average {
        format!(
            "Does not repeat: averaged over {periods} periods, output uncertain by {uncertainty:.1e} of itself"
        )
    } else if !report.stability.stable {
        format!("UNSTABLE: the real circuit leaves this orbit (largest multiplier {multiplier:.4})")
    } else if multiplier > 1.0 - NEUTRAL {
        "Neutrally stable: a disturbance neither grows nor decays (largest multiplier 1)".into()
    } else {
        // A disturbance shrinks by the multiplier every period.
        match -1.0 / (multiplier.ln() * report.frequency) {
            time if time * report.frequency < 0.1 => "Stable: a disturbance dies within one period".into(),
            time => format!(
                "Stable: largest multiplier {multiplier:.4}, settling time constant {}",
                significant(time, "s", 3)
            ),
        }
    }];
    lines.extend(report.verify.map(|Verification { difference, steps, too_stiff }| match too_stiff {
        true => "Not verified: the circuit is too stiff for an explicit Runge-Kutta method".into(),
        false => format!("Verify: Runge-Kutta integration differs by {difference:.1e} ({steps} steps)"),
    }));
    lines
}
