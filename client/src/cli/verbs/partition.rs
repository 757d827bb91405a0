//! `histone partition` groups input files by similarity, and writes a samplesheet for each group.

use std::path::PathBuf;

use histone_storage::printable_path;

use crate::cli::flags::inputs::Inputs;
use crate::cli::flags::output::refuse_url;
use crate::cli::flags::partition::parse_bases;
use crate::cli::output::meter::samples;
use crate::cli::{Common, Failure};
use crate::location::is_dash;

const EXAMPLES: &str = "\
This is the first step of `compress --partition`, for a workflow engine that runs the others. It writes a \
samplesheet DIR/NAME.tsv for each partition, and then DIR/plan.tsv, which has the columns partition, parent, \
samples and bases. Compress each sheet, with its parent's result as the --reference if it has a parent. Then merge \
all the results in the plan's order. With the same --level and --codec throughout, that gives the same bytes as \
`compress --partition`.

The sheets have absolute paths, so each input must be a file or a URL, and not a pipe or a member of a tar.

Examples:
  histone partition -r assemblies/ -o plan/
  histone compress --samplesheet plan/partition-001.tsv -o 001.hst
  histone compress --samplesheet plan/partition-002.tsv --reference 001.hst -o 002.hst
  histone merge 001.hst 002.hst -o genomes.hst";

/// Group files by similarity, so that separate commands can compress the groups
#[derive(clap::Args)]
#[command(
    after_help = EXAMPLES,
    mut_arg("files", |files| files.help("Files or URLs to group, plain or compressed with gzip, bgzip, zstd, xz or bzip2")),
    mut_arg("unpack", |unpack| unpack.hide(true)),
    mut_arg("each_record", |each_record| each_record.hide(true))
)]
pub(crate) struct Args {
    /// The folder to write the plan into, which is created if needed
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Replace the plan that the folder has
    #[arg(short, long)]
    force: bool,

    /// The bases to aim for in one partition, such as 200M [default: suited to the genomes]
    #[arg(long, value_name = "N", value_parser = parse_bases)]
    partition_size: Option<u64>,

    #[command(flatten)]
    inputs: Inputs,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    const LOCAL_FOLDER: &str = "a plan is several files, so -o names a folder on this machine";
    if is_dash(&args.output) {
        return Err(Failure::Usage(LOCAL_FOLDER));
    }
    refuse_url(&args.output, LOCAL_FOLDER)?;
    let (mut options, meter) = common.options("Sketching");
    options.overwrite = args.force;
    let inputs = args.inputs.open(Some(&args.output), &mut options)?;
    let plan = crate::plan::write(inputs, args.partition_size, &args.output, &options)?;
    meter.close(|| {
        let samples = samples(plan.tasks.iter().map(|task| task.inputs.len() as u64).sum());
        let partitions =
            format!("{} partition{}", plan.tasks.len(), if plan.tasks.len() == 1 { "" } else { "s" });
        format!("{samples} in {partitions}, planned in {}", printable_path(&args.output.join("")))
    });
    Ok(())
}
