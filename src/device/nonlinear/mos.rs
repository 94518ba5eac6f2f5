//! SPICE's four-terminal MOSFET: a channel, the gate's capacitances, and a junction from the bulk to each end.

use super::diode::Junction;
use super::junction::{Depletion, band_gap};
use super::mos_channel::Channel;
use super::transistor::Body;
use super::{Limit, Model, meyer};
use crate::circuit::Kind;
use crate::circuit::models::{DiodeModel, Geometry, MosModel, given_or};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

/// A channel, and how many of it there are.
struct Parallel(Channel, f64);

impl Model<3, 1> for Parallel {
    #[inline(always)]
    fn at<L: Lanes>(&self, voltages: [Dual<L, 3>; 3]) -> [[Dual<L, 3>; 2]; 1] {
        [[self.1 * self.0.at(voltages).current, Dual::zero()]]
    }
}

pub(super) fn add(mut body: Body, model: &MosModel, geometry: &Geometry) {
    let (temperature, size) = (body.temperature(model.tnom), body.size());
    let drawn = [given_or(geometry.l, model.l), given_or(geometry.w, model.w)];
    let channel = Channel::new(model, drawn, body.polarity, temperature);
    let [drain, source] = body
        .ends([given_or(model.rd, model.rsh * geometry.nrd), given_or(model.rs, model.rsh * geometry.nrs)]);
    let gate = body.behind(body.gate, model.rg);
    let bulk = body.behind(body.bulk.unwrap_or(body.source), model.rb);
    body.shunt(model.rds);

    let threshold = channel.threshold();
    let controls = [
        body.control(gate, source, Limit::Gate(threshold)),
        body.control(drain, source, Limit::Channel),
        body.control(bulk, source, Limit::Gentle),
    ];
    let branch = body.add_channel([drain, source], controls, Parallel(channel, size));
    let overlaps = [
        (source, size * model.cgso * channel.width),
        (drain, size * model.cgdo * channel.width),
        (bulk, size * model.cgbo * channel.length),
    ];
    meyer::add(&mut body, channel, controls, gate, overlaps);

    // The saturation current follows the band gap alone.
    let gaps = band_gap(temperature.nominal) * temperature.ratio() - band_gap(temperature.actual);
    let heating = (gaps / (model.n * temperature.thermal_voltage())).exp();
    let tied = matches!(&body.network.circuit.elements[body.id].kind, Kind::Transistor(own) if own.body.is_none_or(|node| node == body.source));
    let (shorted, by_area) = (
        [false, tied && source == body.source && model.rb == 0.0],
        model.js > 0.0 && geometry.ad > 0.0 && geometry.r#as > 0.0,
    );
    let sides =
        [(drain, model.cbd, geometry.ad, geometry.pd), (source, model.cbs, geometry.r#as, geometry.ps)];
    // A junction that the card shorts does nothing.
    let sides = sides.into_iter().zip(shorted).filter(|side| !side.1);
    for ((node, capacitance, area, perimeter), _) in sides {
        let diode = DiodeModel {
            is: heating * if by_area { model.js * area } else { model.is },
            n: model.n,
            tt: model.tt,
            cjo: given_or(capacitance, model.cj * area),
            vj: model.pb,
            m: model.mj,
            fc: model.fc,
            eg: 0.0,
            xti: 0.0,
            ..DiodeModel::default()
        };
        let mut junction = Junction::new(&diode, [1.0, size], temperature);
        let grading = given_or(model.mjsw, if model.level == 1.0 { 0.5 } else { 0.33 });
        let sidewall = [size * model.cjsw * perimeter, model.pb, grading];
        junction.sidewall = Some(Depletion::new(sidewall, model.fc, temperature));
        let nodes = body.pair(bulk, node);
        junction.add(body.network, body.id, nodes);
    }
    body.finish(branch, controls[0].0, threshold);
}
