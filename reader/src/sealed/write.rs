//! Lays out all that comes before the chunks.

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::directory::{self, DIRECTORY_SEED, FILTERS_SEED, Header, PAGE_SAMPLES, PageEntry};
use super::guard::guarded;
use super::page::{self, Group};
use crate::filter::bloom;

/// A page also takes no more groups once it has this many chunks and sources, so that a region read parses few.
const PAGE_NUMBERS: usize = 2048;

/// Where a name may lie in more pages than this, they get filters. Those cost a byte a sample.
const OVERLAP: usize = 8;

/// The catalog of a sealed file of these groups, whose sources are given by their numbers in it.
pub fn write_catalog(groups: &[Group]) -> Vec<u8> {
    let (mut pages, mut start, mut id) = (Vec::new(), 0, 0);
    let (mut samples, mut numbers) = (0, 0);
    for (end, group) in (1..).zip(groups) {
        samples += group.samples.len();
        numbers += group.chunks.iter().map(|chunk| 1 + chunk.sources.len()).sum::<usize>();
        if samples >= PAGE_SAMPLES || numbers >= PAGE_NUMBERS || end == groups.len() {
            pages.push((&groups[start..end], id));
            id += groups[start..end].iter().map(Group::ids).sum::<usize>() as u32;
            (start, samples, numbers) = (end, 0, 0);
        }
    }
    let names: Vec<Vec<&[u8]>> = pages
        .iter()
        .map(|(groups, _)| {
            let mut names: Vec<_> =
                groups.iter().flat_map(|group| &group.samples).map(|sample| &sample.name[..]).collect();
            names.sort_unstable();
            names
        })
        .collect();
    let [mut leasts, mut greatests] = [<[_]>::first, <[_]>::last]
        .map(|end| names.iter().filter_map(|names| end(names).copied()).collect::<Vec<_>>());
    leasts.sort_unstable();
    greatests.sort_unstable();

    let coded: Vec<_> = pages.par_iter().map(|&(groups, id)| page::write(groups, id)).collect();
    let (mut entries, mut filters, mut body) = (Vec::<PageEntry>::new(), Vec::new(), Vec::new());
    for (((groups, _), names), coded) in pages.iter().zip(&names).zip(coded) {
        let (least, greatest) = (names[0], names[names.len() - 1]);
        let overlapping = leasts.partition_point(|&other| other <= greatest)
            - greatests.partition_point(|&other| other < least);
        let filter = if overlapping > OVERLAP {
            bloom(&names.iter().map(|name| xxh3_64(name)).collect::<Vec<_>>())
        } else {
            Vec::new()
        };
        let before = entries.last().cloned().unwrap_or_default();
        let page = guarded(coded, before.samples.end);
        let chunk_bytes =
            groups.iter().flat_map(|group| &group.chunks).map(|chunk| chunk.location.stored_bytes()).sum();
        let ids = groups.iter().map(Group::ids).sum::<usize>() as u64;
        let lengths = [names.len() as u64, ids, page.len() as u64, chunk_bytes, filter.len() as u64];
        entries.push(before.next(lengths, (pages.len() > 1).then(|| [least, greatest].map(Vec::from))));
        filters.extend(filter);
        body.extend(page);
    }
    let directory = guarded(directory::write(&entries), DIRECTORY_SEED);
    let header = Header { directory_bytes: directory.len() as u32, is_mended: false }.to_bytes();
    let filters = if filters.is_empty() { filters } else { guarded(filters, FILTERS_SEED) };
    [header, directory, filters, body].concat()
}
