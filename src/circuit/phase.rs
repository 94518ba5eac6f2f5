//! Phases: integrals that the circuit reads only through periodic functions, as in `sin(2*pi*idt(f))`.
//!
//! Such a state grows for ever, but a whole turn more changes nothing else. A period closes modulo that turn.

use std::f64::consts::{PI, TAU};

use super::{Circuit, ElementId, Formula, Function, GROUND, Kind, Math, NodeId, Output, Probe, Source};

/// Two slopes or turns that differ by less than this share are the same but for rounding.
const SAME: f64 = 1e-9;
/// The most times that one function's period may go into a turn's.
const MAX_MULTIPLE: u32 = 1024;
/// A leak whose time constant is this many seconds or more is there only to give SPICE a DC path.
const SLOW_LEAK: f64 = 0.999;

#[derive(Clone, Copy)]
pub struct Phase {
    pub capacitor: ElementId,
    pub capacitance: f64,
    /// In volts.
    pub turn: f64,
    /// Whether a resistor drains it, which would tell one turn from the next in the very long run.
    pub leaks: bool,
}

/// How much a formula gains for each volt by which `node` is moved, if that is a whole number of `turn`s. `None`
/// where it changes in any other way. The turn is lengthened to suit each periodic function.
fn slope(formula: &Formula, node: NodeId, turn: &mut Option<f64>) -> Option<f64> {
    let (function, arguments) = match formula {
        Formula::Call(function, arguments) => (function, arguments),
        Formula::Probe(Probe::Voltage(a, b)) => return Some(f64::from(*a == node) - f64::from(*b == node)),
        _ => return Some(0.0),
    };
    let mut slopes = [0.0; 3];
    for (own, argument) in slopes.iter_mut().zip(arguments) {
        *own = slope(argument, node, turn)?;
    }
    let [x, y, z] = slopes;
    let same = |a: f64, b: f64| (a - b).abs() <= SAME * a.abs();
    let mut fit = |period: f64| {
        let (own, known) = (period / x.abs(), turn.unwrap_or(period / x.abs()));
        let mut multiples = (1..=MAX_MULTIPLE).map(|count| f64::from(count) * known);
        *turn = Some(multiples.find(|multiple| same(multiple / own, (multiple / own).round()))?);
        Some(())
    };
    match (function, &arguments[..]) {
        _ if slopes == [0.0; 3] => Some(0.0),
        (Function::Add, _) => Some(if same(x, -y) { 0.0 } else { x + y }),
        (Function::Subtract, _) => Some(if same(x, y) { 0.0 } else { x - y }),
        (Function::Multiply, [Formula::Constant(factor), _] | [_, Formula::Constant(factor)]) => {
            Some(factor * (x + y))
        }
        (Function::Divide, [_, Formula::Constant(divisor)]) => Some(x / divisor),
        (Function::Min | Function::Max, _) => same(x, y).then_some(x),
        (Function::Greater, _) => same(x, y).then_some(0.0),
        (Function::If, _) => (x == 0.0 && same(y, z)).then_some(y),
        (Function::Math(Math::Sin | Math::Cos), _) => fit(TAU).map(|()| 0.0),
        (Function::Math(Math::Tan), _) => fit(PI).map(|()| 0.0),
        (Function::Math(Math::Floor | Math::Ceil | Math::Round | Math::Trunc), _) => fit(1.0).map(|()| x),
        _ => None,
    }
}

impl Circuit {
    pub fn phases(&self) -> Vec<Phase> {
        let curved = self.elements.iter().filter_map(|element| element.formula()).any(|own| !own.is_affine());
        (0..self.elements.len()).filter(|_| curved).filter_map(|id| self.phase(id)).collect()
    }

    /// It is a grounded capacitor that only currents feed.
    fn phase(&self, capacitor: ElementId) -> Option<Phase> {
        let (Kind::Capacitor(part), [node, GROUND] | [GROUND, node]) =
            (&self.elements[capacitor].kind, self.elements[capacitor].nodes)
        else {
            return None;
        };
        let (mut turn, mut conductance) = (None, part.parallel_resistance.recip());
        for (_, element) in self.elements.iter().enumerate().filter(|&(id, _)| id != capacitor) {
            let touches = element.ends().flatten().chain(element.leads()).any(|other| other == node);
            match &element.kind {
                Kind::Controlled(Output::Current, _)
                | Kind::Source(Source { output: Output::Current, .. }) => {}
                Kind::Resistor(ohms) if touches && element.nodes.contains(&GROUND) => {
                    conductance += ohms.recip()
                }
                Kind::Switch(switch) if slope(&Formula::Probe(switch.control), node, &mut turn)? != 0.0 => {
                    return None;
                }
                _ if touches => return None,
                _ => {}
            }
        }
        let mut formulas = self.elements.iter().filter_map(|element| element.formula());
        let unchanged = formulas.all(|formula| slope(formula, node, &mut turn) == Some(0.0));
        let phase =
            Phase { capacitor, capacitance: part.capacitance, turn: turn?, leaks: conductance != 0.0 };
        (unchanged && conductance.abs() * SLOW_LEAK <= part.capacitance).then_some(phase)
    }
}
