//! Lines in transients, and the steady states into which those settle.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::common::{assert_holds, assert_near};
use super::{bench, bounce};

const EXACT: f64 = 1e-9;
const TRAPEZOID: &str = "V1 in 0 PULSE(0 1 0 2n 2n 48n 100n)";
/// The thirtieth period.
const SETTLED: &str = ".tran 1n 3u\n.meas tran rms RMS v(out) FROM=2.9u TO=3u";

#[test]
fn a_pulse_on_resistive_ends_follows_the_lattice_diagram() {
    let measures: String =
        (0..6).map(|echo| format!(".meas tran v{echo} FIND v(out) AT={}n\n", 12 + 20 * echo)).collect();
    let cards = "V1 in 0 PULSE(0 3 1n 0 0 25n)\nRS in a 10\nT1 a 0 out 0 Z0=50 TD=10n\nRL out 0 450";
    let report = bench(&format!("{cards}\n{measures}")).report("tran deck.cir --stop 120n");
    let lattice = bounce("--source 10 --load 450 --delay 10ns --volts 3 --pulse 25ns");
    report.assert_near("measures.v0", 4.5, EXACT);
    for echo in 0..6 {
        let expected = lattice.figure(&format!("waves.{}.v_load.re", 2 * echo));
        report.assert_near(&format!("measures.v{echo}"), expected, EXACT);
    }
}

#[test]
fn a_charged_line_switched_into_its_own_impedance_gives_half_its_voltage_for_two_delays() {
    let report = bench(
        "V1 in 0 10\nRS in a 1Meg\nT1 a 0 b 0 Z0=50 TD=5n\nS1 b out g 0 S\nVG g 0 PULSE(0 1 3n 0 0 1)\n\
         RL out 0 50\n.model S SW(Ron=0 Roff=1e15 Vt=0.5)\n.tran 1n 30n\n.meas tran top MAX v(out)\n\
         .meas tran width TRIG v(out) VAL=2 RISE=1 TARG v(out) VAL=2 FALL=1",
    )
    .report("tran deck.cir");
    report.assert_near("measures.top", 5.0, 1e-8);
    report.assert_near("measures.width", 10e-9, EXACT);
}

#[test]
fn transient_and_steady_state_agree_with_ngspice() {
    // From ngspice 39 with a step of 50 ps.
    let stubs =
        "RS in a 50\nT1 a 0 o 0 Z0=50 TD=8n\nT2 a 0 0 0 Z0=75 TD=25n\nT3 a 0 out 0 Z0=50 TD=31n\nRL out 0 80";
    let guanella = "RS in a 25\nT1 a 0 m 0 Z0=50 TD=3n\nT2 a 0 out m Z0=50 TD=3n\nRL out 0 100";
    let ring = "RS in a 50\nT1 a 0 out 0 Z0=70 TD=25n\nT2 a 0 out 0 Z0=70 TD=11n\nRL out 0 50";
    let capacitive = "RS in a 10\nT1 a 0 out 0 Z0=50 TD=13n\nRL out 0 1k\nC1 out 0 20p";
    let rectifier = "RS in a 50\nT1 a 0 b 0 Z0=50 TD=17n\nD1 b out D\nC1 out 0 1n\nRL out 0 500";
    let clamped =
        "RS in a 10\nT1 a 0 out 0 Z0=50 TD=6n\nD1 0 out D\nD2 out v D\nV2 v 0 5\nC1 out 0 5p\nRL out 0 10k";
    for (source, cards, rms) in [
        (TRAPEZOID, stubs, 0.291_247),
        (TRAPEZOID, guanella, 0.702_376),
        (TRAPEZOID, ring, 0.328_139),
        (TRAPEZOID, capacitive, 0.896_856),
        ("V1 in 0 SIN(0 10 10Meg)", rectifier, 5.994_28),
        ("V1 in 0 PULSE(0 5 0 1n 1n 49n 100n)", clamped, 3.754_19),
    ] {
        let bench = bench(&format!("{source}\n{cards}\n{SETTLED}"));
        assert_near(cards, bench.report("tran deck.cir").figure("measures.rms"), rms, 2e-5);
        assert_near(cards, bench.report("run deck.cir").figure("nodes.out.rms"), rms, 2e-5);
    }
}

