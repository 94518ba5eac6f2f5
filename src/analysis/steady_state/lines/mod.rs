//! The periodic steady state of a circuit with transmission lines.
//!
//! The waves in transit join the states as unknowns of the shooting. They are polynomials on a mesh over the
//! period, which is refined where they are rough and cut at the corners that travel down the lines.

mod cell;
mod loss;
mod mesh;
mod refine;

use std::convert::Infallible;
use std::rc::Rc;

use nalgebra::DVector;
use rustc_hash::FxHashMap;

use super::krylov::Operator;
use super::map::Cycle;
use super::newton::Linearisation;
use super::periodic::{Solution, WaveError, explain};
use super::shooting::{EXACT, NoOrbit, PeriodMap, Search, Tolerance, find_orbit};
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::legendre::TERMS;
use crate::numerics::matrix::{Matrix, combine_in_blocks, distance, norm, vectorised};
use crate::stepper::drive::Drive;
use crate::stepper::record::Record;
use crate::stepper::{Simulator, State, Trajectory};
use cell::{Crossing, Roughness, in_terms};
use mesh::{Edge, Mesh, Waves};
use refine::{Survey, mark_corners};

/// Cells in a cycle of the fastest source, to begin with. They follow a sine to 1e-7.
const FIRST_CELLS: f64 = 4.0;
/// Waves that are this far out on the first cells say nothing of where to refine, and each cell is split evenly.
const UNRESOLVED: f64 = 1e-2;
const SECOND_SPLIT: usize = 8;
/// The error in the waves at which refining stops.
const TOLERANCE: f64 = 1e-5;
/// The same in errors of a step, which a finer mesh would only follow.
const TOLERANCE_IN_ERRORS: f64 = 1.5;
/// Each period takes steps of its own, so it cannot close any better than this share of their error.
const STEP_NOISE: Tolerance = Tolerance { residual: 0.075, error: 0.25 };
/// Waves below this share of the unknowns are rounding, as on a line that nothing drives.
const FAINTEST: f64 = 1e-7;
/// A line with reflecting ends keeps each corner for hundreds of echoes, and refining gains slowly. Once doubling
/// the cells has failed to cut the error by `GOOD_GAIN`, it is enough for what shows in the voltages to be below this.
const LOOSE_TOLERANCE: f64 = 3e-4;
const GOOD_GAIN: f64 = 8.0;
/// At least this share of the error counts as showing, since it shows in the currents.
const LEAST_VISIBLE: f64 = 0.06;
/// The most cells, unless the period has so many cycles that the first mesh has a quarter of this.
const MAX_CELLS: usize = 1500;
const MAX_MESHES: usize = 14;
/// Periods between two searches. After each, the mesh follows the corners one transit further.
const MAX_TRANSITS: usize = 30;
/// The most echoes of a corner that are cut before they show.
const MAX_ECHOES: usize = 16;
/// A steady state this many times what one period gives from rest is held only by the mesh's own error.
const UNBOUNDED: f64 = 1e8;
/// Shooting need not be more accurate than this share of the mesh's error.
const SHOOTING_SHARE: f64 = 0.02;
/// An error below this is not known any better.
const SMALLEST_ERROR: f64 = 1e-7;
/// A cell with an event keeps its Jacobian while its inputs stay within this share of their size.
const STILL: f64 = 0.05;
/// In cycles. The phase of a longer delay is lost in rounding.
const MAX_DELAY: f64 = 1e9;
/// Periods in which the waves that hardly matter die away, before the multipliers are estimated.
const FILTER_PERIODS: usize = 16;
/// Cell crossings that a search may spend.
const CROSSING_BUDGET: usize = 1_000_000;

/// A cell's Jacobian, with the inputs at which it holds where it depends on them.
struct Known {
    jacobian: Rc<Matrix<f64>>,
    inputs: Option<Vec<f64>>,
}

struct LineMap<'n> {
    crossing: Crossing<'n>,
    mesh: Rc<Mesh>,
    /// By route, length, and where the cell has events or time steps, its start.
    known: FxHashMap<(u64, i64, u64), Known>,
    /// Of the last period.
    chain: Vec<Rc<Matrix<f64>>>,
    waves: Waves,
    roughness: Vec<Roughness>,
    record: Record,
    /// The edges at which a source has a corner, or a device switched, in the last period.
    breaks: Vec<f64>,
    /// The size of the unknowns after the first period.
    first_size: Option<f64>,
    /// What the mesh's error is taken to be.
    mesh_error: f64,
    /// The share of a fine ripple in the arriving waves that shows in the voltages at the ends.
    visible: f64,
    size: f64,
    periods: usize,
    crossings: usize,
}

