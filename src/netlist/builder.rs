//! The state of a deck while it is compiled, and the steps that every card's reader shares.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::advice::{suggest, warn};
use super::cursor::{Cursor, Word};
use super::include::Reader;
use super::inner::InnerFunction;
use super::knob::Entry;
use super::listing::Notes;
use super::scope::{Scope, ScopeId};
use super::subcircuit::Library;
use super::tape::{Binding, Expression, Operation, Range, Slot, Tape, Term, Value, Values};
use super::{Dialect, limits};
use crate::circuit::{Circuit, ElementId, Kind, NodeId};
use crate::diagnostic::{Diagnostic, Result, Span};

#[derive(Default)]
pub struct Builder<'a> {
    /// For the files that elements name.
    pub reader: Reader,
    /// Those of [`LoadOptions`](super::LoadOptions) that are yet to be placed.
    pub measured_loads: Vec<(String, PathBuf)>,
    pub library: Library<'a>,
    pub dialect: Dialect,
    pub scopes: Vec<Scope<'a>>,
    pub circuit: Circuit,
    pub tape: Tape,
    pub bindings: Vec<Binding>,
    pub knobs: Vec<Entry>,
    /// By name and place in the text, so that the elements of one model share its knobs.
    pub setting_knobs: FxHashMap<(Arc<str>, usize), Slot>,
    pub warnings: Vec<Diagnostic>,
    /// The slots read since the last binding.
    pub inputs: Vec<Slot>,
    /// Of `.tran`, on which the defaults of some sources depend.
    pub step: Option<Value>,
    pub stop: Option<Value>,
    /// Of the circuit, and of its models' measurement, where the deck gives them.
    pub temperatures: [Option<Value>; 2],
    /// Each pair of coupled inductors, both ways round, and each such inductor paired with itself.
    pub coupled: FxHashSet<[ElementId; 2]>,
    pub measures: FxHashMap<&'a str, usize>,
    /// Nodes of built-in subcircuits, which may be left unconnected.
    pub optional_nodes: FxHashSet<NodeId>,
    /// The parameters that are being compiled, each waiting for the next.
    pub waiting: Vec<(ScopeId, &'a str)>,
    /// The first letter of each card that is an element.
    pub letters: Vec<u8>,
    /// The element whose card is being read.
    pub host: Option<ElementId>,
    pub inner_functions: Vec<InnerFunction>,
    /// A line of a `.control` block is being read.
    pub in_command: bool,
    pub in_measure: bool,
    /// What `let` has named.
    pub vectors: FxHashMap<&'a str, Term>,
    pub skipped_commands: Vec<Word<'a>>,
    /// Kept only where the flat netlist is wanted.
    pub notes: Option<Notes<'a>>,
    pub depth: usize,
    pub operations: usize,
}

/// A card in one scope, as far as it has been read.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub name: Word<'a>,
    pub cursor: Cursor<'a>,
    pub scope: ScopeId,
    /// The card's form, for hints.
    pub syntax: &'static str,
}

/// A `name=value` that a card takes: its name, what it means, and its range.
pub type Setting = (&'static str, &'static str, Range);

/// Settings that describe a part for its buyer, or are for analyses that do not change the waveforms.
const ANNOTATIONS: &str = "mfg pn type v irms ipk iave vpk tol pwr noiseless noisy";
/// Settings that round a corner, steer another simulator's solver, or that another value on the card overrides.
const SLIGHT: &str = "epsilon revepsilon level tripdv tripdt ic rel abs compactrel compactabs l w kf af \
    is n eg xti isr nr ikf vj fc temp dtemp tnom t_abs t_measured t_rel_global t_rel_local";
/// These matter only where the deck sets a temperature.
const DRIFTS: &str = "tc tc1 tc2 tce";

