//! A distributed genome compressor: exact, small, with region reads.
//!
//! An [`Archive`] is a sealed `.hst` file, a store in a folder, or a coordinator's URL, and does the same
//! things for all three. It holds [`Sample`]s, each made from one [`Input`] and given back byte for byte.
//! [`compress`] makes a sealed file in one call. [`Options`] says how hard to try, what may be replaced,
//! and whom to tell of [`Progress`].
//!
//! ```
//! use histone::{Archive, Input, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("phage.hst");
//! let fasta = b">phage\nGGGCGGCGACCTcgcgggttttNNNNGCTATTTATGAAAATTTTCC\n";
//! let options = Options::default();
//! histone::compress(vec![Input::stream("phage", &fasta[..])], &path, &options)?;
//!
//! let archive = Archive::open(&path)?;
//! let mut text = Vec::new();
//! archive.write_to(&[archive.sample("phage")?], &mut text, &options)?;
//! assert_eq!(text, fasta);
//!
//! assert_eq!(archive.region("phage:10-15")?, b"CCTcgc");
//! assert_eq!(archive.residues("phage", "phage", 9..15)?, b"CCTcgc");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Calls block, and do their work on rayon's global pool. Make them from threads that belong neither to
//! that pool nor to an async runtime.

mod archive;
mod backend;
mod bgzip;
mod compress;
mod error;
mod input;
mod job;
mod options;
mod output;
mod progress;
mod regions;
mod remote;
mod sample;

pub use archive::Archive;
pub use compress::{compress, compress_to};
pub use error::{Error, Result};
pub use histone_archive::{Info, Record};
pub use histone_codec::Level;
pub use histone_codec::chunk::Method;
pub use histone_coordinator::Compaction;
pub use histone_proto::{Credentials, Token, TokenError};
pub use histone_sequence::region::Region;
pub use input::Input;
pub use job::{Job, JobState};
pub use options::Options;
pub use output::temp_dir;
pub use progress::{Progress, Report};
pub use regions::Query;
pub use sample::Sample;
