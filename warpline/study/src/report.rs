//! Results as one HTML page, with no script and nothing to fetch.

use warpline_output::chart::{self, Means};
use warpline_output::html::{self, Text};

use crate::estimate::Estimate;
use crate::results::Results;
use crate::{design, error};

impl Results {
    /// A page with the table, and with a plot of each result and of its paired differences. The last
    /// sweep lies along the axis, and each combination of the others is a line.
    #[inline]
    pub fn to_html(&self, title: &str) -> String {
        let missing = [error::shortcomings(self), self.gaps()].concat();
        let mut plots: String = String::new();
        for name in self.names() {
            plots += &self.plot(name, "Means", &|index| self.points[index].estimate(name));
            if self.points.len() > 1 {
                let title: String = format!("{name}, minus the first point");
                plots += &self.plot(&title, "Paired differences", &|index| self.difference_at(index, name));
            }
        }
        format!(
            include_str!("page.html"),
            head = html::head(&format!("{title} · Warpline study")),
            title = Text(title),
            notes = html::notes("What is missing", &missing) + &html::notes("Warnings", &self.warnings),
            plots = plots,
            table = html::card("Estimates", "", &html::table(&self.rows(), true)),
        )
    }

    #[inline]
    fn plot(&self, title: &str, what: &str, estimate: &dyn Fn(usize) -> Option<Estimate>) -> String {
        let outer =
            |index: usize| self.points[index].options().iter().take(self.swept().count().saturating_sub(1));
        let along: usize = (0..self.points.len()).take_while(|&index| outer(index).eq(outer(0))).count();
        let tick = |index: usize| self.points[index].options().values().next_back().map(design::show);
        let ticks: Vec<String> = (0..along).map(|index| tick(index).unwrap_or_default()).collect();
        // A single run has no interval to draw.
        let bar = |one: Estimate| (one.mean(), if one.count() > 1 { one.half_width() } else { 0.0 });
        let line = |start: usize| -> Means {
            let indices =
                (start..start + along).map(|index| Some(index).filter(|&index| index < self.points.len()));
            (design::describe(outer(start)), indices.map(|index| index.and_then(estimate).map(bar)).collect())
        };
        let lines: Vec<Means> = (0..self.points.len()).step_by(along).map(line).collect();
        let axis: String = self.swept().last().map(|name| format!(", by {name}")).unwrap_or_default();
        html::card(
            title,
            &format!("{what} with 95% intervals{axis}."),
            &chart::intervals(title, &ticks, &lines),
        )
    }
}
