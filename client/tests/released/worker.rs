//! What `histone_worker` has offered.

use std::fmt::Debug;
use std::fmt::Display;
use std::sync::Arc;

use histone_worker::*;

fn drain_start(a0: &Drain) { Drain::start(a0) }
fn drain_traits() where Drain: Send + Sync + Clone + Debug + Default {}
fn coding_hash_() -> u64 { coding_hash() }
fn error(a: Error) { match a { Error::Endpoint { 0: a0 } => { let _: (histone_proto::transport::EndpointError, ) = (a0, ); }
Error::Refused { url, reason } => { let _: (String, String, ) = (url, reason, ); }
_ => {} } }
fn error_traits() where Error: Send + Sync + Debug + std::error::Error + Display + From<histone_proto::transport::EndpointError> {}
fn options(a: Options) { let Options { coordinator, credentials, joined, name, cache_bytes, slots, drain, .. } = a; let _: (String, histone_proto::Credentials, Arc<std::sync::atomic::AtomicBool>, String, u64, usize, Drain, ) = (coordinator, credentials, joined, name, cache_bytes, slots, drain, ); }
fn options_new(a0: impl Into<String>) -> Options { Options::new(a0) }
fn options_fit_in(a0: &mut Options, a1: u64) { Options::fit_in(a0, a1) }
fn options_traits() where Options: Send + Sync + Clone + Debug {}
async fn serve_(a0: Options) -> Result<(), Error> { serve(a0).await }
fn task_error(a: TaskError) { match a { TaskError::Codec { 0: a0 } => { let _: (histone_codec::Error, ) = (a0, ); }
TaskError::Panic { 0: a0 } => { let _: (String, ) = (a0, ); }
_ => {} } }
fn task_error_traits() where TaskError: Send + Sync + Debug + std::error::Error + Display + From<histone_codec::Error> {}
fn code_(a0: &histone_sequence::Piece, a1: &[histone_codec::chunk::Source], a2: histone_codec::chunk::Settings) -> Result<histone_codec::chunk::Encoded, TaskError> { code(a0, a1, a2) }
