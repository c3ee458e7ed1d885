//! Stable sorts for items whose type depends on the model.
//!
//! The standard sorts are compiled anew for each type of item, in the model's own crate. These sort the keys
//! here, and leave only the swaps to generic code.

use warpline_core::Key;

/// Sorts `items` by the keys of their events.
pub(crate) fn by_key<T>(items: &mut [T], key: impl Fn(&T) -> Key) {
    if !items.is_sorted_by_key(&key) {
        let order = order_of_keys(items.len(), &|place| key(&items[place]));
        permute(order, &mut |one, other| items.swap(one, other));
    }
}

/// Sorts `items` by a number, such as the id of an LP.
pub(crate) fn by_number<T>(items: &mut [T], number: impl Fn(&T) -> u32) {
    if !items.is_sorted_by_key(&number) {
        let order = order_of_numbers(items.len(), &|place| number(&items[place]));
        permute(order, &mut |one, other| items.swap(one, other));
    }
}

fn order_of_keys(len: usize, key: &dyn Fn(usize) -> Key) -> Vec<usize> {
    order(len, key)
}

fn order_of_numbers(len: usize, number: &dyn Fn(usize) -> u32) -> Vec<usize> {
    order(len, number)
}

/// The places `0..len`, in the order of their keys.
fn order<K: Ord>(len: usize, key: &dyn Fn(usize) -> K) -> Vec<usize> {
    let mut pairs = Vec::from_iter((0..len).map(|place| (key(place), place)));
    pairs.sort_by(|one, other| one.0.cmp(&other.0));
    pairs.into_iter().map(|(_, place)| place).collect()
}

/// Brings the item at `order[place]` to each `place`, one cycle of the permutation at a time.
pub(crate) fn permute(mut order: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..order.len() {
        let mut place = start;
        while let source = std::mem::replace(&mut order[place], place)
            && source != start
        {
            swap(place, source);
            place = source;
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn every_short_list_sorts_as_under_the_standard_stable_sort() {
        for digits in 0..4_u32.pow(6) {
            let items = Vec::from_iter((0..6).map(|place| (digits >> (2 * place) & 3, place)));
            let [mut expected, mut numbered, mut keyed] = [(); 3].map(|()| items.clone());
            expected.sort_by_key(|item| item.0);
            by_number(&mut numbered, |item| item.0);
            by_key(&mut keyed, |item| Key::at(f64::from(item.0)));
            assert_eq!([&numbered, &keyed], [&expected; 2]);
        }
    }
}
