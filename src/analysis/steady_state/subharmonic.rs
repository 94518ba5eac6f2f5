//! What a circuit does when the orbit found is unstable: it is left to run, and shooting starts again from
//! where it goes, at the same period and at multiples of it.

use super::map::CycleMap;
use super::periodic::Solution;
use super::shooting::{PeriodMap, integrate, newton};
use crate::analysis::initial;
use crate::device::Network;
use crate::stepper::State;

/// The multiples tried, the likeliest first.
const MULTIPLES: [usize; 6] = [1, 2, 4, 3, 6, 8];
/// The push away from the orbit, as a share of each state.
const PUSH: f64 = 1e-4;
/// Shooting starts from the states reached after each of these further numbers of periods.
const LEGS: [usize; 7] = [5, 6, 14, 30, 101, 300, 1001];

/// A stable orbit other than the unstable one, or else one of a multiple of its period.
pub fn find_other(network: &Network, unstable: &Solution) -> Option<Solution> {
    let mut map = CycleMap::new(network, unstable.drive.clone(), unstable.cycle).frugal();
    let mut pushed = unstable.orbit.start.clone();
    pushed.values.iter_mut().enumerate().for_each(|(k, value)| *value *= 1.0 + PUSH * (k as f64 + 1.0).sin());
    let mut starts: Vec<State> = Vec::new();
    map.repeats = unstable.repeats;
    for (mut state, legs) in [(pushed, &LEGS[..]), (initial::from_conditions(network), &LEGS[5..6])] {
        for &periods in legs {
            if integrate(&mut map, &mut state, periods).is_err() {
                break;
            }
            starts.push(state.clone());
        }
    }
    // The map is new, and so is its budget.
    let mut map = CycleMap::new(network, unstable.drive.clone(), unstable.cycle).frugal();
    let mut unstable_too = None;
    for multiple in MULTIPLES {
        for start in starts.iter().rev() {
            map.repeats = unstable.repeats * multiple;
            let Ok(Some(orbit)) = newton(&mut map, start.clone()) else { continue };
            if multiple == 1 && orbit.is_stable() {
                return Some(map.into_solution(orbit));
            }
            let longer = (1..multiple).filter(|part| multiple % part == 0).all(|part| {
                let mut end = orbit.start.clone();
                map.repeats = unstable.repeats * part;
                map.advance(&mut end, false).is_ok() && orbit.differs_from(&end)
            });
            if multiple > 1 && longer && orbit.is_stable() {
                return finish(map, unstable.repeats * multiple, orbit.start);
            } else if multiple > 1 && longer {
                unstable_too.get_or_insert((multiple, orbit.start));
            }
        }
        if map.exhausted() {
            break;
        }
    }
    unstable_too.and_then(|(multiple, start)| finish(map, unstable.repeats * multiple, start))
}

/// Runs the orbit through once more, so that the map has its record.
fn finish(mut map: CycleMap, repeats: usize, start: State) -> Option<Solution> {
    map.repeats = repeats;
    let orbit = newton(&mut map, start).ok()??;
    Some(map.into_solution(orbit))
}
