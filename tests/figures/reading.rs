//! What would change the circuit is never skipped, and a likely slip in a number is pointed out.

use crate::common::{Bench, assert_holds};

const DECK: &str = "t\nV1 a 0 SIN(0 1 1k)\nRL a 0 1\nC1 a 0 1n\n";

#[test]
fn what_is_not_supported_and_would_change_the_circuit_is_an_error() {
    for (cards, cause) in [
        (".machine\n.state a 0\n.endmachine", "`.machine` is not supported"),
        (".parm r=1", "did you mean `.param`"),
        (".connect a b", "unknown card"),
        (".options cshunt=10p", "`cshunt` is not supported"),
        (".control\noption rshunt=1k\n.endc", "`rshunt` is not supported"),
        (".control\nalter RL=2\nrun\n.endc", "`alter` is not supported"),
        ("L1 a 0 1m Rsr=1", "did you mean `rser`"),
        ("S1 a 0 a 0 S\n.model S SW(Ron=1 Ilimit=2)", "`Ilimit` of `S` is not supported"),
        ("S1 a 0 a 0 S\n.model S SW(Ron=1 oneway)", "`oneway`"),
        ("D1 a 0 D\n.model D D(Ron=1 Cjo=1n)", "`Cjo` of `D` is not supported"),
        ("C2 a 0 1n tc1=0.01\n.temp 80", "`tc1` of `C2` is not supported"),
    ] {
        assert_holds(&Bench::new(&format!("{DECK}{cards}")).expect(2, "deck.cir").1, &[cause, "deck.cir:"]);
    }
}

#[test]
fn what_changes_nothing_is_only_a_warning() {
    for cards in
        [".noise v(a) V1 dec 1 1 2", ".options rshunt=1e12", "C2 a 0 1n tc1=0.01", "L1 a 0 1m Rser=1 Vser=0"]
    {
        assert_holds(&Bench::new(&format!("{DECK}{cards}")).expect(0, "deck.cir").1, &["is ignored"]);
    }
}

#[test]
fn milli_and_femto_are_pointed_out_wherever_a_number_is_read() {
    for (cards, command, scale) in [
        ("L1 a 0 1m Rser=1 Rpar=10M", "deck.cir", "milli"),
        (".param r=1MΩ", "deck.cir", "milli"),
        ("R2 a 0 {2*1M}", "deck.cir", "milli"),
        (".param c=1F", "deck.cir", "femto"),
        ("", "deck.cir --set RL=1MΩ", "milli"),
        ("", "deck.cir --set C1=1F", "femto"),
        ("", "sweep deck.cir --vary RL=1k,1M", "milli"),
    ] {
        assert_holds(&Bench::new(&format!("{DECK}{cards}")).expect(0, command).1, &[scale]);
    }
    assert_eq!(
        Bench::new(&format!("{DECK}R2 a 0 1m\nR3 a 0 1MEG\nC2 a 0 1fF\nI1 a 0 1MA"))
            .expect(0, "op deck.cir")
            .1,
        ""
    );
}
