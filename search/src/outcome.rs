//! How a search ended: which samples it could not read, and how many it passed over.

use histone_reader::Error;
use histone_sequence::Format;

/// How a search ended.
pub struct Outcome<E = Error> {
    /// How many samples are not nucleotide sequence.
    pub passed_over: u64,
    /// The error that names the samples that could not be read, if there are any.
    pub damage: Option<E>,
}

impl Outcome {
    /// The same, with another type of error.
    pub fn convert<E: From<Error>>(self) -> Outcome<E> {
        Outcome { passed_over: self.passed_over, damage: self.damage.map(E::from) }
    }

    pub(crate) fn of(result: Result<(), Error>, passed_over: u64) -> Result<Self, Error> {
        match result {
            Err(damage @ Error::Damaged { .. }) => Ok(Self { passed_over, damage: Some(damage) }),
            result => result.map(|()| Self { passed_over, damage: None }),
        }
    }
}

/// Which formats a sample's chunks have.
#[derive(Default)]
pub(crate) struct Formats {
    nucleotide: bool,
    protein: bool,
    opaque: bool,
}

impl Formats {
    pub(crate) fn note(&mut self, format: Format) {
        match format {
            Format::Protein => self.protein = true,
            Format::Opaque => self.opaque = true,
            _ => self.nucleotide = true,
        }
    }

    /// Whether the sample is reported as not searched. Text beside the sequence, such as a GFF file's features, does not count.
    pub(crate) fn is_passed_over(&self) -> bool {
        self.protein || self.opaque && !self.nucleotide
    }
}
