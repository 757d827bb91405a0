//! Entries in a temporary file, by fingerprint and then by age.

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::During;
use histone_storage::{ByteSource, OpenFile};

use crate::Result;
use crate::runs::{Entry, Run, Sorted, entries_or_error, entry_bytes, entry_from};

/// Entries in a page: less to read for a look-up, against more first fingerprints in memory.
const PAGE: usize = 64;

/// The most pages in one read.
const SPAN: usize = if cfg!(test) { 8 } else { 64 };

/// Pages this close share a read, since a system call costs about as much as copying them.
const GAP: usize = 4;

pub(super) struct FileRun {
    file: OpenFile,
    len: usize,
    /// The first fingerprint of each page.
    firsts: Vec<Fingerprint>,
    /// How many merges its oldest entries have been through.
    pub(super) tier: u8,
}

impl FileRun {
    pub(super) fn write(folder: &Path, tier: u8, entries: Sorted) -> Result<Self> {
        let file = OpenFile::temporary(folder)?;
        let mut out = BufWriter::with_capacity(64 << 10, &file.file);
        let (mut len, mut firsts) = (0, Vec::new());
        for entry in entries {
            let entry = entry?;
            if len % PAGE == 0 {
                firsts.push(entry.0);
            }
            out.write_all(&entry_bytes(entry)).during("use a temporary file in", folder)?;
            len += 1;
        }
        out.flush().during("use a temporary file in", folder)?;
        drop(out);
        Ok(Self { file, len, firsts, tier })
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    fn read(&self, pages: Range<usize>) -> Result<Vec<Entry>> {
        let mut entries = vec![[0; 16]; self.len.min(pages.end * PAGE) - pages.start * PAGE];
        self.file.read_at((pages.start * PAGE * 16) as u64, entries.as_flattened_mut())?;
        Ok(entries.into_iter().map(entry_from).collect())
    }

    pub(super) fn entries(&self) -> Sorted<'_> {
        let spans = (0..self.firsts.len()).step_by(SPAN);
        Box::new(spans.flat_map(|page| entries_or_error(self.read(page..page + SPAN))))
    }
}

impl Run for &FileRun {
    fn page_of(&self, fingerprint: Fingerprint) -> usize {
        self.firsts.partition_point(|&first| first <= fingerprint).saturating_sub(1)
    }

    fn shares_read(&self, page: usize, later: usize) -> bool {
        later - page <= GAP && page / SPAN == later / SPAN
    }

    fn with_pages(&self, first: usize, last: usize, search: &mut dyn FnMut(&[Entry])) -> Result<()> {
        self.read(first..last + 1).map(|entries| search(&entries))
    }
}
