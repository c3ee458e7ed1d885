//! Runs on the published networks in the folder that `WARPLINE_DATA` names; see `docs/models.md`.

use std::path::PathBuf;

use warpline::Application;
use warpline::prelude::*;
use warpline_models::city::{self, City};
use warpline_models::traffic::{self, Traffic};

use crate::city::assert_shortest_paths;
use crate::same_on_every_kernel;

fn data(name: &str) -> PathBuf {
    let path = PathBuf::from(std::env::var_os("WARPLINE_DATA").expect("WARPLINE_DATA names the data folder"))
        .join(name);
    assert!(
        path.is_file(),
        "{} is missing; set WARPLINE_DATA to the folder that holds {name}",
        path.display()
    );
    path
}

#[test]
#[ignore = "needs the real networks in WARPLINE_DATA"]
fn the_italian_highways_give_the_serial_result() {
    let path = data("italy-highways.txt");
    let model = Traffic::build(&with!(traffic::Options::default(), network = Some(path)), 0).unwrap();
    assert_eq!((model.lps(), model.warnings().len()), (1024, 1));
    let results = same_on_every_kernel(&model, 7200.0).results;
    assert!(results.left > 0 && results.entered == results.left + results.on_road as u64);
}

#[test]
#[ignore = "needs the real networks in WARPLINE_DATA"]
fn the_italian_highways_run_unlogged_behind_a_border_with_the_digest_of_the_first_release() {
    let options = with!(traffic::Options::default(), network = Some(data("italy-highways.txt")));
    let kernel = Kernel::new().end(400_000.0).threads(2).executor(warpline_verify::Seeded::new(0));
    let warpline::Summary { totals, learnt, .. } =
        kernel.run(Traffic::build(&options, 0).unwrap()).unwrap().summary;
    assert_eq!(totals.digest, 0x366b_a63b_f248_ae93);
    assert!(
        learnt.border_lps > 0 && totals.unlogged_events > totals.committed_events / 2,
        "{learnt:?} {totals:?}"
    );
}

#[test]
#[ignore = "needs the real networks in WARPLINE_DATA"]
fn trips_in_published_cities_take_their_shortest_path_times() {
    for (name, first_thru) in [("SiouxFalls", 1), ("Anaheim", 39), ("ChicagoSketch", 1)] {
        let (network, trips) =
            (data(&format!("tntp/{name}_net.tntp")), data(&format!("tntp/{name}_trips.tntp")));
        let link = |row: &str| {
            let fields: Vec<&str> = row.split_whitespace().collect();
            Some((fields.first()?.parse().ok()?, fields[1].parse().unwrap(), fields[4].parse().unwrap()))
        };
        let links: Vec<_> = std::fs::read_to_string(&network).unwrap().lines().filter_map(link).collect();
        let options = with!(
            city::Options::default(),
            network = Some(network),
            trips = Some(trips),
            encoding = None,
            vehicles = Some(10_000),
            capacity_scale = f64::INFINITY
        );
        let whole_table = with!(options.clone(), vehicles = None, capacity_scale = 1.0);
        assert_eq!(City::build(&whole_table, 0).unwrap().warnings(), [""; 0]);
        let model = City::build(&options, 0).unwrap();
        assert_eq!(model.warnings(), [""; 0]);
        let whole = same_on_every_kernel(&model, f64::INFINITY);
        assert_eq!(whole.results.arrived, 10_000);
        assert_shortest_paths(&whole, &links, first_thru);
    }
}
