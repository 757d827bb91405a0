//! What is known before each quality, for all lanes at once.

use std::array::from_fn;

use wide::i16x16;

/// Interleaved states, which hide the latency of the look-ups. Each costs a part three bytes.
pub(super) const LANES: usize = 16;

/// A symbol of each lane.
pub(super) type Row = [u8; LANES];

/// The bits of each feature of a context, from the highest: place, last quality, trend and unrest.
pub(super) const FEATURE_BITS: [u32; 4] = [6, 6, 4, 3];
pub(super) const CONTEXTS: usize = 1 << 19;

/// All the features of a quality's context, in one number below [`CONTEXTS`].
#[derive(Clone, Copy)]
pub(super) struct Context(u32);

impl Context {
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize % CONTEXTS
    }

    #[inline(always)]
    pub(super) fn feature(self, feature: usize) -> usize {
        let shift: u32 = FEATURE_BITS[feature + 1..].iter().sum();
        (self.0 >> shift) as usize % (1 << FEATURE_BITS[feature])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Contexts {
    /// Symbols lose this many bits, so that they are below 64.
    shift: u32,
    period: i16,
    /// The classes of place to a place, in 512ths.
    scale: i16,
    place: i16x16,
    last: i16x16,
    second: i16x16,
    /// Running means, in 256ths: of the qualities before the last, and of the sizes of the steps between qualities.
    level: i16x16,
    unrest: i16x16,
}

impl Contexts {
    /// For the start of lanes of `lane_len` symbols, out of an alphabet of this `size`.
    pub(super) fn new(size: usize, period: usize, lane_len: usize) -> Self {
        Self {
            shift: size.div_ceil(64).next_power_of_two().ilog2(),
            period: period as i16,
            scale: ((64 << 9) / period.max(64)) as i16,
            place: i16x16::from(from_fn::<_, LANES, _>(|lane| (lane * lane_len % period) as i16)),
            last: i16x16::ZERO,
            second: i16x16::ZERO,
            level: i16x16::ZERO,
            unrest: i16x16::ZERO,
        }
    }

    /// These contexts, which are at the start, moved on to about what they are at row `first` of `rows`.
    pub(super) fn near(mut self, first: usize, rows: &[Row]) -> Self {
        /// The running means forget nearly all in this many rows.
        const WARM_UP: usize = 32;
        let skipped = first.saturating_sub(WARM_UP);
        let moved = |place: i16| ((place as usize + skipped) % self.period as usize) as i16;
        self.place = i16x16::from(self.place.to_array().map(moved));
        rows[skipped..first].iter().for_each(|&row| self.pass(row));
        self
    }

    /// The context of each lane's next symbol. Reads of many lengths have the second last quality for a place.
    #[inline(always)]
    pub(super) fn current(&self) -> [Context; LANES] {
        let within = |values: i16x16, least, most| values.max(i16x16::splat(least)).min(i16x16::splat(most));
        let place = if self.period > 1 { (self.place * self.scale) >> 9 } else { self.second };
        // Halves of a quality near the last one, and wider classes further off.
        let rise: i16x16 = (self.level - (self.last << 8) + 64i16) >> 7;
        let trend = within(rise, -3, 3) + within(rise >> 2, -5, 4) + 8i16;
        let rest: i16x16 = self.last << 7 | trend << 3 | within(self.unrest >> 7, 0, 7);
        let (place, rest) = (place.to_array(), rest.to_array());
        from_fn(|lane| Context(u32::from(place[lane] as u16) << 13 | u32::from(rest[lane] as u16)))
    }

    #[inline(always)]
    pub(super) fn pass(&mut self, row: Row) {
        let quality = i16x16::from(row.map(i16::from)) >> self.shift;
        let step = (quality - self.last).abs().min(i16x16::splat(4));
        self.level += ((self.last << 8) - self.level) >> 2;
        self.unrest += ((step << 8) - self.unrest) >> 3;
        (self.last, self.second) = (quality, self.last);
        // The sign is set until the place reaches the period.
        self.place = (self.place + 1i16) & ((self.place + 1i16 - self.period) >> 15);
    }

    /// Visits each symbol of the next `rows` with its context.
    #[inline(always)]
    pub(super) fn visit(mut self, rows: &[Row], mut visit: impl FnMut(Context, u8)) {
        for &row in rows {
            self.current().into_iter().zip(row).for_each(|(context, symbol)| visit(context, symbol));
            self.pass(row);
        }
    }
}
