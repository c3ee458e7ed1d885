//! The `run` command.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use clap::Args;
use serde_json::Value;
use warpline::cluster::{Cluster, Fault};
use warpline::{Ended, Summary};

use crate::failure::Failure;
use crate::options::{Config, Setup, values};
use crate::output::Table;
use crate::program::Request;
use crate::ranks::RankOptions;
use crate::report::Report;
use crate::session::{Facts, Finished, LpNames, Session};
use crate::snapshots::{self, Origin, SnapshotOptions};
use crate::watcher::Watcher;
use crate::{console, json, numbers, summary, target};

#[derive(Args, Debug)]
#[group(skip)]
pub(crate) struct RunOptions {
    #[command(flatten)]
    pub setup: Setup,
    /// Write the committed records, as CSV (.csv) or JSON Lines (.jsonl)
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report with charts and advice; measuring slows short events
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Measure latencies, and put them and the timeline in the summary; it slows short events
    #[arg(long, help_heading = "Output")]
    pub profile: bool,
    /// Put the cost of the run at this price in the summary
    #[arg(long, value_name = "PRICE", value_parser = values::amount, help_heading = "Output")]
    pub price_per_core_hour: Option<f64>,
    /// Show no progress bar
    #[arg(long, help_heading = "Output")]
    pub no_progress: bool,
    #[command(flatten)]
    pub snapshots: SnapshotOptions,
    #[command(flatten)]
    pub ranks: RankOptions,
}

/// All that is known about a run that has ended.
pub(crate) struct Account<'a> {
    pub options: &'a RunOptions,
    pub facts: Facts,
    pub config: Config,
    pub summary: Summary,
    pub results: Value,
    /// The number of processes, and those that the run went on without.
    pub ranks: usize,
    pub faults: Vec<Fault>,
}

pub(crate) fn run(request: &Request, options: &RunOptions) -> Result<(), Failure> {
    let deliver = |(account, names): (Account<'_>, Option<LpNames>)| -> Result<(), Failure> {
        let report = |(path, names): (&Path, LpNames)| Report::open(request, path, names)?.write(&account);
        // A report that cannot be written must not cost the run its summary.
        options.report.as_deref().zip(names).map_or(Ok(()), report).and(present(&account))
    };
    match options.ranks.connect()? {
        None => deliver(simulate(request, options, None)?),
        Some(cluster) => {
            options.ranks.conclude(&cluster, simulate(request, options, Some(&cluster)), deliver)
        }
    }
}

/// Opens the output file. Replicas all write the same bytes to the same places in it, so whichever
/// is left has missed none.
fn open_output(path: &Path, facts: &Facts, replicated: bool) -> Result<Table, Failure> {
    if replicated && path.exists() && !path.is_file() {
        let path = path.display();
        return Err(Failure::Refused(format!(
            "--output {path} would get each row from every replica; name a regular file"
        )));
    }
    Table::open(path, facts.columns, snapshots::position(facts.note.as_deref(), path)?)
}

