//! How far one Newton iteration may move a control. A tangent to a steep curve says little about what lies beyond.

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    None,
    /// An exponential with this scale in volts, which turns steep at `critical`. It may have a mirror image, which
    /// turns steep at `-breakdown`.
    Junction {
        scale: f64,
        critical: f64,
        breakdown: f64,
    },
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

/// Up an exponential, the step is cut to where the current is what the tangent promised (Nagel, SPICE2).
#[inline]
fn up_exponential(new: f64, old: f64, scale: f64, critical: f64) -> Option<f64> {
    let from = old.max(critical);
    (new > from + 2.0 * scale).then(|| from + scale * ((new - from) / scale).ln_1p())
}

impl Limit {
    /// A voltage, held below where a junction's current would be absurd.
    pub fn bearable(self, voltage: f64) -> f64 {
        match self {
            Self::Junction { scale, critical, .. } => voltage.min(critical + 6.0 * scale),
            _ => voltage,
        }
    }

    /// The value to use in place of `new`, where that is too far from `old`.
    #[inline]
    pub fn restrain(self, new: f64, old: f64) -> Option<f64> {
        let within = |low: f64, high: f64| (new < low || new > high).then(|| new.clamp(low, high));
        match self {
            Self::None => None,
            Self::Junction { scale, critical, breakdown } => up_exponential(new, old, scale, critical)
                .or_else(|| up_exponential(-new, -old, scale, breakdown).map(|mirrored| -mirrored)),
            Self::Gate(threshold) => {
                within(f64::NEG_INFINITY, threshold + FREE_SWING + 3.0 * (old - threshold).max(0.0))
            }
            Self::Channel => within(4.0 * old.min(0.0) - FREE_SWING, 4.0 * old.max(0.0) + FREE_SWING),
            Self::Band(low, high) => {
                let step = (high - low) / BAND_STEPS;
                let (down, up) = (old.min(high) - step, old.max(low) + step);
                within(
                    if down > low { down } else { f64::NEG_INFINITY },
                    if up < high { up } else { f64::INFINITY },
                )
            }
        }
    }
}
