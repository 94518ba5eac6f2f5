//! SPICE netlists: bytes to cards, cards to definitions, definitions to a flat [`Circuit`].
//!
//! The text is read once. Its numbers are compiled to a tape, so that a sweep changes them without it.

mod ac;
pub mod advice;
mod builder;
mod built_in;
mod card;
mod control;
mod cursor;
mod decode;
mod derivative;
mod dialect;
mod directive;
mod elements;
mod expression;
mod flatten;
mod functions;
mod ideal;
mod include;
mod inner;
mod islands;
mod knob;
mod limits;
mod lint;
mod listing;
mod measure;
mod missing;
mod model;
mod number;
mod options;
mod probe;
mod rewrite;
mod schematic;
mod scope;
mod search;
mod step;
mod subcircuit;
mod tape;
#[cfg(test)]
pub mod testing;
mod touchstone;

use std::mem::take;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::circuit::{Accounts, Circuit, Node, Parameters};
use crate::diagnostic::{Diagnostic, Result, SourceFile};
use builder::Builder;
use card::Text;
pub use decode::decode;
pub use dialect::Dialect;
pub use include::read_text;
pub use inner::capacitor;
pub use knob::Knob;
pub use probe::{parse_element, parse_probe};
pub use rewrite::spell;
pub use touchstone::is_touchstone;

#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    /// Overrides what the file shows.
    pub dialect: Option<Dialect>,
    /// Where libraries and symbols are sought that are not beside the deck.
    pub library_folders: Vec<PathBuf>,
    /// Resistors, each with the Touchstone file that takes the place of its value.
    pub measured_loads: Vec<(String, PathBuf)>,
    /// Swap transistors and junction diodes for straight-line parts.
    pub ideal: bool,
    /// Keep what [`Deck::flat_netlist`] needs.
    pub listing: bool,
}

/// A netlist, read and checked.
pub struct Deck {
    pub warnings: Vec<Diagnostic>,
    /// The deck and its includes, in the order of reading.
    pub files: Vec<Arc<SourceFile>>,
    dialect: Dialect,
    options: LoadOptions,
    listing: listing::Listing,
    /// With the deck's own values.
    circuit: Circuit,
    operations: Vec<tape::Operation>,
    bindings: Vec<tape::Binding>,
    knobs: Vec<knob::Entry>,
}

impl Deck {
    pub fn load(path: &Path, options: &LoadOptions) -> Result<Self> {
        let text = read_text(path)
            .map_err(|error| Diagnostic::bad_input(format!("cannot read `{}`: {error}", path.display())))?;
        Self::read(path, text, options)
    }

