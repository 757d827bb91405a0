//! Chooses a chunk's sources from its fingerprints. Plain functions of the input and of what was stored before.
//!
//! The index says where each fingerprint was *first* stored, so a hit in a late chunk marks a variant that
//! this chunk shares with it. Chunks that resemble this one as a whole are taken whole, newest first, since the
//! newest with a few hits is usually the nearest relative. The hits that those leave unexplained name ranges.

mod depth;
mod fingerprints;
mod ranges;

use std::{collections::BTreeMap, ops::Range, sync::Arc};

pub(crate) use fingerprints::Fingerprints;
use histone_archive::{ChunkId, Place, Profile};
use histone_codec::{Level, chunk::Settings, fingerprint::Fingerprint};

/// The most chunks that one copies from. Each must be fetched to code it, and decoded to read it whole.
const MAX_SOURCES: usize = 256;
/// The most bases of relatives that are taken whole, for each base of the chunk.
const RELATIVES: usize = 8;

/// A chunk this small, such as a virus, costs little to search. A second one fills the gaps in the first, which
/// are often too short to hold a fingerprint.
const SMALL: usize = 1 << 18;

/// What was stored before: the job's own earlier chunks, laid over the archive.
pub(crate) trait History {
    type Error;

    /// Where each of these fingerprints is held.
    fn holders(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<Place>>, Self::Error>;
    fn profile(&self, chunk: ChunkId) -> Result<Profile, Self::Error>;
    fn fingerprints(&self, chunk: ChunkId) -> Result<Arc<Fingerprints>, Self::Error>;
}

/// Entries for the index.
type Entries = Vec<(Fingerprint, Place)>;

/// How to code a chunk, and what later chunks need to know of it.
pub(crate) struct Plan {
    /// Oldest first, each with ascending ranges.
    pub(crate) sources: Vec<(ChunkId, Vec<Range<usize>>)>,
    pub(crate) profile: Profile,
    /// The fingerprints that it holds from now on.
    pub(crate) entries: Entries,
}

/// An earlier chunk that holds some of the fingerprints.
struct Holder {
    chunk: ChunkId,
    profile: Profile,
    hits: Vec<Hit>,
}

#[derive(Clone, Copy)]
struct Hit {
    /// The index of the fingerprint in the new chunk's [`Fingerprints`].
    fingerprint: u32,
    /// Where the holder has it.
    at: u32,
}

/// Plans the chunk `id`.
pub(crate) fn plan<H: History>(
    id: ChunkId,
    fingerprints: &Fingerprints,
    settings: Settings,
    history: &H,
) -> Result<Plan, H::Error> {
    let (holders, unheld) = look_up(fingerprints, history)?;
    // A lone hit in a large chunk is more often chance, or a recurring mutation, than shared descent.
    let few = (fingerprints.len() / 4096).clamp(1, 3);
    let mut candidates: Vec<&Holder> = holders.iter().filter(|holder| holder.hits.len() >= few).collect();
    let deepest = depth::deepest_source(&candidates, unheld.len());
    candidates.retain(|holder| Some(holder.profile.depth) <= deepest && settings.method.uses_sources());

    let mut explained = vec![false; fingerprints.len()];
    let unexplained = |holder: &Holder, explained: &[bool]| -> Vec<u32> {
        holder.hits.iter().filter(|hit| !explained[hit.fingerprint as usize]).map(|hit| hit.at).collect()
    };
    let (mut sources, mut others) = (Vec::new(), Vec::new());
    let mut room = fingerprints.bases() * if settings.level == Level::Fast { 1 } else { RELATIVES };
    for holder in candidates.into_iter().rev() {
        let bases = holder.profile.bases as usize;
        // Beyond the nearest, a relative is taken whole if ranges around its hits would cover it anyway.
        let is_worth_it = sources.len() < if bases < SMALL { 2 } else { 1 }
            || unexplained(holder, &explained).len() * ranges::WIDEST >= bases;
        let fits = room >= bases / 2 && sources.len() < MAX_SOURCES / 2;
        if is_worth_it && fits && fingerprints.resemble(&holder.profile.sketch) {
            fingerprints.mark_shared(&*history.fingerprints(holder.chunk)?, &mut explained);
            sources.push((holder, std::iter::once(0..bases).collect()));
            room = room.saturating_sub(bases);
        } else {
            others.push(holder);
        }
    }

    let mut others: Vec<_> =
        others.into_iter().map(|holder| (holder, unexplained(holder, &explained))).collect();
    others.retain(|(_, hits)| hits.len() >= few);
    others.sort_by_key(|(_, hits)| std::cmp::Reverse(hits.len()));
    others.truncate(MAX_SOURCES - sources.len());
    others.iter_mut().for_each(|(_, hits)| hits.sort_unstable());
    let places: Vec<_> =
        others.iter().map(|(holder, hits)| (&hits[..], holder.profile.bases as usize)).collect();
    let held = 256 * places.iter().map(|(hits, _)| hits.len()).sum::<usize>();
    let budget = ranges::budget(settings.level, fingerprints.bases(), held);
    sources.extend(others.iter().map(|&(holder, _)| holder).zip(ranges::around(&places, budget)));
    sources.sort_by_key(|(holder, _)| holder.chunk);

    let depth = sources.iter().map(|(holder, _)| holder.profile.depth + 1).max().unwrap_or(0);
    Ok(Plan {
        sources: sources.into_iter().map(|(holder, ranges)| (holder.chunk, ranges)).collect(),
        profile: fingerprints.profile(depth),
        entries: entries(id, fingerprints, depth, &holders, unheld),
    })
}

/// The profile and entries that [`plan`] gave a chunk which is stored already, at `depth`.
pub(crate) fn replay<H: History>(
    id: ChunkId,
    fingerprints: &Fingerprints,
    depth: u8,
    history: &H,
) -> Result<(Profile, Entries), H::Error> {
    let (holders, unheld) = look_up(fingerprints, history)?;
    Ok((fingerprints.profile(depth), entries(id, fingerprints, depth, &holders, unheld)))
}

/// The holders of `fingerprints`, oldest first, and the indexes of those that have none.
fn look_up<H: History>(
    fingerprints: &Fingerprints,
    history: &H,
) -> Result<(Vec<Holder>, Vec<u32>), H::Error> {
    let (mut hits, mut unheld) = (BTreeMap::<ChunkId, Vec<Hit>>::new(), Vec::new());
    for (fingerprint, place) in (0..).zip(history.holders(fingerprints.values())?) {
        match place {
            Some(Place { chunk, at }) => hits.entry(chunk).or_default().push(Hit { fingerprint, at }),
            None => unheld.push(fingerprint),
        }
    }
    let holders =
        hits.into_iter().map(|(chunk, hits)| Ok(Holder { chunk, profile: history.profile(chunk)?, hits }));
    Ok((holders.collect::<Result<_, _>>()?, unheld))
}

fn entries(
    chunk: ChunkId,
    fingerprints: &Fingerprints,
    depth: u8,
    holders: &[Holder],
    mut taken: Vec<u32>,
) -> Entries {
    let outdone = holders.iter().filter(|holder| depth::takes_over(depth, holder.profile.depth));
    taken.extend(outdone.flat_map(|holder| &holder.hits).map(|hit| hit.fingerprint));
    taken.sort_unstable();
    taken
        .into_iter()
        .map(|index| fingerprints.get(index))
        .map(|(fingerprint, at)| (fingerprint, Place { chunk, at }))
        .collect()
}

#[cfg(test)]
mod tests {
    use std::{collections::HashMap, convert::Infallible};

