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
