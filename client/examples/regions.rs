//! Reads each region on a thread of its own, and prints its GC content.
//!
//! `cargo run --example regions -- genomes.hst chr1@a:1-1000 chr1@b:1-1000`

use std::thread;

use histone::Archive;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let (location, regions) = args.split_first().ok_or("usage: regions ARCHIVE REGION...")?;

    let archive = Archive::open(location)?;
    thread::scope(|scope| {
        let readers: Vec<_> =
            regions.iter().map(|region| scope.spawn(|| archive.region(region.as_str()))).collect();
        for (region, reader) in regions.iter().zip(readers) {
            let residues = reader.join().expect("reading does not panic")?;
            let strong = residues.iter().filter(|residue| b"GCgc".contains(residue)).count();
            println!("{region}\t{:.1}% GC", 100.0 * strong as f64 / residues.len().max(1) as f64);
        }
        Ok(())
    })
}
