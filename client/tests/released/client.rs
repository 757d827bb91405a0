//! What `histone` has offered.

use std::fmt::Debug;
use std::fmt::Display;
use std::hash::Hash;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use histone::*;

fn archive_open(a0: impl AsRef<std::ffi::OsStr>) -> Result<Archive> { Archive::open(a0) }
fn archive_open_with(a0: impl AsRef<std::ffi::OsStr>, a1: &histone_proto::Credentials) -> Result<Archive> { Archive::open_with(a0, a1) }
fn archive_open_or_create(a0: impl AsRef<std::ffi::OsStr>) -> Result<Archive> { Archive::open_or_create(a0) }
fn archive_open_or_create_with(a0: impl AsRef<std::ffi::OsStr>, a1: &histone_proto::Credentials) -> Result<Archive> { Archive::open_or_create_with(a0, a1) }
fn archive_from_stream(a0: impl std::io::Read, a1: &str) -> Result<Archive> { Archive::from_stream(a0, a1) }
fn archive_samples(a0: &Archive) -> Result<Vec<Sample>> { Archive::samples(a0) }
fn archive_readable_samples(a0: &Archive) -> Result<(Vec<Sample>, Option<Error>)> { Archive::readable_samples(a0) }
fn archive_sample(a0: &Archive, a1: impl AsRef<[u8]>) -> Result<Sample> { Archive::sample(a0, a1) }
fn archive_records<E: From<Error>>(a0: &Archive, a1: &Sample, a2: impl FnMut(histone_archive::Record) -> Result<(), E>) -> Result<(), E> { Archive::records(a0, a1, a2) }
fn archive_info(a0: &Archive) -> Result<histone_archive::Info> { Archive::info(a0) }
fn archive_verify(a0: &Archive, a1: &Options) -> Result<()> { Archive::verify(a0, a1) }
fn archive_read(a0: &Archive, a1: &Sample) -> Result<Vec<u8>> { Archive::read(a0, a1) }
fn archive_write_to(a0: &Archive, a1: &[Sample], a2: impl std::io::Write + Send, a3: &Options) -> Result<()> { Archive::write_to(a0, a1, a2, a3) }
fn archive_extract(a0: &Archive, a1: &[Sample], a2: impl AsRef<Path>, a3: &Options) -> Result<()> { Archive::extract(a0, a1, a2, a3) }
fn archive_export(a0: &Archive, a1: impl AsRef<Path>, a2: &Options) -> Result<u64> { Archive::export(a0, a1, a2) }
fn archive_export_to(a0: &Archive, a1: impl std::io::Write + Send, a2: &Options) -> Result<u64> { Archive::export_to(a0, a1, a2) }
fn archive_add(a0: &mut Archive, a1: Vec<Input>, a2: &Options) -> Result<Report> { Archive::add(a0, a1, a2) }
fn archive_import(a0: &mut Archive, a1: &Archive, a2: &Options) -> Result<Report> { Archive::import(a0, a1, a2) }
fn archive_remove(a0: &mut Archive, a1: &[impl AsRef<[u8]>], a2: &Options) -> Result<u64> { Archive::remove(a0, a1, a2) }
fn archive_keeps_removed(a0: &Archive) -> bool { Archive::keeps_removed(a0) }
fn archive_compact(a0: &mut Archive, a1: &Options) -> Result<histone_coordinator::Compaction> { Archive::compact(a0, a1) }
fn archive_submit(a0: &mut Archive, a1: Vec<Input>, a2: &Options) -> Result<u64> { Archive::submit(a0, a1, a2) }
fn archive_jobs(a0: &Archive) -> Result<Vec<Job>> { Archive::jobs(a0) }
fn archive_job(a0: &Archive, a1: u64) -> Result<Job> { Archive::job(a0, a1) }
fn archive_wait(a0: &Archive, a1: u64, a2: &Options) -> Result<Job> { Archive::wait(a0, a1, a2) }
fn archive_cancel(a0: &mut Archive, a1: u64) -> Result<Job> { Archive::cancel(a0, a1) }
fn archive_region(a0: &Archive, a1: impl AsRef<[u8]>) -> Result<Vec<u8>> { Archive::region(a0, a1) }
fn archive_residues(a0: &Archive, a1: impl AsRef<[u8]>, a2: impl AsRef<[u8]>, a3: Range<u64>) -> Result<Vec<u8>> { Archive::residues(a0, a1, a2, a3) }
fn archive_get(a0: &Archive, a1: &[Region], a2: &Query, a3: impl std::io::Write, a4: &Options) -> Result<()> { Archive::get(a0, a1, a2, a3, a4) }
fn archive_traits() where Archive: Send + Sync + Debug {}
fn codec(a: Codec) { match a { Codec::Auto | Codec::Best | Codec::EnumerativeFixed | Codec::EnumerativeVariable | Codec::Grammar | Codec::Bwt | Codec::Vps1 | Codec::Vps2 | Codec::Vps2AfterBwt | Codec::Vps2Both => {}
_ => {} } }
const _: &[Codec] = Codec::ALL;
fn codec_name(a0: Codec) -> &'static str { Codec::name(a0) }
fn codec_traits() where Codec: Send + Sync + Debug + Clone + Copy + Default + PartialEq + Eq + Hash + Display + std::str::FromStr {}
fn level(a: Level) { match a { Level::Fast | Level::Default | Level::Max => {}
_ => {} } }
const _: &[Level] = Level::ALL;
fn level_name(a0: Level) -> &'static str { Level::name(a0) }
fn level_traits() where Level: Send + Sync + Debug + Clone + Copy + Default + PartialEq + Eq + Hash + Display + std::str::FromStr {}
fn compress_(a0: Vec<Input>, a1: impl AsRef<Path>, a2: &Options) -> Result<Report> { compress(a0, a1, a2) }
fn compress_to_(a0: Vec<Input>, a1: impl std::io::Write, a2: &Options) -> Result<Report> { compress_to(a0, a1, a2) }
fn error_kind_(a0: &Error) -> ErrorKind { Error::kind(a0) }
fn error_output_error<'s>(a0: &'s Error) -> Option<&'s std::io::Error> { Error::output_error(a0) }
fn error_traits() where Error: Send + Sync + Debug + std::error::Error + Display {}
fn error_kind(a: ErrorKind) { match a { ErrorKind::NotFound | ErrorKind::AlreadyExists | ErrorKind::InvalidInput | ErrorKind::Damaged | ErrorKind::NewerVersion | ErrorKind::Busy | ErrorKind::PermissionDenied | ErrorKind::Unreachable | ErrorKind::Output | ErrorKind::Other => {}
_ => {} } }
fn error_kind_traits() where ErrorKind: Send + Sync + Debug + Clone + Copy + PartialEq + Eq + Hash {}
fn result<T, E>(a: Result<T, E>) -> Result<T, E> { a }
use histone::Info as _;
use histone::Record as _;
use histone::Compaction as _;
use histone::Credentials as _;
use histone::Token as _;
use histone::TokenError as _;
fn input_files(a0: &[impl AsRef<Path>]) -> Result<Vec<Input>> { Input::files(a0) }
fn input_stream(a0: impl AsRef<[u8]>, a1: impl std::io::Read + Send + 'static) -> Input { Input::stream(a0, a1) }
fn input_name<'s>(a0: &'s Input) -> &'s [u8] { Input::name(a0) }
fn input_rename(a0: &mut Input, a1: impl AsRef<[u8]>) { Input::rename(a0, a1) }
fn input_traits() where Input: Send {}
fn job(a: Job) { let Job { id, state, failure, waiting_for_workers, created_unix_seconds, samples_received, samples_stored, received_bytes, .. } = a; let _: (u64, JobState, Option<String>, bool, u64, u64, u64, u64, ) = (id, state, failure, waiting_for_workers, created_unix_seconds, samples_received, samples_stored, received_bytes, ); }
fn job_traits() where Job: Send + Sync + Clone + Debug + serde::Serialize {}
fn job_state(a: JobState) { match a { JobState::Uploading | JobState::Running | JobState::Succeeded | JobState::Failed | JobState::Cancelled => {}
_ => {} } }
fn job_state_name(a0: JobState) -> &'static str { JobState::name(a0) }
fn job_state_has_ended(a0: JobState) -> bool { JobState::has_ended(a0) }
fn job_state_traits() where JobState: Send + Sync + Clone + Copy + Debug + PartialEq + Eq + serde::Serialize {}
fn options(a: Options) { let Options { level, codec, memory, replace, ignore_missing, overwrite, bgzip, progress, .. } = a; let _: (Level, Codec, Option<u64>, bool, bool, bool, bool, Option<Arc<dyn Progress>>, ) = (level, codec, memory, replace, ignore_missing, overwrite, bgzip, progress, ); }
fn options_traits() where Options: Send + Sync + Clone + Default {}
struct OwnProgress;