impl LineMap<'_> {
    fn jacobian(
        &mut self,
        cell: usize,
        entry: (&[f64], &[bool]),
        exit: &[f64],
        trajectory: &Trajectory,
        first_step: usize,
    ) -> Result<Rc<Matrix<f64>>> {
        let span = self.mesh.span(cell);
        if let Some(in_volts) = &trajectory.of_cell {
            return Ok(Rc::new(in_terms(self.crossing.stepper.network, span, in_volts)));
        }
        let curved = trajectory.relative_error > 0.0;
        let plain = !curved
            && (trajectory.events == 0
                || (trajectory.events == 1 && self.roughness[cell].corners.is_empty()));
        let key = (
            self.crossing.route,
            ((span[1] - span[0]).ln() * 1e8) as i64,
            if plain { 0 } else { span[0].to_bits() },
        );
        let size = norm(entry.0).max(norm(exit));
        let still = |inputs: &Vec<f64>| distance(inputs, entry.0) <= STILL * size;
        if let Some(known) = self.known.get(&key).filter(|known| known.inputs.as_ref().is_none_or(still)) {
            return Ok(known.jacobian.clone());
        }
        self.crossings += exit.len();
        let size = if size.max(self.size) > 0.0 { size.max(self.size) } else { span[1].sqrt() };
        let steps = first_step..self.record.len();
        let jacobian = Rc::new(match self.record.is_linear(self.crossing.stepper.network, steps.clone()) {
            true => self.crossing.superpose(span, &self.record, steps),
            false => self.crossing.differentiate(cell, span, entry, exit, trajectory, size)?,
        });
        self.known.insert(
            key,
            Known { jacobian: jacobian.clone(), inputs: trajectory.nonlinear.then(|| entry.0.to_vec()) },
        );
        Ok(jacobian)
    }

    /// Moves to a finer mesh, taking along the last period's end.
    fn remesh(&mut self, mut edges: Vec<Edge>, state: &mut State) {
        mark_corners(&mut edges, &self.breaks, &self.mesh);
        let mesh = Mesh::new(self.crossing.stepper.network, edges, self.mesh.first_length);
        state.values.resize(mesh.unknowns(), 0.0);
        mesh.pack(&self.mesh.transfer(&self.waves, &mesh), &mut state.values);
        self.crossing.stepper.drive.waves.iter_mut().for_each(|wave| wave.pieces.clear());
        self.mesh = Rc::new(mesh);
    }

    fn survey(&self) -> Survey {
        Survey::new(
            &self.mesh,
            &self.waves,
            &self.roughness,
            (FAINTEST * self.size).powi(2).max(f64::MIN_POSITIVE),
        )
    }
}

impl PeriodMap for LineMap<'_> {
    fn advance(&mut self, state: &mut State, with_jacobian: bool) -> Result<Trajectory> {
        let mesh = self.mesh.clone();
        let mut whole = Trajectory { size: norm(&state.values), ..Trajectory::default() };
        self.record.clear();
        self.chain.clear();
        self.roughness.clear();
        self.breaks.clear();
        self.periods += 1;
        self.crossings += mesh.cells();
        self.size = whole.size;
        self.crossing.state.switch_states.clone_from(&state.switch_states);
        let mut switch_states = Vec::new();
        self.waves = mesh.sweep(&mut state.values, |cell, entry, local| -> Result<()> {
            local.copy_from_slice(entry);
            switch_states.clone_from(&self.crossing.state.switch_states);
            let (mut roughness, first_step) = (Roughness::default(), self.record.len());
            let trajectory = self.crossing.cross(
                cell,
                mesh.span(cell),
                local,
                Some((&mut roughness, &mut |segment| self.record.push(segment))),
            )?;
            if roughness.opening != switch_states
                || self.crossing.stepper.drive.has_corner(mesh.span(cell)[0])
            {
                self.breaks.push(mesh.span(cell)[0]);
            }
            self.roughness.push(roughness);
            whole.events += trajectory.events;
            whole.relative_error = trajectory.relative_error;
            whole.approximations.add(trajectory.approximations);
            whole.size = whole.size.max(norm(local));
            if with_jacobian {
                let jacobian =
                    self.jacobian(cell, (entry, &switch_states), local, &trajectory, first_step)?;
                self.chain.push(jacobian);
            }
            Ok(())
        })?;
        state.switch_states.clone_from(&self.crossing.state.switch_states);
        self.first_size.get_or_insert(whole.size);
        Ok(whole)
    }

    fn linearise(&mut self, trajectory: &Trajectory) -> Box<dyn Linearisation> {
        let (mesh, chain) = (self.mesh.clone(), std::mem::take(&mut self.chain));
        let shown = |end: usize| {
            let last = mesh.states + (end + 1) * TERMS - 1;
            let share = |cell: usize| mesh.length(cell) * (1.0 + chain[cell][(last, last)]).abs() / 2.0;
            (0..mesh.cells()).map(share).sum::<f64>() / mesh.edges[mesh.cells()].time
        };
        self.visible = (0..mesh.ends()).map(shown).fold(LEAST_VISIBLE, f64::max);
        let apply = move |vector: &DVector<f64>| {
            let mut vector = vector.clone();
            let Ok(_) = vectorised(
                #[inline(always)]
                || {
                    mesh.sweep(
                        vector.as_mut_slice(),
                        #[inline(always)]
                        |cell, entry, exit| {
                            combine_in_blocks(entry, &chain[cell].data, exit);
                            Ok::<(), Infallible>(())
                        },
                    )
                },
            );
            vector
        };
        Box::new(Operator {
            apply,
            size: self.mesh.unknowns(),
            filter: FILTER_PERIODS,
            floor: 0.6 * self.tolerance().residual * trajectory.size,
        })
    }

    fn tolerance(&self) -> Tolerance {
        let waves = norm(self.waves.as_flattened());
        let error =
            SHOOTING_SHARE * self.mesh_error * if self.size > waves { waves / self.size } else { 1.0 };
        let of_steps = self.crossing.stepper.relative_error;
        Tolerance {
            residual: error.max(EXACT.residual).max(STEP_NOISE.residual * of_steps),
            error: (3.0 * error).max(EXACT.error).max(STEP_NOISE.error * of_steps),
        }
    }

    fn exhausted(&self) -> bool {
        self.crossings > CROSSING_BUDGET
    }
}

