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
//!
//! The outputs are those of the tone alone plus those of `x` alone. Nearby frequencies share both in a [`Band`].

use std::cell::{Cell, RefCell};
use std::f64::consts::{FRAC_PI_4, TAU};

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::band::{BANDS, Band, Samples};
use super::range::Grid;
use super::tones::Tones;
use super::{SmallSignal, feedback};
use crate::analysis::period_map::{CELLS, CellMap, ROUGHNESS};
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
/// The most segments in a period times the frequencies that are run: some minutes of work.
const MOST_WORK: f64 = 5e6;
/// Once scaled, a smaller pivot means a multiplier on the unit circle at this very frequency.
const SINGULAR: f64 = 1e-13;

/// A change of state needs a run of its own where this share of it lies outside those that have been run.
const NEW_DIRECTION: f64 = 1e-8;
/// The frequencies that a band needs, at most.
const BAND_NODES: f64 = 10.0;

/// A source, and its frequency.
type Tone = (ElementId, f64);

pub struct AboutOrbit<'n> {
    tones: &'n Tones,
    period_map: RefCell<CellMap<'n>>,
    /// Where on the orbit the period begins.
    time: f64,
    start: State,
    sizes: Vec<f64>,
    /// For the state over its `sizes`.
    monodromy: DMatrix<Complex64>,
    /// For each tone that has sounded, its amplitude.
    amplitudes: RefCell<Vec<(ElementId, f64)>>,
    /// Outputs are taken at these distances from a tone: 0, and for an envelope the carrier above and below.
    offsets: Vec<f64>,
    /// All that any response reads.
    probes: Vec<Probe>,
    /// For an envelope, each one's phasor at the carrier.
    steady: Option<DVector<Complex64>>,
    frequencies: &'n [f64],
    bands: RefCell<FxHashMap<i64, Band>>,
    cornered: Cell<bool>,
}

impl<'n> AboutOrbit<'n> {
    /// `solution` is the orbit of the `tones`' circuit.
    pub fn new(
        tones: &'n Tones,
        (network, solution): (&'n Network<'n>, &Solution),
        carrier: Option<f64>,
        grid: &'n Grid,
        probes: &[Probe],
    ) -> Result<Self> {
        let (frequencies, span) =
            (grid.frequencies.len(), grid.frequencies[grid.frequencies.len() - 1] - grid.frequencies[0]);
        let runs = (frequencies as f64).min(BAND_NODES * (BANDS * span * solution.period + 2.0));
        if solution.segments() as f64 * runs > MOST_WORK {
            let period = engineering(solution.period, "s");
            return Err(Diagnostic::bad_input(format!(
                "a period of {period} at {frequencies} frequencies is too much work"
            ))
            .help("ask for fewer with --points or --freq, or make the slowest source DC"));
        }
        let (mut time, mut found) = (0.0, None);
        for cells in CELLS {
            let mut period_map = CellMap::new(network, solution.drive.clone(), solution.period, cells)?;
            let arriving =
                |end: usize, time: f64| solution.drive.waves[end].value(time.rem_euclid(solution.period));
            let mut start = period_map.with_waves(solution.orbit.start.clone(), arriving);
            if start.values.len() > MOST_UNKNOWNS && !network.links.is_empty() {
                break;
            }
            if matches!(solution.cycle, Cycle::Section { .. }) {
                time = quietest_time(network, solution);
                period_map.stepper.advance(&mut start, [0.0, time], false, &mut |_| {})?;
            }
            let (_, sizes) = period_map.run_for_sizes(time, &mut start.clone(), &mut |_| {})?;
            let smooth = period_map.roughness() <= ROUGHNESS;
            found = Some((period_map, start, sizes));
            if smooth {
                break;
            }
        }
        let (mut period_map, start, mut sizes) = found.ok_or_else(|| {
            Diagnostic::bad_input("the lines are too many cycles long for a response about the orbit")
                .help("--about dc holds the switches still")
        })?;
        let whole = solution.orbit.trajectory.size;
        sizes.iter_mut().for_each(|size| *size = if whole > 0.0 { size.max(1e-6 * whole) } else { 1e-6 });
        let nudges: Vec<f64> = sizes.iter().map(|size| NUDGE * size).collect();
        let plain = period_map.monodromy(time, &start, &nudges)?;
        let monodromy =
            DMatrix::from_fn(sizes.len(), sizes.len(), |i, j| (plain[(i, j)] * sizes[j] / sizes[i]).into());
        let mut probes = probes.to_vec();
        probes.extend(tones.port.iter().flat_map(|port| std::iter::once(port.voltage).chain(port.own)));
        probes.extend(tones.feedback.iter().flat_map(|feedback| feedback.0));
        let mut small = Self {
            tones,
            period_map: period_map.into(),
            time,
            start,
            sizes,
            monodromy,
            amplitudes: RefCell::default(),
            offsets: std::iter::once(0.0).chain(carrier.into_iter().flat_map(|own| [own, -own])).collect(),
            probes,
            steady: None,
            frequencies: &grid.frequencies,
            bands: RefCell::default(),
            cornered: Cell::new(false),
        };
        if carrier.is_some() {
            let mut sums = vec![DVector::zeros(small.offsets.len() * small.probes.len())];
            small.run(None, None, Complex64::ZERO, &mut small.fourier(&[0.0], Complex64::ONE, &mut sums))?;
            small.steady = Some(sums[0].rows(small.probes.len(), small.probes.len()).into());
        }
        Ok(small)
    }

