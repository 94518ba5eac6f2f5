//! The sparse MNA system of one topology, which serves the operating point, the small signal and the implicit stepper:
//!
//! ```text
//! G x + C x' + P (f(c) + q(c)') = 0        c = A x
//! ```
//!
//! `x` is the unknowns and then the inputs. The nonlinear devices' slopes are *stamped* on `G` and `C` to give the
//! Jacobians.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::unknowns::{Slots, Unknowns};
use crate::circuit::Output;
use crate::device::{Law, Network, Sense, Terms};
use crate::numerics::matrix::Complex;
use crate::numerics::simd::{Lanes, Quad};
use crate::numerics::sparse::Ordering;

/// (slot, weight).
pub type Form = Vec<(usize, f64)>;

/// One place of `G` and `C`.
pub struct Entry {
    pub row: usize,
    pub slot: usize,
    pub direct: f64,
    pub stored: f64,
}

/// One nonlinear branch.
pub struct Flow {
    /// Its column of `P`.
    pub rows: Form,
    pub controls: Range<usize>,
    /// Where its values stand among the tangents. Its slopes follow.
    pub tangent: usize,
    pub charge: Option<usize>,
}

/// A quantity as a form in the slots, plus the rate of change of another.
pub struct Reading {
    pub direct: Form,
    pub stored: Form,
    /// The second part again, in the state variables' rates.
    pub rates: Form,
}

pub struct Mna {
    pub unknowns: Rc<Unknowns>,
    switch_states: Vec<bool>,
    /// The first `square` are in the unknowns' columns, and the rest in the inputs'.
    pub entries: Vec<Entry>,
    pub square: usize,
    /// The rows of `G`.
    pub direct: Vec<Form>,
    /// Each entry that varies, in order, with its stamps as (tangent, weight).
    pub stamps: Vec<(usize, Form)>,
    pub flows: Vec<Flow>,
    /// The rows of `A`.
    pub controls: Vec<Form>,
    /// Each state variable, and the rows that its rate of change is in.
    pub states: Vec<Form>,
    pub charging: Vec<Form>,
    /// A marker's is the one for when it is on.
    pub guards: Vec<Form>,
    /// (entry, weight), for `gmin` stepping: a conductance across each voltage, and a lag in each nonlinear one.
    pub shunts: Form,
    /// The one that served last comes first.
    pub orderings: RefCell<Vec<Rc<Ordering>>>,
    readings: RefCell<FxHashMap<Sense, Reading>>,
}

/// Collects terms, with those of one slot added together.
fn collect(give: impl FnOnce(Slots)) -> Form {
    let mut form = Form::new();
    give(&mut |slot, weight| form.push((slot, weight)));
    tidy(form)
}

fn tidy(mut form: Form) -> Form {
    form.sort_by_key(|term| term.0);
    form.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    form.retain(|term| term.1 != 0.0);
    form
}

#[inline(always)]
pub fn value(form: &[(usize, f64)], values: &[f64]) -> f64 {
    form.iter().map(|&(slot, weight)| weight * values[slot]).sum()
}

/// The same for several sets of values.
#[inline(always)]
pub fn values<L: Lanes, const N: usize>(form: &[(usize, f64)], values: &[[Quad; N]]) -> [L; N] {
    let mut sums = [L::splat(0.0); N];
    for &(slot, weight) in form {
        for (sum, value) in sums.iter_mut().zip(&values[slot]) {
            *sum = L::load(value).mul_add(L::splat(weight), *sum);
        }
    }
    sums
}

/// Each equation, as a form that equals zero.
fn rows(network: &Network, unknowns: &Unknowns, switch_states: &[bool]) -> Vec<Form> {
    let mut rows = vec![Form::new(); unknowns.inputs];
    unknowns.crossings(network, |row, link, sign| {
        let push: Slots = &mut |slot, weight| rows[row].push((slot, weight));
        unknowns.add(network, switch_states, Sense::BranchCurrent(link), sign, push);
    });
    for (row, &branch) in unknowns.owners.iter().enumerate().skip(unknowns.currents) {
        let push: Slots = &mut |slot, weight| rows[row].push((slot, weight));
        let subject = match unknowns.output(network, branch) {
            Output::Current => Sense::BranchCurrent(branch),
            Output::Voltage => network.voltage_of(branch),
        };
        unknowns.add(network, switch_states, subject, 1.0, push);
        unknowns.add_law(network, switch_states, branch, -1.0, push);
    }
    rows.into_iter().map(tidy).collect()
}

impl Mna {
    pub fn new(network: &Network, unknowns: &Rc<Unknowns>, switch_states: &[bool]) -> Self {
        let form_of = |give: &dyn Fn(Terms)| {
            collect(|slots| {
                give(&mut |sense, weight| unknowns.add(network, switch_states, sense, weight, slots))
            })
        };
        let (mut flows, mut controls, mut tangent) = (Vec::new(), Vec::new(), 0);
        for device in &network.nonlinearities {
            let own = controls.len()..controls.len() + device.controls.len();
            controls.extend(device.controls.iter().map(|control| form_of(&|terms| terms(control.0, 1.0))));
            for branch in device.branches.clone() {
                flows.push(Flow {
                    rows: Form::new(),
                    controls: own.clone(),
                    tangent,
                    charge: unknowns.places[branch].charge,
                });
                tangent += 1 + own.len();
            }
        }
        let state = |(state, &branch): (usize, &usize)| match (
            &network.branches[branch].law,
            unknowns.places[branch].charge,
        ) {
            (Law::Nonlinear(own), Some(slot)) => vec![(slot, own.root.recip())],
            _ => form_of(&|terms| network.state_terms(state, terms)),
        };
        let marked: Vec<bool> =
            switch_states.iter().zip(&network.conditions).map(|(&on, own)| on || own.is_marker()).collect();
        let mut mna = Self {
            unknowns: unknowns.clone(),
            switch_states: switch_states.to_vec(),
            entries: Vec::new(),
            square: 0,
            direct: vec![Form::new(); unknowns.inputs],
            stamps: Vec::new(),
            states: network.states.iter().enumerate().map(state).collect(),
            charging: vec![Form::new(); network.states.len()],
            guards: (0..marked.len())
                .map(|condition| form_of(&|terms| network.guard(condition, &marked, terms)))
                .collect(),
            shunts: Form::new(),
            orderings: RefCell::default(),
            readings: RefCell::default(),
            flows,
            controls,
        };
        mna.assemble(network, &rows(network, unknowns, switch_states));
        mna
    }

