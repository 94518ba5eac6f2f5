//! The operators and functions of expressions, each written with the primitives of [`Function`].

use std::sync::Arc;

use super::Dialect;
use super::tape::{Call, Operation, Tape, Term};
use crate::circuit::Function::{self, Add, Divide, Greater, If, Max, Min, Multiply, Subtract};
use crate::circuit::Math;

/// A table of more points than this is one nonlinear device. A shorter one has each corner as a located event.
const EXACT_POINTS: usize = 16;

const MATH: [(&str, Math); 26] = [
    ("sqrt", Math::Sqrt),
    ("exp", Math::Exp),
    ("ln", Math::Ln),
    ("log", Math::Ln),
    ("log10", Math::Log10),
    ("sin", Math::Sin),
    ("cos", Math::Cos),
    ("tan", Math::Tan),
    ("asin", Math::Asin),
    ("acos", Math::Acos),
    ("atan", Math::Atan),
    ("arcsin", Math::Asin),
    ("arccos", Math::Acos),
    ("arctan", Math::Atan),
    ("sinh", Math::Sinh),
    ("cosh", Math::Cosh),
    ("tanh", Math::Tanh),
    ("asinh", Math::Asinh),
    ("acosh", Math::Acosh),
    ("atanh", Math::Atanh),
    ("floor", Math::Floor),
    ("ceil", Math::Ceil),
    ("round", Math::Round),
    ("nint", Math::Round),
    ("int", Math::Trunc),
    ("trunc", Math::Trunc),
];

/// The other functions, by the arguments that they take.
const FORMS: [(&str, &str); 6] = [
    ("x", "abs u stp uramp sgn sign buf inv sqr par frac ddt"),
    ("x, start", "idt sdt"),
    ("x, y", "pow pwr pwrs atan2 hypot mod"),
    ("x, y, ...", "min max"),
    ("x, y, z", "if ternary_fcn limit"),
    ("x, x1, y1, x2, y2, ...", "table tbl"),
];

pub fn names<'a>() -> impl Iterator<Item = &'a str> {
    MATH.iter().map(|&(name, _)| name).chain(FORMS.iter().flat_map(|(_, names)| names.split(' ')))
}

/// The arguments of a built-in function, for a hint.
pub fn form(name: &str) -> Option<&'static str> {
    let other = FORMS.iter().find(|(_, names)| names.split(' ').any(|known| known == name));
    other.map(|&(form, _)| form).or(MATH.iter().any(|&(known, _)| known == name).then_some("x"))
}

/// The operator or function that means a primitive in every dialect, and how many arguments it takes.
pub fn spelling(function: Function) -> (&'static str, usize) {
    match function {
        Add => ("+", 2),
        Subtract => ("-", 2),
        Multiply => ("*", 2),
        Divide => ("/", 2),
        Greater => (">", 2),
        Min => ("min", 2),
        Max => ("max", 2),
        If => ("if", 3),
        Function::Table => ("table", usize::MAX),
        Function::Math(Math::Atan2) => ("atan2", 2),
        Function::Math(math) => {
            MATH.iter().find(|known| known.1 == math).map_or(("pow", 2), |known| (known.0, 1))
        }
    }
}

