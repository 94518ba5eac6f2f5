//! Controlled sources whose formula is linear between corners and steps: E, F, G, H, and B sources made of
//! sums, comparisons, `min`, `max` and `if`.
//!
//! Each comparison is a switching condition. With the switching conditions fixed, the formula is a linear form. A product is allowed
//! where one factor is *stepped*: constant for as long as no switching condition flips.

use super::{Action, Input, Law, Network, Sense, Terms, UNIT_INPUT};
use crate::circuit::{ElementId, Formula, Function, NodeId, Output};

#[derive(Clone)]
enum Node {
    Constant(f64),
    Sensed(Sense),
    /// `first + sign * second`.
    Sum(usize, f64, usize),
    /// A stepped factor (or divisor) and any other.
    Product {
        stepped: usize,
        other: usize,
        divide: bool,
    },
    Select(Test, usize, usize),
}

/// Whether the first node is above the second.
#[derive(Clone)]
struct Test {
    nodes: [usize; 2],
    /// `None` where both are stepped, so that the other switching conditions decide.
    condition: Option<usize>,
}

/// A formula as a list of nodes, each after its arguments. The last is the whole.
#[derive(Clone, Default)]
pub struct Piecewise {
    nodes: Vec<Node>,
    stepped: Vec<bool>,
}

/// The formula must fit.
pub fn add(network: &mut Network, id: ElementId, nodes: [NodeId; 2], output: Output, formula: &Formula) {
    let mut function = Piecewise::default();
    function.compile(formula, network);
    network.add(id, nodes, Law::Controlled(output, function));
}

/// Whether a formula is stepped. `None` where it is not piecewise linear.
fn is_stepped(formula: &Formula) -> Option<bool> {
    let Formula::Call(function, arguments) = formula else {
        return Some(matches!(formula, Formula::Constant(_)));
    };
    let stepped: Vec<bool> = arguments.iter().map(is_stepped).collect::<Option<_>>()?;
    match (function, &stepped[..]) {
        (Function::Math(_) | Function::Table, _)
        | (Function::Multiply, [false, false])
        | (Function::Divide, [_, false]) => None,
        (Function::Greater, _) => Some(true),
        (_, [.., a, b]) => Some(a & b),
        _ => None,
    }
}

impl Piecewise {
    pub(super) fn sum_of_inputs(inputs: std::ops::Range<usize>) -> Self {
        Self::linear(&inputs.map(|input| (Sense::Input(input), 1.0)).collect::<Vec<_>>())
    }

    pub(super) fn linear(terms: &[(Sense, f64)]) -> Self {
        let mut function = Self::default();
        let mut sum = function.push(Node::Constant(0.0));
        for &(sense, weight) in terms {
            let term = function.push(Node::Sensed(sense));
            sum = function.push(Node::Sum(sum, weight, term));
        }
        function
    }

    pub fn fits(formula: &Formula) -> bool {
        is_stepped(formula).is_some()
    }

    /// All that it reads, in any topology.
    pub fn senses(&self) -> impl Iterator<Item = Sense> {
        self.nodes.iter().filter_map(|node| if let Node::Sensed(sense) = node { Some(*sense) } else { None })
    }

    fn push(&mut self, node: Node) -> usize {
        self.stepped.push(match &node {
            Node::Constant(_) => true,
            Node::Sensed(_) => false,
            Node::Sum(a, _, b) | Node::Select(_, a, b) => self.stepped[*a] && self.stepped[*b],
            Node::Product { other, .. } => self.stepped[*other],
        });
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn test(&self, nodes: [usize; 2], action: Action, network: &mut Network) -> Test {
        let sensed = nodes.iter().any(|&node| !self.stepped[node]);
        Test { nodes, condition: sensed.then(|| network.add_condition(action, action == Action::Commanded)) }
    }

    fn compile(&mut self, formula: &Formula, network: &mut Network) -> Option<usize> {
        let (function, arguments) = match formula {
            Formula::Constant(value) => return Some(self.push(Node::Constant(*value))),
            Formula::Probe(probe) => return Some(self.push(Node::Sensed(Sense::Probe(*probe)))),
            Formula::Time => {
                network.inputs.push(Input::Time);
                return Some(self.push(Node::Sensed(Sense::Input(network.inputs.len() - 1))));
            }
            Formula::Measured(_) | Formula::Rate(_) => return None,
            Formula::Call(function, arguments) => (function, arguments),
        };
        let arguments: Vec<usize> =
            arguments.iter().map(|argument| self.compile(argument, network)).collect::<Option<_>>()?;
        let node = match (function, &arguments[..]) {
            (Function::Add, &[a, b]) => Node::Sum(a, 1.0, b),
            (Function::Subtract, &[a, b]) => Node::Sum(a, -1.0, b),
            (Function::Multiply, &[stepped, other] | &[other, stepped]) if self.stepped[stepped] => {
                Node::Product { stepped, other, divide: false }
            }
            (Function::Divide, &[other, stepped]) if self.stepped[stepped] => {
                Node::Product { stepped, other, divide: true }
            }
            (Function::Max, &[a, b]) => Node::Select(self.test([a, b], Action::Corner, network), a, b),
            (Function::Min, &[a, b]) => Node::Select(self.test([b, a], Action::Corner, network), a, b),
            (Function::Greater, &[a, b]) => {
                let (one, zero) = (self.push(Node::Constant(1.0)), self.push(Node::Constant(0.0)));
                Node::Select(self.test([a, b], Action::Commanded, network), one, zero)
            }
            (Function::If, &[condition, a, b]) => {
                let half = self.push(Node::Constant(0.5));
                Node::Select(self.test([condition, half], Action::Commanded, network), a, b)
            }
            _ => return None,
        };
        Some(self.push(node))
    }

    /// Gives the terms of the output in a topology.
    pub fn terms(&self, switch_states: &[bool], terms: Terms) {
        self.expand(self.nodes.len() - 1, 1.0, switch_states, terms);
    }

    pub(super) fn guard(&self, condition: usize, switch_states: &[bool], terms: Terms) {
        let sign = if switch_states[condition] { 1.0 } else { -1.0 };
        for node in &self.nodes {
            if let Node::Select(Test { nodes, condition: Some(own) }, ..) = node
                && *own == condition
            {
                self.expand(nodes[0], sign, switch_states, terms);
                self.expand(nodes[1], -sign, switch_states, terms);
            }
        }
    }

    /// The value of a stepped node.
    fn level(&self, node: usize, switch_states: &[bool]) -> f64 {
        let mut level = 0.0;
        self.expand(node, 1.0, switch_states, &mut |_, weight| level += weight);
        level
    }

    fn expand(&self, node: usize, weight: f64, switch_states: &[bool], terms: Terms) {
        match &self.nodes[node] {
            Node::Constant(value) => terms(Sense::Input(UNIT_INPUT), weight * value),
            Node::Sensed(sense) => terms(*sense, weight),
            Node::Sum(a, sign, b) => {
                self.expand(*a, weight, switch_states, terms);
                self.expand(*b, sign * weight, switch_states, terms);
            }
            Node::Product { stepped, other, divide } => {
                let level = self.level(*stepped, switch_states);
                self.expand(
                    *other,
                    if *divide { weight / level } else { weight * level },
                    switch_states,
                    terms,
                );
            }
            Node::Select(Test { nodes, condition }, a, b) => {
                let above = match condition {
                    Some(condition) => switch_states[*condition],
                    None => self.level(nodes[0], switch_states) > self.level(nodes[1], switch_states),
                };
                self.expand(if above { *a } else { *b }, weight, switch_states, terms);
            }
        }
    }
}
