//! Puts an experiment's tables in the manual.

use std::fs;
use std::path::PathBuf;

use crate::harness::{Fallible, root};

/// Replaces what stands between `<!-- benches NAME -->` and `<!-- end -->` in `docs/`.
pub fn write(name: &str, tables: &str) -> Fallible<()> {
    let opening: String = format!("<!-- benches {name} -->");
    for entry in fs::read_dir(root().join("docs"))? {
        let path: PathBuf = entry?.path();
        if path.extension().is_some_and(|extension| extension == "md")
            && let Some((before, rest)) = fs::read_to_string(&path)?.split_once(&opening)
        {
            let (_, after) = rest
                .split_once("<!-- end -->")
                .ok_or_else(|| format!("{}: {opening} has no end", path.display()))?;
            return Ok(fs::write(
                &path,
                format!("{before}{opening}\n{}\n<!-- end -->{after}", tables.trim()),
            )?);
        }
    }
    Err(format!("no page of the manual has {opening}").into())
}
