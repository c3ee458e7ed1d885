//! Where the time of a run went, against a serial run.

use warpline::{Summary, WorkerTime};
use warpline_output::chart::COLOURS;
use warpline_output::numbers::{self, percent, ratio};

/// A use of a worker's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    SerialWork,
    Overhead,
    /// Both of the above, where they cannot be told apart.
    Events,
    Checkpoints,
    Rollbacks,
    Messages,
    Cuts,
    NoCore,
    Waiting,
}

impl Use {
    /// Its name in JSON, its name for people, and its colour in the report.
    pub fn describe(self) -> (&'static str, &'static str, usize) {
        match self {
            Use::SerialWork => ("serial_work", "the work of a serial run", 0),
            Use::Overhead => ("overhead", "more work on queues, logs and GVT", 1),
            Use::Events => ("events", "events, queues and GVT", 0),
            Use::Checkpoints => ("checkpoints", "saving states", 2),
            Use::Rollbacks => ("rollbacks", "rollbacks and undone events", 3),
            Use::Messages => ("messages", "messages between workers", 4),
            Use::Cuts => ("cuts", "starting, pausing and moving LPs", 6),
            Use::NoCore => ("no_core", "no core", 7),
            Use::Waiting => ("waiting", "waiting for other workers", COLOURS),
        }
    }
}

/// Seconds for each use.
pub(crate) type Uses = Vec<(Use, f64)>;

/// What is known of a run's time beside its summary.
#[derive(Clone, Copy, Default)]
pub(crate) struct Context {
    /// What a serial run would take, if that could be estimated.
    pub serial_seconds: Option<f64>,
    /// The share of their time in which the workers' threads were queued for a core.
    pub queued: f64,
    /// The cores of the machine, unless the run was on simulated ones or on several ranks.
    pub cores: Option<usize>,
}

pub(crate) struct Spending {
    /// The wall time, or the predicted one.
    pub seconds: f64,
    pub serial_seconds: Option<f64>,
    /// The time of all cores in use, and that of each worker.
    pub whole: Uses,
    pub workers: Vec<Uses>,
}

impl Spending {
    pub fn of(summary: &Summary, context: Context) -> Spending {
        let seconds: f64 = summary.predicted_seconds.unwrap_or(summary.wall_seconds);
        let undone: f64 = 1.0 - summary.totals.efficiency();
        let mut workers =
            Vec::from_iter(summary.workers.iter().map(|time| uses(time, undone, context.queued)));
        let mut whole: Uses = uses(&WorkerTime::default(), 0.0, 0.0);
        for (sum, (_, seconds)) in
            workers.iter().flatten().enumerate().map(|(place, part)| (place % USES, part))
        {
            whole[sum].1 += seconds;
        }
        let charged: f64 = total(&whole);
        if context.cores.is_some_and(|cores| workers.len() > cores) {
            // Workers that take turns on a core are charged only for their own turns.
            let life: f64 = seconds * ratio(charged, charged.max(summary.core_seconds));
            for own in &mut workers {
                let absent: f64 = (life - total(own)).max(0.0);
                own.iter_mut().filter(|part| part.0 == Use::NoCore).for_each(|part| part.1 += absent);
            }
        }
        if let Some(serial) = context.serial_seconds {
            let (events, work) = (whole[0].1, whole[0].1.min(serial * (1.0 - context.queued)));
            whole.splice(..1, [(Use::SerialWork, work), (Use::Overhead, events - work)]);
        }
        whole.insert(whole.len() - 2, (Use::Cuts, (summary.core_seconds - charged).max(0.0)));
        Spending { seconds, serial_seconds: context.serial_seconds, whole, workers }
    }

    /// The share of the cores' time that went to `what`.
    pub fn share(&self, what: Use) -> f64 {
        share(&self.whole, what)
    }

    /// The share that went to `what` of the time in which the workers had a core and work to do.
    pub fn busy_share(&self, what: Use) -> f64 {
        ratio(self.share(what), 1.0 - self.share(Use::Waiting) - self.share(Use::NoCore))
    }

    /// The run's time over a serial run's.
    pub fn slowdown(&self) -> Option<f64> {
        self.serial_seconds.map(|serial| ratio(self.seconds, serial))
    }

    /// How the run compares with a serial one, and where most of its other time went.
    pub fn verdict(&self) -> String {
        let serial: String = numbers::seconds(self.serial_seconds.unwrap_or(0.0));
        let mut text: String = match self.slowdown() {
            None => String::new(),
            Some(slowdown @ 1.1..) => format!(
                "A serial run would take about {serial}, so this one took {slowdown:.1} times as long. "
            ),
            Some(0.9..) => format!("A serial run would take about as long as this one: {serial}. "),
            Some(slowdown) => format!(
                "A serial run would take about {serial}, so this one was {:.1} times as fast. ",
                slowdown.recip()
            ),
        };
        let is_loss = |&(what, _): &(Use, f64)| {
            !matches!(what, Use::SerialWork | Use::Events) && self.share(what) >= NOTABLE
        };
        let mut losses: Uses = self.whole.iter().copied().filter(is_loss).collect();
        losses.sort_by(|one, other| other.1.total_cmp(&one.1));
        let loss = |&(what, _): &(Use, f64)| match what {
            Use::NoCore => {
                format!("other programs that took the workers' cores ({})", percent(self.share(what)))
            }
            _ => format!("{} ({})", what.describe().1, percent(self.share(what))),
        };
        text += &match Vec::from_iter(losses.iter().take(3).map(loss)).join(", then to ") {
            none if none.is_empty() => format!(
                "{} of the cores' time went to events and their queue.",
                percent(self.share(Use::Events) + self.share(Use::SerialWork))
            ),
            losses => format!("Most of the lost time went to {losses}."),
        };
        text
    }
}

/// The least share of the time that a verdict names.
const NOTABLE: f64 = 0.05;
/// The number of uses of one worker's time.
const USES: usize = 6;

pub(crate) fn total(uses: &Uses) -> f64 {
    uses.iter().map(|part| part.1).sum()
}

pub(crate) fn share(uses: &Uses, what: Use) -> f64 {
    ratio(uses.iter().find(|part| part.0 == what).map_or(0.0, |part| part.1), total(uses))
}

/// The uses of a worker's `time`, of whose events the share `undone` was, and which was `queued` for that share.
fn uses(time: &WorkerTime, undone: f64, queued: f64) -> Uses {
    // A sample leaves out the time slices of other programs, and may by chance add up to more than the whole.
    let (busy, sampled) = (time.busy * (1.0 - queued), time.checkpoints + time.rollbacks + time.messages);
    let scale: f64 = ratio(busy, busy.max(sampled));
    let events: f64 = (busy - sampled).max(0.0);
    let uses: [(Use, f64); USES] = [
        (Use::Events, events * (1.0 - undone)),
        (Use::Checkpoints, time.checkpoints * scale),
        (Use::Rollbacks, time.rollbacks * scale + events * undone),
        (Use::Messages, time.messages * scale),
        (Use::NoCore, (time.busy + time.idle) * queued),
        (Use::Waiting, time.idle * (1.0 - queued)),
    ];
    uses.to_vec()
}
