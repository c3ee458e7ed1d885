//! What is possible in a city, but more likely a mistake.

use super::map::Map;
use super::tntp::{Street, Streets};

/// No street lets out fewer vehicles in an hour. Some published files have 1 as a placeholder.
const LEAST_REAL_CAPACITY: f64 = 10.0;
/// An hour's trips that queue for longer than this are no congestion, but a mistake of scale.
const LONGEST_REAL_QUEUE_MINUTES: f64 = 24.0 * 60.0;
/// The most trips that are traced to estimate the queues.
const SAMPLES: u64 = 1000;

/// Whether most trips have no path.
pub(super) fn paths(map: &Map) -> Option<String> {
    let mut unroutable: u64 = 0;
    map.sample_trips(SAMPLES as usize, |_, path| unroutable += u64::from(path.next().is_none()));
    (2 * unroutable > SAMPLES).then(|| {
        "most trips have no path; check that the two files belong together, that <FIRST THRU NODE> is right, \
         and that a two-way street has a link each way"
            .into()
    })
}

/// Whether the capacities are out of all proportion to the `vehicles`.
pub(super) fn capacities(streets: &Streets, map: &Map, vehicles: u64, scale: f64) -> Option<String> {
    const REMEDY: &str = "give a factor on the capacities with --capacity-scale, or inf for no queues";
    let is_tiny = |link: &&Street| -> bool { link.capacity > 0.0 && link.capacity < LEAST_REAL_CAPACITY };
    let tiny: usize = streets.links.iter().filter(is_tiny).count();
    if scale == 1.0 && 2 * tiny > streets.links.len() {
        return Some(format!(
            "{tiny} of the {} links let out fewer than {LEAST_REAL_CAPACITY} vehicles an hour, so their \
             capacities may be placeholders or in another unit; {REMEDY}",
            streets.links.len()
        ));
    }
    let samples: u64 = vehicles.min(SAMPLES);
    let mut busy_minutes: Vec<f64> = vec![0.0; map.links.len()];
    map.sample_trips(samples as usize, |_, path| {
        for link in path {
            busy_minutes[link as usize] +=
                map.links[link as usize].headway * vehicles as f64 / samples as f64;
        }
    });
    let mut stuck: u64 = 0;
    map.sample_trips(samples as usize, |_, mut path| {
        let is_jammed = |link: u32| -> bool { busy_minutes[link as usize] > LONGEST_REAL_QUEUE_MINUTES };
        stuck += u64::from(Iterator::any(&mut path, is_jammed));
    });
    (10 * stuck > samples).then(|| {
        format!(
            "about {}% of the {vehicles} vehicles meet a link that needs over a day to let them all out; give \
             fewer --vehicles, or {REMEDY}",
            100 * stuck / samples
        )
    })
}
