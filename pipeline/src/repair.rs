//! Finds an archive's damaged chunks, and something to take the place of each.
//! A *patch* takes the place of one damaged chunk. If possible it has the chunk's exact bytes, from the archive's
//! parity or from another archive that has the same chunk. Otherwise it is a *stand-in*: the chunk's piece, taken from
//! the [`originals`] and coded with no sources.

mod evidence;
mod originals;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use histone_archive::internal::Patches;
use histone_archive::{ChunkId, Decoding, Error, Location, Reader, Sample};
use histone_codec::chunk::Chunk;
use histone_reader::internal::is_intact;
use histone_sequence::Format;
use histone_storage::printable;
use rustc_hash::FxHashSet;

use self::evidence::Evidence;
pub use self::originals::Original;
use crate::Result;

/// Two damaged copies of a chunk are combined in every way if they differ in at most this many places.
const MAX_DIFFERENCES: usize = 10;

/// Differences that are closer than this count as one place.
const DIFFERENCE_GAP: usize = 64;

/// What a repair may take from.
#[derive(Default)]
pub struct Supplies {
    /// Other archives with some of the same samples. They may be damaged too.
    pub archives: Vec<Reader>,
    /// The files that the samples were made from.
    pub originals: Vec<Original>,
}

/// The patches that were found for an archive, and what they leave damaged.
pub struct Mending {
    /// What takes the place of its damaged chunks.
    pub patches: Arc<Patches>,
    /// Whether some damaged chunks have no patch. If no sample is lost all the same, those are chunks of removed
    /// samples, and a rewrite drops them.
    pub has_gaps: bool,
    /// The samples whose own chunks have no patch. Their files would mend the archive.
    pub needed: Vec<Sample>,
    /// The error that names the samples that stay lost, if any do.
    pub loss: Option<Error>,
    /// The tiny samples that were matched by their names and sizes alone, since their checksum is damaged too.
    pub unhashed: Vec<Sample>,
}

/// A damaged chunk's samples, and its position among their chunks. Only a bundle has more than one sample.
struct Owners {
    samples: Vec<Sample>,
    position: usize,
}

/// Patches every damaged chunk of `archive` that it can, and verifies all the samples with those patches. `removed`
/// are samples that the archive no longer lists, but whose chunks it has. The archive is not changed.
pub fn mend(
    archive: &Reader,
    removed: Vec<Sample>,
    supplies: &Supplies,
    decoding: &Decoding,
    temp_dir: &Path,
) -> Result<Mending> {
    let (patches, mut seen) = (Patches::new(archive, temp_dir)?, FxHashSet::default());
    let (mut damaged, mut unconfirmed) = (BTreeMap::<ChunkId, Owners>::new(), FxHashSet::default());
    let (mut unhashed, mut has_gaps) = (Vec::new(), false);
    // A sample whose entry is damaged is passed over here, and reported by the verification.
    for sample in archive.iter_samples()?.flatten().chain(removed) {
        for (position, id) in archive.stored_ids(&sample).unwrap_or_default().into_iter().enumerate() {
            match seen
                .insert(id)
                .then(|| patch(archive, id, Some((&sample, position)), supplies, &patches))
                .transpose()?
            {
                Some(Found::Nothing) => _ = damaged.insert(id, Owners { samples: Vec::new(), position }),
                Some(Found::Unconfirmed) => _ = unconfirmed.insert(id),
                Some(Found::Intact) | None => {}
            }
            damaged.entry(id).and_modify(|owners| owners.samples.push(sample.clone()));
            unhashed.extend((unconfirmed.contains(&id) && !sample.has_hash()).then(|| sample.clone()));
        }
    }
    for id in archive.catalog().chunk_ids().into_iter().flatten().filter(|id| !seen.contains(id)) {
        if archive.chunk(id).is_ok_and(|entry| entry.member.is_none()) {
            has_gaps |= matches!(patch(archive, id, None, supplies, &patches)?, Found::Nothing);
        }
    }
    let needed = originals::add_stand_ins(archive, damaged, supplies, &patches, &mut unhashed)?;
    let loss = match patches.reader().verify_samples(decoding) {
        Err(loss @ Error::Damaged { .. }) => Some(loss),
        verified => verified.map(|()| None)?,
    };
    Ok(Mending { patches, has_gaps: has_gaps || !needed.is_empty(), needed, loss, unhashed })
}

/// The result of looking for an intact copy of a chunk.
enum Found {
    /// It is intact, or its patch is.
    Intact,
    /// It is a bundle, and nothing shows whether its patch from another archive has the same members.
    Unconfirmed,
    Nothing,
}

