use crate::common::{Bench, assert_holds};

const DECK: &str = "t\nV1 in 0 PULSE(0 4 0 1f 1f 1 2)\nR1 in out 1k\nC1 out 0 1u\n.control\nshell touch executed\n\
    tran 1u 1m\nlet heat = v(in,out) * -v1#branch\nmeas tran last find out at=1m\nmeas tran energy integ heat\n\
    let twice = 2 * last\nlet unknown = vecmax(out)\nwrdata written v(out)\n# a comment\n.endc";

#[test]
fn a_control_block_gives_its_analyses_and_measures_and_is_never_executed() {
    let bench = Bench::new(DECK);
    let report = bench.report("tran deck.cir");
    let charged = 4.0 * (1.0 - (-1_f64).exp());
    report.assert_near("measures.last", charged, 1e-8);
    report.assert_near("measures.twice", 2.0 * charged, 1e-8);
    report.assert_near("measures.energy", 8e-6 * (1.0 - (-2_f64).exp()), 1e-8);
    assert_eq!(report.value("dialect"), "ngspice");
    assert_holds(&report.warnings(), &["skipped: `let`, `shell` and `wrdata`"]);
    assert_eq!(std::fs::read_dir(bench.folder()).unwrap().count(), 1);
}

#[test]
fn a_change_after_the_analysis_is_called_out() {
    let report = Bench::new(&DECK.replace("# a comment", "alter R1=2k")).report("tran deck.cir");
    assert_holds(&report.warnings(), &["`alter` is skipped", "as it is written"]);
}

/// The header and the numbers of the raw file that a command writes.
fn raw(bench: &Bench, command: &str) -> (String, Vec<f64>) {
    bench.text(&format!("{command} --raw out.raw"));
    let bytes = bench.read("out.raw");
    let start = bytes.windows(8).position(|window| window == b"Binary:\n").unwrap() + 8;
    let numbers = bytes[start..].chunks(8).map(|number| f64::from_le_bytes(number.try_into().unwrap()));
    (String::from_utf8(bytes[..start].to_vec()).unwrap(), numbers.collect())
}

#[test]
fn a_raw_file_holds_the_rows_of_the_csv() {
    let bench = Bench::new(DECK);
    for command in ["run", "tran"] {
        let (header, numbers) =
            raw(&bench, &format!("{command} deck.cir --probe V(out) --probe i(R1) --csv out.csv"));
        let table = String::from_utf8(bench.read("out.csv")).unwrap();
        let rows = table.lines().skip(1);
        assert_eq!(
            numbers,
            rows.flat_map(|row| row.split(',')).map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>()
        );
        let counts = format!("Flags: real\nNo. Variables: 3\nNo. Points: {}\n", numbers.len() / 3);
        assert_holds(&header, &[&counts, "\t0\ttime\ttime\n\t1\tv(out)\tvoltage\n\t2\ti(r1)\tcurrent\n"]);
    }
    assert_holds(&bench.expect(2, "deck.cir --raw deck.cir").1, &["is an input"]);
    assert_holds(&bench.expect(2, "deck.cir --raw x --csv x").1, &["the same file"]);
}

#[test]
fn a_raw_file_of_ac_is_complex() {
    let corner = 1e3 / std::f64::consts::TAU;
    let (header, numbers) = raw(&Bench::new(DECK), &format!("ac deck.cir --freq {corner}"));
    assert_holds(&header, &["Plotname: AC Analysis\nFlags: complex\n", "\t0\tfrequency\tfrequency\n"]);
    assert_eq!(numbers.len(), 4);
    for (found, expected) in numbers.into_iter().zip([corner, 0.0, 0.5, -0.5]) {
        crate::common::assert_within("a number", found, expected, 1e-9);
    }
}

#[test]
fn a_parts_initial_condition_counts_only_with_uic() {
    let bench =
        Bench::new("t\nV1 a 0 5\nR1 a b 1k\nC1 b 0 1u ic=0\n.tran 1u 1m\n.meas tran last find v(b) at=1m\n");
    for flags in ["", "--dialect ngspice --uic"] {
        bench.report(&format!("tran deck.cir {flags}")).assert_near(
            "measures.last",
            5.0 - 5.0 / 1_f64.exp(),
            1e-6,
        );
    }
    let report = bench.report("tran deck.cir --dialect ngspice");
    report.assert_near("measures.last", 5.0, 1e-9);
    assert_holds(&report.warnings(), &["`ic=` on a part is ignored"]);
}
