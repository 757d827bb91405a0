//! A web server and a bucket server on loopback.

mod bucket;
mod web;

pub(crate) use bucket::Bucket;
pub(crate) use web::Web;
