//! Envelope analysis: a circuit through time, with most cycles of its carrier linearised and not solved.
//!
//! `partition` splits off what switches slowly, and `slow` runs that exactly. `fast` runs the rest in strides of the
//! linearised `cycle`, each of which the `gauge` reads into the `history`. The two sides take turns over short windows.

pub mod carrier;
mod cycle;
mod fast;
mod gauge;
pub mod history;
mod partition;
mod slow;

use serde::Serialize;

use super::period_map::{CELLS, CellMap, ROUGHNESS};
use super::transient::{self, Run, Settings};
use crate::circuit::{Circuit, ElementId, GROUND, Kind, Probe};
use crate::device::{Network, refuse_measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::Matrix;
use crate::stepper::drive::{Drive, Timing};
use crate::stepper::{Simulator, State};
use crate::units::{engineering, percent};
use cycle::Cycles;
use fast::Fast;
use gauge::Layout;
use history::History;
use partition::Partition;
use slow::Slow;

/// The fewest and the most cycles in a run.
const CYCLES: [f64; 2] = [8.0, 1e8];
/// The most cycles in a window, and so in a stride.
const LONGEST_WINDOW: usize = 256;
/// The error that a window may leave in a port's voltage, as a share of the largest that this has been.
const PORT_TOLERANCE: f64 = 2e-4;
/// The circuit is run whole if the carrier's ripple at a port, or the error in one cycle, is more than this share.
const LOOSE_PORT: f64 = 3e-3;

pub struct Request {
    pub carrier: f64,
    pub settings: Settings,
    /// Whose envelope is followed.
    pub probe: Probe,
    /// If there are none, every resistor that the carrier reaches is one.
    pub loads: Vec<ElementId>,
    /// If there are none, every source is one.
    pub supplies: Vec<ElementId>,
}

#[derive(Serialize)]
pub struct Counts {
    pub cycles: usize,
    /// Those that the engine solved, apart from its work on linearising.
    pub exact_cycles: usize,
    pub linearisations: usize,
    /// The nodes behind which a slow part ran on its own.
    pub split_at: Vec<String>,
}

pub struct Outcome {
    pub history: History,
    pub counts: Counts,
    pub warnings: Vec<Diagnostic>,
}

/// Why a run must be made again.
enum Flaw {
    LoosePort(Diagnostic),
    RoughWaves,
}

/// `progress` is told the time now and then.
pub fn follow(circuit: &Circuit, request: &Request, progress: &mut dyn FnMut(f64)) -> Result<Outcome> {
    refuse_measured_loads(circuit, "an envelope")?;
    let Settings { start, stop, .. } = request.settings;
    if (stop - start) * request.carrier < CYCLES[0] || stop * request.carrier > CYCLES[1] {
        let (carrier, cycles) = (engineering(request.carrier, "Hz"), (stop - start) * request.carrier);
        return Err(Diagnostic::bad_input(format!(
            "the run holds {cycles:.1e} cycles of the carrier, {carrier}"
        ))
        .help(format!("an envelope needs from {} to {:e}; see --stop and --carrier", CYCLES[0], CYCLES[1])));
    }
    let (whole, mut warnings) = (Network::new(circuit, Some(request.carrier))?, Vec::new());
    let origin = Run::new(&whole, request.settings, &mut warnings)?;
    let watched: Vec<Probe> =
        request.loads.iter().map(|&id| Probe::Current(id)).chain([request.probe]).collect();
    let (mut partition, mut fineness) = (Partition::find(circuit, request.carrier.recip(), &watched), 0);
    // Each flaw is met by a change that can be made only so often.
    loop {
        let job = Job { request, whole: &whole, origin: &origin, partition: partition.as_ref() };
        match job.run(CELLS[fineness], progress)? {
            (_, Some(Flaw::LoosePort(warning))) => {
                warnings.push(warning);
                partition = None;
            }
            (_, Some(Flaw::RoughWaves)) if fineness + 1 < CELLS.len() => fineness += 1,
            (outcome, _) => {
                return Ok(Outcome { warnings: [warnings, outcome.warnings].concat(), ..outcome });
            }
        }
    }
}

struct Job<'a> {
    request: &'a Request,
    whole: &'a Network<'a>,
    origin: &'a Run<'a>,
    partition: Option<&'a Partition>,
}

