//! The parity that may follow a sealed file's last chunk.

use std::sync::Arc;

use histone_parity::{Mender, Parity, Versions};
use histone_storage::RandomAccess;

use crate::catalog::Protection;
use crate::{Error, Result};

/// What may mend `file`. `sealed_bytes` is its size without parity, if that is known.
pub(super) fn mender(
    file: &Arc<dyn RandomAccess>,
    copies: &[Arc<dyn RandomAccess>],
    sealed_bytes: Option<u64>,
) -> Arc<Mender> {
    let files: Vec<_> = [file].into_iter().chain(copies).cloned().collect();
    Mender::new(file.path(), move || {
        let may_have_parity = files.iter().any(|file| file.size().ok() != sealed_bytes);
        let parity = may_have_parity.then(|| Parity::following(&files, sealed_bytes)).flatten();
        Versions { parity: parity.map(Arc::new), copies: files[1..].into() }
    })
}

pub(super) fn protection(mender: &Mender, sealed_bytes: u64) -> Protection {
    match mender.parity() {
        Some(parity) => Protection { parity: vec![*parity.layout()], unprotected_bytes: 0 },
        None => Protection { parity: Vec::new(), unprotected_bytes: sealed_bytes },
    }
}

/// Fails unless `file` is its `sealed_bytes`, followed by their intact parity or by nothing.
pub(super) fn check(file: &dyn RandomAccess, mender: &Mender, sealed_bytes: u64) -> Result<()> {
    let (size, path) = (file.size()?, file.path());
    let reason = match mender.parity() {
        Some(parity) if size > sealed_bytes + parity.layout().parity_bytes() => {
            return Err(Error::damaged(path, "other bytes follow its end"));
        }
        Some(parity) if parity.is_intact() => return Ok(()),
        Some(_) => "some of its bytes are cut or changed",
        None if size <= sealed_bytes => return Ok(()),
        None => "other bytes follow its end, which are not parity that can be read",
    };
    Err(Error::parity_mismatch(path, reason))
}
