//! Whether `Q=` was taken at the rate at which the circuit is seen to switch.

use super::switching::Watch;
use crate::circuit::Circuit;
use crate::diagnostic::Diagnostic;
use crate::units::engineering;

/// A switch that is faster than the frequency of `Q=` by this factor has a rate of its own. A few turn-ons in a
/// period may be ringing.
const FASTER: f64 = 8.0;

pub fn check(circuit: &Circuit, frequency: f64, watches: &[Watch], period: f64) -> Option<Diagnostic> {
    let fastest = watches.iter().max_by_key(|watch| watch.turn_on_count())?;
    let rate = Some(fastest.turn_on_count() as f64 / period).filter(|&rate| rate > FASTER * frequency)?;
    let (element, [frequency, rate]) =
        (&circuit.elements[fastest.element], [frequency, rate].map(|hertz| engineering(hertz, "Hz")));
    let message = format!("`Q=` is taken at {frequency}, but `{}` switches at about {rate}", element.name);
    Some(Diagnostic::warning(message).at(&element.span).help("add `Qfreq=` to say where each Q holds"))
}
