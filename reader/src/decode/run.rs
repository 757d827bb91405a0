//! Runs a [schedule](super::schedule): each thread takes the next unit, and reads, decodes and delivers it.
//! The members of a bundle are too small to be worth a hand-over each, so they go with the unit before them,
//! which is usually their bundle.
//!
//! There can be no deadlock. A unit waits only for earlier units, and each of those is either done or being
//! worked on by a thread. The waits are short, because the costly steps (entropy decoding, and joining bases
//! and streams into text) need nothing from other units. Only the copying from sources and the delivery do.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use histone_codec::bundle::{Bundle, MAX_MEMBERS};
use histone_codec::chunk::ExactCopy;
use histone_sequence::{Bases, Format, Stream, Summary, join_parts};
use parking_lot::Mutex;

use super::schedule::{Delivery, Order, Unit, Work, schedule};
use super::sources::{DecodedSources, SourcePool};
use super::{DecodedChunk, Decoding, Marks};
use crate::spill::SourceBases;
use crate::{ChunkId, Error, Reader, Result, Sample};

/// The most text of the members in one group. It is about that of a full chunk.
const MAX_GROUP_BYTES: u64 = 10 << 20;

/// What the caller wants of each chunk: only its bases, or its streams or its text too.
#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Bases,
    Streams,
    Text,
}

/// A decoded chunk. `streams` and `text` are empty unless they are the [`Output`].
pub struct Decoded<'a> {
    pub summary: Summary,
    pub bases: Arc<Bases>,
    pub streams: Vec<Stream>,
    pub text: &'a [u8],
    /// They are `None` unless there is a [`Decoding::screen`].
    pub marks: Option<Arc<Marks>>,
}

/// A decoded chunk that waits for its turn to be delivered.
struct Ready {
    id: ChunkId,
    /// All of it but its text.
    chunk: Decoded<'static>,
    /// Its range of [`Buffers::text`].
    text: Range<usize>,
}

/// What decoding a unit gave: its chunk, nothing for an empty sample, or a description of the damage.
type Outcome = Result<Option<Ready>, String>;

/// What a chunk needs of each of its sources.
type Source = (SourceBases, Option<Arc<Marks>>);

/// The state of a unit that later units wait on.
struct Signals {
    /// Set to `Ok` once `bases` is filled, or to the reason why it never will be.
    assembled: OnceLock<Result<(), String>>,
    /// The chunk's bases and marks, from when they are assembled until their last use.
    bases: Mutex<Option<Source>>,
    /// How many later units have yet to finish copying from `bases`.
    uses_left: AtomicUsize,
    /// Set after delivery to how many bytes of the sample have been delivered so far, or to `None` if the
    /// sample is damaged or decoding has stopped.
    delivered: OnceLock<Option<u64>>,
}

/// When dropped, wakes the threads that wait for a unit, however the unit ended. After a panic it also stops
/// the run.
struct WakeOnDrop<'a> {
    signals: &'a Signals,
    stopped: &'a AtomicBool,
}

impl Drop for WakeOnDrop<'_> {
    fn drop(&mut self) {
        self.stopped.fetch_or(std::thread::panicking(), Ordering::SeqCst);
        self.signals.assembled.get_or_init(|| Err("decoding stopped".into()));
        self.signals.delivered.get_or_init(|| None);
    }
}

type DecodedBundle = (ChunkId, Bundle, Arc<Bases>, Option<Arc<Marks>>);

/// A thread's buffers, which are reused from one unit to the next.
#[derive(Default)]
struct Buffers {
    coded: Vec<u8>,
    text: Vec<u8>,
    /// The bundle that this thread decoded last, from which it makes the members that follow.
    bundle: Option<DecodedBundle>,
}

/// The state that all the threads of one run share. `signals[i]` belongs to `units[i]`.
struct Decoder<'a> {
    reader: &'a Reader,
    samples: &'a [Sample],
    decoding: &'a Decoding,
    output: Output,
    units: Vec<Unit>,
    signals: Vec<Signals>,
    pool: SourcePool<'a>,
    stopped: AtomicBool,
}

