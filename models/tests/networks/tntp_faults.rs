//! TNTP files that are refused.

use crate::tntp_files::{LINKS, RING, RING_TRIPS, TRIPS, numbered, parse};

#[track_caller]
fn assert_refused(links: &str, trips: &str, words: &str) {
    let error = parse(links, trips).err().unwrap_or_else(|| panic!("{links}\n{trips}\nloads"));
    assert!(error.contains(words), "{words}: {error}");
}

#[test]
fn a_file_that_is_cut_off_anywhere_is_refused() {
    let cuts = |text: &'static str| (0..text.trim_end().len()).filter_map(move |end| text.get(..end));
    cuts(LINKS).for_each(|links| assert_refused(links, TRIPS, "net"));
    cuts(TRIPS).for_each(|trips| assert_refused(LINKS, trips, "trips"));
    let first_lines = |text: &str, count| String::from_iter(text.split_inclusive('\n').take(count));
    assert_refused(
        &first_lines(LINKS, 8),
        TRIPS,
        "net:3: <NUMBER OF LINKS> is 3, but the rows have 2, so the file may be cut off",
    );
    assert_refused(LINKS, &first_lines(TRIPS, 5), "trips:1: <TOTAL OD FLOW> is 60.5, but the rows have 30.5");
    assert_refused(
        "<NUMBER OF NODES> 3\n1 2 900 1 1\n",
        TRIPS,
        "the links touch 2, so the file may be cut off",
    );
    assert_refused("1 2 900 1 15;\n2 70 900 1 1", TRIPS, "net:2: the file seems to be cut off");
    assert_refused(LINKS, "Origin 1\n2 : 15;\n70 : 1", "trips:3: the file seems to be cut off");
}

#[test]
fn a_file_with_no_tags_that_is_cut_at_the_end_of_a_line_is_refused_by_what_it_lacks() {
    let rows = |pairs: &[(u32, u32)]| {
        Vec::from_iter(pairs.iter().map(|(from, to)| format!("{from} {to} 900 1 1\n")))
    };
    let pairs = Vec::from_iter((1..=10u32).flat_map(|from| (1..=10).map(move |to| (from, to))));
    let streets =
        Vec::from_iter(pairs.iter().copied().filter(|(from, to)| [1, 2].contains(&from.abs_diff(*to))));
    let (links, local) = (rows(&streets), "Origin 1\n2 : 5;");
    let entry = |&(from, to): &(u32, u32)| match to {
        1 => format!("Origin {from}\n1 : 5;\n"),
        _ => format!("{to} : 5;\n"),
    };
    let trips = Vec::from_iter(pairs.iter().map(entry));
    parse(links.concat(), trips.concat()).unwrap();
    for kept in 1..links.len() {
        assert!(parse(links[..kept].concat(), trips.concat()).is_err(), "{kept}");
    }
    for kept in 2..links.len() {
        assert_refused(&links[..kept].concat(), local, &format!("start it with <NUMBER OF LINKS> {kept}"));
        parse(format!("<NUMBER OF LINKS> {kept}\n{}", links[..kept].concat()), local).unwrap();
    }
    // The last zone need not list itself.
    for kept in 20..trips.len() - 1 {
        assert_refused(&links.concat(), &trips[..kept].concat(), &format!("<TOTAL OD FLOW> {}", 5 * kept));
        parse(links.concat(), format!("<TOTAL OD FLOW> {}\n{}", 5 * kept, trips[..kept].concat())).unwrap();
    }
    assert_refused(&rows(&[(3, 1), (1, 2)]).concat(), "Origin 2\n1 : 5;", "from 2 to 1 have no path");
}

