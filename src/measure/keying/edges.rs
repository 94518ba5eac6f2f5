//! The top of an envelope, and its first rise and last fall between 10% and 90% of that. Places count in rows.

use std::ops::Range;

const LEVELS: [f64; 2] = [0.1, 0.9];
/// The upper half of the range is cut into this many bands. The top is in the one that holds the most rows, if that
/// holds `FLAT` times its even share.
const BANDS: usize = 50;
const FLAT: usize = 8;
/// An envelope that begins and ends below this share of its top is one whole burst.
const SILENT: f64 = 0.05;

pub struct Edges {
    pub peak: f64,
    pub top: f64,
    /// Where each passes its two levels, in the order of time.
    pub rise: Option<[f64; 2]>,
    pub fall: Option<[f64; 2]>,
    pub is_burst: bool,
    rows: usize,
}

impl Edges {
    /// There is at least one amplitude. `is_modulated` says that some source could bring the carrier back.
    pub fn new(amplitudes: &[f64], is_modulated: bool) -> Self {
        let (rows, peak) = (amplitudes.len(), amplitudes.iter().copied().fold(0.0, f64::max));
        let top = flat_top(amplitudes, peak).unwrap_or(peak);
        let [low, high] = LEVELS.map(|share| share * top);
        // Where a level is passed between a row and the next.
        let passes = |row: usize, level: f64| {
            row as f64 + (level - amplitudes[row]) / (amplitudes[row + 1] - amplitudes[row])
        };
        let rise = || {
            let quiet = amplitudes.iter().position(|&value| value < low)?;
            let reached = quiet + amplitudes[quiet..].iter().position(|&value| value >= high)?;
            let left = amplitudes[..reached].iter().rposition(|&value| value < low)?;
            Some([passes(left, low), passes(reached - 1, high)])
        };
        let fall = || {
            let quiet = amplitudes.iter().rposition(|&value| value < low)?;
            let left = amplitudes[..quiet].iter().rposition(|&value| value >= high)?;
            let reached = left + amplitudes[left..].iter().position(|&value| value < low)?;
            Some([passes(left, high), passes(reached - 1, low)])
        };
        let is_burst = amplitudes[0].max(amplitudes[rows - 1]) < SILENT * top
            && !(is_modulated && ends_in_a_gap(amplitudes, top));
        Self { peak, top, rise: rise(), fall: fall(), is_burst, rows }
    }

    /// The rows in which the carrier is on: from a rise time after it has risen, until just before it falls for good.
    pub fn steady(&self) -> Range<usize> {
        let first = self.rise.map_or(0.0, |[low, high]| high + (high - low));
        let last = self
            .fall
            .filter(|_| self.is_burst)
            .map_or(self.rows as f64, |[high, low]| high - (low - high) / 4.0);
        first as usize..last as usize
    }
}

/// Whether the last silence is no longer than one from which the carrier came back, as at a null of two tones.
fn ends_in_a_gap(amplitudes: &[f64], top: f64) -> bool {
    let is_loud = |value: &f64| *value > top / 2.0;
    let Some((first, last)) = amplitudes.iter().position(is_loud).zip(amplitudes.iter().rposition(is_loud))
    else {
        return false;
    };
    let is_heard = |value: &f64| *value >= SILENT * top;
    let longest = amplitudes[first..last].split(is_heard).map(<[f64]>::len).max().unwrap_or(0);
    let end = amplitudes.rsplit(is_heard).next().map_or(0, <[f64]>::len);
    longest > 0 && end <= longest + longest / 8 + 1
}

fn flat_top(amplitudes: &[f64], peak: f64) -> Option<f64> {
    let mut bands = [(0, 0.0); BANDS];
    for &value in amplitudes.iter().filter(|&&value| value > peak / 2.0) {
        let band = &mut bands[(((2.0 * value / peak - 1.0) * BANDS as f64) as usize).min(BANDS - 1)];
        *band = (band.0 + 1, band.1 + value);
    }
    let (count, sum) = bands.into_iter().max_by_key(|band| band.0)?;
    (count * BANDS > FLAT * bands.iter().map(|band| band.0).sum::<usize>()).then(|| sum / count as f64)
}
