//! When switches close, and what closing costs.

use std::f64::consts::{PI, TAU};

use crate::common::{Bench, assert_holds};
use crate::{EXACT, deck, solve};

const GATE: &str = "VG g 0 PULSE(0 1 0 0 0 4u 10u)";

/// 1 nF charges fully to 10 V through 100 ohm, and is dumped at 100 kHz.
fn dumped_capacitor(on_resistance: f64) -> String {
    format!(
        "V1 in 0 10\nRL in d 100\nC1 d 0 1n\nS1 d 0 g 0 FET\n{GATE}\n.model FET SW(Ron={on_resistance} Vt=0.5)"
    )
}

#[test]
fn a_switch_is_ron_when_closed_and_a_teraohm_when_open() {
    let report =
        solve(&format!("V1 in 0 10\nS1 in out g 0 X\nRL out 0 8\n{GATE}\n.model X SW(Ron=2 Vt=0.5)"));
    report.assert_near("nodes.out.max", 8.0, EXACT);
    report.assert_near("nodes.out.min", 8e-11, EXACT);
    report.assert_near("switches.s1.conduction_loss", 0.8, EXACT);
    report.assert_near("switches.s1.i_off", 1.0, EXACT);
    report.assert_within("switches.s1.switching_loss", 0.0, EXACT);
}

#[test]
fn hysteresis_closes_above_vt_plus_vh_and_opens_below_vt_minus_vh() {
    let report =
        solve("V1 in 0 1\nS1 in out c 0 X\nRL out 0 1\nVC c 0 SIN(0 1 1k)\n.model X SW(Ron=0 Vt=0.2 Vh=0.5)");
    let (closes, opens) = (0.7f64.asin(), PI + 0.3f64.asin());
    report.assert_near("switches.s1.duty", (opens - closes) / TAU, EXACT);
    report.assert_near("harmonics.0.phase", -((opens + closes) / 2.0).to_degrees(), EXACT);
}

#[test]
fn a_switch_inside_its_hysteresis_keeps_its_initial_state() {
    for (state, duty) in [("on", 1.0), ("off", 0.0)] {
        let cards = format!("V1 in 0 SIN(0 0.1 1k)\nR1 in 0 1\nS1 in out in 0 X {state}\nRL out 0 1");
        solve(&format!("{cards}\n.model X SW(Vt=0 Vh=0.5)")).assert_within("switches.s1.duty", duty, EXACT);
    }
}

#[test]
fn a_current_controlled_switch_follows_the_current_into_its_sense_source() {
    let report = solve(
        "V1 in 0 1\nW1 in out VS X\nRL out 0 1\nI1 0 s SIN(0 2 1k)\nVS s 0 0\n.model X CSW(Ron=0 It=1)",
    );
    report.assert_near("nodes.out.avg", 1.0 / 3.0, EXACT);
    report.assert_near("harmonics.0.phase", -90.0, EXACT);
}

#[test]
fn a_control_that_barely_reaches_the_threshold_is_not_missed() {
    let report = solve(
        "V1 in 0 1\nS1 in out c 0 X\nRL out 0 1\nVC a 0 SIN(0 1 1k)\nR1 a c 1k\nC1 c 0 {1/(2*pi*1e6)}
         .model X SW(Ron=0 Vt={0.999999/sqrt(2)})",
    );
    report.assert_near("switches.s1.duty", 0.999_999_f64.acos() / PI, 1e-6);
}

#[test]
fn a_hard_turn_on_loses_half_c_v_squared_whatever_ron_is() {
    for on_resistance in [0.0, 1e-9, 1e-6, 1e-3, 0.1] {
        let report = solve(&dumped_capacitor(on_resistance));
        report.assert_near("switches.s1.v_on", 10.0, EXACT);
        // The supply's current through the switch meanwhile adds a share of about Ron / RL.
        report.assert_near("switches.s1.switching_loss", 5e-3, EXACT + 3.0 * on_resistance / 100.0);
    }
}

#[test]
fn the_current_of_a_lossless_hard_turn_on_is_null_but_its_mean_is_not() {
    let report = solve(&dumped_capacitor(0.0));
    assert!(report.value("elements.s1.current.max").is_null());
    assert!(report.value("elements.s1.current.rms").is_null());
    report.assert_near("elements.s1.current.avg", 0.04 + 1e-3, EXACT);
}

#[test]
fn charging_a_capacitor_from_a_supply_loses_as_much_as_it_stores() {
    let report = solve(&format!("V1 in 0 10\nS1 in a g 0 SWITCH\nC1 a 0 1n\nRL a 0 100\n{GATE}"));
    report.assert_near("switches.s1.switching_loss", 5e-3, EXACT);
    report.assert_near("power.input", 0.4 + 10e-3, EXACT);
}

#[test]
fn a_switched_capacitor_moves_c_v_of_charge_each_cycle() {
    let report = solve(&format!(
        "V1 in 0 10\nS1 in a g 0 SWITCH\nC1 a 0 1n\nS2 a b h 0 SWITCH\nV2 b 0 4\nRL in 0 1k\n{GATE}
         VH h 0 PULSE(0 1 5u 0 0 4u 10u)"
    ));
    // The open switches leak 6 V over 1e12 ohm beside it.
    report.assert_near("elements.v2.current.avg", 6e-4, 1e-7);
}

