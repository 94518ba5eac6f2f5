//! Circuits that find their own frequency.

use std::f64::consts::TAU;

use crate::common::{self, Bench, assert_holds};
use crate::deck;

/// To second order, the amplitude is 2 and the frequency is low by `mu^2 / 16`.
#[test]
fn van_der_pols_oscillator_starts_from_nothing() {
    for mu in [0.1, 0.001] {
        let report = common::solve(&format!(
            "Van der Pol\nL1 a 0 1u\nC1 a 0 1u\nB1 a 0 I={mu}*(v(a)*v(a)*v(a)/3-v(a))\n"
        ));
        report.assert_near("frequency", 1e6 / TAU * (1.0 - mu * mu / 16.0), 1e-5);
        report.assert_near("nodes.a.max", 2.0, 2e-3);
    }
}

/// The figures are from settled transients in ngspice 39.
#[test]
fn transistor_oscillators_agree_with_ngspice() {
    for (name, frequency, node, peak) in [
        ("royer", 112_322.3, "d1", 37.4936),
        ("colpitts", 9.812291e6, "c", 18.2045),
        ("astable", 642.9338, "c1", 4.995206),
    ] {
        let report = common::solve(&deck(name));
        report.assert_near("frequency", frequency, 1e-3);
        report.assert_near(&format!("nodes.{node}.max"), peak, 2e-3);
        assert_eq!(report.warnings(), "");
        assert_eq!(report.value("stability.stable"), true);
    }
}

/// Qs of 22,000 and 220,000 magnify the damping that steps add. Each crystal works into 100 to 150 pF.
#[test]
fn crystal_oscillators_start_and_run_just_above_series_resonance() {
    for (henries, farads) in [(10e-3_f64, 50e-15), (0.1, 5e-15)] {
        let report = common::solve(&format!(
            "Colpitts\nVCC v 0 9\nR1 v b 47k\nR2 b 0 47k\nQ1 v b e Q\nRE e 0 1k\nC1 b e 220p\nC2 e 0 220p\n\
             LX b x {henries}\nCX x y {farads}\nRX y 0 20\nC0 b 0 5p\nCO e out 100p\nRL out 0 5k\n\
             .model Q NPN(Is=1e-14 Vaf=100 Bf=200 Ikf=0.3 Br=3 Cjc=8p Cje=25p Tr=100n Tf=400p Rb=10)",
        ));
        let pulled = report.figure("frequency") * TAU * (henries * farads).sqrt() - 1.0;
        assert!((100e-12..150e-12).contains(&(farads / (2.0 * pulled))), "{pulled}");
        assert!(report.ripple("nodes.e") > 1.0);
        assert_eq!(report.warnings(), "");
    }
}

#[test]
fn an_amplifier_with_no_signal_comes_to_rest() {
    let bench = Bench::new(&deck("amplifier").replace("SIN(0 .5 1k)", "0"));
    assert_holds(&bench.text("deck.cir"), &["no oscillation was found"]);
}
