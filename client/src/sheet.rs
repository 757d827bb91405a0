//! Reads a *sheet*: a table of text with a heading line, as spreadsheets, R, pandas and editors save it.

mod heading;

use std::borrow::Cow;
use std::io::Read;
use std::path::{Path, PathBuf};

use histone_archive::internal::metadata::{Column, ColumnBuilder, is_same_heading};
use histone_storage::{printable, printable_path};

use self::heading::Dialect;
use crate::input::lists;
use crate::{Error, ErrorKind, Result};

/// A line that is added after the sheet's last. If it is not read as a row of its own, a quote was never closed.
const END_MARK: &[u8] = b"\x01end";

pub(crate) struct Sheet {
    path: PathBuf,
    /// Each has a heading, and no two have the same.
    pub(crate) columns: Vec<Column>,
    /// The line of the file on which each row starts.
    lines: Vec<usize>,
    /// Whether the text was not UTF-8, and was taken for Windows-1252.
    is_converted: bool,
    /// The first line with a quoted value that seems to have taken in the rows after it.
    runaway_quote_line: Option<usize>,
}

/// How to tell a sheet's heading line, and what to do if it has none.
pub(crate) struct Headings<'a> {
    /// The heading line has one of these.
    pub(crate) keys: &'a [&'a str],
    /// The headings that a sheet with no such line is taken to have, as far as it has columns.
    pub(crate) assumed: &'a [&'a str],
}

impl Sheet {
    /// Reads the sheet at `path`, or standard input for `-`. Returns `None` if it has no heading line, and more
    /// columns than are assumed. The flag says whether it has a heading line.
    pub(crate) fn read(path: &Path, headings: &Headings) -> Result<Option<(Self, bool)>> {
        Self::parse(path, &Self::text(path)?, headings)
    }

