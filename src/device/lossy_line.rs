//! A line with series resistance and shunt conductance in a transient, as one delay between rational filters.
//!
//! With `a = R / L` and `b = G / C`, and `Z` and `T` the impedance and delay without loss, each end obeys
//!
//! ```text
//! Y v - Z i = H e                 Y = sqrt((s + b) / (s + a))
//! Y v + Z i = w                   H = exp(T (s - sqrt((s + a) (s + b))))
//! ```
//!
//! where `e` is the wave `w` that left the other end one delay earlier. Both `Y` and `H` are singular only from `-a` to
//! `-b`, so each is fitted by first-order lags with poles there. The lags are state variables, which makes this a
//! recursive convolution. An edge then travels with no echoes from points along the line.
//!
//! With no `G`, that stretch would reach to zero. So the line is given a little, which its ends give back.

use nalgebra::{DMatrix, DVector};

use super::controlled::Piecewise;
use super::{Law, Network, Sense};
use crate::circuit::{ElementId, GROUND, Line, LineLoss, NodeId, Output, Probe};
use crate::numerics::matrix::Complex;

/// The largest relative error of a fit, and that of the conductance which is moved to the ends.
pub const TOLERANCE: f64 = 3e-4;
/// `a / b` is allowed this much at the least, so that the conductance is also small beside the line's own loss.
const LEAST_SPREAD: f64 = 1e3;
const MAX_LAGS: usize = 44;
/// Weights that add up to more than this in size would magnify the error of each step.
const MAX_GAIN: f64 = 30.0;
/// The frequencies that are fitted reach this far beyond `a` and `b`, with this many in all.
const MARGIN: f64 = 30.0;
const SAMPLES: usize = 100;
/// The weight of DC, at which a fit is all but exact.
const DC_WEIGHT: f64 = 1e4;
/// The share of the added conductance that is not given back, so that rounding leaves none that is negative.
const KEPT: f64 = 1e-8;

pub struct Filters {
    poles: Vec<f64>,
    /// Of `Y` and of `H`: the value at high frequency, and the weight of each lag.
    admittance: (f64, Vec<f64>),
    propagation: (f64, Vec<f64>),
    /// Across each end, times `Z`.
    shunt: f64,
}

/// The weights of lags that add up to a function less its `limit`. It gives its value, and the size that its error is
/// judged by. `None` where the error is too large.
fn fit(
    poles: &[f64],
    [low, high]: [f64; 2],
    limit: f64,
    function: impl Fn(Complex) -> (Complex, f64),
) -> Option<(f64, Vec<f64>)> {
    let (mut lags, mut wanted) = (DMatrix::zeros(2 * SAMPLES, poles.len()), DVector::zeros(2 * SAMPLES));
    for sample in 0..SAMPLES {
        let omega = low / MARGIN * (high / low * MARGIN * MARGIN).powf(sample as f64 / SAMPLES as f64);
        let (s, weight) = if sample == 0 { (Complex::ZERO, DC_WEIGHT) } else { (Complex::I * omega, 1.0) };
        let (value, size) = function(s);
        let parts = |value: Complex| [value.re, value.im].map(|part| part * weight / size);
        [wanted[2 * sample], wanted[2 * sample + 1]] = parts(value - limit);
        for (lag, pole) in poles.iter().enumerate() {
            [lags[(2 * sample, lag)], lags[(2 * sample + 1, lag)]] = parts(pole / (s + pole));
        }
    }
    let (orthogonal, triangle) = lags.clone().qr().unpack();
    let weights = triangle.solve_upper_triangular(&orthogonal.tr_mul(&wanted))?;
    let misses = lags * &weights - wanted;
    (weights.lp_norm(1) < MAX_GAIN && misses.iter().all(|miss| miss.abs() < TOLERANCE))
        .then(|| (limit, weights.as_slice().to_vec()))
}

