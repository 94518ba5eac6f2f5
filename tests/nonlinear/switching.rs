//! A transistor's figures as a switch, and ideal switches beside curves.

use crate::common::{self, Bench, assert_holds, assert_near};
use crate::{deck, solve};

/// A diode that never conducts, which only sends the circuit to the stepper.
const IDLE: &str = "VX idle 0 -1\nDX idle 0 IDLE\n.model IDLE D";

#[test]
fn the_stepper_agrees_with_the_exact_engine_on_ideal_circuits() {
    for name in [
        "class_e_body_diode",
        "class_e_hard_switched",
        "class_d_dead_time",
        "buck_discontinuous",
        "buck_closed_loop",
    ] {
        let ideal = common::project_file(&format!("tests/reference/{name}.cir"));
        let (exact, stepped) =
            (common::solve(&ideal), common::solve(&ideal.replacen('\n', &format!("\n{IDLE}\n"), 1)));
        assert!(exact.value("solver").get("steps").is_none() && stepped.figure("solver.steps") > 0.0);
        for path in ["power.input", "power.output", "stability.multiplier"] {
            assert_near(&format!("{path} of {name}"), stepped.figure(path), exact.figure(path), 1e-4);
        }
    }
}

/// The ramp of its soft start is tiny beside the energy in the reservoir, and must still be followed to its end.
#[test]
fn the_stepper_brings_the_supply_to_its_set_point() {
    let deck = Bench::new("").text("example supply_loop").replacen('\n', &format!("\n{IDLE}\n"), 1);
    common::solve(&deck).assert_near("nodes.out.avg", 120.0, 1e-4);
}

#[test]
fn hard_switching_loses_half_c_v_squared_whatever_closes() {
    let stage = "V1 in 0 10\nRL in d 1k\nC1 d 0 1n\nVG g 0 PULSE(0 10 0 1n 1n 50u 100u)";
    let switches = [
        "M1 d g 0 M\n.model M VDMOS(Vto=3 Kp=5 Rd=.1)".to_owned(),
        format!("S1 d 0 g 0 S\n.model S SW(Ron=.1 Vt=5)\n{IDLE}"),
        format!("S1 d 0 g 0 S\n.model S SW(Ron=0 Vt=5)\n{IDLE}"),
    ];
    for switch in switches {
        let (report, name) = (solve(&format!("{stage}\n{switch}")), switch[..2].to_lowercase());
        let figure = |field: &str| format!("switches.{name}.{field}");
        report.assert_near(&figure("switching_loss"), 0.5 * 1e-9 * 100.0 / 100e-6, 5e-3);
        report.assert_near(&figure("v_on"), 10.0, 1e-3);
        report.assert_near(&figure("duty"), 0.5, 1e-4);
        assert_eq!(report.value(&figure("zvs")), false);
    }
}

#[test]
fn a_gate_takes_c_v_squared_each_period_and_the_transistor_dissipates_it() {
    let report = solve(
        "V1 in 0 1\nRL in d 1Meg\nVG g 0 PULSE(0 10 0 0 0 .5u 1u)\nM1 d g 0 M\n.model M VDMOS(Vto=3 Rg=10 Cgs=1n)",
    );
    report.assert_near("switches.m1.drive_power", 1e-9 * 100.0 * 1e6, 1e-4);
    report.assert_near("elements.m1.power", 0.1, 1e-4);
}

#[test]
fn a_step_straight_onto_a_gate_is_an_impulse_of_its_charge() {
    let report = solve(
        "V1 in 0 1\nRL in d 1Meg\nVG g 0 PULSE(0 10 0 0 0 .5u 1u)\nM1 d g 0 M\n.model M VDMOS(Vto=3 Cgs=1n)",
    );
    assert!(report.value("elements.vg.current.rms").is_null());
    report.assert_near("elements.vg.power", -0.1, 1e-4);
}

#[test]
fn tune_finds_zero_voltage_and_slope_even_from_where_the_body_diode_conducts() {
    let bench = Bench::new(&crate::class_e_mosfet());
    assert!(bench.report("deck.cir --set C1=200p").figure("nodes.d.min") < -0.5);
    let report = bench.report("tune deck.cir --set C1=200p --adjust C1,C2");
    report.assert_within("report.switches.m1.v_on", 0.0, 0.01);
    report.assert_within("report.switches.m1.slope_on", 0.0, 0.01 * std::f64::consts::TAU * 7e6);
    assert_holds(&bench.text("deck.cir"), &["M1", "Drive power"]);
}

#[test]
fn a_transient_ends_in_the_steady_state() {
    let cards = format!("{}.tran 400u\n.meas tran level AVG v(out) FROM=390u TO=400u\n", deck("recovery"));
    let bench = Bench::new(&cards);
    bench.report("tran deck.cir").assert_near(
        "measures.level",
        common::solve(&deck("recovery")).figure("nodes.out.avg"),
        1e-5,
    );
}
