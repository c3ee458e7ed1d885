//! Tests `#[process]` against rustc. Each function is compiled twice from one text: as a real `async fn`, which is the
//! oracle, and as a process, which is cloned, saved and read again at every wait. Both must log the same values at the
//! same times, and return the same.

#![cfg(test)]

#[macro_use]
mod twins;

mod generated {
    include!(concat!(env!("OUT_DIR"), "/generated.rs"));
}

mod written;
