//! The readers of element cards. Each takes a card whose first two nodes are read, and binds the element.

mod controlled;
mod line;
mod model;
mod passive;
mod piecewise;
mod resistor;
mod semiconductor;
mod source;
mod switching;
mod varying;

use super::builder::{Builder, Statement};
use super::cursor::Word;
use crate::circuit::ElementId;
use crate::diagnostic::Result;

pub type Read<'a> = fn(&mut Builder<'a>, Statement<'a>, ElementId) -> Result<()>;

const SUPPORTED: &str = "the elements are R, C, L, K, V, I, E, F, G, H, B, S, W, T, O, D, M, Q, J and X";

/// The form of an element's card and its reader, by the first letter of its name.
pub fn reader<'a>(name: Word) -> Result<(&'static str, Read<'a>)> {
    Ok(match name.letter() {
        b'r' => ("Rname node node ohms", Builder::resistor),
        b'c' => ("Cname node node farads [Rser= Lser= Rpar= Q= Qfreq= IC=]", Builder::capacitor),
        b'l' => ("Lname node node henries [Rser= Rpar= Cpar= Q= Qfreq= IC=]", Builder::inductor),
        b'v' => ("Vname node node [DC] volts [AC volts] [PULSE|SIN|PWL|EXP(...)] [Rser=]", Builder::source),
        b'i' => ("Iname node node [DC] amps [AC amps] [PULSE|SIN|PWL|EXP(...)]", Builder::source),
        b'e' => ("Ename node node control+ control- gain", Builder::controlled),
        b'g' => ("Gname node node control+ control- siemens", Builder::controlled),
        b'f' => ("Fname node node Vsense gain", Builder::controlled),
        b'h' => ("Hname node node Vsense ohms", Builder::controlled),
        b'b' => ("Bname node node V=expression` or `I=expression", Builder::behavioural),
        b's' => ("Sname node node control+ control- MODEL [on|off]", Builder::switch),
        b'w' => ("Wname node node Vsense MODEL [on|off]", Builder::switch),
        b'd' => ("Dname anode cathode MODEL", Builder::diode),
        b't' => ("Tname near+ near- far+ far- Z0=ohms TD=seconds` or `cable=RG-58 len=30m", Builder::line),
        b'o' => ("Oname near+ near- far+ far- MODEL", Builder::lossy_line),
        b'm' => ("Mname drain gate source [bulk] MODEL [L= W= m=]", Builder::transistor),
        b'q' => ("Qname collector base emitter [substrate] MODEL [area]", Builder::transistor),
        b'j' => ("Jname drain gate source MODEL [area]", Builder::transistor),
        _ => {
            let hint =
                format!("a name's first letter gives its kind, and a comment starts with `*`; {SUPPORTED}");
            return Err(name.error(format!("unknown element {name}")).help(hint));
        }
    })
}

#[cfg(test)]
mod tests {
    use crate::circuit::{Formula, Kind, Output, Probe, Waveform};
    use crate::netlist::testing::{assert_warnings, circuit, deck, kind};

    fn waveform(text: &str) -> Waveform {
        let Kind::Source(source) = kind(&circuit(&format!("R1 a 0 1\nV1 a 0 {text}")), "V1") else {
            panic!()
        };
        source.waveform
    }

    #[test]
    fn parasitics_and_copies_reach_the_element() {
        let circuit =
            circuit("C1 a 0 1n Rser=2 Lser=4n IC=3 m=2\nL1 a 0 L=1u Rpar=1k Cpar=2p Q=100 Qfreq=7Meg");
        let (Kind::Capacitor(c), Kind::Inductor(l)) = (kind(&circuit, "C1"), kind(&circuit, "L1")) else {
            panic!()
        };
        assert_eq!(
            (c.capacitance, c.series_resistance, c.series_inductance, c.initial_voltage),
            (2e-9, 1.0, 2e-9, Some(3.0))
        );
        assert_eq!(
            (l.inductance, l.series_resistance, l.parallel_resistance, l.parallel_capacitance),
            (1e-6, 0.0, 1e3, 2e-12)
        );
        assert_eq!(l.quality.map(|quality| (quality.q, quality.frequency)), Some((100.0, Some(7e6))));
    }

    #[test]
    fn ltspice_adds_a_milliohm_only_to_uncoupled_inductors_that_give_none() {
        let circuit = circuit("L1 a 0 1\nL2 a 0 1 Rser=0\nL3 a 0 1\nL a 0 1\nK L3 L 1\n.backanno");
        let resistance =
            |name| if let Kind::Inductor(l) = kind(&circuit, name) { l.series_resistance } else { f64::NAN };
        assert_eq!(["L1", "L2", "L3", "L"].map(resistance), [1e-3, 0.0, 0.0, 0.0]);
    }

