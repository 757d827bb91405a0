//! Histone's coordinator: shards, plans, schedules and merges.

pub mod pipeline;
mod plan;
