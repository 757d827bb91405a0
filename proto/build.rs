//! Generates the messages and services.

fn main() {}
