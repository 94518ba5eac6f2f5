//! Linear elements under a sine, against phasors.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::{EXACT, solve};

/// The angular frequency of `COSINE`, whose phasor is 1.
const OMEGA: f64 = TAU * 1e6;
const COSINE: &str = "V1 in 0 SIN(0 1 1Meg 0 0 90)";

fn inductor(henries: f64) -> Complex64 {
    Complex64::new(0.0, OMEGA * henries)
}

fn capacitor(farads: f64) -> Complex64 {
    Complex64::new(0.0, -1.0 / (OMEGA * farads))
}

fn parallel(a: Complex64, b: impl Into<Complex64>) -> Complex64 {
    (a.inv() + b.into().inv()).inv()
}

/// The cards lie between the source and a load of 50 ohm.
#[track_caller]
fn assert_gain(cards: &str, gain: impl Into<Complex64>) {
    let report = solve(&format!("{COSINE}\nRIN in 0 50\n{cards}\nRL out 0 50"));
    let [amplitude, phase] = ["amplitude", "phase"].map(|name| report.figure(&format!("harmonics.0.{name}")));
    let (found, gain) = (Complex64::from_polar(amplitude, phase.to_radians()), gain.into());
    assert!((found / gain - 1.0).norm() < EXACT, "{cards}: the gain is {found}, not {gain}");
    report.assert_near("power.output", gain.norm_sqr() / 100.0, EXACT);
    report.assert_near("nodes.out.max", gain.norm(), EXACT);
}

#[track_caller]
fn assert_impedance(cards: &str, impedance: Complex64) {
    assert_gain(cards, 50.0 / (impedance + 50.0));
}

#[test]
fn r_l_and_c_have_their_impedances() {
    assert_impedance("R1 in out 30", 30.0.into());
    assert_impedance("R1 in out 0", 0.0.into());
    assert_impedance("R1 in out -20", (-20.0).into());
    assert_impedance("L1 in out 10u", inductor(10e-6));
    assert_impedance("C1 in out 2n", capacitor(2e-9));
}

#[test]
fn parasitics_sit_where_ltspice_puts_them() {
    let coil = parallel(parallel(inductor(10e-6) + 3.0, 900.0), capacitor(100e-12));
    assert_impedance("L1 in out 10u Rser=3 Rpar=900 Cpar=100p", coil);
    assert_impedance("C1 in out 2n Rser=3 Lser=1u", capacitor(2e-9) + 3.0 + inductor(1e-6));
    assert_impedance("C1 in out 2n Rpar=200", parallel(capacitor(2e-9), 200.0));
    assert_impedance("V2 in out 0 Rser=7", 7.0.into());
}

#[test]
fn q_is_a_resistor_across_an_inductor_and_in_series_with_a_capacitor() {
    let (coil, plates) = (inductor(10e-6), capacitor(2e-9));
    assert_impedance("L1 in out 10u Q=20", parallel(coil, 20.0 * coil.norm()));
    assert_impedance("L1 in out 10u Q=20 Qfreq=3Meg", parallel(coil, 60.0 * coil.norm()));
    assert_impedance("C1 in out 2n Q=20", plates + plates.norm() / 20.0);
    assert_impedance("C1 in out 2n Q=20 Qfreq=2Meg", plates + plates.norm() / 40.0);
}

#[test]
fn a_parts_power_includes_its_parasitics() {
    let report = solve(&format!("{COSINE}\nL1 in out 10u Rser=5\nRL out 0 50"));
    report.assert_near("elements.l1.power", 2.5 / (inductor(10e-6) + 55.0).norm_sqr(), EXACT);
}

#[test]
fn controlled_sources_have_the_signs_of_spice() {
    const SENSE: &str = "VS in s 0\nRS s 0 10";
    assert_gain("E1 out 0 in 0 3", 3.0);
    assert_gain("E1 out 0 0 in 3", -3.0);
    assert_gain("G1 out 0 in 0 0.1", -5.0);
    assert_gain(&format!("{SENSE}\nF1 out 0 VS 2"), -10.0);
    assert_gain(&format!("{SENSE}\nH1 out 0 VS 70"), 7.0);
}

