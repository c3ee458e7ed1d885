use std::path::Path;

use crate::shell::{Shell, assert_cars_add_up, result};

#[test]
#[ignore = "needs the real networks in WARPLINE_DATA"]
fn a_day_on_the_italian_highways_is_the_same_on_any_number_of_threads() {
    let data = std::env::var_os("WARPLINE_DATA").expect("WARPLINE_DATA names the data folder");
    let shell = Shell::new();
    std::fs::copy(Path::new(&data).join("italy-highways.txt"), shell.path("italy.txt"))
        .expect("WARPLINE_DATA holds italy-highways.txt");
    let day = |kernel: &str| {
        let summary =
            shell.json(&format!("run traffic --network italy.txt --end 86400 --output trips.csv {kernel}"));
        (summary, shell.read("trips.csv"))
    };
    let (serial, trips) = day("--sync serial");
    assert_cars_add_up(&serial);
    assert_eq!(serial["results"]["left"], trips.lines().count() - 1);
    let mut rolled_back = 0;
    for threads in [1, 2, 3, 8] {
        let (summary, written) = day(&format!("--threads {threads}"));
        assert!(result(&summary) == result(&serial) && written == trips, "{threads} threads");
        rolled_back += summary["rolled_back_events"].as_u64().unwrap();
    }
    assert!(rolled_back > 0);
}
