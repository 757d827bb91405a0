//! `histone checksum` prints the checksums of the samples' files.

use std::ffi::OsString;
use std::io::Write;

use crate::Error;
use crate::archive::checksums::Algorithm;
use crate::cli::flags::archive::open_archive;
use crate::cli::flags::selection::SelectionFlags;
use crate::cli::output::stdout::stdout;
use crate::cli::{Common, Failure};
use crate::hex::to_hex;

const EXAMPLES: &str = "\
The lines are those that md5sum or sha256sum would print for the files that `histone decompress` writes. They are \
computed by decoding the samples.

Examples:
  histone checksum genomes.hst > genomes.md5
  histone checksum genomes.hst --algorithm sha256 | (cd restored && sha256sum -c)";

/// Print the checksums of the samples' files, for `md5sum -c`
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A sealed file or its URL, a store, or a coordinator's URL; `-` is standard input
    archive: OsString,

    /// The samples to take [default: all]
    #[arg(value_name = "SAMPLE")]
    samples: Vec<OsString>,

    /// The checksum to compute
    #[arg(long, value_enum, default_value_t)]
    algorithm: Algorithm,

    #[command(flatten)]
    selection: SelectionFlags,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    args.selection.check_stdin(&args.archive, &[])?;
    let archive = open_archive(&args.archive, common)?;
    let ((options, meter), mut out) = (common.options("Summing"), stdout());
    let chosen = args.selection.select(&archive, &args.samples, &options)?;
    meter.hide_bar();
    let summed =
        archive.checksums(chosen.as_deref(), args.algorithm, &options, &mut |file_name, checksum| {
            out.write_all(&line(file_name, checksum)).map_err(Error::output)
        });
    out.flush().map_err(Failure::output)?;
    Ok(summed?)
}

/// A line as coreutils writes it: if the name needs escapes, the line starts with a backslash.
fn line(file_name: &[u8], checksum: &[u8]) -> Vec<u8> {
    let escaped = file_name.iter().flat_map(|byte| match byte {
        b'\\' => &b"\\\\"[..],
        b'\n' => b"\\n",
        b'\r' => b"\\r",
        other => std::slice::from_ref(other),
    });
    let name: Vec<u8> = escaped.copied().collect();
    let mark = if name.len() > file_name.len() { "\\" } else { "" };
    [mark.as_bytes(), to_hex(checksum).as_bytes(), b"  ", &name, b"\n"].concat()
}