#[test]
fn the_total_of_the_trips_may_be_off_by_their_rounding_and_no_more() {
    let trips = |total| format!("<TOTAL OD FLOW> {total}\nOrigin 1\n2 : 2000000.00; 70 : 31.25;\n");
    for total in ["2000031.25", "2000031.27", "2000031", "2.00003e+006"] {
        parse(LINKS, trips(total)).unwrap();
    }
    for total in ["2000036.25", "2000026", "2.00005e+006", "3e6"] {
        assert_refused(LINKS, &trips(total), "<TOTAL OD FLOW>");
    }
}

#[test]
fn a_file_that_contradicts_itself_is_refused() {
    for (links, cause) in [
        (
            format!("{RING}4 1 900 1 1\n"),
            "net:3: <NUMBER OF LINKS> is 4, but the rows have 5, so rows may be there twice",
        ),
        (RING.repeat(2), "net:9: the tag \"<NUMBER OF ZONES> 2\" is among the data"),
        (RING.replace("NODES> 4", "NODES> 3"), "net:2: <NUMBER OF NODES> is 3, but the links touch 4"),
        (RING.replace("ZONES> 2", "ZONES> 5"), "there are only 4 nodes"),
        (RING.replace("NODE> 1", "NODE> 4"), "net:4: <FIRST THRU NODE> is 4, but no zone is above 2"),
    ] {
        assert_refused(&links, RING_TRIPS, cause);
    }
    for (trips, cause) in [
        ("Origin 1\n2 : 10;\n".repeat(2), "trips:4: the trips from 1 to 2 are already on line 2"),
        ("Origin 1\n2 : 0; 2 : 10;".into(), "already on line 2"),
        (TRIPS.repeat(2), "trips:8: the tag"),
        (TRIPS.replace("60.5", "50"), "rows may be there twice"),
        (
            format!("<NUMBER OF ZONES> 2\n{TRIPS}"),
            "trips:1: <NUMBER OF ZONES> is 2, but the trips are between 3",
        ),
    ] {
        assert_refused(LINKS, &trips, cause);
    }
}

#[test]
fn files_that_do_not_belong_together_are_refused() {
    let all_zones = RING.replace("ZONES> 2", "ZONES> 4");
    for (links, trips, cause) in [
        (RING, "<NUMBER OF ZONES> 3\nOrigin 1\n2 : 10; 3 : 10;", "is 2 in the network, but 3 in the table"),
        (&all_zones, RING_TRIPS, "is 4 in the network, but 2 in the table"),
        (RING, "Origin 1\n2 : 10; 3 : 10;", "between 3 zones"),
        (RING, "Origin 1\n4 : 10;", "use zone 4"),
        (LINKS, "Origin 1\n9 : 10;", "zone 9, which no link of the network touches"),
    ] {
        assert_refused(links, trips, cause);
    }
}

