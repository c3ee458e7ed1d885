//! The races that a delivery must survive.

use std::any::{Any, type_name};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use loom::sync::atomic::{AtomicBool, Ordering};
use loom::thread;
use warpline::strategy::{Address, Delivery, Port};
use warpline_verify::Failure;

/// How often loom may interrupt a thread in one execution, unless `LOOM_MAX_PREEMPTIONS` is set.
const PREEMPTIONS: usize = 3;
/// A message is lost if so many further steps of every worker do not bring it.
const LAST_STEPS: usize = 32;

/// What some workers do at once.
struct Race {
    name: &'static str,
    /// For each worker, the worker and the slot of each message. It flushes after each.
    sends: &'static [&'static [(usize, usize)]],
    /// How often a worker that awaits a message looks for it while the others run.
    polls: usize,
}

const RACES: [Race; 5] = [
    Race { name: "one worker sends while another waits", sends: &[&[], &[(0, 0)]], polls: LAST_STEPS },
    Race {
        name: "one worker sends twice while another receives",
        sends: &[&[], &[(0, 0), (0, 0)]],
        polls: 2,
    },
    Race { name: "two workers send to one LP", sends: &[&[], &[(0, 0)], &[(0, 0)]], polls: 1 },
    Race { name: "two workers send to two LPs of one worker", sends: &[&[], &[(0, 0)], &[(0, 1)]], polls: 1 },
    Race { name: "two workers send to each other", sends: &[&[(1, 0), (1, 1)], &[(0, 0)]], polls: 1 },
];

/// A broken rule, and how it showed.
struct Fault(&'static str, String);

const EXACTLY_ONCE: &str = "each message that is sent and flushed must reach its worker exactly once";
const PUBLISHED: &str = "a receiver must see all that the sender wrote before it sent";
const DROPPED: &str = "each message must be dropped, at the latest with the network";
const NO_RACE: &str = "a delivery must not panic, deadlock, spin for ever or race for a cell";

/// The sending worker, the number among its messages, and the receiving worker.
type Name = (usize, usize, usize);

struct Message {
    name: Name,
    /// It is set with no ordering, so it may read as unset unless the delivery orders it.
    written: AtomicBool,
    _counted: Arc<()>,
}

/// Checks that `delivery` hands over each message once, with all that its sender wrote before, in
/// every execution of five small races among two or three workers.
///
/// Loom sees only what comes from [`advanced::sync`](crate::advanced::sync). A delivery that was
/// built on the atomics or locks of `std` seems to order nothing, and is rejected for that.
///
/// # Errors
///
/// The first execution that breaks a rule. The search is the same in every run.
pub fn check_delivery<D: Delivery>(delivery: D) -> Result<(), Failure> {
    RACES.iter().try_for_each(|race: &'static Race| {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound.get_or_insert(PREEMPTIONS);
        builder.max_branches = builder.max_branches.max(20_000);
        let delivery: D = delivery.clone();
        // Only unwinding ends a search early, and this way of it prints nothing.
        let model = move || race.run(&delivery).unwrap_or_else(|fault| resume_unwind(Box::new(fault)));
        catch_unwind(AssertUnwindSafe(|| builder.check(model))).map_err(|payload| {
            let Fault(rule, text) = fault_of(payload);
            let replay: String =
                format!("replay it with `check_delivery` on the same `{}`", type_name::<D>());
            Failure::of_delivery::<D>(rule, format!("{text}, when {}", race.name), replay)
        })
    })
}

fn fault_of(payload: Box<dyn Any + Send>) -> Fault {
    payload.downcast::<Fault>().map(|fault| *fault).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<&str>().map(|&text| text.to_owned());
        let text: Option<String> = text.or_else(|| payload.downcast().ok().map(|text| *text));
        Fault(
            NO_RACE,
            format!("a panic: {}", text.as_deref().unwrap_or("no message").trim().trim_end_matches('.')),
        )
    })
}

