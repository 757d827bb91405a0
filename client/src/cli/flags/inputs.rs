//! The arguments that `compress`, `add` and `partition` share: what to store, and how.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use histone_pipeline::internal::Grouping;
use histone_storage::printable_path;

use super::naming::Naming;
use super::stdin::refuse_second_stdin;
use crate::cli::Failure;
use crate::input::{InPlace, lists};
use crate::location::is_dash;
use crate::samplesheet::{self, Samplesheet};
use crate::{Codec, Input, Level, Options};

#[derive(clap::Args)]
pub(crate) struct Inputs {
    /// Files or URLs to store, plain or compressed with gzip, bgzip, zstd, xz or bzip2; `-` is standard input
    #[arg(value_name = "FILE", required_unless_present_any = ["files_from", "samplesheet"])]
    files: Vec<PathBuf>,

    /// Also store the files listed in LIST, one per line; `-` reads the list from standard input
    #[arg(long, value_name = "LIST")]
    files_from: Option<PathBuf>,

    /// In place of FILE, a table of paths, names and metadata; `-` is standard input
    #[arg(long, value_name = "SHEET", conflicts_with_all = ["files", "files_from", "recursive", "unpack", "name"])]
    pub(crate) samplesheet: Option<PathBuf>,

    /// Store the files below each folder, in the order of their names
    #[arg(short, long)]
    recursive: bool,

    /// Store each file in a tar or a zip as a sample of its own, in the order found
    #[arg(long)]
    unpack: bool,

    /// The name of the sample from standard input, or of the only FILE [default: stdin]
    #[arg(long, value_name = "SAMPLE", conflicts_with = "each_record")]
    name: Option<OsString>,

    #[command(flatten)]
    naming: Naming,

    /// How much time to trade for size
    #[arg(long, default_value_t, value_parser = choice::<Level>(Level::ALL.iter().map(|level| level.name())))]
    level: Level,

    /// Code the bases with one method only; `auto` picks the smallest coding for each part
    #[arg(long, value_name = "NAME", default_value_t)]
    #[arg(value_parser = choice::<Codec>(Codec::ALL.iter().map(|codec| codec.name())))]
    codec: Codec,
}

