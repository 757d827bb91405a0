//! A job's upload on disk, split into pieces, between the thread that receives it and the one that runs it.
//!
//! A spool is a folder of *segments*: files of whole samples, each named by the number of its first. A
//! segment stays until all its samples are committed, so the job can start again from any that is not.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_pipeline::internal::Step;
use histone_sequence::Piece;
use parking_lot::{Condvar, Mutex};

use super::record;
use crate::meter::{Charge, Meter};

/// A segment ends with the sample that takes it to this size. Smaller frees the disk sooner, in more files.
const SEGMENT_BYTES: u64 = if cfg!(test) { 200 } else { 16 << 20 };

pub(super) struct Spool {
    folder: PathBuf,
    /// What all spools together have on disk, and how much that may be.
    all_kept: Meter,
    limit: u64,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    unread: Charge,
    /// All that is on disk, which includes what is read and not yet committed.
    kept: Charge,
    /// Nothing more will be written.
    closed: bool,
    /// Nothing more will be read.
    abandoned: bool,
}

impl Spool {
    pub(super) fn new(folder: PathBuf, all_unread: &Meter, all_kept: &Meter, limit: u64) -> Arc<Self> {
        let state = Mutex::new(State {
            unread: all_unread.charge(0),
            kept: all_kept.charge(0),
            closed: false,
            abandoned: false,
        });
        Arc::new(Self { folder, all_kept: all_kept.clone(), limit, state, changed: Condvar::new() })
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Creates the spool's folder, and gives both ends.
    pub(super) fn create(self: &Arc<Self>) -> io::Result<(Writer, Reader)> {
        fs::create_dir_all(&self.folder)?;
        let reader = Reader { spool: self.clone(), cursor: Cursor::default(), file: None, skip_before: 0 };
        Ok((Writer::new(self, Cursor::default(), None), reader))
    }

    /// Like [`reopen`](Self::reopen), for an upload that is to go on. A sample that is not whole is cut away.
    pub(super) fn resume(self: &Arc<Self>, first: u64) -> io::Result<(Writer, Reader)> {
        fs::create_dir_all(&self.folder)?;
        let (mut whole, mut file) = (Cursor::default(), None);
        if let Some(&last) = self.segments()?.last() {
            let segment = File::options().read(true).append(true).open(self.path(last))?;
            let (mut input, limit) = (BufReader::new(&segment), segment.metadata()?.len());
            let (mut cursor, mut offset, mut end) = (Cursor { samples: last, bytes: 0 }, 0, 0);
            whole = cursor;
            while let Ok((step, len)) = record::read(&mut input, limit - offset) {
                cursor.pass(&step, len);
                offset += len;
                if matches!(step, Step::End(_)) {
                    (whole, end) = (cursor, offset);
                }
            }
            if end == 0 {
                fs::remove_file(self.path(last))?
            } else {
                segment.set_len(end)?
            }
            file = (whole.bytes > 0).then_some(segment);
        }
        if whole.samples <= first {
            self.segments()?.into_iter().try_for_each(|number| fs::remove_file(self.path(number)))?;
            (whole, file) = (Cursor { samples: first, bytes: 0 }, None);
        }
        let reader = self.reopen(first)?;
        self.update(|state| state.closed = false);
        Ok((Writer::new(self, whole, file), reader))
    }

    /// Reads what an earlier process left, from the sample with the number `first`.
    pub(super) fn reopen(self: &Arc<Self>, first: u64) -> io::Result<Reader> {
        self.trim(first)?;
        let segments = self.segments()?;
        let lengths = segments.iter().map(|&number| Ok(self.path(number).metadata()?.len()));
        let unread = lengths.sum::<io::Result<u64>>()?;
        self.update(|state| {
            state.unread.set(unread);
            state.kept.set(unread);
            state.closed = true;
        });
        let cursor =
            Cursor { samples: segments.first().map_or(first, |&number| number.min(first)), bytes: 0 };
        Ok(Reader { spool: self.clone(), cursor, file: None, skip_before: first })
    }

    /// Deletes the segments that hold nothing but the first `committed` samples.
    pub(super) fn trim(&self, committed: u64) -> io::Result<()> {
        let segments = self.segments()?;
        let mut spent = segments.windows(2).filter(|pair| pair[1] <= committed);
        spent.try_for_each(|pair| {
            let len = self.path(pair[0]).metadata()?.len();
            self.update(|state| state.kept.set(state.kept.bytes().saturating_sub(len)));
            fs::remove_file(self.path(pair[0]))
        })
    }

    /// Stops both ends.
    pub(super) fn abandon(&self) {
        self.update(|state| {
            state.unread.set(0);
            state.kept.set(0);
            state.abandoned = true;
        });
    }

    pub(super) fn delete(&self) -> io::Result<()> {
        ignore_missing(fs::remove_dir_all(&self.folder))
    }

    fn update(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.state.lock());
        self.changed.notify_all();
    }

    fn path(&self, segment: u64) -> PathBuf {
        self.folder.join(segment.to_string())
    }

