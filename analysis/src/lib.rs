//! Tells what a sequence is made of, and why it compresses as it does.
//!
//! A [`Survey`] reads a file once, in bounded memory. It counts symbols, [`Words`] and tandem repeats as they pass,
//! and keeps a sample for the measures that need random access. [`Survey::report`] works those out and gives a
//! [`Report`], which prints as a table and serializes as JSON. A [`Profile`] gathers from coded chunks what each
//! stretch of each record cost, and draws it. The measures in [`entropy`] can be used alone.
//!
//! ```
//! use histone_analysis::Survey;
//!
//! let report = Survey::read(&b">one\nTTCAGCAGCAGCAGCAGCAGCAGT\n"[..])?.report(|_| ())?;
//! assert_eq!(report.length, 24);
//! let tandem = &report.tandem_repeats[0];
//! assert_eq!((tandem.start.position, tandem.period, &*tandem.unit), (3, 3, "CAG"));
//! # Ok::<(), histone_analysis::Error>(())
//! ```

pub mod entropy;
mod error;
mod measure;
mod plot;
mod profile;
mod read;
pub mod report;
mod sample;
mod survey;
mod table;
mod tandem;
mod text;
mod words;

pub use error::{Error, Result};
pub use profile::Profile;
pub use report::Report;
pub use survey::Survey;
pub use words::Words;
