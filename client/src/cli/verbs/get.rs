//! `histone get` prints regions that are given as arguments, in a list or in a BED file.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use histone_sequence::internal::BedParser;
use histone_sequence::region::{self, Malformed};
use histone_storage::{AtomicFile, printable, printable_path};

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::output::{refuse_to_replace, refuse_url};
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::flags::stdin::refuse_second_stdin;
use crate::cli::output::compressed;
use crate::cli::output::stdout::stdout;
use crate::cli::{Common, Failure};
use crate::input::lists;
use crate::location::is_dash;
use crate::regions::Feature;
use crate::selection::distinct;
use crate::{Archive, ErrorKind, Query, Region};

/// The regions of a list that are read and looked up together. More means fewer passes over a large sample,
/// and takes more memory.
const REGIONS_PER_BATCH: usize = 1 << 16;

const EXAMPLES: &str = "\
A REGION is NAME, NAME:FROM or NAME:FROM-TO, counted from 1 with both ends included. NAME is a record's header up \
to the first white space, or all of it; write {NAME} if it has colons, and NAME@SAMPLE to pick the sample.

With a selection, each region is printed from every selected sample that has its record, and the header names the \
sample. The NAME * then stands for every record.

Examples:
  histone get human.hst chrX:1,000,001-1,001,000
  histone get genomes.hst contig3@isolate7:500-900 -i
  histone get viruses.hst --where lineage=B.1.1.7 '*:21563-25384'
  histone get http://localhost:50051 -s isolate7 --bed genes.bed --strand --name -o genes.fa.gz";

/// Print regions of records as FASTA, as `samtools faidx` does
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The regions to print, after those of -r and --bed
    #[arg(value_name = "REGION", required_unless_present_any = ["region_file", "bed"])]
    regions: Vec<OsString>,

    /// The sample to read [default: the one that has the record]
    #[arg(short, long, conflicts_with_all = SelectionFlags::IDS)]
    sample: Option<OsString>,

    /// A file of regions, one per line; `-` is standard input
    #[arg(short, long, value_name = "FILE")]
    region_file: Option<PathBuf>,

    /// A BED file, whose ranges count from 0 and leave out their end, or a GFF or GTF file; `-` is standard
    /// input
    #[arg(long, value_name = "FILE")]
    bed: Option<PathBuf>,

    /// With --bed: print the reverse complement of features on the minus strand
    #[arg(long, requires = "bed")]
    strand: bool,

    /// With --bed: use each feature's name as its header
    #[arg(long, requires = "bed")]
    name: bool,

    /// With --bed: join each feature's blocks, and leave out what lies between them
    #[arg(long, requires = "bed", conflicts_with = "fastq")]
    split: bool,

    /// If a region is not found, warn, print its header alone and continue
    #[arg(short = 'c', long = "continue")]
    keep_going: bool,

    /// Name the sample in each header, as in chr1@isolate7:1-100
    #[arg(long)]
    with_sample: bool,

    /// Go on in each header with the rest of the record's own header
    #[arg(long)]
    full_header: bool,

    /// Print FASTQ, as `samtools fqidx` does
    #[arg(long)]
    fastq: bool,

    /// Print the reverse complement, and end each header with /rc
    #[arg(short = 'i', long)]
    reverse_complement: bool,

    /// Residues per line; 0 puts each region on one line
    #[arg(short = 'n', long, visible_alias = "length", default_value_t = 60)]
    width: usize,

    /// The file to write, compressed if it ends in .gz (as bgzip), .zst, .xz or .bz2 [default: standard
    /// output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Overwrite the output if it exists
    #[arg(short, long)]
    force: bool,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let inputs = [
        Some(Path::new(&args.archive)),
        args.region_file.as_deref(),
        args.bed.as_deref(),
        args.selection.samples_from.as_deref(),
    ];
    refuse_second_stdin(inputs.iter().flatten())?;
    let Some(path) = args.output.as_deref().filter(|path| !is_dash(path)) else {
        return write(&open_archive(&args.archive, common)?, &args, common, &mut stdout());
    };
    refuse_url(path, "-o names a file on this machine; only compress and export write to a bucket")?;
    refuse_to_replace(path, inputs.iter().flatten())?;
    let archive = open_archive(&args.archive, common)?;
    let mut file = AtomicFile::create_for(archive.access(), path, args.force)?;
    compressed::write(path, &mut file, |out| write(&archive, &args, common, out))
        .map_err(|failure| failure.in_file(path))?;
    Ok(file.finish()?)
}

