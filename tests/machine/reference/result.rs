//! `result.md`: the fields of results, and the columns of tables.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use super::page::{Page, code, codes, with_values};
use super::source::{Field, Shape, Source};
use crate::support::{SMALL, Said, command};

const HEADINGS: [&str; 3] = ["Field", "Type", "Meaning"];

const INTRODUCTION: &str = "\
`gutenberg run --json` prints a run's result and nothing else, so you can pick out a field:

```sh
gutenberg run demo --json | jq '.services[0].latency_us.p99'
```

- Check `saturated` and `settled` before you trust a latency. In a saturated run, latency is mostly time spent in a backlog.
- Figures about requests leave out the warm-up. Counts about the machine cover the measured period, unless they say otherwise.
- A name ends in its unit, such as `_us` or `_bytes`. A `_share` is from 0 to 1. Times are those of the emulated machine, but for `host`.
- `[]` marks a list, and a pair is a list of two numbers. A value that is absent, such as the latency of no requests, is `null`.

[The other commands](#other-commands) and [the files](#files) follow the run's result.";

/// Each command's heading, what its table holds, and the file and the name of its type.
const COMMANDS: [(&str, &str, &str, &str); 7] = [
    ("compare", "The same requests under several systems.", "lab/comparison.rs", "Comparison"),
    ("capacity", "A search for the highest load.", "lab/searches/capacity.rs", "Capacity"),
    ("suite", "Capacities on many scenarios.", "lab/studies/suite.rs", "Suite"),
    ("map", "Capacities over a grid, also in `map.json`.", "lab/studies/map.rs", "Map"),
    ("reproduce", "A list of claims, also in `claims.json`. Each has:", "lab/studies", "Claim"),
    ("stress", "What a range of seeds showed.", "src/stress.rs", "StressReport"),
    ("dram", "A trace's replay. Lines have 64 B.", "src/cli/dram.rs", "Outcome"),
];

// These outputs have no type to carry a description. Their names are taken from real output.

const OF_SWEEP: &[(&str, &str)] = &[
    ("version", "The format's version."),
    ("finished", "The runs that gave a result."),
    ("failed", "The runs that ended with an error."),
    ("unsettled", "The runs that were saturated or had not settled. `compare` counts those apart."),
    ("results", "The path of `results.csv`."),
    ("report", "The path of `report.html`."),
];

const OF_RESULTS_CSV: &[(&str, &str)] = &[
    ("service", "The service's name."),
    ("qps", "The load that was set for it."),
    ("error", "Why the run failed, if it did. The later columns are then empty."),
    ("utilisation", "From `resources`. The part of the time in which each resource was busy."),
];

const OF_REQUESTS_CSV: &[(&str, &str)] = &[
    ("id", "The request's place in the order of arrival, over all services."),
    ("service", "Its service's name."),
    ("user", "Its user's number in that service."),
    ("core", "The number of the core that ran it."),
    ("site", "Where that core is: `cpu`, or a stack such as `stack-3`."),
    ("arrival_ns", "When it was scheduled to arrive."),
    ("queue_ns", "The time until the core began it."),
    ("service_ns", "The time from then until its end."),
    ("latency_ns", "The sum of those two, which the later columns divide by cause."),
];

fn described(all: &[(&str, &str)], name: &str) -> Option<String> {
    all.iter().find(|it| it.0 == name).map(|it| it.1.into())
}

/// A value's place, such as `services[].name`, and what lies there once lists are entered.
fn entered(path: String, shape: &Shape) -> (String, &Shape) {
    match shape {
        Shape::List(entry) => entered(path + "[]", entry),
        Shape::Map(entry) => entered(path + ".NAME", entry),
        Shape::Nullable(value) => entered(path, value),
        _ => (path, shape),
    }
}

fn fields_of(shape: &Shape) -> &[Field] {
    if let Shape::Object(_, fields) = shape { fields } else { &[] }
}

/// The description of every path.
fn describe_all(prefix: &str, shape: &Shape, all: &mut BTreeMap<String, String>) {
    for field in fields_of(shape) {
        let (path, shape) = entered(format!("{prefix}{}", field.name), &field.shape);
        describe_all(&format!("{path}."), shape, all);
        all.insert(path.trim_end_matches("[]").into(), field.description.clone());
    }
}

fn assert_all_described(prefix: &str, value: &Value, all: &BTreeMap<String, String>) {
    for (name, value) in value.as_object().into_iter().flatten() {
        let path = format!("{prefix}{name}");
        assert!(all.contains_key(&path), "a result has {path}, which its types do not show");
        assert_all_described(&format!("{path}."), value, all);
        assert_all_described(&format!("{path}[]."), &value[0], all);
    }
}

/// Makes rows. It gives the fields of each struct once, and refers to them afterwards.
#[derive(Default)]
struct Rows {
    first_paths: BTreeMap<String, String>,
}

impl Rows {
    /// The field's row, and then those of its own fields. `hidden` leads to it, and is not shown.
    fn of_field(&mut self, hidden: &str, prefix: &str, field: &Field) -> Vec<[String; 3]> {
        let (path, shape) = entered(format!("{prefix}{}", field.name), &field.shape);
        let (mut meaning, mut inner) = (field.description.clone(), Vec::new());
        let kind = match shape {
            Shape::Plain(kind) => kind.to_string(),
            Shape::Choice(values) => {
                meaning = with_values(&meaning, values);
                "text".into()
            }
            Shape::Object(name, _) if self.first_paths.contains_key(name) => {
                format!("as `{}`", self.first_paths[name])
            }
            _ => {
                inner = self.of_object(hidden, &format!("{path}."), shape);
                "object".into()
            }
        };
        let or_null = if matches!(field.shape, Shape::Nullable(_)) { " or null" } else { "" };
        [vec![[code(path), kind + or_null, meaning]], inner].concat()
    }

    fn of_object(&mut self, hidden: &str, prefix: &str, shape: &Shape) -> Vec<[String; 3]> {
        if let Shape::Object(name, _) = shape {
            let path = format!("{hidden}{prefix}");
            self.first_paths.insert(name.clone(), path.trim_end_matches('.').into());
        }
        fields_of(shape).iter().flat_map(|field| self.of_field(hidden, prefix, field)).collect()
    }
}

/// Each object at the top of a result has a section of its own.
fn add_run(page: &mut Page, report: &Shape) {
    let (mut rows, mut top, mut sections) = (Rows::default(), Vec::new(), Vec::new());
    for field in fields_of(report) {
        match entered(field.name.clone(), &field.shape) {
            (path, shape @ Shape::Object(name, _)) if !rows.first_paths.contains_key(name) => {
                let link = format!("[object](#{})", field.name);
                top.push([code(&path), link, field.description.clone()]);
                sections.push((code(&path), rows.of_object(&format!("{path}."), "", shape)));
            }
            _ => top.extend(rows.of_field("", "", field)),
        }
    }
    page.add("## A run");
    page.table(&HEADINGS, &top);
    for (heading, rows) in sections {
        page.add(format!("### {heading}"));
        page.table(&HEADINGS, &rows);
    }
}

fn columns(file: &Path) -> Vec<String> {
    csv::Reader::from_path(file).unwrap().headers().unwrap().iter().map(String::from).collect()
}

fn add_results_csv(page: &mut Page, columns: &[String], fields: &BTreeMap<String, String>) {
    page.add("### `results.csv`");
    page.add(
        "`compare` and `sweep` write a row for each run and service. A column for each axis comes first, and the fields of the\n\
         whole machine are repeated in each service's row. If an axis has a later column's name, that column starts with `result.`.\n\
         Text that starts with `=`, `+`, `-` or `@` gets a leading `'`, so that a spreadsheet does not take it for a formula.",
    );
    let group = |column: &str| column.split('.').next().unwrap().to_string();
    let row = |columns: &[String]| {
        let name = group(&columns[0]);
        let field = [format!("services[].{name}"), name.clone()];
        let field = field.into_iter().find_map(|path| Some((fields.get(&path)?, path)));
        let field = field.map(|(description, path)| format!("From `{path}`. {description}"));
        [codes(columns), described(OF_RESULTS_CSV, &name).or(field).unwrap_or_default()]
    };
    let groups = columns.chunk_by(|a, b| group(a) == group(b));
    page.table(&["Columns", "Meaning"], &Vec::from_iter(groups.map(row)));
}

fn add_requests_csv(page: &mut Page, columns: &[String], fields: &BTreeMap<String, String>) {
    page.add("### `--requests-csv`");
    page.add("A row for each measured request that completed, in order of completion.");
    let row = |column: &String| {
        let cause = format!("services[].breakdown_us.{}", column.trim_end_matches("_ns"));
        let meaning = described(OF_REQUESTS_CSV, column).or(fields.get(&cause).cloned());
        [code(column), meaning.unwrap_or_default()]
    };
    page.table(&["Column", "Meaning"], &Vec::from_iter(columns.iter().map(row)));
}

#[test]
fn the_page_of_results_is_current() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_string();
    std::fs::write(path("small.yaml"), SMALL).unwrap();
    std::fs::write(path("grid.yaml"), "{scenario: small.yaml, vary: {system: [static]}}").unwrap();
    let json_of = |arguments: &[&str]| Said::from(command(arguments)).result();
    let run = json_of(&["run", &path("small.yaml"), "--json", "--requests-csv", &path("r.csv")]);
    let sweep = json_of(&["sweep", &path("grid.yaml"), "--json", "--out", &path("out")]);

    let (source, mut fields) = (Source::read(), BTreeMap::new());
    let report = source.shape("actors/src/report.rs", "Report");
    describe_all("", &report, &mut fields);
    assert_all_described("", &run, &fields);
    let rows_of = |file, name| {
        let first_paths = BTreeMap::from([("Report".into(), "run --json".into())]);
        Rows { first_paths }.of_object("", "", &source.shape(file, name))
    };

    let mut page = Page::new("Result reference", "the types of the results");
    page.add(INTRODUCTION);
    add_run(&mut page, &report);

    page.add("## Other commands");
    page.add(
        "This is what each prints with `--json`. `serve` prints a run's result, or a list of them.",
    );
    for (name, what, file, type_name) in COMMANDS {
        page.add(format!("### `{name}`\n\n{what}"));
        page.table(&HEADINGS, &rows_of(file, type_name));
    }
    page.add("### `sweep`");
    let row = |name: &String| [code(name), described(OF_SWEEP, name).unwrap_or_default()];
    page.table(&["Field", "Meaning"], &Vec::from_iter(sweep.as_object().unwrap().keys().map(row)));

    page.add("## Files");
    page.add("The [flags of `run`](commands.md#run) describe the other recordings. A timeline's times are rounded to nanoseconds.");
    add_results_csv(&mut page, &columns(path("out/results.csv").as_ref()), &fields);
    page.add("### `runs/*.json`\n\nAn output folder keeps a file for each run.");
    page.table(&HEADINGS, &rows_of("lab/runs/folder.rs", "Saved"));
    add_requests_csv(&mut page, &columns(path("r.csv").as_ref()), &fields);
    page.add("### `--decisions`\n\nA line of JSON for each page action. Times in `_ns` are request time for each window.");
    page.table(&HEADINGS, &rows_of("policy/src/api/planning.rs", "Decision"));
    page.assert_stored_as("result.md");
}
