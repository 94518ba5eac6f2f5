//! Small circuits whose answers are known.

use std::f64::consts::{PI, TAU};

use crate::common::{Bench, assert_holds};
use crate::{deck, solve};

/// At 27 C.
const THERMAL_VOLTAGE: f64 = 8.617_333_262e-5 * 300.15;
const STEPPED: f64 = 1e-4;

#[test]
fn a_product_of_sines_has_half_their_amplitudes_as_its_mean() {
    let report = solve("V1 a 0 SIN(0 2 1k)\nR1 a 0 1k\nB1 b 0 V=v(a)*v(a)\nRL b 0 1k");
    report.assert_near("nodes.b.avg", 2.0, STEPPED);
    report.assert_near("nodes.b.max", 4.0, STEPPED);
}

#[test]
fn a_comparison_of_a_curve_switches_at_its_exact_times() {
    let report = solve("V1 a 0 SIN(0 1 1k)\nR1 a 0 1k\nB1 b 0 V=if(v(a)*v(a) > 0.25, 1, 0)\nRL b 0 1k");
    report.assert_near("nodes.b.avg", 2.0 / 3.0, 1e-5);
}

#[test]
fn a_charge_formula_passes_its_rate_of_change() {
    // i = 2e-9 v v' with v = 1 + sin(w t), and its second harmonic is half its first.
    let report = solve("V1 a 0 SIN(1 1 1Meg)\nRL a 0 1k\nC1 a 0 Q=1n*x*x");
    report.assert_near("elements.c1.current.rms", 2e-9 * TAU * 1e6 * (1.25f64 / 2.0).sqrt(), STEPPED);
}

#[test]
fn a_saturating_inductor_holds_the_integral_of_its_voltage() {
    let bench = Bench::new("Flux\nV1 a 0 2\nL1 a 0 Flux=10u*tanh(x)\n.tran 4.5u uic\n");
    bench.report("tran deck.cir --probe i(L1)").assert_near("probes.i(l1).final", 0.9f64.atanh(), STEPPED);
}

#[test]
fn stored_charge_keeps_a_diode_on_for_its_storage_time() {
    // From a forward current to an equal reverse one, that is TT ln 2.
    let cards = "Recovery\nI1 0 a PULSE(10m -10m 1u 0 0)\nD1 a 0 D\nD2 0 a CLAMP\n.model D D(TT=1u)\n.model CLAMP D\n\
        .tran 3u\n.meas tran off WHEN v(a)=0 FALL=1\n";
    Bench::new(cards).report("tran deck.cir").assert_near("measures.off", 1e-6 * (1.0 + 2f64.ln()), STEPPED);
}

#[test]
fn a_diode_with_a_transit_time_and_no_capacitance_snaps_off() {
    let cards = "V1 in 0 30\nS1 in x g 0 S\nVG g 0 PULSE(0 10 0 20n 20n 3.98u 10u)\nD1 0 x D\nL1 x out 1m\nC1 out 0 100u\n\
        RL out 0 5\n.model S SW(Ron=1m Vt=5)\n.model D D(TT=30n)";
    let report = solve(cards);
    // The supply sweeps out TT times the current each period, at its full voltage.
    let (current, drop) =
        (report.figure("elements.l1.current.min"), report.figure("elements.d1.voltage.max"));
    report.assert_near("switches.s1.switching_loss", 30e-9 * current * (30.0 + drop) * 1e5, 5e-3);
}

#[test]
fn a_smooth_switch_is_at_the_geometric_mean_half_way_and_follows_a_cubic() {
    let models = ["VSWITCH(Ron=1 Roff=1e4 Von=3 Voff=1)", "SW(Ron=1 Roff=1e4 Vt=2 Vh=-1)"];
    for model in models {
        let bench = Bench::new(&format!("Switch\nV1 a 0 1\nVC c 0 2\nS1 a 0 c 0 S\n.model S {model}\n"));
        for (control, decades) in [(0.5, 4.0), (2.0, 2.0), (2.5, 0.625), (4.0, 0.0)] {
            let report = bench.report(&format!("op deck.cir --set VC={control}"));
            report.assert_near("elements.s1.current.avg", 10f64.powf(-decades), 1e-9);
        }
    }
}

