//! How far one Newton iteration may move a control. A tangent to a steep curve says little about what lies beyond.

use crate::numerics::simd::{Lanes, elementary};

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    /// Nothing is known of it.
    None,
    /// It bends over volts.
    Gentle,
    /// An exponential with this scale in volts, which turns steep at `critical`. It may have a mirror image, which
    /// turns steep at `-breakdown`.
    Junction { scale: f64, critical: f64, breakdown: f64 },
    /// A square law that starts at this threshold.
    Gate(f64),
    /// The voltage across a channel, whose current saturates.
    Channel,
    /// All the change lies between these two levels.
    Band(f64, f64),
}

/// What a gate or a channel may always move by, in volts.
const FREE_SWING: f64 = 1.0;
/// The iterations that it takes to cross a band.
const BAND_STEPS: f64 = 6.0;

/// In volts: over how little a channel or a capacitance may bend.
const BEND: f64 = 0.3;

/// Up an exponential, the step is cut to where the current is what the tangent promised (Nagel, SPICE2).
#[inline(always)]
fn up_exponential<L: Lanes>(new: L, old: L, scale: f64, critical: f64) -> L {
    let from = old.max(L::splat(critical));
    let far = (from + 2.0 * scale).below(new);
    if far.any() {
        far.select(from + elementary::ln((new - from) * scale.recip() + 1.0) * scale, new)
    } else {
        new
    }
}

impl Limit {
    /// A voltage, held below where a junction's current would be absurd.
    pub fn bearable(self, voltage: f64) -> f64 {
        match self {
            Self::Junction { scale, critical, .. } => voltage.min(critical + 6.0 * scale),
            _ => voltage,
        }
    }

    /// `new`, or where that is too far from `old`, the value to use in its place.
    #[inline(always)]
    pub fn restrain<L: Lanes>(self, new: L, old: L) -> L {
        let zero = L::splat(0.0);
        match self {
            Self::None | Self::Gentle => new,
            Self::Junction { scale, critical, breakdown } => {
                -up_exponential(-up_exponential(new, old, scale, critical), -old, scale, breakdown)
            }
            Self::Gate(threshold) => ((old - threshold).max(zero) * 3.0 + (threshold + FREE_SWING)).min(new),
            Self::Channel => {
                (old.min(zero) * 4.0 - FREE_SWING).max((old.max(zero) * 4.0 + FREE_SWING).min(new))
            }
            Self::Band(low, high) => {
                let (step, low, high) = ((high - low) / BAND_STEPS, L::splat(low), L::splat(high));
                let (down, up) = (old.min(high) - step, old.max(low) + step);
                let new = low.below(down).select(down.max(new), new);
                up.below(high).select(up.min(new), new)
            }
        }
    }

    /// The change from a value over which the slopes may change by about as much as they are.
    #[inline(always)]
    pub fn bend<L: Lanes>(self, value: L) -> L {
        match self {
            Self::None => L::splat(0.0),
            Self::Gentle | Self::Channel => value.abs() * BEND + BEND,
            Self::Gate(_) => L::splat(BEND),
            Self::Junction { scale, breakdown, .. } => {
                ((-value).min(value + breakdown) * BEND).max(L::splat(scale))
            }
            Self::Band(low, high) => L::splat((high - low) / (BAND_STEPS * BAND_STEPS)),
        }
    }
}
