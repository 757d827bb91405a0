//! The lines by which GenBank, EMBL and GFF3 set their bases apart from their annotation.

use memchr::memchr_iter;

use super::line::TextLine;

pub(super) const GFF_START: &[u8] = b"##gff-version";

/// The first line of an entry of GenBank or EMBL, or of their kin for proteins.
pub(super) struct Entry<'a> {
    pub(super) name: &'a [u8],
    pub(super) is_protein: bool,
}

impl<'a> Entry<'a> {
    pub(super) fn of(line: &'a [u8]) -> Option<Self> {
        let rest = line.strip_prefix(b"LOCUS ").or_else(|| line.strip_prefix(b"LOCUS\t"));
        let rest = rest.or_else(|| line.strip_prefix(b"ID   "))?;
        let mut words =
            rest.split(|&byte| byte == b';' || byte.is_ascii_whitespace()).filter(|word| !word.is_empty());
        let name = words.next()?;
        let has_unit = words.clone().any(|word| matches!(word, b"bp" | b"aa" | b"BP." | b"AA."));
        (has_unit || line.starts_with(b"LOCUS   ") || (line.starts_with(b"ID") && line.contains(&b';')))
            .then_some(())?;
        Some(Self { name, is_protein: words.any(|word| word == b"aa" || word == b"AA.") })
    }
}

/// Whether an entry's residues follow this line.
pub(super) fn starts_residues(line: &[u8]) -> bool {
    line.starts_with(b"ORIGIN") || line.starts_with(b"SQ ") || line.trim_ascii_end() == b"SQ"
}

/// The first entry of a text, and the bytes before it, unless a header of FASTA comes sooner.
pub(super) fn first_entry(text: &[u8]) -> Option<(Entry<'_>, usize)> {
    let mut before = 0;
    for line in TextLine::all(text).take_while(|line| !matches!(line.content.first(), Some(b'>' | b'@'))) {
        if let Some(entry) = Entry::of(line.content) {
            return Some((entry, before));
        }
        before += line.len();
    }
    None
}

/// Whether a text starts as GFF does: with its version, or after any comments with a feature.
pub(super) fn is_gff(text: &[u8]) -> bool {
    let is_feature = |line: &[u8]| {
        let columns: Vec<_> = line.split(|&byte| byte == b'\t').collect();
        columns.len() >= 8
            && columns[3..5].iter().all(|column| !column.is_empty() && column.iter().all(u8::is_ascii_digit))
    };
    let mut lines = TextLine::all(text).map(|line| line.content).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with(b"#") || line.starts_with(GFF_START));
    first.is_some_and(|line| line.starts_with(b"#") || (!matches!(line[0], b'>' | b'@') && is_feature(line)))
}

/// Where the first line that starts with `>` is.
pub(super) fn first_header(text: &[u8], starts_line: bool) -> Option<usize> {
    memchr_iter(b'>', text)
        .find(|&at| if at == 0 { starts_line } else { matches!(text[at - 1], b'\n' | b'\r') })
}
