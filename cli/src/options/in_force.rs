//! Which of the kernel's options took part in a run. No protocol or policy uses them all.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command};
use serde_json::Value;
use warpline::checkpoint::AnyCheckpoint;
use warpline::scheduler::AnyScheduler;

use super::{Composition, Config, KernelOptions, Policy, Synchronisation, long_name};

/// The options that only some policies read, with those policies as a warning names them.
const POLICY_OPTIONS: [(&[&str], &[Policy], &str); 3] = [
    (
        &["binding", "review-every", "always-rebind"],
        &[Policy::Wevr, Policy::WorkloadFactor, Policy::Migrate],
        "wevr, workload-factor or migrate",
    ),
    (&["tau-dep", "tau-freshness", "alpha", "tau-dif"], &[Policy::Glp], "glp"),
    (&["min-stay"], &[Policy::Gaia], "gaia"),
];

/// What a run turned out to have.
#[derive(Clone, Copy)]
pub(crate) struct RunShape {
    /// The most workers in each process.
    pub threads: usize,
    /// Whether other ranks had workers too, apart from replicas of these.
    pub is_spread: bool,
}

/// How a run departed from the kernel options on its command line.
pub(crate) struct InForce {
    /// The value that ran, for each option that may differ. It is null for a part that the run did not have.
    pub entries: Config,
    /// One for each reason why options that the user gave had no effect.
    pub warnings: Vec<String>,
}

impl InForce {
    /// `matches` are those that `kernel` was read from. An option in `model_config` keeps its name, so the
    /// kernel's option of that name gets a prefix.
    pub fn of(kernel: &KernelOptions, matches: &ArgMatches, model_config: &Config, run: RunShape) -> InForce {
        let command: Command = KernelOptions::augment_args(Command::new("kernel"));
        let (mut entries, mut warnings) = (Config::new(), Vec::new());
        for Rule { reason, values } in rules(kernel, run) {
            let mut idle: Vec<String> = Vec::new();
            for (name, value) in values {
                let arg = command
                    .get_arguments()
                    .find(|arg| long_name(arg) == name)
                    .expect("it is a kernel option");
                let name =
                    if model_config.contains_key(name) { format!("kernel-{name}") } else { name.to_owned() };
                if !entries.contains_key(&name) {
                    idle.extend(given_otherwise(arg, &name, matches, &value));
                    let is_flag: bool = !arg.get_action().takes_values();
                    entries.insert(name, if is_flag { false.into() } else { value });
                }
            }
            if !idle.is_empty() {
                warnings.push(format!("{} had no effect: {reason}", idle.join(", ")));
            }
        }
        entries.entry("threads").or_insert(run.threads.into());
        InForce { entries, warnings }
    }
}

/// The option as the user typed it, if that asks for something else than the value that `ran`.
fn given_otherwise(arg: &Arg, name: &str, matches: &ArgMatches, ran: &Value) -> Option<String> {
    let id: &str = arg.get_id().as_str();
    matches.value_source(id).filter(|&source| source == ValueSource::CommandLine)?;
    let text = matches.get_raw(id)?.next_back()?.to_string_lossy();
    let is_what_ran: bool = *ran == *text || text.parse::<u64>().is_ok_and(|number| *ran == number);
    let typed =
        if arg.get_action().takes_values() { format!("--{name} {text}") } else { format!("--{name}") };
    (!is_what_ran).then_some(typed)
}

