//! Finds a sheet's heading line, and tells from it how the rest is written.

use std::borrow::Cow;
use std::io::Read;

use histone_archive::internal::metadata::is_same_heading;

use super::{Headings, trimmed};

/// The heading line is sought among this many lines, since a title and notes may stand above it.
const LINES_SEARCHED: usize = 50;

/// Spreadsheets use a semicolon where the comma is the decimal mark. R's `write.table` uses a space, and quotes.
const DELIMITERS: [u8; 4] = *b"\t,; ";

/// How a sheet is written.
pub(super) struct Dialect {
    delimiter: u8,
    /// Whether a quote within quotes is written `\"`, as by R's `write.table`, and not `""`.
    has_backslashes: bool,
    /// One for each column. It is empty for a column that is to be left out.
    pub(super) headings: Vec<Vec<u8>>,
    pub(super) has_heading_line: bool,
    /// 1 if the first column has the row numbers that R and pandas add, and otherwise 0.
    pub(super) index_columns: usize,
    /// The offset in the text of the first row.
    pub(super) body_start: usize,
}

impl Dialect {
    fn new(delimiter: u8) -> Self {
        Self {
            delimiter,
            has_backslashes: false,
            headings: Vec::new(),
            has_heading_line: true,
            index_columns: 0,
            body_start: 0,
        }
    }

    pub(super) fn of(text: &[u8], headings: &Headings) -> Option<Self> {
        let Some(mut dialect) = Self::by_heading_line(text, headings.keys) else {
            return Self::by_first_row(text, headings.assumed);
        };
        let body = &text[dialect.body_start..];
        let is_escape = |at: usize| {
            body.get(at + 2).is_some_and(|next| ![dialect.delimiter, b'\r', b'\n', b'"'].contains(next))
        };
        dialect.has_backslashes =
            body.starts_with(b"\"") && memchr::memmem::find_iter(body, b"\\\"").any(is_escape);
        // R's `write.table` gives its column of row names no heading, not even an empty one.
        let mut body = Cow::from(body);
        dialect.double_quotes(&mut body);
        let rows: Vec<_> = dialect
            .reader(&body[..])
            .into_byte_records()
            .map_while(Result::ok)
            .take(LINES_SEARCHED)
            .collect();
        let is_numbered =
            |row: &csv::ByteRecord| row.len() == dialect.headings.len() + 1 && is_number(&row[0]);
        if !rows.is_empty() && rows.iter().all(is_numbered) {
            dialect.headings.insert(0, Vec::new());
        }
        if dialect.headings[0].is_empty() || dialect.headings[0] == b"Unnamed: 0" {
            (dialect.headings[0], dialect.index_columns) = (Vec::new(), 1);
        }
        Some(dialect)
    }

    /// Takes the line that has one of `keys` and the most cells, since a title may have such a word too. Of equals, it
    /// takes one whose delimiter is in the rows too.
    ///
    /// A first line of three or more words between tabs is no title. It is taken at once, since a cell below it may
    /// have more commas, and one of `keys` between them.
    fn by_heading_line(text: &[u8], keys: &[&str]) -> Option<Self> {
        let after_line_ends = memchr::memchr2_iter(b'\n', b'\r', text).map(|at| at + 1);
        let starts =
            [0].into_iter().chain(after_line_ends).filter(|&at| !matches!(text.get(at), Some(b'\r' | b'\n')));
        let candidates = starts.take(LINES_SEARCHED).flat_map(|start| {
            let delimiters =
                DELIMITERS.into_iter().filter(move |&byte| byte != b' ' || text[start..].starts_with(b"\""));
            delimiters.filter_map(move |delimiter| Self::at(text, start, delimiter))
        });
        let is_key = |heading: &Vec<u8>| keys.iter().any(|key| is_same_heading(key.as_bytes(), heading));
        let is_plain = |Self { headings, .. }: &Self| {
            headings.len() >= 3 && headings.iter().any(is_key) && !headings.iter().any(Vec::is_empty)
        };
        if let Some(first) = Self::at(text, 0, b'\t').filter(is_plain) {
            return Some(first);
        }
        // The column of row numbers counts too, though it has no heading.
        let filled =
            |dialect: &Self| 1 + dialect.headings[1..].iter().filter(|heading| !heading.is_empty()).count();
        candidates.filter(|dialect| dialect.headings.iter().any(is_key)).min_by_key(|dialect| {
            std::cmp::Reverse((filled(dialect), text[dialect.body_start..].contains(&dialect.delimiter)))
        })
    }

    /// The dialect in which the line at `start` is the heading line. A `#` before its first heading is dropped.
    fn at(text: &[u8], start: usize, delimiter: u8) -> Option<Self> {
        let dialect = Self::new(delimiter);
        let (mut reader, mut cells) = (dialect.reader(&text[start..]), csv::ByteRecord::new());
        reader.read_byte_record(&mut cells).ok().filter(|&has_line| has_line)?;
        let mut headings: Vec<_> = cells.iter().map(|cell| trimmed(cell).to_vec()).collect();
        if let Some(first) = headings[0].strip_prefix(b"#").filter(|first| !first.is_empty()) {
            headings[0] = trimmed(first).into();
        }
        let end = start + reader.position().byte() as usize;
        let body_start = end + text[end..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        Some(Self { headings, body_start, ..dialect })
    }

    fn by_first_row(text: &[u8], assumed: &[&str]) -> Option<Self> {
        let first = text.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next()?;
        let delimiter = DELIMITERS[..3].iter().find(|delimiter| first.contains(delimiter)).unwrap_or(&b'\t');
        let dialect = Self::at(text, 0, *delimiter)?;
        let columns = dialect.headings.iter().rposition(|cell| !cell.is_empty())? + 1;
        let headings = assumed.get(..columns)?.iter().map(|heading| heading.as_bytes().into()).collect();
        Some(Self { headings, has_heading_line: false, body_start: 0, ..dialect })
    }

    pub(super) fn reader<R: Read>(&self, text: R) -> csv::Reader<R> {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(self.delimiter).has_headers(false).flexible(true).from_reader(text)
    }

    /// Rewrites R's `\"` as `""`. R escapes nothing else, so other backslashes stay.
    pub(super) fn double_quotes(&self, text: &mut Cow<[u8]>) {
        if self.has_backslashes {
            let escapes: Vec<_> = memchr::memmem::find_iter(text, b"\\\"").collect();
            escapes.into_iter().for_each(|at| text.to_mut()[at] = b'"');
        }
    }

    /// Whether a cell of a tab-separated sheet has a line that looks like a row.
    pub(super) fn has_rows_in_a_cell(&self, cells: &[&[u8]]) -> bool {
        let has_row =
            |cell: &&[u8]| memchr::memchr(b'\n', cell).is_some_and(|at| cell[at..].contains(&b'\t'));
        self.delimiter == b'\t' && cells.iter().any(has_row)
    }

    pub(super) fn is_heading_line(&self, cells: &[&[u8]]) -> bool {
        cells.len() == self.headings.len()
            && cells.iter().zip(&self.headings).all(|(cell, heading)| cell == heading)
    }
}

fn is_number(cell: &[u8]) -> bool {
    !cell.is_empty() && cell.iter().all(u8::is_ascii_digit)
}
