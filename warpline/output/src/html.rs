//! Markup that text cannot break out of.

use std::fmt::{self, Display, Write};

use crate::text;

/// A page up to its body, with the style sheet and a policy that forbids scripts and fetching.
#[inline]
pub fn head(title: &str) -> String {
    format!(include_str!("head.html"), title = Text(title), style = include_str!("style.css"))
}

/// Shows any text as itself, in an element or in a quoted attribute.
pub struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        text::printable(self.0).chars().try_for_each(|character: char| match character {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}

/// `text`, in which backticks mark code.
#[inline]
pub fn prose(text: &str) -> String {
    let piece = |(index, piece): (usize, &str)| -> String {
        if index % 2 == 1 { format!("<code>{}</code>", Text(piece)) } else { Text(piece).to_string() }
    };
    text.split('`').enumerate().map(piece).collect()
}

/// A card with a title and a caption around `markup`.
#[inline]
pub fn card(title: &str, caption: &str, markup: &str) -> String {
    format!(
        "<section><h2>{}</h2><p class=\"caption\">{}</p>{markup}</section>\n",
        Text(title),
        prose(caption)
    )
}

/// A box with a title and a list of `lines`, or nothing if there are none.
#[inline]
pub fn notes(title: &str, lines: &[String]) -> String {
    let items: String = lines.iter().map(|line| format!("<li>{}</li>", Text(line))).collect();
    if items.is_empty() {
        items
    } else {
        format!("<section class=\"advice\"><h2>{}</h2><ul>{items}</ul></section>", Text(title))
    }
}

/// Stands in for a figure that this run does not have.
#[inline]
pub fn absent(why: &str) -> String {
    format!("<p class=\"absent\">{}</p>", prose(why))
}

/// A table of text. With `heading`, the first row names the columns.
#[inline]
pub fn table(rows: &[Vec<String>], heading: bool) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| -> String {
        let tag: &str = if heading && index == 0 { "th" } else { "td" };
        let cells: String =
            cells.iter().map(|cell: &String| format!("<{tag}>{}</{tag}>", Text(cell))).collect();
        format!("<tr>{cells}</tr>")
    };
    let (class, rows): (&str, String) =
        (if heading { "numbers" } else { "pairs" }, rows.iter().enumerate().map(row).collect());
    format!("<div class=\"scroll\"><table class=\"{class}\">{rows}</table></div>")
}

/// The names of the colours, in order.
pub fn legend<'a>(names: impl Iterator<Item = (usize, &'a str)>) -> String {
    let item =
        |(colour, name): (usize, &str)| -> String { format!("<li class=\"c{colour}\">{}</li>", Text(name)) };
    format!("<ul class=\"legend\">{}</ul>", names.map(item).collect::<String>())
}

/// One part of a bar.
pub struct Segment {
    /// Its number among the colours of the page.
    pub colour: usize,
    /// Its share of the full width.
    pub share: f64,
    /// What the pointer shows over it.
    pub tooltip: String,
}

/// A row of a bar chart.
#[inline]
pub fn bar(label: &str, segments: &[Segment], value: &str) -> String {
    let segment = |Segment { colour, share, tooltip }: &Segment| -> String {
        format!(
            "<i class=\"c{colour}\" style=\"width:{:.2}%\" title=\"{}\"></i>",
            share * 100.0,
            Text(tooltip)
        )
    };
    format!(
        "<div class=\"bar\"><bdi title=\"{label}\">{label}</bdi><span>{}</span><b>{}</b></div>",
        segments.iter().map(segment).collect::<String>(),
        Text(value),
        label = Text(label)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_open_a_tag_or_close_an_attribute() {
        assert_eq!(
            Text("<a b=\"c\" d='&'>\u{1b}").to_string(),
            "&#60;a b=&#34;c&#34; d=&#39;&#38;&#39;&#62;\\u{1b}"
        );
        assert_eq!(prose("use `a<b`"), "use <code>a&#60;b</code>");
    }
}
