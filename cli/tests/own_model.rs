//! A user's own program, with one faulty model. This file is both that program and its tests, which
//! start it again as a child, so it has no test harness.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use warpline::prelude::*;
use warpline::strategy::{
    Allocation, Checkpointing, Delivery, Feedback, InputQueue, Layout, Plan, Scheduler, Throttle,
};
use warpline::toolkit::Histogram;
use warpline::{Application, Fold, Predicate};
use warpline::{checkpoint::Periodic, delivery::Mpsc, queue::Heap, scheduler::Ltf};

const AS_CHILD: &str = "WARPLINE_TEST_AS_CHILD";
static TICKETS: AtomicU64 = AtomicU64::new(0);

/// Four desks serve a customer per unit of time. The third goes wrong from time 5.
#[derive(Clone, clap::Args, Serialize)]
struct Desks {
    #[arg(long, default_value = "none")]
    fault: String,
    /// Its flag is not named after its field.
    #[arg(long = "label", default_value = "desk")]
    name: String,
    /// `Serialize` does not show it.
    #[arg(long, default_value_t = 0)]
    #[serde(skip)]
    first_ticket: u64,
    /// `study` has a flag of this name too.
    #[arg(long, default_value_t = 0.0)]
    warm_up: f64,
    #[arg(long)]
    closed: bool,
    /// The kernel has a flag of this name too.
    #[arg(long, default_value_t = 0)]
    throttle: u64,
    /// A file, or a folder with the file `fee`, that holds a number to add to each ticket.
    #[arg(long)]
    fees: Option<std::path::PathBuf>,
    /// The sum of all tickets at which the desks close.
    #[arg(long)]
    quota: Option<u64>,
    /// Emit the time of each customer, and fold those into a histogram.
    #[arg(long)]
    #[serde(skip)]
    count: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Desk {
    tickets: Vec<u64>,
    prices: HashMap<u64, u64>,
    #[serde(skip)]
    till: Arc<Mutex<u64>>,
}

/// The sum of all tickets, and with `--count` also when the customers came.
#[derive(Default)]
struct Figures {
    sum: u64,
    times: Option<Histogram<10>>,
}

impl Serialize for Figures {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.times {
            None => self.sum.serialize(serializer),
            Some(times) => serde_json::json!({ "sum": self.sum, "times": times }).serialize(serializer),
        }
    }
}

impl Model for Desks {
    type State = Desk;
    type Event = String;
    type Record = u64;

    fn lps(&self) -> u32 {
        4
    }

    fn init(&self, ctx: &mut Context<Self>) -> Desk {
        if !self.closed {
            ctx.send(ctx.lp(), 1.0, "customer".to_owned());
        }
        Desk { tickets: Vec::new(), prices: (0..32).map(|item| (item, 1)).collect(), till: Arc::default() }
    }

    fn handle(&self, desk: &mut Desk, event: &String, ctx: &mut Context<Self>) -> Outcome {
        match if ctx.lp() == 2 && ctx.now() >= 5.0 { self.fault.as_str() } else { "none" } {
            "global" => desk.tickets.push(TICKETS.fetch_add(1, Ordering::Relaxed)),
            "shared-state" => *desk.till.lock().unwrap() += 1,
            "not-saved" => desk.till = Arc::new(Mutex::new(1)),
            "hash-order" => desk.tickets.extend(desk.prices.keys()),
            "clock" => desk.tickets.push(SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos() as u64),
            "rows" => ctx.emit(TICKETS.fetch_add(1, Ordering::Relaxed)),
            "tiny" if event == "customer" => ctx.send(ctx.lp(), 1e-30, "echo".to_owned()),
            "tiny" => return Ok(()),
            "panic" => panic!("out of paper"),
            _ if ctx.now() < self.warm_up => {}
            _ => desk.tickets.push(self.first_ticket + self.throttle + ctx.sends()),
        }
        if self.count {
            ctx.emit(ctx.now() as u64);
        }
        ctx.send(ctx.lp(), 1.0, event.clone());
        Ok(())
    }

    fn before_event(&self, desk: &Desk, _: &String) -> Option<u64> {
        ["none", "wrong-undo"].contains(&self.fault.as_str()).then_some(desk.tickets.len() as u64)
    }

    fn undo(&self, desk: &mut Desk, _: &String, tickets: u64, ctx: &mut Context<Self>) {
        if !(self.fault == "wrong-undo" && ctx.lp() == 2 && ctx.now() >= 5.0) {
            desk.tickets.truncate(tickets as usize);
        }
    }
}

