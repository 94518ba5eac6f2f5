//! Diodes, transistors and nonlinear formulas, against ngspice and against closed forms.

#[path = "../common/mod.rs"]
pub mod common;

mod closed_forms;
mod mains;
mod ngspice;
mod oscillators;
mod switching;

/// The most power, as a share of the input, that a stepped period may leave unaccounted for.
const BALANCE: f64 = 2e-5;

fn deck(name: &str) -> String {
    common::project_file(&format!("tests/nonlinear/decks/{name}.cir"))
}

fn class_e_mosfet() -> String {
    common::project_file("tests/reference/class_e_mosfet.cir")
}

/// The steady state of some cards. Its power must balance.
#[track_caller]
fn solve(cards: &str) -> common::Report {
    let report = common::solve(&format!("Test\n{cards}\n"));
    report.assert_within("power.balance", 0.0, BALANCE);
    report
}
