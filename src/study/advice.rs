//! Which parts to move, and how far, for a switch that misses zero voltage.
//!
//! Each inductor and capacitor is nudged to find what it does to the turn-on. Pairs of those that matter are then
//! tuned, so that a remedy is a solution of the circuit and no extrapolation. Where no pair reaches zero slope as
//! well, as in a bridge, single parts are walked until the voltage alone is zero.

use std::collections::HashSet;

use serde::Serialize;

use super::adjustment::{self, Adjustment};
use super::roots::{self, length};
use super::tune::{Search, Tuning};
use super::turn_on::{Scope, TurnOn, work};
use crate::circuit::{Circuit, Element, ElementId, GROUND, Kind};
use crate::measure::report::Report;
use crate::netlist::Deck;
use crate::simulation::Options;

/// A part that must change by more than this factor is not mistuned: the circuit was not meant to switch softly.
pub(super) const REACH: f64 = 3.0;
/// A single part is walked in steps of this factor, this many times each way.
const WALK: (f64, i32) = (1.02, 20);
/// The parts with the most volt-amperes are nudged, and those of them nearest the switch are tried.
const MOST_NUDGED: usize = 16;
const MOST_TRIED: usize = 5;
const MOST_REMEDIES: usize = 2;
/// A part is of no use where a change by a factor of e moves neither the turn-on nor the power by this share.
const LEAST_INFLUENCE: f64 = 0.05;
/// The work allowed for the sensitivities, and for each attempt at a remedy: some tens of milliseconds.
pub(super) const ALLOWANCE: usize = 150_000;
/// A circuit is quick where the allowance covers this many solves from rest.
const FEWEST_SOLVES: usize = 10;
/// A miss below this is less than trimming a real part can mend.
const TUNED: f64 = 0.02;
/// A remedy may cost this much efficiency, since a lossy switch does best a little off zero voltage.
const EFFICIENCY_COST: f64 = 0.05;

#[derive(Debug, Serialize)]
pub struct Advice {
    pub switch: String,
    /// The smallest change, nearest the switch, first. Never empty.
    pub remedies: Vec<Remedy>,
    /// The part nearest the switch first.
    pub sensitivities: Vec<Sensitivity>,
}

#[derive(Debug, Serialize)]
pub struct Remedy {
    pub moves: Vec<Move>,
    /// Whether the slope comes to zero with the voltage.
    pub zero_slope: bool,
    pub power: f64,
    pub efficiency: f64,
}

#[derive(Debug, Serialize)]
pub struct Move {
    pub part: String,
    pub from: f64,
    pub to: f64,
}

/// The change for a rise of 1% in a part, with any diode across the switch blocked.
#[derive(Debug, Serialize)]
pub struct Sensitivity {
    pub part: String,
    pub v_on: f64,
    pub slope_on: f64,
    pub power: f64,
}

/// The switch that loses most at turn-on, of those that close on a voltage or else of all that close.
pub fn hardest_switch(circuit: &Circuit, report: &Report) -> Option<ElementId> {
    let closing = report.switches.iter().rev().filter_map(|(name, switch)| Some((name, switch.zvs?, switch)));
    let hardest =
        closing.max_by(|a, b| b.1.cmp(&a.1).then(a.2.switching_loss.total_cmp(&b.2.switching_loss)));
    circuit.find_element(hardest?.0)
}

/// Whether advice that nobody asked for is worth its solves: the switch closes on a voltage, and the circuit is quick.
pub fn is_due(circuit: &Circuit, report: &Report, switch: ElementId) -> bool {
    let figures = report.switches.get(&circuit.elements[switch].name.to_lowercase());
    figures.is_some_and(|figures| figures.zvs == Some(false))
        && work(circuit, report) < ALLOWANCE / FEWEST_SOLVES
        // A period that is stepped costs hundreds of exact ones.
        && report.solver.steps.is_none()
}

