//! Where the mesh is too coarse: a cell is cut at a corner of its waves if it has one, and otherwise in half.

use super::cell::{Roughness, corner_height};
use super::mesh::{Edge, Mesh, SLIVER, Waves, between};
use crate::numerics::legendre::{self, TABLES, TERMS};
use crate::numerics::signal::horner;

/// A corner is to blame for a cell's error where its height is this many times the error's RMS value.
const TO_BLAME: f64 = 3.0;
/// At this many times, it is sharp enough to come back as one.
const STARK: f64 = 5.0;

/// One cell's error, squared, relative to the alternating part of the waves, and the best place to cut it.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub error: f64,
    pub cut: Edge,
    /// The delay after which the corner there comes back, if it stands out enough to be followed.
    echo: Option<f64>,
}

pub struct Survey {
    pub verdicts: Vec<Verdict>,
    /// The RMS error of the waves, relative to their alternating part.
    pub error: f64,
}

impl Survey {
    /// No wave counts as having less energy than `least`.
    pub fn new(mesh: &Mesh, waves: &Waves, roughness: &[Roughness], least: f64) -> Self {
        let ends = mesh.ends();
        let energies: Vec<f64> = (0..ends).map(|end| mesh.alternating_energy(waves, end)).collect();
        let weights: Vec<f64> =
            (0..ends).map(|end| energies[end].max(energies[end ^ 1]).max(least).recip()).collect();
        let period = mesh.edges[mesh.cells()].time;
        let judge = |cell: usize| {
            let (span, length) = (mesh.span(cell), mesh.length(cell));
            let mut error: f64 =
                roughness[cell].errors.iter().zip(&weights).map(|(error, weight)| error * weight).sum();
            let mut worst = (0.0, 0.0, 0);
            let mut consider = |time: f64, end: usize, height: f64| {
                let size = height * height * weights[end] * length;
                if size > worst.0 && (time - span[0]).min(span[1] - time) > SLIVER * period {
                    worst = (size, time, end);
                }
            };
            roughness[cell]
                .corners
                .iter()
                .for_each(|corner| consider(corner.time, corner.end, corner.height));
            for (end, weight) in weights.iter().enumerate() {
                error += weight * delay_error(mesh, waves, cell, end, &mut consider);
            }
            let corner = worst.0 > TO_BLAME * TO_BLAME * error;
            let time = if corner { worst.1 } else { even_cut(span, mesh.first_length) };
            let echo = (worst.0 > STARK * STARK * error).then(|| mesh.delays[worst.2 / 2].time);
            // A corner near an edge, or in a short cell, shows little in the terms but overshoots all the same.
            let overshoot =
                worst.0 * (period / (mesh.cells() as f64 * length)).max(1.0) / TERMS.pow(3) as f64;
            Verdict { error: error.max(overshoot), cut: Edge { time, corner }, echo }
        };
        let verdicts: Vec<Verdict> = (0..mesh.cells()).map(judge).collect();
        let of_loss = |end: usize| {
            mesh.delays[end / 2]
                .loss
                .as_ref()
                .map_or(0.0, |loss| weights[end] * loss.error(&waves[end..], ends))
        };
        let error = (verdicts.iter().map(|verdict| verdict.error).sum::<f64>()
            + (0..ends).map(of_loss).sum::<f64>())
        .sqrt();
        Self { verdicts, error }
    }

