//! Four numbers at once, in the vector instructions that the processor is found to have when the program runs.
//!
//! Code is written once for any [`Lanes`], and entered through [`with_lanes`]. All of it must be `#[inline(always)]`
//! and free of closures that do arithmetic, or it is compiled without those instructions.

pub mod algebra;
pub mod dual;
pub mod elementary;

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Four numbers in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(32))]
pub struct Quad(pub [f64; 4]);

impl Quad {
    pub const ZERO: Self = Self([0.0; 4]);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; 4])
    }

    #[inline(always)]
    pub fn dot(&self, Self([a, b, c, d]): &Self) -> f64 {
        (self.0[0] * a + self.0[1] * b) + (self.0[2] * c + self.0[3] * d)
    }
}

/// Four numbers in a register. A *mask* has all of a lane's bits set where something holds.
pub trait Lanes:
    Copy
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    fn new(values: [f64; 4]) -> Self;
    fn values(self) -> [f64; 4];
    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// Where either is not a number, these give `other`.
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// The mask of `self < other`.
    fn below(self, other: Self) -> Self;
    /// Of a mask.
    fn select(self, then: Self, otherwise: Self) -> Self;
    /// Of a mask: a bit for each lane.
    fn bits(self) -> i32;
    /// Lane `k` takes the one that digit `k` of `ORDER` names, in base 4.
    fn shuffle<const ORDER: i32>(self) -> Self;
    /// The bits moved up, and down, by the width of a mantissa.
    fn shift_up(self) -> Self;
    fn shift_down(self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn transpose(rows: [Self; 4]) -> [Self; 4];

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::new([value; 4])
    }

    #[inline(always)]
    fn load(quad: &Quad) -> Self {
        Self::new(quad.0)
    }

    #[inline(always)]
    fn store(self) -> Quad {
        Quad(self.values())
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.bits() != 0
    }

    #[inline(always)]
    fn all(self) -> bool {
        self.bits() == 15
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }

    /// Lane `k` takes lane `k ^ 1`, and lane `k ^ 2`.
    #[inline(always)]
    fn neighbours(self) -> Self {
        self.shuffle::<0b10_11_00_01>()
    }

    #[inline(always)]
    fn halves(self) -> Self {
        self.shuffle::<0b01_00_11_10>()
    }

    /// The sum of the lanes, in each.
    #[inline(always)]
    fn total(self) -> Self {
        let pairs = self + self.neighbours();
        pairs + pairs.halves()
    }

    #[inline(always)]
    fn largest(self) -> f64 {
        let pairs = self.max(self.neighbours());
        pairs.max(pairs.halves()).values()[0]
    }
}

/// The arithmetic operators, from a function for each.
macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident $rule:expr;)*) => {
        $(impl $trait for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                $rule(self, other)
            }
        }

        impl $trait<f64> for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                $rule(self, Self::splat(other))
            }
        })*

        impl Neg for $type {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                self * -1.0
            }
        }
    };
}

/// For any processor.
#[derive(Clone, Copy)]
pub struct Plain([f64; 4]);

impl Plain {
    #[inline(always)]
    fn zip(self, Self(b): Self, rule: impl Fn(f64, f64) -> f64) -> Self {
        let a = self.0;
        Self([rule(a[0], b[0]), rule(a[1], b[1]), rule(a[2], b[2]), rule(a[3], b[3])])
    }

    #[inline(always)]
    fn zip_bits(self, other: Self, rule: impl Fn(u64, u64) -> u64) -> Self {
        self.zip(other, |a, b| f64::from_bits(rule(a.to_bits(), b.to_bits())))
    }
}

operators! { Plain:
    Add add |a: Plain, b| a.zip(b, f64::add);
    Sub sub |a: Plain, b| a.zip(b, f64::sub);
    Mul mul |a: Plain, b| a.zip(b, f64::mul);
    Div div |a: Plain, b| a.zip(b, f64::div);
}

/// The methods of [`Lanes`], each from its arguments and an expression.
macro_rules! methods {
    ($($name:ident $(<$order:ident>)? ($($arguments:tt)*) -> $result:ty = $body:expr;)*) => {
        $(#[inline(always)]
        fn $name $(<const $order: i32>)? ($($arguments)*) -> $result {
            $body
        })*
    };
}

impl Lanes for Plain {
    methods! {
        new(values: [f64; 4]) -> Self = Self(values);
        values(self) -> [f64; 4] = self.0;
        mul_add(self, factor: Self, term: Self) -> Self = self * factor + term;
        sqrt(self) -> Self = self.zip(self, |a, _| a.sqrt());
        abs(self) -> Self = self.zip(self, |a, _| a.abs());
        min(self, other: Self) -> Self = self.zip(other, |a, b| if a < b { a } else { b });
        max(self, other: Self) -> Self = self.zip(other, |a, b| if a > b { a } else { b });
        below(self, other: Self) -> Self = self.zip(other, |a, b| f64::from_bits(u64::from(a < b).wrapping_neg()));
        select(self, then: Self, otherwise: Self) -> Self = self.and(then).or(self.zip_bits(otherwise, |a, b| !a & b));
        bits(self) -> i32 = (0..4).map(|k| i32::from(self.0[k].is_sign_negative()) << k).sum();
        shuffle<ORDER>(self) -> Self = Self([self.0[ORDER as usize & 3], self.0[ORDER as usize >> 2 & 3], self.0[ORDER as usize >> 4 & 3], self.0[ORDER as usize >> 6]]);
        shift_up(self) -> Self = self.zip_bits(self, |a, _| a << 52);
        shift_down(self) -> Self = self.zip_bits(self, |a, _| a >> 52);
        and(self, other: Self) -> Self = self.zip_bits(other, |a, b| a & b);
        or(self, other: Self) -> Self = self.zip_bits(other, |a, b| a | b);
        transpose(rows: [Self; 4]) -> [Self; 4] = [0, 1, 2, 3].map(|k| Self(rows.map(|row| row.0[k])));
    }
}

