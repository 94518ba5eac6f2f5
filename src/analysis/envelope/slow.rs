//! The slow side through time, with every event exact. It feeds each port a steady current for a window of cycles.
//!
//! What the fast side then really draws differs a little. That charge is owed, and is paid in the next window, so
//! none is lost. The voltage that it would have made on the port's capacitor is the window's error.

use super::gauge::{Layout, energy};
use super::partition::Port;
use crate::circuit::{ElementId, GROUND, Probe};
use crate::device::Input;
use crate::diagnostic::Result;
use crate::numerics::matrix::Matrix;
use crate::stepper::approximations::Approximations;
use crate::stepper::{Simulator, State};

/// No port's voltage counts as less than this share of the largest source's.
const LEAST_VOLTAGE: f64 = 0.01;
/// A segment that ends this many cycles short of a cycle's edge has reached it.
const ON_THE_EDGE: f64 = 1e-5;

/// All that a run goes on from.
#[derive(Clone)]
pub struct Place {
    state: State,
    /// For each port: its voltage, unless the run has yet to start, and the largest that it has had.
    voltages: Option<Vec<f64>>,
    pub largest: Vec<f64>,
    /// For each port: the mean current in the last window, and the charge owed in amperes times cycles.
    currents: Vec<[f64; 2]>,
}

pub struct Slow<'n> {
    pub stepper: Simulator<'n>,
    pub place: Place,
    ports: &'n [Port],
    inputs: Vec<usize>,
    supplies: Vec<ElementId>,
    period: f64,
    pub approximations: Approximations,
}

impl<'n> Slow<'n> {
    /// `level` is that of the largest source, and `period` that of the carrier.
    pub fn new(
        stepper: Simulator<'n>,
        state: State,
        ports: &'n [Port],
        supplies: Vec<ElementId>,
        [level, period]: [f64; 2],
    ) -> Self {
        let all = stepper.network.inputs.iter().enumerate();
        let sources: Vec<usize> =
            all.filter(|input| matches!(input.1, Input::Source(_))).map(|input| input.0).collect();
        let (largest, currents) = (vec![LEAST_VOLTAGE * level; ports.len()], vec![[0.0; 2]; ports.len()]);
        let place = Place { state, voltages: None, largest, currents };
        let inputs = sources[sources.len() - ports.len()..].to_vec();
        Self { stepper, place, ports, inputs, supplies, period, approximations: Approximations::default() }
    }

    /// Runs from the cycle `first`, with a row of the ports' voltages for each cycle's edge. Gives the energy supplied.
    pub fn advance(&mut self, first: usize, voltages: &mut Matrix<f64>) -> Result<f64> {
        let (count, period, circuit) = (voltages.rows - 1, self.period, self.stepper.network.circuit);
        for (&input, [mean, owed]) in self.inputs.iter().zip(&self.place.currents) {
            self.stepper.drive.set_ramp(input, 0.0, mean + owed / count as f64, 0.0);
        }
        let mut next = usize::from(self.place.voltages.is_some());
        self.place.voltages.iter().for_each(|known| voltages.row_mut(0).copy_from_slice(known));
        let (mut supplied, mut short_circuit, mut work) = (0.0, Ok(()), [Vec::new(), Vec::new()]);
        let span = [first, first + count].map(|cycle| cycle as f64 * period);
        let trajectory = self.stepper.advance(&mut self.place.state, span, false, &mut |segment| {
            if short_circuit.is_ok() {
                short_circuit = segment.check_short_circuit();
            }
            supplied -= self.supplies.iter().map(|&id| energy(circuit, id, segment, &mut work)).sum::<f64>();
            let reached = ((segment.start + segment.duration) / period + ON_THE_EDGE) as usize + 1;
            let edges = next..reached.saturating_sub(first).clamp(next, count + 1);
            for (index, port) in self.ports.iter().enumerate().filter(|_| !edges.is_empty()) {
                work[0].resize(segment.basis().width, 0.0);
                segment.signal(Probe::Voltage(port.node, GROUND), &mut work[0]);
                for edge in edges.clone() {
                    let x = ((first + edge) as f64 * period - segment.start) / segment.horizon();
                    voltages[(edge, index)] =
                        segment.basis().evaluate(&work[0], x.clamp(0.0, segment.span)).0;
                }
            }
            next = edges.end;
        });
        short_circuit?;
        self.approximations.add(trajectory?.approximations);
        self.place.voltages = Some(voltages.row(count).to_vec());
        let largest = self.place.largest.iter_mut().zip(voltages.row(count));
        largest.for_each(|(largest, voltage)| *largest = largest.max(voltage.abs()));
        Ok(supplied)
    }

    /// Takes note of what the fast side drew in that window, and gives the error as a share of a port's voltage.
    pub fn reconcile(&mut self, rows: &Matrix<f64>) -> f64 {
        let (count, mut error) = (rows.rows as f64, 0.0_f64);
        for (index, (port, [mean, owed])) in self.ports.iter().zip(&mut self.place.currents).enumerate() {
            let fed = *mean + *owed / count;
            *mean = 0.0;
            for drawn in (0..rows.rows).map(|row| rows[(row, Layout::CURRENTS + index)]) {
                (*mean, *owed) = (*mean + drawn / count, *owed + drawn - fed);
                let volts =
                    owed.abs() * self.period / port.capacitance + (drawn - fed).abs() * port.resistance;
                error = error.max(volts / self.place.largest[index]);
            }
        }
        error
    }
}
