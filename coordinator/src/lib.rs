//! Histone's coordinator: shards, plans, schedules and merges.
