//! A formula as a list of operations in which each is done once, however often it is written. It runs on four sets
//! of values at once, and is differentiated backwards.

use std::f64::consts::LN_10;

use rustc_hash::FxHashMap;

use super::{Function, Math, table};
use crate::numerics::simd::dual::exponential;
use crate::numerics::simd::{Lanes, Plain, Quad, elementary};

/// What roots, logarithms and quotients see in place of zero, which keeps their slopes finite.
const TINY: f64 = 1e-32;
/// A centre that moves by less than this is rounding.
const NEGLIGIBLE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    /// Its bits.
    Constant(u64),
    Variable(usize),
    /// The two operands that have slopes, and then the condition of an `If` or the index of a table.
    Apply(Function, [usize; 3]),
}

/// One operation's value, its weight in the result, and its slopes with respect to its operands.
#[derive(Clone, Copy, Default)]
pub struct Register {
    value: Quad,
    weight: Quad,
    slopes: [Quad; 2],
}

/// A quantity near whose zero a formula may do something narrow, unless it moves by no more than `resolved`.
pub struct Centre {
    pub values: Quad,
    pub resolved: f64,
}

#[derive(Default)]
pub struct Program {
    operations: Vec<Operation>,
    /// The operations that are neither constants nor variables, each with its place.
    applied: Vec<(usize, Function, [usize; 3])>,
    /// Those of them that may bend sharply.
    sharp: Vec<(Function, [usize; 3])>,
    variables: Vec<usize>,
    tables: Vec<Vec<[f64; 2]>>,
    result: usize,
}

/// Each method gives the place of an operation. Variables are named by a `V`.
pub struct Compiler<V> {
    program: Program,
    known: FxHashMap<Operation, usize>,
    names: Vec<V>,
}

impl<V> Default for Compiler<V> {
    fn default() -> Self {
        Self { program: Program::default(), known: FxHashMap::default(), names: Vec::new() }
    }
}

impl<V: PartialEq> Compiler<V> {
    fn push(&mut self, operation: Operation) -> usize {
        let Program { operations, applied, variables, .. } = &mut self.program;
        *self.known.entry(operation).or_insert_with(|| {
            match operation {
                Operation::Apply(function, operands) => applied.push((operations.len(), function, operands)),
                Operation::Variable(_) => variables.push(operations.len()),
                Operation::Constant(_) => {}
            }
            operations.push(operation);
            operations.len() - 1
        })
    }

    pub fn constant(&mut self, value: f64) -> usize {
        self.push(Operation::Constant(value.to_bits()))
    }

    pub fn variable(&mut self, name: V) -> usize {
        let index = self.names.iter().position(|known| *known == name).unwrap_or(self.names.len());
        self.names.extend((index == self.names.len()).then_some(name));
        self.push(Operation::Variable(index))
    }

    pub fn apply(&mut self, function: Function, arguments: &[usize]) -> usize {
        let constant = |place: usize| self.program.constant(place).unwrap_or(f64::NAN);
        let (function, operands) = match (function, arguments) {
            (Function::Table, [x, points @ ..]) => {
                let points = points.as_chunks().0.iter().map(|point| point.map(constant)).collect();
                self.program.tables.push(points);
                (function, [*x, *x, self.program.tables.len() - 1])
            }
            (Function::If, &[condition, x, y]) => (function, [x, y, condition]),
            (Function::Math(Math::Power), &[x, y]) if constant(y) == 2.0 => (Function::Multiply, [x, x, 0]),
            (Function::Divide, &[x, y]) if constant(y).abs() >= TINY => {
                let inverse = constant(y).recip();
                (Function::Multiply, [x, self.constant(inverse), 0])
            }
            _ => (function, [arguments[0], arguments[arguments.len() - 1], 0]),
        };
        self.push(Operation::Apply(function, operands))
    }

    /// The program, and the names of its variables.
    pub fn finish(self, result: usize) -> (Program, Vec<V>) {
        let is_sharp = |function: &Function| {
            matches!(
                function,
                Function::Min | Function::Max | Function::Divide | Function::Table | Function::Math(_)
            ) && !matches!(function, Function::Math(Math::Sin | Math::Cos))
        };
        let sharp =
            self.program.applied.iter().map(|own| (own.1, own.2)).filter(|own| is_sharp(&own.0)).collect();
        (Program { result, sharp, ..self.program }, self.names)
    }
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
        Math::Exp => value,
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

/// A function that has no form in lanes.
#[inline(never)]
fn lane_by_lane(function: Math, x: Quad, y: Quad) -> [Quad; 3] {
    let results = [0, 1, 2, 3].map(|lane| math(function, x.0[lane], y.0[lane]));
    [results.map(|result| result.0), results.map(|result| result.1[0]), results.map(|result| result.1[1])]
        .map(Quad)
}

impl Program {
    fn constant(&self, place: usize) -> Option<f64> {
        if let Operation::Constant(bits) = self.operations[place] { Some(f64::from_bits(bits)) } else { None }
    }

