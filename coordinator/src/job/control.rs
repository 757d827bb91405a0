//! Listing jobs, stopping them, and giving up on those whose clients have gone.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use histone_pipeline::internal::Cancel;
use histone_pipeline::{self as pipeline};
use histone_proto::v1;

use super::spool::Writer;
use super::{Job, JobError, JobStatus, Jobs, KEPT_JOBS, notes};

/// How long a coordinator that is stopping waits for commits under way. One that is cut short is undone.
const STOP_PATIENCE: Duration = Duration::from_secs(10);

const POLL: Duration = Duration::from_millis(10);

/// Passes a request to stop to a job's runner, whichever of the two comes first.
#[derive(Default)]
pub(super) struct Control {
    runner: Option<Cancel>,
    is_halted: bool,
    /// Whether it is halted for good, and not just until the coordinator starts again.
    is_cancelled: bool,
}

impl Job {
    pub(super) fn attach(&self, runner: Cancel) {
        let mut control = self.control.lock();
        if control.is_halted {
            runner.cancel();
        }
        control.runner = Some(runner);
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.control.lock().is_cancelled
    }

    fn halt(&self, for_good: bool) {
        let mut control = self.control.lock();
        control.is_halted = true;
        control.is_cancelled |= for_good;
        control.runner.iter().for_each(Cancel::cancel);
    }

    /// Keeps the spool open for the next upload.
    pub(super) fn park(&self, mut writer: Writer) {
        writer.rewind();
        *self.parked.lock() = Some((writer, Instant::now()));
    }

    /// Closes the spool if the client has stayed away for longer than `patience`.
    pub(super) fn expire_parked_upload(&self, patience: Duration) {
        let expired = self.parked.lock().take_if(|(_, since)| since.elapsed() > patience);
        if expired.is_some() {
            self.status.end_upload(Some("the upload was cut off, and its client did not come back".into()));
        }
    }
}

impl Jobs {
    /// Every job that has a record, oldest first.
    pub(crate) fn list(&self) -> Result<Vec<v1::Job>, JobError> {
        let live: Vec<_> = self.live.lock().jobs.values().cloned().collect();
        let mut jobs = BTreeMap::new();
        for (id, record) in notes::read_records(&self.store())? {
            jobs.insert(id, JobStatus::from_record(id, &record).job());
        }
        jobs.extend(live.iter().map(|job| (job.id.0, job.status.job())));
        Ok(jobs.into_values().collect())
    }

    /// Stops a job, and tells how it ended once that is recorded.
    pub(crate) fn cancel(&self, id: u64) -> Result<v1::Job, JobError> {
        let (status, job) = (self.status(id)?, self.live.lock().jobs.get(&id).cloned());
        job.inspect(|job| job.halt(true));
        if let Ok(unstarted) = self.claim(id) {
            self.end(&unstarted, Some(pipeline::Error::Cancelled.to_string()));
        }
        while self.live.lock().jobs.contains_key(&id) {
            std::thread::sleep(POLL);
        }
        Ok(status.job())
    }

    /// Stops every job between two commits, to carry on when the coordinator next starts.
    pub(crate) fn suspend(&self) {
        let start = Instant::now();
        self.live.lock().jobs.values().for_each(|job| job.halt(false));
        while self.runners.bytes() > 0 && start.elapsed() < STOP_PATIENCE {
            std::thread::sleep(POLL);
        }
    }

    /// Deletes the stored count of a job that has ended, and the records that its own makes surplus.
    pub(super) fn forget(&self, id: u64) -> Result<(), JobError> {
        let mut live = self.live.lock();
        live.ended.push_back(id);
        let surplus = live.ended.len().saturating_sub(KEPT_JOBS);
        let old = live.ended.drain(..surplus).map(|id| notes::record(id, None));
        let notes = old.chain([notes::stored_count(id, None)]).collect();
        drop(live);
        Ok(self.store().write_notes(notes)?)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::sync::Arc;

    use histone_archive::Store;
    use histone_pipeline::{Budget, Pipeline};
    use histone_proto::v1::upload_request::Step;

    use super::*;
    use crate::cluster::Cluster;

    fn open(folder: &Path) -> Arc<Jobs> {
        let store = Store::open_or_create(&folder.join("store")).unwrap();
        let pipeline = Pipeline::new(Arc::new(store.clone()), Budget::new(1, None), folder.into());
        Jobs::open(store, pipeline, Arc::new(Cluster::new(1 << 20)), folder.into(), 1 << 20, None).unwrap()
    }

    #[test]
    fn only_the_latest_ended_jobs_keep_their_records() {
        let folder = tempfile::tempdir().unwrap();
        let jobs = open(folder.path());
        (0..6).for_each(|_| _ = jobs.create(false, false).unwrap());
        (2..=6).for_each(|id| assert_eq!(jobs.cancel(id).unwrap().state(), v1::JobState::Cancelled));
        assert_eq!(jobs.list().unwrap().iter().map(|job| job.id).collect::<Vec<_>>(), [1, 4, 5, 6]);
    }

    #[test]
    fn a_job_whose_record_lags_carries_on_from_its_last_commit() {
        let folder = tempfile::tempdir().unwrap();
        let jobs = open(folder.path());
        let id = jobs.create(true, true).unwrap();
        let at_first = jobs.status(id).unwrap().record();
        // Empty samples need no worker.
        let mut steps = ["a.fa", "b.fa"].into_iter().flat_map(|name| {
            let start = v1::SampleStart { file_name: name.into(), ..Default::default() };
            [Step::Sample(start), Step::SampleEnd(Default::default())]
        });
        assert!(matches!(jobs.upload(id, 0, move || steps.next()), Err(JobError::CutOff)));
        while jobs.status(id).unwrap().job().samples_stored < 2 {
            std::thread::sleep(POLL);
        }
        jobs.suspend();
        jobs.store().write_notes(vec![notes::record(id, Some(&at_first))]).unwrap();
        drop(jobs);

        let jobs = open(folder.path());
        assert_eq!(jobs.status(id).unwrap().job().samples_stored, 2);
        assert!(matches!(jobs.upload(id, 1, || None), Err(JobError::OutOfStep(_))));
        jobs.suspend();
    }
}
