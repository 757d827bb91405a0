//! Checks that any sketches are grouped, that any saved plan is refused or runs to its end, and that any
//! archive's partitions can be listed, added to and merged without a panic.
//!
//! The first byte says what the rest is: sketches and landmarks, a plan, a sealed file or a store.

#![no_main]

use std::env;
use std::sync::{Arc, LazyLock};

use histone_archive::{Destination, Draft, Reader};
use histone_codec::chunk::Chunk;
use histone_fuzz::{archives, files, is_small, stores, write_seeds_if_asked};
use histone_partition::{Existing, Router, Sketch, Target, assign, marks_species, take_over};
use histone_pipeline::internal::{
    Grouping, JobOptions, JobPlan, Schedule, Sketched, TaskContext, merge, run_tasks, sketch_input,
};
use histone_pipeline::{Budget, Error, Observer, SampleInput};
use histone_reader::internal::{Fields, write_numbers};
use histone_sequence::varint::write_bytes;
use histone_storage::frame::FrameLayout;

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

const FRAME: FrameLayout = FrameLayout::LengthThenChecksum;
const NAMES: [&[u8]; 6] = [b"a0", b"a1", b"a2", b"a3", b"a4", b"b"];

static SILENT: LazyLock<Observer> = LazyLock::new(|| Arc::new(drop));
static SKETCHED: LazyLock<Vec<Sketched>> = LazyLock::new(|| {
    genomes().into_iter().map(|input| sketch_input(input, &SILENT, |_| Ok(())).unwrap()).collect()
});

fn run(input: &[u8]) {
    match input {
        [0, rest @ ..] => _ = check_grouping(&mut Fields(rest)),
        [1, plan @ ..] => check_plan(&FRAME.encode(plan, 0)),
        [2, sealed @ ..] => _ = archives::open(sealed).inspect(check_archive),
        [3, store @ ..] => stores::open(store, |store| check_archive(&store.reader())),
        _ => {}
    }
}

/// Reads a size, some partitions and some sketches, and checks that each sample is assigned once.
fn check_grouping(fields: &mut Fields) -> Option<()> {
    let size = Some(fields.number()?).filter(|&size| size > 0);
    let mut existing = Vec::new();
    for index in 0..fields.number::<u8>()?.into() {
        let [parent, samples, is_closed] = fields.array()?.map(usize::from);
        let (parent, is_closed) = (Some(parent).filter(|&parent| parent < index), is_closed == 1);
        existing.push(Existing {
            parent,
            samples,
            is_closed,
            bases: fields.number()?,
            landmarks: fields.bytes()?.into(),
        });
    }
    let router = Router::new(existing.iter().map(|partition| (partition.parent, &partition.landmarks)));
    // A sketch is large, so each stands for several samples that differ a little.
    let mut sketches = Vec::new();
    while let Some(([copies], bytes)) = fields.array().zip(fields.bytes()) {
        let (sketch, mut bytes) = (Sketch::from_bytes(bytes)?, bytes.to_vec());
        assert_eq!(Sketch::from_bytes(&sketch.to_bytes()).unwrap(), sketch);
        assert!(router.rank(&sketch).iter().all(|&index| index < existing.len()));
        _ = existing
            .first()
            .map(|first| (marks_species(&first.landmarks), take_over(&first.landmarks, &sketch)));
        for copy in 0..=usize::from(copies) {
            sketches.push(Sketch::from_bytes(&bytes).unwrap());
            bytes[20 + copy * 37 % 480] ^= 1;
        }
    }
    sketches.truncate(300);
    let mut samples = Vec::new();
    for (number, assignment) in assign(&sketches, &existing, size).into_iter().enumerate() {
        match assignment.target {
            Target::Existing(index) => assert!(!existing[index].is_closed),
            Target::New(index) => assert_eq!(index, number),
        }
        assert!(assignment.parent.is_none_or(|parent| match parent {
            Target::Existing(index) => index < existing.len(),
            Target::New(index) => index < number,
        }));
        assert!(assignment.landmarks.iter().all(|(sample, _)| assignment.samples.contains(sample)));
        samples.extend(assignment.samples);
    }
    samples.sort_unstable();
    assert!(samples.into_iter().eq(0..sketches.len() as u32));
    Some(())
}

