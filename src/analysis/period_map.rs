//! One period as a map on a finite vector: the states, and after them the waves that are on the lines.
//!
//! The period is cut into equal cells, none longer than the shortest delay. The wave that leaves a line's end during
//! a cell is kept as its Legendre terms until it has arrived. A lossy line passes the mean of the last period as it
//! passes DC, and all the rest as it passes the carrier.

use crate::circuit::LineLoss;
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::legendre::{self, TERMS};
use crate::numerics::matrix::{Matrix, dot, norm};
use crate::stepper::drive::Drive;
use crate::stepper::segment::Segment;
use crate::stepper::wave::{Outgoing, Piece, unit_voltage};
use crate::stepper::{Simulator, State, Trajectory};
use crate::units::engineering;

/// Waves are followed well enough where the cells leave out no more than this share of their RMS value.
pub const ROUGHNESS: f64 = 2e-3;
/// The cells to try in each cycle of the fastest source.
pub const CELLS: [usize; 3] = [2, 8, 32];
/// The most cells in a period, or along a line.
const MAX_CELLS: f64 = 1e5;
/// No size counts as less than this share of the median one, since a state may happen to be seen only at its zeros.
const LEAST_SIZE: f64 = 0.01;

/// The wave on its way from one end of a line to the other.
struct WaveInTransit {
    /// Where its cells stand in the vector, oldest first. The mean of the last period follows them.
    first: usize,
    cells: usize,
    delay: f64,
    gain: f64,
    /// `[S11, S21]` at DC.
    direct: [f64; 2],
}

impl WaveInTransit {
    fn mean(&self) -> usize {
        self.first + self.cells * TERMS
    }
}

pub struct CellMap<'n> {
    pub stepper: Simulator<'n>,
    pub period: f64,
    cells: usize,
    /// By the end that they leave.
    in_transit: Vec<WaveInTransit>,
    /// The squares of what the cells have left out of the waves so far, and of what they have kept.
    squares: [f64; 2],
}

impl<'n> CellMap<'n> {
    /// `cells` is the fewest in a cycle of the fastest source.
    pub fn new(network: &'n Network<'n>, mut drive: Drive, period: f64, cells: usize) -> Result<Self> {
        let needed = network.links.iter().map(|link| period / link.line.delay);
        let cells = needed.fold((period / drive.time_scale).round() * cells as f64, f64::max).ceil().max(1.0);
        let (mut in_transit, mut first) = (Vec::new(), network.states.len());
        for link in network.links.iter().flat_map(|link| [link; 2]) {
            let (line, element) = (link.line, &network.circuit.elements[link.element]);
            let along = (line.delay * cells / period - 1e-9).ceil();
            if along.max(period / line.delay) > MAX_CELLS {
                let [delay, period] = [line.delay, period].map(|time| engineering(time, "s"));
                let message =
                    format!("the delay of `{}`, {delay}, is too far from the period, {period}", element.name);
                return Err(Diagnostic::bad_input(message).at(&element.span).help("`tran` can follow it"));
            }
            in_transit.push(WaveInTransit {
                first,
                cells: along as usize,
                delay: line.delay,
                gain: line.scattering(drive.time_scale.recip())[1].norm(),
                direct: line.scattering(0.0).map(|entry| entry.re),
            });
            first += along as usize * TERMS + 1;
        }
        drive.take_over_waves();
        let cells = if in_transit.is_empty() { 1 } else { cells as usize };
        Ok(Self { stepper: Simulator::new(network, drive), period, cells, in_transit, squares: [0.0; 2] })
    }

