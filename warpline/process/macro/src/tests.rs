//! What the macro refuses, and where it says so.

use crate::expand::expand;

fn refusal(function: &str) -> Option<String> {
    expand(Default::default(), function.parse().unwrap()).err().map(|error| error.to_string())
}

fn with_body(body: &str) -> String {
    format!("async fn p(w: &mut W, cx: &mut Cx<M>, n: u32) {{ {body} }}")
}

#[test]
fn code_that_cannot_be_cut_up_is_refused_with_a_remedy() {
    for (body, remedy) in [
        ("w.list.push(t().await);", "statement of its own"),
        ("f(n, t().await);", "statement of its own"),
        ("let x = n + t().await;", "statement of its own"),
        ("w.list[f()] += t().await;", "statement of its own"),
        ("if n > 1 && t().await {}", "statement of its own"),
        ("match n { 0 if t().await => {} _ => {} }", "statement of its own"),
        ("println!(\"{}\", t().await);", "statement of its own"),
        ("let f = async || t().await;", "statement of its own"),
        ("unsafe { t().await }", "statement of its own"),
        ("#[cfg(test)] let x = 2; t().await;", "if cfg!"),
        ("#[cfg(test)] t().await;", "if cfg!"),
        ("loop { #![cfg(test)] t().await; }", "if cfg!"),
        ("while n > 1 { #![cfg(test)] t().await; }", "if cfg!"),
        ("match n { #[cfg(test)] 0 => t().await, _ => {} }", "if cfg!"),
        ("use std::cmp::*; t().await;", "move this out"),
        ("let bind!(x) = n; t().await;", "write the pattern out"),
        ("let x = 1; if n > 0 { let x = 2; t().await; } f(x);", "outer `x`"),
        ("let ref mut x = n; t().await;", "put `&mut`"),
        ("let w = 3; t().await;", "parameter `w`"),
        ("let name = \"a\"; t().await; f(name);", "reference `name`"),
        ("let first = &mut w.list[0]; t().await; *first += 1;", "reference `first`"),
        ("let name: &str = f(); for _ in 0..n { f(name); t().await; }", "reference `name`"),
        ("let __hole0 = 1;", "rename this"),
    ] {
        let refusal = refusal(&with_body(body)).unwrap_or_else(|| panic!("`{body}` was accepted"));
        assert!(refusal.contains(remedy), "`{body}`: {refusal}");
    }
}

#[test]
fn reference_that_is_not_used_after_the_wait_is_accepted() {
    for rest in ["", "f(W { name: 1 }, w.name);", "f(|name| name);", "{ let name = 1; f(name); }"] {
        assert_eq!(refusal(&with_body(&format!("let name = \"a\"; f(name); t().await; {rest}"))), None);
    }
}

#[test]
fn wrong_signature_is_refused_with_the_right_one() {
    for (function, remedy) in [
        ("fn p(w: &mut W, cx: &mut Cx<M>) {}", "begins `async fn"),
        ("async unsafe fn p(w: &mut W, cx: &mut Cx<M>) {}", "begins `async fn"),
        ("async fn p(cx: &mut Cx<M>) {}", "begins `async fn"),
        ("async fn p(&mut self, cx: &mut Cx<M>) {}", "begins `async fn"),
        ("async fn p(w: &W, cx: &mut Cx<M>) {}", "begins `async fn"),
        ("async fn p(cx: &mut Cx<M>, w: &mut W) {}", "begins `async fn"),
        ("async fn p<T>(w: &mut W, cx: &mut Cx<M>, x: T) {}", "generic"),
        ("async fn p(w: &mut W, cx: &mut Cx<M>, (a, b): (u8, u8)) {}", "plain name"),
        ("async fn p(w: &mut W, cx: &mut Cx<M>, name: &str) { f(name) }", "`String`"),
    ] {
        let refusal = refusal(function).unwrap_or_else(|| panic!("`{function}` was accepted"));
        assert!(refusal.contains(remedy), "`{function}`: {refusal}");
    }
}
