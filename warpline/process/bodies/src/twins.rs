//! Compiles a text in both ways, runs both, and compares them.

/// What a function has logged.
pub type Log = Vec<String>;

/// The functions that the bodies call.
pub mod vocabulary {
    use super::Log;

    pub fn mix(one: u32, other: u32) -> u32 {
        (one ^ other.rotate_left(9)).wrapping_add(1).wrapping_mul(0x9e37_79b1) >> 7
    }

    /// Makes the order of evaluation visible.
    pub fn note(log: &mut Log, value: u32) -> u32 {
        log.push(value.to_string());
        value
    }

    pub fn apply(function: impl Fn(u32) -> u32, value: u32) -> u32 {
        function(value)
    }

    pub fn even(value: u32) -> Option<u32> {
        value.is_multiple_of(2).then_some(value / 2)
    }

    pub fn mostly(value: u32) -> Option<u32> {
        (!value.is_multiple_of(7)).then_some(value)
    }

    pub fn take(rounds: &mut u32) -> Option<u32> {
        *rounds = rounds.checked_sub(1)?;
        Some(*rounds)
    }
}

/// Time and waiting for the real `async fn`.
pub mod oracle {
    use std::cell::Cell;
    use std::task::{Context, Poll, Waker};

    thread_local!(static NOW: Cell<f64> = const { Cell::new(0.0) });

    pub struct Clock;

    impl Clock {
        pub fn now(&self) -> f64 {
            NOW.get()
        }
    }

    pub async fn timeout(delay: f64) {
        NOW.set(NOW.get() + delay);
    }

    pub fn run<T>(future: impl Future<Output = T>) -> T {
        NOW.set(0.0);
        match std::pin::pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => output,
            Poll::Pending => unreachable!("the oracle's waits take no real time"),
        }
    }
}

/// Defines the functions in both ways, and a test that compares them for several values of their argument. In a
/// body, `echo!(log, cx, x).await` calls another function that waits.
macro_rules! twins {
    ($(async fn $name:ident($log:ident, $cx:ident, $n:ident) $body:block)*) => {
        use warpline::prelude::*;
        use warpline::process::*;
        use $crate::twins::{Log, oracle};

        #[allow(warnings, clippy::all)]
        mod real {
            use $crate::twins::{Log, oracle::*, vocabulary::*};

            async fn echo(value: u32, log: &mut Log) -> u32 {
                timeout(0.5).await;
                note(log, value) / 2
            }

            macro_rules! echo {
                ($l:ident, $c:ident, $value:expr) => { echo($value, $l) };
            }

            $(pub async fn $name($log: &mut Log, $cx: &mut Clock, $n: u32) -> Option<u32> $body)*
        }

        #[allow(warnings, clippy::all)]
        mod cut {
            use warpline::process::*;
            use $crate::twins::{Log, vocabulary::*};

            use super::Twin;

            #[process]
            async fn echo(log: &mut Log, _: &mut Cx<Twin>, value: u32) -> u32 {
                timeout(0.5).await;
                note(log, value) / 2
            }

            macro_rules! echo {
                ($l:ident, $c:ident, $value:expr) => { echo($value) };
            }

            $(#[process] pub async fn $name($log: &mut Log, $cx: &mut Cx<Twin>, $n: u32) -> Option<u32> $body)*
        }

        /// Runs the function of this name with this argument.
        pub struct Twin(&'static str, u32);

        #[process]
        async fn caller(log: &mut Log, cx: &mut Cx<Twin>) {
            let result = match cx.model.0 {
                $(name if name == stringify!($name) => cut::$name(cx.model.1).await,)*
                _ => unreachable!(),
            };
            log.push(format!("{result:?} at {}", cx.now()));
        }

        processes!(Twin, Log: caller);

        impl Model for Twin {
            type State = Processes<Self>;
            type Event = Signal<Self>;
            type Record = ();

            fn lps(&self) -> u32 {
                1
            }

            fn init(&self, ctx: &mut Context<Self>) -> Self::State {
                Processes::new(self, ctx, |cx| {
                    cx.spawn(caller());
                    Log::new()
                })
            }

            fn handle(&self, state: &mut Self::State, signal: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
                *state = postcard::from_bytes(&postcard::to_stdvec(state)?)?;
                let checkpoint = (state.clone(), postcard::to_stdvec(state)?);
                state.handle(self, signal, ctx)?;
                assert_eq!(postcard::to_stdvec(&checkpoint.0)?, checkpoint.1, "a checkpoint has changed");
                Ok(())
            }
        }

        #[test]
        fn process_does_what_the_real_async_fn_does() -> Outcome {
            let (mut runs, mut waits) = (0, 0);
            for n in 0..12 {$(
                let mut log = Log::new();
                let result = oracle::run(real::$name(&mut log, &mut oracle::Clock, n));
                log.push(format!("{result:?} at {}", oracle::Clock.now()));
                let run = Kernel::new().protocol(Protocol::Serial).run(Twin(stringify!($name), n))?;
                assert_eq!(run.states[0].shared, log, "in {} with {n}", stringify!($name));
                runs += 1;
                waits += run.summary.totals.committed_events - 1;
            )*}
            println!("{runs} runs with {waits} waits agree");
            assert!(waits > runs, "the bodies have hardly waited");
            Ok(())
        }
    };
}
