//! A root or a peak of a function of one variable, inside a bracket.
//!
//! A root is found by Newton's step `x - f / f'` wherever that stays inside the bracket, and by bisection elsewhere.
//! A peak is found by golden sections.

/// Enough bisections to reach rounding, even for a root that is 1e-40 of its bracket from zero.
const MAX_ITERATIONS: usize = 200;
/// They narrow a bracket to 1e-9. A smooth peak is then right to rounding, and a corner to that share.
const SECTIONS: usize = 44;

/// Where a function goes below zero, from a first guess `x`. It is not below at the first of the `ends`, and it is
/// at the second. `function` gives its value and slope. `enough` is asked about a value and the Newton step from it.
#[inline]
pub fn root(
    mut ends: [f64; 2],
    mut x: f64,
    mut function: impl FnMut(f64) -> (f64, f64),
    enough: impl Fn(f64, f64) -> bool,
) -> f64 {
    let direction = ends[1] - ends[0];
    for _ in 0..MAX_ITERATIONS {
        let (value, slope) = function(x);
        ends[usize::from(value < 0.0)] = x;
        let (low, high) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        let (newton, falls) = (x - value / slope, slope * direction < 0.0);
        if falls && (enough(value, newton - x) || (newton - x).abs() <= 2.0 * f64::EPSILON * x.abs()) {
            return newton.max(low).min(high);
        }
        if high - low <= 2.0 * f64::EPSILON * high.abs().max(low.abs()) {
            break;
        }
        x = if falls && newton > low && newton < high { newton } else { low.midpoint(high) };
    }
    ends[1]
}

/// The first place at which something `holds`, on the way from one of the `ends`, where it does not, to the other.
pub fn onset(ends: [f64; 2], mut holds: impl FnMut(f64) -> bool) -> f64 {
    root(ends, ends[0].midpoint(ends[1]), |x| (if holds(x) { -1.0 } else { 1.0 }, 0.0), |_, _| false)
}

/// The place and height of a function's peak in a bracket, given the `best` point that is known there.
pub fn peak(
    [mut low, mut high]: [f64; 2],
    mut best: (f64, f64),
    mut function: impl FnMut(f64) -> f64,
) -> (f64, f64) {
    let section = (3.0 - 5f64.sqrt()) / 2.0;
    for _ in 0..SECTIONS {
        let far = if best.0 - low > high - best.0 { low } else { high };
        let x = best.0 + section * (far - best.0);
        let mut other = (x, function(x));
        if other.1 > best.1 {
            std::mem::swap(&mut other, &mut best);
        }
        *(if other.0 < best.0 { &mut low } else { &mut high }) = other.0;
    }
    best
}

/// The [`peak`] beside the highest of the `values`, which are the function's on a `grid`.
pub fn highest(grid: &[f64], values: &[f64], function: impl Fn(f64) -> f64) -> (f64, f64) {
    let defined = (0..grid.len()).filter(|&index| !values[index].is_nan());
    let Some(best) = defined.rev().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
        return (f64::NAN, f64::NAN);
    };
    let (before, after) = (grid[best.saturating_sub(1)], grid[(best + 1).min(grid.len() - 1)]);
    peak([before.min(after), before.max(after)], (grid[best], values[best]), function)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_root_is_found_where_newtons_method_alone_would_run_away() {
        let falling = |x: f64| (-(x - 1.0).atan(), -1.0 / (1.0 + (x - 1.0).powi(2)));
        assert!((root([-50.0, 90.0], 80.0, falling, |_, _| false) - 1.0).abs() < 1e-15);
    }

    #[test]
    fn an_onset_is_on_the_side_where_it_holds() {
        assert!((0.0..1e-15).contains(&(onset([0.0, 2.0], |x| x >= 0.7) - 0.7)));
        assert!((0.0..1e-15).contains(&(0.7 - onset([2.0, 0.0], |x| x <= 0.7))));
    }

    #[test]
    fn a_peak_is_found_between_grid_points_or_at_an_end() {
        let grid = [0.0, 1.0, 2.0, 3.0];
        let (place, height) = highest(&grid, &grid.map(f64::sin), f64::sin);
        assert!((place - std::f64::consts::FRAC_PI_2).abs() < 1e-7 && (height - 1.0).abs() < 1e-14);
        assert_eq!(highest(&grid, &grid, |x| x), (3.0, 3.0));
    }
}
