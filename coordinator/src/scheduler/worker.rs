//! What the scheduler knows of one worker.

use std::num::NonZeroUsize;
use std::time::Duration;

use lru::LruCache;

use super::{Footprint, LeaseId};

/// How many chunks a worker is thought to remember. A wrong guess costs only a transfer, since the worker
/// itself asks for what it lacks.
const REMEMBERED_CHUNKS: NonZeroUsize = NonZeroUsize::new(256).unwrap();

/// How much work a worker takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Room {
    /// Leases that it runs at once.
    pub(crate) slots: usize,
    /// Further leases that it fetches meanwhile.
    pub(crate) prefetch: usize,
}

impl Room {
    pub(super) fn total(self) -> usize {
        if self.slots == 0 { 0 } else { self.slots + self.prefetch }
    }
}

pub(super) struct Worker {
    pub(super) room: Room,
    pub(super) heard: Duration,
    /// Oldest first, which is the order in which the worker starts them.
    pub(super) leases: Vec<LeaseId>,
    cached: LruCache<u128, ()>,
}

impl Worker {
    pub(super) fn new(room: Room, now: Duration) -> Self {
        Self { room, heard: now, leases: Vec::new(), cached: LruCache::new(REMEMBERED_CHUNKS) }
    }

    /// Whether it would start another batch at once.
    pub(super) fn is_idle(&self) -> bool {
        self.leases.len() < self.room.slots
    }

    pub(super) fn has_room(&self) -> bool {
        self.leases.len() < self.room.total()
    }

    /// The leases that wait for a slot. A draining worker has given those back already.
    pub(super) fn prefetched(&self) -> impl Iterator<Item = LeaseId> {
        let started = if self.room.slots == 0 { usize::MAX } else { self.room.slots };
        self.leases.iter().skip(started).copied()
    }

    /// How many of a batch's source bases it is likely to have.
    pub(super) fn cached_bases(&self, footprint: &Footprint) -> u64 {
        footprint.sources.iter().filter(|(key, _)| self.cached.contains(key)).map(|(_, bases)| bases).sum()
    }

    pub(super) fn take(&mut self, lease: LeaseId, footprint: &Footprint) {
        self.leases.push(lease);
        for &key in footprint.sources.iter().map(|(key, _)| key).chain(&footprint.chunks) {
            self.cached.put(key, ());
        }
    }
}
