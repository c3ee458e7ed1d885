//! An outbreak on a random contact graph, checked against the final-size equation.
//!
//! Each person is an LP. The infected meet each of their contacts once, at a random time, unless
//! they have recovered by then. A vaccination campaign runs against the outbreak: each appointment
//! is a timer, which an infection cancels.

use warpline::Stream;
use warpline::prelude::*;
use warpline::rand_distr::Exp1;
use warpline::toolkit::Timer;
use warpline::topology::{Graph, Topology};

const PEOPLE: u32 = 20_000;
const FIRST_CASES: u32 = 100;
const MEAN_CONTACTS: u32 = 6;
const INFECTIOUS_DAYS: f64 = 5.0;
const MEAN_DAYS_TO_MEET: f64 = 12.0;

struct Outbreak {
    contacts: Graph,
    /// The days within which everybody has an appointment, if there is a campaign.
    campaign: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
enum Person {
    Susceptible { appointment: Timer },
    Infected,
    Recovered,
    Vaccinated,
}

#[derive(Clone)]
enum Event {
    Exposure,
    Recovery,
    Vaccination,
}

impl Model for Outbreak {
    type State = Person;
    type Event = Event;
    type Record = ();

    fn lps(&self) -> u32 {
        self.contacts.lps()
    }

    fn init(&self, ctx: &mut Context<Self>) -> Person {
        if ctx.lp() < FIRST_CASES {
            ctx.send(ctx.lp(), 0.0, Event::Exposure);
        }
        let mut appointment: Timer = Timer::new();
        if let Some(days) = self.campaign {
            let day: f64 = ctx.rng().random_range(0.0..days);
            appointment.set(ctx, day, Event::Vaccination);
        }
        Person::Susceptible { appointment }
    }

    fn handle(&self, person: &mut Person, event: &Event, ctx: &mut Context<Self>) -> Outcome {
        match (&mut *person, event) {
            (Person::Susceptible { .. }, Event::Exposure) => {
                // Dropping the timer cancels it.
                *person = Person::Infected;
                ctx.send(ctx.lp(), INFECTIOUS_DAYS, Event::Recovery);
                for contact in self.contacts.neighbours(ctx.lp()) {
                    let days: f64 = MEAN_DAYS_TO_MEET * ctx.rng().sample::<f64, _>(Exp1);
                    if days < INFECTIOUS_DAYS {
                        ctx.send(contact, days, Event::Exposure);
                    }
                }
            }
            (Person::Susceptible { appointment }, Event::Vaccination) => {
                *person = if appointment.fires(ctx) { Person::Vaccinated } else { return Ok(()) };
            }
            (Person::Infected, Event::Recovery) => *person = Person::Recovered,
            _ => {}
        }
        Ok(())
    }
}

/// The share of all people who were ever infected.
fn attack_rate(contacts: &Graph, campaign: Option<f64>) -> Result<f64, warpline::Error> {
    let run = |protocol: Protocol| {
        Kernel::new().protocol(protocol).run(Outbreak { contacts: contacts.clone(), campaign })
    };
    let people: Vec<Person> = run(Protocol::Optimistic)?.states;
    assert!(people == run(Protocol::Serial)?.states && !people.contains(&Person::Infected));
    Ok(people.iter().filter(|person: &&Person| **person == Person::Recovered).count() as f64
        / f64::from(PEOPLE))
}

fn main() -> Outcome {
    let mut rng: Stream = Stream::new(1, 0);
    let pair = |_: u32| -> (LpId, LpId) { (rng.random_range(0..PEOPLE), rng.random_range(0..PEOPLE)) };
    let contacts: Graph = Graph::undirected(PEOPLE, (0..PEOPLE * MEAN_CONTACTS / 2).map(pair));

    // The share z that is infected solves 1 - z = (1 - first cases) * exp(-R0 * z).
    let r0: f64 = f64::from(MEAN_CONTACTS) * (1.0 - (-INFECTIOUS_DAYS / MEAN_DAYS_TO_MEET).exp());
    let spared: f64 = 1.0 - f64::from(FIRST_CASES) / f64::from(PEOPLE);
    let theory: f64 = (0..100).fold(1.0, |z: f64, _: u32| 1.0 - spared * (-r0 * z).exp());

    let (unchecked, vaccinated): (f64, f64) =
        (attack_rate(&contacts, None)?, attack_rate(&contacts, Some(30.0))?);
    println!("R0 is {r0:.2}: {:.1}% were infected, in theory {:.1}%", 100.0 * unchecked, 100.0 * theory);
    println!("with everybody offered a vaccine within 30 days: {:.1}%", 100.0 * vaccinated);
    assert!((unchecked - theory).abs() < 0.02);
    assert!(vaccinated < unchecked / 2.0);
    Ok(())
}

#[test]
fn agrees_with_theory() -> Outcome {
    main()
}
