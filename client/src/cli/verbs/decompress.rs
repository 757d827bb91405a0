//! `histone decompress` restores samples as files or to standard output.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

use histone_storage::printable_path;

use crate::Sample;
use crate::cli::flags::archive::open_archive;
use crate::cli::flags::output::refuse_url;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::meter::{samples, sizes};
use crate::cli::output::stdout::{stdout, stdout_is_pipe};
use crate::cli::{Common, Failure};
use crate::location::is_dash;
use crate::selection::distinct;

const EXAMPLES: &str = "\
Examples:
  histone decompress genomes.hst -o restored/
  histone decompress genomes.hst isolate7 -c | grep '>'
  histone decompress genomes.hst isolate7 --bgzip
  histone decompress genomes.hst --where country=Peru -o peru/
  histone decompress http://localhost:50051 isolate7 isolate9";

/// Restore samples, byte for byte, under their own file names
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The samples to write [default: all]
    #[arg(value_name = "SAMPLE")]
    samples: Vec<OsString>,

    /// The folder to write into, which is created if needed
    #[arg(short, long, value_name = "DIR", default_value = ".")]
    output: PathBuf,

    /// Write the samples to standard output, one after another
    #[arg(short = 'c', long, conflicts_with = "output")]
    stdout: bool,

    /// Compress the output as bgzip does, so that samtools can index it; file names gain .gz
    #[arg(long)]
    bgzip: bool,

    /// Overwrite files that exist
    #[arg(short, long)]
    force: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &[])?;
    refuse_url(
        &args.output,
        "-o names a folder on this machine; only compress and export write to a bucket",
    )?;
    let archive = open_archive(&args.archive, common)?;
    let chosen = args.selection.select_some(&archive, &args.samples, &Default::default())?;
    let (is_all, mut chosen) = (chosen.is_none(), chosen.unwrap_or_default());
    let to_stdout = args.stdout || is_dash(&args.output);
    if to_stdout && args.bgzip && !args.force && std::io::stdout().is_terminal() {
        return Err(Failure::new("bgzip data is not for a terminal; redirect the output, or pass -f".into()));
    }
    // A progress bar would be drawn over the samples' text on a terminal, or over what `head` or `less` shows
    // of it.
    let quiet = common.quiet || (to_stdout && std::io::stdout().is_terminal());
    let (mut options, meter) = Common { quiet, ..common.clone() }.options("Decompressing");
    if to_stdout && stdout_is_pipe() {
        meter.hide_bar();
    }
    (options.overwrite, options.bgzip) = (args.force, args.bgzip);
    match (is_all, to_stdout) {
        (true, true) => archive.write_all_to(stdout(), &options)?,
        (true, false) => archive.extract_all(&args.output, &options)?,
        (false, true) => archive.write_to(&chosen, stdout(), &options)?,
        (false, false) => {
            chosen = distinct(chosen);
            archive.extract(&chosen, &args.output, &options)?;
        }
    }
    let done = if to_stdout {
        "restored".into()
    } else {
        format!("restored in {}", printable_path(&args.output.join("")))
    };
    if is_all {
        meter.close_with_info(&archive, &done, None);
    } else {
        let sum = |size: fn(&Sample) -> u64| chosen.iter().map(size).sum();
        let sizes = sizes(sum(Sample::input_bytes), sum(Sample::stored_bytes), 0);
        meter.close(|| format!("{} {done}: {sizes}", samples(chosen.len() as u64)));
    }
    Ok(())
}
