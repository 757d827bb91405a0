//! Samplesheets: [sheets](crate::sheet) that list a job's inputs, one a row.
//!
//! | Column | Holds |
//! |---|---|
//! | `path` or `fasta` | a file, relative to the sheet, or a URL |
//! | `fastq_1` and `fastq_2` | in its place, the files of reads, which give a sample each |
//! | `sample` | the sample's name; optional |
//! | `file_name` | the name that it is restored under; optional |
//! | `landmark` | in hexadecimal, what the archive keeps of the sample to send later ones to their relatives |
//! | `parent_partition` | the partition whose result the sheet is compressed against |
//! | any other | metadata |
//!
//! Only `histone partition` writes `landmark` and `parent_partition`, and a sheet with `landmark` is one partition.
//! In paths and names, `\xHH` stands for the byte with that hexadecimal value, so that a sheet is text whatever
//! they are.

mod escape;
mod read;

use std::io::{self, Write};

use histone_archive::internal::metadata::Column;

pub(crate) use self::read::{Samplesheet, read};
use crate::sheet::Sheet;

/// The columns that are not metadata, in the order in which they are written.
const COLUMNS: [&str; 5] = ["path", "sample", "file_name", "landmark", "parent_partition"];

/// One input. A field is empty if its cell is empty or its column is missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Row {
    pub(crate) path: Vec<u8>,
    pub(crate) sample: Vec<u8>,
    pub(crate) file_name: Vec<u8>,
    pub(crate) landmark: Vec<u8>,
    pub(crate) parent: Vec<u8>,
    /// Its row in the columns of metadata.
    pub(crate) metadata_row: Option<usize>,
}

/// Takes the columns that are not metadata out of a sheet, in case it is a samplesheet.
pub(crate) fn drop_own_columns(sheet: &mut Sheet) {
    if sheet.take("path").is_none() {
        ["fasta", "fastq_1", "fastq_2"].into_iter().for_each(|heading| _ = sheet.take(heading));
    }
    COLUMNS.into_iter().for_each(|heading| _ = sheet.take(heading));
}

/// Writes a sheet with every column, and then those of `metadata`, separated by tabs.
pub(crate) fn write(rows: impl Iterator<Item = Row>, metadata: &[Column], out: impl Write) -> io::Result<()> {
    let mut out = csv::WriterBuilder::new().delimiter(b'\t').from_writer(out);
    let headings = metadata.iter().map(|column| &column.heading[..]);
    out.write_record(COLUMNS.map(str::as_bytes).into_iter().chain(headings))?;
    for row in rows {
        let [path, sample, file_name, parent] =
            [&row.path, &row.sample, &row.file_name, &row.parent].map(|cell| escape::encode(cell));
        let own = [path, sample, file_name, crate::hex::to_hex(&row.landmark), parent];
        let cells = metadata.iter().map(|column| row.metadata_row.map_or(&[][..], |row| column.cell(row)));
        out.write_record(own.iter().map(String::as_bytes).chain(cells))?;
    }
    out.flush()
}
