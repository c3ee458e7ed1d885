//! Entities that are started and retired while a run goes on.
//!
//! The kernel knows nothing of them. An entity is a value in the state of an LP, and its start is an event, so
//! both are rolled back, saved and moved like any other. A new entity gets a random LP of the reserve, which it
//! may have to share. To find a free one would take a round trip to a registry that all workers contend for, and
//! the parent could not know the id at once.

use std::fmt;
use std::ops::{Deref, DerefMut, Range};

use rand::RngExt;
use serde::{Deserialize, Serialize};
use warpline_core::{Context, LpId, Model, Suspended};

/// The most entities on one LP. Every checkpoint of the LP copies them all. While there are no more entities than
/// LPs, a start finds an LP this full with a probability below 10⁻³⁵.
const MOST_PER_LP: usize = 32;
/// The `sends` of an entity that no event has started.
const FOUNDER: u64 = u64::MAX;

/// LPs that lie dormant until a handler [starts](Self::start) an entity on them.
///
/// A model whose entities come and go has [`Entities`] as its state and [`EntityEvent`] as its event. Declare at
/// least as many LPs as there will be entities at one time. A dormant LP has no event, and its state takes 24
/// bytes. The manual's page on births and deaths has a whole model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reserve(Range<LpId>);

impl Reserve {
    /// A reserve of these LPs. A model may have several, such as one for each region, to keep neighbours on one
    /// worker.
    pub fn new(lps: Range<LpId>) -> Reserve {
        Reserve(lps)
    }

    /// Starts an entity with this `state` after `delay`, and returns its id, which can be sent to at once.
    ///
    /// The entity begins by handling `first`, which runs before the other events of that time. As it goes to
    /// another LP, the delay must be at least the model's lookahead.
    ///
    /// # Panics
    ///
    /// If the reserve has no LP. In a handler, that fails the event.
    #[track_caller]
    pub fn start<M, S, E>(&self, ctx: &mut Context<M>, delay: f64, state: S, first: E) -> EntityId
    where
        M: Model<Event = EntityEvent<S, E>>,
    {
        assert!(!self.0.is_empty(), "the reserve {:?} has no LP to start an entity on", self.0);
        let lp: LpId = ctx.rng().random_range(self.0.clone());
        let id =
            EntityId { time_bits: (ctx.now() + delay).to_bits(), starter: ctx.lp(), sends: ctx.sends(), lp };
        ctx.send_with_priority(
            lp,
            delay,
            i8::MIN,
            EntityEvent { to: id, state: Some(Box::new(state)), event: first },
        );
        id
    }
}

/// Names one entity in a whole run, and is the same under every kernel. No later entity gets the id of one that
/// has retired. Ids sort by the time of the start.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EntityId {
    time_bits: u64,
    /// An LP and its count of sends name one event in a whole run, which here is the start.
    starter: LpId,
    sends: u64,
    lp: LpId,
}

impl EntityId {
    /// The id of the entity that `lp` has [from the beginning](Entities::founded).
    pub const fn founder(lp: LpId) -> EntityId {
        EntityId { time_bits: 0, starter: lp, sends: FOUNDER, lp }
    }

    /// The LP that the entity lives on.
    pub fn lp(self) -> LpId {
        self.lp
    }

    /// The simulated time at which it starts.
    pub fn started(self) -> f64 {
        f64::from_bits(self.time_bits)
    }

    /// Sends `event` to the entity, to happen `delay` from now.
    #[inline]
    pub fn send<M, S, E>(self, ctx: &mut Context<M>, delay: f64, event: E)
    where
        M: Model<Event = EntityEvent<S, E>>,
    {
        ctx.send(self.lp, delay, self.event(event));
    }

    /// `event`, addressed to the entity, for any other way of sending it to [its LP](Self::lp): `ctx.schedule`, a
    /// timer or the poll of a resource, for example.
    #[inline]
    pub fn event<S, E>(self, event: E) -> EntityEvent<S, E> {
        EntityEvent { to: self, state: None, event }
    }
}

/// Prints the LP, and for an entity that was started also the LP that did so and its count of sends: `17/4.2`.
impl fmt::Display for EntityId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sends {
            FOUNDER => write!(f, "{}", self.lp),
            sends => write!(f, "{}/{}.{sends}", self.lp, self.starter),
        }
    }
}

impl fmt::Debug for EntityId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "entity {self} since {}", self.started())
    }
}

/// An event of type `E` for one entity with a state of type `S`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EntityEvent<S, E> {
    to: EntityId,
    /// The entity's state, if this event starts it. It is boxed so that all other events stay small.
    state: Option<Box<S>>,
    event: E,
}

impl<S, E> EntityEvent<S, E> {
    /// The entity that it is for.
    pub fn to(&self) -> EntityId {
        self.to
    }

