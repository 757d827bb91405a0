//! One face for sealed files, stores and coordinators.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fmt;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use histone_archive::Reader;
use histone_pipeline as pipeline;
use histone_storage::{Readers, printable, temp_dir};
use rayon::prelude::*;

use crate::backend::{Backend, Local, extract_in_order};
use crate::bgzip::Bgzip;
use crate::location::Location;
use crate::output::write_file;
use crate::progress::Tally;
use crate::remote::Remote;
use crate::{
    Compaction, Credentials, Error, ErrorKind, Info, Input, Options, Record, Report, Result, Sample,
};

/// How long a coordinator is dialled. A job is often started beside it, or before the network lets it through.
const READ_PATIENCE: Duration = Duration::from_secs(2);
const WRITE_PATIENCE: Duration = Duration::from_secs(20);

/// A sealed file, a store, or the store that a coordinator serves. Many threads can read one at once.
///
/// A store is open in one process at a time, so drop its `Archive` when you are done with it.
pub struct Archive {
    pub(crate) backend: Box<dyn Backend>,
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive").finish_non_exhaustive()
    }
}

impl Archive {
    /// Opens a sealed file, a store's folder, or a URL. One of a bucket, or whose path ends in `.hst`, is a sealed file,
    /// which is read by ranges. Any other is a coordinator's.
    pub fn open(location: impl AsRef<OsStr>) -> Result<Self> {
        Self::open_with(location, &Credentials::default())
    }

