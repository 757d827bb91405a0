//! `histone search` finds sequences in an archive's samples.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use histone_reader::internal::sealed::MAGIC;
use histone_search::{Method, Query, read_queries};

use crate::cli::flags::hits::HitFlags;
use crate::cli::{Common, Failure};
use crate::input::lists;
use crate::{Error, Result};

const EXAMPLES: &str = "\
Both strands are searched. Positions count from 1, and a hit's start is at most its end on either strand.

Examples:
  histone search genomes.hst resistance-genes.fa --best
  histone search genomes.hst gyrA.fa --format alleles
  histone search genomes.hst --sequence GAGTCCGAGCAGAAGAAGAANGG --mismatches 2";

/// Find genes or other sequences in the samples, without unpacking them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// A FASTA file of the sequences to find; `-` is standard input
    #[arg(required_unless_present = "sequence")]
    queries: Option<PathBuf>,

    /// Find this sequence; it may be repeated
    #[arg(long, value_name = "BASES", conflicts_with = "queries")]
    sequence: Vec<String>,

    /// Report a hit only if this percentage of its alignment matches
    #[arg(long, value_name = "PERCENT", default_value_t = 80.0, value_parser = percentage)]
    min_identity: f64,

    /// Report a hit only if it has this percentage of the query
    #[arg(long, value_name = "PERCENT", default_value_t = 80.0, value_parser = percentage)]
    min_coverage: f64,

    /// Instead, find every place that has the whole query with no gaps and at most K mismatches; the query may be short,
    /// and may have IUPAC codes
    #[arg(long, value_name = "K", conflicts_with_all = ["min_identity", "min_coverage"])]
    mismatches: Option<u32>,

    /// Of the queries that hit one locus, report only the best
    #[arg(long)]
    best: bool,

    #[command(flatten)]
    hits: HitFlags,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    match text.trim_end_matches('%').parse() {
        Ok(number) if number > 0.0 && number < 1.0 => {
            Err("give a percentage, such as 90, and not a fraction")
        }
        Ok(number) if (0.0..=100.0).contains(&number) => Ok(number),
        _ => Err("give a percentage, from 0 to 100"),
    }
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.hits.check(&args.archive, args.queries.as_slice())?;
    let typed = (1..).zip(&args.sequence).map(|(number, sequence)| Query {
        name: if args.sequence.len() == 1 { "query".into() } else { format!("query{number}").into() },
        sequence: sequence.clone().into(),
        ..Query::default()
    });
    let queries = args.queries.as_deref().map_or_else(|| Ok(typed.collect()), queries_in)?;
    let gapped = Method::Gapped { min_identity: args.min_identity, min_coverage: args.min_coverage };
    args.hits.search(
        &args.archive,
        queries,
        (args.mismatches.map_or(gapped, Method::Mismatches), args.best),
        common,
    )
}

fn queries_in(path: &Path) -> Result<Vec<Query>, Failure> {
    let is_bases = |text: &[u8]| text.len() > 5 && text.iter().all(|letter| b"ACGTUNacgtun".contains(letter));
    let mut file =
        lists::open(path).map_err(|cause| match is_bases(path.as_os_str().as_encoded_bytes()) {
            true => Failure::Usage(
                "the queries must be a file; to give the bases themselves, write --sequence before them",
            ),
            false => Failure::file("read", path, cause),
        })?;
    // A file of bases with no header is read as one query. If its lines are shorter than a FASTA file's, the user
    // probably meant one query for each line, so it is refused.
    let mut start = Vec::new();
    file.by_ref().take(128).read_to_end(&mut start).map_err(|cause| Failure::file("read", path, cause))?;
    if start.starts_with(MAGIC) {
        let advice = "it is an archive; name the archive first, and then the queries";
        return Err(Failure::new(format!("{}: {advice}", histone_storage::printable_path(path))));
    }
    let mut lines = start.split(|&byte| byte == b'\n');
    if [lines.next(), lines.next()]
        .iter()
        .all(|line| line.is_some_and(|line| line.len() < 50 && is_bases(line.trim_ascii())))
    {
        let advice = "it has a sequence on each line; put a line such as '>name' above each";
        return Err(Failure::new(format!("{}: {advice}", histone_storage::printable_path(path))));
    }
    Ok(read_queries(start.chain(file)).map_err(|fault| Error::bad_queries(path, fault))?)
}
