//! `histone compact` frees the space of removed samples.

use std::ffi::OsString;

use histone_pipeline::internal::Grouping;
use indicatif::DecimalBytes;

use crate::cli::flags::archive::open_archive_to_change;
use crate::cli::flags::parity::Parity;
use crate::cli::flags::partition::PartitionOptions;
use crate::cli::{Common, Failure};

const EXAMPLES: &str = "\
Without --recode, only chunks that copied from removed samples are coded again, and a sealed file \
is always compact, though --parity rewrites it. A store needs space for a second copy of what stays. A coordinator refuses while \
a job runs; otherwise reads go on, and new jobs wait.

Examples:
  histone compact genomes/
  histone compact --recode old.hst
  histone compact --recode --partition genomes/";

/// Erase removed and replaced samples, and free their space
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file, a store or a coordinator's URL
    archive: OsString,
    /// Code every sample again, which makes an archive from an older release smaller
    #[arg(long)]
    recode: bool,

    #[command(flatten)]
    parity: Parity,

    #[command(flatten)]
    partition: PartitionOptions,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let grouping = args.partition.grouping();
    if grouping != Grouping::AsArchive && !args.recode {
        return Err(Failure::Usage("partitioning codes every sample again; pass --recode too"));
    }
    let mut archive = open_archive_to_change(&args.archive, common)?;
    let (mut options, meter) = common.options("Compacting");
    options.parity = args.parity.percent;
    (options.recode, options.grouping) = (args.recode, grouping);
    let compaction = archive.compact(&options)?;
    if compaction.rewritten {
        let [before, after] = [compaction.bytes_before, compaction.bytes_after].map(DecimalBytes);
        meter.close(|| format!("{before} compacted to {after}"));
    } else {
        let parity = if options.parity.is_some() { ", and now has that parity" } else { "" };
        meter.note(format!("histone: the archive is compact already{parity}"));
    }
    Ok(())
}