    fn assemble(&mut self, network: &Network, rows: &[Form]) {
        enum Term {
            Direct,
            Stored,
            Shunt,
            Stamp(usize),
        }
        let Unknowns { currents, inputs, flows, width, ref owners, .. } = *self.unknowns;
        let mut terms: Vec<_> = (0..currents).map(|row| (row, row, Term::Shunt, 1.0)).collect();
        for (row, form) in rows.iter().enumerate() {
            let lags = row >= currents
                && matches!(network.branches[owners[row]].law, Law::Nonlinear(own) if own.output == Output::Voltage);
            for &(slot, weight) in form {
                if slot < flows {
                    terms.push((row, slot, Term::Direct, weight));
                    terms.extend((lags && slot < currents).then_some((row, slot, Term::Shunt, weight)));
                } else if slot < width {
                    let flow = &mut self.flows[slot - flows];
                    flow.rows.push((row, weight));
                    for (control, tangent) in
                        self.controls[flow.controls.clone()].iter().zip(flow.tangent + 1..)
                    {
                        terms.extend(
                            control.iter().map(|term| (row, term.0, Term::Stamp(tangent), weight * term.1)),
                        );
                    }
                } else {
                    self.charging[slot - width].push((row, weight));
                    let linear = self.states[slot - width].iter().filter(|term| term.0 < flows);
                    terms.extend(linear.map(|term| (row, term.0, Term::Stored, weight * term.1)));
                }
            }
        }
        terms.sort_by_key(|&(row, slot, ..)| (slot >= inputs, row, slot));
        for (index, place) in terms.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).enumerate() {
            let (mut entry, mut stamps) =
                (Entry { row: place[0].0, slot: place[0].1, direct: 0.0, stored: 0.0 }, Form::new());
            for (_, _, term, weight) in place {
                match *term {
                    Term::Direct => entry.direct += weight,
                    Term::Stored => entry.stored += weight,
                    Term::Shunt => self.shunts.push((index, *weight)),
                    Term::Stamp(tangent) => stamps.push((tangent, *weight)),
                }
            }
            self.square += usize::from(entry.slot < inputs);
            self.direct[entry.row].extend((entry.direct != 0.0).then_some((entry.slot, entry.direct)));
            self.entries.push(entry);
            self.stamps.extend((!stamps.is_empty()).then_some((index, stamps)));
        }
    }

    pub fn has_pattern_of(&self, other: &Self) -> bool {
        let place = |entry: &Entry| (entry.row, entry.slot);
        self.entries[..self.square].iter().map(place).eq(other.entries[..other.square].iter().map(place))
            && self.controls == other.controls
    }

    /// The state variables for these values in the slots, or their rates of change for those of the slots.
    pub fn state(&self, values: &[f64]) -> Vec<f64> {
        self.states.iter().map(|form| value(form, values)).collect()
    }

    pub fn tangents(&self) -> usize {
        self.flows.last().map_or(0, |flow| flow.tangent + 1 + flow.controls.len())
    }

    /// The terms of the Jacobian `G + s C` at each (row, slot): first one for each entry, and then the stamps of
    /// each `slope` of `[f, q]`.
    pub fn jacobian(&self, s: Complex, slope: impl Fn(usize) -> [f64; 2]) -> Vec<((usize, usize), Complex)> {
        let place = |entry: &Entry| (entry.row, entry.slot);
        let mut terms: Vec<_> =
            self.entries.iter().map(|entry| (place(entry), entry.direct + s * entry.stored)).collect();
        for (entry, stamps) in &self.stamps {
            let term =
                |&(tangent, weight): &(usize, f64)| (slope(tangent)[0] + s * slope(tangent)[1]) * weight;
            terms.extend(stamps.iter().map(|stamp| (place(&self.entries[*entry]), term(stamp))));
        }
        terms
    }

    /// Lends a quantity's forms, which are built when they are first asked for.
    #[inline]
    pub fn read<T>(&self, network: &Network, sense: Sense, visit: impl FnOnce(&Reading) -> T) -> T {
        let readings = &mut *self.readings.borrow_mut();
        match readings.get(&sense) {
            Some(reading) => visit(reading),
            None => visit(readings.entry(sense).or_insert(self.reading(network, sense))),
        }
    }

    fn reading(&self, network: &Network, sense: Sense) -> Reading {
        let mut direct = collect(|slots| self.unknowns.add(network, &self.switch_states, sense, 1.0, slots));
        let mut rates = direct.split_off(direct.partition_point(|term| term.0 < self.unknowns.width));
        rates.iter_mut().for_each(|term| term.0 -= self.unknowns.width);
        let stored = rates.iter().flat_map(|&(state, weight)| {
            self.states[state].iter().map(move |term| (term.0, weight * term.1))
        });
        Reading { direct, stored: tidy(stored.collect()), rates }
    }
}
