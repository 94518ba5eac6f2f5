//! ```text
//! .meas [tran] name AVG|RMS|MIN|MAX|PP|INTEG expression [FROM=time] [TO=time]
//! .meas [tran] name AVG|RMS|MIN|MAX|PP|INTEG expression [TRIG instant] [TARG instant]
//! .meas [tran] name FIND|DERIV expression AT=time | WHEN crossing
//! .meas [tran] name WHEN crossing
//! .meas [tran] name TRIG instant TARG instant
//! .meas [tran] name PARAM expression
//!
//! instant:   AT=time | crossing
//! crossing:  expression=level | expression VAL=level, then [TD=] [FROM=] [TO=] [RISE=|FALL=|CROSS= count|LAST]
//! ```

use super::builder::{Builder, Statement};
use super::cursor::Word;
use super::directive::whole;
use super::tape::Range::{Any, Positive};
use super::tape::{Expression, Term, Value, Values, put};
use crate::circuit::{Crossing, Edge, Formula, Function, Instant, Measure, Measurement, Statistic};
use crate::diagnostic::Result;

/// The words that end an expression.
const KEYWORDS: [&str; 12] =
    ["from", "to", "trig", "targ", "at", "when", "val", "td", "rise", "fall", "cross", "last"];

type Later<T> = Box<dyn Fn(&Values) -> Result<T> + Send + Sync>;

impl<'a> Builder<'a> {
    pub fn measure(&mut self, mut card: Statement<'a>) -> Result<()> {
        card.syntax = ".meas tran NAME AVG|RMS|MIN|MAX|PP|INTEG|FIND|DERIV|WHEN|TRIG|PARAM ...";
        let mut name = card.cursor.word().ok_or_else(|| card.lacks("a name"))?;
        match name.text() {
            "tran" => name = card.cursor.word().ok_or_else(|| card.lacks("a name"))?,
            "ac" | "dc" | "op" | "noise" | "tf" | "sp" => {
                return Err(name.error(format!("only `tran` is measured, not {name}")));
            }
            _ => {}
        }
        self.in_measure = true;
        let measurement = self.measurement(&mut card);
        self.in_measure = false;
        let measurement = measurement?;
        card.finish()?;
        self.add_measure(name, measurement)
    }

    pub fn add_measure(&mut self, name: Word<'a>, measurement: Later<Measurement>) -> Result<()> {
        if self.measures.contains_key(name.text()) {
            return Err(name.error(format!("there are two measures named {name}")));
        }
        let (index, text, span) =
            (self.circuit.directives.measures.len(), name.text().to_owned(), name.span());
        self.bind(name.written().into(), move |values, circuit| {
            let measure =
                Measure { name: text.clone(), span: span.clone(), measurement: measurement(values)? };
            put(&mut circuit.directives.measures, index, measure);
            Ok(())
        })?;
        self.measures.insert(name.text(), index);
        Ok(())
    }

