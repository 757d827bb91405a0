//! `histone nearest` ranks an archive's samples by their identity to some genomes.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use histone_search::{Genome, Neighbour};
use histone_storage::printable_path;
use rayon::prelude::*;

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::table::Table;
use crate::cli::{Common, Failure};
use crate::input::lists;
use crate::{Error, Result};

const EXAMPLES: &str = "\
The column `ani` is the percentage identity, estimated as Mash does. `shared` is the share of the genome's sketch that \
the sample has, from 0 to 1. In a partitioned archive only the likeliest partitions are read; --match '*' reads all.

Examples:
  histone nearest genomes.hst new-isolate.fa.gz
  histone nearest genomes.hst run7/*.fa -n 3 --where country=Peru";

/// Find the samples that are most like a genome
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The genomes, one in each file; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// How many samples to print for each genome
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,

    /// Print a JSON array
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &args.files)?;
    let (archive, options) = (open_archive(&args.archive, common)?, common.options_without_progress());
    let chosen = args.selection.select(&archive, &[], &options)?;
    let genomes: Vec<_> = args.files.par_iter().map(|path| sketched(path)).collect();
    let genomes = genomes.into_iter().collect::<Result<Vec<_>>>()?;
    let (rankings, damage) = archive.nearest(&genomes, args.count, chosen.as_deref(), &options)?;
    let mut table = Table::new(["query", "sample", "ani", "shared"], args.json).with_numbers([2, 3]);
    for (path, ranking) in args.files.iter().zip(rankings) {
        if ranking.is_empty() {
            options.warn(&format!("no sample shares sequence with {}", printable_path(path)));
        }
        for Neighbour { sample, identity, shared } in ranking {
            let (identity, shared) = (format!("{identity:.4}"), format!("{shared:.4}"));
            table.row([
                path.as_os_str().as_encoded_bytes(),
                &sample,
                identity.as_bytes(),
                shared.as_bytes(),
            ])?;
        }
    }
    Ok(table.finish().and(damage)?)
}

fn sketched(path: &Path) -> Result<Genome> {
    let file = lists::open(path).map_err(|cause| Error::file("read", path, cause))?;
    Genome::read(file).map_err(|fault| Error::bad_queries(path, fault))
}
