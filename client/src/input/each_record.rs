//! Makes an input of each record of a FASTA file, for `--each-record`.
//!
//! A first pass finds where the records start, and what they are called. Each input then reads its own range of the
//! file. So the inputs are like separate files to the rest of a job, and together they have every byte.

mod text;

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use histone_pipeline::SampleInput;
use histone_pipeline::internal::Reopen;
use histone_sequence::internal::record_name;
use histone_sequence::names::{SampleName, flat, with_suffix_of};
use histone_storage::printable;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_128;

use self::text::Text;
use super::triage::Outcome;
use super::{NameOrigin, default_spec};
use crate::{Error, ErrorKind, Input, Options, Result};

/// How much of the file one thread searches for headers at a time.
const SEGMENT_BYTES: u64 = 1 << 20;

/// A longer name is cut, in a sample's name and in its file name. File systems allow 255 bytes.
const MAX_NAME_BYTES: usize = 1024;
const MAX_FILE_STEM_BYTES: usize = 200;

/// One record of a file.
struct RecordRange(Arc<Text>, Range<u64>);

impl Reopen for RecordRange {
    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(Box::new(self.0.reader(self.1.clone())))
    }

    fn size(&self) -> Option<u64> {
        Some(self.1.end - self.1.start)
    }
}

/// Replaces each of `files` by its records.
pub(crate) fn split(files: Vec<Input>, options: &Options) -> Result<Vec<Input>> {
    let (mut names, mut inputs, mut refused) = (Names::default(), Vec::new(), Vec::new());
    for file in files {
        let label = file.inner.label();
        refused.extend(
            split_file(file, &mut names, &mut inputs).err().map(|error| Outcome::refused(b"", label, error)),
        );
    }
    if let Some(first) = &names.first_repeat {
        let count = names.repeats.values().map(|uses| uses - 1).sum::<u64>();
        options.warn(&format!(
            "{count} of the records have the name of an earlier one, so their samples are numbered, as in {}",
            printable(first)
        ));
    }
    options.refuse(refused).map(|()| inputs)
}

fn split_file(file: Input, names: &mut Names, inputs: &mut Vec<Input>) -> Result<()> {
    let (label, access, file_name) =
        (file.inner.label(), file.inner.access, file.inner.header.file_name.clone());
    let (argument, input_path) =
        (file.argument.clone().or(file.inner.path().map(Into::into)), Arc::from(file.history_path()));
    let text = Arc::new(Text::of(file.inner)?);
    let invalid = |reason: &str| Error::new(ErrorKind::InvalidInput, format!("{label}: {reason}"));
    let mut headers = headers(&text).map_err(|cause| invalid(&cause.to_string()))?.into_iter().peekable();
    if headers.peek().is_none() {
        return Err(invalid(
            "it is not FASTA in UTF-8 or ASCII, which --each-record needs; leave that out to store it whole",
        ));
    }
    // Anything before the first header goes with the first record.
    let mut start = 0;
    while let Some((_, record)) = headers.next() {
        let range = start..headers.peek().map_or(text.len(), |&(next, _)| next);
        start = range.end;
        let name = names.next(&record, &file_name);
        let label = format!("{label}: {}", printable(&name.name));
        let mut inner =
            SampleInput::reopened(default_spec(name), &label, Arc::new(RecordRange(text.clone(), range)));
        inner.access = access;
        inputs.push(Input {
            argument: argument.clone(),
            ..Input::named(inner, NameOrigin::Record(Arc::clone(&input_path)))
        });
    }
    Ok(())
}

/// The offset of each header's `>`, and its record's name. There are none unless the text is FASTA.
fn headers(text: &Arc<Text>) -> io::Result<Vec<(u64, Vec<u8>)>> {
    let read =
        |range: Range<u64>, bytes: &mut Vec<u8>| text.read(range.start..range.end.min(text.len()), bytes);
    let mut start = Vec::new();
    read(0..64 << 10, &mut start)?;
    let line_end = if start.contains(&b'\n') || !start.contains(&b'\r') { b'\n' } else { b'\r' };
    let first = if start.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
    // A line of FASTQ's qualities may start with `>`.
    if start[first..].trim_ascii_start().starts_with(b"@") || start.iter().take(4).any(|&byte| byte == 0) {
        return Ok(Vec::new());
    }
    let in_segment = |bytes: &mut Vec<u8>, number: u64| {
        // A segment is read with the byte before it, and with enough after it for its last name.
        let (start, end) = (number * SEGMENT_BYTES, (number + 1) * SEGMENT_BYTES);
        let from = start.saturating_sub(1);
        read(from..end + MAX_NAME_BYTES as u64, bytes)?;
        let is_header = |&at: &usize| {
            let offset = from + at as u64;
            (start..end).contains(&offset) && (offset == first as u64 || at > 0 && bytes[at - 1] == line_end)
        };
        let header = |at: usize| {
            let rest = &bytes[at + 1..bytes.len().min(at + 1 + MAX_NAME_BYTES)];
            let line = &rest[..memchr::memchr3(b'\n', b'\r', 0, rest).unwrap_or(rest.len())];
            (from + at as u64, record_name(line).to_vec())
        };
        Ok(memchr::memchr_iter(b'>', bytes).filter(is_header).map(header).collect())
    };
    let segments = (0..text.len().div_ceil(SEGMENT_BYTES)).into_par_iter().map_init(Vec::new, in_segment);
    Ok(segments.collect::<io::Result<Vec<Vec<_>>>>()?.into_iter().flatten().collect())
}

/// Gives each record a sample name and a file name that no earlier one has.
#[derive(Default)]
struct Names {
    /// The hashes of the names that are taken.
    samples: HashSet<u128>,
    files: HashSet<u128>,
    /// How many records have each name that more than one has.
    repeats: HashMap<Vec<u8>, u64>,
    first_repeat: Option<Vec<u8>>,
}

impl Names {
    /// The names for a record of the file `file_name`. The second record called `x` is the sample `x#2`.
    fn next(&mut self, record: &[u8], file_name: &[u8]) -> SampleName {
        let record = if record.is_empty() { b"unnamed" } else { record };
        let numbered = |stem: &[u8], number: u64| [stem, format!("#{number}").as_bytes()].concat();
        let mut name = record.to_vec();
        while !self.samples.insert(xxh3_128(&name)) {
            let uses = self.repeats.entry(record.into()).or_insert(1);
            *uses += 1;
            name = numbered(record, *uses);
            self.first_repeat.get_or_insert_with(|| name.clone());
        }
        let stem = flat(&name[..name.len().min(MAX_FILE_STEM_BYTES)]);
        let mut file = with_suffix_of(&stem, file_name);
        while !self.files.insert(xxh3_128(&file)) {
            file = with_suffix_of(
                &numbered(&stem, u64::from(xxh3_128(&[&name[..], &file].concat()) as u32)),
                file_name,
            );
        }
        SampleName { name, file_name: file }
    }
}
