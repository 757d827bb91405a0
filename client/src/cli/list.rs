//! `histone list`

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};

use crate::{Archive, Record, Sample};
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::archives::open_archive;
use super::meter::samples;
use super::streams::stdout;
use super::text::{cell, json_text, tame_json};
use super::{Common, Failure};

const EXAMPLES: &str = "\
Columns are separated by tabs. A sample's line has its name, its size, the bytes that it takes in the archive,
and its file name. A record's line has its name and its length.

Examples:
  histone list genomes.hst | cut -f1
  histone list genomes.hst isolate7 --json";

/// List an archive's samples, or one sample's records
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// List the records of this sample
    sample: Option<OsString>,

    /// Print a JSON array of objects
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let archive = open_archive(&args.archive, common)?;
    let mut table =
        Table { out: stdout(), json: args.json, is_terminal: io::stdout().is_terminal(), rows: 0 };
    let damage = match &args.sample {
        Some(name) => {
            let sample = archive.sample(name.as_encoded_bytes())?;
            table.headings("record\tlength").map_err(Failure::output)?;
            archive.records(&sample, |record| table.record(&record).map_err(Failure::output))?;
            None
        }
        None => {
            table.headings("sample\tbytes\tstored\tfile").map_err(Failure::output)?;
            archive.each_sample(|sample| table.sample(&sample).map_err(Failure::output))?
        }
    };
    table.finish().map_err(Failure::output)?;
    if args.sample.is_none() && !common.quiet && io::stderr().is_terminal() {
        note_removed(&archive);
    }
    damage.map_or(Ok(()), |damage| Err(damage.into()))
}

/// Removed samples have no rows, but may still take room.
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

/// Rows are written as they come, since a sample may have millions of records.
struct Table<W> {
    out: W,
    json: bool,
    is_terminal: bool,
    rows: u64,
}

impl<W: Write> Table<W> {
    /// Only a person gets them, since a script would take them for a row.
    fn headings(&mut self, headings: &str) -> io::Result<()> {
        if self.is_terminal && !self.json { writeln!(self.out, "{headings}") } else { Ok(()) }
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
        self.out.write_all(&cell(sample.name(), self.is_terminal))?;
        write!(self.out, "\t{}\t{}\t", sample.input_bytes(), sample.stored_bytes())?;
        self.out.write_all(&cell(sample.file_name(), self.is_terminal))?;
        writeln!(self.out)
    }

    fn record(&mut self, record: &Record) -> io::Result<()> {
        if self.json {
            return self.object(json!({ "name": json_text(&record.name), "length": record.residues }));
        }
        self.out.write_all(&cell(&record.name, self.is_terminal))?;
        writeln!(self.out, "\t{}", record.residues)
    }

    fn object(&mut self, object: Value) -> io::Result<()> {
        self.rows += 1;
        let object = tame_json(&object.to_string());
        write!(self.out, "{}\n  {object}", if self.rows == 1 { '[' } else { ',' })
    }

    fn finish(mut self) -> io::Result<()> {
        if self.json {
            writeln!(self.out, "{}]", if self.rows == 0 { '[' } else { '\n' })?;
        }
        self.out.flush()
    }
}
