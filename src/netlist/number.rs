//! SPICE numbers: digits, an exponent, a scale and a unit, as in `4.7e-1uF`, or `4k7` and `4R7`.

use super::advice::warn;
use super::cursor::{Cursor, DECIMAL_COMMA, Word, is_name_byte};
use crate::diagnostic::{Diagnostic, Result};

/// Powers of ten. `meg` comes before `m`, and both micro signs count.
const SCALES: [(&str, i32); 12] = [
    ("meg", 6),
    ("t", 12),
    ("g", 9),
    ("k", 3),
    ("r", 0),
    ("m", -3),
    ("u", -6),
    ("\u{b5}", -6),
    ("\u{3bc}", -6),
    ("n", -9),
    ("p", -12),
    ("f", -15),
];
const METRES_IN_A_MIL: f64 = 25.4e-6;
/// Any other letters after a number are ignored too, as in every SPICE, but may be a slip.
const UNITS: &str =
    "v a h f s w hz ohm ohms \u{3c9} \u{2126} r m sec volt volts amp amps vdc vac adc deg rad henry farad";
/// After a capital `M`, these may well be meant as mega. Nobody means megavolts or megaseconds.
const MEGA_UNITS: [&str; 6] = ["", "ohm", "ohms", "\u{3c9}", "\u{2126}", "r"];

/// Reads the unsigned number at the cursor.
pub fn read(cursor: &mut Cursor, warnings: &mut Vec<Diagnostic>) -> Result<f64> {
    let mut start = *cursor;
    let digits = cursor.take_while(|byte| byte.is_ascii_digit() || byte == b'.').text();
    let exponent = exponent(cursor);
    let tail = cursor.take_while(|byte| is_name_byte(byte) || byte == b'.').text();
    let word = start.take(start.remaining().len() - cursor.remaining().len());

    let mil = tail == "mil" || tail == "mils";
    let scaled = SCALES.iter().find_map(|&(scale, power)| Some((power, tail.strip_prefix(scale)?)));
    let (power, after) = if mil { (0, "") } else { scaled.unwrap_or((0, tail)) };
    let unit = after.trim_start_matches(|character: char| character.is_ascii_digit());
    let decimals = &after[..after.len() - unit.len()];
    let misplaced = !decimals.is_empty() && (digits.contains('.') || exponent.is_some());
    if misplaced || !unit.chars().all(char::is_alphabetic) || !digits.contains(|x: char| x.is_ascii_digit()) {
        return Err(bad_number(word));
    }
    // The scale goes into the text, so that `4.7n` is rounded once and equals `4.7e-9`.
    let parsed = match (exponent.unwrap_or(0).saturating_add(power), decimals) {
        (0, "") => digits.parse::<f64>(),
        (power, "") => exact(digits, power).map_or_else(|| format!("{digits}e{power}").parse(), Ok),
        (power, _) => format!("{digits}.{decimals}e{power}").parse(),
    };
    let value = parsed.map_err(|_| bad_number(word))? * if mil { METRES_IN_A_MIL } else { 1.0 };
    if !value.is_finite() {
        return Err(word.error(format!("{word} is too large to be a number")));
    }
    // A small letter shows that the small scale is meant.
    let capital =
        word.written().len().checked_sub(tail.len()).and_then(|at| word.written().as_bytes().get(at));
    if capital == Some(&b'M') && power == -3 && MEGA_UNITS.contains(&unit) {
        let message = format!("{word} is read as {value:e}: milli, not mega");
        let hint =
            format!("in SPICE `M` is milli; write `{digits}Meg` for megohms or megahertz, or `m` to mean it");
        warn(warnings, word.warning(message).help(hint));
    } else if capital == Some(&b'F') && tail == "f" {
        let hint = format!("in SPICE `F` is femto; write `{digits}` for farads, or `{digits}fF` to mean it");
        warn(warnings, word.warning(format!("{word} is read as {value:e}: femto, not farads")).help(hint));
    } else if power == -3 && unit == "hz" {
        let hint = format!("in SPICE `M` is milli; write `{digits}Meg` for megahertz");
        warn(warnings, word.warning(format!("{word} is read as {digits} millihertz")).help(hint));
    } else if !unit.is_empty() && !UNITS.split(' ').any(|known| known == unit) {
        let message = format!("{word} is read as {value:e}: `{unit}` is not a scale or a unit");
        warn(warnings, word.warning(message).help("the scales are T, G, Meg, k, m, u, n, p and f"));
    }
    Ok(value)
}

/// Reads a word that is one signed number and nothing else.
pub fn parse(word: Word, warnings: &mut Vec<Diagnostic>) -> Result<f64> {
    let mut cursor = word.cursor();
    let sign = if !cursor.symbol("+") && cursor.symbol("-") { -1.0 } else { 1.0 };
    let value = read(&mut cursor, warnings)?;
    if cursor.rest().text().is_empty() { Ok(sign * value) } else { Err(bad_number(word)) }
}

pub fn bad_number(word: Word) -> Diagnostic {
    let forms = "write numbers as `470`, `4.7e-9`, `4.7nF`, `4k7` or `1Meg`";
    word.error(format!("{word} is not a number")).help(if word.text().contains(',') {
        DECIMAL_COMMA
    } else {
        forms
    })
}

/// The quick way for a short whole number: it and the power of ten are both exact, so one step rounds once.
fn exact(digits: &str, power: i32) -> Option<f64> {
    let (whole, scale) = (
        f64::from(digits.parse::<u32>().ok()?),
        (power.unsigned_abs() <= 15).then(|| 10_u64.pow(power.unsigned_abs()) as f64)?,
    );
    Some(if power < 0 { whole / scale } else { whole * scale })
}

fn exponent(cursor: &mut Cursor) -> Option<i32> {
    let signed = cursor.remaining().strip_prefix('e')?;
    let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let text = &signed[..signed.len() - unsigned.len() + digits];
    (digits > 0).then(|| {
        cursor.take(1 + text.len());
        text.parse().unwrap_or(if text.starts_with('-') { -9999 } else { 9999 })
    })
}

#[cfg(test)]
mod tests {
    use crate::netlist::parse_value;

    #[test]
    fn scales_and_units_read_as_in_spice() {
        let texts = "1Meg 1M 4k7 4R7 2.2\u{b5}H 2.2\u{3bc}F -.5e1k 10Ω 1F 1mil 3A 4.7nF 5.";
        let values = [1e6, 1e-3, 4700.0, 4.7, 2.2e-6, 2.2e-6, -5e3, 10.0, 1e-15, 25.4e-6, 3.0, 4.7e-9, 5.0];
        let mut warnings = Vec::new();
        let read: Vec<_> = texts.split(' ').map(|text| parse_value(text, &mut warnings).unwrap()).collect();
        assert_eq!(read, values);
        assert_eq!(warnings.len(), 2, "`1M` and `1F` earn one each");
    }

    #[test]
    fn malformed_and_infinite_numbers_are_refused() {
        for text in
            ["", ".", "k", "1.2.3", "1k2k3", "1.5k3", "4,7", "1e999", "1e99999999999", "nan", "inf", "1 k"]
        {
            assert!(parse_value(text, &mut Vec::new()).is_err(), "{text}");
        }
    }

    #[test]
    fn megahertz_is_millihertz_and_a_stray_letter_is_dropped_with_a_warning() {
        let mut warnings = Vec::new();
        assert_eq!(parse_value("7MHz", &mut warnings).unwrap(), 7e-3);
        assert_eq!(parse_value("47O", &mut warnings).unwrap(), 47.0);
        assert_eq!(warnings.len(), 2);
    }
}