/// Checks that a job that goes on from this plan fails, or stores every input that the plan has.
fn check_plan(saved: &[u8]) {
    let Some(plan) = JobPlan::from_bytes(saved, &NAMES) else { return };
    assert_eq!(JobPlan::from_bytes(&plan.to_bytes(&NAMES), &NAMES).unwrap(), plan);
    let planned: usize = plan.tasks.iter().map(|task| task.inputs.len()).sum();
    let draft = Arc::new(Draft::new(&env::temp_dir()).unwrap());
    let Ok(schedule) = Schedule::new(draft.clone(), plan, &NAMES, false, |_| false) else { return };
    let inputs = NAMES.map(|name| archives::input(str::from_utf8(name).unwrap(), b">c\nGATTACA\n".into()));
    let context = TaskContext::local(Budget::new(1, None), env::temp_dir(), SILENT.clone());
    if run_tasks(schedule, inputs.into(), &context, |_| Vec::new()).is_ok() {
        let sealed = archives::open(&archives::seal(&draft.reader()).unwrap()).unwrap();
        assert_eq!(sealed.samples().unwrap().len(), planned);
    }
}

/// Checks that each sample is in one partition, and plans to add others.
fn check_archive(reader: &Reader) {
    let Ok(partitions) = reader.partitions() else { return };
    let mut count = 0;
    for index in 0..partitions.all().len() {
        assert!(partitions.lineage(index).is_sorted());
        count += partitions.samples(index).count();
    }
    let names = NAMES.map(|name| &name[1..]);
    if let Ok(plan) = JobPlan::new(reader, &names[1..], SKETCHED[1..].into(), true, Some(4000), &SILENT) {
        assert!(plan.tasks.iter().all(|task| !task.inputs.is_empty()));
    }
    let Ok(samples) = reader.samples() else { return };
    assert_eq!(count, samples.len());
    _ = (reader.catalog().check(), archives::seal(reader));

    let summary = |&id: &_| Some(Chunk::parse(reader.coded(id).ok()?).ok()?.summary());
    if samples.iter().flat_map(|sample| &sample.chunks).filter_map(summary).all(|summary| is_small(&summary))
    {
        let open = |_| Ok::<_, Error>(reader.clone());
        _ = merge(2, open, Vec::new(), Budget::new(1, None), &env::temp_dir(), SILENT.clone());
    }
}

/// The samples of these [`NAMES`]: five of one species, and one of another.
fn genomes() -> Vec<SampleInput> {
    let genome = |(number, name): (usize, &[u8])| {
        let mut dna = files::letters(name[0].into(), b"ACGT", 1500);
        dna[200 * number..][..4].fill(b'A');
        archives::input(str::from_utf8(name).unwrap(), files::record("c", &dna, 60))
    };
    NAMES.into_iter().enumerate().map(genome).collect()
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for size in [1500, 3000, 20_000] {
        let options = JobOptions { grouping: Grouping::BySimilarity(Some(size)), ..JobOptions::default() };
        let sealed = archives::compress(genomes(), options.clone());
        let partitions = archives::open(&sealed).unwrap().partitions().unwrap();
        assert!(partitions.is_partitioned());
        seeds.push([vec![2], sealed].concat());
        seeds.push([vec![3], stores::seed(|store| stores::add(store, genomes(), options))].concat());

        let empty = Draft::new(&env::temp_dir()).unwrap().reader();
        let saved = JobPlan::new(&empty, &NAMES, SKETCHED.clone(), false, Some(size), &SILENT)
            .unwrap()
            .to_bytes(&NAMES);
        seeds.push([vec![1], FRAME.read(&mut &saved[..], 0, saved.len() as u64).unwrap().unwrap()].concat());

        for existing in [&[], partitions.all()] {
            let mut seed = vec![0];
            write_numbers(&mut seed, [size, existing.len() as u64]);
            for (index, listed) in existing.iter().enumerate() {
                seed.extend([partitions.parent(index).unwrap_or(index) as u8, listed.samples as u8, 0]);
                write_numbers(&mut seed, [listed.input_bytes]);
                let landmarks = listed.partition.landmarks.iter().flat_map(|landmark| &landmark.sketch);
                write_bytes(&mut seed, &Vec::from_iter(landmarks.copied()));
            }
            for (copies, sketched) in [(20, &SKETCHED[0]), (2, &SKETCHED[5])] {
                seed.push(copies);
                write_bytes(&mut seed, &sketched.sketch.to_bytes());
            }
            seeds.push(seed);
        }
    }
    seeds
}
