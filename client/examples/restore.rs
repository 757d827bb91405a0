//! Writes one sample to standard output, as it was given.
//!
//! `cargo run --example restore -- genomes.hst isolate7`

use histone::{Archive, Options};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let [location, name] = &args[..] else { return Err("usage: restore ARCHIVE SAMPLE".into()) };

    let archive = Archive::open(location)?;
    Ok(archive.write_to(&[archive.sample(name)?], std::io::stdout(), &Options::default())?)
}
