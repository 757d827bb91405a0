//! `histone add`, also called `submit`

use std::ffi::OsString;

use histone_proto::transport::is_url;

use super::inputs::Inputs;
use super::jobs::open_coordinator;
use super::streams::{open_archive_to_write, print};
use super::{Common, Failure, signals};

const EXAMPLES: &str = "\
Adding a sample that the archive holds with the same content does nothing, so a run that was cut short can
simply be repeated.

Examples:
  histone add genomes/ *.fa.gz
  histone add genomes.hst isolate7.fa --replace
  histone submit http://localhost:50051 --files-from assemblies.txt";

/// Add files to an archive, which is made if need be
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file, a store or a coordinator's URL; a new path is a store unless it ends in .hst
    archive: OsString,

    /// Replace samples that have the same name and other content
    #[arg(long)]
    replace: bool,

    /// With a URL: print the job's id and return once the upload is safe on the coordinator's disk
    #[arg(long)]
    detach: bool,

    #[command(flatten)]
    inputs: Inputs,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let (mut options, meter) = common.options("Adding");
    options.replace = args.replace;
    // The inputs come first, so that a mistyped path does not leave a new, empty store.
    let inputs = args.inputs.open(&mut options)?;
    if !common.quiet && args.archive.to_str().is_some_and(is_url) {
        signals::note_on_interrupt(
            "a job that has started stays on the coordinator; see `histone jobs` and `histone cancel`",
        );
    }
    if args.detach {
        let id = open_coordinator(&args.archive.to_string_lossy(), common)?.submit(inputs, &options)?;
        meter.close(|| format!("job {id} uploaded"));
        return print(format!("{id}\n"));
    }
    meter.close_with(open_archive_to_write(&args.archive, common)?.add(inputs, &options)?);
    Ok(())
}