impl Race {
    /// One execution.
    fn run<D: Delivery>(&'static self, delivery: &D) -> Result<(), Fault> {
        let counted: Arc<()> = Arc::new(());
        let worker = |(number, port): (usize, D::Port<Message>)| {
            let flags: Vec<AtomicBool> =
                (0..=self.sends[number].len()).map(|_| AtomicBool::new(false)).collect();
            Worker { number, port: ManuallyDrop::new(port), flags, received: Vec::new() }
        };
        let ports: Vec<D::Port<Message>> = delivery.connect(&vec![2; self.sends.len()]);
        let mut workers: Vec<_> = ports.into_iter().enumerate().map(worker).collect();
        let spawn = |worker: Worker<D::Port<Message>>| {
            let counted: Arc<()> = Arc::clone(&counted);
            thread::spawn(move || worker.race(self, &counted))
        };
        let threads: Vec<_> = workers.drain(1..).map(spawn).collect();
        let first = workers.remove(0).race(self, &counted);
        workers.push(first);
        workers
            .extend(threads.into_iter().map(|thread| thread.join().expect("loom ends a model at a panic")));

        let mut steps: usize = 0;
        while steps < LAST_STEPS && (steps == 0 || self.judge(&workers).is_err()) {
            workers.iter_mut().for_each(Worker::step);
            steps += 1;
        }
        let verdict: Result<(), Fault> = self.judge(&workers);
        // This one is left to be dropped with the network.
        workers[1].send((0, 0), usize::MAX, &counted);
        // Loom does not see the ordering that a `std::sync::Arc` gives, so one thread drops all ports.
        workers.into_iter().for_each(|worker| drop(ManuallyDrop::into_inner(worker.port)));
        verdict?;
        match Arc::strong_count(&counted) {
            1 => Ok(()),
            _ => Err(Fault(DROPPED, "a message outlived all ports".to_owned())),
        }
    }

    fn names(&self) -> impl Iterator<Item = Name> {
        let of = |(from, sends): (usize, &&'static [(usize, usize)])| {
            sends.iter().enumerate().map(move |(number, &(to, _))| (from, number, to))
        };
        self.sends.iter().enumerate().flat_map(of)
    }

    fn judge<P>(&self, workers: &[Worker<P>]) -> Result<(), Fault> {
        self.names().try_for_each(|name @ (from, number, to)| {
            let arrivals = workers.iter().flat_map(|worker| {
                let copies = worker.received.iter().filter(move |received| received.0 == name);
                copies.map(|&(_, whole)| (worker.number, whole))
            });
            let (rule, what): (&str, String) = match arrivals.collect::<Vec<(usize, bool)>>()[..] {
                [(at, true)] if at == to => return Ok(()),
                [] => (EXACTLY_ONCE, format!("never reached worker {to}")),
                [(at, _)] if at != to => (EXACTLY_ONCE, format!("reached worker {at} in place of {to}")),
                [_] => {
                    let cause: &str = "an ordering is too weak, or an atomic or a lock is not from \
                                       `warpline::advanced::sync` with `warpline_on_loom` as `warpline`";
                    (PUBLISHED, format!("reached worker {to} before its contents ({cause})"))
                }
                _ => (EXACTLY_ONCE, "arrived more than once".to_owned()),
            };
            Err(Fault(rule, format!("message {number} of worker {from} {what}")))
        })
    }
}

struct Worker<P> {
    number: usize,
    /// If loom panics, a `Drop` that used its atomics would panic again and abort the process.
    port: ManuallyDrop<P>,
    /// For the messages to come. They are made before the race, so only setting them is part of it.
    flags: Vec<AtomicBool>,
    /// Each message, and whether its contents had come with it.
    received: Vec<(Name, bool)>,
}

impl<P: Port<Message>> Worker<P> {
    fn race(mut self, race: &Race, counted: &Arc<()>) -> Self {
        for (number, &to) in race.sends[self.number].iter().enumerate() {
            self.send(to, number, counted);
        }
        let due: usize = race.names().filter(|name| name.2 == self.number).count();
        for _ in 0..race.polls {
            if self.received.len() < due {
                // Loom looks for races with a load only among the stores that came before it.
                thread::yield_now();
                self.step();
            }
        }
        self
    }

    fn send(&mut self, (to, slot): (usize, usize), number: usize, counted: &Arc<()>) {
        let written: AtomicBool = self.flags.pop().expect("each message has a flag");
        written.store(true, Ordering::Relaxed);
        let message: Message =
            Message { name: (self.number, number, to), written, _counted: Arc::clone(counted) };
        self.port.send(Address::new(to, slot), message);
        self.port.flush();
    }

    fn step(&mut self) {
        self.port
            .receive(|message| self.received.push((message.name, message.written.load(Ordering::Relaxed))));
        self.port.flush();
    }
}
