//! Parts that a card implies: a capacitor for `Cpar=`, or those behind a function in its formula.
//!
//! `idt(x)` is the voltage on a capacitor that `x` charges, and `ddt(x)` the current in one that `x` drives. A sine
//! or a sawtooth of `time` becomes a source, so that it has a period and is solved exactly. With more in its argument,
//! a function of period `P` reads a sawtooth: `f(r time + g) = f(P frac(r time / P) + g)`.

use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use super::builder::Builder;
use super::cursor::Word;
use super::scope::ScopeId;
use super::tape::{Range, Tape, Term, Value, Values, put};
use crate::circuit::Function::{self, Add, Divide, Greater, If, Max, Min, Multiply, Subtract};
use crate::circuit::{
    Capacitor, ElementId, Formula, GROUND, Kind, Math, Node, NodeId, Output, Probe, Pulse, Sine, Source,
    Waveform,
};
use crate::diagnostic::Result;

/// Small enough that the energy in it stays out of the loss budget.
const CAPACITANCE: f64 = 1e-9;
/// Two rates of time that differ by less than this share of one are the same but for rounding.
const SAME_RATE: f64 = 1e-12;
/// A staircase made of `time` less a sawtooth may fall this far short of a whole number by rounding.
const WHOLE: f64 = 1e-9;

/// A function of a formula that is worked out by inner parts, and the probe that reads its result.
pub struct InnerFunction {
    pub result: Probe,
    pub name: &'static str,
    pub arguments: Vec<Term>,
}

/// With no parasitics.
pub fn capacitor(capacitance: f64) -> Capacitor {
    Capacitor {
        capacitance,
        series_resistance: 0.0,
        series_inductance: 0.0,
        parallel_resistance: f64::INFINITY,
        quality: None,
        initial_voltage: None,
    }
}

impl<'a> Builder<'a> {
    /// Adds `HOST:role`, which is bound to the values read since the last binding.
    pub fn add_inner(
        &mut self,
        host: ElementId,
        role: &str,
        nodes: [NodeId; 2],
        kind: impl Fn(&Values) -> Result<Kind> + Send + Sync + 'static,
    ) -> Result<ElementId> {
        let (mut part, id) = (self.circuit.elements[host].clone(), self.circuit.elements.len());
        (part.name, part.nodes) = (format!("{}:{role}", part.name).into(), nodes);
        self.circuit.elements.push(part);
        self.bind_element(id, kind).map(|()| id)
    }

    /// Takes `Cpar=` out of a card's settings, and puts that capacitor across the element.
    pub fn parallel_capacitor(
        &mut self,
        host: ElementId,
        pairs: &mut Vec<(Word<'a>, Word<'a>)>,
        scope: ScopeId,
    ) -> Result<()> {
        let Some(at) = pairs.iter().position(|(key, _)| key.text() == "cpar") else { return Ok(()) };
        let (outer, (_, word)) = (std::mem::take(&mut self.inputs), pairs.remove(at));
        if word.text() != "0" {
            let value = self.value(word, scope, "parallel capacitance", Range::NonNegative)?;
            let nodes = self.circuit.elements[host].nodes;
            self.add_inner(host, "Cpar", nodes, move |values| {
                Ok(Kind::Capacitor(capacitor(values.get(&value)?)))
            })?;
        }
        self.inputs = outer;
        Ok(())
    }

