use warpline::Application;
use warpline_models::city::{City, Demand, Streets};

use crate::forms;

const LINKS: &str = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n~ Forlì\n\
                     ~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;\n\
                     1\t2\t1500000\t4\t2.5\t0.15\t;\n2\t70\t900\t4\t0\t0.15\t;\n70\t1\t800.5\t4\t6\t0.15\t;\n";
const TRIPS: &str = "<TOTAL OD FLOW> 60.5\n<END OF METADATA>\n~ Forlì\n\
                     Origin\t1\n2\t:\t10.5;\t70\t:\t20;\nOrigin\t2\n2\t:\t5;\t1\t:\t25;\n";

fn parse(links: impl AsRef<[u8]>, trips: impl AsRef<[u8]>) -> Result<City, String> {
    let streets = Streets::parse("net", links.as_ref(), None).map_err(|error| error.to_string())?;
    let demand = Demand::parse("trips", trips.as_ref(), None).map_err(|error| error.to_string())?;
    Ok(City::new(&streets, &demand, 10, 1.0, 0).unwrap())
}

fn assert_same(form: &str, city: Result<City, String>, warnings: usize) {
    let city = city.unwrap_or_else(|error| panic!("{form}: {error}"));
    assert_eq!(city.fingerprint(), parse(LINKS, TRIPS).unwrap().fingerprint(), "{form}");
    assert_eq!(city.warnings().len(), warnings, "{form}: {:?}", city.warnings());
}

#[test]
fn every_form_of_the_files_gives_the_same_city() {
    for ((form, links), (_, trips)) in forms::all(LINKS, b'~').into_iter().zip(forms::all(TRIPS, b'~')) {
        assert_same(form, parse(links, trips), if form.contains("title") { 2 } else { 0 });
    }
    assert_same("lower case", parse(LINKS.to_lowercase(), TRIPS.to_lowercase()), 0);
    assert_same("upper case", parse(LINKS.to_uppercase(), TRIPS.to_uppercase()), 0);
    let clean = parse(LINKS, TRIPS).unwrap().fingerprint();
    for (from, to) in [("NODE> 2", "NODE> 1"), ("2.5", "2.6"), ("900", "901"), ("10.5", "11")] {
        assert_ne!(parse(LINKS.replace(from, to), TRIPS.replace(from, to)).unwrap().fingerprint(), clean);
    }
}

#[test]
fn the_ways_of_published_files_are_read() {
    for (from, to, warnings) in [
        ("1500000", "1.5e+006", 0),
        ("\n70\t1", "\n7e1\t1.0", 0),
        ("NODE> 2", "NODE> 2 ~ zones come first", 0),
        ("NODE> 2", "NODE>2 (zones come first)", 0),
        ("<END OF METADATA>\n", "", 0),
        ("<END OF METADATA>\n", "<TOLL FACTOR> 0.1\n<END OF METADATA> ~ from 1999", 0),
        ("\t;\n", ";\n", 0),
        ("~\tinit", "init", 0),
        ("init_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb", "Init node Term node Capacity Time", 1),
        (
            "init_node\tterm_node\tcapacity\tlength\tfree_flow_time\t",
            "Tail node Head node Capacity (veh/h) Length Free Flow Time ",
            0,
        ),
        ("\t4\t", "\t\t", 0),
        ("\t4\t", "\t\t4\t\t", 0),
        ("\t900\t4", "\t900\t", 0),
        ("length\tfree_flow_time\tb", "free_flow_time", 1),
        ("\n70\t1", "\n2\t1\t0\t0\t\t0.15\n2\t1\t9\t0\tinf\t0.15\n70\t1", 2),
        ("NODES> 3", "NODES> -1", 0),
        ("NODES> 3", "NODES> 70", 1),
        ("LINKS> 3", "LINKS> 4", 1),
        ("FLOW> 60.5", "FLOW> 600", 1),
        ("6\t0.15", "6", 1),
        ("Origin\t1\n", "Origin 1 ", 0),
        ("\t:\t", ":", 0),
        ("20;", "15; 70 : 5;", 1),
    ] {
        assert_same(to, parse(LINKS.replace(from, to), TRIPS.replace(from, to)), warnings);
    }
}

