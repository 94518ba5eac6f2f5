//! Each bad deck beside the line and the words of the message that it must get, with exit status 2.

use std::path::Path;
use std::process::Command;

/// What the command says about the `deck.cir` in `folder`.
fn refusal(folder: &Path) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_switchwave"))
        .args(["run", "deck.cir"])
        .current_dir(folder)
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(output.stdout.is_empty());
    message
}

fn refusal_of(bytes: impl AsRef<[u8]>) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("deck.cir"), bytes).unwrap();
    refusal(folder.path())
}

/// Adds the cards to a sound deck, from line 4 on.
fn assert_refused(cards: &str, line: usize, words: &[&str]) {
    let message = refusal_of(format!("title\nV1 in 0 SIN(0 1 1k)\nRL in 0 50\n{cards}\n"));
    let place = format!("deck.cir:{line}:");
    for part in words.iter().copied().chain([place.as_str(), "^"]) {
        assert!(message.contains(part), "no `{part}` in:\n{message}");
    }
}

#[test]
fn an_unknown_name_gets_the_nearest_spelling() {
    assert_refused("S1 in 0 in 0 SWICTH\n.model SWITCH SW", 4, &["unknown model `SWICTH`", "mean `SWITCH`"]);
    assert_refused("X1 in filtr\n.subckt filter a\n.ends", 4, &["unknown subcircuit", "mean `filter`"]);
    assert_refused("R1 in 0 {laod}\n.param load=5", 4, &["`laod`", "mean `load`"]);
    assert_refused("R1 in 0 {sqtr(4)}", 4, &["unknown function", "mean `sqrt`"]);
    assert_refused("V2 b 0 PLUSE(0 1)", 4, &["unknown waveform", "mean `pulse`"]);
    assert_refused("B1 b 0 V=v(inn)", 4, &["unknown node", "mean `in`"]);
    assert_refused("F1 in 0 V11 2", 4, &["unknown element", "mean `V1`"]);
}

#[test]
fn an_unsupported_part_is_told_what_is_supported() {
    assert_refused("Y1 in 0 5", 4, &["unknown element `Y1`", "R, C, L"]);
    assert_refused("E1 b 0 LAPLACE {v(in)} {1/s}", 4, &["not supported", "VALUE"]);
    assert_refused("S1 in 0 in 0 m\n.model m D(Ron=1)", 5, &["needs a model of type SW"]);
    assert_refused("M1 in in 0 0 m\n.model m NMOS(level=49)", 5, &["level 49", "levels 1, 2 and 3"]);
    assert_refused("Q1 in in 0 m\n.model m NMOS", 5, &["type NPN or PNP"]);
    assert_refused("D1 in 0 m\n.model m D(Fc=1)", 5, &["fc of `D1` is 1", "below 1"]);
    assert_refused("D1 in 0 m\n.model m AKO: m", 5, &["a kind of itself"]);
}

#[test]
fn a_line_that_cannot_exist_is_told_why() {
    for (settings, words) in [
        ("Z0=50 len=-3m vf=0.66", &["length of `T1` is -3", "above zero"][..]),
        ("Z0=50 len=3m vf=66", &["velocity factor of `T1` is 66", "above 1"]),
        ("Z0=0 TD=1n", &["characteristic impedance of `T1` is 0"]),
        ("Z0=50 TD=0", &["delay of `T1` is 0"]),
        ("cable=RG-231 len=3m", &["unknown cable `RG-231`", "mean `RG-213`", "LMR-400"]),
        ("TD=1n", &["missing `Z0=`"]),
        ("cable=RG-58", &["missing its length"]),
        ("Z0=50 NL=0.5", &["missing `F=`"]),
        ("Z0=50 TD=1n len=1", &["length twice"]),
        ("Z0=50 TD=1n loss=3", &["needs its unit"]),
        ("Z0=50 TD=1n loss=3dB", &["frequency", "missing"]),
        ("Z0=50 TD=1n loss=-3dB@1MHz", &["loss of `T1`", "negative"]),
        ("Z0=50 F=1e-300 NL=1e300", &["too large"]),
    ] {
        assert_refused(&format!("T1 in 0 out 0 {settings}"), 4, words);
    }
    assert_refused("T1 in out Z0=50 TD=1n", 4, &["missing a node"]);
    assert_refused("T1 in 0 a b Z0=50 TD=1n\nR2 a b 50", 4, &["nodes `a` and `b`", "each end of a line"]);
    assert_refused("O1 in 0 a 0 m\n.model m LTRA R=1 C=1p len=1", 5, &["`O1` is an RC line"]);
    assert_refused("O1 in 0 a 0 m\n.model m LTRA R=1 G=1m len=1", 5, &["`O1` is an RG line"]);
    assert_refused("O1 in 0 a 0 m\n.model m LTRA L=1n C=1p", 5, &["missing `len=`"]);
}

