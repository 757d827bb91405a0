//! The file, in a partitioned job's folder, that has its plan. It is two checksummed frames: the size and hash of
//! each input, and then the plan's own bytes.

use std::io::{self, Write};
use std::path::PathBuf;

use histone_pipeline::internal::JobPlan;
use histone_sequence::ContentDigest;
use histone_storage::AtomicFile;
use histone_storage::frame::FrameLayout;

use crate::job::{Job, JobError, digest};

const LAYOUT: FrameLayout = FrameLayout::LengthThenChecksum;

/// What a job needs in order to go on without sketching its inputs again.
pub(super) struct SavedPlan {
    pub(super) plan: JobPlan,
    /// The content that each input had when it was sketched.
    pub(super) contents: Vec<ContentDigest>,
}

impl Job {
    pub(in crate::job) fn plan_path(&self) -> PathBuf {
        self.spool.folder().join("plan")
    }
}

impl SavedPlan {
    /// The plan of a job whose inputs have these `names`, or `None` if it has none yet.
    pub(super) fn read(job: &Job, names: &[&[u8]]) -> Result<Option<Self>, JobError> {
        let damaged = || io::Error::new(io::ErrorKind::InvalidData, "its plan is damaged");
        match std::fs::read(job.plan_path()).and_then(|bytes| Self::parse(&bytes, names).ok_or_else(damaged))
        {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|cause| job.spool_error(cause)),
        }
    }

    /// Saves the plan, whole or not at all.
    pub(super) fn write(&self, job: &Job, names: &[&[u8]]) -> Result<(), JobError> {
        let mut file = AtomicFile::create(&job.plan_path(), true).map_err(histone_archive::Error::from)?;
        file.write_all(&self.to_bytes(names)).map_err(|cause| job.spool_error(cause))?;
        Ok(file.finish().map_err(histone_archive::Error::from)?)
    }

    fn to_bytes(&self, names: &[&[u8]]) -> Vec<u8> {
        let contents: Vec<_> = self.contents.iter().flat_map(digest::to_bytes).collect();
        [LAYOUT.encode(&contents, 0), self.plan.to_bytes(names)].concat()
    }

    fn parse(mut bytes: &[u8], names: &[&[u8]]) -> Option<Self> {
        let available = bytes.len() as u64;
        let contents = LAYOUT.read(&mut bytes, 0, available).ok()??;
        let contents: Vec<_> =
            contents.chunks(digest::BYTES).map(digest::from_bytes).collect::<Option<_>>()?;
        let plan = JobPlan::from_bytes(bytes, names).filter(|_| contents.len() == names.len())?;
        Some(Self { plan, contents })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_flipped_bit_or_cut_is_noticed() {
        let (contents, names) = (vec![ContentDigest { bytes: 5, hash: 7 }], [&b"a"[..]]);
        let bytes = SavedPlan { plan: JobPlan::default(), contents: contents.clone() }.to_bytes(&names);
        assert_eq!(SavedPlan::parse(&bytes, &names).unwrap().contents, contents);
        assert!(SavedPlan::parse(&bytes, &[]).is_none());
        for at in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[at] ^= 2;
            assert!(SavedPlan::parse(&flipped, &names).is_none());
            assert!(SavedPlan::parse(&bytes[..at], &names).is_none());
        }
    }
}
