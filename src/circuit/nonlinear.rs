//! The nonlinear parts: junction diodes, transistors, and C and L given by charge or flux.

use std::sync::Arc;

use super::models::{DiodeModel, Geometry, Instance};
use super::{Formula, NodeId, Output};
use crate::device::nonlinear::transistor::TransistorModel;

#[derive(Clone, Copy, Debug)]
pub struct Diode {
    pub model: DiodeModel,
    pub instance: Instance,
    /// Whether `IKF`, `ISR` and `TT` act as in PSpice and LTspice, and not as in ngspice.
    pub as_pspice: bool,
}

/// The element's own nodes are its drain and source, or its collector and emitter.
#[derive(Clone, Debug)]
pub struct Transistor {
    /// Or base.
    pub gate: NodeId,
    /// A MOSFET's bulk or a bipolar transistor's substrate, where its model uses one.
    pub body: Option<NodeId>,
    /// 1 for N-channel and NPN, -1 for P-channel and PNP.
    pub polarity: f64,
    pub instance: Instance,
    pub geometry: Geometry,
    pub model: Arc<dyn TransistorModel>,
}

/// A capacitor whose charge, or an inductor whose flux, is a formula.
#[derive(Clone, Debug)]
pub struct Storage {
    /// What the formula's rate of change is: a current for a charge, a voltage for a flux.
    pub output: Output,
    /// Its own voltage, where it reads that, is the one behind the series resistance.
    pub formula: Formula,
    pub series_resistance: f64,
    /// Its voltage or current.
    pub initial: Option<f64>,
}
