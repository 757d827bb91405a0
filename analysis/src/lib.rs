//! Tells what a sequence is made of, and why it compresses as it does.
//!
//! A [`Survey`] reads a file once, in bounded memory. It counts symbols, words and tandem repeats as they pass, and
//! keeps a sample for the measures that need random access. [`Survey::report`] works those out and gives a
//! [`Report`], which prints as a table and serializes as JSON. A [`Profile`] gathers from coded chunks what each
//! stretch of each record cost, and draws it.
//!
//! This crate is a part of `histone`, which is the one for programs to use.
//!
//! ```
//! use histone_analysis::Survey;
//!
//! let report = Survey::read(&b">one\nTTCAGCAGCAGCAGCAGCAGCAGT\n"[..])?.report(|_| ())?;
//! let table = report.to_string();
//! assert!(table.starts_with("24 bases of DNA or RNA in 1 record\n"));
//! # Ok::<(), histone_analysis::Error>(())
//! ```

mod entropy;
mod error;
mod measure;
mod plot;
mod profile;
mod read;
mod report;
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
