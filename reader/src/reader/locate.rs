//! Finds the sample, the record and the residues that a region means.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use histone_sequence::region::Region;
use histone_storage::printable;

use super::tables::Extent;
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
        let chosen = chosen.as_ref().map(std::slice::from_ref);
        let ways = region.in_samples();
        // In a chosen sample a name with `@` is first what it is to samtools. Otherwise that reading comes
        // last, since it looks through the whole catalog.
        let plain = chosen.map(|chosen| self.locate_among(region, chosen));
        if let Some(Ok(Some(found))) = plain {
            return Ok(found);
        }
        let mut missed = None;
        for (region, name) in &ways {
            let Some(sample) = self.known_sample(name)? else { continue };
            let samples = [sample];
            match self.locate_among(region, &samples)? {
                Some(found) => return Ok(found),
                None => missed = missed.or(Some((region, samples))),
            }
        }
        let all = if chosen.is_none() { self.known_samples()? } else { Arc::default() };
        let samples = chosen.unwrap_or(&all);
        match (plain.unwrap_or_else(|| self.locate_among(region, samples)), missed, ways.first()) {
            (Ok(Some(found)), ..) => Ok(found),
            (_, Some((region, samples)), _) => Err(self.unknown_record(region, &samples)),
            (Ok(None) | Err(Error::Region { .. }), _, Some((_, name)))
                if self.unhashed().sample(name)?.is_none() =>
            {
                self.find(name).and_then(|_| Err(self.unknown_record(region, samples)))
            }
            (Err(error), ..) => Err(error),
            (Ok(None), ..) => Err(self.unknown_record(region, samples)),
        }
    }

    fn required(&self, name: &[u8]) -> Result<Arc<Sample>> {
        self.known_sample(name)?.map_or_else(|| self.find(name).map(Arc::new), Ok)
    }

    fn locate_among(&self, region: &Region, samples: &[Arc<Sample>]) -> Result<Option<Located>> {
        let label = region.label();
        let bad = |reason: String| Error::Region { region: printable(&label), reason };
        let mut found = Vec::new();
        for reading in region.readings().map_err(|why| bad(why.to_string()))? {
            let mut holders = Vec::new();
            let may_hold = |sample: &&Arc<Sample>| {
                sample.filter.admits(reading.name, &sample.name) || sample.name == reading.name
            };
            for sample in samples.iter().filter(may_hold) {
                let record =
                    self.record(sample, reading.name).map_err(|error| error.affecting(&sample.name))?;
                holders.extend(record.map(|record| (sample, record)));
            }
            if !holders.is_empty() {
                found.push((reading, holders));
            }
        }
        let Some((reading, holders)) = found.pop() else { return Ok(None) };
        if !found.is_empty() {
            let (name, span) = (printable(reading.name), printable(&label[reading.name.len()..]));
            return Err(bad(format!("it is ambiguous; write {{{name}{span}}} or {{{name}}}{span}")));
        }
        let span = reading.span.map_err(|why| bad(why.to_string()))?;
        let [(sample, record)] = &holders[..] else {
            let samples = holders.iter().map(|(sample, _)| printable(&sample.name)).collect();
            return Err(Error::AmbiguousRecord {
                path: self.path().into(),
                name: printable(reading.name),
                samples,
            });
        };
        let (range, warning) = span.within(record.end - record.start);
        Ok(Some(Located {
            sample: Arc::clone(sample),
            warning: warning.map(|warning| format!("{} {warning}", printable(&label))),
            label,
            residues: record.start + range.start..record.start + range.end,
        }))
    }

    /// The place in its sample of the first record of this name, preferring one that is not empty.
    fn record(&self, sample: &Sample, name: &[u8]) -> Result<Option<Range<u64>>> {
        let (extents, mut found) = (self.extents(sample)?, None);
        for (index, extent) in extents.iter().enumerate().filter(|(_, extent)| extent.has_headers) {
            let Some(&(start, end)) = self.names(extent.id)?.records.get(name) else { continue };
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
                Some(first) if first.has_headers => self.names(first.id)?.lead,
                _ => self.next_header(&extents)?,
            };
            found = (end > 0).then_some(0..end);
        }
        Ok(found)
    }

    /// Where the last record of the first of `extents` ends.
    fn next_header(&self, extents: &[Extent]) -> Result<u64> {
        match extents.iter().skip(1).find(|extent| extent.has_headers) {
            Some(extent) => Ok(extent.residues.start + self.names(extent.id)?.lead),
            None => Ok(extents.last().map_or(0, |extent| extent.residues.end)),
        }
    }

    fn unknown_record(&self, region: &Region, samples: &[Arc<Sample>]) -> Error {
        let readings = region.readings().unwrap_or_default();
        let likeliest = readings.iter().rfind(|reading| reading.span.is_ok()).or(readings.first());
        let name = likeliest.map_or(&[][..], |reading| reading.name);
        // The distance takes time in the product of the lengths.
        let folded = |name: &[u8]| printable(&name[..name.len().min(100)]).to_lowercase();
        let (sought, mut nearest) = (folded(name), BTreeSet::new());
        for record in samples.iter().flat_map(|sample| self.records(sample)).flatten().take(MOST_COMPARED) {
            nearest.insert((strsim::osa_distance(&sought, &folded(&record.name)), record.name));
            if nearest.len() > 3 {
                nearest.pop_last();
            }
        }
        Error::UnknownRecord {
            path: self.path().into(),
            sample: if let [sample] = samples { Some(printable(&sample.name)) } else { None },
            name: printable(name),
            nearest: nearest.iter().map(|(_, name)| printable(name)).collect(),
        }
    }
}
