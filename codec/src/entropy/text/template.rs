//! Expects a line to be like the one before it, with its counters one higher.

/// How far ahead a separator is looked for after a wrong guess. It bounds the work for each byte.
const REACH: usize = 48;

#[derive(Default)]
pub(super) struct Template {
    line: Vec<u8>,
    at: usize,
    /// The numbers of the last line.
    numbers: Vec<u64>,
    /// Which of the last bytes were expected, the latest in the lowest bit.
    pub(super) hits: u8,
}

impl Template {
    #[inline]
    pub(super) fn expected(&self) -> u8 {
        self.line.get(self.at).copied().unwrap_or(b'\n')
    }

    /// Moves past `byte`. Words may differ in length, so the two lines are brought in step at separators.
    #[inline]
    pub(super) fn push(&mut self, byte: u8) {
        let expected = self.expected();
        self.hits = self.hits << 1 | u8::from(byte == expected);
        if byte == expected || byte.is_ascii_alphanumeric() {
            self.at += usize::from(byte == expected || expected.is_ascii_alphanumeric());
        } else if let Some(skipped) =
            self.line.iter().skip(self.at).take(REACH).position(|&ahead| ahead == byte)
        {
            self.at += skipped + 1;
        }
    }

    /// Takes `line` as the pattern for the next. A number that rose by one is expected to rise again.
    pub(super) fn start_after(&mut self, line: &[u8]) {
        self.line.clear();
        self.at = 0;
        let mut count = 0;
        for run in line.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            let start = self.line.len();
            self.line.extend_from_slice(run);
            if !run[0].is_ascii_digit() || run.len() > 18 {
                continue;
            }
            let number = run.iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0'));
            if count == self.numbers.len() {
                self.numbers.push(number);
            }
            if std::mem::replace(&mut self.numbers[count], number) + 1 == number {
                let nines = run.iter().rev().take_while(|&&digit| digit == b'9').count();
                let carried = self.line.len() - nines;
                self.line[carried..].fill(b'0');
                if carried == start {
                    self.line.insert(start, b'1');
                } else {
                    self.line[carried - 1] += 1;
                }
            }
            count += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rising_numbers_rise() {
        let mut template = Template::default();
        template.start_after(b"a98 b018 c7 d5\n");
        template.start_after(b"a99 b019 c7 d8\n");
        assert_eq!(template.line, b"a100 b020 c7 d8\n");
    }
}
