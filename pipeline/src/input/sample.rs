//! One input of a job, which is a file, a stream, or a sample of another archive, and how it is read into
//! pieces.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use histone_archive::internal::Provenance;
use histone_archive::{ChunkId, Reader, Sample};
use histone_codec::chunk::{Chunk, ChunkBytes};
use histone_sequence::internal::UNCHECKED;
use histone_sequence::{Bases, ContentDigest, Piece, Splitter, Summary, input, join};
use histone_storage::{ReadAccess, printable, printable_path};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::saved_stream::SavedStream;
use super::watched::WatchedStream;
use super::{PieceFile, SampleSpec, Step, StepReader};
use crate::{Error, Event, Observer, Result};

/// The largest decompression window that fits in the memory that the budget leaves over. It is the default of
/// `zstd --long`. An input with a larger window gets a warning.
const LONG_WINDOW_BYTES: u64 = 128 << 20;

type Cause = Box<dyn std::error::Error + Send + Sync>;
type Stream = Box<dyn Read + Send>;

/// An input that can be read any number of times but is not a local file, such as a URL or an entry of a tar.
#[doc(hidden)]
pub trait Reopen: Send + Sync {
    /// A new stream, from the start of the input.
    fn open(&self) -> io::Result<Stream>;

    /// The length and hash of the input, if it is an entry of a tar or a zip. The stream of such an entry is
    /// already decompressed, and the entries are quick to read only in their stored order.
    fn entry_digest(&self) -> Option<ContentDigest> {
        None
    }

    /// How many bytes the stream has, if that is known.
    fn size(&self) -> Option<u64> {
        self.entry_digest().map(|content| content.bytes)
    }
}

/// A sample that is yet to be read. It opens no file until it is read.
pub struct SampleInput {
    /// What the sample is called and how it is coded.
    pub header: SampleSpec,
    /// Who may read the input, so that an archive made from it is no more open than the input was.
    #[doc(hidden)]
    pub access: ReadAccess,
    /// If set, the MD5 of a compressed input is put here as it is read.
    provenance: Option<Arc<Provenance>>,
    label: Label,
    size: Option<u64>,
    origin: Origin,
}

/// The input's name in error messages. A job may have millions of inputs, so a file's path serves as its
/// label, and is made printable only when needed.
#[derive(Clone)]
enum Label {
    Path(Box<Path>),
    Text(Box<str>),
}

/// A sample of another archive, and those of its chunks that have not been read yet.
#[derive(Clone)]
struct StoredSample {
    reader: Reader,
    chunks: std::vec::IntoIter<ChunkId>,
    content: ContentDigest,
}

/// A sample that has been split before, and where those of its pieces lie that have not been read again.
#[derive(Clone)]
struct SavedPieces {
    file: Arc<PieceFile>,
    ranges: std::vec::IntoIter<Range<u64>>,
    content: ContentDigest,
}

/// Where the input's next bytes come from. The first three become `Splitting` when reading starts.
enum Origin {
    /// The file that the label names.
    Path,
    Stream(Stream),
    Reopened(Arc<dyn Reopen>),
    Stored(Box<StoredSample>),
    Pieces(Box<SavedPieces>),
    Splitting(Box<Splitter<input::Decompressor<WatchedStream>>>),
    Ended,
}

