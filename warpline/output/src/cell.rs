//! The values in a row of output.

use std::borrow::Cow;

/// One value in a row of output.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Real(f64),
    /// Text, which stays text in a spreadsheet.
    Text(Cow<'a, str>),
}

macro_rules! cell_from {
    ($variant:ident: $($source:ty),*) => {$(
        impl<'a> From<$source> for Cell<'a> {
            fn from(value: $source) -> Self {
                Cell::$variant(value.into())
            }
        }
    )*};
}

cell_from!(Integer: bool, u8, u16, u32, u64, i8, i16, i32, i64);
cell_from!(Real: f32, f64);
cell_from!(Text: &'a str, String);
