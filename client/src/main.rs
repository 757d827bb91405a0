//! The `histone` command.

/// Coding makes and drops buffers of megabytes for every chunk. The system allocator would hand each back
/// to the kernel and fault it in again.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    histone::cli::main(std::env::args_os())
}
