//! A job's upload on disk, split into pieces, between the thread that receives it and the one that runs it.
//!
//! A spool is a folder of *segments*: files of whole samples, each named by the number of its first. A
//! segment stays until all its samples are committed, so the job can start again from any that is not.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_sequence::Piece;
use parking_lot::{Condvar, Mutex};

use super::record;
use crate::meter::{Charge, Meter};
use crate::pipeline::Step;

/// A segment ends with the sample that takes it to this size. Smaller frees the disk sooner, in more files.
const SEGMENT_BYTES: u64 = if cfg!(test) { 200 } else { 16 << 20 };

pub(super) struct Spool {
    folder: PathBuf,
    /// What all spools together have written and not read, and how much of that may be.
    all_unread: Meter,
    limit: u64,
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    unread: Charge,
    /// Nothing more will be written.
    closed: bool,
    /// Nothing more will be read.
    abandoned: bool,
}

impl Spool {
    pub(super) fn new(folder: PathBuf, all_unread: &Meter, limit: u64) -> Arc<Self> {
        let state = Mutex::new(State { unread: all_unread.charge(0), closed: false, abandoned: false });
        Arc::new(Self { folder, all_unread: all_unread.clone(), limit, state, changed: Condvar::new() })
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Creates the spool's folder, and gives both ends.
    pub(super) fn create(self: &Arc<Self>) -> io::Result<(Writer, Reader)> {
        fs::create_dir_all(&self.folder)?;
        let reader = Reader { spool: self.clone(), cursor: Cursor::default(), file: None, skip_before: 0 };
        Ok((Writer { spool: self.clone(), cursor: Cursor::default(), file: None }, reader))
    }

    /// Reads what an earlier process left, from the sample with the number `first`.
    pub(super) fn reopen(self: &Arc<Self>, first: u64) -> io::Result<Reader> {
        self.trim(first)?;
        let segments = self.segments()?;
        let lengths = segments.iter().map(|&number| Ok(self.path(number).metadata()?.len()));
        let unread = lengths.sum::<io::Result<u64>>()?;
        self.update(|state| {
            state.unread.set(unread);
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
        spent.try_for_each(|pair| fs::remove_file(self.path(pair[0])))
    }

    /// Stops both ends.
    pub(super) fn abandon(&self) {
        self.update(|state| {
            state.unread.set(0);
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
#[derive(Default)]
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

/// The upload's end. Dropping it closes the spool.
pub(super) struct Writer {
    spool: Arc<Spool>,
    cursor: Cursor,
    file: Option<File>,
}

impl Writer {
    /// Appends a step, after waiting while the spools are full. A job that has caught up with its upload
    /// never waits, so that no job can stop another and a sample may be larger than the limit.
    pub(super) fn write(&mut self, step: &Step<Piece>) -> io::Result<()> {
        let spool = &*self.spool;
        let mut state = spool.state.lock();
        spool.changed.wait_while(&mut state, |state| {
            state.unread.bytes() > 0 && spool.all_unread.bytes() > spool.limit
        });
        if state.abandoned {
            return Err(io::Error::other("the job has ended"));
        }
        drop(state);
        let mut file =
            self.file.take().map_or_else(|| File::create_new(spool.path(self.cursor.samples)), Ok)?;
        let len = record::write(step, &mut file)?;
        self.file = (!self.cursor.pass(step, len)).then_some(file);
        spool.update(|state| state.unread.set(if state.abandoned { 0 } else { state.unread.bytes() + len }));
        Ok(())
    }

    /// Makes all that was written outlast a power cut.
    pub(super) fn sync(&self) -> io::Result<()> {
        let segments = self.spool.segments()?.into_iter().map(|number| self.spool.path(number));
        let folders = self.spool.folder.ancestors().take(3).map(Path::to_path_buf);
        // A segment that has gone meanwhile is committed.
        segments
            .chain(folders)
            .try_for_each(|path| ignore_missing(File::open(path).and_then(|file| file.sync_all())))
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
mod tests {
    use histone_sequence::Content;

    use super::*;
    use crate::pipeline::Header;

    fn write_samples(mut writer: Writer, count: u8) -> io::Result<()> {
        for number in 0..count {
            let header =
                Header { name: vec![number], file_name: b"x.fa".to_vec(), settings: Default::default() };
            writer.write(&Step::Begin(header))?;
            writer.write(&Step::End(Content { bytes: 0, hash: 0 }))?;
        }
        writer.sync()
    }

    fn names(mut reader: Reader, each: impl Fn()) -> Vec<u8> {
        let steps = std::iter::from_fn(|| reader.read().unwrap()).inspect(|_| each());
        steps.flat_map(|step| if let Step::Begin(header) = step { header.name } else { Vec::new() }).collect()
    }

    #[test]
    fn a_writer_stays_within_the_limit_of_its_reader() {
        let (folder, meter) = (tempfile::tempdir().unwrap(), Meter::default());
        let spool = Spool::new(folder.path().join("1"), &meter, 100);
        let (writer, reader) = spool.create().unwrap();
        let writing = std::thread::spawn(|| write_samples(writer, 200));
        let within_limit = || assert!(spool.state.lock().unread.bytes() <= 100 + 41);
        assert_eq!(names(reader, within_limit), (0..200).collect::<Vec<_>>());
        writing.join().unwrap().unwrap();
        assert_eq!(meter.bytes(), 0);
    }

    #[test]
    fn abandoning_releases_a_writer_that_waits() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool::new(folder.path().join("1"), &Meter::default(), 0);
        let (writer, _reader) = spool.create().unwrap();
        let writing = std::thread::spawn(|| write_samples(writer, 1));
        spool.abandon();
        assert!(writing.join().unwrap().is_err());
    }

    #[test]
    fn reading_starts_again_from_any_sample_and_spent_segments_go() {
        let folder = tempfile::tempdir().unwrap();
        let spool = || Spool::new(folder.path().join("1"), &Meter::default(), u64::MAX);
        write_samples(spool().create().unwrap().0, 10).unwrap();
        assert_eq!(spool().segments().unwrap(), [0, 4, 8]);
        for first in 0..=10 {
            assert_eq!(names(spool().reopen(first.into()).unwrap(), || ()), (first..10).collect::<Vec<_>>());
        }
        assert_eq!(spool().segments().unwrap(), [8]);
    }
}
