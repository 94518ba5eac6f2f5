//! The small-signal response about a periodic orbit, from the linearised period map.
//!
//! An input `exp(j w t)` changes the state by `b` over a period `T`. In the lasting response the state's change `x`
//! comes back turned by `w T`:
//!
//! ```text
//! (exp(j w T) I - M) x = b
//! ```
//!
//! `M` is the monodromy. `b`, and then the outputs along the period from `x`, are central differences of the map, so
//! that they hold whatever the stepper does: every event that the state or the input moves, and every jump. An
//! output is `exp(j w t)` times a periodic function, whose harmonics are the sidebands.

use std::cell::{Cell, RefCell};
use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::tones::Tones;
use super::{SmallSignal, feedback};
use crate::analysis::lap::{CELLS, Lap, ROUGHNESS};
use crate::analysis::steady_state::map::Cycle;
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{ElementId, Output, Probe};
use crate::device::{Input, Network};
use crate::diagnostic::{Diagnostic, Result};
use crate::phasor::OPEN;
use crate::stepper::State;
use crate::stepper::segment::Segment;
use crate::units::engineering;

/// How far a difference moves a state or an event, as a share of its size or of a cycle. Its error is the square.
const NUDGE: f64 = 1e-4;
/// The first tone that is tried and the largest that is used, in volts or amperes.
const AMPLITUDES: [f64; 2] = [1e-7, 1e-2];
const CALIBRATIONS: usize = 3;
/// A map whose derivative changes by this share when the tone is a quarter as large has a corner at the orbit.
const CORNER: f64 = 0.01;
/// The most entries in the state, the waves on lines included.
const MOST_UNKNOWNS: usize = 600;
/// The most segments in a period times the frequencies: some minutes of work.
const MOST_WORK: f64 = 5e6;
/// Once scaled, a smaller pivot means a multiplier on the unit circle at this very frequency.
const SINGULAR: f64 = 1e-13;

type Chord<'a> = &'a [(ElementId, Complex64)];

pub struct AboutOrbit<'n> {
    tones: &'n Tones,
    lap: RefCell<Lap<'n>>,
    /// Where on the orbit the period begins.
    time: f64,
    start: State,
    sizes: Vec<f64>,
    /// For the state over its `sizes`.
    monodromy: DMatrix<Complex64>,
    /// For each tone that has sounded, its amplitude.
    amplitudes: RefCell<Vec<(ElementId, f64)>>,
    /// Where responses are those of the amplitude at this frequency.
    carrier: Option<f64>,
    cornered: Cell<bool>,
}

impl<'n> AboutOrbit<'n> {
    /// `solution` is the orbit of the `tones`' circuit.
    pub fn new(
        tones: &'n Tones,
        (network, solution): (&'n Network<'n>, &Solution),
        carrier: Option<f64>,
        frequencies: usize,
    ) -> Result<Self> {
        if (solution.record.len() * frequencies) as f64 > MOST_WORK {
            let period = engineering(solution.period, "s");
            return Err(Diagnostic::bad_input(format!(
                "a period of {period} at {frequencies} frequencies is too much work"
            ))
            .help("ask for fewer with --points or --freq, or make the slowest source DC"));
        }
        let (mut time, mut found) = (0.0, None);
        for cells in CELLS {
            let mut lap = Lap::new(network, solution.drive.clone(), solution.period, cells)?;
            let arriving =
                |end: usize, time: f64| solution.drive.waves[end].value(time.rem_euclid(solution.period));
            let mut start = lap.with_waves(solution.orbit.start.clone(), arriving);
            if start.values.len() > MOST_UNKNOWNS && !network.links.is_empty() {
                break;
            }
            if matches!(solution.cycle, Cycle::Section { .. }) {
                time = quietest_time(network, solution);
                lap.stepper.advance(&mut start, [0.0, time], false, &mut |_| {})?;
            }
            let (_, sizes) = lap.run_for_sizes(time, &mut start.clone(), &mut |_| {})?;
            let smooth = lap.roughness() <= ROUGHNESS;
            found = Some((lap, start, sizes));
            if smooth {
                break;
            }
        }
        let (mut lap, start, mut sizes) = found.ok_or_else(|| {
            Diagnostic::bad_input("the lines are too many cycles long for a response about the orbit")
                .help("--about dc holds the switches still")
        })?;
        let whole = solution.orbit.trajectory.size;
        sizes.iter_mut().for_each(|size| *size = if whole > 0.0 { size.max(1e-6 * whole) } else { 1e-6 });
        let nudges: Vec<f64> = sizes.iter().map(|size| NUDGE * size).collect();
        let plain = lap.monodromy(time, &start, &nudges)?;
        let monodromy =
            DMatrix::from_fn(sizes.len(), sizes.len(), |i, j| (plain[(i, j)] * sizes[j] / sizes[i]).into());
        let (amplitudes, cornered) = Default::default();
        Ok(Self { tones, lap: lap.into(), time, start, sizes, monodromy, amplitudes, carrier, cornered })
    }

