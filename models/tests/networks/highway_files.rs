use warpline::Application;
use warpline_models::traffic::{Network, Options, Traffic};

use crate::forms;

const CLEAN: &str = "# Two towns\n[INTERSECTIONS]\nForlì\t60\t0.5\nRimini\t-1\t-1\n\
                     [ROUTES]\nA1\tForlì\tA2\t12.5\nA2\tA1\tRimini\t7\n";

fn parse(bytes: impl AsRef<[u8]>) -> Result<Traffic, String> {
    Network::parse("roads.txt", bytes.as_ref(), None).map(Traffic::new).map_err(|error| error.to_string())
}

fn parse_as(bytes: &[u8], encoding: &str) -> Traffic {
    Traffic::new(Network::parse("roads.txt", bytes, Some(encoding.parse().unwrap())).unwrap())
}

#[test]
fn every_form_of_a_file_gives_the_same_network() {
    let clean = parse(CLEAN).unwrap();
    assert_eq!([0, 1, 2, 3].map(|lp| clean.lp_name(lp).unwrap()), ["Forlì", "Rimini", "A1", "A2"]);
    assert_eq!([0, 1, 2, 3].map(|lp| clean.network().neighbours(lp)), [&[2][..], &[3], &[0, 3], &[1, 2]]);
    assert!(clean.warnings().is_empty());
    let mut forms = forms::all(CLEAN, b'#');
    forms.push(("case", CLEAN.replace("[ROUTES]", "[ Routes ] # roads").into()));
    forms.push(("column names", CLEAN.replace("[ROUTES]", "[routes]\nName,From,To,Km").into()));
    forms.push(("other column names", CLEAN.replace("[ROUTES]", "[ROUTES]\nroad,from,to,km").into()));
    forms.push(("names in words", CLEAN.replace("NS]", "NS]\nName;Seconds between cars;Leaving").into()));
    forms.push(("a title of four words", format!("Roads of Italy 2024\n{CLEAN}").into()));
    for (form, bytes) in forms {
        let network = parse(bytes).unwrap_or_else(|error| panic!("{form}: {error}"));
        assert_eq!(network.fingerprint(), clean.fingerprint(), "{form}");
        assert_eq!(network.warnings().len(), usize::from(form.contains("title")), "{form}");
    }
    assert_ne!(parse(CLEAN.replace("12.5", "12.6")).unwrap().fingerprint(), clean.fingerprint());
}

#[test]
fn a_name_with_spaces_needs_no_quotes_between_tabs_commas_or_semicolons() {
    let quoted = parse(CLEAN.replace("Rimini", "\"Reggio Emilia 2\"")).unwrap();
    assert_eq!(quoted.lp_name(1).unwrap(), "Reggio Emilia 2");
    for separator in ["\t", ",", ";", ", "] {
        let network = parse(CLEAN.replace("Rimini", "Reggio Emilia 2").replace('\t', separator)).unwrap();
        assert_eq!(network.fingerprint(), quoted.fingerprint(), "{separator}");
    }
    assert!(
        parse(CLEAN.replace("Rimini", "Reggio Emilia").replace('\t', " ")).unwrap_err().contains("quotes")
    );
}

#[test]
fn a_named_code_page_is_used() {
    let bytes = b"[INTERSECTIONS]\n\xa3\xf3d\x9f 60 1\n[ROUTES]\nA \xa3\xf3d\x9f \xa3\xf3d\x9f 1";
    let network = parse_as(bytes, "windows-1250");
    assert_eq!((&*network.lp_name(0).unwrap(), network.warnings()), ("Łódź", &[][..]));
}

