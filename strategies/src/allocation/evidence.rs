//! The costs that a balancing policy goes by, and how far it can trust them.

use warpline_core::strategy::Observation;

use super::loads::{Loads, is_amount};

/// Old costs fade while each worker runs about this number of events of the [typical](Evidence::grain) length.
const REMEMBERED_EVENTS: f64 = 128.0;
/// Old costs that have faded to this weight are dropped.
const NEGLIGIBLE: f64 = 0.05;

/// The costs of the last period, and of as many before it as make up for a lack of events.
///
/// Where the load lies in rare, long events, one period holds few of them or none, and says little. Where
/// events are many, the last period alone counts.
#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    /// The seconds and the events of each LP.
    costs: Vec<f64>,
    events: Vec<f64>,
    /// The sum of the events' seconds, and that of their squares.
    total: f64,
    squares: f64,
}

impl Evidence {
    /// Adds a period, and returns the loads.
    #[inline]
    pub fn add(&mut self, observed: &Observation) -> Loads {
        let total: f64 = observed.costs.iter().filter(|&&cost| is_amount(cost)).sum();
        let grain = (self.squares + observed.squared_costs) / (self.total + total);
        let weight = (-total / (REMEMBERED_EVENTS * observed.plan.workers() as f64 * grain)).exp();
        if weight > NEGLIGIBLE && weight <= 1.0 && self.costs.len() == observed.costs.len() {
            self.costs.iter_mut().zip(&observed.costs).for_each(|(sum, cost)| *sum = weight * *sum + cost);
            let events = self.events.iter_mut().zip(&observed.events);
            events.for_each(|(sum, &events)| *sum = weight * *sum + events as f64);
            self.total = weight * self.total + total;
            self.squares = weight * self.squares + observed.squared_costs;
        } else {
            let events = observed.events.iter().map(|&events| events as f64).collect();
            *self =
                Evidence { costs: observed.costs.clone(), events, total, squares: observed.squared_costs };
        }
        if self.total > 0.0 {
            Loads::new(observed.plan.lps(), &self.costs)
        } else {
            Loads::committed(observed)
        }
    }

    /// The mean seconds of each LP's events, which is not finite for an LP that had none.
    #[inline]
    pub fn event_costs(&self) -> impl Iterator<Item = f64> {
        self.costs.iter().zip(&self.events).map(|(cost, events)| cost / events)
    }

    /// The mean seconds of the event that a random moment of the handlers' time falls in, if that is known.
    #[inline]
    pub fn grain(&self) -> Option<f64> {
        Some(self.squares / self.total).filter(|&grain| grain > 0.0 && grain.is_finite())
    }

    /// The standard error of one worker's share of the load, if all `workers` really have the same.
    #[inline]
    pub fn standard_error(&self, workers: usize) -> Option<f64> {
        let share = 1.0 / workers as f64;
        Some((share * (1.0 - share) * self.grain()? / self.total).sqrt())
    }
}
