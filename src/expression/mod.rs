//! The operations that formulas are made of, and a formula compiled to give its derivatives too.

pub mod program;

/// The primitives. The netlist reader writes the rest (`limit`, `abs`, `u`, `<=`, `&&`) with these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
    /// Its arguments are `x`, and then the constants `x1, y1, x2, y2, ...`. [`table`] works it out.
    Table,
    /// Not made of straight lines.
    Math(Math),
}

/// `Power` and `Atan2` take two arguments, the rest one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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
            Self::Table => f64::NAN,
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

/// The value and the slope at `x` of straight lines through `count` points, which are level beyond them.
pub fn table(count: usize, point: impl Fn(usize) -> [f64; 2], x: f64) -> (f64, f64) {
    let (mut low, mut high) = (0, count - 1);
    while high - low > 1 {
        let middle = low.midpoint(high);
        *(if point(middle)[0] <= x { &mut low } else { &mut high }) = middle;
    }
    let ([left, from], [right, to]) = (point(low), point(high));
    let slope = (to - from) / (right - left);
    (from + slope * (x.clamp(left, right) - left), if (left..=right).contains(&x) { slope } else { 0.0 })
}
