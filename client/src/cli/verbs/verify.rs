//! `histone verify` checks an archive for damage, and compares it with the original files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use histone_storage::{printable, printable_path};
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use crate::archive::originals::Comparison;
use crate::cli::flags::archive::open_archive;
use crate::cli::flags::naming::Naming;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::escape::{escape_json_controls, json_text};
use crate::cli::output::meter::samples;
use crate::cli::output::stdout::print;
use crate::cli::{Common, Failure};
use crate::error::Damage;
use crate::input::lists;
use crate::selection::distinct;
use crate::{Archive, Error, ErrorKind, Input, Options};

const EXAMPLES: &str = "\
Exits with 0 if the archive is intact, and has every file that it was compared with. Otherwise it exits with 1, and \
names the damaged samples, or the files that differ or are not in the archive. Files are compared by name and by \
their decompressed content.

Examples:
  histone verify genomes.hst && echo intact
  histone verify genomes.hst --against assemblies/ && rm -r assemblies/";

/// Decode everything and check every checksum
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// Also compare the samples with these files, or with all the files below these folders
    #[arg(long, value_name = "FILE|DIR", num_args = 0..)]
    against: Option<Vec<PathBuf>>,

    /// Also compare them with the files listed in LIST, one per line; `-` is standard input
    #[arg(long, value_name = "LIST")]
    files_from: Option<PathBuf>,

    /// Compare each file in a tar or a zip with a sample of its own
    #[arg(long)]
    unpack: bool,

    /// Also compare them with the files of this samplesheet
    #[arg(long, value_name = "SHEET", conflicts_with_all = ["against", "files_from", "unpack"])]
    samplesheet: Option<PathBuf>,

    #[command(flatten)]
    naming: Naming,

    /// Print the findings as a JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

/// An original file that the archive does not have.
struct Mismatch {
    label: String,
    comparison: Comparison,
}

impl Mismatch {
    fn describe(&self) -> String {
        match &self.comparison {
            Comparison::Differs(sample) => {
                format!("{} differs from the sample {}", self.label, printable(sample))
            }
            Comparison::Unreadable(why) => why.clone(),
            _ => format!("{} is not in the archive", self.label),
        }
    }

    fn to_json(&self) -> Value {
        match &self.comparison {
            Comparison::Differs(sample) => {
                json!({ "path": self.label, "status": "differs", "sample": json_text(sample) })
            }
            Comparison::Unreadable(why) => {
                json!({ "path": self.label, "status": "unreadable", "error": why })
            }
            _ => json!({ "path": self.label, "status": "missing" }),
        }
    }
}

/// What was found in an archive that is intact.
struct Findings {
    samples: u64,
    unprotected_bytes: u64,
    compared: usize,
    mismatches: Vec<Mismatch>,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let (mut options, meter) = common.options("Verifying");
    args.selection
        .check_stdin(&args.archive, &[args.files_from.as_slice(), args.samplesheet.as_slice()].concat())?;
    let mut originals = originals(&args, &mut options)?;
    if args.selection.is_given() && !originals.is_empty() {
        return Err(Failure::Usage(
            "files count as stored only if the whole archive is intact; leave out the selection",
        ));
    }
    let found = open_archive(&args.archive, common).and_then(|archive| {
        let Some(chosen) = args.selection.select_some(&archive, &[], &options)?.map(distinct) else {
            return Ok(examine(&archive, &mut originals, &options)?);
        };
        archive.verify_these(&chosen, &options)?;
        Ok(Findings {
            samples: chosen.len() as u64,
            unprotected_bytes: 0,
            compared: 0,
            mismatches: Vec::new(),
        })
    });
    if args.json {
        print_json(&found)?;
    }
    let Findings { samples: count, unprotected_bytes, compared, mismatches } = found?;
    if !mismatches.is_empty() {
        let lines: String =
            mismatches.iter().map(|mismatch| format!("\n  {}", mismatch.describe())).collect();
        return Err(Failure::new(format!(
            "the archive lacks {} of the {compared} files, so keep them:{lines}",
            mismatches.len()
        )));
    }
    let mut summary = format!("{} verified", samples(count));
    if compared > 0 {
        summary += &format!("; the archive has every file of the {compared} compared");
    }
    if unprotected_bytes > 0 {
        summary += &format!("; {} of it have no parity", DecimalBytes(unprotected_bytes));
    }
    meter.summarize(summary);
    Ok(())
}

/// The files that the arguments name. If comparing was asked for, there is at least one.
fn originals(args: &Args, options: &mut Options) -> Result<Vec<Input>, Failure> {
    if let Some(path) = &args.samplesheet {
        return Ok(args.naming.open_sheet(&crate::samplesheet::read(path, options)?, options)?);
    }
    if args.against.is_none() && args.files_from.is_none() {
        return Ok(Vec::new());
    }
    let mut paths = args.against.clone().unwrap_or_default();
    if let Some(list) = &args.files_from {
        paths.extend(lists::read_files_from(list)?);
    }
    let archive = Path::new(&args.archive).canonicalize().unwrap_or_default();
    if let Some(folder) = paths
        .iter()
        .find(|path| path.is_dir() && path.canonicalize().is_ok_and(|folder| archive.starts_with(folder)))
    {
        options.warn(&format!(
            "the archive is itself in {}; move it before you delete that folder",
            printable_path(folder)
        ));
    }
    let paths = args.naming.expand(paths, Some(Path::new(&args.archive)), args.unpack, options)?;
    let inputs = args.naming.apply(args.naming.open(&paths, args.unpack, options)?, options)?;
    if inputs.is_empty() {
        return Err(Failure::new("there are no files to compare the archive with".into()));
    }
    Ok(inputs)
}

fn examine(archive: &Archive, originals: &mut [Input], options: &Options) -> crate::Result<Findings> {
    archive.verify(options)?;
    let (samples, unprotected_bytes) = archive.samples_and_unprotected_bytes()?;
    let comparisons = if originals.is_empty() { Vec::new() } else { archive.compare(originals, options)? };
    let others = originals.iter().zip(comparisons).filter(|(_, comparison)| *comparison != Comparison::Same);
    let mismatches =
        others.map(|(input, comparison)| Mismatch { label: input.inner.label(), comparison }).collect();
    Ok(Findings { samples, unprotected_bytes, compared: originals.len(), mismatches })
}

/// Prints nothing for a failure that is not damage, such as a mistyped path.
fn print_json(found: &Result<Findings, Failure>) -> Result<(), Failure> {
    let object = match found {
        Ok(found) => json!({
            "ok": found.mismatches.is_empty(),
            "intact": true,
            "samples": found.samples,
            "unprotected_bytes": found.unprotected_bytes,
            "compared": found.compared,
            "mismatches": Vec::from_iter(found.mismatches.iter().map(Mismatch::to_json)),
        }),
        Err(Failure::Error(error)) => {
            let Some(error) =
                error.downcast_ref::<Error>().filter(|error| error.kind() == ErrorKind::Damaged)
            else {
                return Ok(());
            };
            let lost = if let Some(Damage::Lost(names)) = error.damage.as_deref() { &names[..] } else { &[] };
            let is_repairable = matches!(error.damage.as_deref(), Some(Damage::Repairable));
            json!({ "ok": false, "intact": false, "repairable": is_repairable, "lost": lost, "error": error.to_string() })
        }
        Err(Failure::Usage(_)) => return Ok(()),
    };
    print(escape_json_controls(&format!("{object:#}\n")))
}
