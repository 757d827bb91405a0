//! Generates the messages and services, with no need for `protoc`.

use protox::prost::Message;

const FILES: [&str; 6] = [
    "histone/v1/archive.proto",
    "histone/v1/in_place.proto",
    "histone/v1/job.proto",
    "histone/v1/region.proto",
    "histone/v1/upkeep.proto",
    "histone/v1/worker.proto",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=histone");
    let descriptors = protox::compile(FILES, ["."])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure().bytes(".").compile_fds(descriptors)?;
    Ok(())
}
