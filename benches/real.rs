//! Transistors and junction diodes, whole process against whole process: `cargo bench --bench real [NAME...]`.
//!
//! Each deck of tests/real is solved for its steady state, and started from rest. Its entry in expected.json gives the
//! mean power in `RL`, and the cheapest settings that bring ngspice within 0.1% of that.

pub mod common;

use std::fs;
use std::path::Path;

use serde::Deserialize;

use common::{Result, geometric_mean, is_chosen, ngspice, print_head, rounded, switchwave, with_cards};

const ACCURACY: f64 = 1e-3;

#[derive(Deserialize)]
struct Case {
    frequency: f64,
    power: f64,
    ngspice: Settings,
    start_up: StartUp,
}

#[derive(Deserialize)]
struct StartUp {
    periods: f64,
    power: f64,
    ngspice: Settings,
}

#[derive(Deserialize)]
struct Settings {
    periods: Option<f64>,
    steps: f64,
    options: String,
}

impl Case {
    fn ngspice_seconds(&self, deck: &str, settings: &Settings) -> Result<f64> {
        let step = 1.0 / (self.frequency * settings.steps);
        // It may fail where it must stop on an edge.
        let stop = (settings.periods.unwrap_or(self.start_up.periods) + 0.02) / self.frequency;
        let cards =
            format!(".options {}\n.save v(out)\n.tran {step:e} {stop:e} 0 {step:e} uic", settings.options);
        Ok(ngspice::job("-b -r deck.raw deck.cir", &with_cards(deck, &cards), "")?.best()?.seconds)
    }
}

/// A wrong answer is not timed.
fn switchwave_seconds(arguments: &str, deck: &str, path: &str, watts: f64) -> Result<f64> {
    let run = switchwave(arguments, deck)?.best()?;
    match (run.figure(path)? / watts - 1.0).abs() {
        error if error <= ACCURACY => Ok(run.seconds),
        error => Err(format!("`{arguments}` is off by {error:e}").into()),
    }
}

fn main() -> Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/real");
    let mut cases: indexmap::IndexMap<String, Case> =
        serde_json::from_slice(&fs::read(folder.join("expected.json"))?)?;
    cases.retain(|name, _| is_chosen(name));
    if cases.is_empty() {
        return Ok(());
    }
    print_head(&["Deck"], &["ngspice (ms)", "`run` (ms)", "Ratio", "ngspice (ms)", "`tran` (ms)", "Ratio"]);
    let mut ratios = [Vec::new(), Vec::new()];
    for (name, case) in &cases {
        let deck = fs::read_to_string(folder.join(format!("{name}.cir")))?;
        let start_up = format!(
            "tran deck.cir --uic --stop {:e} --probe v(out) --json",
            case.start_up.periods / case.frequency
        );
        let measured = with_cards(&deck, ".meas tran heat AVG v(out)*i(RL)");
        let times = [
            [
                case.ngspice_seconds(&deck, &case.ngspice)?,
                switchwave_seconds("run deck.cir --json", &deck, "elements.rl.power", case.power)?,
            ],
            [
                case.ngspice_seconds(&deck, &case.start_up.ngspice)?,
                switchwave_seconds(&start_up, &measured, "measures.heat", case.start_up.power)?,
            ],
        ];
        ratios.iter_mut().zip(times).for_each(|(ratios, [theirs, ours])| ratios.push(theirs / ours));
        let cells =
            times.map(|[theirs, ours]| [theirs * 1e3, ours * 1e3, theirs / ours].map(rounded).join(" | "));
        println!("| `{name}` | {} |", cells.join(" | "));
    }
    println!("| Geometric mean | | | {} | | | {} |", geometric_mean(&ratios[0]), geometric_mean(&ratios[1]));
    Ok(())
}
