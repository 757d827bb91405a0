//! Cuts a script into blocks and codes them.

use rayon::prelude::*;

use super::{
    BLOCK_EVENTS, Edit, Extent, Model, Origin, Pointer, Script, Strand, Tables,
    context::{self, CONTEXTS, Diagonal, Memory},
    symbols::{SYMBOLS, symbol_of},
};
use crate::rans;

/// A number to be coded in a context.
#[derive(Clone, Copy)]
struct Token {
    context: u32,
    number: u32,
}

/// The model of `script`, and its blocks.
pub(super) fn encode(script: &Script) -> (Model, Vec<(Extent, Vec<u8>)>) {
    let blocks = tokenize(script);
    let mut counts = vec![[0; SYMBOLS]; CONTEXTS];
    for token in blocks.iter().flat_map(|block| &block.tokens) {
        counts[token.context as usize][symbol_of(token.number as usize).0] += 1;
    }
    let model = Model::fit(&counts);
    let tables = model.tables();
    let coded = blocks.par_iter().map(|block| (block.extent, code(&block.tokens, &tables))).collect();
    (model, coded)
}

/// The bits that each pointer of the block from `start` takes with its edits. Without tables, it is an estimate.
pub(in crate::chunk) fn prices(script: &Script, start: usize, tables: Option<&Tables>) -> Vec<f64> {
    let price = |token: Token| {
        let (symbol, low_bits) = symbol_of(token.number as usize);
        tables.map_or(3.0 + f64::from(low_bits), |tables| {
            f64::from(tables.of(token.context as usize).shares[symbol].bits()) + f64::from(low_bits)
        })
    };
    let mut block = Block::starting_at(start);
    let with_edits = |(pointer, edits)| {
        block.push(pointer, edits);
        block.tokens.drain(..).map(price).sum()
    };
    script.copies().map(with_edits).collect()
}

fn tokenize(script: &Script) -> Vec<Block> {
    let tokenize = |(start, extent, script): (usize, Extent, Script)| {
        let mut block = Block { extent, ..Block::starting_at(start) };
        script.copies().for_each(|(pointer, edits)| block.push(pointer, edits));
        block
    };
    script.blocks(BLOCK_EVENTS).into_iter().map(tokenize).collect()
}

struct Block {
    tokens: Vec<Token>,
    extent: Extent,
    end: usize,
    memory: Memory,
}

impl Block {
    fn starting_at(end: usize) -> Self {
        Self { tokens: Vec::new(), extent: Extent { bases: 0, new: 0 }, end, memory: Memory::new() }
    }

    fn put(&mut self, context: usize, number: usize) {
        self.tokens.push(Token { context: context as u32, number: number as u32 });
    }

    fn push(&mut self, pointer: &Pointer, edits: &[Edit]) {
        let target = pointer.target();
        self.put_origin(pointer, target.start - self.end);
        let events = edits.iter().map(|edit| (edit.at(), edit.change().into()));
        let mut at = target.start;
        for (position, event) in events.chain([(target.end, context::END)]) {
            self.put(self.memory.gap, position - at);
            let context = self.memory.pass(symbol_of(position - at).0);
            self.put(context, event);
            at = position + 1;
        }
        self.end = target.end;
    }

    /// Names the pointer's origin by the nearest recent diagonal, or afresh where that is shorter.
    fn put_origin(&mut self, pointer: &Pointer, new_bases: usize) {
        let diagonal = Diagonal::of(pointer);
        let (at, copied) = (pointer.at as usize, pointer.copied());
        let (fresh_head, position_context, position) = match (pointer.origin, pointer.strand) {
            (Origin::Own, Strand::Forward) => {
                (context::OWN_FORWARD, context::DISTANCE, at - copied.start - 1)
            }
            (Origin::Own, Strand::Reverse) => (context::OWN_REVERSE, context::DISTANCE + 1, at - copied.end),
            (_, Strand::Forward) => (context::SOURCE_FORWARD, context::POSITION, copied.start),
            (_, Strand::Reverse) => (context::SOURCE_REVERSE, context::POSITION, copied.end),
        };
        let width = |number: usize| (number + 1).ilog2();
        let nearest = (self.memory.recent.iter().enumerate())
            .filter(|(_, recent)| (recent.origin, recent.strand) == (diagonal.origin, diagonal.strand))
            .map(|(age, recent)| (age, context::number_shift(diagonal.offset - recent.offset, new_bases)))
            .min_by_key(|&(age, shift)| width(shift) + width(age))
            // Far jumps are named afresh, which tells the model that the density of edits starts anew.
            .filter(|&(age, shift)| {
                shift < 2 || shift < 1 << 13 && width(shift) + width(age) < width(position)
            });

        let head = nearest.map_or(fresh_head, |(age, _)| age);
        self.put(self.memory.head(), head);
        self.put(Memory::new_bases(head), new_bases);
        if let Some((_, shift)) = nearest {
            self.put(Memory::shift(head, new_bases), shift);
        } else {
            if let Origin::Source(number) = pointer.origin {
                self.put(context::SOURCE, number as usize);
            }
            self.put(position_context, position);
        }
        self.memory.enter(head, diagonal);
    }
}

fn code(tokens: &[Token], tables: &Tables) -> Vec<u8> {
    let (mut writer, mut states) = (rans::Writer::new(3 * tokens.len()), [rans::START; 2]);
    for token in tokens.iter().rev() {
        let (symbol, low_bits) = symbol_of(token.number as usize);
        for (shift, count) in [(16, low_bits.saturating_sub(16)), (0, low_bits.min(16))] {
            if count > 0 {
                writer.put_bits(&mut states[1], token.number >> shift, count);
            }
        }
        let state = &mut states[usize::from(token.context as usize >= context::EVENT)];
        writer.put(state, tables.of(token.context as usize).shares[symbol]);
    }
    writer.finish(&states)
}