#[test]
fn columns_in_another_order_are_found_by_their_names() {
    let links = "<FIRST THRU NODE> 2\nid,Free Flow Time,Capacity,Term Node,Init Node\n\
                 1,2.5,1500000,2,1\n2,0,900,70,2\n3,6,800.5,1,70";
    assert_same("columns", parse(links, TRIPS), 0);
}

/// The links of `LINKS`, each after its own number, under `heading`.
fn numbered(heading: &str) -> String {
    format!("<FIRST THRU NODE> 2\n{heading}\n0,1,2,1500000,4,2.5\n1,2,70,900,4,0\n2,70,1,800.5,4,6\n")
}

#[test]
fn a_column_that_numbers_the_links_is_never_read_as_a_node() {
    for heading in [
        "LINK,A,B,Capacity,Length,FFT",
        ",init_node,term_node,capacity,length,free_flow_time",
        "#,From,To,Cap,Km,Minutes",
        "\"\",\"tail node\",\"head node\",\"capacity (veh/h)\",\"length\",\"fftt(min)\"",
        "~ id from_node_id to_node_id capacity length travel_time",
    ] {
        assert_same(heading, parse(numbered(heading), TRIPS), 0);
        assert_same(heading, parse(numbered(heading).replace(',', ";"), TRIPS), 0);
    }
    for (heading, cause) in [
        (
            "LINK,A,B,a0,a1,a2",
            "net:2: the heading \"LINK,A,B,a0,a1,a2\" has no column capacity or free_flow_time",
        ),
        ("~ LINK,A,B,a0,a1,a2", "has no column capacity"),
        ("arco,da,verso,portata,km,tempo", "has no column init_node or term_node"),
        ("id,from,to,capacity,time", "not one for each field"),
        (
            "init_node,term_node,capacity,length,free_flow_time",
            "net:3: the first column seems to number the links",
        ),
        ("The links of our town", "seems to number the links"),
        ("", "seems to number the links"),
    ] {
        for separator in [",", "\t", ";"] {
            let error = parse(numbered(heading).replace(',', separator), TRIPS).unwrap_err();
            assert!(error.replace([' ', ';'], ",").contains(&cause.replace(' ', ",")), "{heading}: {error}");
        }
    }
}

#[test]
fn a_table_may_have_columns_of_text_and_a_title_as_long_as_its_rows() {
    let links = "<FIRST THRU NODE> 2\nname,from,to,capacity,time\nVia Roma 2,1,2,1500000,2.5\n\
                 \"Ring, north\",2,70,900,0\n,70,1,800.5,6";
    assert_same("names", parse(links, TRIPS), 0);
    let links =
        "<FIRST THRU NODE> 2\nRoads from here to there\n1 2 1500000 4 2.5\n2 70 900 4 0\n70 1 800.5 4 6";
    assert_same("title", parse(links, TRIPS), 1);
}

fn assert_warns(city: Result<City, String>, cause: &str) {
    let warnings = city.unwrap().warnings().join("\n");
    assert!(warnings.contains(cause), "{cause}: {warnings}");
}

#[test]
fn names_that_can_be_read_in_two_ways_are_a_warning() {
    assert_warns(parse(numbered("id,a,b,capacity 2020,capacity 2030,time"), TRIPS), "could be the capacity");
    assert_warns(parse(numbered("id,a,b,capacity,km,free flow time (sec)"), TRIPS), "read as minutes");
}

/// Zones 1 and 2 of a ring of four nodes.
const RING: &str = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 4\n<FIRST THRU NODE> 1\n\
                    1 2 900 1 1\n2 3 900 1 1\n3 4 900 1 1\n4 1 900 1 1\n";
