//! Sources, charges and fluxes given by any formula.
//!
//! A formula must be continuous for the stepper to follow it, so each comparison in it moves to an inner node,
//! where a piecewise-linear source switches at a located event. What is left is compiled to a [`Program`].

use std::sync::Arc;

use super::{Equations, LEAKAGE, Limit, Nonlinear, Nonlinearity, Tangent, across};
use crate::circuit::{ElementId, Formula, Function, GROUND, NodeId, Output, Probe, Storage};
use crate::device::controlled::{self, Piecewise};
use crate::device::{Input, Network, Sense};
use crate::expression::program::{Compiler, Program, Register};
use crate::numerics::simd::{Quad, with_lanes};

/// A formula for `f` (0) or for `q` (1).
struct Behaviour(Program, usize);

impl Equations for Behaviour {
    fn evaluate(&self, controls: &[Quad], tangents: &mut [Tangent], registers: &mut Vec<Register>) {
        with_lanes!(L => self.0.run::<L>(controls, registers));
        tangents
            .iter_mut()
            .zip(self.0.results(registers))
            .for_each(|(tangent, result)| tangent[self.1] = result);
    }

    fn program(&self) -> Option<(&Program, usize)> {
        Some((&self.0, self.1))
    }
}

/// Gives the operation that works out a formula.
fn compile(formula: &Formula, compiler: &mut Compiler<Option<Probe>>) -> usize {
    match formula {
        Formula::Constant(value) => compiler.constant(*value),
        Formula::Probe(probe) => compiler.variable(Some(*probe)),
        Formula::Time => compiler.variable(None),
        Formula::Measured(_) | Formula::Rate(_) => unreachable!("only measures read these"),
        Formula::Call(function, arguments) => {
            let arguments: Vec<usize> =
                arguments.iter().map(|argument| compile(argument, compiler)).collect();
            compiler.apply(*function, &arguments)
        }
    }
}

/// The nonlinearity whose `f`, or whose `q` if `stored`, is the formula.
fn nonlinearity(network: &mut Network, formula: &Formula, stored: bool) -> Nonlinearity {
    let mut compiler = Compiler::default();
    let result = compile(formula, &mut compiler);
    let (program, variables) = compiler.finish(result);
    let mut time = || {
        network.inputs.push(Input::Time);
        Sense::Input(network.inputs.len() - 1)
    };
    let controls =
        variables.into_iter().map(|probe| (probe.map_or_else(&mut time, Sense::from), Limit::None));
    Nonlinearity::of(controls.collect(), Arc::new(Behaviour(program, stored.into())))
}

/// Puts a formula on an inner node, and gives that node's voltage.
fn on_inner_node(network: &mut Network, id: ElementId, formula: &Formula) -> Formula {
    let node = network.add_node();
    add_continuous(network, id, [node, GROUND], Output::Voltage, formula);
    Formula::Probe(Probe::Voltage(node, GROUND))
}

/// The formula with each comparison moved to an inner node.
fn continuous(network: &mut Network, id: ElementId, formula: &Formula) -> Formula {
    let Formula::Call(function, arguments) = formula else { return formula.clone() };
    let mut lowered: Vec<Formula> =
        arguments.iter().map(|argument| continuous(network, id, argument)).collect();
    let mut compare = |above: &Formula, below: &Formula| {
        let mut margin = Formula::Call(Function::Subtract, vec![above.clone(), below.clone()]);
        if !Piecewise::fits(&margin) {
            margin = on_inner_node(network, id, &margin);
        }
        on_inner_node(network, id, &Formula::Call(Function::Greater, vec![margin, Formula::Constant(0.0)]))
    };
    match function {
        Function::Greater => return compare(&lowered[0], &lowered[1]),
        Function::If if !matches!(arguments[0], Formula::Call(Function::Greater, _)) => {
            lowered[0] = compare(&lowered[0], &Formula::Constant(0.5));
        }
        _ => {}
    }
    Formula::Call(*function, lowered)
}

fn add_continuous(
    network: &mut Network,
    id: ElementId,
    nodes: [NodeId; 2],
    output: Output,
    formula: &Formula,
) {
    if Piecewise::fits(formula) {
        return controlled::add(network, id, nodes, output, formula);
    }
    let device = nonlinearity(network, formula, false);
    network.add_nonlinear(id, device, [(nodes, Nonlinear { output, ..Nonlinear::current(LEAKAGE) })]);
}

/// Adds a controlled source. Its own branch comes last.
pub fn add_source(network: &mut Network, id: ElementId, output: Output, formula: &Formula) {
    let nodes = network.circuit.elements[id].nodes;
    if Piecewise::fits(formula) {
        return controlled::add(network, id, nodes, output, formula);
    }
    let formula = continuous(network, id, formula);
    add_continuous(network, id, nodes, output, &formula);
}

/// Adds a capacitor or an inductor. The branch that carries its current comes last.
pub fn add_storage(network: &mut Network, id: ElementId, storage: &Storage) {
    /// For a formula that is flat wherever it is tried, in farads or henries.
    const FALLBACK: f64 = 1e-9;
    let [from, to] = network.circuit.elements[id].nodes;
    let nodes = [network.behind(id, from, storage.series_resistance), to];
    // A charge or a flux is continuous, whatever comparisons it holds.
    let mut device = nonlinearity(network, &storage.formula, true);
    device
        .controls
        .iter_mut()
        .filter(|own| own.0 == across([from, to]))
        .for_each(|own| own.0 = across(nodes));
    let slope_at = |level: f64| device.at(&|_, _| level)[1..].iter().map(|slope| slope[1].abs()).sum::<f64>();
    let typical =
        [0.0, 1.0, -1.0].map(slope_at).into_iter().find(|slope| slope.is_normal()).unwrap_or(FALLBACK);
    network.add_nonlinear(
        id,
        device,
        [(nodes, Nonlinear { output: storage.output, ..Nonlinear::charge(typical) })],
    );
}
