//! Touchstone files of one port, in versions 1 and 2.
//!
//! ```text
//! ! a comment
//! # [Hz|kHz|MHz|GHz] [S|Z|Y] [MA|DB|RI] [R ohms]
//! frequency number number
//! ```

use std::sync::Arc;

use num_complex::Complex64;

use super::card::is_blank;
use crate::circuit::OnePort;
use crate::diagnostic::{Diagnostic, Result, SourceFile, Span};
use crate::units::engineering;

const UNITS: [(&str, f64); 4] = [("hz", 1.0), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)];
/// A lossless load that is written to few digits may pass a reflection of 1 by this much.
const ROUNDING: f64 = 1e-5;

/// What the option line says, or else the standard's defaults.
struct Format {
    unit: f64,
    parameter: String,
    form: String,
    reference: f64,
    /// Version 1 gives Z and Y over the reference, and version 2 in ohms and siemens.
    normalised: bool,
}

/// Whether a value names a Touchstone file, of however many ports.
pub fn is_touchstone(value: &str) -> bool {
    let name = value.trim_matches(['"', '\'']).to_ascii_lowercase();
    name.rsplit_once(".s").is_some_and(|(_, ending)| matches!(ending.as_bytes(), [b'1'..=b'9', b'p']))
}

pub fn read(file: &Arc<SourceFile>, warnings: &mut Vec<Diagnostic>) -> Result<OnePort> {
    let mut format =
        Format { unit: 1e9, parameter: "s".into(), form: "ma".into(), reference: 50.0, normalised: true };
    let (mut points, mut has_options, mut next) = (Vec::<(f64, Complex64)>::new(), false, 0);
    let (mut active, mut awaits_reference) = (Vec::new(), false);
    for line in file.text.split_inclusive('\n') {
        let content = line.split('!').next().unwrap_or_default().trim_end_matches(is_blank);
        let span = Span { file: file.clone(), range: next..next + content.len() };
        let content = content.trim_start_matches(is_blank).to_lowercase();
        next += line.len();
        let at = |error: Diagnostic| error.at(&span);
        if content.is_empty() {
            continue;
        } else if let Some(options) = content.strip_prefix('#') {
            // The standard ignores every option line but the first.
            if !std::mem::replace(&mut has_options, true) {
                format.read_options(options).map_err(at)?;
            }
        } else if let Some((keyword, value)) = content.strip_prefix('[').and_then(|rest| rest.split_once(']'))
        {
            match (keyword, value.trim()) {
                ("version", _) => format.normalised = false,
                ("reference", "") => awaits_reference = true,
                ("reference", ohms) => format.reference = resistance(ohms).map_err(at)?,
                ("end", _) => break,
                _ => {}
            }
        } else if std::mem::take(&mut awaits_reference) {
            format.reference = resistance(&content).map_err(at)?;
        } else {
            let point = format.point(&content).map_err(at)?;
            match points.last() {
                // A sweep in segments measures each joint twice.
                Some(last) if point.0 == last.0 => continue,
                Some(last) if point.0 < last.0 => {
                    return Err(at(Diagnostic::bad_input("the frequencies must increase")));
                }
                _ => points.push(point),
            }
            active.extend((point.1.norm() > 1.0 + ROUNDING).then_some((point, span)));
        }
    }
    if points.is_empty() {
        return Err(Diagnostic::bad_input(format!("`{}` has no measurements", file.name)));
    } else if !has_options {
        let message = format!("`{}` has no option line, so it is read as `# GHz S MA R 50`", file.name);
        warnings.push(Diagnostic::warning(message));
    }
    if let Some(((frequency, reflection), span)) =
        active.iter().max_by(|a, b| a.0.1.norm().total_cmp(&b.0.1.norm()))
    {
        let message = format!(
            "S11 is above 1 in magnitude at {} of {} points, up to {:.4} at {}: there the load gives out power",
            active.len(),
            points.len(),
            reflection.norm(),
            engineering(*frequency, "Hz")
        );
        warnings.push(
            Diagnostic::warning(message)
                .at(span)
                .help("no passive load does that; calibrate the analyser and measure again"),
        );
    }
    Ok(OnePort { reference: format.reference, points })
}

