//! Seeded circuits of the amplifier and converter families, with values over decades.

use std::f64::consts::TAU;

pub const FAMILIES: usize = 14;

pub struct Dice(pub fastrand::Rng);

impl Dice {
    /// Evenly spread on a logarithmic scale.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.0.f64())
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.0.u32(..count) == 0
    }

    /// `Ron` and `Roff` beside an impedance `z`: sometimes a true short, and sometimes the default teraohm.
    fn resistances(&mut self, z: f64, teraohm: f64) -> String {
        let on = if self.one_in(6) { 0.0 } else { z * self.between(1e-5, 3e-2) };
        let off = if self.one_in(3) { teraohm } else { z * self.between(1e4, 1e9) };
        format!("Ron={on:e} Roff={off:e}")
    }
}

/// The family is the seed's remainder.
pub fn deck(seed: u64) -> String {
    scaled_deck(seed, 1.0, 1.0)
}

/// The same circuit, with its impedances and its frequency multiplied by these.
pub fn scaled_deck(seed: u64, impedance: f64, speed: f64) -> String {
    let dice = &mut Dice(fastrand::Rng::with_seed(seed));
    let (frequency, z, volts) = (dice.between(1e3, 1e10), dice.between(1.0, 1e3), dice.between(3.0, 400.0));
    let (frequency, z) = (frequency * speed, z * impedance);
    let duty = dice.between(0.15, 0.7);
    let edge = if dice.one_in(3) { 0.0 } else { dice.between(1e-6, 1e-2) };
    let drop = if dice.one_in(4) { 0.0 } else { volts * dice.between(1e-3, 5e-2) };
    // `l` and `c` have the reactance `z` at the switching frequency.
    let (l, c) = (z / (TAU * frequency), 1.0 / (TAU * frequency * z));
    let head = format!(
        "seed {seed}\n.param t={:e} z={z:e} l={l:e} c={c:e} v={volts:e} duty={duty:e} e={{{edge:e}*t}}\n\
         .model SW SW({} Vt=0.5)\n.model D D({} Vfwd={drop:e})\n",
        frequency.recip(),
        dice.resistances(z, 1e12 * impedance),
        dice.resistances(z, 1e12 * impedance)
    );
    let supply = "VDD in 0 {v}\n";
    let gate = "VG g 0 PULSE(0 1 0 {e} {e} {duty*t} {t})\n";
    let bridge = "VG1 g1 0 PULSE(0 1 0 {e} {e} {w*t} {t})\nVG2 g2 0 PULSE(0 1 {t/2} {e} {e} {w*t} {t})\n\
        S1 in sw g1 0 SW\nS2 sw 0 g2 0 SW\nD1 sw in D\nD2 0 sw D\n.param w=<0.3 0.48>\n";
    let output = "CO out 0 {c*<10 1e5>}\nRL out 0 {z*<0.3 30>}\n";
    let class_e = "L1 in d {l*<3 1e4>}\nS1 d 0 g 0 SW\nC1 d 0 {c*<0.05 0.6>}\n";
    let rectifier = "D3 a out D\nD4 b out D\nD5 0 a D\nD6 0 b D\n";
    let parts: &[&str] = match seed as usize % FAMILIES {
        0 => &[
            supply,
            gate,
            class_e,
            ".param q=<2 1e4>\nL2 d a {l*q} Q={q*<10 100>} Qfreq={1/t}\nC2 a out {c/(q-<0.5 1.8>)}\nRL out 0 {z}\n",
        ],
        1 => &[
            supply,
            gate,
            class_e,
            "DB 0 d D\n.param q=<2 1e4>\nL2 d a {l*q}\nC2 a out {c/(q-<0.3 1.9>)}\nRL out 0 {z*<0.3 3>}\n",
        ],
        2 => &[
            supply,
            bridge,
            "CS sw 0 {c*<1e-4 0.1>}\n.param q=<1 1e4>\nL1 sw a {l*q}\nC1 a out {c/(q+0.9-<0.2 1.8>)}\nRL out 0 {z}\n",
        ],
        3 => &[supply, gate, output, "S1 in sw g 0 SW\nD1 0 sw D\nL1 sw out {l*<0.3 300>}\n"],
        4 => &[
            supply,
            gate,
            output,
            "L1 in sw {l*<0.3 300>} Rser={z*<1e-4 1e-2>}\nS1 sw 0 g 0 SW\nCS sw 0 {c*<1e-5 1e-2>} Rser={z*<1e-3 1>}\nD1 sw out D\n",
        ],
        5 => &[
            supply,
            gate,
            output,
            "L1 in sw {l*<1 300>} Rser={z*<1e-4 1e-2>}\nS1 sw 0 g 0 SW\nC1 sw a {c*<10 1e3>}\nL2 a 0 {l*<1 300>}\nD1 a out D\n",
        ],
        6 => &[
            supply,
            gate,
            output,
            ".param m={l*<1 100>}\nLP in sw {m}\nLS 0 a {m*<0.01 10>}\nK1 LP LS 1\nS1 sw 0 g 0 SW\nD1 a out D\n",
        ],
        7 => &[
            supply,
            gate,
            output,
            ".param m={l*<1 100>}\nLP in sw {m}\nLS 0 a {m*<0.1 10>}\nK1 LP LS {1-<1e-4 3e-2>}\nS1 sw 0 g 0 SW\nD1 a out D\n\
             DC sw k D\nCC k in {c*<0.3 30>}\nRC k in {z*<30 3000>}\n",
        ],
        8 => &[
            supply,
            bridge,
            output,
            rectifier,
            ".param q=<0.2 3> m={l*q*<3 10>}\nCS sw 0 {c*<1e-4 1e-2>}\nCR sw r {c/q*<0.5 2>}\nLR r p {l*q}\nLP p 0 {m}\nLS a b {m*<0.3 3>}\nK1 LP LS 1\n",
        ],
        9 => &[
            "VIN in 0 SIN(0 {v} {1/t}) Rser={z*<1e-4 1e-1>}\n.param s={c*<10 1e4>}\nC1 in a {s}\nD1 0 a D\nD2 a b D\nC2 b 0 {s}\n\
             C3 a p {s}\nD3 b p D\nD4 p q D\nC4 q b {s}\nC5 p r {s}\nD5 q r D\nD6 r out D\nC6 out q {s}\nRL out 0 {z*<10 1e4>}\n",
        ],
        10 => &[output, rectifier, "VIN s b SIN(0 {v} {1/t})\nLS s a {l*<1e-4 1>} Rser={z*<1e-4 1e-1>}\n"],
        11 => &[
            supply,
            gate,
            class_e,
            output,
            rectifier,
            "DB 0 d D\n.param q=<3 30>\nC2 d x {c/(q-1.2)}\nLT x 0 {l*q} Q=<50 1e4> Qfreq={1/t}\nLR y b {l*q} Q=<50 1e4> Qfreq={1/t}\nK1 LT LR <0.02 0.5>\n\
             CR y a {c/q*<0.9 1.1>}\nCP1 a 0 {c*<1e-3 1e-2>}\nCP2 b 0 {c*<1e-3 1e-2>}\n",
        ],
        12 => &[
            supply,
            "S1 in sw ctl ramp SW\nD1 0 sw D\nVR ramp 0 PULSE(0 2 0 {0.99*t} {0.01*t} 0 {t})\n.param n=<30 1000>\nL1 sw out {l*<3 100>}\n\
             CO out 0 {c*n} Rser={z*0.02}\nRL out 0 {z*<0.5 30>}\nVREF ref 0 {v*duty}\nG1 0 ctl ref out {1m/v}\nRC ctl i <10 1000>\n\
             CC i 0 {1m*t*n*<3 100>}\n",
        ],
        _ => &[
            supply,
            bridge,
            output,
            "C5 in mid {c*<100 1e4>}\nC6 mid 0 {c*<100 1e4>}\nCS sw 0 {c*<1e-4 1e-2>}\n.param m={l*<10 1000>} n=<0.3 6> k={1-<1e-5 1e-3>}\n\
             LP sw mid {m} Rser={z*<1e-4 1e-2>}\nLS1 a 0 {m*n}\nLS2 0 b {m*n}\nK1 LP LS1 LS2 {k}\nD3 a x D\nD4 b x D\n\
             RS a y {z*<1 10>}\nCN y x {c*<1e-4 1e-2>}\nL2 x out {l*<1 100>}\n",
        ],
    };
    head + &expand(&parts.concat(), dice)
}

/// Replaces each `<low high>` by a value between the two.
pub fn expand(text: &str, dice: &mut Dice) -> String {
    let mut pieces = text.split('<');
    let mut expanded = pieces.next().unwrap().to_string();
    for piece in pieces {
        let (range, rest) = piece.split_once('>').unwrap();
        let (low, high) = range.split_once(' ').unwrap();
        expanded += &format!("{:e}{rest}", dice.between(low.parse().unwrap(), high.parse().unwrap()));
    }
    expanded
}