    fn measurement(&mut self, card: &mut Statement<'a>) -> Result<Later<Measurement>> {
        let kind = card.cursor.word().ok_or_else(|| card.lacks("what to measure"))?;
        let statistic = match kind.text() {
            "avg" => Statistic::Average,
            "rms" => Statistic::Rms,
            "min" => Statistic::Min,
            "max" => Statistic::Max,
            "pp" => Statistic::PeakToPeak,
            "integ" | "integral" => Statistic::Integral,
            "param" => {
                card.cursor.symbol("=");
                return self.worked_out(card.cursor.rest(), card);
            }
            "when" => {
                let instant = self.instant(card)?;
                return Ok(Box::new(move |values| Ok(Measurement::When(instant(values)?))));
            }
            "find" | "deriv" | "derivative" => {
                let word = card.cursor.expression(&KEYWORDS);
                let term = self.compile(word, card.scope, &[])?;
                let term = if kind.text() == "find" { term } else { self.tape.derivative(&term, word)? };
                let of = self.adopt(term, word)?;
                if !card.cursor.eat("when") && card.cursor.peek() != "at" {
                    return Err(card.lacks("`AT` or `WHEN`"));
                }
                let at = self.instant(card)?;
                return Ok(Box::new(move |values| {
                    Ok(Measurement::Find { of: values.formula(&of)?, at: at(values)? })
                }));
            }
            "trig" => {
                let trigger = self.instant(card)?;
                let target = if card.cursor.eat("targ") {
                    self.instant(card)?
                } else {
                    return Err(card.lacks("`TARG`"));
                };
                return Ok(Box::new(move |values| {
                    Ok(Measurement::Interval { trigger: trigger(values)?, target: target(values)? })
                }));
            }
            _ => {
                return Err(kind
                    .error(format!("{kind} is not a measurement"))
                    .help(format!("the form is `{}`", card.syntax)));
            }
        };
        let of = self.expression(card.cursor.expression(&KEYWORDS), card.scope)?;
        let mut ends = [None, None];
        while let keyword @ ("from" | "td" | "to" | "trig" | "targ") = card.cursor.peek() {
            card.cursor.word();
            let instant =
                if matches!(keyword, "trig" | "targ") { self.instant(card)? } else { self.time(card)? };
            ends[usize::from(matches!(keyword, "to" | "targ"))] = Some(instant);
        }
        Ok(Box::new(move |values| {
            let [from, to] =
                ends.each_ref().map(|end| end.as_ref().map(|instant| instant(values)).transpose());
            Ok(Measurement::Statistic { statistic, of: values.formula(&of)?, from: from?, to: to? })
        }))
    }

    /// A measure that is a formula of earlier ones.
    pub fn worked_out(&mut self, word: Word<'a>, card: &Statement) -> Result<Later<Measurement>> {
        let formula = self.known_afterwards(word, card)?;
        Ok(Box::new(move |values| Ok(Measurement::Param(values.formula(&formula)?))))
    }

    fn time(&mut self, card: &mut Statement<'a>) -> Result<Later<Instant>> {
        card.cursor.symbol("=");
        let time = self.known_afterwards(card.cursor.expression(&KEYWORDS), card)?;
        Ok(Box::new(move |values| Ok(Instant::At(values.formula(&time)?))))
    }

    fn instant(&mut self, card: &mut Statement<'a>) -> Result<Later<Instant>> {
        if card.cursor.eat("at") {
            return self.time(card);
        }
        let keyword_follows = |rest: &str| {
            rest.strip_prefix(' ')
                .and_then(|rest| rest.split([' ', '=']).next())
                .is_some_and(|word| KEYWORDS.contains(&word))
        };
        let place = card.cursor.balanced(|rest| rest.starts_with('=') || keyword_follows(rest));
        let watched = self.compile(place, card.scope, &[])?;
        let mut level = card.cursor.symbol("=").then(|| card.cursor.expression(&KEYWORDS));
        let (mut edge, mut count, mut last, mut delay, mut until) = (Edge::Either, None, false, None, None);
        while let keyword @ ("val" | "td" | "from" | "to" | "rise" | "fall" | "cross" | "last") =
            card.cursor.peek()
        {
            card.cursor.word();
            if keyword == "last" {
                last = true;
                continue;
            }
            card.cursor.symbol("=");
            let word = card.cursor.expression(&KEYWORDS);
            match keyword {
                "val" => level = Some(word),
                "td" | "from" => delay = Some(self.value(word, card.scope, "delay", Any)?),
                "to" => until = Some(self.value(word, card.scope, "end", Any)?),
                _ => {
                    edge = [("rise", Edge::Rise), ("fall", Edge::Fall)]
                        .iter()
                        .find(|pair| pair.0 == keyword)
                        .map_or(Edge::Either, |pair| pair.1);
                    last = word.text() == "last";
                    count = if last { None } else { Some(self.value(word, card.scope, "count", Positive)?) };
                }
            }
        }
        let level = self.compile(
            level.ok_or_else(|| {
                place.error(format!("{place} has no level to cross")).help("write `v(a)=1` or `v(a) VAL=1`")
            })?,
            card.scope,
            &[],
        )?;
        let difference = self.tape.call(Function::Subtract, &[&watched, &level]);
        let signal = self.adopt(difference, place)?;
        Ok(Box::new(move |values| {
            let number = |count: &Value| whole(values.get(count)?).map_err(|error| error.at(&count.span));
            let count = if last { None } else { Some(count.as_ref().map_or(Ok(1), number)?) };
            let (delay, until) = (values.or(&delay, 0.0)?, values.or(&until, f64::INFINITY)?);
            Ok(Instant::Crossing(Crossing { signal: values.formula(&signal)?, edge, count, delay, until }))
        }))
    }

