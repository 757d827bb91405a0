//! Counts the distinct sequences among a search's hits. The sequences wait in a temporary file once they are many.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Read, Seek, SeekFrom, Write};

use histone_search::plain_letter;
use histone_storage::temp_dir;
use tempfile::SpooledTempFile;
use xxhash_rust::xxh3::xxh3_128;

use crate::{Error, ErrorKind, Result};

/// The limit on distinct sequences. This many take about 200 MB of memory.
const MAX_ALLELES: usize = 1_800_000;
const SEQUENCES_IN_MEMORY: usize = 32 << 20;

struct Allele {
    /// Where its sequence is in the file.
    offset: u64,
    len: u32,
    samples: u32,
    /// The number of the last sample that had it.
    last_sample: u32,
}

pub(super) struct Alleles {
    /// By the query and the hash of the sequence.
    found: HashMap<(u32, [u8; 16]), Allele>,
    sequences: SpooledTempFile,
    len: u64,
}

fn file_error(cause: io::Error) -> Error {
    Error::file("keep alleles in a temporary file in", &temp_dir(), cause)
}

impl Alleles {
    pub(super) fn new() -> Self {
        Self {
            found: HashMap::new(),
            sequences: SpooledTempFile::new_in(SEQUENCES_IN_MEMORY, temp_dir()),
            len: 0,
        }
    }

    /// Notes a hit. Case is ignored, and U counts as T. Samples are numbered from 1, in order.
    pub(super) fn add(&mut self, query: u32, sample: u32, sequence: &[u8]) -> Result<()> {
        if self.found.len() > MAX_ALLELES {
            let advice = "use a more specific query or fewer samples, or --format fasta";
            return Err(Error::new(
                ErrorKind::InvalidInput,
                format!("there are more than {MAX_ALLELES} alleles; {advice}"),
            ));
        }
        let sequence: Vec<_> = sequence.iter().copied().map(plain_letter).collect();
        let new = Allele { offset: self.len, len: sequence.len() as u32, samples: 0, last_sample: 0 };
        let allele = self.found.entry((query, xxh3_128(&sequence).to_le_bytes())).or_insert(new);
        if allele.samples == 0 {
            self.sequences.write_all(&sequence).map_err(file_error)?;
            self.len += sequence.len() as u64;
        }
        allele.samples += u32::from(std::mem::replace(&mut allele.last_sample, sample) != sample);
        Ok(())
    }

    /// Calls `each` with every allele's query, number, count of samples and sequence. A query's alleles are numbered
    /// from 1, the most common first.
    pub(super) fn finish(mut self, mut each: impl FnMut(u32, usize, u32, &[u8]) -> Result<()>) -> Result<()> {
        let mut all: Vec<_> = self.found.into_iter().map(|((query, _), allele)| (query, allele)).collect();
        all.sort_unstable_by_key(|(query, allele)| (*query, Reverse(allele.samples), allele.offset));
        for (number, (query, allele)) in
            all.chunk_by(|a, b| a.0 == b.0).flat_map(|of_query| (1..).zip(of_query))
        {
            let mut sequence = vec![0; allele.len as usize];
            let sought = self.sequences.seek(SeekFrom::Start(allele.offset));
            sought.and_then(|_| self.sequences.read_exact(&mut sequence)).map_err(file_error)?;
            each(*query, number, allele.samples, &sequence)?;
        }
        Ok(())
    }
}
