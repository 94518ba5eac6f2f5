//! Reading the model that an element's card names.

use crate::diagnostic::Result;
use crate::netlist::advice::suggest;
use crate::netlist::builder::{Builder, Statement};
use crate::netlist::cursor::{Cursor, Word};
use crate::netlist::model::parent;
use crate::netlist::scope::ScopeId;

pub(super) struct Model<'a> {
    pub name: Word<'a>,
    /// Its type, in lower case.
    pub kind: &'a str,
    pub pairs: Vec<(Word<'a>, Word<'a>)>,
    /// Whether it has the flag `pchan`.
    pub p_channel: bool,
    /// Where its expressions are read.
    pub scope: ScopeId,
}

/// PSpice's `DEV 5%` and `LOT/GAUSS=2%`, which follow a parameter and matter only to its own Monte Carlo.
fn is_tolerance(word: &str) -> bool {
    matches!(word.split('/').next(), Some("dev" | "lot"))
}

impl<'a> Builder<'a> {
    pub(super) fn model(&mut self, card: &mut Statement<'a>, kind: &str) -> Result<Model<'a>> {
        self.model_among(card, &[kind])
    }

    /// The model that the card names next, which must be of one of the types `kinds`.
    pub(super) fn model_among(&mut self, card: &mut Statement<'a>, kinds: &[&str]) -> Result<Model<'a>> {
        let (wanted, from) = (card.field("a node or its model")?, self.scopes[card.scope].definition);
        let lineage = self.library.lineage(wanted, from).map_err(|unknown| {
            let known = self.library.model_names(from);
            if known.iter().any(|known| known.eq_ignore_ascii_case(card.cursor.peek())) {
                return card.too_many_nodes();
            }
            suggest(
                unknown.error(format!("unknown model {unknown}")),
                unknown.text(),
                known,
                "define it with `.model`",
            )
        })?;
        let name = lineage[0].1.name;
        let mut model = Model { name, kind: "", pairs: Vec::new(), p_channel: false, scope: card.scope };
        let mut mention = (wanted, card.scope);
        for (generation, &(home, found)) in lineage.iter().enumerate() {
            let scope =
                self.callers(card.scope).find(|&id| self.scopes[id].definition == home).unwrap_or(card.scope);
            let mut cursor = found.item;
            self.list_model(mention, found.name, cursor, scope);
            let ancestor = parent(&mut cursor);
            if generation == 0 {
                model.scope = scope;
            }
            if ancestor.is_some() && generation + 1 == lineage.len() {
                return Err(name.error(format!("model {name} is a kind of itself")));
            }
            // Only a model that is no kind of another must state its type.
            if ancestor.is_none() || kinds.contains(&cursor.peek()) {
                let given = cursor.word().unwrap_or(found.name);
                if !kinds.contains(&given.text()) {
                    let kinds = kinds.join(" or ").to_uppercase().replace(" OR ", " or ");
                    return Err(given.error(format!(
                        "{} needs a model of type {kinds}, but {name} is {given}",
                        card.name
                    )));
                }
                model.kind = if model.kind.is_empty() { given.text() } else { model.kind };
            }
            let mut pairs = self.model_pairs(cursor, &mut model)?;
            pairs.retain(|(key, _)| model.pairs.iter().all(|(own, _)| own.text() != key.text()));
            model.pairs.splice(..0, pairs);
            mention = (ancestor.unwrap_or(wanted), scope);
        }
        Ok(model)
    }

    fn model_pairs(
        &mut self,
        mut cursor: Cursor<'a>,
        model: &mut Model,
    ) -> Result<Vec<(Word<'a>, Word<'a>)>> {
        let mut pairs: Vec<(Word, Word)> = Vec::new();
        while !cursor.at_end() {
            let in_text = pairs.last().is_some_and(|(key, _)| matches!(key.text(), "mfg" | "type" | "pn"));
            if pairs.last().is_some() && is_tolerance(cursor.peek()) {
                cursor.word();
                cursor.symbol("=");
                cursor.field();
            } else if cursor.peek() == "+" {
                // A continuation mark, left behind where the lines of a model were joined.
                cursor.word();
            } else if let Some(key) = cursor.key() {
                pairs.push((key, cursor.value_of(key)?));
            } else if cursor.peek().starts_with(char::is_alphabetic)
                && let Some(word) = cursor.word()
            {
                // A value with no `=`, a flag, or one more word of a maker's name.
                match cursor.peek().starts_with(|first: char| first.is_ascii_digit() || ".-".contains(first))
                {
                    true => pairs.push((word, cursor.value_of(word)?)),
                    false if matches!(word.text(), "nchan" | "pchan") => {
                        model.p_channel = word.text() == "pchan"
                    }
                    false if word.text() == "oneway" => {
                        let error = word.error(format!("{word} in model {} is not supported", model.name));
                        return Err(error.help("put an ideal diode in series with the switch"));
                    }
                    false if in_text => {}
                    false => self.warn(
                        word.warning(format!("{word} in model {} is ignored", model.name))
                            .help("write `name=value`"),
                    ),
                }
            } else {
                cursor.finish(".model NAME TYPE(name=value ...)")?;
            }
        }
        Ok(pairs)
    }
}
