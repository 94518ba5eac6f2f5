//! Each figure against its closed form.

use std::f64::consts::{PI, SQRT_2, TAU};

use crate::common::{Bench, Report, assert_holds, solve, solve_with};

/// 10 V through a switch of 1 ohm into 9, for 30% of each microsecond.
const CHOPPER: &str = "t\nV1 in 0 10\nVG g 0 PULSE(0 1 0 0 0 0.3u 1u)\nS1 in out g 0 S\nRL out 0 9\n.model S SW(Ron=1 Vt=0.5)\n";
const DUTY: f64 = 0.3;

#[track_caller]
fn assert_figures(report: &Report, figures: &[(&str, f64)]) {
    for &(path, value) in figures {
        report.assert_within(path, value, 1e-7 * value.abs().max(1.0));
    }
}

fn amplitude(n: f64) -> f64 {
    18.0 * (PI * n * DUTY).sin().abs() / (PI * n)
}

#[test]
fn a_chopper_has_the_figures_of_a_pulse_train() {
    let report = Bench::new(CHOPPER).report("deck.cir --bandwidth 3MHz --harmonics 2");
    let alternating = 2.0 * 81.0 * DUTY * (1.0 - DUTY);
    assert_figures(
        &report,
        &[
            ("frequency", 1e6),
            ("power.input", 3.0),
            ("power.output", 2.7),
            ("power.efficiency", 0.9),
            ("power.balance", 0.0),
            ("losses.0.power", 0.3),
            ("nodes.out.avg", 2.7),
            ("nodes.out.rms", 9.0 * DUTY.sqrt()),
            ("nodes.out.min", 0.0),
            ("nodes.out.max", 9.0),
            ("elements.v1.power", -3.0),
            ("elements.v1.current.min", -1.0),
            ("elements.s1.voltage.avg", 7.3),
            ("elements.s1.current.rms", DUTY.sqrt()),
            ("harmonics.1.frequency", 2e6),
            ("harmonics.0.amplitude", amplitude(1.0)),
            ("harmonics.0.phase", -180.0 * DUTY),
            ("harmonics.1.power", amplitude(2.0).powi(2) / 18.0),
            ("harmonics.1.dbc", 20.0 * (amplitude(2.0) / amplitude(1.0)).log10()),
            ("thd", (alternating / amplitude(1.0).powi(2) - 1.0).sqrt()),
            ("thd_in_band", amplitude(2.0).hypot(amplitude(3.0)) / amplitude(1.0)),
            ("switches.s1.v_on", 10.0),
            ("switches.s1.slope_on", 0.0),
            ("switches.s1.i_off", 1.0),
            ("switches.s1.duty", DUTY),
            ("switches.s1.conduction_loss", 0.3),
            ("switches.s1.switching_loss", 0.0),
            ("switches.s1.drive_power", 0.0),
        ],
    );
    assert_eq!(report.value("harmonics").as_array().unwrap().len(), 2);
}

#[test]
fn its_transient_and_its_envelope_have_the_same() {
    let bench = Bench::new(&format!("{CHOPPER}.four 1Meg 3 v(out)\n.meas tran charge INTEG i(RL)"));
    assert_figures(
        &bench.report("tran deck.cir --stop 10u --probe v(out),p(RL)"),
        &[
            ("nodes.out.avg", 2.7),
            ("nodes.out.rms", 9.0 * DUTY.sqrt()),
            ("nodes.out.max", 9.0),
            ("probes.p(rl).avg", 2.7),
            ("fourier.0.thd", amplitude(2.0).hypot(amplitude(3.0)) / amplitude(1.0)),
        ],
    );
    assert_figures(
        &bench.report("envelope deck.cir --stop 100u"),
        &[
            ("carrier", 1e6),
            ("amplitude.final", amplitude(1.0)),
            ("amplitude.top", amplitude(1.0)),
            ("power.input", 3.0),
            ("power.output", 2.7),
            ("power.efficiency", 0.9),
            ("power.peak_output", 2.7),
            ("switches.s1.peak_voltage", 10.0),
            ("switches.s1.v_on", 10.0),
            ("reference_offset", 0.0),
        ],
    );
}

#[test]
fn a_quarter_wave_line_has_the_figures_of_its_mismatch() {
    let deck = "t\nV1 s 0 SIN(0 10 1Meg)\nRS s a 50\nT1 a 0 b 0 Z0=50 Td=0.25u\nRL b 0 150";
    for report in [solve(deck), solve_with(deck, "--freq 500k")] {
        let figures =
            [("forward_power", 0.25), ("reflected_power", 0.0625), ("swr", 3.0), ("z_in.re", 50.0 / 3.0)];
        figures
            .into_iter()
            .for_each(|(path, value)| report.assert_near(&format!("lines.t1.{path}"), value, 1e-5));
        report.assert_within("lines.t1.loss_db", 0.0, 1e-5);
    }
}

