//! ```text
//! Dname anode cathode MODEL [area] [off]               .model MODEL D(...)
//! Mname drain gate source [bulk] MODEL [L= W= ...]     .model MODEL NMOS|PMOS(...) or VDMOS([pchan] ...)
//! Qname collector base emitter [substrate] MODEL [area]    .model MODEL NPN|PNP(...)
//! Jname drain gate source MODEL [area]                 .model MODEL NJF|PJF(...)
//! ```
//!
//! Each also takes `m=`, `area=`, `temp=` and `dtemp=`.

use std::sync::Arc;

use super::model::Model;
use crate::circuit::models::{Bound, DiodeModel, Geometry, Instance, ModelCard};
use crate::circuit::{Diode, ElementId, GROUND, Kind, NodeId, Transistor};
use crate::device::nonlinear::transistor::{FourthPin, TransistorCard};
use crate::device::nonlinear::{bipolar, jfet, mos, vdmos};
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::Dialect;
use crate::netlist::advice::suggest;
use crate::netlist::builder::{Builder, Statement};
use crate::netlist::cursor::Word;
use crate::netlist::scope::ScopeId;
use crate::netlist::tape::{Range, Value, Values};

/// Every model of a transistor.
const TRANSISTORS: &[Entry] = &[
    entry::<mos::MosModel>(),
    entry::<vdmos::VdmosModel>(),
    entry::<bipolar::BipolarModel>(),
    entry::<jfet::JfetModel>(),
];

/// The letter of its elements, the types of its cards, and its reader, which takes the gate and any fourth pin.
type Entry = (u8, &'static [&'static str], Read);
type Read = for<'a> fn(&mut Builder<'a>, Statement<'a>, ElementId, Model<'a>, Pins) -> Result<()>;
type Pins = (NodeId, Option<NodeId>);

const fn entry<M: TransistorCard>() -> Entry {
    (M::LETTER, M::TYPES, |builder, card, id, model, pins| builder.transistor_of::<M>(card, id, model, pins))
}

type Pairs<'a> = Vec<(Word<'a>, Word<'a>)>;

/// Parameters that rate a part, describe its noise, or matter only to self-heating, which needs more pins.
const WITHOUT_EFFECT: &str = "mfg pn type level vds ron qg vceo icrating iave ipk vpk diss kf af nlev gdsnoi \
    rthjc rthca cthj rth0 cth0 rth_ext derating";

fn listed(list: &str, key: Word) -> bool {
    list.split_ascii_whitespace().any(|name| name == key.text())
}

fn is_zero(word: Word) -> bool {
    word.text().parse() == Ok(0.0)
}

/// The parameters that a card gives, each by its place in the model's table.
struct Given<M>(Vec<(usize, Value)>, std::marker::PhantomData<M>);

impl<M: ModelCard> Given<M> {
    fn read(&self, values: &Values) -> Result<M> {
        let mut model = M::default();
        for (index, value) in &self.0 {
            let (parameter, number) = (&M::PARAMETERS[*index], values.get(value)?);
            match parameter.bound {
                Bound::Fraction if number >= 1.0 => return Err(values.error(value, "must be below 1")),
                Bound::ZeroIsDefault if number == 0.0 => {}
                _ => *(parameter.field)(&mut model) = number,
            }
        }
        Ok(model)
    }
}

impl<'a> Builder<'a> {
    /// Takes the parameters of `M` out of `pairs`.
    fn take<M: ModelCard>(&mut self, pairs: &mut Pairs<'a>, scope: ScopeId) -> Result<Given<M>> {
        let mut given = Vec::new();
        for (key, word) in std::mem::take(pairs) {
            self.spend(1, key)?;
            let is_it = |name: &&&str| name.trim_start_matches("r#") == key.text();
            let found = (M::PARAMETERS.iter().enumerate()).find_map(|(index, parameter)| {
                Some((index, parameter.bound, *parameter.names.iter().find(is_it)?))
            });
            let Some((index, bound, name)) = found else {
                pairs.push((key, word));
                continue;
            };
            let range = match bound {
                Bound::Any => Range::Any,
                Bound::Positive => Range::Positive,
                _ => Range::NonNegative,
            };
            given.push((index, self.value(word, scope, name.trim_start_matches("r#"), range)?));
        }
        Ok(Given(given, std::marker::PhantomData))
    }

    /// A model's parameters, with a warning for each that is not used and would matter.
    fn parameters<M: ModelCard>(&mut self, mut model: Model<'a>) -> Result<Given<M>> {
        let given = self.take(&mut model.pairs, model.scope)?;
        for (key, word) in model.pairs {
            if !listed(WITHOUT_EFFECT, key) && !key.text().ends_with("_max") && !is_zero(word) {
                let warning = key.warning(format!("parameter {key} of {} is ignored", model.name));
                let known = M::PARAMETERS.iter().map(|parameter| parameter.names[0]);
                self.warn(suggest(
                    warning,
                    key.text(),
                    known,
                    "the effect that it describes is not modelled",
                ));
            }
        }
        Ok(given)
    }

