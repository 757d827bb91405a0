//! Turns any bytes into the text of a cell, and back.

use crate::sheet::is_padding;

/// Escapes what is not UTF-8, what ends or quotes a cell, and the spaces at either end, which a reader trims.
pub(super) fn encode(bytes: &[u8]) -> String {
    let escaped = |bytes: &[u8]| bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    let lossy = String::from_utf8_lossy(bytes);
    let start = lossy.len() - lossy.trim_start_matches(is_padding).len();
    let after = lossy.len() - start - lossy.trim_matches(is_padding).len();
    let (inner, end) = bytes[start..].split_at(bytes.len() - start - after);
    let mut text = escaped(&bytes[..start]);
    for chunk in inner.utf8_chunks() {
        for letter in chunk.valid().chars() {
            if letter.is_control() || matches!(letter, '\\' | '"') {
                text += &escaped(letter.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(letter);
            }
        }
        text += &escaped(chunk.invalid());
    }
    text + &escaped(end)
}

/// Replaces each `\xHH` by its byte. Any other backslash stands for itself.
pub(super) fn decode(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&first) = text.first() {
        let escaped = text.strip_prefix(b"\\x").and_then(|rest| hex_byte(rest.first_chunk()?));
        bytes.push(escaped.unwrap_or(first));
        text = &text[if escaped.is_some() { 4 } else { 1 }..];
    }
    bytes
}

/// `None` if `text` is not pairs of hexadecimal digits.
pub(super) fn from_hex(text: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_chunks() else { return None };
    pairs.iter().map(hex_byte).collect()
}

fn hex_byte(digits: &[u8; 2]) -> Option<u8> {
    let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
    Some((high? * 16 + low?) as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back() {
        assert_eq!(encode("é 1\t".as_bytes()), "é 1\\x09");
        for bytes in [&b""[..], b"  ", b" a b ", b"\\x41", b"\"a\"\r\n", b"\xff\xc3"] {
            assert_eq!(decode(encode(bytes).as_bytes().trim_ascii()), bytes);
        }
    }

    #[test]
    fn every_space_that_a_reader_trims_is_escaped_at_either_end() {
        assert_eq!(encode("\u{a0}a\u{a0}b\u{feff}".as_bytes()), "\\xc2\\xa0a\u{a0}b\\xef\\xbb\\xbf");
        assert_eq!(encode(b"\xff\xe3\x80\x80"), "\\xff\\xe3\\x80\\x80");
    }

    #[test]
    fn a_backslash_that_starts_no_escape_is_kept() {
        assert_eq!(decode(br"a\b\xyz\x4"), br"a\b\xyz\x4");
    }
}