    use fastrand::Rng;
    use histone_codec::chunk::MAX_DEPTH;

    use super::*;

    #[derive(Default)]
    struct Stored {
        index: HashMap<Fingerprint, Place>,
        chunks: Vec<(Profile, Arc<Fingerprints>)>,
    }

    impl History for Stored {
        type Error = Infallible;

        fn holders(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<Place>>, Infallible> {
            Ok(fingerprints.iter().map(|fingerprint| self.index.get(fingerprint).copied()).collect())
        }

        fn profile(&self, chunk: ChunkId) -> Result<Profile, Infallible> {
            Ok(self.chunks[chunk.get() as usize].0.clone())
        }

        fn fingerprints(&self, chunk: ChunkId) -> Result<Arc<Fingerprints>, Infallible> {
            Ok(self.chunks[chunk.get() as usize].1.clone())
        }
    }

    impl Stored {
        fn add(&mut self, codes: &[u8]) -> Plan {
            let (id, fingerprints) =
                (ChunkId::new(self.chunks.len() as u32), Fingerprints::of(&codes.iter().copied().collect()));
            let Ok(plan) = plan(id, &fingerprints, Settings::default(), self);
            let Ok((_, replayed)) = replay(id, &fingerprints, plan.profile.depth, self);
            assert_eq!(replayed, plan.entries);
            self.index.extend(plan.entries.iter().copied());
            self.chunks.push((plan.profile.clone(), Arc::new(fingerprints)));
            plan
        }
    }

    fn random(rng: &mut Rng, len: usize) -> Vec<u8> {
        (0..len).map(|_| rng.u8(..4)).collect()
    }

    fn child(rng: &mut Rng, parent: &[u8]) -> Vec<u8> {
        parent.iter().map(|&code| code ^ u8::from(rng.u32(..500) == 0)).collect()
    }

    fn source_ids(plan: &Plan) -> Vec<u32> {
        plan.sources.iter().map(|(chunk, _)| chunk.get()).collect()
    }

    #[test]
    fn the_parent_is_the_first_source_and_a_cousin_is_none() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), Stored::default());
        let founder = random(rng, 300_000);
        let parent = child(rng, &founder);
        // Changes of another kind, so that none recurs in the parent's line by chance.
        let cousin = founder.iter().map(|&code| code ^ (2 * u8::from(rng.u32(..500) == 0))).collect();
        for genome in [&founder, &parent, &cousin] {
            stored.add(genome);
        }
        let plan = stored.add(&child(rng, &parent));
        assert_eq!(source_ids(&plan), [1]);
        assert_eq!((plan.sources[0].1[0].clone(), plan.profile.depth), (0..300_000, 2));
        assert!(stored.add(&random(rng, 100_000)).sources.is_empty());
    }

    #[test]
    fn a_shared_stretch_names_a_range_around_it() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), Stored::default());
        let first = random(rng, 2_000_000);
        stored.add(&first);
        let plan = stored.add(&[&random(rng, 100_000), &first[900_000..950_000]].concat());
        let [(_, ranges)] = &plan.sources[..] else { panic!("one source") };
        assert_eq!(ranges.len(), 1);
        assert!(ranges[0].start <= 900_000 && ranges[0].end >= 950_000 && ranges[0].len() < 200_000);
    }

    #[test]
    fn a_long_line_of_descent_stays_within_the_depth_and_keeps_near_sources() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), Stored::default());
        let (mut genome, mut near) = (random(rng, 100_000), 0);
        for generation in 0..100 {
            let plan = stored.add(&genome);
            assert!(plan.profile.depth <= MAX_DEPTH);
            near += u32::from(source_ids(&plan).last().is_some_and(|&newest| newest + 3 >= generation));
            genome = child(rng, &genome);
        }
        assert!(near >= 75, "{near}");
    }
}