    /// What has been approximated in the responses so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let corner = Diagnostic::warning("the response depends on the signal's size, however small that is")
            .help("a device only just switches in the steady state, or two switch at one instant");
        self.lap.borrow().warnings().into_iter().chain(self.cornered.get().then_some(corner)).collect()
    }

    /// One period with the real parts of `factor` times the chord and times `change`. Gives the last state.
    fn run(
        &self,
        (chord, frequency): (Chord, f64),
        change: Option<&DVector<Complex64>>,
        factor: Complex64,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<DVector<f64>> {
        let lap = &mut *self.lap.borrow_mut();
        for (index, input) in lap.stepper.network.inputs.iter().enumerate() {
            match *input {
                Input::Source(id) if id >= self.tones.first => match chord.iter().find(|tone| tone.0 == id) {
                    Some(tone) => lap.stepper.drive.set_tone(index, frequency, factor * tone.1),
                    None => lap.stepper.drive.set_tone(index, 0.0, Complex64::ZERO),
                },
                _ => {}
            }
        }
        let mut state = self.start.clone();
        for ((value, size), change) in
            state.values.iter_mut().zip(&self.sizes).zip(change.into_iter().flatten())
        {
            *value += size * (factor * change).re;
        }
        lap.run(self.time, &mut state, observer)?;
        Ok(DVector::from_fn(self.sizes.len(), |k, _| state.values[k] / self.sizes[k]))
    }

    /// `b`, over the states' sizes.
    fn forced(&self, tone: (Chord, f64), amplitude: f64) -> Result<DVector<Complex64>> {
        let mut sum = DVector::zeros(self.sizes.len());
        for turn in QUARTERS {
            sum += self
                .run(tone, None, turn * amplitude, &mut |_| {})?
                .map(|end| end / (2.0 * amplitude * turn));
        }
        Ok(sum)
    }

    /// The factor on a chord with which it moves the states and the events by about `NUDGE`.
    fn amplitude(&self, chord: Chord) -> Result<f64> {
        if let Some(known) = self.amplitudes.borrow().iter().find(|known| known.0 == chord[0].0) {
            return Ok(known.1);
        }
        let cycle = self.lap.borrow().stepper.drive.time_scale;
        let loudest = chord.iter().map(|tone| tone.1.norm()).fold(0.0, f64::max);
        // Slow enough to act on the whole period, and in no simple ratio to it.
        let tone = (chord, 0.11 / self.lap.borrow().period);
        let mut amplitude = AMPLITUDES[0] / loudest;
        for _ in 0..CALIBRATIONS {
            let mut effect = 0.0_f64;
            for turn in [Complex64::ONE, Complex64::I] {
                let mut events = [Vec::new(), Vec::new()];
                let mut end = |side: usize, factor: Complex64| {
                    let mut switch_states = Vec::new();
                    self.run(tone, None, factor, &mut |segment| {
                        if switch_states != segment.switch_states() {
                            switch_states = segment.switch_states().to_vec();
                            events[side].push(segment.start / cycle);
                        }
                    })
                };
                effect = effect.max((end(0, turn * amplitude)? - end(1, -turn * amplitude)?).amax());
                if events[0].len() == events[1].len() {
                    effect =
                        events[0].iter().zip(&events[1]).fold(effect, |most, (a, b)| most.max((a - b).abs()));
                }
            }
            amplitude = (amplitude * (2.0 * NUDGE / effect).min(1e3)).min(AMPLITUDES[1] / loudest);
        }
        let (full, quarter) = (self.forced(tone, amplitude)?, self.forced(tone, amplitude / 4.0)?);
        if (&full - quarter).norm() > CORNER * full.norm().max(NUDGE / amplitude) {
            self.cornered.set(true);
        }
        self.amplitudes.borrow_mut().push((chord[0].0, amplitude));
        Ok(amplitude)
    }

    /// For each of the `offsets`, each probe's phasor at that far from the frequency of the chord.
    fn sidebands(&self, tone: (Chord, f64), probes: &[Probe], offsets: &[f64]) -> Result<Vec<Complex64>> {
        let amplitude = self.amplitude(tone.0)?;
        let period = self.lap.borrow().period;
        let mut change = self.forced(tone, amplitude)?;
        if !change.is_empty() {
            let turn = Complex64::cis(TAU * tone.1 * period);
            let factors =
                (DMatrix::from_diagonal_element(change.len(), change.len(), turn) - &self.monodromy).lu();
            let is_sound = factors.lu_internal().diagonal().iter().all(|pivot| pivot.norm() > SINGULAR);
            if !is_sound || !factors.solve_mut(&mut change) {
                return Err(Diagnostic::no_solution("nothing limits the response")
                    .help("the orbit has a mode that does not decay, such as a floating charge or an oscillator's phase"));
            }
        }
        let amplitude = change.iter().fold(amplitude, |least, entry| least.min(NUDGE / entry.norm()));
        let mut sums = vec![Complex64::ZERO; probes.len() * offsets.len()];
        for turn in QUARTERS {
            let frequencies = offsets.iter().map(|offset| tone.1 + offset);
            let observer =
                &mut add_phasors(probes, frequencies, 1.0 / (2.0 * amplitude * period * turn), &mut sums);
            self.run(tone, Some(&change), turn * amplitude, observer)?;
        }
        Ok(sums)
    }

    /// The change in each probe's amplitude at the carrier: the parts of its two sidebands that are in phase with it.
    fn envelope(&self, frequency: f64, carrier: f64, probes: &[Probe]) -> Result<Vec<Complex64>> {
        let sidebands = self.sidebands((&self.tones.input, frequency), probes, &[carrier, -carrier])?;
        let mut steady = vec![Complex64::ZERO; probes.len()];
        let carriers = std::iter::once(carrier);
        self.run(
            (&[], 0.0),
            None,
            Complex64::ZERO,
            &mut add_phasors(probes, carriers, Complex64::ONE, &mut steady),
        )?;
        let (upper, lower) = sidebands.split_at(probes.len());
        Ok((0..probes.len())
            .map(|k| (upper[k] * steady[k].conj() + lower[k] * steady[k]) / steady[k].norm())
            .collect())
    }
}