    /// A call that inner parts work out, if it is one and stands on an element's card.
    pub fn inner_function(&mut self, name: Word<'a>, arguments: &[Term]) -> Result<Option<Term>> {
        let Some(host) = self.host else { return Ok(None) };
        let outer = std::mem::take(&mut self.inputs);
        let term = match (name.text(), arguments) {
            ("idt" | "sdt" | "integ", [_] | [_, Term::Slot(_)]) => {
                Some(self.integral(host, name, arguments)?)
            }
            ("-", [left @ (Term::Leaf(_) | Term::Call(_)), right @ (Term::Leaf(_) | Term::Call(_))]) => {
                Some(self.difference(left, right))
            }
            ("ddt", [x]) => Some(self.derivative(host, name, x)?),
            ("sin", [x]) => self.wave(host, name, "sin", x)?,
            ("cos", [x]) => self.wave(host, name, "cos", x)?,
            ("tan", [x]) => self.wave(host, name, "tan", x)?,
            ("frac", [x]) => self.wave(host, name, "frac", x)?,
            ("floor", [x]) => self.floor(host, name, x)?,
            ("ceil", [x]) => {
                let negative = self.tape.negate(x);
                self.floor(host, name, &negative)?.map(|floor| self.tape.negate(&floor))
            }
            ("round" | "nint", [x]) => {
                let half = self.tape.constant(0.5);
                let raised = self.tape.call(Add, &[x, &half]);
                self.floor(host, name, &raised)?
            }
            ("int" | "trunc", [x]) => {
                self.signed_fraction(host, name, x)?.map(|fraction| self.tape.call(Subtract, &[x, &fraction]))
            }
            ("mod" | "%", [x @ (Term::Leaf(_) | Term::Call(_)), period @ Term::Slot(_)]) => {
                let turns = self.tape.call(Divide, &[x, period]);
                let fraction = self.signed_fraction(host, name, &turns)?;
                fraction.map(|fraction| self.tape.call(Multiply, &[period, &fraction]))
            }
            _ => None,
        };
        self.inputs = outer;
        Ok(term)
    }

    /// A new node, and the end of the names of the parts on it.
    fn inner_node(&mut self, host: ElementId, function: &str) -> (NodeId, String) {
        let (host, role) =
            (&self.circuit.elements[host], format!("{function}{}", self.inner_functions.len() + 1));
        let node =
            Node { name: format!("{}:{role}", host.name.to_lowercase()).into(), span: host.span.clone() };
        self.circuit.nodes.push(node);
        self.optional_nodes.insert(self.circuit.nodes.len() - 1);
        (self.circuit.nodes.len() - 1, role)
    }

    fn result(&mut self, result: Probe, name: &'static str, arguments: &[Term]) -> Term {
        self.inner_functions.push(InnerFunction { result, name, arguments: arguments.to_vec() });
        Term::Leaf(Formula::Probe(result))
    }

    fn constant_input(&mut self, term: &Term, place: Word, meaning: &'static str) -> Option<Value> {
        self.inputs.extend(term.slot());
        term.slot().map(|slot| Value { slot, span: place.span(), meaning, range: Range::Any })
    }

    /// A source of `formula` and a capacitor, from a new node to ground.
    fn driven_capacitor(
        &mut self,
        host: ElementId,
        place: Word,
        output: Output,
        formula: Term,
    ) -> Result<(NodeId, ElementId)> {
        let (node, role) = self.inner_node(host, if output == Output::Current { "idt" } else { "ddt" });
        let formula = self.adopt(formula, place)?;
        let source = move |values: &Values| Ok(Kind::Controlled(output, values.formula(&formula)?));
        let nodes = if output == Output::Current { [GROUND, node] } else { [node, GROUND] };
        self.add_inner(host, &format!("B{role}"), nodes, source)?;
        Ok((
            node,
            self.add_inner(host, &format!("C{role}"), [node, GROUND], |_| {
                Ok(Kind::Capacitor(capacitor(CAPACITANCE)))
            })?,
        ))
    }

    fn integral(&mut self, host: ElementId, place: Word, arguments: &[Term]) -> Result<Term> {
        let capacitance = self.tape.constant(CAPACITANCE);
        let current = self.tape.call(Multiply, &[&capacitance, &arguments[0]]);
        let voltage = Probe::Voltage(self.driven_capacitor(host, place, Output::Current, current)?.0, GROUND);
        let start = arguments.get(1).and_then(|start| self.constant_input(start, place, "initial value"));
        let index = self.circuit.initial_conditions.len();
        self.bind(place.written().into(), move |values, circuit| {
            put(&mut circuit.initial_conditions, index, (voltage, values.or(&start, 0.0)?));
            Ok(())
        })?;
        Ok(self.result(voltage, "idt", arguments))
    }

