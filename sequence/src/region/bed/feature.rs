//! A row of BED: its range, name, strand and blocks.

use std::ops::Range;

use super::header::Columns;
use crate::region::cells::Cell;
use crate::region::{Malformed, Region, position};

/// A row of BED. Its further columns are read only when they are asked for.
#[doc(hidden)]
pub struct Feature {
    pub record: Vec<u8>,
    pub range: Range<u64>,
    pub(super) cells: Vec<Cell>,
    pub(super) columns: Columns,
}

#[doc(hidden)]
impl Feature {
    pub fn region(&self) -> Region {
        Region::Interval { name: self.record.clone(), range: self.range.clone() }
    }

    fn cell(&self, column: Option<usize>) -> Option<&[u8]> {
        Some(&self.cells.get(column?)?.text[..]).filter(|text| !matches!(*text, b"" | b"."))
    }

    pub fn name(&self) -> Option<&[u8]> {
        self.cell(self.columns.name)
    }

    pub fn has_strand(&self) -> bool {
        self.cell(self.columns.strand).is_some()
    }

    pub fn has_blocks(&self) -> bool {
        self.cell(Some(self.columns.blocks + 2)).is_some()
    }

    pub fn is_reversed(&self) -> Result<bool, Malformed> {
        match self.cell(self.columns.strand) {
            None if self.cells.len() < 6 && self.cells[3..].iter().any(|cell| cell.text == b"-") => {
                Err(Malformed::new(
                    "the strand",
                    b"-",
                    "is not in the sixth column; move it there, or head its column 'strand'",
                ))
            }
            None | Some(b"+" | b"*" | b"1" | b"+1") => Ok(false),
            Some(b"-" | b"-1" | b"\xe2\x88\x92" | b"\xe2\x80\x93") => Ok(true),
            Some(other) => Err(Malformed::new("the strand", other, "is none of '+', '-' and '.'")),
        }
    }

    /// The ranges of its blocks, in the order written. A row that has none is one.
    pub fn blocks(&self) -> Result<Vec<Range<u64>>, Malformed> {
        let [Some(count), Some(sizes), Some(starts)] =
            [0, 1, 2].map(|at| self.cell(Some(self.columns.blocks + at)))
        else {
            return Ok(vec![self.range.clone()]);
        };
        let numbers = |text: &[u8]| -> Option<Vec<u64>> {
            let numbers = text.strip_suffix(b",").unwrap_or(text).split(|&byte| byte == b',');
            numbers.map(|number| position::read(number.trim_ascii(), false).ok()).collect()
        };
        let block = |(&size, &start): (&u64, &u64)| {
            let start = self.range.start.checked_add(start)?;
            Some(start..start.checked_add(size)?).filter(|block| block.end <= self.range.end)
        };
        let blocks = || {
            let (count, sizes, starts) =
                (position::read(count, false).ok()? as usize, numbers(sizes)?, numbers(starts)?);
            (sizes.len() == count && starts.len() == count)
                .then(|| sizes.iter().zip(&starts).map(block).collect::<Option<Vec<_>>>())?
        };
        blocks().ok_or_else(|| {
            Malformed::new(
                "the list of blocks",
                &[count, sizes, starts].join(&b' '),
                "does not fit its count or its feature",
            )
        })
    }
}
