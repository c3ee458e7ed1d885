//! Questions about the user's code: whether it waits, which names it uses, and which it binds.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Error, Expr, Ident, Lit, Pat, Result, Stmt};

/// Every token that is not a group, in the order of the source.
pub fn leaves(tokens: TokenStream) -> Vec<TokenTree> {
    let flatten = |token| match token {
        TokenTree::Group(group) => leaves(group.stream()),
        token => vec![token],
    };
    tokens.into_iter().flat_map(flatten).collect()
}

pub fn find_word(code: &impl ToTokens, is_wanted: impl Fn(&str) -> bool) -> Option<Ident> {
    leaves(code.to_token_stream()).into_iter().find_map(|token| match token {
        TokenTree::Ident(word) if is_wanted(&word.to_string()) => Some(word),
        _ => None,
    })
}

pub fn waits(code: &impl ToTokens) -> bool {
    find_word(code, |word| word == "await").is_some()
}

pub fn refuse_waits(code: &impl ToTokens) -> Result<()> {
    let advice = "a process cannot wait here; wait in a statement of its own, as in `let x = ….await;`";
    find_word(code, |word| word == "await").map_or(Ok(()), |word| Err(Error::new(word.span(), advice)))
}

pub fn has_attribute(code: &impl ToTokens) -> bool {
    matches!(code.to_token_stream().into_iter().next(), Some(TokenTree::Punct(p)) if p.as_char() == '#')
}

/// Code that is cut up loses its attributes, and a lost `#[cfg]` would change the process in silence.
pub fn refuse_attributes(code: &impl ToTokens) -> Result<()> {
    let advice = "a process cannot have an attribute here; put it on the function, or use `if cfg!(…)`";
    if has_attribute(code) { Err(Error::new_spanned(code, advice)) } else { Ok(()) }
}

/// Whether the code after `statement` is plainly never reached.
pub fn diverges(statement: &Stmt) -> bool {
    let jumps = match statement {
        Stmt::Expr(expr, _) => matches!(expr, Expr::Return(_) | Expr::Break(_) | Expr::Continue(_)),
        Stmt::Macro(call) => ["panic", "unreachable", "todo"].iter().any(|name| call.mac.path.is_ident(name)),
        _ => false,
    };
    jumps && !has_attribute(statement)
}

/// Whether the value of `expr` is plainly a reference.
pub fn is_reference(expr: &Expr) -> bool {
    matches!(expr, Expr::Reference(_) | Expr::Lit(syn::ExprLit { lit: Lit::Str(_), .. }))
}

/// The operand that runs first, which can therefore be moved in front of its statement.
pub fn first_operand(expr: &mut Expr) -> Option<&mut Expr> {
    Some(match expr {
        Expr::Array(e) => e.elems.first_mut()?,
        Expr::Assign(e) => &mut e.right,
        Expr::Await(e) => &mut e.base,
        Expr::Binary(e) => match assigns(e.op) {
            true => is_place(&e.left).then_some(&mut e.right)?,
            false => &mut e.left,
        },
        Expr::Break(e) => e.expr.as_mut()?,
        Expr::Call(e) if matches!(*e.func, Expr::Path(_)) => e.args.first_mut()?,
        Expr::Cast(e) => &mut e.expr,
        Expr::Field(e) => &mut e.base,
        Expr::Group(e) => &mut e.expr,
        Expr::If(e) => &mut e.cond,
        Expr::Index(e) => &mut e.expr,
        Expr::Let(e) => &mut e.expr,
        Expr::Match(e) => &mut e.expr,
        Expr::MethodCall(e) => &mut e.receiver,
        Expr::Paren(e) => &mut e.expr,
        Expr::Range(e) => e.start.as_mut()?,
        Expr::Return(e) => e.expr.as_mut()?,
        Expr::Try(e) => &mut e.expr,
        Expr::Tuple(e) => e.elems.first_mut()?,
        Expr::Unary(e) => &mut e.expr,
        _ => return None,
    })
}

fn assigns(op: BinOp) -> bool {
    let text = op.to_token_stream().to_string();
    text.ends_with('=') && !["==", "!=", "<=", ">="].contains(&text.as_str())
}

/// Whether `expr` names a variable or a field of one, so that it does not matter when it is evaluated.
fn is_place(expr: &Expr) -> bool {
    match expr {
        Expr::Field(e) => is_place(&e.base),
        Expr::Unary(e) => matches!(e.op, syn::UnOp::Deref(_)) && is_place(&e.expr),
        expr => matches!(expr, Expr::Path(_)),
    }
}

/// The variables that a pattern binds without its guard, or the patterns of an `if let` chain.
#[derive(Default)]
pub struct Binders {
    pub found: Vec<syn::PatIdent>,
    /// A macro in a pattern, which may bind anything.
    pub opaque: Option<syn::Macro>,
}

