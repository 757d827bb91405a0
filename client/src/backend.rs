//! The [`Backend`] trait, which hides from [`Archive`](crate::Archive) whether this process reads the archive
//! itself ([`Local`]) or asks a coordinator ([`Remote`](crate::remote::Remote)).

mod local;
mod restore;
mod sealed;

use std::any::Any;
use std::io::Write;
use std::path::Path;

use histone_archive::internal::metadata::{Change, Metadata, Wanted};
use histone_archive::internal::{HistoryEntry, RegionOptions, RegionPart, Stats};
use histone_archive::{Info, Reader, Record, Sample};
use histone_parity::Share;
use histone_pipeline::internal::{JobOptions, Rewrite};
use histone_pipeline::{Budget, Observer, SampleInput};
use histone_search::{Finding, Genome, Outcome, Ranking, Request};
use histone_sequence::region::Region;
use histone_storage::ReadAccess;
pub(crate) use local::Local;
pub(crate) use restore::{extract as extract_in_order, output_path};

use crate::{Compaction, Error, Options, Result};

/// A region to read, and whether to return its reverse complement.
pub(crate) type StrandedRegion<'a> = (std::borrow::Cow<'a, Region>, bool);

/// A callback for the regions that are read: each region's start, then its residues and any qualities.
pub(crate) type EachPart<'a> = dyn FnMut(RegionPart) -> Result<()> + 'a;

/// A callback for the text of samples, in order. It gets a sample's index in the request, and that sample's
/// next bytes.
pub(crate) type EachText<'a> = dyn FnMut(usize, &[u8]) -> Result<()> + Send + 'a;

/// A callback for a sample's name and its statistics.
pub(crate) type EachStats<'a> = dyn FnMut(&[u8], Stats) -> Result<()> + 'a;

/// A callback for the samples and the hits of a search.
pub(crate) type EachFinding<'a> = dyn FnMut(Finding) -> Result<()> + Send + 'a;

/// An archive on this machine or behind a coordinator. The default methods work for any archive, and
/// [`Local`] overrides them with quicker ones.
pub(crate) trait Backend: Any + Send + Sync {
    /// Calls `each` with the samples whose catalog entries can be read, in the order added. Returns the error
    /// for the others, if there are any.
    fn each_sample(&self, each: &mut dyn FnMut(Sample) -> Result<()>) -> Result<Option<Error>>;

    /// For each name, the sample that has it.
    fn find(&self, names: &[&[u8]]) -> Result<Vec<Option<Sample>>>;

    /// Like [`find`](Self::find), but a sample may lack its hash, which is quicker.
    fn find_unhashed(&self, names: &[&[u8]]) -> Result<Vec<Option<Sample>>> {
        self.find(names)
    }

    /// For each name, whether a sample has it.
    fn contains(&self, names: &[&[u8]]) -> Result<Vec<bool>> {
        Ok(self.find_unhashed(names)?.iter().map(Option::is_some).collect())
    }

    /// The metadata, in the order of the samples. A sample with no value may have no row.
    fn metadata(&self, wanted: Wanted) -> Result<Metadata>;

    /// Changes the metadata, or renames samples.
    fn edit(&mut self, change: &Change, budget: Budget) -> Result<()>;

    /// Passes the statistics of `samples` to `each`, in order. Returns the error for any that are damaged.
    fn stats(&self, samples: &[Sample], options: &Options, each: &mut EachStats) -> Result<Option<Error>>;

    /// Searches `samples`, or all if that is `None`.
    fn search(
        &self,
        request: &Request,
        samples: Option<&[Sample]>,
        options: &Options,
        each: &mut EachFinding,
    ) -> Result<Outcome<Error>>;

    /// For each genome, the `count` nearest of `samples`, or of the archive if that is `None`.
    fn nearest(
        &self,
        genomes: &[Genome],
        count: u32,
        samples: Option<&[Sample]>,
        options: &Options,
    ) -> Result<(Vec<Ranking>, Outcome<Error>)>;

    /// Like [`verify`](Self::verify), for these samples alone.
    fn verify_these(&self, samples: &[Sample], options: &Options) -> Result<()> {
        restore::write_to(self, samples, &mut std::io::sink(), options)
    }

    fn records(&self, sample: &Sample, each: &mut dyn FnMut(Record) -> Result<()>) -> Result<()>;

    /// Passes the residues of `regions` to `each`, in order.
    fn regions(&self, regions: &[StrandedRegion], options: &RegionOptions, each: &mut EachPart)
    -> Result<()>;

    fn info(&self) -> Result<Info>;

    /// Passes the text of `samples` to `each`, in order. An empty sample may get no call.
    fn read(&self, samples: &[Sample], options: &Options, each: &mut EachText) -> Result<()>;

    /// Decodes everything, advancing the progress by input bytes. The error names the damaged samples.
    fn verify(&self, options: &Options) -> Result<()>;

    /// Writes the archive to `out` as a sealed file, and returns its length.
    fn export(&self, out: &mut (dyn Write + Send), temp_dir: &Path, options: &Options) -> Result<u64>;

    fn add(
        &mut self,
        inputs: Vec<SampleInput>,
        job: JobOptions,
        budget: Budget,
        observer: Observer,
    ) -> Result<()>;

    /// Removes all of these samples, or none.
    fn remove(&mut self, names: &[Vec<u8>], budget: Budget) -> Result<()>;

    fn compact(&mut self, how: Rewrite, budget: Budget, observer: Observer) -> Result<Compaction>;

    /// Sets the share of parity that the archive has after its next change.
    fn set_parity(&mut self, share: Share) -> Result<()>;

    /// Extends a store's parity over all its samples. A coordinator does that itself.
    fn protect(&self) -> Result<()> {
        Ok(())
    }

    /// Passes the entries of the history to `each`, oldest first. Returns whether the archive keeps a history.
    fn history(&self, only_removals: bool, each: &mut dyn FnMut(HistoryEntry) -> Result<()>) -> Result<bool>;

    /// Brings back all of these samples, or none.
    fn undo(&mut self, names: &[Vec<u8>]) -> Result<()>;

    /// Whether what is removed stays on the disk until the archive is compacted.
    fn keeps_removed(&self) -> bool {
        true
    }

    /// The sample of this name, or an error that suggests the nearest names.
    fn sample(&self, name: &[u8]) -> Result<Sample>;

    fn write_to(&self, samples: &[Sample], out: &mut (dyn Write + Send), options: &Options) -> Result<()> {
        restore::write_to(self, samples, out, options)
    }

    fn extract(&self, samples: &[Sample], folder: &Path, options: &Options) -> Result<()> {
        restore::extract(self, samples, folder, options)
    }

    fn warning(&self) -> Option<String> {
        None
    }

    /// Who on this machine may read the archive. A coordinator's tokens do not map to local users, so the
    /// default is anyone.
    fn access(&self) -> ReadAccess {
        ReadAccess::Anyone
    }

    /// The archive's reader, if it is on this machine.
    fn reader(&self) -> Option<&Reader> {
        None
    }

    /// Copies every sample of `from` without coding it again, and returns true. If that is not possible, as
    /// when this archive is not empty, it does nothing and returns false.
    fn copy(
        &mut self,
        _from: &Reader,
        _access: ReadAccess,
        _budget: Budget,
        _observer: Observer,
    ) -> Result<bool> {
        Ok(false)
    }
}