impl Progress for OwnProgress { fn start(&self, _: Option<u64>) { unreachable!() }

fn advance(&self, _: u64) { unreachable!() }

fn warn(&self, _: &str) { unreachable!() }

 }
fn progress_start<X: Progress + ?Sized>(a0: &X, a1: Option<u64>) { X::start(a0, a1) }
fn progress_advance<X: Progress + ?Sized>(a0: &X, a1: u64) { X::advance(a0, a1) }
fn progress_warn<X: Progress + ?Sized>(a0: &X, a1: &str) { X::warn(a0, a1) }
fn report(a: Report) { let Report { added, unchanged, input_bytes, bases, stored_bytes, .. } = a; let _: (u64, u64, u64, u64, u64, ) = (added, unchanged, input_bytes, bases, stored_bytes, ); }
fn report_traits() where Report: Send + Sync + Debug + Clone + Copy + Default + PartialEq + Eq {}
fn query(a: Query) { let Query { sample, reverse_complement, width, escape_names, .. } = a; let _: (Option<Vec<u8>>, bool, std::num::NonZero<usize>, bool, ) = (sample, reverse_complement, width, escape_names, ); }
fn query_traits() where Query: Send + Sync + Clone + Debug + Default {}
fn region_new(a0: impl AsRef<[u8]>) -> Region { Region::new(a0) }
fn region_interval(a0: impl AsRef<[u8]>, a1: Range<u64>) -> Region { Region::interval(a0, a1) }
fn region_from_bed(a0: &[u8]) -> Result<Option<Region>> { Region::from_bed(a0) }
fn region_traits() where Region: Send + Sync + Clone + Debug + PartialEq + Eq {}
fn sample_name<'s>(a0: &'s Sample) -> &'s [u8] { Sample::name(a0) }
fn sample_file_name<'s>(a0: &'s Sample) -> &'s [u8] { Sample::file_name(a0) }
fn sample_input_bytes(a0: &Sample) -> u64 { Sample::input_bytes(a0) }
fn sample_stored_bytes(a0: &Sample) -> u64 { Sample::stored_bytes(a0) }
fn sample_level(a0: &Sample) -> Level { Sample::level(a0) }
fn sample_codec(a0: &Sample) -> Codec { Sample::codec(a0) }
fn sample_traits() where Sample: Send + Sync + Debug + Clone {}
fn options_recode(a: Options) -> bool { a.recode }
fn query_flags(a: Query) -> [bool; 3] { [a.with_sample, a.fastq, a.keep_going] }
