//! Lines of text, and the bytes that tell one kind of line from another.

use memchr::memchr2;

/// Letters, and the signs for gaps, stops and unknowns: the residues that mean nothing else anywhere on a line.
#[inline(always)]
pub(super) fn is_residue(byte: u8) -> bool {
    byte.is_ascii_alphabetic()
        | (byte == b'-')
        | (byte == b'.')
        | (byte == b'*')
        | (byte == b'?')
        | (byte == b'~')
}

/// Whether a line that starts with `byte` is a comment, or the `//` that closes a GenBank sequence.
pub(super) fn starts_comment(byte: u8) -> bool {
    matches!(byte, b';' | b'#' | b'/')
}

/// A line, or with no ending as much of one as is in sight.
#[derive(Clone, Copy)]
pub(super) struct TextLine<'a> {
    pub(super) content: &'a [u8],
    pub(super) ending: &'a [u8],
}

impl<'a> TextLine<'a> {
    pub(super) fn first(text: &'a [u8]) -> Self {
        let (content, rest) = text.split_at(memchr2(b'\n', b'\r', text).unwrap_or(text.len()));
        Self { content, ending: &rest[..if rest.starts_with(b"\r\n") { 2 } else { rest.len().min(1) }] }
    }

    pub(super) fn all(mut text: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let line = Self::first(text);
            text = &text[line.len()..];
            (line.len() > 0).then_some(line)
        })
    }

    pub(super) fn len(&self) -> usize {
        self.content.len() + self.ending.len()
    }

    /// Whether the bytes after `text` could belong to this, its first line.
    pub(super) fn may_go_on(&self, text: &[u8]) -> bool {
        self.len() == text.len() && !self.ending.ends_with(b"\n")
    }
}