/// A reason why options have these values, whatever the user chose.
struct Rule {
    reason: String,
    values: Vec<(&'static str, Value)>,
}

impl Rule {
    /// The options in `unused` name parts that the run did not have.
    fn new(reason: impl Into<String>, unused: &[&'static str]) -> Rule {
        Rule { reason: reason.into(), values: unused.iter().map(|&name| (name, Value::Null)).collect() }
    }

    fn with(mut self, name: &'static str, value: impl Into<Value>) -> Rule {
        self.values.push((name, value.into()));
        self
    }

    fn without_policy(mut self) -> Rule {
        let names = POLICY_OPTIONS.iter().flat_map(|(names, ..)| *names);
        self.values.extend(names.map(|&name| (name, Value::Null)));
        self.with("allocation", "static")
    }
}

/// The rules that apply to a run. The first that names an option decides it.
fn rules(kernel: &KernelOptions, run: RunShape) -> Vec<Rule> {
    let mut rules: Vec<Rule> = protocol_rules(kernel, run);
    if kernel.simulate_cores.is_some() {
        let reason: &str = "--simulate-cores runs its own number of workers, all on one thread";
        rules.push(Rule::new(reason, &["pin"]).with("threads", run.threads));
    }
    let policy: Option<Policy> = kernel.allocation.allocation.shipped();
    if matches!(policy, Some(Policy::Wevr | Policy::WorkloadFactor)) && kernel.kernels == run.threads {
        let reason: &str = "each kernel instance keeps its one worker and its LPs; give it more --threads";
        rules.push(Rule::new(reason, &[]).without_policy());
    } else if policy == Some(Policy::Migrate)
        && (kernel.kernels == run.threads || (kernel.kernels == 1 && !run.is_spread))
    {
        let reason: &str =
            "under migrate, every worker is a kernel instance unless --kernels is between 1 and --threads";
        rules.push(Rule::new(reason, &["binding"]).with("kernels", run.threads));
    }
    for (names, _, readers) in
        POLICY_OPTIONS.iter().filter(|(_, readers, _)| policy.is_none_or(|policy| !readers.contains(&policy)))
    {
        rules.push(Rule::new(format!("it takes --allocation {readers}"), names));
    }
    rules
}

/// What the protocol and the number of workers leave unused. It follows `WorkerFactory::build` of the engine.
fn protocol_rules(kernel: &KernelOptions, run: RunShape) -> Vec<Rule> {
    const PARALLEL_PARTS: [&str; 5] = ["checkpoint", "scheduler", "delivery", "throttle", "cancellation"];
    if kernel.sync == Synchronisation::Serial {
        let rule =
            Rule::new("--sync serial has one thread and one queue, and never rolls back", &PARALLEL_PARTS);
        let rule = rule.with("threads", 1).with("kernels", 1).without_policy();
        return vec![rule.with("simulate-cores", kernel.simulate_cores.map(|_| 1))];
    }
    let Composition { checkpoint, scheduler, .. } = &kernel.composition;
    // Only Time Warp on several workers takes the freedom that `lp-order` gives.
    let in_time_order =
        |rule: Rule| if *scheduler == AnyScheduler::LpOrder { rule.with("scheduler", "ltf") } else { rule };
    let mut rules: Vec<Rule> = Vec::new();
    if kernel.sync != Synchronisation::Optimistic {
        let reason = format!("--sync {} runs only safe events, in time order", super::name(&kernel.sync));
        rules.push(in_time_order(Rule::new(reason, &["checkpoint", "throttle", "cancellation"])));
    }
    if run.threads == 1 && !run.is_spread {
        let is_measured: bool = kernel.allocation.allocation != Policy::Static;
        let is_serial_loop: bool = kernel.sync == Synchronisation::Optimistic
            && *checkpoint == AnyCheckpoint::default()
            && *scheduler == AnyScheduler::LpOrder
            && !is_measured;
        let unused: &[&str] =
            if is_serial_loop { &PARALLEL_PARTS } else { &["delivery", "throttle", "cancellation"] };
        let reason: &str = "the run had one worker, which holds all LPs and never rolls back";
        rules.push(in_time_order(Rule::new(reason, unused)).without_policy());
    }
    rules
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;
    use serde_json::json;

    use super::*;
    use crate::options::config;

    const ALONE: RunShape = RunShape { threads: 1, is_spread: false };
    const TWO: RunShape = RunShape { threads: 2, ..ALONE };

    /// Asserts that the summary of a run with the options in `line` lists the values in `ran`, and that
    /// its warnings start with the options in `idle`.
    #[track_caller]
    fn assert_in_force(line: &str, run: RunShape, ran: Value, idle: &[&str]) {
        let command = KernelOptions::augment_args(Command::new("run").no_binary_name(true));
        let matches = command.clone().get_matches_from(line.split_whitespace());
        let kernel = KernelOptions::from_arg_matches(&matches).unwrap();
        let InForce { entries, warnings } = InForce::of(&kernel, &matches, &Config::new(), run);
        let mut listed = config(&command, &matches, &Value::Null);
        listed.extend(entries);
        for (name, value) in ran.as_object().unwrap() {
            assert_eq!(&listed[name], value, "{name}");
        }
        let named: Vec<&str> =
            warnings.iter().map(|one| one.split_once(" had no effect: ").unwrap().0).collect();
        assert_eq!(named, idle);
    }

    #[test]
    fn a_serial_run_uses_only_the_queue() {
        let ran =
            json!({ "threads": 1, "queue": "heap", "checkpoint": null, "scheduler": null, "delivery": null });
        let line = "--sync serial --threads 2 --checkpoint periodic:8 --queue heap";
        assert_in_force(line, ALONE, ran, &["--checkpoint periodic:8, --threads 2"]);
        let ran =
            json!({ "kernels": 1, "allocation": "static", "always-rebind": false, "simulate-cores": 1 });
        let line = "--sync serial --kernels 2 --allocation wevr --always-rebind --simulate-cores 4";
        assert_in_force(
            line,
            ALONE,
            ran,
            &["--kernels 2, --always-rebind, --allocation wevr, --simulate-cores 4"],
        );
    }

    #[test]
    fn defaults_and_options_that_agree_with_what_ran_get_no_warning() {
        assert_in_force(
            "--sync serial --threads 1 --allocation static",
            ALONE,
            json!({ "throttle": null }),
            &[],
        );
        assert_in_force("", TWO, json!({ "threads": 2, "checkpoint": "auto", "tau-dep": null }), &[]);
        let line = "--threads 2 --checkpoint full --scheduler ltf-scan --delivery spinlock --cancellation lazy --pin";
        assert_in_force(line, TWO, json!({ "checkpoint": "full", "cancellation": "lazy", "pin": true }), &[]);
    }

    #[test]
    fn the_protocols_that_wait_have_no_checkpoints_throttle_or_cancellation() {
        for sync in ["conservative", "stepped"] {
            let line = format!("--sync {sync} --throttle unbounded --cancellation lazy --delivery spinlock");
            let ran =
                json!({ "checkpoint": null, "throttle": null, "scheduler": "ltf", "delivery": "spinlock" });
            assert_in_force(&line, TWO, ran, &["--throttle unbounded, --cancellation lazy"]);
            let line = format!("--sync {sync} --scheduler ltf-scan --checkpoint full --delivery spinlock");
            let ran = json!({ "scheduler": "ltf-scan", "delivery": null });
            assert_in_force(&line, ALONE, ran, &["--checkpoint full", "--delivery spinlock"]);
        }
    }

    #[test]
    fn one_worker_is_the_serial_loop_unless_it_is_measured_or_given_a_strategy() {
        let ran = json!({ "checkpoint": null, "scheduler": null, "throttle": null });
        assert_in_force("--threads 1 --throttle window:2", ALONE, ran, &["--throttle window:2"]);
        let ran = json!({ "checkpoint": "full", "scheduler": "ltf", "delivery": null });
        assert_in_force("--threads 1 --checkpoint full", ALONE, ran, &[]);
        let ran = json!({ "allocation": "static", "min-stay": null });
        assert_in_force("--allocation gaia --min-stay 3", ALONE, ran, &["--min-stay 3, --allocation gaia"]);
    }

    #[test]
    fn ranks_of_one_thread_can_move_lps_but_not_cores() {
        let spread = RunShape { is_spread: true, ..ALONE };
        let ran = json!({ "allocation": "gaia", "throttle": "unbounded", "scheduler": "lp-order" });
        assert_in_force("--allocation gaia --throttle unbounded", spread, ran, &[]);
        assert_in_force(
            "--allocation wevr",
            spread,
            json!({ "allocation": "static" }),
            &["--allocation wevr"],
        );
    }

    #[test]
    fn a_policy_reads_only_its_own_options() {
        let options = "--binding runs --review-every 1 --tau-dep 2 --min-stay 3";
        let [both, tau, stay] = ["--binding runs, --review-every 1", "--tau-dep 2", "--min-stay 3"];
        for (policy, ran, idle) in [
            ("static", json!({ "binding": null }), &[both, tau, stay][..]),
            ("wevr", json!({ "binding": "runs", "review-every": 1 }), &[tau, stay]),
            ("workload-factor --kernels 1", json!({ "binding": "runs" }), &[tau, stay]),
            ("migrate --kernels 1", json!({ "kernels": 2 }), &["--binding runs, --kernels 1", tau, stay]),
            ("glp", json!({ "tau-dep": 2, "review-every": null }), &[both, stay]),
            ("gaia", json!({ "min-stay": 3, "tau-dep": null }), &[both, tau]),
        ] {
            assert_in_force(&format!("{options} --allocation {policy}"), TWO, ran, idle);
        }
    }

    #[test]
    fn migrate_keeps_the_instances_that_it_is_given_and_binds_within_them() {
        let ran = json!({ "kernels": 2, "threads": 4, "binding": "auto" });
        assert_in_force(
            "--allocation migrate --kernels 2 --threads 4",
            RunShape { threads: 4, ..ALONE },
            ran,
            &[],
        );
        let ran = json!({ "kernels": 1, "binding": "runs" });
        assert_in_force("--allocation migrate --binding runs", RunShape { is_spread: true, ..TWO }, ran, &[]);
    }

    #[test]
    fn simulated_cores_replace_threads_and_pinning() {
        let ran = json!({ "threads": 2, "simulate-cores": 2, "pin": false });
        assert_in_force("--simulate-cores 2 --threads 8 --pin", TWO, ran, &["--pin, --threads 8"]);
    }

    #[test]
    fn an_option_that_has_given_its_name_to_the_models_is_named_with_its_prefix() {
        let matches = KernelOptions::augment_args(Command::new("run"))
            .get_matches_from(["run", "--throttle=unbounded"]);
        let kernel = KernelOptions::from_arg_matches(&matches).unwrap();
        let model = Config::from_iter([("throttle".to_owned(), 7.into())]);
        let InForce { entries, warnings } = InForce::of(&kernel, &matches, &model, ALONE);
        assert_eq!((entries.get("throttle"), entries.get("kernel-throttle")), (None, Some(&Value::Null)));
        assert!(warnings[0].starts_with("--kernel-throttle unbounded had"), "{warnings:?}");
    }
}
