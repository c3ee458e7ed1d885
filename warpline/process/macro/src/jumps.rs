//! Rewrites the jumps that leave an expression: `return`, `?`, and `break` or `continue` of a loop that was cut up.

use proc_macro2::Span;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Label, Lifetime, parse_quote};

use crate::graph::{Join, PieceId};

/// A loop or a block that was cut up.
pub struct Target {
    pub label: Option<Lifetime>,
    /// Where `continue` goes, if it is a loop.
    pub head: Option<PieceId>,
    pub exit: Join,
}

/// The label of the block that the caller of [`rewrite`] must put around the expression for its `number`th jump.
pub fn jump_label(number: usize) -> Lifetime {
    Lifetime::new(&format!("'__jump{number}"), Span::call_site())
}

/// Makes each jump to one of `targets` a `break` to a [`jump_label`], and returns where each must go on.
pub fn rewrite(expr: &mut Expr, targets: &[Target], returns_option: bool) -> Vec<Join> {
    let mut jumps = Jumps { targets, returns_option, intact: Vec::new(), found: Vec::new() };
    jumps.visit_expr_mut(expr);
    jumps.found
}

struct Jumps<'a> {
    targets: &'a [Target],
    returns_option: bool,
    /// The label of each enclosing construct that is not cut up, and whether it is a loop.
    intact: Vec<(Option<Lifetime>, bool)>,
    found: Vec<Join>,
}

impl Jumps<'_> {
    fn target(&self, label: &Option<Lifetime>) -> Option<&Target> {
        let fits =
            |own: &Option<Lifetime>, is_loop: bool| if label.is_some() { own == label } else { is_loop };
        if self.intact.iter().any(|(own, is_loop)| fits(own, *is_loop)) {
            return None;
        }
        self.targets.iter().rev().find(|outer| fits(&outer.label, outer.head.is_some()))
    }

    fn inside(&mut self, label: &Option<Label>, is_loop: bool, visit: impl FnOnce(&mut Self)) {
        self.intact.push((label.as_ref().map(|label| label.name.clone()), is_loop));
        visit(self);
        self.intact.pop();
    }

    fn jump(&mut self, to: Join, value: Option<Box<Expr>>) -> Expr {
        let label = jump_label(self.found.len());
        self.found.push(to);
        parse_quote!(break #label #value)
    }
}

impl VisitMut for Jumps<'_> {
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Closure(_) | Expr::Async(_) => {}
            Expr::Loop(e) => self.inside(&e.label, true, |this| this.visit_block_mut(&mut e.body)),
            Expr::Block(e) => self.inside(&e.label, false, |this| this.visit_block_mut(&mut e.block)),
            Expr::While(e) => self.inside(&e.label, true, |this| {
                this.visit_expr_mut(&mut e.cond);
                this.visit_block_mut(&mut e.body);
            }),
            Expr::ForLoop(e) => {
                self.visit_expr_mut(&mut e.expr);
                self.inside(&e.label, true, |this| this.visit_block_mut(&mut e.body));
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        let (attrs, rewritten): (_, Expr) = match expr {
            Expr::Return(e) => {
                let value = e.expr.take().unwrap_or_else(|| parse_quote!(()));
                (&e.attrs, parse_quote!(return ::core::task::Poll::Ready(#value)))
            }
            // The state machine returns a `Poll`, which `?` understands only around a `Result`.
            Expr::Try(syn::ExprTry { attrs, expr: option, .. }) if self.returns_option => {
                let none: Expr = parse_quote!(::core::option::Option::None);
                let unwrapped = parse_quote!((match #option {
                    ::core::option::Option::Some(__some) => __some,
                    #none => return ::core::task::Poll::Ready(#none),
                }));
                (attrs, unwrapped)
            }
            Expr::Break(e) => {
                let Some(exit) = self.target(&e.label).map(|outer| outer.exit) else { return };
                (&e.attrs, self.jump(exit, e.expr.take()))
            }
            Expr::Continue(e) => {
                let Some(piece) = self.target(&e.label).and_then(|outer| outer.head) else { return };
                (&e.attrs, self.jump(Join { piece, value: None }, None))
            }
            _ => return,
        };
        *expr = parse_quote!(#(#attrs)* #rewritten);
    }
}
