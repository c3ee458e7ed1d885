//! Finds leaks and double drops.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::failure::{Fault, Rule};

/// How often each of its tokens has been dropped.
#[derive(Clone, Default)]
pub(crate) struct Register(Arc<Mutex<Vec<u8>>>);

impl Register {
    pub fn issue(&self) -> Token {
        let mut drops: MutexGuard<'_, Vec<u8>> = self.drops();
        drops.push(0);
        Token { number: drops.len() - 1, register: Some(self.clone()) }
    }

    /// Checks that every token has been dropped exactly once.
    pub fn audit(&self) -> Result<(), Fault> {
        let drops: MutexGuard<'_, Vec<u8>> = self.drops();
        let leaked: usize = drops.iter().filter(|&&count: &&u8| count == 0).count();
        let repeated: usize = drops.iter().filter(|&&count: &&u8| count > 1).count();
        if leaked + repeated == 0 {
            return Ok(());
        }
        Err(Rule::DROP_ONCE.broken(format!(
            "of {} values, {leaked} were never dropped and {repeated} more than once",
            drops.len()
        )))
    }

    fn drops(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Rides in a payload, a state or a record. Each clone is a token of its own.
pub(crate) struct Token {
    number: usize,
    /// `None` only while it is dropped.
    register: Option<Register>,
}

impl Clone for Token {
    fn clone(&self) -> Token {
        self.register.as_ref().expect("a live token has a register").issue()
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        let Some(register) = self.register.take() else { return };
        let before: u8 = {
            let count: &mut u8 = &mut register.drops()[self.number];
            std::mem::replace(count, count.saturating_add(1))
        };
        // A bitwise copy has no reference of its own to give up.
        if before > 0 {
            std::mem::forget(register);
        }
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token")
    }
}
