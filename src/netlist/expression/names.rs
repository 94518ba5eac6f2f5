//! What a name in an expression means: a parameter, a constant, a probe or a function.

use super::Parser;
use crate::circuit::{Formula, GROUND, Probe, ROOM_TEMPERATURE, ZERO_CELSIUS};
use crate::diagnostic::Result;
use crate::netlist::advice::suggest;
use crate::netlist::cursor::Word;
use crate::netlist::tape::Term;
use crate::netlist::{functions, number, probe};

impl<'a> Parser<'_, 'a> {
    pub(super) fn name(&mut self, name: Word<'a>) -> Result<Term> {
        if let Some((_, term)) = self.locals.iter().find(|(local, _)| *local == name.text()) {
            return Ok(term.clone());
        }
        if let Some(&index) = self.builder.measures.get(name.text()) {
            return Ok(Term::Leaf(Formula::Measured(index)));
        }
        if let Some(term) = self.builder.vectors.get(name.text()).filter(|_| self.builder.in_command) {
            return Ok(term.clone());
        }
        if let Some(term) = self.builder.parameter(name, self.scope)? {
            return Ok(term);
        }
        let value = match name.text() {
            "time" => return Ok(Term::Leaf(Formula::Time)),
            "pi" => std::f64::consts::PI,
            "e" => std::f64::consts::E,
            "temp" | "temper" => match &self.builder.temperatures[0] {
                Some(value) => return Ok(Term::Slot(value.slot)),
                None => ROOM_TEMPERATURE,
            },
            "boltz" => 1.380_649e-23,
            "echarge" => 1.602_176_634e-19,
            "kelvin" => -ZERO_CELSIUS,
            "true" => 1.0,
            "false" => 0.0,
            text if text.starts_with(['\u{2212}', '\u{2013}', '\u{2014}']) => {
                return Err(number::bad_number(name).help("that is a typographer's dash; type a plain `-`"));
            }
            text => {
                if self.builder.in_command
                    && let Some(probe) = self.vector(name)
                {
                    return Ok(Term::Leaf(Formula::Probe(probe)));
                }
                let error = name.error(format!("{name} is not a number or a known parameter"));
                let known = self.builder.parameter_names(self.scope);
                return Err(suggest(error, text, known, "define it with `.param NAME=VALUE`"));
            }
        };
        Ok(self.builder.tape.constant(value))
    }

    /// In a `.control` block, `out` is a node's voltage and `v1#branch` an element's current.
    fn vector(&mut self, name: Word<'a>) -> Option<Probe> {
        match self.cursor.symbol("#branch") {
            true => self.builder.element(name, self.scope).ok().map(Probe::Current),
            false => self.builder.circuit.find_node(name.text()).map(|node| Probe::Voltage(node, GROUND)),
        }
    }

    /// After the opening bracket.
    pub(super) fn call(&mut self, name: Word<'a>) -> Result<Term> {
        let user = self.builder.user_function(name.text(), self.scope);
        if user.is_none() && (matches!(name.text(), "v" | "i") || probe::PINS.contains(&name.text())) {
            let inside = self.cursor.balanced(|_| false);
            self.expect(")")?;
            return Ok(Term::Leaf(Formula::Probe(self.builder.probe(name, inside, self.scope)?)));
        }
        let mut arguments = Vec::new();
        while !self.cursor.symbol(")") {
            if !arguments.is_empty() && !self.cursor.symbol(",") {
                self.expect(")")?;
            }
            arguments.push(self.conditional()?);
        }
        let count = arguments.len();
        let miscounted = |form: &str| {
            let hint = format!("the form is `{}({form})`", name.text());
            name.error(format!("{name} does not take {count} argument{}", if count == 1 { "" } else { "s" }))
                .help(hint)
        };
        if let Some(function) = user {
            if function.arguments.len() != count {
                return Err(miscounted(&function.arguments.join(", ")));
            }
            let locals: Vec<_> = function.arguments.iter().copied().zip(arguments).collect();
            return self.builder.compile(function.body, self.scope, &locals);
        }
        if matches!(name.text(), "table" | "tbl") && count > 0 {
            self.builder.check_table(name, &arguments[1..])?;
        }
        if let Some(term) = self.builder.inner_function(name, &arguments)? {
            return Ok(term);
        }
        match (name.text(), &arguments[..]) {
            ("ddt" | "deriv", [x]) if self.builder.in_measure => {
                return self.builder.tape.derivative(x, name);
            }
            ("ddt", [_]) => {
                return Err(name.error(format!("{name} works only on an element's card or in `.meas`")));
            }
            ("idt" | "sdt", [_] | [_, _]) if self.builder.host.is_none() => {
                let error = name.error(format!("{name} works only on an element's card"));
                return Err(error.help("`.meas` integrates with `INTEG`"));
            }
            _ => {}
        }
        if let Some(term) = self.without_chance(name, &arguments) {
            return Ok(term);
        }
        let dialect = self.dialect();
        self.builder.tape.function(name.text(), &arguments, dialect).ok_or_else(|| {
            match functions::form(name.text()) {
                Some(form) => miscounted(form),
                None => {
                    let error = name.error(format!("unknown function {name}"));
                    suggest(error, name.text(), functions::names(), "define it with `.func NAME(x) {...}`")
                }
            }
        })
    }

    /// The middle value of a random function.
    fn without_chance(&mut self, name: Word, arguments: &[Term]) -> Option<Term> {
        let middle = match (name.text(), arguments) {
            ("gauss" | "flat", [_]) => self.builder.tape.constant(0.0),
            ("mc" | "gauss" | "agauss" | "unif" | "aunif", [nominal, _, ..]) => nominal.clone(),
            _ => return None,
        };
        let warning = name.warning(format!("{name} is not random here, and gives its middle value"));
        self.builder.warn(warning.help("`switchwave monte-carlo` draws values within tolerances"));
        Some(middle)
    }
}
