//! Looking further ahead than a line's delay.
//!
//! The wave that arrives is known for one delay `T` from now, so no segment could be longer than that. But a wave
//! that is flat or smooth can be forecast by its Taylor polynomial `p`. A segment is then solved with `p` as the
//! input, and the wave `w` that it sends is compared with the forecast. If `w(t) = p(t + T)` up to some time, the
//! input was right until one delay later, by induction. The segment is cut there, so a wrong forecast costs time
//! and no accuracy.

use super::drive::Shape;
use super::segment::Segment;
use super::wave::Wave;
use crate::device::{Network, Sense};
use crate::numerics::crossing::{Outcome, Search};
use crate::numerics::legendre::TERMS;
use crate::numerics::matrix::dot;
use crate::numerics::signal::Basis;

/// A curved forecast reaches this many times as far as the segment that it was made from.
const GROWTH: f64 = 4.0;
/// One that fails within this many delays has not repaid its cost. The next waits for ever more segments, up to so many.
const WORTHWHILE: f64 = 3.0;
const LONGEST_WAIT: u32 = 63;

#[derive(Clone, Copy)]
pub struct Forecast {
    /// The shape counts from this time of arrival.
    start: f64,
    shape: Shape,
    pub end: f64,
}

impl Forecast {
    pub fn shape(&self, t: f64) -> Shape {
        self.shape.after(t - self.start)
    }
}

/// The forecasts of all the waves.
#[derive(Clone, Default)]
pub struct Outlook {
    /// By the end at which their waves arrive. There are none until a stepper asks, as only some check them.
    forecasters: Vec<Forecaster>,
    /// The wave with the shortest delay among those with no forecast. Forecasts on lines no shorter gain nothing.
    restless: Option<usize>,
}

impl Outlook {
    /// Gives the waves the forecasts to use from `t` on.
    pub fn renew(&mut self, network: &Network, waves: &mut [Wave], t: f64) {
        for end in self.forecasters.len()..waves.len() {
            let delay = network.links[end / 2].line.delay;
            self.forecasters.push(Forecaster { from: end ^ 1, delay, ..Forecaster::default() });
        }
        let limit = self.restless.map_or(f64::INFINITY, |end| self.forecasters[end].delay);
        for (own, wave) in self.forecasters.iter_mut().zip(waves) {
            wave.forecast =
                own.next.take().or(wave.forecast).filter(|next| own.delay < limit && own.gains(next, t));
        }
    }

    /// The time until which they hold, given a segment. `allowed` says how far each may be from its wave.
    pub fn confirm(&mut self, segment: &Segment, waves: &mut [Wave], allowed: impl Fn(usize) -> f64) -> f64 {
        let mut until = f64::INFINITY;
        for (end, (own, wave)) in self.forecasters.iter_mut().zip(waves).enumerate() {
            if let Some(forecast) = &mut wave.forecast {
                own.check(forecast, segment, allowed(end));
                until = until.min(forecast.end);
            }
        }
        until
    }

    /// Forecasts what follows a segment that has been sent.
    pub fn observe(&mut self, segment: &Segment, waves: &[Wave], allowed: impl Fn(usize) -> f64) {
        let (first, mut limit) = (self.restless.take().unwrap_or(0), f64::INFINITY);
        for end in (first..self.forecasters.len()).chain(0..first) {
            let own = &mut self.forecasters[end];
            own.next = (own.delay < limit).then(|| own.observe(segment, &waves[end], allowed(end))).flatten();
            let useful = |forecast: Forecast| own.gains(&forecast, segment.start + segment.duration);
            if own.delay < limit && !own.next.or(waves[end].forecast).is_some_and(useful) {
                (self.restless, limit) = (Some(end), own.delay);
            }
        }
    }
}

/// Makes and checks the forecasts of one wave.
#[derive(Clone, Default)]
struct Forecaster {
    /// The end that the wave leaves.
    from: usize,
    delay: f64,
    /// Made from the last segment.
    next: Option<Forecast>,
    /// Segments until the next curved forecast, and the last such wait.
    wait: u32,
    last_wait: u32,
    signal: Vec<f64>,
    basis: Basis,
    difference: Vec<f64>,
    search: Search,
}

impl Forecaster {
    /// Whether a forecast reaches well past what is known at `t`.
    fn gains(&self, forecast: &Forecast, t: f64) -> bool {
        forecast.end > t + 1.5 * self.delay
    }

    /// Ends a forecast one delay after a segment departs from it.
    fn check(&mut self, forecast: &mut Forecast, segment: &Segment, allowed: f64) {
        self.load(segment);
        let Some(x) = self.departure(forecast, segment, 0.0, allowed) else { return };
        // A corner at the segment's start shows a hair later, and should arrive on time.
        let held = Some(x * segment.horizon()).filter(|&held| held > 0.5 * self.delay).unwrap_or(0.0);
        forecast.end = forecast.end.min(segment.start + held + self.delay);
        if forecast.shape.terms > 2 {
            self.note(forecast.end - forecast.start > WORTHWHILE * self.delay);
        }
    }

