//! Escapes names for tables and JSON. A name can have any bytes, and must neither break the format nor
//! control the terminal.

use std::borrow::Cow;

use histone_storage::printable;

/// A name as one cell of a tab-separated table. Scripts get its exact bytes, unless it has a control
/// character such as a tab, and then it is escaped.
pub(crate) fn cell(name: &[u8]) -> Cow<'_, [u8]> {
    if name.iter().any(u8::is_ascii_control) { printable(name).into_bytes().into() } else { name.into() }
}

/// Escapes U+007F to U+009F in JSON text. JSON allows these control characters in a string, but a terminal
/// may act on them.
pub(crate) fn escape_json_controls(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for letter in json.chars() {
        match letter {
            '\u{7f}'..='\u{9f}' => escaped.push_str(&format!("\\u{:04x}", u32::from(letter))),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// A name as the value of a JSON string. JSON must be UTF-8, so a name that is not is escaped.
pub(crate) fn json_text(name: &[u8]) -> Cow<'_, str> {
    str::from_utf8(name).map_or_else(|_| printable(name).into(), Cow::from)
}