    /// The rest of a card after its model, and the settings that are left.
    fn instance(&mut self, card: &mut Statement<'a>) -> Result<(Given<Instance>, Pairs<'a>)> {
        // `off` is only a first guess at the operating point.
        card.cursor.eat("off");
        let area = card.cursor.positional().map(|word| self.value(word, card.scope, "area", Range::Positive));
        card.cursor.eat("off");
        let mut pairs = card.pairs()?;
        let mut instance = self.take::<Instance>(&mut pairs, card.scope)?;
        let place = Instance::PARAMETERS.iter().position(|parameter| parameter.names == ["area"]);
        instance.0.extend(place.zip(area.transpose()?));
        Ok((instance, pairs))
    }

    pub(super) fn junction_diode(
        &mut self,
        mut card: Statement<'a>,
        element: ElementId,
        model: Model<'a>,
    ) -> Result<()> {
        let (instance, rest) = self.instance(&mut card)?;
        let [] = self.settings(card.name, &rest, card.scope, [])?;
        let model = self.parameters::<DiodeModel>(model)?;
        let as_pspice = !matches!(self.dialect_in(card.scope), Dialect::Spice | Dialect::Ngspice);
        self.bind_element(element, move |values| {
            let (model, instance) = (model.read(values)?, instance.read(values)?);
            Ok(Kind::Diode(Box::new(Diode { model, instance, as_pspice })))
        })
    }

    /// A transistor's pins after its first two.
    pub fn further_pins(&mut self, card: &mut Statement<'a>) -> Result<(NodeId, Option<NodeId>)> {
        let source = self.pin(card)?;
        let mut ahead = card.cursor;
        let (fourth, fifth) = (ahead.positional(), ahead.positional());
        let is_model =
            |word: Word| self.library.model(word.text(), self.scopes[card.scope].definition).is_some();
        let has_body = card.name.letter() != b'j' && fourth.is_some() && fifth.is_some_and(is_model);
        Ok((source, has_body.then(|| self.pin(card)).transpose()?))
    }

    pub(super) fn transistor(&mut self, mut card: Statement<'a>, element: ElementId) -> Result<()> {
        let letter = card.name.letter();
        let pins = (self.pin(&mut card)?, self.further_pins(&mut card)?.1);
        let entries = || TRANSISTORS.iter().filter(|entry| entry.0 == letter);
        let types: Vec<&str> = entries().flat_map(|entry| entry.1).copied().collect();
        let model = self.model_among(&mut card, &types)?;
        let entry = entries()
            .find(|entry| entry.1.contains(&model.kind))
            .expect("the model is of one of their types");
        entry.2(self, card, element, model, pins)
    }

    fn transistor_of<M: TransistorCard>(
        &mut self,
        mut card: Statement<'a>,
        element: ElementId,
        mut model: Model<'a>,
        (gate, fourth): Pins,
    ) -> Result<()> {
        let polarity = if model.kind.starts_with(['p', 'l']) || model.p_channel { -1.0 } else { 1.0 };
        let (instance, mut rest) = self.instance(&mut card)?;
        self.check_level::<M>(&mut model)?;
        let (body, sizes) = match M::FOURTH_PIN {
            FourthPin::Unused => (None, &mut Vec::new()),
            FourthPin::Bulk => (fourth, &mut rest),
            FourthPin::Substrate(names) => {
                let is_used = model.pairs.iter().any(|&(key, word)| listed(names, key) && !is_zero(word));
                (is_used.then_some(fourth.unwrap_or(GROUND)), &mut Vec::new())
            }
        };
        let geometry = self.take::<Geometry>(sizes, card.scope)?;
        let (given, span) = (self.parameters::<M>(model)?, card.name.span());
        let [] = self.settings(card.name, &rest, card.scope, [])?;
        self.bind_element(element, move |values| {
            let (instance, model, geometry) =
                (instance.read(values)?, Arc::new(given.read(values)?), geometry.read(values)?);
            if !model.has_channel(&geometry) {
                let message = format!("`LD` or `WD` leaves `{}` no channel", values.owner);
                return Err(Diagnostic::bad_input(message).at(&span));
            }
            Ok(Kind::Transistor(Box::new(Transistor { gate, body, polarity, instance, geometry, model })))
        })
    }

    /// A model's level, which must be a whole number up to `highest`.
    fn model_level(&mut self, model: &Model<'a>, highest: u8, supported: &str) -> Result<u8> {
        let Some(&(_, word)) = model.pairs.iter().rfind(|(key, _)| key.text() == "level") else {
            return Ok(1);
        };
        let slot = self.value(word, model.scope, "level", Range::Any)?.slot;
        (1..=highest).find(|&level| f64::from(level) == self.tape.values[slot]).ok_or_else(|| {
            word.error(format!("{} is a level {} model, which is not supported", model.name, word.written()))
                .help(supported)
        })
    }

    /// Drops the parameters that a model's level has no use for, with a warning.
    fn check_level<M: TransistorCard>(&mut self, model: &mut Model<'a>) -> Result<()> {
        let Some((highest, supported)) = M::LEVELS else { return Ok(()) };
        let level = self.model_level(model, highest, supported)?;
        let unused = |key: Word| {
            M::BY_LEVEL.iter().any(|(names, levels)| listed(names, key) && !levels.contains(&level))
        };
        for (key, word) in model.pairs.extract_if(.., |(key, _)| unused(*key)) {
            if !is_zero(word) {
                self.warn(
                    key.warning(format!("parameter {key} of {} is ignored at level {level}", model.name)),
                );
            }
        }
        Ok(())
    }
}
