//! Runs a schedule: each thread takes the next unit and sees it through, from reading to delivery.
//!
//! A unit waits only for earlier ones, and each of those is done or in a thread's hands, so none waits for ever.
//! The waits are short, since the costly parts (entropy decoding and joining) need nothing from other units.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use histone_sequence::{Bases, Format, Summary, join_parts};
use parking_lot::Mutex;

use super::schedule::{Delivery, Order, Unit, Work, schedule};
use super::sources::{DecodedSources, SourcePool};
use super::{DecodedChunk, Decoding};
use crate::spill::SourceBases;
use crate::{Error, Reader, Result, Sample};

/// How far a chunk is decoded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Bases,
    Text,
}

/// A decoded chunk. Its text is empty unless that was asked for.
pub(super) struct Decoded<'a> {
    summary: Summary,
    pub(super) bases: Arc<Bases>,
    pub(super) text: &'a [u8],
}

/// What a unit tells the units that wait for it.
struct Signals {
    /// Set once `bases` is, or to the reason that it never will be.
    assembled: OnceLock<Result<(), String>>,
    bases: Mutex<Option<SourceBases>>,
    uses_left: AtomicUsize,
    /// Set after delivery to the bytes of the sample so far, or to `None` if it has met damage.
    delivered: OnceLock<Option<u64>>,
}

/// Wakes those who wait for a unit however it ends, even by a panic.
struct Finally<'a>(&'a Signals, &'a AtomicBool);

impl Drop for Finally<'_> {
    fn drop(&mut self) {
        self.1.fetch_or(std::thread::panicking(), Ordering::SeqCst);
        self.0.assembled.get_or_init(|| Err("decoding stopped".into()));
        self.0.delivered.get_or_init(|| None);
    }
}

/// A thread's buffers, which last from unit to unit.
#[derive(Default)]
struct Buffers {
    coded: Vec<u8>,
    text: Vec<u8>,
}

struct Decoder<'a> {
    reader: &'a Reader,
    samples: &'a [Sample],
    decoding: &'a Decoding,
    form: Form,
    units: Vec<Unit>,
    signals: Vec<Signals>,
    pool: SourcePool<'a>,
    stopped: AtomicBool,
}

