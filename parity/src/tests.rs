use std::path::Path;
use std::sync::Arc;

use histone_storage::{Error, RandomAccess, Result};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Layout, Parity, Share, Sink, extend, write};

struct Memory(Vec<u8>);

impl RandomAccess for Memory {
    fn path(&self) -> &Path {
        "memory".as_ref()
    }

    fn size(&self) -> Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        let found = self.0.get(offset as usize..offset as usize + bytes.len());
        found
            .map(|found| bytes.copy_from_slice(found))
            .ok_or_else(|| Error::CutShort { path: "memory".into() })
    }
}

fn file(bytes: &[u8]) -> Arc<dyn RandomAccess> {
    Arc::new(Memory(bytes.into()))
}

fn random(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(7).fill(&mut bytes);
    bytes
}

fn usual(len: usize) -> Layout {
    Layout::new(len as u64, Share::default()).unwrap()
}

fn collected(layout: Layout, write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<Vec<u8>> {
    let mut parity = vec![0; layout.parity_bytes() as usize];
    write(&mut |at, bytes| {
        parity[at as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    })?;
    Ok(parity)
}

fn parity_of(data: &[u8], layout: Layout) -> Vec<u8> {
    collected(layout, |sink| write(&*file(data), layout, sink)).unwrap()
}

fn protected(data: &[u8]) -> Vec<u8> {
    [data, &parity_of(data, usual(data.len()))].concat()
}

fn read_all(parity: &Parity) -> Option<Vec<u8>> {
    let mut bytes = vec![0; parity.layout().data_bytes() as usize];
    parity.read_at(0, &mut bytes).ok().map(|()| bytes)
}

/// The data that the damaged `files` give, with no hint of its size.
fn mended(files: &[&[u8]]) -> Option<Vec<u8>> {
    read_all(&Parity::following(&files.iter().map(|bytes| file(bytes)).collect::<Vec<_>>(), None)?)
}

#[test]
fn a_megabyte_survives_a_flipped_bit_a_lost_sector_or_missing_bytes_anywhere() {
    let (data, mut random) = (random(1_000_000), fastrand::Rng::with_seed(1));
    let whole = protected(&data);
    assert!(Parity::following(&[file(&whole)], None).unwrap().is_intact());
    for trial in 0..600 {
        // A third of the trials hit the parity or the data just before it.
        let first = if trial % 9 < 3 { data.len() - 5000 } else { 0 };
        let (mut damaged, at) = (whole.clone(), random.usize(first..whole.len()));
        match trial % 3 {
            0 => damaged[at] ^= 1 << random.u8(..8),
            1 => damaged[at..whole.len().min(at + 4096)].fill(0),
            _ => drop(damaged.drain(at..whole.len().min(at + 3000))),
        }
        let parity = Parity::following(&[file(&damaged)], None).unwrap();
        assert!(!parity.is_intact(), "trial {trial}");
        assert!(read_all(&parity).unwrap() == data, "trial {trial}");
    }
}

#[test]
fn the_longest_burst_is_mended_across_stripes_and_a_longer_one_is_not() {
    let data = random(40 << 20);
    let (whole, layout) = (protected(&data), usual(data.len()));
    assert_eq!(layout.code.stripes, 2);
    let (start, len) = (3 * layout.code.shard_bytes - 1, layout.longest_burst() as usize);
    for (len, is_mended) in [(len, true), (len + 1, false)] {
        let mut damaged = whole.clone();
        damaged[start..start + len].iter_mut().for_each(|byte| *byte ^= 0xff);
        assert_eq!(mended(&[&damaged]).unwrap() == data, is_mended);
    }
}

/// No golden archive is large enough for two stripes. If this hash changes, stored parity can no longer be used.
#[test]
fn two_stripes_have_the_bytes_of_format_3() {
    let data: Vec<_> = (0..33u64 << 17).flat_map(|word| xxh3_64(&word.to_le_bytes()).to_le_bytes()).collect();
    let layout = usual(data.len());
    assert_eq!(layout.code.stripes, 2);
    assert_eq!(xxh3_64(&parity_of(&data, layout)), 4_048_250_202_122_121_972);
}

#[test]
fn sizes_and_bursts_are_as_documented() {
    let sizes = std::iter::successors(Some(1_u64), |&size| Some(size + size / 499 + 1));
    for size in sizes.take_while(|&size| size < 1 << 46) {
        let layout = usual(size as usize);
        assert!(size < 700_000 || layout.longest_burst() >= 4096, "{size}");
        assert!(size < 985_000 || layout.parity_bytes() * 1000 <= size * 15, "{size}");
        assert!(size < 98_000_000 || layout.longest_burst() * 1000 >= size * 7, "{size}");
        let covering = Layout::covering_a_sector(size, Share::default()).unwrap();
        assert!(covering.longest_burst() >= size.min(4096), "{size}");
    }
}

#[test]
fn two_copies_that_are_each_beyond_mending_give_the_data() {
    let data = random(300_000);
    let [mut first, mut second] = [protected(&data), protected(&data)];
    first[..100_000].fill(0);
    second[99_990..].fill(0);
    assert!(mended(&[&first]).unwrap() != data);
    assert!(mended(&[&first, &second]).unwrap() == data);
}

#[test]
fn extended_parity_is_that_of_the_undamaged_whole() {
    let data = random(35 << 20);
    for (old_len, len) in [(100, 101), (5000, 900_000), (900_000, 900_001), (data.len() - 3000, data.len())] {
        let (mut grown, layout) = (data[..len].to_vec(), usual(len));
        let old = parity_of(&data[..old_len], usual(old_len));
        grown[old_len - 1] ^= 4;
        let old = Parity::beside(file(&grown), file(&old)).unwrap();
        let extended = collected(layout, |sink| extend(&old, layout, sink)).unwrap();
        assert!(extended == parity_of(&data[..len], layout), "{old_len} to {len}");
    }
}

#[test]
fn parity_is_not_extended_over_damage_that_it_cannot_mend() {
    let (mut data, layout) = (random(200_000), usual(200_000));
    let old = parity_of(&data[..100_000], usual(100_000));
    data[..50_000].fill(0);
    let old = Parity::beside(file(&data), file(&old)).unwrap();
    let error = collected(layout, |sink| extend(&old, layout, sink)).unwrap_err();
    assert!(error.to_string().contains("more damage than its parity can mend"), "{error}");
}
