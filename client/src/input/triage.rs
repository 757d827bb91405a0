//! What becomes of each input of a command, for `--keep-going` and `--dry-run`.

use std::sync::{Mutex, PoisonError};

use crate::{Error, Options, Result};

pub(crate) enum Action {
    Added,
    /// The input is not stored, for this reason, and that is no error.
    PassedOver(&'static str),
    Replaced,
    Refused(Error),
}

/// What becomes of one input.
pub(crate) struct Outcome {
    pub(crate) action: Action,
    /// Its sample's name, if it has come as far as having one.
    pub(crate) sample: Vec<u8>,
    /// What messages call it.
    pub(crate) label: String,
}

impl Outcome {
    pub(crate) fn refused(sample: &[u8], label: String, error: Error) -> Self {
        Self { action: Action::Refused(error), sample: sample.into(), label }
    }
}

/// The outcomes so far. Only refusals are kept, unless it is a dry run.
#[derive(Default)]
pub(crate) struct Triage {
    is_dry_run: bool,
    outcomes: Mutex<Vec<Outcome>>,
}

impl Triage {
    pub(crate) fn new(is_dry_run: bool) -> Self {
        Self { is_dry_run, outcomes: Mutex::default() }
    }

    pub(crate) fn take_outcomes(&self) -> Vec<Outcome> {
        std::mem::take(&mut self.outcomes.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn push(&self, outcome: Outcome) {
        self.outcomes.lock().unwrap_or_else(PoisonError::into_inner).push(outcome);
    }
}

/// One error that names every refusal among `outcomes`, if there is any.
pub(crate) fn refusals(outcomes: Vec<Outcome>) -> Option<Error> {
    let refusal =
        |outcome: Outcome| if let Action::Refused(error) = outcome.action { Some(error) } else { None };
    Error::all(outcomes.into_iter().filter_map(refusal).collect())
}

impl Options {
    /// Notes what a dry run would do with an input.
    pub(crate) fn note_for_dry_run(&self, action: Action, sample: &[u8], label: impl FnOnce() -> String) {
        if let Some(triage) = self.triage.as_ref().filter(|triage| triage.is_dry_run) {
            triage.push(Outcome { action, sample: sample.into(), label: label() });
        }
    }

    /// Notes inputs that cannot be stored. Fails, and names them all, unless the command is to go on without them.
    pub(crate) fn refuse(&self, refused: Vec<Outcome>) -> Result<()> {
        match &self.triage {
            Some(triage) => refused.into_iter().for_each(|outcome| triage.push(outcome)),
            None => refusals(refused).map_or(Ok(()), Err)?,
        }
        Ok(())
    }
}
