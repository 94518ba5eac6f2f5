//! Whose power is counted, and where.

use crate::common::{Bench, assert_holds, assert_near, project_file, solve};

const GATE: &str = ".model M VDMOS(Vto=3 Cgs=1n)\nV1 in 0 10\nRL in d 1k\n";

#[test]
fn a_driver_supplies_c_v_squared_each_period_whatever_burns_it() {
    let pulse = "PULSE(0 10 0 0 0 .5u 1u)";
    let inverter = "VC c 0 PULSE(0 1 0 0 0 .5u 1u)\nS2 g 0 0 c LOW\n.model HIGH SW(Ron=10 Vt=0.5)\n.model LOW SW(Ron=10 Vt=-0.5)";
    for driver in [
        format!("VG x 0 {pulse}\nRG x g 40"),
        format!("VG x 0 {pulse}\nRG x g 20\nM2 d g 0 M"),
        format!("{inverter}\nVCC vcc 0 10\nS1 vcc g c 0 HIGH"),
        format!("{inverter}\nS1 in g c 0 HIGH"),
    ] {
        let report = solve(&format!("t\n{GATE}M1 d g 0 M\n{driver}"));
        report.assert_near("switches.m1.drive_power", 1e-9 * 100.0 * 1e6, 1e-3);
    }
}

#[test]
fn the_drive_of_a_half_bridge_is_what_its_gate_sources_deliver() {
    let report = solve(&project_file("tests/faults/figures/negative_drive.cir"));
    for (switch, source) in [("m1", "vh"), ("m2", "vl")] {
        let delivered = -report.figure(&format!("elements.{source}.power"));
        report.assert_near(&format!("switches.{switch}.drive_power"), delivered, 1e-9);
    }
}

#[test]
fn heat_and_a_model_s_inner_workings_are_not_power() {
    let heaters = [
        "GTH 0 j VALUE={v(a,b)*v(a,b)}\nRTH j k 60\nCTH j 0 1m",
        "EP p 0 VALUE={v(a,b)*v(a,b)}\nRP p 0 1m\nGTH 0 tj p 0 1\nRTH tj k 60",
        "VREF r 0 100\nRREF r 0 1\nGTH 0 j VALUE={v(a,b)**2}\nRTH j k 60",
    ];
    for heater in heaters {
        let junction = if heater.contains("tj") { "tj" } else { "j" };
        let bench = Bench::new(&format!(
            "t\nV1 in 0 PULSE(0 10 0 0 0 5u 10u)\nX1 in out n1 n2 part\nR9 out 0 9\nRSINK n2 air 40\nVAIR air 0 25\n\
             .subckt part a b {junction} k\nR1 a b 1\n{heater}\n.ends"
        ));
        let report = bench.report("deck.cir");
        report.assert_near("power.efficiency", 0.9, 1e-6);
        report.assert_near("losses.0.power", 0.5, 1e-6);
        assert_eq!(report.value("losses").as_array().unwrap().len(), 1);
        bench.report("envelope deck.cir --stop 0.2m").assert_near("power.efficiency", 0.9, 1e-4);
    }
}

#[test]
fn a_subcircuit_with_a_source_of_its_own_loses_what_reaches_its_pins() {
    let deck = "t\nV1 in 0 PULSE(0 9 0 0 0 5u 10u)\nX1 in out part\nR9 out 0 8\n\
        .subckt part a b\nE1 c a a 0 1\nR1 c b 10\n.ends";
    // One ampere for half the time, with 1 V between the pins.
    let report = solve(deck);
    assert_eq!((report.value("load.0"), report.value("losses.0.element")), (&"r9".into(), &"x1".into()));
    assert_near("the loss", report.figure("losses.0.power"), 0.5, 1e-9);
}

#[test]
fn an_efficiency_outside_0_to_1_comes_with_its_cause() {
    let bench = Bench::new("t\nV1 a 0 SIN(0 1 1Meg)\nB1 out a V=2*v(a)\nRL out 0 50");
    for command in ["deck.cir", "sweep deck.cir --vary RL=5,10", "envelope deck.cir --stop 50u"] {
        assert_holds(&bench.expect(0, command).1, &["`B1`", "--supply B1"]);
    }
    assert_holds(&bench.expect(0, "deck.cir --load B1").1, &["is the load but delivers power"]);
    let alone = Bench::new("t\nB1 out 0 V=sin(2*pi*1Meg*time)\nRL out 0 50");
    let (text, warnings) = alone.expect(0, "envelope deck.cir --stop 50u");
    assert_holds(&(text + &warnings), &["no supply is counted", "--supply B1"]);
}

#[test]
fn tune_names_a_transistor_that_is_far_too_large_for_its_load() {
    // Class E at 14 MHz into 15 ohms wants 0.2 / (ω R), or 150 pF, and an IRF540 has several times that.
    let bench = Bench::new(
        "t\nVDD vdd 0 24\nLF vdd d 10u\nVG g 0 PULSE(0 10 0 2n 2n {0.5/14Meg-2n} {1/14Meg})\nM1 d g 0 IRF540\n\
         C1 d 0 47p\nL2 d a 853n\nC2 a out 199p\nRL out 0 15",
    );
    assert_holds(&bench.expect(1, "tune deck.cir --adjust C1,C2").1, &["capacitance of `M1` is too large"]);
}
