//! Where a stepper departed from the circuit's equations in order to get on, which the user must be told.

use super::DWELL;
use crate::device::Network;
use crate::diagnostic::Diagnostic;
use crate::units::engineering;

/// The first of each kind.
#[derive(Clone, Copy, Default)]
pub struct Approximations {
    /// A switching condition that found no rest, and was held.
    pub chatter: Option<usize>,
    /// The state with the largest share in some ringing that was damped.
    pub damped: Option<usize>,
    /// A link whose echoes were smoothed, and what each transit left out, as a share of their peak.
    pub smoothed: Option<(usize, f64)>,
}

impl Approximations {
    pub fn add(&mut self, later: Self) {
        *self = Self {
            chatter: self.chatter.or(later.chatter),
            damped: self.damped.or(later.damped),
            smoothed: self.smoothed.or(later.smoothed),
        };
    }

    pub fn warnings(self, network: &Network, time_scale: f64) -> impl Iterator<Item = Diagnostic> + use<> {
        let chatter = self.chatter.map(|condition| {
            let (element, dwell) =
                (network.element_of_condition(condition), engineering(DWELL * time_scale, "s"));
            let message = format!(
                "`{}` chatters, and was held for {dwell} at a time: the result is approximate",
                element.name
            );
            Diagnostic::warning(message).at(&element.span).help("give it hysteresis, or latch it")
        });
        let damped = self.damped.map(|state| {
            let element = network.element_of_state(state);
            let message =
                format!("fast ringing in `{}` holds next to no energy, and was cut short: waveforms and RMS voltages lack its tail", element.name);
            Diagnostic::warning(message)
                .at(&element.span)
                .help("to see how it dies away, add the loss or the snubber that the real circuit has")
        });
        let smoothed = self.smoothed.map(|(link, share)| {
            let element = &network.circuit.elements[network.links[link].element];
            let message = format!(
                "the echoes on `{}` grew too many to follow, and the faintest were smoothed by {share:.0e} of the wave's peak: \
                 fine ripple and the peaks beside a step are approximate",
                element.name
            );
            Diagnostic::warning(message).at(&element.span).help("slower edges, or some loss at the line's ends, leave fewer")
        });
        chatter.into_iter().chain(damped).chain(smoothed)
    }
}
