//! Robots that explore and map a changing terrain (Marziale, Nobilia, Pellegrini and Quaglia, 2016).
//! Time is in seconds.
//!
//! A robot that enters a cell surveys it, merges maps with the robots there, and picks the next
//! cell on its way to the nearest frontier. Two styles do this, and end with the same maps.
//! In the paper's variant robots travel in clusters, and it is the cell's event that merges their maps.

mod application;
mod cross_state;
mod event;
mod map;
mod messages;
mod model;
mod options;
mod paper;
mod state;
mod visits;

pub use application::Results;
pub use model::Robots;
pub use options::{Options, Style};