    pub fn derivative(&mut self, host: ElementId, place: Word, x: &Term) -> Result<Term> {
        let (_, capacitor) = self.driven_capacitor(host, place, Output::Voltage, x.clone())?;
        let capacitance = self.tape.constant(CAPACITANCE);
        let charge = self.tape.call(Multiply, &[&capacitance, x]);
        let current = self.result(Probe::Current(capacitor), "ddt", &[charge]);
        Ok(self.tape.call(Divide, &[&current, &capacitance]))
    }

    fn floor(&mut self, host: ElementId, place: Word, x: &Term) -> Result<Option<Term>> {
        Ok(self.wave(host, place, "frac", x)?.map(|fraction| self.tape.call(Subtract, &[x, &fraction])))
    }

    /// `x - int(x)`, which has the sign of `x`.
    fn signed_fraction(&mut self, host: ElementId, place: Word, x: &Term) -> Result<Option<Term>> {
        let Some(fraction) = self.wave(host, place, "frac", x)? else { return Ok(None) };
        if self.never_negative(x) {
            return Ok(Some(fraction));
        }
        let [zero, least, negative] = [0.0, WHOLE, -WHOLE].map(|value| self.tape.constant(value));
        let (below, partial) =
            (self.tape.call(Greater, &[&negative, x]), self.tape.call(Greater, &[&fraction, &least]));
        let borrowed = self.tape.call(If, &[&below, &partial, &zero]);
        Ok(Some(self.tape.call(Subtract, &[&fraction, &borrowed])))
    }

    /// `shape(rate * time + rest)`, with a sawtooth in place of the time.
    fn modulated(
        &mut self,
        host: ElementId,
        place: Word,
        shape: &str,
        [rate, rest]: [Term; 2],
    ) -> Result<Option<Term>> {
        if rate.slot().is_none_or(|slot| self.tape.values[slot] == 0.0) {
            return Ok(None);
        }
        let period = self.tape.constant(if shape == "frac" { 1.0 } else { TAU });
        let frequency = self.tape.call(Divide, &[&rate, &period]);
        let turns = self.tape.call(Multiply, &[&frequency, &Term::Leaf(Formula::Time)]);
        let Some(sawtooth) = self.wave(host, place, "frac", &turns)? else { return Ok(None) };
        let tape = &mut self.tape;
        let angle = tape.call(Multiply, &[&period, &sawtooth]);
        let angle = tape.call(Add, &[&angle, &rest]);
        let math = match shape {
            "sin" => Math::Sin,
            "cos" => Math::Cos,
            "tan" => Math::Tan,
            _ => {
                let slack = tape.constant(WHOLE);
                let raised = tape.call(Add, &[&angle, &slack]);
                let whole = tape.call(Function::Math(Math::Floor), &[&raised]);
                return Ok(Some(tape.call(Subtract, &[&angle, &whole])));
            }
        };
        Ok(Some(tape.call(Function::Math(math), &[&angle])))
    }

    /// `sin`, `cos`, `tan` or `frac` of `x` by way of a source, if `x` rises or falls steadily with time.
    fn wave(&mut self, host: ElementId, place: Word, shape: &'static str, x: &Term) -> Result<Option<Term>> {
        let Some([rate, start]) = self.split_time(x) else { return Ok(None) };
        if start.slot().is_none() || shape == "tan" {
            return self.modulated(host, place, shape, [rate, start]);
        }
        let [rate, start] = [(rate, "rate"), (start, "phase")]
            .map(|(term, meaning)| self.constant_input(&term, place, meaning));
        let (node, role) = self.inner_node(host, shape);
        self.add_inner(host, &format!("V{role}"), [node, GROUND], move |values| {
            let waveform = waveform(shape, values.or(&rate, 0.0)?, values.or(&start, 0.0)?);
            Ok(Kind::Source(Source {
                output: Output::Voltage,
                waveform,
                series_resistance: 0.0,
                ac: Complex64::ZERO,
            }))
        })?;
        Ok(Some(self.result(Probe::Voltage(node, GROUND), shape, std::slice::from_ref(x))))
    }