    /// An operation's value and its two slopes.
    #[inline(always)]
    fn apply<L: Lanes>(
        &self,
        function: Function,
        [a, b, third]: [usize; 3],
        registers: &[Register],
    ) -> [L; 3] {
        let (x, y) = (L::load(&registers[a].value), L::load(&registers[b].value));
        let (zero, one, tiny) = (L::splat(0.0), L::splat(1.0), L::splat(TINY));
        let second = match function {
            Function::Add => return [x + y, one, one],
            Function::Subtract => return [x - y, one, -one],
            Function::Multiply => return [x * y, y, x],
            Function::Divide => {
                // Everything starts from zero, so a quotient must survive that.
                let inverse = y.abs().below(tiny).select(zero, y.recip());
                return [x * inverse, inverse, -x * inverse * inverse];
            }
            Function::Greater => return [y.below(x).and(one), zero, zero],
            Function::Min => y.below(x),
            Function::Max => x.below(y),
            Function::If => {
                L::splat(0.5).below(L::load(&registers[third].value)).select(zero, zero.below(one))
            }
            Function::Table => {
                let points = &self.tables[third];
                let results = x.values().map(|x| table(points.len(), |k| points[k], x));
                return [
                    L::new(results.map(|result| result.0)),
                    L::new(results.map(|result| result.1)),
                    zero,
                ];
            }
            Function::Math(Math::Exp) => {
                let (value, slope) = exponential(x);
                return [value, slope, zero];
            }
            Function::Math(Math::Tanh) => {
                let value = one - L::splat(2.0) / (exponential(x + x).0 + 1.0);
                return [value, one - value * value, zero];
            }
            Function::Math(Math::Atan) => return [elementary::atan(x), (x * x + 1.0).recip(), zero],
            Function::Math(Math::Sqrt) if tiny.below(x).all() => {
                return [x.sqrt(), L::splat(0.5) / x.sqrt(), zero];
            }
            Function::Math(Math::Ln) if tiny.below(x).all() => return [elementary::ln(x), x.recip(), zero],
            Function::Math(Math::Power) if tiny.below(x).all() => {
                let logarithm = elementary::ln(x);
                let value = elementary::exp((y * logarithm).max(L::splat(-700.0)).min(L::splat(700.0)));
                return [value, y * value / x, value * logarithm];
            }
            Function::Math(function) => {
                let [value, first, second] = lane_by_lane(function, x.store(), y.store());
                return [L::load(&value), L::load(&first), L::load(&second)];
            }
        };
        [second.select(y, x), second.select(zero, one), second.and(one)]
    }

    /// The `registers` must be empty, or from an earlier run.
    #[inline(always)]
    pub fn run<L: Lanes>(&self, variables: &[Quad], registers: &mut Vec<Register>) {
        for place in registers.len()..self.operations.len() {
            registers.push(Register {
                value: Quad::splat(self.constant(place).unwrap_or(0.0)),
                ..Register::default()
            });
        }
        for (&place, &value) in self.variables.iter().zip(variables) {
            (registers[place].value, registers[place].weight) = (value, Quad::ZERO);
        }
        for &(place, function, operands) in &self.applied {
            let [value, first, second] = self.apply::<L>(function, operands, registers);
            registers[place] = Register {
                value: value.store(),
                weight: Quad::ZERO,
                slopes: [first.store(), second.store()],
            };
        }
        registers[self.result].weight = Quad::splat(1.0);
        for &(place, _, [a, b, _]) in self.applied.iter().rev() {
            let Register { weight, slopes, .. } = registers[place];
            // A branch that is not taken may have no slope at all.
            let (weight, used) = (L::load(&weight), L::splat(0.0).below(L::load(&weight).abs()));
            for (operand, slope) in [(a, slopes[0]), (b, slopes[1])] {
                let sum = &mut registers[operand].weight;
                *sum = (L::load(sum) + used.and(weight * L::load(&slope))).store();
            }
        }
    }

    /// After a run: the value, and then its slope with respect to each variable.
    pub fn results<'a>(&'a self, registers: &'a [Register]) -> impl Iterator<Item = Quad> + 'a {
        let slopes = self.variables.iter().map(|&place| registers[place].weight);
        std::iter::once(registers[self.result].value).chain(slopes)
    }

    /// After a run. They are smooth where the variables are, and they come in the same order after every run.
    pub fn centres(&self, registers: &[Register], centres: &mut Vec<Centre>) {
        centres.clear();
        let mut add =
            |values: Plain, resolved: f64| centres.push(Centre { values: values.store(), resolved });
        for &(function, [a, b, third]) in &self.sharp {
            let (x, y) = (Plain::load(&registers[a].value), Plain::load(&registers[b].value));
            match function {
                Function::Min | Function::Max => add(x - y, NEGLIGIBLE),
                Function::Divide => add(y, NEGLIGIBLE),
                Function::Math(Math::Exp) => {
                    [0.0, x.largest() + 1.0].into_iter().for_each(|level| add(x - level, 1.0))
                }
                Function::Math(Math::Tanh | Math::Atan | Math::Cosh) => add(x, 1.0),
                Function::Table => {
                    let points = &self.tables[third];
                    let [from, to] =
                        [-(-x).largest(), x.largest()].map(|x| points.partition_point(|point| point[0] < x));
                    let (within, height) =
                        (&points[from..to.max(from)], |a: &&[f64; 2], b: &&[f64; 2]| a[1].total_cmp(&b[1]));
                    for extreme in [within.iter().min_by(height), within.iter().max_by(height)] {
                        add(x - extreme.map_or(f64::NAN, |point| point[0]), NEGLIGIBLE);
                    }
                }
                _ => add(x, NEGLIGIBLE),
            }
        }
    }
}
