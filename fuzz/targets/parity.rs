//! Checks that parity mends what it should and never invents bytes, and that forged parity is read without a
//! panic.
//!
//! The first byte chooses the case. The checksums are what tells the code which shards to rebuild, so fuzzing
//! does not skip them. Instead, [`forge`] gives each page of a table the checksum that it should have.

#![no_main]

use std::path::Path;
use std::sync::{Arc, LazyLock};

use histone_fuzz::{MOST_BYTES, ranges, write_seeds_if_asked};
use histone_parity::{Layout, Parity, Share, Sink};
use histone_storage::{Error, RandomAccess, Result};
use xxhash_rust::xxh3::xxh3_64;

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

/// The sizes of the data that is damaged. Only the last has two pages in a table.
const SIZES: [usize; 8] = [1, 64, 65, 300, 1000, 5000, 20_000, 280_000];

static DATA: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut data = vec![0; 300_000];
    fastrand::Rng::with_seed(1).fill(&mut data);
    data
});

fn run(input: &[u8]) {
    match *input {
        [0, ref file @ ..] => read_forged(&forge(file)),
        [case @ 1..=3, size, percent, ref steps @ ..] => {
            let (Some(&size), Some(share)) = (SIZES.get(usize::from(size)), share(percent)) else { return };
            [mend_following, mend_beside, mend_burst][usize::from(case - 1)](size, share, steps);
        }
        _ => {}
    }
}

fn share(percent: u8) -> Option<Share> {
    Share::from_percent(percent.into()).filter(|&share| share != Share::NONE)
}

/// Takes any bytes as a sealed file with its parity, and as the parity file of some data.
fn read_forged(bytes: &[u8]) {
    let files = [file(bytes), file(&bytes[bytes.len() / 2..])];
    let found = [
        Parity::following(&files[..1], None),
        Parity::following(&files, Some(300)),
        Parity::beside(file(&DATA[..300]), file(bytes)),
    ];
    for parity in found.into_iter().flatten() {
        let layout = *parity.layout();
        _ = (parity.is_intact(), parity.size(), layout.longest_burst(), layout.parity_bytes());
        _ = parity.read_at(layout.data_bytes() - 1, &mut [0; 2]);
        if layout.data_bytes() <= MOST_BYTES as u64 {
            _ = read(&parity);
            _ = collect(layout, |sink| histone_parity::extend(&parity, layout, sink));
        }
    }
}

/// Damages a file that ends with its parity, and a copy of it.
fn mend_following(size: usize, share: Share, steps: &[u8]) {
    let whole = [&DATA[..size], &parity_of(size, share)].concat();
    let mut damaged = [whole.clone(), whole.clone()];
    damage(&mut damaged, steps);
    let files = damaged.each_ref().map(|bytes| file(bytes));
    for (files, hint) in [(&files[..1], None), (&files[..], Some(size as u64))] {
        let Some(parity) = Parity::following(files, hint) else {
            assert!(damaged[0] != whole);
            continue;
        };
        assert_eq!(parity.is_intact(), damaged[0] == whole);
        check_read(&parity, size, &damaged[0]);
    }
}

/// Damages a file that has grown and its parity file, and then extends the parity.
fn mend_beside(size: usize, share: Share, steps: &[u8]) {
    let (whole, grown) = (parity_of(size, share), size + [1, 700][steps.len() % 2]);
    let mut damaged = [DATA[..grown].into(), whole.clone()];
    damage(&mut damaged, steps);
    let Some(parity) = Parity::beside(file(&damaged[0]), file(&damaged[1])) else {
        return assert!(damaged[1] != whole);
    };
    assert_eq!(parity.is_intact(), damaged[0].starts_with(&DATA[..size]) && damaged[1] == whole);
    check_read(&parity, size, &damaged[0]);
    let layout = Layout::new(grown as u64, share).unwrap();
    if let Ok(extended) = collect(layout, |sink| histone_parity::extend(&parity, layout, sink))
        && has_one_page(size)
        && damaged[0].get(size..grown) == Some(&DATA[size..grown])
    {
        assert!(extended == parity_of(grown, share), "damage was built into the parity");
    }
}

/// A run of damage in the data that is as long as the layout allows must be mended.
fn mend_burst(size: usize, share: Share, steps: &[u8]) {
    let &[a, b, c, change] = steps else { return };
    let mut damaged = [&DATA[..size], &parity_of(size, share)].concat();
    let start = u32::from_le_bytes([a, b, c, 0]) as usize % size;
    let len = Layout::new(size as u64, share).unwrap().longest_burst() as usize;
    damaged[start..size.min(start + len)].iter_mut().for_each(|byte| *byte ^= change);
    assert!(read(&Parity::following(&[file(&damaged)], None).unwrap()).unwrap() == DATA[..size]);
}

/// If a page is lost from both tables, its shards cannot be checked. With one page, no parity is found then.
fn has_one_page(size: usize) -> bool {
    shards(size as u64) <= 256
}

