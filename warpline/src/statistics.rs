//! Applies [`Application::STATISTICS`] to a model's results: marks means of nothing as missing, and takes
//! out a warm-up.
//!
//! Functions here are `#[inline]` for the build time, not for speed: the compiler then generates their code
//! only in a program that calls them.

use serde_json::Value;
use warpline_core::Error;
use warpline_output::histogram::Bins;
use warpline_output::json;

use crate::application::{Application, Statistic};

/// A [`Statistic`], with its counts at the end of the warm-up and at the end of the run.
#[derive(Clone, Copy)]
enum Rule {
    Total,
    Final,
    Mean([f64; 2]),
}

/// Changes one leaf of the results, given its name, its value at the end of the warm-up and its rule.
type Visit<'a> = dyn FnMut(&str, &Value, &mut Value, Option<Rule>) -> Result<(), String> + 'a;

/// Refuses a model that has a result of which it is not known how to take out a warm-up.
#[doc(hidden)]
pub fn check_warm_up<A: Application>() -> Result<(), Error> {
    let blank: A::Results = A::Results::default();
    after_warm_up::<A>([&blank, &blank], [0.0, 0.0]).map(drop)
}

/// The `results` of a whole run up to `time`.
pub(crate) fn whole<A: Application>(results: &A::Results, time: f64) -> Result<Value, Error> {
    let mut value = to_json(results)?;
    let mut mark_missing = |_: &str, _: &Value, leaf: &mut Value, rule| {
        if matches!(rule, Some(Rule::Mean([_, 0.0]))) {
            *leaf = Value::Null;
        }
        Ok(())
    };
    let rules = rules::<A>([results, results], [time, time]);
    walk("", &Value::Null, &mut value, &rules, None, &mut mark_missing).map_err(Error::Output)?;
    Ok(value)
}

/// The results of the time between `times`, from the `results` up to each.
pub(crate) fn after_warm_up<A: Application>(
    results: [&A::Results; 2],
    times: [f64; 2],
) -> Result<Value, Error> {
    let (blank, before, mut after) =
        (to_json(&A::Results::default())?, to_json(results[0])?, to_json(results[1])?);
    let rules = rules::<A>(results, times);
    let outcome = match rules.iter().find(|(name, _)| !may_hold(&blank, name) && !may_hold(&after, name)) {
        Some((name, _)) => Err(format!(
            "`Application::STATISTICS` lists {name}, but no result has that name; the results are {}",
            Vec::from_iter(json::fields(&after).into_iter().map(|(name, _)| name)).join(", ")
        )),
        None => walk("", &before, &mut after, &rules, None, &mut subtract),
    };
    outcome.map(|()| after).map_err(|fault| {
        Error::Config(format!("a warm-up cannot be taken out of the results of {}: {fault}", A::NAME))
    })
}

fn rules<A: Application>(results: [&A::Results; 2], times: [f64; 2]) -> Vec<(&'static str, Rule)> {
    let rule = |statistic: &Statistic<A::Results>| match statistic {
        Statistic::Total => Rule::Total,
        Statistic::Final => Rule::Final,
        Statistic::Mean(count) => Rule::Mean(results.map(|results| count(results) as f64)),
        Statistic::TimeAverage => Rule::Mean(times),
    };
    A::STATISTICS.iter().map(|(name, statistic)| (*name, rule(statistic))).collect()
}

fn to_json(results: &impl serde::Serialize) -> Result<Value, Error> {
    json::to_value(results)
        .map_err(|error| Error::Output(format!("the model's results have no form in JSON: {error}")))
}

/// Whether `results` have something at the dotted `name`, or a list, a map or an option that a run may fill.
#[inline]
fn may_hold(results: &Value, name: &str) -> bool {
    match results {
        Value::Object(fields) if !fields.is_empty() => fields.iter().any(|(key, field)| {
            key == name || name.strip_prefix(&format!("{key}.")).is_some_and(|rest| may_hold(field, rest))
        }),
        Value::Object(_) | Value::Array(_) | Value::Null => true,
        _ => name == "value",
    }
}

/// Calls `visit` on each leaf of `after`. A rule for a struct or a list is `inherited` by all in it.
#[inline]
fn walk(
    path: &str,
    before: &Value,
    after: &mut Value,
    rules: &[(&str, Rule)],
    inherited: Option<Rule>,
    visit: &mut Visit<'_>,
) -> Result<(), String> {
    let name = if path.is_empty() { "value" } else { path };
    // A field of the results may itself be named `value`.
    let is_named = |known: &str| known == name && !(path.is_empty() && after.get("value").is_some());
    let rule = rules.iter().find(|(known, _)| is_named(known)).map(|&(_, rule)| rule).or(inherited);
    let dot = if path.is_empty() { "" } else { "." };
    // The bins of a histogram are counts, unless it is to be kept as it is, and its scale is no result.
    let is_histogram: bool = Bins::of(after).is_some();
    let rule = if is_histogram && !matches!(rule, Some(Rule::Final)) { Some(Rule::Total) } else { rule };
    match after {
        Value::Object(fields) => {
            fields.iter_mut().filter(|(key, _)| !(is_histogram && *key == "scale")).try_for_each(
                |(key, field)| walk(&format!("{path}{dot}{key}"), &before[key], field, rules, rule, visit),
            )
        }
        Value::Array(items) => (items.iter_mut().enumerate()).try_for_each(|(index, item)| {
            walk(&format!("{name}.{index}"), &before[index], item, rules, rule, visit)
        }),
        leaf => visit(name, before, leaf, rule),
    }
}

#[inline]
fn subtract(name: &str, before: &Value, after: &mut Value, rule: Option<Rule>) -> Result<(), String> {
    let number = |value: &Value| match json::is_non_finite(value) {
        true => value.as_str()?.parse::<f64>().ok(),
        false => value.as_f64(),
    };
    let Some(now) = number(after) else { return Ok(()) };
    let then = number(before).unwrap_or(0.0);
    let gain = after.as_u64().and_then(|now| now.checked_sub(before.as_u64().unwrap_or(0)));
    *after = match rule {
        // Two readings cannot tell a count from a maximum or a level.
        None => {
            return Err(format!(
                "it is not known what kind of figure {name} is; list it in `Application::STATISTICS`, as \
                 `(\"{name}\", Statistic::Total)` if it is a count or a sum"
            ));
        }
        Some(Rule::Final) => return Ok(()),
        Some(Rule::Total) => gain.map_or_else(|| json::real(now - then), Value::from),
        Some(Rule::Mean([early, late])) if late <= early => Value::Null,
        Some(Rule::Mean([0.0, _])) => return Ok(()),
        Some(Rule::Mean([early, late])) => json::real((now * late - then * early) / (late - early)),
    };
    Ok(())
}
