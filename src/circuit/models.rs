//! Tables of a semiconductor model's parameters, under SPICE's names and with its defaults.
//!
//! Temperatures are in degrees Celsius. A parameter whose default follows from others is NaN until it is given.

/// What a parameter may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Any,
    NonNegative,
    Positive,
    /// From 0 up to, but not including, 1.
    Fraction,
    /// Zero stands for the default, as it does for an infinite Early voltage.
    ZeroIsDefault,
}

/// One parameter of a model `M`.
pub struct Parameter<M> {
    /// Its name, then its other spellings.
    pub names: &'static [&'static str],
    pub bound: Bound,
    pub field: fn(&mut M) -> &mut f64,
}

pub trait ModelCard: Default + Copy + Send + Sync + 'static {
    const PARAMETERS: &'static [Parameter<Self>];
}

pub const UNSET: f64 = f64::NAN;
pub const INFINITE: f64 = f64::INFINITY;

/// A parameter's value, or `otherwise` where it was not given.
pub fn given_or(value: f64, otherwise: f64) -> f64 {
    if value.is_nan() { otherwise } else { value }
}

macro_rules! model {
    ($(#[$doc:meta])* $model:ident { $($name:ident $(| $alias:ident)*: $bound:ident = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $model {
            $(pub $name: f64,)*
        }

        impl Default for $model {
            fn default() -> Self {
                Self { $($name: $default,)* }
            }
        }

        impl $crate::circuit::models::ModelCard for $model {
            const PARAMETERS: &'static [$crate::circuit::models::Parameter<Self>] = &[$($crate::circuit::models::Parameter {
                names: &[stringify!($name) $(, stringify!($alias))*],
                bound: $crate::circuit::models::Bound::$bound,
                field: |model| &mut model.$name,
            },)*];
        }
    };
}

pub(crate) use model;

model! {
    /// What an element's own card says of it.
    Instance {
        m: Positive = 1.0,
        area: Positive = 1.0,
        temp: Any = UNSET,
        dtemp: Any = 0.0,
    }
}

model! {
    /// The size of a MOSFET, from its own card.
    Geometry {
        l: Positive = UNSET,
        w: Positive = UNSET,
        ad: NonNegative = 0.0,
        r#as: NonNegative = 0.0,
        pd: NonNegative = 0.0,
        ps: NonNegative = 0.0,
        nrd: NonNegative = 1.0,
        nrs: NonNegative = 1.0,
    }
}

model! {
    DiodeModel {
        is | js: NonNegative = 1e-14,
        n: Positive = 1.0,
        rs: NonNegative = 0.0,
        isr: NonNegative = 0.0,
        nr: Positive = 2.0,
        ikf | ik: ZeroIsDefault = INFINITE,
        bv | vb: ZeroIsDefault = INFINITE,
        ibv | ib: ZeroIsDefault = 1e-3,
        nbv: ZeroIsDefault = UNSET,
        ibvl: NonNegative = 0.0,
        nbvl: ZeroIsDefault = 1.0,
        tt: NonNegative = 0.0,
        cjo | cj0 | cj: NonNegative = 0.0,
        vj | pb: Positive = 1.0,
        m | mj: NonNegative = 0.5,
        fc: Fraction = 0.5,
        eg: NonNegative = 1.11,
        xti: Any = 3.0,
        trs1 | trs: Any = 0.0,
        trs2: Any = 0.0,
        tbv1: Any = 0.0,
        tbv2: Any = 0.0,
        tcv: Any = 0.0,
        tikf: Any = 0.0,
        tnom | t_measured | tref: Any = UNSET,
    }
}
