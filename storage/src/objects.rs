//! Files on a shared disk and objects behind URLs, as a cluster's inputs and its scratch. Every call blocks.
//!
//! An error never has a URL's query in it.

mod address;
mod input;
mod network;
mod scratch;

pub use address::{Address, Allowed, shown};
pub use input::Opened;
pub use scratch::Scratch;