    fn observe(&mut self, segment: &Segment, wave: &Wave, allowed: f64) -> Option<Forecast> {
        let (basis, start) = (segment.basis(), segment.start + segment.duration);
        if segment.duration < (1.0 - 1e-6) * self.delay {
            let level = wave.level(start, allowed / 4.0).filter(|_| wave.forecast.is_none())?;
            return Some(Forecast { start, shape: Shape::constant(level), end: f64::INFINITY });
        }
        self.load(segment);
        // What was sent from here on is still on the line.
        let first = (segment.span - self.delay / segment.horizon()).max(0.0);
        let level = basis.evaluate(&self.signal, segment.span).0;
        let flat = Forecast { start, shape: Shape::constant(level), end: f64::INFINITY };
        if self.departure(&flat, segment, first.min(segment.span / 2.0), allowed / 4.0).is_none() {
            self.note(true);
            return Some(flat);
        }
        if self.wait > 0 {
            self.wait -= 1;
            return None;
        }
        let shape = self.taylor(segment, first, allowed / 16.0);
        let end = if shape.terms > 2 { start + GROWTH * segment.duration } else { f64::INFINITY };
        let curved = Forecast { start, shape, end };
        let holds = self.departure(&curved, segment, first, allowed).is_none();
        if !holds {
            self.note(false);
        }
        holds.then_some(curved)
    }

    fn note(&mut self, worthwhile: bool) {
        self.last_wait = if worthwhile { 0 } else { (2 * self.last_wait + 1).min(LONGEST_WAIT) };
        self.wait = self.last_wait;
    }

    fn load(&mut self, segment: &Segment) {
        self.signal.resize(segment.basis().width, 0.0);
        segment.signal(Sense::Outgoing(self.from), &mut self.signal);
    }

    /// The wave's Taylor polynomial at `x`, without the modes that have fallen to a `negligible` size.
    fn taylor(&mut self, segment: &Segment, x: f64, negligible: f64) -> Shape {
        let (basis, mut signal) = (segment.basis(), self.signal.clone());
        for group in &basis.groups[1..] {
            let own = &mut signal[group.offset..][..group.width()];
            let size = own.iter().map(|term| term.abs()).sum::<f64>() * (group.exponent.re * x).exp();
            if size < negligible {
                own.fill(0.0);
            }
        }
        let (mut functions, mut scale) = (vec![0.0; basis.width], 1.0);
        basis.functions(x, &mut functions);
        self.difference.resize(basis.width, 0.0);
        Shape::polynomial(std::array::from_fn(|order| {
            let power = scale * dot(&signal, &functions);
            basis.differentiate(&signal, &mut self.difference);
            std::mem::swap(&mut signal, &mut self.difference);
            scale /= (order + 1) as f64 * segment.horizon();
            power
        }))
    }

    /// Where the wave is first further than `allowed` from a forecast, from `first` on.
    fn departure(&mut self, forecast: &Forecast, segment: &Segment, first: f64, allowed: f64) -> Option<f64> {
        let (shape, own) = (forecast.shape(segment.start + self.delay), segment.basis());
        let (terms, added) = (own.groups[0].terms, shape.terms.saturating_sub(own.groups[0].terms));
        self.basis.groups.clone_from(&own.groups);
        self.basis.width = own.width + added;
        self.basis.groups[0].terms += added;
        self.basis.groups[1..].iter_mut().for_each(|group| group.offset += added);
        self.difference.clear();
        self.difference.extend(self.signal[..terms].iter().chain(&[0.0; TERMS][..added]));
        self.difference.extend(&self.signal[terms..]);
        let mut scale = 1.0;
        for (term, power) in self.difference.iter_mut().zip(shape.powers()) {
            (*term, scale) = (*term - power * scale, scale * segment.horizon());
        }
        let miss = self.basis.evaluate(&self.difference, first).0.abs();
        if miss > allowed || miss.is_nan() {
            return Some(first);
        }
        let (mut departure, level) = (None, self.difference[0]);
        self.search.reset();
        for sign in [-1.0, 1.0] {
            self.difference[1..].iter_mut().for_each(|term| *term = -*term);
            self.difference[0] = allowed + sign * level;
            let end = departure.unwrap_or(segment.span);
            match self.search.first(&self.basis, &self.difference, first, end, 0.1 * allowed) {
                Outcome::Clear => {}
                Outcome::Crosses(x) | Outcome::Stopped(x) => departure = Some(x),
            }
        }
        departure
    }
}
