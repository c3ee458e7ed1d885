//! Deliveries that lose messages, hang or crash, and what the suite and a real run say of them.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use warpline::delivery::AnyDelivery;
use warpline::strategy::{Address, Delivery, Port};
use warpline::{Application, Kernel, Protocol};
use warpline_models::phold::{Options, Phold};
use warpline_verify::{conforms, explore};

use crate::wrong::{case, rejected, script};

/// A delivery with a limited room, and what it does beyond that.
#[derive(Clone, Copy)]
enum Bounded {
    /// Passes on this many messages between two flushes, and loses the rest.
    Narrow(usize),
    /// Loses what is sent while this many batches are unread.
    DropsBatches(usize),
    /// Its `flush` waits while this many batches are unread.
    Waits(usize),
    Crashes(usize),
}

struct BoundedPort<P> {
    inner: P,
    kind: Bounded,
    own: usize,
    /// The messages for each worker since the last flush, and the batches that each has yet to read.
    held: Vec<usize>,
    unread: Arc<Vec<AtomicUsize>>,
}

impl Delivery for Bounded {
    type Port<T: Send + 'static> = BoundedPort<<AnyDelivery as Delivery>::Port<T>>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<Self::Port<T>> {
        let unread = Arc::new(slots.iter().map(|_| AtomicUsize::new(0)).collect());
        let port = |(own, inner)| BoundedPort {
            inner,
            kind: *self,
            own,
            held: vec![0; slots.len()],
            unread: Arc::clone(&unread),
        };
        AnyDelivery::Mpsc.connect(slots).into_iter().enumerate().map(port).collect()
    }
}

impl<T, P: Port<T>> Port<T> for BoundedPort<P> {
    fn send(&mut self, to: Address, message: T) {
        self.held[to.worker()] += 1;
        match self.kind {
            Bounded::Narrow(most) if self.held.iter().sum::<usize>() > most => {}
            Bounded::DropsBatches(most) if self.unread[to.worker()].load(Relaxed) >= most => {}
            _ => self.inner.send(to, message),
        }
    }

    fn flush(&mut self) {
        for (held, unread) in self.held.iter_mut().zip(self.unread.iter()).filter(|(held, _)| **held > 0) {
            while matches!(self.kind, Bounded::Waits(most) if unread.load(Relaxed) >= most) {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            if matches!(self.kind, Bounded::Crashes(most) if unread.load(Relaxed) >= most) {
                std::process::abort();
            }
            unread.fetch_add(1, Relaxed);
            *held = 0;
        }
        self.inner.flush();
    }

    fn receive(&mut self, deliver: impl FnMut(T)) {
        self.unread[self.own].store(0, Relaxed);
        self.inner.receive(deliver);
    }
}

#[test]
fn a_delivery_that_overflows_is_rejected() {
    assert_eq!(conforms::delivery(Bounded::Narrow(usize::MAX)).unwrap().size, 70_400);
    let narrow = Bounded::Narrow(1024);
    let failure = rejected(conforms::delivery(narrow), "Bounded", "exactly once", "never reached");
    assert_eq!(conforms::delivery_script(&narrow, &script(&failure, "delivery")), Err(failure));
}

#[test]
fn a_delivery_that_overflows_only_in_a_large_burst_is_rejected() {
    for delivery in
        [4096, 65_536].into_iter().flat_map(|most| [Bounded::Narrow(most), Bounded::DropsBatches(most)])
    {
        rejected(conforms::delivery(delivery), "Bounded", "exactly once", "after a burst of");
    }
}

#[test]
fn a_lost_message_in_a_run_is_replayed_with_the_same_delays() {
    let narrow = Bounded::Narrow(1);
    let outcome = explore(50, |case| case.check_delivery(narrow));
    let failure = rejected(outcome, "Bounded", "exactly once", "is the first to differ");
    assert_eq!(case(&failure, "check_delivery(strategy)").check_delivery(narrow).unwrap_err(), failure);
}

#[test]
fn a_real_run_whose_delivery_loses_a_message_says_that_gvt_has_stopped() {
    let run = |protocol| {
        let mut options = Options::default();
        (options.lps, options.lookahead) = (64, 0.5);
        let kernel = Kernel::new().end(200.0).protocol(protocol).threads(2).delivery(Bounded::Narrow(0));
        let error = kernel.run(Phold::build(&options, 0).unwrap()).map(drop).unwrap_err().to_string();
        assert!(error.contains("global virtual time has stopped at"), "{protocol:?}: {error}");
    };
    std::thread::scope(|scope| {
        for protocol in [Protocol::Optimistic, Protocol::Conservative, Protocol::Stepped] {
            scope.spawn(move || run(protocol));
        }
    });
}

/// What the suite prints of `delivery` in a process of its own, which runs this `test` and must fail.
fn report_of_child(test: &str, delivery: Bounded) -> String {
    if std::env::var_os("WARPLINE_TEST_CHILD").is_some() {
        conforms::delivery(delivery).unwrap();
        std::process::exit(0);
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--nocapture", test]).env("WARPLINE_TEST_CHILD", "1").env("WARPLINE_PATIENCE", "2");
    let output = child.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8_lossy(&output.stderr).into_owned()
}

#[test]
fn a_flush_that_waits_for_room_is_rejected_by_name() {
    let report = report_of_child("a_flush_that_waits", Bounded::Waits(2048));
    let rule =
        "Bounded` does not conform\nbroken rule: `send`, `flush` and `receive` must return without waiting";
    assert!(report.contains(rule) && report.contains("\n`flush` has not returned after 2 s"), "{report}");
}

#[cfg(unix)]
#[test]
fn a_crash_names_the_rule_the_call_and_the_input() {
    let report = report_of_child("a_crash_names", Bounded::Crashes(1));
    assert!(report.contains("Bounded` does not conform\nbroken rule: a strategy must not crash"), "{report}");
    assert!(report.contains("in or after `flush`\nreplay it with `conforms::delivery_script("), "{report}");
}
