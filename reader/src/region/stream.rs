//! The answer for one region, which is passed on in parts.
//!
//! A local read and a coordinator's reply are both made from these parts, so they give the same output.

use histone_sequence::Format;
use histone_sequence::internal::record_name;
use histone_sequence::region::Region;
use histone_storage::printable;

use super::locate::{Located, Search};
use crate::metadata::Texts;
use crate::reader::records_of;
use crate::{Error, Reader, Result};

/// The most bytes in one part of an answer.
const PART_BYTES: usize = 128 << 10;

/// The options that apply to all the regions of one request.
#[derive(Default)]
#[doc(hidden)]
pub struct RegionOptions<'a> {
    /// The sample to search if a region names none.
    pub sample: Option<&'a [u8]>,
    /// Whether to return the region's FASTQ qualities too.
    pub qualities: bool,
    /// Whether a region that is unknown, malformed or ambiguous yields [`RegionPart::Missing`] and not an
    /// error.
    pub skips_missing: bool,
    /// Whether to return the description of the region's record.
    pub descriptions: bool,
}

/// One part of the answer for a region. The answer is either one `Missing`, or one `Start` followed by any
/// number of `Residues` and then any number of `Qualities`.
#[doc(hidden)]
pub enum RegionPart<'a> {
    Start {
        label: &'a [u8],
        /// How many bytes at the start of the label are the record's name.
        name_bytes: usize,
        sample: &'a [u8],
        warning: Option<&'a str>,
        /// What follows the name in the record's header, if that was asked for.
        description: &'a [u8],
    },
    Residues(&'a [u8]),
    Qualities(&'a [u8]),
    /// A message that says why the region could not be read.
    Missing(&'a str),
}

/// The answer for one region, which [`stream`](Self::stream) passes on.
#[doc(hidden)]
pub struct Answer<'a> {
    pub(super) reader: &'a Reader,
    pub(super) outcome: Result<Outcome>,
    pub(super) reverse: bool,
    pub(super) with_qualities: bool,
    pub(super) with_description: bool,
    /// The region's text, if it was decoded before its turn.
    pub(super) early_text: Option<EarlyText>,
}

/// What the search for a region gave, if the request can go on.
pub(super) enum Outcome {
    Found(Located),
    /// The message of [`RegionPart::Missing`].
    Missing(String),
}

/// The descriptions of a chunk's records.
struct Descriptions(Texts);

pub(super) struct EarlyText {
    residues: Vec<u8>,
    qualities: Vec<u8>,
}

impl Answer<'_> {
    /// Calls `each` with the parts of the answer in order.
    pub fn stream<E: From<Error>>(self, mut each: impl FnMut(RegionPart) -> Result<(), E>) -> Result<(), E> {
        let Self { reader, outcome, reverse, with_qualities, with_description, early_text } = self;
        let found = match outcome? {
            Outcome::Found(found) => found,
            Outcome::Missing(why) => return each(RegionPart::Missing(&why)),
        };
        let (residues, qualities) = match early_text {
            Some(EarlyText { residues, qualities }) => (Some(residues), qualities),
            None if with_qualities => (None, reader.qualities(&found, reverse)?),
            None => (None, Vec::new()),
        };
        let Located { label, name_bytes, sample, .. } = &found;
        let of_protein = (reverse && reader.is_protein(&found)?).then(|| {
            format!(
                "sample {} holds proteins, which have no other strand; their letters are taken for bases",
                printable(&sample.name)
            )
        });
        let warning = found.warning.as_deref().or(of_protein.as_deref());
        let description = &if with_description { reader.description(&found)? } else { Vec::new() };
        each(RegionPart::Start {
            label,
            name_bytes: *name_bytes,
            sample: &sample.name,
            warning,
            description,
        })?;
        match residues {
            Some(residues) => {
                residues.chunks(PART_BYTES).try_for_each(|part| each(RegionPart::Residues(part)))?
            }
            None => reader.read_region(&found, reverse, |residues| each(RegionPart::Residues(residues)))?,
        }
        qualities.chunks(PART_BYTES).try_for_each(|part| each(RegionPart::Qualities(part)))
    }

    pub(super) fn found(&self) -> Option<&Located> {
        if let Ok(Outcome::Found(found)) = &self.outcome { Some(found) } else { None }
    }

    /// Decodes the region's text now, and keeps it for [`stream`](Self::stream).
    pub(super) fn decode_early(&mut self) -> Result<()> {
        let Some(found) = self.found() else { return Ok(()) };
        let qualities =
            self.with_qualities.then(|| self.reader.qualities(found, self.reverse)).transpose()?;
        let mut residues = Vec::with_capacity((found.residues.end - found.residues.start) as usize);
        self.reader.read_region(found, self.reverse, |more| {
            residues.extend_from_slice(more);
            Ok::<_, Error>(())
        })?;
        self.early_text = Some(EarlyText { residues, qualities: qualities.unwrap_or_default() });
        Ok(())
    }
}

impl Reader {
    /// Locates a region as `options` say.
    pub(super) fn locate_or_skip(&self, region: &Region, options: &RegionOptions) -> Result<Outcome> {
        if !options.skips_missing {
            return self.locate(region, options.sample).map(Outcome::Found);
        }
        let chosen = options.sample.map(|name| self.require_sample(name)).transpose()?;
        match self.resolve_sample(region, chosen.as_ref()) {
            Ok(Search::Found(found)) => Ok(Outcome::Found(found)),
            Ok(Search::NotFound { .. }) => {
                Ok(Outcome::Missing(format!("{} is not found", printable(&region.label()))))
            }
            Err(error @ (Error::Region { .. } | Error::AmbiguousRecord { .. })) => {
                Ok(Outcome::Missing(error.to_string()))
            }
            Err(error) => Err(error),
        }
    }

    /// What follows the name in the header of the region's record, with the white space before it.
    fn description(&self, found: &Located) -> Result<Vec<u8>> {
        let Some(index) = found.record.number.checked_sub(1) else { return Ok(Vec::new()) };
        let id = self.extents(&found.sample)?[found.record.extent].id;
        let descriptions = self.tables.get(id, || {
            let records = records_of(&self.parsed(id)?.chunk).map_err(|why| self.damaged_chunk(id, why))?;
            let after_name =
                records.headers().map(|header| &header.trim_ascii_start()[record_name(header).len()..]);
            Ok((Descriptions(after_name.collect()), records.heap_bytes()))
        })?;
        Ok(descriptions.0.get(index).into())
    }

    /// Whether the chunk in which the region starts is protein.
    fn is_protein(&self, found: &Located) -> Result<bool> {
        let extents = self.extents(&found.sample)?;
        let extent =
            extents.get(extents.partition_point(|extent| extent.residues.end <= found.residues.start));
        extent
            .map_or(Ok(false), |extent| Ok(self.parsed(extent.id)?.chunk.summary().format == Format::Protein))
    }
}