#[test]
fn interrupting_an_inductor_loses_half_l_i_squared() {
    let report = solve(&format!("V1 in 0 10\nRL in a 10\nL1 a d 1u\nS1 d 0 g 0 SWITCH\n{GATE}"));
    report.assert_near("switches.s1.switching_loss", 0.05, EXACT);
}

#[test]
fn shoot_through_is_a_loss_with_resistance_and_an_error_without() {
    let leg = format!(
        "V1 in 0 10\nS1 in a g 0 X\nS2 a 0 h 0 X\nRL a 0 1G\n{GATE}\nVH h 0 PULSE(0 1 3u 0 0 6u 10u)"
    );
    solve(&format!("{leg}\n.model X SW(Ron=0.1 Vt=0.5)")).assert_near("power.input", 50.0, EXACT);
    let (_, error) = Bench::new(&deck(&format!("{leg}\n.model X SW(Ron=0 Vt=0.5)"))).expect(1, "deck.cir");
    assert_holds(&error, &["short circuit", "S1", "S2", "V1"]);
}

#[test]
fn a_switch_that_closes_against_a_conducting_diode_turns_it_off_and_dumps_nothing_more() {
    let report = solve(&format!(
        "I1 0 d 1\nS1 d 0 g 0 SWITCH\nC1 d 0 1n\nD1 d out DIODE\nCO out 0 1m\nRL out 0 20\n{GATE}"
    ));
    let peak = report.figure("switches.s1.v_on");
    report.assert_near("switches.s1.switching_loss", 0.5e-9 * peak * peak * 1e5, EXACT);
    // The reservoir holds its voltage to a part in 1e3, and takes the current that C1 has not.
    report.assert_near("nodes.out.avg", 20.0 * 0.6 / (1.0 + 20.0 * 1e-9 * 1e5), 1e-3);
}

#[test]
fn a_comparator_with_no_hysteresis_slides_along_its_threshold_and_is_said_to_chatter() {
    let cards = "V1 in 0 10\nS1 in a ref out X\nVREF ref 0 4\nR1 a out 1k\nC1 out 0 100n\nRL out 0 10k
        .model X SW(Ron=1 Vt=0)\n.tran 55u uic\n.meas tran held find v(out) at 54.9u";
    let report = Bench::new(&deck(cards)).report("tran deck.cir");
    report.assert_near("measures.held", 4.0, 1e-3);
    assert_holds(&report.warnings(), &["S1", "chatter"]);
}

#[test]
fn a_switch_takes_over_from_its_body_diode_however_small_ron_is() {
    for (ohms, second) in [0.0, 1e-12, 1e-9, 1e-7].into_iter().flat_map(|ohms| [(ohms, "*"), (ohms, "")]) {
        let report = solve(&format!(
            "V1 in 0 -5\nRL in a 100\nC1 a 0 100p\nS1 a 0 g 0 Y\n{second}S2 a 0 g 0 Y\nD1 0 a X\n{GATE}\n\
             .model Y SW(Ron={ohms} Vt=0.5)\n.model X D(Ron={ohms} Vfwd=0.6)"
        ));
        // The diode takes 44 mA from when the capacitor reaches 0.6 V.
        report.assert_near("elements.d1.power", 0.6 * 0.044 * (0.6 + 1e-3 * 0.88_f64.ln()), 1e-7);
        assert_eq!(report.warnings(), "");
    }
}

#[test]
fn capacitors_take_no_power_where_one_discharges_in_no_time_and_the_other_nearly_so() {
    for ohms in [1e-10, 1e-9, 1e-8, 1e-7] {
        let report = solve(&format!(
            "V1 in 0 10\nRL in a 1\nC1 a 0 28n\nS1 a b g 0 Y\nC2 b 0 27n\nR2 a b 10\nS2 b 0 g 0 Y\n{GATE}\n\
             .model Y SW(Ron={ohms} Vt=0.5)"
        ));
        for name in ["c1", "c2"] {
            report.assert_within(&format!("elements.{name}.power"), 0.0, 1e-7);
        }
    }
}

#[test]
fn a_diode_that_shares_a_discharge_of_femtoseconds_makes_no_power() {
    let report = solve(
        "V1 a 0 10 Rser=0.05\nRL a 0 50\nC1 a 0 22.7n\nC2 a b 22p\nR2 a b 15\nS1 a 0 g 0 Y\nS2 a b g 0 Y\nD1 b 0 X\n\
         VG g 0 PULSE(0 1 2u 0 0 2u 10u)\n.model Y SW(Ron=1e-7 Vt=0.5)\n.model X D(Ron=1e-7 Vfwd=0.6)",
    );
    // While the switches are open, R2 feeds the diode from the supply's Thevenin equivalent. The discharge adds a little.
    let (volts, ohms) = (10.0 / 1.001, 15.0 + 0.05 / 1.001);
    report.assert_within("elements.d1.power", 0.8 * 0.6 * (volts - 0.6) / ohms, 22.7e-9 * 100.0 * 1e5 * 0.1);
}