impl<'a> Job<'a> {
    fn run(&self, cells: usize, progress: &mut dyn FnMut(f64)) -> Result<(Outcome, Option<Flaw>)> {
        let (Request { carrier, settings, supplies, .. }, circuit) = (self.request, self.whole.circuit);
        let (period, level) = (carrier.recip(), carrier::largest_level(circuit));
        let [first, total] = [settings.start, settings.stop].map(|time| (time * carrier).round() as usize);
        let mut network =
            Network::new(self.partition.map_or(circuit, |partition| &partition.fast), Some(*carrier))?;
        network.with_markers = true;
        let layout = self.layout(network.circuit);
        let mut fast = self.fast(&network, &layout, cells, [level, period], total)?;
        let behind =
            self.partition.map(|partition| Network::new(&partition.slow, Some(*carrier))).transpose()?;
        let mut slow = None;
        if let Some((network, partition)) = behind.as_ref().zip(self.partition) {
            let drive = Drive::new(network, transient::time_scale(network.circuit, settings.stop)?, |_| {
                Timing::AsWritten
            });
            let supplies = if supplies.is_empty() { sources(network.circuit) } else { supplies.clone() };
            let (stepper, state) = (Simulator::new(network, drive), self.initial(network));
            slow = Some(Slow::new(stepper, state, &partition.ports, supplies, [level, period]));
        }
        let mut history = History::new(&layout, period, first..total);
        let worst = take_turns(&mut fast, slow.as_mut(), [first, total], &mut history, progress)?;
        if supplies.is_empty() || supplies.iter().any(|id| layout.supplies.contains(id)) {
            history.supplied += history.input.iter().sum::<f64>() * history.spacing();
        }
        let rough = (fast.cycles.period_map.roughness() > ROUGHNESS).then_some(Flaw::RoughWaves);
        let flaw = slow.as_ref().and_then(|slow| self.loose_port(slow, &fast, worst)).or(rough);
        let ports = self.partition.iter().flat_map(|partition| &partition.ports);
        let counts = Counts {
            cycles: total,
            exact_cycles: fast.place.exact,
            linearisations: fast.linearisations,
            split_at: ports.map(|port| circuit.nodes[port.node].name.to_string()).collect(),
        };
        Ok((Outcome { history, counts, warnings: warnings(&fast, slow.as_ref()) }, flaw))
    }

    /// What to read on the fast side.
    fn layout(&self, circuit: &Circuit) -> Layout {
        let (Request { probe, loads, supplies, .. }, own) = (self.request, self.whole.circuit.elements.len());
        let present = || (0..own).filter(|&id| circuit.elements[id].nodes != [GROUND; 2]);
        let resistors = present().filter(|&id| matches!(circuit.elements[id].kind, Kind::Resistor(_)));
        let named: Vec<ElementId> = present().filter(|id| supplies.contains(id)).collect();
        Layout {
            probe: *probe,
            ports: (own..own + self.partition.map_or(0, |partition| partition.ports.len())).collect(),
            switches: present().filter(|&id| circuit.elements[id].is_switch()).collect(),
            supplies: if named.is_empty() { sources(circuit) } else { named },
            loads: if loads.is_empty() { resistors.collect() } else { loads.clone() },
        }
    }

