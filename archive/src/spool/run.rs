//! Entries in a temporary file, by fingerprint and then by age.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use histone_codec::fingerprint::Fingerprint;

use super::{Entry, Stream, entry_bytes, entry_from};
use crate::Place;

/// Entries in a page: less to read for a look-up, against more first fingerprints in memory.
const PAGE: usize = 64;

/// The most pages in one read.
const SPAN: usize = if cfg!(test) { 8 } else { 64 };

/// Pages this close share a read, since a system call costs about as much as copying them.
const GAP: usize = 4;

pub(super) struct Run {
    file: File,
    len: usize,
    /// The first fingerprint of each page.
    firsts: Vec<Fingerprint>,
    /// How many merges its oldest entries have been through.
    pub(super) tier: u8,
}

impl Run {
    pub(super) fn write(folder: &Path, tier: u8, entries: Stream) -> io::Result<Self> {
        let mut out = BufWriter::with_capacity(64 << 10, tempfile::tempfile_in(folder)?);
        let (mut len, mut firsts) = (0, Vec::new());
        for entry in entries {
            let entry = entry?;
            if len % PAGE == 0 {
                firsts.push(entry.0);
            }
            out.write_all(&entry_bytes(entry))?;
            len += 1;
        }
        Ok(Self { file: out.into_inner()?, len, firsts, tier })
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    fn read(&self, pages: Range<usize>) -> io::Result<Vec<[u8; 16]>> {
        let mut entries = vec![[0; 16]; self.len.min(pages.end * PAGE) - pages.start * PAGE];
        self.file.read_exact_at(entries.as_flattened_mut(), (pages.start * PAGE * 16) as u64)?;
        Ok(entries)
    }

    pub(super) fn entries(&self) -> Stream<'_> {
        Box::new((0..self.firsts.len()).step_by(SPAN).flat_map(|page| {
            let (entries, error) = match self.read(page..page + SPAN) {
                Ok(entries) => (entries, None),
                Err(error) => (Vec::new(), Some(Err(error))),
            };
            entries.into_iter().map(entry_from).map(Ok).chain(error)
        }))
    }

    /// Puts the latest place of each of the ascending `sought` in `holders`, at the index beside it.
    pub(super) fn find(
        &self,
        sought: &[(Fingerprint, usize)],
        holders: &mut [Option<Place>],
    ) -> io::Result<()> {
        let paged = |&(print, index)| {
            Some((self.firsts.partition_point(|&first| first <= print).checked_sub(1)?, print, index))
        };
        let sought: Vec<_> = sought.iter().filter_map(paged).collect();
        for group in sought.chunk_by(|a, b| b.0 - a.0 <= GAP && a.0 / SPAN == b.0 / SPAN) {
            let entries = self.read(group[0].0..group[group.len() - 1].0 + 1)?;
            for &(_, print, index) in group {
                let upto = &entries[..entries.partition_point(|&entry| entry_from(entry).0 <= print)];
                let last = upto.last().copied().map(entry_from);
                holders[index] = last.filter(|entry| entry.0 == print).map(|entry| entry.1);
            }
        }
        Ok(())
    }
}

/// Merges sorted streams. Among equal fingerprints, those of earlier streams come first.
pub(super) fn merged(mut streams: Vec<Stream>) -> Stream {
    if streams.len() < 2 {
        return streams.pop().unwrap_or_else(|| Box::new(std::iter::empty()));
    }
    let mut newer = merged(streams.split_off(streams.len() / 2)).peekable();
    let mut older = merged(streams).peekable();
    // An error sorts first, so that it is met at once.
    let key = |entry: &io::Result<Entry>| entry.as_ref().ok().map(|entry| entry.0);
    Box::new(std::iter::from_fn(move || match (older.peek().map(key), newer.peek().map(key)) {
        (Some(old), new) if new.is_none_or(|new| old <= new) => older.next(),
        _ => newer.next(),
    }))
}
