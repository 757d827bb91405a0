//! The `histone` command.

mod cli;

use std::process::ExitCode;

use clap::Parser;

/// Coding makes and drops buffers of megabytes for every chunk. The system allocator would hand each back
/// to the kernel and fault it in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // With a handler in place, passing a limit on file size is a write error like a full disk, not a core dump.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default());

    cli::Cli::parse().run().map_or_else(cli::Failure::report, |()| ExitCode::SUCCESS)
}