    /// An expression of parameters and earlier measures.
    fn known_afterwards(&mut self, word: Word<'a>, card: &Statement) -> Result<Expression> {
        let expression = self.expression(word, card.scope)?;
        let mut varies = false;
        expression.term.for_each_operand(&mut |term| {
            varies |= matches!(term, Term::Leaf(Formula::Probe(_) | Formula::Rate(_) | Formula::Time))
        });
        match varies {
            true => Err(word
                .error(format!("{word} varies with time"))
                .help("use only parameters and earlier measures here")),
            false => Ok(expression),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::circuit::Probe;
    use crate::netlist::testing::{assert_warnings, deck};

    const VOLTAGE: Formula = Formula::Probe(Probe::Voltage(1, 0));

    fn read(measures: &str) -> Vec<Measurement> {
        let deck = deck(&format!("V1 a 0 1\nR1 a 0 1\n.param k=2\n{measures}"));
        assert_warnings(&deck, &[]);
        deck.circuit(&[])
            .unwrap()
            .directives
            .measures
            .into_iter()
            .map(|measure| measure.measurement)
            .collect()
    }

    fn crossing(level: f64, edge: Edge, count: Option<usize>, delay: f64) -> Instant {
        let signal = Formula::Call(Function::Subtract, vec![VOLTAGE, Formula::Constant(level)]);
        Instant::Crossing(Crossing { signal, edge, count, delay, until: f64::INFINITY })
    }

    fn at(time: f64) -> Instant {
        Instant::At(Formula::Constant(time))
    }

    #[test]
    fn a_window_is_given_by_times_or_by_crossings() {
        let read = read(
            ".meas tran x RMS v(a) from=1 to {k}\n.meas y AVG par('v(a)')\n+ TRIG V(a) VAL=12 TD=4 FALL=1 TARG v(a)=3 rise=last",
        );
        let statistic = |statistic, from, to| Measurement::Statistic {
            statistic,
            of: VOLTAGE,
            from: Some(from),
            to: Some(to),
        };
        assert_eq!(read[0], statistic(Statistic::Rms, at(1.0), at(2.0)));
        assert_eq!(
            read[1],
            statistic(
                Statistic::Average,
                crossing(12.0, Edge::Fall, Some(1), 4.0),
                crossing(3.0, Edge::Rise, None, 0.0)
            )
        );
    }

    #[test]
    fn instants_intervals_and_results_of_earlier_measures_are_read() {
        let read = read(
            ".meas tran t when v(a) = k cross=2\n.meas tran f find v(a) at=t\n.meas tran g find v(a) when v(a)=1\n\
             .measure tran d trig at=1 targ v(a) val=1\n.meas tran p param='d / k'",
        );
        let first = crossing(1.0, Edge::Either, Some(1), 0.0);
        let expected = [
            Measurement::When(crossing(2.0, Edge::Either, Some(2), 0.0)),
            Measurement::Find { of: VOLTAGE, at: Instant::At(Formula::Measured(0)) },
            Measurement::Find { of: VOLTAGE, at: first.clone() },
            Measurement::Interval { trigger: at(1.0), target: first },
            Measurement::Param(Formula::Call(
                Function::Divide,
                vec![Formula::Measured(3), Formula::Constant(2.0)],
            )),
        ];
        assert_eq!(read, expected);
    }

    #[test]
    fn a_measure_that_cannot_be_read_is_skipped_with_its_reason() {
        let deck = deck(
            "V1 out 0 1\nR1 out 0 1\n.meas tran x avg v(otu)\n.meas ac y max v(out)\n.meas z param v(out)",
        );
        assert_warnings(
            &deck,
            &["skipped: unknown node `otu` (did you mean `out`?)", "only `tran`", "varies with time"],
        );
        assert!(deck.circuit(&[]).unwrap().directives.measures.is_empty());
    }
}
