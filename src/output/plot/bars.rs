//! The bar charts of a report: the load's spectrum, and the loss budget.

use super::palette::{GREEN, MUTED, ORANGE};
use super::{Anchor, Axis, Mark, Panel, Shape, extent};
use crate::output::summary::{Reference, Summary};
use crate::units::{engineering, percent, significant};

const MAX_LOSSES: usize = 8;
/// The spectrum reaches at most this many decibels below its strongest line.
const DYNAMIC_RANGE: f64 = 100.0;
/// Up to this many harmonics, each bar has room for its level and its number.
const LABELLED_BARS: usize = 12;

pub fn spectrum(summary: &Summary) -> Panel {
    let (reference, levels) = summary.spectrum();
    let (weakest, strongest) = extent(levels.iter().filter_map(|(_, level)| *level));
    let floor = 10.0
        * (weakest.clamp(strongest - DYNAMIC_RANGE, strongest - 0.3 * DYNAMIC_RANGE) / 10.0 - 0.5).floor();
    let ceiling = strongest + 0.1 * (strongest - floor);
    let name = format!("Harmonic of {}", engineering(summary.report.frequency, "Hz"));
    let range = (0.4, levels.len() as f64 + 0.6);
    let labelled = levels.len() <= LABELLED_BARS;
    let x = match labelled {
        true => Axis::marked(&name, range, (1..=levels.len()).map(|n| (n as f64, n.to_string())).collect()),
        false => Axis::linear(&name, "", range),
    };
    let title = if reference == Reference::Dc { "Ripple spectrum" } else { "Spectrum" };
    let mut panel = Panel::new(title, x, Axis::linear("Level", &reference.unit(), (floor, ceiling)));
    let largest =
        levels.iter().filter(|(_, level)| *level == Some(strongest)).map(|(harmonic, _)| harmonic).next();
    panel.note = match (reference, largest) {
        (Reference::Total, _) => "The output lies higher: raise --harmonics".into(),
        (_, None) => "No harmonics at the load".into(),
        (Reference::Carrier, _) => {
            summary.distortion_in_band().unwrap_or_else(|| format!("THD {}", percent(summary.report.thd, 2)))
        }
        (_, Some(harmonic)) => format!(
            "Largest {} peak, at {}",
            engineering(harmonic.amplitude, "V"),
            engineering(harmonic.frequency, "Hz")
        ),
    };
    // However many bars there are, each stays wide enough to see.
    let half_width = (levels.len() as f64 / 600.0).max(0.3);
    for (harmonic, level) in levels {
        let (n, Some(level)) = (harmonic.n as f64, level.filter(|&level| level > floor)) else { continue };
        panel.marks.push(Mark::new(Shape::Box((n - half_width, floor), (n + half_width, level)), GREEN));
        // Three digits would run into the next bar's label.
        if labelled && level.round() > -100.0 {
            let text = (level.round() as i32).to_string().replace('-', "−");
            panel.marks.push(Mark::label(text, (n, level), (0.0, 9.0), Anchor::Middle));
        }
    }
    panel
}

/// Bars from the largest down. A switch's bar is split into conduction and switching.
pub fn loss_budget(summary: &Summary) -> Panel {
    let budget = summary.loss_budget(MAX_LOSSES);
    let largest = extent(budget.iter().map(|loss| loss.1)).1;
    let names = budget.iter().enumerate().map(|(index, (name, _))| (-(index as f64), name.clone())).collect();
    let y = Axis::marked("", (0.4 - budget.len().max(4) as f64, 0.6), names);
    // The longest bar leaves room for its label.
    let x = Axis::linear("Power", "W", (0.0, if largest > 0.0 { 1.3 * largest } else { 1.0 }));
    let mut panel = Panel::new("Losses", x, y);
    let (total, input) = (summary.total_loss(), summary.report.power.input);
    panel.note = match budget.len() {
        0 => "None".into(),
        _ if input > 0.0 => {
            format!("{} in all, {} of the input", engineering(total, "W"), percent(total / input, 1))
        }
        _ => format!("{} in all", engineering(total, "W")),
    };
    let mut in_legend = false;
    for (index, (name, power)) in budget.into_iter().enumerate() {
        let y = -(index as f64);
        let bar = |from, to, colour| Mark::new(Shape::Box((from, y - 0.3), (to, y + 0.3)), colour);
        panel.marks.push(bar(0.0, power, ORANGE));
        let switching = summary.report.switches.get(&name.to_lowercase()).map_or(0.0, |s| s.switching_loss);
        // Anything less is narrower than a pixel.
        if switching > 0.005 * largest {
            let part = bar((power - switching).max(0.0), power, MUTED);
            panel.marks.push(if std::mem::replace(&mut in_legend, true) {
                part
            } else {
                part.named("switching")
            });
        }
        panel.marks.push(Mark::label(significant(power, "W", 3), (power, y), (6.0, 0.0), Anchor::Start));
    }
    panel
}