/// `report` is the full report of `circuit`, which comes from `deck`. `None` where the switch is tuned already, or
/// no modest change of inductors and capacitors tunes it.
pub fn advise(
    deck: &Deck,
    circuit: &Circuit,
    options: &Options,
    report: &Report,
    switch: ElementId,
) -> Option<Advice> {
    let key = circuit.elements[switch].name.to_lowercase();
    let now = TurnOn::of(report, &key).filter(|turn_on| !turn_on.zvs || length(&turn_on.miss) > TUNED)?;
    let mut real = Scope::new(deck, circuit, options, report, switch);
    real.allowance = ALLOWANCE;
    let search = Search::new(real.unclamped(report, switch), real.clone());
    let parts = reactive_parts(deck, circuit, report);
    let mut ranked = sensitivities(deck, &parts, search.scope.clone());
    // With its diode blocked, a converter's switch may be part of quite another circuit.
    if real.unclamped(report, switch).is_some() && sensitivities(deck, &parts, real.clone()).is_empty() {
        return None;
    }
    // A builder trims the network at the switch, and leaves a filter further on as it was designed.
    let depths = depths(circuit, switch);
    let depth = |part: &Adjustment| {
        let nodes = circuit.find_element(deck.name(part.knob)).map(|id| circuit.elements[id].nodes);
        nodes.map_or(0, |[a, b]| depths[a].min(depths[b]))
    };
    ranked.sort_by_key(|(part, _)| depth(part));
    ranked.truncate(MOST_TRIED);
    let (parts, sensitivities): (Vec<_>, Vec<_>) = ranked.into_iter().unzip();

    let remedy = |parts: &[Adjustment], point: &[f64], zero_slope| {
        let settings = adjustment::rounded(parts, point);
        let after = real.clone().look(&settings)?;
        let moves = parts.iter().zip(settings).map(|(part, (knob, to))| Move {
            part: deck.name(knob).to_lowercase(),
            from: part.start,
            to,
        });
        let remedy =
            Remedy { moves: moves.collect(), zero_slope, power: after.power, efficiency: after.efficiency };
        let costly = after.efficiency < now.efficiency - EFFICIENCY_COST;
        let effort = parts.iter().zip(point).map(|(part, x)| x.abs() * (1 + depth(part)) as f64);
        (after.zvs && !costly).then(|| (effort.sum::<f64>(), remedy))
    };
    let pairs =
        || (1..parts.len()).flat_map(|b| (0..b).map(move |a| [a, b])).map(|pair| pair.map(|k| parts[k]));
    let tuned = |pair: [Adjustment; 2], reach| {
        let root = search.clone().nearest(&Tuning { switch, adjustments: &pair, power: None }, reach)?;
        remedy(&pair, &root, true)
    };
    let mut found: Vec<_> = pairs().filter_map(|pair| tuned(pair, 0.0)).collect();
    if found.is_empty() {
        found.extend(pairs().take(3).filter_map(|pair| tuned(pair, REACH.ln())));
    }
    if found.is_empty() && !now.zvs {
        found.extend(parts.iter().filter_map(|&part| remedy(&[part], &[walk(part, real.clone())?], false)));
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    let remedies: Vec<_> = found.into_iter().take(MOST_REMEDIES).map(|(_, remedy)| remedy).collect();
    (!remedies.is_empty()).then_some(Advice { switch: key, remedies, sensitivities })
}

/// For each node, how many elements lie between it and the switch, not going through ground.
pub fn depths(circuit: &Circuit, switch: ElementId) -> Vec<usize> {
    let far = circuit.elements.len();
    let mut depths = vec![far; circuit.nodes.len()];
    let mut front = circuit.elements[switch].nodes.to_vec();
    for depth in 0..MOST_NUDGED {
        front.retain(|&node| node != GROUND && depths[node] == far);
        front.iter().for_each(|&node| depths[node] = depth);
        let touching = circuit.elements.iter().filter(|e| e.nodes.iter().any(|&node| depths[node] == depth));
        front = touching.flat_map(|element| element.nodes).collect();
    }
    depths
}

/// Those with the most volt-amperes. Of capacitors in parallel that is only the largest, since the others do the
/// same, and are often a transistor's own.
pub(super) fn reactive_parts(deck: &Deck, circuit: &Circuit, report: &Report) -> Vec<Adjustment> {
    let reactive =
        circuit.elements.iter().filter(|e| matches!(e.kind, Kind::Capacitor(_) | Kind::Inductor(_)));
    let mut rated: Vec<_> = reactive
        .filter_map(|element| {
            let figures = report.elements.get(&element.name.to_lowercase())?;
            Some((figures.voltage.rms * figures.current.rms, element))
        })
        .collect();
    rated.sort_by(|a, b| b.0.total_cmp(&a.0));
    let part = |name: &str| Adjustment::new(deck, circuit, deck.knob(name).ok()?, None, REACH).ok();
    let mut places = HashSet::new();
    rated.retain(|(_, Element { kind, nodes: [a, b], .. })| {
        !matches!(kind, Kind::Capacitor(_)) || places.insert((a.min(b), a.max(b)))
    });
    rated.into_iter().take(MOST_NUDGED).filter_map(|(_, element)| part(&element.name)).collect()
}

/// The parts that have any influence, the strongest first.
pub(super) fn sensitivities(
    deck: &Deck,
    parts: &[Adjustment],
    mut scope: Scope,
) -> Vec<(Adjustment, Sensitivity)> {
    let (origin, precision) = (vec![0.0; parts.len()], scope.precision);
    let mut figures = |point: &[f64]| {
        let TurnOn { miss, voltage, slope, power, .. } = scope.look(&adjustment::settings(parts, point)?)?;
        Some(vec![miss[0], miss[1], voltage, slope, power])
    };
    let Some(now) = figures(&origin) else { return Vec::new() };
    let mut ranked = Vec::new();
    for (index, &part) in parts.iter().enumerate() {
        let Some(change) = roots::derivative(&mut figures, &origin, &now, index, precision) else { continue };
        let influence = length(&change[..2]).max((change[4] / now[4]).abs());
        if influence >= LEAST_INFLUENCE {
            let [v_on, slope_on, power] = [2, 3, 4].map(|k| change[k] / 100.0);
            let name = deck.name(part.knob).to_lowercase();
            ranked.push((influence, part, Sensitivity { part: name, v_on, slope_on, power }));
        }
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().map(|(_, part, sensitivity)| (part, sensitivity)).collect()
}

/// The nearest coordinate at which one part gives zero voltage.
fn walk(part: Adjustment, mut scope: Scope) -> Option<f64> {
    let mut steps =
        (1..=WALK.1).flat_map(|count| [count, -count]).map(|count| f64::from(count) * WALK.0.ln());
    steps.find(|&step| scope.look(&[(part.knob, part.value(step))]).is_some_and(|turn_on| turn_on.zvs))
}