    fn fast<'n>(
        &self,
        network: &'n Network<'n>,
        layout: &Layout,
        cells: usize,
        [level, period]: [f64; 2],
        total: usize,
    ) -> Result<Fast<'n>> {
        let time_scale =
            period.min(transient::time_scale(network.circuit, self.request.settings.stop)?.max(period / 1e3));
        let mut drive =
            Drive::new(network, if network.links.is_empty() { time_scale } else { period }, |_| {
                Timing::AsWritten
            });
        drive.square_gates(network, |id, node| match layout.probe {
            Probe::Voltage(a, b) => a == node || b == node,
            Probe::Current(own) | Probe::Lead(own, _) => own == id,
        });
        let period_map = CellMap::new(network, drive, period, cells)?;
        let state = period_map.with_waves(self.initial(network), |end, _| self.origin.start().1[end]);
        Ok(Fast::new(Cycles::new(period_map, layout.clone(), level), state, total))
    }

    /// One side's share of the whole circuit's state at time 0.
    fn initial(&self, side: &Network) -> State {
        /// The side's entries, given the element that owns each there and in the whole.
        fn share<T: Copy>(all: &[T], [own, whole]: [Vec<ElementId>; 2]) -> Vec<T> {
            all.iter().zip(whole).filter(|(_, owner)| own.contains(owner)).map(|(&entry, _)| entry).collect()
        }
        let (state, networks) = (self.origin.start().0, [side, self.whole]);
        let states =
            networks.map(|network| network.states.iter().map(|&at| network.branches[at].element).collect());
        let conditions = networks.map(|network| {
            network.conditions.iter().map(|condition| network.branches[condition.branch].element).collect()
        });
        State { values: share(&state.values, states), switch_states: share(&state.switch_states, conditions) }
    }

    /// `worst` is the largest error that a window has left.
    fn loose_port(&self, slow: &Slow, fast: &Fast, worst: f64) -> Option<Flaw> {
        let ports = self.partition?.ports.iter().zip(&fast.cycles.gauge.ripples).zip(&slow.place.largest);
        let shares =
            ports.map(|((port, ripple), voltage)| (port, (ripple * port.impedance / voltage).max(worst)));
        let (port, share) = shares.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|port| port.1 > LOOSE_PORT)?;
        let node = &self.whole.circuit.nodes[port.node];
        let message = format!(
            "the carrier moves `{}` by {}, so what lies behind it is solved together with the carrier, which is slow",
            node.name,
            percent(share, 1)
        );
        Some(Flaw::LoosePort(
            Diagnostic::warning(message).at(&node.span).help("a larger capacitor there would part them"),
        ))
    }
}

fn sources(circuit: &Circuit) -> Vec<ElementId> {
    (0..circuit.elements.len()).filter(|&id| circuit.is_usual_supply(id)).collect()
}

/// Runs the sides window by window, and gives the largest error left in a port. Output begins at the cycle `first`.
fn take_turns(
    fast: &mut Fast,
    mut slow: Option<&mut Slow>,
    [first, total]: [usize; 2],
    history: &mut History,
    progress: &mut dyn FnMut(f64),
) -> Result<f64> {
    let layout = fast.cycles.gauge.layout.clone();
    let (mut voltages, mut rows) = (Matrix::default(), Matrix::default());
    let (mut next, mut width, mut worst) = (0, 1, 0.0_f64);
    // A window that is refused is made shorter, and one of a single cycle is never refused.
    while next < total {
        let count = width.min(if next < first { first } else { total } - next);
        voltages.reset(count + 1, layout.ports.len());
        rows.reset(count, layout.width());
        let before = slow.as_ref().map(|slow| (slow.place.clone(), fast.place.clone()));
        let supplied = slow.as_mut().map_or(Ok(0.0), |slow| slow.advance(next, &mut voltages))?;
        fast.advance(&voltages, &mut rows)?;
        let error = slow.as_mut().map_or(0.0, |slow| slow.reconcile(&rows));
        let factor = (0.7 * (PORT_TOLERANCE / error).sqrt()).clamp(0.25, 1.5);
        width = ((count as f64 * factor).round() as usize).clamp(1, LONGEST_WINDOW);
        if let Some((slow, places)) =
            slow.as_mut().zip(before).filter(|_| error > PORT_TOLERANCE && count > 1)
        {
            ((slow.place, fast.place), width) = (places, width.min(count - 1));
            continue;
        }
        history.add(&layout, next, &rows);
        history.supplied += if next < first { 0.0 } else { supplied };
        // The first windows only find the current that the fast side starts with.
        worst = if next < 4 { worst } else { worst.max(error) };
        next += count;
        progress(next as f64 * history.period);
    }
    Ok(worst)
}

fn warnings(fast: &Fast, slow: Option<&Slow>) -> Vec<Diagnostic> {
    let (period_map, mut warnings) = (&fast.cycles.period_map, fast.cycles.period_map.warnings());
    let sides = [(&period_map.stepper, fast.cycles.approximations)]
        .into_iter()
        .chain(slow.map(|slow| (&slow.stepper, slow.approximations)));
    for (stepper, approximations) in sides {
        warnings.extend(approximations.warnings(stepper.network, stepper.drive.time_scale));
    }
    if let Some(span) = fast.place.unsettled {
        let [from, to] = span.map(|cycle| engineering(cycle as f64 * period_map.period, "s"));
        let message = format!(
            "from {from} to {to} the carrier settles into no stable periodic state, so each cycle is solved"
        );
        let hint = "the results hold; the circuit may ring, or run at a subharmonic or at a frequency other than --carrier";
        warnings.push(Diagnostic::warning(message).help(hint));
    }
    warnings
}
