//! `histone list` prints an archive's samples, or one sample's records.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};

use histone_storage::printable;
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::aligned::AlignedRows;
use crate::cli::output::escape::{cell, escape_json_controls, json_text};
use crate::cli::output::meter::samples;
use crate::cli::output::stdout::stdout;
use crate::cli::{Common, Failure};
use crate::{Archive, Record, Sample};

const EXAMPLES: &str = "\
On a terminal the columns have headings. Elsewhere they have none, and are separated by tabs. A sample's line has its name, its size, the bytes that it takes in the archive, \
and its file name. A record's line has its name and its length.

Examples:
  histone list genomes.hst | cut -f1
  histone list genomes.hst --where country=Peru --where 'date>=2021-03'
  histone list genomes.hst isolate7 --json";

/// List an archive's samples, or one sample's records
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// List the records of this sample
    #[arg(conflicts_with_all = SelectionFlags::IDS)]
    sample: Option<OsString>,

    /// With SAMPLE: show each record's whole header in place of its name
    #[arg(long, requires = "sample")]
    full_header: bool,

    /// Print a JSON array of objects
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &[])?;
    let archive = open_archive(&args.archive, common)?;
    let chosen = args.selection.select(&archive, &[], &common.options_without_progress())?;
    let mut listing = Listing {
        out: stdout(),
        json: args.json,
        aligned: (io::stdout().is_terminal() && !args.json).then(aligned_rows),
        rows: 0,
    };
    let damage = match &args.sample {
        Some(name) => {
            let sample = archive.sample(name.as_encoded_bytes())?;
            listing.headings(&["record", "length"]).map_err(Failure::output)?;
            archive.records(&sample, |record| {
                listing.record(&record, args.full_header).map_err(Failure::output)
            })?;
            None
        }
        None => {
            listing.headings(&["sample", "bytes", "stored", "file"]).map_err(Failure::output)?;
            let mut print = |sample: Sample| listing.sample(&sample).map_err(Failure::output);
            match chosen {
                Some(chosen) => chosen.into_iter().try_for_each(print).map(|()| None)?,
                None => archive.each_sample(&mut print)?,
            }
        }
    };
    listing.finish().map_err(Failure::output)?;
    if args.sample.is_none() && !common.quiet && io::stderr().is_terminal() {
        note_removed(&archive);
    }
    damage.map_or(Ok(()), |damage| Err(damage.into()))
}

/// Tells the user if removed samples, which get no rows, still take space.
fn note_removed(archive: &Archive) {
    if archive.keeps_removed()
        && let Ok(info) = archive.info()
        && info.removed_samples > 0
    {
        let (bytes, removed) = (DecimalBytes(info.removed_bytes), samples(info.removed_samples));
        // Losing a note is no reason to fail.
        let _ = writeln!(io::stderr(), "histone: {bytes} of {removed} removed stay until `histone compact`");
    }
}

/// The columns are a name, two numbers and a file name.
fn aligned_rows() -> AlignedRows {
    AlignedRows::new(vec![false, true, true, false])
}

/// Prints rows as JSON, tab-separated text or aligned columns. It streams them, since a sample may have
/// millions of records.
struct Listing<W: Write> {
    out: W,
    json: bool,
    /// Set only for text on a terminal.
    aligned: Option<AlignedRows>,
    /// The JSON objects written so far.
    rows: u64,
}

impl<W: Write> Listing<W> {
    /// Prints the headings, but only on a terminal, since a script would take them for a row.
    fn headings(&mut self, headings: &[&str]) -> io::Result<()> {
        let cells: Vec<_> = headings.iter().map(|heading| heading.as_bytes()).collect();
        if self.aligned.is_some() { self.row(&cells) } else { Ok(()) }
    }

    fn row(&mut self, cells: &[&[u8]]) -> io::Result<()> {
        if let Some(aligned) = &mut self.aligned {
            return aligned.push(cells.iter().map(|cell| printable(cell)).collect(), &mut self.out);
        }
        for (index, text) in cells.iter().enumerate() {
            self.out.write_all(&cell(text))?;
            self.out.write_all(if index + 1 < cells.len() { b"\t" } else { b"\n" })?;
        }
        Ok(())
    }

    fn sample(&mut self, sample: &Sample) -> io::Result<()> {
        if self.json {
            return self.object(json!({
                "name": json_text(sample.name()),
                "file_name": json_text(sample.file_name()),
                "input_bytes": sample.input_bytes(),
                "stored_bytes": sample.stored_bytes(),
                "level": sample.level().to_string(),
                "codec": sample.codec().to_string(),
            }));
        }
        let [bytes, stored] = [sample.input_bytes(), sample.stored_bytes()].map(|size| size.to_string());
        self.row(&[sample.name(), bytes.as_bytes(), stored.as_bytes(), sample.file_name()])
    }

    fn record(&mut self, record: &Record, is_full: bool) -> io::Result<()> {
        if self.json {
            return self.object(json!({ "name": json_text(&record.name), "length": record.residues, "header": json_text(&record.header) }));
        }
        let name = if is_full && !record.header.is_empty() { &record.header } else { &record.name };
        self.row(&[name, record.residues.to_string().as_bytes()])
    }

    fn object(&mut self, object: Value) -> io::Result<()> {
        self.rows += 1;
        let object = escape_json_controls(&object.to_string());
        write!(self.out, "{}\n  {object}", if self.rows == 1 { '[' } else { ',' })
    }

    fn finish(mut self) -> io::Result<()> {
        if self.json {
            writeln!(self.out, "{}]", if self.rows == 0 { '[' } else { '\n' })?;
        }
        self.write_pending()?;
        self.out.flush()
    }

    fn write_pending(&mut self) -> io::Result<()> {
        self.aligned.as_mut().map_or(Ok(()), |aligned| aligned.write(&mut self.out))
    }
}

/// If an error ends the listing, the pending rows are still printed.
impl<W: Write> Drop for Listing<W> {
    fn drop(&mut self) {
        let _ = self.write_pending();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_a_terminal_the_columns_line_up_under_their_headings() {
        let mut out = Vec::new();
        let mut listing = Listing { out: &mut out, json: false, aligned: Some(aligned_rows()), rows: 0 };
        listing.headings(&["record", "length"]).unwrap();
        listing.row(&[b"chromosome", b"12"]).unwrap();
        listing.finish().unwrap();
        assert_eq!(out, b"record      length\nchromosome      12\n");
    }

    #[test]
    fn the_rows_of_a_table_that_is_not_finished_are_shown() {
        let mut out = Vec::new();
        let mut listing = Listing { out: &mut out, json: false, aligned: Some(aligned_rows()), rows: 0 };
        listing.row(&[b"c", b"12"]).unwrap();
        drop(listing);
        assert_eq!(out, b"c  12\n");
    }
}
