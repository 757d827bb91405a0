//! The `histone` command.

mod cli;

use std::io::{self, Write};

use clap::Parser;

/// Coding makes and drops buffers of megabytes for every chunk. The system allocator would hand each back
/// to the kernel and fault it in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    // With a handler in place, passing a limit on file size is a write error like a full disk, not a core dump.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default());

    let code = cli::Cli::parse().run().map_or_else(cli::Failure::report, |()| 0);
    let _ = io::stdout().flush();
    // At an ordinary exit the allocator gives its memory back page by page, which takes a tenth of a small job's time.
    signal_hook::low_level::exit(code)
}
