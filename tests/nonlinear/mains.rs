//! Transformers and rectifiers at mains frequency, where time constants run from nanoseconds to hours.

use crate::common::{Bench, assert_holds};
use crate::solve;

const DIODE: &str = ".model D D(Is=14n N=1.8 Rs=0.034 Cjo=25p M=0.4 TT=2u BV=600)";
const HALF_WAVE: &str =
    "V1 p 0 SIN(0 170 60)\nL2 s 0 18m\nK1 L1 L2 1\nD1 s out D\nC1 out 0 1000u\nRL out 0 100";

/// The voltage is from ngspice 39.
#[test]
fn a_winding_straight_across_a_sine_keeps_its_flux() {
    let report = solve(&format!("{HALF_WAVE}\nL1 p 0 2\n{DIODE}"));
    report.assert_near("nodes.out.rms", 14.290, 1e-4);
    assert_holds(&report.warnings(), &["nothing settles the level in `L"]);
}

#[test]
fn a_millivolt_of_offset_on_that_winding_has_no_steady_state() {
    let deck = format!("Offset\n{}\nL1 p 0 2\n{DIODE}", HALF_WAVE.replace("SIN(0 ", "SIN(1m "));
    assert_holds(&Bench::new(&deck).expect(1, "deck.cir").1, &["grows with every period"]);
}

/// It takes half an hour to settle. The source has no mean, so neither has the current in the milliohm.
#[test]
fn a_milliohm_in_that_winding_leaves_it_no_direct_current() {
    let report = solve(&format!("{HALF_WAVE}\nL1 p 0 2 Rser=1m\n{DIODE}"));
    report.assert_within("elements.l1.current.avg", 0.0, 1e-4 * report.figure("elements.l1.current.rms"));
    assert!(report.figure("solver.periods") < 20.0);
}

/// The voltage is from ngspice 39, whose own steps damp the ringing.
#[test]
fn leakage_that_rings_for_ever_is_cut_short_with_a_warning() {
    let report = solve(&format!(
        "V1 p 0 SIN(0 325 50)\nL1 p 0 10\nL2 a 0 25m\nL3 0 b 25m\nK1 L1 L2 L3 .999\n\
         D1 a out D\nD2 b out D\nC1 out 0 2200u\nRL out 0 20\n{DIODE}"
    ));
    report.assert_near("nodes.a.rms", 11.484, 5e-4);
    // Switched on at a zero of the sine, the primary keeps an offset as large as its magnetising current.
    report.assert_near("elements.l1.current.avg", 325.0 / (std::f64::consts::TAU * 50.0 * 10.0), 1e-2);
    assert_holds(&report.warnings(), &["fast ringing", "cut short"]);
}

/// Van der Pol's oscillator has an amplitude of 2, here with under a billionth of the energy in the reservoir.
#[test]
fn an_oscillator_beside_the_mains_is_not_taken_for_ringing() {
    let bench = Bench::new(
        "Both\nV1 p 0 SIN(100 1 500)\nR1 p r 1\nC1 r 0 10m IC=100\n\
         L2 a 0 250n\nC2 a 0 10n IC=2\nB1 a 0 I=.02*(v(a)*v(a)*v(a)/3-v(a))\n\
         .tran 1u 2m uic\n.meas tran swing MAX v(a) FROM=1.9m\n",
    );
    let report = bench.report("tran deck.cir --probe v(r)");
    report.assert_near("measures.swing", 2.0, 2e-3);
    assert_eq!(report.warnings(), "");
}

/// The overlap takes `2 w L I / pi` from the mean of the rectified sine, and two junctions their drop at 10 A.
#[test]
fn a_bridge_commutes_a_constant_current_just_as_the_period_begins() {
    let report = crate::common::solve_with(
        "Bridge\nV1 s b SIN(0 325 50)\nL1 s a 100u\nD1 a out D\nD2 b out D\nD3 0 a D\nD4 0 b D\nI1 out 0 10\n\
         .model D D(Is=1e-14)",
        "--load I1",
    );
    let drops = 2.0 * 0.025865 * 1e15_f64.ln();
    report.assert_near("nodes.out.avg", 650.0 / std::f64::consts::PI - 0.2 - drops, 1e-4);
}