impl Application for Desks {
    type Options = Desks;
    type Results = Figures;
    const NAME: &'static str = "desks";
    const COLUMNS: &'static [&'static str] = &["ticket"];

    fn build(options: &Desks, _: u64) -> Result<Desks, Box<dyn std::error::Error + Send + Sync>> {
        let Some(path) = &options.fees else { return Ok(options.clone()) };
        let fee: u64 =
            std::fs::read_to_string(if path.is_dir() { path.join("fee") } else { path.clone() })?.parse()?;
        Ok(Desks { first_ticket: options.first_ticket + fee, ..options.clone() })
    }

    fn tally(&self, Figures { sum, .. }: &mut Figures, _: LpId, desk: &Desk) {
        *sum = desk.tickets.iter().fold(*sum, |sum, ticket| sum.wrapping_add(*ticket));
    }

    fn fold(&self) -> Option<Fold<Desks, Figures>> {
        let add = |times: &mut Histogram<10>, _, _, time: &u64| times.record(*time as f64);
        let report = |times: &Histogram<10>, figures: &mut Figures| figures.times = Some(times.clone());
        self.count.then(|| Fold::new(Histogram::linear(0.0..20.0), add, report))
    }

    fn default_end(&self) -> f64 {
        20.0
    }

    fn stop_when(&self) -> Vec<Predicate<Desks>> {
        let is_met =
            |quota| Predicate::<Desks>::every(2.5, move |cut| cut.model().results_at(cut).sum >= quota);
        self.quota.map(is_met).into_iter().collect()
    }

    fn row<'a>(&'a self, ticket: &'a u64) -> Vec<warpline::Cell<'a>> {
        vec![(*ticket).into()]
    }

    fn lp_name(&self, lp: LpId) -> Option<String> {
        Some(format!("{} {lp}", self.name))
    }
}

/// A strategy of the program's own: a shipped one that says on standard error when it is used.
#[derive(Clone)]
struct Noted<T>(T);

impl<T> Noted<T> {
    fn used(&self, part: &str) -> &T {
        eprintln!("own {part}");
        &self.0
    }
}

impl<T: InputQueue> InputQueue for Noted<T> {
    type Queue<E: Send + 'static> = T::Queue<E>;

    fn create<E: Send + 'static>(&self) -> T::Queue<E> {
        self.used("queue").create()
    }
}

impl<M: Model, T: Checkpointing<M>> Checkpointing<M> for Noted<T> {
    type Checkpointer = T::Checkpointer;

    fn create(&self, slots: usize) -> T::Checkpointer {
        self.used("checkpoint").create(slots)
    }
}

impl<T: Scheduler> Scheduler for Noted<T> {
    type Agenda<Q: InputQueue, E: Send + 'static> = T::Agenda<Q, E>;

    fn create<Q: InputQueue, E: Send + 'static>(&self, queue: &Q, lps: usize) -> T::Agenda<Q, E> {
        self.used("scheduler").create(queue, lps)
    }
}

impl<T: Delivery> Delivery for Noted<T> {
    type Port<P: Send + 'static> = T::Port<P>;

    fn connect<P: Send + 'static>(&self, slots: &[usize]) -> Vec<T::Port<P>> {
        self.used("delivery").connect(slots)
    }
}

impl Throttle for Noted<f64> {
    fn window(&mut self, _: &Feedback) -> f64 {
        *self.used("kernel-throttle")
    }
}

impl Allocation for Noted<()> {
    fn place(&mut self, layout: &Layout<'_>) -> Plan {
        self.used("allocation");
        layout.even()
    }
}

fn program() -> ExitCode {
    let queue = if std::env::args().any(|word| word == "--label=clash") { "heap" } else { "mine" };
    warpline_cli::Program::single::<Desks>()
        .queue(queue, Noted(Heap))
        .checkpoint("mine", Noted(Periodic::every(2)))
        .checkpoint_with("every", |events: NonZeroU32| Periodic::every(events.get()))
        .scheduler("mine", Noted(Ltf))
        .delivery("mine", Noted(Mpsc))
        .throttle_with("mine", Noted::<f64>)
        .allocation("mine", Noted(()))
        .main()
}