/// Looks for the exact bytes of a chunk if it is damaged. `owner` is a sample that has the chunk, and the chunk's
/// position in that.
fn patch(
    archive: &Reader,
    id: ChunkId,
    owner: Option<(&Sample, usize)>,
    supplies: &Supplies,
    patches: &Patches,
) -> Result<Found> {
    let Ok(entry) = archive.chunk(id) else { return Ok(Found::Nothing) };
    let stored = unverified(archive, entry.location);
    if is_intact(&stored) {
        return Ok(Found::Intact);
    }
    let of_same_sample = |other: &Reader| {
        let (sample, position) = owner?;
        let theirs =
            other.unhashed().sample(&sample.name).ok()?.filter(|theirs| may_be_same(theirs, sample))?;
        other.stored_ids(&theirs).ok()?.get(position).copied()
    };
    // A copy of a store also has the chunks of its removed samples, each in the same place.
    let in_same_place = |other: &Reader| {
        let is_live = owner.is_some_and(|(sample, _)| {
            archive
                .unhashed()
                .sample(&sample.name)
                .is_ok_and(|live| live.is_some_and(|live| live.chunks == sample.chunks))
        });
        other.chunk(id).is_ok_and(|theirs| !is_live && theirs.location == entry.location).then_some(id)
    };
    let from_other = |other: &Reader| {
        let their_id = of_same_sample(other).or_else(|| in_same_place(other))?;
        let theirs = other.chunk(their_id).ok()?;
        let is_alike =
            (theirs.location.len, theirs.sources.len()) == (entry.location.len, entry.sources.len());
        is_alike.then(|| {
            other.coded(their_id).ok().or_else(|| combined(&stored, &unverified(other, theirs.location)))
        })?
    };
    let Some(coded) = archive.coded(id).ok().or_else(|| supplies.archives.iter().find_map(from_other)) else {
        return Ok(Found::Nothing);
    };
    let summary = Chunk::parse(&coded)?.summary();
    let is_in_doubt = summary.format == Format::Bundle && !supplies.archives.is_empty();
    let found = match is_in_doubt.then(|| evidence::of(&stored, summary)) {
        Some(Evidence::Refutes) => {
            return Err(refuted(archive, owner.map_or(&[], |(sample, _)| &sample.name)));
        }
        Some(Evidence::None) => Found::Unconfirmed,
        Some(Evidence::Confirms) | None => Found::Intact,
    };
    Ok(patches.mend(id, &coded).map(|()| found)?)
}

/// The error for supplies that have the names and sizes of a bundle's members, and other content.
fn refuted(archive: &Reader, member: &[u8]) -> crate::Error {
    let reason = format!(
        "{} and the tiny samples that are stored with it do not match what was given for them; one of those files has \
         changed since, and the archive is left as it was",
        printable(member)
    );
    Error::invalid(archive.path(), reason).into()
}

/// Whether two samples have the same content, as far as their entries tell.
fn may_be_same(a: &Sample, b: &Sample) -> bool {
    a.content == b.content || (a.content.bytes == b.content.bytes && !(a.has_hash() && b.has_hash()))
}

/// A chunk's bytes as they are stored, with zeros for any that are cut off. It is empty if they cannot be read.
fn unverified(archive: &Reader, location: Location) -> Vec<u8> {
    let read = || {
        let pack = archive.catalog().pack_file(location.pack).ok()?;
        let present = pack.size().ok()?.checked_sub(location.offset)?.min(location.len.into());
        // A forged length must not take more memory than the file could justify.
        let mut bytes = (u64::from(location.len) <= 16 * present).then(|| vec![0; location.len as usize])?;
        pack.read_at(location.offset, &mut bytes[..present as usize]).ok().map(|()| bytes)
    };
    read().unwrap_or_default()
}

/// An intact chunk that is made of two copies, each damaged in other places.
fn combined(first: &[u8], second: &[u8]) -> Option<Vec<u8>> {
    let mut places: Vec<std::ops::Range<usize>> = Vec::new();
    for at in (0..first.len().min(second.len())).filter(|&at| first[at] != second[at]) {
        match places.last_mut() {
            Some(place) if at < place.end + DIFFERENCE_GAP => place.end = at + 1,
            _ => places.push(at..at + 1),
        }
    }
    let with_second = |chosen: usize| {
        let mut bytes = first.to_vec();
        for (_, place) in places.iter().enumerate().filter(|(index, _)| chosen >> index & 1 == 1) {
            bytes[place.clone()].copy_from_slice(&second[place.clone()]);
        }
        is_intact(&bytes).then_some(bytes)
    };
    (places.len() <= MAX_DIFFERENCES).then(|| (1..1 << places.len()).find_map(with_second))?
}
