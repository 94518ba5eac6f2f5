//! Long periods that are known by a sample of their cycles, against shooting through every cycle.

use crate::common::{Report, assert_holds, project_file, solve, solve_with};

fn deck(name: &str) -> String {
    project_file(&format!("tests/modulation/decks/{name}.cir"))
}

/// Solves both ways, and checks the powers against the uncertainty that is claimed for them.
fn both_ways(deck: &str) -> [Report; 2] {
    let (sampled, whole) = (solve(deck), solve_with(deck, "--every-cycle"));
    assert!(whole.0.get("sampled").is_none());
    assert!(sampled.figure("sampled.solved") < sampled.figure("sampled.cycles") / 5.0);
    assert_holds(&sampled.warnings(), &["the figures come from", "uncertain by"]);
    let uncertainty = sampled.figure("sampled.uncertainty");
    assert!(uncertainty < 1e-3, "{uncertainty}");
    for path in ["power.input", "power.output"] {
        sampled.assert_within(path, whole.figure(path), uncertainty * whole.figure("power.input"));
    }
    [sampled, whole]
}

#[test]
fn an_inverter_keeps_its_losses_and_the_distortion_of_its_dead_time() {
    let cards = ".meas tran top MAX v(out)\n.four 40 v(out)\n";
    let [sampled, whole] = both_ways(&(deck("inverter") + cards));
    for (path, tolerance) in [
        ("harmonics.0.amplitude", 2e-4),
        ("harmonics.2.amplitude", 1e-2),
        ("thd", 2e-2),
        ("switches.m1.duty", 1e-3),
        ("switches.m1.v_on", 1e-3),
        ("switches.m1.conduction_loss", 3e-3),
        ("switches.m1.switching_loss", 3e-3),
        ("nodes.out.max", 2e-3),
        ("measures.top", 2e-5),
        ("fourier.0.harmonics.2.amplitude", 2e-4),
    ] {
        sampled.assert_near(path, whole.figure(path), tolerance);
    }
    // The half waves are alike, so there is no second harmonic to measure.
    assert!(sampled.value("harmonics.1.amplitude").is_null());
}

#[test]
fn a_brief_load_is_not_skipped_behind_a_divided_clock() {
    let [sampled, whole] = both_ways(&deck("pulsed_load"));
    assert_eq!(sampled.figure("sampled.cycles"), 2000.0);
    sampled.assert_near("switches.s1.duty", 41e-6 / 10e-3, 1e-6);
    for path in ["elements.rx.power", "nodes.out.min", "nodes.out.max"] {
        sampled.assert_near(path, whole.figure(path), 1e-3);
    }
}

#[test]
fn current_mode_control_is_unstable_past_half_duty() {
    assert_holds(&solve(&deck("sagging_supply")).warnings(), &["a disturbance grows in", "subharmonic"]);
}

#[test]
fn a_period_that_is_cheap_is_solved_in_full() {
    let deck = deck("class_e").replace("SIN(12 9 1k)", "SIN(12 9 2k)");
    assert_eq!(solve(&deck).0, solve_with(&deck, "--every-cycle").0);
}
