//! Sources, charges and fluxes given by any formula.
//!
//! A formula must be continuous for the stepper to follow it, so each comparison in it moves to an inner node,
//! where a piecewise-linear source switches at a located event. What is left is a list of operations, which is
//! differentiated backwards.

use std::f64::consts::LN_10;
use std::sync::Arc;

use super::dual::exponential;
use super::{Curve, LEAKAGE, Limit, across};
use crate::circuit::{ElementId, Formula, Function, GROUND, Math, NodeId, Output, Probe, Storage};
use crate::device::controlled::{self, Piecewise};
use crate::device::{Input, Network, Sense};

/// Formulas of up to this many operations are worked out on the stack.
const SHORT: usize = 48;
/// What roots, logarithms and quotients see in place of zero, which keeps their slopes finite.
const TINY: f64 = 1e-32;

enum Operation {
    Constant(f64),
    Control(usize),
    Apply(Function, [usize; 3]),
}

#[derive(Default)]
struct Program {
    operations: Vec<Operation>,
    controls: Vec<Sense>,
}

/// A function's value and its slopes. Outside its domain, it keeps the value at the edge.
fn math(function: Math, x: f64, y: f64) -> (f64, [f64; 2]) {
    let x = match function {
        Math::Sqrt => x.max(0.0),
        Math::Ln | Math::Log10 => x.max(TINY),
        Math::Asin | Math::Acos => x.clamp(-1.0, 1.0),
        Math::Atanh => x.clamp(f64::EPSILON - 1.0, 1.0 - f64::EPSILON),
        Math::Acosh => x.max(1.0),
        Math::Power if y.fract() != 0.0 => x.max(0.0),
        _ => x,
    };
    let value = Function::Math(function).apply([x, y, 0.0]);
    let over = |divisor: f64| if divisor.abs() > TINY { divisor.recip() } else { 0.0 };
    let slope = match function {
        Math::Power => {
            let by_base = if y == 1.0 { 1.0 } else { y * value * over(x) };
            return (value, [by_base, if x > 0.0 { value * x.ln() } else { 0.0 }]);
        }
        Math::Atan2 => return (value, [y, -x].map(|side| side * over(x * x + y * y))),
        Math::Exp => return (exponential(x).0, [exponential(x).1, 0.0]),
        Math::Sqrt => over(2.0 * value),
        Math::Ln => over(x),
        Math::Log10 => over(x) / LN_10,
        Math::Sin => x.cos(),
        Math::Cos => -x.sin(),
        Math::Tan => 1.0 + value * value,
        Math::Asin => over((1.0 - x * x).sqrt()),
        Math::Acos => -over((1.0 - x * x).sqrt()),
        Math::Atan => over(1.0 + x * x),
        Math::Sinh => x.cosh(),
        Math::Cosh => x.sinh(),
        Math::Tanh => 1.0 - value * value,
        Math::Asinh => over(x.hypot(1.0)),
        Math::Acosh => over((x * x - 1.0).sqrt()),
        Math::Atanh => over(1.0 - x * x),
        Math::Floor | Math::Ceil | Math::Round | Math::Trunc => 0.0,
    };
    (value, [slope, 0.0])
}

fn apply(function: Function, [x, y, z]: [f64; 3]) -> (f64, [f64; 3]) {
    let either = |first: bool| [f64::from(first), f64::from(!first), 0.0];
    let slopes = match function {
        Function::Add => [1.0, 1.0, 0.0],
        Function::Subtract => [1.0, -1.0, 0.0],
        Function::Multiply => [y, x, 0.0],
        // Everything starts from zero, so a quotient must survive that.
        Function::Divide if y.abs() < TINY => return (0.0, [0.0; 3]),
        Function::Divide => [y.recip(), -x / (y * y), 0.0],
        Function::Min => either(x <= y),
        Function::Max => either(x >= y),
        Function::Greater => [0.0; 3],
        Function::If => [0.0, f64::from(x > 0.5), f64::from(x <= 0.5)],
        Function::Math(function) => {
            let (value, [first, second]) = math(function, x, y);
            return (value, [first, second, 0.0]);
        }
    };
    (function.apply([x, y, z]), slopes)
}

