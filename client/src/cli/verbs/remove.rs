//! `histone remove` removes samples from an archive.

use std::ffi::OsString;

use crate::Sample;
use crate::cli::flags::archive::open_archive_to_change;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::meter::samples;
use crate::cli::{Common, Failure};

const EXAMPLES: &str = "\
Samples that copy from a removed one stay intact. A sealed file is rewritten without the removed \
samples. A store keeps their sequence until `histone compact`, and until then `histone undo` brings them back.

Either all the samples are removed or none, even if the command is interrupted. With --ignore-missing it is \
safe to run again in both cases.

Examples:
  histone remove genomes.hst isolate7 isolate9
  histone remove genomes/ isolate7 && histone compact genomes/";

/// Remove samples from an archive
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file, a store or a coordinator's URL
    archive: OsString,

    /// The samples to remove, as `histone list` names them
    #[arg(required_unless_present_any = SelectionFlags::IDS, value_name = "SAMPLE")]
    samples: Vec<OsString>,

    /// Skip names that are not in the archive
    #[arg(long)]
    ignore_missing: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let (mut options, meter) = common.options("Removing");
    options.ignore_missing = args.ignore_missing;
    let mut archive = open_archive_to_change(&args.archive, common)?;
    let chosen = args.selection.select_some(&archive, &args.samples, &options)?.unwrap_or_default();
    let names: Vec<_> = chosen.iter().map(Sample::name).collect();
    // A pattern or a condition can take more than was meant, and a sealed file has no undo.
    if args.samples.is_empty() && !names.is_empty() && archive.would_be_lost_whole(&names) {
        return Err(Failure::new(
            "the selection takes every sample, and a sealed file has no undo; if that is meant, delete the file".into(),
        ));
    }
    let removed = archive.remove(&names, &options)?;
    meter.close(|| format!("{} removed", samples(removed)));
    if removed > 0 && archive.keeps_removed() {
        meter.note("histone: removed sequence stays on the disk, for `histone undo`, until `histone compact` erases it");
    }
    Ok(())
}