impl<'a> Statement<'a> {
    /// The next field, which must be there.
    pub fn field(&mut self, what: &str) -> Result<Word<'a>> {
        self.cursor.positional().ok_or_else(|| self.lacks(what))
    }

    pub fn lacks(&self, what: &str) -> Diagnostic {
        self.name
            .error(format!("{} is missing {what}", self.name))
            .help(format!("the form is `{}`", self.syntax))
    }

    pub fn too_many_nodes(&self) -> Diagnostic {
        self.name
            .error(format!("{} has too many nodes", self.name))
            .help(format!("the form is `{}`", self.syntax))
    }

    pub fn finish(&self) -> Result<()> {
        self.cursor.finish(self.syntax)
    }

    /// The rest of the card as `name=value` pairs.
    pub fn pairs(&mut self) -> Result<Vec<(Word<'a>, Word<'a>)>> {
        let mut pairs = Vec::new();
        loop {
            if let Some(key) = self.cursor.key() {
                let mut value = self.cursor.value_of(key)?;
                // Temperature coefficients come as a list: `tc=1m,2u`. So do a line's initial conditions.
                let is_list = key.text() == "tc" || key.text() == "ic" && b"to".contains(&self.name.letter());
                while is_list && self.cursor.symbol(",") {
                    pairs.extend((key.text() == "tc").then_some((key, value)));
                    value = self.cursor.value_of(key)?;
                }
                pairs.push((key, value));
            } else if !(self.cursor.eat("noiseless") || self.cursor.eat("nojacob")) {
                return self.finish().map(|()| pairs);
            }
        }
    }
}

impl<'a> Builder<'a> {
    pub fn warn(&mut self, warning: Diagnostic) {
        warn(&mut self.warnings, warning);
    }

    pub fn is_built_in(&self, scope: ScopeId) -> bool {
        self.library.definitions[self.scopes[scope].definition].built_in
    }

    /// Built-in subcircuits mean the same in every deck.
    pub fn dialect_in(&self, scope: ScopeId) -> Dialect {
        if self.is_built_in(scope) { Dialect::Spice } else { self.dialect }
    }

    pub fn full_name(&self, name: Word, scope: ScopeId) -> Arc<str> {
        let name = name.unlettered();
        match self.scopes[scope].prefix.as_str() {
            "" => name.written().into(),
            prefix => [prefix, name.written()].concat().into(),
        }
    }

    pub fn spend(&mut self, operations: usize, place: Word) -> Result<()> {
        self.operations += operations;
        if self.operations.max(self.tape.values.len()) > limits::OPERATIONS {
            return Err(
                place.error(format!("the deck expands past the limit of {} operations", limits::OPERATIONS))
            );
        }
        Ok(())
    }

    pub fn check_extent(&self, term: &Term, place: Word) -> Result<()> {
        let (size, depth) = (limits::FORMULA_SIZE, limits::FORMULA_DEPTH);
        if term.extent().0 > size || term.extent().1 > depth {
            return Err(place
                .error(format!("this formula passes the limit of {size} operations, {depth} deep"))
                .help("split it over several B sources"));
        }
        Ok(())
    }

    /// A field that must be a constant.
    pub fn value(
        &mut self,
        word: Word<'a>,
        scope: ScopeId,
        meaning: &'static str,
        range: Range,
    ) -> Result<Value> {
        let slot = self.compile(word, scope, &[])?.slot().ok_or_else(|| {
            word.error(format!("the {meaning} cannot depend on time, a voltage or a current"))
                .help("only a B source can; it needs `V=` or `I=`")
        })?;
        self.spend(0, word)?;
        self.inputs.push(slot);
        Ok(Value { slot, span: word.span(), meaning, range })
    }

    /// An element's main value, which can be set from outside by the element's name.
    pub fn knob(
        &mut self,
        card: &Statement<'a>,
        word: Word<'a>,
        meaning: &'static str,
        range: Range,
    ) -> Result<Value> {
        let mut value = self.value(word, card.scope, meaning, range).map_err(|error| {
            let is_a_node = word.letter().is_ascii_alphabetic()
                && card.cursor.peek().starts_with(|x: char| x.is_ascii_digit());
            if is_a_node { card.too_many_nodes() } else { error }
        })?;
        value.slot = self.tape.push(Operation::Copy(value.slot));
        self.inputs.push(value.slot);
        self.add_knob(self.full_name(card.name, card.scope), value.slot, word.span(), false);
        Ok(value)
    }

    pub fn add_knob(&mut self, name: Arc<str>, slot: Slot, span: Span, is_parameter: bool) {
        self.mark_knob(slot, &span);
        self.knobs.push(Entry { name, slot, span, is_parameter, dependents: OnceLock::new() });
    }

    /// A value of another card, as an input of the next binding.
    pub fn borrow(&mut self, value: Option<Value>) -> Option<Value> {
        value.inspect(|value| self.inputs.push(value.slot))
    }

    /// A field that may depend on the circuit's state.
    pub fn expression(&mut self, word: Word<'a>, scope: ScopeId) -> Result<Expression> {
        let term = self.compile(word, scope, &[])?;
        self.adopt(term, word)
    }

