//! Stores, drafts and sealed files, tested with really coded chunks.

mod crashes;
mod damage;
mod fixture;
mod listing;
mod ranges;
mod reading;
mod store;
