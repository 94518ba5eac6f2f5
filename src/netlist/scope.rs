//! Names. A scope is the deck or one instance of a subcircuit.
//!
//! A parameter or function is sought in the scope and then in those that called it. A model is sought in the
//! definition and then in those written around it. A node is the scope's own unless it is a pin, ground or global.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::advice::suggest;
use super::builder::Builder;
use super::cursor::Word;
use super::listing::Field;
use super::subcircuit::{DefinitionId, UserFunction};
use super::tape::{Operation, Term};
use crate::circuit::{ElementId, GROUND, Node, NodeId, Probe};
use crate::diagnostic::Result;

/// An index into [`Builder::scopes`].
pub type ScopeId = usize;

#[derive(Default)]
pub struct Scope<'a> {
    pub definition: DefinitionId,
    pub caller: Option<ScopeId>,
    /// Empty, or such as `X1:X2:`.
    pub prefix: String,
    /// What the caller connects to each pin.
    pub pins: FxHashMap<&'a str, Word<'a>>,
    pub nodes: FxHashMap<&'a str, NodeId>,
    pub parameters: FxHashMap<&'a str, Parameter<'a>>,
    /// Every element's name, with its index unless it is a K or an X.
    pub elements: FxHashMap<&'a str, (Word<'a>, Option<ElementId>)>,
}

/// Compiled when first used, which lets parameters come in any order.
pub struct Parameter<'a> {
    pub name: Word<'a>,
    pub expression: Word<'a>,
    /// Where the expression is read: for a value on an X card, the caller.
    pub scope: ScopeId,
    pub term: Option<Term>,
}

pub fn is_ground(name: &str) -> bool {
    matches!(name, "0" | "gnd")
}

/// What makers call the pins on which a model takes or gives a temperature.
const THERMAL_PINS: [&str; 12] =
    ["tj", "tjunc", "tjunction", "tc", "tcase", "ttop", "tbottom", "ta", "tamb", "tambient", "tsink", "temp"];

impl<'a> Builder<'a> {
    /// The nodes on pins that are named as temperatures.
    pub fn thermal_pins(&self) -> Vec<NodeId> {
        let mut nodes = Vec::new();
        for scope in &self.scopes {
            for (_, &outer) in scope.pins.iter().filter(|(pin, _)| THERMAL_PINS.contains(pin)) {
                let (name, home) = self.home_of(outer, scope.caller.unwrap_or_default());
                nodes.extend(self.scopes[home].nodes.get(name.text()).filter(|&&node| node != GROUND));
            }
        }
        nodes
    }

    pub fn callers(&self, from: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(from), |&id| self.scopes[id].caller)
    }

    pub fn parameter(&mut self, name: Word<'a>, from: ScopeId) -> Result<Option<Term>> {
        let key = name.text();
        let found = self.callers(from).find_map(|id| Some((id, self.scopes[id].parameters.get(key)?)));
        let Some((owner, &Parameter { name: defined, expression, scope, ref term })) = found else {
            return Ok(None);
        };
        if term.is_some() {
            return Ok(term.clone());
        }
        if let Some(start) = self.waiting.iter().position(|&waiting| waiting == (owner, key)) {
            let cycle: Vec<_> = self.waiting[start..].iter().map(|&(_, name)| name).collect();
            let hint = format!("the cycle is {} -> {key}", cycle.join(" -> "));
            return Err(name.error(format!("parameter {name} depends on itself")).help(hint));
        }
        self.waiting.push((owner, key));
        let compiled = self.compile(expression, scope, &[]);
        self.waiting.pop();
        let mut term = compiled?;
        if let Term::Slot(slot) = &mut term {
            *slot = self.tape.push(Operation::Copy(*slot));
            self.add_knob(self.full_name(defined, owner), *slot, expression.span(), true);
        }
        self.scopes[owner].parameters.entry(key).and_modify(|parameter| parameter.term = Some(term.clone()));
        Ok(Some(term))
    }

    pub fn parameter_names(&self, from: ScopeId) -> impl Iterator<Item = &str> {
        self.callers(from)
            .flat_map(|id| self.scopes[id].parameters.values().map(|known| known.name.written()))
    }

    pub fn user_function(&self, name: &str, from: ScopeId) -> Option<Rc<UserFunction<'a>>> {
        let definitions = self.callers(from).flat_map(|id| self.library.outwards(self.scopes[id].definition));
        definitions.filter_map(|(_, definition)| definition.functions.get(name)).next().cloned()
    }

    /// The node on a pin, created at its first mention.
    pub fn node(&mut self, name: Word<'a>, scope: ScopeId) -> NodeId {
        let (name, scope) = self.home_of(name, scope);
        let key = name.text();
        if let Some(&node) = self.scopes[scope].nodes.get(key) {
            return node;
        }
        if is_ground(key) {
            self.circuit.nodes[GROUND].span = name.span();
            self.scopes[scope].nodes.insert(key, GROUND);
            return GROUND;
        }
        let node = self.circuit.nodes.len();
        let full = match self.scopes[scope].prefix.as_str() {
            "" => key.into(),
            prefix => (prefix.to_lowercase() + key).into(),
        };
        self.circuit.nodes.push(Node { name: full, span: name.span() });
        self.scopes[scope].nodes.insert(key, node);
        node
    }

    /// The scope to which a node belongs, and its name there. A pin hides a global of the same name.
    pub fn home_of(&self, mut name: Word<'a>, mut scope: ScopeId) -> (Word<'a>, ScopeId) {
        name = self.library.definitions[self.scopes[scope].definition]
            .aliases
            .get(name.text())
            .copied()
            .unwrap_or(name);
        while let (Some(&outer), Some(caller)) =
            (self.scopes[scope].pins.get(name.text()), self.scopes[scope].caller)
        {
            (name, scope) = (outer, caller);
        }
        let global = name.text().starts_with("$g_")
            || !self.is_built_in(scope) && self.library.globals.contains(name.text());
        (name, if global { 0 } else { scope })
    }

    /// An element that a card refers to: one in the same scope, or else one by its full name.
    pub fn element(&self, name: Word, scope: ScopeId) -> Result<ElementId> {
        let elements = &self.scopes[scope].elements;
        match elements.get(name.unlettered().text()) {
            Some(&(_, Some(element))) => Ok(element),
            _ => super::probe::element(name, &self.circuit),
        }
        .map_err(|error| match scope {
            0 => error,
            _ => suggest(
                error,
                name.text(),
                elements.values().map(|known| known.0.written()),
                "it is not in this subcircuit",
            ),
        })
    }

    /// The same, for a field of its own on an element's card.
    pub fn named_element(&mut self, name: Word<'a>, scope: ScopeId) -> Result<ElementId> {
        let element = self.element(name, scope)?;
        if scope != 0 {
            self.mark(name, scope, |this| {
                let letter = name.letter().to_ascii_uppercase() as char;
                Field::Text(format!("{letter}:{}", this.circuit.elements[element].name))
            });
        }
        Ok(element)
    }

    /// `v(...)` or `i(...)`, given the letter and what is inside the brackets.
    pub fn probe(&self, letter: Word<'a>, inside: Word<'a>, scope: ScopeId) -> Result<Probe> {
        let node = |name| {
            let (name, home) = self.home_of(name, scope);
            match self.scopes[home].nodes.get(name.text()) {
                Some(&node) => Ok(node),
                None => super::probe::node(name, &self.scopes[home].prefix, &self.circuit),
            }
        };
        super::probe::read(letter, inside, node, |name| self.element(name, scope))
    }
}
