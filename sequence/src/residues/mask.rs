//! A property that is on for some runs of residues and off for the rest.

use crate::{Error, Result, numbers};

/// How many bytes [`Mask::apply`] changes in one step. Runs of case are a few times this long.
const BLOCK: usize = 32;

/// The positions at which the property changes, in order. It starts off.
#[derive(Default)]
pub(super) struct Mask {
    changes: Vec<u32>,
}

impl Mask {
    /// Takes the runs that [`Mask::runs`] gives.
    pub(super) fn from_runs(runs: impl IntoIterator<Item = u32>, len: u64) -> Result<Self> {
        Ok(Self { changes: numbers::ends(runs, len)? })
    }

    /// Takes the runs that are off and those that are on as two lists.
    pub(super) fn from_runs_apart(starts_on: bool, off: &[u32], on: &[u32], len: u64) -> Result<Self> {
        let (first, second) = if starts_on { (on, off) } else { (off, on) };
        if !(second.len()..=second.len() + 1).contains(&first.len()) {
            return Err(Error::Damaged("the runs of case do not alternate"));
        }
        let runs = (0..off.len() + on.len()).map(|index| [first, second][index % 2][index / 2]);
        Self::from_runs(starts_on.then_some(0).into_iter().chain(runs), len)
    }

    /// The lengths of the runs, off and on in turn. The last is left out, as it reaches the end.
    pub(super) fn runs(&self) -> impl Iterator<Item = u32> {
        self.changes.iter().scan(0, |start, &end| Some(end - std::mem::replace(start, end)))
    }

    pub(super) fn starts_on(&self) -> bool {
        self.changes.first() == Some(&0)
    }

    pub(super) fn ends_on(&self) -> bool {
        self.changes.len() % 2 == 1
    }

    /// Sets the property from `at` onwards.
    #[inline]
    pub(super) fn set(&mut self, at: usize, on: bool) {
        if on != self.ends_on() {
            self.changes.push(at as u32);
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.changes[..])
    }

    /// Changes the bytes of `text`, which starts at residue `start`, where the property is on.
    #[inline]
    pub(super) fn apply(&self, start: usize, text: &mut [u8], change: impl Fn(u8) -> u8) {
        let first = self.changes.partition_point(|&at| at as usize <= start) & !1;
        let len = text.len();
        let place = |&at: &u32| (at as usize).saturating_sub(start).min(len);
        for run in self.changes[first..].chunks(2).take_while(|run| place(&run[0]) < len) {
            let run = &mut text[place(&run[0])..run.get(1).map_or(len, place)];
            // An overlapping last block is cheaper than a loop over the odd bytes.
            if let Some(last) = run.last_chunk::<BLOCK>().copied() {
                for block in run.as_chunks_mut::<BLOCK>().0 {
                    block.iter_mut().for_each(|byte| *byte = change(*byte));
                }
                let tail = run.len() - BLOCK;
                run[tail..].iter_mut().zip(last).for_each(|(byte, old)| *byte = change(old));
            } else {
                run.iter_mut().for_each(|byte| *byte = change(*byte));
            }
        }
    }
}