impl Tape {
    /// `None` where no function has that name and that many arguments.
    pub fn function(&mut self, name: &str, arguments: &[Term], dialect: Dialect) -> Option<Term> {
        Some(match (name, arguments) {
            ("par", [x]) => x.clone(),
            ("abs", [x]) => self.abs(x),
            ("u" | "stp", [x]) => self.with(Greater, x, 0.0),
            ("uramp", [x]) => self.with(Max, x, 0.0),
            ("sgn" | "sign", [x]) => self.sign(x),
            ("buf", [x]) => self.high(x),
            ("inv", [x]) => {
                let x = self.high(x);
                self.not(&x)
            }
            ("frac", [x]) => {
                let whole = self.call(Function::Math(Math::Floor), &[x]);
                self.call(Subtract, &[x, &whole])
            }
            ("sqr", [x]) => self.call(Multiply, &[x, x]),
            ("log", [x]) if dialect == Dialect::Xyce => self.call(Function::Math(Math::Log10), &[x]),
            ("pow", [x, y]) => self.call(Function::Math(Math::Power), &[x, y]),
            ("pwr" | "pwrs", [x, y]) => {
                let magnitude = self.abs(x);
                let power = self.call(Function::Math(Math::Power), &[&magnitude, y]);
                let sign = self.sign(x);
                if name == "pwr" && dialect != Dialect::Ngspice {
                    power
                } else {
                    self.call(Multiply, &[&sign, &power])
                }
            }
            ("atan2", [y, x]) => self.call(Function::Math(Math::Atan2), &[y, x]),
            ("hypot", [x, y]) => {
                let (x, y) = (self.call(Multiply, &[x, x]), self.call(Multiply, &[y, y]));
                let sum = self.call(Add, &[&x, &y]);
                self.call(Function::Math(Math::Sqrt), &[&sum])
            }
            ("mod", [x, y]) => self.operator("%", x, y, dialect),
            ("min", [_, _, ..]) => self.reduce(Min, arguments),
            ("max", [_, _, ..]) => self.reduce(Max, arguments),
            ("if", [x, y, z]) => self.call(If, &[x, y, z]),
            ("ternary_fcn", [x, y, z]) => {
                let x = self.truth(x, dialect);
                self.call(If, &[&x, y, z])
            }
            ("limit", [x, y, z]) => {
                let (low, high) = (self.call(Min, &[y, z]), self.call(Max, &[y, z]));
                self.clamp(x, &low, &high)
            }
            ("table" | "tbl", [x, points @ ..]) if !points.is_empty() && points.len() % 2 == 0 => {
                self.table(x, points)
            }
            (_, [x]) => self.call(Function::Math(MATH.iter().find(|&&(known, _)| known == name)?.1), &[x]),
            _ => return None,
        })
    }

    pub fn operator(&mut self, symbol: &str, x: &Term, y: &Term, dialect: Dialect) -> Term {
        match symbol {
            "+" => self.call(Add, &[x, y]),
            "-" => self.call(Subtract, &[x, y]),
            "*" => self.call(Multiply, &[x, y]),
            "/" => self.call(Divide, &[x, y]),
            "%" => {
                let ratio = self.call(Divide, &[x, y]);
                let whole = self.call(Function::Math(Math::Trunc), &[&ratio]);
                let multiple = self.call(Multiply, &[&whole, y]);
                self.call(Subtract, &[x, &multiple])
            }
            ">" => self.call(Greater, &[x, y]),
            "<" => self.call(Greater, &[y, x]),
            "!=" | "<>" => {
                let (above, below) = (self.call(Greater, &[x, y]), self.call(Greater, &[y, x]));
                self.either(&above, &below)
            }
            "<=" | ">=" | "==" => {
                let opposite = [("<=", ">"), (">=", "<")]
                    .iter()
                    .find(|pair| pair.0 == symbol)
                    .map_or("!=", |pair| pair.1);
                let opposite = self.operator(opposite, x, y, dialect);
                self.not(&opposite)
            }
            "&&" | "||" | "&" | "|" | "xor" => {
                let [x, y] =
                    [x, y].map(|x| if symbol.len() == 2 { self.truth(x, dialect) } else { self.high(x) });
                let (zero, not_y) = (self.constant(0.0), self.not(&y));
                match symbol {
                    "&&" | "&" => self.call(If, &[&x, &y, &zero]),
                    "xor" => self.call(If, &[&x, &not_y, &y]),
                    _ => self.either(&x, &y),
                }
            }
            _ => self.call(Function::Math(Math::Power), &[x, y]),
        }
    }

    pub fn negate(&mut self, x: &Term) -> Term {
        let zero = self.constant(0.0);
        self.call(Subtract, &[&zero, x])
    }

