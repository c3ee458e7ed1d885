//! Rewrites a source file so that it holds all of its mutants, each behind a switch.
//!
//! A *site* is the least piece of code around a mutant that can stand in the arm of a `match`. It becomes a `match` on
//! the number of the active mutant, with one arm for the true code and one for each changed copy of it. The sites
//! of a changed constant are its uses in the functions of its file.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::Fallible;
use crate::candidates::Candidates;
use crate::list::{Genre, Mutant};

/// The function that each site calls, which is added to the core. A site is named by its first mutant.
pub const SWITCH: &str = r#"
#[inline]
pub fn mutant(site: usize) -> usize {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static ACTIVE: [AtomicUsize; 1 << 14] = [const { AtomicUsize::new(0) }; 1 << 14];
    #[cold]
    fn first_visit(site: usize) -> usize {
        if let Some(path) = std::env::var_os("WARPLINE_REACHED") {
            let mut file = std::fs::File::options().append(true).open(path).unwrap();
            std::io::Write::write_all(&mut file, format!("{site}\n").as_bytes()).unwrap();
        }
        let active = std::env::var("WARPLINE_MUTANT").map_or(usize::MAX - 1, |text| text.parse().unwrap());
        ACTIVE[site].store(active + 1, Relaxed);
        active
    }
    ACTIVE[site].load(Relaxed).checked_sub(1).unwrap_or_else(|| first_visit(site))
}
"#;

pub struct Woven {
    pub text: String,
    /// The bytes of each mutant's arm in the text.
    pub arms: Vec<(Range<usize>, usize)>,
    /// The bytes of each site in the text, with its mutants. A site follows those within it.
    pub sites: Vec<(Range<usize>, Vec<usize>)>,
}

/// A piece of code that becomes a `match`.
#[derive(Default)]
struct Site {
    /// The number of each mutant, with the code for it.
    arms: Vec<(usize, String)>,
    /// Whether the arms are iterators of different types, which need a box.
    is_boxed: bool,
}

/// By their start and end, so that a site precedes those within it.
type Sites = BTreeMap<(usize, Reverse<usize>), Site>;

/// Weaves the numbered `mutants` into `source`. It leaves out any that has no site, as the `&&` before a `let` has none.
pub fn weave(source: &str, mutants: &[(usize, &Mutant)]) -> Fallible<Woven> {
    let (candidates, mut sites) = (Candidates::of(source)?, Sites::new());
    let mut source = source.to_owned();
    for &(number, mutant) in mutants {
        let bytes = mutant.bytes(&source);
        let holds = |site: &Range<usize>| site.start <= bytes.start && bytes.end <= site.end;
        let changed = |whole: &Range<usize>| {
            let mut after = &source[bytes.end..whole.end];
            if mutant.genre == Genre::StructField {
                after = after.trim_start().trim_start_matches(',');
            }
            format!("{} {} {after}", &source[whole.start..bytes.start], mutant.replacement)
        };
        let mut add = |at: &Range<usize>, code: String| {
            let site = sites.entry((at.start, Reverse(at.end))).or_default();
            site.arms.push((number, code));
            site.is_boxed |= mutant.returns_an_iterator();
        };
        if let Some(constant) = candidates.constants.iter().find(|constant| holds(&constant.value)) {
            let code = format!(
                "let value: {} = {}; value",
                &source[constant.kind.clone()],
                changed(&constant.value)
            );
            candidates.uses(&constant.name).for_each(|at| add(at, code.clone()));
            continue;
        }
        let around = match mutant.genre {
            Genre::FnValue | Genre::MatchArmGuard => std::slice::from_ref(&bytes),
            Genre::BinaryOperator | Genre::UnaryOperator => &candidates.operators,
            Genre::MatchArm => &candidates.matches,
            Genre::StructField => &candidates.structs,
        };
        if let Some(site) = around.iter().filter(|site| holds(site)).min_by_key(|site| site.len()) {
            add(site, changed(site));
        }
        // A `const fn` cannot ask for the active mutant. The blanks keep all offsets.
        let constant = candidates.const_functions.iter().find(|(_, body)| holds(body));
        if let Some((keyword, _)) = constant.filter(|_| mutant.genre != Genre::FnValue) {
            source.replace_range(keyword.clone(), "     ");
        }
    }
    let mut woven = Woven { text: String::new(), arms: Vec::new(), sites: Vec::new() };
    woven.write(&source, 0..source.len(), &mut sites);
    Ok(woven)
}