#[test]
fn a_bad_number_is_pointed_at() {
    assert_refused("C1 in 0 4.7.1n", 4, &["`4.7.1n` is not a number"]);
    assert_refused("C1 in 0 4,7n", 4, &["decimals with a point"]);
    assert_refused("V2 b 0 \u{2212}5", 4, &["plain `-`"]);
    assert_refused("C1 in 0 1e999", 4, &["too large"]);
    assert_refused("R1 in 0 {1/0}", 4, &["not a finite number"]);
    assert_refused("R1 in 0 {max(1, sqrt(-1))}", 4, &["not a finite number"]);
    assert_refused("R1 in 0\n+ {2*(1+3}", 5, &["`)` is missing"]);
    assert_refused("V2 b 0 {v(in)}", 4, &["cannot depend on"]);
}

#[test]
fn a_value_out_of_its_range_is_named() {
    assert_refused("C1 in 0 -1n", 4, &["capacitance of `C1`", "negative"]);
    assert_refused("L1 in 0 1u Q=0", 4, &["above zero"]);
    assert_refused("L1 in 0 1u\nL2 in 0 1u\nK1 L1 L2 1.1", 6, &["between -1 and 1"]);
    assert_refused("V2 b 0 PULSE(0 1 0 1n 1n -1u 2u)", 4, &["pulse width"]);
    assert_refused("V2 b 0 PWL(0 0 2 1 1 0)", 4, &["earlier than"]);
    assert_refused("B1 b 0 V=table(v(in), 1,0, 0,1)", 4, &["must increase"]);
}

#[test]
fn a_wrong_count_of_pins_gets_the_form_of_the_card() {
    assert_refused("R1 in 50", 4, &["missing", "Rname node node ohms"]);
    assert_refused("R1 in a b 50", 4, &["too many nodes"]);
    assert_refused("S1 in 0 in m\n.model m SW", 4, &["missing", "control+ control-"]);
    assert_refused("X1 in s\n.subckt s a b\n.ends", 4, &["has 2 pins", "`a` and `b`"]);
}

#[test]
fn a_name_used_twice_points_to_both() {
    assert_refused("rl in 0 5", 4, &["two elements named `rl`", "deck.cir:3"]);
}

#[test]
fn a_voltage_that_nothing_determines_is_explained() {
    assert_refused("R1 a b 5\nC1 a b 1n", 4, &["nodes `a` and `b`", "path to ground"]);
    assert_refused("I1 0 a 1", 4, &["node `a`", "current source `I1`"]);
    assert_refused("VG gate 0 1\nS1 in 0 gaet 0 m\n.model m SW", 5, &["node `gaet`", "mean `gate`"]);
    assert_refused("L1 in 0 1u\nL2 a b 1u\nR2 a b 5\nK1 L1 L2 1", 5, &["winding `L2`", "Rtie a 0"]);
    assert!(refusal_of("title\nV1 a b 1\nR1 a b 1").contains("no ground"));
}

#[test]
fn a_loop_of_voltage_sources_is_named_in_full() {
    assert_refused("V2 in a 1\nV3 b 0 1\nR0 a 0 0", 6, &["`V1`, `V2` and `R0` form a loop"]);
    assert_refused("V2 in in 1", 4, &["both ends on one node"]);
}