    /// What has been approximated in the responses so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let corner = Diagnostic::warning("the response depends on the signal's size, however small that is")
            .help("a device only just switches in the steady state, or two switch at one instant");
        self.period_map.borrow().warnings().into_iter().chain(self.cornered.get().then_some(corner)).collect()
    }

    /// One period with the real parts of `factor` times a tone and times a `change` of state. Gives the last state.
    fn run(
        &self,
        tone: Option<Tone>,
        change: Option<&DVector<f64>>,
        factor: Complex64,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<DVector<f64>> {
        let period_map = &mut *self.period_map.borrow_mut();
        for (index, input) in period_map.stepper.network.inputs.iter().enumerate() {
            match (*input, tone) {
                (Input::Source(id), Some((own, frequency))) if id == own => {
                    period_map.stepper.drive.set_tone(index, frequency, factor)
                }
                (Input::Source(id), _) if id >= self.tones.first => {
                    period_map.stepper.drive.set_tone(index, 0.0, Complex64::ZERO)
                }
                _ => {}
            }
        }
        let mut state = self.start.clone();
        for ((value, size), change) in
            state.values.iter_mut().zip(&self.sizes).zip(change.into_iter().flatten())
        {
            *value += size * factor.re * change;
        }
        period_map.run(self.time, &mut state, observer)?;
        crate::interrupt::count_periods(1);
        Ok(DVector::from_fn(self.sizes.len(), |k, _| state.values[k] / self.sizes[k]))
    }

    /// Adds `weight` times the outputs to the `sums` of each node: each probe's Fourier integral, offset by offset.
    fn fourier<'a>(
        &'a self,
        nodes: &'a [f64],
        weight: Complex64,
        sums: &'a mut [DVector<Complex64>],
    ) -> impl FnMut(&Segment) + 'a {
        let mut signal = Vec::new();
        move |segment| {
            for (node, sums) in nodes.iter().zip(sums.iter_mut()) {
                for (offset, sums) in
                    self.offsets.iter().zip(sums.as_mut_slice().chunks_mut(self.probes.len().max(1)))
                {
                    let weight = weight * Complex64::cis(-TAU * (node + offset) * segment.start);
                    for (&probe, sum) in self.probes.iter().zip(sums) {
                        *sum += weight * segment.fourier_moments::<1>(probe, node + offset, &mut signal)[0];
                    }
                }
            }
        }
    }

    /// The size of a tone that moves the states and the events by about `NUDGE`.
    fn amplitude(&self, source: ElementId) -> Result<f64> {
        if let Some(known) = self.amplitudes.borrow().iter().find(|known| known.0 == source) {
            return Ok(known.1);
        }
        let (cycle, period) =
            (self.period_map.borrow().stepper.drive.time_scale, self.period_map.borrow().period);
        // Slow enough to act on the whole period, and with both a level and a slope.
        let frequency = 0.11 / period;
        let turn = Complex64::cis(FRAC_PI_4 - TAU * frequency * self.time);
        // The change in the final state for each volt or ampere, and the largest change in any state or event.
        let effect = |amplitude: f64| -> Result<(DVector<f64>, f64)> {
            let mut events = [Vec::new(), Vec::new()];
            let mut end = |side: usize, factor: Complex64| {
                let mut switch_states = Vec::new();
                self.run(Some((source, frequency)), None, factor, &mut |segment| {
                    if switch_states != segment.switch_states() {
                        switch_states = segment.switch_states().to_vec();
                        events[side].push(segment.start / cycle);
                    }
                })
            };
            let change = end(0, turn * amplitude)? - end(1, -turn * amplitude)?;
            let paired = events[0].iter().zip(&events[1]).filter(|_| events[0].len() == events[1].len());
            let most = paired.fold(change.amax(), |most, (a, b)| most.max((a - b).abs()));
            Ok((change / (2.0 * amplitude), most / 2.0))
        };
        let mut amplitude = AMPLITUDES[0];
        let (mut full, mut most) = effect(amplitude)?;
        for _ in 0..CALIBRATIONS {
            let next = (amplitude * (NUDGE / most).min(1e3)).min(AMPLITUDES[1]);
            if (0.5..2.0).contains(&(next / amplitude)) {
                break;
            }
            (amplitude, (full, most)) = (next, effect(next)?);
        }
        if (&full - effect(amplitude / 4.0)?.0).norm() > CORNER * full.norm().max(NUDGE / amplitude) {
            self.cornered.set(true);
        }
        self.amplitudes.borrow_mut().push((source, amplitude));
        Ok(amplitude)
    }

    fn silence(&self, nodes: &[f64]) -> Samples {
        vec![DVector::zeros(self.offsets.len() * self.probes.len()); nodes.len()]
    }

    /// At each node: `b` over the states' sizes, and the outputs of the tone alone.
    fn forced(&self, source: ElementId, nodes: &[f64]) -> Result<[Samples; 2]> {
        let (amplitude, period) = (self.amplitude(source)?, self.period_map.borrow().period);
        let (mut ends, mut outputs) =
            (vec![DVector::zeros(self.sizes.len()); nodes.len()], self.silence(nodes));
        for (k, turn) in (0..nodes.len()).flat_map(|k| QUARTERS.map(|turn| (k, turn))) {
            let weight = 1.0 / (2.0 * amplitude * turn);
            let observer = &mut self.fourier(&nodes[k..=k], weight / period, &mut outputs[k..=k]);
            ends[k] +=
                self.run(Some((source, nodes[k])), None, turn * amplitude, observer)?.map(|end| end * weight);
        }
        Ok([ends, outputs])
    }

    /// Makes the band's directions span a change of state.
    fn explore(&self, band: &mut Band, change: &DVector<Complex64>) -> Result<()> {
        let period = self.period_map.borrow().period;
        for mut part in [change.map(|entry| entry.re), change.map(|entry| entry.im)] {
            // Once leaves rounding that is large beside a small remainder.
            for (known, _) in band.directions.iter().chain(&band.directions) {
                part -= known * known.dot(&part);
            }
            if part.norm() > NEW_DIRECTION * change.norm() {
                let (direction, mut outputs) = (part.normalize(), self.silence(&band.nodes));
                for step in [NUDGE, -NUDGE] {
                    let observer =
                        &mut self.fourier(&band.nodes, (0.5 / (step * period)).into(), &mut outputs);
                    self.run(None, Some(&direction), step.into(), observer)?;
                }
                band.directions.push((direction, outputs));
            }
        }
        Ok(())
    }

    /// The lasting outputs that a tone of one volt or ampere gives.
    fn outputs(&self, (source, frequency): Tone) -> Result<DVector<Complex64>> {
        let (period, bands) = (self.period_map.borrow().period, &mut *self.bands.borrow_mut());
        let number = |frequency: f64| (BANDS * frequency * period).floor();
        let (own, grid) = (number(frequency), self.frequencies);
        let fresh = || {
            let [first, last] =
                [own, own + 1.0].map(|edge| grid.partition_point(|&other| number(other) < edge));
            let low = (own / (BANDS * period)).max(grid[0]).min(frequency);
            let high = ((own + 1.0) / (BANDS * period)).min(grid[grid.len() - 1]).max(frequency);
            let listed = Some(&grid[first..last]).filter(|listed| listed.contains(&frequency));
            Band::new([low, high], period, listed.map(Vec::from))
        };
        let band = bands.entry(own as i64).or_insert_with(fresh);
        if !band.covers(frequency) {
            *band = fresh();
        }
        let known = band.tones.iter().position(|known| known.0 == source).unwrap_or(band.tones.len());
        if known == band.tones.len() {
            band.tones.push((source, self.forced(source, &band.nodes)?));
        }
        let ([ends, outputs], middle) = (&band.tones[known].1, self.time + period / 2.0);
        let mut change = band.interpolate(ends, frequency, middle);
        let mut outputs = band.interpolate(outputs, frequency, -period / 2.0);
        if !change.is_empty() {
            let turn = Complex64::cis(TAU * frequency * period);
            let factors =
                (DMatrix::from_diagonal_element(change.len(), change.len(), turn) - &self.monodromy).lu();
            let is_sound = factors.lu_internal().diagonal().iter().all(|pivot| pivot.norm() > SINGULAR);
            if !is_sound || !factors.solve_mut(&mut change) {
                return Err(Diagnostic::no_solution("nothing limits the response")
                    .help("the orbit has a mode that does not decay, such as a floating charge or an oscillator's phase"));
            }
        }
        self.explore(band, &change)?;
        for (direction, own) in &band.directions {
            let share: Complex64 = direction.iter().zip(&change).map(|(a, b)| a * b).sum();
            outputs += band.interpolate(own, frequency, -middle) * share;
        }
        Ok(outputs)
    }

    fn place(&self, probe: Probe) -> usize {
        self.probes.iter().position(|&known| known == probe).expect("every probe was named at the start")
    }

    /// Each probe's phasor at the tone's own frequency.
    fn phasors(&self, tone: Tone, probes: &[Probe]) -> Result<Vec<Complex64>> {
        let outputs = self.outputs(tone)?;
        Ok(probes.iter().map(|&probe| outputs[self.place(probe)]).collect())
    }
}

