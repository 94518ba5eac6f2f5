//! Every number in a deck, compiled. The tape is a list of operations in which each uses only earlier
//! slots, and a binding writes some slots into the circuit. A sweep runs again just the part that it touches.

use std::cell::RefCell;
use std::sync::Arc;

use super::advice::warn;
use crate::circuit::{Circuit, Formula, Function};
use crate::diagnostic::{Diagnostic, Result, Span};

/// An index into the tape.
pub type Slot = usize;

#[derive(Clone, Copy)]
pub enum Operation {
    Literal,
    /// Gives a knob a slot of its own, so that setting `R1` in `R1 a b {r}` leaves `r` alone.
    Copy(Slot),
    Apply(Function, [Slot; 3]),
}

#[derive(Default)]
pub struct Tape {
    pub operations: Vec<Operation>,
    pub values: Vec<f64>,
}

/// A compiled expression. Whatever does not depend on the circuit's state is a slot.
#[derive(Clone)]
pub enum Term {
    Slot(Slot),
    /// A probe, the time or an earlier measure.
    Leaf(Formula),
    Call(Arc<Call>),
}

pub struct Call {
    pub function: Function,
    pub arguments: Vec<Term>,
    /// Of the tree written out in full. Terms share their arguments, so this may far exceed the memory used.
    pub size: usize,
    pub depth: usize,
}

/// What a value must be, besides finite.
#[derive(Clone, Copy)]
pub enum Range {
    Any,
    NonNegative,
    Positive,
    WithinOne,
}

/// A number on a card.
#[derive(Clone)]
pub struct Value {
    pub slot: Slot,
    pub span: Span,
    pub meaning: &'static str,
    pub range: Range,
}

/// An expression on a card that may depend on the circuit's state.
pub struct Expression {
    pub term: Term,
    pub span: Span,
}

pub type Write = Box<dyn Fn(&Values, &mut Circuit) -> Result<()> + Send + Sync>;

/// Writes one card's numbers into the circuit.
pub struct Binding {
    pub owner: Arc<str>,
    pub inputs: Vec<Slot>,
    pub write: Write,
}

/// The slots as a binding reads them: checked against their ranges.
pub struct Values<'a> {
    pub slots: &'a [f64],
    pub owner: &'a str,
    /// Present only while the deck is first read.
    pub warnings: Option<RefCell<&'a mut Vec<Diagnostic>>>,
}

impl Operation {
    pub fn inputs(&self) -> &[Slot] {
        match self {
            Self::Literal => &[],
            Self::Copy(slot) => std::slice::from_ref(slot),
            Self::Apply(_, slots) => slots,
        }
    }

    /// A literal has nothing to work out.
    pub fn evaluate(self, values: &[f64]) -> Option<f64> {
        match self {
            Self::Literal => None,
            Self::Copy(slot) => Some(values[slot]),
            Self::Apply(function, slots) => Some(function.apply(slots.map(|slot| values[slot]))),
        }
    }
}

impl Tape {
    pub fn literal(&mut self, value: f64) -> Slot {
        self.operations.push(Operation::Literal);
        self.values.push(value);
        self.values.len() - 1
    }

    pub fn push(&mut self, operation: Operation) -> Slot {
        let slot = self.literal(operation.evaluate(&self.values).unwrap_or_default());
        self.operations[slot] = operation;
        slot
    }

    pub fn constant(&mut self, value: f64) -> Term {
        Term::Slot(self.literal(value))
    }

    /// A function of one to three arguments, folded into a slot if they all are slots.
    pub fn call(&mut self, function: Function, arguments: &[&Term]) -> Term {
        let slots: [_; 3] = std::array::from_fn(|n| arguments.get(n).unwrap_or(&arguments[0]).slot());
        if let [Some(x), Some(y), Some(z)] = slots {
            return Term::Slot(self.push(Operation::Apply(function, [x, y, z])));
        }
        let size = arguments.iter().fold(1_usize, |size, argument| size.saturating_add(argument.extent().0));
        let depth = 1 + arguments.iter().map(|argument| argument.extent().1).max().unwrap_or(0);
        Term::Call(Arc::new(Call {
            function,
            arguments: arguments.iter().copied().cloned().collect(),
            size,
            depth,
        }))
    }
}

impl Term {
    pub fn slot(&self) -> Option<Slot> {
        if let Self::Slot(slot) = self { Some(*slot) } else { None }
    }