/// Gives `deliver` each sample's index with its parts in order or, once and for the last time, with its damage.
pub(super) fn run<E: From<Error> + Send>(
    reader: &Reader,
    samples: &[Sample],
    decoding: &Decoding,
    (form, order): (Form, Order),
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
    let run = Decoder { reader, samples, decoding, form, units, signals, pool, stopped: false.into() };

    let (next, failure) = (AtomicUsize::new(0), Mutex::new(None));
    let work = || {
        let mut buffers = Buffers::default();
        while !run.stopped.load(Ordering::SeqCst) {
            let index = next.fetch_add(1, Ordering::SeqCst);
            let Some(signals) = run.signals.get(index) else { break };
            let _finally = Finally(signals, &run.stopped);
            if let Err(error) = run.unit(index, &mut buffers, &deliver) {
                failure.lock().get_or_insert(error);
                run.stopped.store(true, Ordering::SeqCst);
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..decoding.threads_for(samples).min(run.units.len()) {
            // If the system has no more threads, those there are do all the units.
            let _ = std::thread::Builder::new().name("decode".into()).spawn_scoped(scope, work);
        }
        work();
    });
    failure.into_inner().map_or(Ok(()), Err)
}

impl Decoder<'_> {
    fn unit<E: From<Error>>(
        &self,
        index: usize,
        buffers: &mut Buffers,
        deliver: impl Fn(usize, Result<DecodedChunk<Decoded>>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (unit, signals) = (&self.units[index], &self.signals[index]);
        let decoded = unit.work.as_ref().map(|work| {
            let decoded = self.decode(index, work, buffers);
            work.sources.iter().for_each(|&source| self.release(source));
            Ok((work.id, decoded?))
        });
        let chunk = match decoded.transpose() {
            Ok(chunk) => Ok(chunk),
            Err(error) => {
                let reason = Error::into_damage(error)?;
                signals.assembled.get_or_init(|| Err(reason.clone()));
                Err(reason)
            }
        };
        let Some(Delivery { sample: number, first, last, after }) = unit.delivery else { return Ok(()) };

        let before = after.and_then(|unit| *self.signals[unit].delivered.wait());
        let before = if first { Some(0) } else { before };
        let Some(before) = before.filter(|_| !self.stopped.load(Ordering::SeqCst)) else { return Ok(()) };
        let bytes = chunk.iter().flatten().map(|(_, decoded)| decoded.summary.input_bytes).sum::<u64>();
        let sample = &self.samples[number];
        let damaged = |reason: &str| Err(Error::damaged(self.reader.path(), reason).affecting(&sample.name));
        match chunk {
            Err(reason) => deliver(number, damaged(&reason)),
            Ok(_) if last && before + bytes != sample.content.bytes => {
                deliver(number, damaged("a sample's chunks do not add up to its size"))
            }
            Ok(chunk) => {
                deliver(number, Ok(DecodedChunk { sample: number, chunk, first, last }))?;
                signals.delivered.get_or_init(|| Some(before + bytes));
                self.decoding.progress.iter().for_each(|progress| progress(bytes));
                Ok(())
            }
        }
    }

    fn decode<'a>(&self, index: usize, work: &Work, buffers: &'a mut Buffers) -> Result<Decoded<'a>> {
        let (reader, id, unit) = (self.reader, work.id, &self.units[index]);
        let form = if unit.delivery.is_some() { self.form } else { Form::Bases };
        let entry = work.entry.as_ref().map_err(|reason| Error::damaged(reader.path(), reason))?;
        let chunk = reader.load(id, entry, &mut buffers.coded)?;
        if let Some(delivery) = &unit.delivery {
            reader.check_fits(id, &chunk.summary(), self.samples[delivery.sample].content.bytes)?;
        }

        let is_bundle = chunk.summary().format == Format::Bundle;
        let streams = || if form == Form::Text || is_bundle { chunk.streams() } else { Ok(Vec::new()) };
        let by_range = work.sources.len() < entry.sources.len();
        let blocks = || (!by_range).then(|| chunk.decode_blocks()).transpose();
        // With too few units to keep the threads busy, rayon shares out the blocks and streams of each.
        let (blocks, streams) =
            if self.decoding.threads > 1 && self.units.len() < 2 * self.decoding.threads && !by_range {
                rayon::join(blocks, streams)
            } else {
                (blocks(), streams())
            };
        let bases = Arc::new(match blocks.map_err(|error| reader.damaged_chunk(id, error))? {
            Some(blocks) => {
                let sources =
                    work.sources.iter().map(|&source| self.source(source)).collect::<Result<_>>()?;
                blocks.assemble(&DecodedSources(sources)).map_err(|fault| reader.blame(id, fault))?
            }
            None => reader.chunk_bases(id)?,
        });
        if let (true, Ok(streams)) = (is_bundle, &streams) {
            histone_codec::bundle::check(&chunk.summary(), &bases, streams)
                .map_err(|error| reader.damaged_chunk(id, error))?;
        }
        if unit.uses > 0 {
            *self.signals[index].bases.lock() = Some(self.pool.keep(&bases)?);
            self.signals[index].assembled.get_or_init(|| Ok(()));
        }

        // Only now, since damage to the streams spares the chunks that copy these bases.
        let (summary, streams) = (chunk.summary(), streams.map_err(|error| reader.damaged_chunk(id, error))?);
        let text = &mut buffers.text;
        text.clear();
        if form == Form::Text {
            join_parts(&summary, &bases, &streams, text).map_err(|error| match error {
                histone_sequence::Error::Io(source) => {
                    Error::Io { path: reader.path().into(), action: "decode", source }
                }
                error => reader.damaged_chunk(id, error),
            })?;
        }
        Ok(Decoded { summary, bases, text })
    }

    fn source(&self, unit: usize) -> Result<SourceBases> {
        let signals = &self.signals[unit];
        signals.assembled.wait().as_ref().map_err(|reason| Error::damaged(self.reader.path(), reason))?;
        Ok(signals.bases.lock().clone().expect("bases are kept until their last use"))
    }

    fn release(&self, unit: usize) {
        let signals = &self.signals[unit];
        if signals.uses_left.fetch_sub(1, Ordering::SeqCst) == 1 {
            // A unit that met damage may come here before its source is done.
            signals.assembled.wait();
            signals.bases.lock().take().into_iter().for_each(|bases| self.pool.release(bases));
        }
    }
}
