//! What all transistors share: their leads, their polarity, and the mark of when they are on.
//!
//! The first branches are leads of no resistance, which carry the currents into the drain, the gate and the body.
//! The equations are written for N-channel and NPN. For the others every pair of nodes is turned round.

use std::sync::Arc;

use super::junction::Temperature;
use super::{LEAKAGE, Limit, Model, Nonlinear, Nonlinearity, across};
use crate::circuit::fitted::{Fit, Levels};
use crate::circuit::models::{Geometry, Instance, ModelCard};
use crate::circuit::{ElementId, NodeId, Transistor};
use crate::device::{Law, Marker, Network, Sense};

/// A model of a transistor, with the values of its card.
pub trait TransistorModel: std::fmt::Debug + Send + Sync {
    /// Adds its branches.
    fn add(&self, body: Body, geometry: &Geometry);

    /// The straight-line parts that stand for one copy under `--ideal`.
    fn fit(&self, levels: Levels, part: &Transistor) -> Fit;

    /// Whether its gate conducts, as a base does.
    fn is_bipolar(&self) -> bool {
        false
    }

    /// The same with a body diode that does not conduct, if it has one.
    fn without_body_diode(&self) -> Option<Arc<dyn TransistorModel>> {
        None
    }

    fn has_channel(&self, _geometry: &Geometry) -> bool {
        true
    }
}

/// How a model is written in a deck.
pub trait TransistorCard: ModelCard + TransistorModel {
    /// The letter of its elements, and the types on its `.model` card. Those that begin with `p` or `l` are of P type.
    const LETTER: u8;
    const TYPES: &'static [&'static str];
    /// The highest `level`, with words for what is supported. `None` where a level means nothing.
    const LEVELS: Option<(u8, &'static str)>;
    /// Parameters that only some levels use.
    const BY_LEVEL: &'static [(&'static str, &'static [u8])] = &[];
    const FOURTH_PIN: FourthPin = FourthPin::Unused;
}

pub enum FourthPin {
    Unused,
    /// Such an element also takes `L=`, `W=` and the like.
    Bulk,
    /// Used where one of these parameters is not zero, and ground unless it is given.
    Substrate(&'static str),
}

/// Where a transistor's figures as a switch come from.
#[derive(Clone)]
pub struct Conduction {
    pub element: ElementId,
    /// It is on while the inner gate or base is past the threshold.
    pub condition: usize,
    /// The branch that the gate controls.
    pub channel: usize,
    /// The resistors in series with that.
    pub resistors: Vec<usize>,
}

/// One transistor while its branches are added.
pub struct Body<'a, 'c> {
    pub network: &'a mut Network<'c>,
    pub id: ElementId,
    pub polarity: f64,
    pub instance: Instance,
    /// Inside the leads.
    pub drain: NodeId,
    pub gate: NodeId,
    pub source: NodeId,
    pub bulk: Option<NodeId>,
    resistors: Vec<usize>,
}

impl Body<'_, '_> {
    /// A pair of nodes as the N-type equations see it.
    pub fn pair(&self, from: NodeId, to: NodeId) -> [NodeId; 2] {
        if self.polarity > 0.0 { [from, to] } else { [to, from] }
    }

    pub fn control(&self, from: NodeId, to: NodeId, limit: Limit) -> (Sense, Limit) {
        (across(self.pair(from, to)), limit)
    }

    pub fn temperature(&self, nominal: f64) -> Temperature {
        Temperature::of(self.network.circuit, &self.instance, nominal)
    }

    /// How many of the model's own device it stands for.
    pub fn size(&self) -> f64 {
        self.instance.area * self.instance.m
    }

    /// The node behind one of the model's resistances.
    pub fn behind(&mut self, from: NodeId, resistance: f64) -> NodeId {
        self.network.behind(self.id, from, resistance / self.size())
    }

    /// The inner drain and source, behind these resistances.
    pub fn ends(&mut self, resistances: [f64; 2]) -> [NodeId; 2] {
        let first = self.network.branches.len();
        let ends = [self.behind(self.drain, resistances[0]), self.behind(self.source, resistances[1])];
        self.resistors.extend(first..self.network.branches.len());
        ends
    }

    /// A resistance from drain to source, unless it is infinite.
    pub fn shunt(&mut self, resistance: f64) {
        if resistance.is_finite() {
            self.network.add(self.id, [self.drain, self.source], Law::Resistor(resistance / self.size()));
        }
    }

    /// Adds a current between two nodes, and gives its branch.
    pub(super) fn add_channel<const N: usize>(
        &mut self,
        [from, to]: [NodeId; 2],
        controls: [(Sense, Limit); N],
        model: impl Model<N, 1>,
    ) -> usize {
        let branch = (self.pair(from, to), Nonlinear::current(LEAKAGE));
        self.network.add_nonlinear(self.id, Nonlinearity::new(controls, model), [branch])
    }

    /// Adds a charge between two nodes, unless its typical `capacitance` is zero.
    pub(super) fn add_charge(&mut self, [from, to]: [NodeId; 2], capacitance: f64, model: impl Model<1, 1>) {
        if capacitance > 0.0 {
            let device = Nonlinearity::new([self.control(from, to, Limit::Gentle)], model);
            self.network.add_nonlinear(
                self.id,
                device,
                [(self.pair(from, to), Nonlinear::charge(capacitance))],
            );
        }
    }

    /// Names the channel's branch, and the voltage that turns it on.
    pub fn finish(self, channel: usize, drive: Sense, threshold: f64) {
        let condition = self.network.add_marker(channel, Marker { sense: drive, threshold, above: true });
        self.network.conductions.push(Conduction {
            element: self.id,
            condition,
            channel,
            resistors: self.resistors,
        });
    }
}

pub fn add(network: &mut Network, id: ElementId, transistor: &Transistor) {
    let [drain, source] = network.circuit.elements[id].nodes;
    let mut lead = |node| network.add_in_series(id, node, Law::Resistor(0.0));
    let (drain, gate, bulk) = (lead(drain), lead(transistor.gate), transistor.body.map(lead));
    let Transistor { polarity, instance, .. } = *transistor;
    let body = Body { network, id, polarity, instance, drain, gate, source, bulk, resistors: Vec::new() };
    transistor.model.add(body, &transistor.geometry);
}