#[test]
fn the_text_says_which_band_each_thd_counts() {
    let bench = Bench::new(CHOPPER);
    assert_holds(&bench.text("deck.cir --bandwidth 3MHz"), &["up to 3.000 MHz", "over all frequencies"]);
    assert_holds(&bench.expect(0, "deck.cir --bandwidth 1MHz").1, &["holds no harmonic"]);
    let sweep = "sweep deck.cir --vary RL=9 --report thd_in_band";
    assert_holds(&bench.expect(2, sweep).1, &["--bandwidth"]);
    let expected = format!(",{}", amplitude(2.0) / amplitude(1.0));
    assert_holds(&bench.text(&format!("{sweep} --bandwidth 2MHz")), &[&expected[..10]]);
}

#[test]
fn a_load_that_takes_no_power_has_its_levels_in_volts() {
    let bench = Bench::new("t\nV1 a 0 SIN(0 1 1k)\nR1 a b 1m\nC1 b 0 1n");
    assert!(bench.report("deck.cir --load C1").value("harmonics.0.dbc").is_null());
    assert_holds(&bench.text("deck.cir --load C1"), &["dBV", " -3.0\n"]);
}

#[test]
fn q_holds_at_the_carrier_in_every_analysis() {
    // The coil's loss is a parallel resistor of Q ω L, whatever slower source there is.
    let bench = Bench::new("t\nI1 0 a SIN(0 1 1Meg) AC 1\nL1 a 0 1u Q=10\nV2 b 0 SIN(0 1 100k)\nR2 b 0 1");
    let (reactance, resistance) = (TAU, 10.0 * TAU);
    let volts = reactance * resistance / reactance.hypot(resistance);
    let report = bench.report("deck.cir");
    assert_figures(&report, &[("q_frequency", 1e6), ("nodes.a.max", volts)]);
    assert_holds(&bench.text("deck.cir"), &["Q at 1.000 MHz"]);
    let transient = bench.report("tran deck.cir --start 5u --stop 10u");
    transient.assert_near("nodes.a.rms", volts / SQRT_2, 1e-6);
    for report in [report, transient, bench.report("ac deck.cir --from 1MHz --to 2MHz --probe v(a)")] {
        assert_holds(&report.warnings(), &["switching frequency, 1.000 MHz"]);
    }
}

#[test]
fn close_tones_stay_two_even_under_freq() {
    let bench = Bench::new("t\nV1 a 0 SIN(0 10 1Meg)\nV2 out a SIN(0 10 1.001Meg)\nRL out 0 100");
    assert_figures(
        &bench.report("deck.cir --freq 1MHz"),
        &[("power.output", 1.0), ("harmonics.0.power", 0.5)],
    );
    let closer = Bench::new("t\nV1 a 0 SIN(0 10 7Meg)\nV2 out a SIN(0 10 7.00001Meg)\nRL out 0 100");
    assert_holds(&closer.expect(2, "deck.cir --freq 7MHz").1, &["one tone"]);
}

#[test]
fn a_derivative_follows_the_chain_rule_and_is_infinite_at_a_step() {
    let bench = Bench::new(
        "t\nV1 a 0 SIN(0 1 1k)\nR1 a 0 1\nV2 b 0 PULSE(0 1 0.2m 0 0 0.5m 1m)\nR2 b 0 1\n.meas tran square MAX ddt(v(a)*i(R1))\n\
         .meas tran growth DERIV exp(v(a)) WHEN v(a)=0.5 RISE=1\n.meas tran crest WHEN ddt(v(a))=0 FALL=1\n\
         .meas tran step MAX ddt(v(b))\n.meas tran change INTEG ddt(v(b)) FROM=0.1m TO=0.5m",
    );
    for command in ["tran deck.cir --stop 1m", "deck.cir"] {
        let (report, omega) = (bench.report(command), TAU * 1e3);
        let growth = 0.5_f64.exp() * omega * 0.75_f64.sqrt();
        assert_figures(
            &report,
            &[("measures.square", omega), ("measures.growth", growth), ("measures.change", 1.0)],
        );
        report.assert_near("measures.crest", 0.25e-3, 1e-7);
        assert!(report.value("measures.step").is_null());
    }
}
