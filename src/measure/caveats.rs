//! Warnings about a steady state that was found, but that a user should not take at face value.

use std::f64::consts::TAU;

use super::report::{Power, Report};
use crate::analysis::steady_state::map::Cycle;
use crate::analysis::steady_state::periodic::{Solution, dominant};
use crate::analysis::steady_state::shooting::MARGINAL;
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::units::engineering;

/// A power balance worse than this means that digits were lost.
const POOR_BALANCE: f64 = 1e-5;
/// The same in errors of a step.
const POOR_BALANCE_IN_ERRORS: f64 = 2.5;
/// More than this share of the state is in doubt only where rounding has stopped the search.
const DOUBT: f64 = 2e-5;
/// This many watts are more than rounding, however much energy is stored.
const REAL_POWER: f64 = 1e-3;
/// A period is no orbit where this share of the power turned over is unaccounted for,
const UNBALANCED: f64 = 0.05;
/// unless that is below this many watts, or this share of the stored energy in each period.
const ROUNDING: [f64; 2] = [1e-9, 1e-10];

/// Fails where a period has closed only beside some huge state, while energy piles up in it or drains from it.
pub fn check_balance(solution: &Solution, report: &Report) -> Result<()> {
    let Power { unaccounted, turnover, .. } = report.power;
    let stored = solution.orbit.trajectory.size.powi(2) / solution.period;
    let share = UNBALANCED + solution.wave_error.map_or(0.0, |error| error.rms);
    if unaccounted.abs() > share * turnover + ROUNDING[0] + ROUNDING[1] * stored {
        let [lost, whole] = [unaccounted.abs(), turnover].map(|power| engineering(power, "W"));
        let message =
            format!("no steady state: the best period found leaves {lost} of {whole} unaccounted for");
        return Err(Diagnostic::no_solution(message).help(
            "look for an integrator that winds up, or a tank with next to no loss; `tran` shows what it does",
        ));
    }
    Ok(())
}

pub fn add(network: &Network, solution: &Solution, report: &mut Report) {
    let mut warnings = Vec::new();
    warnings.extend(solution.orbit.trajectory.approximations.warnings(network, solution.drive.time_scale));
    for phase in network.circuit.phases().iter().filter(|phase| phase.leaks) {
        let element = &network.circuit.elements[phase.capacitor];
        let message =
            format!("`{}` is taken to hold a phase: its leak is as in the first turns", element.name);
        warnings.push(Diagnostic::warning(message).at(&element.span));
    }
    if !solution.orbit.is_closed() {
        report.warnings.append(&mut warnings);
        return super::average::explain(network, solution, report);
    }
    if solution.repeats > 1 {
        let message = format!(
            "the circuit repeats only every {} cycles, at {}",
            solution.repeats,
            engineering(report.frequency, "Hz")
        );
        warnings.push(Diagnostic::warning(message));
    }
    let conserved = solution.orbit.conserved().and_then(|weights| dominant(&weights));
    if let Some(element) = conserved.map(|state| network.element_of_state(state)) {
        let message = format!(
            "nothing settles the level in `{}`: it keeps what the initial condition gave it",
            element.name
        );
        warnings.push(
            Diagnostic::warning(message)
                .at(&element.span)
                .help("set it with .ic, or add the resistance that the real circuit has"),
        );
    }
    if solution.orbit.doubt() > DOUBT && solution.wave_error.is_none() {
        let message = format!(
            "one mode settles so slowly that its level is known only to {:.0e} of the circuit's state",
            solution.orbit.doubt()
        );
        warnings.push(Diagnostic::warning(message).help("add the resistance that the real circuit has"));
    }
    let multiplier = report.stability.multiplier;
    if multiplier > 1.0 + MARGINAL {
        warnings.push(instability(solution, report));
    } else if multiplier > 1.0 - MARGINAL && conserved.is_none() {
        let message =
            "a mode has next to no damping: once excited, it would ring on top of this steady state";
        warnings.push(Diagnostic::warning(message));
    }
    if let Some(error) = solution.wave_error.filter(|error| error.rough).map(|error| error.rms) {
        let message = format!(
            "the lines ring with sharp echoes, which are followed to within {:.2}% RMS",
            100.0 * error
        );
        warnings.push(Diagnostic::warning(message).help(
            "peaks near an edge, and currents far below V/Z0, may be out by far more; slower edges, or more loss, round the echoes off",
        ));
    }
    let poor = POOR_BALANCE.max(POOR_BALANCE_IN_ERRORS * solution.orbit.trajectory.relative_error);
    let poor = poor.max(solution.wave_error.map_or(0.0, |error| error.rms));
    if report.sampled.is_none() && imbalance(solution, report).is_some_and(|imbalance| imbalance > poor) {
        let message = format!(
            "the power balance is off by {:.1e} of the input, and the figures by as much",
            report.power.balance
        );
        warnings.push(
            Diagnostic::warning(message)
                .help("values that span fewer decades would help, such as a lower Roff"),
        );
    }
    report.warnings.append(&mut warnings);
}

/// The size of the power balance. With no real power to speak of it is a ratio of two roundings, and this is `None`.
pub fn imbalance(solution: &Solution, report: &Report) -> Option<f64> {
    let stored = solution.orbit.trajectory.size.powi(2) / solution.period;
    (report.power.input > REAL_POWER.min(1e-9 * stored)).then_some(report.power.balance.abs())
}

/// To twelve digits, which drops the rounding of a reciprocal.
fn rounded(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

fn instability(solution: &Solution, report: &Report) -> Diagnostic {
    let leading = solution.orbit.leading_multiplier();
    let warning = Diagnostic::warning(format!(
        "this steady state is unstable (multiplier {:.4}): the real circuit will not stay in it",
        report.stability.multiplier
    ));
    match report.stability.subharmonic {
        Some(other) => {
            let name = if other.periods == 2 {
                "a doubled period".into()
            } else {
                format!("a period {} times as long", other.periods)
            };
            let hint = match (other.stable, solution.cycle) {
                (true, Cycle::Timed(_)) => {
                    format!("it settles into {name}; see that with --freq {}", rounded(other.frequency))
                }
                (true, _) => format!("it settles into {name}, at {}", engineering(other.frequency, "Hz")),
                _ => format!(
                    "{name} exists but is unstable too, which suggests chaos; `tran` shows what it does"
                ),
            };
            warning.help(hint)
        }
        None if leading.im != 0.0 => {
            let frequency = engineering(leading.arg().abs() / (TAU * solution.period), "Hz");
            warning.help(format!("an oscillation at about {frequency} grows; `tran` shows where it ends"))
        }
        None => warning.help("`tran` shows what it does instead"),
    }
}