/// Checks that each byte is read as it was written or else as it is, and that ranges match the whole.
fn check_read(parity: &Parity, size: usize, damaged: &[u8]) {
    assert_eq!(parity.layout().data_bytes(), size as u64);
    let Ok(whole) = read(parity) else { return };
    if has_one_page(size) {
        // Every shard's size is a multiple of 64.
        for (start, part) in (0..).step_by(64).zip(whole.chunks(64)) {
            assert!(DATA[start..].starts_with(part) || damaged[start..].starts_with(part), "invented bytes");
        }
    }
    for range in ranges(size) {
        let mut part = vec![0; range.len()];
        parity.read_at(range.start as u64, &mut part).unwrap();
        assert!(part == whole[range]);
    }
}

/// Applies steps of six bytes: a file and a kind of damage, a place counted from the end, and a length.
fn damage(files: &mut [Vec<u8>; 2], steps: &[u8]) {
    for &[kind, a, b, c, d, e] in steps.as_chunks().0.iter().take(16) {
        let (file, len) = (&mut files[usize::from(kind & 1)], usize::from(u16::from_le_bytes([d, e])));
        let Some(back) = (u32::from_le_bytes([a, b, c, 0]) as usize).checked_rem(file.len()) else {
            continue;
        };
        let start = file.len() - 1 - back;
        let range = start..file.len().min(start + len);
        match kind / 2 % 5 {
            0 => file[start] ^= d,
            1 => file[range].fill(0),
            2 => drop(file.drain(range)),
            3 => drop(file.splice(start..start, vec![e; d.into()])),
            _ => file.copy_within(range.clone(), start.saturating_sub(len)),
        }
    }
}

/// How many shards data of this size has, as `docs/format/parity.md` gives it.
fn shards(size: u64) -> u64 {
    let planned = size.next_multiple_of(1 << size.ilog2().saturating_sub(4));
    size.div_ceil((4 * planned).isqrt().next_multiple_of(64).min(32 << 10))
}

/// The same bytes, with a valid checksum at the end of each page of a table.
fn forge(file: &[u8]) -> Vec<u8> {
    let mut forged = file.to_vec();
    for start in memchr::memmem::find_iter(file, b"\x89HSP") {
        let Some(header) = forged.get(start..start + 20) else { break };
        let size = u64::from_le_bytes(header[4..12].try_into().unwrap()).clamp(1, 1 << 49);
        let page = u64::from(u32::from_le_bytes(header[16..].try_into().unwrap()) / 2);
        let len = 20 + 4 * shards(size).saturating_sub(256 * page).min(256) as usize;
        if let Some((page, checksum)) =
            forged.get_mut(start..start + len + 4).map(|all| all.split_at_mut(len))
        {
            checksum.copy_from_slice(&(xxh3_64(page) as u32).to_le_bytes());
        }
    }
    forged
}

fn read(parity: &Parity) -> Result<Vec<u8>> {
    let mut bytes = vec![0; parity.layout().data_bytes() as usize];
    parity.read_at(0, &mut bytes).map(|()| bytes)
}

/// The parity of the first `size` bytes of [`DATA`].
fn parity_of(size: usize, share: Share) -> Vec<u8> {
    let layout = Layout::new(size as u64, share).unwrap();
    collect(layout, |sink| histone_parity::write(&*file(&DATA[..size]), layout, sink)).unwrap()
}

fn collect(layout: Layout, write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<Vec<u8>> {
    let mut parity = vec![0; layout.parity_bytes() as usize];
    write(&mut |at, bytes| {
        parity[at as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    })?;
    Ok(parity)
}

struct Memory(Vec<u8>);

fn file(bytes: &[u8]) -> Arc<dyn RandomAccess> {
    Arc::new(Memory(bytes.into()))
}

impl RandomAccess for Memory {
    fn path(&self) -> &Path {
        "memory".as_ref()
    }

    fn size(&self) -> Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let found = self.0.get(offset as usize..).and_then(|rest| rest.get(..bytes.len()));
        bytes.copy_from_slice(found.ok_or_else(|| Error::CutShort { path: self.path().into() })?);
        Ok(())
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (size, percent) in [(1, 1), (300, 1), (300, 50), (300, 100), (1000, 30)] {
        let parity = parity_of(size, share(percent).unwrap());
        seeds.extend([[&[0], &DATA[..size], &parity].concat(), [&[0], &parity[..]].concat()]);
    }
    // The last page of a table of a gigabyte, which has many stripes.
    let last = (shards(1 << 30) / 256 - 1) as u32;
    let header = [&(1_u64 << 30).to_le_bytes()[..], &10_000_u32.to_le_bytes(), &(2 * last + 1).to_le_bytes()];
    seeds.push([&b"\0\x89HSP"[..], &header.concat(), &[0; 1028]].concat());
    for size in 0..SIZES.len() as u8 {
        seeds.push(vec![3, size, 10, 77, 1, 0, 255]);
        for kind in (0..10).step_by(2) {
            seeds.extend(
                [1, 2].map(|case| vec![case, size, 25, kind, 99, 9, 0, 40, 0, kind + 1, 9, 0, 0, 3, 0]),
            );
        }
    }
    seeds
}