/// Decodes the samples, and calls `deliver` with a sample's index and each of its chunks in order. If a
/// sample is damaged, `deliver` gets the error once, and nothing more of that sample. An error from `deliver`
/// stops the run.
pub(super) fn run<E: From<Error> + Send>(
    reader: &Reader,
    samples: &[Sample],
    decoding: &Decoding,
    (output, order): (Output, Order),
    deliver: impl Fn(usize, Result<DecodedChunk<Decoded>>) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let units = schedule(reader, samples, order, decoding.may_read_by_range)?;
    let signals = units.iter().map(|unit| Signals {
        assembled: OnceLock::new(),
        bases: None.into(),
        uses_left: unit.uses.into(),
        delivered: OnceLock::new(),
    });
    let (signals, pool) = (signals.collect(), SourcePool::new(decoding));
    let decoder = Decoder { reader, samples, decoding, output, units, signals, pool, stopped: false.into() };

    let (groups, failure) = (Mutex::new(groups(&decoder.units)), Mutex::new(None));
    let work = || {
        let mut buffers = Buffers::default();
        while !decoder.stopped.load(Ordering::SeqCst) {
            let Some(group) = groups.lock().next() else { break };
            let wake = |signals| WakeOnDrop { signals, stopped: &decoder.stopped };
            let mut wakes = decoder.signals[group.clone()].iter().map(wake).collect();
            if let Err(error) = decoder.run_group(group, &mut wakes, &mut buffers, &deliver) {
                failure.lock().get_or_insert(error);
                decoder.stopped.store(true, Ordering::SeqCst);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..decoding.threads_for(samples).min(decoder.units.len()) {
            // If the system cannot start another thread, the threads that did start do all the work.
            let _ = std::thread::Builder::new().name("decode".into()).spawn_scoped(scope, work);
        }
        work();
    });
    failure.into_inner().map_or(Ok(()), Err)
}

/// Cuts the units into *groups*, each of which one thread takes: a unit, and the members of bundles after it.
fn groups(units: &[Unit]) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let mut bytes = 0u64;
        let fits = |more: &u64| {
            bytes = bytes.saturating_add(*more);
            bytes <= MAX_GROUP_BYTES
        };
        let members = units
            .get(start + 1..)?
            .iter()
            .take(MAX_MEMBERS)
            .map_while(Unit::member_bytes)
            .take_while(fits)
            .count();
        start += 1 + members;
        Some(start - 1 - members..start)
    })
}