#[test]
fn the_small_signal_sees_a_diodes_slope_and_its_diffusion_capacitance() {
    let cards = "Diode\nI1 0 a 1m AC 1\nD1 a 0 D\n.model D D(TT=1u)\n";
    let bench = Bench::new(&format!("{cards}.ac lin 1 {0} {0}\n", 1e6 / TAU));
    let table = {
        bench.text("ac deck.cir --probe v(a) --csv response.csv");
        String::from_utf8(bench.read("response.csv")).unwrap()
    };
    let row: Vec<f64> =
        table.lines().nth(1).unwrap().split(',').filter_map(|cell| cell.parse().ok()).collect();
    let decibels = 20.0 * (THERMAL_VOLTAGE / 1e-3 / 2f64.sqrt()).log10();
    assert!((row[1] - decibels).abs() < 1e-6 && (row[2] + 45.0).abs() < 1e-5, "{table}");
}

#[test]
fn a_base_takes_one_part_in_beta() {
    let bench = Bench::new(
        "Base\nV1 c 0 5\nI1 0 b 10u\nQ1 c b 0 SOFT\n.model N NPN(Bf=200)\n.model SOFT AKO: N (Bf=50)\n",
    );
    let report = bench.report("op deck.cir --probe ib(Q1) --probe ic(Q1)");
    report.assert_near("probes.ib(q1)", 1e-5, 1e-9);
    report.assert_near("probes.ic(q1)", 5e-4, 1e-5);
}

#[test]
fn a_half_wave_of_a_sharp_diode_averages_its_peak_over_pi() {
    let report = solve("V1 a 0 SIN(0 1000 50)\nD1 a b D\nRL b 0 1k\n.model D D(N=0.001)");
    report.assert_near("nodes.b.avg", 1000.0 / PI, 1e-5);
}

#[test]
fn a_parameter_that_is_not_modelled_earns_a_warning_and_a_rating_none() {
    let cards = "V1 a 0 SIN(0 1 1k)\nRL a b 1k\nD1 b 0 D\nM1 b a 0 0 M\n\
        .model D D CJ0=1p mfg=Some Maker Iave=1 Vpk=50 Jtun=1n\n.model M NMOS(Level=3 Lambda=.1 Kf=1)";
    let warnings = solve(cards).warnings();
    assert_holds(&warnings, &["`Jtun` of `D` is ignored", "`Lambda` of `M` is ignored at level 3"]);
    assert_eq!(warnings.lines().count(), 2, "{warnings}");
}

#[test]
fn shorter_steps_confirm_a_period() {
    let difference = Bench::new(&deck("buck")).report("deck.cir --verify").figure("verify.difference");
    assert!(difference > 0.0 && difference < 1e-5, "{difference}");
}

/// The secondary's capacitor and load appear across the primary, scaled by the square of the turns ratio.
#[test]
fn a_transformer_with_no_leakage_may_have_a_capacitor_on_each_winding() {
    let report = solve(
        "V1 in 0 SIN(0 1 7Meg)\nRS in a 50\nL1 a 0 2u\nC1 a 0 100p\nL2 b 0 8u\nC2 b 0 50p\nK1 L1 L2 1\nRL b 0 400\n\
         VX x 0 9\nD1 b x D\n.model D D",
    );
    let omega = TAU * 7e6;
    let divider = 1.5_f64.hypot(50.0 * (omega * 300e-12 - 1.0 / (omega * 2e-6)));
    report.assert_near("nodes.b.max", 2.0 / divider, STEPPED);
}

/// A table of `x^2` in 1,000 points, swept by a unit sine, has a mean of a half and the error of its chords.
#[test]
fn a_long_table_is_one_device() {
    let points: String =
        (0..1000).map(|k| f64::from(k) / 499.5 - 1.0).map(|x| format!(",{x},{}", x * x)).collect();
    let report = solve(&format!("V1 a 0 SIN(0 1 1k)\nR1 a 0 1\nB1 out 0 V=table(v(a){points})\nRL out 0 1k"));
    report.assert_near("nodes.out.avg", 0.5, 1e-4);
    report.assert_near("nodes.out.rms", 0.375_f64.sqrt(), 1e-4);
}
