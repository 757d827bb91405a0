//! Lines of BED.

use super::{Malformed, Region, Span};

impl Region {
    /// Reads the first three columns of a line of BED. Blank lines, comments and headers have no region.
    pub fn from_bed(line: &[u8]) -> Result<Option<Self>, Malformed> {
        let mut columns = line.split(u8::is_ascii_whitespace).filter(|column| !column.is_empty());
        let Some(name) = columns.next().filter(|name| !name.starts_with(b"#")) else { return Ok(None) };
        let mut number = |part| {
            let short = || Malformed::new("the line", line, "lacks one of name, start and end");
            let text = columns.next().ok_or_else(short)?;
            let number = str::from_utf8(text).ok().and_then(|text| text.parse::<u64>().ok());
            number.ok_or_else(|| Malformed::new(part, text, "is not a position"))
        };
        let range = match number("the start") {
            Err(_) if matches!(name, b"track" | b"browser") => return Ok(None),
            start => start?..number("the end")?,
        };
        Span::of(range.clone())?;
        Ok(Some(Self::Interval { name: name.into(), range }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lines_of_data_have_regions() {
        for line in ["", "# note", "track name=genes", "browser hide all"] {
            assert_eq!(Region::from_bed(line.as_bytes()), Ok(None));
        }
        assert_eq!(Region::from_bed(b"track\t0\t9\tgene\r").unwrap().unwrap().label(), b"track:1-9");
        assert_eq!(Region::from_bed(b"a 1 -2").unwrap_err().to_string(), "the end '-2' is not a position");
    }
}
