//! A model that runs a scene and logs what happens in it.

pub type Log = Vec<String>;

/// Adds a line to the log, after the time.
macro_rules! say {
    ($log:ident, $cx:ident, $($text:tt)*) => {
        $log.push(format!("{}: {}", $cx.now(), format_args!($($text)*)))
    };
}

/// Defines the model `Lab` with these processes, and the functions that run it.
macro_rules! lab {
    ($($process:ident),*) => {
        use warpline::prelude::*;
        use warpline::process::*;

        use crate::lab::Log;

        /// The function spawns the first processes.
        struct Lab(fn(&mut Cx<Lab>));

        processes!(Lab, Log: $($process),*);

        impl Model for Lab {
            type State = Processes<Self>;
            type Event = Signal<Self>;
            type Record = ();

            fn lps(&self) -> u32 {
                2
            }

            fn init(&self, ctx: &mut Context<Self>) -> Self::State {
                Processes::new(self, ctx, |cx| {
                    if cx.lp() == 0 {
                        self.0(cx);
                    }
                    Log::new()
                })
            }

            /// Every kind of wait must outlast being saved, so that happens before each event.
            fn handle(&self, state: &mut Self::State, signal: &Self::Event, ctx: &mut Context<Self>) -> Outcome {
                *state = serde_json::from_str(&serde_json::to_string(state)?)?;
                state.handle(self, signal, ctx)
            }
        }

        fn run(scene: fn(&mut Cx<Lab>)) -> Result<warpline::Run<Lab>, warpline::Error> {
            Kernel::new().protocol(Protocol::Serial).run(Lab(scene))
        }
    };
}

/// Asserts that a scene logs these lines, and that all its processes end. It gives the run.
macro_rules! assert_logs {
    ($scene:expr, $lines:expr) => {{
        let run = run($scene).unwrap();
        assert_eq!(run.states[0].shared, $lines);
        assert_eq!(run.states[0].alive(), 0);
        run
    }};
}
