//! Sealing: writes any archive as a single file, in the format that `docs/format/sealed.md` specifies.
//!
//! The chunks are copied as they are, so the work is in building the catalog that goes before them:
//!
//! 1. [`groups`] reads the samples in order, gives their chunks new ids with no gaps, and divides them into
//!    pages.
//! 2. [`page`] and [`columns`] code each page.
//! 3. [`catalog`] collects what the directory and the filters need from each page, and [`directory`] writes
//!    the file header and the directory.
//! 4. [`partitions`] writes the table of partitions, if there are any. The [metadata](crate::metadata) follows.

mod catalog;
pub(crate) mod columns;
mod directory;
mod groups;
mod page;
pub(crate) mod partitions;

use std::io::{BufWriter, Read, Seek, Write};
use std::path::Path;

use histone_reader::internal::metadata::{Metadata, Texts, Wanted};
use histone_reader::internal::sealed::{Extension, METADATA_TAG, PARTITIONS_TAG, VERSION, with_trailer};
use histone_reader::internal::{During, FORMAT_VERSION, NameFilter, RecordTable};
use histone_storage::{AtomicFile, temp_dir};
use rayon::prelude::*;

use self::catalog::{CatalogWriter, CodedPage};
use self::groups::{Group, Groups, Page};
use crate::{ChunkEntry, ChunkId, Error, Location, Reader, Result, Sample};

/// The coded pages must wait for the directory, which goes before them. Up to this many bytes wait in memory,
/// and beyond that they move to a temporary file.
const PAGE_BYTES_IN_MEMORY: usize = if cfg!(test) { 1 << 10 } else { 8 << 20 };

/// Codes a page whose only group is a bundle, as a store keeps it. The store has the bundle's depth and
/// sources elsewhere, so the page leaves them out.
pub(crate) fn write_bundle_page(members: Vec<Sample>, bundle: Location) -> Vec<u8> {
    let chunks = vec![ChunkEntry::new(bundle, 0, Vec::new())];
    page::write(&[Group { samples: members, chunks, is_bundle: true, first_id: 0 }], VERSION)
}

/// The extension for `metadata`, if it has any column. It has a row for each of `names`, the samples that were
/// sealed. Those differ from the table's own if a store has had a commit since the table was read.
fn coded_metadata(metadata: Metadata, names: Texts) -> Option<Vec<u8>> {
    let (Metadata { samples, columns }, mut coded) = (metadata.for_samples(names), Vec::new());
    crate::metadata::write_columns(&mut coded, samples.len(), &columns);
    (!columns.is_empty()).then_some(coded)
}

impl Reader {
    /// Writes the archive as a sealed file, and returns its size.
    ///
    /// The bytes depend only on the samples, their order and their chunks. Each chunk's checksums are
    /// verified as it is copied. If the archive is not [sealable](Self::is_sealable), this fails with
    /// [`Error::HoldsRemoved`] before anything is written.
    pub fn seal(&self, out: impl Write) -> Result<u64> {
        self.seal_for(FORMAT_VERSION, out)
    }

