//! Small generated files, the same on every run.

use fastrand::Rng;

/// Letters drawn evenly from `alphabet`.
pub fn letters(seed: u64, alphabet: &[u8], len: usize) -> Vec<u8> {
    let mut random = Rng::with_seed(seed);
    (0..len).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
}

/// DNA that copies stretches of `parent` and of itself, on both strands and with substitutions.
pub fn descendant(seed: u64, parent: &[u8], len: usize) -> Vec<u8> {
    let (mut random, mut dna) = (Rng::with_seed(seed), letters(seed, b"ACGT", 60));
    while dna.len() < len {
        let from = if parent.is_empty() || random.bool() { &dna } else { parent };
        let start = random.usize(..from.len());
        let mut stretch = from[start..from.len().min(start + random.usize(40..200))].to_vec();
        match random.u8(..6) {
            0 => stretch = letters(random.u64(..), b"ACGT", 50),
            1 => stretch = stretch[..stretch.len().min(7)].repeat(12),
            2 => histone_sequence::region::reverse_complement(&mut stretch),
            _ => {}
        }
        let at = random.usize(..stretch.len());
        stretch[at] = b'G';
        dna.extend(stretch);
    }
    dna
}

/// DNA followed by two copies of it, one on each strand. The copies have too many changes for pointers to
/// pay, so the context-mixing coder codes this smallest.
pub fn faint_copies(seed: u64, len: usize) -> Vec<u8> {
    let dna = letters(seed, b"ACGT", len);
    let [mut direct, mut inverted] = [dna.clone(), dna.clone()];
    direct.iter_mut().step_by(9).for_each(|letter| *letter = b'G');
    inverted.iter_mut().step_by(10).for_each(|letter| *letter = b'C');
    inverted.remove(len / 2);
    histone_sequence::region::reverse_complement(&mut inverted);
    [dna, direct, inverted].concat()
}

/// Genes on both strands, with other bases between them. Each codon is one of so many `codons`, and is often
/// the one after the codon before it, so that a model gains by its context.
pub fn genes(seed: u64, codons: usize, len: usize) -> Vec<u8> {
    let (mut random, mut dna) = (Rng::with_seed(seed), Vec::new());
    let mut all =
        Vec::from_iter((0..48).map(|codon| [b"ACG"[codon / 16], b"ACGT"[codon / 4 % 4], b"ACGT"[codon % 4]]));
    random.shuffle(&mut all);
    while dna.len() < len {
        let mut codon = 0;
        let mut gene = Vec::from_iter((0..random.usize(100..400)).flat_map(|_| {
            codon = (codon + if random.u8(..4) == 0 { 1 } else { random.usize(..codons) }) % codons;
            all[codon]
        }));
        if random.bool() {
            histone_sequence::region::reverse_complement(&mut gene);
        }
        dna.extend([gene, letters(random.u64(..), b"ACGT", random.usize(..150))].concat());
    }
    dna
}

/// Copies of stretches of `parent`, on both strands, in which one codon in `every` has another third base.
pub fn other_species(seed: u64, parent: &[u8], every: u8, len: usize) -> Vec<u8> {
    let (mut random, mut dna) = (Rng::with_seed(seed), Vec::new());
    while dna.len() < len {
        let mut gene = parent[3 * random.usize(..parent.len() / 6)..][..parent.len() / 2].to_vec();
        for base in gene.iter_mut().step_by(3).filter(|_| random.u8(..every) == 0) {
            *base = b"GTAC"[b"ACGT".iter().position(|letter| letter == base).expect("a base")];
        }
        if random.bool() {
            histone_sequence::region::reverse_complement(&mut gene);
        }
        dna.extend([gene, letters(random.u64(..), b"ACGT", random.usize(..9))].concat());
    }
    dna
}

/// One FASTA record, in lines of `width` residues.
pub fn record(header: &str, residues: &[u8], width: usize) -> Vec<u8> {
    let lines = residues.chunks(width).flat_map(|line| line.iter().copied().chain([b'\n']));
    format!(">{header}\n").bytes().chain(lines).collect()
}

/// One small file for each format and layout that the splitter tells apart.
pub fn forms() -> Vec<Vec<u8>> {
    let dna = descendant(1, &[], 300);
    let fasta = [record("chr1 first", &dna, 60), record("chr2", &dna[..70], 60)].concat();
    let text = String::from_utf8(fasta.clone()).expect("ASCII");
    let read = |number: u64| {
        let (bases, qualities) = (letters(number, b"ACGTACGTN", 30), letters(number, b"FFF:,#", 30));
        [format!("@run.{number} lane=2\n").as_bytes(), &bases, b"\n+\n", &qualities, b"\n"].concat()
    };
    let wide =
        |bytes: fn(u16) -> [u8; 2]| "\u{feff}>é\r\nACGTNacgt\r\n".encode_utf16().flat_map(bytes).collect();
    vec![
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \n\n").into(),
        text.replace('T', "U").into(),
        text.replace("AC", "ac").replace("GG", "NN").replace("TA", "R-").into(),
        format!("\u{feff}; a comment\n{}>chr1 again\nAC", text.trim_end()).into(),
        b">numbered\n        1 gatcctccat atacaacggt\n       21 atctccacct caggtttaga\n       41 tc\n".into(),
        b"@a\nACGT\nAC\n+a\nIIII\nII\n@b\nAC\n+\nI".into(),
        (0..8).flat_map(|number| record(&format!("contig_{number}"), &dna[number..][..25], 10)).collect(),
        (0..6).flat_map(read).collect(),
        record("sp|P1| protein", &letters(2, b"ACDEFGHIKLMNPQRSTVWY", 150), 60),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        b"LOCUS   a 12 bp\nFEATURES\nORIGIN\n        1 gatcctccat at\n//\nID   b; 4 BP.\nSQ   \n     acgt     4\n//\n".into(),
        b"##gff-version 3\nc\t.\tCDS\t1\t9\t.\t+\t0\tID=a\n##FASTA\n>c\nACGT\n##gff-version 3\nx\n>d\nAC\n".into(),
        (0..=255).collect(),
        fasta,
        dna,
    ]
}
