//! `histone worker`

use histone_worker::Options;

use super::common::parse_size;
use super::{Common, Failure, server, signals};

const EXAMPLES: &str = "\
A worker keeps no state and opens no port, so it can be started and stopped at any time. It dials again
whenever the connection is lost, and logs to standard error (HISTONE_LOG=debug says more).

Example:
  histone worker --coordinator http://127.0.0.1:50051 -t 8";

/// Code a coordinator's tasks
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The coordinator's URL
    #[arg(long, value_name = "URL", env = "HISTONE_COORDINATOR")]
    coordinator: String,

    /// This worker's name in the coordinator's log [default: the host's name and the process id]
    #[arg(long, env = "HISTONE_WORKER_NAME")]
    name: Option<String>,

    /// Memory for sequence that later tasks may copy from [default: a quarter of --memory, or 256M]
    #[arg(long, value_name = "SIZE", env = "HISTONE_CACHE", value_parser = parse_size)]
    cache: Option<u64>,
}

pub(crate) fn run(args: Args, common: &Common) -> Result<(), Failure> {
    server::start_log(common);
    let mut options = Options::new(args.coordinator);
    if let Some(memory) = common.memory {
        options.fit_in(memory);
    }
    options.cache_bytes = args.cache.unwrap_or(options.cache_bytes);
    options.name = args.name.unwrap_or(options.name);
    server::run(
        1,
        signals::drain_on_signal(options.drain.clone(), async { Ok(histone_worker::serve(options).await?) }),
    )
}