impl SampleInput {
    /// A file or a named pipe. Fails at once if it is missing, unreadable or a folder.
    pub fn file(spec: SampleSpec, path: &Path) -> Result<Self> {
        let size = || -> Result<_, Cause> {
            let metadata = path.metadata().map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => histone_sequence::Error::Missing,
                _ => error.into(),
            })?;
            if metadata.is_dir() {
                return Err(histone_sequence::Error::Folder.into());
            }
            // Only a regular file is opened as a test. Opening and closing a pipe would break it for its
            // writer.
            Ok((
                metadata.is_file().then(|| File::open(path).map(|_| metadata.len())).transpose()?,
                ReadAccess::of(&metadata),
            ))
        };
        match size() {
            Ok((size, access)) => Ok(Self {
                header: spec,
                access,
                provenance: None,
                label: Label::Path(path.into()),
                size,
                origin: Origin::Path,
            }),
            Err(cause) => Err(Error::Input { input: printable_path(path), cause }),
        }
    }

    /// A stream. Error messages call it `label`.
    pub fn stream(spec: SampleSpec, label: &str, stream: impl Read + Send + 'static) -> Self {
        Self {
            header: spec,
            access: ReadAccess::Anyone,
            provenance: None,
            label: Label::Text(label.into()),
            size: None,
            origin: Origin::Stream(Box::new(stream)),
        }
    }

    /// An input that can be opened again and again. Error messages call it `label`.
    #[doc(hidden)]
    pub fn reopened(spec: SampleSpec, label: &str, input: Arc<dyn Reopen>) -> Self {
        let (label, size) = (Label::Text(label.into()), input.size());
        Self {
            header: spec,
            access: ReadAccess::Anyone,
            provenance: None,
            label,
            size,
            origin: Origin::Reopened(input),
        }
    }

    /// A sample of another archive, to be coded again with the settings that it had.
    ///
    /// The sample is cut into the same pieces as before, so the result is what adding the original file would
    /// give.
    pub fn stored(reader: &Reader, sample: Sample) -> Self {
        let Sample { name, file_name, settings, content, chunks, .. } = sample;
        Self {
            label: Label::Text(format!("sample '{}'", printable(&name)).into()),
            header: SampleSpec { name, file_name, settings },
            access: ReadAccess::Anyone,
            provenance: None,
            size: Some(content.bytes),
            origin: Origin::Stored(Box::new(StoredSample {
                reader: reader.clone(),
                chunks: chunks.into_iter(),
                content,
            })),
        }
    }

    /// A sample whose pieces are at `ranges` in `file`.
    #[doc(hidden)]
    pub fn from_pieces(
        spec: SampleSpec,
        file: Arc<PieceFile>,
        ranges: Vec<Range<u64>>,
        content: ContentDigest,
    ) -> Self {
        Self {
            label: Label::Text(format!("sample '{}'", printable(&spec.name)).into()),
            header: spec,
            access: ReadAccess::Anyone,
            provenance: None,
            size: Some(content.bytes),
            origin: Origin::Pieces(Box::new(SavedPieces { file, ranges: ranges.into_iter(), content })),
        }
    }

    /// Starts to keep track of where the input comes from, for a store's history.
    #[doc(hidden)]
    pub fn trace(&mut self, path: Vec<u8>) {
        self.provenance = Some(Arc::new(Provenance { path, ..Provenance::default() }));
    }

    /// Where the input comes from, if it is [traced](Self::trace).
    #[doc(hidden)]
    pub fn provenance(&self) -> Option<&Arc<Provenance>> {
        self.provenance.as_ref()
    }

    /// Copies a pipe or a stream to a temporary file in `folder`, so that it can be read more than once. Any other
    /// input is left as it is.
    #[doc(hidden)]
    pub fn make_repeatable(&mut self, folder: &Path) -> Result<()> {
        if self.is_repeatable() {
            return Ok(());
        }
        let copy = match std::mem::replace(&mut self.origin, Origin::Ended) {
            Origin::Stream(stream) => SavedStream::new(stream, folder),
            _ => File::open(self.path().unwrap_or(folder)).and_then(|pipe| SavedStream::new(pipe, folder)),
        };
        self.origin = Origin::Reopened(Arc::new(copy.map_err(|cause| self.error(cause.into()))?));
        Ok(())
    }

    /// The summary of the first piece that has residues, or else of the last piece. `None` if the input is empty,
    /// or can be read only once.
    #[doc(hidden)]
    pub fn first_summary(&self) -> Result<Option<Summary>> {
        let (Some(mut again), mut latest) = (self.try_clone(), None::<Summary>) else { return Ok(None) };
        while latest.is_none_or(|summary| summary.residues == 0)
            && let Step::Piece(piece) = again.read_step(&(Arc::new(drop) as Observer))?
        {
            latest = Some(piece.summary);
        }
        Ok(latest)
    }

    /// The input's size in bytes before decompression, if that is known.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// Whether the input can be read at any time and more than once. A pipe cannot.
    fn is_repeatable(&self) -> bool {
        self.size.is_some() || matches!(self.origin, Origin::Reopened(_))
    }

    /// Whether the input can be read before earlier inputs have ended. A pipe cannot, since its writer may
    /// still be busy with an earlier input. Nor can an entry of a tar or a zip, since those are read in
    /// order.
    #[doc(hidden)]
    pub fn can_start_early(&self) -> bool {
        self.is_repeatable() && !self.is_entry()
    }

    /// Whether the input is an entry of a tar or a zip.
    #[doc(hidden)]
    pub fn is_entry(&self) -> bool {
        matches!(&self.origin, Origin::Reopened(input) if input.entry_digest().is_some())
    }

    /// A copy of the input, or `None` for a pipe, a stream, or a file whose reading has started.
    pub fn try_clone(&self) -> Option<Self> {
        let origin = match &self.origin {
            Origin::Path if self.is_repeatable() => Origin::Path,
            Origin::Reopened(input) => Origin::Reopened(input.clone()),
            Origin::Stored(stored) => Origin::Stored(stored.clone()),
            Origin::Pieces(saved) => Origin::Pieces(saved.clone()),
            _ => return None,
        };
        Some(Self {
            header: self.header.clone(),
            access: self.access,
            provenance: self.provenance.clone(),
            label: self.label.clone(),
            size: self.size,
            origin,
        })
    }

    /// The length and hash of the decompressed content, which may take a pass over the input. Returns `None`
    /// for an input that can be read only once.
    pub fn content(&self) -> Result<Option<ContentDigest>> {
        match &self.origin {
            Origin::Stored(stored) => return Ok(Some(stored.content)),
            Origin::Pieces(saved) => return Ok(Some(saved.content)),
            _ => {}
        }
        if let Origin::Reopened(input) = &self.origin
            && let Some(content) = input.entry_digest()
        {
            return Ok(Some(content));
        }
        let Some(mut again) = self.try_clone() else { return Ok(None) };
        let Some(decompressed) =
            again.open(&(Arc::new(drop) as Observer)).map_err(|cause| self.error(cause))?
        else {
            return Ok(None);
        };
        let (mut hasher, mut bytes) = (Xxh3::new(), 0);
        self.read_to_end(decompressed, |text| {
            hasher.update(text);
            bytes += text.len() as u64;
            Ok(())
        })?;
        Ok(Some(ContentDigest { bytes, hash: hasher.digest128() }))
    }

    /// Writes the decompressed content to `out`, for a coordinator to split. If `out` fails, the error is
    /// [`histone_archive::Error::Write`].
    pub fn copy_to(mut self, out: &mut dyn Write, observer: &Observer) -> Result<()> {
        let mut write = |text: &[u8]| Ok(out.write_all(text).map_err(histone_archive::Error::Write)?);
        if let Some(decompressed) = self.open(observer).map_err(|cause| self.error(cause))? {
            return self.read_to_end(decompressed, |text| {
                observer(Event::Split { input_bytes: text.len() as u64 });
                write(text)
            });
        }
        let mut text = Vec::new();
        while let Step::Piece(piece) = self.read_step(observer)? {
            text.clear();
            join(&piece, &mut text).map_err(|cause| self.error(cause.into()))?;
            write(&text)?;
        }
        Ok(())
    }

    /// Passes all of `stream` to `each`, a buffer at a time.
    fn read_to_end(&self, mut stream: impl Read, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut buffer = vec![0; 128 << 10];
        loop {
            match stream.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(len) => each(&buffer[..len])?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.error(error.into())),
            }
        }
    }

    /// Reads the next piece or the end, and reports the progress to the observer.
    pub(crate) fn read_step(&mut self, observer: &Observer) -> Result<Step<Piece>> {
        let step = self.read_step_unreported(observer).map_err(|cause| self.error(cause))?;
        if let Step::Piece(piece) = &step {
            observer(Event::Split { input_bytes: piece.summary.input_bytes });
        }
        Ok(step)
    }

    fn read_step_unreported(&mut self, observer: &Observer) -> Result<Step<Piece>, Cause> {
        if let Some(decompressed) = self.open(observer)? {
            let splitter = Splitter::new(decompressed, self.header.settings.level.chunk_bases());
            self.origin = Origin::Splitting(Box::new(splitter));
        }
        match std::mem::replace(&mut self.origin, Origin::Ended) {
            Origin::Splitting(mut splitter) => {
                if let Some(piece) = splitter.next() {
                    self.origin = Origin::Splitting(splitter);
                    return Ok(Step::Piece(piece?));
                }
                for warning in splitter.warnings() {
                    observer(Event::Warning { input: self.label(), message: warning.to_string() });
                }
                Ok(Step::End(splitter.finish()))
            }
            Origin::Stored(mut stored) => {
                let Some(id) = stored.chunks.next() else { return Ok(Step::End(stored.content)) };
                let chunk = Chunk::parse(stored.reader.coded(id)?)?;
                let piece = checked_piece(&chunk, stored.reader.chunk_bases_cached(id)?)?;
                observer(Event::Read { file_bytes: piece.summary.input_bytes });
                self.origin = Origin::Stored(stored);
                Ok(Step::Piece(piece))
            }
            Origin::Pieces(mut saved) => {
                let Some(range) = saved.ranges.next() else { return Ok(Step::End(saved.content)) };
                let piece = saved.file.read(range)?;
                self.origin = Origin::Pieces(saved);
                Ok(Step::Piece(piece))
            }
            Origin::Path | Origin::Stream(_) | Origin::Reopened(_) | Origin::Ended => {
                Err("it was read past its end".into())
            }
        }
    }

    /// Opens a file or a stream and returns its decompressed bytes. Returns `None` for a sample of another
    /// archive, and for an input that has been opened before.
    fn open(&mut self, observer: &Observer) -> Result<Option<input::Decompressor<WatchedStream>>, Cause> {
        let stream: Stream = match (std::mem::replace(&mut self.origin, Origin::Ended), self.path()) {
            (Origin::Path, Some(path)) => Box::new(File::open(path)?),
            (Origin::Stream(stream), _) => stream,
            (Origin::Reopened(input), _) if input.entry_digest().is_some() => {
                return Ok(Some(input::uncompressed(WatchedStream::new(input.open()?, observer, None))));
            }
            (Origin::Reopened(input), _) => input.open()?,
            (other, _) => {
                self.origin = other;
                return Ok(None);
            }
        };
        let decompressed = input::decompress(WatchedStream::new(stream, observer, self.provenance.clone()))?;
        if decompressed.window_bytes() > LONG_WINDOW_BYTES {
            let megabytes = decompressed.window_bytes().div_ceil(1 << 20);
            let message = format!(
                "it was compressed with a long window, so decompressing it takes up to {megabytes}M beyond --memory"
            );
            observer(Event::Warning { input: self.label(), message });
        }
        Ok(Some(decompressed))
    }

    fn error(&self, cause: Cause) -> Error {
        Error::Input { input: self.label(), cause }
    }

    /// The input's name in messages.
    #[doc(hidden)]
    pub fn label(&self) -> String {
        match &self.label {
            Label::Path(path) => printable_path(path),
            Label::Text(text) => text.to_string(),
        }
    }

    /// The path of a file or of a named pipe.
    #[doc(hidden)]
    pub fn path(&self) -> Option<&Path> {
        if let Label::Path(path) = &self.label { Some(path) } else { None }
    }
}

