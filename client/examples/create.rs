//! Adds files to an archive of any kind, which is made if need be.
//!
//! `cargo run --example create -- genomes.hst a.fa.gz b.fa.gz`

use histone::{Archive, Input, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let (location, files) = args.split_first().ok_or("usage: create ARCHIVE FILE...")?;

    let report = Archive::open_or_create(location)?.add(Input::files(files)?, &Options::default())?;
    println!("{} samples: {} bytes stored as {}", report.added, report.input_bytes, report.stored_bytes);
    Ok(())
}