impl Binders {
    pub fn of_pattern(pat: &Pat) -> Binders {
        let mut binders = Binders::default();
        binders.visit_pat_mut(&mut pat.clone());
        binders
    }

    pub fn of_condition(condition: &Expr) -> Binders {
        let mut binders = Binders::default();
        binders.visit_expr_mut(&mut condition.clone());
        binders
    }
}

impl VisitMut for Binders {
    fn visit_pat_mut(&mut self, pat: &mut Pat) {
        match pat {
            // A capital begins a constant or a variant, such as `None`.
            Pat::Ident(name) if !name.ident.to_string().starts_with(char::is_uppercase) => {
                self.found.push(name.clone());
            }
            Pat::Guard(guarded) => return self.visit_pat_mut(&mut guarded.pat),
            Pat::Macro(call) => self.opaque = Some(call.mac.clone()),
            _ => {}
        }
        visit_mut::visit_pat_mut(self, pat);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Let(e) => self.visit_pat_mut(&mut e.pat),
            Expr::Binary(e) => visit_mut::visit_expr_binary_mut(self, e),
            Expr::Group(e) => self.visit_expr_mut(&mut e.expr),
            _ => {}
        }
    }
}

/// The names that may be locals from outside `expr`. One too many can only cause a compile error.
pub fn free_names(expr: &Expr) -> Vec<String> {
    let mut names = FreeNames::default();
    names.visit_expr_mut(&mut expr.clone());
    names.found
}

/// The name of `ident` without any `r#`.
pub fn bare(ident: &Ident) -> String {
    ident.to_string().trim_start_matches("r#").to_owned()
}

#[derive(Default)]
struct FreeNames {
    found: Vec<String>,
    /// The locals that are known to be declared within the expression.
    bound: Vec<String>,
}

impl FreeNames {
    fn note(&mut self, name: String) {
        if !self.bound.contains(&name) {
            self.found.push(name);
        }
    }

    fn bind(&mut self, pat: &Pat) {
        self.bound.extend(Binders::of_pattern(pat).found.iter().map(|binder| bare(&binder.ident)));
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        visit(self);
        self.bound.truncate(outer);
    }
}

impl VisitMut for FreeNames {
    fn visit_expr_path_mut(&mut self, path: &mut syn::ExprPath) {
        if let Some(name) = path.path.get_ident() {
            self.note(bare(name));
        }
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        self.scoped(|this| visit_mut::visit_block_mut(this, block));
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        visit_mut::visit_local_mut(self, local);
        // A `#[cfg]` may remove the declaration.
        if local.attrs.is_empty() {
            self.bind(&local.pat);
        }
    }

    fn visit_expr_closure_mut(&mut self, closure: &mut syn::ExprClosure) {
        self.scoped(|this| {
            closure.inputs.iter().for_each(|input| this.bind(input));
            this.visit_expr_mut(&mut closure.body);
        });
    }

    fn visit_expr_for_loop_mut(&mut self, walk: &mut syn::ExprForLoop) {
        self.visit_expr_mut(&mut walk.expr);
        self.scoped(|this| {
            this.bind(&walk.pat);
            this.visit_block_mut(&mut walk.body);
        });
    }

    fn visit_expr_let_mut(&mut self, test: &mut syn::ExprLet) {
        self.visit_expr_mut(&mut test.expr);
        self.bind(&test.pat);
    }

    fn visit_expr_if_mut(&mut self, choice: &mut syn::ExprIf) {
        self.scoped(|this| {
            this.visit_expr_mut(&mut choice.cond);
            this.visit_block_mut(&mut choice.then_branch);
        });
        if let Some((_, otherwise)) = &mut choice.else_branch {
            self.visit_expr_mut(otherwise);
        }
    }

    fn visit_expr_while_mut(&mut self, repeat: &mut syn::ExprWhile) {
        self.scoped(|this| visit_mut::visit_expr_while_mut(this, repeat));
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        self.scoped(|this| {
            this.bind(&arm.pat);
            visit_mut::visit_arm_mut(this, arm);
        });
    }

    /// Any word in a macro's input may be a local, and so may one between braces in a format string.
    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        let mut dots = 0;
        for token in leaves(call.tokens.clone()) {
            match &token {
                TokenTree::Ident(word) if dots != 1 => self.note(bare(word)),
                TokenTree::Literal(text) => {
                    for capture in text.to_string().split('{').skip(1) {
                        let inside = capture.split('}').next().unwrap_or_default();
                        let words = inside.split(|c: char| !c.is_alphanumeric() && c != '_');
                        words.for_each(|word| self.note(word.to_owned()));
                    }
                }
                _ => {}
            }
            dots = if matches!(&token, TokenTree::Punct(p) if p.as_char() == '.') { dots + 1 } else { 0 };
        }
    }
}
