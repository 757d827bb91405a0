//! `histone compress` makes a new sealed file from input files.

use std::path::PathBuf;

use histone_storage::objects::redacted;

use crate::cli::flags::archive::open_archive;
use crate::cli::flags::inputs::Inputs;
use crate::cli::flags::output::refuse_to_replace;
use crate::cli::flags::parity::Parity;
use crate::cli::flags::partition::PartitionOptions;
use crate::cli::flags::stdin::refuse_second_stdin;
use crate::cli::output::stdout::write_archive;
use crate::cli::{Common, Failure};
use crate::compress::{compress_after, compress_to_after};
use crate::input::lists::path_from;
use crate::location::{is_coordinator, is_dash};

const EXAMPLES: &str = "\
A samplesheet is a TSV or CSV file with a heading line. Its column `path` has a file, relative to the sheet, or a \
URL. The column `sample` is optional, and all others are stored as metadata.

Examples:
  histone compress genome.fa.gz                        writes genome.hst
  histone compress --level max *.fa -o genomes.hst
  histone compress -r assemblies/ -o genomes.hst
  histone compress --samplesheet isolates.csv -o genomes.hst
  histone compress --each-record viruses.fa.xz -o viruses.hst
  histone compress -r assemblies/ --partition -o genomes.hst
  histone compress new/*.fa --reference genomes.hst -o all.hst
  assembler | histone compress - --name isolate        writes isolate.hst";

/// Compress files into one sealed archive
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The archive to write, which may be in a bucket; `-` is standard output [default: the first sample's
    /// name + .hst]
    #[arg(short, long, value_name = "OUT.hst")]
    output: Option<PathBuf>,

    /// Write the archive to standard output
    #[arg(short = 'c', long, conflicts_with = "output")]
    stdout: bool,

    /// Overwrite the output if it exists
    #[arg(short, long)]
    force: bool,

    /// Start with a copy of this archive's samples, so that the new ones share sequence with them
    #[arg(long, value_name = "ARCHIVE")]
    reference: Option<PathBuf>,

    #[command(flatten)]
    parity: Parity,

    #[command(flatten)]
    partition: PartitionOptions,

    #[command(flatten)]
    inputs: Inputs,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    if args.output.as_ref().is_some_and(is_coordinator) {
        return Err(Failure::Usage("-o names a file; send files to a coordinator with `histone submit`"));
    }
    refuse_second_stdin(args.inputs.arguments().chain(&args.reference))?;
    let (mut options, meter) = common.options("Compressing");
    options.parity = args.parity.percent;
    (options.overwrite, options.grouping) = (args.force, args.partition.grouping());
    let inputs =
        args.inputs.open_to_compress(args.output.as_deref(), args.reference.is_some(), &mut options)?;
    let reference = args.reference.as_ref().map(|location| open_archive(location.as_ref(), common));
    let reference = reference.transpose()?;
    let output = args.output.unwrap_or_else(|| {
        // A sample may be called `a/contigs`, but the archive belongs in the current folder.
        let name = inputs[0].name().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        path_from(&[name, b".hst"].concat())
    });
    if args.stdout || is_dash(&output) {
        meter.close_with(write_archive(args.force, |out| {
            compress_to_after(reference.as_ref(), inputs, out, &options)
        })?);
    } else {
        refuse_to_replace(&output, args.reference.iter().chain(&args.inputs.samplesheet))?;
        let destination = format!(" in {}", redacted(output.as_os_str().as_encoded_bytes()));
        let report = compress_after(reference.as_ref(), inputs, &output, &options)?;
        meter.close_with_destination(report, &destination);
    }
    Ok(())
}
