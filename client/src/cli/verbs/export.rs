//! `histone export` writes any archive's samples as a sealed file.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::output::refuse_to_replace;
use crate::cli::flags::parity::Parity;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::stdout::write_archive;
use crate::cli::{Common, Failure};
use crate::location::is_dash;

const EXAMPLES: &str = "\
Examples:
  histone export genomes/ -o genomes.hst
  histone export genomes.hst --where lineage=B.1.1.7 -o alpha.hst
  histone export http://localhost:50051 -o - | ssh backup 'cat > genomes.hst'";

/// Write an archive's samples to one sealed file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL
    archive: OsString,

    /// The sealed file to write, which may be in a bucket; `-` is standard output
    #[arg(short, long, value_name = "OUT.hst")]
    output: PathBuf,

    /// Overwrite the output if it exists
    #[arg(short, long)]
    force: bool,

    /// Leave the metadata out
    #[arg(long)]
    no_metadata: bool,

    #[command(flatten)]
    parity: Parity,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &[])?;
    let mut archive = open_archive(&args.archive, common)?;
    let (mut options, meter) = common.options("Exporting");
    options.parity = args.parity.percent;
    options.overwrite = args.force;
    let chosen = args.selection.select_some(&archive, &[], &options)?;
    if chosen.is_some() || args.no_metadata {
        // A part of an archive must not take the place of the whole.
        refuse_to_replace(
            &args.output,
            [&args.archive.clone().into()].into_iter().chain(&args.selection.samples_from),
        )?;
        archive = archive.view(chosen.as_deref(), !args.no_metadata, &options)?;
    }
    let stored_bytes = if is_dash(&args.output) {
        write_archive(args.force, |out| archive.export_to(out, &options))?
    } else {
        archive.export(&args.output, &options)?
    };
    meter.close_with_info(&archive, "exported", Some(stored_bytes));
    Ok(())
}
