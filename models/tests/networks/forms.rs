//! One text, as editors and spreadsheets save it.

/// Each form with its name. `text` has tabs between its fields.
pub fn all(text: &str, comment: u8) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let each_line = |change: &dyn Fn(&str) -> String| {
        text.lines().map(|line| change(line) + "\n").collect::<String>().into()
    };
    let marked = format!("\u{feff}{text}");
    vec![
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("decomposed accents", text.replacen('ì', "i\u{300}", 1).into()),
        ("Shift JIS in a comment", [&[comment, 0x8f, 0x81, b'\n'], text.as_bytes()].concat()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("Ctrl-Z", format!("{text}\u{1a}").into()),
        ("no last line end", text.trim_end().into()),
        ("blank rows", text.replace('\n', "\n\n \t\n,,,\n;;\n").into()),
        ("a title", format!("Roads of the north, 2024\n{text}").into()),
        ("a title with a year first", format!("2024 survey\n{text}").into()),
        ("a Markdown block", format!("```text\n{text}```\n").into()),
        ("wide digits", text.replace(".5", "．５").into()),
        ("spaces", text.replace('\t', "   ").into()),
        ("no-break spaces", text.replace('\t', " \u{a0}").into()),
        ("commas", text.replace('\t', ",").into()),
        ("semicolons", text.replace('\t', ";").into()),
        ("trailing commas", each_line(&|line| format!("{line},,"))),
        ("trailing tabs", each_line(&|line| format!("{line}\t\t"))),
        ("quoted cells", each_line(&|line| format!("\"{}\"", line.replace('\t', "\",\"")))),
    ]
}
