//! Amplifiers and converters with real devices. The powers of tests/real/expected.json are from ngspice, in fine steps.

pub mod common;

#[path = "../benches/large/decks.rs"]
pub mod decks;

use common::{Bench, project_file};
use rayon::prelude::*;
use serde_json::{Map, Value};

const ACCURACY: f64 = 1e-3;

fn for_each_deck(check: impl Fn(&str, &str, &Value) + Sync) {
    let cases: Map<String, Value> = serde_json::from_str(&project_file("tests/real/expected.json")).unwrap();
    let cases: Vec<_> = cases.iter().collect();
    cases
        .par_iter()
        .for_each(|(name, case)| check(name, &project_file(&format!("tests/real/{name}.cir")), case));
}

#[test]
fn the_steady_state_has_the_power_that_ngspice_settles_to() {
    for_each_deck(|name, deck, case| {
        let found = common::solve(deck).figure("elements.rl.power");
        common::assert_near(name, found, case["power"].as_f64().unwrap(), ACCURACY);
    });
}

#[test]
fn a_start_from_rest_has_the_power_that_ngspice_gives() {
    for_each_deck(|name, deck, case| {
        let [periods, power] = ["periods", "power"].map(|key| case["start_up"][key].as_f64().unwrap());
        let bench = Bench::new(&deck.replace("\n.end\n", "\n.meas tran heat AVG v(out)*i(RL)\n"));
        let stop = periods / case["frequency"].as_f64().unwrap();
        let found = bench.report(&format!("tran deck.cir --uic --stop {stop:e}")).figure("measures.heat");
        common::assert_near(name, found, power, ACCURACY);
    });
}

/// The levels are from ngspice 39, with `reltol=1e-5` and steps of at most 1/2000 of the run.
#[test]
fn large_decks_have_the_level_that_ngspice_gives() {
    let cases = [
        (decks::inverters(2000), 72e-9, 0.482540),
        (decks::winding(10_000), 140e-9, 6.48727),
        (decks::adder(2), 200e-9, 1.81598),
        (decks::lossy_line(16), 32e-9, 3.46754),
    ];
    cases.par_iter().for_each(|(deck, stop, level)| {
        let bench = Bench::new(&format!("{deck}.meas tran level RMS v(out)\n"));
        let found =
            bench.report(&format!("tran deck.cir --stop {stop:e} --probe v(out)")).figure("measures.level");
        common::assert_near(deck.lines().next().unwrap(), found, *level, ACCURACY);
    });
}
