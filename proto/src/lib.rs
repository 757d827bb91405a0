//! Histone's gRPC protocol.