    /// Makes a term an input of the next binding.
    pub fn adopt(&mut self, term: Term, place: Word) -> Result<Expression> {
        self.check_extent(&term, place)?;
        self.spend(term.extent().0, place)?;
        term.for_each_operand(&mut |operand| self.inputs.extend(operand.slot()));
        Ok(Expression { term, span: place.span() })
    }

    /// The same as `read_settings`, with each a knob named as in `L1.q` or `FET.ron`.
    pub fn settings<const N: usize>(
        &mut self,
        owner: Word,
        pairs: &[(Word<'a>, Word<'a>)],
        scope: ScopeId,
        known: [Setting; N],
    ) -> Result<[Option<Value>; N]> {
        let mut values = self.read_settings(owner, pairs, scope, known)?;
        let is_open = !self.is_built_in(scope);
        for (value, (key, ..)) in values.iter_mut().zip(known).filter(|_| is_open) {
            let Some(value) = value else { continue };
            let name: Arc<str> = format!("{}.{key}", self.full_name(owner, scope)).into();
            let place = (name.clone(), value.span.range.start);
            value.slot = self.setting_knobs.get(&place).copied().unwrap_or_else(|| {
                let slot = self.tape.push(Operation::Copy(value.slot));
                self.add_knob(name, slot, value.span.clone(), false);
                self.setting_knobs.insert(place, slot);
                slot
            });
            self.inputs.push(value.slot);
        }
        Ok(values)
    }

    /// The values of the `known` settings, in their order. Any other is an error, unless it changes next to nothing.
    pub fn read_settings<const N: usize>(
        &mut self,
        owner: Word,
        pairs: &[(Word<'a>, Word<'a>)],
        scope: ScopeId,
        known: [Setting; N],
    ) -> Result<[Option<Value>; N]> {
        let mut values = [const { None }; N];
        for &(key, word) in pairs {
            self.spend(1, key)?;
            if let Some(index) = known.iter().position(|&(name, ..)| name == key.text()) {
                let (_, meaning, range) = known[index];
                if values[index].replace(self.value(word, scope, meaning, range)?).is_some() {
                    self.warn(key.warning(format!("{owner} gives {key} twice, and the last is used")));
                }
            } else if !ANNOTATIONS.split(' ').any(|annotation| annotation == key.text()) {
                let names = known.map(|(name, ..)| name);
                let hint = if N == 0 {
                    "it takes none".to_owned()
                } else {
                    format!("it takes {}", names.join(", "))
                };
                let among = |list: &str| list.split(' ').any(|name| name == key.text());
                let is_nominal =
                    self.temperatures[0].is_none() && pairs.iter().all(|pair| pair.0.text() != "temp");
                let neutral = if matches!(key.text(), "m" | "scale" | "area") { 1.0 } else { 0.0 };
                if !(among(SLIGHT) || among(DRIFTS) && is_nominal || word.text().parse() == Ok(neutral)) {
                    let error = key.error(format!("parameter {key} of {owner} is not supported"));
                    let hint = format!("{hint}; remove it, or write what it adds as parts of their own");
                    return Err(suggest(error, key.text(), names, &hint));
                }
                let warning = key.warning(format!("parameter {key} of {owner} is ignored"));
                self.warn(suggest(warning, key.text(), names, &hint));
            }
        }
        Ok(values)
    }

    /// The rest of the card as settings.
    pub fn card_settings<const N: usize>(
        &mut self,
        card: &mut Statement<'a>,
        known: [Setting; N],
    ) -> Result<[Option<Value>; N]> {
        let pairs = card.pairs()?;
        self.settings(card.name, &pairs, card.scope, known)
    }

    /// Runs `write` now, and again whenever one of the values read since the last binding changes.
    pub fn bind(
        &mut self,
        owner: Arc<str>,
        write: impl Fn(&Values, &mut Circuit) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        let warnings = Some(RefCell::new(&mut self.warnings));
        write(&Values { slots: &self.tape.values, owner: &owner, warnings }, &mut self.circuit)?;
        self.bindings.push(Binding {
            owner,
            inputs: std::mem::take(&mut self.inputs),
            write: Box::new(write),
        });
        Ok(())
    }

    pub fn bind_element(
        &mut self,
        element: ElementId,
        kind: impl Fn(&Values) -> Result<Kind> + Send + Sync + 'static,
    ) -> Result<()> {
        self.bind(self.circuit.elements[element].name.clone(), move |values, circuit| {
            circuit.elements[element].kind = kind(values)?;
            Ok(())
        })
    }
}