/// Standard output and standard error of a command that must exit with `code`.
fn desks(line: &str, code: i32) -> [String; 2] {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command.env(AS_CHILD, "1").args(line.split_whitespace()).output().unwrap();
    assert_eq!(output.status.code(), Some(code), "{line}: {output:?}");
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

fn one_call_gives_every_command() {
    for (line, word) in [
        ("run --threads 2", "76 events"),
        ("check", "desks: repeatable"),
        ("check --checkpoint reverse", "desks: repeatable"),
        ("compare --threads 1 --budget 1000", "Kernel::new()"),
        ("completions bash", "--fault"),
        ("run --help", "--fault"),
        ("--help", "Four desks serve"),
        ("--version", "desks (Warpline "),
        ("study --replications 2", "2 runs at 1 point"),
    ] {
        let [out, _] = desks(line, 0);
        assert!(out.contains(word), "{line}: {out}");
    }
}

fn every_command_stops_on_the_models_predicate_and_a_resumed_run_stays_stopped() {
    let json = |line: &str| {
        let [out, _] = desks(&format!("{line} --quota 100 --json"), 0);
        serde_json::from_str::<Value>(&out).unwrap()
    };
    let folder = tempfile::tempdir().unwrap();
    let saved = format!("run --snapshot {0} --resume {0}", folder.path().join("saved").display());
    assert_eq!(json(&format!("{saved} --end 6"))["ended"], "end-time");
    // Each of the four desks has given out the tickets 1 to 7 by then, and only 1 to 4 at the check before.
    let serial = json("run --sync serial");
    assert!(serial["ended"] == "predicate" && serial["time"] == 7.5 && serial["results"] == 112, "{serial}");
    for line in ["run --threads 2", "check", &saved, &saved] {
        let run = json(line);
        assert!(["ended", "time", "digest"].iter().all(|&key| run[key] == serial[key]), "{line}: {run}");
    }
    assert_eq!(json("study --replications 2")["points"][0]["results"]["value"]["mean"], 112.0);
}

fn check_names_each_fault_under_each_checkpointing() {
    for fault in ["global", "shared-state", "hash-order", "clock", "not-saved", "wrong-undo"] {
        for checkpoint in ["full", "incremental", "periodic", "periodic:3", "reverse"] {
            let [out, err] = desks(&format!("check --fault {fault} --checkpoint {checkpoint} --json"), 1);
            let verdict: Value = serde_json::from_str(&out).unwrap();
            let first = &verdict["difference"];
            assert!(verdict["repeatable"] == false && first["fault"] == fault, "{checkpoint}: {err}");
            assert!(
                first["lp"] == 2 && first["time"] == 5.0 && first["event"] == "\"customer\"",
                "{checkpoint}: {err}"
            );
            assert!(
                ["LP 2", "time 5", "desk 2", "likely cause"].iter().all(|word| err.contains(word)),
                "{err}"
            );
        }
    }
}

fn every_command_takes_the_programs_own_strategies() {
    let json = |out: &str| serde_json::from_str::<Value>(out).unwrap();
    let serial = json(&desks("run --sync serial --json", 0)[0]);
    let parts = [
        "queue mine",
        "checkpoint mine",
        "scheduler mine",
        "delivery mine",
        "kernel-throttle mine:2.5",
        "allocation mine",
    ];
    for (verb, part) in ["run", "check"].into_iter().flat_map(|verb| parts.map(|part| (verb, part))) {
        let [out, err] = desks(&format!("{verb} --threads 2 --{part} --json"), 0);
        let ((flag, name), run) = (part.split_once(' ').unwrap(), json(&out));
        assert!(run["digest"] == serial["digest"] && run["config"][flag] == name, "{verb} {part}: {out}");
        assert!(
            err.lines().count() > 0 && err.lines().all(|line| line == format!("own {flag}")),
            "{verb} {part}: {err}"
        );
    }
    let [out, _] = desks("compare --threads 2 --budget 1000", 0);
    assert!(out.contains("--checkpoint mine") && out.contains("--queue mine"), "{out}");
    let swept =
        json(&desks("compare --threads 1 --sweep checkpoint=every:1,every:5,periodic:5 --json", 0)[0]);
    let checkpoints =
        [0, 1, 2].map(|point| swept["points"][point]["results"]["checkpoints"]["mean"].as_f64());
    assert_eq!(checkpoints, [76.0, 16.0, 16.0].map(Some));
    assert!(desks("check --checkpoint every:3", 0)[0].contains("desks: repeatable"));
    assert!(desks("run --help", 0)[0].contains("this program adds mine, every:VALUE"));
    for (line, word) in [
        ("run --checkpoint every:0", "'every:0' for '--checkpoint <HOW>'"),
        ("run --checkpoint every", "this program adds mine, every:VALUE"),
        ("run --queue nine", "this program adds mine"),
        ("run --label=clash", "registers \"heap\" for --queue"),
    ] {
        let [_, err] = desks(line, 2);
        assert!(err.contains(word), "{line}: {err}");
    }
}

fn folded_results_and_their_samples_are_the_same_under_every_kernel_and_across_a_snapshot() {
    let folder = tempfile::tempdir().unwrap();
    let [saved, page] = ["saved", "page.html"].map(|name| folder.path().join(name).display().to_string());
    let run = |flags: &str| {
        let [out, _] = desks(&format!("run --count --sample-every 4 --json {flags}"), 0);
        let mut summary = serde_json::from_str::<Value>(&out).unwrap();
        [summary["results"].take(), summary["samples"].take()]
    };
    let serial @ [results, samples] = &run("--sync serial");
    // Each desk has a customer at the times 1 to 19, so half of them come before the middle of the bin from 10 to 12.
    assert!(results["times"]["count"] == 76 && results["times"]["p50"] == 10.5, "{results}");
    let counts = Vec::from_iter(
        samples.as_array().unwrap().iter().map(|sample| sample["times.count"].as_f64().unwrap()),
    );
    assert_eq!(counts, [0.0, 12.0, 28.0, 44.0, 60.0, 76.0]);
    run(&format!("--end 9.5 --snapshot {saved}"));
    for flags in
        ["--threads 2".to_owned(), format!("--resume {saved}"), format!("--threads 3 --report {page}")]
    {
        assert_eq!(&run(&flags), serial, "{flags}");
    }
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("in each bin") && page.contains("<h2>sum</h2>") && !page.contains("scale.low"));
    let [out, _] = desks("study --count --replications 2", 0);
    assert!(out.contains("times.p90") && !out.contains("scale"), "{out}");
    assert!(desks("check --count --quota 100", 0)[0].contains("desks: repeatable"));
}

