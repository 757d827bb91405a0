//! One range coder, and the models that drive it.
//!
//! An adaptive model is written once, against [`Coder`]: the encoder is given each value and returns it, and the
//! decoder ignores what it is given and returns what it reads. So the two sides cannot drift apart.

mod alphabet;
pub(crate) mod fields;
mod frequencies;
mod mixer;
pub(crate) mod numbers;
mod odds;
pub(crate) mod order0;
pub(crate) mod order1;
pub(crate) mod qualities;
pub(crate) mod quality_tables;
mod range;
pub(crate) mod text;
mod tree;

pub(crate) use alphabet::{Alphabet, histogram};
pub(crate) use mixer::{Counter, Mixer, Tuning, slot, squash, stretch};
pub(crate) use odds::{Numbers, Questions};
pub(crate) use range::{Coder, Decoder, Encoder};
pub(crate) use tree::{Model, Tree};
