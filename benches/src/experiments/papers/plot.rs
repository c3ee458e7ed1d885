//! Draws each policy's gain beside the published one.

use std::fmt::{Error, Write};

/// The top of each panel, as a multiple of the baseline's speed, and the height of one such multiple.
const MOST: f64 = 3.5;
const UNIT: f64 = 40.0;

pub struct Panel {
    pub title: &'static str,
    pub policy: &'static str,
    /// One for each amount of work.
    pub gains: Vec<f64>,
    pub published: Option<[f64; 2]>,
}

pub fn draw(panels: &[Panel], work_micros: &[u32]) -> Result<String, Error> {
    let height: usize = 215 * panels.len().div_ceil(3);
    let mut svg: String = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 870 {height}\" font-family=\"sans-serif\" \
         font-size=\"12\">\n<title>The speed of each policy, as a multiple of static placement</title>\n\
         <rect width=\"870\" height=\"{height}\" fill=\"white\"/>\n"
    );
    let y = |gain: f64| -> f64 { UNIT * (MOST - gain.min(MOST)) };
    for (place, Panel { title, policy, gains, published }) in panels.iter().enumerate() {
        writeln!(svg, "<g transform=\"translate({} {})\">", 35 + 285 * (place % 3), 48 + 215 * (place / 3))?;
        writeln!(
            svg,
            "<text y=\"-28\" font-weight=\"bold\">{title}</text>\n<text y=\"-13\">{policy}, times static</text>"
        )?;
        for gain in [0.0, 1.0, 2.0, 3.0] {
            let colour: &str = if gain == 1.0 { "#444" } else { "#ddd" };
            writeln!(svg, "<path d=\"M0 {}h240\" stroke=\"{colour}\"/>", y(gain))?;
            writeln!(svg, "<text x=\"-6\" y=\"{}\" dy=\"4\" text-anchor=\"end\">{gain}</text>", y(gain))?;
        }
        let ours =
            work_micros.iter().zip(gains).map(|(micros, &gain)| (format!("{micros} µs"), gain, "#0b62a4"));
        let theirs =
            published.map(|[low, high]: [f64; 2]| ("paper".to_owned(), low.midpoint(high), "#b35900"));
        for (x, (label, gain, colour)) in (30..).step_by(60).zip(ours.chain(theirs)) {
            writeln!(
                svg,
                "<path d=\"M{x} {}V{:.1}\" stroke=\"{colour}\" stroke-width=\"36\"/>",
                y(0.0),
                y(gain)
            )?;
            writeln!(
                svg,
                "<text x=\"{x}\" y=\"{:.1}\" dy=\"14\" text-anchor=\"middle\" fill=\"white\">{gain:.2}</text>",
                y(gain)
            )?;
            writeln!(
                svg,
                "<text x=\"{x}\" y=\"{}\" dy=\"16\" text-anchor=\"middle\">{label}</text>",
                y(0.0)
            )?;
        }
        svg += "</g>\n";
    }
    Ok(svg + "</svg>\n")
}
