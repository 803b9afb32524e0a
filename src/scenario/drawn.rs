//! Scenarios that are drawn at random from `config/drawn.yaml`. A name such as `drawn:7:12` stands for one.

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;
use serde_yaml::Value;

use super::ScenarioError;

const CHOICES: &str = include_str!("../../config/drawn.yaml");
const PREFIX: &str = "drawn:";

/// The name of a seed's scenario with this number.
pub(crate) fn drawn_name(seed: u32, number: u32) -> String {
    format!("{PREFIX}{seed}:{number}")
}

/// The scenario that the name stands for, as YAML. `None` if it is another kind of name.
pub(super) fn drawn_text(name: &str) -> Option<Result<String, ScenarioError>> {
    let numbers = name.strip_prefix(PREFIX)?.split_once(':');
    let numbers = numbers.and_then(|(seed, number)| seed.parse().ok().zip(number.parse().ok()));
    let error = || ScenarioError(format!("a drawn scenario is named {PREFIX}SEED:NUMBER"));
    Some(numbers.ok_or_else(error).and_then(|(seed, number)| {
        draw(seed, number).map_err(|error| ScenarioError(error.to_string()))
    }))
}

fn draw(seed: u32, number: u32) -> Result<String, serde_yaml::Error> {
    let mut random = Pcg64Mcg::seed_from_u64(u64::from(seed) << 32 | u64::from(number));
    let mut tree = choose(&serde_yaml::from_str(CHOICES)?, &mut random);
    tree.apply_merge()?;
    serde_yaml::to_string(&tree)
}

fn choose(node: &Value, random: &mut Pcg64Mcg) -> Value {
    let items = node.get("any").and_then(Value::as_sequence);
    match (items.and_then(|items| items.choose(random)), node) {
        (Some(item), _) => choose(item, random),
        (_, Value::Sequence(items)) => items.iter().map(|item| choose(item, random)).collect(),
        (_, Value::Mapping(keys)) => {
            Value::Mapping(keys.iter().map(|(key, it)| (key.clone(), choose(it, random))).collect())
        }
        _ => node.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Draft;

    #[test]
    fn drawn_scenarios_are_valid_and_differ_and_cover_every_profile() {
        let names = Vec::from_iter((0..200).map(|number| drawn_name(number % 2, number)));
        for name in &names {
            Draft::open(name).and_then(|draft| draft.resolve()).unwrap();
        }
        let mut texts = Vec::from_iter(names.iter().map(|it| drawn_text(it).unwrap().unwrap()));
        assert_eq!(drawn_text(&names[0]).unwrap().unwrap(), texts[0]);
        // The first is the default, and the last only stands for one core.
        let profiles = crate::scenario::PROFILES;
        for profile in &profiles[1..profiles.len() - 1] {
            let key = format!("profile: {}\n", profile.name);
            assert!(texts.iter().any(|text| text.contains(&key)), "{key}");
        }
        texts.sort();
        texts.dedup();
        assert_eq!(texts.len(), names.len());
    }

    #[test]
    fn a_name_without_both_numbers_is_refused() {
        for name in ["drawn:", "drawn:7", "drawn:7:x", "drawn:-1:2"] {
            assert!(Draft::open(name).unwrap_err().to_string().contains("drawn:SEED:NUMBER"));
        }
    }
}