    fn segments(&self) -> io::Result<Vec<u64>> {
        let mut segments = Vec::new();
        for entry in fs::read_dir(&self.folder)? {
            segments.extend(entry?.file_name().to_str().and_then(|name| name.parse::<u64>().ok()));
        }
        segments.sort_unstable();
        Ok(segments)
    }
}

fn ignore_missing(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// How far an end has come. Both follow one rule, so they agree on where a segment ends.
#[derive(Clone, Copy, Default)]
struct Cursor {
    samples: u64,
    /// Within the segment.
    bytes: u64,
}

impl Cursor {
    /// Passes a record, and says whether the segment ends with it.
    fn pass(&mut self, step: &Step<Piece>, len: u64) -> bool {
        let is_end = matches!(step, Step::End(_));
        self.samples += u64::from(is_end);
        self.bytes += len;
        let is_full = is_end && self.bytes >= SEGMENT_BYTES;
        if is_full {
            self.bytes = 0;
        }
        is_full
    }
}

/// When a step was written.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Written {
    Now,
    /// An upload that was cut off wrote the same.
    Before,
    /// An upload that was cut off wrote something else in its place.
    Otherwise,
}

/// The upload's end. Dropping it closes the spool.
pub(super) struct Writer {
    spool: Arc<Spool>,
    cursor: Cursor,
    file: Option<File>,
    /// The checksums of the records of the sample that is not whole, and how many this upload has come past.
    open: Vec<u64>,
    passed: usize,
}

impl Writer {
    fn new(spool: &Arc<Spool>, cursor: Cursor, file: Option<File>) -> Self {
        Self { spool: spool.clone(), cursor, file, open: Vec::new(), passed: 0 }
    }

    /// How many samples are whole.
    pub(super) fn samples(&self) -> u64 {
        self.cursor.samples
    }

    /// Expects the sample that is not whole to come again from its start. Its pieces may be planned already, so
    /// they stay, and what comes is compared with them.
    pub(super) fn rewind(&mut self) {
        self.passed = 0;
    }

    /// Appends a step, after waiting while the spools are full. A job that has caught up with its upload
    /// never waits, so that no job can stop another and a sample may be larger than the limit.
    pub(super) fn write(&mut self, step: &Step<Piece>) -> io::Result<Written> {
        let record = record::encode(step);
        self.passed += 1;
        if let Some(&earlier) = self.open.get(self.passed - 1) {
            return Ok(if earlier == record.checksum { Written::Before } else { Written::Otherwise });
        }
        let spool = &*self.spool;
        let mut state = spool.state.lock();
        spool
            .changed
            .wait_while(&mut state, |state| state.unread.bytes() > 0 && spool.all_kept.bytes() > spool.limit);
        if state.abandoned {
            return Err(io::Error::other("the job has ended"));
        }
        drop(state);
        let mut file =
            self.file.take().map_or_else(|| File::create_new(spool.path(self.cursor.samples)), Ok)?;
        let len = record.write(&mut file)?;
        self.file = (!self.cursor.pass(step, len)).then_some(file);
        spool.update(|state| {
            if !state.abandoned {
                state.unread.set(state.unread.bytes() + len);
                state.kept.set(state.kept.bytes() + len);
            }
        });
        self.open.push(record.checksum);
        if matches!(step, Step::End(_)) {
            (self.open, self.passed) = (Vec::new(), 0);
        }
        Ok(Written::Now)
    }

    /// Makes all that was written outlast a power cut.
    pub(super) fn sync(&self) -> io::Result<()> {
        let segments = self.spool.segments()?.into_iter().map(|number| self.spool.path(number));
        let folders = self.spool.folder.ancestors().take(3).map(Path::to_path_buf);
        // A segment that has gone meanwhile is committed.
        segments.chain(folders).try_for_each(|path| {
            ignore_missing(File::open(path).and_then(|file| histone_storage::sync_file(&file)))
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.spool.update(|state| state.closed = true);
    }
}

/// The runner's end. It waits for the writer, and ends when the spool is closed and read.
pub(super) struct Reader {
    spool: Arc<Spool>,
    cursor: Cursor,
    file: Option<BufReader<File>>,
    skip_before: u64,
}

impl Reader {
    pub(super) fn read(&mut self) -> io::Result<Option<Step<Piece>>> {
        let spool = &*self.spool;
        loop {
            let mut state = spool.state.lock();
            spool.changed.wait_while(&mut state, |state| {
                state.unread.bytes() == 0 && !state.closed && !state.abandoned
            });
            let unread = state.unread.bytes();
            drop(state);
            if unread == 0 {
                return Ok(None);
            }
            let sample = self.cursor.samples;
            let mut file =
                self.file.take().map_or_else(|| File::open(spool.path(sample)).map(BufReader::new), Ok)?;
            let (step, len) = record::read(&mut file, unread)?;
            self.file = (!self.cursor.pass(&step, len)).then_some(file);
            spool.update(|state| state.unread.set(state.unread.bytes().saturating_sub(len)));
            if sample >= self.skip_before {
                return Ok(Some(step));
            }
        }
    }
}

#[cfg(test)]
mod tests;
