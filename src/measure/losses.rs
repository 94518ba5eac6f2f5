//! The loss budget, and the warnings for power that is booked where a user would not expect it.

use indexmap::IndexMap;

use super::power::{Budget, NEGLIGIBLE};
use super::report::Loss;
use crate::circuit::{Account, Circuit, ElementId, Kind};
use crate::diagnostic::Diagnostic;
use crate::units::{engineering, percent};

/// A share of the input above which power on the wrong side of the budget earns a warning.
const MISPLACED: f64 = 0.01;
/// A subcircuit whose own sources deliver this share of the input is listed as one, by the power at its pins.
const ACTIVE: f64 = 1e-3;
/// An efficiency this far outside 0 to 1 shows in the digits that are printed.
pub const VISIBLE: f64 = 5e-5;

impl Budget {
    fn scale(&self) -> f64 {
        self.power.input.abs().max(self.power.output.abs())
    }

    /// The electrical elements that are neither loads nor supplies.
    fn others(&self, circuit: &Circuit) -> impl Iterator<Item = ElementId> {
        (0..circuit.elements.len()).filter(|id| {
            circuit.accounts.is_electrical(*id) && !self.loads.contains(id) && !self.supplies.contains(id)
        })
    }

    /// Controlled sources are listed as one: a pair of them often stands for an ideal transformer.
    pub fn losses(&self, circuit: &Circuit, warnings: &mut Vec<Diagnostic>) -> Vec<Loss> {
        let (elements, scale, phases) = (&circuit.elements, self.scale(), circuit.phases());
        // For each subcircuit: what its sources absorb, and what all its parts do.
        let mut instances: IndexMap<&str, [f64; 2]> = IndexMap::new();
        for id in self.others(circuit) {
            let Some(instance) = elements[id].instance() else { continue };
            let [sources, all] = instances.entry(instance).or_default();
            let is_source = matches!(elements[id].kind, Kind::Source(_) | Kind::Controlled(..));
            (*sources, *all) = (*sources + f64::from(is_source) * self.taken[id], *all + self.taken[id]);
        }
        instances.retain(|_, [sources, _]| -*sources > ACTIVE * scale);
        let (mut losses, mut controlled) = (Vec::new(), 0.0);
        for (instance, &[_, power]) in &instances {
            controlled += power.min(0.0);
            losses.push(Loss { element: instance.to_lowercase(), power });
        }
        for id in self.others(circuit) {
            let (element, power) = (&elements[id], self.taken[id]);
            match element.kind {
                _ if !instances.is_empty()
                    && element.instance().is_some_and(|own| instances.contains_key(own)) => {}
                Kind::Controlled(..) => controlled += power,
                _ if phases.iter().any(|phase| phase.capacitor == id) => controlled += power,
                _ => losses.push(Loss { element: element.name.to_lowercase(), power }),
            }
        }
        self.explain(circuit, -controlled, warnings);
        losses.push(Loss { element: "controlled sources".into(), power: controlled });
        losses.retain(|loss| loss.power > NEGLIGIBLE * scale);
        losses.sort_by(|a, b| b.power.total_cmp(&a.power));
        losses
    }

    /// `delivered` is the net power of controlled sources and of subcircuits with sources of their own.
    fn explain(&self, circuit: &Circuit, delivered: f64, warnings: &mut Vec<Diagnostic>) {
        let (elements, least) = (&circuit.elements, self.noise.max(MISPLACED * self.scale()));
        let watts = |id: ElementId| engineering(self.taken[id].abs(), "W");
        let mut warn = |id: ElementId, message: String, hint: String| {
            warnings.push(Diagnostic::warning(message).at(&elements[id].span).help(hint));
        };
        for &id in self.supplies.iter().filter(|&&id| self.taken[id] > least) {
            let name = &elements[id].name;
            let message = format!("`{name}` absorbs {}, which is taken off the input", watts(id));
            warn(id, message, format!("if it is the load, say so with --load {name}"));
        }
        let is_thermal = |id: &ElementId| circuit.accounts.of(*id) == Account::Thermal;
        let named = |id: &ElementId| self.loads.contains(id) || self.supplies.contains(id);
        let mut heaters = (0..elements.len()).filter(is_thermal);
        if let Some(id) = heaters.find(|&id| matches!(elements[id].kind, Kind::Controlled(..)) && !named(&id))
        {
            let message = format!("`{}` is taken for a source of heat, not of power", elements[id].name);
            warn(
                id,
                message,
                "what it feeds is left out of the budget, unless --load or --supply names it".into(),
            );
        }
        let is_inner_resistor = |&id: &ElementId| {
            matches!(elements[id].kind, Kind::Resistor(_)) && elements[id].instance().is_some()
        };
        if self.load_is_a_guess
            && let Some(id) = self.others(circuit).filter(is_inner_resistor).find(|&id| {
                self.taken[id] > self.power.output.max(self.power.input / 2.0)
                    && self.taken[id] < self.scale()
            })
        {
            let (name, load) = (&elements[id].name, &elements[self.loads[0]].name);
            let message = format!("`{name}` takes more power than `{load}`, which is taken for the load");
            warn(id, message, format!("a part of a subcircuit is the load only with --load {name}"));
        }

        let by_power = |a: &ElementId, b: &ElementId| self.taken[*a].total_cmp(&self.taken[*b]);
        let giver = self.others(circuit).min_by(by_power).filter(|&id| -self.taken[id] > self.noise);
        let count_it =
            |id: ElementId| format!("count it with --supply {}, beside the others", elements[id].name);
        let (efficiency, output) = (self.power.efficiency, self.power.output);
        let is_odd = if efficiency.is_nan() {
            output > self.noise
        } else {
            !(-VISIBLE..=1.0 + VISIBLE).contains(&efficiency)
        };
        let level = || match efficiency.is_nan() {
            true => "the efficiency is undefined".into(),
            false => format!("the efficiency is {}", percent(efficiency, 2)),
        };
        match giver {
            _ if is_odd && output < 0.0 => {
                let id = self.loads.iter().copied().min_by(by_power).unwrap_or_default();
                let message =
                    format!("`{}` is the load but delivers power, so {}", elements[id].name, level());
                warn(id, message, "name the load with --load".into());
            }
            Some(id) if is_odd && -self.taken[id] > self.power.unaccounted.abs() => {
                let name = &elements[id].name;
                let message =
                    format!("`{name}` delivers {}, which the input leaves out, so {}", watts(id), level());
                warn(id, message, count_it(id));
            }
            _ if is_odd => {
                let message = format!("more power leaves than the supplies give, so {}", level());
                let hint = "a load or a supply may be a coupled winding or a line, which only passes power on; \
                            otherwise see `power.balance`";
                warnings.push(Diagnostic::warning(message).help(hint));
            }
            Some(id) if delivered > least => {
                let power = engineering(delivered, "W");
                warn(
                    id,
                    format!("controlled sources and subcircuits deliver {power}, which the input leaves out"),
                    count_it(id),
                );
            }
            _ => {}
        }
    }
}
