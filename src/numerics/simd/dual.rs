//! Numbers that carry their derivatives with respect to `N` variables, so that a model states only its equations.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Lanes, elementary};

#[derive(Clone, Copy)]
pub struct Dual<L, const N: usize> {
    pub value: L,
    pub slopes: [L; N],
}

/// Past this argument the exponential goes on as a straight line, which keeps a wild guess finite.
const LARGEST_EXPONENT: f64 = 100.0;

impl<L: Lanes, const N: usize> Dual<L, N> {
    #[inline(always)]
    pub fn zero() -> Self {
        0.0.into()
    }

    /// The variable with this index.
    #[inline(always)]
    pub fn variable(value: L, index: usize) -> Self {
        let mut slopes = [L::splat(0.0); N];
        slopes[index] = L::splat(1.0);
        Self { value, slopes }
    }

    /// A function of this number, given the function's value and slope there.
    #[inline(always)]
    pub fn chain(mut self, (value, slope): (L, L)) -> Self {
        for own in &mut self.slopes {
            *own = *own * slope;
        }
        Self { value, ..self }
    }

    /// A function of two numbers, given its value and its slope with respect to each.
    #[inline(always)]
    fn chain_both(mut self, other: Self, value: L, [left, right]: [L; 2]) -> Self {
        for (own, other) in self.slopes.iter_mut().zip(other.slopes) {
            *own = own.mul_add(left, other * right);
        }
        Self { value, ..self }
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        self.chain(exponential(self.value))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let root = self.value.max(L::splat(0.0)).sqrt();
        self.chain((root, L::splat(0.0).below(root).and(L::splat(0.5) / root)))
    }

    /// Of a number above zero.
    #[inline(always)]
    pub fn powf(self, exponent: f64) -> Self {
        let power = power(self.value, exponent);
        self.chain((power, power * exponent / self.value))
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self.chain((self.value * self.value, self.value + self.value))
    }

    /// The mask of `self < other`.
    #[inline(always)]
    pub fn below(self, other: impl Into<Self>) -> L {
        self.value.below(other.into().value)
    }

    #[inline(always)]
    pub fn above(self, other: impl Into<Self>) -> L {
        other.into().value.below(self.value)
    }

    /// This, but for `other` in the lanes of a mask.
    #[inline(always)]
    pub fn unless(mut self, mask: L, other: impl Into<Self>) -> Self {
        let other = other.into();
        for (own, other) in self.slopes.iter_mut().zip(other.slopes) {
            *own = mask.select(other, *own);
        }
        Self { value: mask.select(other.value, self.value), ..self }
    }

    #[inline(always)]
    pub fn max(self, other: impl Into<Self> + Copy) -> Self {
        self.unless(self.below(other), other)
    }

    #[inline(always)]
    pub fn min(self, other: impl Into<Self> + Copy) -> Self {
        self.unless(self.above(other), other)
    }

    /// With its sign turned in the lanes of a mask.
    #[inline(always)]
    pub fn negated(self, mask: L) -> Self {
        let sign = mask.select(L::splat(-1.0), L::splat(1.0));
        self.chain((self.value * sign, sign))
    }
}

/// `exp(x)` and its slope.
#[inline(always)]
pub fn exponential<L: Lanes>(x: L) -> (L, L) {
    let (least, most) = (L::splat(-LARGEST_EXPONENT), L::splat(LARGEST_EXPONENT));
    let slope = least.below(x).and(elementary::exp(x.min(most).max(least)));
    (slope.mul_add(L::splat(0.0).max(x - most), slope), slope)
}

/// Of a number above zero.
#[inline(always)]
pub fn power<L: Lanes>(base: L, exponent: f64) -> L {
    match exponent {
        0.5 => base.sqrt(),
        -0.5 => base.sqrt().recip(),
        _ => elementary::exp((elementary::ln(base) * exponent).max(L::splat(-700.0)).min(L::splat(700.0))),
    }
}

impl<L: Lanes, const N: usize> From<f64> for Dual<L, N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value: L::splat(value), slopes: [L::splat(0.0); N] }
    }
}

impl<L: Lanes, const N: usize> Neg for Dual<L, N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

/// An operator between two of them, with a plain number on the right, and with one on the left.
macro_rules! operator {
    ($trait:ident $method:ident ($a:ident, $b:ident) $both:expr, $right:expr, $left:expr) => {
        operator!(@ $trait $method ($a: Dual<L, N>, $b: Dual<L, N>) $both);
        operator!(@ $trait $method ($a: Dual<L, N>, $b: f64) $right);
        operator!(@ $trait $method ($a: f64, $b: Dual<L, N>) $left);
    };
    (@ $trait:ident $method:ident ($a:ident: $first:ty, $b:ident: $second:ty) $rule:expr) => {
        impl<L: Lanes, const N: usize> $trait<$second> for $first {
            type Output = Dual<L, N>;

            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl)]
            fn $method(self, $b: $second) -> Dual<L, N> {
                let $a = self;
                $rule
            }
        }
    };
}

operator!(Add add (a, b) a.chain_both(b, a.value + b.value, [L::splat(1.0); 2]), Dual { value: a.value + b, ..a }, b + a);
operator!(Sub sub (a, b) a + -b, a + -b, -b + a);
operator!(Mul mul (a, b) a.chain_both(b, a.value * b.value, [b.value, a.value]), a.chain((a.value * b, L::splat(b))), b * a);
operator!(Div div (a, b) a * (1.0 / b), a * b.recip(), {
    let inverse = b.value.recip();
    b.chain((inverse * a, inverse * inverse * -a))
});
