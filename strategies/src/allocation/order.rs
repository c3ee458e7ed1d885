//! The stable sort that the policies share. Each closure given to `sort_by_key` would compile a sort of its own.

/// The `items` by rising `key`. Items with equal keys keep their order.
pub(super) fn sorted_by_key(items: impl Iterator<Item = usize>, key: impl Fn(usize) -> u64) -> Vec<usize> {
    sort(items.map(|item| (key(item), item)).collect())
}

#[inline]
fn sort(mut keyed: Vec<(u64, usize)>) -> Vec<usize> {
    keyed.sort_by_key(|&(key, _)| key);
    keyed.iter().map(|&(_, item)| item).collect()
}
