//! Finds the pieces of a source file that can stand in the arm of a `match`. Each is given by its bytes.

use std::ops::Range;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Ident, ImplItemConst, ImplItemFn, ItemConst, ItemFn, Signature, Type, UnOp};

use crate::Fallible;

pub struct Constant {
    pub name: String,
    /// Its type and its value.
    pub kind: Range<usize>,
    pub value: Range<usize>,
}

#[derive(Default)]
pub struct Candidates {
    /// Whole chains of operators, since another operator may bind differently.
    pub operators: Vec<Range<usize>>,
    pub matches: Vec<Range<usize>>,
    pub structs: Vec<Range<usize>>,
    pub constants: Vec<Constant>,
    /// The keyword and the body of each `const fn`.
    pub const_functions: Vec<(Range<usize>, Range<usize>)>,
    /// The values that are named outside a type, each with the last part of its path.
    paths: Vec<(String, Range<usize>)>,
}

impl Candidates {
    pub fn of(source: &str) -> Fallible<Candidates> {
        let mut candidates = Candidates::default();
        candidates.visit_file(&syn::parse_file(source)?);
        Ok(candidates)
    }

    /// Where the constant with this `name` is read as the program runs.
    pub fn uses(&self, name: &str) -> impl Iterator<Item = &Range<usize>> {
        let runs =
            |at: &&Range<usize>| self.const_functions.iter().all(|(_, body)| !body.contains(&at.start));
        self.paths.iter().filter(move |path| path.0 == name).map(|path| &path.1).filter(runs)
    }

    fn constant(&mut self, name: &Ident, kind: &Type, value: &Expr) {
        let (kind, value) = (kind.span().byte_range(), value.span().byte_range());
        self.constants.push(Constant { name: name.to_string(), kind, value });
    }

    fn function(&mut self, signature: &Signature, body: &Block) {
        let keyword = signature.constness.iter().map(|keyword| keyword.span.byte_range());
        self.const_functions.extend(keyword.zip([body.span().byte_range()]));
        self.visit_block(body);
    }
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
    fn visit_item_const(&mut self, item: &ItemConst) {
        self.constant(&item.ident, &item.ty, &item.expr);
    }

    fn visit_impl_item_const(&mut self, item: &ImplItemConst) {
        self.constant(&item.ident, &item.ty, &item.expr);
    }

    fn visit_item_fn(&mut self, item: &ItemFn) {
        self.function(&item.sig, &item.block);
    }

    fn visit_impl_item_fn(&mut self, item: &ImplItemFn) {
        self.function(&item.sig, &item.block);
    }

    fn visit_type(&mut self, _: &Type) {}

    fn visit_expr(&mut self, expression: &Expr) {
        let (bytes, mut found) = (expression.span().byte_range(), Vec::new());
        operands(expression, &mut found);
        match expression {
            Expr::Match(_) => self.matches.push(bytes),
            Expr::Struct(_) => self.structs.push(bytes),
            Expr::Path(path) => {
                self.paths.extend(path.path.segments.last().map(|last| (last.ident.to_string(), bytes)))
            }
            Expr::Repeat(array) => return self.visit_expr(&array.expr),
            _ if std::ptr::eq(found[0], expression) || found.iter().any(|it| matches!(it, Expr::Let(_))) => {}
            _ => {
                self.operators.push(bytes);
                return found.into_iter().for_each(|operand| self.visit_expr(operand));
            }
        }
        visit::visit_expr(self, expression);
    }
}
