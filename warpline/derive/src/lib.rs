//! `#[derive(Journal)]`. Use it as `warpline::journal::Journal`, where it is documented.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Attribute, Data, DeriveInput, Error, Fields, Generics, Ident, Member, Type, parse_quote};

/// Implements `Journal` for a struct or an enum, field by field.
///
/// Each field must be a `Journal` too, or be marked `#[journal(clone)]` to be cloned before every
/// event. An enum is cloned whole when an event has changed its variant.
#[proc_macro_derive(Journal, attributes(journal))]
pub fn derive_journal(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    parse(input.into())
        .and_then(|input: DeriveInput| expand(&input))
        .unwrap_or_else(Error::into_compile_error)
        .into()
}

/// Parses the type with `Self` spelt out, because its fields' types are reused in other types.
fn parse(tokens: TokenStream) -> syn::Result<DeriveInput> {
    let DeriveInput { ident, generics, .. } = syn::parse2(tokens.clone())?;
    let arguments: TokenStream = generics.split_for_impl().1.as_turbofish().into_token_stream();
    syn::parse2(replace_self(tokens, &quote!(#ident #arguments)))
}

fn replace_self(tokens: TokenStream, name: &TokenStream) -> TokenStream {
    let replace = |token: TokenTree| -> TokenStream {
        match token {
            TokenTree::Ident(ident) if ident == "Self" => name.clone(),
            TokenTree::Group(group) => {
                let mut replaced: Group = Group::new(group.delimiter(), replace_self(group.stream(), name));
                replaced.set_span(group.span());
                replaced.into_token_stream()
            }
            other => other.into(),
        }
    };
    tokens.into_iter().map(replace).collect()
}

/// The code for one field. It names the field `own`, its shadow `shadow` and what was saved `undo`.
struct Part {
    member: Member,
    own: Ident,
    shadow: Ident,
    undo: Ident,
    undo_type: TokenStream,
    bound: TokenStream,
    saving: TokenStream,
    undoing: TokenStream,
    is_bulky: TokenStream,
}

impl Part {
    fn new(index: usize, member: Member, ty: &Type, cloned: bool) -> Part {
        let [own, shadow, undo]: [Ident; 3] =
            ["own", "shadow", "undo"].map(|role: &str| format_ident!("__{role}_{index}"));
        let [undo_type, bound, saving, undoing, is_bulky]: [TokenStream; 5] = if cloned {
            [
                quote!(#ty),
                quote!(#ty: ::core::clone::Clone + ::core::marker::Send + 'static),
                quote!(::core::clone::Clone::clone(&*#own)),
                quote!(*#own = #undo),
                quote!(::core::mem::needs_drop::<#ty>()),
            ]
        } else {
            // The span puts the error for a field without a journal on that field.
            let journal: TokenStream = quote_spanned!(ty.span()=> <#ty as ::warpline::journal::Journal>);
            [
                quote!(#journal::Undo),
                quote!(#ty: ::warpline::journal::Journal),
                quote!(#journal::save(#own, #shadow)),
                quote!(#journal::undo(#own, #shadow, #undo)),
                quote!(#journal::is_bulky(#undo)),
            ]
        };
        Part { member, own, shadow, undo, undo_type, bound, saving, undoing, is_bulky }
    }
}

/// A variant of an enum, or a whole struct.
struct Shape {
    path: TokenStream,
    parts: Vec<Part>,
}

impl Shape {
    fn new(path: TokenStream, fields: &Fields) -> syn::Result<Shape> {
        let mut parts: Vec<Part> = Vec::new();
        for (index, (member, field)) in fields.members().zip(fields).enumerate() {
            parts.push(Part::new(index, member, &field.ty, is_cloned(&field.attrs)?));
        }
        Ok(Shape { path, parts })
    }

    fn each<T>(&self, piece: fn(&Part) -> &T) -> Vec<&T> {
        self.parts.iter().map(piece).collect()
    }

    /// Its variant of the saved fields, and its arms in `save`, `undo` and `is_bulky`.
    fn code(&self, variant: &Ident) -> [TokenStream; 4] {
        let (path, members) = (&self.path, self.each(|part| &part.member));
        let (own, shadow) = (self.each(|part| &part.own), self.each(|part| &part.shadow));
        let (undo, undo_types) = (self.each(|part| &part.undo), self.each(|part| &part.undo_type));
        let (saving, undoing) = (self.each(|part| &part.saving), self.each(|part| &part.undoing));
        let is_bulky: Vec<&TokenStream> = self.each(|part| &part.is_bulky);
        let pair: TokenStream = quote!(#path { #(#members: #own),* }, #path { #(#members: #shadow),* });
        [
            quote!(#variant(#(#undo_types),*),),
            quote!((#pair) => __Fields::#variant(#(#saving),*),),
            quote!((#pair, __Fields::#variant(#(#undo),*)) => { #(#undoing;)* }),
            quote!(__Fields::#variant(#(#undo),*) => false #(|| #is_bulky)*,),
        ]
    }
}

fn journal_attributes(attributes: &[Attribute]) -> impl Iterator<Item = &Attribute> {
    attributes.iter().filter(|attribute: &&Attribute| attribute.path().is_ident("journal"))
}

fn is_cloned(attributes: &[Attribute]) -> syn::Result<bool> {
    let mut cloned: bool = false;
    for attribute in journal_attributes(attributes) {
        attribute.parse_nested_meta(|option: ParseNestedMeta<'_>| {
            cloned = option.path.is_ident("clone");
            if cloned { Ok(()) } else { Err(option.error("the only option is `#[journal(clone)]`")) }
        })?;
    }
    Ok(cloned)
}

fn refuse_options(attributes: &[Attribute]) -> syn::Result<()> {
    journal_attributes(attributes).next().map_or(Ok(()), |misplaced: &Attribute| {
        Err(Error::new_spanned(misplaced, "`#[journal(clone)]` goes on a field"))
    })
}

fn shapes(input: &DeriveInput) -> syn::Result<Vec<Shape>> {
    refuse_options(&input.attrs)?;
    match &input.data {
        Data::Struct(data) => Ok(vec![Shape::new(quote!(Self), &data.fields)?]),
        Data::Enum(data) => data
            .variants
            .iter()
            .map(|syn::Variant { attrs, ident, fields, .. }| {
                refuse_options(attrs)?;
                Shape::new(quote!(Self::#ident), fields)
            })
            .collect(),
        Data::Union(_) => Err(Error::new_spanned(&input.ident, "`Journal` needs a struct or an enum")),
    }
}

fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let (name, shapes): (&Ident, Vec<Shape>) = (&input.ident, shapes(input)?);
    let (parameters, arguments, _) = input.generics.split_for_impl();
    let mut bounded: Generics = input.generics.clone();
    if !input.generics.params.is_empty() {
        let whole: TokenStream =
            quote!(#name #arguments: ::core::clone::Clone + ::core::marker::Send + 'static);
        for bound in shapes.iter().flat_map(|shape: &Shape| shape.each(|part| &part.bound)).chain([&whole]) {
            bounded.make_where_clause().predicates.push(parse_quote!(#bound));
        }
    }
    let bounds: &Option<syn::WhereClause> = &bounded.where_clause;
    let mut lists: [TokenStream; 4] = Default::default();
    for (index, shape) in shapes.iter().enumerate() {
        for (list, code) in lists.iter_mut().zip(shape.code(&format_ident!("V{index}"))) {
            list.extend(code);
        }
    }
    let [variants, saving, undoing, is_bulky]: [TokenStream; 4] = lists;
    let differs: TokenStream = match input.data {
        Data::Enum(_) => quote!(::core::mem::discriminant(&*self) != ::core::mem::discriminant(&*__shadow)),
        _ => quote!(false),
    };
    // The wrapper is public and its fields are not, so the types of the state's fields may be private.
    Ok(quote! {
        #[allow(unreachable_patterns, unused_variables, private_bounds, clippy::all)]
        const _: () = {
            enum __Fields #parameters #bounds { #variants }

            pub struct __Undo #parameters #bounds {
                fields: __Fields #arguments,
                // The old shadow, if it was of another variant.
                replaced: ::core::option::Option<::std::boxed::Box<#name #arguments>>,
            }

            #[automatically_derived]
            impl #parameters ::warpline::journal::Journal for #name #arguments #bounds {
                type Undo = __Undo #arguments;

                #[inline]
                fn save(&mut self, __shadow: &mut Self) -> __Undo #arguments {
                    let __replaced = (#differs).then(|| {
                        ::std::boxed::Box::new(::core::mem::replace(__shadow, ::core::clone::Clone::clone(&*self)))
                    });
                    let __fields = match (self, __shadow) { #saving _ => ::core::unreachable!() };
                    __Undo { fields: __fields, replaced: __replaced }
                }

                fn undo(&mut self, __shadow: &mut Self, __undo: __Undo #arguments) {
                    if #differs {
                        *self = ::core::clone::Clone::clone(&*__shadow);
                    }
                    match (self, &mut *__shadow, __undo.fields) {
                        #undoing
                        _ => ::core::unreachable!("saves are undone newest first"),
                    }
                    if let ::core::option::Option::Some(__replaced) = __undo.replaced {
                        *__shadow = *__replaced;
                    }
                }

                #[inline]
                fn is_bulky(__undo: &__Undo #arguments) -> bool {
                    __undo.replaced.is_some() || match &__undo.fields { #is_bulky _ => false }
                }
            }
        };
    })
}
