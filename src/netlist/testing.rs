//! Short ways to read a deck in tests, and the tests of the reader as a whole.

use super::{Deck, Dialect, LoadOptions, parse_probe};
use crate::circuit::{Circuit, Kind, Probe};

/// `cards` under a title.
pub fn deck(cards: &str) -> Deck {
    Deck::parse("test.cir", &format!("title\n{cards}"), &LoadOptions::default())
        .unwrap_or_else(|error| panic!("{error}"))
}

pub fn circuit(cards: &str) -> Circuit {
    deck(cards).circuit(&[]).unwrap()
}

pub fn kind(circuit: &Circuit, name: &str) -> Kind {
    circuit.elements[circuit.find_element(name).unwrap()].kind.clone()
}

pub fn ohms(circuit: &Circuit, name: &str) -> f64 {
    let Kind::Resistor(ohms) = kind(circuit, name) else { panic!("{name} is not a resistor") };
    ohms
}

/// Asserts that the deck earns exactly these warnings, each given by a part of its text.
pub fn assert_warnings(deck: &Deck, expected: &[&str]) {
    let warnings: Vec<_> = deck.warnings.iter().map(|warning| warning.one_line()).collect();
    let each_found = expected.iter().all(|part| warnings.iter().any(|warning| warning.contains(part)));
    assert!(each_found && warnings.len() == expected.len(), "{warnings:#?}");
}

#[test]
fn the_first_line_is_the_title_even_when_it_looks_like_an_element() {
    let read = |title: &str| {
        Deck::parse("t", &format!("{title}\nV1 in 0 1\nR2 in 0 1"), &LoadOptions::default()).unwrap()
    };
    assert_warnings(&read("R1 in 0 50"), &["always the title"]);
    assert_warnings(&read("Class E in 7MHz"), &[]);
    assert_eq!(read("\u{feff}.TITLE An amplifier\r").circuit(&[]).unwrap().title, "An amplifier");
}

#[test]
fn likely_slips_earn_warnings_and_harmless_cards_none() {
    let deck = deck("V1 drain GND 1\nR1 drain 0 1M\nC1 drian 0 1F Rsr=0\n.probe\n.step param x 1 2 1");
    assert_warnings(&deck, &["milli", "femto", "mean `rser`", "mean `drain`", "`.step` is ignored"]);
}

#[test]
fn a_dialect_is_found_from_the_marks_in_the_file_unless_one_is_given() {
    let found = |text: &str, dialect| {
        let text = text.replace('@', "\nR1 a 0 1\nV1 a 0 1\n");
        Deck::parse("t", &text, &LoadOptions { dialect, ..LoadOptions::default() }).unwrap().dialect()
    };
    assert_eq!(found("* C:\\amp.asc@", None), Dialect::Ltspice);
    assert_eq!(found("t@.backanno", None), Dialect::Ltspice);
    assert_eq!(found("t@.control\nrun\n.endc", None), Dialect::Ngspice);
    assert_eq!(found("t@", None), Dialect::Spice);
    assert_eq!(found("t@.backanno", "XYCE".parse().ok()), Dialect::Xyce);
}

#[test]
fn includes_are_found_from_their_own_folder_in_any_case_and_by_section() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("My Parts")).unwrap();
    write("My Parts/load.inc", "R1 a 0 {r}\n.lib corners.lib slow\n.end");
    write("My Parts/corners.lib", ".lib fast\n.param r=1\n.endl\n.lib slow\n.param r=2\n.endl");
    write("deck.cir", "t\n.include my parts\\LOAD.inc\nV1 a 0 1\n.lib C:\\LTspice\\standard.dio");
    let deck = Deck::load(&folder.path().join("deck.cir"), &LoadOptions::default()).unwrap();
    assert_eq!(ohms(&deck.circuit(&[]).unwrap(), "R1"), 2.0);
    assert_warnings(&deck, &[]);
}

#[test]
fn a_probe_names_nodes_and_elements_at_any_depth() {
    let circuit = circuit("V1 a 0 1\nX1 a s\n.subckt s p\nL1 p n 1u\nR1 n 0 1\n.ends");
    let probe = |text| parse_probe(text, &circuit);
    assert_eq!(probe("V(A)").unwrap(), Probe::Voltage(1, 0));
    assert_eq!(probe("v(gnd, X1:n)").unwrap(), Probe::Voltage(0, 2));
    assert_eq!(probe("i(l.x1.l1)").unwrap(), Probe::Current(1));
    assert!(probe("i(X1:L2)").unwrap_err().one_line().contains("mean `X1:L1`"));
    assert!(["", "v(", "v()", "v(a,a,a)", "q(a)", "v(a)x"].into_iter().all(|text| probe(text).is_err()));
}

#[test]
fn the_windings_of_an_ideal_transformer_and_a_g_wired_as_a_resistor_pass_the_wiring_checks() {
    let transformer = deck("V1 a 0 1 Rser=1\nV2 a 0 2\nL1 a 0 1\nL2 a 0 1\nL3 a 0 1\nK L1 L2 L3 1");
    assert_eq!(transformer.circuit(&[]).unwrap().couplings.len(), 3);
    assert_warnings(&deck("I1 0 a 1\nG1 a 0 a 0 1m\nI2 0 b 1\nC1 b 0 1n"), &[]);
}

#[test]
fn a_mangled_deck_gives_a_circuit_or_a_printable_error() {
    let sound = "t\n.param f=7Meg d={0.5/f}\n.func sq(x) {x*x}\nV1 a 0 PULSE(0 1 0 1p 1p {d} {1/f}) Rser=1\n\
        V2 p 0 PWL REPEAT FOREVER (0 0 1u 1) ENDREPEAT\nI1 p 0 SIN(0 1 f) AC 1\nL1 a b 1\u{b5}H Q=50\nL2 b 0 4u7\n\
        K1 L1 L2 0.5\nX1 b c s r='sq(2)'\n.subckt s p n r=1\nR1 p n {r}\n.ends\nS1 c 0 a 0 m\n+ on ; \u{3a9}\n\
        .model m SW(Ron=1 Vt=.5)\nB1 e 0 V=v(a,b)>0 ? table(i(L1),0,0,1,1) : 0\nE1 g 0 TABLE {v(e)}=(0,0) (1,1)\n\
        .ic v(b)=1\n.tran 1u\n.four 1k v(a)\n.meas tran m avg v(g) trig v(a) val=1 rise=2 targ at=1u\n.end";
    Deck::parse("t", sound, &LoadOptions::default()).unwrap();
    let sound: Vec<char> = sound.chars().collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..5000 {
        let mut text = sound.clone();
        for _ in 0..random.usize(1..4) {
            let (at, from) = (random.usize(..text.len() - 8), random.usize(..sound.len() - 8));
            text.splice(at..at + random.usize(..8), sound[from..from + random.usize(..8)].iter().copied());
        }
        let diagnostics = match Deck::parse("t", &String::from_iter(text), &LoadOptions::default()) {
            Ok(deck) => {
                assert!(!format!("{:?}", deck.circuit(&[]).unwrap().elements).contains("NaN"));
                deck.warnings
            }
            Err(error) => {
                refused += 1;
                vec![error]
            }
        };
        assert!(diagnostics.iter().all(|diagnostic| diagnostic.to_string().contains(": ")));
    }
    assert!((1..5000).contains(&refused));
}
