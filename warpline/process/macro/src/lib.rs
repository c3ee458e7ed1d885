//! `#[process]` cuts an `async fn` at its waits, and makes each piece an arm of a state machine.
//!
//! The macro never needs to know a type. A frame is an enum with one type parameter for each local that crosses
//! a cut, and rustc infers those from the body.
//!
//! This is a small compiler, and a mistake in it would change serial and parallel results alike. So it refuses
//! what it does not understand, and the crate in `../bodies` compares it with rustc on generated functions.

#![forbid(unsafe_code)]

mod expand;
mod graph;
mod jumps;
mod lower;
mod signature;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro::TokenStream;

/// Turns `async fn name(shared: &mut S, cx: &mut Cx<M>, arguments…)` into a process.
///
/// It defines a function `name(arguments…)` and the type of its result, which is also called `name`. That value
/// can be spawned, or awaited by another process. The first two parameters are lent anew after each wait.
#[proc_macro_attribute]
pub fn process(options: TokenStream, item: TokenStream) -> TokenStream {
    expand::expand(options.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
