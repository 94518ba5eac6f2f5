//! ```text
//! .ic v(node)=value i(inductor)=value ...
//! .tran step stop [start [max_step]] [uic] [startup]
//! .tran stop [uic] [startup]
//! .op
//! .four frequency [harmonics [periods]] expression ...
//! ```

use super::advice::suggest;
use super::builder::{Builder, Statement};
use super::control::keyword;
use super::listing::{Field, probe_text};
use super::tape::Range::{Any, NonNegative, Positive};
use super::tape::put;
use super::{number, probe};
use crate::circuit::{Fourier, Kind, Probe, Transient};
use crate::diagnostic::{Diagnostic, Result};

/// Cards that only choose what another simulator shows or keeps.
const HARMLESS: &str =
    ".backanno .title .probe .probe64 .print .plot .save .watch .width .protect .unprotect .control";
/// Analyses that are not run, first guesses, and files that are not written. None changes the circuit.
const NOT_RUN: &str = ".dc .noise .tf .sens .pz .disto .net .sp .lin .pss .fft .fra .mc .wcase .distribution .result \
    .nodeset .loadbias .savebias .savestate .autoconverge .wave .vector .graph .ferret";
const READ: &str = ".param .func .model .subckt .ends .global .include .lib .ic .tran .ac .op .step .four .meas .measure .end";

impl<'a> Builder<'a> {
    pub fn directive(&mut self, card: Statement<'a>) -> Result<()> {
        let name = card.name;
        let among = |keywords: &str| keywords.split(' ').any(|keyword| keyword == name.text());
        match keyword(name) {
            ".ic" => self.initial_conditions(card)?,
            ".tran" if self.stop.is_some() => self.warn(name.warning("only the first `.tran` is used")),
            ".tran" | ".tran/op" => self.transient(card)?,
            ".temp" => self.temperature_card(card)?,
            ".options" | ".option" | ".opt" => self.options(card)?,
            ".ac" if self.circuit.directives.ac.is_some() => {
                self.warn(name.warning("only the first `.ac` is used"))
            }
            ".step" => self.step_card(card),
            ".op" => self.circuit.directives.operating_point = true,
            // These do not change the circuit, so one that cannot be read need not stop the run.
            ".ac" | ".four" | ".fourier" | ".meas" | ".measure" => {
                let read = match keyword(name) {
                    ".ac" => self.ac_sweep(card),
                    ".four" | ".fourier" => self.fourier(card),
                    _ => self.measure(card),
                };
                if let Err(error) = read {
                    self.inputs.clear();
                    // Seeking the nearest spelling went through every name.
                    self.spend(self.circuit.elements.len(), name)?;
                    self.warn(error.demoted(&format!("{name} is skipped")));
                }
            }
            ".hb" => {
                self.warn(name.warning("`.hb` is ignored: `run` finds the same steady state without it"))
            }
            ".if" | ".elseif" | ".else" | ".endif" => {
                return Err(name
                    .error(format!("{name} is not supported"))
                    .help("choose values with `{a ? b : c}`"));
            }
            ".machine" | ".mach" => {
                let error =
                    name.error(format!("{name} is not supported, and the circuit would be dead without it"));
                return Err(
                    error.help("write the states with B sources and the built-in `sr_latch` or `flip_flop`")
                );
            }
            _ if among(HARMLESS) => {}
            _ if among(NOT_RUN) => self.warn(name.warning(format!("{name} is ignored"))),
            text => {
                let error = name.error(format!("unknown card {name}"));
                let hint = "it may change the circuit; if it does not, start the line with `*`";
                return Err(suggest(error, text, READ.split(' '), hint));
            }
        }
        Ok(())
    }

    fn initial_conditions(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = ".ic v(node)=value i(Lname)=value ...";
        while let Some(target) = card.cursor.field() {
            let (letter, inside) = probe::split(target)?;
            let probe = self.probe(letter, inside, card.scope)?;
            if let Probe::Current(element) = probe
                && !matches!(self.circuit.elements[element].kind, Kind::Inductor(_))
            {
                return Err(
                    inside.error(format!("{inside} is not an inductor, so it has no initial current"))
                );
            }
            self.mark(target, card.scope, |this| Field::Text(probe_text(probe, &this.circuit)));
            card.cursor.symbol("=");
            let value = self.value(card.cursor.value_of(target)?, card.scope, "initial value", Any)?;
            let index = self.circuit.initial_conditions.len();
            self.bind(target.written().into(), move |values, circuit| {
                put(&mut circuit.initial_conditions, index, (probe, values.get(&value)?));
                Ok(())
            })?;
        }
        card.finish()
    }

