//! What the two verbs that keep running have in common: a log and a runtime.

use std::io::IsTerminal;

use tokio::runtime::{Builder, Runtime};
use tracing_subscriber::EnvFilter;

use super::{Common, Failure};

/// Starts logging to standard error. `HISTONE_LOG` takes a level, such as `debug`, or a list of targets.
pub(super) fn start_log(common: &Common) {
    let default = if common.quiet { "error" } else { "warn,histone=info" };
    let filter = EnvFilter::try_from_env("HISTONE_LOG").unwrap_or_else(|_| EnvFilter::new(default));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).log_internal_errors(false);
    log.with_ansi(std::io::stderr().is_terminal()).with_writer(std::io::stderr).init();
}

/// Runs `serve` with `threads` threads for the network, and does not wait for what it leaves running.
pub(super) fn run(threads: usize, serve: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = match threads {
        1 => Builder::new_current_thread().enable_all().build(),
        _ => Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
    };
    let runtime: Runtime =
        runtime.map_err(|cause| Failure::new(format!("cannot start a network thread: {cause}")))?;
    let served = runtime.block_on(serve);
    runtime.shutdown_background();
    served
}
