//! `histone history` prints what has happened to a store's samples.

use std::ffi::OsString;
use std::time::{Duration, SystemTime};

use histone_archive::internal::name_hash;

use crate::cli::flags::archive::open_archive;
use crate::cli::output::table::Table;
use crate::cli::{Common, Failure};
use crate::hex::to_hex;

const EXAMPLES: &str = "\
The columns are the time in UTC, the action (added, replaced, removed, restored, renamed or named), the sample, the path or URL that \
it came from, and the MD5 of that file as it came if it was compressed. For a plain file, see `histone checksum`. \
A rename has two lines: `renamed` for the old name, with the new one in place of a path, and `named` for the new name.

`histone compact` erases the names and paths of removed samples. Their lines stay, and are still found by name.

Examples:
  histone history genomes/
  histone history genomes/ isolate7";

/// The last second of the year 9999, after which a time cannot be printed.
const LATEST_TIME: u64 = 253_402_300_799;

/// Show when a store's samples were added, replaced and removed, and where they came from
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A store or a coordinator's URL
    #[arg(value_name = "STORE")]
    archive: OsString,

    /// Show only this sample
    sample: Option<OsString>,

    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    let (archive, wanted) =
        (open_archive(&args.archive, common)?, args.sample.as_ref().map(|name| name.as_encoded_bytes()));
    let (mut table, mut is_empty) =
        (Table::new(["time", "action", "sample", "path", "md5"], args.json), true);
    archive.history(|entry| {
        if wanted.is_some_and(|name| name_hash(name) != entry.name_hash) {
            return Ok(());
        }
        is_empty = false;
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(entry.time.min(LATEST_TIME));
        let (time, md5) = (
            humantime::format_rfc3339_seconds(time).to_string(),
            entry.md5.map(|md5| to_hex(&md5)).unwrap_or_default(),
        );
        table.row([
            time.as_bytes(),
            entry.action.name().as_bytes(),
            wanted.unwrap_or(&entry.sample),
            &entry.path,
            md5.as_bytes(),
        ])
    })?;
    // A sample that an earlier release added has no history. Any other such name is mistyped.
    wanted.filter(|_| is_empty).map(|name| archive.sample(name)).transpose()?;
    Ok(table.finish()?)
}
