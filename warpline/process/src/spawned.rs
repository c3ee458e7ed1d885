//! A call that runs by itself, and the list through which a saved one finds its function.

use std::fmt::{self, Debug};
use std::task::Poll;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use warpline_core::Outcome;

use crate::call::{Call, Function, Saved};
use crate::cx::Cx;
use crate::host::{Host, SignalOf};

/// The events that the processes of the model `M` need. Give each to [`Processes::handle`](crate::Processes::handle).
///
/// It can be the model's `Event`. A model with events of its own makes it one variant of their enum, and
/// implements `From<Signal<M>>` for that.
pub type Signal<M> = SignalOf<Spawned<M>>;

/// Names a model, the state that its processes share, and the processes that it can spawn. A saved process finds
/// its function by its name in this list. A function that is only ever awaited need not be in it.
///
/// ```text
/// processes!(Hospital, Ward: arrivals, patient);
/// ```
#[macro_export]
macro_rules! list_processes {
    ($model:ty, $shared:ty: $($name:ident),+ $(,)?) => {
        impl $crate::Host for $model {
            type Shared = $shared;
            type Process = $crate::support::Spawned<$model>;
        }

        impl $crate::support::Registry for $model {
            fn blank(name: &str) -> ::core::option::Option<Self::Process> {
                match name {
                    $(::core::stringify!($name) => ::core::option::Option::Some(
                        $crate::Listed::<$model>::into_process(<$name as $crate::support::Function>::blank()),
                    ),)+
                    _ => ::core::option::Option::None,
                }
            }
        }

        $(impl $crate::Listed<$model> for $name {
            fn into_process(self) -> $crate::support::Spawned<$model> {
                $crate::support::Spawned::new(::core::stringify!($name), self)
            }
        })+
    };
}

/// A model with its list of processes.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no list of processes",
    note = "add `processes!({Self}, YourSharedState: one_process, another);`"
)]
pub trait Registry: Host<Process = Spawned<Self>> {
    /// A [blank](Function::blank) call of the function with this name in the list.
    fn blank(name: &str) -> Option<Spawned<Self>>;
}

/// What a spawned process can return.
#[diagnostic::on_unimplemented(
    message = "a process that returns `{Self}` cannot be spawned",
    note = "await it from another process to get its value, or make it return nothing or an `Outcome`"
)]
pub trait Ending: Sized {
    /// Makes a process of `call`.
    fn spawned<M: Host>(name: &'static str, call: Call<M, Self>) -> Spawned<M>;
}

impl Ending for () {
    #[inline]
    fn spawned<M: Host>(name: &'static str, call: Call<M, ()>) -> Spawned<M> {
        Spawned { name, root: Root::Plain(call) }
    }
}

impl Ending for Outcome {
    #[inline]
    fn spawned<M: Host>(name: &'static str, call: Call<M, Outcome>) -> Spawned<M> {
        Spawned { name, root: Root::Fallible(call) }
    }
}

/// Any process of the model `M`.
pub struct Spawned<M: Host> {
    pub(crate) name: &'static str,
    root: Root<M>,
}

enum Root<M: Host> {
    Plain(Call<M, ()>),
    Fallible(Call<M, Outcome>),
}

impl<M: Host> Spawned<M> {
    /// A process that has this `name` in the list.
    #[inline]
    pub fn new(name: &'static str, call: impl Function<Model = M, Output: Ending>) -> Self {
        Ending::spawned(name, call.into_call())
    }

    #[inline]
    pub(crate) fn poll(&mut self, shared: &mut M::Shared, cx: &mut Cx<M>) -> Poll<Outcome> {
        match &mut self.root {
            Root::Plain(call) => call.poll(shared, cx).map(Ok),
            Root::Fallible(call) => call.poll(shared, cx),
        }
    }

    fn save(&self) -> Result<(&'static str, Saved), String> {
        let saved = match &self.root {
            Root::Plain(call) => call.save(),
            Root::Fallible(call) => call.save(),
        };
        Ok((self.name, saved?))
    }
}

impl<M: Host> Clone for Spawned<M> {
    fn clone(&self) -> Self {
        let root = match &self.root {
            Root::Plain(call) => Root::Plain(call.clone()),
            Root::Fallible(call) => Root::Fallible(call.clone()),
        };
        Spawned { name: self.name, root }
    }
}

impl<M: Host> Debug for Spawned<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.root {
            Root::Plain(call) => call.fmt(f),
            Root::Fallible(call) => call.fmt(f),
        }
    }
}

impl<M: Host> PartialEq for Spawned<M> {
    fn eq(&self, other: &Self) -> bool {
        self.save().is_ok_and(|saved| other.save() == Ok(saved))
    }
}

impl<M: Host> Serialize for Spawned<M> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.save().map_err(S::Error::custom)?.serialize(to)
    }
}

impl<'de, M: Registry> Deserialize<'de> for Spawned<M> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let (name, saved) = <(String, Saved)>::deserialize(from)?;
        let unlisted = || format!("the saved process `{name}` is no longer in `processes!`; put it back");
        let Spawned { name, root } = M::blank(&name).ok_or_else(unlisted).map_err(D::Error::custom)?;
        let root = match root {
            Root::Plain(call) => call.restore(&saved).map(Root::Plain),
            Root::Fallible(call) => call.restore(&saved).map(Root::Fallible),
        };
        Ok(Spawned { name, root: root.map_err(D::Error::custom)? })
    }
}
