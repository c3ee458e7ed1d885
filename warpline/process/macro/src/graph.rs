//! The pieces of a function, the locals that pass between them, and the state machine that they make.

use std::collections::BTreeSet;

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};
use syn::{Error, Ident, Result};

use crate::syntax::bare;

pub type VarId = usize;
pub type PieceId = usize;
pub type HoleId = usize;

/// For each piece, the locals that it or a later one may use.
type Live = Vec<BTreeSet<VarId>>;

/// The piece with which the function begins.
const START: PieceId = 0;

pub struct Var {
    pub name: Ident,
    pub is_mutable: bool,
    /// Whether it is plainly a reference. Rustc refuses to keep any reference, but explains some badly.
    pub is_reference: bool,
}

/// Code that is entered only at its top: one arm of the state machine.
pub struct Piece {
    pub code: HoleId,
    pub scope: Vec<VarId>,
    pub uses: BTreeSet<VarId>,
    pub next: Vec<PieceId>,
    /// If it begins with a wait, the number of that wait in the function, from 1.
    pub wait: Option<usize>,
}

/// Code that is filled in at the end, when it is known which locals are live.
pub enum Hole {
    Code(TokenStream),
    /// Goes on at a piece, from a place at which the locals in `scope` are declared.
    Goto {
        to: PieceId,
        scope: Vec<VarId>,
    },
    /// Saves the locals of a piece that waits, and returns.
    Suspend(PieceId),
}

/// Where branches meet, and the variable that brings their value there.
#[derive(Clone, Copy)]
pub struct Join {
    pub piece: PieceId,
    pub value: Option<VarId>,
}

#[derive(Default)]
pub struct Graph {
    pub vars: Vec<Var>,
    pub pieces: Vec<Piece>,
    /// The pieces in the order of the source, in which rustc must see them to infer the types.
    pub order: Vec<PieceId>,
    pub holes: Vec<Hole>,
}

/// The parts of a state machine, as code.
pub struct Machine {
    /// The enum `__Frame`, which is what a waiting process keeps, and `__Piece`, which lasts only while it runs.
    pub enums: TokenStream,
    /// The frame of a process that has not begun, made from its arguments.
    pub start: TokenStream,
    /// Runs from `*__frame` to the next wait or the end.
    pub resume: TokenStream,
}

impl Graph {
    /// Adds a hole, and returns the word that stands for it in code.
    pub fn dig(&mut self, hole: Hole) -> (HoleId, Ident) {
        self.holes.push(hole);
        (self.holes.len() - 1, format_ident!("__hole{}", self.holes.len() - 1))
    }

    pub fn resolve(&self, scope: &[VarId], name: &str) -> Option<VarId> {
        scope.iter().rev().copied().find(|&var| bare(&self.vars[var].name) == name)
    }

