//! The spectrum of a period that is known by samples of its cycles, and how far to trust its figures.
//!
//! A cycle's Fourier integral, taken from its own start, varies slowly. It is interpolated to every cycle and turned by
//! that cycle's phase, so a steady level or carrier leaks into no harmonic. Errors are estimated by a second rule.

use std::f64::consts::{PI, TAU};

use super::harmonics::Spectrum;
use super::power::Budget;
use super::report::{Harmonic, Report, Sampling, Statistics};
use super::tally::Tally;
use crate::analysis::steady_state::periodic::Solution;
use crate::analysis::steady_state::sampled::Samples;
use crate::circuit::{ElementId, Probe};
use crate::device::Network;
use crate::diagnostic::Diagnostic;
use crate::numerics::matrix::Complex;
use crate::stepper::segment::Segment;
use crate::units::engineering;

/// A harmonic is given where it is this many times the largest estimated error of any.
const CLEAR: f64 = 3.0;
/// A few cycles may magnify a disturbance in passing. This many are an oscillation.
const UNSTABLE_CYCLES: usize = 16;

fn sample_of(samples: &Samples, segment: &Segment) -> usize {
    samples.at(segment.start + segment.duration / 2.0)
}

/// Says that a report comes from samples. Its uncertainty is the power balance, plus the most that the input or the
/// output moves where the samples are interpolated and not weighed.
pub fn explain(
    network: &Network,
    solution: &Solution,
    samples: &Samples,
    budget: &Budget,
    report: &mut Report,
) {
    let others = samples.shares(0).into_iter().map(|own| own.iter().map(|share| share.1).sum::<f64>());
    let changes: Vec<f64> = others.zip(&samples.weights).map(|(other, weight)| other - weight).collect();
    let (mut moved, mut work) = ([0.0; 2], Default::default());
    solution.play_record(network, &mut |segment| {
        let mut energy = |&id: &ElementId| {
            segment.product_integral([network.circuit.elements[id].voltage(), Probe::Current(id)], &mut work)
        };
        for (moved, elements) in moved.iter_mut().zip([&budget.supplies, &budget.loads]) {
            *moved += changes[sample_of(samples, segment)] * elements.iter().map(&mut energy).sum::<f64>();
        }
    });
    let watts = moved[0].abs().max(moved[1].abs()) / solution.period + budget.power.unaccounted.abs();
    let scale = budget.power.input.abs().max(budget.power.output.abs());
    let uncertainty = watts / scale + solution.orbit.trajectory.relative_error;
    let (solved, cycles) = (samples.weights.len(), samples.count());
    let message = format!(
        "the figures come from {solved} of the period's {cycles} cycles, and the powers are uncertain by \
         {uncertainty:.1e} of the input"
    );
    let hint =
        "peaks and turn-ons are the worst in those; `.meas`, waveforms and --every-cycle use every cycle";
    report.warnings.push(Diagnostic::warning(message).help(hint));
    if samples.unstable >= UNSTABLE_CYCLES {
        let message = format!(
            "a disturbance grows in {} of the cycles: there the real circuit runs at a subharmonic or is chaotic",
            samples.unstable
        );
        report.warnings.push(
            Diagnostic::warning(message)
                .help("the figures are those of one such period; `tran` shows others"),
        );
    }
    report.sampled = Some(Sampling { cycles, solved, uncertainty });
}

/// Fills in the harmonics and the THD. `ports` are the voltage and current of each load in turn, and `voltage` describes
/// the first.
pub fn harmonics(
    (network, solution, samples): (&Network, &Solution, &Samples),
    (count, ports): (usize, Vec<Probe>),
    voltage: &Statistics,
    report: &mut Report,
) {
    let (frequency, cycle, period) = (report.frequency, samples.cycle, solution.period);
    let blank = || Spectrum::new(frequency, count, ports.clone());
    let part = |_| {
        let mut tally = Tally::default();
        (tally.tap(ports[0]), tally, blank())
    };
    let mut parts: Vec<_> = samples.weights.iter().map(part).collect();
    solution.play_record(network, &mut |segment| {
        let (_, tally, spectrum) = &mut parts[sample_of(samples, segment)];
        tally.count(segment);
        spectrum.count(segment);
    });
    // The phase that harmonic `n` turns through in some cycles.
    let turn = |n: usize, cycles: f64| Complex::cis(TAU * (n as f64 * frequency * cycle * cycles).fract());
    let [whole, rougher] = [0, 1].map(|lower| {
        let mut whole = blank();
        for (sample, (shares, part)) in samples.shares(lower).iter().zip(&parts).enumerate() {
            let term = |n, &(number, share): &(usize, f64)| share * turn(n, sample as f64 - number as f64);
            whole.add(&part.2, |n| shares.iter().map(|share| term(n, share)).sum());
        }
        whole
    });
    let errors = (1..=count).map(|n| (whole.phasor(n, 0, period) - rougher.phasor(n, 0, period)).norm());
    let alternating = (voltage.rms.powi(2) - voltage.avg.powi(2)).sqrt();
    let of_steps =
        Some(alternating * solution.orbit.trajectory.relative_error).filter(|error| error.is_finite());
    let floor = CLEAR * errors.fold(0.0, f64::max) + of_steps.unwrap_or(0.0);
    report.harmonics = whole.of_loads(period, voltage).0;

    // The mean square of what the mean and the fundamental leave of each sample. Taken from the period's RMS value, it
    // would be lost in that one's error.
    let (fundamental, angle) = (whole.phasor(1, 0, period), PI * frequency * cycle);
    let rest = |(sample, (tap, tally, spectrum)): (usize, &(_, Tally, Spectrum))| {
        let (own, number) = (tally.statistics(*tap, cycle), samples.number(sample) as f64);
        let (phasor, middle) = (
            spectrum.phasor(1, 0, cycle) * turn(1, sample as f64 - number),
            fundamental * turn(1, number + 0.5),
        );
        let level = own.rms.powi(2) + voltage.avg * (voltage.avg - 2.0 * own.avg);
        let cross = (fundamental * phasor.conj()).re - 2.0 * voltage.avg * middle.re * angle.sin() / angle;
        let sine = (middle.norm_sqr() + (middle * middle).re * (2.0 * angle).sin() / (2.0 * angle)) / 2.0;
        samples.weights[sample] * (level - cross + sine)
    };
    let rest = parts.iter().enumerate().map(rest).sum::<f64>() / samples.count() as f64;
    let carrier = if fundamental.norm() > floor { 0.0 } else { f64::NAN };
    report.thd = if carrier.is_nan() { carrier } else { (2.0 * rest.max(0.0)).sqrt() / fundamental.norm() };

    for harmonic in &mut report.harmonics {
        harmonic.dbc += carrier;
        if harmonic.amplitude < floor {
            let [amplitude, phase, power, dbc] = [f64::NAN; 4];
            *harmonic = Harmonic { amplitude, phase, power, dbc, ..*harmonic };
        }
    }
    let message = format!(
        "sampled harmonics may be out by {}, and any smaller is left undefined",
        engineering(floor, "V")
    );
    report.warnings.push(Diagnostic::warning(message).help("`.four` takes them from every cycle"));
}
