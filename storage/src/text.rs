//! Names and paths as text for messages.

use std::fmt::Write;
use std::path::Path;

/// A name as text for a message, with control characters and bytes that are not UTF-8 escaped.
pub fn printable(name: &[u8]) -> String {
    let mut text = String::new();
    for part in name.utf8_chunks() {
        for letter in part.valid().chars() {
            if letter.is_control() { text.extend(letter.escape_default()) } else { text.push(letter) }
        }
        for byte in part.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// A path as text for a message, escaped as [`printable`] does.
pub fn printable_path(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_drive_a_terminal() {
        assert_eq!(printable(b"a b\n\x1b[2J\xff\xc3\xa9"), "a b\\n\\u{1b}[2J\\xffé");
    }
}
