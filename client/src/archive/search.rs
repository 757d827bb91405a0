//! Searches of an archive: for queries, for primers and for the nearest samples.

use histone_search::{Genome, Outcome, Ranking, Request};

use crate::backend::EachFinding;
use crate::{Archive, Error, Options, Result, Sample};

impl Archive {
    /// Searches `samples`, or all if that is `None`. If some are damaged, the others are searched before it fails.
    #[doc(hidden)]
    pub fn search(
        &self,
        request: &Request,
        samples: Option<&[Sample]>,
        options: &Options,
        each: &mut EachFinding,
    ) -> Result<()> {
        let samples = samples.map(|samples| super::start_reading(samples, options));
        report_outcome(self.backend.search(request, samples.as_deref(), options, each)?, options)
    }

    /// For each genome, the `count` nearest of `samples`, or of the archive if that is `None`. The second result
    /// is the error for any damaged samples.
    pub(crate) fn nearest(
        &self,
        genomes: &[Genome],
        count: u32,
        samples: Option<&[Sample]>,
        options: &Options,
    ) -> Result<(Vec<Ranking>, Result<()>)> {
        let samples = samples.map(|samples| super::start_reading(samples, options));
        let (rankings, outcome) = self.backend.nearest(genomes, count, samples.as_deref(), options)?;
        Ok((rankings, report_outcome(outcome, options)))
    }
}

/// Warns of the samples that were passed over, and fails if any were damaged.
fn report_outcome(outcome: Outcome<Error>, options: &Options) -> Result<()> {
    match outcome.passed_over {
        0 => {}
        1 => options.warn("1 sample is not nucleotide sequence, and was passed over"),
        count => options.warn(&format!("{count} samples are not nucleotide sequence, and were passed over")),
    }
    outcome.damage.map_or(Ok(()), Err)
}
