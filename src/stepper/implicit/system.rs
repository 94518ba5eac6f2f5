//! The equations in one topology. Each is a linear form in a point's slots that equals zero.
//!
//! The curves are all that is not linear, so the Jacobian is a constant part and a list of where each curve's
//! slopes go.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::blocks::Plan;
use super::layout::{Layout, Slots};
use crate::device::nonlinear::{Curve, Limit};
use crate::device::{Law, Network, Sense, Terms};

/// (slot, weight).
pub type Form = Vec<(usize, f64)>;

pub struct Control {
    pub form: Form,
    pub limit: Limit,
}

/// A curve, with its range of the system's controls.
pub struct Part {
    pub curve: Curve,
    pub controls: Range<usize>,
}

/// Adds `weight` times the slope for a `control` to an `entry` of the Jacobian.
pub struct Stamp {
    pub entry: usize,
    pub control: usize,
    pub weight: f64,
}

pub struct System {
    pub layout: Rc<Layout>,
    switch_states: Vec<bool>,
    pub rows: Vec<Form>,
    /// The terms of each row in the states' rates of change, by state.
    pub charging: Vec<Form>,
    /// The form of each state that is linear, with the state.
    pub states: Vec<(usize, Form)>,
    /// In the order of their slots.
    pub parts: Vec<Part>,
    pub controls: Vec<Control>,
    /// A marker's is the one for when it is on.
    pub guards: Vec<Form>,
    /// The Jacobian's (row, slot) places. The first `square` are for unknowns, and the rest for inputs.
    pub places: Vec<(usize, usize)>,
    pub square: usize,
    /// The constant part at each place: of the slopes themselves, and of those that are differentiated in time.
    pub constant: Vec<[f64; 2]>,
    /// For the slopes of `f`, and for those of the states.
    pub stamps: [Vec<Stamp>; 2],
    /// (row, unknown, weight): a conductance across each tree branch, and a lag in each curved voltage.
    pub inertia: Vec<(usize, usize, f64)>,
    /// The one that served last comes first.
    pub plans: RefCell<Vec<Rc<Plan>>>,
    measured: RefCell<FxHashMap<Sense, Form>>,
}

/// Collects terms, with those of one slot added together.
fn collect(give: impl FnOnce(Slots)) -> Form {
    let mut form = Form::new();
    give(&mut |slot, weight| form.push((slot, weight)));
    tidy(&mut form);
    form
}

fn tidy(form: &mut Form) {
    form.sort_by_key(|term| term.0);
    form.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    form.retain(|term| term.1 != 0.0);
}

#[inline(always)]
pub fn apply<const N: usize>(form: &[(usize, f64)], values: &[[f64; N]]) -> [f64; N] {
    let mut sum = [0.0; N];
    for &(slot, weight) in form {
        sum.iter_mut().zip(&values[slot]).for_each(|(sum, value)| *sum += weight * value);
    }
    sum
}

fn rows(network: &Network, layout: &Layout, switch_states: &[bool]) -> Vec<Form> {
    let mut rows = vec![Form::new(); layout.inputs];
    let mut add_current = |row: usize, branch: usize, sign: f64| {
        let push: Slots = &mut |slot, weight| rows[row].push((slot, weight));
        layout.add(network, switch_states, Sense::BranchCurrent(branch), sign, push);
    };
    for (branch, place) in layout.places.iter().enumerate() {
        place.voltage.into_iter().for_each(|row| add_current(row, branch, 1.0));
    }
    layout.crossings(network, &mut |link, other, sign| {
        layout.places[other].voltage.into_iter().for_each(|row| add_current(row, link, sign))
    });
    for (branch, place) in layout.places.iter().enumerate() {
        let Some(row) = place.current else { continue };
        let push: Slots = &mut |slot, weight| rows[row].push((slot, weight));
        let subject = if layout.gives_current(network, branch) {
            Sense::BranchCurrent(branch)
        } else {
            network.voltage_of(branch)
        };
        layout.add(network, switch_states, subject, 1.0, push);
        layout.add_law(network, switch_states, branch, -1.0, push);
    }
    rows.iter_mut().for_each(tidy);
    rows
}