impl Woven {
    /// Writes these `bytes` of `source`, and takes the sites within them.
    fn write(&mut self, source: &str, mut bytes: Range<usize>, sites: &mut Sites) {
        while let Some(site) = sites.first_entry().filter(|site| site.key().0 < bytes.end) {
            let ((start, Reverse(end)), Site { arms, is_boxed }) = site.remove_entry();
            self.text += &source[bytes.start..start];
            bytes.start = end;

            let (began, numbers) = (self.text.len(), Vec::from_iter(arms.iter().map(|arm| arm.0)));
            let is_off =
                Vec::from_iter(numbers.iter().map(|number| format!("active != {number}"))).join(" && ");
            // A `match` can be a statement with no semicolon, which it cannot in parentheses.
            let (open, close) = if source[start..].starts_with("match ") { ("", "") } else { ("(", ")") };
            let (enter, leave) = match is_boxed {
                true => ("{ Box::new({", "\n}) as Box<dyn Iterator<Item = _>> }"),
                false => ("{", "\n}"),
            };
            // The true code comes first, so that the compiler blames an arm of another type on its mutant.
            self.text += &format!(
                "{open}match warpline_core::mutant({}) {{ active if {is_off} => {enter}",
                numbers[0]
            );
            self.write(source, start..end, sites);
            self.text += leave;
            for (number, code) in arms {
                let arm = self.text.len();
                self.text += &format!(" {number} => {enter} {code} {leave}");
                self.arms.push((arm..self.text.len(), number));
            }
            self.text += &format!(" _ => unreachable!() }}{close}");
            self.sites.push((began..self.text.len(), numbers));
        }
        self.text += &source[bytes];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The arms for the operators at these columns, each with its replacement.
    fn arms(source: &str, changes: [(usize, &str); 2]) -> Vec<String> {
        let mutant = |(column, replacement): (usize, &str)| -> Mutant {
            let [start, end] =
                [column, column + 1].map(|column| serde_json::json!({"line": 1, "column": column}));
            let (genre, span) = ("BinaryOperator", serde_json::json!({"start": start, "end": end}));
            let json = serde_json::json!({"name": "", "file": "", "genre": genre, "replacement": replacement, "span": span});
            serde_json::from_value(json).unwrap()
        };
        let woven = weave(source, &[(5, &mutant(changes[0])), (6, &mutant(changes[1]))]).unwrap();
        syn::parse_file(&woven.text).unwrap();
        let arms = woven.arms.iter().map(|(bytes, _)| woven.text[bytes.clone()].replace([' ', '\n'], ""));
        arms.collect()
    }

    #[test]
    fn a_changed_operator_takes_its_whole_chain_along_and_sites_nest() {
        let arms = arms("fn f() -> u8 { 1 + 2 * g(3 - 4) }", [(22, "+"), (28, "/")]);
        assert_eq!(arms, ["6=>{3/4}", "5=>{1+2+g(3-4)}"]);
    }

    #[test]
    fn a_constant_changes_where_a_running_function_uses_it() {
        let arms =
            arms("const N: usize = 2 * 3; fn f() -> [usize; N] { [N - 1; N] }", [(20, "+"), (51, "+")]);
        assert_eq!(arms, ["5=>{letvalue:usize=2+3;value}", "6=>{N+1}"]);
    }
}
