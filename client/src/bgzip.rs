//! Packs text as bgzip does, on several threads.

use std::io::{self, Write};

/// The text in a block, as in htslib.
const BLOCK: usize = 0xff00;
/// The text that a thread packs at a time: starting it costs little beside this, against memory.
const SHARE: usize = 16 * BLOCK;

/// Writes BGZF, whose bytes do not depend on the number of threads. It lacks the mark of the end until
/// [`finish`](Self::finish), so other tools can tell output that was cut short.
pub(crate) struct Bgzip<W> {
    out: W,
    text: Vec<u8>,
    batch: usize,
}

impl<W: Write> Bgzip<W> {
    /// Packs into `out`.
    pub(crate) fn new(out: W, threads: usize) -> Self {
        Self { out, text: Vec::new(), batch: threads.max(1) * SHARE }
    }

    pub(crate) fn get_ref(&self) -> &W {
        &self.out
    }

    /// Marks the end.
    pub(crate) fn finish(mut self) -> io::Result<W> {
        self.flush()?;
        noodles_bgzf::io::Writer::new(self.out).finish()
    }

    /// The threads are its own, since those of the pool may all be waiting for this write.
    fn pack_batch(&mut self) -> io::Result<()> {
        std::thread::scope(|scope| {
            let mut shares = self.text.chunks(SHARE);
            let first = shares.next().unwrap_or_default();
            let start = |share| std::thread::Builder::new().spawn_scoped(scope, move || pack(share));
            let others = shares.map(start).collect::<io::Result<Vec<_>>>()?;
            self.out.write_all(&pack(first)?)?;
            others.into_iter().try_for_each(|thread| {
                self.out.write_all(&thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
            })
        })?;
        self.text.clear();
        Ok(())
    }
}

impl<W: Write> Write for Bgzip<W> {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        if self.text.len() == self.batch {
            self.pack_batch()?;
        }
        let taken = text.len().min(self.batch - self.text.len());
        self.text.extend_from_slice(&text[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pack_batch()?;
        self.out.flush()
    }
}

fn pack(text: &[u8]) -> io::Result<Vec<u8>> {
    let mut blocks = noodles_bgzf::io::Writer::new(Vec::new());
    for block in text.chunks(BLOCK) {
        blocks.write_all(block)?;
        blocks.flush()?;
    }
    Ok(blocks.into_inner())
}
