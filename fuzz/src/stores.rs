//! A store as one input.
//!
//! The input is the lengths of a write-ahead log and of an index run, in two bytes each, and then the log,
//! the run and a pack file. The store has no sled database, and is read from its log, which has the same
//! values.

use std::{env, fs, sync::Arc, sync::LazyLock};

use histone_archive::Store;
use histone_pipeline::internal::JobOptions;
use histone_pipeline::{Budget, Pipeline, SampleInput};
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64;

const FILES: [&str; 3] = ["log", "000000.index", "000000.pack"];
const GENERATION: &str = "generation-1";
const MANIFEST: &str = "histone-store";

static MANIFEST_TEXT: LazyLock<Vec<u8>> = LazyLock::new(|| {
    fs::read(folder_of(|store| add(store, Vec::new(), JobOptions::default())).path().join(MANIFEST)).unwrap()
});

/// Splits an input into the contents of the three [`FILES`].
fn parts(input: &[u8]) -> Option<[&[u8]; 3]> {
    let (&[a, b, c, d], rest) = input.split_first_chunk()?;
    let (log, rest) = rest.split_at_checked(u16::from_le_bytes([a, b]).into())?;
    let (index, pack) = rest.split_at_checked(u16::from_le_bytes([c, d]).into())?;
    Some([log, index, pack])
}

/// Calls `each` with the store that `input` stands for, unless that is refused.
pub fn open(input: &[u8], each: impl FnOnce(&Store)) {
    let Some(parts) = parts(input) else { return };
    let folder = tempfile::tempdir().unwrap();
    let generation = folder.path().join(GENERATION);
    fs::create_dir(&generation).unwrap();
    fs::write(folder.path().join(MANIFEST), &*MANIFEST_TEXT).unwrap();
    // This `finished` file says that no commit is known to have finished, so a log cut anywhere is not
    // damage.
    fs::write(generation.join("finished"), [[0; 8], xxh3_64(&[0; 8]).to_le_bytes()].concat()).unwrap();
    FILES.iter().zip(parts).for_each(|(name, bytes)| fs::write(generation.join(name), bytes).unwrap());
    _ = Store::snapshot(folder.path()).inspect(each);
}

/// The input that stands for a new store after `fill`.
pub fn seed(fill: impl FnOnce(&Arc<Store>)) -> Vec<u8> {
    let folder = folder_of(fill);
    let parts = FILES.map(|name| fs::read(folder.path().join(GENERATION).join(name)).unwrap_or_default());
    let lengths = [&parts[0], &parts[1]].map(|part| (part.len() as u16).to_le_bytes());
    [lengths.concat(), parts.concat()].concat()
}

/// Runs a job on a store.
pub fn add(store: &Arc<Store>, inputs: Vec<SampleInput>, options: JobOptions) {
    let pipeline = Pipeline::new(store.clone(), Budget::new(1, None), env::temp_dir());
    pipeline.run_with(inputs, options, Arc::new(drop)).unwrap();
}

fn folder_of(fill: impl FnOnce(&Arc<Store>)) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fill(&Arc::new(Store::open_or_create(folder.path()).unwrap()));
    folder
}
