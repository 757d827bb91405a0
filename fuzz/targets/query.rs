//! Checks that any condition of `--where` is refused or is consistent, and that any queries or primers are
//! refused or give true hits. A search with only mismatches must give all those of brute force.
//!
//! The first byte says what the rest is: a condition and a cell, or a number and the queries of a search.

#![no_main]

use std::sync::LazyLock;

use histone_archive::{Decoding, Reader};
use histone_fuzz::client::{Error, ErrorKind, Result};
use histone_fuzz::{archives, files, write_seeds_if_asked};
use histone_search::{BadQuery, Finding, Hit, Method, Query, Request, Search, read_queries};
use histone_sequence::region::reverse_complement;

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

// The client crate does not export these modules, so they are compiled in from their source files.
#[path = "../../client/src/selection"]
mod selection {
    mod condition;
    mod value;

    use condition::{Condition, Verdict};

    /// Checks that opposite operators never agree, and that no cell is on both sides of a bound.
    pub fn check(text: &str, cell: &[u8]) {
        if let Ok(condition) = text.parse::<Condition>()
            && condition.evaluate(cell) == Verdict::Unclear
        {
            condition.unclear(b"sample", cell);
        }
        if let Ok(text) = str::from_utf8(cell) {
            assert_eq!(Condition::equal("x", text).evaluate(cell), Verdict::Holds);
        }
        let Some((heading, bound)) = text.split_once('=') else { return };
        let evaluate = |sign| {
            let condition = format!("{heading} {sign} {bound}").parse::<Condition>().ok()?;
            (condition.heading() == heading.trim().as_bytes()).then(|| condition.evaluate(cell))
        };
        let [Some(equal), Some(other)] = ["=", "!="].map(evaluate) else { return };
        assert_eq!(equal == other, equal == Verdict::Unclear);
        let [less, at_most, at_least, greater] =
            ["<", "<=", ">=", ">"].map(|sign| evaluate(sign) == Some(Verdict::Holds));
        assert!(!less || at_most && !at_least);
        assert!(!greater || at_least && !at_most);
    }
}

/// The records of [`ARCHIVE`], one to a sample. Each is named after its index.
static RECORDS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let root = files::letters(1, b"ACGT", 200);
    let mut child = files::descendant(2, &root, 250);
    child[100..103].fill(b'N');
    [root, child]
});
static ARCHIVE: LazyLock<Reader> = LazyLock::new(|| {
    let input = |(name, dna): (&str, &Vec<u8>)| archives::input(name, files::record(name, dna, 60));
    let inputs = ["0", "1"].into_iter().zip(&*RECORDS).map(input).collect();
    archives::open(&archives::compress(inputs, Default::default())).unwrap()
});

fn run(input: &[u8]) {
    match *input {
        [0, ref rest @ ..] => {
            let Some(at) = memchr::memchr(b'\n', rest) else { return };
            selection::check(&String::from_utf8_lossy(&rest[..at]), &rest[at + 1..]);
        }
        [case @ 1..=3, number, flank, ref text @ ..] => {
            let (percent, mismatches) = (f64::from(number), number.into());
            let (method, queries) = match case {
                1 => (Method::Mismatches(mismatches), read_queries(text)),
                2 => (
                    Method::Gapped { min_identity: percent, min_coverage: percent / 2.0 },
                    read_queries(text),
                ),
                _ => (Method::Pcr { mismatches, max_length: flank.into() }, Ok(primers(text))),
            };
            let Ok(mut queries) = queries.map_err(check_message) else { return };
            queries.truncate(4);
            search(&Request { queries, method, only_best: flank % 2 == 1, flank: Some(flank.into()) });
        }
        _ => {}
    }
}

/// One pair of primers, with a comma between them.
fn primers(text: &[u8]) -> Vec<Query> {
    let (forward, reverse) = text.split_at(memchr::memchr(b',', text).unwrap_or(0));
    let reverse_primer = reverse.get(1..).unwrap_or_default().into();
    vec![Query { name: forward.into(), sequence: forward.into(), reverse_primer }]
}

fn check_message(error: BadQuery) {
    assert!(!error.to_string().contains(char::is_control));
}

