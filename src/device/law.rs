//! The one statement of each branch's equation, from which every analysis assembles its system.

use super::{Law, Network, Sense, Terms, UNIT_INPUT, diode_line};
use crate::circuit::Output;

impl Law {
    /// Whether its equation gives the branch's voltage or its current.
    #[inline]
    pub fn output(&self) -> Output {
        match self {
            Self::Resistor(0.0) => Output::Voltage,
            Self::Resistor(_) | Self::Capacitor { .. } => Output::Current,
            Self::Source { output, .. } | Self::Controlled(output, _) => *output,
            Self::Nonlinear(branch) => branch.output,
            _ => Output::Voltage,
        }
    }
}

impl Network<'_> {
    /// Gives the terms that add up to a branch's [`Law::output`] in one topology. No resistance in series is taken
    /// as less than `least`, so that shorts in parallel share their current.
    #[inline]
    pub fn law(&self, branch: usize, switch_states: &[bool], least: f64, terms: Terms) {
        let current = Sense::BranchCurrent(branch);
        match &self.branches[branch].law {
            Law::Resistor(0.0) => terms(current, least),
            Law::Resistor(resistance) => terms(self.voltage_of(branch), resistance.recip()),
            Law::Capacitor { capacitance: size, state } | Law::Inductor { inductance: size, state } => {
                terms(Sense::Rate(*state), size.sqrt())
            }
            // In a short step, `L / h` would swamp the turns ratio by which a winding with no leakage follows the others.
            Law::Winding { factors, .. }
                if factors.last().is_some_and(|last| self.states[last.0] != branch) =>
            {
                self.turns(factors)
                    .into_iter()
                    .for_each(|(other, ratio)| terms(self.voltage_of(other), ratio))
            }
            Law::Winding { factors, .. } => {
                factors.iter().for_each(|&(state, factor)| terms(Sense::Rate(state), factor))
            }
            Law::Source { input, .. } => terms(Sense::Input(*input), 1.0),
            Law::Controlled(_, function) => function.terms(switch_states, terms),
            Law::Switch { model, condition } => {
                let resistance =
                    if switch_states[*condition] { model.on_resistance } else { model.off_resistance };
                terms(current, resistance.max(least));
            }
            Law::Diode { model, condition } => {
                let (resistance, emf) = diode_line(model, &switch_states[*condition..]);
                terms(current, resistance.max(least));
                terms(Sense::Input(UNIT_INPUT), emf);
            }
            Law::LineEnd { impedance, input } => {
                terms(current, *impedance);
                terms(Sense::Input(*input), 1.0);
            }
            Law::Nonlinear(own) => {
                terms(Sense::Flow(branch), 1.0);
                own.state.into_iter().for_each(|state| terms(Sense::Rate(state), own.root));
            }
        }
    }
}