/// The real responses to these times a tone, each over its factor, add up to twice the complex response.
const QUARTERS: [Complex64; 4] = [
    Complex64::new(1.0, 0.0),
    Complex64::new(-1.0, 0.0),
    Complex64::new(0.0, 1.0),
    Complex64::new(0.0, -1.0),
];

/// Adds to `sums`, frequency by frequency, `weight` times each probe's Fourier integral.
fn add_phasors<'a>(
    probes: &'a [Probe],
    frequencies: impl Iterator<Item = f64> + Clone + 'a,
    weight: Complex64,
    sums: &'a mut [Complex64],
) -> impl FnMut(&Segment) + 'a {
    let mut signal = Vec::new();
    move |segment| {
        for (index, &probe) in probes.iter().enumerate() {
            for (sum, frequency) in sums[index..].iter_mut().step_by(probes.len()).zip(frequencies.clone()) {
                let [integral] = segment.fourier_moments(probe, frequency, &mut signal);
                *sum += weight * integral * Complex64::cis(-TAU * frequency * segment.start);
            }
        }
    }
}

/// The middle of the longest segment. An oscillator's own period begins on an event, which a nudge would move out of it.
fn quietest_time(network: &Network, solution: &Solution) -> f64 {
    let mut longest = (0.0, 0.0);
    solution.play(network, &mut |segment| {
        if segment.duration > longest.0 {
            longest = (segment.duration, segment.start + segment.duration / 2.0);
        }
    });
    longest.1
}

impl SmallSignal for AboutOrbit<'_> {
    fn response(&self, frequency: f64, probes: &[Probe]) -> Result<Vec<Complex64>> {
        if let Some(carrier) = self.carrier {
            return self.envelope(frequency, carrier, probes);
        }
        let mut values = self.sidebands((&self.tones.input, frequency), probes, &[0.0])?;
        for (value, probe) in values.iter_mut().zip(probes) {
            *value += self
                .tones
                .beside
                .iter()
                .find(|own| Probe::Current(own.0) == *probe)
                .map_or(Complex64::ZERO, |own| own.1);
        }
        Ok(values)
    }

    fn impedance(&self, frequency: f64) -> Result<Complex64> {
        let port = self.tones.port.as_ref().ok_or_else(|| Diagnostic::bad_input("there is no port"))?;
        let probes: Vec<Probe> = std::iter::once(port.voltage).chain(port.own).collect();
        let values = self.sidebands((&[(port.tone, Complex64::ONE)], frequency), &probes, &[0.0])?;
        let current = f64::from(port.output == Output::Current) - values.get(1).unwrap_or(&Complex64::ZERO);
        Ok(if current == Complex64::ZERO { OPEN } else { values[0] / current })
    }

    fn loop_gain(&self, frequency: f64) -> Result<Complex64> {
        let (probes, tones) = self.tones.feedback.ok_or_else(|| Diagnostic::bad_input("there is no loop"))?;
        let [series, shunt] =
            tones.map(|tone| self.sidebands((&[(tone, Complex64::ONE)], frequency), &probes, &[0.0]));
        Ok(feedback::loop_gain(&series?, &shunt?))
    }
}
