//! Prints a table row by row: as TSV with a heading line, as aligned columns on a terminal, or as a JSON array of objects.

use std::io::{self, BufWriter, IsTerminal, Write};

use histone_storage::printable;
use serde_json::Value;

use super::aligned::AlignedRows;
use super::escape::{cell, escape_json_controls, json_text};
use super::stdout::stdout;
use crate::{Error, Result};

/// A table on standard output. Nothing is printed before the first row, or before the end.
pub(crate) struct Table {
    headings: Vec<Vec<u8>>,
    /// For each column, whether JSON has its cells as numbers.
    are_numbers: Vec<bool>,
    is_json: bool,
    has_started: bool,
    /// Set once text has started on a terminal.
    aligned: Option<AlignedRows>,
    out: BufWriter<Box<dyn Write + Send>>,
}

impl Table {
    pub(crate) fn new(headings: impl IntoIterator<Item = impl AsRef<[u8]>>, is_json: bool) -> Self {
        let headings: Vec<_> = headings.into_iter().map(|heading| heading.as_ref().to_vec()).collect();
        Self {
            are_numbers: vec![false; headings.len()],
            headings,
            is_json,
            has_started: false,
            aligned: None,
            out: stdout(),
        }
    }

    /// Says that these columns, counted from 0, have numbers.
    pub(crate) fn with_numbers(mut self, columns: impl IntoIterator<Item = usize>) -> Self {
        columns.into_iter().for_each(|column| self.are_numbers[column] = true);
        self
    }

    /// Prints a row. An empty cell is `null` in JSON.
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<()> {
        let is_first = !self.has_started;
        self.start().map_err(Error::output)?;
        if !self.is_json {
            return self.line(cells).map_err(Error::output);
        }
        let field = |((heading, &is_number), text): ((&Vec<u8>, &bool), &[u8])| {
            let value = match json_text(text) {
                text if text.is_empty() => "null".into(),
                number if is_number => number.into_owned(),
                text => Value::from(text).to_string(),
            };
            format!("{}: {value}", Value::from(json_text(heading)))
        };
        let columns = self.headings.iter().zip(&self.are_numbers);
        let fields: Vec<_> =
            columns.zip(cells).map(|(column, text)| field((column, text.as_ref()))).collect();
        let object = escape_json_controls(&fields.join(", "));
        write!(self.out, "{}\n  {{{object}}}", if is_first { "" } else { "," }).map_err(Error::output)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        let end = if self.is_json { "\n]\n" } else { "" };
        self.start()
            .and_then(|()| self.write_pending())
            .and_then(|()| self.out.write_all(end.as_bytes()))
            .and_then(|()| self.out.flush())
            .map_err(Error::output)
    }

    fn start(&mut self) -> io::Result<()> {
        match (std::mem::replace(&mut self.has_started, true), self.is_json) {
            (true, _) => Ok(()),
            (false, true) => write!(self.out, "["),
            (false, false) => {
                self.aligned = io::stdout().is_terminal().then(|| AlignedRows::new(self.are_numbers.clone()));
                self.line(self.headings.clone())
            }
        }
    }

    fn line(&mut self, cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<()> {
        match &mut self.aligned {
            Some(aligned) => {
                aligned.push(cells.into_iter().map(|cell| printable(cell.as_ref())).collect(), &mut self.out)
            }
            None => write_line(&mut self.out, cells),
        }
    }

    fn write_pending(&mut self) -> io::Result<()> {
        self.aligned.as_mut().map_or(Ok(()), |aligned| aligned.write(&mut self.out))
    }
}

/// If an error ends the table, the pending rows are still printed.
impl Drop for Table {
    fn drop(&mut self) {
        let _ = self.write_pending();
    }
}

fn write_line(out: &mut impl Write, cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> io::Result<()> {
    for (index, text) in cells.into_iter().enumerate() {
        out.write_all(if index == 0 { b"" } else { b"\t" })?;
        match cell(text.as_ref()) {
            // Spreadsheets, R and pandas would take such a cell to go on until the next quote.
            text if text.starts_with(b"\"") => {
                let parts: Vec<_> = text.split(|&byte| byte == b'"').collect();
                out.write_all(&[b"\"", &parts.join(&b"\"\""[..])[..], b"\""].concat())?
            }
            text => out.write_all(&text)?,
        }
    }
    out.write_all(b"\n")
}
