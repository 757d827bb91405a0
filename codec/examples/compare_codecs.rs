//! Prints each codec's size and speed on a file's bytes.
//!
//! `cargo run --release --example compare_codecs FILE [CODEC...]`

use std::{env, error::Error, fs, time::Instant};

use histone_codec::Codec;

fn main() -> Result<(), Box<dyn Error>> {
    let path = env::args_os().nth(1).ok_or("usage: compare_codecs FILE [CODEC...]")?;
    let names: Vec<_> = env::args_os().skip(2).collect();
    let bytes = fs::read(path)?;
    for codec in Codec::ALL.iter().filter(|codec| names.is_empty() || names.contains(&codec.name().into())) {
        let start = Instant::now();
        let coded = codec.encode(&bytes);
        let encoding = start.elapsed();
        assert!(codec.decode(&coded, bytes.len())? == bytes);
        let decoding = start.elapsed() - encoding;
        println!(
            "{:<20} {:>9} bytes, coded in {encoding:>8.1?}, decoded in {decoding:>8.1?}",
            codec.name(),
            coded.len()
        );
    }
    Ok(())
}