    /// Like [`seal`](Self::seal), for a reader that knows no format after `newest_format`. Before version 3 that
    /// gives version 2, which has no extensions and so no partitions or metadata. No sample may then have a coded name.
    #[doc(hidden)]
    pub fn seal_for(&self, newest_format: u32, out: impl Write) -> Result<u64> {
        let version = newest_format.clamp(2, FORMAT_VERSION) as u8;
        let folder = temp_dir();
        let mut pages = tempfile::spooled_tempfile_in(PAGE_BYTES_IN_MEMORY, &folder);
        let (mut groups, mut catalog) = (Groups::new(self)?, CatalogWriter::default());
        let metadata = if version < 3 { Metadata::default() } else { self.metadata(Wanted::All)? };
        let mut names = Texts::default();
        while let batch @ [_, ..] = &mut groups.next_pages()?[..] {
            let is_only_sample = groups.count == 1;
            if !metadata.columns.is_empty() {
                let groups = batch.iter().flat_map(|page| &page.groups);
                names.extend(groups.flat_map(|group| &group.samples).map(|sample| &sample.name));
            }
            let code = |Page { groups, is_partitioned }: &mut Page| {
                // A partition's filters were made once, by its task, so that merging need decode no header.
                if !*is_partitioned {
                    self.set_filters(groups, is_only_sample);
                }
                NameFilter::trim(
                    &mut groups.iter_mut().flat_map(|group| &mut group.samples).collect::<Vec<_>>(),
                );
                CodedPage::new(self, groups, version)
            };
            for page in batch.par_iter_mut().map(code).collect::<Vec<_>>() {
                pages.write_all(&catalog.push(page)).during("write to", &folder)?;
            }
        }
        let mut extensions = Vec::new();
        let tables = match version {
            ..3 => Vec::new(),
            _ => {
                vec![(PARTITIONS_TAG, groups.table.finish()), (METADATA_TAG, coded_metadata(metadata, names))]
            }
        };
        for (tag, table) in tables.into_iter().filter_map(|(tag, table)| Some((tag, table?))) {
            let table = with_trailer(table, Extension::seed(tag));
            let too_large =
                |_| Error::invalid(self.path(), "its metadata takes more than 4 GB, even compressed");
            extensions.push(Extension { tag, bytes: table.len().try_into().map_err(too_large)? });
            pages.write_all(&table).during("write to", &folder)?;
        }
        let (start, mut out) =
            (catalog.finish(version, &extensions), BufWriter::with_capacity(256 << 10, out));
        out.write_all(&start).map_err(Error::Write)?;
        pages.rewind().during("read", &folder)?;
        let (mut coded, mut size) = (Vec::new(), start.len() as u64);
        while let len @ 1.. = (&mut pages).take(256 << 10).read_to_end(&mut coded).during("read", &folder)? {
            out.write_all(&std::mem::take(&mut coded)).map_err(Error::Write)?;
            size += len as u64;
        }
        for id in groups.stored {
            let read = self.chunk(id).and_then(|chunk| self.read_checked(id, &chunk, &mut coded));
            read.map_err(|error| self.name_affected_samples(id, error))?;
            out.write_all(&coded).map_err(Error::Write)?;
            size += coded.len() as u64;
        }
        out.flush().map_err(Error::Write)?;
        Ok(size)
    }

    /// Seals the archive to `path`, and returns the file's size. The file appears only once it is complete
    /// and safely on disk.
    pub fn seal_to(&self, path: &Path, overwrite: bool) -> Result<u64> {
        let mut file = AtomicFile::create(path, overwrite)?;
        match self.seal(&mut file) {
            Ok(size) => Ok(file.finish().map(|()| size)?),
            Err(Error::Write(error)) => Err(error).during("write", path),
            Err(error) => Err(error),
        }
    }

    /// Whether the archive can be sealed as it is. It cannot if a sample copies from a removed or replaced
    /// sample, or shares a bundle with one. Such a sample must first be coded again, which compaction does.
    pub fn is_sealable(&self) -> Result<bool> {
        let mut groups = Groups::new(self)?;
        loop {
            match groups.next_pages() {
                Err(Error::HoldsRemoved { .. }) => return Ok(false),
                Ok(pages) if !pages.is_empty() => {}
                end => return end.map(|_| true),
            }
        }
    }

    /// Rebuilds the name filters and tables of records of one page from the chunks, so that the sealed bytes
    /// do not depend on the kind of archive being sealed. An archive's only sample needs no filter.
    fn set_filters(&self, page: &mut [Group], is_only_sample: bool) {
        page.par_iter_mut().for_each(|Group { samples, chunks, is_bundle, .. }| {
            let locations = || chunks.iter().map(|chunk| chunk.location);
            if *is_bundle {
                let filters = NameFilter::of_members(self.catalog(), chunks[0].location);
                return samples
                    .iter_mut()
                    .zip(filters)
                    .for_each(|(sample, filter)| sample.set_member_filter(filter));
            }
            samples[0].table = RecordTable::of(self.catalog(), locations());
            samples[0].filter = if is_only_sample {
                NameFilter::default()
            } else {
                NameFilter::of(self.catalog(), locations())
            };
        });
    }

    /// The stored chunks of a sample: its own, or its bundle if it is a member of one.
    #[doc(hidden)]
    pub fn stored_ids(&self, sample: &Sample) -> Result<Vec<ChunkId>> {
        Ok(self.bundle_of(sample)?.map_or_else(|| sample.chunks.clone(), |bundle| vec![bundle]))
    }

    /// Adds to the error for a damaged chunk the names of the samples that the chunk is part of.
    fn name_affected_samples(&self, id: ChunkId, error: Error) -> Error {
        let samples = self.iter_samples().into_iter().flatten().flatten();
        let owners = samples.filter(|sample| self.stored_ids(sample).is_ok_and(|ids| ids.contains(&id)));
        owners.fold(error, |error, sample| error.affecting(&sample.name))
    }
}
