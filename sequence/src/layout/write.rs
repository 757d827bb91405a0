//! Finds the layout of lines as they arrive.

use std::mem;

use super::shape::{Line, MAX_RUNS};
use super::{ENDINGS, MAX_OVERRUN, Op, Shape, Sink, UNWRITTEN};

/// What comes after a line, which decides how it may differ from the shape.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    /// Another line: it must be full.
    Line,
    /// The end of the record's residues, or of its qualities: it may be short.
    Section,
    /// The end of the piece: it may also lack its line end.
    Piece,
}

/// Collects the layout of one piece. Lines are written to it as a [`Sink`].
#[derive(Default)]
pub(crate) struct LayoutWriter {
    stream: Vec<u8>,
    /// The operations of the current record, and of the one before, which has come `repeats` times more.
    program: Vec<u8>,
    previous: Vec<u8>,
    repeats: u64,
    shape: Shape,
    /// What is not in `program` yet, in order: lines that have the shape, a line that does not fill it and
    /// waits to see what is next, lines with no residues, and the line that is arriving.
    lines: u64,
    waiting: Line,
    between: Vec<u8>,
    open: Line,
    predicted: Line,
    /// The residues, or qualities, of this record before the waiting line.
    position: u32,
    /// Where in `program` the qualities start, and how many residues the record has.
    qualities: Option<(usize, u32)>,
}

impl Sink for LayoutWriter {
    fn run(&mut self, residues: u32) {
        if self.open.runs.len() == MAX_RUNS {
            self.end_line();
        }
        if residues > 0 {
            self.open.run(residues);
        }
    }

    fn text(&mut self, text: &[u8]) {
        self.open.text(text);
    }
}

impl LayoutWriter {
    pub(crate) fn end_line(&mut self) {
        if self.open.runs.is_empty() {
            return self.between.append(&mut self.open.text);
        }
        self.settle(Next::Line);
        self.write_between(self.lines);
        mem::swap(&mut self.open, &mut self.waiting);
        if self.fits(Next::Line) {
            self.accept();
        }
    }

    /// The width and ending of the lines that [`LayoutWriter::full_lines`] can take now, if any.
    pub(crate) fn expected(&self) -> Option<(usize, &[u8])> {
        let ending = self.shape.plain_ending()?;
        (self.waiting.runs.is_empty() && self.open.runs.is_empty() && self.open.text.is_empty())
            .then_some((self.shape.width() as usize, ending))
    }

    /// Adds one or more lines that are as expected.
    pub(crate) fn full_lines(&mut self, count: usize) {
        self.write_between(self.lines);
        self.lines += count as u64;
        self.position += count as u32 * self.shape.width();
    }

    /// Starts a record whose header line has that ending.
    pub(crate) fn header(&mut self, ending: &[u8]) {
        self.end_record(Next::Section);
        let number = ENDINGS.iter().position(|&known| known == ending).expect("a line end");
        Op::Header.write(number as u64, &mut self.program);
    }

    /// Starts a record that has no header line.
    pub(crate) fn unwritten_header(&mut self) {
        self.end_record(Next::Section);
        Op::Header.write(UNWRITTEN.into(), &mut self.program);
    }

    /// Starts the record's qualities, right after a copy of its header if `echo` is set.
    pub(crate) fn qualities(&mut self, echo: bool) {
        self.end_section(Next::Section);
        if echo {
            Op::Echo.write(0, &mut self.program);
        }
        self.qualities = Some((self.program.len(), mem::take(&mut self.position)));
    }

    /// The memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        self.stream.len() + self.program.len() + self.between.len() + self.open.text.len()
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.end_record(Next::Piece);
        // The joiner gives a plain header to each record that the layout does not reach.
        if self.previous == [Op::Header as u8] {
            self.stream.pop();
        } else {
            self.write_repeats();
        }
        self.stream
    }

    fn end_record(&mut self, next: Next) {
        self.end_section(next);
        let count = mem::take(&mut self.position);
        if let Some((at, residues)) = self.qualities.take() {
            let end = self.program.len();
            Op::Qualities.write(if count == residues { 0 } else { u64::from(count) + 1 }, &mut self.program);
            self.program[at..].rotate_left(end - at);
        }
        if self.program != self.previous {
            self.write_repeats();
            self.stream.extend_from_slice(&self.program);
            mem::swap(&mut self.program, &mut self.previous);
        } else if !self.program.is_empty() {
            self.repeats += 1;
        }
        self.program.clear();
    }

    /// The last lines go uncounted, so that records of different lengths have the same operations.
    fn end_section(&mut self, next: Next) {
        self.end_line();
        self.settle(if self.between.is_empty() { next } else { Next::Section });
        self.write_between(0);
        self.lines = 0;
    }

    /// Accepts the waiting line, in a new shape if need be.
    fn settle(&mut self, next: Next) {
        if self.waiting.runs.is_empty() {
            return;
        }
        if !self.fits(next) {
            self.write_lines(self.lines);
            let mut shape = Shape::of(&self.waiting, self.position);
            if next != Next::Line && self.position == 0 {
                // A record on one line suggests that the next is too, whatever its length.
                shape.set_width(0);
            }
            shape.write(&self.shape, &mut self.program);
            self.shape = shape;
        }
        self.accept();
    }

    fn fits(&mut self, next: Next) -> bool {
        let (line, width) = (&self.waiting, self.shape.width());
        if line.residues > width || (line.residues < width && next == Next::Line) {
            return false;
        }
        self.predicted.clear();
        self.shape.render(self.position, line.residues, &mut self.predicted);
        let most_overrun = if next == Next::Piece { MAX_OVERRUN } else { 0 };
        let overrun = self.predicted.text.strip_prefix(&line.text[..]);
        self.predicted.runs == line.runs
            && overrun.is_some_and(|text| text.len() <= most_overrun && text.is_ascii())
    }

    fn accept(&mut self) {
        self.lines += 1;
        self.position += self.waiting.residues;
        self.waiting.clear();
    }

    fn write_lines(&mut self, stated: u64) {
        if mem::take(&mut self.lines) > 0 {
            Op::Lines.write(stated, &mut self.program);
        }
    }

    fn write_between(&mut self, stated_lines: u64) {
        if !self.between.is_empty() {
            self.write_lines(stated_lines);
            Op::Text.write(self.between.len() as u64, &mut self.program);
            self.program.append(&mut self.between);
        }
    }

    fn write_repeats(&mut self) {
        if self.repeats > 0 {
            Op::Repeat.write(mem::take(&mut self.repeats), &mut self.stream);
        }
    }
}
