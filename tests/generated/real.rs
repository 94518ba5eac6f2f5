//! The same families with junction diodes, MOSFETs and bipolar transistors in place of the ideal parts.

use crate::families::{self, Dice, expand};

/// A gate driver that follows the ideal switch's control, and one kind of transistor.
const SWITCHES: [&str; 3] = [
    "RG k g {t*<1e-3 1e-2>/cg}\nM1 d g s M\n.model M VDMOS(Vto=<2 4> Kp={1/(3*r)} Rd={r/2} Rs={r/20} Cgs={cg} \
     Cgdmax={cg*<0.3 1>} Cgdmin={cg*<0.01 0.1>} Cjo={c*<1e-4 1e-2>} Rb={r} Is={1e-12*v/z} TT={t*<1e-5 1e-3>} ksubthres=0.1)",
    "RG k g {t*<1e-3 1e-2>/cg}\nM1 d g s s M W=1 L=1\n.model M NMOS(Vto=<1 3> Kp={1/(6*r)} Lambda=<1e-4 1e-3> Cgso={cg} \
     Cgdo={cg*<0.01 0.1>} Cbd={c*<1e-4 1e-2>} Is={1e-12*v/z} Rd={r/10})",
    "RB k b {z/v*<10 60>}\nRE b s {z/v*<10 60>}\nQ1 d b s Q\n.model Q NPN(Is={1e-14*v/z} Bf=<50 300> Br=<1 5> Vaf=<200 2000> Rc={r} \
     Cje={cg} Cjc={c*<1e-4 1e-2>} Tf={t*<1e-5 1e-4>} Tr={t*<1e-4 3e-3>})",
];
const DIODES: [&str; 3] = [
    "Is={v/z*<1e-13 1e-9>} N=<1 2> Rs={r} Cjo={c*<1e-4 1e-2>} TT={t*<1e-5 1e-3>}",
    "Is={v/z*<1e-8 1e-5>} N=<1 1.2> Rs={r} Cjo={c*<1e-4 1e-2>} M=<0.3 0.6> Vj=0.6",
    "Is={v/z*<1e-14 1e-9>} N=<1 2>",
];

pub fn deck(seed: u64) -> String {
    let dice = &mut Dice(fastrand::Rng::with_seed(!seed));
    let mut cards = String::new();
    for card in families::deck(seed).lines().filter(|card| !card.starts_with(".model")) {
        cards += &match card.split(' ').collect::<Vec<_>>()[..] {
            [name, ..] if name.starts_with('S') => format!("X{card}\n"),
            // A real winding has a loss, which ends its ringing with the junctions.
            [name, from, to, value, ..] if name.starts_with('L') => {
                format!(
                    "{card}\nRP{name} {from} {to} {{{}/l*z*<50 1000>}}\n",
                    value.replace('{', "(").replace('}', ")")
                )
            }
            _ => format!("{card}\n"),
        };
    }
    let (switch, diode) = (SWITCHES[dice.0.usize(..3)], DIODES[dice.0.usize(..3)]);
    cards += &format!(
        ".param r={{z*<1e-3 3e-2>}} cg={{c*<1e-3 3e-2>}}\n.model D D({diode})\n\
         .subckt SW d s on off\nBG k s V=5+5*tanh(20*(v(on,off)-0.5))\n{switch}\n.ends\n"
    );
    expand(&cards, dice)
}
