//! Tables survive other commands, spreadsheets and new releases, and an interruption leaves nothing behind.

use std::fs;

use crate::common::{Bench, assert_holds, project_file};

const SWEEP: &str = "sweep deck.cir --vary RL=7:29:6";

/// A deck, with its table and the two shards of that as release 0.1.0 wrote them.
fn released() -> Bench {
    let bench = Bench::new(&stored("deck.cir"));
    for table in ["1.csv", "2.csv", "whole.csv"] {
        for name in [table.to_owned(), format!("{table}.meta.json")] {
            write(&bench, &name, &stored(&name));
        }
    }
    bench
}

fn stored(name: &str) -> String {
    project_file(&format!("tests/figures/released/{name}"))
}

fn write(bench: &Bench, name: &str, text: &str) {
    fs::write(bench.folder().join(name), text).unwrap();
}

/// A table with each cell spelt anew.
fn resaved(table: &str, separator: &str, end: &str, spell: impl Fn(&str) -> String) -> String {
    let row = |line: &str| line.split(',').map(&spell).collect::<Vec<_>>().join(separator);
    table.lines().map(row).collect::<Vec<_>>().join(end)
}

#[test]
fn tables_of_the_first_release_are_merged_and_resumed() {
    let (bench, whole) = (released(), stored("whole.csv"));
    assert_eq!(bench.text("merge 2.csv 1.csv"), whole);
    bench.text(&format!("{SWEEP} --shard 2/2 --csv 2.csv --resume"));
    assert_eq!(bench.read("2.csv"), stored("2.csv").as_bytes());
    let kept: String = whole.split_inclusive('\n').take(4).collect();
    write(&bench, "whole.csv", &whole[..kept.len() + 9]);
    assert_eq!(bench.json(&format!("{SWEEP} --csv whole.csv --resume"))["points"], 6);
    let resumed = String::from_utf8(bench.read("whole.csv")).unwrap();
    assert!(resumed.starts_with(&kept) && resumed.lines().count() == 7);
}

#[test]
fn a_table_that_a_spreadsheet_saved_is_read_where_it_has_all_its_digits() {
    let number = |cell: &str| cell.parse::<f64>().ok();
    let german = |cell: &str| {
        number(cell).map_or(cell.replace("true", "WAHR"), |x| format!("{x:E}").replace('.', ","))
    };
    let quoted = |cell: &str| format!("\"{}\"", number(cell).map_or(cell.to_uppercase(), |x| x.to_string()));
    let forms: [&dyn Fn(&str) -> String; 3] = [
        &|table| format!("\u{feff}sep=;\r\n{}\r\n;;;;;;\r\n", resaved(table, ";", "\r\n", german)),
        &|table| resaved(table, ",", "\r", quoted),
        &|table| resaved(table, "\t", "\n", str::to_owned),
    ];
    for form in forms {
        let (bench, whole) = (released(), stored("whole.csv"));
        ["1.csv", "whole.csv"].into_iter().for_each(|name| write(&bench, name, &form(&stored(name))));
        assert_eq!(bench.text("merge 1.csv 2.csv"), whole);
        bench.text(&format!("{SWEEP} --csv whole.csv --resume"));
        assert_eq!(bench.read("whole.csv"), whole.as_bytes());
    }
}

#[test]
fn one_that_it_rounded_is_refused_for_that_reason_and_left_alone() {
    let bench = released();
    let rounded = |cell: &str| cell.parse::<f64>().map_or(cell.to_uppercase(), |x| format!("{x:.14E}"));
    for name in ["1.csv", "whole.csv"] {
        write(&bench, name, &(resaved(&stored(name), ",", "\r\n", rounded) + "\r\n"));
    }
    let before = bench.read("whole.csv");
    for command in ["merge 1.csv 2.csv", "merge whole.csv", &format!("{SWEEP} --csv whole.csv --resume")] {
        assert_holds(&bench.expect(2, command).1, &["spreadsheet", "lost digits"]);
    }
    assert_eq!(bench.read("whole.csv"), before);
}

#[test]
fn no_command_replaces_a_table_that_a_sweep_holds() {
    let bench = released();
    let table = fs::File::open(bench.folder().join("whole.csv")).unwrap();
    table.lock().unwrap();
    for command in ["run deck.cir --csv", "tran deck.cir --stop 1u --raw", "merge 1.csv 2.csv --csv"] {
        assert_holds(&bench.expect(2, &format!("{command} whole.csv")).1, &["sweep is writing"]);
    }
    assert_eq!(bench.read("whole.csv"), stored("whole.csv").as_bytes());
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupted_transient_leaves_no_file() {
    let bench = Bench::new(&stored("deck.cir"));
    let mut child = bench.command("tran deck.cir --stop 0.2 --csv long.csv").spawn().unwrap();
    let has_written = || {
        let open = fs::read_dir(format!("/proc/{}/fd", child.id())).into_iter().flatten().flatten();
        let is_here = |link: &fs::DirEntry| {
            fs::read_link(link.path()).is_ok_and(|path| path.starts_with(bench.folder()))
        };
        open.filter(is_here).any(|link| fs::metadata(link.path()).is_ok_and(|file| file.len() > 100_000))
    };
    let began = (0..60_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        has_written()
    });
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(began);
    assert_eq!(fs::read_dir(bench.folder()).unwrap().count(), 1);
}
