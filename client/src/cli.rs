//! The command line: the verbs, each in a file of its own, and the flags that they share.

mod access;
mod add;
mod allocator;
mod analyze;
mod archives;
mod cancel;
mod common;
mod compact;
mod completions;
mod compress;
mod coordinator;
mod decompress;
mod export;
mod failure;
mod folders;
mod get;
mod import;
mod info;
mod inputs;
mod jobs;
mod lines;
mod list;
mod man;
mod meter;
mod monitor;
mod mount;
mod packed;
mod remove;
mod server;
mod signals;
mod streams;
mod text;
mod verify;
mod worker;

use std::ffi::OsString;
use std::io::Write;

use clap::{Parser, Subcommand};
use common::Common;
pub(crate) use failure::Failure;

const AFTER_HELP: &str = "\
An ARCHIVE is a sealed file (genomes.hst, https://host/genomes.hst, s3://bucket/genomes.hst), a store (genomes/) \
or a coordinator (http://host:port).

Examples:
  histone compress *.fa.gz -o genomes.hst
  histone list genomes.hst
  histone get genomes.hst chr1@isolate7:1,001-2,000
  histone decompress genomes.hst -o restored/";

/// A genome compressor that gives every byte back, on one machine or a cluster.
#[derive(Parser)]
#[command(name = "histone", version, max_term_width = 110, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    verb: Verb,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Verb {
    Compress(compress::Args),
    Decompress(decompress::Args),
    Get(get::Args),
    List(list::Args),
    Mount(mount::Args),
    Info(info::Args),
    Verify(verify::Args),
    #[command(visible_alias = "submit")]
    Add(add::Args),
    Remove(remove::Args),
    Compact(compact::Args),
    Export(export::Args),
    Import(import::Args),
    Analyze(analyze::Args),
    Coordinator(coordinator::Args),
    Worker(worker::Args),
    Jobs(jobs::Args),
    Cancel(cancel::Args),
    Completions(completions::Args),
    Man(man::Args),
}

/// Runs the command with these arguments, the first of which is its name, and ends the process.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ! {
    // With a handler in place, passing a limit on file size is a write error like a full disk, not a core dump.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default());

    let code = Cli::parse_from(arguments).run().map_or_else(Failure::report, |()| 0);
    let _ = std::io::stdout().flush();
    // At an ordinary exit the allocator gives its memory back page by page, which takes a tenth of a small job's time.
    signal_hook::low_level::exit(code)
}

impl Cli {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let common = &self.common;
        if let Some(memory) = common.memory.or_else(histone_pipeline::internal::allowed_memory) {
            allocator::fit_within(memory);
        }
        if matches!(self.verb, Verb::Coordinator(_)) {
            allocator::keep_to_small_pages();
        }
        common.start_threads()?;
        if !matches!(self.verb, Verb::Coordinator(_) | Verb::Worker(_) | Verb::Mount(_)) {
            signals::exit_on_signal();
        }
        match self.verb {
            Verb::Compress(args) => compress::run(args, common),
            Verb::Decompress(args) => decompress::run(args, common),
            Verb::Get(args) => get::run(args, common),
            Verb::List(args) => list::run(args, common),
            Verb::Mount(args) => mount::run(args, common),
            Verb::Info(args) => info::run(args, common),
            Verb::Verify(args) => verify::run(args, common),
            Verb::Add(args) => add::run(args, common),
            Verb::Remove(args) => remove::run(args, common),
            Verb::Compact(args) => compact::run(args, common),
            Verb::Export(args) => export::run(args, common),
            Verb::Import(args) => import::run(args, common),
            Verb::Analyze(args) => analyze::run(args, common),
            Verb::Coordinator(args) => coordinator::run(args, common),
            Verb::Worker(args) => worker::run(args, common),
            Verb::Jobs(args) => jobs::run(args, common),
            Verb::Cancel(args) => cancel::run(args, common),
            Verb::Completions(args) => completions::run(&args),
            Verb::Man(_) => man::run(),
        }
    }
}
