//! The whole turns of a circuit's phases, which tell nothing about its future.

use crate::device::Network;
use crate::stepper::State;

pub struct Turns {
    /// For each phase its state, and a turn in that state's units.
    pub phases: Vec<(usize, f64)>,
    /// The switching conditions that mark a phase. They are off again whenever turns are taken out.
    markers: Vec<usize>,
}

impl Turns {
    pub fn of(network: &Network) -> Self {
        let phases = network.circuit.phases().into_iter().filter_map(|phase| {
            let owns = |&branch: &usize| network.branches[branch].element == phase.capacitor;
            Some((network.states.iter().position(owns)?, phase.turn * phase.capacitance.sqrt()))
        });
        let phases: Vec<_> = phases.collect();
        let marks = |&index: &usize| {
            phases.iter().any(|phase| network.states[phase.0] == network.conditions[index].branch)
        };
        Self { markers: (0..network.conditions.len()).filter(marks).collect(), phases }
    }

    /// Brings each phase to within two turns of zero, but not within one: `mod` and `int` are not periodic across it.
    pub fn reduce(&self, state: &mut State) {
        self.take_out(state, |_, turns| turns.trunc() - turns.signum());
    }

    /// Takes out the whole turns that each phase has gained since `start`.
    pub fn unwind(&self, start: &State, state: &mut State) {
        self.take_out(state, |(index, turn), turns| (turns - start.values[index] / turn).round());
    }

    fn take_out(&self, state: &mut State, whole: impl Fn((usize, f64), f64) -> f64) {
        for &(index, turn) in &self.phases {
            state.values[index] -= turn * whole((index, turn), state.values[index] / turn);
        }
        self.markers.iter().for_each(|&marker| state.switch_states[marker] = false);
    }
}
