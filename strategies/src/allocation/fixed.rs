//! A placement that never changes.

use warpline_core::strategy::Allocation;

/// Keeps the first plan: the model's own placement, or else blocks of consecutive LPs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Static;

impl Allocation for Static {}