/// Rebuilds the piece of a stored chunk, given its decoded bases. A bundle's member is stored without a
/// checksum of its own, so that checksum is computed here.
pub(crate) fn checked_piece(chunk: &Chunk<impl ChunkBytes>, bases: Bases) -> Result<Piece> {
    let mut piece = Piece { bases, streams: chunk.streams()?, summary: chunk.summary() };
    if piece.summary.checksum == UNCHECKED {
        let mut text = Vec::new();
        join(&piece, &mut text)
            .map_err(|_| histone_codec::Error::Damaged("a member's text cannot be made"))?;
        piece.summary.checksum = xxh3_64(&text);
    }
    Ok(piece)
}

/// The steps of one input.
pub(crate) struct InputSteps {
    input: SampleInput,
    observer: Observer,
    has_begun: bool,
}

impl InputSteps {
    pub(crate) fn new(input: SampleInput, observer: Observer) -> Self {
        Self { input, observer, has_begun: false }
    }
}

impl StepReader for InputSteps {
    type Error = Error;

    fn next_step(&mut self) -> Result<Option<Step<Piece>>> {
        if !std::mem::replace(&mut self.has_begun, true) {
            return Ok(Some(Step::Begin(self.input.header.clone())));
        }
        let has_more = !matches!(self.input.origin, Origin::Ended);
        has_more.then(|| self.input.read_step(&self.observer)).transpose()
    }

    fn can_start_early(&self) -> bool {
        self.input.can_start_early()
    }
}
