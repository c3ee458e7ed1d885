//! An invented network, for a run without a file.

use std::fmt::Write;

use super::network::Network;

impl Network {
    /// An invented peninsula with 64 junctions and about 5,300 km of road: a highway along each
    /// coast, roads across, a spur from every coastal junction, and more traffic in the north.
    pub fn generated() -> Network {
        const ROWS: u32 = 16;
        let mut file: String = String::new();
        let mut roads: Vec<(String, String)> = Vec::new();
        let mut row = |text: std::fmt::Arguments<'_>| writeln!(file, "{text}").expect("a string has room");
        row(format_args!("[INTERSECTIONS]"));
        for south in 1..=ROWS {
            for coast in ["west", "east"] {
                row(format_args!("{coast}{south} {} 0.5", 35 + 3 * south));
                row(format_args!("{coast}{south}-town {} 0.5", 45 + 3 * south));
                roads.push((format!("{coast}{south}"), format!("{coast}{south}-town")));
                if south < ROWS {
                    roads.push((format!("{coast}{south}"), format!("{coast}{}", south + 1)));
                }
            }
            if south % 2 == 1 {
                roads.push((format!("west{south}"), format!("east{south}")));
            }
        }
        row(format_args!("[ROUTES]"));
        for (road, (from, to)) in (1_u32..).zip(roads) {
            // Multiples of a prime scatter the sizes, and never change as a generator might.
            let (segments, km): (u32, u32) = (8 + road * 7 % 13, 2 + road * 5 % 8);
            for segment in 1..=segments {
                let name = |segment: u32| -> String { format!("A{road}.{segment}") };
                let before: String = if segment == 1 { from.clone() } else { name(segment - 1) };
                let after: String = if segment == segments { to.clone() } else { name(segment + 1) };
                row(format_args!("{} {before} {after} {km}", name(segment)));
            }
        }
        Network::parse("generated", file.as_bytes(), None).expect("the generated network is well formed")
    }
}