    /// Like [`open`](Self::open), with the token and the certificate authority for a URL.
    ///
    /// ```no_run
    /// let mut credentials = histone::Credentials::default();
    /// credentials.token = Some(histone::Token::new(std::fs::read("token")?)?);
    /// credentials.ca = Some(std::fs::read("ca.pem")?);
    /// let archive = histone::Archive::open_with("https://localhost:50051", &credentials)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_with(location: impl AsRef<OsStr>, credentials: &Credentials) -> Result<Self> {
        Self::connect_or(location.as_ref(), credentials, READ_PATIENCE, Local::open)
    }

    /// Opens an archive, or starts one if there is nothing at the path: a sealed file if the path ends in
    /// `.hst`, and otherwise a store. A sealed file appears once something is added.
    pub fn open_or_create(location: impl AsRef<OsStr>) -> Result<Self> {
        Self::open_or_create_with(location, &Credentials::default())
    }

    /// Like [`open_or_create`](Self::open_or_create), with the token and the certificate authority for a URL.
    pub fn open_or_create_with(location: impl AsRef<OsStr>, credentials: &Credentials) -> Result<Self> {
        Self::connect_or(location.as_ref(), credentials, WRITE_PATIENCE, Local::open_or_create)
    }

    /// Opens the sealed file that `stream` holds, by way of a temporary file. Errors call it `label`.
    pub fn from_stream(stream: impl Read, label: &str) -> Result<Self> {
        Ok(Self { backend: Box::new(Local::piped(stream, label.as_ref())?) })
    }

    fn connect_or(
        location: &OsStr,
        credentials: &Credentials,
        patience: Duration,
        open: fn(&Path) -> Result<Local>,
    ) -> Result<Self> {
        let backend: Box<dyn Backend> = match Location::of(location) {
            Location::Coordinator(url) if url.contains('?') => {
                let (url, advice) = (
                    histone_storage::objects::shown(url.as_bytes()),
                    "the path of a sealed file's URL must end in .hst",
                );
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    format!("{url}: a coordinator's URL has no query, and {advice}"),
                ));
            }
            Location::Coordinator(url) => Box::new(Remote::connect(url, credentials, patience)?),
            Location::Object(url) => {
                Box::new(Local::at_url(url, credentials.ca.as_deref().unwrap_or_default())?)
            }
            Location::Path(path) if location.to_str().is_some_and(is_mistyped_url) && !path.exists() => {
                let advice =
                    "is not a coordinator's URL; write it as http://HOST:PORT, or start a path with ./";
                return Err(Error::new(
                    ErrorKind::InvalidInput,
                    format!("{} {advice}", histone_storage::objects::shown(location.as_encoded_bytes())),
                ));
            }
            Location::Path(path) => Box::new(open(path)?),
        };
        Ok(Self { backend })
    }

    /// Like [`open_with`](Self::open_with), but a store is read as it is now, with no lock, beside any other process.
    #[doc(hidden)]
    pub fn open_to_read(location: impl AsRef<OsStr>, credentials: &Credentials) -> Result<Self> {
        Self::connect_or(location.as_ref(), credentials, READ_PATIENCE, Local::open_to_read)
    }

    /// What its user should know of how it was opened.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        self.backend.warning()
    }

    /// The length of a sample's record.
    #[doc(hidden)]
    pub fn record_len(&self, sample: &[u8], record: &[u8]) -> Result<u64> {
        if let Some(reader) = self.backend.reader() {
            let region = histone_sequence::region::Region::Interval { name: record.into(), range: 0..0 };
            return Ok(reader.locate(&region, Some(sample))?.record_len());
        }
        let mut found = None;
        self.records(&self.sample(sample)?, |other| {
            found =
                found.filter(|&len| len > 0).or((other.name == record).then_some(other.residues)).or(found);
            Ok::<_, Error>(())
        })?;
        // The coordinator knows whole headers, and words the error.
        found.map_or_else(|| self.residues(sample, record, 0..u64::MAX).map(|all| all.len() as u64), Ok)
    }

    /// Its reader. A coordinator's archive is first copied to this machine.
    pub(crate) fn to_reader(&self, options: &Options) -> Result<Reader> {
        if let Some(reader) = self.backend.reader() {
            return Ok(reader.clone());
        }
        let download = |file: &mut std::fs::File, temp_dir: &Path| self.seal(file, temp_dir, options);
        Self { backend: Box::new(Local::spooled("the coordinator's archive".as_ref(), download)?) }
            .to_reader(options)
    }

    /// The sealed file on standard input.
    pub(crate) fn from_stdin() -> Result<Self> {
        let local = Local::piped(std::io::stdin(), "standard input".as_ref())?;
        Ok(Self { backend: Box::new(local.read_by(Input::readers_of_stdin())) })
    }

    /// Who may read it, and so what is made from it.
    pub(crate) fn readers(&self) -> Readers {
        self.backend.readers()
    }

    /// Every sample, in the order that they were added.
    pub fn samples(&self) -> Result<Vec<Sample>> {
        let (samples, damage) = self.readable_samples()?;
        damage.map_or(Ok(samples), Err)
    }

    /// The samples that a damaged archive still names, and the damage that hides the others.
    pub fn readable_samples(&self) -> Result<(Vec<Sample>, Option<Error>)> {
        let mut samples = Vec::new();
        let damage = self.each_sample(|sample| {
            samples.push(sample);
            Ok::<_, Error>(())
        })?;
        Ok((samples, damage))
    }

    /// Like [`readable_samples`](Self::readable_samples), without holding them all.
    #[doc(hidden)]
    pub fn each_sample<E: From<Error>>(
        &self,
        mut each: impl FnMut(Sample) -> Result<(), E>,
    ) -> Result<Option<Error>, E> {
        until_failure(|sample| each(Sample(sample)), |each| self.backend.each_sample(each))
    }

    /// The sum of a size over the samples whose entries are whole, if it can be told.
    fn total(&self, size: fn(&Sample) -> u64) -> Result<Option<u64>> {
        let mut total = Some(0_u64);
        self.each_sample(|sample| {
            total = total.and_then(|total| total.checked_add(size(&sample)));
            Ok::<_, Error>(())
        })?;
        Ok(total)
    }

    /// The sample of this name.
    pub fn sample(&self, name: impl AsRef<[u8]>) -> Result<Sample> {
        self.backend.sample(name.as_ref()).map(Sample)
    }

    /// Calls `each` with the records of a sample in order, without decoding its bases. There may be millions.
    pub fn records<E: From<Error>>(
        &self,
        sample: &Sample,
        each: impl FnMut(Record) -> Result<(), E>,
    ) -> Result<(), E> {
        until_failure(each, |each| self.backend.records(&sample.0, each))
    }

    /// What the archive holds, and what takes its room.
    pub fn info(&self) -> Result<Info> {
        self.backend.info()
    }

    /// Decodes everything and checks every checksum. The error names the samples that are damaged.
    pub fn verify(&self, options: &Options) -> Result<()> {
        if options.progress.is_some() {
            options.start(self.total(Sample::input_bytes)?);
        }
        self.backend.verify(options)
    }

    /// The original bytes of a sample. [`write_to`](Self::write_to) gives them without holding them all.
    pub fn read(&self, sample: &Sample) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        self.write_to(std::slice::from_ref(sample), &mut text, &Options::default()).map(|()| text)
    }

    /// Writes the original bytes of `samples` to `out`, one after another.
    pub fn write_to(&self, samples: &[Sample], mut out: impl Write + Send, options: &Options) -> Result<()> {
        let samples = start_reading(samples, options);
        if options.bgzip {
            let mut packed = Bgzip::new(&mut out, rayon::current_num_threads());
            self.backend.write_to(&samples, &mut packed, options)?;
            packed.finish().map_err(Error::output)?;
        } else {
            self.backend.write_to(&samples, &mut out, options)?;
        }
        out.flush().map_err(Error::output)
    }

    /// Restores `samples` under their own file names in `folder`, and never outside it. Each file appears
    /// only once it is whole and checked, and all are safe on disk when this returns. Damage spares the samples
    /// that it does not affect, and the error names the others.
    pub fn extract(&self, samples: &[Sample], folder: impl AsRef<Path>, options: &Options) -> Result<()> {
        let (samples, folder) = (start_reading(samples, options), folder.as_ref());
        if options.bgzip {
            extract_in_order(&*self.backend, &samples, folder, options)
        } else {
            self.backend.extract(&samples, folder, options)
        }
    }

    /// Writes all the samples to a sealed file at `path`, and gives its length.
    pub fn export(&self, path: impl AsRef<Path>, options: &Options) -> Result<u64> {
        write_file(path.as_ref(), options.overwrite, self.readers(), |out, temp_dir| {
            self.seal(out, temp_dir, options)
        })
    }

    /// Writes all the samples to `out` as a sealed file, and gives its length.
    pub fn export_to(&self, mut out: impl Write + Send, options: &Options) -> Result<u64> {
        self.seal(&mut out, &temp_dir(), options)
    }

    fn seal(&self, out: &mut (dyn Write + Send), temp_dir: &Path, options: &Options) -> Result<u64> {
        if options.progress.is_some() {
            options.start(self.total(Sample::stored_bytes)?);
        }
        self.backend.export(&mut Counted { out, options }, temp_dir, options)
    }

    /// Stores `inputs` as new samples.
    ///
    /// An input whose name the archive holds is passed over if its content is the same, and is otherwise an
    /// error without [`Options::replace`]. If an input fails, a store keeps the samples before it, and a
    /// sealed file stays as it was.
    pub fn add(&mut self, mut inputs: Vec<Input>, options: &Options) -> Result<Report> {
        self.know_again(&mut inputs, options)?;
        self.add_new(Input::with_settings(inputs, options), options)
    }

    /// Adds every sample of `from`, by the rules of [`add`](Self::add). They keep their level and codec.
    ///
    /// An empty archive on this machine takes their chunks as they are. Otherwise they are coded again, so
    /// that they share sequence with what is there.
    pub fn import(&mut self, from: &Archive, options: &Options) -> Result<Report> {
        let reader = &from.to_reader(options)?;
        let stored = |sample| pipeline::Input::stored(reader, sample);
        let (mut inputs, readers): (Vec<_>, _) =
            (reader.samples()?.into_iter().map(stored).collect(), from.readers());
        inputs.iter_mut().for_each(|input| input.readers = readers);
        let tally = Tally::start(&inputs, options);
        if self
            .change(options, |backend| backend.copy(reader, readers, options.budget(), tally.observer()))?
        {
            return Ok(tally.report());
        }
        self.add_new(inputs, options)
    }

    /// Removes all of these samples, or none, and gives how many went. Samples that copy from them stay whole.
    ///
    /// A name that the archive lacks is an error without [`Options::ignore_missing`].
    pub fn remove(&mut self, names: &[impl AsRef<[u8]>], options: &Options) -> Result<u64> {
        let mut seen = HashSet::new();
        let mut names: Vec<_> = names.iter().map(AsRef::as_ref).filter(|&name| seen.insert(name)).collect();
        if options.ignore_missing {
            let mut held = self.backend.find(&names)?.into_iter();
            names.retain(|_| held.next().flatten().is_some());
        }
        let names: Vec<_> = names.into_iter().map(Vec::from).collect();
        if !names.is_empty() {
            options.start(None);
            self.change(options, |backend| backend.remove(&names, options.budget()))?;
        }
        Ok(names.len() as u64)
    }

    /// Whether removed and replaced samples stay on the disk until [`compact`](Self::compact). They do in a
    /// store, and not in a sealed file.
    pub fn keeps_removed(&self) -> bool {
        self.backend.keeps_removed()
    }

    /// Erases what only removed, replaced or unfinished samples held, and gives back its room.
    ///
    /// With [`Options::recode`], every sample is also coded again.
    ///
    /// A store needs room for a second copy of what stays, and refuses while a job has not ended.
    pub fn compact(&mut self, options: &Options) -> Result<Compaction> {
        options.start(if self.backend.reader().is_some() { self.total(Sample::input_bytes)? } else { None });
        let progress = options.clone();
        let observer = Arc::new(move |event| {
            if let pipeline::Event::Merged { input_bytes, .. } = event {
                progress.advance(input_bytes);
            }
        });
        let recoding = if options.recode { pipeline::Recoding::All } else { pipeline::Recoding::Needed };
        self.change(options, |backend| backend.compact(recoding, options.budget(), observer))
    }

    /// Makes a change, and warns if that has upgraded the archive's format, even if it then failed.
    fn change<T>(
        &mut self,
        options: &Options,
        change: impl FnOnce(&mut dyn Backend) -> Result<T>,
    ) -> Result<T> {
        let before = self.backend.reader().map(|reader| reader.catalog().format_version());
        let changed = change(&mut *self.backend);
        if let Some(reader) = self.backend.reader()
            && let Some(notice) = before.and_then(|before| reader.upgrade_since(before))
        {
            options.warn(&format!("{}: {notice}", histone_storage::printable_path(reader.path())));
        }
        changed
    }

    /// Compares inputs with the samples of the same name first, so that nothing is coded or uploaded in
    /// vain and a clash is found before anything changes. A pipe can only be compared as it is added.
    pub(crate) fn only_new(
        &self,
        inputs: Vec<pipeline::Input>,
        options: &Options,
    ) -> Result<Vec<pipeline::Input>> {
        let held =
            self.backend.find(&inputs.iter().map(|input| &input.header.name[..]).collect::<Vec<_>>())?;
        let keep_if_new = |(input, held): (pipeline::Input, Option<histone_archive::Sample>)| {
            let Some(held) = held else { return Ok(Some(input)) };
            match input.content()? {
                Some(content) if content == held.content => Ok(None),
                Some(_) if !options.replace => Err(pipeline::Error::Held(printable(&held.name))),
                _ => Ok(Some(input)),
            }
        };
        let compared: Vec<_> = inputs.into_par_iter().zip(held).map(keep_if_new).collect();
        Ok(compared.into_iter().filter_map(Result::transpose).collect::<Result<_, _>>()?)
    }

    fn add_new(&mut self, inputs: Vec<pipeline::Input>, options: &Options) -> Result<Report> {
        let (given, new) = (inputs.len(), self.only_new(inputs, options)?);
        let (tally, unchanged) = (Tally::start(&new, options), (given - new.len()) as u64);
        if !new.is_empty() {
            self.change(options, |backend| {
                backend.add(new, options.replace, options.budget(), tally.observer())
            })?;
        }
        let report = tally.report();
        Ok(Report { unchanged: report.unchanged + unchanged, ..report })
    }
}

