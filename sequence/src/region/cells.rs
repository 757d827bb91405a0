//! The cells of a line of a table.

pub(super) struct Cell {
    /// Without its quotes, and the white space around it.
    pub(super) text: Vec<u8>,
    pub(super) is_quoted: bool,
}

/// The cells between each `mark`, unless quotes are left open. A space stands for any run of white space.
pub(super) fn split(mut line: &[u8], mark: u8) -> Option<Vec<Cell>> {
    let is_mark = |byte: &u8| *byte == mark || (mark == b' ' && byte.is_ascii_whitespace());
    let blanks = |text: &[u8]| {
        text.iter().take_while(|&&byte| byte.is_ascii_whitespace() && (byte != mark || mark == b' ')).count()
    };
    let mut cells = Vec::new();
    loop {
        line = &line[blanks(line)..];
        let cell = match line {
            [] if mark == b' ' => return Some(cells),
            [b'"', ..] => Cell { text: quoted(&mut line)?, is_quoted: true },
            _ => {
                let text = line.split_off(..line.iter().position(is_mark).unwrap_or(line.len()))?;
                Cell { text: text.trim_ascii().into(), is_quoted: false }
            }
        };
        cells.push(cell);
        line = &line[if mark == b' ' { 0 } else { blanks(line) }..];
        match line.split_off_first() {
            None => return Some(cells),
            Some(byte) => is_mark(byte).then_some(())?,
        }
    }
}

/// Takes a quoted cell off the front. A quote in it is doubled or follows a backslash.
fn quoted(line: &mut &[u8]) -> Option<Vec<u8>> {
    let (mut text, mut rest) = (Vec::new(), &line[1..]);
    loop {
        match rest {
            [b'"' | b'\\', b'"', after @ ..] => (rest, ()) = (after, text.push(b'"')),
            [b'"', after @ ..] => {
                *line = after;
                return Some(text);
            }
            [byte, after @ ..] => (rest, ()) = (after, text.push(*byte)),
            [] => return None,
        }
    }
}