impl Decoder<'_> {
    /// Decodes the units of a group, and delivers each as soon as all before it are delivered. `wakes` has an
    /// element for each unit, which is dropped when that unit is done.
    fn run_group<E: From<Error>>(
        &self,
        group: Range<usize>,
        wakes: &mut VecDeque<WakeOnDrop>,
        buffers: &mut Buffers,
        deliver: impl Fn(usize, Result<DecodedChunk<Decoded>>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut waiting = VecDeque::new();
        for index in group.clone().take_while(|_| !self.stopped.load(Ordering::SeqCst)) {
            if waiting.is_empty() {
                buffers.text.clear();
            }
            waiting.push_back((index, self.run_unit(index, buffers)?));
            let is_due = |waiting: usize| {
                let after = self.units[waiting].delivery.as_ref().and_then(|delivery| delivery.after);
                index + 1 == group.end
                    || after.is_none_or(|unit| self.signals[unit].delivered.get().is_some())
            };
            while waiting.front().is_some_and(|&(index, _)| is_due(index)) {
                let (index, outcome) = waiting.pop_front().expect("there is one");
                self.deliver(index, outcome, &buffers.text, &deliver)?;
                wakes.pop_front();
            }
        }
        Ok(())
    }

    /// Decodes one unit. It fails only for an error that is not damage.
    fn run_unit(&self, index: usize, buffers: &mut Buffers) -> Result<Outcome> {
        let Some(work) = &self.units[index].work else { return Ok(Ok(None)) };
        let decoded = self.decode(index, work, buffers);
        work.sources.iter().for_each(|&source| self.release(source));
        decoded.map(|ready| Ok(Some(ready))).or_else(|error| {
            let reason = error.into_damage()?;
            self.signals[index].assembled.get_or_init(|| Err(reason.clone()));
            Ok(Err(reason))
        })
    }

    /// Waits until it is a unit's turn, and delivers it. `text` is the thread's buffer.
    fn deliver<E: From<Error>>(
        &self,
        index: usize,
        chunk: Outcome,
        text: &[u8],
        deliver: impl Fn(usize, Result<DecodedChunk<Decoded>>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (unit, signals) = (&self.units[index], &self.signals[index]);
        let Some(Delivery { sample: number, first, last, after }) = unit.delivery else { return Ok(()) };

        let before = after.and_then(|unit| *self.signals[unit].delivered.wait());
        let before = if first { Some(0) } else { before };
        let Some(before) = before.filter(|_| !self.stopped.load(Ordering::SeqCst)) else { return Ok(()) };
        let bytes = chunk.iter().flatten().map(|ready| ready.chunk.summary.input_bytes).sum::<u64>();
        let sample = &self.samples[number];
        let damaged = |reason: &str| Err(Error::damaged(self.reader.path(), reason).affecting(&sample.name));
        match chunk {
            Err(reason) => deliver(number, damaged(&reason)),
            Ok(_) if last && before + bytes != sample.content.bytes => {
                deliver(number, damaged("a sample's chunks do not add up to its size"))
            }
            Ok(chunk) => {
                let chunk = chunk.map(|ready| (ready.id, Decoded { text: &text[ready.text], ..ready.chunk }));
                deliver(number, Ok(DecodedChunk { sample: number, chunk, first, last }))?;
                signals.delivered.get_or_init(|| Some(before + bytes));
                self.decoding.progress.iter().for_each(|progress| progress(bytes));
                Ok(())
            }
        }
    }

    /// Decodes a unit's chunk, and makes its bases available to the units that copy from them.
    fn decode(&self, index: usize, work: &Work, buffers: &mut Buffers) -> Result<Ready> {
        let (reader, id, unit) = (self.reader, work.id, &self.units[index]);
        let output = if unit.delivery.is_some() { self.output } else { Output::Bases };
        let entry = work.entry.as_ref().map_err(|reason| Error::damaged(reader.path(), reason))?;
        if let (Some(member), Some(delivery), Some((bundle_id, bundle, bases, marks))) =
            (&entry.member, &unit.delivery, &buffers.bundle)
            && entry.sources == [*bundle_id]
            && unit.uses == 0
        {
            let piece = bundle.member_piece(member.index, &member.name, member.input_bytes, bases);
            let piece = piece.map_err(|error| reader.damaged_chunk(*bundle_id, error))?;
            reader.check_fits(id, &piece.summary, self.samples[delivery.sample].content.bytes)?;
            let copies = marks.as_ref().map_or_else(Vec::new, |_| bundle.exact_copies(member.index));
            let marks = self.marks(&piece.bases, &copies, std::slice::from_ref(marks));
            let (summary, bases, streams) = (piece.summary, piece.bases.into(), piece.streams);
            return self.ready(
                id,
                Decoded { summary, bases, streams, text: &[], marks },
                output,
                &mut buffers.text,
            );
        }
        let chunk = reader.load(id, entry, &mut buffers.coded)?;
        if let Some(delivery) = &unit.delivery {
            reader.check_fits(id, &chunk.summary(), self.samples[delivery.sample].content.bytes)?;
        }

        let is_bundle = chunk.summary().format == Format::Bundle;
        let streams = || if output != Output::Bases || is_bundle { chunk.streams() } else { Ok(Vec::new()) };
        let by_range = work.sources.len() < entry.sources.len();
        let blocks = || (!by_range).then(|| chunk.decode_blocks()).transpose();
        // If there are too few units to keep the threads busy, a chunk's blocks and streams are decoded in
        // parallel.
        let (blocks, streams) =
            if self.decoding.threads > 1 && self.units.len() < 2 * self.decoding.threads && !by_range {
                rayon::join(blocks, streams)
            } else {
                (blocks(), streams())
            };
        let (bases, marks) = match blocks.map_err(|error| reader.damaged_chunk(id, error))? {
            Some(blocks) => {
                let copies = self.decoding.screen.as_ref().map(|screen| blocks.exact_copies(screen.window()));
                let (sources, marks): (_, Vec<_>) =
                    work.sources.iter().map(|&source| self.source(source)).collect::<Result<_>>()?;
                let bases = blocks
                    .assemble(&DecodedSources(sources))
                    .map_err(|fault| reader.error_for_fault(id, fault))?;
                let marks = self.marks(&bases, &copies.unwrap_or_default(), &marks);
                (Arc::new(bases), marks)
            }
            None => reader
                .chunk_bases(id)
                .map(Arc::new)
                .map(|bases| (bases.clone(), self.marks(&bases, &[], &[])))?,
        };
        if let (true, Ok(streams)) = (is_bundle, &streams) {
            histone_codec::bundle::check(&chunk.summary(), &bases, streams)
                .map_err(|error| reader.damaged_chunk(id, error))?;
        }
        if unit.uses > 0 {
            *self.signals[index].bases.lock() = Some((self.pool.keep(&bases)?, marks.clone()));
            self.signals[index].assembled.get_or_init(|| Ok(()));
        }

        // An error in the streams is raised only now, after the bases were shared, so that it does not also
        // fail the chunks that copy from them.
        let (summary, streams) = (chunk.summary(), streams.map_err(|error| reader.damaged_chunk(id, error))?);
        if is_bundle && self.units.get(index + 1).is_some_and(|next| next.member_bytes().is_some()) {
            // If this fails, the members are read as any chunk is, and meet the error then.
            buffers.bundle = Bundle::read(&summary, &streams)
                .ok()
                .map(|bundle| (id, bundle, bases.clone(), marks.clone()));
        }
        self.ready(id, Decoded { summary, bases, streams, text: &[], marks }, output, &mut buffers.text)
    }

    /// A chunk's marks, if they are wanted. Then each of its `sources` has marks too.
    fn marks(
        &self,
        bases: &Bases,
        copies: &[ExactCopy],
        sources: &[Option<Arc<Marks>>],
    ) -> Option<Arc<Marks>> {
        let screen = self.decoding.screen.as_deref()?;
        let sources: Vec<_> = sources.iter().filter_map(Option::as_deref).collect();
        Some(Marks::of(screen, bases, copies, &sources).into())
    }

    /// Appends a decoded chunk's text to `text`, if it is wanted.
    fn ready(
        &self,
        id: ChunkId,
        mut chunk: Decoded<'static>,
        output: Output,
        text: &mut Vec<u8>,
    ) -> Result<Ready> {
        let start = text.len();
        if output == Output::Text {
            join_parts(&chunk.summary, &chunk.bases, &chunk.streams, text).map_err(|error| match error {
                histone_sequence::Error::Io(source) => {
                    Error::Io { path: self.reader.path().into(), action: "decode", source }
                }
                error => self.reader.damaged_chunk(id, error),
            })?;
        }
        if output != Output::Streams {
            chunk.streams = Vec::new();
        }
        Ok(Ready { id, chunk, text: start..text.len() })
    }

    /// Waits for the bases of an earlier unit.
    fn source(&self, unit: usize) -> Result<Source> {
        let signals = &self.signals[unit];
        signals.assembled.wait().as_ref().map_err(|reason| Error::damaged(self.reader.path(), reason))?;
        Ok(signals.bases.lock().clone().expect("bases are kept until their last use"))
    }

    /// Ends one use of an earlier unit's bases, and frees them after the last.
    fn release(&self, unit: usize) {
        let signals = &self.signals[unit];
        if signals.uses_left.fetch_sub(1, Ordering::SeqCst) == 1 {
            // A damaged unit can get here before its source has been assembled.
            signals.assembled.wait();
            signals.bases.lock().take().into_iter().for_each(|(bases, _)| self.pool.release(bases));
        }
    }
}
