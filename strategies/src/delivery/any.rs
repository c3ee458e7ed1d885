//! A delivery chosen at run time.

use warpline_core::strategy::{Address, Delivery, Port};

use super::bottom_halves::BottomHalvesPort;
use super::mpsc::MpscPort;
use super::{BottomHalves, Mpsc};
use crate::choice::{dispatch, named};

/// Any shipped delivery, chosen at run time, so that one compiled kernel serves them all. It
/// parses from, and prints as, the value of `--delivery`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AnyDelivery {
    /// [`Mpsc`]
    #[default]
    Mpsc,
    /// [`BottomHalves`], named `spinlock`
    BottomHalves,
}

named!(AnyDelivery { Mpsc => "mpsc", BottomHalves => "spinlock" });

impl Delivery for AnyDelivery {
    type Port<T: Send + 'static> = ChosenPort<T>;

    fn connect<T: Send + 'static>(&self, slots: &[usize]) -> Vec<ChosenPort<T>> {
        match self {
            AnyDelivery::Mpsc => Mpsc.connect(slots).into_iter().map(ChosenPort::Mpsc).collect(),
            AnyDelivery::BottomHalves => {
                BottomHalves.connect(slots).into_iter().map(ChosenPort::BottomHalves).collect()
            }
        }
    }
}

/// The port of [`AnyDelivery`].
pub enum ChosenPort<T> {
    Mpsc(MpscPort<T>),
    BottomHalves(BottomHalvesPort<T>),
}

impl<T: Send + 'static> Port<T> for ChosenPort<T> {
    #[inline(always)]
    fn send(&mut self, to: Address, message: T) {
        dispatch!(self, [Mpsc, BottomHalves], port => port.send(to, message));
    }

    #[inline]
    fn flush(&mut self) {
        dispatch!(self, [Mpsc, BottomHalves], port => port.flush());
    }

    #[inline]
    fn receive(&mut self, deliver: impl FnMut(T)) {
        dispatch!(self, [Mpsc, BottomHalves], port => port.receive(deliver));
    }
}
