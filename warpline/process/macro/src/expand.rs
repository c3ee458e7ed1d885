//! Puts a function's state machine into the items that take the function's place.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use syn::{Error, Ident, ItemFn, Result};

use crate::graph::Machine;
use crate::lower::lower;
use crate::signature::Signature;
use crate::syntax::find_word;

pub fn expand(options: TokenStream, item: TokenStream) -> Result<TokenStream> {
    if !options.is_empty() {
        return Err(Error::new_spanned(options, "`#[process]` takes no options"));
    }
    if let Some(word) = find_word(&item, |word| word.starts_with("__")) {
        return Err(Error::new(
            word.span(),
            "a process keeps names that begin with `__` for itself; rename this",
        ));
    }
    let ItemFn { attrs, vis, sig, block, .. } = syn::parse2(item)?;
    let (name, fingerprint) = (&sig.ident, fingerprint(quote!(#sig #block), FNV_OFFSET));
    let signature = Signature::read(&sig)?;
    // Rustc sorts errors by their places, and one about the whole frame must follow that about the variable.
    let first = Ident::new("__first", block.brace_token.span.close());
    let Machine { enums, start, resume } = lower(&signature, *block)?.machine()?;

    let Signature { shared, shared_type, cx, cx_type, model, output, .. } = &signature;
    let names = signature.argument_names()?;
    let types: Vec<_> = signature.arguments.iter().map(|argument| &argument.ty).collect();
    let returns_units = find_word(output, |word| word == "Unit").is_some();
    let lints = attrs.iter().filter(|attribute| attribute.path().is_ident("allow"));
    let attrs =
        attrs.iter().map(|attribute| syn::Attribute { style: syn::AttrStyle::Outer, ..attribute.clone() });
    let lints = lints.map(|attribute| &attribute.meta);
    let description = format!("A call of the process [`{name}()`].");

    Ok(quote! {
        #[doc = #description]
        #[allow(non_camel_case_types)]
        #[must_use = "a process does nothing until it is spawned or awaited"]
        #[derive(Clone, Debug, PartialEq)]
        #vis struct #name { call: ::warpline::process::support::Call<#model, #output> }

        #(#attrs)*
        #vis fn #name(#(#names: #types),*) -> #name {
            #name::__new(::core::option::Option::Some((#(#names,)*)))
        }

        const _: () = {
            use ::warpline::process::support as __support;

            impl #name {
                #(#[#lints])*
                #[allow(unused_mut, unused_variables, unused_parens, unused_braces, unused_labels)]
                #[allow(unreachable_code, path_statements, clippy::all)]
                fn __new(__arguments: ::core::option::Option<(#(#types,)*)>) -> Self {
                    #enums
                    const __SOURCE: __support::Source = __support::Source {
                        name: ::core::stringify!(#name),
                        fingerprint: #fingerprint,
                        returns_units: #returns_units,
                    };
                    let #first = __arguments.map_or(__Frame::Ended, |(#(#names,)*)| #start);
                    let call = __support::Call::<#model, #output>::new(
                        &__SOURCE,
                        #first,
                        |__frame, __abandon, #shared: #shared_type, #cx: #cx_type| { #resume },
                    );
                    #name { call }
                }
            }

            impl __support::Function for #name {
                type Model = #model;
                type Output = #output;

                fn blank() -> Self {
                    #name::__new(::core::option::Option::None)
                }

                fn into_call(self) -> __support::Call<#model, #output> {
                    self.call
                }
            }

            impl ::warpline::process::Wait<#model> for #name {
                type Output = #output;

                fn poll(&mut self, __shared: #shared_type, __cx: #cx_type) -> ::core::task::Poll<#output> {
                    self.call.poll(__shared, __cx)
                }

                fn abandon(&mut self, __shared: #shared_type, __cx: #cx_type) {
                    self.call.abandon(__shared, __cx)
                }
            }

            impl __support::serde::Serialize for #name {
                fn serialize<__S: __support::serde::Serializer>(
                    &self,
                    __to: __S,
                ) -> ::core::result::Result<__S::Ok, __S::Error> {
                    __support::serde::Serialize::serialize(&self.call, __to)
                }
            }

            impl<'de> __support::serde::Deserialize<'de> for #name {
                fn deserialize<__D: __support::serde::Deserializer<'de>>(
                    __from: __D,
                ) -> ::core::result::Result<Self, __D::Error> {
                    #name::__new(::core::option::Option::None).call.read(__from).map(|call| #name { call })
                }
            }
        };
    })
}

const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x100_0000_01b3;

/// Adds `code` to an FNV-1a `hash` token by token, so that neither layout nor rustc's way of printing counts.
fn fingerprint(code: TokenStream, hash: u64) -> u64 {
    let add = |hash: u64, text: String| {
        text.bytes().chain([0]).fold(hash, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME))
    };
    code.into_iter().fold(hash, |hash, token| match token {
        TokenTree::Group(group) => add(fingerprint(group.stream(), add(hash, "(".into())), ")".into()),
        token => add(hash, token.to_string()),
    })
}
