//! What `histone_analysis` has offered.

use std::fmt::Debug;
use std::fmt::Display;

use histone_analysis::*;

fn error(a: Error) { match a { Error::Input { 0: a0 } => { let _: (histone_sequence::Error, ) = (a0, ); }
Error::Codec { 0: a0 } => { let _: (histone_codec::Error, ) = (a0, ); }
Error::Plot { 0: a0 } => { let _: (String, ) = (a0, ); }
_ => {} } }
fn error_traits() where Error: Send + Sync + Debug + std::error::Error + Display + From<histone_sequence::Error> + From<histone_codec::Error> + From<std::io::Error> {}
fn result<T, E>(a: Result<T, E>) -> Result<T, E> { a }
fn profile_push(a0: &mut Profile, a1: &histone_codec::chunk::Chunk<impl AsRef<[u8]> + Sync>) -> Result<()> { Profile::push(a0, a1) }
fn profile_into_svg(a0: Profile, a1: &str) -> Result<String> { Profile::into_svg(a0, a1) }
fn profile_traits() where Profile: Send + Sync + Default {}
fn report_traits() where Report: Send + Sync + Debug + Clone + serde::Serialize + Display {}
fn survey_read(a0: impl std::io::Read) -> Result<Survey> { Survey::read(a0) }
fn survey_warnings<'s>(a0: &'s Survey) -> &'s [histone_sequence::Warning] { Survey::warnings(a0) }
fn survey_work(a0: &Survey) -> u64 { Survey::work(a0) }
fn survey_report(a0: Survey, a1: impl Fn(u64) + Sync) -> Result<Report> { Survey::report(a0, a1) }
fn survey_traits() where Survey: Send + Sync {}
