//! ```text
//! Cname a b farads [Rser= Lser= Rpar= Cpar= Q= Qfreq= IC= m=]
//! Lname a b henries [Rser= Rpar= Cpar= Q= Qfreq= IC= m=]
//! Cname a b Q=charge [Rser= IC=]       Lname a b Flux=flux [Rser= IC=]
//! Kname L1 L2 [L3 ...] coefficient
//! ```
//!
//! `m` is the number of such parts in parallel.

use crate::circuit::{
    Capacitor, Coupling, ElementId, Formula, Inductor, Kind, Output, Probe, Quality, Storage,
};
use crate::diagnostic::Result;
use crate::netlist::builder::{Builder, Setting, Statement};
use crate::netlist::cursor::Word;
use crate::netlist::tape::Range::{Any, NonNegative, Positive, WithinOne};
use crate::netlist::tape::{Term, Value, Values, put};
use crate::netlist::{Dialect, limits};

/// What LTspice puts in series with an inductor that gives no `Rser` and is on no K card.
const LTSPICE_INDUCTOR_RESISTANCE: f64 = 1e-3;

pub const COPIES: Setting = ("m", "multiplier", Positive);
pub const RSER: Setting = ("rser", "series resistance", NonNegative);
const RPAR: Setting = ("rpar", "parallel resistance", NonNegative);
const Q: Setting = ("q", "Q", Positive);
const QFREQ: Setting = ("qfreq", "Qfreq", Positive);
const IC: Setting = ("ic", "initial condition", Any);

impl<'a> Builder<'a> {
    pub(super) fn capacitor(&mut self, mut card: Statement<'a>, element: ElementId) -> Result<()> {
        if card.cursor.at_key() && card.cursor.peek() == "q" {
            return self.storage(card, element, Output::Current);
        } else if self.varying(card, element)? {
            return Ok(());
        }
        let word = main_field(&mut card)?;
        let capacitance = self.knob(&card, word, "capacitance", NonNegative)?;
        let known = [RSER, ("lser", "series inductance", NonNegative), RPAR, Q, QFREQ, IC, COPIES];
        let mut pairs = card.pairs()?;
        self.parallel_capacitor(element, &mut pairs, card.scope)?;
        let [rser, lser, rpar, q, qfreq, initial, copies] =
            self.settings(card.name, &pairs, card.scope, known)?;
        self.bind_element(element, move |values| {
            let copies = values.or(&copies, 1.0)?;
            Ok(Kind::Capacitor(Capacitor {
                capacitance: values.get(&capacitance)? * copies,
                series_resistance: values.or(&rser, 0.0)? / copies,
                series_inductance: values.or(&lser, 0.0)? / copies,
                parallel_resistance: values.nonzero(&rpar)?.unwrap_or(f64::INFINITY) / copies,
                quality: quality(values, &q, &qfreq)?,
                initial_voltage: values.optional(&initial)?,
            }))
        })
    }

    pub(super) fn inductor(&mut self, mut card: Statement<'a>, element: ElementId) -> Result<()> {
        if card.cursor.at_key() && card.cursor.peek() == "flux" {
            return self.storage(card, element, Output::Voltage);
        } else if self.varying(card, element)? {
            return Ok(());
        }
        let word = main_field(&mut card)?;
        let inductance = self.knob(&card, word, "inductance", NonNegative)?;
        let known = [RSER, RPAR, ("cpar", "parallel capacitance", NonNegative), Q, QFREQ, IC, COPIES];
        let [rser, rpar, cpar, q, qfreq, initial, copies] = self.card_settings(&mut card, known)?;
        let mut default_resistance = 0.0;
        if self.dialect_in(card.scope) == Dialect::Ltspice
            && rser.is_none()
            && !self.coupled.contains(&[element; 2])
        {
            default_resistance = LTSPICE_INDUCTOR_RESISTANCE;
            let message = "as in LTspice, each uncoupled inductor with no `Rser` has 1 milliohm in series";
            self.warn(card.name.warning(message).help("write `Rser=0` for none"));
        }
        self.bind_element(element, move |values| {
            let copies = values.or(&copies, 1.0)?;
            Ok(Kind::Inductor(Inductor {
                inductance: values.get(&inductance)? / copies,
                series_resistance: values.or(&rser, default_resistance)? / copies,
                parallel_resistance: values.nonzero(&rpar)?.unwrap_or(f64::INFINITY) / copies,
                parallel_capacitance: values.or(&cpar, 0.0)? * copies,
                quality: quality(values, &q, &qfreq)?,
                initial_current: values.optional(&initial)?,
            }))
        })
    }

