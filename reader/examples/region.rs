//! Prints one region of a sealed file: `cargo run --example region genomes.hst chr1@isolate7:1001-2000`

use std::io::Write;

use histone_reader::{Error, Reader, Region};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, region] = &arguments[..] else { return Err("usage: region FILE.hst REGION".into()) };
    let (reader, mut out) = (Reader::open(path.as_ref())?, std::io::stdout().lock());
    let found = reader.locate(&Region::new(region), None)?;
    reader.read_region(&found, false, |residues| out.write_all(residues).map_err(Error::Write))?;
    Ok(writeln!(out)?)
}
