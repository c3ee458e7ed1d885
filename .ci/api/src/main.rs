//! Prints the public items in a file of rustdoc's JSON, one per line.

use public_api::{Builder, PublicApi, PublicItem};

/// Methods of well-known traits. The line of the `impl` says all that they would.
const IMPLIED: [&str; 7] = ["::clone(", "::fmt(", "::eq(", "::cmp(", "::partial_cmp(", "::hash<", "erialize<"];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path: String = std::env::args().nth(1).ok_or("name a file of rustdoc's JSON")?;
    let api: PublicApi =
        Builder::from_rustdoc_json(path).omit_blanket_impls(true).omit_auto_trait_impls(true).build()?;
    for line in api.items().map(PublicItem::to_string) {
        if !IMPLIED.iter().any(|method: &&str| line.contains(method)) {
            println!("{line}");
        }
    }
    Ok(())
}