/// Runs the model. For a report, it also returns the names of the LPs.
fn simulate<'a>(
    request: &Request,
    options: &'a RunOptions,
    cluster: Option<&Cluster>,
) -> Result<(Account<'a>, Option<LpNames>), Failure> {
    let origin: Origin<'_> = Origin {
        options: &request.model_config,
        resume: options.snapshots.resume.as_deref(),
        ranks: cluster.zip(Some(&request.config)),
    };
    let (facts, mut session): (Facts, Box<dyn Session>) =
        request.scenario.start(&options.setup, options.profile || options.report.is_some(), &origin)?;
    let (leads, first): (bool, bool) =
        cluster.map_or((true, true), |cluster: &Cluster| (cluster.is_lead(), cluster.rank() == 0));
    if first {
        facts.warnings.iter().for_each(|warning: &String| console::tell("warning", warning));
    }
    if let Some(path) = options.snapshots.snapshot.as_ref().filter(|_| leads) {
        protect_inputs(request, "--snapshot", path)?;
    }
    if leads {
        options.snapshots.check(options.output.as_deref())?;
    }
    let mut table: Option<Rc<RefCell<Table>>> = None;
    if let Some(path) = options.output.as_ref().filter(|_| leads) {
        protect_inputs(request, "--output", path)?;
        let opened: Table = open_output(path, &facts, options.ranks.replicas > 1)?;
        session = session.write_to(Rc::clone(table.insert(Rc::new(RefCell::new(opened)))));
    }
    if first {
        // This only tries the path: which rank writes the report is not known until the end.
        options
            .report
            .iter()
            .try_for_each(|path: &PathBuf| Report::open(request, path, session.lp_names()).map(drop))?;
    }
    if let Some(cluster) = cluster.filter(|_| options.ranks.replicas > 1) {
        // Each replica cuts the file back: after all have looked at it, and before any has a row.
        cluster.barrier()?;
        table.iter().try_for_each(|table: &Rc<RefCell<Table>>| table.borrow_mut().flush().map(drop))?;
    }
    let names: Option<LpNames> = options.report.as_ref().map(|_| session.lp_names());

    let watcher: Watcher = Watcher::start(session.handle(), facts.end, first && !options.no_progress)?;
    let outcome: Result<Finished, Failure> = options
        .snapshots
        .run(&mut *session, &facts.identity, options.output.as_deref().zip(table.as_deref()))
        .and_then(|()| session.finish())
        .map_err(Failure::from);
    drop(watcher);
    // A failed run still delivers all its earlier output, and a refused one leaves the file alone.
    if let Some(table) = table.filter(|_| !matches!(outcome, Err(Failure::Refused(_))))
        && let Err(error) = table.borrow_mut().flush()
    {
        if let Some(first) = outcome.err().filter(|first: &Failure| first.to_string() != error.to_string()) {
            console::tell("error", &first);
        }
        return Err(error.into());
    }
    let Finished { summary, results } = outcome?;
    let results: Value = results.map_err(|error: serde_json::Error| {
        Failure::Failed(format!("the model's results have no form in JSON: {error}"))
    })?;
    let (ranks, faults): (usize, Vec<Fault>) =
        cluster.map_or((1, Vec::new()), |cluster: &Cluster| (cluster.ranks(), cluster.faults()));
    let threads: usize = summary.threads / (ranks / usize::from(options.ranks.replicas));
    let config: Config = in_force(request, options, &facts, threads);
    Ok((Account { options, facts, config, summary, results, ranks, faults }, names))
}

/// Refuses to write to a file that one of the model's options names.
fn protect_inputs(request: &Request, option: &str, path: &Path) -> Result<(), Failure> {
    let reads = |value: &Value| -> bool {
        value.as_str().is_some_and(|input: &str| target::same_file(Path::new(input), path))
    };
    request.model_config.iter().find(|&(_, value): &(&String, &Value)| reads(value)).map_or(
        Ok(()),
        |(name, _)| {
            Err(Failure::Refused(format!(
                "{option} {} would overwrite the input of --{name}; name another file",
                path.display()
            )))
        },
    )
}

/// The options as given, with what the model and the kernel chose for those that were not.
fn in_force(request: &Request, options: &RunOptions, facts: &Facts, threads: usize) -> Config {
    let mut config: Config = request.config.clone();
    config.insert("end".to_owned(), json::real(facts.end));
    config.insert("threads".to_owned(), threads.into());
    config.insert("memory-limit".to_owned(), options.setup.kernel.memory_limit.into());
    config
}

fn present(account: &Account<'_>) -> Result<(), Failure> {
    for fault in &account.faults {
        console::tell("warning", &format!("{fault}; its replicas made up for it"));
    }
    let absorbed: u64 = account.summary.totals.absorbed_delays;
    if absorbed > 0 {
        let warning: String = format!(
            "{} too small to change the time, and counted as zero; use a coarser unit of time or longer delays",
            numbers::counted(absorbed, "positive delay") + if absorbed == 1 { " was" } else { " were" }
        );
        console::tell("warning", &warning);
    }
    console::print(&if account.options.json {
        format!("{}\n", json::summary(account))
    } else {
        summary::text(account)
    })?;
    if account.summary.ended == Ended::Interrupted { Err(Failure::Interrupted) } else { Ok(()) }
}
