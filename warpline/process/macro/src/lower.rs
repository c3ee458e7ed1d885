//! Cuts a function's body into pieces: at each wait, and wherever branches that may have waited meet.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Block, Error, Expr, Label, Pat, Result, Stmt, Type, parse_quote};

use crate::graph::{Graph, Hole, HoleId, Join, Piece, PieceId, Var, VarId};
use crate::jumps::{self, Target, jump_label};
use crate::signature::Signature;
use crate::syntax::{self, Binders, refuse_attributes, refuse_waits, waits};

pub fn lower(signature: &Signature, body: Block) -> Result<Graph> {
    let mut this =
        Lowering { signature, graph: Graph::default(), targets: Vec::new(), at: Cursor::default() };
    for argument in &signature.arguments {
        this.declare(Binders::of_pattern(&argument.pat), matches!(*argument.ty, Type::Reference(_)))?;
    }
    let start = this.join(None);
    this.enter(start);
    let result = this.expression(parse_quote!(#body), true)?;
    this.emit(quote!(return ::core::task::Poll::Ready(#result);));
    Ok(this.graph)
}

/// Where the next code is written, and the locals that are declared there.
#[derive(Clone, Default)]
struct Cursor {
    piece: PieceId,
    hole: HoleId,
    scope: Vec<VarId>,
}

struct Lowering<'a> {
    signature: &'a Signature,
    graph: Graph,
    /// The enclosing loops and blocks that are cut up, the innermost last.
    targets: Vec<Target>,
    at: Cursor,
}

impl Lowering<'_> {
    fn emit(&mut self, tokens: TokenStream) {
        let Hole::Code(code) = &mut self.graph.holes[self.at.hole] else { unreachable!() };
        code.extend(tokens);
    }

    fn temporary(&mut self, purpose: &str, span: Span) -> VarId {
        let var = self.graph.vars.len();
        let name = format_ident!("__{purpose}{var}", span = span);
        self.graph.vars.push(Var { name, is_mutable: true, is_reference: false });
        var
    }

    fn declare(&mut self, binders: Binders, is_reference: bool) -> Result<()> {
        if let Some(call) = binders.opaque {
            return Err(Error::new_spanned(
                call,
                "a process cannot see what this macro binds; write the pattern out",
            ));
        }
        for syn::PatIdent { ident: name, mutability, by_ref, .. } in binders.found {
            // What is matched may have been moved into a temporary, where a change would be lost.
            if by_ref.is_some() && mutability.is_some() {
                let advice = "a process cannot bind by `ref mut` here; put `&mut` before the value instead";
                return Err(Error::new(name.span(), advice));
            }
            if [&self.signature.shared, &self.signature.cx].contains(&&name) {
                let advice = format!("this hides the parameter `{name}`, which each wait needs; rename it");
                return Err(Error::new(name.span(), advice));
            }
            self.at.scope.push(self.graph.vars.len());
            self.graph.vars.push(Var { name, is_mutable: mutability.is_some(), is_reference });
        }
        Ok(())
    }

    fn mention(&mut self, expr: &Expr) {
        for name in syntax::free_names(expr) {
            let var = self.graph.resolve(&self.at.scope, &name);
            self.graph.pieces[self.at.piece].uses.extend(var);
        }
    }

    /// Adds a piece that has the present locals, and `value` if the branches that meet there bring one.
    fn join(&mut self, value: Option<VarId>) -> Join {
        let (code, _) = self.graph.dig(Hole::Code(quote!()));
        let scope = self.at.scope.iter().copied().chain(value).collect();
        self.graph.pieces.push(Piece { code, scope, uses: BTreeSet::new(), next: Vec::new(), wait: None });
        Join { piece: self.graph.pieces.len() - 1, value }
    }

    /// The join after a construct at `span`, whose value may be `wanted`.
    fn exit(&mut self, span: Span, wanted: bool) -> Join {
        let value = wanted.then(|| self.temporary("value", span));
        self.join(value)
    }

    /// Goes on writing at `join`, and returns the value that was brought there.
    fn enter(&mut self, join: Join) -> Expr {
        let piece = &self.graph.pieces[join.piece];
        self.at = Cursor { piece: join.piece, hole: piece.code, scope: piece.scope.clone() };
        self.graph.order.push(join.piece);
        let name = join.value.map(|var| &self.graph.vars[var].name);
        name.map_or(parse_quote!(()), |name| parse_quote!(#name))
    }

    /// The statements that take `value` to `join`.
    fn goto(&mut self, join: Join, value: TokenStream) -> TokenStream {
        self.graph.pieces[self.at.piece].next.push(join.piece);
        let scope = self.at.scope.iter().copied().chain(join.value).collect();
        let (_, hole) = self.graph.dig(Hole::Goto { to: join.piece, scope });
        match join.value.map(|var| &self.graph.vars[var].name) {
            Some(name) => quote!(let #name = #value; #hole),
            None => quote!(#value; #hole),
        }
    }

    /// The code for an expression that must not wait.
    fn plain(&mut self, mut expr: Expr) -> Result<TokenStream> {
        refuse_waits(&expr)?;
        self.mention(&expr);
        let joins = jumps::rewrite(&mut expr, &self.targets, self.signature.returns_option());
        if joins.is_empty() {
            return Ok(quote!(#expr));
        }
        // A jump first leaves the expression, so that no local declared in there hides one that it takes along.
        let mut code = quote!(break '__stay (#expr));
        for (number, join) in joins.into_iter().enumerate() {
            let label = jump_label(number);
            code = self.goto(join, quote!(#label: { #code }));
        }
        Ok(quote!(('__stay: { #code })))
    }

    /// Writes the part of `expr` that waits, and returns the code for the rest.
    fn expression(&mut self, expr: Expr, wanted: bool) -> Result<TokenStream> {
        let rest = self.hoist(expr, wanted)?;
        self.plain(rest)
    }

    /// Writes `expr`, and takes its value to `join`.
    fn finish(&mut self, expr: Expr, join: Join) -> Result<()> {
        let value = self.expression(expr, join.value.is_some())?;
        let code = self.goto(join, value);
        self.emit(code);
        Ok(())
    }

    /// Writes the statements of a branch. Up to its first cut it stays nested in its `if` or `match`, whose bindings it may borrow.
    fn branch(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<TokenStream> {
        let (outer, (hole, word)) = (self.at.clone(), self.graph.dig(Hole::Code(quote!())));
        self.at.hole = hole;
        write(self)?;
        self.at = outer;
        Ok(quote!(#word))
    }

    fn block(&mut self, mut block: Block, join: Join) -> Result<()> {
        if !waits(&block) {
            return self.finish(parse_quote!(#block), join);
        }
        let is_tail = |last: &mut Stmt| {
            matches!(last, Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }))
        };
        let tail: Option<Expr> = match block.stmts.pop_if(is_tail) {
            Some(Stmt::Expr(tail, _)) => Some(tail),
            Some(call) => Some(parse_quote!(#call)),
            None if block.stmts.last().is_some_and(syntax::diverges) => None,
            None => Some(parse_quote!(())),
        };
        block.stmts.into_iter().try_for_each(|statement| self.statement(statement))?;
        tail.map_or(Ok(()), |tail| self.finish(tail, join))
    }

    fn statement(&mut self, statement: Stmt) -> Result<()> {
        let code = match statement {
            Stmt::Item(item) => {
                let advice = "a block that waits cannot hold an item; move this out of the process";
                return Err(Error::new_spanned(item, advice));
            }
            Stmt::Macro(call) => {
                refuse_waits(&call)?;
                self.mention(&parse_quote!({ #call }));
                quote!(#call)
            }
            Stmt::Expr(expr, _) => {
                let (span, is_wait) = (expr.span(), matches!(expr, Expr::Await(_)));
                let rest = self.expression(expr, false)?;
                // Rustc warns of an unused `Result` only if a call has returned it.
                if is_wait {
                    quote_spanned!(span=> ::core::convert::identity(#rest);)
                } else {
                    quote!(#rest;)
                }
            }
            Stmt::Local(local) => self.local(local)?,
        };
        self.emit(code);
        Ok(())
    }

    fn local(&mut self, local: syn::Local) -> Result<TokenStream> {
        refuse_attributes(&local)?;
        let (pat, mut code, mut is_reference) = (local.pat, quote!(), false);
        if let Some(init) = local.init {
            is_reference = matches!(pat, Pat::Ident(_)) && syntax::is_reference(&init.expr);
            let value = self.expression(*init.expr, true)?;
            code = quote!(= #value);
            if let Some((_, otherwise)) = init.diverge {
                // With no join after it, rustc still checks that the block diverges.
                let Block { brace_token, stmts } = parse_quote!(#otherwise);
                let otherwise = self.branch(|this| stmts.into_iter().try_for_each(|s| this.statement(s)))?;
                code.extend(quote_spanned!(brace_token.span.join()=> else { #otherwise }));
            }
        }
        if let Pat::Type(typed) = &pat {
            is_reference = matches!((&*typed.pat, &*typed.ty), (Pat::Ident(_), Type::Reference(_)));
        }
        self.declare(Binders::of_pattern(&pat), is_reference)?;
        Ok(quote!(let #pat #code;))
    }

    /// Writes the part of `expr` that waits, and returns the rest. A wait that is left in that is refused later.
    fn hoist(&mut self, mut expr: Expr, wanted: bool) -> Result<Expr> {
        if !waits(&expr) {
            return Ok(expr);
        }
        refuse_attributes(&expr)?;
        let span = expr.span();
        if let Some(first) = syntax::first_operand(&mut expr) {
            *first = self.hoist(first.clone(), true)?;
        }
        match expr {
            Expr::Await(e) => self.wait(*e.base, span),
            Expr::If(e) if waits(&e) => self.if_else(e, wanted),
            Expr::Match(e) if waits(&e) => self.match_arms(e, wanted),
            Expr::Block(e) => {
                e.attrs.iter().try_for_each(refuse_attributes)?;
                let exit = self.exit(span, wanted);
                self.body(e.label, e.block, None, exit)
            }
            Expr::Loop(e) => {
                e.attrs.iter().try_for_each(refuse_attributes)?;
                let (head, exit) = (self.join(None), self.exit(span, wanted));
                self.finish(parse_quote!(()), head)?;
                self.enter(head);
                self.body(e.label, e.body, Some(head), exit)
            }
            Expr::While(syn::ExprWhile { attrs, label, cond, body, .. }) => {
                attrs.iter().try_for_each(refuse_attributes)?;
                self.hoist(parse_quote!(#label loop { if #cond #body else { break } }), false)
            }
            Expr::ForLoop(syn::ExprForLoop { attrs, label, pat, expr, body, .. }) => {
                attrs.iter().try_for_each(refuse_attributes)?;
                let cursor = format_ident!("__walk{}", self.graph.vars.len(), span = expr.span());
                let start = quote_spanned!(expr.span()=> __support::Walk::start(#expr));
                let step = quote!(match __support::Cursor::step(&mut #cursor) {
                    ::core::option::Option::Some(#pat) => #body,
                    ::core::option::Option::None => break,
                });
                self.hoist(parse_quote!({ let mut #cursor = #start; #label loop { #step } }), false)
            }
            rest => Ok(rest),
        }
    }

    fn wait(&mut self, awaited: Expr, span: Span) -> Result<Expr> {
        let var = self.temporary("wait", span);
        let join = self.join(Some(var));
        self.finish(awaited, join)?;
        let earlier = self.graph.pieces.iter().filter(|piece| piece.wait.is_some()).count();
        self.graph.pieces[join.piece].wait = Some(earlier + 1);
        let wait = self.enter(join);
        self.mention(&wait);

        let (_, suspend) = self.graph.dig(Hole::Suspend(join.piece));
        let result = self.temporary("value", span);
        let (name, Signature { shared, cx, .. }) = (self.graph.vars[result].name.clone(), self.signature);
        let abandon = quote!(__abandon);
        let poll = quote_spanned!(span=> __support::advance(&mut #wait, #abandon, #shared, #cx));
        self.emit(quote!(let ::core::task::Poll::Ready(mut #name) = #poll else { #suspend };));
        self.at.scope.push(result);
        Ok(parse_quote!(#name))
    }

    fn if_else(&mut self, e: syn::ExprIf, wanted: bool) -> Result<Expr> {
        let (exit, binders) = (self.exit(e.span(), wanted), Binders::of_condition(&e.cond));
        let condition = self.plain(*e.cond)?;
        let then = self.branch(|this| {
            this.declare(binders, false)?;
            this.block(e.then_branch, exit)
        })?;
        let otherwise = e.else_branch.map_or(parse_quote!(()), |(_, otherwise)| *otherwise);
        let otherwise = self.branch(|this| this.finish(otherwise, exit))?;
        self.emit(quote!(if #condition { #then } else { #otherwise }));
        Ok(self.enter(exit))
    }

    fn match_arms(&mut self, e: syn::ExprMatch, wanted: bool) -> Result<Expr> {
        let exit = self.exit(e.span(), wanted);
        let (subject, mut arms) = (self.plain(*e.expr)?, quote!());
        e.arms.iter().try_for_each(refuse_attributes)?;
        for syn::Arm { mut pat, body, .. } in e.arms {
            let body = self.branch(|this| {
                this.declare(Binders::of_pattern(&pat), false)?;
                if let Pat::Guard(guarded) = &mut pat {
                    let binders = Binders::of_condition(&guarded.guard);
                    *guarded.guard = Expr::Verbatim(this.plain((*guarded.guard).clone())?);
                    this.declare(binders, false)?;
                }
                this.finish(*body, exit)
            })?;
            arms.extend(quote!(#pat => { #body }));
        }
        self.emit(quote!(match #subject { #arms }));
        Ok(self.enter(exit))
    }

    /// Writes the body of a loop that begins at `head`, or of a block.
    fn body(&mut self, label: Option<Label>, block: Block, head: Option<Join>, exit: Join) -> Result<Expr> {
        let label = label.map(|label| label.name);
        self.targets.push(Target { label, head: head.map(|head| head.piece), exit });
        self.block(block, head.unwrap_or(exit))?;
        self.targets.pop();
        Ok(self.enter(exit))
    }
}