fn even_edges(period: f64, cells: usize) -> Vec<Edge> {
    (0..=cells).map(|k| Edge { time: period * (k as f64 / cells as f64), corner: k == 0 }).collect()
}

fn refine_and_shoot(map: &mut LineMap, state: State) -> Search {
    let first = map.mesh.cells();
    let (mut orbit, mut before) = (find_orbit(map, state)?, f64::INFINITY);
    let mut echoes = 0;
    let tolerance = TOLERANCE.max(TOLERANCE_IN_ERRORS * orbit.trajectory.relative_error);
    for _ in 0..MAX_MESHES {
        let (mut survey, cells) = (map.survey(), map.mesh.cells());
        let slow = survey.error * map.visible < LOOSE_TOLERANCE && survey.error * GOOD_GAIN > before;
        let mut state = orbit.end.clone();
        if cells == first && survey.error > UNRESOLVED && SECOND_SPLIT * cells <= MAX_CELLS / 4 {
            map.remesh(even_edges(map.mesh.edges[cells].time, SECOND_SPLIT * cells), &mut state);
        } else if survey.error > tolerance && !slow && 2 * cells <= MAX_CELLS.max(4 * first) {
            before = survey.error;
            for _ in 0..MAX_TRANSITS {
                let Some(edges) = survey.refined(&map.mesh, 0.5 * tolerance, echoes) else { break };
                echoes = (echoes + 1).min(MAX_ECHOES);
                map.remesh(edges, &mut state);
                if map.mesh.cells() >= (9 * cells / 5).max(4 * first) {
                    break;
                }
                map.advance(&mut state, false)?;
                survey = map.survey();
            }
        }
        if map.mesh.cells() == cells && map.mesh_error <= 2.0 * survey.error.max(SMALLEST_ERROR) {
            break;
        }
        map.mesh_error =
            (survey.error / if map.mesh.cells() == cells { 1.0 } else { 4.0 }).clamp(SMALLEST_ERROR, 1e-2);
        orbit = find_orbit(map, state)?;
    }
    if orbit.trajectory.size > UNBOUNDED * map.first_size.unwrap_or(f64::INFINITY) {
        return Err(NoOrbit::Drift(orbit.start.values));
    }
    Ok(orbit)
}

pub fn solve(network: &Network, mut drive: Drive, period: f64) -> Result<Solution> {
    if let Some(link) = network.links.iter().find(|link| link.line.delay > MAX_DELAY * drive.time_scale) {
        let element = &network.circuit.elements[link.element];
        let message = format!("`{}` is more than {MAX_DELAY:e} wavelengths long", element.name);
        return Err(Diagnostic::bad_input(message)
            .at(&element.span)
            .help("check the unit of its length or delay"));
    }
    let cells = (FIRST_CELLS * period / drive.time_scale).round() as usize;
    let mut state = crate::analysis::initial::from_conditions(network);
    drive.take_over_waves();
    let mut map = LineMap {
        crossing: Crossing::new(Simulator::new(network, drive), state.clone()),
        mesh: Rc::new(Mesh::new(network, even_edges(period, cells), period / cells as f64)),
        known: FxHashMap::default(),
        chain: Vec::new(),
        waves: Vec::new(),
        roughness: Vec::new(),
        record: Record::default(),
        breaks: Vec::new(),
        first_size: None,
        mesh_error: 1e-2,
        visible: 1.0,
        size: 0.0,
        periods: 0,
        crossings: 0,
    };
    state.values.resize(map.mesh.unknowns(), 0.0);
    let orbit = refine_and_shoot(&mut map, state).map_err(|failure| explain(network, failure))?;
    let rms = map.survey().error;
    let (wave_error, stepper) =
        (Some(WaveError { rms, rough: rms * map.visible > LOOSE_TOLERANCE }), map.crossing.stepper);
    let (periods, topologies, record) = (map.periods, stepper.topologies_built(), map.record);
    Ok(Solution {
        samples: None,
        orbit,
        cycle: Cycle::Timed(period),
        repeats: 1,
        period,
        periods,
        topologies,
        drive: stepper.drive,
        record,
        wave_error,
    })
}
