//! `histone pcr` finds what pairs of primers would amplify in an archive's samples.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use histone_search::{Method, Query};
use histone_storage::printable_path;

use crate::cli::flags::hits::HitFlags;
use crate::cli::{Common, Failure};
use crate::sheet::{Headings, Sheet};

const EXAMPLES: &str = "\
Write each primer from 5' to 3', as you would order it; it may have IUPAC codes. A product includes its primers.

Examples:
  histone pcr genomes.hst --forward GTGYCAGCMGCCGCGGTAA --reverse GGACTACNVGGGTWTCTAAT
  histone pcr genomes.hst --primers assays.tsv --mismatches 2 --format matrix";

/// Find what pairs of primers would amplify in the samples
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The forward primer
    #[arg(long, value_name = "BASES", requires = "reverse", required_unless_present = "primers")]
    forward: Option<String>,

    /// The reverse primer
    #[arg(long, value_name = "BASES", requires = "forward")]
    reverse: Option<String>,

    /// A table of pairs, with the columns name, forward and reverse; `-` is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["forward", "reverse"])]
    primers: Option<PathBuf>,

    /// Allow K mismatches in each primer
    #[arg(long, value_name = "K", default_value_t = 0)]
    mismatches: u32,

    /// The length of the longest product
    #[arg(long, value_name = "N", default_value_t = 5000)]
    max_length: u32,

    #[command(flatten)]
    hits: HitFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.hits.check(&args.archive, args.primers.as_slice())?;
    let [sequence, reverse_primer] =
        [args.forward, args.reverse].map(|primer| primer.unwrap_or_default().into());
    let typed = Query { name: "primers".into(), sequence, reverse_primer };
    let pairs = args.primers.as_deref().map_or_else(|| Ok(vec![typed]), |path| pairs_in(path, common))?;
    let method = Method::Pcr { mismatches: args.mismatches, max_length: args.max_length };
    args.hits.search(&args.archive, pairs, (method, false), common)
}

fn pairs_in(path: &Path, common: &Common) -> Result<Vec<Query>, Failure> {
    const FORWARD: [&str; 6] = ["forward", "forward_primer", "forward primer", "fwd", "fw", "left"];
    const REVERSE: [&str; 6] = ["reverse", "reverse_primer", "reverse primer", "rev", "rv", "right"];
    let advice = || {
        let advice =
            "it must have a row for each pair of primers, with the columns name, forward and reverse";
        Failure::new(format!("{}: {advice}", printable_path(path)))
    };
    let headings = Headings { keys: &FORWARD, assumed: &["name", "forward", "reverse"] };
    let (mut sheet, _) =
        Sheet::read(path, &headings)?.filter(|(sheet, _)| sheet.rows() > 0).ok_or_else(advice)?;
    sheet.warning().inspect(|warning| common.options_without_progress().warn(warning));
    let mut take = |headings: &[&str]| headings.iter().find_map(|heading| sheet.take(heading));
    let (forward, reverse) = take(&FORWARD).zip(take(&REVERSE)).ok_or_else(advice)?;
    let names = take(&["name"]).or_else(|| sheet.columns.first().cloned());
    let pair = |row: usize| {
        let name = names.as_ref().map(|names| names.cell(row)).filter(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("primers{}", row + 1).into(), Vec::from);
        Query { name, sequence: forward.cell(row).into(), reverse_primer: reverse.cell(row).into() }
    };
    // A first row such as "Name, F, R" or "Assay, Forward primer (5'-3'), ..." is a heading line too. No primer starts
    // with F, which is not an IUPAC code.
    let is_heading = forward.cell(0).first().is_some_and(|first| first.eq_ignore_ascii_case(&b'f'));
    Ok((usize::from(is_heading)..sheet.rows()).map(pair).collect())
}
