//! A table that a spreadsheet has saved again, turned back into the text that the sweep wrote.
//!
//! Separators, quotes, line ends, encoding, the order of columns and the spelling of numbers and flags can all be
//! undone. Rounding cannot: a spreadsheet keeps 15 digits at most, and a number may need 17.

use std::fs::File;
use std::io::{self, Read, Seek};

use super::table::{Lines, field, header, write_flag, write_number};
use crate::diagnostic::Diagnostic;
use crate::netlist::decode;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// No spreadsheet holds a larger table.
const LARGEST: u64 = 1 << 30;
const SPREADSHEET_DIGITS: usize = 15;
const TRUE: [&str; 6] = ["true", "wahr", "vrai", "verdadero", "vero", "waar"];
const FALSE: [&str; 5] = ["false", "falsch", "faux", "falso", "onwaar"];

/// Why a table that was saved again is refused.
pub const ROUNDED: &str = "it has been saved again, as by a spreadsheet, and its numbers have lost digits";

pub struct Restored {
    pub text: Vec<u8>,
    /// Whether some number has more digits than a spreadsheet keeps, which shows that none has rounded it.
    pub has_long_numbers: bool,
}

/// Adds the remedy for [`ROUNDED`].
pub fn rounded(refusal: Diagnostic) -> Diagnostic {
    refusal.help("use the table as the sweep wrote it, or solve it again; give a spreadsheet only a copy")
}

/// `None` for a table that is as the sweep wrote it, or that does not have these `columns`. The file is rewound.
pub fn restore(mut file: &File, columns: &[String]) -> io::Result<Option<Restored>> {
    let is_left = is_as_written(file, columns)? || file.metadata()?.len() > LARGEST;
    let mut bytes = Vec::new();
    file.rewind()?;
    if is_left {
        return Ok(None);
    }
    file.read_to_end(&mut bytes)?;
    file.rewind()?;
    let text = decode(bytes);
    SEPARATORS.into_iter().find_map(|separator| read(&text, separator, columns)).transpose()
}

fn is_as_written(file: &File, columns: &[String]) -> io::Result<bool> {
    let (mut lines, mut spelling) = (Lines::new(file), ryu::Buffer::new());
    if lines.read()? != Some(header(columns).as_bytes()) {
        return Ok(false);
    }
    let mut is_plain = |cell: &str| match cell.parse::<f64>() {
        Ok(number) => spelling.format(number) == cell,
        Err(_) => matches!(cell, "" | "true" | "false"),
    };
    while let Some(line) = lines.read()? {
        let line = String::from_utf8_lossy(line);
        let mut cells = line.splitn(columns.len(), ',');
        let are_plain = cells.by_ref().take(columns.len().saturating_sub(1)).all(&mut is_plain);
        if !are_plain
            || line.starts_with(',')
            || cells.next().is_none_or(|error| field(&unquoted(error)) != error)
        {
            return Ok(false);
        }
    }
    // A last row that lacks only its line end is whole.
    Ok(!lines.last.ends_with(b",") || lines.last.split(|&byte| byte == b',').count() < columns.len())
}

pub fn unquoted(text: &str) -> String {
    let quoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
    quoted.map_or_else(|| text.into(), |inside| inside.replace("\"\"", "\""))
}

/// `None` unless the first row, split at `separator`, names just the `columns`.
fn read(text: &str, separator: u8, columns: &[String]) -> Option<io::Result<Restored>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
    let rows = || {
        let is_data =
            |row: &csv::StringRecord| row.iter().any(|cell| !cell.is_empty() && !cell.starts_with("sep="));
        builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok).filter(is_data)
    };
    let names = rows().next()?;
    let place =
        |name: &String| names.iter().position(|cell| cell.trim_matches('"').eq_ignore_ascii_case(name));
    let places: Vec<usize> = columns.iter().map(place).collect::<Option<_>>()?;
    let (&error_place, places) = places.split_last()?;
    if names.iter().filter(|name| !name.is_empty()).count() != columns.len() {
        return Some(Err(io::Error::other("columns have been added to it")));
    }
    // Only a comma before other than three digits is surely a decimal mark.
    let is_decimal = |cell: &str| {
        let fraction =
            cell.rsplit_once(',').map(|parts| parts.1.split(['e', 'E']).next().unwrap_or_default());
        fraction.is_some_and(|digits| digits.len() != 3 && digits.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let has_decimal_commas =
        rows().skip(1).any(|row| places.iter().filter_map(|&at| row.get(at)).any(is_decimal));

    let mut restored = Restored { text: (header(columns) + "\n").into(), has_long_numbers: false };
    let mut rows = rows().skip(1).zip(1..).peekable();
    while let Some((row, number)) = rows.next() {
        let (error, start) = (row.get(error_place).unwrap_or_default(), restored.text.len());
        let mut cells = columns.iter().zip(places.iter().map(|&at| row.get(at).unwrap_or_default()));
        let unread = cells.find(|(_, cell)| restored.add(cell, has_decimal_commas).is_none());
        let is_solved = restored.text[start..].windows(6).any(|cells| cells == b",true,");
        let is_whole = unread.is_none() && row.len() >= columns.len() && is_solved == error.is_empty();
        if rows.peek().is_none() && !text.ends_with(['\n', '\r']) && (!is_whole || error.ends_with(',')) {
            // An interruption has torn it.
            restored.text.truncate(start);
        } else if let Some((name, cell)) = unread {
            let cell = crate::output::shortened(cell, 40);
            return Some(Err(io::Error::other(format!(
                "`{name}` in row {number} is `{cell}`, not a number"
            ))));
        } else {
            restored.text.extend_from_slice((field(error) + "\n").as_bytes());
        }
    }
    Some(Ok(restored))
}

impl Restored {
    /// Appends a number or a flag as the sweep spells it. `None` for anything else.
    fn add(&mut self, cell: &str, has_decimal_commas: bool) -> Option<()> {
        let cell = cell.trim_matches(['"', '\'']).to_lowercase();
        if let Some(truth) =
            TRUE.contains(&&*cell).then_some(true).or(FALSE.contains(&&*cell).then_some(false))
        {
            write_flag(truth, &mut self.text);
            return Some(());
        }
        let grouping = if has_decimal_commas { '.' } else { ',' };
        let mut plain = cell.replace([' ', '\u{a0}', '\u{202f}'], "").replace('\u{2212}', "-");
        let is_thousand =
            |group: &str| group.split(['.', ',']).next().is_some_and(|digits| digits.len() == 3);
        if !plain.contains('e') && plain.split(grouping).skip(1).all(is_thousand) {
            plain = plain.replace(grouping, "");
        }
        let plain = plain.replace(',', ".");
        let number =
            if plain.is_empty() { f64::NAN } else { plain.parse().ok().filter(|x: &f64| x.is_finite())? };
        let digits = format!("{:e}", number.abs())
            .bytes()
            .take_while(|&byte| byte != b'e')
            .filter(u8::is_ascii_digit)
            .count();
        self.has_long_numbers |= digits > SPREADSHEET_DIGITS;
        write_number(number, &mut self.text);
        Some(())
    }
}
