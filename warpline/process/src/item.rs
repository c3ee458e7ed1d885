//! An item in a store, whose type the store's LP does not know.

use std::any::{Any, type_name};
use std::fmt::{self, Debug};
use std::sync::Arc;

use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::keep::{Keep, read_all, take};

/// A value of any type. One that was read from a snapshot stays in its saved form until it is taken, because only
/// the taker knows its type.
#[derive(Clone)]
pub(crate) enum Value {
    Live(Arc<dyn Erased>),
    Saved(Box<Saved>),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Saved {
    bytes: Vec<u8>,
    /// What `Debug` showed, so that a trace or a check shows the same after a snapshot.
    text: String,
}

pub(crate) trait Erased: Any + Debug + Send + Sync {
    fn save(&self) -> Result<Saved, String>;
}

impl<T: Keep> Erased for T {
    fn save(&self) -> Result<Saved, String> {
        let refuse = |why: String| {
            format!(
                "a store's item of the type `{}` cannot be saved ({why}); derive `Serialize` and `Deserialize` for it \
                 without `skip`, `untagged`, `tag` or `flatten`",
                type_name::<T>()
            )
        };
        let bytes = postcard::to_stdvec(self).map_err(|error| refuse(error.to_string()))?;
        let (text, copy) =
            (format!("{self:?}"), format!("{:?}", read_all(&bytes, take::<T>).map_err(refuse)?));
        // The copy of a hash map may show its entries in another order.
        if sorted(&text) != sorted(&copy) {
            return Err(refuse(format!("`{text}` would come back as `{copy}`")));
        }
        Ok(Saved { bytes, text })
    }
}

fn sorted(text: &str) -> Vec<u8> {
    let mut bytes = Vec::from(text);
    bytes.sort_unstable();
    bytes
}

impl Value {
    pub fn new(value: impl Keep) -> Value {
        Value::Live(Arc::new(value))
    }

    /// The value, which must have the type `T`.
    pub fn into_inner<T: Keep>(self) -> T {
        let value = match self {
            Value::Live(value) => {
                let value: Arc<dyn Any + Send + Sync> = value;
                value.downcast().map(Arc::unwrap_or_clone).map_err(|_| "it has another type".into())
            }
            Value::Saved(saved) => read_all(&saved.bytes, take),
        };
        value.unwrap_or_else(|why| {
            panic!(
                "a store's item cannot be read as a `{}` ({why}); go on with the program that saved it, or start a \
                 new run",
                type_name::<T>()
            )
        })
    }
}

impl Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Live(value) => write!(f, "{value:?}"),
            Value::Saved(saved) => f.write_str(&saved.text),
        }
    }
}

/// Compares what `Debug` shows, so that items need no `PartialEq`.
impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        format!("{self:?}") == format!("{other:?}")
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Live(value) => Erased::save(&**value).map_err(S::Error::custom)?.serialize(to),
            Value::Saved(saved) => saved.serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Value, D::Error> {
        Box::deserialize(from).map(Value::Saved)
    }
}