#[test]
fn an_op_amp_of_high_gain_inverts_through_its_feedback() {
    let feedback = parallel(capacitor(100e-12), 5e3) / 1e3;
    let cards = "R1 in n 1k\nR2 n out 5k\nC2 n out 100p\nE1 out 0 0 n 1e6";
    assert_gain(cards, -feedback / (1.0 + (1.0 + feedback) / 1e6));
}

#[test]
fn a_gyrator_turns_a_capacitor_into_an_inductor() {
    assert_impedance("G1 0 x in out 10m\nC1 x 0 1n\nG2 in out x 0 10m", inductor(10e-6));
}

#[test]
fn coupled_coils_follow_their_mutual_inductance_and_dots() {
    for k in [0.3, -0.3, 0.999_999, 1.0, -1.0] {
        let (primary, secondary, mutual) = (inductor(4e-6) + 5.0, inductor(9e-6) + 50.0, inductor(k * 6e-6));
        let gain = 50.0 * mutual / (primary * secondary - mutual * mutual);
        assert_gain(&format!("R1 in p 5\nL1 p 0 4u\nL2 out 0 9u\nK1 L1 L2 {k}"), gain);
    }
}

#[test]
fn three_windings_with_no_leakage_reflect_their_loads_by_the_turns_squared() {
    let primary = parallel(parallel(inductor(4e-6), 50.0 / 4.0), 90.0 / 9.0);
    let cards = "R1 in p 5\nL1 p 0 4u\nL2 out 0 16u\nL3 0 t 36u\nR3 t 0 90\nK1 L1 L2 L3 1";
    assert_gain(cards, 2.0 * primary / (primary + 5.0));
}

#[test]
fn capacitors_on_both_sides_of_a_perfect_transformer_act_as_one() {
    let primary = parallel(parallel(inductor(4e-6), 12.5), capacitor(1e-9 + 4.0 * 2e-9));
    let cards = "R1 in p 5\nC1 p 0 1n\nL1 p 0 4u\nL2 out 0 16u\nC2 out 0 2n\nK1 L1 L2 1";
    assert_gain(cards, 2.0 * primary / (primary + 5.0));
}

#[test]
fn a_tank_at_and_near_critical_damping_is_exact() {
    for excess in [0.0, 1e-14, 1e-10, -1e-10, 1e-7, -1e-7, 1e-4] {
        let farads = 16e-9 * (1.0 + excess);
        assert_impedance(&format!("L1 in a 10u\nC1 a out {farads:e}"), inductor(10e-6) + capacitor(farads));
    }
}

#[test]
fn a_chain_of_identical_poles_is_exact() {
    let stage = |n| format!("R{n} n{n} m{n} 100\nC{n} m{n} 0 1n\nE{n} n{} 0 m{n} 0 1\n", n + 1);
    let cards = format!("RA in n0 0\n{}RB n5 out 0", (0..5).map(stage).collect::<String>());
    assert_gain(&cards, (capacitor(1e-9) / (capacitor(1e-9) + 100.0)).powi(5));
}

#[test]
fn time_constants_eighteen_decades_apart_keep_their_digits() {
    let shunt = parallel(parallel(capacitor(1e-15), inductor(1e3)), 50.0);
    let series = capacitor(1.0) + 1e-3;
    assert_gain("C1 in a 1\nR1 a out 1m\nC2 out 0 1f\nL1 out 0 1k", shunt / (shunt + series));
}

#[test]
fn a_long_rc_ladder_passes_a_sine_as_its_chain_matrices_say() {
    // The last two capacitors are in parallel, so one mode is a constraint.
    let section = |k: usize| format!("R{k} n{k} n{0} {1}\nC{k} n{0} 0 1n\n", k + 1, 10 + k);
    let ladder: String = (0..30).map(section).collect();
    let report = solve(&format!("V1 n0 0 SIN(0 1 100k)\n{ladder}CX n30 0 2n\nRL n30 0 1k"));
    let admittance = |farads: f64| Complex64::new(0.0, TAU * 1e5 * farads);
    let (mut voltage, mut current) = (Complex64::ONE, admittance(2e-9) + 1e-3);
    for k in (0..30).rev() {
        current += voltage * admittance(1e-9);
        voltage += current * f64::from(10 + k);
    }
    report.assert_near("power.output", 0.5e-3 / voltage.norm_sqr(), EXACT);
    assert!(report.figure("solver.periods") <= 2.0);
}
