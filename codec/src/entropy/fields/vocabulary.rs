//! The fields that have been spelled, and for each those that have come after it.

use super::Field;

/// The most words. More would serve only very varied text, and each takes about 80 bytes.
const MAX_WORDS: usize = 1 << 17;
/// The most followers kept for a word. More are found more often, and take longer to keep in order.
const MAX_FOLLOWERS: usize = 255;

/// A word's place in the vocabulary, counted from 1.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct WordId(u32);

impl WordId {
    /// Stands for the start of a line, and for a field that found the vocabulary full.
    pub(super) const NONE: Self = Self(0);

    pub(super) fn at(index: usize) -> Self {
        Self(index as u32 + 1)
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize - 1
    }
}

pub(super) struct Vocabulary {
    fields: Vec<Field>,
    /// For [`WordId::NONE`] and then for each word, the latest first.
    followers: Vec<Vec<WordId>>,
}

impl Vocabulary {
    /// The count of values that [`Self::breadth`] has.
    pub(super) const BREADTHS: usize = MAX_FOLLOWERS.ilog2() as usize + 2;

    pub(super) fn new() -> Self {
        Self { fields: Vec::new(), followers: vec![Vec::new()] }
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    pub(super) fn field(&self, id: WordId) -> Field {
        self.fields[id.index()]
    }

    pub(super) fn followers(&self, id: WordId) -> &[WordId] {
        &self.followers[id.0 as usize]
    }

    /// The bits in the count of a word's followers.
    pub(super) fn breadth(&self, id: WordId) -> usize {
        (2 * self.followers(id).len() + 1).ilog2() as usize
    }

    /// Makes `field` a word, if there is room, and gives it back with its id.
    pub(super) fn add(&mut self, mut field: Field) -> Field {
        if self.len() < MAX_WORDS {
            field.word = WordId::at(self.len());
            self.fields.push(field);
            self.followers.push(Vec::new());
        }
        field
    }

    /// Notes that `word` has come after `before`.
    pub(super) fn note(&mut self, before: WordId, word: WordId) {
        if word == WordId::NONE {
            return;
        }
        let followers = &mut self.followers[before.0 as usize];
        let rank = followers.iter().position(|&other| other == word).unwrap_or_else(|| {
            followers.truncate(MAX_FOLLOWERS - 1);
            followers.push(word);
            followers.len() - 1
        });
        followers.copy_within(..rank, 1);
        followers[0] = word;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn followers_stand_latest_first_and_the_oldest_makes_room() {
        let mut vocabulary = Vocabulary::new();
        (0..=MAX_FOLLOWERS).chain([7]).for_each(|index| vocabulary.note(WordId::NONE, WordId::at(index)));
        let followers: Vec<_> = vocabulary.followers(WordId::NONE).iter().map(|id| id.index()).collect();
        assert_eq!((&followers[..2], followers.last()), (&[7, MAX_FOLLOWERS][..], Some(&1)));
        assert_eq!(vocabulary.breadth(WordId::NONE), Vocabulary::BREADTHS - 1);
    }
}