    /// Says how the lines depart from their models.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let network = self.stepper.network;
        let carrier = engineering(self.stepper.drive.time_scale.recip(), "Hz");
        let lossy = network.links.iter().filter(|link| link.line.loss != LineLoss::None).map(|link| {
            let element = &network.circuit.elements[link.element];
            let message =
                format!("`{}` has at every frequency but DC the loss that it has at {carrier}", element.name);
            Diagnostic::warning(message).at(&element.span)
        });
        let rough = Some(self.roughness()).filter(|&share| share > ROUGHNESS).map(|share| {
            Diagnostic::warning(format!(
                "the waves on the lines have sharp edges, and are out by {share:.1e} of their RMS value"
            ))
        });
        lossy.chain(rough).collect()
    }

    /// The share of the waves' RMS value that the cells have left out.
    pub fn roughness(&self) -> f64 {
        (self.squares[0] / self.squares[1].max(f64::MIN_POSITIVE)).sqrt()
    }

    /// Gives a state these lines' cells. `arriving` gives the wave that reaches an end, a time after the period's start.
    pub fn with_waves(&self, mut state: State, arriving: impl Fn(usize, f64) -> f64) -> State {
        state.values.truncate(self.stepper.network.states.len());
        let length = self.period / self.cells as f64;
        for (end, transit) in self.in_transit.iter().enumerate() {
            let volts = unit_voltage(self.stepper.network, end, [0.0, length]);
            let series = |start: f64| legendre::fit(|x| arriving(end ^ 1, start + x * length) / volts);
            for age in (1..=transit.cells).rev() {
                state.values.extend(&series(transit.delay - age as f64 * length)[..TERMS]);
            }
            state.values.push(
                (0..self.cells).map(|cell| series(cell as f64 * length)[0]).sum::<f64>() / self.cells as f64,
            );
        }
        state
    }

    /// Moves a state through the period that begins at `start`.
    pub fn run(
        &mut self,
        start: f64,
        state: &mut State,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<Trajectory> {
        if self.in_transit.is_empty() {
            return self.stepper.advance(state, [start, start + self.period], false, observer);
        }
        let network = self.stepper.network;
        let (count, length) = (network.states.len(), self.period / self.cells as f64);
        let time = |cell: f64| start + cell * length;
        let mut inner = State {
            values: state.values[..count].to_vec(),
            switch_states: std::mem::take(&mut state.switch_states),
        };
        let (mut whole, mut outgoing, mut means) =
            (Trajectory::default(), Outgoing::default(), vec![0.0; self.in_transit.len()]);
        for cell in (0..self.cells).map(|cell| cell as f64) {
            for (end, transit) in self.in_transit.iter().enumerate() {
                let pieces = &mut self.stepper.drive.waves[end ^ 1].pieces;
                pieces.clear();
                for (index, terms) in
                    state.values[transit.first..transit.mean()].chunks_exact(TERMS).take(2).enumerate()
                {
                    let span = [0, 1].map(|side| {
                        time(cell + (index + side) as f64 - transit.cells as f64) + transit.delay
                    });
                    pieces.push_back(Piece::of_terms(network, end, span, terms));
                }
            }
            let span = [time(cell), time(cell + 1.0)];
            outgoing.start(network, span);
            let trajectory = self.stepper.advance(&mut inner, span, false, &mut |segment| {
                outgoing.count(segment, |_, _| {});
                observer(segment);
            })?;
            whole.events += trajectory.events;
            whole.approximations.add(trajectory.approximations);
            for (end, (terms, left_out)) in outgoing.ends().enumerate() {
                self.squares = [self.squares[0] + left_out, self.squares[1] + dot(terms, terms)];
                means[end] += terms[0] / self.cells as f64;
                self.send(end, terms, &mut state.values);
            }
        }
        self.in_transit.iter().zip(means).for_each(|(transit, mean)| state.values[transit.mean()] = mean);
        state.values[..count].copy_from_slice(&inner.values);
        state.switch_states = inner.switch_states;
        Ok(whole)
    }

    /// Puts the wave that has just left an end in place of the oldest cell.
    fn send(&self, end: usize, kept: &[f64], values: &mut [f64]) {
        let transit = &self.in_transit[end];
        let level = (transit.direct[1] - transit.gain) * values[transit.mean()]
            + transit.direct[0] * values[self.in_transit[end ^ 1].mean()];
        values.copy_within(transit.first + TERMS..transit.mean(), transit.first);
        let newest = &mut values[transit.mean() - TERMS..transit.mean()];
        newest.iter_mut().zip(kept).for_each(|(entry, term)| *entry = transit.gain * term);
        newest[0] += level;
    }

    /// The same as [`Self::run`], and gives about the largest that each entry of the vector gets.
    pub fn run_for_sizes(
        &mut self,
        start: f64,
        state: &mut State,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<(Trajectory, Vec<f64>)> {
        let mut sizes: Vec<f64> = state.values.iter().map(|value| value.abs()).collect();
        let trajectory = self.run(start, state, &mut |segment| {
            sizes
                .iter_mut()
                .zip(segment.final_state())
                .for_each(|(size, value)| *size = size.max(value.abs()));
            observer(segment);
        })?;
        let mut distinct = sizes[..self.stepper.network.states.len()].to_vec();
        for ends in self.in_transit.chunks_exact(2) {
            let line = ends[0].first..ends[1].mean() + 1;
            let size = norm(&state.values[line.clone()]) / (ends[0].cells as f64).sqrt();
            sizes[line].fill(size);
            distinct.push(size);
        }
        distinct.sort_by(f64::total_cmp);
        let least = LEAST_SIZE * distinct.get(distinct.len().saturating_sub(1) / 2).unwrap_or(&0.0);
        sizes.iter_mut().for_each(|size| *size = size.max(least));
        Ok((trajectory, sizes))
    }

    /// The monodromy: exact where there are no lines, and otherwise by central differences over these `nudges`.
    pub fn monodromy(&mut self, start: f64, state: &State, nudges: &[f64]) -> Result<Matrix<f64>> {
        if self.in_transit.is_empty() {
            let span = [start, start + self.period];
            return Ok(self.stepper.advance(&mut state.clone(), span, true, &mut |_| {})?.jacobian);
        }
        let mut monodromy = Matrix::zeros(nudges.len(), nudges.len());
        for (column, &nudge) in nudges.iter().enumerate() {
            for step in [nudge, -nudge] {
                let mut moved = state.clone();
                moved.values[column] += step;
                self.run(start, &mut moved, &mut |_| {})?;
                (0..nudges.len())
                    .for_each(|row| monodromy[(row, column)] += moved.values[row] / (2.0 * step));
            }
        }
        Ok(monodromy)
    }
}