    /// Size and depth.
    pub fn extent(&self) -> (usize, usize) {
        if let Self::Call(call) = self { (call.size, call.depth) } else { (1, 1) }
    }

    /// Visits the slots and the leaves.
    pub fn for_each_operand(&self, visit: &mut impl FnMut(&Self)) {
        match self {
            Self::Call(call) => call.arguments.iter().for_each(|argument| argument.for_each_operand(visit)),
            _ => visit(self),
        }
    }
}

impl Values<'_> {
    pub fn get(&self, value: &Value) -> Result<f64> {
        let number = self.slots[value.slot];
        let demand = match value.range {
            _ if !number.is_finite() => return Err(self.not_finite(value.meaning, &value.span)),
            Range::NonNegative if number < 0.0 => "cannot be negative",
            Range::Positive if number <= 0.0 => "must be above zero",
            Range::WithinOne if number.abs() > 1.0 => "must be between -1 and 1",
            _ => return Ok(number),
        };
        Err(self.error(value, demand))
    }

    pub fn optional(&self, value: &Option<Value>) -> Result<Option<f64>> {
        value.as_ref().map(|value| self.get(value)).transpose()
    }

    pub fn or(&self, value: &Option<Value>, default: f64) -> Result<f64> {
        Ok(self.optional(value)?.unwrap_or(default))
    }

    /// For the fields in which zero means the same as leaving them out.
    pub fn nonzero(&self, value: &Option<Value>) -> Result<Option<f64>> {
        Ok(self.optional(value)?.filter(|&number| number != 0.0))
    }

    /// "the `meaning` of `owner` is 3, but `demand`".
    pub fn error(&self, value: &Value, demand: &str) -> Diagnostic {
        let (meaning, owner, number) = (value.meaning, self.owner, self.slots[value.slot]);
        let plain = number == 0.0 || (1e-3..1e6).contains(&number.abs());
        let number = if plain { format!("{number}") } else { format!("{number:e}") };
        Diagnostic::bad_input(format!("the {meaning} of `{owner}` is {number}, but {demand}")).at(&value.span)
    }

    pub fn warn(&self, warning: impl FnOnce() -> Diagnostic) {
        if let Some(warnings) = &self.warnings {
            warn(&mut warnings.borrow_mut(), warning());
        }
    }

    pub fn formula(&self, expression: &Expression) -> Result<Formula> {
        self.fold(&expression.term).ok_or_else(|| self.not_finite("expression", &expression.span))
    }

    /// Fills in the constants and takes the branches that they decide. `None` if one is not finite.
    fn fold(&self, term: &Term) -> Option<Formula> {
        let constant = |number: f64| number.is_finite().then_some(Formula::Constant(number));
        let call = match term {
            Term::Slot(slot) => return constant(self.slots[*slot]),
            Term::Leaf(leaf) => return Some(leaf.clone()),
            Term::Call(call) => call,
        };
        let mut arguments = Vec::with_capacity(call.arguments.len());
        for argument in &call.arguments {
            arguments.push(self.fold(argument)?);
            if let (Function::If, [Formula::Constant(condition)]) = (call.function, &arguments[..]) {
                return self.fold(&call.arguments[if *condition > 0.5 { 1 } else { 2 }]);
            }
        }
        let abscissas =
            call.arguments.iter().skip(1).step_by(2).filter_map(|point| Some(self.slots[point.slot()?]));
        if (call.function == Function::Divide && arguments[1] == Formula::Constant(0.0))
            || (call.function == Function::Table && !abscissas.is_sorted_by(|a, b| a < b))
        {
            return None;
        }
        let fixed = arguments.iter().all(|argument| matches!(argument, Formula::Constant(_)));
        let formula = Formula::Call(call.function, arguments);
        if fixed { constant(formula.evaluate(&mut |_| f64::NAN)) } else { Some(formula) }
    }

    fn not_finite(&self, meaning: &str, span: &Span) -> Diagnostic {
        Diagnostic::bad_input(format!("the {meaning} of `{}` is not a finite number", self.owner))
            .at(span)
            .help("look for a division by zero, an overflow, or the root or logarithm of a negative number")
    }
}

/// Appends an item when a binding first runs, and replaces it afterwards.
pub fn put<T>(items: &mut Vec<T>, index: usize, item: T) {
    match items.get_mut(index) {
        Some(old) => *old = item,
        None => items.push(item),
    }
}
