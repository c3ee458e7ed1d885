use warpline::Stream;
use warpline::prelude::*;
use warpline::toolkit::{Histogram, MISSING, Resource, Store, Tally, TimeWeighted, is_missing};

#[test]
fn merged_tallies_match_the_two_pass_figures_of_large_close_values() {
    let mut rng = Stream::new(1, 0);
    let small: Vec<f64> = (0..1000).map(|_| f64::from(rng.random_range(-50..50))).collect();
    let mean = small.iter().sum::<f64>() / 1000.0;
    let variance = small.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 999.0;
    for split in [0, 1, 400, 1000] {
        let parts: [Tally; 2] =
            [&small[..split], &small[split..]].map(|part| part.iter().map(|value| value - 1e9).collect());
        let all: Tally = parts.iter().sum();
        assert!((all.mean().unwrap() + 1e9 - mean).abs() < 1e-4);
        assert!((all.variance().unwrap() / variance - 1.0).abs() < 1e-6);
        assert_eq!((all.count(), all.min(), all.max()), (1000, Some(-1e9 - 50.0), Some(-1e9 + 49.0)));
    }
}

#[test]
fn figures_that_are_not_defined_are_none() {
    let (none, one) = (Tally::new(), Tally::from_iter([3.0]));
    assert_eq!([none.mean(), none.min(), none.max(), one.variance()], [None; 4]);
    assert_eq!((none.sum(), one.sum()), (0.0, 3.0));
    let mut histogram = Histogram::<2>::linear(0.0..2.0);
    assert_eq!(histogram.quantile(0.5), None);
    [-1.0, 0.5, 1.5, f64::INFINITY].into_iter().for_each(|value| histogram.record(value));
    assert_eq!([0.1, 0.5, 0.9].map(|share| histogram.quantile(share)), [None, Some(1.0), None]);
}

#[test]
fn an_average_over_no_time_is_missing() {
    let (mut resource, store) = (Resource::<()>::new(2), Store::<()>::new(2));
    assert!(is_missing(resource.utilisation(0.0)) && is_missing(store.statistics().level.mean(0.0)));
    resource.reset_statistics(7.0);
    assert!(
        is_missing(resource.utilisation(7.0)) && is_missing(resource.statistics().queue_length.mean(7.0))
    );
    assert_eq!((resource.utilisation(8.0), resource.statistics().waits.mean()), (0.0, None));
    assert!(is_missing(-MISSING) && ![f64::NAN, f64::INFINITY, 0.0].into_iter().any(is_missing));
}

#[test]
fn a_missing_figure_is_not_counted() {
    assert_eq!(Tally::from_iter([MISSING, 3.0]), Tally::from_iter([3.0]));
    let mut histogram = Histogram::<2>::linear(0.0..2.0);
    histogram.record(MISSING);
    assert_eq!(histogram.count(), 0);
}

#[test]
#[should_panic(expected = "a tally cannot record NaN")]
fn another_nan_is_refused() {
    Tally::new().record(f64::NAN);
}

#[test]
fn a_tally_of_nothing_shows_no_figures_among_results() {
    let shown = serde_json::to_string(&Tally::new()).unwrap();
    assert_eq!(shown, r#"{"count":0,"mean":null,"squares":0.0,"min":null,"max":null}"#);
    assert_eq!(serde_json::from_str::<Tally>(&shown).unwrap(), Tally::new());
    assert!(serde_json::from_str::<Tally>(&shown.replace(":0,", ":1,")).is_err());
}

#[test]
fn a_time_weighted_mean_starts_at_its_start_and_ignores_instants() {
    let mut level = TimeWeighted::new(10.0, 2.0);
    assert!(is_missing(level.mean(10.0)));
    level.set(12.0, 100.0);
    level.set(12.0, 4.0);
    assert_eq!((level.mean(14.0), level.integral(14.0), level.max()), (3.0, 12.0, 100.0));
}

#[test]
#[should_panic(expected = "not before the change at 5")]
fn a_level_cannot_change_in_its_past() {
    TimeWeighted::new(5.0, 0.0).set(4.0, 1.0);
}

#[test]
fn every_bin_holds_its_lower_edge_and_not_its_upper_one() {
    for mut histogram in [Histogram::<49>::linear(-0.7..4.2), Histogram::logarithmic(1e-3..1e4)] {
        for (edges, _) in histogram.clone().bins() {
            histogram.record(edges.start);
            histogram.record(edges.end.next_down());
        }
        assert!(histogram.bins().all(|(_, count)| count == 2), "{histogram:?}");
    }
}

#[test]
fn a_histogram_of_many_bins_is_stored_and_read_back() {
    let mut histogram = Histogram::<100>::linear(0.0..100.0);
    histogram.record(77.0);
    let stored = serde_json::to_string(&histogram).unwrap();
    assert_eq!(serde_json::from_str::<Histogram<100>>(&stored).unwrap(), histogram);
    assert!(serde_json::from_str::<Histogram<99>>(&stored).is_err());
}
