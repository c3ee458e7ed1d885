//! The races that a delivery must survive.

use std::any::{Any, type_name};
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use loom::sync::atomic::{AtomicBool, Ordering};
use loom::thread;
use warpline::strategy::{Address, Delivery, Port};
use warpline_verify::{Failure, conforms};

/// How often loom may interrupt a thread in one execution, unless `LOOM_MAX_PREEMPTIONS` is set.
const PREEMPTIONS: usize = 3;
/// A message is lost if this many steps of every worker in a row bring no message.
const LAST_STEPS: usize = 32;
/// How many messages wait when a race begins, and the most executions of that race. Any buffer with no more places
/// is full by then, and wraps in the race. The executions grow as a high power of the messages, so they need a bound.
const BACKLOGS: [(usize, usize); 6] = [(1, 1000), (2, 1000), (4, 500), (16, 100), (64, 30), (256, 10)];

/// What some workers do at once.
#[derive(Clone)]
struct Race {
    name: String,
    /// For each worker, the worker and the slot of each message. It flushes after each.
    sends: Vec<Vec<(usize, usize)>>,
    /// How many of its messages each worker sends before the race.
    backlog: usize,
    /// How often a worker that awaits a message looks for it while the others run.
    polls: usize,
    executions: Option<usize>,
}

/// Each race is run with each worker in each part. Worker 0 runs on the thread that built the network, and loom
/// shows that thread fewer stale values than the others.
fn races() -> impl Iterator<Item = Race> {
    let race = |name: &str, sends: &[&[(usize, usize)]], polls: usize| Race {
        name: name.to_owned(),
        sends: sends.iter().map(|sends| sends.to_vec()).collect(),
        backlog: 0,
        polls,
        executions: None,
    };
    let small = [
        race("one worker sends while another waits", &[&[], &[(0, 0)]], LAST_STEPS),
        race("one worker sends twice while another receives", &[&[], &[(0, 0), (0, 0)]], 2),
        race("two workers send to one LP", &[&[], &[(0, 0)], &[(0, 0)]], 1),
        race("two workers send to two LPs of one worker", &[&[], &[(0, 0)], &[(0, 1)]], 1),
        race("two workers send to each other", &[&[(1, 0), (1, 1)], &[(0, 0)]], 1),
    ];
    let full = BACKLOGS.map(|(backlog, executions)| {
        let name = format!("one worker sends twice more while another receives a backlog of {backlog}");
        Race { backlog, executions: Some(executions), ..race(&name, &[&[], &vec![(0, 0); backlog + 2]], 2) }
    });
    small.into_iter().chain(full).flat_map(|race| (0..race.sends.len()).map(move |by| race.rotated(by)))
}

