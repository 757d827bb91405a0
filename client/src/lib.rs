//! A distributed genome compressor: exact, small, with region reads.
//!
//! An [`Archive`] is a sealed `.hst` file (on this machine or at a URL), a store in a folder, or a
//! coordinator's URL, and has the same methods for all three. It contains [`Sample`]s. Each sample is one
//! file, made from one [`Input`] and restored byte for byte. [`compress`] makes a sealed file in one call.
//! [`Options`] sets the compression level, what may be replaced, and where [`Progress`] is reported.
//!
//! # Create an archive, and list it
//!
//! ```
//! use histone::{Archive, Input, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("phages.hst");
//! // A path that ends in .hst is a sealed file, and any other path a store. A URL will do too.
//! let mut archive = Archive::open_or_create(&path)?;
//! let fasta = b">lambda\nGGGCGGCGACCTcgcgggttttNNNNGCTATTTATGAAAATTTTCC\n";
//! archive.add(vec![Input::stream("phage", &fasta[..])], &Options::default())?; // or Input::files(&paths)?
//!
//! let samples = archive.samples()?;
//! assert_eq!(samples[0].name(), b"phage");
//! assert_eq!(archive.read(&samples[0])?, fasta);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Read regions from many threads
//!
//! The threads share one cache of decoded sequence.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("phages.hst");
//! # let fasta = b">lambda\nGGGCGGCGACCTcgcgggttttNNNNGCTATTTATGAAAATTTTCC\n";
//! # histone::compress(vec![histone::Input::stream("phage", &fasta[..])], &path, &Default::default())?;
//! let archive = histone::Archive::open(&path)?;
//! std::thread::scope(|scope| {
//!     scope.spawn(|| assert_eq!(archive.region("lambda:10-15").unwrap(), b"CCTcgc"));
//!     scope.spawn(|| assert_eq!(archive.residues("phage", "lambda", 9..15).unwrap(), b"CCTcgc"));
//! });
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Calls block, and do their work on rayon's global pool. Make them from threads that belong neither to
//! that pool nor to an async runtime.
//!
//! This crate's public API keeps working in later releases, and those open every archive that it writes.

mod advice;
mod archive;
mod backend;
mod bgzip;
#[doc(hidden)]
pub mod cli;
mod coding;
mod compress;
mod error;
mod fasta;
mod hex;
mod input;
mod job;
mod location;
mod merge;
mod options;
mod output;
mod plan;
mod progress;
mod regions;
mod remote;
mod repair;
mod sample;
mod samplesheet;
mod seams;
mod selection;
mod sheet;

pub use archive::Archive;
pub use coding::{Codec, Level};
pub use compress::{compress, compress_to};
pub use error::{Error, ErrorKind, Result};
pub use histone_archive::{Info, Record};
#[doc(hidden)]
pub use histone_parity::on_mend;
pub use histone_pipeline::Compaction;
pub use histone_proto::{Credentials, Token, TokenError};
pub use input::Input;
pub use job::{Job, JobState};
#[doc(hidden)]
pub use location::is_coordinator;
pub use options::Options;
pub use progress::{Progress, Report};
pub use regions::{Query, Region};
#[doc(hidden)]
pub use repair::mend_warning;
pub use sample::Sample;
#[doc(hidden)]
pub use selection::{Condition, NamePattern, Selection};
