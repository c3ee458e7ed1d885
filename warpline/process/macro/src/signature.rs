//! Reads the signature of a process.

use quote::{ToTokens, format_ident};
use syn::{Error, FnArg, GenericArgument, Ident, Pat, PatType, PathArguments, Result, Type, parse_quote};

const USAGE: &str = "a process begins `async fn name(shared: &mut Shared, cx: &mut Cx<MyModel>, …)`";

pub struct Signature {
    /// The names and the types of the two parameters that are lent anew after each wait.
    pub shared: Ident,
    pub shared_type: Type,
    pub cx: Ident,
    pub cx_type: Type,
    pub model: Type,
    /// The other parameters. Each pattern is a plain name.
    pub arguments: Vec<PatType>,
    pub output: Type,
}

impl Signature {
    pub fn read(sig: &syn::Signature) -> Result<Signature> {
        let usage = |place: &dyn ToTokens| Error::new_spanned(place, USAGE);
        let words: Vec<String> =
            sig.to_token_stream().into_iter().take(2).map(|word| word.to_string()).collect();
        if words != ["async", "fn"] {
            return Err(usage(sig));
        }
        if !sig.generics.params.is_empty() || sig.generics.where_clause.is_some() {
            return Err(Error::new_spanned(&sig.generics, "a process cannot be generic; name the types"));
        }
        let typed = |input: &FnArg| match input {
            FnArg::Typed(input) if input.attrs.is_empty() => Ok(input.clone()),
            _ => Err(usage(input)),
        };
        let inputs: Vec<PatType> = sig.inputs.iter().map(typed).collect::<Result<_>>()?;
        let ([shared, cx], arguments) = inputs.split_first_chunk().ok_or_else(|| usage(sig))?;
        borrowed(&shared.ty).ok_or_else(|| usage(shared))?;
        Ok(Signature {
            shared: name(shared, "__shared")?,
            shared_type: (*shared.ty).clone(),
            cx: name(cx, "__cx")?,
            cx_type: (*cx.ty).clone(),
            model: borrowed(&cx.ty).and_then(last_type_argument).ok_or_else(|| usage(cx))?.clone(),
            arguments: arguments.iter().enumerate().map(named).collect::<Result<_>>()?,
            output: match &sig.output {
                syn::ReturnType::Default => parse_quote!(()),
                syn::ReturnType::Type(_, output) => ungrouped(output).clone(),
            },
        })
    }

    pub fn argument_names(&self) -> Result<Vec<Ident>> {
        self.arguments.iter().map(|argument| name(argument, "_")).collect()
    }

    pub fn returns_option(&self) -> bool {
        let Type::Path(output) = &self.output else { return false };
        output.path.segments.last().is_some_and(|last| last.ident == "Option")
    }
}

/// The name of a parameter, or `unnamed` if it is `_`.
fn name(parameter: &PatType, unnamed: &str) -> Result<Ident> {
    match &*parameter.pat {
        Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none() => Ok(name.ident.clone()),
        Pat::Wild(_) => Ok(format_ident!("{unnamed}")),
        pat => Err(Error::new_spanned(pat, "give this parameter a plain name, and take it apart with `let`")),
    }
}

fn named((number, argument): (usize, &PatType)) -> Result<PatType> {
    let (name, mut argument) = (name(argument, &format!("__argument{number}"))?, argument.clone());
    if let Pat::Wild(_) = *argument.pat {
        argument.pat = parse_quote!(#name);
    }
    Ok(argument)
}

/// A type without the invisible group that a `macro_rules` puts around it.
fn ungrouped(ty: &Type) -> &Type {
    if let Type::Group(group) = ty { ungrouped(&group.elem) } else { ty }
}

/// `T`, from `&mut T`.
fn borrowed(ty: &Type) -> Option<&Type> {
    let Type::Reference(reference) = ungrouped(ty) else { return None };
    reference.mutability.map(|_| ungrouped(&reference.elem))
}

/// `M`, from `Cx<M>`.
fn last_type_argument(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = ty else { return None };
    let PathArguments::AngleBracketed(list) = &path.path.segments.last()?.arguments else { return None };
    let GenericArgument::Type(argument) = list.args.last()? else { return None };
    Some(argument)
}
