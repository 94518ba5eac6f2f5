//! The flat netlist as text.
//!
//! While cards are read, each field that names something or holds an expression is marked with what it means. The
//! listing is those cards, with the marked fields spelt so that they mean the same outside their subcircuit.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Deck;
use super::builder::{Builder, Statement};
use super::control::is_command;
use super::cursor::{Cursor, Word};
use super::functions::spelling;
use super::inner::InnerFunction;
use super::scope::ScopeId;
use super::subcircuit::TOP;
use super::tape::{Operation, Slot, Term};
use crate::circuit::{Circuit, Formula, Function, GROUND, Probe};
use crate::diagnostic::Span;

/// A constant with more operations than this is listed as its number, and no longer follows the parameters.
const LONGEST_CONSTANT: usize = 200;

#[derive(Clone)]
pub enum Field {
    Text(String),
    /// An expression, and the text that it keeps unless it is set from outside.
    Term(Term, Option<String>),
}

/// What the reader notes for a listing.
#[derive(Default)]
pub struct Notes<'a> {
    marks: Vec<(ScopeId, Word<'a>, Field)>,
    /// Each with what stands before the text of the card.
    cards: Vec<(String, Cursor<'a>, ScopeId)>,
    models: FxHashSet<String>,
}

#[derive(Default)]
pub struct Listing {
    lines: Vec<Vec<Field>>,
    /// The deck's own parameters, which the listing keeps.
    parameters: FxHashMap<Slot, String>,
    inner_functions: Vec<InnerFunction>,
}

impl<'a> Builder<'a> {
    pub fn mark(&mut self, word: Word<'a>, scope: ScopeId, field: impl FnOnce(&Self) -> Field) {
        if let Some(field) = self.notes.is_some().then(|| field(self))
            && let Some(notes) = &mut self.notes
        {
            notes.marks.push((scope, word, field));
        }
    }

    pub fn mark_term(&mut self, word: Word<'a>, scope: ScopeId, term: &Term) {
        let stands = scope == 0 || super::number::parse(word, &mut Vec::new()).is_ok();
        self.mark(word, scope, |_| Field::Term(term.clone(), stands.then(|| word.tidied())));
    }

    /// The expression that was read last at `span` has become the knob in `slot`.
    pub fn mark_knob(&mut self, slot: Slot, span: &Span) {
        let marks = self.notes.iter_mut().flat_map(|notes| notes.marks.iter_mut().rev());
        let mut here = marks.filter(|(_, word, _)| word.span().range == span.range);
        if let Some((.., Field::Term(term, _))) = here.next() {
            *term = Term::Slot(slot);
        }
    }

    /// An element in a subcircuit is listed as `R:X1:R1`, which is read as a resistor named `X1:R1`.
    pub fn list(&mut self, card: Statement<'a>) {
        let name = match (&self.notes, card.name.letter()) {
            (None, _) => return,
            (_, b'.') => card.name.written().to_owned(),
            _ if card.scope == 0 => card.name.written().replacen('§', ":", 1),
            (_, letter) => {
                format!("{}:{}", letter.to_ascii_uppercase() as char, self.full_name(card.name, card.scope))
            }
        };
        self.notes.iter_mut().for_each(|notes| notes.cards.push((name.clone(), card.cursor, card.scope)));
    }

    /// Lists a model once, under a name that no other has, and marks where it is `wanted`.
    pub fn list_model(&mut self, wanted: (Word<'a>, ScopeId), name: Word, text: Cursor<'a>, scope: ScopeId) {
        let Some(notes) = &mut self.notes else { return };
        let name = format!("{}{}", self.scopes[scope].prefix, name.written());
        if notes.models.insert(name.to_lowercase()) {
            notes.cards.push((format!(".model {name}"), text, scope));
        }
        notes.marks.push((wanted.1, wanted.0, Field::Text(name)));
    }

    pub fn listing(&mut self) -> Listing {
        let Some(Notes { marks, mut cards, .. }) = self.notes.take() else { return Listing::default() };
        let top = &self.library.definitions[TOP];
        let mut functions: Vec<_> = top.functions.iter().collect();
        functions.sort_by_key(|&(name, _)| name);
        let functions = functions
            .into_iter()
            .map(|(name, own)| (format!(".func {name}({}) ", own.arguments.join(", ")), own.body));
        let parameters =
            top.parameters.iter().map(|(name, value)| (format!(".param {}=", name.written()), *value));
        cards.splice(..0, parameters.chain(functions).map(|(head, text)| (head, text.cursor(), 0)));
        let mut aliases: Vec<_> = top.aliases.iter().collect();
        aliases.sort_by_key(|&(name, _)| name);
        cards.extend(aliases.into_iter().map(|(name, node)| (format!(".alias {name} "), node.cursor(), 0)));
        // Elements, then dot cards, then commands.
        cards.sort_by_key(|(head, ..)| (is_command(head), head.starts_with('.')));

        let address = |text: &str| text.as_ptr().addr();
        let marks: BTreeMap<_, _> = marks
            .into_iter()
            .map(|(scope, word, field)| ((scope, address(word.text())), (word, field)))
            .collect();
        let line = |(head, mut cursor, scope): (String, Cursor, ScopeId)| {
            let (mut fields, start) = (vec![Field::Text(head)], address(cursor.remaining()));
            for (&(_, at), (word, field)) in
                marks.range((scope, start)..(scope, start + cursor.remaining().len()))
            {
                let Some(gap) = at.checked_sub(address(cursor.remaining())) else { continue };
                fields.extend([Field::Text(cursor.take(gap).tidied()), field.clone()]);
                cursor.take(word.text().len());
            }
            fields.push(Field::Text(cursor.take(cursor.remaining().len()).tidied()));
            fields
        };
        let first_command = cards.iter().position(|(head, ..)| is_command(head));
        let mut lines: Vec<_> = cards.into_iter().map(line).collect();
        if let Some(first) = first_command {
            lines.insert(first, vec![Field::Text(".control".into())]);
            lines.push(vec![Field::Text(".endc".into())]);
        }
        let named = self.scopes[0].parameters.values();
        let parameters =
            named.filter_map(|own| Some((own.term.as_ref()?.slot()?, own.name.written().to_owned())));
        Listing {
            lines,
            parameters: parameters.collect(),
            inner_functions: std::mem::take(&mut self.inner_functions),
        }
    }
}

pub fn probe_text(probe: Probe, circuit: &Circuit) -> String {
    match probe {
        Probe::Voltage(node, GROUND) => format!("v({})", circuit.nodes[node].name),
        Probe::Voltage(a, b) => format!("v({},{})", circuit.nodes[a].name, circuit.nodes[b].name),
        Probe::Current(element) => format!("i({})", circuit.elements[element].name),
        Probe::Lead(element, _) => {
            let name = &circuit.elements[element].name;
            format!("{}({name})", if super::probe::letter_of(name) == 'q' { "ib" } else { "ig" })
        }
    }
}

/// Every digit, and no scale, which some fields would read as a unit.
fn number(value: f64) -> String {
    match value {
        _ if value.is_nan() => "(0/0)".into(),
        _ if value.is_infinite() => format!("({}/0)", value.signum()),
        _ if value == 0.0 || (1e-3..1e6).contains(&value.abs()) => value.to_string(),
        _ => format!("{value:e}"),
    }
}

struct Speller<'d> {
    deck: &'d Deck,
    circuit: &'d Circuit,
    /// For each slot that follows a parameter of the deck, how many operations it takes to spell; else 0.
    lengths: Vec<usize>,
}

impl Deck {
    /// The text of a deck that was loaded with [`LoadOptions::listing`](super::LoadOptions), with the values of `circuit`.
    pub fn flat_netlist(&self, circuit: &Circuit) -> String {
        let mut lengths: Vec<usize> = Vec::with_capacity(self.operations.len());
        for (slot, operation) in self.operations.iter().enumerate() {
            let count = if let Operation::Apply(function, _) = operation { spelling(*function).1 } else { 1 };
            let inner: usize = operation.inputs().iter().take(count).map(|&input| lengths[input]).sum();
            lengths.push(match inner {
                _ if self.listing.parameters.contains_key(&slot) => 1,
                _ if circuit.parameters.pinned[slot] => 0,
                1..LONGEST_CONSTANT => inner + 1,
                _ => 0,
            });
        }
        let speller = Speller { deck: self, circuit, lengths };
        let mut text =
            format!("* {}\n{}", circuit.title, self.dialect.mark().map_or(String::new(), |mark| mark + "\n"));
        for line in &self.listing.lines {
            text += line.iter().map(|field| speller.field(field)).collect::<String>().trim_end();
            text.push('\n');
        }
        text + ".end\n"
    }
}

impl Speller<'_> {
    fn field(&self, field: &Field) -> String {
        let parameters = &self.circuit.parameters;
        match field {
            Field::Term(Term::Slot(slot), _) if parameters.pinned[*slot] && !self.is_reference(field) => {
                number(parameters.values[*slot])
            }
            Field::Text(text) | Field::Term(_, Some(text)) => text.clone(),
            Field::Term(Term::Slot(slot), None) if self.lengths[*slot] == 0 => {
                number(parameters.values[*slot])
            }
            Field::Term(term, None) => format!("{{{}}}", self.term(term)),
        }
    }

    /// Whether a field only names a parameter, as `{r}` does.
    fn is_reference(&self, field: &Field) -> bool {
        let Field::Term(Term::Slot(slot), text) = field else { return false };
        let name = self.deck.listing.parameters.get(slot);
        name.is_some_and(|name| {
            text.as_ref().is_none_or(|text| text.trim_matches(['{', '}', '\'']).eq_ignore_ascii_case(name))
        })
    }

    fn term(&self, term: &Term) -> String {
        let listing = &self.deck.listing;
        match term {
            Term::Slot(slot) => {
                match (listing.parameters.get(slot), self.deck.operations[*slot], self.lengths[*slot]) {
                    (Some(name), ..) => name.clone(),
                    (_, Operation::Copy(inner), 1..) => self.term(&Term::Slot(inner)),
                    (_, Operation::Apply(function, slots), 1..) => {
                        self.call(function, &slots.map(Term::Slot))
                    }
                    _ => number(self.circuit.parameters.values[*slot]),
                }
            }
            Term::Leaf(Formula::Probe(probe)) => {
                match listing.inner_functions.iter().find(|inner| inner.result == *probe) {
                    Some(inner) => format!("{}({})", inner.name, self.arguments(&inner.arguments)),
                    None => probe_text(*probe, self.circuit),
                }
            }
            Term::Leaf(Formula::Measured(index)) => self.circuit.directives.measures[*index].name.clone(),
            Term::Leaf(Formula::Rate(probe)) => format!("ddt({})", probe_text(*probe, self.circuit)),
            Term::Leaf(_) => "time".into(),
            Term::Call(call) => self.call(call.function, &call.arguments),
        }
    }

    fn call(&self, function: Function, arguments: &[Term]) -> String {
        if let (Function::If, Term::Slot(condition)) = (function, &arguments[0])
            && self.lengths[*condition] == 0
        {
            return self
                .term(&arguments[if self.circuit.parameters.values[*condition] > 0.5 { 1 } else { 2 }]);
        }
        match spelling(function) {
            (symbol, _) if symbol.len() == 1 => {
                format!("({} {symbol} {})", self.term(&arguments[0]), self.term(&arguments[1]))
            }
            (name, count) => format!("{name}({})", self.arguments(&arguments[..count.min(arguments.len())])),
        }
    }

    fn arguments(&self, arguments: &[Term]) -> String {
        arguments.iter().map(|argument| self.term(argument)).collect::<Vec<_>>().join(", ")
    }
}
