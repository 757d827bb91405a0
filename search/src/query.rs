//! What to search for, and the checks that it can be found that way.

use std::io::Read;

use histone_sequence::region::reverse_complement;
use histone_sequence::{Format, Piece, Records, Residues, Splitter};
use histone_storage::printable;

use crate::window::{is_gap, plain_letter};

/// The shortest query that a search with gaps takes. A shorter one has too few seeds to be found reliably.
const MIN_GAPPED_BASES: usize = 32;

/// The most bases in all the queries of one search, which bounds the memory of their index.
const MAX_QUERY_BASES: usize = 8_000_000;

/// The longest flank and the longest product, which bound the text that is kept of a sample.
const MAX_LENGTH: u32 = 1_000_000;

/// Why a search cannot be made. The message says what to do instead.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadQuery(pub(crate) String);

#[derive(Clone, Debug, Default)]
pub struct Query {
    pub name: Vec<u8>,
    /// For PCR, the forward primer.
    pub sequence: Vec<u8>,
    /// It is empty except for PCR.
    pub reverse_primer: Vec<u8>,
}

#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// Local alignment. The thresholds are percentages.
    Gapped { min_identity: f64, min_coverage: f64 },
    /// The whole query, with no gaps and at most this many mismatches.
    Mismatches(u32),
    /// The products of pairs of primers, each with at most `mismatches`.
    Pcr { mismatches: u32, max_length: u32 },
}

#[derive(Clone, Debug)]
pub struct Request {
    pub queries: Vec<Query>,
    pub method: Method,
    /// Whether to report only the best of the queries that hit one locus.
    pub only_best: bool,
    /// If it is given, each hit comes with its sequence, and this many residues on each side.
    pub flank: Option<u32>,
}

impl Request {
    /// Fails if the search cannot be made. A client asks this before it opens an archive or sends the request.
    pub fn check(&self) -> Result<(), BadQuery> {
        self.sequences().map(drop)
    }

    /// The *patterns* to look for, in upper case: each query's sequence and then its reverse complement. A pair of
    /// primers has four, those of the forward primer first.
    pub(crate) fn patterns(&self) -> Result<Vec<Vec<u8>>, BadQuery> {
        let both_strands = |forward: Vec<u8>| {
            let mut reverse = forward.clone();
            reverse_complement(&mut reverse);
            [forward, reverse]
        };
        Ok(self.sequences()?.into_iter().flat_map(both_strands).collect())
    }

    /// Each query's sequence, or its two primers, checked and [cleaned](Self::cleaned).
    fn sequences(&self) -> Result<Vec<Vec<u8>>, BadQuery> {
        self.check_limits()?;
        let mut sequences = Vec::new();
        for query in &self.queries {
            let name = printable(&query.name);
            let parts = match self.method {
                Method::Pcr { .. } => vec![
                    (format!("the forward primer of '{name}'"), &query.sequence),
                    (format!("the reverse primer of '{name}'"), &query.reverse_primer),
                ],
                _ => vec![(format!("the query '{name}'"), &query.sequence)],
            };
            for (what, text) in parts {
                sequences.push(self.cleaned(text).map_err(|fault| BadQuery(format!("{what} {fault}")))?);
            }
        }
        if sequences.iter().map(Vec::len).sum::<usize>() > MAX_QUERY_BASES {
            return Err(too_long());
        }
        Ok(sequences)
    }

    fn check_limits(&self) -> Result<(), BadQuery> {
        let is_percentage = |number| (0.0..=100.0).contains(&number);
        let fault = match self.method {
            _ if self.queries.is_empty() => {
                "there is no query; give a FASTA file, with a line such as '>name' above each, or --sequence"
                    .into()
            }
            _ if self.flank > Some(MAX_LENGTH) => format!("--flank can be at most {MAX_LENGTH}"),
            Method::Gapped { min_identity, min_coverage } => {
                if !crate::align::IS_AVAILABLE {
                    "a search with gaps needs an x86-64 or a 64-bit ARM processor; use --mismatches".into()
                } else if is_percentage(min_identity) && is_percentage(min_coverage) {
                    return Ok(());
                } else {
                    "the identity and the coverage are percentages, from 0 to 100".into()
                }
            }
            Method::Pcr { max_length, .. } if max_length > MAX_LENGTH => {
                format!("--max-length can be at most {MAX_LENGTH}")
            }
            _ => return Ok(()),
        };
        Err(BadQuery(fault))
    }

