//! Seeded circuits: they must converge from rest with no options, and keep what physics says they keep.
//!
//! `CIRCUITS=1000 cargo test --release --test generated -- --nocapture` runs the full count.

#[path = "../common/mod.rs"]
pub mod common;

mod families;
mod networks;
mod properties;
mod real;

use std::collections::BTreeMap;

use rayon::prelude::*;

use common::{Bench, Report, project_file};

/// As many as `CIRCUITS` asks for, or a number that keeps the suite quick.
fn seeds(quick: u64) -> impl ParallelIterator<Item = u64> {
    (0..std::env::var("CIRCUITS").map_or(quick, |count| count.parse().unwrap())).into_par_iter()
}

/// `None` where the solver says that there is no steady state. Any other failure fails the test.
fn attempt(deck: &str, flags: &str) -> Option<Report> {
    let output = Bench::new(deck).command(&format!("deck.cir --json {flags}")).output().unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    match output.status.code() {
        Some(0) => Some(Report(serde_json::from_slice(&output.stdout).unwrap())),
        Some(1) if complaint.contains("help:") => None,
        _ => panic!("{}\n{complaint}\n{deck}", output.status),
    }
}

/// Both reports give the same input and output, within a share of the input.
#[track_caller]
fn assert_same_power(deck: &str, found: &Report, expected: &Report, factor: f64, share: f64) {
    let allowed = share * factor * expected.figure("power.input");
    for path in ["power.input", "power.output"] {
        common::assert_within(
            &format!("{deck}{path}"),
            found.figure(path),
            factor * expected.figure(path),
            allowed,
        );
    }
}

fn assert_nearly_all(outcomes: Vec<bool>) {
    let failed: Vec<usize> = (0..outcomes.len()).filter(|&seed| !outcomes[seed]).collect();
    println!("{} of {} converged", outcomes.len() - failed.len(), outcomes.len());
    assert!(200 * failed.len() <= outcomes.len(), "these seeds found no steady state: {failed:?}");
}

#[test]
fn amplifiers_and_converters_converge_balance_and_repeat() {
    let converges = |seed: u64| {
        let deck = families::deck(seed);
        let Some(report) = attempt(&deck, "") else { return false };
        common::assert_within(&format!("{deck}the balance"), report.figure("power.balance"), 0.0, 1e-6);
        // An unstable orbit may give way to another one of twice the period.
        if report.value("stability.stable") == true {
            let twice = attempt(&deck, &format!("--freq {:e}", report.figure("frequency") / 2.0));
            assert_same_power(&deck, &twice.expect(&deck), &report, 1.0, 1e-5);
        }
        true
    };
    assert_nearly_all(seeds(280).map(converges).collect());
}

#[test]
fn with_real_devices_they_converge_and_balance() {
    let converges = |seed: u64| {
        let deck = real::deck(seed);
        let Some(report) = attempt(&deck, "") else { return false };
        common::assert_within(&format!("{deck}the balance"), report.figure("power.balance"), 0.0, 1e-3);
        true
    };
    assert_nearly_all(seeds(210).map(converges).collect());
}

/// An error amplifier that saturates lets Newton's step throw its integrator out to megavolts.
#[test]
fn a_regulator_ends_with_its_integrator_in_range() {
    [54, 208, 376].into_par_iter().for_each(|seed| {
        let report = common::solve(&real::deck(seed));
        report.assert_near("nodes.out.avg", report.figure("nodes.ref.avg"), 1e-4);
    });
}

/// The file gives the output power by seed. ngspice 39 ran each from rest until it had settled, with parasitics as parts.
fn assert_powers(file: &str, deck: fn(u64) -> String) {
    let powers: BTreeMap<u64, f64> = serde_json::from_str(&project_file(file)).unwrap();
    powers.par_iter().for_each(|(&seed, &power)| {
        let found = common::solve(&deck(seed)).figure("power.output");
        common::assert_near(&format!("the output of seed {seed}"), found, power, 1e-3);
    });
}

#[test]
fn a_sample_gives_the_output_power_that_ngspice_gives() {
    assert_powers("tests/generated/ngspice.json", families::deck);
    assert_powers("tests/generated/ngspice_real.json", real::deck);
}
