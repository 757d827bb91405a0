//! `histone merge` joins archives into one sealed file.

use std::io::Write;
use std::path::PathBuf;

use histone_storage::objects::redacted;
use histone_storage::{printable_path, temp_dir};

use crate::Report;
use crate::cli::flags::archive::open_archive;
use crate::cli::flags::output::refuse_to_replace;
use crate::cli::flags::parity::Parity;
use crate::cli::flags::stdin::refuse_second_stdin;
use crate::cli::output::stdout::write_archive;
use crate::cli::{Common, Failure};
use crate::input::lists;
use crate::location::{is_coordinator, is_dash};
use crate::merge::Parts;
use crate::output::parity::write_stream;
use crate::output::write_output;

const EXAMPLES: &str = "\
Samples are copied as they are stored, so merging is quick, and finds no new sharing between the archives. A sample \
that several of them have is kept once; if they stored it in different ways, what copies from it is compressed \
again. Two different samples of one name are an error.

Examples:
  histone merge 2024.hst 2025.hst -o all.hst
  tail -n +2 plan/plan.tsv | cut -f1 | sed 's/$/.hst/' | histone merge --files-from - -o genomes.hst";

/// Join archives into one sealed file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Sealed files or their URLs, stores, or coordinators' URLs; `-` is standard input
    #[arg(value_name = "ARCHIVE", required_unless_present = "files_from")]
    archives: Vec<PathBuf>,

    /// Also merge the archives listed in LIST, one per line; `-` reads the list from standard input
    #[arg(long, value_name = "LIST")]
    files_from: Option<PathBuf>,

    /// The sealed file to write, which may be in a bucket; `-` is standard output
    #[arg(short, long, value_name = "OUT.hst")]
    output: PathBuf,

    /// Overwrite the output if it exists
    #[arg(short, long)]
    force: bool,

    #[command(flatten)]
    parity: Parity,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    if is_coordinator(&args.output) {
        return Err(Failure::Usage("-o names a file; send archives to a coordinator with `histone import`"));
    }
    refuse_second_stdin(args.archives.iter().chain(&args.files_from))?;
    let mut locations = args.archives;
    if let Some(list) = &args.files_from {
        locations.extend(lists::read_files_from(list)?);
        if locations.is_empty() {
            return Err(Failure::new(format!(
                "{} names no archives; put one on each line",
                printable_path(list)
            )));
        }
    }
    refuse_to_replace(&args.output, locations.iter().chain(&args.files_from))?;
    let (mut options, meter) = common.options("Merging");
    options.parity = args.parity.percent;
    options.overwrite = args.force;
    // Open every archive first, so that one that is missing or cut is found before any work is done.
    let mut parts = Parts::new();
    for location in &locations {
        let archive = open_archive(location.as_ref(), common)?;
        parts.push(&archive, location, common.access.credentials(location.as_ref())?, &options)?;
    }
    if is_dash(&args.output) {
        let (share, merge) = (options.parity_share()?.unwrap_or_default(), |out: &mut dyn Write| {
            parts.merge(out, &temp_dir(), &options)
        });
        meter.close_with(
            write_archive(args.force, |out| write_stream(out, share, |out| merge(out)))
                .map(Report::with_parity)?,
        );
    } else {
        let report = write_output(&args.output, parts.access, &options, |out, temp_dir| {
            parts.merge(out, temp_dir, &options)
        })?;
        let destination = format!(" in {}", redacted(args.output.as_os_str().as_encoded_bytes()));
        meter.close_with_destination(Report::with_parity(report), &destination);
    }
    Ok(())
}
