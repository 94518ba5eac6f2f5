//! What must hold for any values, tried on seeded ones.

use fastrand::Rng;

use crate::common::{Bench, Report, assert_near, assert_within, solve, solve_with};

fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    (1..=count).map(Rng::with_seed)
}

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

/// The supply, gate and load of a Class-E stage at 7 MHz, and the parts between them.
fn class_e(rng: &mut Rng) -> [String; 2] {
    let [q, c1, c2, load] =
        [(40.0, 200.0), (350.0, 700.0), (550.0, 700.0), (7.0, 14.0)].map(|(a, b)| between(rng, a, b));
    [
        format!("VDD vdd 0 12\nVG g 0 PULSE(0 1 0 0 0 {{0.5/7Meg}} {{1/7Meg}})\nR9 out 0 {load}\n"),
        format!(
            "L1 vdd d 10u Q={q}\nS1 d 0 g 0 S\nC1 d 0 {c1}p\nL2 d a 1.137u Q={q}\nC2 a b {c2}p Q=900\nR1 b out 0.3\n\
             .model S SW(Ron=0.1 Roff=10Meg Vt=0.5)\n"
        ),
    ]
}

#[track_caller]
fn assert_same(a: &Report, b: &Report, paths: &str) {
    paths.split_whitespace().for_each(|path| assert_near(path, a.figure(path), b.figure(path), 1e-7));
}

#[test]
fn solving_a_multiple_of_the_period_changes_no_figure() {
    for mut rng in seeds(8) {
        let (deck, multiple) = (format!("t\n{}", class_e(&mut rng).concat()), rng.usize(2..=5));
        let (one, many) = (solve(&deck), solve_with(&deck, &format!("--freq {}", 7e6 / multiple as f64)));
        let paths = "power.input power.output power.efficiency q_frequency nodes.d.max nodes.out.rms elements.l2.power \
            switches.s1.v_on switches.s1.slope_on switches.s1.duty switches.s1.switching_loss switches.s1.conduction_loss";
        assert_same(&many, &one, paths);
        many.assert_near(&format!("harmonics.{}.power", multiple - 1), one.figure("harmonics.0.power"), 1e-7);
    }
}

#[test]
fn dbc_is_the_ratio_of_the_powers() {
    for mut rng in seeds(8) {
        // A square wave into 50 ohms and a coil: harmonic n has the power 1 / (n² |Z|²).
        let (reactance, bench) =
            (between(&mut rng, 0.2, 5.0), Bench::new("t\nV1 a 0 PULSE(-1 1 0 0 0 0.5u 1u)\nRL a 0 z.s1p"));
        let points: String = (1..=12).map(|n| format!("{n} 1 {}\n", f64::from(n) * reactance)).collect();
        std::fs::write(bench.folder().join("z.s1p"), format!("# MHz Z RI R 50\n{points}")).unwrap();
        let (report, text) = (bench.report("deck.cir"), bench.text("deck.cir"));
        for n in [3.0, 5.0, 7.0_f64] {
            let expected =
                10.0 * ((1.0 + reactance.powi(2)) / (n * n * (1.0 + (n * reactance).powi(2)))).log10();
            let [dbc, power] =
                ["dbc", "power"].map(|field| report.figure(&format!("harmonics.{}.{field}", n - 1.0)));
            assert_within("dbc", dbc, 10.0 * (power / report.figure("harmonics.0.power")).log10(), 1e-9);
            assert_within("dbc", dbc, expected, 0.01);
            assert!(text.contains(&format!(" {dbc:.1}\n")), "{text}");
        }
    }
}

#[test]
fn a_spectrum_does_not_depend_on_the_stop_time() {
    for mut rng in seeds(3) {
        // Two tones 1 kHz from a suppressed carrier, and a third-order pair.
        let level = between(&mut rng, -70.0, -30.0);
        let supply = format!("V1 m k SIN(0 1 1k)\nV2 k 0 SIN(0 {} 3k)", 10f64.powf(level / 20.0));
        let bench = Bench::new(&format!(
            "t\n{supply}\nVC c 0 PULSE(0 1 0 0 0 0.5u 1u)\nS1 m out c 0 S\nRL out 0 50\n.model S SW(Ron=1 Vt=0.5)"
        ));
        for stop in [3e-3, 4.25e-3, between(&mut rng, 2e-3, 6e-3)] {
            let report = bench.report(&format!("envelope deck.cir --stop {stop}"));
            report.assert_within("sidebands.0.upper_dbc", 0.0, 0.01);
            let mut sidebands = report.value("sidebands").as_array().unwrap().iter();
            let third = sidebands.find(|line| (line["offset"].as_f64().unwrap() - 3e3).abs() < 1.0).unwrap();
            assert_within("the third order", third["lower_dbc"].as_f64().unwrap(), level, 0.3);
            assert_eq!(report.value("spectrum.window"), "whole_periods");
            report.assert_near("spectrum.occupied_bandwidth", 2e3, 1e-6);
            report.assert_near("spectrum.clicks.1.offset", 3e3, 1e-9);
            report.assert_within("spectrum.clicks.1.dbc", level, 0.3);
        }
    }
}

#[test]
fn wrapping_parts_in_a_subcircuit_changes_no_power() {
    for mut rng in seeds(8) {
        let [outer, parts] = class_e(&mut rng);
        let (inside, outside): (Vec<_>, Vec<_>) =
            parts.lines().partition(|card| !card.starts_with('.') && rng.bool());
        let [inside, outside, pins] = [inside.join("\n"), outside.join("\n"), "vdd g d a b out".into()];
        let flat = solve(&format!("t\n{outer}{parts}"));
        let wrapped = format!("t\n{outer}{outside}\nX1 {pins} box\n.subckt box {pins}\n{inside}\n.ends\n");
        let with_supply = wrapped.replace("VDD vdd 0 12\n", "").replace(".ends", "VDD vdd 0 12\n.ends");
        for deck in [wrapped, with_supply] {
            let report = solve(&deck);
            assert_same(
                &report,
                &flat,
                "power.input power.output power.efficiency losses.0.power losses.2.power",
            );
        }
    }
}
