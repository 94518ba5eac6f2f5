//! The values, nearest to a circuit's own, with which a switch closes at zero voltage and zero slope.
//!
//! The equations are the two of [`TurnOn::miss`], and for a stated power, `ln(output / power) = 0`.

use super::adjustment::{self, Adjustment};
use super::roots::{self, length};
use super::shunt::Shunts;
use super::turn_on::{Scope, TurnOn, check_switch};
use crate::circuit::{Circuit, ElementId};
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::advice::list;
use crate::netlist::{Deck, Knob};
use crate::simulation::{Options, SteadyState};
use crate::units::engineering;

/// Without bounds, a value may change by this factor.
pub const REACH: f64 = 100.0;
/// The work after which a search gives up: thousands of solves of a large circuit, and some tens of seconds.
const ALLOWANCE: usize = 30_000_000;
/// The same where the switch is seen to have too much capacitance, and only a distant root could be left. It is a whole
/// search of an ideal stage, and some tens of solves with a transistor.
const LAST_CHANCE: usize = 300_000;
/// A knob moves nothing where the equations change by less than this for a step of 1.
const NO_EFFECT: f64 = 1e-3;

/// What to tune, and with what.
pub struct Tuning<'a> {
    pub switch: ElementId,
    pub adjustments: &'a [Adjustment],
    /// The output power, where that is to be set too.
    pub power: Option<f64>,
}

impl Tuning<'_> {
    /// `circuit` comes from `deck`, and holds the values to start from.
    pub fn solve(&self, deck: &Deck, circuit: &Circuit, options: &Options) -> Result<Vec<(Knob, f64)>> {
        self.check_count()?;
        let report = SteadyState::solve(circuit, options)?.report;
        check_switch(circuit, &report, self.switch)?;
        if self.power.is_some() && report.load.is_empty() {
            return Err(Diagnostic::bad_input("a stated power needs a load").help("name one with --load"));
        }
        let mut scope = Scope::new(deck, circuit, options, &report, self.switch);
        scope.allowance = ALLOWANCE;
        let mut search = Search::new(scope.unclamped(&report, self.switch), scope);
        let (shunts, fresh) = (Shunts::find(self, deck, circuit, &report), search.scope.clone());
        let is_excessive = |shunts: &Shunts| shunts.is_excessive(self, fresh.clone());
        let overloaded = shunts.as_ref().filter(|own| own.run_out(self, fresh.clone()) && is_excessive(own));
        if overloaded.is_some() {
            search.real.iter_mut().chain([&mut search.scope]).for_each(|scope| scope.allowance = LAST_CHANCE);
        }
        let root = search.nearest(self, f64::INFINITY).or_else(|| {
            // The diode may have work to do elsewhere in the period, so that only the real circuit can be tuned.
            search.real.take().and_then(|real| Search::new(None, real).nearest(self, f64::INFINITY))
        });
        if let Some(root) = root {
            return Ok(adjustment::rounded(self.adjustments, &root));
        }
        let power = self.power.map(|power| format!(" at {}", engineering(power, "W"))).unwrap_or_default();
        let failure = format!(
            "found no values of {} that give `{}` zero voltage and zero slope{power}",
            list(self.adjustments.iter().map(|adjustment| deck.name(adjustment.knob))),
            circuit.elements[self.switch].name
        );
        Err(match overloaded.or_else(|| shunts.as_ref().filter(|own| is_excessive(own))) {
            Some(shunts) => shunts.explain(&failure, self, deck, circuit),
            None => self.explain(deck, failure, search),
        })
    }

    fn check_count(&self) -> Result<()> {
        let (needed, message, example) = match self.power {
            Some(_) => (3, "zero voltage, zero slope and a power take three values to adjust", "C1,C2,L2"),
            None => (2, "zero voltage and zero slope take two values to adjust", "C1,C2"),
        };
        if self.adjustments.len() >= needed {
            return Ok(());
        }
        Err(Diagnostic::bad_input(message).help(format!(
            "name them as in --adjust {example}; with fewer, `optimize` finds the best there is"
        )))
    }

    pub(super) fn look(&self, scope: &mut Scope, point: &[f64]) -> Option<(TurnOn, Vec<f64>)> {
        let turn_on = scope.look(&adjustment::settings(self.adjustments, point)?)?;
        let power = self.power.map(|power| (turn_on.power / power).ln());
        let residual: Vec<_> = turn_on.miss.into_iter().chain(power).collect();
        length(&residual).is_finite().then_some((turn_on, residual))
    }

    /// How strongly each knob moves the turn-on at `point`.
    fn effects(&self, scope: &mut Scope, point: &[f64]) -> Option<Vec<Vec<f64>>> {
        let precision = scope.precision;
        let equations = &mut |point: &[f64]| Some(self.look(scope, point)?.1);
        let residual = equations(point)?;
        (0..point.len()).map(|knob| roots::derivative(equations, point, &residual, knob, precision)).collect()
    }

    /// Whether a root is no more than a voltage that something holds at zero, whichever way the knobs turn.
    fn is_held(&self, scope: &mut Scope, root: &[f64]) -> bool {
        self.effects(scope, root).is_none_or(|all| all.iter().all(|effect| length(&effect[..2]) < NO_EFFECT))
    }

    fn explain(&self, deck: &Deck, failure: String, mut search: Search) -> Diagnostic {
        let names = || self.adjustments.iter().map(|adjustment| deck.name(adjustment.knob));
        let spent = std::mem::replace(&mut search.scope.allowance, ALLOWANCE) == 0;
        let effects = self.effects(&mut search.scope, &vec![0.0; self.adjustments.len()]).unwrap_or_default();
        let idle: Vec<_> = names().zip(effects).filter(|(_, effect)| length(effect) < NO_EFFECT).collect();
        let hint = match search.closest {
            _ if !idle.is_empty() => format!(
                "the turn-on's shape hardly depends on {}: adjust parts of the network that the switch drives",
                list(idle.iter().map(|&(name, _)| name))
            ),
            Some((_, point, turn_on)) => {
                format!(
                    "the closest{} was {}, with {} at turn-on and {} out; adjust other parts, widen any bounds, \
                     or let `optimize` find the best compromise",
                    if spent { " before the search ran out of work" } else { "" },
                    adjustment::spelt(deck, self.adjustments, &point),
                    engineering(turn_on.voltage, "V"),
                    engineering(turn_on.power, "W")
                )
            }
            None => "no values within the bounds have a steady state in which it turns on".into(),
        };
        Diagnostic::no_solution(failure).help(hint)
    }
}

