//! One call of a `#[process]` function: its place in the code and its locals.

use std::fmt::{self, Debug};
use std::sync::Arc;
use std::task::Poll;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::cx::Cx;
use crate::host::Host;
use crate::ids::Scope;
use crate::keep::{Locals, read_all};

/// What the macro knows of a function.
pub struct Source {
    /// Its name.
    pub name: &'static str,
    /// A hash of its tokens. A saved call fits only the code that it was saved with.
    pub fingerprint: u64,
    /// Whether its return type names `Unit`.
    pub returns_units: bool,
}

/// The type that the macro makes for a function.
pub trait Function {
    /// The model whose context it takes.
    type Model: Host;
    /// What it returns.
    type Output;

    /// A call that cannot run, into which a saved one can be read.
    fn blank() -> Self;

    /// The call that it wraps.
    fn into_call(self) -> Call<Self::Model, Self::Output>;
}

/// A call that will return an `O`.
pub struct Call<M: Host, O> {
    /// It is on the heap, because the types of the locals are inferred and have no name. Checkpoints share it until
    /// the call goes on.
    frame: Arc<dyn Frame<M, O>>,
    /// It is the default until the call begins.
    scope: Scope,
}

trait Frame<M: Host, O>: Send + Sync {
    fn resume(&mut self, abandon: bool, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<O>;
    fn source(&self) -> &'static Source;
    fn duplicate(&self) -> Arc<dyn Frame<M, O>>;
    fn locals(&self) -> &dyn Debug;
    fn encode(&self) -> Result<Vec<u8>, String>;
    fn decode(&mut self, bytes: &[u8]) -> Result<(), String>;
}

#[derive(Clone)]
struct Machine<L, F> {
    source: &'static Source,
    locals: L,
    code: F,
}

impl<M: Host, O, L: Locals, F> Frame<M, O> for Machine<L, F>
where
    F: Fn(&mut L, bool, &mut M::Shared, &mut Cx<M>) -> Poll<O> + Copy + Send + Sync + 'static,
{
    fn resume(&mut self, abandon: bool, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<O> {
        (self.code)(&mut self.locals, abandon, shared, cx)
    }

    fn source(&self) -> &'static Source {
        self.source
    }

    fn duplicate(&self) -> Arc<dyn Frame<M, O>> {
        Arc::new(self.clone())
    }

    fn locals(&self) -> &dyn Debug {
        &self.locals
    }

    fn encode(&self) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        self.locals.encode(&mut bytes).map(|()| bytes)
    }

    fn decode(&mut self, bytes: &[u8]) -> Result<(), String> {
        read_all(bytes, L::decode).map(|locals| self.locals = locals)
    }
}

/// The saved form of a call.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct Saved {
    fingerprint: u64,
    scope: Scope,
    locals: Vec<u8>,
}

impl<M: Host, O> Call<M, O> {
    /// A call whose `code` runs from the state in `locals` to the next wait. If its second argument is true, it
    /// abandons the present wait instead.
    #[inline]
    pub fn new<L: Locals>(
        source: &'static Source,
        locals: L,
        code: impl Fn(&mut L, bool, &mut M::Shared, &mut Cx<M>) -> Poll<O> + Copy + Send + Sync + 'static,
    ) -> Self {
        Call { frame: Arc::new(Machine { source, locals, code }), scope: Scope::default() }
    }

    /// As [`Wait::poll`](crate::Wait::poll).
    #[inline]
    pub fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<O> {
        let poll = self.resume(false, shared, cx);
        if poll.is_ready() {
            if self.frame.source().returns_units { cx.merge(self.scope) } else { cx.close(self.scope) }
        }
        poll
    }

    /// As [`Wait::abandon`](crate::Wait::abandon).
    pub fn abandon(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) {
        if self.scope != Scope::default() {
            _ = self.resume(true, shared, cx);
            cx.close(self.scope);
        }
    }

    /// Reads a saved call of the same function into this one.
    ///
    /// # Errors
    ///
    /// If the function, or the type of one of its locals, has changed since then.
    pub fn read<'de, D: Deserializer<'de>>(self, from: D) -> Result<Self, D::Error> {
        self.restore(&Saved::deserialize(from)?).map_err(D::Error::custom)
    }

    #[inline]
    fn resume(&mut self, abandon: bool, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<O> {
        let frame = unshared(&mut self.frame);
        cx.in_scope(&mut self.scope, |cx| frame.resume(abandon, shared, cx))
    }

    pub(crate) fn save(&self) -> Result<Saved, String> {
        let Source { name, fingerprint, .. } = *self.frame.source();
        let refuse = |error| format!("a local of the process `{name}` cannot be saved: {error}");
        Ok(Saved { fingerprint, scope: self.scope, locals: self.frame.encode().map_err(refuse)? })
    }

    pub(crate) fn restore(mut self, saved: &Saved) -> Result<Self, String> {
        let Source { name, fingerprint, .. } = *self.frame.source();
        let remedy = "go on with the program that saved it, or start a new run";
        if saved.fingerprint != fingerprint {
            return Err(format!("the code of the process `{name}` has changed since it was saved; {remedy}"));
        }
        let refuse = |error| format!("the locals of the process `{name}` cannot be read ({error}); {remedy}");
        unshared(&mut self.frame).decode(&saved.locals).map_err(refuse)?;
        self.scope = saved.scope;
        Ok(self)
    }
}

#[inline]
fn unshared<M: Host, O>(frame: &mut Arc<dyn Frame<M, O>>) -> &mut dyn Frame<M, O> {
    if Arc::strong_count(frame) > 1 {
        *frame = frame.duplicate();
    }
    Arc::get_mut(frame).expect("no one else can have got the only reference to the frame")
}

impl<M: Host, O> Clone for Call<M, O> {
    fn clone(&self) -> Self {
        Call { frame: Arc::clone(&self.frame), scope: self.scope }
    }
}

/// Shows the function, which of its waits it is at, and its locals: `patient at Wait2 { arrived: 3.5, … }`.
impl<M: Host, O> Debug for Call<M, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at ", self.frame.source().name)?;
        self.frame.locals().fmt(f)
    }
}

/// Compares the saved forms, so that locals need no `PartialEq`.
impl<M: Host, O> PartialEq for Call<M, O> {
    fn eq(&self, other: &Self) -> bool {
        self.save().is_ok_and(|saved| other.save() == Ok(saved))
    }
}

impl<M: Host, O> Serialize for Call<M, O> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.save().map_err(S::Error::custom)?.serialize(to)
    }
}
