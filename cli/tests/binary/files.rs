//! No combination of paths loses data.

use std::fs;
use std::os::unix::fs::symlink;

use crate::shell::{Exit, ROAD, Shell};

const RUN: &str = "run traffic --network road.txt --accident-risk 0 --end 2000";

fn with_road() -> Shell {
    let shell = Shell::new();
    shell.write("road.txt", ROAD);
    shell
}

fn assert_refused(exit: &Exit, message: &str, word: &str) {
    assert!(exit.code == Some(2) && message.contains(word), "{word}: {message} {exit:?}");
}

#[test]
fn two_names_for_a_new_file_are_refused_however_they_are_spelled_or_linked() {
    let shell = with_road();
    fs::create_dir(shell.path("folder")).unwrap();
    symlink(".", shell.path("here")).unwrap();
    symlink("n", shell.path("link")).unwrap();
    symlink("link", shell.path("chain")).unwrap();
    let absolute = shell.path("n").display().to_string();
    for other in ["./n", "folder/../n", "here/n", "link", "chain", &absolute] {
        for [one, two] in [["--output", "--snapshot"], ["--output", "--report"], ["--report", "--snapshot"]] {
            shell.refuse(&format!("{RUN} {one} {other} {two} n"), &[one, two]);
            shell.refuse(&format!("{RUN} {one} n {two} {other}"), &[one, two]);
            assert!(!shell.path("n").exists() && shell.path("link").is_symlink(), "{one} {two} {other}");
        }
    }
}

#[test]
fn a_link_to_an_input_or_to_the_snapshot_to_resume_is_not_written() {
    let shell = with_road();
    shell.succeed(&format!("{RUN} --snapshot saved"));
    let saved = fs::read(shell.path("saved")).unwrap();
    for (file, option) in [("road.txt", "--network"), ("saved", "--resume")] {
        fs::hard_link(shell.path(file), shell.path("hard")).unwrap();
        symlink(file, shell.path("soft")).unwrap();
        for link in ["hard", "soft"] {
            for output in ["--output", "--report"] {
                shell.refuse(&format!("{RUN} --resume saved {output} {link}"), &[output, option]);
            }
            fs::remove_file(shell.path(link)).unwrap();
        }
    }
    shell.refuse(&format!("{RUN} --output saved"), &["--output", "another kind"]);
    assert!(shell.read("road.txt") == ROAD && fs::read(shell.path("saved")).unwrap() == saved);
}

#[test]
fn a_save_removes_the_draft_that_a_crash_has_left_and_no_other_file() {
    let shell = with_road();
    let others = ["a.0.partial", ".a.notes.partial", ".b.x1Y2z3.partial"];
    others.iter().chain(&[".a.x1Y2z3.partial"]).for_each(|name| shell.write(name, ROAD));
    shell.succeed(&format!("{RUN} --snapshot a"));
    assert!(others.iter().all(|name| shell.read(name) == ROAD) && !shell.path(".a.x1Y2z3.partial").exists());
}

#[test]
fn a_file_behind_a_standard_stream_gets_nothing_else() {
    let shell = with_road();
    for options in [
        "--output /dev/stdout",
        "--output f",
        "--report /dev/stdout",
        "--snapshot f",
        "--snapshot /dev/stdout",
    ] {
        let exit = shell.script(&format!("warpline {RUN} {options} > f"));
        assert_refused(&exit, &exit.err, "standard output");
        shell.write("f", "precious");
        let exit = shell.script(&format!("warpline {RUN} {options} >> f"));
        assert!(exit.code == Some(2) && shell.read("f") == "precious", "{options}: {exit:?}");
    }
    let exit = shell.script(&format!("warpline {RUN} --output /dev/stderr 2>> f"));
    assert_refused(&exit, &shell.read("f"), "preciouserror");
    for command in ["run", "check", "compare", "study"] {
        let exit =
            shell.script(&format!("warpline {command} traffic --network road.txt --end 9 >> road.txt"));
        assert_refused(&exit, &exit.err, "--network");
    }
    assert_eq!(shell.read("road.txt"), ROAD);
    // A value that only happens to be the file's name is no input.
    assert_eq!(shell.script(&format!("warpline {RUN} --placement blocks > blocks")).code, Some(0));
}

#[test]
fn a_stream_gets_whole_rows_and_is_never_truncated() {
    let shell = with_road();
    shell.succeed(&format!("{RUN} --output whole.csv"));
    let rows = shell.read("whole.csv");
    assert!(
        rows.lines().count() > 10
            && shell.succeed(&format!("{RUN} --output /dev/stdout")).out.starts_with(&rows)
    );
    symlink("/dev/fd/3", shell.path("link")).unwrap();
    for name in ["/dev/fd/3", "link"] {
        shell.write("f", "precious\n");
        assert_eq!(shell.script(&format!("warpline {RUN} --output {name} 3>> f")).code, Some(0));
        assert_eq!(shell.read("f"), format!("precious\n{rows}"));
    }
    // A named pipe ends for its reader when it is first closed.
    let exit = shell.script(&format!("mkfifo pipe; cat pipe > page & warpline {RUN} --report pipe && wait"));
    assert!(exit.code == Some(0) && shell.read("page").ends_with("</html>\n"), "{exit:?}");
}

#[test]
fn rows_are_not_continued_in_another_format() {
    for (old, new, held) in [
        ("a.csv", "a.jsonl", "CSV"),
        ("a.jsonl", "a.csv", "JSON Lines"),
        ("a.jsonl", "a", "JSON Lines"),
        ("a", "a.NDJSON", "CSV"),
    ] {
        let shell = with_road();
        shell.succeed(&format!("{RUN} --output {old} --snapshot saved"));
        let rows = shell.read(old);
        fs::rename(shell.path(old), shell.path(new)).unwrap();
        shell.refuse(&format!("{RUN} --end 4000 --output {new} --resume saved"), &[new, held]);
        assert_eq!(shell.read(new), rows);
    }
}

#[test]
fn resuming_to_the_same_end_cuts_no_rows() {
    for name in ["rows.csv", "rows.jsonl"] {
        let shell = with_road();
        shell.succeed(&format!("{RUN} --output {name} --snapshot saved"));
        let (short, resume) = (shell.read(name), format!("{RUN} --output {name} --resume saved"));
        assert!(shell.succeed(&resume).err.is_empty() && shell.read(name) == short);
        shell.succeed(&format!("{resume} --end 4000"));
        let long = shell.read(name);
        assert!(long.len() > short.len());
        for again in ["", "--snapshot saved", "--sync serial", "--end 2000.000001", "--end 3000"] {
            shell.refuse(&format!("{resume} {again}"), &[name, "is kept"]);
            assert_eq!(shell.read(name), long, "{again}");
        }
        assert!(shell.succeed(&format!("{resume} --end 4000")).err.is_empty() && shell.read(name) == long);
    }
}
