//! The first time at which a signal goes below zero, found with bounds so that no brief dip is missed.
//!
//! Over a step `h`, the groups that are slow lie within `E t^2 (1 - t)^2` of their cubic Hermite interpolant,
//! where `t` runs from 0 to 1 and `E = max |f''''| h^4 / 24`. Those that are fast are bounded by their envelopes.
//! The lower bound is a quartic, and the step is clear if all its Bernstein coefficients are positive.

use super::matrix::{Complex, magnitude};
use super::roots;
use super::signal::{Basis, Group, exponential};

/// A group that turns or decays by more than this in a step is bounded by its envelope.
const FAST: f64 = 3.0;
/// Steps in one search. Ringing that stays near zero takes a few in each cycle.
const MAX_STEPS: usize = 2_000_000;

/// One group's share of the signal at one point.
#[derive(Clone, Copy, Default)]
struct Share {
    value: f64,
    slope: f64,
    /// `|exp(z x)|`.
    decay: f64,
}

#[derive(Clone)]
struct Term {
    index: usize,
    group: Group,
    speed: f64,
    /// A bound on its polynomial, and one on its fourth derivative over `|exp(z x)|`.
    amplitude: f64,
    roughness: f64,
}

#[derive(Debug, PartialEq)]
pub enum Outcome {
    Clear,
    Crosses(f64),
    /// The search ran out of steps, having cleared the way to this point.
    Stopped(f64),
}

/// Working space, and the exponentials at the end of the range, which signals in one basis share.
#[derive(Clone, Default)]
pub struct Search {
    terms: Vec<Term>,
    left: Vec<Share>,
    right: Vec<Share>,
    end: Option<f64>,
    end_phasors: Vec<(Complex, f64)>,
}

fn phasor(group: &Group, x: f64) -> (Complex, f64) {
    let phasor = exponential(group.exponent * x);
    (phasor, if group.oscillates() { magnitude(phasor) } else { phasor.re })
}

impl Term {
    fn new(index: usize, group: &Group, signal: &[f64], end: f64) -> Option<Self> {
        let (real, imaginary) = group.parts(signal);
        let speed = if group.oscillates() { magnitude(group.exponent) } else { group.exponent.re.abs() };
        // Bounds on the polynomial's Taylor coefficients of order 0 to 4, anywhere up to the end.
        let mut bounds = [0.0; 5];
        let size = |power: usize| {
            imaginary.get(power).map_or(real[power].abs(), |im| magnitude(Complex::new(real[power], *im)))
        };
        if group.terms == 1 {
            bounds[0] = size(0);
        } else {
            for power in (0..group.terms).rev() {
                (1..5).rev().for_each(|order| bounds[order] = bounds[order] * end + bounds[order - 1]);
                bounds[0] = bounds[0] * end + size(power);
            }
        }
        let weighted = bounds.iter().zip([1.0, 4.0, 12.0, 24.0, 24.0]);
        let roughness = weighted.fold(0.0, |sum, (bound, weight)| sum * speed + bound * weight);
        (bounds[0] != 0.0).then_some(Self { index, group: *group, speed, amplitude: bounds[0], roughness })
    }
}

impl Search {
    /// To be called when the basis changes.
    pub fn reset(&mut self) {
        self.end = None;
    }

    /// Searches from `start` to `end`, taking the signal to be clear at `start`. Dips within `slack` may be missed.
    pub fn first(&mut self, basis: &Basis, signal: &[f64], start: f64, mut end: f64, slack: f64) -> Outcome {
        self.terms.clear();
        self.terms.extend(
            basis.groups.iter().enumerate().filter_map(|(k, group)| Term::new(k, group, signal, end)),
        );
        if self.terms.iter().all(|term| term.index == 0)
            && signal[1..basis.groups[0].terms].iter().all(|&c| c == 0.0)
        {
            return Outcome::Clear;
        }
        if self.end != Some(end) {
            self.end = Some(end);
            self.end_phasors.clear();
            self.end_phasors.extend(basis.groups.iter().map(|group| phasor(group, end)));
        }
        let lift = (-self.evaluate(signal, start).0).max(0.0);
        std::mem::swap(&mut self.left, &mut self.right);
        let (mut x, mut step, mut growth) = (start, end - start, 2.0);
        let mut root = None;
        for _ in 0..MAX_STEPS {
            let next = if x + 1.2 * step >= end { end } else { x + step };
            step = next - x;
            let mut value = self.evaluate(signal, next).0 + lift;
            if root == Some(next) {
                value = value.max(0.0);
            }
            let (lowest, doubt) = self.lower_bound(step);
            // The floor is for a signal that leaves exactly zero at exactly zero.
            let tiny = step <= 4.0 * f64::EPSILON * next.max(f64::EPSILON.powi(2));
            if value < 0.0 {
                let first = self.left.iter().map(|share| share.value).sum::<f64>() + lift;
                if tiny || (doubt < first - value && first > 0.0) {
                    let guess = x + step * (first.max(0.0) / (first.max(0.0) - value));
                    let lifted = |x: f64| {
                        let (value, slope) = self.evaluate(signal, x);
                        (value + lift, slope)
                    };
                    end = roots::root([x, next], guess, lifted, |value, _| value.abs() <= 0.1 * slack);
                    (root, step) = (Some(end), end - x);
                    continue;
                }
                end = next;
                root = None;
            } else if lowest + lift >= -slack || tiny {
                if next == end {
                    return root.map_or(Outcome::Clear, Outcome::Crosses);
                }
                std::mem::swap(&mut self.left, &mut self.right);
                (x, step) = (next, step * growth);
                growth = (growth * 1.5).min(16.0);
                continue;
            }
            growth = 1.5;
            step = self.shorter(step, slack);
        }
        Outcome::Stopped(x)
    }