    fn transient(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = ".tran [step] stop [start [max_step]] [uic] [startup]";
        card.cursor.check_decimal_commas()?;
        let (mut times, mut uic, mut startup) = (Vec::new(), false, false);
        while let Some(word) = card.cursor.positional() {
            match word.text() {
                "uic" | "skipbp" | "noop" => uic = true,
                "startup" => startup = true,
                "steady" | "nodiscard" | "step" => {
                    self.warn(word.warning(format!("{word} on `.tran` is ignored")))
                }
                _ if times.len() == 4 => word.cursor().finish(card.syntax)?,
                _ => times.push(word),
            }
        }
        let [] = self.card_settings(&mut card, [])?;
        let meanings = [
            ("step", NonNegative),
            ("stop time", Positive),
            ("start time", NonNegative),
            ("largest step", NonNegative),
        ];
        let mut values = [const { None }; 4];
        for (index, &word) in (usize::from(times.len() == 1)..).zip(&times) {
            values[index] = Some(self.value(word, card.scope, meanings[index].0, meanings[index].1)?);
        }
        let [step, Some(stop), start, max_step] = values else { return Err(card.lacks("its stop time")) };
        (self.step, self.stop) = (step.clone(), Some(stop.clone()));
        let span = card.name.span();
        self.bind(".tran".into(), move |values, circuit| {
            // The largest step steers another simulator, and is only checked.
            values.optional(&max_step)?;
            let (start, step) = (values.or(&start, 0.0)?, values.nonzero(&step)?);
            if values.get(&stop)? <= start {
                return Err(values.error(&stop, "must be after its start time"));
            }
            let transient =
                Transient { span: span.clone(), step, stop: values.get(&stop)?, start, uic, startup };
            circuit.directives.transient = Some(transient);
            Ok(())
        })
    }

    fn fourier(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = ".four frequency [harmonics [periods]] v(node) ...";
        let frequency = self.value(card.field("its frequency")?, card.scope, "frequency", Positive)?;
        let (mut counts, mut outputs) = (Vec::new(), Vec::new());
        while let Some(word) = card.cursor.field() {
            match number::parse(word, &mut self.warnings) {
                Ok(-1.0) if counts.len() == 1 && outputs.is_empty() => counts.push(None),
                Ok(count) if counts.len() < 2 && outputs.is_empty() => {
                    counts.push(Some(whole(count).map_err(|error| error.at(&word.span()))?))
                }
                _ => outputs.push((word.text().to_owned(), self.expression(word, card.scope)?)),
            }
        }
        card.finish()?;
        if outputs.is_empty() {
            return Err(card.lacks("a voltage or a current"));
        }
        let (harmonics, periods) =
            (counts.first().copied().flatten(), counts.get(1).copied().unwrap_or(Some(1)));
        let (index, span) = (self.circuit.directives.fourier.len(), card.name.span());
        self.bind(".four".into(), move |values, circuit| {
            let outputs = outputs
                .iter()
                .map(|(text, output)| Ok((text.clone(), values.formula(output)?)))
                .collect::<Result<_>>()?;
            let fourier = Fourier {
                span: span.clone(),
                frequency: values.get(&frequency)?,
                harmonics,
                periods,
                outputs,
            };
            put(&mut circuit.directives.fourier, index, fourier);
            Ok(())
        })
    }
}

/// A count of harmonics, periods or crossings.
pub fn whole(count: f64) -> Result<usize> {
    match (1.0..=1e9).contains(&count) && count.fract() == 0.0 {
        true => Ok(count as usize),
        false => Err(Diagnostic::bad_input(format!("{count} is not a whole number from 1 to 1e9"))),
    }
}

#[cfg(test)]
mod tests {
    use crate::circuit::Probe;
    use crate::netlist::testing::circuit;

    #[test]
    fn tran_has_a_long_and_a_short_form() {
        let read = |text| {
            let tran = circuit(&format!("R1 a 0 1\n.tran {text}")).directives.transient.unwrap();
            (tran.step, tran.stop, tran.start, tran.uic, tran.startup)
        };
        assert_eq!(read("600u"), (None, 600e-6, 0.0, false, false));
        assert_eq!(read("1us 2ms UIC"), (Some(1e-6), 2e-3, 0.0, true, false));
        assert_eq!(read("0 30u 29u 10p startup"), (None, 30e-6, 29e-6, false, true));
    }

    #[test]
    fn ic_op_and_four_are_kept() {
        let circuit = circuit("L1 a 0 1\n.ic V(a) = 2 i(L1)={1+2}\n.op\n.four 1k 5 v(a) I(L1)");
        assert_eq!(circuit.initial_conditions, [(Probe::Voltage(1, 0), 2.0), (Probe::Current(0), 3.0)]);
        assert!(circuit.directives.operating_point);
        let four = &circuit.directives.fourier[0];
        assert_eq!(
            (four.frequency, four.harmonics, four.periods, &*four.outputs[1].0),
            (1e3, Some(5), Some(1), "i(l1)")
        );
    }
}
