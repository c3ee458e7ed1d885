use warpline::Application;
use warpline_models::city::{City, Demand, Streets};

use crate::forms;

pub const LINKS: &str = "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n~ Forlì\n\
                     ~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;\n\
                     1\t2\t1500000\t4\t2.5\t0.15\t;\n2\t70\t900\t4\t0\t0.15\t;\n70\t1\t800.5\t4\t6\t0.15\t;\n";
pub const TRIPS: &str = "<TOTAL OD FLOW> 60.5\n<END OF METADATA>\n~ Forlì\n\
                     Origin\t1\n2\t:\t10.5;\t70\t:\t20;\nOrigin\t2\n2\t:\t5;\t1\t:\t25;\n";

pub fn parse(links: impl AsRef<[u8]>, trips: impl AsRef<[u8]>) -> Result<City, String> {
    let streets = Streets::parse("net", links.as_ref(), None).map_err(|error| error.to_string())?;
    let demand = Demand::parse("trips", trips.as_ref(), None).map_err(|error| error.to_string())?;
    City::new(&streets, &demand, 10, 1.0, 0).map_err(|error| error.to_string())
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
        ("\tb\t;", "\t\t;", 0),
        ("init_node\tterm_node", "i\tj", 0),
        ("~ Forlì", "~ the capacity and time of each link from A to B", 0),
        ("2\t70\t900\t4", "2 70\t900 4", 0),
        ("2\t70\t900\t4\t0\t0.15\t;", "2 70 900 4 0 0.15", 0),
        (
            "init_node\tterm_node\tcapacity\tlength\tfree_flow_time\t",
            "Tail node Head node Capacity (veh/h) Length Free Flow Time ",
            0,
        ),
        ("\t4\t", "\t\t", 0),
        ("\t4\t", "\t\t4\t\t", 0),
        ("\t900\t4", "\t900\t", 0),
        ("NODES> 3", "NODES> -1", 0),
        ("NODES> 3", "NODES> 70", 0),
        ("FLOW> 60.5", "FLOW> 6.1e+001", 0),
        ("<END OF METADATA>", "<NUMBER OF MODES> 1\n<NUMBER OF ZONES> 3", 0),
        ("Origin\t1\n", "Origin 1 ", 0),
        ("\t:\t", ":", 0),
        ("\t70\t:", "\nOrigin 1\n70\t:", 0),
    ] {
        assert_same(to, parse(LINKS.replace(from, to), TRIPS.replace(from, to)), warnings);
    }
}

#[test]
fn a_link_may_be_closed_by_its_time_or_by_having_none() {
    let closed = "\n2\t1\t0\t0\t\t0.15\n2\t1\t9\t0\tinf\t0.15\n70\t1";
    assert_same("closed", parse(LINKS.replace("\n70\t1", closed).replace("LINKS> 3", "LINKS> 5"), TRIPS), 1);
}

#[test]
fn columns_in_another_order_are_found_by_their_names() {
    let links = "<FIRST THRU NODE> 2\nid,Free Flow Time,Capacity,Term Node,Init Node\n\
                 1,2.5,1500000,2,1\n2,0,900,70,2\n3,6,800.5,1,70";
    assert_same("columns", parse(links, TRIPS), 0);
}

/// The links of `LINKS`, each after its own number, under `heading`.
pub fn numbered(heading: &str) -> String {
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
        ("id,from,to,capacity,time", "net:3: the row"),
        ("init_node,term_node,capacity,length,free_flow_time", "has 6 fields, but a link here has 5"),
        (
            "~ init_node,term_node,capacity,length,free_flow_time",
            "net:3: the first column seems to number the links",
        ),
        ("The links of our town", "a title can only stand at the top"),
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
    let links = "<FIRST THRU NODE> 2\nfrom\tto\tcapacity\ttime\tname\n1\t2\t1500000\t2.5\tThe old road to the sea\n\
                 2\t70\t900\t0\t\n70\t1\t800.5\t6\tCorso Forl";
    assert_same(
        "an empty last cell, and a name in a code page",
        parse([links.as_bytes(), b"\xec"].concat(), TRIPS),
        0,
    );
    let links =
        "Roads from here to there\n<FIRST THRU NODE> 2\n1 2 1500000 4 2.5\n2 70 900 4 0\n70 1 800.5 4 6";
    assert_same("title", parse(links, TRIPS), 1);
}

/// Zones 1 and 2 of a ring of four nodes.
pub const RING: &str = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 4\n<NUMBER OF LINKS> 4\n<FIRST THRU NODE> 1\n\
                    1 2 900 1 1\n2 3 900 1 1\n3 4 900 1 1\n4 1 900 1 1\n";
pub const RING_TRIPS: &str = "<NUMBER OF ZONES> 2\nOrigin 2\n1 : 10;";

#[test]
fn a_network_with_the_node_numbers_of_its_source_may_call_every_node_a_zone() {
    let links = "<NUMBER OF ZONES> 3\n<FIRST THRU NODE> 1\n710 820 900 1 1\n820 930 900 1 1";
    assert_eq!(parse(links, "<NUMBER OF ZONES> 1\nOrigin 710\n930 : 5;").unwrap().warnings(), [""; 0]);
}

#[test]
fn it_is_a_warning_if_most_trips_have_no_path() {
    assert_eq!(parse(RING, RING_TRIPS).unwrap().warnings(), [""; 0]);
    let city = parse(RING.replace("4 1 900", "1 4 900"), RING_TRIPS).unwrap();
    assert!(city.warnings()[0].contains("most trips have no path"));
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
