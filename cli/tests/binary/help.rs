use std::process::Command;

use crate::shell::{MODELS, Shell};

#[test]
fn the_help_leads_from_commands_to_models_to_options() {
    let shell = Shell::new();
    let has = |line: &str, words: &[&str]| {
        let help = shell.succeed(line).out;
        assert!(words.iter().all(|word| help.contains(word)), "{help}");
    };
    has("--help", &["run", "check", "compare", "study", "completions", "Examples", "Exit codes"]);
    has("run --help", &MODELS);
    has(
        "run traffic --help",
        &["--network", "--end", "--sync", "--checkpoint", "--output", "--report", "--resume"],
    );
    has("compare phold -h", &["--lps", "--budget"]);
    has("--version", &[env!("CARGO_PKG_VERSION")]);
    shell.refuse("", &["Usage"]);
}

#[test]
fn the_manual_names_every_option_of_every_command() {
    let manual = ["command-line", "studies"]
        .map(|page| {
            std::fs::read_to_string(format!("{}/../docs/{page}.md", env!("CARGO_MANIFEST_DIR"))).unwrap()
        })
        .concat();
    for verb in ["run", "check", "compare", "study"] {
        let help = Shell::new().succeed(&format!("{verb} phold -h")).out;
        let standard = help.split_once("Simulation:").unwrap().1;
        for option in standard.lines().filter_map(|line| line.split_whitespace().next()) {
            assert!(!option.starts_with("--") || manual.contains(&format!("`{option}")), "{verb} {option}");
        }
    }
}

#[test]
fn a_mistyped_command_or_model_gets_a_suggestion() {
    for (line, suggestion) in [
        ("rnu", "'run'"),
        ("RUN", "'run'"),
        ("sutdy", "'study'"),
        ("run psc", "'pcs'"),
        ("phold", "'run phold'"),
    ] {
        Shell::new().refuse(line, &["tip", suggestion]);
    }
    assert!(!Shell::new().run("xyz").err.contains("tip"));
}

#[test]
fn each_shell_gets_completions() {
    for name in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = Shell::new().succeed(&format!("completions {name}")).out;
        assert!(
            ["traffic", "network", "compare", "budget"].iter().all(|word| script.contains(word)),
            "{name}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn bash_completes_models_options_and_values() {
    let shell = Shell::new();
    shell.write("warpline.bash", &shell.succeed("completions bash").out);
    for (line, expected) in
        [("run tr", "traffic"), ("check city --vehi", "--vehicles"), ("run phold --queue h", "heap")]
    {
        let script = format!(
            r#"source "$0"; COMP_WORDS=(warpline {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _warpline warpline "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let output =
            Command::new("bash").arg("-c").arg(script).arg(shell.path("warpline.bash")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), expected);
    }
}
