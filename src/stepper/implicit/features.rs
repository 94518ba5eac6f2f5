//! What a formula does between the stages of a step, where a narrow pulse could pass unseen.
//!
//! However sharp a formula is, its inner quantities are smooth, and it can do something narrow only where one of them
//! is near zero: the argument of a `tanh`, the gap in a `max`. Each such place is closed in on, and a step is refused
//! where the formula leaves the range that the stages gave it.

use super::method::{STAGES, TABLES};
use super::stepper::Implicit;
use crate::device::nonlinear::Tangent;
use crate::expression::program::{Centre, Register};
use crate::numerics::signal::horner;
use crate::numerics::simd::algebra::product;
use crate::numerics::simd::{Lanes, Plain, Quad};

/// Each look narrows the window by this, which together come to 5e-6 of the step.
const ZOOM: f64 = 12.0;
const LOOKS: usize = 5;
/// A place is found among this many, which lie closer together than the next window is wide.
const PLACES: u8 = 32;
/// A formula may leave its range by this share of that, and by this many times a step's error.
const OVERSHOOT: f64 = 0.25;
const ERRORS: f64 = 10.0;

/// Working space.
#[derive(Default)]
pub struct Features {
    centres: [Vec<Centre>; 2],
    controls: Vec<Quad>,
    tangents: Vec<Tangent>,
    registers: Vec<Register>,
}

/// Where the cubic through a centre's values first crosses zero, or else comes nearest, if it may reach it at all.
fn near_zero(Centre { values, resolved }: &Centre) -> Option<f64> {
    let cubic @ [a, b, c, d] =
        product::<Plain>(&TABLES.powers, &(Plain::load(values) * Plain::load(&STAGES)).store()).values();
    let bernstein = Plain::new([a, a + b / 3.0, a + (2.0 * b + c) / 3.0, a + b + c + d]);
    let (low, high) = (-(-bernstein).largest(), bernstein.largest());
    (low < 0.0 && high > 0.0 && high - low > *resolved).then(|| {
        let places = (0..PLACES).map(|k| (f64::from(k) + 0.5) / f64::from(PLACES));
        let crossed = |&x: &f64| horner(&cubic, x + 0.5 / f64::from(PLACES)).0 * a <= 0.0;
        let nearer = |x: &f64, y: &f64| horner(&cubic, *x).0.abs().total_cmp(&horner(&cubic, *y).0.abs());
        places.clone().find(crossed).or_else(|| places.min_by(nearer)).unwrap_or(0.0)
    })
}

impl Implicit<'_> {
    /// The share of the step in hand at which a formula does what its stages do not show.
    pub(super) fn hidden_feature(&mut self, tolerance: f64) -> Option<f64> {
        let (newton, Features { centres: [centres, zoomed], controls, tangents, registers }) =
            (&self.newton, &mut self.features);
        for &index in &self.formulas {
            let device = &self.network.nonlinearities[index];
            let (program, side) = device.equations.program()?;
            let place = &self.mna.unknowns.places[device.branches.start];
            let slot = place.charge.unwrap_or(place.flow);
            let values = Plain::load(&newton.change[slot][0]);
            let (low, high) = ((-(-values).largest()).min(0.0), values.largest().max(0.0));
            let margin = OVERSHOOT * (high - low) + ERRORS * tolerance * self.accuracy.scales.of(slot);

            program.centres(&newton.registers[index], centres);
            for (which, centre) in centres.iter().enumerate() {
                let (mut found, mut from, mut width) = (near_zero(centre), 0.0, 1.0);
                for _ in 0..LOOKS {
                    let Some(at) = found.map(|x| from + x * width) else { break };
                    width /= ZOOM;
                    from = (at - width / 2.0).clamp(0.0, 1.0 - width);
                    let own = self.mna.flows[place.flow - self.mna.unknowns.flows].controls.clone();
                    let quartics = own
                        .map(|control| newton.control(control))
                        .map(|(start, change)| TABLES.quartic(start, &change));
                    controls.clear();
                    controls.extend(
                        quartics.map(|quartic| Quad(STAGES.0.map(|x| horner(&quartic, from + x * width).0))),
                    );
                    tangents.resize(controls.len() + 1, Tangent::default());
                    device.equations.evaluate(controls, tangents, registers);
                    if tangents[0][side]
                        .0
                        .iter()
                        .any(|value| !(low - margin..=high + margin).contains(&(value - newton.start[slot])))
                    {
                        return Some(at);
                    }
                    program.centres(registers, zoomed);
                    found = near_zero(&zoomed[which]);
                }
            }
        }
        None
    }
}
