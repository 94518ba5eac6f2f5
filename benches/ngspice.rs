//! Whole process against whole process: `cargo bench --bench ngspice [NAME...]`.
//!
//! Every deck with an `ngspice` entry in tests/reference/expected.json is timed. The entry gives the periods, and
//! the steps in each, that bring ngspice within about 0.1%. The output is a Markdown table.

pub mod common;

use common::ngspice::Transient;
use common::{Reference, Result, geometric_mean, is_chosen, print_head, rounded, switchwave};

const POINTS: usize = 2000;
/// A sweep that takes more seconds than this is left out.
const SWEEP_CAP: f64 = 18.0;

fn ngspice_seconds(case: &Reference) -> Result<f64> {
    let (periods, steps) = (case.number("/ngspice/periods")?, case.number("/ngspice/steps")?);
    Ok(Transient { period: case.period()?, periods, steps, kept: 1.0 }.job(&case.deck, "")?.best()?.seconds)
}

/// A wrong answer is not timed.
fn switchwave_seconds(case: &Reference) -> Result<f64> {
    let run = switchwave("run deck.cir --json", &case.deck)?.best()?;
    match case.error(run.figure("power.output")?)? {
        error if error <= case.number("/tolerance")? => Ok(run.seconds),
        error => Err(format!("{}: the output power is off by {error:e}", case.name).into()),
    }
}

fn main() -> Result<()> {
    let mut cases = Reference::all()?;
    cases.retain(|case| case.number("/ngspice/steps").is_ok() && is_chosen(&case.name));
    if cases.is_empty() {
        return Ok(());
    }
    print_head(&["Deck"], &["ngspice (ms)", "`run` (ms)", "Ratio", "A point of a sweep (ms)", "Ratio"]);
    let (mut runs, mut sweeps) = (Vec::new(), Vec::new());
    for case in &cases {
        let (ours, theirs) = (switchwave_seconds(case)?, ngspice_seconds(case)?);
        let point = case.sweep(POINTS)?.best_within(SWEEP_CAP)?.map(|run| run.seconds / POINTS as f64);
        runs.push(theirs / ours);
        sweeps.extend(point.map(|point| theirs / point));
        let run = [theirs * 1e3, ours * 1e3, theirs / ours].map(rounded).join(" | ");
        let sweep = match point {
            Some(point) => [point * 1e3, theirs / point].map(rounded).join(" | "),
            None => format!("over {} |", SWEEP_CAP * 1e3 / POINTS as f64),
        };
        println!("| `{}` | {run} | {sweep} |", case.name);
    }
    let sweep = if sweeps.len() == runs.len() { geometric_mean(&sweeps) } else { String::new() };
    println!("| Geometric mean | | | {} | | {sweep} |", geometric_mean(&runs));
    Ok(())
}
