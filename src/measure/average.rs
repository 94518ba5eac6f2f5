//! How far to trust the figures of a circuit that never repeats, which are means over a run.

use super::report::{Average, Report};
use crate::analysis::steady_state::average::scatter;
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::Probe;
use crate::device::Network;
use crate::diagnostic::Diagnostic;
use crate::units::engineering;

/// Says that a report, which must name its loads, is an average.
///
/// The uncertainty is twice the standard error of the output power, from its scatter between periods, plus the share
/// that went into stored energy.
pub fn explain(network: &Network, solution: &Solution, report: &mut Report) {
    let (circuit, periods) = (network.circuit, solution.repeats);
    let loads: Vec<_> = report.load.iter().filter_map(|name| circuit.find_element(name)).collect();
    let (mut energies, mut work) = (vec![0.0; periods], Default::default());
    solution.play(network, &mut |segment| {
        let index = (segment.start + segment.duration / 2.0) / solution.period * periods as f64;
        for &id in &loads {
            energies[(index as usize).min(periods - 1)] +=
                segment.product_integral([circuit.elements[id].voltage(), Probe::Current(id)], &mut work);
        }
    });
    let (mean, deviation) = scatter(energies.into_iter());
    let share = 2.0 * deviation / (mean.abs() * (periods as f64).sqrt());
    let stored = report.power.unaccounted / report.power.output.abs().max(report.power.input);
    let uncertainty = share + stored.abs();
    let message = format!(
        "the circuit runs at a rate of its own and does not repeat: the figures are averages over {periods} periods \
         of {}, and the output power is uncertain by {uncertainty:.1e} of itself",
        engineering(solution.period / periods as f64, "s")
    );
    let hint = "peaks are the largest met, and small harmonics are less certain; `tran` can run for longer";
    report.warnings.push(Diagnostic::warning(message).help(hint));
    (report.converged, report.average) = (false, Some(Average { periods, uncertainty }));
}
