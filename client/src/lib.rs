//! A distributed genome compressor: exact, small, with region reads.
