//! Holds a delivery to its contract: each message reaches its worker exactly once.

use std::collections::BTreeSet;
use std::sync::Barrier;

use warpline::strategy::{Address, Delivery, Port};

use super::script::{after, steps};
use crate::dice::Dice;
use crate::failure::{Fault, Rule, same};
use crate::quiet::contain;
use crate::supervisor::{Supervisor, adopt, calling};
use crate::token::{Register, Token};

/// A message counts as lost once every port has been flushed and asked so often in vain.
const PATIENCE: usize = 1000;

/// The receiving worker, the sending one, and the sender's count.
type Name = (usize, usize, usize);
type Message = (Name, Token);

/// One worker, with a record of its messages.
struct Station<P> {
    worker: usize,
    port: P,
    slots: Vec<usize>,
    register: Register,
    /// Those of the messages that it has received, to send again. The register's lock would keep threads from racing.
    tokens: Vec<Token>,
    dice: Dice,
    /// How many it has sent in all, and those that are yet to be checked.
    count: usize,
    sent: Vec<Name>,
    received: Vec<Name>,
}

impl<P: Port<Message>> Station<P> {
    /// Sends to the worker that is `distance` further on, or to the next if that would be this one.
    fn send(&mut self, distance: usize) {
        let Some(beyond) = distance.checked_rem(self.slots.len() - 1) else { return };
        let to: usize = (self.worker + 1 + beyond) % self.slots.len();
        let name: Name = (to, self.worker, self.count);
        self.count += 1;
        self.sent.push(name);
        let token = self.tokens.pop().unwrap_or_else(|| self.register.issue());
        self.port.send(Address::new(to, self.dice.below(self.slots[to])), (name, token));
    }

    fn receive(&mut self) {
        self.port.receive(|(name, token): Message| {
            self.received.push(name);
            self.tokens.push(token);
        });
    }
}

fn connect<D: Delivery>(
    delivery: &D,
    slots: &[usize],
    register: &Register,
) -> Result<Vec<Station<D::Port<Message>>>, Fault> {
    calling("`connect`");
    let ports: Vec<D::Port<Message>> = delivery.connect(slots);
    Rule("`connect` must return one port for each worker").same(
        "the number of ports",
        ports.len(),
        slots.len(),
    )?;
    let station = |(worker, port): (usize, D::Port<Message>)| -> Station<D::Port<Message>> {
        let (slots, register, dice) = (slots.to_vec(), register.clone(), Dice::new(worker as u64));
        let (tokens, sent, received) = Default::default();
        Station { worker, port, slots, register, tokens, dice, count: 0, sent, received }
    };
    Ok(ports.into_iter().enumerate().map(station).collect())
}

/// Makes the calls that `script` chooses, on one thread.
pub(super) fn follow(delivery: &impl Delivery, script: &[u8]) -> Result<(), Fault> {
    let networks: [&[usize]; 8] =
        [&[1, 1], &[2, 3], &[1, 1, 1], &[4, 1, 70], &[5000, 1], &[3, 2, 1, 2], &[2; 9], &[1]];
    let slots: &[usize] = networks[script.last().map_or(0, |&last: &u8| usize::from(last / 32))];
    let register: Register = Register::default();
    let mut stations: Vec<Station<_>> = connect(delivery, slots, &register)?;
    let mut calls: Vec<String> = vec![format!("connect({slots:?})")];
    for [call, worker, count, distance] in steps(script) {
        let station: &mut Station<_> = &mut stations[usize::from(worker) * slots.len() / 256];
        let count: usize = (1 + usize::from(count / 6)).pow(if call % 8 == 7 { 2 } else { 1 });
        let done: String = match call / 64 {
            0 | 1 => {
                calling("`send`");
                (0..count).for_each(|_| station.send(usize::from(distance / 32)));
                format!("sends {count}")
            }
            2 => {
                calling("`flush`");
                station.port.flush();
                "flushes".to_owned()
            }
            _ => {
                calling("`receive`");
                station.receive();
                "receives".to_owned()
            }
        };
        calls.push(format!("{} {done}", station.worker));
    }
    // Half of the scripts leave their messages to be dropped with the network.
    let drain: bool = !calls.len().is_multiple_of(2);
    settle(&mut stations, drain)
        .and_then(|()| disconnect(stations, &register))
        .map_err(|fault| after(&calls, fault))
}

