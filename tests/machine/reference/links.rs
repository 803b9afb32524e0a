//! Every relative link of the manual leads to a file, and to a heading there if it names one.

use std::path::Path;

use super::page::anchor;
use super::{files_under, in_project};

/// The lines outside blocks of code.
fn prose(text: &str) -> impl Iterator<Item = &str> {
    let mut is_code = false;
    text.lines().filter(move |line| {
        let is_fence = line.trim_start().starts_with("```");
        is_code ^= is_fence;
        !is_code && !is_fence
    })
}

/// The targets of `[text](target)` and of `[name]: target`, outside spans of code.
fn targets(text: &str) -> Vec<String> {
    let mut found = Vec::new();
    for paragraph in Vec::from_iter(prose(text)).join("\n").split("\n\n") {
        let plain = String::from_iter(paragraph.split('`').step_by(2));
        let defined = plain.lines().filter_map(|line| line.strip_prefix('[')?.split_once("]: "));
        let starts = plain.split("](").skip(1).chain(defined.map(|(_, target)| target));
        found.extend(starts.map(|it| it.split([')', ' ', '\n']).next().unwrap().to_string()));
    }
    found
}

/// A heading that comes again gets a number, as on GitHub.
fn anchors(text: &str) -> Vec<String> {
    let headings = prose(text).filter(|line| line.starts_with('#'));
    let plain = Vec::from_iter(headings.map(|line| anchor(line.trim_start_matches('#'))));
    let numbered = |(position, name): (usize, &String)| match plain[..position]
        .iter()
        .filter(|it| *it == name)
        .count()
    {
        0 => name.clone(),
        earlier => format!("{name}-{earlier}"),
    };
    plain.iter().enumerate().map(numbered).collect()
}

fn leads_somewhere(page: &Path, target: &str) -> bool {
    let (file, heading) = target.split_once('#').unwrap_or((target, ""));
    let path = if file.is_empty() { page.into() } else { page.parent().unwrap().join(file) };
    let has_heading = |text: String| anchors(&text).iter().any(|it| it == heading);
    path.exists() && (heading.is_empty() || std::fs::read_to_string(path).is_ok_and(has_heading))
}

#[test]
fn every_link_leads_somewhere() {
    let places = ["README.md", "CHANGELOG.md", "spec/README.md", "docs"].map(in_project);
    let mut broken = Vec::new();
    for page in places.iter().flat_map(|it| files_under(it, "md")) {
        let targets = targets(&std::fs::read_to_string(&page).unwrap());
        let is_broken = |target: &&String| !target.contains(':') && !leads_somewhere(&page, target);
        let name = page.strip_prefix(in_project("")).unwrap().display();
        broken.extend(targets.iter().filter(is_broken).map(|target| format!("{name}: {target}")));
    }
    assert!(broken.is_empty(), "these links lead nowhere:\n{}", broken.join("\n"));
}

#[test]
fn links_and_headings_in_code_do_not_count() {
    let text = "# A `b.c`\n[x](y.md#z) `[no](no)` [`w`](#a-bc)\n```\n# no [no](no)\n```\n## A b.c\n[v]: v.md\n";
    assert_eq!(targets(text), ["y.md#z", "#a-bc", "v.md"]);
    assert_eq!(anchors(text), ["a-bc", "a-bc-1"]);
}
