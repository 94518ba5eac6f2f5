//! Numbers that carry their derivatives with respect to `N` variables, so that a model states only its equations.

use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug)]
pub struct Dual<const N: usize> {
    pub value: f64,
    pub slopes: [f64; N],
}

/// Past this argument the exponential goes on as a straight line, which keeps a wild guess finite.
const LARGEST_EXPONENT: f64 = 100.0;

impl<const N: usize> Dual<N> {
    pub const ZERO: Self = Self::constant(0.0);

    pub const fn constant(value: f64) -> Self {
        Self { value, slopes: [0.0; N] }
    }

    /// The variables themselves, at these values.
    #[inline]
    pub fn variables(values: &[f64]) -> [Self; N] {
        std::array::from_fn(|k| Self { value: values[k], slopes: std::array::from_fn(|j| f64::from(j == k)) })
    }

    /// A function of this number, given the function's value and slope there.
    #[inline]
    pub fn chain(self, (value, slope): (f64, f64)) -> Self {
        Self { value, slopes: self.slopes.map(|own| own * slope) }
    }

    #[inline]
    pub fn exp(self) -> Self {
        self.chain(exponential(self.value))
    }

    #[inline]
    pub fn sqrt(self) -> Self {
        let root = self.value.max(0.0).sqrt();
        self.chain((root, if root > 0.0 { 0.5 / root } else { 0.0 }))
    }

    /// Of a number above zero.
    #[inline]
    pub fn powf(self, exponent: f64) -> Self {
        let power = if exponent == 0.5 { self.value.sqrt() } else { self.value.powf(exponent) };
        self.chain((power, exponent * power / self.value))
    }

    #[inline]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value >= other.value { self } else { other }
    }

    #[inline]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value <= other.value { self } else { other }
    }
}

/// `exp(x)` and its slope.
#[inline]
pub fn exponential(x: f64) -> (f64, f64) {
    if x < -LARGEST_EXPONENT {
        return (0.0, 0.0);
    }
    let slope = x.min(LARGEST_EXPONENT).exp();
    (slope * (1.0 + (x - LARGEST_EXPONENT).max(0.0)), slope)
}

impl<const N: usize> From<f64> for Dual<N> {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

impl<const N: usize> Neg for Dual<N> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        self.chain((-self.value, -1.0))
    }
}

/// Each rule gives the result and its slopes with respect to the two operands.
macro_rules! operator {
    ($trait:ident, $method:ident, |$a:ident, $b:ident| $rule:expr) => {
        operator!(@ $trait, $method, |$a: f64, $b: f64| -> (f64, f64, f64) { $rule });
    };
    (@ $trait:ident, $method:ident, $rule:expr) => {
        impl<const N: usize> $trait for Dual<N> {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let (value, left, right) = $rule(self.value, other.value);
                Self { value, slopes: std::array::from_fn(|k| left * self.slopes[k] + right * other.slopes[k]) }
            }
        }

        impl<const N: usize> $trait<f64> for Dual<N> {
            type Output = Self;

            #[inline]
            fn $method(self, other: f64) -> Self {
                let (value, left, _) = $rule(self.value, other);
                self.chain((value, left))
            }
        }

        impl<const N: usize> $trait<Dual<N>> for f64 {
            type Output = Dual<N>;

            #[inline]
            fn $method(self, other: Dual<N>) -> Dual<N> {
                let (value, _, right) = $rule(self, other.value);
                other.chain((value, right))
            }
        }
    };
}

operator!(Add, add, |a, b| (a + b, 1.0, 1.0));
operator!(Sub, sub, |a, b| (a - b, 1.0, -1.0));
operator!(Mul, mul, |a, b| (a * b, b, a));
operator!(Div, div, |a, b| {
    let inverse = b.recip();
    (a * inverse, inverse, -a * inverse * inverse)
});