    /// The event itself.
    pub fn event(&self) -> &E {
        &self.event
    }
}

/// The entities on one LP, each with a state of type `S`. The default has none, and is a dormant LP.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entities<S>(Vec<(EntityId, S)>);

impl<S> Default for Entities<S> {
    fn default() -> Entities<S> {
        Entities(Vec::new())
    }
}

impl<S> Entities<S> {
    /// For `init`: the LP `lp` with one entity from the beginning, whose id is [`EntityId::founder`].
    pub fn founded(lp: LpId, state: S) -> Entities<S> {
        Entities(vec![(EntityId::founder(lp), state)])
    }

    /// The entity that the running `event` is for, which is started if that is its first. Call this first in the
    /// handler. It is `None` if the entity has retired, and the event is then [stale](Context::mark_stale).
    ///
    /// # Errors
    ///
    /// If the reserve has run out, if the event has come before the entity's start, or if it was sent to another
    /// LP than the entity's. Pass the error on with `?`.
    #[inline]
    pub fn receive<M: Model, E>(
        &mut self,
        event: &EntityEvent<S, E>,
        ctx: &Context<M>,
    ) -> Result<Option<Entity<'_, S>>, EntityError>
    where
        S: Clone,
    {
        let id: EntityId = event.to;
        if id.lp != ctx.lp() {
            return Err(EntityError::WrongLp(id));
        } else if ctx.now() < id.started() {
            return Err(EntityError::TooEarly(id));
        } else if let Some(state) = &event.state {
            if self.0.len() >= MOST_PER_LP {
                return Err(EntityError::ReserveRanOut(id));
            }
            self.0.reserve_exact(1);
            self.0.push((id, S::clone(state)));
        }
        let Some(index) = self.position(id) else {
            ctx.mark_stale(true);
            return Ok(None);
        };
        Ok(Some(Entity { entities: self, index }))
    }

    /// The state of the entity `id`, if it lives here.
    pub fn get(&self, id: EntityId) -> Option<&S> {
        Some(&self.0[self.position(id)?].1)
    }

    /// The entities, in the order in which they started.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (EntityId, &S)> {
        self.0.iter().map(|(id, state)| (*id, state))
    }

    /// The number of entities.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether the LP is dormant.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    fn position(&self, id: EntityId) -> Option<usize> {
        self.0.iter().position(|entity| entity.0 == id)
    }
}

/// The entity whose event is running. It dereferences to its state.
pub struct Entity<'a, S> {
    entities: &'a mut Entities<S>,
    index: usize,
}

impl<S> Entity<'_, S> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> EntityId {
        self.entities.0[self.index].0
    }

    /// Ends the entity, and returns its last state. Events that are still on their way to it find no entity.
    pub fn retire(self) -> S {
        let (_, state) = self.entities.0.remove(self.index);
        self.entities.0.shrink_to_fit();
        state
    }

    /// The state of the entity `other`, on whichever LP, to read and write. It is `None` before that has started
    /// and after it has retired.
    ///
    /// # Errors
    ///
    /// As for [`Context::access`].
    pub fn access<'s, M>(
        &'s mut self,
        ctx: &'s mut Context<M>,
        other: EntityId,
    ) -> Result<Option<&'s mut S>, Suspended>
    where
        M: Model<State = Entities<S>>,
    {
        let entities = if other.lp == ctx.lp() { &mut *self.entities } else { ctx.access(other.lp)? };
        Ok(entities.position(other).map(|index| &mut entities.0[index].1))
    }
}

impl<S> Deref for Entity<'_, S> {
    type Target = S;

    #[inline]
    fn deref(&self) -> &S {
        &self.entities.0[self.index].1
    }
}

impl<S> DerefMut for Entity<'_, S> {
    #[inline]
    fn deref_mut(&mut self) -> &mut S {
        &mut self.entities.0[self.index].1
    }
}

/// Why an event cannot reach its entity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntityError {
    /// The entity cannot start, because there are far more entities than LPs.
    ReserveRanOut(EntityId),
    /// The event has come before the start of this entity.
    TooEarly(EntityId),
    /// The event was not sent to the LP of this entity.
    WrongLp(EntityId),
}

impl fmt::Display for EntityError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            EntityError::ReserveRanOut(id) => write!(
                f,
                "the reserve has run out: entity {id} cannot start, as its LP already has {MOST_PER_LP}; give the \
                 `Reserve` at least as many LPs as there are entities at one time, or check that entities retire"
            ),
            EntityError::TooEarly(id) => write!(
                f,
                "an event has come for entity {id}, which starts only at time {}; lengthen the event's delay",
                id.started()
            ),
            EntityError::WrongLp(id) => {
                write!(f, "an event has come for entity {id}, which lives on LP {}; send it there", id.lp)
            }
        }
    }
}

impl std::error::Error for EntityError {}
