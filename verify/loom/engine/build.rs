//! Turns the `sync` shim over to loom for this package alone, so that `cargo test` needs no flag.

fn main() {
    println!("cargo::rustc-cfg=loom");
}