/// A search in one circuit, whose roots must hold in the real one too.
#[derive(Clone)]
pub(super) struct Search<'d> {
    pub scope: Scope<'d>,
    /// Where `scope` is of a circuit with its clamps blocked.
    real: Option<Scope<'d>>,
    /// The least residual met, with its point.
    closest: Option<(f64, Vec<f64>, TurnOn)>,
}

impl<'d> Search<'d> {
    pub fn new(unclamped: Option<Scope<'d>>, real: Scope<'d>) -> Self {
        match unclamped {
            Some(scope) => Self { scope, real: Some(real), closest: None },
            None => Self { scope: real, real: None, closest: None },
        }
    }

    /// The nearest root, from starts no further than `reach`.
    pub fn nearest(&mut self, tuning: &Tuning, reach: f64) -> Option<Vec<f64>> {
        let Self { scope, real, closest } = self;
        let (mut witness, precision) = (scope.clone(), scope.precision);
        let mut confirm = |root: &[f64]| {
            let Some(real) = real else {
                return (!tuning.is_held(&mut witness, root)).then(|| root.to_vec());
            };
            let (ideal, (actual, residual)) = (tuning.look(&mut witness, root)?.0, tuning.look(real, root)?);
            let alike = (actual.power - ideal.power).abs() <= precision.stalled * ideal.power.abs();
            if alike && length(&residual) < precision.stalled {
                return Some(root.to_vec());
            }
            let root =
                roots::newton(&mut |point| Some(tuning.look(real, point)?.1), root, &|_| false, precision)?;
            (!tuning.is_held(real, &root)).then_some(root)
        };
        let mut equations = |point: &[f64]| {
            let (turn_on, residual) = tuning.look(scope, point)?;
            if closest.as_ref().is_none_or(|(least, ..)| length(&residual) < *least) {
                *closest = Some((length(&residual), point.to_vec(), turn_on));
            }
            Some(residual)
        };
        roots::nearest(&mut equations, tuning.adjustments.len(), reach, &mut confirm, precision)
    }
}