fn a_sweep_gives_no_estimate_where_results_differ() {
    let [out, err] = desks("compare --threads 1 --sweep fault=none,global,rows --replications 2 --json", 1);
    let swept: Value = serde_json::from_str(&out).unwrap();
    let has_time = [0, 1, 2].map(|point| swept["points"][point]["results"].get("wall_seconds").is_some());
    assert!(swept["digests_agree"] == false && has_time == [true, false, false], "{out}");
    assert!(err.contains("at fault=global: DISAGREES: its results") && err.contains("its rows"), "{err}");
}

fn compare_recommends_nothing_when_results_differ() {
    let [out, err] = desks("compare --fault global --threads 1 --budget 1000", 1);
    assert!(
        out.contains("DISAGREES") && !out.contains("Kernel::new()") && err.contains("`check`"),
        "{out}{err}"
    );
}

fn compare_finds_rows_that_differ_although_digest_and_results_agree() {
    let [out, _] = desks("compare --fault rows --threads 1 --budget 1000", 1);
    assert!(out.contains("DISAGREES: its rows of output"), "{out}");
}

fn a_study_sweeps_a_switch_and_leaves_the_model_its_own_warm_up() {
    let [out, _] = desks("study --replications 2 --warm-up 19 --sweep closed=false,true --json", 0);
    let points = &serde_json::from_str::<Value>(&out).unwrap()["points"];
    assert!(points[0]["results"]["value"]["mean"] == 4.0 * 19.0, "{out}");
    assert!(points[1]["options"]["closed"] == true && points[1]["results"]["value"]["mean"] == 0.0, "{out}");
}

fn a_kernel_flag_yields_its_name_to_the_models_option() {
    let run = |flags: &str| {
        let [out, _] = desks(&format!("run --threads 2 --json {flags}"), 0);
        serde_json::from_str::<Value>(&out).unwrap()
    };
    let (serial, both) = (
        run("--sync serial --throttle 7"),
        run("--throttle 7 --kernel-throttle window:2 --cancellation lazy"),
    );
    let config = &both["config"];
    assert!(config["throttle"] == 7 && config["kernel-throttle"] == "window:2", "{config}");
    assert!(config["cancellation"] == "lazy" && both["results"] == serial["results"], "{both}");
    assert_ne!(both["results"], run("")["results"]);
    let [_, err] = desks("run --kernel-throttle wide", 2);
    assert!(err.contains("--kernel-throttle") && err.contains("unbounded"), "{err}");
}

fn a_study_warns_once_of_what_a_run_warns_of() {
    for command in ["run", "study"] {
        let [_, err] = desks(&format!("{command} --fault tiny"), 0);
        assert_eq!(err.matches("too small for the time").count(), 1, "{err}");
        let [_, err] = desks(&format!("{command} --fault tiny --end 40"), 1);
        assert!(err.contains("too small beside the time"), "{err}");
    }
}

