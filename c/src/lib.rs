//! The functions of `histone.h`, which is generated from this file. Their comments are written for C.

#![allow(unsafe_code, reason = "C passes pointers")]
#![allow(clippy::missing_safety_doc, reason = "the header says what each pointer must be, in C's terms")]

mod archive;
mod call;

use std::ffi::c_char;
use std::ptr::{null, null_mut};

pub use archive::HistoneArchive;
use call::{Failure, guarded, last_error, text};

/// The library's version, such as "0.1.1".
#[unsafe(no_mangle)]
pub extern "C" fn histone_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Why this thread's last failed call failed, or "" if none has. The text lasts until its next failure.
#[unsafe(no_mangle)]
pub extern "C" fn histone_last_error() -> *const c_char {
    last_error()
}

/// Opens a sealed file or its URL, a store, or a coordinator's URL. For a coordinator it takes the variables
/// HISTONE_TOKEN, HISTONE_TOKEN_FILE and HISTONE_TLS_CA from the environment. A child of fork() cannot use the library.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_open(location: *const c_char) -> *mut HistoneArchive {
    // SAFETY: the caller passes a string or NULL.
    guarded(null_mut(), || Ok(Box::into_raw(HistoneArchive::open(unsafe { text(location) }?)?.into())))
}

/// Closes an archive, and frees the names that it has returned. No other thread may be using it. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_close(archive: *mut HistoneArchive) {
    if !archive.is_null() {
        // SAFETY: the caller passes what `histone_open` returned, once.
        let archive = unsafe { Box::from_raw(archive) };
        guarded((), || {
            drop(archive);
            Ok(())
        });
    }
}

/// The number of samples.
#[unsafe(no_mangle)]
pub extern "C" fn histone_sample_count(archive: Option<&HistoneArchive>) -> i64 {
    guarded(-1, || Ok(non_null(archive)?.samples()?.len() as i64))
}

/// The name of a sample, in the archive's order. It lasts until the archive is closed.
#[unsafe(no_mangle)]
pub extern "C" fn histone_sample_name(archive: Option<&HistoneArchive>, index: i64) -> *const c_char {
    guarded(null(), || non_null(archive)?.samples()?.get(index, "sample"))
}

/// The number of a sample's records.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_record_count(
    archive: Option<&HistoneArchive>,
    sample: *const c_char,
) -> i64 {
    // SAFETY: the caller passes a string or NULL.
    guarded(-1, || Ok(non_null(archive)?.records(unsafe { text(sample) }?)?.len() as i64))
}

/// The name of a record, which is the first word of its header. It lasts until the archive is closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_record_name(
    archive: Option<&HistoneArchive>,
    sample: *const c_char,
    index: i64,
) -> *const c_char {
    // SAFETY: the caller passes a string or NULL.
    guarded(null(), || non_null(archive)?.records(unsafe { text(sample) }?)?.get(index, "record"))
}

/// The number of residues in a record.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_record_length(
    archive: Option<&HistoneArchive>,
    sample: *const c_char,
    record: *const c_char,
) -> i64 {
    guarded(-1, || {
        // SAFETY: the caller passes strings or NULL.
        let (sample, record) = unsafe { (text(sample)?, text(record)?) };
        Ok(non_null(archive)?.inner.record_len(sample, record)? as i64)
    })
}

/// Copies the residues of a record from `start` up to but not including `end` into `buffer`, and then a NUL byte. The
/// range is cut at the record's end. Returns the number of residues. If they and the NUL need more than `capacity`
/// bytes, it fails and writes nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn histone_fetch(
    archive: Option<&HistoneArchive>,
    sample: *const c_char,
    record: *const c_char,
    start: i64,
    end: i64,
    buffer: *mut c_char,
    capacity: usize,
) -> i64 {
    guarded(-1, || {
        if start < 0 || end < start {
            return Err(format!("{start} to {end} is not a range").into());
        } else if buffer.is_null() {
            return Err("the buffer is NULL".into());
        }
        // SAFETY: the caller passes strings or NULL.
        let (sample, record) = unsafe { (text(sample)?, text(record)?) };
        // No more is decoded than shows that the buffer is too small.
        let range = start as u64..(end as u64).min((start as u64).saturating_add(capacity as u64));
        let residues = non_null(archive)?.inner.residues(sample, record, range)?;
        if residues.len() >= capacity {
            return Err(
                format!("the region and a NUL byte do not fit in a buffer of {capacity} bytes").into()
            );
        }
        // SAFETY: the caller's buffer has `capacity` bytes, which is more than the residues.
        unsafe {
            buffer.cast::<u8>().copy_from_nonoverlapping(residues.as_ptr(), residues.len());
            buffer.add(residues.len()).write(0);
        }
        Ok(residues.len() as i64)
    })
}

fn non_null(archive: Option<&HistoneArchive>) -> Result<&HistoneArchive, Failure> {
    archive.ok_or_else(|| "the archive is NULL".into())
}
