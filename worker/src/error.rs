//! What can go wrong with a lease.

use histone_pipeline::TaskError;
use histone_proto::FrameError;
use histone_storage::objects::Address;

/// Why a lease has no result.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LeaseError {
    #[error("the lease was revoked")]
    Revoked,
    #[error("the coordinator sent {0}")]
    Malformed(&'static str),
    #[error("its input could not be fetched: {0}")]
    Fetch(String),
    #[error("cannot use the scratch location {0}: {1}")]
    Scratch(Address, std::io::Error),
    #[error("{0}: {1}")]
    Input(String, String),
    #[error("a stored chunk cannot be decoded: {0}")]
    Restore(#[from] histone_codec::Error),
    #[error(transparent)]
    Frame(#[from] FrameError),
    #[error(transparent)]
    Piece(#[from] histone_sequence::Error),
    #[error(transparent)]
    Task(#[from] TaskError),
}
