//! Reads a samplesheet, and finds what is wrong with it before any of its files is read.

use std::path::Path;

use histone_archive::internal::metadata::Column;
use histone_sequence::names::safe_path;
use histone_storage::objects::is_url;
use histone_storage::printable_path;

use super::{Row, escape};
use crate::input::lists::path_from;
use crate::sheet::{Headings, Sheet};
use crate::{Error, ErrorKind, Options, Result};

/// A sheet with no heading line is taken to be a batch file of GTDB-Tk.
const HEADINGS: Headings =
    Headings { keys: &["path", "fasta", "fastq_1"], assumed: &["path", "sample", "translation_table"] };

/// What a samplesheet asks for.
pub(crate) struct Samplesheet {
    /// There is at least one. Their paths are relative to the working folder.
    pub(crate) rows: Vec<Row>,
    pub(crate) metadata: Vec<Column>,
    /// Whether the sheet is one partition of a plan.
    pub(crate) is_partition: bool,
}

/// Reads the sheet at `path`, or standard input for `-`.
pub(crate) fn read(path: &Path, options: &Options) -> Result<Samplesheet> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let is_file = |cell: &[u8]| is_url(cell) || folder.join(path_from(cell)).exists();
    let sheet = Sheet::read(path, &HEADINGS)?.filter(|(sheet, has_heading_line)| {
        *has_heading_line || is_file(sheet.columns[0].cell(0)) && sheet.rows() > 0
    });
    let Some((sheet, _)) = sheet else {
        let reason = "it must have a heading line, with a column `path`, `fasta` or `fastq_1`";
        let advice = if path.ends_with("plan.tsv") {
            "; for a plan, give one of the samplesheets beside it"
        } else {
            ""
        };
        return Err(Error::new(
            ErrorKind::InvalidInput,
            format!("{}: {reason}{advice}", printable_path(path)),
        ));
    };
    sheet.warning().inspect(|warning| options.warn(warning));
    let mut samplesheet = of_sheet(sheet)?;
    for row in samplesheet.rows.iter_mut().filter(|row| !is_url(&row.path)) {
        // A sheet that was saved on Windows has backslashes between folders.
        let with_slashes: Vec<_> =
            row.path.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect();
        let is_from_windows = with_slashes != row.path && !is_file(&row.path) && is_file(&with_slashes);
        let own = path_from(if is_from_windows { &with_slashes } else { &row.path });
        row.path = folder.join(own).into_os_string().into_encoded_bytes();
    }
    Ok(samplesheet)
}

fn of_sheet(mut sheet: Sheet) -> Result<Samplesheet> {
    // Beside `path`, the other three are metadata. nf-core's sheets may have assemblies in some rows, and reads in others.
    let paths = match sheet.take("path") {
        Some(path) => [Some(path), None, None],
        None => ["fasta", "fastq_1", "fastq_2"].map(|heading| sheet.take(heading)),
    };
    let [sample, file_name, landmark, parent] =
        ["sample", "file_name", "landmark", "parent_partition"].map(|heading| sheet.take(heading));
    let (mut rows, mut faults) = (Vec::new(), Vec::new());
    for row in 0..sheet.rows() {
        let cell = |column: &Option<Column>| {
            column.as_ref().map(|column| escape::decode(column.cell(row))).unwrap_or_default()
        };
        // R writes NA for an empty cell.
        let paths = paths
            .each_ref()
            .map(|column| Some(cell(column)).filter(|path| !path.is_empty() && path != b"NA"));
        let landmark = escape::from_hex(&cell(&landmark));
        let shared = Row {
            path: Vec::new(),
            sample: cell(&sample),
            file_name: cell(&file_name),
            landmark: landmark.clone().unwrap_or_default(),
            parent: cell(&parent),
            metadata_row: Some(row),
        };
        let count = paths.iter().flatten().count();
        let fault = if count == 0 {
            "has no path"
        } else if paths
            .iter()
            .flatten()
            .chain([&shared.sample, &shared.file_name])
            .any(|cell| cell.contains(&0))
        {
            "has a NUL byte"
        } else if !shared.file_name.is_empty() && (count > 1 || safe_path(&shared.file_name).is_none()) {
            "has a file_name that is not one plain relative path"
        } else if landmark.is_none() {
            "has a landmark that is not hexadecimal; run `histone partition` again"
        } else {
            for (path, suffix) in paths.into_iter().zip(["", "_1", "_2"]) {
                let suffix = if count > 1 && !shared.sample.is_empty() { suffix } else { "" };
                let sample = [&shared.sample, suffix.as_bytes()].concat();
                rows.extend(path.map(|path| Row { path, sample, ..shared.clone() }));
            }
            continue;
        };
        faults.push(format!("line {} {fault}", sheet.line(row)));
    }
    faults.extend(
        sheet.repeated_names(rows.iter().filter_map(|row| Some((row.metadata_row?, &row.sample[..])))),
    );
    sheet.refuse(faults)?;
    if rows.is_empty() {
        return Err(sheet.error("it names no files; write one on each line below the heading"));
    }
    Ok(Samplesheet { rows, metadata: sheet.columns, is_partition: landmark.is_some() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Samplesheet> {
        of_sheet(Sheet::parse("s".as_ref(), text.as_bytes(), &HEADINGS)?.unwrap().0)
    }

    #[test]
    fn a_pair_of_read_files_gives_two_samples_with_one_row() {
        let sheet = parse("Sample,FASTQ_1,fastq_2,town\na,1.fq,2.fq,Lima\nb,3.fq,NA,Oslo").unwrap();
        let rows: Vec<_> = sheet
            .rows
            .iter()
            .map(|row| (&row.sample[..], &row.path[..], row.metadata_row.unwrap()))
            .collect();
        assert_eq!(rows, [(&b"a_1"[..], &b"1.fq"[..], 0), (b"a_2", b"2.fq", 0), (b"b", b"3.fq", 1)]);
        assert_eq!(sheet.metadata.len(), 1);
    }

    #[test]
    fn a_bad_sheet_is_told_what_is_wrong() {
        for (text, reason) in [
            ("path\n", "no files"),
            ("path,sample\na.fa,a\n,b", "line 3 has no path"),
            ("path,sample\na.fa,a\nb.fa,a", "a is on line 2 and on line 3"),
            ("path,sample\na.fa,\\x00", "NUL"),
            ("path,file_name\na.fa,../a.fa", "file_name"),
            ("path,landmark\na.fa,1e+05", "hexadecimal"),
        ] {
            let found = parse(text).err().unwrap().to_string();
            assert!(found.contains(reason), "{found}");
        }
    }
}