    /// The edges with each cell cut whose error is more than its share of `tolerance`, and near the worst.
    /// Stark corners are followed through this many `echoes`. `None` where there is no such cell.
    pub fn refined(&self, mesh: &Mesh, tolerance: f64, echoes: usize) -> Option<Vec<Edge>> {
        let period = mesh.edges[mesh.cells()].time;
        let can_cut = |cell: &usize| mesh.length(*cell) > 4.0 * SLIVER * period;
        let worst =
            (0..mesh.cells()).filter(can_cut).map(|cell| self.verdicts[cell].error).fold(0.0, f64::max);
        let threshold = (tolerance * tolerance / mesh.cells() as f64).max(0.01 * worst);
        let mut edges = mesh.edges.clone();
        for (cell, verdict) in self.verdicts.iter().enumerate() {
            if verdict.error > threshold && can_cut(&cell) {
                edges.push(verdict.cut);
                let Some(delay) = verdict.echo else { continue };
                let time = |k: usize| (verdict.cut.time + k as f64 * delay).rem_euclid(period);
                edges.extend((1..=echoes).map(|k| Edge { time: time(k), corner: true }));
            }
        }
        edges.sort_by(|a, b| a.time.total_cmp(&b.time));
        edges.dedup_by(|later, kept| {
            let same = later.time - kept.time <= SLIVER * period;
            kept.corner |= same && later.corner;
            same
        });
        edges.last_mut()?.time = period;
        (edges.len() > mesh.edges.len()).then_some(edges)
    }
}

/// Marks the edges that corners fall on without a cut: those at `breaks`, and those at the echoes of marked ones.
pub fn mark_corners(edges: &mut [Edge], breaks: &[f64], mesh: &Mesh) {
    let period = edges[edges.len() - 1].time;
    let echoes = |time: f64| mesh.delays.iter().map(move |delay| (time + delay.time).rem_euclid(period));
    let mut due = breaks.to_vec();
    due.extend(edges.iter().filter(|edge| edge.corner).flat_map(|edge| echoes(edge.time)));
    // Each turn marks an edge or shortens the list.
    while let Some(time) = due.pop() {
        let index = edges.partition_point(|edge| edge.time < time - SLIVER * period);
        if let Some(edge) =
            edges.get_mut(index).filter(|edge| edge.time <= time + SLIVER * period && !edge.corner)
        {
            edge.corner = true;
            due.extend(echoes(time));
        }
    }
}

/// A cut near the middle of a span, on the grid that halving the first cells gives. Cells then come in few
/// lengths, and those of one length share their Jacobian.
fn even_cut(span: [f64; 2], first_length: f64) -> f64 {
    let pitch = first_length * (0.6 * (span[1] - span[0]) / first_length).log2().floor().exp2();
    (between(span, 0.5) / pitch).round() * pitch
}

/// The square of what is lost in projecting the wave from one end, delayed, on a cell. Corners that arrive inside
/// the cell go to `consider`.
fn delay_error(
    mesh: &Mesh,
    waves: &Waves,
    cell: usize,
    end: usize,
    consider: &mut dyn FnMut(f64, usize, f64),
) -> f64 {
    let delay = &mesh.delays[end / 2];
    let (overlaps, length) = (delay.overlaps(cell), mesh.length(cell));
    if overlaps.len() < 2 {
        return 0.0;
    }
    let gain = delay.loss.as_ref().map_or(1.0, |loss| loss.gain);
    let source = |index: usize| &waves[index * mesh.ends() + end];
    let mut projected = [0.0; TERMS];
    let mut energy = 0.0;
    for overlap in overlaps {
        overlap.add(source(overlap.source), 1.0, &mut projected);
        let powers = legendre::to_powers(source(overlap.source));
        let square =
            |&(x, weight): &(f64, f64)| weight * horner(&powers, between(overlap.there, x)).0.powi(2);
        energy += (overlap.there[1] - overlap.there[0]) * TABLES.gauss.iter().map(square).sum::<f64>();
    }
    for pair in overlaps.windows(2).filter(|pair| mesh.edges[pair[1].source].corner) {
        let [before, after] = [(&pair[0], 1.0), (&pair[1], 0.0)].map(|(overlap, x)| {
            let (value, slope) = horner(&legendre::to_powers(source(overlap.source)), x);
            let own = mesh.length(overlap.source);
            (
                gain * value / own.sqrt(),
                gain * slope / own.powf(1.5),
                (overlap.here[1] - overlap.here[0]) * length,
            )
        });
        let height = corner_height(after.0 - before.0, after.1 - before.1, before.2.min(after.2), length);
        consider(between(mesh.span(cell), pair[1].here[0]), end, height);
    }
    gain * gain * (energy - projected.iter().map(|term| term * term).sum::<f64>()).max(0.0)
}