impl Program {
    fn compile(&mut self, formula: &Formula, network: &mut Network) -> usize {
        let mut control = |sense: Sense| {
            Operation::Control(self.controls.iter().position(|&known| known == sense).unwrap_or_else(|| {
                self.controls.push(sense);
                self.controls.len() - 1
            }))
        };
        let operation = match formula {
            Formula::Constant(value) => Operation::Constant(*value),
            Formula::Probe(probe) => control((*probe).into()),
            Formula::Measured(_) => unreachable!("only measures read measures"),
            Formula::Time => {
                network.inputs.push(Input::Time);
                control(Sense::Input(network.inputs.len() - 1))
            }
            Formula::Call(function, arguments) => {
                let mut places = [0; 3];
                for (place, argument) in places.iter_mut().zip(arguments) {
                    *place = self.compile(argument, network);
                }
                Operation::Apply(*function, places)
            }
        };
        self.operations.push(operation);
        self.operations.len() - 1
    }

    /// Writes the value and its slopes. `work` holds each operation's value, weight in the result, and own slopes.
    fn run(&self, controls: &[f64], work: &mut [(f64, f64, [f64; 3])], result: &mut [f64]) {
        for (index, operation) in self.operations.iter().enumerate() {
            let (value, slopes) = match *operation {
                Operation::Constant(value) => (value, [0.0; 3]),
                Operation::Control(control) => (controls[control], [0.0; 3]),
                Operation::Apply(function, places) => apply(function, places.map(|place| work[place].0)),
            };
            work[index] = (value, 0.0, slopes);
        }
        let last = self.operations.len() - 1;
        result.fill(0.0);
        (result[0], work[last].1) = (work[last].0, 1.0);
        for (index, operation) in self.operations.iter().enumerate().rev() {
            let (_, weight, slopes) = work[index];
            match *operation {
                Operation::Control(control) => result[1 + control] += weight,
                Operation::Apply(_, places) if weight != 0.0 => {
                    places.iter().zip(slopes).for_each(|(&place, slope)| work[place].1 += weight * slope)
                }
                _ => {}
            }
        }
    }

    /// The curve whose flow, or whose charge or flux if `stored`, is the formula.
    fn into_curve(self, output: Output, stored: bool) -> Curve {
        let controls = self.controls.iter().map(|&sense| (sense, Limit::None)).collect();
        let equations = move |controls: &[f64], flow: &mut [f64], charge: &mut [f64]| {
            let (result, other) = if stored { (charge, flow) } else { (flow, charge) };
            other.fill(0.0);
            match self.operations.len() {
                ..=SHORT => self.run(controls, &mut [Default::default(); SHORT], result),
                length => self.run(controls, &mut vec![Default::default(); length], result),
            }
        };
        let typical = [LEAKAGE, 0.0];
        Curve {
            output,
            controls,
            equations: Arc::new(equations),
            store: None,
            typical,
            resistive: true,
            least: f64::NEG_INFINITY,
        }
    }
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
    let mut program = Program::default();
    program.compile(formula, network);
    network.add_curve(id, nodes, program.into_curve(output, false), 0.0);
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
    let mut program = Program::default();
    // A charge or a flux is continuous, whatever comparisons it holds.
    program.compile(&storage.formula, network);
    program
        .controls
        .iter_mut()
        .filter(|sense| **sense == across([from, to]))
        .for_each(|own| *own = across(nodes));
    let mut curve = program.into_curve(storage.output, true);
    let slope_at = |level: f64| curve.at(&|_, _| level)[1][1..].iter().map(|slope| slope.abs()).sum::<f64>();
    let typical =
        [0.0, 1.0, -1.0].map(slope_at).into_iter().find(|slope| slope.is_normal()).unwrap_or(FALLBACK);
    curve.typical[1] = typical;
    network.add_curve(id, nodes, curve, typical);
}