const RING_TRIPS: &str = "<NUMBER OF ZONES> 2\nOrigin 2\n1 : 10;";

#[test]
fn files_that_do_not_belong_together_are_a_warning() {
    assert_eq!(parse(RING, RING_TRIPS).unwrap().warnings(), [""; 0]);
    for (trips, cause) in [
        ("<NUMBER OF ZONES> 3\nOrigin 1\n2 : 10; 3 : 10;", "is 2 in the network, but 3 in the table"),
        ("<NUMBER OF ZONES> 1\nOrigin 1\n2 : 10;", "is 2 in the network, but 1 in the table"),
        ("Origin 1\n2 : 10; 3 : 10;", "between 3 zones"),
        ("Origin 1\n4 : 10;", "use zone 4"),
        ("Origin 1\n9 : 10;", "no link touches zone 9"),
    ] {
        assert_warns(parse(RING, trips), cause);
    }
    assert_warns(parse(RING.replace("NODE> 1", "NODE> 5"), RING_TRIPS), "most trips have no path");
}

#[test]
fn capacities_out_of_proportion_to_the_trips_are_a_warning_that_names_the_scale() {
    let demand = Demand::parse("trips", RING_TRIPS.as_bytes(), None).unwrap();
    for (links, vehicles, scale, warns) in [
        (RING.replace("900", "1"), 2, 1.0, true),
        (RING.replace("900", "0.25"), 10, 1.0, true),
        (RING.replacen("4 900", "4 1", 1), 100, 1.0, true),
        (RING.replace("900", "1"), 1000, 2.0, true),
        (RING.to_owned(), 1_000_000, 1.0, true),
        (RING.to_owned(), 5000, 1.0, false),
        (RING.replacen("2 900", "2 1", 1), 100, 1.0, false),
        (RING.replace("900", "1"), 1000, 1000.0, false),
        (RING.replace("900", "1"), 1000, f64::INFINITY, false),
    ] {
        let streets = Streets::parse("net", links.as_bytes(), None).unwrap();
        let city = City::new(&streets, &demand, vehicles, scale, 0).unwrap();
        assert_eq!(
            city.warnings().concat().contains("--capacity-scale"),
            warns,
            "{links} {vehicles} {scale}"
        );
    }
}

#[test]
fn only_a_file_that_lacks_rows_is_said_not_to_be_whole() {
    for (from, to, advice) in [
        ("NODES> 4", "NODES> 9", "the others have no link"),
        ("NODES> 4\n<NUMBER OF LINKS> 4", "NODES> 9", "the others have no link"),
        ("NODES> 4", "NODES> 3", "check the numbers of the nodes"),
        ("LINKS> 4", "LINKS> 3", "check that no row is there twice"),
        ("1 2 900 1 1\n", "", "check that the file is whole"),
    ] {
        let city = parse(RING.replace(from, to), RING_TRIPS).unwrap();
        assert!(matches!(city.warnings(), [only] if only.ends_with(advice)), "{:?}", city.warnings());
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (from, to, place, cause) in [
        ("2.5", "2,5", "net:7", "decimal comma"),
        ("1500000", "1,500,000", "net:7", "thousands separator"),
        ("1500000", "1 500 000", "net:7", "where most have 6"),
        ("\t900\t", "\t\t", "net:8", "the capacity is missing"),
        ("\t4\t0\t0.15", "", "net:8", "a link needs 5"),
        ("900", "-900", "net:8", "the capacity"),
        ("2.5", "-1", "net:7", "the free-flow time"),
        ("2.5", "nan", "net:7", "not a number"),
        ("1\t2\t15", "l\t2\t15", "net:7", "the first node"),
        ("2\t70\t9", "2\t70.5\t9", "net:8", "whole number"),
        ("NODES> 3", "NODES> 1000000000", "net:1", "over the limit"),
        ("NODE> 2", "NODE> two", "net:2", "not a number"),
        ("<NUMBER OF LINKS> 3", "<FIRST THRU NODE> 3", "net:3", "on line 2"),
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