/// Whether `text` is `HOST:PORT`, or a URL of a scheme that no coordinator speaks. It would become a new store's folder.
fn is_mistyped_url(text: &str) -> bool {
    let has_scheme = text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('/'));
    let address = text.trim_end_matches('/').rsplit_once(':');
    let is_address = address.is_some_and(|(host, port)| !host.contains('/') && port.parse::<u16>().is_ok());
    has_scheme || is_address
}

/// Lets a backend `list` items to a caller's `each`, whose errors may be of any type.
fn until_failure<T, U, E: From<Error>>(
    mut each: impl FnMut(T) -> Result<(), E>,
    list: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<U>,
) -> Result<U, E> {
    let mut failure = None;
    let listed = list(&mut |item| {
        failure = each(item).err();
        if failure.is_some() { Err(Error::new(ErrorKind::Other, "stopped")) } else { Ok(()) }
    });
    failure.map_or_else(|| Ok(listed?), Err)
}

fn start_reading(samples: &[Sample], options: &Options) -> Vec<histone_archive::Sample> {
    options.start(samples.iter().try_fold(0, |sum: u64, sample| sum.checked_add(sample.input_bytes())));
    samples.iter().map(|sample| sample.0.clone()).collect()
}

/// Advances the progress by what is written.
struct Counted<'a> {
    out: &'a mut (dyn Write + Send),
    options: &'a Options,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.options.advance(len as u64))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}
