//! The `check` command.

use std::time::Instant;

use clap::{Args, FromArgMatches};
use serde_json::{Value, json};
use warpline::check::{CheckError, Difference, Fault, Part};
use warpline::{Ended, Handle, Kernel, Summary};
use warpline_output::numbers::{self, count, counted};
use warpline_output::{json, text};

use crate::failure::Failure;
use crate::invocation::{Arguments, Invocation};
use crate::model::ModelInfo;
use crate::monitor::Monitor;
use crate::options::{self, Config, Setup, Synchronisation, values};
use crate::{console, deadline, signals};

/// What a model can get wrong and still pass.
const BLIND_SPOTS: [&str; 4] = [
    "events that only other seeds, other options or a later end time reach",
    "fields that `Debug` leaves out, until they change something else",
    "side effects that never come back into the model, such as printing",
    "a handler that loops for ever or aborts on a state that only speculation reaches",
];

/// The seconds that a check takes at most when it is given no end time. It is far slower than a run.
const DEFAULT_BUDGET: f64 = 30.0;

#[derive(Args, Debug)]
#[group(skip)]
pub(crate) struct CheckOptions {
    #[command(flatten)]
    setup: Setup,
    /// Check only as many events as fit in this wall time [default: 30, or no limit with --end]
    #[arg(long, value_name = "SECONDS", value_parser = values::budget, help_heading = "Check")]
    budget: Option<f64>,
    /// Print the verdict as one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    no_progress: bool,
}

pub(crate) fn check(arguments: &Arguments<'_>) -> Result<(), Failure> {
    let options: CheckOptions = CheckOptions::from_arg_matches(arguments.matches)?;
    let invocation: Invocation =
        Invocation::new(arguments.model, CheckOptions::augment_args, arguments.matches)?;
    let (setup, started): (&Setup, Instant) = (&options.setup, Instant::now());
    let ((info, model), (_, twin)) = (invocation.build(setup)?, invocation.build(setup)?);
    let kernel: Kernel = setup.kernel(info.end);
    info.warnings.iter().for_each(|warning: &String| console::log("warning", warning));
    if setup.kernel.sync != Synchronisation::Optimistic {
        let sync: String = options::name(&setup.kernel.sync);
        console::log("warning", &format!("--sync {sync} never rolls back, so the check uses optimistic"));
    }
    let budget: f64 =
        options.budget.unwrap_or(if setup.experiment.end.is_some() { f64::INFINITY } else { DEFAULT_BUDGET });
    let handle = Handle::default();
    let monitor: Monitor = Monitor::start(handle.clone(), info.end, !options.no_progress)?;
    let is_due = || -> bool { started.elapsed().as_secs_f64() > budget };
    let outcome: Result<Summary, CheckError> = deadline::stop_when(&handle, is_due, || {
        (arguments.model.check)([model, twin], kernel, &setup.kernel.composition, &handle)
    });
    drop(monitor);

    let mut config: Config = invocation.config.clone();
    config.insert("end".to_owned(), json::real(info.end));
    config.insert("sync".to_owned(), options::name(&Synchronisation::Optimistic).into());
    config.insert("budget".to_owned(), json::real(budget));
    let mut object: Value =
        json!({ "model": info.name, "lps": info.lps, "config": config, "warnings": info.warnings });
    match outcome {
        Ok(summary) => {
            add_pass(&mut object, &summary);
            console::print(&if options.json {
                format!("{object}\n")
            } else {
                pass_text(&info, &summary, budget)
            })?;
            if signals::received() { Err(Failure::Interrupted) } else { Ok(()) }
        }
        Err(CheckError::Differs(first)) => {
            let name: Option<String> =
                invocation.build(setup).ok().and_then(|(_, model)| model.name_of(first.lp));
            if options.json {
                (object["repeatable"], object["difference"]) = (false.into(), difference(&first, &name));
                console::print(&format!("{object}\n"))?;
            }
            let named = |name: String| -> String { format!("\n  name of the LP  {name}") };
            Err(Failure::Failed(format!("{first}{}", name.map(named).unwrap_or_default())))
        }
        Err(CheckError::Run(error)) => Err(error.into()),
        Err(other) => Err(Failure::Failed(other.to_string())),
    }
}

fn pass_text(info: &ModelInfo, summary: &Summary, budget: f64) -> String {
    let (events, undone): (u64, u64) = (summary.totals.committed_events, summary.totals.rolled_back_events);
    let extent: String = match summary.ended {
        Ended::Interrupted if signals::received() => "interrupted".to_owned(),
        Ended::Interrupted => format!("the budget of {budget} s ran out; raise --budget to check more"),
        _ => "the whole run".to_owned(),
    };
    let verdict: &str = match summary.ended {
        _ if events == 0 => "no event ran, so only `init` was compared",
        Ended::Interrupted => "repeatable as far as it was checked",
        _ => "repeatable",
    };
    let rows: Vec<Vec<String>> = [
        ("checked", format!("up to time {} ({extent})", numbers::rounded(summary.time, 9))),
        (
            "compared",
            format!("{}: states, sends and records equal the serial run's", counted(events, "event")),
        ),
        ("rolled back", format!("{} times an event was undone and run again", count(undone))),
        ("digest", json::digest(summary.totals.digest)),
        ("wall time", numbers::seconds(summary.wall_seconds)),
    ]
    .map(|(label, value): (&str, String)| vec![label.to_owned(), value])
    .to_vec();
    let unseen: Vec<Vec<String>> = BLIND_SPOTS.map(|spot| vec![spot.to_owned()]).to_vec();
    format!(
        "{}: {verdict}\n{}a check cannot see\n{}",
        info.name,
        text::columns(&rows, &[]),
        text::columns(&unseen, &[])
    )
}

fn add_pass(object: &mut Value, summary: &Summary) {
    object["config"]["threads"] = summary.threads.into();
    object["repeatable"] = true.into();
    object["ended"] = summary.ended.to_string().into();
    object["time"] = json::real(summary.time);
    object["committed_events"] = summary.totals.committed_events.into();
    object["digest"] = json::digest(summary.totals.digest).into();
    object["rolled_back_events"] = summary.totals.rolled_back_events.into();
    object["wall_seconds"] = summary.wall_seconds.into();
    object["cannot_see"] = BLIND_SPOTS.as_slice().into();
}

fn difference(first: &Difference, name: &Option<String>) -> Value {
    let part: &str = match first.part {
        Part::State => "state",
        Part::Sends => "sends",
        Part::Records => "records",
        Part::Stream => "stream",
        Part::Outcome => "outcome",
        Part::FinalState => "final-state",
        Part::Undone => "undone",
        _ => "other",
    };
    let fault: &str = match first.fault {
        Fault::Global => "global",
        Fault::SharedState => "shared-state",
        Fault::HashOrder => "hash-order",
        Fault::Clock => "clock",
        Fault::Chance => "chance",
        Fault::NotRestored => "not-restored",
        Fault::NotSaved => "not-saved",
        Fault::WrongUndo => "wrong-undo",
        _ => "other",
    };
    json!({
        "lp": first.lp,
        "lp_name": name,
        "time": first.time,
        "event": first.event.as_ref().map(|(event, _)| event),
        "sender": first.event.as_ref().map(|(_, sender)| sender),
        "agreed_events": first.agreed,
        "part": part,
        "serial": first.serial,
        "forced": first.forced,
        "fault": fault,
        "cause": first.fault.to_string(),
        "remedy": first.fault.remedy(),
    })
}