#[test]
fn a_class_e_stage_starts_up_into_a_quarter_wave_as_in_ngspice() {
    let stage = "VDD vdd 0 12\nL1 vdd d 10u\nS1 d 0 g 0 SW\nVG g 0 PULSE(0 1 0 1p 1p 50n 100n)\nC1 d 0 330p\n\
        L2 d x 0.8u\nC2 x a 430p\nRL out 0 50";
    // From ngspice 39 with steps of 50 and 500 ps.
    for (line, rms, tolerance) in [
        ("T1 a 0 out 0 Z0=22 TD=25n", 18.7044, 1e-5),
        ("O1 a 0 out 0 L\n.model L LTRA(R=0.2 L=110n C=227p len=5)", 18.2772, 2e-3),
    ] {
        let report = bench(&format!("{stage}\n{line}\n{SETTLED}")).report("tran deck.cir");
        report.assert_near("measures.rms", rms, tolerance);
    }
}

#[test]
fn echoes_that_pile_up_are_smoothed_with_a_warning_and_cost_no_more_as_the_run_goes_on() {
    // Both ends reflect each edge in full, so its echoes last for hundreds of periods.
    let cards = "V1 in 0 PULSE(0 5 0 1n 1n 40n 100n)\nRS in a 200\nC1 a 0 30p\nT1 a 0 out 0 Z0=50 TD=11.9n\n\
        C2 out 0 10p\nRL out 0 2k\n.meas tran rms RMS v(out) FROM=19.9u TO=20u\n\
        .meas tran mean AVG v(out) FROM=19.9u TO=20u";
    let report = bench(cards).report("tran deck.cir --stop 20u");
    assert_holds(&report.warnings(), &["the echoes on `T1`", "smoothed"]);
    assert!(report.figure("solver.segments") < 200.0 * 300.0);
    // Each harmonic of the trapezoid, through the transmission-line equation.
    let square = |n: i32| {
        let omega = TAU * 1e7 * f64::from(n);
        let sinc = |width: f64| (omega * width / 2.0).sin() / (omega * width / 2.0);
        let (sin, cos) = (omega * 11.9e-9).sin_cos();
        let load = Complex64::new(1.0 / 2e3, omega * 10e-12);
        let near = cos + Complex64::I * 50.0 * sin * load;
        let current = Complex64::I * (sin / 50.0 + omega * 30e-12 * near) + cos * load;
        2.0 * (5.0 * 0.41 * sinc(41e-9) * sinc(1e-9)).powi(2) / (near + 200.0 * current).norm_sqr()
    };
    let mean: f64 = 5.0 * 0.41 * 2e3 / 2.2e3;
    report.assert_near("measures.mean", mean, 1e-5);
    report.assert_near("measures.rms", (mean * mean + (1..5000).map(square).sum::<f64>()).sqrt(), 1e-5);
}

#[test]
fn a_line_far_shorter_than_the_run_is_its_inductance_and_says_so() {
    let cards = "V1 in 0 SIN(0 1 10Meg)\nT1 in 0 out 0 Z0=500 TD=2p\nRL out 0 0.1";
    let report = bench(&format!("{cards}\n{SETTLED}")).report("tran deck.cir");
    report.assert_near("measures.rms", 0.1 / 0.1_f64.hypot(TAU * 1e7 * 1e-9) / 2f64.sqrt(), 1e-6);
    assert_holds(&report.warnings(), &["`T1` is too short"]);
}

#[test]
fn a_cable_in_a_transient_has_the_loss_of_the_fundamental_and_says_so() {
    // A shorted line of whole half waves has its current's crests at both ends, where lumped loss counts double.
    for (wavelengths, decibels) in [(0.5, 0.1), (3.0, 0.2)] {
        let cards = format!(
            "V1 in 0 SIN(0 1 10Meg)\nRS in out 50\nT1 out 0 0 0 Z0=50 F=10Meg NL={wavelengths} loss={decibels}dB"
        );
        let report = bench(&format!("{cards}\n{SETTLED}")).report("tran deck.cir");
        let ohms = 50.0 * (decibels * 10f64.ln() / 20.0).tanh();
        report.assert_near("measures.rms", ohms / (50.0 + ohms) / 2f64.sqrt(), 0.01);
        assert_holds(&report.warnings(), &["in a transient, `T1` has at every frequency", "10.00 MHz"]);
    }
}