fn snapshots_agree_with_the_library_and_with_the_flags_names() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved");
    let name = path.display();
    desks(&format!("run --label till --end 5 --snapshot {name}"), 0);
    let model = Desks {
        fault: "none".into(),
        name: "till".into(),
        first_ticket: 0,
        warm_up: 0.0,
        closed: false,
        throttle: 0,
        fees: None,
        quota: None,
        count: false,
    };
    warpline::Snapshot::open(&path, &model.snapshot_identity(&model).unwrap()).unwrap();
    let [_, err] = desks(&format!("run --label till --first-ticket 3 --resume {name}"), 2);
    assert!(err.contains("--first-ticket"), "{err}");

    // This is the identity with which version 0.1.0 saves the same run.
    let facts = [
        ("--fault", "\"none\""),
        ("--label", "\"till\""),
        ("--first-ticket", "0"),
        ("--warm-up", "0.0"),
        ("--closed", "false"),
        ("--throttle", "0"),
        ("the hash of the input", "0000000000000000"),
    ];
    let identity =
        facts.iter().fold(warpline::Identity::new("desks"), |all, (name, value)| all.with(name, value));
    Kernel::new().simulation(model).unwrap().save(&path, &identity, &[]).unwrap();
    desks(&format!("run --label till --resume {name}"), 0);
    desks(&format!("run --label desk --resume {name}"), 2);
}

fn an_edited_input_is_refused_although_the_model_has_no_fingerprint() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("data")).unwrap();
    let [data, fee, saved, runs, more] = ["data", "data/fee", "saved", "runs", "more"]
        .map(|name| folder.path().join(name).display().to_string());
    let lines = [
        (format!("run --fees {fee} --snapshot {saved} --resume {saved}"), "the file of --fees"),
        (format!("study --fees {fee} --journal {runs}"), "the file of --fees"),
        // What these two write into the folder is no input.
        (format!("study --fees {data} --journal {more} --output {data}/rows.csv"), "the file of --fees"),
        (
            format!("run --fees {data} --snapshot {data}/s --resume {data}/s --output {data}/rows.csv"),
            "the file of --fees",
        ),
    ];
    for (text, code) in [("1", 0), ("1", 0), ("22", 2)] {
        std::fs::write(&fee, text).unwrap();
        std::fs::write(format!("{data}/job.log"), format!("{:?}", std::time::Instant::now())).unwrap();
        for (line, word) in &lines {
            let [_, err] = desks(line, code);
            assert!(code == 0 || err.contains(word), "{err}");
            let _ = std::fs::remove_file(format!("{data}/rows.csv"));
        }
    }
}

fn a_field_that_a_snapshot_would_lose_is_refused_after_the_summary() {
    let folder = tempfile::tempdir().unwrap();
    let [out, err] =
        desks(&format!("run --fault not-saved --snapshot {}", folder.path().join("saved").display()), 1);
    assert!(
        out.contains("76 events") && ["LP 2", "till", "serde(skip)"].iter().all(|word| err.contains(word)),
        "{err}"
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

fn a_handlers_panic_is_one_error_with_its_lp_and_time() {
    for verb in ["run", "check", "compare"] {
        let [_, err] = desks(&format!("{verb} --fault panic"), 1);
        assert!(err.starts_with("error: LP 2 failed at time 5") && err.lines().count() == 1, "{err}");
    }
}

fn main() -> ExitCode {
    if std::env::var_os(AS_CHILD).is_some() {
        return program();
    }
    let given = |flag: &str| std::env::args().any(|argument| argument == flag);
    if !given("--ignored") {
        if given("--list") {
            println!("own_model: test");
        } else {
            one_call_gives_every_command();
            every_command_stops_on_the_models_predicate_and_a_resumed_run_stays_stopped();
            check_names_each_fault_under_each_checkpointing();
            every_command_takes_the_programs_own_strategies();
            a_sweep_gives_no_estimate_where_results_differ();
            folded_results_and_their_samples_are_the_same_under_every_kernel_and_across_a_snapshot();
            compare_recommends_nothing_when_results_differ();
            compare_finds_rows_that_differ_although_digest_and_results_agree();
            a_study_sweeps_a_switch_and_leaves_the_model_its_own_warm_up();
            a_kernel_flag_yields_its_name_to_the_models_option();
            a_study_warns_once_of_what_a_run_warns_of();
            snapshots_agree_with_the_library_and_with_the_flags_names();
            an_edited_input_is_refused_although_the_model_has_no_fingerprint();
            a_field_that_a_snapshot_would_lose_is_refused_after_the_summary();
            a_handlers_panic_is_one_error_with_its_lp_and_time();
            println!("test own_model ... ok");
        }
    }
    ExitCode::SUCCESS
}
