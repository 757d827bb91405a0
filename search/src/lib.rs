//! Searches an archive without unpacking it: for genes, for primers, and for the nearest genomes.
//!
//! A search has two steps. While the reader decodes, a quick test, the *screen*, marks the windows that may be part of a hit.
//! It runs only on new sequence and around edits, since the reader carries marks through the pointers. Then the
//! text around the marks is searched properly.
//!
//! - `query` checks the queries, and turns each into two *patterns*, one for each strand.
//! - `seeds` is the screen of a search with gaps, and `gapped` and `align` are its second step.
//! - `probes` has both steps of a search with only mismatches, which also finds primers.
//! - `sample` takes one sample through the second step, `text` holds its chunks meanwhile, `choose` decides which
//!   matches are reported, and `order` puts the samples' hits in order.
//! - `nearest` marks the k-mers of a sketch, and counts them.
//!
//! This crate is a part of `histone`, which is the one for programs to use. It offers nothing to others.

#![doc(hidden)]
#![allow(missing_docs, reason = "fields are named after the columns that they fill")]

mod align;
mod choose;
mod gapped;
mod hit;
mod nearest;
mod order;
mod outcome;
mod probes;
mod query;
mod sample;
mod search;
mod seeds;
mod tables;
mod text;
mod window;

pub use hit::{Finding, Hit};
pub use nearest::{Genome, Neighbour, Ranking, nearest};
pub use outcome::Outcome;
pub use query::{BadQuery, Method, Query, Request, read_queries};
pub use search::Search;
pub use window::plain_letter;
