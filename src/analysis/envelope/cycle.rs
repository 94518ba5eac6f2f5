//! One cycle of the fast side as a function, solved by the engine or linearised.
//!
//! Its entry is the state, each slow input at the cycle's start, each at its end, and the cycle's number. Its exit is
//! the state and the gauge's row. The number stands for all else that drifts: `time` in a formula, or a second tone.

use nalgebra::{DMatrix, DVector};

use super::carrier::{is_fast, starts_and_stops};
use super::gauge::{Gauge, Layout};
use crate::analysis::period_map::CellMap;
use crate::device::Input;
use crate::diagnostic::Result;
use crate::numerics::matrix::{Matrix, add_scaled, combine, magnitude};
use crate::numerics::schur::Schur;
use crate::stepper::State;
use crate::stepper::approximations::Approximations;
use crate::stepper::drive::Drive;

/// The step of the differences, as a share of each entry's scale.
const NUDGE: f64 = 1e-4;
/// A multiplier above 1 by less than this grows slowly enough for the linearised cycle to follow it.
const UNSTABLE: f64 = 1e-4;
/// No scale is below this share of the largest that it has been.
const REMEMBERED: f64 = 0.05;
/// Nor below this share of the largest source, or for a state, below the root of that voltage's energy in 10 nF.
const LEAST_READING: f64 = 1e-6;
const LEAST_STATE: f64 = 1e-4 * LEAST_READING;
/// A switch's voltages are held to this many times the tolerance, since a peak has corners as a function of the state.
const SWITCH_TOLERANCE_FACTOR: f64 = 10.0;

/// A cycle that the engine has solved.
#[derive(Clone)]
pub struct Solved {
    pub number: usize,
    pub entry: Vec<f64>,
    pub exit: Vec<f64>,
    /// At its start and its end.
    pub switch_states: [Vec<bool>; 2],
    /// What counts as large in the entry and in the exit. It is infinite for what no tolerance applies to.
    pub scales: [Vec<f64>; 2],
}

pub struct Cycles<'n> {
    pub period_map: CellMap<'n>,
    pub gauge: Gauge<'n>,
    written: Drive,
    /// The slow inputs: the ports, then the side's own sources.
    inputs: Vec<usize>,
    /// When the fast sources start and stop.
    breaks: Vec<f64>,
    level: f64,
    /// The largest that each scale has been.
    largest: [Vec<f64>; 2],
    pub approximations: Approximations,
}

impl<'n> Cycles<'n> {
    /// `level` is that of the largest source.
    pub fn new(period_map: CellMap<'n>, layout: Layout, level: f64) -> Self {
        let (network, period) = (period_map.stepper.network, period_map.period);
        let sources = network.inputs.iter().enumerate().filter_map(|(index, input)| match input {
            Input::Source(id) => Some((index, *id)),
            _ => None,
        });
        let (fast, mut slow): (Vec<_>, Vec<_>) =
            sources.partition(|source| is_fast(&network.circuit.elements[source.1], period));
        let written = period_map.stepper.drive.clone();
        slow.retain(|source| layout.ports.contains(&source.1) || !written.is_constant(source.0));
        slow.sort_by_key(|source| !layout.ports.contains(&source.1));
        Self {
            inputs: slow.iter().map(|source| source.0).collect(),
            breaks: fast
                .iter()
                .flat_map(|source| starts_and_stops(&network.circuit.elements[source.1]))
                .collect(),
            gauge: Gauge::new(network.circuit, layout, period),
            largest: Default::default(),
            approximations: Approximations::default(),
            written,
            level,
            period_map,
        }
    }

    /// Writes a cycle's entry. `ports` has their voltages at its start, and then at its end.
    pub fn enter(&self, number: usize, state: &[f64], ports: &[f64], entry: &mut Vec<f64>) {
        let count = ports.len() / 2;
        entry.clear();
        entry.extend(state);
        for side in 0..2 {
            let time = (number + side) as f64 * self.period_map.period;
            entry.extend(&ports[side * count..][..count]);
            entry.extend(self.inputs[count..].iter().map(|&input| self.written.level(input, time).0));
        }
        entry.push(number as f64);
    }

    /// The first cycle from this one on in which a slow source has a corner, or a fast one starts or stops.
    pub fn next_corner(&self, number: usize) -> usize {
        /// A corner this close to a cycle, in cycles, may have been rounded out of it.
        const NEAR: f64 = 1e-3;
        let time = (number as f64 - NEAR) * self.period_map.period;
        let corners = self.inputs.iter().map(|&input| self.written.level(input, time).1);
        let next =
            corners.chain(self.breaks.iter().copied().filter(|&at| at > time)).fold(f64::INFINITY, f64::min);
        ((next / self.period_map.period - NEAR) as usize).max(number)
    }

    /// Sets the first `ramps` of the slow inputs to straight lines, and gives the cycle's start and its state.
    fn load(&mut self, entry: &[f64], switch_states: &[bool], ramps: usize) -> (f64, State) {
        let (count, period) = (self.inputs.len(), self.period_map.period);
        let (values, levels) = entry.split_at(entry.len() - 2 * count - 1);
        let start = levels[2 * count] * period;
        for (index, &input) in self.inputs[..ramps].iter().enumerate() {
            let slope = (levels[count + index] - levels[index]) / period;
            self.period_map.stepper.drive.set_ramp(input, start, levels[index], slope);
        }
        (start, State { values: values.to_vec(), switch_states: switch_states.to_vec() })
    }

