//! The standard command line for Warpline models, and the warpline binary.
