//! `histone repair` mends a damaged archive.

use std::path::PathBuf;

use histone_storage::printable_path;

use crate::cli::{Common, Failure};
use crate::repair::{Outcome, repair};

const EXAMPLES: &str = "\
The archive's own parity is tried first. If that is not enough, the error says which original files would be. A copy \
may be damaged too, in other places. If any sample stays lost, the archive is left as it was.

Examples:
  histone repair genomes.hst
  histone repair genomes.hst --from backup/genomes.hst
  histone repair genomes/ --from assemblies/isolate7.fa.gz";

/// Mend a damaged archive, from its parity, a copy or the original files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or a store on this machine
    archive: PathBuf,

    /// Other archives that have its samples, or the original files, or folders of those files
    #[arg(long, value_name = "ARCHIVE|FILE", num_args = 1..)]
    from: Vec<PathBuf>,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let (options, meter) = common.options("Repairing");
    let with_credentials =
        |location: PathBuf| Ok::<_, Failure>((common.credentials(location.as_ref())?, location));
    let from: Vec<_> = args.from.into_iter().map(with_credentials).collect::<Result<_, _>>()?;
    let done = match repair(&args.archive, &from, &options)? {
        Outcome::Intact => "is intact, and needs no repair",
        Outcome::Unprotected => "is intact, but has no parity; `histone compact --parity 1` adds some",
        Outcome::Protected => "has no damaged sample; its parity was written anew",
        Outcome::Mended => "is mended",
        Outcome::Rewritten => "is mended, and was written anew",
    };
    meter.summarize(format!("{} {done}", printable_path(&args.archive)));
    Ok(())
}
