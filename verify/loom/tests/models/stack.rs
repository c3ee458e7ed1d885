//! The stack under the deliveries and the news hands each node over once, with its contents.

use std::sync::Arc;

use loom::thread;
use warpline_core::stack::{Node, Stack};

use crate::{Tally, explore};

#[test]
fn a_drain_between_racing_pushes_gets_each_node_once_and_the_newest_first() {
    static TAKEN_EARLY: [Tally; 4] = [const { Tally::new() }; 4];
    explore(3, || {
        let stack = Arc::new(Stack::default());
        let pushers = [&[1, 2][..], &[3]].map(|values| {
            let stack = stack.clone();
            thread::spawn(move || values.iter().for_each(|&value| stack.push(Node::new(value))))
        });
        let drain = || {
            let mut values: Vec<u8> = Vec::new();
            stack.drain(|mut node| values.insert(0, node.with(|value| *value)));
            values
        };
        thread::yield_now();
        let early = drain();
        pushers.into_iter().for_each(|pusher| pusher.join().unwrap());
        TAKEN_EARLY[early.len()].count(true);
        let all = [early, drain()].concat();
        assert!([[1, 2, 3], [1, 3, 2], [3, 1, 2]].iter().any(|order| all == order), "{all:?}");
        assert!(stack.is_empty());
    });
    assert!(TAKEN_EARLY.iter().all(|tally| tally.total() > 0), "the drain should come after any push");
}
