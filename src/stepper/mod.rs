//! Carrying a circuit's state through time.
//!
//! A [`Stepper`] is `exact` for a circuit that is linear between events, and `implicit` for any other. Both show
//! their way as [`Segment`]s, and share the sources and delay lines of a [`Drive`].

pub mod approximations;
pub mod drive;
mod echo;
pub mod exact;
mod forecast;
pub mod implicit;
pub mod jump;
pub mod record;
pub mod segment;
pub mod wave;

use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{Matrix, distance, norm};
use crate::units::engineering;
use approximations::Approximations;
use drive::Drive;
use segment::Segment;

/// How long a switching condition that finds no rest is held, in time scales.
pub const DWELL: f64 = 1e-3;
/// Past this size a state has run away: it would hold 1e60 joules.
const RUNAWAY: f64 = 1e30;

/// All that the future depends on.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    /// In energy coordinates.
    pub values: Vec<f64>,
    pub switch_states: Vec<bool>,
}

impl State {
    /// Whether it has this network's shape, as a neighbouring circuit's may not.
    pub fn fits(&self, network: &Network) -> bool {
        self.values.len() == network.states.len() && self.switch_states.len() == network.conditions.len()
    }
}

/// What happened in one call of [`Stepper::advance`].
#[derive(Clone, Default)]
pub struct Trajectory {
    pub events: usize,
    /// That of the [`Simulator`] which found it.
    pub relative_error: f64,
    /// About the largest norm of the state.
    pub size: f64,
    /// Where it was found by steps: how far each state got from where it began.
    pub swings: Vec<f64>,
    pub approximations: Approximations,
    /// Whether the time of any event depended on the state or on a wave.
    pub nonlinear: bool,
    /// Whether it was taken in long steps, which serve only to find the way.
    pub coarse: bool,
    /// The time at which it was stopped early.
    pub stopped: Option<f64>,
    /// The state's rate of change at the end.
    pub velocity: Vec<f64>,
    /// The derivative of the final state with respect to the initial one, if it was asked for.
    pub jacobian: Matrix<f64>,
    /// In its place, after [`Stepper::allow_products`]: what multiplies a vector by it.
    pub monodromy: Option<Product>,
    /// Where steps have crossed a cell of the lines' mesh: its transpose, with the terms of the waves as well, in volts.
    pub of_cell: Option<Matrix<f64>>,
}

pub type Product = std::rc::Rc<dyn Fn(&mut [f64])>;

/// Is told the time of each crossing, the switching conditions that flip there and their new topology, and says whether to stop.
pub type Stop<'a> = &'a mut dyn FnMut(f64, &[usize], &[bool]) -> bool;

pub trait Stepper {
    /// Moves `state` from just before the first time to just before the second, or to where `stop` says so, and
    /// shows each segment to `observer`. The Jacobian allows for an end that moves.
    fn advance(
        &mut self,
        drive: &mut Drive,
        state: &mut State,
        times: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<Trajectory>;

    fn topologies_built(&self) -> usize;

    /// Scales the local truncation error that a step may have.
    fn scale_tolerance(&mut self, _factor: f64) {}

    /// Lets it give products with the Jacobian in place of its entries, where that is cheaper.
    fn allow_products(&mut self) {}

    /// The attempts at a step that may yet be made, where there are steps.
    fn allowance(&mut self) -> Option<&mut usize> {
        None
    }
}

/// A network with its sources, and the stepper that suits it.
pub struct Simulator<'n> {
    pub network: &'n Network<'n>,
    pub drive: Drive,
    /// The local truncation error of a step at the usual tolerance, as a share of each quantity. Zero where there is none.
    pub relative_error: f64,
    /// It is built when it is first needed.
    stepper: Option<Box<dyn Stepper + 'n>>,
}

impl<'n> Simulator<'n> {
    pub fn new(network: &'n Network<'n>, drive: Drive) -> Self {
        let relative_error = if exact::suits(network) { 0.0 } else { implicit::TOLERANCE };
        Self { network, drive, relative_error, stepper: None }
    }

    fn parts(&mut self) -> Result<(&mut (dyn Stepper + 'n), &mut Drive)> {
        let (network, time_scale) = (self.network, self.drive.time_scale);
        let stepper: Box<dyn Stepper> = match self.stepper.take() {
            Some(stepper) => stepper,
            None if self.relative_error > 0.0 => Box::new(implicit::Implicit::new(network, time_scale)?),
            None => Box::new(exact::Exact::new(network, time_scale)),
        };
        Ok((&mut **self.stepper.insert(stepper), &mut self.drive))
    }

    pub fn stepper(&mut self) -> Result<&mut (dyn Stepper + 'n)> {
        Ok(self.parts()?.0)
    }

    pub fn topologies_built(&self) -> usize {
        self.stepper.as_ref().map_or(0, |stepper| stepper.topologies_built())
    }

    /// Makes what follows independent of the runs so far, from which a stepper may take its step sizes.
    pub fn forget(&mut self) {
        self.stepper = None;
    }

    /// As [`Stepper::advance`], with no early stop.
    pub fn advance(
        &mut self,
        state: &mut State,
        times: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<Trajectory> {
        self.advance_until(state, times, with_jacobian, observer, &mut |_, _, _| false)
    }

    /// As [`Stepper::advance`].
    pub fn advance_until(
        &mut self,
        state: &mut State,
        times: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<Trajectory> {
        let (stepper, drive) = self.parts()?;
        let trajectory = stepper.advance(drive, state, times, with_jacobian, observer, stop)?;
        Ok(Trajectory { relative_error: self.relative_error, ..trajectory })
    }
}

/// Whether a period ends so near its start that only very slow modes can be far from the solution. Those magnify
/// any change in the error of the steps, so from then on the steps should stay as they are.
pub fn nearly_closes(start: &[f64], end: &[f64]) -> bool {
    distance(start, end) < 3e-5 * norm(end)
}

/// Fails where a state of this `size` has run away.
fn check_size(network: &Network, values: &[f64], size: f64, time: f64) -> Result<()> {
    if size < RUNAWAY {
        return Ok(());
    }
    let largest = (0..values.len()).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs()));
    let element = network.element_of_state(largest.unwrap_or(0));
    let message =
        format!("the energy in `{}` has grown without bound by {}", element.name, engineering(time, "s"));
    Err(Diagnostic::no_solution(message)
        .at(&element.span)
        .help("look for a negative resistance, or positive feedback with nothing to limit it"))
}
