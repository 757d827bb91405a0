//! `histone stats` prints the statistics of each sample.

use std::ffi::OsString;

use histone_archive::internal::Stats;

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::table::Table;
use crate::cli::{Common, Failure};
use crate::error::damage_of;

const EXAMPLES: &str = "\
The columns are the sample, its records, their bases, the longest record, the N50, the percentage of all bases that \
are G or C, and the number of ambiguous bases, which are N and the other IUPAC codes.

Examples:
  histone stats genomes.hst
  histone stats genomes.hst --where country=Peru --json";

/// Print each sample's size, N50 and GC content
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The samples to take [default: all]
    #[arg(value_name = "SAMPLE")]
    samples: Vec<OsString>,

    /// Print a JSON array
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &[])?;
    let (archive, options) = (open_archive(&args.archive, common)?, common.options_without_progress());
    let chosen = args.selection.select(&archive, &args.samples, &options)?;
    let headings = ["sample", "records", "bases", "longest", "n50", "gc", "ambiguous"];
    let mut table = Table::new(headings, args.json).with_numbers(1..headings.len());
    let counted = archive.stats(chosen.as_deref(), &options, &mut |name, stats| {
        let Stats { records, residues, longest, n50, gc, ambiguous } = stats;
        let gc = format!("{:.2}", 100.0 * gc as f64 / residues.max(1) as f64);
        let numbers = [records, residues, longest, n50].map(|number| number.to_string());
        let numbers = numbers.into_iter().chain([gc, ambiguous.to_string()]).map(String::into_bytes);
        table.row([name.to_vec()].into_iter().chain(numbers))
    });
    let damage = damage_of(counted)?;
    table.finish()?;
    Ok(damage.map_or(Ok(()), Err)?)
}