#[test]
fn a_column_that_may_mean_something_else_is_refused_by_its_name() {
    for (heading, name) in [
        ("id,a,b,capacity,km,fftt (s)", "fftt (s)"),
        ("id,a,b,capacity,km,travel_time_s", "travel_time_s"),
        ("id,a,b,capacity,km,free_flow_time_hours", "free_flow_time_hours"),
        ("id,a,b,capacity,km,time (0.01 min)", "time (0.01 min)"),
        ("~ id from to capacity length Free Flow Time [h]", "Free Flow Time [h]"),
        ("id,a,b,capacity (veh/day),km,time", "capacity (veh/day)"),
        ("id,a,b,capacity_per_lane,lanes,time", "capacity_per_lane"),
        ("id,a,b,capacity 2020,capacity 2030,time", "capacity 2030"),
        ("from,from,to,capacity,km,time", "from"),
        ("id,a_node,b_node,capacity,direction,time", "direction"),
        ("id,a_node,b_node,capacity_ab,capacity_ba,travel_time_ab", "capacity_ba"),
        ("id,from,to,capacity,One way,time", "One way"),
        ("id,from_node_id,to_node_id,capacity,directed,time", "directed"),
    ] {
        assert_refused(&numbered(heading), TRIPS, "net:2: ");
        assert_refused(&numbered(heading), TRIPS, &format!("\"{name}\""));
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (from, to, place, cause) in [
        ("2.5", "2,5", "net:7", "decimal comma"),
        ("1500000", "1,500,000", "net:7", "thousands separator"),
        ("1500000", "1 500 000", "net:7", "thousands separator"),
        ("\t900\t", "\t\t", "net:8", "the capacity is missing"),
        ("\t4\t0\t0.15", "", "net:8", "has 3 fields, but a link here has 6"),
        ("900", "-900", "net:8", "the capacity"),
        ("2.5", "-1", "net:7", "the free-flow time"),
        ("2.5", "nan", "net:7", "not a number"),
        ("1\t2\t15", "l\t2\t15", "net:7", "the first node"),
        ("2\t70\t9", "2\t70.5\t9", "net:8", "whole number"),
        ("NODES> 3", "NODES> 1000000000", "net:1", "over the limit"),
        ("NODE> 2", "NODE> two", "net:2", "not a number"),
        ("<NUMBER OF LINKS> 3", "<FIRST THRU NODE> 3", "net:3", "on line 2"),
        ("\t900\t4", "\t900", "net:8", "has 5 fields, but a link here has 6"),
        ("\t1500000", "", "net:7", "has 5 fields"),
        ("6\t0.15", "6", "net:9", "has 5 fields"),
        ("\tlength", "\tlength\tlanes", "net:7", "a link here has 7"),
        ("length\tfree_flow_time\tb", "free_flow_time", "net:7", "a link here has 4"),
        ("THRU NODE>", "THRU NOED>", "net:2", "did you mean \"<FIRST THRU NODE>\"?"),
        ("FIRST THRU NODE", "FIRST NON-CENTROID", "net:2", "<FIRST THRU NODE>, which is missing"),
        ("<FIRST", "FIRST", "net:2", "start it with <FIRST THRU NODE>"),
        ("<FIRST THRU NODE>", "FIRST TRU NODE", "net:2", "neither data nor a tag"),
        ("NODE> 2", "NODE>", "net:2", "is missing"),
        ("NODE> 2", "NODE> 200", "net:2", "no zone is above 70"),
        ("OF LINKS", "OF LINK", "net:3", "did you mean"),
        ("b\t;\n", "b\t;\nMain roads\n", "net:7", "a title can only stand at the top"),
        ("b\t;\n", "b\t;\n1 2 n/a n/a n/a n/a\n", "net:7", "the capacity"),
        ("\n2\t70", "\nSide streets\n2\t70", "net:8", "a title can only stand at the top"),
        ("TOTAL OD FLOW", "TOTAL OD FLOWS", "trips:1", "did you mean"),
        ("Origin\t1", "Orgin 1 to all\nOrigin\t1", "trips:4", "neither data nor a tag"),
        ("10.5", "10,5", "trips:5", "decimal comma"),
        ("10.5", "-1", "trips:5", "the trips to zone 2"),
        ("10.5", "", "trips:5", "a destination and its trips"),
        (":\t25;", ":", "trips:7", "a destination and its trips"),
        ("Origin\t1", "", "trips:5", "before any line"),
        ("Origin\t2", "Origin", "trips:6", "the origin"),
    ] {
        let error = parse(LINKS.replacen(from, to, 1), TRIPS.replacen(from, to, 1)).unwrap_err();
        assert!(error.starts_with(&format!("{place}: ")) && error.contains(cause), "{to}: {error}");
    }
    assert!(parse(TRIPS, TRIPS).unwrap_err().contains("give it as --trips"));
    assert!(parse(LINKS, LINKS).unwrap_err().contains("as --network"));
    assert!(parse("", TRIPS).unwrap_err().contains("no link"));
    assert!(parse(LINKS, "Origin 1\n1 : 5;").unwrap_err().contains("no trip"));
}
