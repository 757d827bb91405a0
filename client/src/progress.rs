//! The progress that an operation reports while it runs, and the totals that it returns.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use histone_pipeline::{Event, Observer, SampleInput};

use crate::Options;

/// Receives the progress and the warnings of a long operation. Its methods may be called on any thread.
pub trait Progress: Send + Sync {
    /// Work starts on `total` bytes, if that is known.
    fn start(&self, total: Option<u64>);

    /// Another `bytes` bytes are done.
    fn advance(&self, bytes: u64);

    /// The work goes on, but the user should know of something, such as an unusual input or a job with no
    /// worker.
    fn warn(&self, message: &str);

    /// The work has reached a stage that `label` describes, such as "Sketching".
    #[doc(hidden)]
    fn stage(&self, _label: &str) {}
}

/// The totals of an operation that added samples.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// Samples that were stored.
    pub added: u64,
    /// How many of those took the place of a sample with other content.
    pub replaced: u64,
    /// Inputs that were skipped, since the archive had them already with the same content.
    pub unchanged: u64,
    /// The decompressed size of the samples that were stored.
    pub input_bytes: u64,
    /// The bases, or other residues, in the samples that were stored.
    pub bases: u64,
    /// The space that the new samples take: the whole file for [`compress`](crate::compress), and otherwise
    /// their chunks.
    pub stored_bytes: u64,
}

impl Report {
    /// The report of a sealed file, with the bytes of its parity added.
    pub(crate) fn with_parity((report, parity_bytes): (Self, u64)) -> Self {
        Self { stored_bytes: report.stored_bytes + parity_bytes, ..report }
    }
}

/// Turns a job's events into calls of [`Progress`], and adds them up in a [`Report`].
pub(crate) struct ProgressTracker {
    options: Options,
    counts: Mutex<Counts>,
}

/// What a job's progress counts.
#[derive(Clone, Copy, Default, PartialEq)]
enum Measure {
    /// The bytes on disk of the inputs that are coded.
    #[default]
    CodedOnDisk,
    /// The bytes on disk of the inputs that are read. A partitioned job reads them all before it codes any.
    ReadOnDisk,
    /// The decompressed bytes that are coded.
    Coded,
}

#[derive(Default)]
struct Counts {
    report: Report,
    measure: Measure,
    /// Bytes read from the inputs, as they are on disk.
    read: u64,
    /// Decompressed bytes that have been split into pieces.
    split: u64,
    /// Bytes passed to [`Progress::advance`] so far.
    reported: u64,
}

impl ProgressTracker {
    pub(crate) fn start(inputs: &[SampleInput], options: &Options) -> Arc<Self> {
        options.start(inputs.iter().map(SampleInput::size).sum());
        Arc::new(Self { options: options.clone(), counts: Mutex::default() })
    }

    /// A tracker for inputs that the workers read, whose sizes are unknown here. Progress is counted in
    /// decompressed bytes that have been coded.
    pub(crate) fn of_unknown_size(options: &Options) -> Arc<Self> {
        Self::of_decompressed_size(None, options)
    }

    /// A tracker for work on `total` decompressed bytes, if that is known.
    pub(crate) fn of_decompressed_size(total: Option<u64>, options: &Options) -> Arc<Self> {
        options.start(total);
        let counts = Counts { measure: Measure::Coded, ..Counts::default() };
        Arc::new(Self { options: options.clone(), counts: counts.into() })
    }

    pub(crate) fn observer(self: &Arc<Self>) -> Observer {
        let tracker = self.clone();
        Arc::new(move |event| tracker.on_event(event))
    }

    pub(crate) fn report(&self) -> Report {
        self.counts().report
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn on_event(&self, event: Event) {
        let counts = &mut *self.counts();
        match event {
            Event::Sketching => {
                counts.measure = Measure::ReadOnDisk;
                self.options.stage("Sketching");
            }
            Event::Planned { partitions, input_bytes } => {
                counts.measure = Measure::Coded;
                self.options.start(Some(input_bytes));
                self.options.stage(&partitions_done(0, partitions));
            }
            Event::Partitions { done, total } => self.options.stage(&partitions_done(done, total)),
            Event::Stage(label) => self.options.stage(&label),
            Event::Read { file_bytes } if counts.measure == Measure::ReadOnDisk => {
                self.options.advance(file_bytes)
            }
            Event::Read { file_bytes } => counts.read = counts.read.saturating_add(file_bytes),
            Event::Split { input_bytes } => counts.split = counts.split.saturating_add(input_bytes),
            Event::Committed { .. } => counts.report.added += 1,
            Event::Unchanged { .. } => counts.report.unchanged += 1,
            Event::Warning { input, message } => self.options.warn(&format!("{input}: {message}")),
            Event::Waiting(true) => {
                self.options.warn("waiting for a worker; start one with `histone worker --coordinator URL`");
            }
            Event::Merged { input_bytes, bases, stored_bytes } => {
                counts.report.input_bytes = counts.report.input_bytes.saturating_add(input_bytes);
                counts.report.bases = counts.report.bases.saturating_add(bases);
                counts.report.stored_bytes += stored_bytes;
                if counts.measure == Measure::Coded {
                    return self.options.advance(input_bytes);
                }
                // The total is in bytes on disk, but counting bytes as they are read would run far ahead of
                // the coding. So progress counts the decompressed bytes that are coded and written, scaled by
                // the inputs' compression ratio so far.
                let written = u128::from(counts.report.input_bytes.min(counts.split));
                let done = (written * u128::from(counts.read) / u128::from(counts.split.max(1))) as u64;
                self.options.advance(done.saturating_sub(counts.reported));
                counts.reported = counts.reported.max(done);
            }
            _ => {}
        }
    }
}

fn partitions_done(done: u64, total: u64) -> String {
    format!("Partitions {done}/{total}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct Calls(Mutex<Vec<String>>);

    impl Progress for Calls {
        fn start(&self, total: Option<u64>) {
            self.stage(&format!("of {}", total.unwrap()));
        }

        fn advance(&self, bytes: u64) {
            self.stage(&format!("+{bytes}"));
        }

        fn warn(&self, message: &str) {
            self.stage(message);
        }

        fn stage(&self, label: &str) {
            self.0.lock().unwrap().push(label.into());
        }
    }

    #[test]
    fn a_partitioned_job_counts_what_it_sketches_and_then_what_it_codes() {
        let calls = Arc::new(Calls::default());
        let options = Options { progress: Some(calls.clone()), ..Options::default() };
        let tracker = ProgressTracker::of_decompressed_size(Some(30), &options);
        for event in [
            Event::Sketching,
            Event::Read { file_bytes: 30 },
            Event::Split { input_bytes: 100 },
            Event::Planned { partitions: 2, input_bytes: 100 },
            Event::Merged { input_bytes: 60, bases: 55, stored_bytes: 14 },
            Event::Partitions { done: 1, total: 2 },
        ] {
            tracker.on_event(event);
        }
        let expected = ["of 30", "Sketching", "+30", "of 100", "Partitions 0/2", "+60", "Partitions 1/2"];
        assert_eq!(*calls.0.lock().unwrap(), expected);
    }
}