    pub fn solve(&mut self, number: usize, entry: &[f64], switch_states: &[bool]) -> Result<Solved> {
        let (start, mut state) = self.load(entry, switch_states, self.gauge.layout.ports.len());
        let mut short_circuit = Ok(());
        self.gauge.begin(start, true);
        let outcome = self.period_map.run_for_sizes(start, &mut state, &mut |segment| {
            if short_circuit.is_ok() {
                short_circuit = segment.check_short_circuit();
            }
            self.gauge.count(segment);
        });
        short_circuit?;
        let (trajectory, sizes) = outcome?;
        self.approximations.add(trajectory.approximations);
        let exit = [&state.values, self.gauge.finish()].concat();
        let scales = self.scales(sizes, entry, &exit);
        Ok(Solved {
            number,
            entry: entry.to_vec(),
            exit,
            switch_states: [switch_states.to_vec(), state.switch_states],
            scales,
        })
    }

    fn scales(&mut self, sizes: Vec<f64>, entry: &[f64], exit: &[f64]) -> [Vec<f64>; 2] {
        let (states, count, layout) = (sizes.len(), self.inputs.len(), &self.gauge.layout);
        let (levels, row) = (&entry[states..], &exit[states..]);
        let mut scales = [sizes.clone(), sizes];
        scales[0]
            .extend((0..2 * count).map(|k| levels[k % count].abs().max(levels[count + k % count].abs())));
        scales[0].push(f64::INFINITY);
        scales[1].extend([Layout::phasors(row).map(magnitude).iter().sum::<f64>(); Layout::CURRENTS]);
        scales[1].resize(states + layout.first_switch(), f64::INFINITY);
        let stresses = row[layout.first_switch()..layout.first_power()].chunks_exact(2);
        scales[1].extend(stresses.flat_map(|stress| [SWITCH_TOLERANCE_FACTOR * stress[0]; 2]));
        for (scales, largest) in scales.iter_mut().zip(&mut self.largest) {
            largest.resize(scales.len(), 0.0);
            for (index, (scale, largest)) in scales.iter_mut().zip(largest).enumerate() {
                *largest = largest.max(*scale);
                let least = self.level * if index < states { LEAST_STATE } else { LEAST_READING };
                *scale = scale.max(REMEMBERED * *largest).max(least);
            }
        }
        scales
    }

    /// The exit, up to the powers, with every slow input a straight line.
    fn straightened(&mut self, entry: &[f64], switch_states: &[bool]) -> Result<Vec<f64>> {
        let (start, mut state) = self.load(entry, switch_states, self.inputs.len());
        self.gauge.begin(start, false);
        self.period_map.run(start, &mut state, &mut |segment| self.gauge.count(segment))?;
        let readings = self.gauge.layout.first_power();
        state.values.extend(&self.gauge.finish()[..readings]);
        Ok(state.values)
    }

    /// `None` where a nudged cycle fails. An error that is made in every cycle can build up for `horizon` of them.
    pub fn linearise(&mut self, at: &Solved, horizon: usize) -> Option<Linearised> {
        let mut differences = || {
            let base = self.straightened(&at.entry, &at.switch_states[0]).ok()?;
            let mut slopes = Matrix::zeros(at.entry.len(), base.len());
            for (index, &scale) in at.scales[0].iter().enumerate() {
                let (mut entry, step) =
                    (at.entry.clone(), if scale.is_finite() { NUDGE * scale } else { 1.0 });
                entry[index] += step;
                let exit = self.straightened(&entry, &at.switch_states[0]).ok()?;
                (0..base.len()).for_each(|k| slopes[(index, k)] = (exit[k] - base[k]) / step);
            }
            Some(slopes)
        };
        let slopes = differences();
        self.period_map.stepper.drive.clone_from(&self.written);
        let (slopes, states) = (slopes?, at.entry.len() - 2 * self.inputs.len() - 1);
        let monodromy = Matrix::from_fn(states, states, |i, j| slopes[(j, i)]);
        let settling = DMatrix::from_fn(states, states, |i, j| {
            f64::from(i == j) * (1.0 + 1.0 / horizon as f64) - monodromy[(i, j)]
        });
        Some(Linearised {
            buildup: if states == 0 { settling } else { settling.try_inverse()? },
            stable: states == 0 || magnitude(Schur::largest_eigenvalue(monodromy)) <= 1.0 + UNSTABLE,
            switch_states: at.switch_states[0].clone(),
            slopes,
            change: Vec::new(),
        })
    }
}

pub struct Linearised {
    /// A row for each part of the entry.
    slopes: Matrix<f64>,
    /// `(I - M)^-1`: the lasting error in the state, from one that is made in every cycle.
    buildup: DMatrix<f64>,
    pub stable: bool,
    /// At the start and the end of the cycle.
    pub switch_states: Vec<bool>,
    change: Vec<f64>,
}

impl Linearised {
    /// Writes the exit, up to the powers, of a cycle near one that was solved.
    pub fn predict(&mut self, near: &Solved, entry: &[f64], exit: &mut Vec<f64>) {
        self.change.clear();
        self.change.extend(entry.iter().zip(&near.entry).map(|(value, old)| value - old));
        exit.resize(self.slopes.columns, 0.0);
        combine(&self.change, &self.slopes.data, exit);
        add_scaled(exit, 1.0, &near.exit);
    }

    /// The largest share of its scale by which anything would be out, if every cycle were predicted as badly.
    pub fn error(&self, predicted: &[f64], solved: &Solved) -> f64 {
        let (states, miss) = (self.buildup.nrows(), |k: usize| solved.exit[k] - predicted[k]);
        let lasting = &self.buildup * DVector::from_fn(states, |k, _| miss(k));
        let misses = lasting.iter().copied().chain((states..predicted.len()).map(miss));
        let shares = misses.zip(&solved.scales[1]).map(|(miss, scale)| miss.abs() / scale);
        shares.fold(0.0, |most, share| if share.is_nan() { f64::INFINITY } else { most.max(share) })
    }
}
