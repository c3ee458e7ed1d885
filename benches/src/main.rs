//! The benchmarks behind the figures in the manual.

fn main() {}
