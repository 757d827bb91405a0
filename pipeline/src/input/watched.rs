//! Watches the bytes of an input as they come, before they are decompressed.

use std::io::{self, Read};
use std::sync::Arc;

use histone_archive::internal::Provenance;
use histone_sequence::input::Compression;
use md5::{Digest, Md5};

use crate::{Event, Observer};

/// A stream that reports the size of every read to the observer, and can take the MD5 of a compressed input.
///
/// An archive keeps only the decompressed content. So that MD5 is the one way to tell later which file was stored.
pub(super) struct WatchedStream {
    stream: Box<dyn Read + Send>,
    observer: Observer,
    /// `None` if no sum is wanted, or once the input has turned out to be plain.
    sum: Option<Box<Sum>>,
}

struct Sum {
    /// The input's first bytes, which tell whether it is compressed.
    start: Vec<u8>,
    md5: Md5,
    provenance: Arc<Provenance>,
}

impl WatchedStream {
    pub(super) fn new(
        stream: Box<dyn Read + Send>,
        observer: &Observer,
        provenance: Option<Arc<Provenance>>,
    ) -> Self {
        let sum = |provenance| Box::new(Sum { start: Vec::new(), md5: Md5::new(), provenance });
        let sum = provenance.filter(|provenance| provenance.md5.get().is_none()).map(sum);
        Self { stream, observer: observer.clone(), sum }
    }

    /// Takes the next bytes, or none at the end.
    fn add_to_sum(&mut self, bytes: &[u8]) {
        let Some(mut sum) = self.sum.take() else { return };
        sum.start.extend(bytes.iter().take(Compression::MAGIC_LEN - sum.start.len()));
        let is_known = bytes.is_empty() || sum.start.len() == Compression::MAGIC_LEN;
        if is_known && Compression::detect(&sum.start).is_none() {
            return;
        }
        if bytes.is_empty() {
            let Sum { md5, provenance, .. } = *sum;
            provenance.md5.get_or_init(|| md5.finalize().into());
        } else {
            sum.md5.update(bytes);
            self.sum = Some(sum);
        }
    }
}

impl Read for WatchedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        if !buffer.is_empty() {
            self.add_to_sum(&buffer[..len]);
        }
        (self.observer)(Event::Read { file_bytes: len as u64 });
        Ok(len)
    }
}
