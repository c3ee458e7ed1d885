//! Results as one HTML page, with no script and nothing to fetch.

use std::collections::BTreeSet;

use warpline_output::chart;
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
        let histograms = BTreeSet::from_iter(self.points.iter().flat_map(|point| point.histograms.keys()));
        let mut plots: String = histograms.into_iter().map(|name| self.distribution(name)).collect();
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
        let point = |index: usize| {
            (self.points[index].options(), estimate(index).map(|one| (one.mean(), one.half_width())))
        };
        chart::sweep(title, what, None, &Vec::from_iter((0..self.points.len()).map(point)))
    }

    /// The histogram `name` at each point.
    #[inline]
    fn distribution(&self, name: &str) -> String {
        let whole = self.points.iter().filter(|point| !point.has_failures);
        let series =
            whole.filter_map(|point| Some((design::describe(point.options()), point.histograms.get(name)?)));
        chart::histograms(name, "The share of the values of all runs in each bin.", &Vec::from_iter(series))
    }
}
