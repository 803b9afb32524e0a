//! Tables of keys, from a JSON Schema.

use std::path::Path;

use gutenberg::Draft;
use serde_json::Value;

use super::page::{Page, anchor, code, codes, with_values};

/// The types that have a section of their own, with its heading. Other maps are shown in place.
pub const SECTIONS: [(&str, &str); 13] = [
    ("RunLength", "`run`"),
    ("Service", "`services`"),
    ("PhaseChange", "`phases`"),
    ("WorkloadSpec", "Workloads"),
    ("TraceSpec", "`trace`"),
    ("Hardware", "`hardware`"),
    ("CoreSpec", "Cores"),
    ("TlbSpec", "TLBs"),
    ("PrefetcherSpec", "Prefetchers"),
    ("Device", "DRAM device files"),
    ("PolicySettings", "`policy`"),
    ("PimcloudSettings", "`policy.pimcloud`"),
    ("AbndpSettings", "`policy.abndp`"),
];

/// Each kind of quantity, and a value of it that is above any range.
pub const QUANTITIES: [(&str, &str); 8] = [
    ("Count", "1e15"),
    ("Number", "1e15"),
    ("Share", "1"),
    ("Rate", "1e15"),
    ("Time", "1000h"),
    ("Size", "1000TiB"),
    ("Bandwidth", "1000TB/s"),
    ("Frequency", "1000GHz"),
];

/// More values than this get a table of their own.
const INLINE_VALUES_MAX: usize = 4;

/// A scenario, and the start of the keys under which a table's stand in it.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub scenario: &'a str,
    pub prefix: &'a str,
}

impl Place<'_> {
    /// The range that the checks name when they refuse a value, so that it is written only there.
    fn range(&self, key: &str, too_high: &str) -> Option<String> {
        let key = format!("{}{key}", self.prefix);
        [too_high, "0"].into_iter().find_map(|value| {
            let mut draft = Draft::parse(self.scenario, "reference", Path::new("")).unwrap();
            draft.set(&format!("{key}={value}")).unwrap();
            let message = draft.resolve().err()?.to_string();
            let (_, expected) = message.split_once(&format!("{key}: expected "))?;
            let (least, most) = expected.split_once(", found")?.0.split_once(" to ")?;
            least.starts_with(|c: char| c.is_ascii_digit()).then(|| match most.parse() {
                Ok(u64::MAX) => format!(", at least {least}"),
                _ => format!(", {least} to {}", shortened(most)),
            })
        })
    }
}

/// `1000000` as `1M`, which a scenario may say too.
fn shortened(text: &str) -> String {
    let number = text.parse::<u64>().ok().filter(|&number| number >= 10_000);
    let short = [(1_000_000_000, 'G'), (1_000_000, 'M'), (1000, 'k')].into_iter().find_map(
        |(unit, suffix)| {
            number.filter(|it| it % unit == 0).map(|it| format!("{}{suffix}", it / unit))
        },
    );
    short.unwrap_or(text.into())
}

/// A value as a scenario would have it. There is no text for one that is absent or empty.
pub fn shown(value: &Value) -> String {
    let text = value.as_str().map_or(value.to_string().trim_end_matches(".0").into(), String::from);
    if ["null", "", "[]", "{}"].contains(&&*text) { String::new() } else { code(shortened(&text)) }
}

pub fn description(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or_default().into()
}

pub fn entries(map: &Value) -> impl Iterator<Item = (&String, &Value)> {
    map.as_object().into_iter().flatten()
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// One table, and those of its long lists of values.
pub struct Keys<'a> {
    definitions: &'a Value,
    place: Option<Place<'a>>,
    pub rows: Vec<[String; 4]>,
    long_choices: Vec<(String, Vec<[String; 2]>)>,
}

impl<'a> Keys<'a> {
    /// The keys of `object`, which is a part of the whole `schema`.
    pub fn of(schema: &'a Value, object: &Value, place: Option<Place<'a>>) -> Self {
        let mut keys = Self {
            definitions: &schema["$defs"],
            place,
            rows: Vec::new(),
            long_choices: Vec::new(),
        };
        keys.add_object("", object);
        keys
    }

    pub fn add_to(&self, page: &mut Page) {
        page.table(&["Key", "Type", "Default", "Meaning"], &self.rows);
        for (heading, rows) in &self.long_choices {
            page.add(format!("#### {heading}"));
            page.table(&["Value", "Meaning"], rows);
        }
    }

    fn add_object(&mut self, prefix: &str, object: &Value) {
        for (name, schema) in entries(&object["properties"]).filter(|it| it.1["const"].is_null()) {
            let (key, position) = (format!("{prefix}{name}"), self.rows.len());
            let default = match &schema["default"] {
                _ if items(&object["required"]).any(|it| it == name) => "required".into(),
                Value::Object(_) => String::new(),
                value => shown(value),
            };
            self.rows.push([code(&key), String::new(), default, description(schema)]);
            self.rows[position][1] = self.kind(&key, schema);
        }
    }

    /// The type of the key in the last row. It also adds the key's values, or the keys under it.
    fn kind(&mut self, key: &str, schema: &Value) -> String {
        if let Some(name) = schema["$ref"].as_str() {
            return self.named_kind(key, name.trim_start_matches("#/$defs/"));
        }
        if schema["oneOf"].is_array() {
            return self.choice(key, schema);
        }
        if schema["anyOf"].is_array() {
            let cases = items(&schema["anyOf"]).filter(|case| case["type"] != "null");
            let kinds = cases.map(|case| match case["properties"].as_object() {
                Some(keys) => format!("map of {}", codes(keys.keys())),
                None => self.kind(key, case),
            });
            return Vec::from_iter(kinds).join(" or ");
        }
        match schema["type"].as_str().or(schema["type"][0].as_str()) {
            _ if schema["const"].is_string() => shown(&schema["const"]),
            Some("array") => format!("list: {}", self.kind(key, &schema["items"])),
            Some("object") if schema["properties"].is_null() => {
                format!("map: {}", self.kind(key, &schema["additionalProperties"]))
            }
            Some("object") => {
                self.add_object(&format!("{key}."), schema);
                "map".into()
            }
            Some("string") => "text".into(),
            _ if *schema == true => "anything".into(),
            kind => kind.unwrap().into(),
        }
    }

    fn named_kind(&mut self, key: &str, name: &str) -> String {
        if let Some((_, heading)) = SECTIONS.iter().find(|it| it.0 == name) {
            return format!("[map](#{})", anchor(heading));
        }
        match QUANTITIES.iter().find(|it| it.0 == name) {
            Some((_, too_high)) => {
                let range = self.place.and_then(|place| place.range(key, too_high));
                name.to_lowercase() + &range.unwrap_or_default()
            }
            None => self.kind(key, &self.definitions[name]),
        }
    }

    fn choice(&mut self, key: &str, schema: &Value) -> String {
        // Variants without a doc comment are gathered under `enum`, and so have no name here.
        let value =
            |case: &Value| (case["const"].as_str().unwrap_or(key).into(), description(case));
        let values: Vec<(String, String)> = items(&schema["oneOf"]).map(value).collect();
        if values.len() <= INLINE_VALUES_MAX {
            let [.., meaning] = self.rows.last_mut().unwrap();
            *meaning = with_values(meaning, &values);
            return "name".into();
        }
        let heading = format!("Values of `{key}`");
        let link = format!("[name](#{})", anchor(&heading));
        let rows = values.into_iter().map(|(value, meaning)| [code(value), meaning]);
        self.long_choices.push((heading, rows.collect()));
        link
    }
}