#[cfg(target_arch = "x86_64")]
pub mod x86 {
    use std::arch::x86_64::*;

    use super::*;

    /// Only [`with_lanes`] may name this, once it has seen that the processor has AVX2 and FMA. That is what makes
    /// each `unsafe` here sound.
    #[derive(Clone, Copy)]
    pub struct Avx2(__m256d);

    #[target_feature(enable = "avx2,fma")]
    pub fn enter<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    impl Avx2 {
        methods! {
            sum(self, other: Self) -> Self = Self(unsafe { _mm256_add_pd(self.0, other.0) });
            difference(self, other: Self) -> Self = Self(unsafe { _mm256_sub_pd(self.0, other.0) });
            product(self, other: Self) -> Self = Self(unsafe { _mm256_mul_pd(self.0, other.0) });
            quotient(self, other: Self) -> Self = Self(unsafe { _mm256_div_pd(self.0, other.0) });
        }
    }

    operators! { Avx2:
        Add add Avx2::sum;
        Sub sub Avx2::difference;
        Mul mul Avx2::product;
        Div div Avx2::quotient;
    }

    impl Lanes for Avx2 {
        methods! {
            new(values: [f64; 4]) -> Self = Self(unsafe { std::mem::transmute::<[f64; 4], __m256d>(values) });
            splat(value: f64) -> Self = Self(unsafe { _mm256_set1_pd(value) });
            values(self) -> [f64; 4] = unsafe { std::mem::transmute::<__m256d, [f64; 4]>(self.0) };
            mul_add(self, factor: Self, term: Self) -> Self = Self(unsafe { _mm256_fmadd_pd(self.0, factor.0, term.0) });
            sqrt(self) -> Self = Self(unsafe { _mm256_sqrt_pd(self.0) });
            abs(self) -> Self = Self(unsafe { _mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0) });
            min(self, other: Self) -> Self = Self(unsafe { _mm256_min_pd(self.0, other.0) });
            max(self, other: Self) -> Self = Self(unsafe { _mm256_max_pd(self.0, other.0) });
            below(self, other: Self) -> Self = Self(unsafe { _mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0) });
            select(self, then: Self, otherwise: Self) -> Self = Self(unsafe { _mm256_blendv_pd(otherwise.0, then.0, self.0) });
            bits(self) -> i32 = unsafe { _mm256_movemask_pd(self.0) };
            shuffle<ORDER>(self) -> Self = Self(unsafe { _mm256_permute4x64_pd::<ORDER>(self.0) });
            shift_up(self) -> Self = Self(unsafe { _mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self.0))) });
            shift_down(self) -> Self = Self(unsafe { _mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self.0))) });
            and(self, other: Self) -> Self = Self(unsafe { _mm256_and_pd(self.0, other.0) });
            or(self, other: Self) -> Self = Self(unsafe { _mm256_or_pd(self.0, other.0) });
            transpose(rows: [Self; 4]) -> [Self; 4] = unsafe {
                let [Self(a), Self(b), Self(c), Self(d)] = rows;
                let (even, odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
                let (next_even, next_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
                [
                    Self(_mm256_permute2f128_pd::<0x20>(even, next_even)),
                    Self(_mm256_permute2f128_pd::<0x20>(odd, next_odd)),
                    Self(_mm256_permute2f128_pd::<0x31>(even, next_even)),
                    Self(_mm256_permute2f128_pd::<0x31>(odd, next_odd)),
                ]
            };
        }
    }
}

/// Works out an expression with a type name bound to the best [`Lanes`] that the processor has.
macro_rules! with_lanes {
    ($lanes:ident => $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
                type $lanes = $crate::numerics::simd::x86::Avx2;
                let work = $crate::numerics::simd::once(
                    #[inline(always)]
                    || $body,
                );
                // SAFETY: the processor has both.
                break 'chosen unsafe { $crate::numerics::simd::x86::enter(work) };
            }

            type $lanes = $crate::numerics::simd::Plain;
            break 'chosen $crate::numerics::simd::apart(
                #[inline(always)]
                || $body,
            );
        }
    };
}
pub(crate) use with_lanes;

/// A place where a closure may have an attribute.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn once<T, F: FnOnce() -> T>(work: F) -> F {
    work
}

/// Keeps the plain code out of its caller, which would otherwise set up a frame for both.
#[inline(never)]
pub fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}