    /// Of a term that is 0 or 1.
    pub fn not(&mut self, x: &Term) -> Term {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        self.call(If, &[x, &zero, &one])
    }

    /// 0 or 1: whether `x` is not zero, or in LTspice whether it is above a half.
    pub fn truth(&mut self, x: &Term, dialect: Dialect) -> Term {
        if dialect == Dialect::Ltspice || self.is_boolean(x) {
            return self.high(x);
        }
        let zero = self.constant(0.0);
        self.operator("!=", x, &zero, dialect)
    }

    /// 0 or 1: whether `x` is above a half.
    fn high(&mut self, x: &Term) -> Term {
        if self.is_boolean(x) { x.clone() } else { self.with(Greater, x, 0.5) }
    }

    /// Whether a term can only be 0 or 1, so that it needs no comparison of its own.
    fn is_boolean(&self, x: &Term) -> bool {
        match x {
            Term::Slot(slot) => {
                matches!(self.operations[*slot], Operation::Literal)
                    && [0.0, 1.0].contains(&self.values[*slot])
            }
            Term::Call(call) if call.function == If => call.arguments[1..].iter().all(|x| self.is_boolean(x)),
            Term::Call(call) => call.function == Greater,
            Term::Leaf(_) => false,
        }
    }

    fn either(&mut self, x: &Term, y: &Term) -> Term {
        let one = self.constant(1.0);
        self.call(If, &[x, &one, y])
    }

    fn with(&mut self, function: Function, x: &Term, constant: f64) -> Term {
        let constant = self.constant(constant);
        self.call(function, &[x, &constant])
    }

    fn abs(&mut self, x: &Term) -> Term {
        let negative = self.negate(x);
        self.call(Max, &[x, &negative])
    }

    fn sign(&mut self, x: &Term) -> Term {
        let zero = self.constant(0.0);
        let (above, below) = (self.call(Greater, &[x, &zero]), self.call(Greater, &[&zero, x]));
        self.call(Subtract, &[&above, &below])
    }

    fn clamp(&mut self, x: &Term, low: &Term, high: &Term) -> Term {
        let floored = self.call(Max, &[x, low]);
        self.call(Min, &[&floored, high])
    }

    /// As a balanced tree, to keep the depth small.
    pub fn reduce(&mut self, function: Function, terms: &[Term]) -> Term {
        if let [term] = terms {
            return term.clone();
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        let (left, right) = (self.reduce(function, left), self.reduce(function, right));
        self.call(function, &[&left, &right])
    }

    /// Straight lines through the points and level beyond them: the first `y`, plus each segment's slope times
    /// the part of it that lies below `x`. A slope is NaN, and so refused, unless its abscissas increase.
    pub fn table(&mut self, x: &Term, points: &[Term]) -> Term {
        if points.len() > 2 * EXACT_POINTS
            && x.slot().is_none()
            && points.iter().all(|point| point.slot().is_some())
        {
            let (size, depth) = x.extent();
            let arguments = std::iter::once(x).chain(points).cloned().collect();
            return Term::Call(Arc::new(Call {
                function: Function::Table,
                arguments,
                size: size.saturating_add(1),
                depth: depth + 1,
            }));
        }
        let mut parts = vec![points[1].clone()];
        let out_of_order = self.constant(f64::NAN);
        for segment in points.windows(4).step_by(2) {
            let (run, rise) = (
                self.call(Subtract, &[&segment[2], &segment[0]]),
                self.call(Subtract, &[&segment[3], &segment[1]]),
            );
            let (ordered, slope) = (self.with(Greater, &run, 0.0), self.call(Divide, &[&rise, &run]));
            let slope = self.call(If, &[&ordered, &slope, &out_of_order]);
            let within = self.clamp(x, &segment[0], &segment[2]);
            let along = self.call(Subtract, &[&within, &segment[0]]);
            parts.push(self.call(Multiply, &[&slope, &along]));
        }
        self.reduce(Add, &parts)
    }
}