#[test]
fn parallel_ideal_switches_dump_a_capacitor_and_hide_no_short_circuit_elsewhere() {
    let pair =
        format!("V1 in 0 10\nRL in a 1\nC1 a 0 100n\nS1 a 0 g 0 SWITCH\nS2 a 0 g 0 SWITCH\nD1 a 0 X\n{GATE}");
    let report = solve(&format!("{pair}\n.model X D(Ron=0 Vfwd=2)"));
    // The diode takes 8 A from when the capacitor reaches 2 V.
    report.assert_near("elements.d1.power", 16.0 * (0.6 + 0.01 * 0.8_f64.ln()), 1e-6);
    let shorted = format!("{pair}\nV2 b 0 1\nS3 b 0 g 0 SWITCH\n.model X D(Ron=0 Vfwd=2)");
    assert_holds(&Bench::new(&deck(&shorted)).expect(1, "deck.cir").1, &["`V2`, `S3` form a short circuit"]);
}

#[test]
fn resistances_in_series_share_the_heat_of_a_discharge_however_small_they_are() {
    for ohms in [1e-5, 1e-7, 1e-8, 1e-9, 1e-12] {
        let cards = format!(
            "V1 in 0 10\nRL in d 100\nC1 d 0 1n\nS1 d a g 0 FET\nD1 a b D\nR1 b 0 {}\n{GATE}
             .model FET SW(Ron={ohms} Vt=0.5)\n.model D D(Ron={} Vfwd=0)",
            5.0 * ohms,
            2.0 * ohms
        );
        let (report, dumped) = (solve(&cards), 0.5 * 1e-9 * 100.0 * 1e5);
        for (name, share) in [("s1", 1.0), ("d1", 2.0), ("r1", 5.0)] {
            let conducted = 0.4 * 0.01 * share * ohms;
            report.assert_near(&format!("elements.{name}.power"), dumped * share / 8.0 + conducted, 1e-5);
        }
        report.assert_near("elements.s1.current.rms", (dumped / (8.0 * ohms) + 0.004).sqrt(), 1e-5);
        let measure = ".tran 1u 25u\n.meas tran heat INTEG v(a,b)*i(D1) FROM=15u TO=25u";
        let transient = Bench::new(&deck(&format!("{cards}\n{measure}"))).report("tran deck.cir");
        transient.assert_near("measures.heat", 1e-5 * (dumped / 4.0 + 0.008 * ohms), 1e-5);
    }
}

#[test]
fn two_time_constants_near_the_shortest_that_is_resolved_share_their_heat_rightly() {
    // Two equal capacitors at V drain through a ladder of two equal resistances. The Lyapunov equation gives the
    // one between them C V^2 / 6, and the one to ground 5 C V^2 / 6.
    for ohms in [3e-7, 1e-7, 5e-8, 3e-8, 2e-8, 1e-8, 1e-10] {
        let report = solve(&format!(
            "V1 in 0 10\nRL in a 100\nRB in b 100\nC1 a 0 1n\nC2 b 0 1n\nS1 a 0 g 0 FET\nS2 b a g 0 FET\n{GATE}
             .model FET SW(Ron={ohms} Vt=0.5)"
        ));
        report.assert_near("elements.s1.power", 1e-2 * 5.0 / 6.0, 1e-5);
        report.assert_near("elements.s2.power", 1e-2 / 6.0, 1e-5);
    }
}

#[test]
fn open_switches_in_series_share_an_inductors_energy_by_their_resistances() {
    let report = solve(&format!(
        "V1 in 0 10\nRL in a 10\nL1 a d 1u\nS1 d m g 0 A\nS2 m 0 g 0 B\n{GATE}
         .model A SW(Ron=0 Roff=1e12 Vt=0.5)\n.model B SW(Ron=0 Roff=3e12 Vt=0.5)"
    ));
    report.assert_near("elements.s1.power", 0.05 / 4.0, 1e-6);
    report.assert_near("elements.s2.power", 0.05 * 3.0 / 4.0, 1e-6);
}

#[test]
fn a_diode_that_conducts_for_a_part_of_a_discharge_takes_the_heat_of_that_part() {
    // Until the capacitor is at 2 V, the diode has (v + 1) / 3 volts and (v - 2) / (2 v - 1) of the current.
    let joules = 1e-9 * (22.0 - 9.0 / 8.0 * (19.0_f64 / 3.0).ln()) / 3.0;
    for ohms in [1e-6, 3e-8, 1e-8, 1e-11] {
        let report = solve(&format!(
            "V1 in 0 10\nRL in d 100\nC1 d 0 1n\nS1 d a g 0 FET\nR1 a 0 {ohms}\nD1 a 0 D\n{GATE}
             .model FET SW(Ron={ohms} Vt=0.5)\n.model D D(Ron={ohms} Vfwd=1)"
        ));
        report.assert_near("elements.d1.power", 1e5 * joules, 1e-5);
        report.assert_near("switches.s1.v_on", 10.0, 1e-5);
    }
}