impl System {
    pub fn new(network: &Network, layout: &Rc<Layout>, switch_states: &[bool]) -> Self {
        let form_of = |give: &dyn Fn(Terms)| {
            collect(|slots| {
                give(&mut |sense, weight| layout.add(network, switch_states, sense, weight, slots))
            })
        };
        let (mut parts, mut controls, mut inertia) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (branch, place)) in network.branches.iter().zip(&layout.places).enumerate() {
            inertia.extend(place.voltage.map(|slot| (slot, slot, 1.0)));
            let Law::Nonlinear(curve) = &branch.law else { continue };
            let first = controls.len();
            let control = |&(sense, limit)| Control { form: form_of(&|terms| terms(sense, 1.0)), limit };
            controls.extend(curve.controls.iter().map(control));
            parts.push(Part { curve: (**curve).clone(), controls: first..controls.len() });
            if let Some(row) = place.current.filter(|_| !layout.gives_current(network, index)) {
                let voltage = form_of(&|terms| terms(network.voltage_of(index), 1.0));
                let unknown = voltage.into_iter().filter(|term| term.0 < layout.inputs);
                inertia.extend(unknown.map(|(slot, weight)| (row, slot, weight)));
            }
        }
        let is_linear = |state: &usize| {
            !matches!(
                network.branches[network.states[*state]].law,
                Law::Nonlinear(_) | Law::Resistor(_) | Law::Source { .. }
            )
        };
        let states = (0..network.states.len()).filter(is_linear);
        let marked: Vec<bool> = switch_states
            .iter()
            .zip(&network.conditions)
            .map(|(&on, condition)| on || condition.is_marker())
            .collect();
        let rows = rows(network, layout, switch_states);
        let charging = |row: &Form| {
            let rates = row.iter().filter(|term| (layout.rates..layout.flows).contains(&term.0));
            rates.map(|&(slot, weight)| (slot - layout.rates, weight)).collect()
        };
        let mut system = Self {
            layout: layout.clone(),
            switch_states: switch_states.to_vec(),
            charging: rows.iter().map(charging).collect(),
            rows,
            states: states
                .map(|state| (state, form_of(&|terms| network.state_terms(state, terms))))
                .collect(),
            guards: (0..switch_states.len())
                .map(|condition| form_of(&|terms| network.guard(condition, &marked, terms)))
                .collect(),
            parts,
            controls,
            inertia,
            places: Vec::new(),
            square: 0,
            constant: Vec::new(),
            stamps: Default::default(),
            plans: RefCell::default(),
            measured: RefCell::default(),
        };
        system.differentiate();
        system
    }

    /// Lays out the Jacobian.
    fn differentiate(&mut self) {
        let layout = &self.layout;
        let mut holders = vec![(None, &[][..]); layout.flows - layout.rates];
        self.states.iter().for_each(|(state, form)| holders[*state].1 = form);
        for part in &self.parts {
            part.curve.store.iter().for_each(|store| holders[store.state].0 = Some(part));
        }
        // Each is a place, whether it is differentiated in time, the control if it is not constant, and a weight.
        let mut terms = Vec::new();
        terms.extend(self.inertia.iter().map(|&(row, slot, _)| ((row, slot), 0_usize, None, 0.0)));
        for (row, form) in self.rows.iter().enumerate() {
            for &(slot, weight) in form {
                let (order, part, linear) = match slot {
                    _ if slot < layout.rates => (0, None, &[(slot, 1.0)][..]),
                    _ if slot < layout.flows => {
                        (1, holders[slot - layout.rates].0, holders[slot - layout.rates].1)
                    }
                    _ => (0, Some(&self.parts[slot - layout.flows]), &[][..]),
                };
                let curved = part.into_iter().flat_map(|part| part.controls.clone());
                let forms = curved.map(|control| (Some(control), &self.controls[control].form[..]));
                for (control, form) in forms.chain([(None, linear)]) {
                    terms.extend(form.iter().map(|term| ((row, term.0), order, control, weight * term.1)));
                }
            }
        }
        terms.sort_by_key(|&((row, slot), ..)| (slot >= layout.inputs, row, slot));
        for (place, order, control, weight) in terms {
            if self.places.last() != Some(&place) {
                self.places.push(place);
                self.constant.push([0.0; 2]);
                self.square += usize::from(place.1 < layout.inputs);
            }
            let entry = self.places.len() - 1;
            match control {
                Some(control) => self.stamps[order].push(Stamp { entry, control, weight }),
                None => self.constant[entry][order] += weight,
            }
        }
    }

    /// A quantity, given the `values` in the slots. Its form is built when it is first asked for.
    pub fn read<const N: usize>(&self, network: &Network, sense: Sense, values: &[[f64; N]]) -> [f64; N] {
        let form = || collect(|slots| self.layout.add(network, &self.switch_states, sense, 1.0, slots));
        apply(self.measured.borrow_mut().entry(sense).or_insert_with(form), values)
    }
}
