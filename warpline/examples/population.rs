//! Births, deaths and immigration, checked against the mean that theory gives.
//!
//! Each animal is an entity, which its mother or the border starts, and which retires when it dies. A mother
//! keeps the ids of her young, and leaves them her territory if they outlive her.

use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::toolkit::{Entities, EntityEvent, EntityId, Reserve};

/// Rates per year: of immigrants, and of births and deaths for each animal.
const IMMIGRATION: f64 = 1000.0;
const BIRTH: f64 = 0.5;
const DEATH: f64 = 1.0;
/// The years that anything takes to reach another animal.
const DELAY: f64 = 0.01;
const YEARS: f64 = 30.0;
/// The border is LP 0, and all other LPs are the reserve.
const LPS: u32 = 4000;

struct Island {
    reserve: Reserve,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Animal {
    generation: u32,
    territory: f64,
    young: Vec<EntityId>,
}

#[derive(Clone)]
enum Event {
    Immigration,
    Arrival,
    Litter,
    Death,
    Bequest(f64),
}

fn send_at_rate(to: EntityId, rate: f64, event: Event, ctx: &mut Context<Island>) {
    let years: f64 = ctx.sample::<f64>(Exp1) / rate;
    to.send(ctx, years, event);
}

impl Model for Island {
    type State = Entities<Animal>;
    type Event = EntityEvent<Animal, Event>;
    type Record = ();

    fn lps(&self) -> u32 {
        LPS
    }

    fn lookahead(&self) -> f64 {
        DELAY
    }

    fn init(&self, ctx: &mut Context<Self>) -> Entities<Animal> {
        if ctx.lp() > 0 {
            return Entities::default();
        }
        EntityId::founder(0).send(ctx, 0.0, Event::Immigration);
        Entities::founded(0, Animal::default())
    }

    fn handle(&self, entities: &mut Self::State, event: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
        // An animal that has died has no litter, and inherits nothing.
        let Some(mut animal) = entities.receive(event, ctx)? else { return Ok(()) };
        let me: EntityId = animal.id();
        match *event.event() {
            Event::Immigration => {
                self.reserve.start(
                    ctx,
                    DELAY,
                    Animal { territory: 1.0, ..Animal::default() },
                    Event::Arrival,
                );
                send_at_rate(me, IMMIGRATION, Event::Immigration, ctx);
            }
            Event::Arrival => {
                send_at_rate(me, BIRTH, Event::Litter, ctx);
                send_at_rate(me, DEATH, Event::Death, ctx);
            }
            Event::Litter => {
                let young = Animal { generation: animal.generation + 1, ..Animal::default() };
                animal.young.push(self.reserve.start(ctx, DELAY, young, Event::Arrival));
                send_at_rate(me, BIRTH, Event::Litter, ctx);
            }
            Event::Death => {
                let Animal { territory, young, .. } = animal.retire();
                for heir in &young {
                    heir.send(ctx, DELAY, Event::Bequest(territory / young.len() as f64));
                }
            }
            Event::Bequest(territory) => animal.territory += territory,
        }
        Ok(())
    }
}

fn main() -> Outcome {
    let run = |kernel: Kernel| kernel.end(YEARS).run(Island { reserve: Reserve::new(1..LPS) });
    let states = run(Kernel::new().threads(2))?.states;
    assert!(states == run(Kernel::new().protocol(Protocol::Serial))?.states);

    let animals: Vec<(EntityId, &Animal)> = states[1..].iter().flat_map(Entities::iter).collect();
    let (alive, theory) = (animals.len() as f64, IMMIGRATION / (DEATH - BIRTH));
    println!("after {YEARS} years {alive} animals are alive, in theory {theory}");
    if let Some((id, animal)) = animals.iter().max_by_key(|(_, animal)| animal.generation) {
        println!(
            "{id} is of generation {}, and holds {:.3} territories",
            animal.generation, animal.territory
        );
    }
    // The standard deviation is about 3%.
    assert!((alive / theory - 1.0).abs() < 0.1);
    Ok(())
}

#[test]
fn agrees_with_theory() -> Outcome {
    main()
}
