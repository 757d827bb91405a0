//! Files on a shared disk and objects behind URLs, as archives, inputs, and a cluster's scratch. Every call blocks.
//!
//! An error never has a URL's query in it.

mod address;
mod bucket;
mod input;
mod network;
mod pages;
mod ranges;
mod reached;
mod request;
mod scratch;

pub use address::{Address, Allowed, is_archive_url, is_url, shown};
pub use bucket::Upload;
pub use input::Opened;
pub use pages::RemoteFile;
pub use reached::Reached;
pub use scratch::Scratch;