    /// The text of the file at `path`, for [`parse`](Self::parse).
    pub(crate) fn text(path: &Path) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        let read = lists::open(path).and_then(|mut sheet| sheet.read_to_end(&mut text));
        read.map(|_| text).map_err(|cause| Error::file("read", path, cause))
    }

    pub(crate) fn parse(path: &Path, text: &[u8], headings: &Headings) -> Result<Option<(Self, bool)>> {
        let mut sheet = Self {
            path: path.into(),
            columns: Vec::new(),
            lines: Vec::new(),
            is_converted: false,
            runaway_quote_line: None,
        };
        if text.starts_with(b"PK\x03\x04") || text.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(sheet.error("it is a workbook; save it as CSV or as tab-separated text"));
        } else if text.contains(&0) {
            return Err(sheet.error("it has NUL bytes, so it is not text; save it as CSV in UTF-8"));
        }
        let mut text = Cow::from(text);
        if str::from_utf8(&text).is_err() {
            let converted = encoding_rs::WINDOWS_1252.decode_without_bom_handling(&text).0.into_owned();
            (text, sheet.is_converted) = (converted.into_bytes().into(), true);
        }
        let Some(dialect) = Dialect::of(&text, headings) else { return Ok(None) };
        dialect.double_quotes(&mut text);
        sheet.fill(&text, &dialect)?;
        Ok(Some((sheet, dialect.has_heading_line)))
    }

    /// Reads the rows of `text`.
    fn fill(&mut self, text: &[u8], dialect: &Dialect) -> Result<()> {
        let headings = &dialect.headings;
        for (index, heading) in headings.iter().enumerate().filter(|(_, heading)| !heading.is_empty()) {
            if headings[..index].iter().any(|earlier| is_same_heading(earlier, heading)) {
                return Err(self.error(format!("it has the column '{}' twice", printable(heading))));
            }
        }
        let mut columns: Vec<_> = headings.iter().map(|heading| ColumnBuilder::new(heading)).collect();
        let body = &text[dialect.body_start..];
        let mut reader = dialect.reader(body.chain(&b"\n"[..]).chain(END_MARK));
        let (mut cells, mut lines) = (csv::ByteRecord::new(), LineCounter { text, offset: 0, line: 1 });
        loop {
            let start = dialect.body_start + reader.position().byte() as usize;
            let line = lines.line_of_row_at(start);
            reader.read_byte_record(&mut cells).map_err(|cause| self.error(cause))?;
            if reader.position().byte() as usize > body.len() + 1 {
                if &cells[0] != END_MARK {
                    return Err(self.error(format!("line {line} has a quote that is never closed")));
                }
                break;
            }
            let cells: Vec<_> = cells.iter().map(trimmed).collect();
            let is_comment =
                matches!(&cells[..], [first, rest @ ..] if first.starts_with(b"#") && rest.is_empty());
            // Sheets that were joined with `cat` repeat their heading line.
            if is_comment || cells.iter().all(|cell| cell.is_empty()) || dialect.is_heading_line(&cells) {
                continue;
            }
            let has_no_heading = |index: usize| headings.get(index).is_none_or(Vec::is_empty);
            if (dialect.index_columns..cells.len())
                .any(|index| !cells[index].is_empty() && has_no_heading(index))
            {
                let advice = "give it one, or put quotes around a value that has the separator";
                return Err(
                    self.error(format!("line {line} has a cell in a column with no heading; {advice}"))
                );
            }
            if dialect.has_rows_in_a_cell(&cells) {
                self.runaway_quote_line.get_or_insert(line);
            }
            for (index, column) in columns.iter_mut().enumerate() {
                column.push(cells.get(index).copied().unwrap_or_default());
            }
            self.lines.push(line);
        }
        self.columns = columns
            .into_iter()
            .map(ColumnBuilder::finish)
            .filter(|column| !column.heading.is_empty())
            .collect();
        Ok(())
    }

    pub(crate) fn rows(&self) -> usize {
        self.lines.len()
    }

    /// Takes a column out of the sheet.
    pub(crate) fn take(&mut self, heading: &str) -> Option<Column> {
        let index =
            self.columns.iter().position(|column| is_same_heading(&column.heading, heading.as_bytes()))?;
        Some(self.columns.remove(index))
    }

    /// What to tell the user about how the sheet was read, if anything.
    pub(crate) fn warning(&self) -> Option<String> {
        let advice =
            "it is not UTF-8, so it is read as Windows-1252; if letters look wrong, save it as UTF-8";
        let runaway_quote = self.runaway_quote_line.map(|line| {
            format!(
                "line {line} has a quote that makes one value of several lines; if those are rows, delete it"
            )
        });
        let warning = runaway_quote.or(self.is_converted.then(|| advice.into()))?;
        Some(format!("{}: {warning}", printable_path(&self.path)))
    }

    pub(crate) fn line(&self, row: usize) -> usize {
        self.lines[row]
    }

    pub(crate) fn error(&self, reason: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::InvalidInput, format!("{}: {reason}", printable_path(&self.path)))
    }

    /// Fails if there are any `faults`, and names them all.
    pub(crate) fn refuse(&self, faults: Vec<String>) -> Result<()> {
        Error::all(faults.into_iter().map(|fault| self.error(fault)).collect()).map_or(Ok(()), Err)
    }

    /// Describes each value of `names` that is in more than one row.
    pub(crate) fn repeated_names<'a>(&self, names: impl Iterator<Item = (usize, &'a [u8])>) -> Vec<String> {
        let mut first_rows = std::collections::HashMap::new();
        let describe = |(row, name)| {
            let first = *first_rows.entry(name).or_insert(row);
            let [first, again] = [first, row].map(|row| self.line(row));
            (first != again)
                .then(|| format!("the name {} is on line {first} and on line {again}", printable(name)))
        };
        names.filter(|(_, name)| !name.is_empty()).filter_map(describe).collect()
    }
}

/// A cell without the white space around it, which includes the no-break spaces that come with pasted text.
fn trimmed(cell: &[u8]) -> &[u8] {
    str::from_utf8(cell).map_or(cell, |text| text.trim_matches(is_padding).as_bytes())
}

/// Whether a letter is dropped from the ends of a cell.
pub(crate) fn is_padding(letter: char) -> bool {
    letter.is_whitespace() || letter == '\u{feff}'
}