    /// Fills `right`, and gives the signal's value and slope.
    fn evaluate(&mut self, signal: &[f64], x: f64) -> (f64, f64) {
        let at_end = self.end == Some(x);
        let mut sum = (0.0, 0.0);
        self.right.clear();
        self.right.extend(self.terms.iter().map(|term| {
            let (phasor, decay) = if at_end { self.end_phasors[term.index] } else { phasor(&term.group, x) };
            let (value, slope) = term.group.evaluate(signal, x, phasor);
            sum = (sum.0 + value, sum.1 + slope);
            Share { value, slope, decay }
        }));
        sum
    }

    /// A lower bound between `left` and `right`, and how much of the signal's course there is unknown.
    fn lower_bound(&self, step: f64) -> (f64, f64) {
        let (mut values, mut slopes) = ([0.0; 2], [0.0; 2]);
        let (mut roughness, mut unknown) = (0.0, 0.0);
        for ((term, left), right) in self.terms.iter().zip(&self.left).zip(&self.right) {
            let mut add = |ends: [f64; 2], own: [f64; 2]| {
                (0..2).for_each(|side| {
                    (values[side], slopes[side]) = (values[side] + ends[side], slopes[side] + own[side])
                });
            };
            if term.speed * step <= FAST {
                add([left.value, right.value], [left.slope * step, right.slope * step]);
                roughness += term.roughness * left.decay.max(right.decay);
                continue;
            }
            let ends = if term.group.width() > 1 {
                unknown += 2.0 * term.amplitude * left.decay.max(right.decay);
                [-term.amplitude * left.decay, -term.amplitude * right.decay]
            } else if left.value < 0.0 {
                [left.value, right.value]
            } else {
                unknown += (left.value - right.value).abs();
                [left.value.min(right.value); 2]
            };
            add(ends, [ends[1] - ends[0]; 2]);
        }
        let error = roughness * step.powi(4) / 24.0;
        let middle = (values[0] + values[1]) / 2.0 + (slopes[0] - slopes[1] - error) / 6.0;
        let inner = (values[0] + slopes[0] / 4.0).min(values[1] - slopes[1] / 4.0);
        (values[0].min(values[1]).min(inner).min(middle), unknown + error / 8.0)
    }

    /// The step to try after one that was not clear: short enough to follow a fast transient that matters.
    fn shorter(&self, step: f64, slack: f64) -> f64 {
        let (mut steady, mut passing, mut slowest) = (0.0, 0.0, f64::INFINITY);
        for (term, share) in self.terms.iter().zip(&self.left) {
            let size = term.amplitude * share.decay;
            if term.speed * step <= 2.0 * FAST || (term.group.width() == 1 && share.value < 0.0) {
                steady += share.value;
            } else if size > slack {
                passing += if term.group.width() > 1 { size } else { 0.0 };
                slowest = slowest.min(term.speed);
            }
        }
        if steady < passing && slowest.is_finite() { 2.0 / slowest } else { step / 2.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `offset + cos(w x) exp(-a x)`.
    fn ringing(offset: f64, a: f64, w: f64) -> Outcome {
        let group = |exponent, offset| Group { exponent, offset, terms: 1 };
        let basis = Basis { groups: vec![group(Complex::ZERO, 0), group(Complex::new(-a, w), 1)], width: 3 };
        Search::default().first(&basis, &[offset, 1.0, 0.0], 0.0, 1.0, 1e-14)
    }

    #[test]
    fn a_dip_of_a_billionth_is_found() {
        let Outcome::Crosses(x) = ringing(1.0 - 1e-9, 0.0, 1e4) else { panic!("missed") };
        assert!((1e4 * x - (1e-9_f64 - 1.0).acos()).abs() < 1e-8);
    }

    #[test]
    fn a_ramp_down_from_exactly_zero_crosses_at_once() {
        let basis = Basis { groups: vec![Group { exponent: Complex::ZERO, offset: 0, terms: 2 }], width: 2 };
        assert_eq!(Search::default().first(&basis, &[0.0, -10.0], 0.0, 1.0, 1e-14), Outcome::Crosses(0.0));
    }

    #[test]
    fn ringing_that_stays_above_zero_is_clear() {
        assert_eq!(ringing(1.0 + 1e-9, 0.0, 1e4), Outcome::Clear);
        assert_eq!(ringing(0.5, 1e9, 1e9), Outcome::Clear);
    }
}