#[test]
fn couplings_that_no_windings_have_are_refused() {
    assert_refused("L1 in 0 1\nL2 in 0 1\nL3 in 0 1\nK1 L1 L2 1\nK2 L1 L3 1", 8, &["no real windings"]);
    assert_refused("L1 in 0 1\nK1 L1 RL 1", 5, &["`RL` is not an inductor"]);
    assert_refused("L1 in 0 1\nK1 L1 L1 1", 5, &["twice"]);
}

#[test]
fn a_cycle_is_traced() {
    assert_refused(".param a={b}\n.param b={a}", 5, &["a -> b -> a"]);
    assert_refused("X1 in a\n.subckt a p\nX1 p b\n.ends\n.subckt b p\nX1 p a\n.ends", 9, &["a -> b -> a"]);
    assert_refused(".func f(x) {f(x)}\nR1 in 0 {f(1)}", 4, &["calls itself"]);
    assert_refused(".include deck.cir", 4, &["includes itself"]);
}

#[test]
fn an_open_block_is_refused() {
    assert_refused(".subckt s a", 4, &["never closed"]);
    assert_refused(".control\nrun", 4, &["never closed"]);
}

#[test]
fn a_deck_that_would_expand_without_end_meets_a_limit() {
    let levels = |line: &dyn Fn(usize, usize) -> String| (1..=40).map(|n| line(n, n - 1)).collect::<String>();
    let subcircuits = levels(&|n, m| format!(".subckt s{n} p\nX1 p s{m}\nX2 p s{m}\n.ends\n"));
    let functions = levels(&|n, m| format!(".func f{n}(x) {{f{m}(x)+f{m}(x)}}\n"));
    let formulas = levels(&|n, m| format!(".param p{n}={{p{m}*p{m}}}\n"));
    for cards in [
        format!("X1 in s40\n.subckt s0 p\nR1 p 0 1\n.ends\n{subcircuits}"),
        format!("R1 in 0 {{f25(1)}}\n.func f0(x) {{x}}\n{functions}"),
        format!("B1 b 0 V=p40\n.param p0=v(in)\n{formulas}"),
        format!("R1 in 0 {{{}1}}", "(".repeat(100_000)),
        format!("R1 in 0 {{{}1}}", "-".repeat(100_000)),
        "V2 b 0 PWL REPEAT FOR 1e9 (0 0 1 1) ENDREPEAT".to_owned(),
        "R\n".repeat(500_000),
    ] {
        let message = refusal_of(format!("title\nV1 in 0 1\n{cards}"));
        assert!(message.contains("the limit of") && message.len() < 2000, "{message}");
    }
}

#[test]
fn a_file_that_is_no_deck_is_refused() {
    assert!(refusal_of("").contains("no elements"));
    assert!(refusal_of("title\n* nothing\n.end").contains("no elements"));
    assert!(refusal_of(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01").contains("not a text file"));
    assert_refused(".include .", 4, &["not a regular file"]);
    assert_refused(".include models.lib", 4, &["cannot find"]);
    let folder = tempfile::tempdir().unwrap();
    assert!(refusal(folder.path()).contains("cannot read `deck.cir`"));
    std::fs::File::create(folder.path().join("deck.cir")).unwrap().set_len(33 << 20).unwrap();
    assert!(refusal(folder.path()).contains("limit of 32 MB"));
}

#[test]
fn control_characters_in_a_deck_never_reach_the_terminal() {
    let message = refusal_of("title\nR1 a 0 \x1b[2J5");
    assert!(message.contains("U+001B") && !message.contains('\x1b'), "{message}");
}

#[test]
fn a_resistance_whose_conductance_underflows_is_no_panic() {
    let deck = concat!(env!("CARGO_MANIFEST_DIR"), "/netlists/buck_voltage_mode.cir");
    let mut command = Command::new(env!("CARGO_BIN_EXE_switchwave"));
    let output = command.args(["run", deck, "--set", "L1.Rser=1e300"]).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{}", String::from_utf8_lossy(&output.stderr));
}