fn write(archive: &Archive, args: &Args, common: &Common, out: &mut dyn Write) -> Result<(), Failure> {
    let (options, meter) = common.options("Reading");
    // There is no progress to show, and a warning would draw the bar among the regions.
    meter.hide_bar();
    let query = Query {
        sample: args.sample.as_ref().map(|name| name.as_encoded_bytes().into()),
        reverse_complement: args.reverse_complement,
        width: NonZero::new(args.width).unwrap_or(NonZero::<usize>::MAX),
        escape_names: args.output.as_ref().is_none_or(is_dash) && io::stdout().is_terminal(),
        with_sample: args.with_sample,
        fastq: args.fastq,
        keep_going: args.keep_going,
        full_header: args.full_header,
    };
    let chosen = args.selection.select_some(archive, &[], &options)?.map(distinct);
    let mut get = |regions: &[Region]| match &chosen {
        Some(samples) => archive.get_across(samples, regions, &query, &mut *out, &options),
        None => archive.get(regions, &query, &mut *out, &options),
    };
    if let Some(path) = &args.region_file {
        let mut is_first = true;
        let parse = |line: &[u8]| {
            let listed = region::Region::listed(line);
            let listed = listed
                .filter(|listed| !is_comment_or_heading(archive, &query, &listed.label(), &mut is_first));
            Ok(listed.map(|listed| Region::with_feature(listed, Feature::default())))
        };
        read_list(path, parse, &mut get)?;
    }
    if let Some(path) = &args.bed {
        let (mut bed, mut unused) = (BedParser::default(), None);
        read_list(path, |line| parse_bed_line(&mut bed, line, args, &mut unused), &mut get)?;
        for (flag, column) in unused.unwrap_or_default() {
            options
                .warn(&format!("{}: no row has {column}, so {flag} changes nothing", printable_path(path)));
        }
    }
    let regions: Vec<_> = args.regions.iter().map(|text| Region::new(text.as_encoded_bytes())).collect();
    get(&regions).map_err(|error| match args.regions.iter().find_map(|text| advice(archive, text, &error)) {
        Some(advice) => Failure::new(format!("{error}; {advice}")),
        None => error.into(),
    })
}

/// A hint for the user, if `error` says that `region` names no record, and it is the name of a sample or a
/// file.
fn advice(archive: &Archive, region: &OsStr, error: &crate::Error) -> Option<&'static str> {
    let name = region.as_encoded_bytes().split(|byte| b":@".contains(byte)).next()?;
    let is_named = |words: &str| error.to_string().contains(&format!("no record named {words}"));
    if error.kind() != ErrorKind::NotFound || !is_named(&printable(name)) {
        None
    } else if archive.sample(name).is_ok() {
        Some("that is a sample, so write RECORD@SAMPLE; `histone list ARCHIVE SAMPLE` shows its records")
    } else {
        Path::new(region).is_file().then_some("for the regions in a file, pass --bed or -r")
    }
}

/// Whether a line of a list of regions is a comment, or a column heading such as R, pandas and spreadsheets
/// write. It is neither if the archive has a record of that name. `is_first` says whether only comments have
/// come before the line, and is updated.
fn is_comment_or_heading(archive: &Archive, query: &Query, text: &[u8], is_first: &mut bool) -> bool {
    let mut cells = text.split(|byte| b",;\t".contains(byte)).filter(|cell| !cell.is_empty());
    let only_cell = cells.next().filter(|&cell| cell != b"X" && cells.next().is_none()).unwrap_or_default();
    let is_heading = ["x", "v1", "region", "regions", "name", "names", "id", "locus", "0"]
        .iter()
        .any(|word| only_cell.eq_ignore_ascii_case(word.as_bytes()));
    let is_comment = text.starts_with(b"#") || text.starts_with(b"sep=");
    let is_unknown = || {
        let plain = Query { sample: query.sample.clone(), ..Query::default() };
        let found = archive.get(&[Region::new(text)], &plain, io::sink(), &Default::default());
        // A heading parses as a region, so `InvalidInput` for it means that several samples have such a
        // record. A comment can also get that error by not parsing.
        found.is_err_and(|error| {
            error.kind() == ErrorKind::NotFound || (is_comment && error.kind() == ErrorKind::InvalidInput)
        })
    };
    (is_comment || (std::mem::take(is_first) && is_heading)) && is_unknown()
}

/// The flags that have had no effect, because no BED row so far has had their column. Each item is the flag
/// and a description of the column. It is `None` before the first row.
type UnusedFlags = Option<Vec<(&'static str, &'static str)>>;

/// Parses a line of BED, with the columns that the flags ask for, and updates `unused`. Returns `None` for a
/// line that has no region, such as a comment.
fn parse_bed_line(
    bed: &mut BedParser,
    line: &[u8],
    args: &Args,
    unused: &mut UnusedFlags,
) -> Result<Option<Region>, Malformed> {
    let Some(row) = bed.read(line)? else { return Ok(None) };
    let lacking = [
        (("--name", "a name"), args.name && row.name().is_none()),
        (("--strand", "a strand"), args.strand && !row.has_strand()),
        (("--split", "blocks"), args.split && !row.has_blocks()),
    ];
    unused
        .get_or_insert_with(|| lacking.map(|(flag, _)| flag).into())
        .retain(|&flag| lacking.contains(&(flag, true)));
    let feature = Feature {
        name: row.name().filter(|_| args.name).map(Vec::from),
        is_reversed: args.strand && row.is_reversed()?,
        blocks: if args.split { row.blocks()? } else { Vec::new() },
    };
    Ok(Some(Region::with_feature(row.region(), feature)))
}

/// Parses each line of the file at `path`, and passes the regions to `get` in batches.
fn read_list(
    path: &Path,
    mut parse: impl FnMut(&[u8]) -> Result<Option<Region>, Malformed>,
    get: &mut dyn FnMut(&[Region]) -> crate::Result<()>,
) -> Result<(), Failure> {
    let unreadable = |cause| Failure::file("read", path, cause);
    let mut regions = Vec::new();
    for (number, line) in (1_u64..).zip(lists::lines(lists::open(path).map_err(unreadable)?)) {
        let line = line.map_err(unreadable)?;
        let region = parse(&line);
        regions.extend(
            region.map_err(|why| Failure::new(format!("{}, line {number}: {why}", printable_path(path))))?,
        );
        if regions.len() == REGIONS_PER_BATCH {
            get(&std::mem::take(&mut regions))?;
        }
    }
    Ok(get(&regions)?)
}
