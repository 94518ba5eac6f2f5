//! Large decks and long transients, beside ngspice: `cargo bench --bench large [NAME...]`.
//!
//! Both read the same cards, and measure the RMS of `v(out)`.

#[path = "../common/mod.rs"]
pub mod common;
mod decks;

use common::{Result, Run, is_chosen, ngspice, print_head, rounded, switchwave};

/// The name, the deck of a size, the sizes, and ngspice's longest step with the time to stop.
type Family = (&'static str, fn(usize) -> String, &'static [usize], [f64; 2]);
const FAMILIES: [Family; 5] = [
    ("Inverters, MOSFETs", decks::inverters, &[20, 200, 2000], [1e-9, 360e-9]),
    ("Winding, nodes", decks::winding, &[100, 1000, 10_000], [0.5e-9, 700e-9]),
    ("Adder, bits", decks::adder, &[4], [1e-9, 1600e-9]),
    ("Matched line, ns", decks::matched_line, &[10], [1e-6, 20e-3]),
    ("Lossy line, cm", decks::lossy_line, &[16], [0.1e-9, 64e-9]),
];

fn print_row(name: &str, size: usize, [ours, theirs]: [&Run; 2], apart: &str) {
    let cost = |run: &Run| format!("{} | {:.0}", rounded(run.seconds), run.megabytes);
    let ratio = rounded(theirs.seconds / ours.seconds);
    println!("| {name} | {size} | {} | {} | {apart} | {ratio} |", cost(ours), cost(theirs));
}

fn main() -> Result<()> {
    print_head(&["Job"], &["Size", "Time (s)", "MB", "ngspice (s)", "MB", "Apart", "Ratio"]);
    for (name, deck, sizes, [step, stop]) in
        FAMILIES.into_iter().filter(|row| is_chosen(&row.0.to_lowercase()))
    {
        for &size in sizes {
            let with = |cards: &str| {
                format!("{}.tran {step:e} {stop:e}{cards}\n.meas tran level RMS v(out)\n.end\n", deck(size))
            };
            let ours = switchwave("tran deck.cir --probe v(out) --json", &with(""))?.best()?;
            let theirs =
                ngspice::job("-b deck.cir", &with(&format!(" 0 {step:e}\n.save v(out)")), "")?.best()?;
            let level = theirs.ngspice_measure("level").ok_or("ngspice gave no level")?;
            let apart = (level / ours.figure("measures.level")? - 1.0).abs();
            print_row(name, size, [&ours, &theirs], &format!("{apart:.0e}"));
        }
    }
    if is_chosen("operating point") {
        let deck = decks::winding(484);
        let ours = switchwave("op deck.cir --json", &deck)?.best()?;
        let theirs = ngspice::job("-b -r deck.raw deck.cir", &format!("{deck}.op\n.end\n"), "")?.best()?;
        print_row("Operating point, nodes", 484, [&ours, &theirs], "");
    }
    Ok(())
}
