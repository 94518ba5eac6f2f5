//! Whose volts times amperes are power, and who may be the load or the supply without being named.
//!
//! Apart from ground, a circuit falls into islands that exchange no current. An island of a subcircuit that reaches
//! none of its pins only computes something, and one on its thermal pins carries kelvins and watts. Neither is
//! electrical power.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::wiring::Wiring;
use super::{Circuit, Element, ElementId, Formula, Function, GROUND, Kind, Math, NodeId, Output, Waveform};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Account {
    /// On the deck's own cards.
    #[default]
    Outer,
    /// In a subcircuit, on an island that the deck's own sources power.
    Inner,
    /// In a subcircuit, on an island that nothing outside powers. A source here is a supply.
    InnerPowered,
    /// Its voltage stands for some other quantity.
    Signal,
    /// Its voltage is a temperature.
    Thermal,
}

/// An entry for each element, or none where the deck has no subcircuit.
#[derive(Clone, Debug, Default)]
pub struct Accounts(Option<Arc<[Account]>>);

impl Element {
    /// The innermost instance of a subcircuit that holds it: `X1:X2` for `X1:X2:R1`.
    pub fn instance(&self) -> Option<&str> {
        let is_instance = |part: &&str| part.starts_with(['x', 'X', 'a', 'A']);
        let path = self.name.rsplit_once(':')?.0.split(':').take_while(is_instance);
        let length = path.map(|part| part.len() + 1).sum::<usize>();
        Some(&self.name[..length.checked_sub(1)?])
    }

    /// Whether it is the resistor that is the load by its name.
    pub fn is_named_load(&self) -> bool {
        matches!(self.kind, Kind::Resistor(_) | Kind::Measured(_))
            && ["rl", "rload"].iter().any(|name| self.name.eq_ignore_ascii_case(name))
    }
}

/// Whether a formula multiplies two of the circuit's quantities, as one of power does.
fn is_product(formula: &Formula) -> bool {
    let Formula::Call(function, arguments) = formula else { return false };
    let varies = |argument: &Formula| !matches!(argument, Formula::Constant(_));
    match (function, &arguments[..]) {
        (Function::Multiply, [a, b]) if varies(a) && varies(b) => true,
        (Function::Math(Math::Power), [_, Formula::Constant(2.0)]) => true,
        _ => arguments.iter().any(is_product),
    }
}

impl Accounts {
    /// `thermal_pins` are the nodes on pins that are named as temperatures.
    pub fn new(circuit: &Circuit, thermal_pins: &[NodeId]) -> Self {
        let elements = &circuit.elements;
        if elements.iter().all(|element| element.instance().is_none()) {
            return Self::default();
        }
        let (wiring, mut accounts) = (Wiring::new(circuit), vec![None; elements.len()]);
        let mut gates = vec![false; circuit.nodes.len()];
        elements.iter().flat_map(Element::leads).for_each(|node| gates[node] = node != GROUND);
        let is_outer_resistor = |element: &Element| {
            matches!(element.kind, Kind::Resistor(_) | Kind::Measured(_)) && element.instance().is_none()
        };
        let has_outer_load = elements.iter().any(is_outer_resistor);
        let mut sizes = FxHashMap::default();
        for instance in elements.iter().filter_map(Element::instance) {
            *sizes.entry(instance).or_insert(0) += 1;
        }
        for first in 0..elements.len() {
            if accounts[first].is_some() {
                continue;
            }
            let mut island = wiring.reach(elements[first].ends().flatten().collect(), |_| true);
            if island.is_empty() {
                island.push(first);
            }
            let parts = || island.iter().map(|&id| &elements[id]);
            let nodes = || parts().flat_map(|part| part.nodes);
            let is_plain = |part: &Element| {
                matches!(
                    part.kind,
                    Kind::Resistor(_) | Kind::Capacitor(_) | Kind::Source(_) | Kind::Controlled(..)
                )
            };
            let is_diode = |part: &Element| matches!(part.kind, Kind::Diode(_) | Kind::IdealDiode(_));
            let is_apart = !nodes().any(|node| gates[node]) && !parts().any(Element::is_named_load);
            // A part that heats has other elements, on another island, which the heat comes from.
            let heats = |part: &Element| {
                matches!(&part.kind, Kind::Controlled(Output::Current, formula) if is_product(formula))
                    && part.instance().is_some_and(|own| {
                        sizes[own] > parts().filter(|other| other.instance() == Some(own)).count()
                    })
            };
            let is_thermal = is_apart
                && parts().all(is_plain)
                && (nodes().any(|node| thermal_pins.contains(&node)) || parts().any(heats));
            let is_signal = is_apart
                && nodes().all(|node| node == GROUND || circuit.nodes[node].name.contains(':'))
                && parts().all(|part| part.instance().is_some() && (is_plain(part) || is_diode(part)))
                && (has_outer_load || parts().any(|part| matches!(part.kind, Kind::Controlled(..))));
            let is_powered = parts().any(|part| {
                matches!(&part.kind, Kind::Source(source) if source.output == Output::Voltage
                    && !matches!(source.waveform, Waveform::Constant(0.0)))
                    && !part.name.contains(':')
            });
            for &id in &island {
                accounts[id] = Some(match elements[id].instance() {
                    _ if is_signal => Account::Signal,
                    _ if is_thermal => Account::Thermal,
                    None => Account::Outer,
                    Some(_) if is_powered => Account::Inner,
                    Some(_) => Account::InnerPowered,
                });
            }
        }
        Self(Some(accounts.into_iter().flatten().collect()))
    }

    pub fn of(&self, id: ElementId) -> Account {
        self.0.as_ref().and_then(|accounts| accounts.get(id).copied()).unwrap_or_default()
    }

    pub fn is_electrical(&self, id: ElementId) -> bool {
        !matches!(self.of(id), Account::Signal | Account::Thermal)
    }
}

impl Circuit {
    /// Whether an element's power is input where no supply is named.
    pub fn is_usual_supply(&self, id: ElementId) -> bool {
        matches!(self.elements[id].kind, Kind::Source(_))
            && matches!(self.accounts.of(id), Account::Outer | Account::InnerPowered)
    }

    /// The resistor that takes the most power. One in a subcircuit serves only where no other takes any.
    pub fn likely_load(&self, resistors: impl Iterator<Item = (ElementId, f64)>) -> Option<ElementId> {
        let rank = |&(id, power): &(ElementId, f64)| {
            (power > 0.0 && self.accounts.of(id) == Account::Outer, power, std::cmp::Reverse(id))
        };
        let electrical = resistors.filter(|resistor| self.accounts.is_electrical(resistor.0));
        let best =
            electrical.max_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        best.map(|resistor| resistor.0)
    }
}
