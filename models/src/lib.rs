//! The models bundled with Warpline. Each uses only the public API, and doubles as an example.

pub mod city;
pub mod logic;
pub mod pcs;
pub mod phold;
pub mod robots;
mod saved;
mod text;
pub mod traffic;
mod variant;
pub mod wireless;
mod work;

pub use variant::Variant;
