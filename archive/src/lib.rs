//! Histone's stores and sealed files, and reading from them.