/// A broken rule, and how it showed.
struct Fault(&'static str, String);

const EXACTLY_ONCE: &str = "each message that is sent and flushed must reach its worker exactly once";
const PUBLISHED: &str = "a receiver must see all that the sender wrote before it sent";
const DROPPED: &str = "each message must be dropped, at the latest with the network";
const NO_RACE: &str =
    "a delivery must not panic, deadlock, spin for ever or race for a cell, as too weak an ordering lets it";

/// The sending worker, the number among its messages, and the receiving worker.
type Name = (usize, usize, usize);

struct Message {
    name: Name,
    /// It is set with no ordering, so it may read as unset unless the delivery orders it. A message of the backlog
    /// has none, as the start of the race orders those.
    written: Option<AtomicBool>,
    _counted: Arc<()>,
}

/// Checks that `delivery` hands over each message once, with all that its sender wrote before, in
/// every execution of five small races among two or three workers, with each worker in each part. Further races
/// begin with a backlog of 1 to 256 messages, so that a buffer with no more places fills and wraps. Of those it
/// tries the first executions only.
///
/// Loom sees only what comes from [`advanced::sync`](crate::advanced::sync). A delivery that was
/// built on the atomics or locks of `std` seems to order nothing, and is rejected for that. But a fault on one atomic
/// of `std`, beside others that loom does see, passes.
///
/// # Errors
///
/// The first execution that breaks a rule or hangs. The search is the same in every run. On Unix, a crash prints its
/// report as the process dies.
pub fn check_delivery<D: Delivery>(delivery: D) -> Result<(), Failure> {
    races().try_for_each(|race| {
        let replay = format!("replay it with `check_delivery` on the same `{}`", type_name::<D>());
        conforms::delivery_by(delivery.clone(), replay, move |delivery, progress| {
            let mut builder = loom::model::Builder::new();
            builder.preemption_bound.get_or_insert(PREEMPTIONS);
            builder.max_branches = builder.max_branches.max(20_000 + 100 * race.backlog);
            if race.executions.is_some() {
                // Loom compares its count with the bound only at a checkpoint.
                (builder.max_permutations, builder.checkpoint_interval) = (race.executions, 1);
            }
            let (name, race) = (race.name.clone(), Arc::new(race));
            // Only unwinding ends a search early, and this way of it prints nothing.
            let model = move || {
                progress();
                race.run(&delivery).unwrap_or_else(|fault| resume_unwind(Box::new(fault)))
            };
            catch_unwind(AssertUnwindSafe(|| builder.check(model))).map_err(|payload| {
                let Fault(rule, text) = fault_of(payload);
                (rule, format!("{text}, when {name}"))
            })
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
    /// The same race, in which each worker has the part of the one that is `by` places before it.
    fn rotated(&self, by: usize) -> Race {
        let (mut race, workers) = (self.clone(), self.sends.len());
        race.sends.rotate_right(by);
        race.sends.iter_mut().flatten().for_each(|(to, _)| *to = (*to + by) % workers);
        race
    }

    /// One execution.
    fn run<D: Delivery>(self: &Arc<Self>, delivery: &D) -> Result<(), Fault> {
        let counted: Arc<()> = Arc::new(());
        let worker = |(number, port): (usize, D::Port<Message>)| {
            let mut worker =
                Worker { number, port: ManuallyDrop::new(port), flags: Vec::new(), received: Vec::new() };
            for (number, &to) in self.sends[number].iter().enumerate().take(self.backlog) {
                worker.send(to, number, &counted);
            }
            worker.flags.extend(self.sends[number].iter().skip(self.backlog).map(|_| AtomicBool::new(false)));
            worker
        };
        let ports: Vec<D::Port<Message>> = delivery.connect(&vec![2; self.sends.len()]);
        let mut workers: Vec<_> = ports.into_iter().enumerate().map(worker).collect();
        let spawn = |worker: Worker<D::Port<Message>>| {
            let (race, counted) = (Arc::clone(self), Arc::clone(&counted));
            thread::spawn(move || worker.race(&race, &counted))
        };
        let threads: Vec<_> = workers.drain(1..).map(spawn).collect();
        let first = workers.remove(0).race(self, &counted);
        workers.push(first);
        workers
            .extend(threads.into_iter().map(|thread| thread.join().expect("loom ends a model at a panic")));

        let arrived = |workers: &[Worker<_>]| workers.iter().map(|one| one.received.len()).sum::<usize>();
        let (due, mut in_vain) = (self.names().count(), 0);
        while in_vain < LAST_STEPS {
            let before = arrived(&workers);
            workers.iter_mut().for_each(Worker::step);
            in_vain = match arrived(&workers) {
                now if now >= due => LAST_STEPS,
                now if now > before => 0,
                _ => in_vain + 1,
            };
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
        self.sends.iter().enumerate().flat_map(|(from, sends)| {
            sends.iter().enumerate().map(move |(number, &(to, _))| (from, number, to))
        })
    }

    fn judge<P>(&self, workers: &[Worker<P>]) -> Result<(), Fault> {
        let mut arrivals: BTreeMap<Name, Vec<(usize, bool)>> = BTreeMap::new();
        for worker in workers {
            for &(name, whole) in &worker.received {
                arrivals.entry(name).or_default().push((worker.number, whole));
            }
        }
        self.names().try_for_each(|name @ (from, number, to)| {
            let (rule, what): (&str, String) = match arrivals.remove(&name).unwrap_or_default()[..] {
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
    /// For the messages of the race. They are made before it, so only setting them is part of it.
    flags: Vec<AtomicBool>,
    /// Each message, and whether its contents had come with it.
    received: Vec<(Name, bool)>,
}

impl<P: Port<Message>> Worker<P> {
    fn race(mut self, race: &Race, counted: &Arc<()>) -> Self {
        for (number, &to) in race.sends[self.number].iter().enumerate().skip(race.backlog) {
            if race.backlog > 0 {
                // The receiver goes first, so that the very first execution uses a place that it has just freed.
                thread::yield_now();
            }
            self.send(to, number, counted);
        }
        let due: usize = race.names().filter(|name| name.2 == self.number).count();
        for poll in 0..race.polls {
            if self.received.len() < due {
                // Loom looks for races with a load only among the stores that came before it.
                if poll > 0 || race.backlog == 0 {
                    thread::yield_now();
                }
                self.step();
            }
        }
        self
    }

    fn send(&mut self, (to, slot): (usize, usize), number: usize, counted: &Arc<()>) {
        let written = self.flags.pop().inspect(|written| written.store(true, Ordering::Relaxed));
        let message: Message =
            Message { name: (self.number, number, to), written, _counted: Arc::clone(counted) };
        self.port.send(Address::new(to, slot), message);
        self.port.flush();
    }

    fn step(&mut self) {
        self.port.receive(|Message { name, written, .. }| {
            self.received.push((name, written.is_none_or(|written| written.load(Ordering::Relaxed))));
        });
        self.port.flush();
    }
}
