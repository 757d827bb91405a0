//! Warns, before a job starts on this machine, if it would do better with or without partitions.

use histone_archive::Reader;
use histone_pipeline::SampleInput;
use histone_pipeline::internal::{Grouping, UNPARTITIONED_WARNING};
use histone_storage::printable_path;

use crate::{Options, Result};

/// About the most threads that a job without partitions keeps busy, since it plans its chunks one at a time.
const THREADS_OF_ONE_PLANNER: usize = 10;

/// A job with fewer bytes on disk ends within seconds, and one with fewer samples has too little to group.
const LARGE_JOB_BYTES: u64 = 500_000_000;
const LARGE_JOB_SAMPLES: usize = 4;

/// The size that is assumed for a pipe or a URL. It is that of a gzipped bacterial genome.
const ASSUMED_INPUT_BYTES: u64 = 1_000_000;

/// Gives at most one warning about a job that adds `inputs` to `archive`, or to a new archive.
pub(crate) fn on_partitions(
    archive: Option<&Reader>,
    inputs: &[SampleInput],
    options: &Options,
) -> Result<()> {
    let partitions = archive.map(|archive| archive.partitions()).transpose()?;
    match (&options.grouping, archive.zip(partitions)) {
        (Grouping::BySimilarity(_) | Grouping::AsArchive, Some((archive, partitions)))
            if partitions.samples(0).next().is_some()
                && (partitions.is_partitioned() || options.grouping != Grouping::AsArchive) =>
        {
            options.warn(&format!("{}: {UNPARTITIONED_WARNING}", printable_path(archive.path())));
        }
        (Grouping::AsArchive, Some((_, partitions))) if partitions.is_partitioned() => {}
        (Grouping::AsArchive, _) => {
            let threads = rayon::current_num_threads();
            if leaves_threads_idle(threads, inputs.iter().map(SampleInput::size)) {
                options.warn(&format!(
                    "this job can keep only about {THREADS_OF_ONE_PLANNER} of its {threads} threads busy; \
                     --partition uses them all"
                ));
            }
        }
        _ => {}
    }
    Ok(())
}

/// Whether a job without partitions, on inputs of these sizes, is large and has threads to spare.
fn leaves_threads_idle(threads: usize, sizes: impl ExactSizeIterator<Item = Option<u64>>) -> bool {
    threads > THREADS_OF_ONE_PLANNER
        && sizes.len() >= LARGE_JOB_SAMPLES
        && sizes.map(|size| size.unwrap_or(ASSUMED_INPUT_BYTES)).fold(0, u64::saturating_add)
            >= LARGE_JOB_BYTES
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_job_of_several_samples_on_many_threads_is_warned() {
        let is_warned =
            |threads, size, samples| leaves_threads_idle(threads, std::iter::repeat_n(size, samples));
        assert!(is_warned(32, Some(2_000_000), 1000));
        assert!(is_warned(32, None, 1000));
        assert!(!is_warned(8, Some(2_000_000), 1000));
        assert!(!is_warned(32, Some(2_000_000), 10));
        assert!(!is_warned(32, Some(3_000_000_000), 1));
    }
}
