//! Passive networks wired at random, which no designer would draw.

use rayon::prelude::*;

use crate::families::Dice;
use crate::{attempt, common, seeds};

/// Every node has a resistor to an earlier one, so that nothing floats, and the source has a resistance.
fn network(seed: u64, [least, most]: [f64; 2]) -> String {
    let dice = &mut Dice(fastrand::Rng::with_seed(seed));
    let nodes = dice.0.usize(3..8);
    let shape =
        ["SIN(1 10 100k)", "PULSE(-3 10 0 0 0 4u 10u)", "PULSE(0 10 1u 1u 2u 3u 10u)"][dice.0.usize(..3)];
    let on = if dice.one_in(3) { 0.0 } else { dice.between(least, most) };
    let mut deck = format!(
        "seed {seed}\nV1 1 0 {shape} Rser={:e}\nVG g 0 PULSE(0 1 2u 0 0 {:e} 10u)\nRL {nodes} 0 50\n\
         .model S SW(Ron={on:e} Vt=0.5)\n.model D D(Ron={on:e} Vfwd={})\n",
        dice.between(0.01, 10.0),
        dice.between(1e-6, 9e-6),
        0.6 * f64::from(dice.0.u8(..2)),
    );
    for node in 1..=nodes {
        deck += &format!("R{node} {node} {} {:e}\n", dice.0.usize(..node), dice.between(1.0, 1e6));
    }
    for part in 0..dice.0.usize(4..14) {
        let from = dice.0.usize(..=nodes);
        let ends = format!("{part} {from} {}", (from + dice.0.usize(1..=nodes)) % (nodes + 1));
        deck += &match dice.0.u8(..7) {
            0 | 1 => format!("C{ends} {:e}\n", dice.between(1e-11, 1e-5)),
            2 | 3 => format!("L{ends} {:e} Rser={:e}\n", dice.between(1e-7, 1e-2), dice.between(1e-3, 1.0)),
            4 | 5 => format!("D{ends} D\n"),
            _ => format!("S{ends} g 0 S\n"),
        };
    }
    deck
}

#[test]
fn a_passive_circuit_makes_no_power() {
    seeds(400).for_each(|seed| {
        let deck = network(seed / 2, [[1e-3, 1.0], [1e-9, 1e-5]][seed as usize % 2]);
        let report = attempt(&deck, "").expect(&deck);
        let apparent = report.figure("elements.v1.voltage.rms") * report.figure("elements.v1.current.rms");
        let (input, slack) = (report.figure("power.input"), 1e-7 * apparent + 1e-12);
        assert!(report.figure("power.output") <= input + slack, "{deck}");
        let mut taken = 0.0;
        for (name, element) in report.value("elements").as_object().unwrap() {
            let power = element["power"].as_f64().unwrap();
            assert!(name == "v1" || power >= -slack, "{deck}{name} makes {power} W");
            taken += power;
        }
        common::assert_within(&format!("{deck}the sum of the powers"), taken, 0.0, slack);
    });
}
