//! A table's header row, and the columns that it names.

use crate::region::cells::{self, Cell};

/// The headings that say what a column is, in lower case and with only their letters.
const RECORD: &[&str] = &["chrom", "chr", "chromosome", "seqnames", "seqname", "seqid", "contig", "scaffold"];
const START: &[&str] = &["start", "chromstart", "txstart", "begin", "from", "startposition", "startpos"];
const END: &[&str] = &["end", "chromend", "txend", "stop", "to", "endposition", "endpos"];

/// Where each column is.
#[derive(Clone, Copy)]
pub(super) struct Columns {
    pub(super) record: usize,
    pub(super) start: usize,
    pub(super) end: usize,
    pub(super) name: Option<usize>,
    pub(super) strand: Option<usize>,
    /// The count of blocks, which their sizes and their starts follow.
    pub(super) blocks: usize,
    pub(super) width: Option<usize>,
}

impl Columns {
    pub(super) fn standard(first: usize) -> Self {
        let (name, strand) = (Some(first + 3), Some(first + 5));
        Self { record: first, start: first + 1, end: first + 2, name, strand, blocks: first + 9, width: None }
    }

    /// Those under `headings`, after the cells of `row_names`.
    pub(super) fn under(headings: &[String], row_names: usize) -> Self {
        let find = |known: &[&str]| {
            headings.iter().position(|heading| known.contains(&&heading[..])).map(|at| at + row_names)
        };
        let (Some(start), Some(end)) = (find(START), find(END)) else {
            return Self::standard(row_names + usize::from(headings[0].is_empty()));
        };
        let standard = Self::standard(find(RECORD).unwrap_or(start.saturating_sub(1)));
        let name = find(&["name", "gene", "id"]).filter(|&name| name != standard.record);
        let strand = headings.iter().position(|heading| heading.ends_with("strand")).map(|at| at + row_names);
        let width = find(&["width"]);
        let name = name
            .or(standard.name.filter(|&name| ![Some(start), Some(end), strand, width].contains(&Some(name))));
        Self { start, end, name, strand: strand.or(standard.strand), width, ..standard }
    }
}

pub(super) struct Header {
    pub(super) headings: Vec<String>,
    /// What stands between them.
    pub(super) mark: u8,
    /// R does not write such a header, and it may name only the first columns.
    pub(super) is_comment: bool,
}

pub(super) fn table_row(line: &[u8], mark: u8) -> Option<Vec<Cell>> {
    cells::split(line, mark).filter(|cells| cells.len() >= 3)
}

pub(super) fn names_columns(headings: &[String]) -> bool {
    [RECORD, START, END].iter().all(|known| headings.iter().any(|heading| known.contains(&&heading[..])))
}

/// A line with a position in it is no header, but a row with a mistake. Headings may have spaces, so those come last.
pub(super) fn header_in(line: &[u8]) -> Option<Header> {
    let heading = |cell: &Cell| {
        cell.text
            .iter()
            .filter(|byte| byte.is_ascii_alphabetic())
            .map(|&byte| char::from(byte.to_ascii_lowercase()))
            .collect()
    };
    let (cells, mark) = b"\t;, ".iter().find_map(|&mark| Some((table_row(line, mark)?, mark)))?;
    let is_header = cells.iter().all(|cell| !matches!(&cell.text[..], [b'0'..=b'9' | b'-', ..] | b"NA"));
    is_header.then(|| Header { headings: cells.iter().map(heading).collect(), mark, is_comment: false })
}

/// pandas numbers the columns that have no names. Between tabs and with no index, that could be a row.
pub(super) fn numbered_header(line: &[u8]) -> Option<Header> {
    let mark = [&b"0,"[..], b",0", b"\t0"]
        .iter()
        .any(|start| line.starts_with(start))
        .then(|| if line[0] == b'\t' { b'\t' } else { b',' })?;
    let cells = table_row(line, mark)?;
    let numbers = (0..).zip(cells.iter().skip_while(|cell| cell.text.is_empty()));
    let heading = |cell: &Cell| String::from_utf8_lossy(&cell.text).into_owned();
    numbers
        .into_iter()
        .all(|(number, cell): (u32, _)| cell.text == number.to_string().as_bytes())
        .then(|| Header { headings: cells.iter().map(heading).collect(), mark, is_comment: false })
}
