//! `histone get`

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use histone::{Query, Region};
use histone_storage::{AtomicFile, printable_path};

use super::streams::{is_dash, open_archive, stdout};
use super::{Common, Failure, lines};

/// The regions of a file that are held at once: few requests to a coordinator, against memory.
const BATCH: usize = 8192;

const EXAMPLES: &str = "\
A REGION is NAME, NAME:FROM or NAME:FROM-TO, counted from 1 with both ends included. NAME is a record's header up
to the first white space; write {NAME} if it has colons, and NAME@SAMPLE to pick the sample.

Examples:
  histone get human.hst chrX:1,000,001-1,001,000
  histone get genomes.hst contig3@isolate7:500-900 -i
  histone get http://localhost:50051 -s isolate7 --bed genes.bed -o genes.fa";

/// Print regions of records as FASTA, as `samtools faidx` does
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file, a store or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The regions to print, after those of -r and --bed
    #[arg(value_name = "REGION", required_unless_present_any = ["region_file", "bed"])]
    regions: Vec<OsString>,

    /// The sample to read [default: the one that has the record]
    #[arg(short, long)]
    sample: Option<OsString>,

    /// A file of regions, one a line; `-` is standard input
    #[arg(short, long, value_name = "FILE")]
    region_file: Option<PathBuf>,

    /// A BED file, whose ranges count from 0 and leave out their end; `-` is standard input
    #[arg(long, value_name = "FILE")]
    bed: Option<PathBuf>,

    /// Print the reverse complement, and end each header with /rc
    #[arg(short = 'i', long)]
    reverse_complement: bool,

    /// Residues in a line
    #[arg(short = 'n', long, visible_alias = "length", default_value_t = 60)]
    width: usize,

    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Overwrite the output if it exists
    #[arg(short, long)]
    force: bool,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let inputs = [Some(Path::new(&args.archive)), args.region_file.as_deref(), args.bed.as_deref()];
    if inputs.iter().flatten().filter(|input| is_dash(input)).count() > 1 {
        return Err(Failure::Usage("only one of the archive, -r and --bed can be standard input"));
    }
    let Some(path) = args.output.as_deref().filter(|path| !is_dash(path)) else {
        return write(&args, common, &mut stdout());
    };
    if let Ok(output) = path.canonicalize()
        && inputs
            .iter()
            .flatten()
            .any(|input| input.canonicalize().is_ok_and(|input| output.starts_with(input)))
    {
        return Err(Failure::output_is_input(path));
    }
    let mut file = AtomicFile::create(path, args.force)?;
    write(&args, common, &mut BufWriter::new(&mut file))?;
    Ok(file.finish()?)
}

fn write(args: &Args, common: &Common, out: &mut dyn Write) -> Result<(), Failure> {
    let archive = open_archive(&args.archive, common)?;
    let (options, _) = common.options("Reading");
    let mut query = Query::default();
    query.sample = args.sample.as_ref().map(|name| name.as_encoded_bytes().into());
    query.reverse_complement = args.reverse_complement;
    query.escape_names = args.output.as_ref().is_none_or(is_dash) && io::stdout().is_terminal();
    match (NonZero::new(args.width), &options.progress) {
        (Some(width), _) => query.width = width,
        (None, Some(progress)) => progress.warn("a line cannot have 0 residues, so lines have 60"),
        (None, None) => {}
    }
    let mut get = |regions: &[Region]| archive.get(regions, &query, &mut *out, &options);
    if let Some(path) = &args.region_file {
        read_list(path, |line| Ok((!line.is_empty()).then(|| Region::new(line))), &mut get)?;
    }
    if let Some(path) = &args.bed {
        read_list(path, Region::from_bed, &mut get)?;
    }
    Ok(get(&args.regions.iter().map(|text| Region::new(text.as_encoded_bytes())).collect::<Vec<_>>())?)
}

/// Gives `get` the regions that `parse` finds in the lines of a file.
fn read_list(
    path: &Path,
    parse: fn(&[u8]) -> histone::Result<Option<Region>>,
    get: &mut dyn FnMut(&[Region]) -> histone::Result<()>,
) -> Result<(), Failure> {
    let unreadable = |cause| Failure::file("read", path, cause);
    let mut regions = Vec::new();
    for (number, line) in (1_u64..).zip(lines::of(lines::open(path).map_err(unreadable)?)) {
        let line = line.map_err(unreadable)?;
        let region = parse(line.trim_ascii());
        regions.extend(
            region.map_err(|why| Failure::new(format!("{}, line {number}: {why}", printable_path(path))))?,
        );
        if regions.len() == BATCH {
            get(&std::mem::take(&mut regions))?;
        }
    }
    Ok(get(&regions)?)
}
