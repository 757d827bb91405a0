//! Streams of entries by fingerprint and then by age, which pass from stage to stage in blocks.

use super::entries::Entry;
use crate::Result;

/// Enough that a block's calls cost nothing, and few enough to stay in the processor's cache.
const BLOCK: usize = if cfg!(test) { 5 } else { 2048 };

pub(crate) struct Sorted<'a> {
    block: Vec<Entry>,
    taken: usize,
    blocks: Box<dyn Iterator<Item = Result<Vec<Entry>>> + 'a>,
}

impl<'a> Sorted<'a> {
    pub(crate) fn of_blocks(blocks: impl Iterator<Item = Result<Vec<Entry>>> + 'a) -> Self {
        Self { block: Vec::new(), taken: 0, blocks: Box::new(blocks.fuse()) }
    }

    pub(crate) fn of(mut entries: impl Iterator<Item = Entry> + 'a) -> Self {
        Self::filled_by(move |block| {
            block.extend(entries.by_ref().take(BLOCK));
            Ok(())
        })
    }

    /// It ends with the first block that `fill` leaves empty.
    fn filled_by(mut fill: impl FnMut(&mut Vec<Entry>) -> Result<()> + 'a) -> Self {
        Self::of_blocks(std::iter::from_fn(move || {
            let mut block = Vec::with_capacity(BLOCK);
            fill(&mut block).map(|()| Some(block).filter(|block| !block.is_empty())).transpose()
        }))
    }

    /// Some of the next entries, or none at the end.
    pub(crate) fn ahead(&mut self) -> Result<&[Entry]> {
        while self.taken == self.block.len()
            && let Some(block) = self.blocks.next()
        {
            (self.block, self.taken) = (block?, 0);
        }
        Ok(&self.block[self.taken..])
    }

    pub(crate) fn pass(&mut self, count: usize) {
        self.taken += count;
    }

    /// The entries that `keep` is true of.
    pub(crate) fn retain(self, mut keep: impl FnMut(&Entry) -> bool + 'a) -> Self {
        let blocks = std::iter::once(Ok(self.block[self.taken..].to_vec())).chain(self.blocks);
        Self::of_blocks(blocks.map(move |block| {
            let mut block = block?;
            block.retain(&mut keep);
            Ok(block)
        }))
    }

    /// Among equal fingerprints, those of earlier streams come first.
    pub(crate) fn merged(mut streams: Vec<Self>) -> Self {
        if streams.len() < 2 {
            return streams.pop().unwrap_or_else(|| Self::of(std::iter::empty()));
        }
        let mut newer = Self::merged(streams.split_off(streams.len() / 2));
        let mut older = Self::merged(streams);
        Self::filled_by(move |block| {
            let (old, new, mut olds, mut news) = (older.ahead()?, newer.ahead()?, 0, 0);
            if old.is_empty() || new.is_empty() {
                (olds, news, *block) = (old.len(), new.len(), [old, new].concat());
            }
            while let (Some(old), Some(new)) = (old.get(olds), new.get(news)) {
                let is_older = old.0 <= new.0;
                block.push(*std::hint::select_unpredictable(is_older, old, new));
                (olds, news) = (olds + usize::from(is_older), news + usize::from(!is_older));
            }
            older.pass(olds);
            newer.pass(news);
            Ok(())
        })
    }

    /// Leaves out the entries that later ones hide.
    pub(crate) fn latest(mut self) -> Self {
        let mut last: Option<Entry> = None;
        Self::filled_by(move |block| {
            while block.is_empty() {
                let ahead = self.ahead()?;
                if ahead.is_empty() {
                    block.extend(last.take());
                    break;
                }
                block.extend(
                    ahead.iter().filter_map(|&entry| last.replace(entry).filter(|last| last.0 != entry.0)),
                );
                self.taken = self.block.len();
            }
            Ok(())
        })
    }
}

impl Iterator for Sorted<'_> {
    type Item = Result<Entry>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let entry = self.ahead().map(|ahead| ahead.first().copied()).transpose();
        self.taken += usize::from(matches!(entry, Some(Ok(_))));
        entry
    }
}
