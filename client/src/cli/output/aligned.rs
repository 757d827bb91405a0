//! Lines up a table's columns for a terminal.

use std::io::{self, Write};

/// Buffers rows so that each column can be padded to one width. Numbers are aligned right, and text left.
pub(crate) struct AlignedRows {
    pending: Vec<Vec<String>>,
    are_numbers: Vec<bool>,
    widths: Vec<usize>,
}

impl AlignedRows {
    /// The rows that are aligned together. More keeps the widths steadier, and delays the output.
    const MAX_PENDING: usize = 1000;

    /// One very long cell must not push every other row off the screen.
    const MAX_WIDTH: usize = 60;

    pub(crate) fn new(are_numbers: Vec<bool>) -> Self {
        Self { pending: Vec::new(), widths: vec![0; are_numbers.len()], are_numbers }
    }

    pub(crate) fn push(&mut self, row: Vec<String>, out: &mut impl Write) -> io::Result<()> {
        for (width, cell) in self.widths.iter_mut().zip(&row) {
            *width = cell.chars().count().clamp(*width, Self::MAX_WIDTH);
        }
        self.pending.push(row);
        if self.pending.len() < Self::MAX_PENDING { Ok(()) } else { self.write(out) }
    }

    /// Prints the rows that are pending.
    pub(crate) fn write(&mut self, out: &mut impl Write) -> io::Result<()> {
        let padded = |((cell, &width), &is_number): ((&String, &usize), &bool)| {
            if is_number { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        };
        for row in self.pending.drain(..) {
            let cells: Vec<_> = row.iter().zip(&self.widths).zip(&self.are_numbers).map(padded).collect();
            writeln!(out, "{}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_aligned_left_and_numbers_right() {
        let (mut rows, mut out) = (AlignedRows::new(vec![false, true, false]), Vec::new());
        for row in [["sample", "n50", "note"], ["é", "12345", ""]] {
            rows.push(row.map(String::from).into(), &mut out).unwrap();
        }
        rows.write(&mut out).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "sample    n50  note\né       12345\n");
    }
}
