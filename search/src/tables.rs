//! The two kinds of table from which the screens are built.

/// Lists of values, each under a key below some bound, stored end to end.
pub(crate) struct Buckets<T> {
    /// The values of key `k` are `values[starts[k]..starts[k + 1]]`.
    starts: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy + Default> Buckets<T> {
    /// `each` is called twice, and must pass the same keys and values to its argument both times.
    pub(crate) fn new(keys: usize, each: impl Fn(&mut dyn FnMut(usize, T))) -> Self {
        let mut starts = vec![0u32; keys + 2];
        each(&mut |key, _| starts[key + 2] += 1);
        (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut values = vec![T::default(); starts[keys + 1] as usize];
        each(&mut |key, value| {
            values[starts[key + 1] as usize] = value;
            starts[key + 1] += 1;
        });
        Self { starts, values }
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: usize) -> &[T] {
        &self.values[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

/// A set of small numbers.
pub(crate) struct Bitmap(Vec<u64>);

impl Bitmap {
    /// An empty set of numbers below `bound`.
    pub(crate) fn new(bound: usize) -> Self {
        Self(vec![0; bound.div_ceil(64)])
    }

    pub(crate) fn insert(&mut self, number: usize) {
        self.0[number / 64] |= 1 << (number % 64);
    }

    #[inline(always)]
    pub(crate) fn contains(&self, number: usize) -> bool {
        self.0[number / 64] >> (number % 64) & 1 == 1
    }
}
