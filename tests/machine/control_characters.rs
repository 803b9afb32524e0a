//! Users' text stays text in a terminal, a page and a spreadsheet.

use crate::desk::Desk;
use crate::support::{SMALL, scenario};

/// A bell, an escape, its one-character form, a return and a right-to-left override.
const RAW: &str = "a\u{7}\u{1b}[2J\u{9b}\r\u{202e}z";

/// As YAML and Java's properties write it, and as the command shows it.
const SHOWN: &str = r"a\u0007\u001b[2J\u009b\u000d\u202ez";

#[track_caller]
fn assert_shown(text: &str, shown: &str) {
    let is_raw = |c: char| c.is_control() && c != '\n' || c == '\u{202e}';
    assert!(text.contains(shown) && !text.contains(is_raw), "{text:?}");
}

#[test]
fn messages_show_control_characters_as_escapes() {
    let desk = Desk::new();
    desk.write("key.yaml", &format!("{SMALL}\"{SHOWN}\": 1"));
    desk.write("value.yaml", &format!("{SMALL}system: \"a\\e\\nwarning: none\""));
    desk.write("properties", "recordcount=10\na\u{1b}c=1\n");
    let ycsb = "services.0.workload={kind: ycsb, file: properties}";
    for (arguments, shown) in [
        (&["check", "key.yaml"][..], SHOWN),
        (&["check", "value.yaml"], "a\\u001b\n  warning: none"),
        (&["check", "small.yaml", "--set", ycsb], r"are ignored: a\u001bc"),
        (&["check", RAW], SHOWN),
        (&["dram", RAW], SHOWN),
        (&["check", "demo", "--seed", RAW], SHOWN),
    ] {
        assert_shown(&desk.run(arguments).stderr, shown);
    }
}

#[test]
fn tables_pictures_pages_and_sheets_show_them_too() {
    let desk = Desk::new();
    let short = "set: {run: {warmup: 10, requests: 40}, services.0.workload.keys: 100}";
    let axis = format!("\"{SHOWN}\": {{\"{SHOWN}\": {{seed: 2}}}}");
    desk.write("e.yaml", &format!("scenario: small.yaml\n{short}\nvary: {{{axis}}}"));
    desk.run(&["sweep", "e.yaml", "--out", "sweep", "--json"]).result();
    let map = ["map", "e.yaml", "--systems", "static", "--precision", "50%", "--out", "map"];
    assert_shown(&desk.run(&map).stdout, SHOWN);
    for file in ["sweep/results.csv", "sweep/report.html", "map/map.svg", "map/report.html"] {
        assert_shown(&desk.read(file), SHOWN);
    }
}

#[test]
fn a_printed_scenario_keeps_its_values() {
    let (desk, name) = (Desk::new(), "services.0.name=a\u{202e}z");
    let printed = desk.run(&["check", "small.yaml", "--set", name]).stdout;
    assert_shown(&printed, r"a\u202ez");
    assert_eq!(scenario(&printed, &[]), scenario(SMALL, &[name]));
}
