//! Words an item and its members so that the text does not depend on where anything is defined.

use std::collections::HashMap;
use std::path::Path;

use public_api::{Builder, PublicItem};
use rustdoc_types::{Crate, Id, Impl, ItemEnum, StructKind, Type, VariantKind};

use crate::paths::{Definition, PREFIX};

/// The lines that `library` adds to items, each with its item. `file` holds its JSON.
pub fn of(library: &Crate, file: &Path) -> Result<Vec<(Definition, String)>, public_api::Error> {
    let mut owners: HashMap<Id, Definition> = HashMap::new();
    for item in library.index.values() {
        let owner: Option<Definition> = match &item.inner {
            ItemEnum::Impl(block) => owner_of(library, block),
            ItemEnum::Module(_) | ItemEnum::Variant(_) => None,
            _ => Definition::of(library, item.id),
        };
        owners.extend(
            owner
                .iter()
                .flat_map(|owner| with_members(library, item.id).into_iter().map(|id| (id, owner.clone()))),
        );
    }
    let api = Builder::from_rustdoc_json(file).omit_blanket_impls(true).build()?;
    Ok(api.items().filter_map(|item| Some((owners.get(&item.id())?.clone(), text(item)))).collect())
}

/// An `impl` belongs to its type if that is ours, and else to its trait.
fn owner_of(library: &Crate, block: &Impl) -> Option<Definition> {
    let implemented: Option<Definition> =
        block.trait_.as_ref().and_then(|path| Definition::of(library, path.id));
    // The conditions of an automatic `impl` follow the private fields, so they are no promise.
    let is_promise: bool = !block.is_negative
        && block.generics.where_predicates.is_empty()
        && block
            .trait_
            .as_ref()
            .is_some_and(|path| path.path.ends_with("Send") || path.path.ends_with("Sync"));
    if block.is_synthetic && !is_promise {
        return None;
    }
    let mut target: &Type = &block.for_;
    while let Type::BorrowedRef { type_, .. } = target {
        target = type_;
    }
    let Type::ResolvedPath(target) = target else { return implemented };
    Definition::of(library, target.id).filter(Definition::is_ours).or(implemented)
}

/// An item with its fields, variants and associated items.
fn with_members(library: &Crate, id: Id) -> Vec<Id> {
    let is_method =
        |id: &Id| matches!(library.index.get(id).map(|item| &item.inner), Some(ItemEnum::Function(_)));
    let members: Vec<Id> = match library.index.get(&id).map(|item| &item.inner) {
        Some(ItemEnum::Struct(item)) => match &item.kind {
            StructKind::Plain { fields, .. } => fields.clone(),
            _ => Vec::new(),
        },
        Some(ItemEnum::Variant(item)) => match &item.kind {
            VariantKind::Struct { fields, .. } => fields.clone(),
            _ => Vec::new(),
        },
        Some(ItemEnum::Enum(item)) => item.variants.clone(),
        Some(ItemEnum::Trait(item)) => item.items.clone(),
        // The line of a trait's `impl` says all that its methods would.
        Some(ItemEnum::Impl(block)) => {
            block.items.iter().copied().filter(|id| block.trait_.is_none() || !is_method(id)).collect()
        }
        _ => Vec::new(),
    };
    members.into_iter().flat_map(|member| with_members(library, member)).chain([id]).collect()
}

/// The item's line, with no crate or module before the name of anything of ours.
fn text(item: &PublicItem) -> String {
    let tokens: Vec<&str> = item.tokens().map(|token| token.text()).collect();
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let (mut text, mut rest): (String, &[&str]) = (String::new(), &tokens);
    while let [first, ..] = rest {
        if first.starts_with(PREFIX) {
            while let [module, "::", after @ ..] = rest
                && module.starts_with(char::is_lowercase)
            {
                rest = after;
            }
        }
        // The bound of an associated type comes with no colon.
        if text.ends_with(is_word) && rest[0].starts_with(is_word) {
            text += ": ";
        }
        text += rest[0];
        rest = &rest[1..];
    }
    // Private fields are no part of the API, in a tuple or not.
    match text.rsplit_once('(') {
        Some((name, fields))
            if name.contains("struct ") && fields.chars().all(|one| "_, )".contains(one)) =>
        {
            name.to_owned()
        }
        _ => text,
    }
}