    /// `name` appears in messages, and includes are found from its folder.
    pub fn parse(name: &str, text: &str, options: &LoadOptions) -> Result<Self> {
        Self::read(Path::new(name), text.to_owned(), options)
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// Whether a Touchstone file stands for a value that the deck's own text gives.
    pub fn has_measured_loads(&self) -> bool {
        !self.options.measured_loads.is_empty()
    }

    fn read(path: &Path, text: String, options: &LoadOptions) -> Result<Self> {
        let mut reader = include::Reader::new(path, &options.library_folders);
        let source = reader.source(&path.to_string_lossy(), text)?;
        let is_schematic = schematic::is_schematic(&source);
        let text = if is_schematic {
            schematic::export(&source, path, &mut reader)?
        } else {
            Text::of(source.clone())
        };
        let netlist = text.source.clone();
        let first_line = netlist.text.lines().next().unwrap_or_default();
        let top = text.span(0..first_line.len());
        reader.add(card::split(text, first_line.len(), false)?, path, None)?;
        let (cards, missing, mut warnings) =
            (take(&mut reader.cards), take(&mut reader.missing), take(&mut reader.warnings));

        let title = title(first_line);
        let shown = if is_schematic { Dialect::Ltspice } else { Dialect::detect(&title, &cards) };
        let dialect = options.dialect.unwrap_or(shown);
        let library = subcircuit::Library::new(&cards, &missing, &reader.missing_symbols, &mut warnings)?;
        let nodes = vec![Node { name: "0".into(), span: top.clone() }];
        let mut circuit = Circuit { title, dialect: dialect.name(), nodes, ..Circuit::default() };
        circuit.directives.ic_needs_uic = dialect == Dialect::Ngspice;
        let notes = options.listing.then(Default::default);
        let measured_loads = options.measured_loads.clone();
        let mut builder = Builder {
            reader,
            measured_loads,
            library,
            dialect,
            warnings,
            circuit,
            notes,
            ..Builder::default()
        };
        let flattened = builder.flatten(options.ideal);
        let (listing, thermal_pins) = (builder.listing(), builder.thermal_pins());
        let Builder { mut circuit, mut warnings, tape, bindings, knobs, optional_nodes, reader, .. } =
            builder;

        if dialect == Dialect::Ltspice && flattened.is_ok() {
            lint::tie_floating_parts(&mut circuit, &mut warnings);
        }
        let lost_card = title_is_a_card(first_line, &circuit);
        let checked = flattened.and_then(|()| match circuit.elements.is_empty() {
            true => Err(Diagnostic::bad_input(format!("`{}` has no elements", source.name))
                .help("a deck is a title line and then one element a line, such as `R1 in 0 50`")),
            false => lint::check(&circuit),
        });
        if lost_card {
            const LOST: &str = "the first line looks like a card, but is always the title";
            checked.map_err(|error| error.help(format!("{LOST}; put a title above it")))?;
            warnings.insert(0, Diagnostic::warning(LOST).at(&top).help("put a title above it"));
        } else {
            checked?;
        }
        lint::loose_ends(&circuit, &optional_nodes, &mut warnings);
        circuit.accounts = Accounts::new(&circuit, &thermal_pins);
        circuit.parameters = Parameters { pinned: vec![false; tape.values.len()], values: tape.values };
        let options = options.clone();
        Ok(Self {
            warnings,
            files: reader.sources,
            dialect,
            options,
            listing,
            circuit,
            operations: tape.operations,
            bindings,
            knobs,
        })
    }
}

impl std::fmt::Debug for Deck {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Deck").field("circuit", &self.circuit).finish_non_exhaustive()
    }
}

/// The netlist of a schematic whose symbols are all known, before anything in it is looked up.
pub fn as_drawn(path: &Path, options: &LoadOptions) -> Option<String> {
    let mut reader = include::Reader::new(path, &options.library_folders);
    let source =
        reader.source(&path.to_string_lossy(), read_text(path).ok()?).ok().filter(schematic::is_schematic)?;
    let netlist = schematic::export(&source, path, &mut reader).ok()?;
    reader.missing_symbols.is_empty().then(|| format!("{}.backanno\n.end\n", netlist.source.text))
}

/// A SPICE number that stands alone, as in `--set`: `M` is milli.
pub fn parse_value(text: &str, warnings: &mut Vec<Diagnostic>) -> Result<f64> {
    number::parse(Text::plain("value", text.trim()).word(), warnings)
}

fn title(line: &str) -> String {
    let line = line.trim();
    let keyword = line.get(..6).filter(|start| start.eq_ignore_ascii_case(".title"));
    line[keyword.map_or(0, str::len)..].trim_start_matches('*').trim().replace(char::is_control, " ")
}

/// Whether the first line is a dot card, or an element on nodes that the rest of the deck uses.
fn title_is_a_card(line: &str, circuit: &Circuit) -> bool {
    let line = line.to_lowercase();
    let words: Vec<_> = line.split_whitespace().take(4).collect();
    let is_node = |name: &str| scope::is_ground(name) || circuit.nodes.iter().any(|node| *node.name == *name);
    match words[..] {
        [first, ..] if first.starts_with('.') => {
            first != ".title" && first[1..].starts_with(char::is_alphabetic)
        }
        [name, a, b, _]
            if name.starts_with(char::is_alphabetic) && name.bytes().all(cursor::is_name_byte) =>
        {
            let numbered = name.ends_with(|last: char| last.is_ascii_digit());
            let couples = name.starts_with('k') && circuit.find_element(a).is_some();
            couples
                || is_node(a) && is_node(b)
                || (is_node(a) || is_node(b)) && (numbered || scope::is_ground(b))
        }
        _ => false,
    }
}
