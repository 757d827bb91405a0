//! Reads a range of a chunk by following only the pointers that cover it.

use std::{
    ops::Range,
    sync::{OnceLock, atomic::Ordering},
};

use histone_sequence::Bases;

use super::{
    Chunk, ChunkBytes, Sources,
    assemble::repeat,
    layout::Layout,
    script::{Edit, Origin, Pointer, Script, Strand},
};
use crate::{Error, Result};

/// The longest chain of copies within a chunk that is followed. It bounds the stack.
const MAX_NESTING: usize = 48;
/// What following one pointer is charged, in bases copied.
const POINTER_WORK: usize = 256;

/// What earlier reads decoded.
pub(super) struct BlockCache {
    dictionary: Vec<OnceLock<Bases>>,
    script: Vec<OnceLock<IndexedScript>>,
    whole: OnceLock<Bases>,
}

impl BlockCache {
    pub(super) fn new(layout: &Layout) -> Self {
        Self {
            dictionary: layout.dictionary.iter().map(|_| OnceLock::new()).collect(),
            script: layout.script.iter().map(|_| OnceLock::new()).collect(),
            whole: OnceLock::new(),
        }
    }
}

struct IndexedScript {
    script: Script,
    /// For each pointer, the dictionary's bases before it in the chunk.
    new_before: Vec<u32>,
}

/// Why a walk stopped.
enum Stop<E> {
    Failed(E),
    /// Decoding the whole chunk would be quicker.
    TooTangled,
}

impl<E: From<Error>> From<Error> for Stop<E> {
    fn from(error: Error) -> Self {
        Self::Failed(error.into())
    }
}

impl<B: ChunkBytes> Chunk<B> {
    /// Appends a range of the bases to `out`. The blocks that it decodes are kept for later reads.
    pub fn read<S: Sources + ?Sized>(
        &self,
        range: Range<usize>,
        sources: &S,
        out: &mut Bases,
    ) -> Result<(), S::Error> {
        if range.start > range.end || range.end > self.layout.bases {
            return Err(Error::Damaged("a range reaches outside its chunk").into());
        }
        if self.cached.whole.get().is_none() {
            let (len, mut walk) = (out.len(), Walk { chunk: self, sources, work_left: self.layout.bases });
            match walk.append(range.clone(), MAX_NESTING, out) {
                Ok(()) => return Ok(()),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::TooTangled) => *out = out.slice(0..len),
            }
        }
        let decode = || self.decode_blocks()?.assemble(sources);
        out.extend_from(self.keep(&self.cached.whole, decode, |bases| bases.as_packed().len())?, range);
        Ok(())
    }

    fn keep<'a, T, E>(
        &self,
        cell: &'a OnceLock<T>,
        decode: impl FnOnce() -> Result<T, E>,
        heap_bytes: impl FnOnce(&T) -> usize,
    ) -> Result<&'a T, E> {
        if let Some(cached) = cell.get() {
            return Ok(cached);
        }
        let decoded = decode()?;
        Ok(cell.get_or_init(|| {
            self.cached_bytes.fetch_add(heap_bytes(&decoded), Ordering::Relaxed);
            decoded
        }))
    }

    fn append_new(&self, mut range: Range<usize>, out: &mut Bases) -> Result<()> {
        while !range.is_empty() {
            let index = range.start / self.layout.coding.block_bases();
            let block = self.layout.dictionary_block(index);
            let decode = || {
                let mut packed = vec![0; block.len().div_ceil(4)];
                self.decode_dictionary(index, &mut packed)?;
                Ok::<_, Error>(Bases::from_packed(packed, block.len()).expect("sized to fit"))
            };
            let bases = self.keep(&self.cached.dictionary[index], decode, |bases| bases.as_packed().len())?;
            let end = range.end.min(block.end);
            out.extend_from(bases, range.start - block.start..end - block.start);
            range.start = end;
        }
        Ok(())
    }

    fn indexed_script(&self, index: usize) -> Result<&IndexedScript> {
        let decode = || {
            let (script, start) = (self.decode_script(index)?, self.layout.script[index].start);
            let new_before =
                script.pointers.iter().scan((start.bases - start.new) as u32, |copied, pointer| {
                    Some(pointer.at - std::mem::replace(copied, *copied + pointer.len))
                });
            Ok(IndexedScript { new_before: new_before.collect(), script })
        };
        self.keep(&self.cached.script[index], decode, |cached| {
            cached.script.heap_bytes() + 4 * cached.new_before.len()
        })
    }
}

