//! Takes a warm-up out of a model's results.

use serde_json::Value;
use warpline_core::Error;
use warpline_output::json;

use crate::application::{Application, Statistic};

/// A [`Statistic`], with its counts at the end of the warm-up and at the end of the run.
#[derive(Clone, Copy)]
enum Rule {
    Total,
    Final,
    Mean([f64; 2]),
}

type Rules = Vec<(&'static str, Rule)>;

/// Refuses a model that has a result of which it is not known how to take out a warm-up.
#[doc(hidden)]
pub fn check_warm_up<A: Application>() -> Result<(), Error> {
    let blank: A::Results = A::Results::default();
    subtract::<A>([&blank, &blank], [0.0, 0.0]).map(drop)
}

/// The results of the time between `times`, from the `results` up to each.
pub(crate) fn subtract<A: Application>(results: [&A::Results; 2], times: [f64; 2]) -> Result<Value, Error> {
    let rule = |statistic: &Statistic<A::Results>| match statistic {
        Statistic::Total => Rule::Total,
        Statistic::Final => Rule::Final,
        Statistic::Mean(count) => Rule::Mean(results.map(|results| count(results) as f64)),
        Statistic::TimeAverage => Rule::Mean(times),
    };
    let rules: Rules = A::STATISTICS.iter().map(|(name, statistic)| (*name, rule(statistic))).collect();
    let [before, after] = results.map(to_json);
    between("", &before?, after?, &rules, None).map_err(|fault| {
        Error::Config(format!(
            "a warm-up cannot be taken out of the results of {}: {fault}; say what kind of figure it is in \
             `Application::STATISTICS`",
            A::NAME
        ))
    })
}

pub(crate) fn to_json(results: &impl serde::Serialize) -> Result<Value, Error> {
    serde_json::to_value(results)
        .map_err(|error| Error::Output(format!("the model's results have no form in JSON: {error}")))
}

/// A rule for a struct or a list is `inherited` by all in it.
fn between(
    path: &str,
    before: &Value,
    after: Value,
    rules: &Rules,
    inherited: Option<Rule>,
) -> Result<Value, String> {
    let name: &str = if path.is_empty() { "value" } else { path };
    let rule: Option<Rule> =
        rules.iter().find(|(known, _)| *known == name).map(|&(_, rule)| rule).or(inherited);
    Ok(match after {
        Value::Object(fields) => {
            let dot: &str = if path.is_empty() { "" } else { "." };
            let field = |(key, field): (String, Value)| {
                between(&format!("{path}{dot}{key}"), &before[&key], field, rules, rule)
                    .map(|field| (key, field))
            };
            fields.into_iter().map(field).collect::<Result<_, String>>()?
        }
        Value::Array(items) => {
            let item = |(index, item)| between(&format!("{name}.{index}"), &before[index], item, rules, rule);
            items.into_iter().enumerate().map(item).collect::<Result<_, String>>()?
        }
        Value::Number(number) => {
            let (then, now): (f64, f64) = (before.as_f64().unwrap_or(0.0), number.as_f64().unwrap_or(0.0));
            let gain: Option<u64> =
                number.as_u64().and_then(|now| now.checked_sub(before.as_u64().unwrap_or(0)));
            match (rule, gain) {
                (Some(Rule::Final), _) => number.into(),
                // A mean of nothing is NaN, which becomes null.
                (Some(Rule::Mean([early, late])), _) => ((now * late - then * early) / (late - early)).into(),
                (Some(Rule::Total) | None, Some(gain)) => gain.into(),
                (Some(Rule::Total), None) => json::real(now - then),
                (None, None) => return Err(format!("{name} is not a count that only grows")),
            }
        }
        other => other,
    })
}