/// A parser that accepts one of `names`, and lists them in `--help` and in shell completions.
fn choice<T>(names: impl Iterator<Item = &'static str>) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = crate::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// The inputs that the arguments name, after lists are read and folders are expanded.
struct InputPaths {
    /// Every input but standard input.
    paths: Vec<PathBuf>,
    /// The index in `paths` at which standard input belongs, if it is an input.
    stdin_index: Option<usize>,
    /// The value of `--name`.
    name: Option<Vec<u8>>,
}

impl Inputs {
    /// Makes the inputs, and checks that every file can be read. There is at least one, unless some were
    /// [refused](Options::refuse). Also puts the level, the codec and any metadata into `options`. `archive` is the
    /// output, which `--recursive` leaves out.
    pub(crate) fn open(&self, archive: Option<&Path>, options: &mut Options) -> Result<Vec<Input>, Failure> {
        match self.read_samplesheet(options)? {
            Some(sheet) => Ok(self.naming.open_sheet(&sheet, options)?),
            None => self.open_arguments(archive, options),
        }
    }

    /// Like [`open`](Self::open), for `compress`. If a samplesheet is one partition, that goes into `options` too.
    pub(crate) fn open_to_compress(
        &self,
        archive: Option<&Path>,
        has_reference: bool,
        options: &mut Options,
    ) -> Result<Vec<Input>, Failure> {
        let (Some(path), Some(sheet)) = (&self.samplesheet, self.read_samplesheet(options)?) else {
            return self.open_arguments(archive, options);
        };
        if !sheet.rows[0].parent.is_empty() && !has_reference {
            let message = format!(
                "{}: its samples copy from {}; compress that first, and give its result as --reference",
                printable_path(path),
                histone_storage::printable(&sheet.rows[0].parent)
            );
            return Err(crate::Error::new(crate::ErrorKind::InvalidInput, message).into());
        }
        if sheet.is_partition {
            if options.grouping != Grouping::AsArchive {
                return Err(Failure::Usage(
                    "this samplesheet is one partition already; leave out --partition",
                ));
            }
            options.grouping = Grouping::OneTask(sheet.rows.iter().map(|row| row.landmark.clone()).collect());
        }
        Ok(self.naming.open_sheet(&sheet, options)?)
    }

    fn open_arguments(&self, archive: Option<&Path>, options: &Options) -> Result<Vec<Input>, Failure> {
        let InputPaths { mut paths, stdin_index, name } = self.resolve_paths(archive, options)?;
        if self.unpack {
            stdin_index.into_iter().for_each(|at| paths.insert(at, "-".into()));
        }
        let mut inputs = self.naming.open(&paths, self.unpack, options)?;
        match (stdin_index.filter(|_| !self.unpack), name, &mut inputs[..]) {
            (Some(at), name, _) => {
                inputs.insert(at.min(inputs.len()), Input::stdin(name.unwrap_or("stdin".into())))
            }
            (None, _, []) if options.triage.is_none() => {
                return Err(Failure::new("there are no files in what was unpacked".into()));
            }
            (None, Some(name), [only]) => only.rename(name),
            (None, Some(_), [_, ..]) => {
                return Err(Failure::Usage("--name is for a single sample, and --unpack gives several"));
            }
            _ => {}
        }
        Ok(self.naming.apply(inputs, options)?)
    }

    /// The FILE arguments, and the list or the sheet of more.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().chain(&self.files_from).chain(&self.samplesheet)
    }

    /// Like [`open`](Self::open), for inputs that only workers read.
    pub(crate) fn in_place(&self, options: &mut Options) -> Result<Vec<InPlace>, Failure> {
        if self.unpack {
            return Err(Failure::Usage(
                "workers do not open tars and zips; leave out --in-place to unpack them here and upload the members",
            ));
        } else if self.naming.each_record {
            return Err(Failure::Usage(
                "workers read whole files; leave out --in-place to find the records here",
            ));
        } else if let Some(sheet) = self.read_samplesheet(options)? {
            return Ok(self.naming.sheet_in_place(&sheet, options)?);
        }
        let InputPaths { paths, stdin_index: None, name } = self.resolve_paths(None, options)? else {
            return Err(Failure::Usage("workers cannot read standard input; leave out --in-place"));
        };
        let mut inputs = InPlace::all(&paths)?;
        name.into_iter().for_each(|name| inputs[0].rename(name));
        self.naming.apply_rule(&mut inputs, options)?;
        Ok(inputs)
    }

    /// Puts the level and the codec into `options`, and reads the samplesheet if there is one.
    fn read_samplesheet(&self, options: &mut Options) -> Result<Option<Samplesheet>, Failure> {
        (options.level, options.codec) = (self.level, self.codec);
        if self.naming.has_filter() && !self.recursive && !self.unpack {
            return Err(Failure::Usage("--include and --exclude choose among the files of -r or --unpack"));
        }
        Ok(self.samplesheet.as_ref().map(|path| samplesheet::read(path, options)).transpose()?)
    }

    fn resolve_paths(&self, archive: Option<&Path>, options: &Options) -> Result<InputPaths, Failure> {
        refuse_second_stdin(self.arguments())?;
        if self.name.as_ref().is_some_and(|name| name.is_empty()) {
            return Err(Failure::Usage("--name cannot be empty"));
        }
        let mut paths = self.files.clone();
        if let Some(list) = &self.files_from {
            paths.extend(lists::read_files_from(list)?);
            if paths.is_empty() {
                return Err(Failure::new(format!(
                    "{} names no files; put one path on each line",
                    printable_path(list)
                )));
            }
        }
        if self.recursive {
            paths = self.naming.expand(paths, archive, self.unpack, options)?;
            if paths.is_empty() {
                let which = if self.naming.has_filter() { " that --include and --exclude take" } else { "" };
                return Err(Failure::new(format!("there are no files in those folders{which}")));
            }
        }
        let stdin_index = paths.iter().position(is_dash);
        paths.retain(|path| !is_dash(path));
        let name = self.name.clone().map(OsString::into_encoded_bytes);
        if name.is_some() && stdin_index.is_none() && paths.len() > 1 {
            return Err(Failure::Usage("--name is for standard input or a single FILE"));
        }
        Ok(InputPaths { paths, stdin_index, name })
    }
}
