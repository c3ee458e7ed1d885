//! Runs on published networks, if `WARPLINE_DATA` names their folder; see `docs/models.md`.

use std::path::PathBuf;

use warpline::Application;
use warpline::prelude::*;
use warpline_models::city::{self, City};
use warpline_models::traffic::{self, Traffic};

use crate::city::assert_shortest_paths;
use crate::same_on_every_kernel;

fn data(name: &str) -> Option<PathBuf> {
    Some(PathBuf::from(std::env::var_os("WARPLINE_DATA")?).join(name))
}

#[test]
fn the_italian_highways_give_the_serial_result() {
    let Some(path) = data("italy-highways.txt") else { return };
    let model = Traffic::build(&with!(traffic::Options::default(), network = Some(path)), 0).unwrap();
    assert_eq!((model.lps(), model.warnings().len()), (1024, 1));
    let results = same_on_every_kernel(&model, 7200.0).results;
    assert!(results.left > 0 && results.entered == results.left + results.on_road as u64);
}

#[test]
fn trips_in_published_cities_take_their_shortest_path_times() {
    for (name, first_thru) in [("SiouxFalls", 1), ("Anaheim", 39), ("ChicagoSketch", 1)] {
        let (network, trips) =
            (data(&format!("tntp/{name}_net.tntp")), data(&format!("tntp/{name}_trips.tntp")));
        let Some(path) = &network else { return };
        let link = |row: &str| {
            let fields: Vec<&str> = row.split_whitespace().collect();
            Some((fields.first()?.parse().ok()?, fields[1].parse().unwrap(), fields[4].parse().unwrap()))
        };
        let links: Vec<_> = std::fs::read_to_string(path).unwrap().lines().filter_map(link).collect();
        let options = with!(
            city::Options::default(),
            network = network,
            trips = trips,
            encoding = None,
            vehicles = Some(10_000),
            capacity_scale = f64::INFINITY
        );
        let model = City::build(&options, 0).unwrap();
        assert_eq!(model.warnings(), [""; 0]);
        let whole = same_on_every_kernel(&model, f64::INFINITY);
        assert_eq!(whole.results.arrived, 10_000);
        assert_shortest_paths(&whole, &links, first_thru);
    }
}
