//! ```text
//! .temp celsius
//! .options [temp=celsius] [tnom=celsius] [name[=value] ...]
//! ```

use std::ops::RangeInclusive;

use super::builder::{Builder, Statement};
use super::cursor::Word;
use super::scope::ScopeId;
use super::tape::Operation;
use super::tape::Range::Any;
use crate::circuit::{ROOM_TEMPERATURE, ZERO_CELSIUS};
use crate::diagnostic::Result;

/// The options that add to the circuit or resize it, each with the values at which it does next to nothing. The
/// rest steer another simulator's solver or printing.
const PHYSICAL: [(&str, RangeInclusive<f64>); 7] = [
    ("cshunt cshuntintern", 0.0..=1e-15),
    ("gshunt gfarad", 0.0..=1e-9),
    ("rshunt", 1e9..=f64::INFINITY),
    ("rseries", 0.0..=1e-6),
    ("scale scalm", 1.0..=1.0),
    ("defl defw", 1e-4..=1e-4),
    ("defad defas", 0.0..=0.0),
];

impl<'a> Builder<'a> {
    pub fn temperature_card(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = ".temp celsius";
        card.cursor.symbol("=");
        self.set_temperature(card.field("its temperature")?, card.scope, false)?;
        if let Some(more) = card.cursor.field() {
            let warning = more.warning("only the first temperature is used");
            self.warn(warning.help("sweep it with `--vary temp=...`"));
        }
        Ok(())
    }

    pub fn options(&mut self, mut card: Statement<'a>) -> Result<()> {
        while let Some(name) = card.cursor.word() {
            let value = card.cursor.symbol("=").then(|| card.cursor.field()).flatten();
            match (name.text(), value) {
                ("temp" | "tnom", Some(value)) => {
                    self.set_temperature(value, card.scope, name.text() == "tnom")?
                }
                (text, _) => {
                    let is_it = |names: &str| names.split(' ').any(|physical| physical == text);
                    let Some((_, slight)) = PHYSICAL.iter().find(|option| is_it(option.0)) else { continue };
                    let value = value.map(|word| self.value(word, card.scope, "option", Any)).transpose()?;
                    if !value.is_some_and(|value| slight.contains(&self.tape.values[value.slot])) {
                        let error = name
                            .error(format!("option {name} is not supported, and would change the circuit"));
                        return Err(error.help("remove it, and write what it adds on the parts"));
                    }
                    self.warn(name.warning(format!("option {name} is ignored")));
                }
            }
        }
        Ok(())
    }

    fn set_temperature(&mut self, word: Word<'a>, scope: ScopeId, nominal: bool) -> Result<()> {
        let mut value = self.value(word, scope, "temperature", Any)?;
        value.slot = self.tape.push(Operation::Copy(value.slot));
        self.inputs.push(value.slot);
        self.temperatures[usize::from(nominal)] = Some(value);
        Ok(())
    }

    /// Once the cards that set them are read. The circuit's temperature becomes the knob `temp`.
    pub fn bind_temperatures(&mut self, stepped: Option<Word<'a>>) -> Result<()> {
        if let Some(first) = stepped.filter(|_| self.temperatures[0].is_none()) {
            self.set_temperature(first, 0, false)?;
        }
        let [actual, nominal] = self.temperatures.clone();
        if let Some(actual) = &actual {
            self.add_knob("temp".into(), actual.slot, actual.span.clone(), true);
        }
        self.bind("the circuit".into(), move |values, circuit| {
            for value in actual.iter().chain(&nominal) {
                if values.get(value)? <= -ZERO_CELSIUS {
                    return Err(values.error(value, "must be above absolute zero"));
                }
            }
            circuit.directives.temperature = values.or(&actual, ROOM_TEMPERATURE)?;
            circuit.directives.nominal_temperature = values.or(&nominal, ROOM_TEMPERATURE)?;
            Ok(())
        })
    }
}
