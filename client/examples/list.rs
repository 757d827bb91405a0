//! Prints every record of every sample, with its length.
//!
//! `cargo run --example list -- genomes.hst`

use std::error::Error;
use std::io::{self, Write};

use histone::Archive;

fn main() -> Result<(), Box<dyn Error>> {
    let archive = Archive::open(std::env::args_os().nth(1).ok_or("usage: list ARCHIVE")?)?;
    let mut out = io::stdout().lock();
    for sample in archive.samples()? {
        archive.records(&sample, |record| {
            let (sample, name) = (sample.name().escape_ascii(), record.name.escape_ascii());
            writeln!(out, "{sample}\t{name}\t{}", record.residues).map_err(Box::<dyn Error>::from)
        })?;
    }
    Ok(())
}