    #[test]
    fn an_edge_of_zero_is_a_step_unless_the_dialect_has_a_stand_in() {
        let edges = |rest: &str| match waveform(&format!("PULSE (0 1 0 0 1 30 40\n.tran 2 100\n{rest}")) {
            Waveform::Pulse(pulse) => (pulse.rise, pulse.fall),
            other => panic!("{other:?}"),
        };
        assert_eq!(["", ".backanno", ".control\n.endc"].map(edges), [(0.0, 1.0), (1.0, 1.0), (2.0, 1.0)]);
    }

    #[test]
    fn omitted_fields_take_their_defaults() {
        let Waveform::Pulse(step) = waveform("DC 3 AC 1 90 pulse 0, 5") else { panic!() };
        assert_eq!((step.pulsed, step.width, step.period), (5.0, f64::INFINITY, f64::INFINITY));
        let Waveform::Sine(sine) = waveform("SINE(1 2 3k 0 0 180) DC=4") else { panic!() };
        assert_eq!((sine.frequency, sine.phase, sine.cycles), (3e3, std::f64::consts::PI, f64::INFINITY));
        let Waveform::Exponential(exp) = waveform("EXP(0 1 2 3)") else { panic!() };
        assert_eq!((exp.rise_constant, exp.fall_delay), (3.0, f64::INFINITY));
        assert!(matches!(waveform("-12V SINE() AC 1"), Waveform::Constant(-12.0)));
    }

    #[test]
    fn pwl_repeats_in_the_manner_of_each_simulator() {
        let pwl = |text| match waveform(text) {
            Waveform::PiecewiseLinear(pwl) => (pwl.points, pwl.repeat_from),
            other => panic!("{other:?}"),
        };
        assert_eq!(pwl("PWL(0 0 1 5 +2 0) r=1 td=1"), (vec![(1.0, 0.0), (2.0, 5.0), (4.0, 0.0)], Some(1)));
        assert_eq!(pwl("PWL REPEAT FOREVER (0,0) (1,5) ENDREPEAT"), (vec![(0.0, 0.0), (1.0, 5.0)], Some(0)));
        let twice = vec![(0.0, 0.0), (1.0, 5.0), (2.0, 0.0), (3.0, 5.0), (4.0, 0.0)];
        assert_eq!(pwl("PWL (0 0) REPEAT FOR 2 (1 5 2 0) ENDREPEAT"), (twice.clone(), None));
        assert_eq!(pwl("PWL (0 0) REPEAT FOREVER (1 5 2 0) ENDREPEAT"), (twice, Some(2)));
    }

    #[test]
    fn controlled_sources_sense_what_their_letter_says() {
        let circuit = circuit(
            "E1 b 0 (a,0) 2\nF1 b 0 V1 3\nG1 b 0 VALUE={4*v(a)}\nH1 c 0 V1 5\nV1 a 0 1\n\
             E2 d 0 TABLE {v(a)} = (0,1) (2,5)\nG2 d 0 a 0 table=(0,1,2,5)",
        );
        let read = |name| {
            if let Kind::Controlled(output, formula) = kind(&circuit, name) {
                (output, formula)
            } else {
                panic!()
            }
        };
        let (voltage, current) = (Probe::Voltage(circuit.find_node("a").unwrap(), 0), Probe::Current(4));
        assert_eq!(read("E1"), (Output::Voltage, Formula::scaled(2.0, voltage)));
        assert_eq!(read("F1"), (Output::Current, Formula::scaled(3.0, current)));
        assert_eq!(read("G1"), (Output::Current, Formula::scaled(4.0, voltage)));
        assert_eq!(read("H1"), (Output::Voltage, Formula::scaled(5.0, current)));
        assert_eq!(["E2", "G2"].map(|name| read(name).1.evaluate(&mut |_| 0.5)), [2.0, 2.0]);
    }

    #[test]
    fn models_are_read_as_people_write_them() {
        let deck = deck(
            "V1 a 0 1\nS1 a 0 a 0 s ON\nW1 a 0 V1 w\nD1 a 0 d\n.model s SW(Ron= .5 Vt 2, Vh=-1\n\
             .model w CSW It=3 Ih=1\n.model d D(mfg=Some Maker Ron=2 Vrev=9 Epsilon=1m)",
        );
        assert_warnings(&deck, &["`Epsilon` of `d` is ignored"]);
        let circuit = deck.circuit(&[]).unwrap();
        let [Kind::Switch(s), Kind::Switch(w), Kind::IdealDiode(d)] =
            ["S1", "W1", "D1"].map(|name| kind(&circuit, name))
        else {
            panic!()
        };
        assert_eq!(
            (s.on_resistance, s.off_resistance, s.threshold, s.hysteresis, s.transition, s.initially_closed),
            (0.5, 1e12, 2.0, 0.0, 1.0, true)
        );
        assert_eq!(
            (w.control, w.on_resistance, w.threshold, w.hysteresis),
            (Probe::Current(0), 1.0, 3.0, 1.0)
        );
        assert_eq!((d.forward_voltage, d.reverse_voltage, d.reverse_resistance), (0.0, 9.0, 2.0));
    }
}
