//! Finds the sample, the record and the residues that a region means.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use histone_sequence::region::Region;
use histone_storage::printable;

use super::tables::Extent;
use crate::table::Headers;
use crate::{Error, Reader, Result, Sample};

/// How many records are compared with an unknown name: better suggestions, against a prompt error.
const MOST_COMPARED: usize = 1 << 19;

/// A region that was found. [`Reader::read_region`] gives its residues.
#[derive(Clone, Debug)]
pub struct Located {
    /// The sample that has it.
    pub sample: Arc<Sample>,
    /// The region as it was written, without `@sample`.
    pub label: Vec<u8>,
    /// A sentence for the user, if it has fewer residues than were asked for.
    pub warning: Option<String>,
    /// Counted through the whole sample.
    pub(super) residues: Range<u64>,
}

impl Reader {
    /// Finds a region in the sample that it names, or else in `sample`, or else in the one sample that has it.
    pub fn locate(&self, region: &Region, sample: Option<&[u8]>) -> Result<Located> {
        let chosen = sample.map(|name| self.required(name)).transpose()?;
        let ways = region.in_samples();
        // In a chosen sample a name with `@` is first what it is to samtools. Otherwise that reading comes
        // last, since it may look through the whole catalog.
        let plain = chosen.as_ref().map(|chosen| self.locate_in(region, Some(chosen)));
        if let Some(Ok(Some(found))) = plain {
            return Ok(found);
        }
        let mut missed = None;
        for (region, name) in &ways {
            let Some(sample) = self.known_sample(name)? else { continue };
            match self.locate_in(region, Some(&sample))? {
                Some(found) => return Ok(found),
                None => missed = missed.or(Some((region, sample))),
            }
        }
        match (plain.unwrap_or_else(|| self.locate_in(region, None)), missed, ways.first()) {
            (Ok(Some(found)), ..) => Ok(found),
            (_, Some((region, sample)), _) => self.unknown_record(region, Some(&sample)),
            (Ok(None) | Err(Error::Region { .. }), _, Some((_, name)))
                if self.unhashed().sample(name)?.is_none() =>
            {
                self.find(name).and_then(|_| self.unknown_record(region, chosen.as_deref()))
            }
            (Err(error), ..) => Err(error),
            (Ok(None), ..) => self.unknown_record(region, chosen.as_deref()),
        }
    }

    fn required(&self, name: &[u8]) -> Result<Arc<Sample>> {
        self.known_sample(name)?.map_or_else(|| self.find(name).map(Arc::new), Ok)
    }

    /// Seeks a region in one sample, or else in all.
    fn locate_in(&self, region: &Region, sample: Option<&Arc<Sample>>) -> Result<Option<Located>> {
        let label = region.label();
        let bad = |reason: String| Error::Region { region: printable(&label), reason };
        let mut found = Vec::new();
        for reading in region.readings().map_err(|why| bad(why.to_string()))? {
            let (mut last, mut holders) = (None, Vec::new());
            let mut try_sample = |sample: Arc<Sample>| {
                if let Some(record) =
                    self.record(&sample, reading.name).map_err(|error| error.affecting(&sample.name))?
                {
                    holders.push(printable(&sample.name));
                    last = Some((sample, record));
                }
                Ok(())
            };
            match sample {
                Some(sample) if sample.may_have(reading.name) => try_sample(sample.clone())?,
                Some(_) => {}
                None => self.each_candidate(reading.name, try_sample)?,
            }
            found.extend(last.map(|last| (reading, last, holders)));
        }
        let Some((reading, (sample, record), mut samples)) = found.pop() else { return Ok(None) };
        if !found.is_empty() {
            let (name, span) = (printable(reading.name), printable(&label[reading.name.len()..]));
            return Err(bad(format!("it is ambiguous; write {{{name}{span}}} or {{{name}}}{span}")));
        }
        let span = reading.span.map_err(|why| bad(why.to_string()))?;
        if samples.len() > 1 {
            // They come in an order that depends on what has been indexed.
            samples.sort_unstable();
            return Err(Error::AmbiguousRecord {
                path: self.path().into(),
                name: printable(reading.name),
                samples,
            });
        }
        let (range, warning) = span.within(record.end - record.start);
        Ok(Some(Located {
            sample,
            warning: warning.map(|warning| format!("{} {warning}", printable(&label))),
            label,
            residues: record.start + range.start..record.start + range.end,
        }))
    }

    /// The place in its sample of the first record of this name, preferring one that is not empty.
    fn record(&self, sample: &Sample, name: &[u8]) -> Result<Option<Range<u64>>> {
        let (extents, mut found) = (self.extents(sample)?, None);
        for (index, extent) in extents.iter().enumerate().filter(|(_, extent)| extent.headers.admit(name)) {
            let Some(&(start, end)) = self.names(extent)?.records.get(name) else { continue };
            let end = match end {
                Some(end) => extent.residues.start + u64::from(end),
                None => self.next_header(&extents[index..])?,
            };
            if !found.insert(extent.residues.start + u64::from(start)..end).is_empty() {
                break;
            }
        }
        if found.is_none() && name == sample.name {
            // Bases before any header go by the name of their sample.
            let end = match extents.first() {
                Some(first) if first.has_headers() => self.lead(first)?,
                _ => self.next_header(&extents)?,
            };
            found = (end > 0).then_some(0..end);
        }
        Ok(found)
    }

    /// Where the last record of the first of `extents` ends.
    fn next_header(&self, extents: &[Extent]) -> Result<u64> {
        match extents.iter().skip(1).find(|extent| extent.has_headers()) {
            Some(extent) => Ok(extent.residues.start + self.lead(extent)?),
            None => Ok(extents.last().map_or(0, |extent| extent.residues.end)),
        }
    }

    /// The residues before a chunk's first header.
    fn lead(&self, extent: &Extent) -> Result<u64> {
        if let Headers::Within { lead, .. } = extent.headers {
            Ok(lead)
        } else {
            Ok(self.names(extent)?.lead)
        }
    }

    fn unknown_record<T>(&self, region: &Region, sample: Option<&Sample>) -> Result<T> {
        let readings = region.readings().unwrap_or_default();
        let likeliest = readings.iter().rfind(|reading| reading.span.is_ok()).or(readings.first());
        let name = likeliest.map_or(&[][..], |reading| reading.name);
        let samples = sample.map_or_else(|| self.samples_near(name), |sample| Ok(vec![sample.clone()]))?;
        // The distance takes time in the product of the lengths.
        let folded = |name: &[u8]| printable(&name[..name.len().min(100)]).to_lowercase();
        let (sought, mut nearest) = (folded(name), BTreeSet::new());
        for record in samples.iter().flat_map(|sample| self.records(sample)).flatten().take(MOST_COMPARED) {
            nearest.insert((strsim::osa_distance(&sought, &folded(&record.name)), record.name));
            if nearest.len() > 3 {
                nearest.pop_last();
            }
        }
        Err(Error::UnknownRecord {
            path: self.path().into(),
            sample: if let [sample] = &samples[..] { Some(printable(&sample.name)) } else { None },
            name: printable(name),
            nearest: nearest.iter().map(|(_, name)| printable(name)).collect(),
        })
    }
}