fn search(request: &Request) {
    let Ok(search) = Search::new(request).map_err(check_message) else { return };
    let (mut decoding, mut hits) = (Decoding::default(), Vec::new());
    decoding.threads = 1;
    let mut each = |finding: Finding| {
        if let Finding::Hit(hit) = finding {
            hits.push(hit.clone());
        }
        Ok::<_, histone_archive::Error>(())
    };
    assert!(search.run(&ARCHIVE, None, &decoding, &mut each).unwrap().damage.is_none());
    assert!(hits.is_sorted_by_key(|hit| (&hit.record, hit.start, hit.end)));
    hits.iter().for_each(|hit| check_hit(request, hit));

    let Method::Mismatches(most) = request.method else { return };
    for (number, Query { sequence, .. }) in (0..).zip(&request.queries) {
        if !request.only_best && sequence.iter().all(|letter| b"ACGTRYSWKMBDHVN".contains(letter)) {
            let found = hits.iter().filter(|hit| hit.query == number).count();
            assert_eq!(found, places(sequence, most));
        }
    }
}

fn check_hit(request: &Request, hit: &Hit) {
    let record = &RECORDS[usize::from(hit.record[0] - b'0')];
    assert!(hit.start < hit.end && hit.end <= hit.record_len && hit.record_len == record.len() as u64);
    assert!(hit.query_start < hit.query_end && hit.query_end <= hit.query_len);
    let flank = request.flank.unwrap() as usize;
    let mut text = record
        [(hit.start as usize).saturating_sub(flank)..record.len().min(hit.end as usize + flank)]
        .to_vec();
    if hit.is_reverse {
        reverse_complement(&mut text);
    }
    assert_eq!(hit.sequence, text);
    match request.method {
        Method::Mismatches(most) => assert!(hit.mismatches <= most),
        Method::Pcr { mismatches, max_length } => {
            assert!(hit.mismatches <= 2 * mismatches && hit.end - hit.start <= u64::from(max_length));
        }
        Method::Gapped { min_identity, min_coverage } => {
            assert!(hit.identity() >= min_identity && hit.coverage() >= min_coverage);
            let both = hit.end - hit.start + u64::from(hit.query_end - hit.query_start);
            assert_eq!(both, 2 * hit.columns() - u64::from(hit.gaps));
        }
    }
}

/// How many places on either strand of the [`RECORDS`] have at most `most` mismatches with `query`.
fn places(query: &[u8], most: u32) -> usize {
    let differs = |(letter, symbol): &(&u8, &u8)| match symbol {
        b'A' => !b"ARWMDHVN".contains(letter),
        b'C' => !b"CYSMBHVN".contains(letter),
        b'G' => !b"GRSKBDVN".contains(letter),
        b'T' => !b"TYWKBDHN".contains(letter),
        _ => true,
    };
    let mut reverse = query.to_vec();
    reverse_complement(&mut reverse);
    let count = |pattern: &[u8]| {
        let windows = RECORDS.iter().flat_map(|record| record.windows(pattern.len()));
        windows
            .filter(|window| pattern.iter().zip(*window).filter(differs).nth(most as usize).is_none())
            .count()
    };
    count(query) + count(&reverse)
}

fn seeds() -> Vec<Vec<u8>> {
    let conditions = [
        "x=1901\n1901.0",
        "x != a\n",
        "x>=1e3\nnot collected",
        "x=2021-03-04\n2021-03-04T23:00:00",
        "collection date=2021\n44259",
        "x=2020-02\n2020-XX-XX",
        "x<2021/03\n03/04/2021",
    ];
    let [root, child] = &*RECORDS;
    let mut reverse = root[120..140].to_vec();
    reverse_complement(&mut reverse);
    let gapped = [&root[..70], b"TT", &root[73..150]].concat();
    let searches = [
        [&[1, 0, 0], &root[..12]].concat(),
        [&[1, 2, 4][..], b">a\n", &root[185..], b"\n>b\nNRY", &child[90..140]].concat(),
        [&[1, 1, 1][..], b">a\n", &root[10..30], b"\n>b\n", &root[11..30].to_ascii_lowercase()].concat(),
        [&[2, 80, 6][..], &files::record("gene", &gapped, 60)].concat(),
        [&[2, 50, 1][..], &files::record("a", &child[60..220], 60), &files::record("b", &root[..50], 60)]
            .concat(),
        [&[3, 1, 200][..], b"5'-", &root[10..28], "-3′,".as_bytes(), &reverse].concat(),
        b"\x02\x50\0>protein\nMKVLAAGIVELQPF*".into(),
    ];
    conditions.map(|text| [&[0], text.as_bytes()].concat()).into_iter().chain(searches).collect()
}
