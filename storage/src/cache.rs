//! A least-recently-used (LRU) cache whose limit is in bytes.

use std::hash::Hash;

use lru::LruCache;

/// An LRU cache in which each value has a size that the caller gives. It never evicts by itself: the caller
/// does that with [`evict_for`](Self::evict_for).
pub struct ByteCache<K, V> {
    values: LruCache<K, (V, usize)>,
    bytes: usize,
    /// The bytes that the values may take.
    pub budget: usize,
}

impl<K: Hash + Eq, V: Clone> ByteCache<K, V> {
    /// An empty cache.
    pub fn new(budget: usize) -> Self {
        Self { values: LruCache::unbounded(), bytes: 0, budget }
    }

    /// The value under `key`, which becomes the most recently used.
    pub fn get(&mut self, key: &K) -> Option<V> {
        self.values.get(key).map(|(value, _)| value.clone())
    }

    /// Inserts or replaces a value that takes `size` bytes, even if that exceeds the budget.
    pub fn put(&mut self, key: K, value: V, size: usize) {
        self.bytes += size;
        self.bytes -= self.values.put(key, (value, size)).map_or(0, |(_, counted)| counted);
    }

    /// [Evicts](Self::evict_for) what is needed for a value of `size` bytes to fit, and then inserts it.
    pub fn put_evicting(&mut self, key: K, value: V, size: usize) {
        self.evict_for(size);
        self.put(key, value, size);
    }

    /// Forgets a value.
    pub fn remove(&mut self, key: &K) {
        self.bytes -= self.values.pop(key).map_or(0, |(_, counted)| counted);
    }

    /// The least recently used entry, if it would have to be evicted for `size` more bytes to fit.
    pub fn surplus(&self, size: usize) -> Option<(&K, &V)> {
        let (key, (value, _)) = self.values.peek_lru().filter(|_| self.bytes + size > self.budget)?;
        Some((key, value))
    }

    /// Evicts the least recently used values, until `size` more bytes fit or the cache is empty.
    pub fn evict_for(&mut self, size: usize) {
        while self.surplus(size).is_some() {
            self.bytes -= self.values.pop_lru().map_or(0, |(_, (_, counted))| counted);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_counts_once_and_the_least_used_goes_first() {
        let mut cache = ByteCache::new(10);
        for (key, size) in [('a', 2), ('b', 4), ('a', 6)] {
            cache.put(key, size, size);
        }
        cache.evict_for(0);
        assert_eq!(cache.get(&'b'), Some(4));
        cache.evict_for(1);
        assert_eq!([cache.get(&'a'), cache.get(&'b')], [None, Some(4)]);
    }
}