    pub fn machine(&self) -> Result<Machine> {
        let live = self.live();
        let pieces = self.reachable();
        let saved: Vec<PieceId> =
            pieces.iter().copied().filter(|&id| id == START || self.pieces[id].wait.is_some()).collect();
        let (mut loads, mut arms) = (quote!(), quote!());
        for &id in &pieces {
            let (variant, names) = (self.variant(id), self.names(&live[id]));
            if saved.contains(&id) {
                loads.extend(quote!(__Frame::#variant { #(#names),* } => __Piece::#variant { #(#names),* },));
            }
            let mutability = live[id].iter().map(|&var| self.vars[var].is_mutable.then(|| quote!(mut)));
            let code = self.fill_hole(self.pieces[id].code, &live)?;
            arms.extend(quote!(__Piece::#variant { #(#mutability #names),* } => { #code }));
        }
        let (frame_types, frame_variants) = self.declare(&saved, &live);
        let (piece_types, piece_variants) = self.declare(&pieces, &live);
        let codec = self.codec(&saved, &live);
        let enums = quote! {
            #[derive(Clone, Debug)]
            enum __Frame<#(#frame_types),*> { Ended, #frame_variants }
            #[diagnostic::do_not_recommend]
            impl<#(#frame_types: ::warpline::process::Keep),*> __support::Locals for __Frame<#(#frame_types),*> {
                #codec
            }
            enum __Piece<#(#piece_types),*> { #piece_variants }
        };
        let resume = quote! {
            let mut __at = match ::core::mem::replace(__frame, __Frame::Ended) {
                __Frame::Ended => ::core::unreachable!("a process was resumed after its end"),
                #loads
            };
            loop {
                // In a labelled block, a `break` that a macro hides is an error, and cannot end this loop.
                __at = '__next: { match __at { #arms } };
            }
        };
        Ok(Machine { enums, start: self.frame(START, &live)?, resume })
    }

    fn live(&self) -> Live {
        let mut live = vec![BTreeSet::new(); self.pieces.len()];
        loop {
            let needs = |piece: &Piece| {
                let is_used = |var: &VarId| {
                    piece.uses.contains(var) || piece.next.iter().any(|&next| live[next].contains(var))
                };
                piece.scope.iter().copied().filter(is_used).collect()
            };
            let wider: Live = self.pieces.iter().map(needs).collect();
            if wider == live {
                return live;
            }
            live = wider;
        }
    }

    /// Rustc could not infer the types in a piece that nothing leads to, such as the one after an endless loop.
    fn reachable(&self) -> Vec<PieceId> {
        let mut reached = BTreeSet::from([START]);
        for &id in &self.order {
            if reached.contains(&id) {
                reached.extend(&self.pieces[id].next);
            }
        }
        self.order.iter().copied().filter(|id| reached.contains(id)).collect()
    }

    fn variant(&self, id: PieceId) -> Ident {
        match self.pieces[id].wait {
            Some(number) => format_ident!("Wait{number}"),
            None if id == START => format_ident!("Start"),
            None => format_ident!("Join{id}"),
        }
    }

    fn names(&self, vars: &BTreeSet<VarId>) -> Vec<&Ident> {
        vars.iter().map(|&var| &self.vars[var].name).collect()
    }

    /// The type parameters and the variants of an enum of `pieces`.
    fn declare(&self, pieces: &[PieceId], live: &Live) -> (Vec<Ident>, TokenStream) {
        let type_of = |var: &VarId| format_ident!("__T{var}");
        let variants = pieces.iter().map(|&id| {
            let (variant, names, types) =
                (self.variant(id), self.names(&live[id]), live[id].iter().map(type_of));
            quote!(#variant { #(#names: #types),* },)
        });
        let vars: BTreeSet<VarId> = pieces.iter().flat_map(|&id| &live[id]).copied().collect();
        (vars.iter().map(type_of).collect(), variants.collect())
    }

    /// The methods that save and read a frame, which is at one of `pieces`.
    fn codec(&self, pieces: &[PieceId], live: &Live) -> TokenStream {
        let (mut puts, mut takes) = (quote!(), quote!());
        for &id in pieces {
            let (variant, names) = (self.variant(id), self.names(&live[id]));
            let number = self.pieces[id].wait.unwrap_or(0);
            puts.extend(quote!(Self::#variant { #(#names),* } => {
                __support::put(&#number, __bytes) #(.and(__support::put(#names, __bytes)))*
            }));
            takes.extend(quote!(#number => Self::#variant { #(#names: __support::take(__bytes)?),* },));
        }
        let (result, text) = (quote!(::core::result::Result), quote!(::std::string::String));
        quote! {
            fn encode(&self, __bytes: &mut ::std::vec::Vec<u8>) -> #result<(), #text> {
                match self { #puts Self::Ended => __support::put(&usize::MAX, __bytes) }
            }

            fn decode(__bytes: &mut &[u8]) -> #result<Self, #text> {
                #result::Ok(match __support::take::<usize>(__bytes)? {
                    #takes
                    usize::MAX => Self::Ended,
                    _ => return #result::Err("it has no such wait".into()),
                })
            }
        }
    }

    /// The frame that holds the locals of a piece. Each is checked where the user has declared it.
    fn frame(&self, id: PieceId, live: &Live) -> Result<TokenStream> {
        let mut fields = quote!();
        for Var { name, is_reference, .. } in live[id].iter().map(|&var| &self.vars[var]) {
            if *is_reference {
                let advice = format!(
                    "a process cannot keep the reference `{name}` while it waits; keep an owned value, such as a \
                     `String` or an index, or borrow again after the wait"
                );
                return Err(Error::new(name.span(), advice));
            }
            fields.extend(quote_spanned!(name.span()=> #name: __support::keep(#name),));
        }
        let variant = self.variant(id);
        Ok(quote!(__Frame::#variant { #fields }))
    }

    fn fill_hole(&self, hole: HoleId, live: &Live) -> Result<TokenStream> {
        match &self.holes[hole] {
            Hole::Code(code) => self.fill(code.clone(), live),
            Hole::Suspend(id) => {
                let frame = self.frame(*id, live)?;
                Ok(quote!(*__frame = #frame; return ::core::task::Poll::Pending;))
            }
            Hole::Goto { to, scope } => {
                for &var in &live[*to] {
                    let name = &self.vars[var].name;
                    if let Some(inner) = self.resolve(scope, &bare(name)).filter(|&inner| inner != var) {
                        let advice =
                            format!("this hides an outer `{name}` that the process needs later; rename one");
                        return Err(Error::new(self.vars[inner].name.span(), advice));
                    }
                }
                let (variant, names) = (self.variant(*to), self.names(&live[*to]));
                Ok(quote!(break '__next __Piece::#variant { #(#names),* };))
            }
        }
    }

    fn fill(&self, code: TokenStream, live: &Live) -> Result<TokenStream> {
        let fill = |token: TokenTree| match &token {
            TokenTree::Ident(word) => match word.to_string().strip_prefix("__hole").map(str::parse) {
                Some(Ok(hole)) => self.fill_hole(hole, live),
                _ => Ok(token.into()),
            },
            TokenTree::Group(group) => {
                let mut filled = Group::new(group.delimiter(), self.fill(group.stream(), live)?);
                filled.set_span(group.span());
                Ok(quote!(#filled))
            }
            _ => Ok(token.into()),
        };
        code.into_iter().map(fill).collect()
    }
}