    /// A capacitor by its charge, or an inductor by its flux, in which `x` is its own voltage or current.
    fn storage(&mut self, mut card: Statement<'a>, element: ElementId, output: Output) -> Result<()> {
        if self.coupled.contains(&[element; 2]) {
            return Err(card
                .name
                .error(format!("{} is given by its flux, so it cannot be coupled", card.name)));
        }
        card.cursor.key();
        let own = match output {
            Output::Current => self.circuit.elements[element].voltage(),
            Output::Voltage => Probe::Current(element),
        };
        let word = card.cursor.expression(&[]);
        let term = self.compile(word, card.scope, &[("x", Term::Leaf(Formula::Probe(own)))])?;
        self.mark_term(word, card.scope, &term);
        let expression = self.adopt(term, word)?;
        let [rser, initial] = self.card_settings(&mut card, [RSER, IC])?;
        let is_ltspice_coil = output == Output::Voltage && self.dialect_in(card.scope) == Dialect::Ltspice;
        let default_resistance = if is_ltspice_coil { LTSPICE_INDUCTOR_RESISTANCE } else { 0.0 };
        self.bind_element(element, move |values| {
            Ok(Kind::Storage(Storage {
                output,
                formula: values.formula(&expression)?,
                series_resistance: values.or(&rser, default_resistance)?,
                initial: values.optional(&initial)?,
            }))
        })
    }

    pub fn coupling(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = "Kname Lname Lname ... coefficient";
        let mut names: Vec<_> = std::iter::from_fn(|| card.cursor.positional()).collect();
        let word = match card.cursor.key() {
            Some(key) if key.text() == "k" => Some(card.cursor.value_of(key)?),
            Some(key) => {
                return Err(key
                    .error(format!("unexpected {key}"))
                    .help(format!("the form is `{}`", card.syntax)));
            }
            None => names.pop(),
        };
        card.finish()?;
        let word =
            word.filter(|_| names.len() >= 2).ok_or_else(|| card.lacks("an inductor or its coefficient"))?;
        if names.len() > limits::COUPLED_INDUCTORS {
            return Err(card
                .name
                .error(format!("one card couples at most {} inductors", limits::COUPLED_INDUCTORS)));
        }
        let mut inductors: Vec<ElementId> = Vec::new();
        let mut pairs = Vec::new();
        for name in names {
            let inductor = self.named_element(name, card.scope)?;
            if self.letters[inductor] != b'l' {
                return Err(name
                    .error(format!("{name} is not an inductor"))
                    .help(format!("the form is `{}`", card.syntax)));
            }
            self.coupled.insert([inductor; 2]);
            for &other in &inductors {
                if !self.coupled.insert([other, inductor]) {
                    let other = &self.circuit.elements[other].name;
                    return Err(name
                        .error(format!("{name} is coupled to `{other}` twice"))
                        .help("name each pair once"));
                }
                self.coupled.insert([inductor, other]);
                pairs.push([other, inductor]);
            }
            inductors.push(inductor);
        }
        self.spend(pairs.len(), card.name)?;
        let value = self.knob(&card, word, "coupling coefficient", WithinOne)?;
        let (first, span) = (self.circuit.couplings.len(), card.name.span());
        self.bind(self.full_name(card.name, card.scope), move |values, circuit| {
            let coefficient = values.get(&value)?;
            for (index, &inductors) in (first..).zip(&pairs) {
                put(&mut circuit.couplings, index, Coupling { span: span.clone(), inductors, coefficient });
            }
            Ok(())
        })
    }
}

/// The value, which may also be written `R=value`, `C=value` or `L=value`.
pub fn main_field<'a>(card: &mut Statement<'a>) -> Result<Word<'a>> {
    match card.cursor.key() {
        Some(key) if key.text().as_bytes() == [card.name.letter()] => card.cursor.value_of(key),
        Some(_) => Err(card.lacks("a node or its value")),
        None => card.field("a node or its value"),
    }
}

fn quality(values: &Values, q: &Option<Value>, frequency: &Option<Value>) -> Result<Option<Quality>> {
    if let (None, Some(frequency)) = (q, frequency) {
        return Err(values.error(frequency, "means nothing without `Q=`"));
    }
    let frequency = values.optional(frequency)?;
    Ok(values.optional(q)?.map(|q| Quality { q, frequency }))
}