/// Finds the lines of offsets that only grow. A line ends with LF, CRLF or CR.
struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl LineCounter<'_> {
    /// The line of the first row at or after `offset`.
    fn line_of_row_at(&mut self, offset: usize) -> usize {
        let blank = self.text.iter().skip(offset).take_while(|byte| b"\r\n".contains(byte)).count();
        let end = self.text.len().min(offset + blank).max(self.offset);
        let ends = memchr::memchr2_iter(b'\n', b'\r', &self.text[self.offset..end]);
        self.line += ends.filter(|at| !self.text[self.offset + at..].starts_with(b"\r\n")).count();
        self.offset = end;
        self.line
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sheet as lines of cells between bars, or its error.
    fn shown(text: &[u8]) -> String {
        let sheet = match Sheet::parse(
            "s".as_ref(),
            text,
            &Headings { keys: &["path"], assumed: &["path", "sample"] },
        ) {
            Ok(Some((sheet, _))) => sheet,
            other => return other.err().map_or("no heading".into(), |error| error.to_string()),
        };
        let line = |row: Option<usize>| {
            let cells = sheet
                .columns
                .iter()
                .map(|column| printable(row.map_or(&column.heading[..], |row| column.cell(row))));
            cells.collect::<Vec<_>>().join("|")
        };
        [None].into_iter().chain((0..sheet.rows()).map(Some)).map(line).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn every_way_to_save_a_sheet_gives_the_same_rows() {
        for text in [
            "path\tsample\na,1.fa\t007\nb.fa",
            "a,1.fa\t007\nb.fa\n",
            "\r\n\"path\",\"sample\",\r\n\"a,1.fa\", 007 ,\r\nb.fa,,\r\n,,\r\n\r\n",
            "path;sample\ra,1.fa;007\rb.fa;\r",
            "sep=;\r\npath;sample\r\na,1.fa;007\r\nb.fa;",
            "Isolates; path\t\n\t\n#path\tsample\n# a comment\na,1.fa\t007\npath\tsample\nb.fa\t\n",
            ",path,sample\n0,\"a,1.fa\",007\n1,b.fa,\n",
            "\"path\" \"sample\"\n\"1\" \"a,1.fa\" \"007\"\n\"2\" \"b.fa\" \"\"\n",
            "path\tsample\n1\ta,1.fa\t007\n2\tb.fa\t\n",
            ",,\n,path,sample\n,\"a,1.fa\",007\u{a0}\n,b.fa,\n",
        ] {
            assert_eq!(shown(text.as_bytes()), "path|sample a,1.fa|007 b.fa|", "{text:?}");
        }
        assert_eq!(shown(b"path,town\na,S\xe3o Paulo\n"), "path|town a|São Paulo");
        assert_eq!(shown(b"path,note\na,\"x\n\"\"y\"\"\"\n"), "path|note a|x\\n\"y\"");
        assert_eq!(shown(b"\"path\"\t\"note\"\n\"a\"\t\"a \\\"b\\\" c\"\n"), "path|note a|a \"b\" c");
    }

    #[test]
    fn a_row_with_commas_in_a_cell_is_not_the_heading_line() {
        let text = b"path\tsample\tnote\na\t1\tx\nb\t2\tw,x,path,y,z\nc\t3\ty,z\n";
        assert_eq!(shown(text), "path|sample|note a|1|x b|2|w,x,path,y,z c|3|y,z");
    }

    #[test]
    fn a_bad_sheet_is_told_what_is_wrong() {
        for (text, reason) in [
            ("a\tb\tc", "no heading"),
            ("path,Path\na.fa,b.fa", "twice"),
            ("path,sample\r\n\r\na.fa,a,b", "line 3 has a cell in a column with no heading"),
            ("path,note\na.fa,x\nb.fa,\"y\nc.fa,z\n", "line 3 has a quote that is never closed"),
            ("PK\x03\x04", "workbook"),
            ("p\0a\0", "NUL"),
        ] {
            assert!(shown(text.as_bytes()).contains(reason), "{}", shown(text.as_bytes()));
        }
    }
}
