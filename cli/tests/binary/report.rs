use std::process::Command;

use serde_json::{Value, json};

use crate::shell::{ROAD, SMALL, Shell, result};

const SECTIONS: [&str; 10] = [
    "Advice",
    "GVT",
    "Event rate",
    "Efficiency",
    "Workers per instance",
    "Memory",
    "Where the time went",
    "Latencies",
    "Busiest LPs",
    "LPs that cause most rollbacks",
];

/// Names that would be markup if they were not escaped.
const NAMES: [&str; 2] =
    ["<img/src=x/onerror=document.title='ran'>", "</bdi></section><script>alert(1)</script>&amp"];

fn report_with_names_like_markup(shell: &Shell) -> String {
    shell.write("<u>road.txt", &ROAD.replace("north", NAMES[0]).replace("south", NAMES[1]));
    shell.succeed("run traffic --network <u>road.txt --end 100000 --threads 2 --report report.html");
    shell.read("report.html")
}

#[test]
fn every_kind_of_run_gets_a_whole_report_that_fetches_nothing() {
    let kernels = [
        "--sync serial",
        "--sync stepped --lookahead 1",
        "--threads 3 --kernels 2 --allocation wevr",
        "--simulate-cores 8 --price-per-core-hour 1",
        "--end 0",
        "--population 0",
    ];
    let shell = Shell::new();
    for options in
        SMALL.map(str::to_owned).into_iter().chain(kernels.map(|kernel| format!("{} {kernel}", SMALL[0])))
    {
        let summary = shell.json(&format!("run {options} --report report.html"));
        let page = shell.read("report.html");
        assert!(SECTIONS.iter().all(|title| page.contains(&format!("<h2>{title}"))), "{options}");
        assert!(
            page.contains(summary["digest"].as_str().unwrap()) && page.ends_with("</html>\n"),
            "{options}"
        );
        for word in ["src=", "href=", "url(", "@import", "http:", "https:", "<script", "NaN", "inf "] {
            assert!(!page.contains(word), "{options}: {word}");
        }
    }
}

#[test]
fn advice_follows_from_the_run() {
    let shell = Shell::new();
    shell.succeed("run phold --lps 16 --state-bytes 1000000 --end 300 --threads 2 --checkpoint full --report report.html");
    assert!(shell.read("report.html").contains("Leave out <code>--checkpoint full</code>"));
}

#[test]
#[cfg(target_os = "linux")]
fn workers_that_share_one_core_are_not_shown_as_busy() {
    let (shell, threads) = (Shell::new(), 4 * std::thread::available_parallelism().unwrap().get());
    let summary = shell.json(&format!(
        "run phold --work-ns 50000 --lps 256 --end 20 --threads {threads} --report report.html"
    ));
    assert_eq!(summary["advice"][0]["add"], format!("--threads {}", threads / 4));
    let page = shell.read("report.html");
    let shares = page.split("% busy").filter_map(|part| part.rsplit('>').next()?.parse::<f64>().ok());
    assert!(shares.clone().count() == threads && shares.sum::<f64>() <= 25.5 * threads as f64, "{page}");
}

#[test]
fn the_uses_of_the_time_add_up_and_the_copies_that_time_a_serial_run_leave_no_mark() {
    let (shell, run) = (Shell::new(), "run phold --lps 64 --work-ns 20000 --end 300");
    let profiled = shell.json(&format!("{run} --threads 2 --profile"));
    assert_eq!(result(&profiled), result(&shell.json(run)));
    assert!(profiled["serial_seconds"].as_f64() > Some(0.0), "{profiled}");
    let spent: f64 =
        profiled["time_spent"].as_object().unwrap().values().map(|part| part.as_f64().unwrap()).sum();
    assert!(spent >= 0.999 * profiled["core_seconds"].as_f64().unwrap(), "{profiled}");
}

#[test]
fn names_from_a_file_are_escaped() {
    let page = report_with_names_like_markup(&Shell::new());
    assert!(page.contains("&#60;img/src=x") && page.contains("&#60;u&#62;road.txt"));
    assert!(["<img", "<script", "<u>", "&amp"].iter().all(|markup| !page.contains(markup)));
}

/// Lays the report out in frames of two widths, and prints what the browser made of it.
const PROBE: &str = r#"<iframe src="report.html" width="1280" height="900"></iframe>
<iframe src="report.html" width="390" height="900"></iframe>
<script>onload = () => { document.body.textContent = JSON.stringify([frames[0], frames[1]].map(frame => {
  const all = selector => [...frame.document.querySelectorAll(selector)], root = frame.document.documentElement;
  return {
    title: frame.document.title,
    labels: all("bdi").map(label => label.textContent).join("\n"),
    foreign: all("img, script, u, a, link").length,
    fetched: frame.performance.getEntriesByType("resource").length,
    drawn: all("path.line").filter(line => line.getBoundingClientRect().width > 100).length,
    overflows: root.scrollWidth > root.clientWidth,
  };
})) }</script>"#;

#[test]
#[ignore = "needs a browser in WARPLINE_CHROMIUM"]
fn chromium_draws_the_charts_and_shows_names_as_text() {
    let chromium =
        std::env::var_os("WARPLINE_CHROMIUM").expect("WARPLINE_CHROMIUM names the browser's command");
    let shell = Shell::new();
    report_with_names_like_markup(&shell);
    shell.write("probe.html", PROBE);
    let mut browser = Command::new(chromium);
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    browser.args(["--disable-background-networking", "--disable-component-update"]);
    browser.args(["--allow-file-access-from-files", "--dump-dom"]);
    // Chromium does not start as root with its sandbox. A new file is owned by this process's user.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&shell.path("probe.html").metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", shell.path("profile").display())).arg(shell.path("probe.html"));
    let dom = String::from_utf8(browser.output().unwrap().stdout).unwrap();
    let body = dom.split_once("<body>").and_then(|(_, rest)| rest.split_once("</body>")).expect(&dom).0;
    let frames: [Value; 2] =
        serde_json::from_str(&body.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
            .expect(body);
    for mut frame in frames {
        let labels = frame["labels"].take();
        assert!(NAMES.iter().all(|name| labels.as_str().unwrap().contains(name)), "{labels}");
        let expected = json!({
            "title": "traffic · Warpline report", "labels": null, "foreign": 0, "fetched": 0, "drawn": 6, "overflows": false,
        });
        assert_eq!(frame, expected);
    }
}