    /// A sequence in upper case, with T for U, and without white space, an alignment's gaps or the marks 5' and 3'.
    fn cleaned(&self, text: &[u8]) -> Result<Vec<u8>, String> {
        const PROTEIN: &str = "looks like a protein; Histone searches for DNA and RNA, so give the gene's bases, \
            or pipe `histone decompress -c` to tblastn";
        let text = String::from_utf8_lossy(text).replace(['′', '’'], "'").replace("5'", "").replace("3'", "");
        let text = String::from_iter(text.split_whitespace());
        let letters: Vec<_> = text.bytes().filter(|&symbol| !is_gap(symbol)).map(plain_letter).collect();
        let count = |set: &[u8]| letters.iter().filter(|letter| set.contains(letter)).count();
        let (len, is_mostly_bases) = (letters.len(), 4 * count(b"ACGTN") >= 3 * letters.len());
        if let Some(&other) = letters.iter().find(|letter| !b"ACGTRYSWKMBDHVN".contains(letter)) {
            if !is_mostly_bases
                && letters.iter().all(|&letter| letter.is_ascii_alphabetic() || letter == b'*')
            {
                return Err(PROTEIN.into());
            }
            let other = printable(&[other]);
            return Err(format!(
                "has '{other}', which is neither a base nor an IUPAC code; write N for any base"
            ));
        }
        match self.method {
            _ if len == 0 => Err("is empty; give its bases".into()),
            Method::Gapped { .. } if len < MIN_GAPPED_BASES => Err(format!(
                "has {len} bases, and a search with gaps needs {MIN_GAPPED_BASES}; use --mismatches K for a short query"
            )),
            Method::Gapped { .. } if !is_mostly_bases => {
                Err(format!("{PROTEIN}; if its letters are IUPAC codes, use --mismatches K"))
            }
            Method::Gapped { .. } if count(b"ACGT") < MIN_GAPPED_BASES => {
                Err("is nearly all N, which matches nothing in a search with gaps; use --mismatches K".into())
            }
            Method::Mismatches(most) | Method::Pcr { mismatches: most, .. } if len <= 2 * most as usize => {
                Err(format!(
                    "has {len} bases, so with {most} mismatches it would match nearly anywhere; use --mismatches {} or fewer",
                    (len - 1) / 2
                ))
            }
            _ => Ok(letters),
        }
    }
}

fn too_long() -> BadQuery {
    BadQuery(format!(
        "the queries have more than {MAX_QUERY_BASES} bases in all; search for fewer at a time, or use `histone nearest` \
         to compare whole genomes"
    ))
}

/// Reads each record of a sequence file as a query. Bases that come before any header are named "query".
pub fn read_queries(file: impl Read) -> Result<Vec<Query>, BadQuery> {
    let (mut queries, mut residues) = (Vec::<Query>::new(), 0);
    for piece in Splitter::new(file, MAX_QUERY_BASES) {
        let piece = piece.map_err(unreadable)?;
        residues += piece.summary.residues as usize;
        if residues > MAX_QUERY_BASES {
            return Err(too_long());
        }
        each_record(&piece, |name, text| {
            if name.is_some() || queries.is_empty() {
                let name = name.filter(|name| !name.is_empty()).unwrap_or(b"query");
                queries.push(Query { name: name.into(), ..Query::default() });
            }
            queries.last_mut().expect("there is one").sequence.extend_from_slice(text);
        })?;
    }
    Ok(queries)
}

/// Calls `each` with the name and the text of each record of a piece. One that continues an earlier has no name.
pub(crate) fn each_record(piece: &Piece, mut each: impl FnMut(Option<&[u8]>, &[u8])) -> Result<(), BadQuery> {
    if piece.summary.format == Format::Opaque {
        return Ok(());
    }
    let mut text = Vec::new();
    let residues = Residues::new(&piece.summary, &piece.streams).map_err(unreadable)?;
    residues.text(0..piece.summary.residues, &piece.bases, &mut text).map_err(unreadable)?;
    for record in Records::new(&piece.summary, &piece.streams).map_err(unreadable)?.iter() {
        let range = record.residues.start as usize..record.residues.end as usize;
        each((!record.continues).then_some(record.name), &text[range]);
    }
    Ok(())
}

pub(crate) fn unreadable(error: histone_sequence::Error) -> BadQuery {
    BadQuery(error.to_string())
}
