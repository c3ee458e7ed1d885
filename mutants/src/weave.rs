//! Rewrites a source file so that it holds all of its mutants, each behind a switch.
//!
//! A *site* is the least piece of code around a mutant that can stand in the arm of a `match`. It becomes a `match` on
//! the number of the active mutant, with one arm for the true code and one for each changed copy of it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Expr, UnOp};

use crate::Fallible;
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

/// The expressions that can be sites.
#[derive(Default)]
struct Candidates {
    /// Whole chains of operators, since another operator may bind differently.
    operators: Vec<Range<usize>>,
    matches: Vec<Range<usize>>,
    structs: Vec<Range<usize>>,
}

fn operands<'a>(expression: &'a Expr, found: &mut Vec<&'a Expr>) {
    match expression {
        Expr::Binary(binary) => {
            [&binary.left, &binary.right].into_iter().for_each(|side| operands(side, found))
        }
        Expr::Unary(unary) if !matches!(unary.op, UnOp::Deref(_)) => operands(&unary.expr, found),
        operand => found.push(operand),
    }
}

impl Visit<'_> for Candidates {
    fn visit_expr(&mut self, expression: &Expr) {
        let (bytes, mut found) = (expression.span().byte_range(), Vec::new());
        operands(expression, &mut found);
        match expression {
            Expr::Match(_) => self.matches.push(bytes),
            Expr::Struct(_) => self.structs.push(bytes),
            _ if std::ptr::eq(found[0], expression) || found.iter().any(|it| matches!(it, Expr::Let(_))) => {}
            _ => {
                self.operators.push(bytes);
                return found.into_iter().for_each(|operand| self.visit_expr(operand));
            }
        }
        visit::visit_expr(self, expression);
    }
}

pub struct Woven {
    pub text: String,
    /// The bytes of each mutant's arm in the text.
    pub arms: Vec<(Range<usize>, usize)>,
    /// The bytes of each site in the text, with its mutants. A site follows those within it.
    pub sites: Vec<(Range<usize>, Vec<usize>)>,
}

/// The mutants of each site, by its start and end, so that a site precedes those within it.
type Sites<'a> = BTreeMap<(usize, Reverse<usize>), Vec<(usize, &'a Mutant)>>;

/// Weaves the numbered `mutants` into `source`. It leaves out any that has no site, as the `&&` before a `let` has none.
pub fn weave(source: &str, mutants: &[(usize, &Mutant)]) -> Fallible<Woven> {
    let (mut candidates, mut sites) = (Candidates::default(), Sites::new());
    candidates.visit_file(&syn::parse_file(source)?);
    for &(number, mutant) in mutants {
        let bytes = mutant.bytes(source);
        let around = match mutant.genre {
            Genre::FnValue | Genre::MatchArmGuard => std::slice::from_ref(&bytes),
            Genre::BinaryOperator | Genre::UnaryOperator => &candidates.operators,
            Genre::MatchArm => &candidates.matches,
            Genre::StructField => &candidates.structs,
        };
        let holds = |site: &&Range<usize>| site.start <= bytes.start && bytes.end <= site.end;
        if let Some(site) = around.iter().filter(holds).min_by_key(|site| site.len()) {
            sites.entry((site.start, Reverse(site.end))).or_default().push((number, mutant));
        }
    }
    let mut woven = Woven { text: String::new(), arms: Vec::new(), sites: Vec::new() };
    woven.write(source, 0..source.len(), &mut sites);
    Ok(woven)
}

impl Woven {
    /// Writes these `bytes` of `source`, and takes the sites within them.
    fn write(&mut self, source: &str, mut bytes: Range<usize>, sites: &mut Sites) {
        while let Some(site) = sites.first_entry().filter(|site| site.key().0 < bytes.end) {
            let ((start, Reverse(end)), mutants) = site.remove_entry();
            self.text += &source[bytes.start..start];
            bytes.start = end;

            let (began, numbers) = (self.text.len(), Vec::from_iter(mutants.iter().map(|mutant| mutant.0)));
            let is_off =
                Vec::from_iter(numbers.iter().map(|number| format!("active != {number}"))).join(" && ");
            // A `match` can be a statement with no semicolon, which it cannot in parentheses.
            let (open, close) = if source[start..].starts_with("match ") { ("", "") } else { ("(", ")") };
            // The true code comes first, so that the compiler blames an arm of another type on its mutant.
            self.text +=
                &format!("{open}match warpline_core::mutant({}) {{ active if {is_off} => {{", numbers[0]);
            self.write(source, start..end, sites);
            self.text += "\n}";
            for (number, mutant) in mutants {
                let (arm, changed) = (self.text.len(), mutant.bytes(source));
                let (before, mut after) = (&source[start..changed.start], &source[changed.end..end]);
                if mutant.genre == Genre::StructField {
                    after = after.trim_start().trim_start_matches(',');
                }
                self.text += &format!(" {number} => {{ {before} {} {after}\n}}", mutant.replacement);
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

    #[test]
    fn a_changed_operator_takes_its_whole_chain_along_and_sites_nest() {
        let source = "fn f() -> u8 { 1 + 2 * g(3 - 4) }";
        let mutant = |column: usize, replacement: &str| -> Mutant {
            let [start, end] =
                [column, column + 1].map(|column| serde_json::json!({"line": 1, "column": column}));
            let (genre, span) = ("BinaryOperator", serde_json::json!({"start": start, "end": end}));
            let json = serde_json::json!({"name": "", "file": "", "genre": genre, "replacement": replacement, "span": span});
            serde_json::from_value(json).unwrap()
        };
        let woven = weave(source, &[(5, &mutant(22, "+")), (6, &mutant(28, "/"))]).unwrap();
        syn::parse_file(&woven.text).unwrap();
        let arms = woven.arms.iter().map(|(bytes, _)| woven.text[bytes.clone()].replace([' ', '\n'], ""));
        assert_eq!(Vec::from_iter(arms), ["6=>{3/4}", "5=>{1+2+g(3-4)}"]);
    }
}
