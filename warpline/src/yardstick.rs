//! Times the serial kernel on a copy of a run, to tell what the run gains by its workers.

use std::time::Instant;

use warpline_core::{Error, Model};
use warpline_engine::{Image, Load, Protocol};

use crate::kernel::Kernel;
use crate::simulation::Simulation;

/// The share of a timing in which the copy's queue tunes itself and the caches fill. It does not count.
const WARM_UP: f64 = 1.0 / 3.0;

impl<M: Model> Simulation<'_, M> {
    /// The seconds that the default serial kernel takes for one event at this point of the run. It runs a copy of
    /// all states and events for about `seconds`, and drops that with its output. The run itself stays as it is.
    ///
    /// It is `None` among ranks, if the memory limit leaves no ample room for the copy, and if the copy fails or
    /// ends too soon to be timed.
    pub fn time_serially(&self, seconds: f64) -> Option<f64> {
        let (engine, options) = (self.engine(), &self.runner().options);
        let settings = &options.settings;
        let used: u64 = settings.watch.whole.resident().max(self.handle().progress().bytes);
        if self.runner().collective.is_shared() || used > settings.memory_limit / 4 {
            return None;
        }
        let mut image: Image<M> = engine.outline();
        image.lps = (0..engine.plan().lps()).map(|id| engine.lp(id).cloned()).collect::<Option<_>>()?;
        image.events.reserve(engine.pending());
        engine.for_each_pending(|event| image.events.push(event.clone()));
        let mut image: Option<Image<M>> = Some(image);
        let load: Load<M> =
            Box::new(move |_, _| image.take().ok_or_else(|| Error::System("the copy is used up".to_owned())));

        let mut kernel = Kernel::new().protocol(Protocol::Serial).end(options.end).seed(settings.seed);
        kernel =
            kernel.max_depth(settings.max_depth).memory_limit(settings.memory_limit).allow_rounding(true);
        kernel.options.settings.links = settings.links.clone();
        let mut copy =
            Simulation::start(self.model(), kernel.options.clone(), kernel.factory(), Some(load), None)
                .ok()?;
        let before: u64 = copy.run_for(seconds * WARM_UP).ok()?.totals().committed_events;
        let started = Instant::now();
        let events: u64 = copy.run_for(seconds * (1.0 - WARM_UP)).ok()?.totals().committed_events - before;
        let took: f64 = started.elapsed().as_secs_f64();
        (events > 0 && took > seconds * WARM_UP).then(|| took / events as f64)
    }
}
