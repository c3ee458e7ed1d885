//! The names of the strategies that are chosen at run time.

use std::fmt;

/// The error of parsing a name that no shipped strategy has. It lists those that exist.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownStrategy {
    expected: String,
}

impl UnknownStrategy {
    pub(crate) fn new(expected: impl Into<String>) -> UnknownStrategy {
        UnknownStrategy { expected: expected.into() }
    }
}

impl fmt::Display for UnknownStrategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it must be {}", self.expected)
    }
}

impl std::error::Error for UnknownStrategy {}

/// Gives an enum of plain variants `ALL`, `name`, `Display` and `FromStr`.
macro_rules! named {
    ($choice:ident { $($variant:ident => $name:literal),+ }) => {
        impl $choice {
            /// Every choice, starting with [`Default::default`].
            pub const ALL: &[$choice] = &[$($choice::$variant),+];

            /// Its name on the command line.
            pub const fn name(self) -> &'static str {
                match self { $($choice::$variant => $name),+ }
            }
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $choice {
            type Err = $crate::UnknownStrategy;

            fn from_str(name: &str) -> Result<$choice, Self::Err> {
                match name {
                    $($name => Ok($choice::$variant),)+
                    _ => Err($crate::UnknownStrategy::new(format!("one of {}", [$($name),+].join(", ")))),
                }
            }
        }
    };
}

/// Evaluates `$call` with `$part` bound to the contents of whichever variant `$value` is.
macro_rules! dispatch {
    ($value:expr, [$($variant:ident),+], $part:ident => $call:expr) => {
        match $value { $(Self::$variant($part) => $call),+ }
    };
}

pub(crate) use {dispatch, named};
