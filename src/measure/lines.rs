//! What a directional wattmeter and a bridge would read at the near end of each line.

use super::harmonics::Spectrum;
use super::report::{Impedance, LineFigures};
use super::tally::{Owner, Product, Tally};
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::Probe;
use crate::device::{Link, Network, Sense};
use crate::diagnostic::Diagnostic;
use crate::units::engineering;

/// A reflection this near to total, or a power this small beside the forward power, is rounding away from it.
const TOTAL: f64 = 1e-7;
/// A fundamental with less than this share of the power at the switching frequency is absent.
const ABSENT: f64 = 1e-6;

/// The energy that goes into each end of a line.
pub fn meters(network: &Network, link: &Link, tally: &mut Tally) -> [Product; 2] {
    link.branches.map(|branch| {
        let [a, b] = network.branches[branch].nodes;
        let port = [tally.tap(Probe::Voltage(a, b)), tally.tap(Sense::BranchCurrent(branch))];
        tally.product(port, Owner::Branch(branch))
    })
}

/// Each line's figures at the `fundamental`, or where that carries nothing, at the switching frequency. `powers` go
/// into the ends of each.
pub fn all(
    network: &Network,
    solution: &Solution,
    fundamental: f64,
    powers: &[[f64; 2]],
    warnings: &mut Vec<Diagnostic>,
) -> Vec<LineFigures> {
    let at = |frequency: f64| -> Vec<_> {
        let port =
            |link: &Link| [network.circuit.elements[link.element].voltage(), Probe::Current(link.element)];
        let mut spectrum = Spectrum::new(frequency, 1, network.links.iter().flat_map(port).collect());
        solution.play(network, &mut |segment| spectrum.count(segment));
        let lines = network.links.iter().zip(powers).enumerate();
        lines
            .map(|(index, (link, &powers))| figures(link, &spectrum, 2 * index, solution.period, powers))
            .collect()
    };
    let (own, forward) =
        (at(fundamental), |lines: &[LineFigures]| lines.iter().map(|line| line.forward_power).sum::<f64>());
    let Some(switching) =
        network.quality_frequency.filter(|&switching| switching.is_finite() && switching > 1.5 * fundamental)
    else {
        return own;
    };
    let carried = at(switching);
    if forward(&own) >= ABSENT * forward(&carried) {
        return own;
    }
    let message = format!(
        "the lines carry nothing at the fundamental, so their figures are at {}",
        engineering(switching, "Hz")
    );
    warnings.push(Diagnostic::warning(message));
    carried
}

/// The spectrum's probes `first` and the next are the line's voltage and current. `powers` go into its two ends.
fn figures(link: &Link, spectrum: &Spectrum, first: usize, period: f64, powers: [f64; 2]) -> LineFigures {
    let [voltage, current] = [first, first + 1].map(|probe| spectrum.phasor(1, probe, period));
    let impedance = link.line.impedance;
    let [forward, reflected] = [1.0, -1.0].map(|sign| (voltage + sign * impedance * current).norm() / 2.0);
    let difference = (forward - reflected).abs();
    let open = (impedance * current).norm() < TOTAL * forward;
    let z_in = if open { f64::INFINITY.into() } else { voltage / current };
    let (entering, leaving) = (powers[0].max(powers[1]), -powers[0].min(powers[1]));
    let [forward_power, reflected_power] = [forward, reflected].map(|wave| wave * wave / (2.0 * impedance));
    let loss_db = if leaving > TOTAL * forward_power.max(entering) {
        10.0 * (entering / leaving).log10()
    } else {
        f64::NAN
    };
    LineFigures {
        forward_power,
        reflected_power,
        swr: if difference > TOTAL * forward { (forward + reflected) / difference } else { f64::INFINITY },
        z_in: Impedance { re: z_in.re, im: if open { f64::INFINITY } else { z_in.im } },
        loss_db,
    }
}
