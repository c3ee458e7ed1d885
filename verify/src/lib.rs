//! Conformance suites, a seeded executor and generated models for Warpline strategies.