    fn never_negative(&mut self, x: &Term) -> bool {
        let parts = self.split_time(x);
        parts.is_some_and(|parts| {
            parts.iter().all(|part| part.slot().is_some_and(|slot| self.tape.values[slot] >= 0.0))
        })
    }

    /// `[rate, rest]`, where the term is `rate * time + rest` with a constant rate.
    fn split_time(&mut self, term: &Term) -> Option<[Term; 2]> {
        let call = match term {
            Term::Leaf(Formula::Time) => return Some([1.0, 0.0].map(|value| self.tape.constant(value))),
            Term::Call(call) => call,
            _ => return None,
        };
        match (call.function, &call.arguments[..]) {
            (Add | Subtract | Min | Max, [a, b]) => {
                let parts = [self.split_time(a), self.split_time(b)];
                let zero = parts.iter().any(Option::is_some).then(|| self.tape.constant(0.0))?;
                let [first, second] = parts;
                let (a, b) =
                    (first.unwrap_or([zero.clone(), a.clone()]), second.unwrap_or([zero, b.clone()]));
                let rate = self.tape.call(call.function, &[&a[0], &b[0]]);
                // The steeper line wins in the end, and the rest is what the other makes of the start.
                let [a, b] = [a, b].map(|[own, rest]| match call.function {
                    Min | Max => {
                        let lag = self.tape.call(Subtract, &[&own, &rate]);
                        let lag = self.tape.call(Multiply, &[&lag, &Term::Leaf(Formula::Time)]);
                        self.tape.call(Add, &[&lag, &rest])
                    }
                    _ => rest,
                });
                Some([rate, self.tape.call(call.function, &[&a, &b])])
            }
            (Multiply | Divide, [x, factor @ Term::Slot(_)]) | (Multiply, [factor @ Term::Slot(_), x]) => {
                Some(self.split_time(x)?.map(|part| self.tape.call(call.function, &[&part, factor])))
            }
            _ => None,
        }
    }

    /// `left - right`. In `time - floor(time/T)*T` time cancels, and only a sawtooth is left.
    fn difference(&mut self, left: &Term, right: &Term) -> Term {
        let whole = self.tape.call(Subtract, &[left, right]);
        let Some([rate, left]) = self.split_time(left) else { return whole };
        let Some([other, right]) = self.split_time(right) else { return whole };
        let tape = &mut self.tape;
        let size = |tape: &mut Tape, a: &Term, b: &Term| {
            let ways = [tape.call(Subtract, &[a, b]), tape.call(Subtract, &[b, a])];
            tape.call(Max, &[&ways[0], &ways[1]])
        };
        let (zero, share) = (tape.constant(0.0), tape.constant(SAME_RATE));
        let (gap, scale) = (size(tape, &rate, &other), size(tape, &rate, &zero));
        let allowed = tape.call(Multiply, &[&share, &scale]);
        let (remains, rest) = (tape.call(Greater, &[&gap, &allowed]), tape.call(Subtract, &[&left, &right]));
        tape.call(If, &[&remains, &whole, &rest])
    }
}

/// `shape(rate * time + start)`.
fn waveform(shape: &str, rate: f64, start: f64) -> Waveform {
    let (sign, phase) = (rate.signum(), if shape == "cos" { start + FRAC_PI_2 } else { start });
    match shape {
        "frac" if rate == 0.0 => Waveform::Constant(start.rem_euclid(1.0)),
        "frac" => {
            let (period, initial) = (rate.abs().recip(), f64::from(rate < 0.0));
            let delay = -(sign * start).rem_euclid(1.0) * period;
            let cycles = f64::INFINITY;
            Waveform::Pulse(Pulse {
                initial,
                pulsed: 1.0 - initial,
                delay,
                rise: period,
                fall: 0.0,
                width: 0.0,
                period,
                cycles,
            })
        }
        _ if rate == 0.0 => Waveform::Constant(phase.sin()),
        _ => Waveform::Sine(Sine {
            offset: 0.0,
            amplitude: sign,
            frequency: rate.abs() / TAU,
            delay: 0.0,
            damping: 0.0,
            phase: sign * phase,
            cycles: f64::INFINITY,
        }),
    }
}
