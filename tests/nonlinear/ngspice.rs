//! Figures recorded from ngspice 39. Those of ngspice.json are from the last period of a settled transient, by
//! Gear's method with `reltol=1e-5` (1e-4 for `cmos_level_2`).

use serde_json::Value;

use crate::common::{self, Bench, assert_within, project_file};
use crate::{BALANCE, deck};

const TOLERANCE: f64 = 1e-3;
/// In amperes. The two differ in where they put their picosiemens of leakage.
const LEAKAGE: f64 = 3e-11;

#[test]
fn dc_curves_agree_at_27_and_85_degrees() {
    let text = project_file("tests/nonlinear/curves.txt").replace('\r', "");
    let devices: Vec<&str> = text.split("\n\n").skip(1).collect();
    assert_eq!(devices.len(), 15);
    for device in devices {
        let mut lines = device.lines();
        let (card, model) = (lines.next().unwrap(), lines.next().unwrap());
        let points: Vec<Vec<f64>> =
            lines.map(|line| line.split(' ').map(|x| x.parse().unwrap()).collect()).collect();
        for points in points.chunk_by(|a, b| a[0] == b[0]) {
            let mut deck = format!("Curves\n.temp {}\n.model m {model}\n", points[0][0]);
            for (k, point) in points.iter().enumerate() {
                let numbered = |(place, word): (usize, &str)| match word {
                    _ if place == 0 || matches!(word, "d" | "g" | "b") => format!("{word}{k} "),
                    _ => format!("{word} "),
                };
                deck.extend(card.split(' ').enumerate().map(numbered));
                deck += &format!(
                    "\nVd{k} d{k} 0 {}\nVg{k} g{k} 0 {}\nVb{k} b{k} 0 {}\n",
                    point[1], point[2], point[3]
                );
            }
            let report = Bench::new(&deck).report("op deck.cir");
            for (k, point) in points.iter().enumerate() {
                for (pin, expected) in [("d", point[4]), ("g", point[5])] {
                    let found = -report.figure(&format!("elements.v{pin}{k}.current.avg"));
                    let what = format!("the current into {pin} of {model} at {point:?}");
                    assert_within(&what, found, expected, TOLERANCE * expected.abs() + LEAKAGE);
                }
            }
        }
    }
}

fn check(name: &str) {
    let cases: Value = serde_json::from_str(&project_file("tests/nonlinear/ngspice.json")).unwrap();
    let report = common::solve(&deck(name));
    // Where controlled sources give all the power, there is no input to balance it against.
    if report.figure("power.input") > 0.0 {
        report.assert_within("power.balance", 0.0, BALANCE);
    }
    for (node, figures) in cases[name].as_object().unwrap() {
        let figure = |kind: &str| figures[kind].as_f64().unwrap();
        let peak = figure("max").max(-figure("min"));
        report.assert_near(&format!("nodes.{node}.rms"), figure("rms"), TOLERANCE);
        for extreme in ["min", "max"] {
            report.assert_within(&format!("nodes.{node}.{extreme}"), figure(extreme), TOLERANCE * peak);
        }
    }
}

macro_rules! decks {
    ($($name:ident),*) => {
        mod the_steady_state_agrees_for {
            $(#[test]
            fn $name() {
                super::check(stringify!($name));
            })*
        }
    };
}

decks![
    amplifier,
    behavioural,
    bridge,
    bridge_without_charge,
    buck,
    class_c,
    cmos_level_2,
    cmos_level_3,
    ideal_switch,
    jfet,
    line,
    multiplier,
    recovery
];

/// ngspice ran 420 periods in steps of 0.2 ns.
#[test]
fn a_mosfet_on_a_lossless_stub_settles() {
    let report = common::solve(&deck("quarter_wave"));
    report.assert_near("nodes.out.rms", 11.934, TOLERANCE);
    report.assert_near("nodes.d.max", 28.242, TOLERANCE);
}

/// ngspice ran 20 microseconds in steps of 0.05 ns.
#[test]
fn a_class_e_mosfet_takes_power_from_its_supply_and_its_driver() {
    let report = common::solve(&crate::class_e_mosfet());
    report.assert_near("elements.vdd.power", -9.665429, 1e-4);
    report.assert_near("elements.vg.power", -0.1940211, TOLERANCE);
    report.assert_near("power.input", 9.665429 + 0.1940211, 1e-4);
    report.assert_near("power.output", 9.090743, 1e-4);
}
