//! Windows of text as words of two bits a base, with the first base in the low bits.

/// The low bit of each base in a word.
pub(crate) const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// A mask of the first `bases` bases of a word.
pub(crate) const fn mask_of(bases: usize) -> u64 {
    (1 << (2 * bases)) - 1
}

/// A word with the low bit set of each base that is not 0 in `word`.
#[inline(always)]
pub(crate) fn nonzero(word: u64) -> u64 {
    (word | word >> 1) & LOW_BITS
}

/// The two-bit code of an upper-case base, or `None` for any other symbol.
#[inline(always)]
pub(crate) fn code(symbol: u8) -> Option<u8> {
    const CODES: [Option<u8>; 256] = {
        let mut codes = [None; 256];
        (codes[b'A' as usize], codes[b'C' as usize]) = (Some(0), Some(1));
        (codes[b'G' as usize], codes[b'T' as usize]) = (Some(2), Some(3));
        codes
    };
    CODES[usize::from(symbol)]
}

/// Whether a symbol is a gap in a row of an alignment.
#[inline(always)]
pub(crate) fn is_gap(symbol: u8) -> bool {
    (symbol == b'-') | (symbol == b'.')
}

/// A letter in upper case, with T for U.
#[inline(always)]
pub fn plain_letter(symbol: u8) -> u8 {
    let upper = symbol.to_ascii_uppercase();
    upper - u8::from(upper == b'U')
}

/// Puts bases in upper case, with T for U, and every other symbol as `unknown`.
pub(crate) fn normalize(text: &mut [u8], unknown: u8) {
    for symbol in text {
        let upper = plain_letter(*symbol);
        let is_base = (upper == b'A') | (upper == b'C') | (upper == b'G') | (upper == b'T');
        *symbol = if is_base { upper } else { unknown };
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// It is negative if the window starts before the text.
    pub(crate) start: isize,
    /// An unknown base reads as A.
    pub(crate) bases: u64,
    /// Has the low bit set of each base that is unknown, or outside the text.
    pub(crate) unknown: u64,
}

/// The windows of `len` bases of a [normalized](normalize) text, that overhang each of its ends by at most `overhang`.
#[inline(always)]
pub(crate) fn windows(text: &[u8], len: usize, overhang: usize) -> impl Iterator<Item = Window> {
    let mut window = Window { start: -(len as isize), bases: 0, unknown: LOW_BITS & mask_of(len) };
    let all = (0..text.len() + overhang).map(move |at| {
        let (code, top) = (text.get(at).copied().and_then(code), 2 * (len - 1));
        window = Window {
            start: window.start + 1,
            bases: window.bases >> 2 | u64::from(code.unwrap_or(0)) << top,
            unknown: window.unknown >> 2 | u64::from(code.is_none()) << top,
        };
        window
    });
    all.skip(len - 1 - overhang)
}
