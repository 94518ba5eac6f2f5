//! The command line. Each command has a file of its own, with its `Arguments` and a `run` function.

mod ac;
mod adjust;
mod bounce;
mod completions;
mod deck;
mod design;
mod design_class_e;
mod design_transformer;
mod envelope;
mod example;
mod load_pull;
mod merge;
mod monte_carlo;
mod netlist;
mod op;
mod optimize;
mod outputs;
mod run;
mod serve;
mod study;
mod sweep;
mod tran;
mod tune;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::diagnostic::{Result, Severity};
use crate::output::{console, progress};

const NO_SOLUTION: u8 = 1;
const BAD_INPUT: u8 = 2;

#[derive(Parser)]
#[command(name = "switchwave", version, about, defer = true)]
#[command(override_usage = "switchwave <DECK> [OPTIONS]\n       switchwave <COMMAND> ...")]
#[command(
    after_help = "To start:\n  switchwave example class_e_40m > amp.cir\n  switchwave amp.cir --plot amp.png"
)]
enum Command {
    /// Find a deck's periodic steady state and report on it (the default command)
    Run(run::Arguments),
    /// Follow a deck through time, from its operating point or its initial conditions
    Tran(tran::Arguments),
    /// Find a deck's DC operating point
    Op(op::Arguments),
    /// Sweep a deck's small-signal gain, phase, loop gain and impedance over frequency
    Ac(ac::Arguments),
    /// Follow the amplitude and phase of a keyed or modulated carrier, and give its spectrum
    Envelope(envelope::Arguments),
    /// Follow each reflection on a line between a source and a load
    Bounce(bounce::Arguments),
    /// Solve a deck at every point of a grid of values
    Sweep(sweep::Arguments),
    /// Join the shards of a sweep into one table
    Merge(merge::Arguments),
    /// Draw parts within their tolerances, and report the spread and the yield
    MonteCarlo(monte_carlo::Arguments),
    /// Move the load around SWR circles, and name the worst cases
    LoadPull(load_pull::Arguments),
    /// Find the values with which a switch closes at zero voltage and zero slope
    Tune(tune::Arguments),
    /// Find the values that make any figure greatest or least, within limits on others
    Optimize(optimize::Arguments),
    /// Work out part values from a specification
    #[command(subcommand)]
    Design(design::Calculator),
    /// Tune a deck with sliders, on a page in the browser
    Serve(serve::Arguments),
    /// Print the flat netlist of a deck or an LTspice schematic
    Netlist(netlist::Arguments),
    /// List the built-in example decks, or print one
    Example(example::Arguments),
    /// Print a script that makes a shell complete commands and flags
    Completions(completions::Arguments),
}

impl Command {
    fn execute(self) -> Result<()> {
        if !matches!(self, Self::Serve(_)) {
            progress::watch();
        }
        match self {
            Self::Run(arguments) => run::run(&arguments),
            Self::Tran(arguments) => tran::run(&arguments),
            Self::Op(arguments) => op::run(&arguments),
            Self::Ac(arguments) => ac::run(&arguments),
            Self::Envelope(arguments) => envelope::run(&arguments),
            Self::Bounce(arguments) => bounce::run(&arguments),
            Self::Sweep(arguments) => sweep::run(&arguments),
            Self::Merge(arguments) => merge::run(&arguments),
            Self::MonteCarlo(arguments) => monte_carlo::run(&arguments),
            Self::LoadPull(arguments) => load_pull::run(&arguments),
            Self::Tune(arguments) => tune::run(&arguments),
            Self::Optimize(arguments) => optimize::run(&arguments),
            Self::Design(calculator) => design::run(&calculator),
            Self::Serve(arguments) => serve::run(arguments),
            Self::Netlist(arguments) => netlist::run(&arguments),
            Self::Example(arguments) => example::run(&arguments),
            Self::Completions(arguments) => completions::run(&arguments),
        }
    }
}

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    let outcome = match Command::try_parse_from(with_default_command(std::env::args_os().collect())) {
        Ok(command) => command.execute(),
        Err(usage) if usage.use_stderr() => {
            // If standard error fails there is nowhere left to say so.
            let _ = usage.print();
            return ExitCode::from(BAD_INPUT);
        }
        Err(help) => console::print(&help.to_string()),
    };
    progress::finish();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    console::complain([&error]);
    ExitCode::from(if error.severity() == Severity::NoSolution { NO_SOLUTION } else { BAD_INPUT })
}

/// Puts `run` before a deck or a flag. Any other word is left for clap, which suggests the nearest command.
fn with_default_command(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let Some(first) = arguments.get(1) else { return arguments };
    let word = first.to_string_lossy();
    let global = ["help", "-h", "--help", "-V", "--version"].contains(&&*word);
    let deck_or_flag =
        || word.starts_with('-') || word.contains(['.', '/', '\\']) || Path::new(first).is_file();
    if !global && !Command::has_subcommand(&word) && deck_or_flag() {
        arguments.insert(1, "run".into());
    }
    arguments
}

/// The hint for a name that is not among the `known`.
fn did_you_mean<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let name = name.to_lowercase();
    let distances = known.map(|known| (strsim::damerau_levenshtein(&name, &known.to_lowercase()), known));
    let (distance, nearest) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance <= name.chars().count().div_ceil(3)).then(|| format!("did you mean `{nearest}`?"))
}
