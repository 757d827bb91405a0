//! Histone's worker: turns tasks into results for a coordinator.
