//! The envelope against time: a row for each cycle, or in a long run for each few.

use std::ops::Range;

use super::gauge::Layout;
use crate::circuit::ElementId;
use crate::numerics::matrix::{Complex, Matrix};

const MOST_ROWS: usize = 1 << 19;

pub struct History {
    pub period: f64,
    /// The cycles that are kept, and how many make a row.
    kept: Range<usize>,
    pub grouped: usize,
    /// The carrier's peak value and its phase against a cosine that starts at time 0.
    pub phasors: Vec<Complex>,
    /// The power into the fast side, and that into the loads.
    pub input: Vec<f64>,
    pub output: Vec<f64>,
    /// Each switch, with its peak voltage and its voltage at turn-on in each row.
    pub switches: Vec<(ElementId, Vec<[f64; 2]>)>,
    /// Each load's energy.
    pub loads: Vec<(ElementId, f64)>,
    /// The energy from the supplies of the whole circuit.
    pub supplied: f64,
    /// The rising part of the last cycle's phasor.
    rising: Option<Complex>,
}

impl History {
    pub(super) fn new(layout: &Layout, period: f64, cycles: Range<usize>) -> Self {
        let grouped = cycles.len().div_ceil(MOST_ROWS);
        let rows = cycles.len() / grouped;
        Self {
            period,
            kept: cycles.start..cycles.start + rows * grouped,
            grouped,
            phasors: vec![Complex::ZERO; rows],
            input: vec![0.0; rows],
            output: vec![0.0; rows],
            switches: layout.switches.iter().map(|&id| (id, vec![[f64::NEG_INFINITY; 2]; rows])).collect(),
            loads: layout.loads.iter().map(|&id| (id, 0.0)).collect(),
            supplied: 0.0,
            rising: None,
        }
    }

    /// The time between two rows.
    pub fn spacing(&self) -> f64 {
        self.grouped as f64 * self.period
    }

    pub fn duration(&self) -> f64 {
        self.kept.len() as f64 * self.period
    }

    /// The middle of the window over which a row's phasor is taken.
    pub fn time(&self, row: usize) -> f64 {
        (self.kept.start as f64 + (self.grouped - 1) as f64 / 2.0) * self.period + row as f64 * self.spacing()
    }

    /// Takes the gauge's `rows` for the cycles from `first` on.
    pub(super) fn add(&mut self, layout: &Layout, first: usize, rows: &Matrix<f64>) {
        let (share, powers) = ((self.grouped as f64).recip(), layout.first_power());
        for (cycle, row) in (first..).zip(rows.data.chunks_exact(rows.columns)) {
            let [rising, falling] = Layout::phasors(row);
            let phasor = self.rising.replace(rising).unwrap_or(rising) + falling;
            if !self.kept.contains(&cycle) {
                continue;
            }
            let index = (cycle - self.kept.start) / self.grouped;
            self.phasors[index] += share * phasor;
            self.input[index] += share * row[powers];
            for (load, power) in self.loads.iter_mut().zip(&row[powers + 1..]) {
                self.output[index] += share * power;
                load.1 += power * self.period;
            }
            for (switch, stress) in self.switches.iter_mut().zip(row[layout.first_switch()..].chunks_exact(2))
            {
                switch.1[index] = [0, 1].map(|k| switch.1[index][k].max(stress[k]));
            }
        }
    }
}
