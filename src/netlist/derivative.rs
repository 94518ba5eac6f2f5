//! The derivative over time of an expression in a `.meas`, by the chain rule down to its voltages and currents.

use super::cursor::Word;
use super::tape::{Tape, Term};
use crate::circuit::Function::{self, Add, Divide, Greater, If, Max, Min, Multiply, Subtract};
use crate::circuit::{Formula, Math};
use crate::diagnostic::Result;

impl Tape {
    pub fn derivative(&mut self, term: &Term, place: Word) -> Result<Term> {
        let slope = self.slope(term).map_err(|cause| {
            place.error(format!("cannot take the derivative of {cause}")).help(
                "give the expression to a B source, and measure the derivative of that source's voltage",
            )
        })?;
        Ok(slope.unwrap_or_else(|| self.constant(0.0)))
    }

    /// `None` is zero. An error is what has no derivative here.
    fn slope(&mut self, term: &Term) -> std::result::Result<Option<Term>, &'static str> {
        let call = match term {
            Term::Slot(_) | Term::Leaf(Formula::Constant(_) | Formula::Measured(_)) => return Ok(None),
            Term::Leaf(Formula::Time) => return Ok(Some(self.constant(1.0))),
            Term::Leaf(Formula::Probe(probe)) => return Ok(Some(Term::Leaf(Formula::Rate(*probe)))),
            Term::Leaf(_) => return Err("a derivative"),
            Term::Call(call) => call,
        };
        let slopes: Vec<_> =
            call.arguments.iter().map(|x| self.slope(x)).collect::<std::result::Result<_, _>>()?;
        if slopes.iter().all(Option::is_none) {
            return Ok(None);
        }
        let zero = self.constant(0.0);
        let slope = |at: usize| slopes[at].as_ref().unwrap_or(&zero);
        Ok(Some(match (call.function, &call.arguments[..], &slopes[..]) {
            (Add | Subtract, ..) => self.call(call.function, &[slope(0), slope(1)]),
            (Multiply | Divide, [_, y], [Some(dx), None]) => self.call(call.function, &[dx, y]),
            (Multiply, [x, _], [None, Some(dy)]) => self.call(Multiply, &[x, dy]),
            (Multiply, [x, y], _) => {
                let parts = [self.call(Multiply, &[slope(0), y]), self.call(Multiply, &[x, slope(1)])];
                self.reduce(Add, &parts)
            }
            (Divide, [_, y], _) => {
                let back = self.call(Multiply, &[term, slope(1)]);
                let net = self.call(Subtract, &[slope(0), &back]);
                self.call(Divide, &[&net, y])
            }
            (Min | Max, [x, y], _) => {
                let first_wins = self.call(Greater, &if call.function == Max { [x, y] } else { [y, x] });
                self.call(If, &[&first_wins, slope(0), slope(1)])
            }
            (If, [condition, ..], [None, ..]) => self.call(If, &[condition, slope(1), slope(2)]),
            (Function::Math(math), [x, rest @ ..], [Some(dx)] | [Some(dx), None]) => {
                let outer = self.outer_slope(math, x, rest.first(), term).ok_or("this function")?;
                self.call(Multiply, &[&outer, dx])
            }
            _ => return Err("a comparison, a long table or a power that varies"),
        }))
    }

    /// The slope of `value = math(x, y)` by `x`.
    fn outer_slope(&mut self, math: Math, x: &Term, y: Option<&Term>, value: &Term) -> Option<Term> {
        let [one, half, decades] = [1.0, 0.5, std::f64::consts::LOG10_E].map(|number| self.constant(number));
        Some(match math {
            Math::Exp => value.clone(),
            Math::Sqrt => self.call(Divide, &[&half, value]),
            Math::Ln => self.call(Divide, &[&one, x]),
            Math::Log10 => self.call(Divide, &[&decades, x]),
            Math::Sin => self.call(Function::Math(Math::Cos), &[x]),
            Math::Cos => {
                let sine = self.call(Function::Math(Math::Sin), &[x]);
                self.negate(&sine)
            }
            Math::Tanh => {
                let square = self.call(Multiply, &[value, value]);
                self.call(Subtract, &[&one, &square])
            }
            Math::Power => {
                let lower = self.call(Subtract, &[y?, &one]);
                let power = self.call(Function::Math(Math::Power), &[x, &lower]);
                self.call(Multiply, &[y?, &power])
            }
            _ => return None,
        })
    }
}
