//! The arguments of every command that reads a deck.

use std::path::PathBuf;

use clap::Args;

use crate::circuit::{Circuit, ElementId};
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::{self, Deck, Dialect, Knob, LoadOptions};
use crate::output::console;
use crate::{simulation, units};

/// The work grows with the count, and no report is read this far.
const MAX_HARMONICS: i64 = 10_000;

#[derive(Args)]
pub struct DeckArguments {
    /// A SPICE netlist, or an LTspice schematic
    #[arg(value_name = "DECK")]
    pub path: PathBuf,
    /// Replace an element's value or a .param, as in C1=470p or RL=antenna.s1p; repeatable
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// ltspice, ngspice, pspice or xyce, where the file does not show which
    #[arg(long, value_name = "NAME", value_parser = |name: &str| name.parse::<Dialect>().map_err(|e| e.to_string()))]
    dialect: Option<Dialect>,
    /// A folder of libraries and symbols, searched before those in SWITCHWAVE_LIB_PATH; repeatable
    #[arg(long, value_name = "FOLDER", value_parser = folder)]
    lib_path: Vec<PathBuf>,
    /// Swap transistors and junction diodes for fitted switches: much quicker, and approximate
    #[arg(long)]
    ideal: bool,
}

/// A deck with its `--set` values applied.
pub struct Loaded {
    pub deck: Deck,
    pub settings: Vec<(Knob, f64)>,
    pub circuit: Circuit,
    /// Already shown on standard error.
    pub warnings: Vec<Diagnostic>,
    /// The files that no output may replace.
    pub inputs: Vec<PathBuf>,
}

impl DeckArguments {
    pub fn load(&self) -> Result<Loaded> {
        self.load_with(&self.options())
    }

    pub fn load_for_sweep(&self, follows_steps: bool) -> Result<Loaded> {
        let mut deck = Deck::load(&self.path, &self.options())?;
        if follows_steps {
            deck.follow_steps();
        }
        self.apply(deck)
    }

    pub fn load_with(&self, options: &LoadOptions) -> Result<Loaded> {
        self.apply(Deck::load(&self.path, options)?)
    }

    pub fn options(&self) -> LoadOptions {
        let mut library_folders = self.lib_path.clone();
        library_folders
            .extend(std::env::var_os("SWITCHWAVE_LIB_PATH").iter().flat_map(std::env::split_paths));
        let files = self.set.iter().filter(|(_, value)| netlist::is_touchstone(value));
        let measured_loads = files.map(|(name, file)| (name.clone(), file.into())).collect();
        LoadOptions {
            dialect: self.dialect,
            library_folders,
            measured_loads,
            ideal: self.ideal,
            listing: false,
        }
    }

    pub fn changes_values(&self) -> bool {
        !self.set.is_empty()
    }

    /// The numbers that `--set` gives.
    pub fn settings(&self, deck: &Deck, warnings: &mut Vec<Diagnostic>) -> Result<Vec<(Knob, f64)>> {
        (self.set.iter())
            .filter(|(_, value)| !netlist::is_touchstone(value))
            .map(|(name, value)| Ok((deck.knob(name)?, netlist::parse_value(value, warnings)?)))
            .collect()
    }

    fn apply(&self, deck: Deck) -> Result<Loaded> {
        let mut warnings = deck.warnings.clone();
        let settings = self.settings(&deck, &mut warnings);
        // A warning often explains the error that follows it.
        console::complain(&warnings);
        let settings = settings?;
        let circuit = deck.circuit(&settings)?;
        let mut inputs = vec![self.path.clone()];
        inputs.extend(deck.files.iter().map(|file| PathBuf::from(&file.name)));
        inputs.dedup();
        Ok(Loaded { deck, settings, circuit, warnings, inputs })
    }
}

fn folder(text: &str) -> std::result::Result<PathBuf, String> {
    Some(PathBuf::from(text)).filter(|path| path.is_dir()).ok_or("there is no such folder".into())
}

/// Splits `NAME=VALUE`.
pub fn assignment(text: &str) -> std::result::Result<(String, String), String> {
    match text.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
        Some((name, value)) if !name.is_empty() && !value.is_empty() => Ok((name.into(), value.into())),
        _ => Err("expected NAME=VALUE, such as C1=470p".into()),
    }
}

// The arguments of every command that finds a steady state.
#[derive(Args)]
pub struct SteadyStateArguments {
    /// The fundamental, as in 7MHz [default: the common frequency of the sources]
    #[arg(long, value_name = "F", value_parser = units::positive("Hz"), allow_hyphen_values = true)]
    freq: Option<f64>,
    /// Where output power is taken; repeatable [default: RL, RLOAD or the resistor with the most power]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    load: Vec<String>,
    /// Where input power is taken; repeatable [default: all independent sources]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    supply: Vec<String>,
    /// How many harmonics to report
    #[arg(long, value_name = "N", default_value_t = simulation::HARMONICS)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_HARMONICS))]
    harmonics: u16,
    /// The band that `thd_in_band` counts, as in 20kHz
    #[arg(long, value_name = "F", value_parser = units::positive("Hz"), allow_hyphen_values = true)]
    bandwidth: Option<f64>,
    /// Solve every cycle of a long period, where a sample of them would be taken
    #[arg(long)]
    every_cycle: bool,
}

impl SteadyStateArguments {
    pub fn options(&self, circuit: &Circuit) -> Result<simulation::Options> {
        let loads = elements(circuit, &self.load, "--load")?;
        let supplies = elements(circuit, &self.supply, "--supply")?;
        if let Some(&both) = loads.iter().find(|load| supplies.contains(load)) {
            let name = &circuit.elements[both].name;
            return Err(Diagnostic::bad_input(format!("`{name}` cannot be both a load and a supply")));
        }
        let (harmonics, bandwidth) = (self.harmonics.into(), self.bandwidth);
        Ok(simulation::Options {
            frequency: self.freq,
            loads,
            supplies,
            harmonics,
            bandwidth,
            every_cycle: self.every_cycle,
            verify: false,
        })
    }
}

/// The element that the value of `flag` names.
pub fn element(circuit: &Circuit, name: &str, flag: &str) -> Result<ElementId> {
    let name = name.trim();
    circuit.find_element(name).ok_or_else(|| {
        let error = Diagnostic::bad_input(format!("{flag}: the circuit has no element `{name}`"));
        let names = circuit.elements.iter().map(|element| &*element.name);
        match circuit.find_node(name) {
            Some(_) => error.help(format!("`{name}` is a node; name an element connected to it")),
            None => super::did_you_mean(name, names).into_iter().fold(error, Diagnostic::help),
        }
    })
}

/// An element that is named twice counts once.
pub fn elements(circuit: &Circuit, names: &[String], flag: &str) -> Result<Vec<ElementId>> {
    let mut found = Vec::new();
    for name in names {
        let id = element(circuit, name, flag)?;
        if !found.contains(&id) {
            found.push(id);
        }
    }
    Ok(found)
}
