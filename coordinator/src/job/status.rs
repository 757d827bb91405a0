//! How a job stands, as its threads report it and its watchers read it.

use std::collections::VecDeque;

use histone_proto::v1::{Job, JobState, Notice, NoticeKind, WatchJobResponse};
use parking_lot::Mutex;
use prost::Message;
use tokio::sync::watch;

/// How many of a job's latest notices a watcher can still get: several commits of tiny samples.
const KEPT_NOTICES: usize = 1 << 15;

/// How many go in one report, which with the longest names stays under the size limit of a message.
const NOTICES_PER_REPORT: usize = 512;

/// How many warnings go in a job's record.
const RECORDED_WARNINGS: usize = 32;

pub(crate) struct JobStatus {
    state: Mutex<State>,
    ended: watch::Sender<bool>,
}

struct State {
    job: Job,
    notices: VecDeque<Notice>,
    /// How many notices came before those.
    forgotten: usize,
}

pub(super) fn has_ended(job: &Job) -> bool {
    !matches!(job.state(), JobState::Uploading | JobState::Running)
}

impl JobStatus {
    pub(super) fn new(job: Job, notices: Vec<Notice>) -> Self {
        let ended = watch::Sender::new(has_ended(&job));
        Self { state: Mutex::new(State { job, notices: notices.into(), forgotten: 0 }), ended }
    }

    pub(super) fn from_record(id: u64, record: &[u8]) -> Self {
        match WatchJobResponse::decode(record) {
            Ok(WatchJobResponse { job: Some(job), notices }) => Self::new(job, notices),
            _ => {
                let (state, failure) = (JobState::Failed.into(), "its record is damaged".into());
                Self::new(Job { id, state, failure, ..Job::default() }, Vec::new())
            }
        }
    }

    pub(super) fn record(&self) -> WatchJobResponse {
        let state = self.state.lock();
        let warnings = state.notices.iter().filter(|notice| notice.kind() == NoticeKind::Warning);
        WatchJobResponse {
            job: Some(state.job.clone()),
            notices: warnings.take(RECORDED_WARNINGS).cloned().collect(),
        }
    }

    pub(super) fn job(&self) -> Job {
        self.state.lock().job.clone()
    }

    pub(super) fn update(&self, change: impl FnOnce(&mut Job)) {
        change(&mut self.state.lock().job);
    }

    pub(super) fn notify(&self, kind: NoticeKind, sample: Vec<u8>, message: String) {
        let mut state = self.state.lock();
        state.notices.push_back(Notice { sample: sample.into(), kind: kind.into(), message });
        if state.notices.len() > KEPT_NOTICES {
            state.notices.pop_front();
            state.forgotten += 1;
        }
    }

    /// Notes that no more will arrive. With a `failure`, the job fails once it has stored what did.
    pub(super) fn end_upload(&self, failure: Option<String>) {
        self.update(|job| {
            if job.state() == JobState::Uploading {
                job.set_state(JobState::Running);
                job.failure = failure.unwrap_or_default();
            }
        });
    }

    /// Ends the job. If its upload failed, that is the cause of whatever else did.
    pub(super) fn end(&self, failure: Option<String>) -> Job {
        self.update(|job| {
            let lost =
                (job.samples_stored != job.samples_received).then(|| "its spool has lost samples".into());
            if job.failure.is_empty() {
                job.failure = failure.or(lost).unwrap_or_default();
            }
            job.set_state(if job.failure.is_empty() { JobState::Succeeded } else { JobState::Failed });
        });
        self.ended.send_replace(true);
        self.job()
    }

    /// Ends the job as cancelled.
    pub(super) fn cancel(&self) -> Job {
        self.update(|job| job.set_state(JobState::Cancelled));
        self.ended.send_replace(true);
        self.job()
    }

    /// The job and the notices after the first `seen`, which it counts on; and whether no report can follow.
    pub(crate) fn report(&self, seen: &mut usize) -> (Job, Vec<Notice>, bool) {
        let state = self.state.lock();
        let first = seen.saturating_sub(state.forgotten);
        let notices: Vec<_> = state.notices.range(first..).take(NOTICES_PER_REPORT).cloned().collect();
        *seen = state.forgotten + first + notices.len();
        let mut job = state.job.clone();
        let is_last = has_ended(&job) && first + notices.len() == state.notices.len();
        if has_ended(&job) && !is_last {
            // A watcher may stop at the first report of the end, and must have had every notice by then.
            job.set_state(JobState::Running);
        }
        (job, notices, is_last)
    }

    pub(crate) async fn ended(&self) {
        // The sender is a field of `self`, so the wait cannot fail.
        let _ = self.ended.subscribe().wait_for(|&ended| ended).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_watcher_gets_every_notice_before_the_end() {
        let status = JobStatus::new(Job { state: JobState::Running.into(), ..Job::default() }, Vec::new());
        (0..=NOTICES_PER_REPORT)
            .for_each(|_| status.notify(NoticeKind::Committed, Vec::new(), String::new()));
        status.end(None);
        let mut seen = 0;
        let reports =
            [(); 2].map(|()| status.report(&mut seen)).map(|(job, new, last)| (job.state(), new.len(), last));
        assert_eq!(reports, [(JobState::Running, NOTICES_PER_REPORT, false), (JobState::Succeeded, 1, true)]);
    }
}
