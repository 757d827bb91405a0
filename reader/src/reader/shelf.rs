//! The values last used, within a budget of bytes.

use std::hash::Hash;

use lru::LruCache;

/// Each value is kept with the size that was counted for it.
pub(super) struct Shelf<K, V> {
    values: LruCache<K, (V, usize)>,
    bytes: usize,
    pub(super) budget: usize,
}

impl<K: Hash + Eq, V: Clone> Shelf<K, V> {
    pub(super) fn new(budget: usize) -> Self {
        Self { values: LruCache::unbounded(), bytes: 0, budget }
    }

    pub(super) fn get(&mut self, key: &K) -> Option<V> {
        self.values.get(key).map(|(value, _)| value.clone())
    }

    /// Takes a value in, or counts it again, even past the budget.
    pub(super) fn put(&mut self, key: K, value: V, size: usize) {
        self.bytes += size;
        self.bytes -= self.values.put(key, (value, size)).map_or(0, |(_, counted)| counted);
    }

    /// Drops the values used longest ago, until `size` more bytes fit or none is left.
    pub(super) fn make_room(&mut self, size: usize) {
        while self.bytes + size > self.budget
            && let Some((_, (_, counted))) = self.values.pop_lru()
        {
            self.bytes -= counted;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_counts_once_and_the_least_used_goes_first() {
        let mut shelf = Shelf::new(10);
        for (key, size) in [('a', 2), ('b', 4), ('a', 6)] {
            shelf.put(key, size, size);
        }
        shelf.make_room(0);
        assert_eq!(shelf.get(&'b'), Some(4));
        shelf.make_room(1);
        assert_eq!([shelf.get(&'a'), shelf.get(&'b')], [None, Some(4)]);
    }
}