struct Walk<'a, B, S: ?Sized> {
    chunk: &'a Chunk<B>,
    sources: &'a S,
    /// What may still be spent on copies within the chunk.
    work_left: usize,
}

impl<B: ChunkBytes, S: Sources + ?Sized> Walk<'_, B, S> {
    fn append(
        &mut self,
        mut range: Range<usize>,
        nesting: usize,
        out: &mut Bases,
    ) -> Result<(), Stop<S::Error>> {
        let (chunk, layout) = (self.chunk, &self.chunk.layout);
        while !range.is_empty() {
            let index =
                layout.script.partition_point(|block| block.start.bases + block.extent.bases <= range.start);
            if index == layout.script.len() {
                let copied = layout.bases - layout.dictionary_bases;
                return Ok(chunk.append_new(range.start - copied..range.end - copied, out)?);
            }
            let IndexedScript { script, new_before } = chunk.indexed_script(index)?;
            let first = script.pointers.partition_point(|pointer| pointer.target().end <= range.start);
            for (pointer, &new_before) in script.pointers.iter().zip(new_before).skip(first) {
                let target = pointer.target();
                if range.start < target.start.min(range.end) {
                    let (copied, end) = (target.start - new_before as usize, range.end.min(target.start));
                    chunk.append_new(range.start - copied..end - copied, out)?;
                    range.start = end;
                }
                if range.is_empty() {
                    break;
                }
                let end = range.end.min(target.end);
                self.append_copy(pointer, range.start..end, &script.edits, nesting, out)?;
                range.start = end;
            }
        }
        Ok(())
    }

    /// Appends `part` of a pointer's target.
    fn append_copy(
        &mut self,
        pointer: &Pointer,
        part: Range<usize>,
        edits: &[Edit],
        nesting: usize,
        out: &mut Bases,
    ) -> Result<(), Stop<S::Error>> {
        let (start, copied) = (pointer.target().start, pointer.narrowed(part.clone()).copied());
        let is_own = pointer.origin == Origin::Own;
        let mut scratch;
        if is_own && pointer.strand == Strand::Forward && copied.end > start + 2 * (part.start - copied.start)
        {
            // Deep in a tandem repeat: spelling it from its first unit saves a step for each period.
            let period = part.start - copied.start;
            scratch = Bases::new();
            self.charge(part.end - start, nesting)?;
            self.append(start - period..start, nesting - 1, &mut scratch)?;
            let local = |at: usize| at + period - start;
            let edits = within(edits, start..part.end).map(|edit| Edit::new(local(edit.at()), edit.change()));
            repeat(&mut scratch, period, local(part.end), edits);
            out.extend_from(&scratch, local(part.start)..local(part.end));
            return Ok(());
        }

        let first = out.len();
        let mut fetch = |out: &mut Bases| match pointer.origin {
            Origin::Own => {
                self.charge(copied.len(), nesting)?;
                self.append(copied.clone(), nesting - 1, out)
            }
            Origin::Source(number) => self.sources.append(number, copied.clone(), out).map_err(Stop::Failed),
        };
        if pointer.strand == Strand::Forward {
            fetch(out)?;
        } else {
            scratch = Bases::with_capacity(part.len());
            fetch(&mut scratch)?;
            out.extend_reverse_complement(&scratch, 0..part.len());
        }
        within(edits, part.clone()).for_each(|edit| out.flip(first + edit.at() - part.start, edit.change()));
        Ok(())
    }

    fn charge(&mut self, bases: usize, nesting: usize) -> Result<(), Stop<S::Error>> {
        let left = self.work_left.checked_sub(bases + POINTER_WORK).filter(|_| nesting > 0);
        self.work_left = left.ok_or(Stop::TooTangled)?;
        Ok(())
    }
}

fn within(edits: &[Edit], range: Range<usize>) -> impl Iterator<Item = Edit> {
    let first = edits.partition_point(|edit| edit.at() < range.start);
    edits[first..].iter().copied().take_while(move |edit| edit.at() < range.end)
}
