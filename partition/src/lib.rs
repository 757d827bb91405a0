//! Groups similar samples into partitions, so that many planners can work side by side.
//!
//! A *partition* is a set of similar samples that one task compresses. Its *parent* is the partition whose samples it
//! may copy from: a few representatives of its species. This crate only decides; it does no I/O.
//!
//! 1. A [`Sketcher`] reduces each sample to a [`Sketch`] of about a kilobyte.
//! 2. [`assign()`] sorts the sketches into species, orders each species so that relatives are neighbours, and cuts that
//!    order into [`Assignment`]s. No step compares all pairs.
//! 3. A few samples of each partition are its *landmarks*. An archive keeps their shortened sketches, so that
//!    a [`Router`] can later find the partition of a new sample's relatives.
//!
//! This crate is a part of `histone`, which is the one for programs to use. It offers nothing to others.
//!
//! ```
//! use histone_partition::{Sketcher, assign};
//! use histone_sequence::Splitter;
//!
//! let mut sketcher = Sketcher::default();
//! for piece in Splitter::new(&b">chr1\nGATTACA\n"[..], 8 << 20) {
//!     sketcher.add(&piece?);
//! }
//! let assignments = assign(&[sketcher.finish()], &[], None);
//! assert_eq!(assignments[0].samples, [0]);
//! # Ok::<(), histone_sequence::Error>(())
//! ```

#![doc(hidden)]

mod assign;
mod landmark;
mod order;
mod router;
#[doc(hidden)]
pub mod simulate;
mod sketch;
mod species;
mod tree;

pub use assign::{Existing, assign};
pub use landmark::{marks_species, take_over};
pub use router::Router;
pub use sketch::{Sketch, Sketcher};
pub use tree::{Assignment, Target};
