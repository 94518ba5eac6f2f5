//! A study's table as CSV: one header row, and one line for each point.
//!
//! ```text
//! INPUT,...,converged,FIGURE,...[,pass],error
//! ```
//!
//! A number has the fewest digits that read back exactly, and is empty where it is not finite.

use std::io::{self, BufRead, BufReader, Read};

use super::batch::{Row, Study};
use super::resaved::unquoted;
use crate::output::printable;

/// A longer line is in some other kind of file.
const LONGEST_LINE: u64 = 1 << 24;

pub fn write_number(value: f64, line: &mut Vec<u8>) {
    if value.is_finite() {
        line.extend_from_slice(ryu::Buffer::new().format_finite(value + 0.0).as_bytes());
    }
    line.push(b',');
}

pub fn write_flag(truth: bool, line: &mut Vec<u8>) {
    line.extend_from_slice(if truth { b"true," } else { b"false," });
}

/// Text that stays on its line and in its field, and that no spreadsheet takes for a formula.
pub fn field(text: &str) -> String {
    let mut text = printable(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        text.insert(0, '\'');
    }
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Without the line's end.
pub fn header(columns: &[String]) -> String {
    columns.iter().map(|name| field(name)).collect::<Vec<_>>().join(",")
}

impl Study<'_> {
    pub fn column_names(&self) -> Vec<String> {
        let mut names: Vec<_> = self.points.columns().into_iter().map(|column| column.name).collect();
        names.push("converged".into());
        names.extend(self.figures.iter().map(|figure| figure.path.clone()));
        names.extend((!self.requirements.is_empty()).then(|| "pass".into()));
        names.push("error".into());
        names
    }

    pub fn write_row(&self, row: &Row, line: &mut Vec<u8>) {
        row.inputs.iter().for_each(|&value| write_number(value, line));
        write_flag(row.error.is_none(), line);
        for (figure, &value) in self.figures.iter().zip(&row.figures) {
            match figure.is_flag() && value.is_finite() {
                true => write_flag(value != 0.0, line),
                false => write_number(value, line),
            }
        }
        if !self.requirements.is_empty() {
            write_flag(self.passes(row), line);
        }
        if let Some(error) = &row.error {
            line.extend_from_slice(field(error).as_bytes());
        }
        line.push(b'\n');
    }

    /// The row of point `index`, if `line` is one that this study could have written for it.
    pub fn read_row(&self, index: u64, line: &[u8]) -> Option<Row> {
        let inputs = self.points.inputs(index);
        let before_error = inputs.len() + 1 + self.figures.len() + usize::from(!self.requirements.is_empty());
        let fields: Vec<_> = str::from_utf8(line).ok()?.splitn(before_error + 1, ',').collect();
        let error = Some(*fields.get(before_error)?).filter(|text| !text.is_empty()).map(unquoted);
        let number = |text: &&str| match *text {
            "" => Some(f64::NAN),
            "true" => Some(1.0),
            "false" => Some(0.0),
            _ => text.parse().ok(),
        };
        let figures =
            fields[inputs.len() + 1..][..self.figures.len()].iter().map(number).collect::<Option<_>>()?;
        let (row, mut written) = (Row { index, inputs, figures, error, warnings: Vec::new() }, Vec::new());
        self.write_row(&row, &mut written);
        (written.strip_suffix(b"\n") == Some(line)).then_some(row)
    }
}

/// The whole lines of a stored table.
pub struct Lines<'f> {
    reader: BufReader<Box<dyn Read + 'f>>,
    /// The last thing read, which after the last whole line is what is left of a torn one.
    pub last: Vec<u8>,
    /// The bytes in the whole lines so far.
    pub length: u64,
}

impl<'f> Lines<'f> {
    pub fn new(file: impl Read + 'f) -> Self {
        Self { reader: BufReader::new(Box::new(file)), last: Vec::new(), length: 0 }
    }

    /// Without its end, or a byte order mark: a copy between systems may change those.
    pub fn read(&mut self) -> io::Result<Option<&[u8]>> {
        self.last.clear();
        if self.reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.last)? as u64 == LONGEST_LINE {
            return Err(io::Error::other("it is not a table"));
        }
        let Some(line) = self.last.strip_suffix(b"\n") else { return Ok(None) };
        self.length += self.last.len() as u64;
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        Ok(Some(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line)))
    }
}

#[cfg(test)]
mod tests {
    use super::field;

    #[test]
    fn text_cannot_become_a_formula_a_field_or_a_row() {
        assert_eq!(field("=1+1"), "'=1+1");
        assert_eq!(field("\t@x"), "' @x");
        assert_eq!(field("a,\"b\"\nc"), "\"a,\"\"b\"\" c\"");
    }
}
