//! What the user is told about a file that is stored exactly but can be read in two ways.

use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_64;

/// Past this many, warnings are only counted.
const MAX_WARNINGS: usize = 10;
/// Later names are compared with this many first ones. Remembering them takes about 18 MB.
const MAX_NAMES: usize = 1_500_000;
/// How much of a name a warning shows.
const MAX_SHOWN: usize = 100;

/// Something odd in a file. The file still comes back byte for byte.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// It has no records, and its bytes are stored as they are.
    #[error("not a sequence file; it is stored exactly, but has no records to list or get")]
    NotSequence,
    /// It is a tar or a zip, whose bytes are stored as they are.
    #[error(
        "a tar or a zip; it is stored exactly, but has no records: pass --unpack to store its members as samples"
    )]
    Container,
    /// A `>` follows residues on one line.
    #[error("line {line}: a header is stuck to the end of a sequence line; it is read as a new record")]
    GluedHeader {
        /// The line, counted from 1.
        line: u64,
    },
    /// A record has the name of an earlier one.
    #[error(
        "line {line}: the name {name:?} is used twice; `get` returns the first such record, or any by its whole header"
    )]
    DoubledName {
        /// The line of the later header, counted from 1.
        line: u64,
        /// The name, or its start if it is long.
        name: String,
    },
    /// A file that starts as UTF-16 does not go on so.
    #[error("line {line}: the text stops being UTF-16; the rest is stored exactly, but has no records")]
    NotUtf16 {
        /// The line, counted from 1.
        line: u64,
    },
    /// The number of warnings that are left out.
    #[error("and {0} more such warnings")]
    More(u64),
}

#[derive(Default)]
pub(super) struct Warnings {
    first: Vec<Warning>,
    more: u64,
    has_doubled_name: bool,
    /// The hashes of the names so far.
    names: FxHashSet<u64>,
}

impl Warnings {
    pub(super) fn push(&mut self, warning: Warning) {
        if self.first.len() < MAX_WARNINGS {
            self.first.push(warning);
        } else {
            self.more += 1;
        }
    }

    pub(super) fn see_name(&mut self, name: &[u8], line: u64) {
        let hash = xxh3_64(name);
        let has_room = self.names.len() < MAX_NAMES;
        let is_doubled = if has_room { !self.names.insert(hash) } else { self.names.contains(&hash) };
        if is_doubled {
            self.has_doubled_name = true;
            let name = String::from_utf8_lossy(&name[..name.len().min(MAX_SHOWN)]).into_owned();
            self.push(Warning::DoubledName { line, name });
        }
    }

    pub(super) fn has_doubled_name(&self) -> bool {
        self.has_doubled_name
    }

    pub(super) fn list(&self) -> Vec<Warning> {
        self.first.iter().cloned().chain((self.more > 0).then_some(Warning::More(self.more))).collect()
    }
}
