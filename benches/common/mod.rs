//! What the benchmarks share. Each declares `pub mod common;`, so that what it leaves unused is not dead code.

mod job;
pub mod ngspice;
pub mod raw;
mod reference;

use std::env;
use std::path::{self, PathBuf};

pub use job::{Job, Run};
pub use reference::Reference;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A command of the binary that `SWITCHWAVE` names, or else of the one just built, beside `deck.cir`.
pub fn switchwave(arguments: &str, deck: &str) -> Result<Job> {
    let built = || PathBuf::from(env!("CARGO_BIN_EXE_switchwave"));
    let binary = path::absolute(env::var_os("SWITCHWAVE").map_or_else(built, PathBuf::from))?;
    Job::new(binary, arguments, &[("deck.cir", deck)])
}

/// A deck with more cards before its `.end`.
pub fn with_cards(deck: &str, cards: &str) -> String {
    format!("{}\n{cards}\n.end\n", deck.trim_end().trim_end_matches(".end"))
}

/// Whether the command line gives a part of this name, or no names at all.
pub fn is_chosen(name: &str) -> bool {
    let words: Vec<_> = env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    words.is_empty() || words.iter().any(|word| name.contains(word))
}

/// The head of a Markdown table: columns of `words`, and then of `figures`.
pub fn print_head(words: &[&str], figures: &[&str]) {
    println!("| {} | {} |", words.join(" | "), figures.join(" | "));
    println!("|{}{}", " --- |".repeat(words.len()), " ---: |".repeat(figures.len()));
}

/// Three significant digits, with commas between thousands.
pub fn rounded(figure: f64) -> String {
    let figure: f64 = format!("{figure:.2e}").parse().unwrap_or(figure);
    let decimals = (2.0 - figure.log10().floor()).clamp(0.0, 6.0) as usize;
    let mut text = format!("{figure:.decimals$}");
    if decimals == 0 {
        (1..text.len()).rev().skip(2).step_by(3).for_each(|at| text.insert(at, ','));
    }
    text
}

pub fn geometric_mean(ratios: &[f64]) -> String {
    rounded((ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp())
}
