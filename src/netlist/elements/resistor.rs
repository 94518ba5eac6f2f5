//! ```text
//! Rname a b [MODEL] ohms [MODEL] [tc1= tc2=] [tc=tc1,tc2] [temp=] [m=]      .model MODEL RES(R=1 tc1=0 tc2=0)
//! Rname a b R=expression
//! Rname a b FILE.s1p
//! ```
//!
//! The resistance is `ohms (1 + tc1 d + tc2 d^2)` at `d` degrees above the nominal temperature.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::passive::{COPIES, main_field};
use crate::circuit::{ElementId, Kind, ROOM_TEMPERATURE};
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::builder::{Builder, Setting, Statement};
use crate::netlist::listing::Field;
use crate::netlist::model::Found;
use crate::netlist::tape::Range::Any;
use crate::netlist::tape::Value;
use crate::netlist::touchstone::{self, is_touchstone};

const TC1: Setting = ("tc1", "temperature coefficient", Any);
const TC2: Setting = ("tc2", "temperature coefficient", Any);

impl<'a> Builder<'a> {
    pub(super) fn resistor(&mut self, mut card: Statement<'a>, element: ElementId) -> Result<()> {
        if let Some(path) = self.measurement_of(&card, element)? {
            return self.measured_load(card, element, &path);
        }
        let mut model = self.resistor_model(&mut card)?;
        if self.varying(card, element)? {
            return Ok(());
        }
        let mut ahead = card.cursor;
        let word = match ahead.key() {
            Some(key) if key.text() == "r" && !ahead.at_end() => {
                card.cursor = ahead;
                card.cursor.expression(&["noiseless"])
            }
            _ => main_field(&mut card)?,
        };
        let resistance = self.knob(&card, word, "resistance", Any)?;
        if model.is_none() {
            // After the value, as ngspice has it, the model's `R` is only a default.
            model = self.resistor_model(&mut card)?.map(|[_, linear, square]| [None, linear, square]);
        }
        let [factor, model_linear, model_square] = model.unwrap_or_default();
        let mut pairs = card.pairs()?;
        let mut listed = [None, None];
        for (value, (_, word)) in listed.iter_mut().zip(pairs.iter().filter(|(key, _)| key.text() == "tc")) {
            *value = Some(self.value(*word, card.scope, "temperature coefficient", Any)?);
        }
        pairs.retain(|(key, _)| key.text() != "tc");
        let known = [COPIES, TC1, TC2, ("temp", "temperature", Any)];
        let [copies, linear, square, own] = self.settings(card.name, &pairs, card.scope, known)?;
        let [linear, square] =
            [linear.or(listed[0].take()).or(model_linear), square.or(listed[1].take()).or(model_square)];
        let [ambient, nominal] = self.temperatures.clone().map(|value| self.borrow(value));
        let actual = own.or(ambient);
        self.bind_element(element, move |values| {
            let rise = values.or(&actual, ROOM_TEMPERATURE)? - values.or(&nominal, ROOM_TEMPERATURE)?;
            let drift = 1.0 + rise * (values.or(&linear, 0.0)? + rise * values.or(&square, 0.0)?);
            Ok(Kind::Resistor(
                values.get(&resistance)? * values.or(&factor, 1.0)? * drift / values.or(&copies, 1.0)?,
            ))
        })
    }

    /// `R`, `tc1` and `tc2` of the model that the card names next, if it names one beside its value.
    fn resistor_model(&mut self, card: &mut Statement<'a>) -> Result<Option<[Option<Value>; 3]>> {
        let is_for_resistors = |(_, found): Found| matches!(found.item.peek(), "res" | "r");
        let name = Some(card.cursor.peek()).filter(|name| name.starts_with(char::is_alphabetic));
        let named = name.and_then(|name| self.library.model(name, self.scopes[card.scope].definition));
        if card.cursor.at_key() || !named.is_some_and(is_for_resistors) {
            return Ok(None);
        }
        let model = self.model_among(card, &["res", "r"])?;
        self.settings(model.name, &model.pairs, model.scope, [("r", "multiplier", Any), TC1, TC2]).map(Some)
    }

    /// The Touchstone file that the user puts in this resistor's place, or that its card names.
    fn measurement_of(&mut self, card: &Statement<'a>, element: ElementId) -> Result<Option<PathBuf>> {
        let own = &self.circuit.elements[element].name;
        if let Some((_, path)) =
            self.measured_loads.extract_if(.., |(name, _)| name.eq_ignore_ascii_case(own)).last()
        {
            return Ok(Some(path));
        }
        let mut cursor = card.cursor;
        if !is_touchstone(cursor.remaining().trim_end()) {
            return Ok(None);
        }
        cursor.key();
        let word = cursor.rest();
        let from = PathBuf::from(&word.span().file.name);
        let found = self.reader.search.find(word.written().trim_matches(['"', '\'']), &from, true);
        found
            .map(Some)
            .ok_or_else(|| word.error(format!("cannot find the file {word}")).help("put it beside the deck"))
    }

    fn measured_load(&mut self, mut card: Statement<'a>, element: ElementId, path: &Path) -> Result<()> {
        let value = card.cursor.rest();
        let file = self.reader.open(path, &value.span())?;
        let port = Arc::new(touchstone::read(&file, &mut self.warnings)?);
        let whole = std::path::absolute(path).unwrap_or(path.into());
        self.mark(value, card.scope, |_| Field::Text(format!("\"{}\"", whole.display())));
        self.bind_element(element, move |_| Ok(Kind::Measured(port.clone())))
    }

    /// Once every card is read.
    pub fn check_measured_loads(&self) -> Result<()> {
        let Some((name, path)) = self.measured_loads.first() else { return Ok(()) };
        let message = format!("the deck has no resistor `{name}` for `{}` to replace", path.display());
        Err(Diagnostic::bad_input(message))
    }
}
