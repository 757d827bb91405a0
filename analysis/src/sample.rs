//! Evenly spread windows of a text whose length is not known until it ends.

use crate::report::{Place, Window};

/// The symbols in a window, and the windows in a sample. Longer windows hold more repeats and more of them are
/// fairer; the slow measures take time and memory in proportion to both.
const WINDOW: usize = 1 << 17;
const WINDOWS: usize = 8;
/// The most windows that are held to choose from.
const HELD: usize = 64;

/// Holds every `1 << thinned`th window, and drops half of them whenever they are too many.
#[derive(Default)]
pub(crate) struct Sampler {
    seen: u64,
    thinned: u32,
    held: Vec<(Window, Vec<u8>)>,
}

impl Sampler {
    /// Takes more symbols, of which the first is at `position` in `record`.
    pub(crate) fn push(&mut self, mut symbols: &[u8], record: &str, mut position: u64) {
        while !symbols.is_empty() {
            let (number, filled) = (self.seen / WINDOW as u64, (self.seen % WINDOW as u64) as usize);
            let (part, rest) = symbols.split_at(symbols.len().min(WINDOW - filled));
            if filled == 0 && self.held.len() == HELD && number.trailing_zeros() >= self.thinned {
                self.held = std::mem::take(&mut self.held).into_iter().step_by(2).collect();
                self.thinned += 1;
            }
            if number.trailing_zeros() >= self.thinned {
                if filled == 0 {
                    let first = Place { record: record.into(), position };
                    self.held.push((Window { last: first.clone(), first }, Vec::new()));
                }
                let (window, text) = self.held.last_mut().expect("a window is open");
                text.extend_from_slice(part);
                record.clone_into(&mut window.last.record);
                window.last.position = position + part.len() as u64 - 1;
            }
            self.seen += part.len() as u64;
            (symbols, position) = (rest, position + part.len() as u64);
        }
    }

    /// The sample, and its windows unless it is the whole text.
    pub(crate) fn finish(mut self) -> (Vec<u8>, Option<Vec<Window>>) {
        let is_whole = self.held.len() <= WINDOWS;
        if !is_whole {
            self.held.retain(|(_, text)| text.len() == WINDOW);
            let middle = |part| (2 * part + 1) * self.held.len() / (2 * WINDOWS);
            self.held = (0..WINDOWS).map(|part| self.held[middle(part)].clone()).collect();
        }
        let (windows, texts): (Vec<_>, Vec<_>) = self.held.into_iter().unzip();
        (texts.concat(), (!is_whole).then_some(windows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_is_what_its_windows_say_and_is_spread_out() {
        let mut text = vec![0; 150 * WINDOW + 5];
        fastrand::Rng::with_seed(5).fill(&mut text);
        for len in [0, 1, WINDOWS * WINDOW, WINDOWS * WINDOW + 1, HELD * WINDOW + 1, text.len()] {
            let mut sampler = Sampler::default();
            for (part, position) in text[..len].chunks(50_000).zip((1..).step_by(50_000)) {
                sampler.push(part, "one", position);
                assert!(sampler.held.len() <= HELD);
            }
            let (sample, windows) = sampler.finish();
            assert_eq!(windows.is_none(), len <= WINDOWS * WINDOW);
            let Some(windows) = windows else {
                assert!(sample == text[..len]);
                continue;
            };
            let part =
                |window: &Window| &text[window.first.position as usize - 1..window.last.position as usize];
            assert!(sample == windows.iter().map(part).collect::<Vec<_>>().concat());
            assert!(windows[0].first.position < len as u64 / 8);
            assert!(windows[WINDOWS - 1].last.position > len as u64 * 7 / 8);
        }
    }
}
