//! Splits sequence files into bases and side streams, and joins them back exactly.