#[test]
fn settled_and_smooth_waves_are_followed_in_segments_far_longer_than_the_delay() {
    let run = |source: &str, [near, far]: [f64; 2], measures: &str| {
        let cards = format!("V1 in 0 {source}\nRS in a {near}\nT1 a 0 out 0 Z0=50 TD=10n\nRL out 0 {far}");
        let report = bench(&format!("{cards}\n.tran 1u 1m\n{measures}")).report("tran deck.cir");
        assert!(report.figure("solver.segments") < 1e4, "{}", report.value("solver"));
        report
    };
    let late = ".meas tran rms RMS v(out) FROM=0.9m TO=1m\n.meas tran edge WHEN v(out)=1 RISE=LAST";
    let pulses = run("PULSE(0 4 0 10n 10n 5u 10u)", [50.0, 50.0], late);
    pulses.assert_near("measures.rms", 2.0 * (0.5 + 2e-3 / 3.0_f64).sqrt(), EXACT);
    pulses.assert_near("measures.edge", 990e-6 + 15e-9, 1e-12);

    // The third echo of a late edge: 5/7 of the step is sent, and each round trip turns it by 3/5 and -3/7.
    let echoes = run("PULSE(0 7 0 0 0 5u 10u)", [20.0, 200.0], ".meas tran v FIND v(out) AT=990.06u");
    let turn = -9.0 / 35.0;
    echoes.assert_near("measures.v", 8.0 * (1.0 + turn + turn * turn), 1e-6);

    let sine = run("SIN(0 1 100k)", [20.0, 200.0], ".meas tran v FIND v(out) AT=993u");
    let gamma = Complex64::new(0.0, TAU * 1e-3);
    let line = super::Terminated { source: 20.0.into(), z0: 50.0.into(), gamma, load: 200.0.into() };
    sine.assert_near("measures.v", (line.v_load() * Complex64::cis(TAU * 0.3)).im, 1e-6);
}

#[test]
fn a_lossy_line_settles_to_the_transmission_line_equation_in_few_segments() {
    for (resistance, conductance, frequency) in
        [(200.0, 0.0, 1e7), (20.0, 0.0, 1e8), (50.0, 0.03, 3e7), (2e4, 0.0, 3e5)]
    {
        let cards = format!(
            "V1 in 0 SIN(1 1 {frequency})\nRS in a 30\nO1 a 0 out 0 M\nRL out 0 500
             .model M LTRA(R={resistance} G={conductance} L=250n C=100p len=1)\n.tran 1n {{20/{frequency}}}
             .meas tran dc FIND v(out) AT=0\n.meas tran late FIND v(out) AT={{19.3/{frequency}}}"
        );
        let report = bench(&cards).report("tran deck.cir");
        let gain = |frequency: f64| {
            let series = Complex64::new(resistance, TAU * frequency * 250e-9).sqrt();
            let shunt = Complex64::new(conductance, TAU * frequency * 100e-12).sqrt();
            super::Terminated {
                source: 30.0.into(),
                z0: series / shunt,
                gamma: series * shunt,
                load: 500.0.into(),
            }
            .v_load()
        };
        let dc = gain(1e-3).re;
        report.assert_near("measures.dc", dc, 1e-4);
        report.assert_within(
            "measures.late",
            dc + (gain(frequency) * Complex64::cis(TAU * 0.3)).im,
            5e-4 * dc,
        );
        assert_holds(&report.warnings(), &["`O1` has its loss fitted"]);
        let transits = 20.0 / frequency / 5e-9;
        assert!(report.figure("solver.segments") < 4.0 * transits + 100.0, "{}", report.value("solver"));
    }
}

#[test]
fn a_junction_diode_on_a_matched_line_clamps_each_pulse_in_steps_longer_than_the_delay() {
    let report = bench(
        "V1 in 0 PULSE(0 5 0 10n 10n 5u 10u)\nRS in a 50\nT1 a 0 out 0 Z0=50 TD=10n\nD1 out 0 J\n.model J D(Is=1e-14)
         .tran 1u 200u\n.meas tran top FIND v(out) AT=194u\n.meas tran echo WHEN v(a)=1.5 FALL=LAST",
    )
    .report("tran deck.cir");
    let thermal = 1.380649e-23 * 300.15 / 1.602176634e-19;
    let top = (0..20).fold(0.0, |volts: f64, _| thermal * ((5.0 - volts) / 50.0 / 1e-14).ln());
    report.assert_near("measures.top", top, 1e-4);
    // The echo takes the near end down from 2.5 V within the edge's own time.
    report.assert_within("measures.echo", 190e-6 + 25e-9, 5e-9);
    assert!(report.figure("solver.segments") < 5000.0, "{}", report.value("solver"));
}