/// Sends `size` messages to a worker that does not receive meanwhile: from one worker in one batch, from one
/// in batches of one, and from two in turn. All use one network, so its buffers fill, empty and wrap.
pub(super) fn burst(delivery: &impl Delivery, size: usize) -> Result<(), Fault> {
    let register = Register::default();
    let mut stations = connect(delivery, &[3, 2, 1], &register)?;
    for (senders, batch) in [(1, size), (1, 1), (2, 7)] {
        for count in 1..=size {
            // Worker 1 is next to worker 0, and one further from worker 2.
            let turn = count % senders;
            calling("`send`");
            stations[2 * turn].send(turn);
            if count % batch == 0 {
                calling("`flush`");
                stations[2 * turn].port.flush();
            }
        }
        settle(&mut stations, true).map_err(|fault| {
            fault.and(format_args!(
                "after a burst of {size} messages from {senders} of 3 workers, with a flush every {batch}"
            ))
        })?;
    }
    disconnect(stations, &register)
}

/// Lets all workers send and receive at once.
pub(super) fn crowd(delivery: &impl Delivery) -> Result<(), Fault> {
    let register: Register = Register::default();
    let mut stations: Vec<Station<_>> = connect(delivery, &[1, 2, 70, 1], &register)?;
    let (supervisor, start) = (Supervisor::current(), Barrier::new(stations.len()));
    let run = |station| {
        start.wait();
        adopt(supervisor.clone(), || contain(|| chatter(station)))
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(stations.iter_mut().map(|station| scope.spawn(|| run(station))));
        threads.into_iter().try_for_each(|thread| thread.join().expect("its panics are contained"))
    })?;
    settle(&mut stations, true)?;
    disconnect(stations, &register)
}

fn chatter(station: &mut Station<impl Port<Message>>) -> Result<(), Fault> {
    for step in 0..20_000 {
        // A note takes a lock that all these threads share, so one at each step would keep them from racing.
        if step % 256 == 0 {
            calling("a call of one of several ports that are in use at once");
        }
        (0..step % 4).for_each(|nth: usize| station.send(step + nth));
        station.port.flush();
        station.receive();
    }
    Ok(())
}

/// Checks what has arrived; with `drain`, once all has had its chance to.
fn settle(stations: &mut [Station<impl Port<Message>>], drain: bool) -> Result<(), Fault> {
    let mut due: BTreeSet<Name> = stations.iter_mut().flat_map(|station| station.sent.drain(..)).collect();
    let mut in_vain: usize = 0;
    // Some rounds more than needed, to catch a second copy that comes late.
    while in_vain
        < if !drain {
            1
        } else if due.is_empty() {
            8
        } else {
            PATIENCE
        }
    {
        in_vain += 1;
        for station in &mut *stations {
            if drain {
                calling("`flush`");
                station.port.flush();
                calling("`receive`");
                station.receive();
            }
            for name @ (to, from, count) in station.received.drain(..) {
                same("the worker that got a message", station.worker, to)?;
                if !due.remove(&name) {
                    return Err(format!("message {count} of worker {from} reached worker {to} twice").into());
                }
                in_vain = 0;
            }
        }
    }
    if let Some((to, from, count)) = due.first().filter(|_| drain) {
        return Err(format!("message {count} of worker {from} never reached worker {to}").into());
    }
    Ok(())
}

fn disconnect<P>(stations: Vec<Station<P>>, register: &Register) -> Result<(), Fault> {
    calling("`drop`");
    drop(stations);
    register.audit()
}
