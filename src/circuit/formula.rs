//! An expression over circuit quantities, with parameters and user functions already substituted.

use super::Probe;
use crate::expression::{Function, table};

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Constant(f64),
    Probe(Probe),
    Time,
    /// The result of an earlier `.meas`, by its index. It appears only in measures.
    Measured(usize),
    /// A probe's derivative over time. It too appears only in measures.
    Rate(Probe),
    Call(Function, Vec<Formula>),
}

impl Formula {
    /// The formula of a linear controlled source.
    #[cfg(test)]
    pub fn scaled(gain: f64, probe: Probe) -> Self {
        Self::Call(Function::Multiply, vec![Self::Constant(gain), Self::Probe(probe)])
    }

    /// The formula's value, given that of each leaf in it.
    pub fn evaluate(&self, leaf: &mut impl FnMut(&Self) -> f64) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Call(Function::Table, arguments) => {
                let number = |index: usize| {
                    if let Self::Constant(value) = arguments[index] { value } else { f64::NAN }
                };
                let point = |k: usize| [number(1 + 2 * k), number(2 + 2 * k)];
                table(arguments.len() / 2, point, arguments[0].evaluate(leaf)).0
            }
            Self::Call(function, arguments) => {
                function.apply(std::array::from_fn(|n| arguments.get(n).map_or(0.0, |x| x.evaluate(leaf))))
            }
            _ => leaf(self),
        }
    }

    /// Whether it is a constant plus multiples of its leaves.
    pub fn is_affine(&self) -> bool {
        let Self::Call(function, arguments) = self else { return true };
        match (function, &arguments[..]) {
            (Function::Add | Function::Subtract, [a, b]) => a.is_affine() && b.is_affine(),
            (Function::Multiply | Function::Divide, [x, Self::Constant(_)])
            | (Function::Multiply, [Self::Constant(_), x]) => x.is_affine(),
            _ => false,
        }
    }

    /// Visits every probe, once for each mention.
    pub fn for_each_probe(&self, visit: &mut impl FnMut(Probe)) {
        match self {
            Self::Probe(probe) => visit(*probe),
            Self::Call(_, arguments) => arguments.iter().for_each(|argument| argument.for_each_probe(visit)),
            _ => {}
        }
    }
}
