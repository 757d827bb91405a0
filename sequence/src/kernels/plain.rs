//! The kernels for any processor, and the twin that the others are tested against.

use super::{CODES, Kernels, Letters, unpack_with};

pub(super) const KERNELS: Kernels = Kernels {
    pack: |packer, text, letters| packer.pack_with(text, |block| pack(block, letters)),
    unpack: |bases, range, out| unpack_with(bases, range, out, unpack),
};

fn pack(block: &[u8; 32], letters: &Letters) -> (u64, usize) {
    let word = block.iter().rev().fold(0, |word, byte| word << 2 | u64::from(CODES[usize::from(byte & 15)]));
    (word, block.iter().take_while(|&&byte| letters.0[usize::from(byte & 15)] == byte).count())
}

fn unpack(word: u64) -> [u8; 32] {
    std::array::from_fn(|at| b"ACGT"[(word >> (2 * at)) as usize & 3])
}