fn number(text: &str) -> Result<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
        let hint = if text.contains(',') {
            "write decimals with a point, and put spaces between numbers"
        } else {
            "a comment starts with `!`"
        };
        Diagnostic::bad_input(format!("`{text:.40}` is not a number")).help(hint)
    })
}

fn resistance(text: &str) -> Result<f64> {
    Some(number(text)?)
        .filter(|&ohms| ohms > 0.0)
        .ok_or_else(|| Diagnostic::bad_input("the reference resistance must be above zero"))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_blank).filter(|word| !word.is_empty())
}

impl Format {
    fn read_options(&mut self, text: &str) -> Result<()> {
        let mut words = words(text);
        while let Some(word) = words.next() {
            match (word, UNITS.iter().find(|(name, _)| *name == word)) {
                (_, Some(&(_, unit))) => self.unit = unit,
                ("s" | "z" | "y", _) => self.parameter = word.into(),
                ("ma" | "db" | "ri", _) => self.form = word.into(),
                ("r", _) => self.reference = resistance(words.next().unwrap_or_default())?,
                _ => {
                    return Err(Diagnostic::bad_input("this option line is not understood")
                        .help("the form is `# Hz|kHz|MHz|GHz S|Z|Y MA|DB|RI R ohms`"));
                }
            }
        }
        Ok(())
    }

    /// The frequency and S11.
    fn point(&self, line: &str) -> Result<(f64, Complex64)> {
        let numbers = words(line).map(number).collect::<Result<Vec<_>>>()?;
        let [frequency, first, second] = numbers[..] else {
            return Err(Diagnostic::bad_input(format!("this line has {} numbers, not 3", numbers.len()))
                .help("a one-port has a frequency and one complex value a line; save S11 alone, as .s1p"));
        };
        let value = match &*self.form {
            "ri" => Complex64::new(first, second),
            "db" => Complex64::from_polar(10_f64.powf(first / 20.0), second.to_radians()),
            _ => Complex64::from_polar(first, second.to_radians()),
        };
        let scale = if self.normalised { 1.0 } else { self.reference };
        let reflection = match &*self.parameter {
            "z" => (value - scale) / (value + scale),
            "y" => (1.0 - value * scale) / (1.0 + value * scale),
            _ => value,
        };
        match (0.0..f64::INFINITY).contains(&(frequency * self.unit)) && reflection.norm_sqr().is_finite() {
            true => Ok((frequency * self.unit, reflection)),
            false => Err(Diagnostic::bad_input("the frequency is negative, or a value is too large")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(text: &str) -> Result<OnePort> {
        read(&Arc::new(SourceFile { name: "t.s1p".into(), text: text.into() }), &mut Vec::new())
    }

    #[test]
    fn every_form_gives_the_same_impedance() {
        for text in [
            "! NanoVNA\r\n# Hz S RI R 50\r\n7000000 0.2 0.4 ! 50 + j50\r\n",
            "# khz ma\n7e3\t0.4472135955 63.4349488229",
            "# S DB R 50\n0.007 -6.9897000434 63.4349488229",
            "#MHz Z RI R 25\n7 2 2\n7 2 2",
            "# MHz Y RI R 100\n7 1 -1",
            "[Version] 2.0\n# MHz Z RI\n[Number of Ports] 1\n[Reference]\n75\n[Network Data]\n7 50 50\n[End]\nnotes",
        ] {
            let port = port(text).unwrap();
            let reflection = port.reflection(7e6).unwrap();
            let impedance = port.reference * (1.0 + reflection) / (1.0 - reflection);
            assert!((impedance - Complex64::new(50.0, 50.0)).norm() < 1e-7, "{text}");
        }
    }

    #[test]
    fn a_bad_line_is_named_with_its_cause() {
        for (line, cause) in [
            ("8 0,2 0,4", "with a point"),
            ("8 1 0 1 0 1 0 1 0", "9 numbers"),
            ("6 0 0", "must increase"),
            ("8 nan 0", "not a number"),
        ] {
            let error = port(&format!("# MHz S RI R 50\n7 0 0\n{line}")).unwrap_err().one_line();
            assert!(error.starts_with("t.s1p:3:") && error.contains(cause), "{error}");
        }
    }
}