#[test]
fn a_name_that_does_not_decode_is_refused_until_its_encoding_is_named() {
    let latin = |text: &str| Vec::from_iter(text.chars().map(|c| u8::try_from(c).unwrap()));
    let unmarked = Vec::from_iter(CLEAN.encode_utf16().flat_map(u16::to_le_bytes));
    let clean = parse(CLEAN).unwrap().fingerprint();
    for (bytes, label, line) in [(latin(CLEAN), "windows-1252", 3), (unmarked, "utf-16le", 1)] {
        let error = parse(&bytes).unwrap_err();
        assert!(error.starts_with(&format!("roads.txt:{line}: ")), "{error}");
        assert!(error.contains(&format!("--encoding {label}")), "{error}");
        let network = parse_as(&bytes, label);
        assert_eq!(network.fingerprint(), clean);
    }
    let marked = format!("\u{feff}{CLEAN}");
    let network = parse_as(marked.as_bytes(), "shift_jis");
    assert_eq!(network.fingerprint(), clean);
    assert!(parse(latin("[INTERSECTIONS]\n\"a\" 9 1 # Forlì\n\"# Forlì, 2\"\n[ROUTES]\nr a a 1")).is_ok());
}

#[test]
fn a_segment_that_names_itself_is_a_warning() {
    let network = parse(CLEAN.replace("A2\tA1", "A2\tA2")).unwrap();
    assert!(network.warnings()[0].starts_with("roads.txt:7: segment \"A2\" names itself"));
    assert_eq!(network.network().neighbours(3), [1, 2]);
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (from, to, line, cause) in [
        ("0.5", "0,5", 3, "decimal comma"),
        ("\t60\t0.5", ";0,5", 3, "decimal comma"),
        ("12.5", "\"12,5\"", 6, "decimal comma"),
        ("12.5", "12km", 6, "not a number"),
        ("12.5", "NaN", 6, "not a number"),
        ("12.5", "0", 6, "the length in km of \"A1\" is 0"),
        ("0.5", "50", 3, "from 0 to 1"),
        ("60", "0", 3, "the time between cars"),
        ("12.5", "#DIV/0!", 6, "# starts a comment"),
        ("\t12.5", "", 6, "has 3 fields"),
        ("\t7", "", 7, "has 3 fields"),
        ("Rimini\t7", "Rimni\t7", 7, "did you mean \"Rimini\"?"),
        ("A2\tA1", "A1\tA1", 7, "already defined on line 6"),
        ("[ROUTES]", "[ROUTE]", 5, "did you mean \"[ROUTES]\"?"),
        ("[INTERSECTIONS]", "", 3, "before any heading"),
        ("# Two towns", "A3, Forlì, Rimini, 4", 1, "a segment comes before any heading"),
        ("# Two towns", "A3 Forlì A4 4", 1, "a segment comes before any heading"),
        ("# Two towns", "A3;Forlì;Rimini;4 km", 1, "a segment comes before any heading"),
        ("# Two towns", "San Leo, 5, 1", 1, "a junction comes before any heading"),
        ("NS]", "NS]\nnorth, n/a, n/a", 3, "\"n/a\", which is not a number"),
        ("NS]", "NS]\nname, -, -", 3, "not a number"),
        ("NS]", "NS]\nname, leaving, interarrival", 3, "not a number"),
        ("[ROUTES]", "[ROUTES]\nname, from, to, miles", 6, "not a number"),
        ("[ROUTES]", "[ROUTES]\nToll roads,,,", 6, "if the row is a title, start it with #"),
        ("A2\tA1", "name, from, to, km\nA2\tA1", 7, "not a number"),
        ("A2\t12.5\nA2\tA1\tRimini\t7", "Forlì\t12.5", 4, "may be cut off"),
        ("Rimini\t-1", "\"Rimini\t-1", 4, "never closed"),
        ("Rimini\t-1", "Rim\0ini\t-1", 4, "U+0000"),
    ] {
        let error = parse(CLEAN.replacen(from, to, 1)).unwrap_err();
        assert!(error.starts_with(&format!("roads.txt:{line}: ")) && error.contains(cause), "{to}: {error}");
    }
    assert!(parse("").unwrap_err().contains("no junction"));
    assert!(parse(b"\x1f\x8b\x08").unwrap_err().contains("gzip"));
}

#[test]
fn a_missing_file_a_folder_and_a_huge_file_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::File::create(folder.path().join("huge")).unwrap().set_len((256 << 20) + 1).unwrap();
    for (name, cause) in [("missing", "cannot read"), (".", "cannot read"), ("huge", "limit of 256 MiB")] {
        let options = with!(Options::default(), network = Some(folder.path().join(name)));
        let error = Traffic::build(&options, 0).unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}