/// The real responses to these times a tone, each over its factor, add up to twice the complex response.
const QUARTERS: [Complex64; 4] = [
    Complex64::new(1.0, 0.0),
    Complex64::new(-1.0, 0.0),
    Complex64::new(0.0, 1.0),
    Complex64::new(0.0, -1.0),
];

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
        let mut outputs = DVector::zeros(self.offsets.len() * self.probes.len());
        for &(source, phasor) in &self.tones.input {
            outputs += self.outputs((source, frequency))? * phasor;
        }
        let value = |&probe: &Probe| {
            let (place, count) = (self.place(probe), self.probes.len());
            let beside = self.tones.beside.iter().find(|own| Probe::Current(own.0) == probe);
            match self.steady.as_ref().map(|steady| steady[place]) {
                // The change in amplitude is the parts of the two sidebands that are in phase with the carrier.
                Some(steady) => {
                    (outputs[count + place] * steady.conj() + outputs[2 * count + place] * steady)
                        / steady.norm()
                }
                None => outputs[place] + beside.map_or(Complex64::ZERO, |own| own.1),
            }
        };
        Ok(probes.iter().map(value).collect())
    }

    fn impedance(&self, frequency: f64) -> Result<Complex64> {
        let port = self.tones.port.as_ref().ok_or_else(|| Diagnostic::bad_input("there is no port"))?;
        let probes: Vec<Probe> = std::iter::once(port.voltage).chain(port.own).collect();
        let values = self.phasors((port.tone, frequency), &probes)?;
        let current = f64::from(port.output == Output::Current) - values.get(1).unwrap_or(&Complex64::ZERO);
        Ok(if current == Complex64::ZERO { OPEN } else { values[0] / current })
    }

    fn loop_gain(&self, frequency: f64) -> Result<Complex64> {
        let (probes, tones) = self.tones.feedback.ok_or_else(|| Diagnostic::bad_input("there is no loop"))?;
        let [series, shunt] = tones.map(|tone| self.phasors((tone, frequency), &probes));
        Ok(feedback::loop_gain(&series?, &shunt?))
    }
}