impl Filters {
    /// For a line with this `resistance` and `conductance` in all. `None` where no fit is close enough.
    pub fn new(line: &Line, resistance: f64, conductance: f64) -> Option<Self> {
        // Rates are in units of the delay.
        let (a, own) = (resistance / line.impedance, conductance * line.impedance);
        let b = own.max((a / LEAST_SPREAD).min(TOLERANCE / a.max(1.0)));
        let (low, high) = (a.min(b), a.max(b));
        if low <= 0.0 {
            return None;
        }
        let exponent = |s: Complex| (s + a).sqrt() * (s + b).sqrt();
        let admittance = |s: Complex| (s + b) / exponent(s);
        // The poles follow Jacobi's `dn`, as in Zolotarev's best approximation. This is its quarter period.
        let quarter = (4.0 * high / low).ln();
        let (poles, admittance, propagation) = (quarter as usize..=MAX_LAGS).find_map(|count| {
            let places = (0..count).map(|lag| quarter * (lag as f64 + 0.5) / count as f64);
            let poles: Vec<f64> =
                places.map(|u| high / u.cosh() + high / (2.0 * quarter - u).cosh()).collect();
            let admittance = fit(&poles, [low, high], 1.0, |s| (admittance(s), admittance(s).norm()))?;
            let propagation = fit(&poles, [low, high], (-(a + b) / 2.0).exp(), |s| {
                ((s - exponent(s)).exp(), exponent(s).norm().min(1.0))
            })?;
            Some((poles, admittance, propagation))
        })?;
        let [y, h] = [&admittance, &propagation].map(|(limit, weights)| limit + weights.iter().sum::<f64>());
        // With both ends at one DC voltage, each takes `Y (1 - H) / (1 + H)`.
        let shunt =
            (own / a).sqrt() * ((a * own).sqrt() / 2.0).tanh() - (1.0 - KEPT) * y * (1.0 - h) / (1.0 + h);
        let poles = poles.iter().map(|pole| pole / line.delay).collect();
        Some(Self { poles, admittance, propagation, shunt })
    }

    /// The first branch carries the current at the near end.
    pub fn add(&self, network: &mut Network, id: ElementId, line: &Line) {
        let (impedance, ends) = (line.impedance, [network.circuit.elements[id].nodes, line.far]);
        let inner = ends.map(|[from, _]| network.add_in_series(id, from, Law::Resistor(impedance)));
        let (delayed, first) = ([network.add_node(), network.add_node()], network.branches.len());
        let delay = Line { far: [delayed[1], GROUND], loss: LineLoss::None, ..*line };
        super::line::add(network, id, [delayed[0], GROUND], delay);
        for side in 0..2 {
            let port = [(voltage(ends[side]), 1.0)];
            let arriving =
                [(voltage([delayed[side], GROUND]), 1.0), (Sense::BranchCurrent(first + side), -impedance)];
            let capacitance = line.delay / (impedance * self.poles.len() as f64);
            let lagging = self.add_lags(network, id, &port, &self.admittance.1, capacitance);
            let mut passed = self.add_lags(network, id, &arriving, &self.propagation.1, capacitance);
            passed.extend(scaled(&arriving, self.propagation.0));
            let behind = [scaled(&passed, 1.0), scaled(&lagging, -1.0), scaled(&port, -self.shunt)];
            // The delay's own end is at `(w + e) / 2`, and `w = 2 Y v - H e`.
            let sent =
                [scaled(&port, self.admittance.0), lagging, scaled(&passed, -0.5), scaled(&arriving, 0.5)];
            for (nodes, terms) in
                [([inner[side], ends[side][1]], behind.concat()), ([delayed[side], GROUND], sent.concat())]
            {
                network.add(id, nodes, Law::Controlled(Output::Voltage, Piecewise::linear(&terms)));
            }
        }
    }

    /// Adds a node for each lag of an `input`, and gives their weighted sum.
    fn add_lags(
        &self,
        network: &mut Network,
        id: ElementId,
        input: &[(Sense, f64)],
        weights: &[f64],
        capacitance: f64,
    ) -> Vec<(Sense, f64)> {
        let lag = |(pole, &weight): (&f64, &f64)| {
            let (node, state) = (network.add_node(), network.add_state(network.branches.len()));
            network.add(id, [node, GROUND], Law::Capacitor { capacitance, state });
            network.add(id, [node, GROUND], Law::Resistor((pole * capacitance).recip()));
            let current = Piecewise::linear(&scaled(input, pole * capacitance));
            network.add(id, [GROUND, node], Law::Controlled(Output::Current, current));
            (voltage([node, GROUND]), weight)
        };
        self.poles.iter().zip(weights).map(lag).collect()
    }
}

fn voltage([from, to]: [NodeId; 2]) -> Sense {
    Probe::Voltage(from, to).into()
}

fn scaled(terms: &[(Sense, f64)], factor: f64) -> Vec<(Sense, f64)> {
    terms.iter().map(|&(sense, weight)| (sense, factor * weight)).collect()
}
