//! An expression over circuit quantities, with parameters and user functions already substituted.

use super::Probe;

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Constant(f64),
    Probe(Probe),
    Time,
    /// The result of an earlier `.meas`, by its index. It appears only in measures.
    Measured(usize),
    Call(Function, Vec<Formula>),
}

/// The primitives. The netlist reader writes the rest (`limit`, `abs`, `u`, `table`, `<=`, `&&`) with these.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    /// 1 where the first argument is strictly above the second, else 0.
    Greater,
    /// The second argument where the first is above 0.5, else the third.
    If,
    /// Not made of straight lines.
    Math(Math),
}

/// `Power` and `Atan2` take two arguments, the rest one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Math {
    Power,
    Atan2,
    Sqrt,
    Exp,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Floor,
    Ceil,
    Round,
    Trunc,
}

impl Function {
    /// Arguments that the function does not take are ignored. NaN in gives NaN out.
    pub fn apply(self, [x, y, z]: [f64; 3]) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::Min | Self::Max | Self::Greater if x.is_nan() || y.is_nan() => f64::NAN,
            Self::Min => x.min(y),
            Self::Max => x.max(y),
            Self::Greater => f64::from(x > y),
            Self::If if x.is_nan() => x,
            Self::If if x > 0.5 => y,
            Self::If => z,
            Self::Math(math) => math.apply(x, y),
        }
    }
}

impl Math {
    fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Power => x.powf(y),
            Self::Atan2 => x.atan2(y),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => x.asinh(),
            Self::Acosh => x.acosh(),
            Self::Atanh => x.atanh(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round(),
            Self::Trunc => x.trunc(),
        }
    }
}

impl Formula {
    /// The formula of a linear controlled source.
    #[cfg(test)]
    pub fn scaled(gain: f64, probe: Probe) -> Self {
        Self::Call(Function::Multiply, vec![Self::Constant(gain), Self::Probe(probe)])
    }

    /// The formula's value, given that of each `Probe`, `Time` and `Measured` in it.
    pub fn evaluate(&self, leaf: &mut impl FnMut(&Self) -> f64) -> f64 {
        match self {
            Self::Constant(value) => *value,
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
